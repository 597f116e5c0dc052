"""The endmembers that a blind method starts from."""

from __future__ import annotations

import numpy as np

from .enclosure import Enclosure, enclose, is_linear_mixture
from .image import Array, Image
from .monitor import Monitor
from .pure_pixels import vca
from .purest import Purest, average_purest
from .settings import Settings
from .survey import Survey, survey_image


def starting_endmembers(image: Image, count: int, settings: Settings, monitor: Monitor) -> Array:
    """(K, B) spectra at the reflectance seen in `image`, which has no gaps."""
    if settings.init == "vca":
        return vca(image.pixels, count, np.random.default_rng(settings.seed))
    return robust_start(survey_image(image, monitor), count, settings.seed, monitor).endmembers


def robust_start(survey: Survey, count: int, seed: int, monitor: Monitor) -> Enclosure | Purest:
    """Go beyond the pixels only where the linear model holds well enough to be extrapolated."""
    rng = np.random.default_rng(seed)
    enclosure = enclose(survey, count, rng, monitor) if is_linear_mixture(survey, count) else None
    return enclosure or average_purest(survey, count, rng, monitor)
