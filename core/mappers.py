"""Mappers that apply a fit's band weights and priors to any block."""

from __future__ import annotations

from dataclasses import dataclass

from .fraction_step import FractionPriors, FractionStep
from .image import Array, Image
from .least_squares import project, solve_quadratic
from .monitor import Monitor

# Fixed counts, as a stopping rule would tie each pixel to the block that it falls in.
_EXACT_ROUNDS = 3
_SPATIAL_ROUNDS = 6


def mapping_rounds(priors: FractionPriors) -> int:
    if priors.spatial:
        return _SPATIAL_ROUNDS
    return _EXACT_ROUNDS if priors.sparsity else 0


@dataclass(frozen=True)
class PenalisedLeastSquares:
    """½ Σ w (y − E a)² plus the priors. `weights`, (B,), are on the scale of the priors."""

    endmembers: Array
    weights: Array
    priors: FractionPriors

    @property
    def halo(self) -> int:
        return self.priors.halo

    def __call__(self, image: Image, monitor: Monitor) -> Array:
        weighted = self.endmembers * self.weights
        gram, targets = weighted @ self.endmembers.T, project(image.pixels, weighted)
        fractions = solve_quadratic(gram, targets, sum_to_one=True, monitor=monitor)
        step = FractionStep(self.priors, image, monitor)
        for _ in range(mapping_rounds(self.priors)):
            fractions = step(gram, targets, fractions)
        return fractions
