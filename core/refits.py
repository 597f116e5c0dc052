"""The uncertainty of a blind run: noise, and how far the endmembers move when fitted again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .bands import Bands
from .blind import Recipe
from .fitting import Outcome
from .gaps import fill_from_endmembers
from .image import Array, Image
from .least_squares import LeastSquares
from .metrics import match_spectra
from .model import Model
from .monitor import Monitor
from .uncertainty import Uncertainty, from_noise

_SQUARE = 4
_REFITS = 4


def blind_uncertainty(
    recipe: Recipe,
    sample: Image,
    bands: Bands,
    outcome: Outcome,
    monitor: Monitor,
    start: Array | None = None,
) -> Uncertainty:
    """`outcome` is what `recipe` found in `sample`, from `start`."""
    settings, found = recipe.settings, outcome.model.endmembers
    linear = settings.mixing == "linear"

    def least_squares(endmembers: Array) -> Model:
        solver = LeastSquares(endmembers, linear, outcome.fit.band_weights)
        return Model(endmembers, settings.mixing, solver)

    model = least_squares(found)
    sample = sample.with_pixels(fill_from_endmembers(sample.pixels, found, sum_to_one=linear))
    alternatives = []
    rng = np.random.default_rng(settings.seed)
    for number, image in enumerate(_variants(sample, outcome.model, rng, monitor)):
        again = replace(settings, n_endmembers=len(found), seed=int(rng.integers(2**31)))
        part = monitor.part(number / _REFITS, (number + 1) / _REFITS)
        quiet = replace(monitor.muted(), on_progress=part.on_progress)
        refit = replace(recipe, settings=again).fit(image, bands, quiet, start).model.endmembers
        alternatives.append(least_squares(refit[match_spectra(refit, found)[0]]))
    return replace(from_noise(model, sample, settings.seed, monitor), alternatives=alternatives)


def _variants(
    sample: Image, model: Model, rng: np.random.Generator, monitor: Monitor
) -> Iterator[Image]:
    rows, columns = np.nonzero(sample.valid)
    black = (rows // _SQUARE + columns // _SQUARE) % 2 == 0
    yield sample.select(black)
    yield sample.select(~black)
    fitted = (model.map(sample, monitor).coefficients @ model.endmembers).astype(np.float32)
    deviations = np.sqrt(np.mean((sample.pixels - fitted) ** 2, axis=0))
    for _ in range(2):
        yield sample.with_pixels(
            fitted + deviations * rng.standard_normal(fitted.shape, np.float32)
        )
