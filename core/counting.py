"""How many materials an image holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .image import Array, Image
from .monitor import Monitor
from .noise import regression_noise, second_moments


@dataclass(frozen=True)
class Count:
    """The recommended count and its evidence.

    hysime: the size of the signal subspace, which counts variation within a material too.
    errors: for each of `counts`, the RMSE of the best fit with that many, in the image's units.
    """

    count: int
    hysime: int
    counts: tuple[int, ...]
    errors: tuple[float, ...]


def count_endmembers(image: Image, seed: int, monitor: Monitor) -> Count:
    """`image` has no gaps and is in units of about 0 to 1, as `prepare` leaves it."""
    moments = second_moments(image.pixels)
    monitor.step(0.5)
    limit = min(*image.pixels.shape, 20)
    left = np.cumsum(np.maximum(np.linalg.eigvalsh(moments), 0))[::-1]
    errors = np.sqrt(np.append(left, 0)[1 : limit + 1] / len(moments))
    subspace = hysime(moments)
    enough = 1 + int(np.sum(errors > 0.03 * np.sqrt(left[0] / len(moments))))
    count = max(min(enough, subspace, limit), 2)
    return Count(count, subspace, tuple(range(1, limit + 1)), tuple(errors.tolist()))


def hysime(moments: Array) -> int:
    """Directions that hold more signal than noise (Bioucas-Dias and Nascimento 2008)."""
    size = len(moments)
    noise = regression_noise(moments)
    inverse = np.linalg.inv(moments + 1e-10 * np.trace(moments) / size * np.eye(size))
    predict = np.eye(size) - noise[:, None] * inverse
    signal = predict @ moments @ predict.T
    vectors = np.linalg.eigh(signal)[1]
    noise = noise + 1e-5 * np.trace(signal) / size
    return int(np.sum(np.einsum("bi,bi->i", vectors, moments @ vectors) > 2 * noise @ vectors**2))
