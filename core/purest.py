"""Endmembers of a natural image: the mean of each material's purest pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .archetypes import find_archetypes
from .denoising import similar_mean
from .image import Array
from .least_squares import fcls, nnls, project
from .metrics import unit_length
from .monitor import Monitor
from .outliers import lone_points
from .survey import Subspace, Survey

_EXTRA_DIRECTIONS = 4
_PURITY = 0.85
_LINEAR_PURITY = 0.95
# Purity is measured against the third purest pixel, which noise exaggerates less than the first.
_FEWEST = 3
_BRIGHTEST = 3.0
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True)
class Purest:
    """endmembers: (K, B). sizes: (K,) how many pixels each is the mean of."""

    endmembers: Array
    sizes: Array


@dataclass(frozen=True)
class Shapes:
    """Denoised pixels in a few more dimensions than there are materials, without the lone ones.

    rows: (M,) of the image. points: (M, D), of unit length. lengths: (M,) before that.
    """

    space: Subspace
    rows: Array
    points: Array
    lengths: Array

    @classmethod
    def of(cls, survey: Survey, count: int) -> Shapes:
        variances = survey.error_variances(count)
        space = Subspace.leading(survey.moments, variances, count + _EXTRA_DIRECTIONS)
        scores = project(survey.image.pixels, space.encoder.T)
        noise = float((survey.noise @ space.encoder**2).sum())
        scores = similar_mean(survey.image, scores, noise)[0]
        every = cls(space, np.arange(len(scores)), unit_length(scores), _lengths(scores))
        rows = np.flatnonzero(~lone_points(every.points, every.weights))
        return cls(space, rows, every.points[rows], every.lengths[rows])

    @property
    def brightness(self) -> Array:
        return np.clip(self.lengths / self.lengths.mean(), 1e-6, _BRIGHTEST)

    @property
    def weights(self) -> Array:
        """The shape of a dark pixel is mostly noise and stray light."""
        return self.brightness**2


def average_purest(
    survey: Survey,
    count: int,
    linear: bool,
    rng: np.random.Generator,
    monitor: Monitor,
    guess: Array | None = None,
) -> Purest:
    """Materials are told apart by shape, not brightness. `guess`, (K, B), replaces the search."""
    shapes = Shapes.of(survey, count)
    corners = None if guess is None else unit_length(guess @ shapes.space.encoder)
    searching = monitor.part(0, 0.5 if linear else 1)
    corners = find_archetypes(shapes.points, shapes.weights, count, rng, searching, corners)
    shares = nnls(shapes.points, unit_length(corners))
    members = _purest(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-30), _PURITY)
    if linear:
        members = _fully_lit(shapes, members, guess is None, rng, monitor.part(0.5, 1))
    return Purest(_means(survey.image.pixels, shapes.rows, members), members.sum(axis=0))


def _fully_lit(
    shapes: Shapes, members: Array, search: bool, rng: np.random.Generator, monitor: Monitor
) -> Array:
    """With no brightness in the model, shade is a mixture and darkness can be a material."""
    scores = shapes.points * shapes.brightness[:, None]
    rows = np.arange(len(scores))
    fractions, error = _linear_fit(scores, _means(scores, rows, members))
    members = _purest(fractions * members, _LINEAR_PURITY) & members
    if search:
        corners = find_archetypes(scores, np.ones(len(scores)), members.shape[1], rng, monitor)
        rivals = _purest(fcls(scores, corners), _LINEAR_PURITY)
        if _linear_fit(scores, _means(scores, rows, rivals))[1] < _CLEARLY_BETTER * error:
            return rivals
    return members


def _linear_fit(scores: Array, corners: Array) -> tuple[Array, float]:
    fractions = fcls(scores, corners)
    return fractions, float(np.cbrt(np.mean(_lengths(scores - fractions @ corners) ** 3)))


def _purest(shares: Array, purity: float) -> Array:
    """(M, K) bool. A material that a pixel or two hold alone is not diluted with others."""
    ranked = np.sort(shares, axis=0)[-_FEWEST:]
    return shares >= purity * np.maximum(ranked[0], _PURITY * ranked[-1])


def _means(values: Array, rows: Array, members: Array) -> Array:
    return np.array([values[rows[chosen]].mean(axis=0, dtype=np.float64) for chosen in members.T])


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1)
