"""Endmembers of a natural image: the mean of each material's purest pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .archetypes import find_archetypes
from .denoising import similar_mean
from .image import Array
from .least_squares import nnls, project
from .metrics import unit_length
from .monitor import Monitor
from .survey import Subspace, Survey

_EXTRA_DIRECTIONS = 4
_PURITY = 0.85
_FEWEST = 3


@dataclass(frozen=True)
class Purest:
    """endmembers: (K, B). members: (N, K) bool, the pixels that each is the mean of."""

    endmembers: Array
    members: Array


def average_purest(
    survey: Survey, count: int, rng: np.random.Generator, monitor: Monitor
) -> Purest:
    points, brightness = shapes(survey, count)
    corners = find_archetypes(points, brightness**2, count, rng, monitor)
    shares = nnls(points, unit_length(corners))
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-30)
    members = shares >= _PURITY * np.sort(shares, axis=0)[-min(_FEWEST, len(shares) // count)]
    pixels = survey.image.pixels
    means = [pixels[rows].mean(axis=0, dtype=np.float64) for rows in members.T]
    return Purest(np.array(means), members)


def shapes(survey: Survey, count: int) -> tuple[Array, Array]:
    """Denoised pixels of unit length, (N, a few more than K), and their (N,) relative lengths."""
    variances = survey.error_variances(count)
    space = Subspace.leading(survey.moments, variances, count + _EXTRA_DIRECTIONS)
    scores = project(survey.image.pixels, space.encoder.T)
    scores = similar_mean(survey.image, scores, float((survey.noise @ space.encoder**2).sum()))[0]
    lengths = np.linalg.norm(scores, axis=1)
    return unit_length(scores), np.maximum(lengths / lengths.mean(), 1e-6)
