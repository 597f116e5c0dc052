"""Least squares that repairs damage, smooths noise and curbs dark materials, each if need be."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .damage import Repair
from .denoising import local_mean
from .image import Array, Image
from .least_squares import project, solve_quadratic
from .monitor import Monitor
from .noise import whitened
from .survey import Survey

_VISIBLE_NOISE = 0.01
_WORTHWHILE = 0.7
_NEGLIGIBLE_WEIGHT = 0.01
# As a share of the typical pixel's length.
_DARK = 0.1
_MAX_TOLL = 25


@dataclass(frozen=True)
class Smoother:
    """A Wiener filter over 3 x 3 pixels, in directions that decorrelate noise and texture.

    A direction loses as much of its difference from the local mean as is noise. So the weak ones,
    which tell similar materials apart, are smoothed, and the strong ones stay sharp.

    into, back: (K, K), to those directions and from them. textures: (K,) mean squared differences.
    """

    into: Array
    back: Array
    textures: Array

    def __call__(self, image: Image, values: Array) -> Array:
        scores = values @ self.into
        means, kept = local_mean(image, scores)
        details = scores - means
        # An edge or a small target differs by far more than is usual, and is left alone.
        surprise = np.maximum(details**2 @ (1 / self.textures) / len(self.textures), 1)
        shares = np.minimum(np.outer((1 - kept) / surprise, 1 / self.textures), 1)
        return values - (shares * details) @ self.back


@dataclass(frozen=True)
class AdaptiveMapper:
    """endmembers: (K, B). weights: (B,) multiply the squared errors.

    tolls: (K,) the cost of each coefficient, for a pixel of unit power.
    """

    endmembers: Array
    weights: Array
    sum_to_one: bool
    tolls: Array | None = None
    repair: Repair | None = None
    smoother: Smoother | None = None

    @property
    def halo(self) -> int:
        return 1 if self.smoother else 0

    def __call__(self, image: Image, monitor: Monitor) -> Array:
        pixels = self.repair(image.pixels, monitor) if self.repair else image.pixels
        weighted = self.endmembers * self.weights
        targets = project(pixels, weighted)
        if self.smoother:
            targets = self.smoother(image, targets)
        gram = weighted @ self.endmembers.T
        if self.tolls is not None:
            powers = np.einsum("nk,nk->n", targets @ np.linalg.pinv(gram), targets)
            targets -= np.outer(powers, self.tolls)
        return solve_quadratic(gram, targets, sum_to_one=self.sum_to_one, monitor=monitor)


def choose_mapper(
    survey: Survey, endmembers: Array, sum_to_one: bool, monitor: Monitor
) -> AdaptiveMapper:
    weights = 1 / survey.error_variances(len(endmembers))
    weights /= weights.max()
    tolls = None if sum_to_one else _tolls(survey, endmembers, weights, monitor)
    mapper = AdaptiveMapper(endmembers, weights, sum_to_one, tolls)
    if survey.repair and weights[survey.repair.bands].sum() > _NEGLIGIBLE_WEIGHT * weights.sum():
        mapper = replace(mapper, repair=survey.repair)
    return replace(mapper, smoother=_smoother(survey, mapper, monitor))


def _tolls(survey: Survey, endmembers: Array, weights: Array, monitor: Monitor) -> Array | None:
    """Unchecked, a bright pixel's slight misfit reads as a great area of a very dark material."""
    powers = np.append(np.linalg.eigvalsh(whitened(survey.moments, 1 / weights))[::-1], 0)
    darkness = _DARK**2 * powers.sum() / np.maximum(endmembers**2 @ weights, 1e-30)
    if darkness.max() < 0.1:
        return None
    if darkness.max() > 4:
        monitor.note(
            "One material is so dark that in a mixed pixel it looks like shade, so it is mapped "
            "only where it dominates. MIXING=linear counts all darkness as that material."
        )
    return np.minimum(darkness, _MAX_TOLL) * max(powers[len(endmembers)], 0) / powers.sum()


def _smoother(survey: Survey, mapper: AdaptiveMapper, monitor: Monitor) -> Smoother | None:
    """None unless noise shows in the fractions, and neighbours can remove much of it."""
    weighted = mapper.endmembers * mapper.weights
    powers, axes = np.linalg.eigh((weighted * survey.noise) @ weighted.T)
    if powers[0] < 1e-12 * powers[-1] or not survey.shows_noise(len(weighted)):
        return None
    scores = project(survey.image.pixels, weighted) @ (axes / np.sqrt(powers))
    means, kept = local_mean(survey.image, scores)
    details = scores - means
    textures, turn = np.linalg.eigh(details.T @ details / len(details))
    noise_share = 1 - kept.mean()
    textures = np.maximum(textures, max(noise_share, 1e-6))
    back = turn.T @ (axes * np.sqrt(powers)).T
    inverse = np.linalg.pinv(weighted @ mapper.endmembers.T)
    if mapper.sum_to_one:
        inverse -= np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
    effects = np.square(back @ inverse).mean(axis=1)
    before, after = np.sqrt([effects.sum(), effects @ (1 - noise_share**2 / textures)])
    if before < _VISIBLE_NOISE or after > _WORTHWHILE * before:
        return None
    monitor.note(
        f"Noise would move a fraction by about {before:.3f}. Neighbouring pixels are alike, so the "
        f"maps are smoothed over 3 x 3 pixels, sparing edges, which leaves about {after:.3f}."
    )
    return Smoother((axes / np.sqrt(powers)) @ turn, back, textures)
