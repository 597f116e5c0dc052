"""Total variation of the fraction maps: even patches cost nothing, and sharp edges little."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .image import Array, Image
from .method import Problem
from .monitor import Monitor
from .neighbours import neighbour_rows

# The differences to the right and downwards together have a norm of at most √8.
_NORM = np.float32(np.sqrt(8))
_RIGHT_AND_DOWN = [(0, 1), (1, 0)]
_SAMPLE = 2000
_SMALLEST_STEP = 0.02
_SHARE = 0.5


@dataclass(frozen=True)
class TotalVariation:
    """weight · Σ √(dx² + dy²) over maps and pixels if isotropic, else weight · Σ |dx| + |dy|."""

    weight: float
    isotropic: bool
    halo: int = 12

    def couple(self, image: Image, monitor: Monitor) -> _Differences:
        others = neighbour_rows(image.valid, _RIGHT_AND_DOWN).ravel()
        linked = others >= 0
        own = np.tile(np.arange(len(image.pixels)), 2)
        operator = sparse.csr_matrix(
            (
                np.tile(np.array([-1, 1], np.float32) / _NORM, linked.sum()),
                np.column_stack([own[linked], others[linked]]).ravel(),
                np.concatenate([[0], 2 * np.cumsum(linked)]),
            ),
            shape=(len(own), len(image.pixels)),
        )
        return _Differences(operator, np.float32(max(self.weight, 1e-15) * _NORM), self.isotropic)


@dataclass(frozen=True)
class _Differences:
    operator: Any
    bound: np.float32
    isotropic: bool

    def value(self, fractions: Array) -> float:
        steps = self.operator @ fractions.astype(np.float32, copy=False)
        sizes = _lengths(steps) if self.isotropic else np.abs(steps)
        return float(self.bound) * float(sizes.sum()) / len(fractions)

    def shrink(self, dual: Array, step: float) -> None:
        if self.isotropic:
            lengths = _lengths(dual)
            pairs = dual.reshape(2, *lengths.shape)
            pairs *= np.divide(
                self.bound, np.maximum(lengths, self.bound, out=lengths), out=lengths
            )
        else:
            np.clip(dual, -self.bound, self.bound, out=dual)


def _lengths(steps: Array) -> Array:
    across, down = np.split(steps, 2)
    squares = across * across
    squares += down * down
    return np.sqrt(squares, out=squares)


def estimate_smoothness(problem: Problem) -> float:
    """The start's squared error over its mean step between neighbours.

    That is the weight under which the objective is the likelihood of Gaussian noise and Laplacian
    steps: large for noisy scenes of even patches, small for clean or finely textured ones.
    """
    others = neighbour_rows(problem.image.valid, _RIGHT_AND_DOWN)
    direction, own = np.nonzero(others >= 0)
    if not len(own):
        return 0.0
    step = np.abs(problem.fractions[others[direction, own]] - problem.fractions[own]).mean()
    some = slice(None, None, max(len(problem.fractions) // _SAMPLE, 1))
    errors = problem.image.pixels[some] - problem.fractions[some] @ problem.endmembers
    return _SHARE * float(np.square(errors).mean() / max(step, _SMALLEST_STEP))
