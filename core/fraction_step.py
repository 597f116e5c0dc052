"""The fractions that minimise a quadratic plus their priors, with the endmembers fixed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .image import Array, Image
from .least_squares import solve_quadratic
from .monitor import Monitor
from .sparsity import Sparsity

_DUAL_STEPS = 6


class Coupling(Protocol):
    """A convex penalty h(D A) that ties the pixels of one image together.

    operator: D, sparse float32, (M, N), scaled so that its norm is at most 1.
    """

    operator: Any

    def value(self, fractions: Array) -> float:
        """The mean over the pixels."""

    def shrink(self, dual: Array, step: float) -> None:
        """Apply the proximal map of step · h* to `dual`, (M, K), in place."""


class SpatialPrior(Protocol):
    @property
    def halo(self) -> int: ...

    def couple(self, image: Image, monitor: Monitor) -> Coupling: ...


@dataclass(frozen=True)
class FractionPriors:
    """Plain values, so that they can travel inside a mapper."""

    sparsity: Sparsity | None = None
    spatial: SpatialPrior | None = None
    sum_to_one: bool = True

    @property
    def halo(self) -> int:
        return self.spatial.halo if self.spatial else 0


class FractionStep:
    """Lowers the objective in the fractions of one image, remembering its dual variables.

    Without a spatial prior a step is exact. With one it is a few rounds of Chambolle and Pock's
    primal-dual method in float32, where the quadratic and the sum are met exactly, so that
    similar endmembers do not slow it. Every rule is local: no pixel waits for a distant one.
    """

    def __init__(self, priors: FractionPriors, image: Image, monitor: Monitor) -> None:
        self._priors = priors
        self._monitor = monitor
        self._coupling = priors.spatial.couple(image, monitor) if priors.spatial else None
        self._duals: tuple[Array, Array] | None = None

    def penalty(self, fractions: Array) -> float:
        terms = (self._priors.sparsity, self._coupling)
        return sum(term.value(fractions) for term in terms if term)

    def __call__(self, gram: Array, targets: Array, fractions: Array) -> Array:
        """From `fractions`, (N, K). With a spatial prior `gram` must be (K, K)."""
        if self._priors.sparsity:
            targets = targets - self._priors.sparsity.slopes(fractions)
        if self._coupling:
            return self._primal_dual(self._coupling, gram, targets, fractions)
        return solve_quadratic(
            gram,
            targets,
            sum_to_one=self._priors.sum_to_one,
            support=fractions > 0,
            monitor=self._monitor,
        )

    def _primal_dual(self, coupling: Coupling, gram: Array, targets: Array, start: Array) -> Array:
        step, inverse, centre = _proximal_system(gram)
        if self._duals is None:
            ties = np.zeros((coupling.operator.shape[0], len(gram)), np.float32)
            self._duals = _bound_multipliers(gram, targets, start), ties
        bounds, ties = self._duals
        free = (targets @ inverse + centre).astype(np.float32)
        inverse, x = inverse.astype(np.float32), start.astype(np.float32)
        transposed = coupling.operator.T
        for _ in range(_DUAL_STEPS):
            self._monitor.check()
            pull = x * np.float32(2 * step)
            pull -= bounds
            pull -= transposed @ ties
            previous, x = x, pull @ inverse
            x += free
            ahead = np.subtract(x, previous, out=previous)
            ahead += x
            ahead *= np.float32(step)
            bounds += ahead
            np.minimum(bounds, 0, out=bounds)
            ties += coupling.operator @ ahead
            coupling.shrink(ties, step)
        np.maximum(x, 0, out=x)
        x /= (x @ np.ones(len(gram), np.float32))[:, None]
        return x


def _proximal_system(gram: Array) -> tuple[float, Array, Array]:
    """The dual step s, and M and c such that r M + c minimises ½ xᵀ(G + 2s)x − rᵀx at Σx = 1."""
    size = len(gram)
    centring = np.eye(size) - 1 / size
    curvatures = np.linalg.eigvalsh(centring @ gram @ centring)[1:]
    floor = max(1e-4 * curvatures[-1], 1e-9 * np.trace(gram), 1e-30)
    step = float(np.exp(np.log(np.maximum(curvatures, floor)).mean()))
    inverse = np.linalg.inv(gram + 2 * step * np.eye(size))
    sums = inverse.sum(axis=0)
    return step, inverse - np.outer(sums, sums) / sums.sum(), sums / sums.sum()


def _bound_multipliers(gram: Array, targets: Array, fractions: Array) -> Array:
    """The duals of a ≥ 0 that hold `fractions` still if they already solve the quadratic."""
    descent = targets - fractions @ gram
    descent -= np.einsum("nk,nk->n", descent, fractions)[:, None]
    return np.where(fractions > 0, 0, np.minimum(descent, 0)).astype(np.float32)
