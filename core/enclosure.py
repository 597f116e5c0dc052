"""Endmembers of an image that is a linear mixture plus noise, with pure pixels or without."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .denoising import is_smooth, local_mean, similar_mean
from .facets import fit_facets
from .image import Array
from .least_squares import project
from .monitor import Monitor
from .noise import noise_ceiling, second_moments
from .pure_pixels import nfindr
from .survey import Subspace, Survey

# Strengths, as `Survey.strengths` gives them.
ONLY_NOISE = 2.5
_WEAK = 70
_POINTS = 3000
_POINTS_A_MATERIAL = 25
_MAX_COUNT = 20
_MAX_FRACTION_NOISE = 0.1


@dataclass(frozen=True)
class Enclosure:
    """endmembers: (K, B). purities: (K,) the largest fractions in the image, beyond noise.

    overlap: the largest correlation between two materials' fractions. It is high when two corners
        only bracket the variation of one material.
    is_sound: the faces stand clear of the noise, and meet at spectra that are not negative.
    """

    endmembers: Array
    purities: Array
    overlap: float
    is_sound: bool


def is_linear_mixture(survey: Survey, count: int) -> bool:
    """Whether `count` spectra leave only noise, and enough bands are left over to show it."""
    n_pixels, n_bands = survey.image.pixels.shape
    if count >= n_bands or count > _MAX_COUNT or n_pixels < _POINTS_A_MATERIAL * count:
        return False
    strengths = survey.strengths()
    # With few bands the noise is taken from the weakest direction, which proves nothing.
    tested = n_bands >= count + 3 or strengths[count - 1] > 1000
    return bool(tested and strengths[count] < ONLY_NOISE)


def enclose(
    survey: Survey,
    count: int,
    rng: np.random.Generator,
    monitor: Monitor,
    guess: Array | None = None,
) -> Enclosure | None:
    """None if the image does not span that many materials above its noise.

    `guess`, (K, B), replaces N-FINDR as the start.
    """
    shaded = survey.strengths(centred=True)[count - 1] > ONLY_NOISE
    origin = survey.mean * (not shaded)
    space, scores, variances = _denoised_scores(survey, origin, count - 1 + int(shaded))
    monitor.check()
    independent = int(len(scores) * max(variances.mean(), 0.25))
    if scores[:, -1].var() < noise_ceiling(independent, len(origin)) * variances.mean():
        return None
    points = scores
    if shaded:
        # Brightness is divided out, along the first direction. The darkest pixels are all noise.
        heights = scores[:, 0] / scores[:, 0].mean()
        lit = heights > 0.05
        points, variances = scores[lit, 1:] / heights[lit, None], variances[lit] / heights[lit] ** 2
    reliable = points[variances <= max(4 * np.median(variances), 1)]
    corners = reliable[nfindr(reliable / reliable.std(axis=0), count, monitor.muted())]
    if guess is not None:
        corners = (guess - origin) @ space.encoder
        if shaded:
            corners = corners[:, 1:] / np.maximum(corners[:, :1] / scores[:, 0].mean(), 0.01)
    if np.linalg.matrix_rank(corners[1:] - corners[0]) < count - 1:
        return None
    rows = _informative_rows(points, corners, rng)
    simplex = fit_facets(points[rows], variances[rows], corners, monitor)
    corners = simplex.corners
    fractions = _barycentric(points, corners)
    if shaded:
        corners = np.column_stack([np.full(count, scores[:, 0].mean()), corners])
        # Each spectrum's scale is free: take those under which the light is most even.
        inverse_gains = np.linalg.lstsq(fractions * heights[lit, None], np.ones(lit.sum()), None)[0]
        corners /= np.maximum(inverse_gains, 0.05)[:, None]
    endmembers = corners @ space.decoder + origin
    below_zero = np.minimum(endmembers - np.minimum(survey.image.pixels.min(axis=0), 0), 0)
    noise = simplex.fraction_noise
    return Enclosure(
        np.maximum(endmembers, np.minimum(survey.mean, 0)),
        np.minimum(np.sort(fractions, axis=0)[-3] - 2 * noise, 1),
        float(np.max(np.corrcoef(fractions.T) - 2 * np.eye(count))),
        bool(noise.max() < _MAX_FRACTION_NOISE and below_zero.mean(axis=1).min() > -0.01),
    )


def _denoised_scores(survey: Survey, origin: Array, size: int) -> tuple[Subspace, Array, Array]:
    """The subspace about `origin`, the (N, size) scores, and their (N,) noise variances."""
    image = survey.image
    space = Subspace.leading(survey.moments - np.outer(origin, origin), survey.noise, size)
    scores = project(image.pixels, space.encoder.T) - origin @ space.encoder
    if scores[:, -1].var() > _WEAK or not is_smooth(image, scores):
        return space, *similar_mean(image, scores, size)
    # Smoothing comes first, as it lifts the weakest directions out of the noise.
    smooth, variances = local_mean(image, image.pixels - origin.astype(np.float32))
    space = Subspace.leading(second_moments(smooth), survey.noise, size)
    return space, project(smooth, space.encoder.T), variances


def _informative_rows(points: Array, corners: Array, rng: np.random.Generator) -> Array:
    """A random sample, and each material's richest points so that a rare one has its share."""
    richest = np.argsort(_barycentric(points, corners), axis=0)[-_POINTS_A_MATERIAL:]
    return np.union1d(rng.permutation(len(points))[:_POINTS], richest)


def _barycentric(points: Array, corners: Array) -> Array:
    unmixing = np.linalg.pinv(np.column_stack([corners, np.ones(len(corners))]))
    return points @ unmixing[:-1] + unmixing[-1]
