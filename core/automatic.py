"""Unmixing with nothing to tune."""

from __future__ import annotations

import numpy as np

from .bands import Bands
from .counting import count_endmembers
from .fitting import Outcome, finish, prepare
from .image import Array, Image
from .least_squares import LeastSquares
from .method import Fit
from .model import InSceneUnits, Model, level_brightness
from .monitor import Monitor
from .settings import Settings
from .start import starting_endmembers


def fit_automatic(
    image: Image, bands: Bands, settings: Settings, monitor: Monitor, start: Array | None = None
) -> Outcome:
    """Fit `image`, in the scene's units. `start`, (K, B) in those units, replaces the search."""
    image, unit = prepare(image, settings.n_endmembers if start is None else len(start))
    if start is not None:
        endmembers = np.asarray(start, dtype=np.float64) / unit
    else:
        count = settings.n_endmembers or count_endmembers(image, settings.seed, monitor).count
        endmembers = starting_endmembers(image, count, settings, monitor)
    linear = settings.mixing == "linear"
    level = image if linear else level_brightness(image, endmembers)[0]
    simplex = LeastSquares(endmembers, True)
    fit = Fit(endmembers, simplex(level, monitor), simplex)
    mapper = InSceneUnits(LeastSquares(endmembers, linear), unit)
    return Outcome(finish(Model(endmembers * unit, settings.mixing, mapper), image, fit), fit)
