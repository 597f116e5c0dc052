"""ℓ1-penalised NMF, where the fractions need not sum to one until the end.

The penalty is constant on the simplex. Off it, the fractions could dodge it by shrinking while the
spectra grow, so each is charged for its spectrum's length too: λ Σ a ‖e‖ / ‖e at the start‖.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .data_term import BandWeighted
from .factorisation import Stopping, factorise
from .fraction_step import FractionPriors
from .image import Array
from .least_squares import LeastSquares
from .losses import BandLoss
from .method import Fit, Problem
from .monitor import Monitor

_SHORTEST = 1e-9
_RIDGE = 1e-4
_GAIN_LIMITS = (0.1, 10.0)


def fit_with_l1(
    problem: Problem,
    loss: BandLoss,
    weight: float,
    stopping: Stopping,
    monitor: Monitor,
    estimates: dict[str, float],
) -> Fit:
    """The fit, with the spectra's reflectance and the sum to one restored."""
    penalty = _L1(weight / _lengths(problem.endmembers))
    data = _Charged(problem.image.pixels, loss, penalty)
    factors = factorise(problem, data, FractionPriors(sum_to_one=False), stopping, monitor, penalty)
    endmembers = factors.endmembers / _gains(factors.fractions)[:, None]
    mapper = LeastSquares(endmembers, True, data.weights)
    restored = replace(factors, endmembers=endmembers, fractions=mapper(problem.image, monitor))
    return restored.as_fit(mapper, estimates, data.band_weights)


@dataclass(frozen=True)
class _L1:
    """The penalty as an `EndmemberPrior`. rates: (K,), the cost of a unit of a ‖e‖."""

    rates: Array
    sweeps: int = 1

    def value(self, endmembers: Array, fractions: Array) -> float:
        return float(self.rates * _lengths(endmembers) @ fractions.mean(axis=0))

    def system(self, endmembers: Array, fractions: Array) -> tuple[Array, Array]:
        curvatures = self.rates * fractions.mean(axis=0) / _lengths(endmembers)
        return np.diag(curvatures), np.zeros(endmembers.T.shape)


class _Charged(BandWeighted):
    """Carries the penalty into the fraction step."""

    def __init__(self, pixels: Array, loss: BandLoss, penalty: _L1) -> None:
        super().__init__(pixels, loss)
        self._penalty = penalty

    def fraction_system(self, endmembers: Array) -> tuple[Array, Array]:
        gram, targets = super().fraction_system(endmembers)
        return gram, targets - self._penalty.rates * _lengths(endmembers)


def _lengths(endmembers: Array) -> Array:
    return np.maximum(np.linalg.norm(endmembers, axis=1), _SHORTEST)


def _gains(coefficients: Array) -> Array:
    """(K,) factors that bring each pixel's sum closest to one; 1 for an unused material."""
    gram = coefficients.T @ coefficients / len(coefficients) + _RIDGE * np.eye(
        coefficients.shape[1]
    )
    return np.clip(np.linalg.solve(gram, coefficients.mean(axis=0) + _RIDGE), *_GAIN_LIMITS)
