"""Alternating minimisation of  loss(Y − A E) + priors(A) + prior(E),  with E ≥ 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .data_term import BandWeighted, DataTerm
from .fraction_step import FractionPriors, FractionStep
from .image import Array
from .least_squares import solve_quadratic
from .losses import BandLoss, Squared
from .mappers import PenalisedLeastSquares
from .method import Fit, Problem
from .monitor import Monitor
from .options import option

# Keeps the spectrum of a material that no pixel uses, which the data leave open.
_DAMPING = 1e-9
_MOMENTUM = 0.8


class EndmemberPrior(Protocol):
    """`sweeps` is how often its quadratic bound is renewed in a step: 1 if that is exact."""

    @property
    def sweeps(self) -> int: ...

    def value(self, endmembers: Array, fractions: Array) -> float: ...

    def system(self, endmembers: Array, fractions: Array) -> tuple[Array, Array]:
        """(K, K) or (B, K, K), and (B, K): a quadratic above it, as in `DataTerm`."""


@dataclass(frozen=True)
class Stopping:
    """The options that every iterative method inherits."""

    max_iterations: int = option(
        200,
        "Most iterations",
        "The fit stops here even if it is still improving.",
        minimum=1,
        maximum=100_000,
    )
    tolerance: float = option(
        1e-3,
        "Stopping tolerance",
        "The fit stops once an iteration improves its objective by less than this share. Smaller "
        "values fit more closely, but let the spectra drift away from the purest pixels.",
        minimum=0,
        maximum=1,
    )


@dataclass(frozen=True)
class Factors:
    endmembers: Array
    fractions: Array
    objective: tuple[float, ...]
    converged: bool

    def as_fit(self, mapper: Any, **extras: Any) -> Fit:
        return Fit(
            self.endmembers, self.fractions, mapper, self.objective, self.converged, **extras
        )


def factorise(
    problem: Problem,
    data: DataTerm,
    priors: FractionPriors,
    stopping: Stopping,
    monitor: Monitor,
    endmember_prior: EndmemberPrior | None = None,
) -> Factors:
    """Alternate the two steps. The objective is a mean over the pixels.

    The fractions are solved for endmembers extrapolated along their last move, which crosses the
    long flat valleys of NMF in far fewer iterations. A step that overshoots is taken again plainly.
    """
    fraction_step = FractionStep(priors, problem.image, monitor)

    def measure(endmembers: Array, fractions: Array) -> Callable[[], float]:
        loss, penalty = data.renew(endmembers, fractions), fraction_step.penalty(fractions)
        if endmember_prior:
            penalty += endmember_prior.value(endmembers, fractions)
        return lambda: loss() + penalty

    endmembers, fractions = np.maximum(problem.endmembers, 0), problem.fractions
    data.endmember_system(fractions)
    history = [measure(endmembers, fractions)]
    ahead, run, calm = endmembers, 0, 0
    while len(history) <= stopping.max_iterations and calm < 2:
        monitor.step(len(history) / stopping.max_iterations)
        fractions = fraction_step(*data.fraction_system(ahead), fractions)
        previous, endmembers = endmembers, _endmember_step(data, endmember_prior, ahead, fractions)
        history.append(measure(endmembers, fractions))
        before, after = history[-2](), history[-1]()
        calm = calm + 1 if abs(before - after) <= stopping.tolerance * abs(before) else 0
        run = run + 1 if after < before else 0
        momentum = min(max(run - 1, 0) / (run + 2), _MOMENTUM)
        ahead = np.maximum(endmembers + momentum * (endmembers - previous), 0)
    objective = tuple(value() for value in history)
    return Factors(endmembers, np.asarray(fractions, dtype=np.float64), objective, calm >= 2)


def fit_band_weighted(
    problem: Problem,
    loss: BandLoss,
    priors: FractionPriors,
    stopping: Stopping,
    monitor: Monitor,
    endmember_prior: EndmemberPrior | None = None,
    estimates: dict[str, float] | None = None,
) -> Fit:
    """`factorise` under a `BandLoss`, with the mapper that goes with it."""
    data = BandWeighted(problem.image.pixels, loss)
    factors = factorise(problem, data, priors, stopping, monitor, endmember_prior)
    return factors.as_fit(
        PenalisedLeastSquares(factors.endmembers, data.weights, priors),
        band_weights=None if isinstance(loss, Squared) else data.relative_weights,
        estimates=estimates or {},
    )


def _endmember_step(
    data: DataTerm, prior: EndmemberPrior | None, endmembers: Array, fractions: Array
) -> Array:
    gram, targets = data.endmember_system(fractions)
    damping = _DAMPING * np.einsum("bkk->b", gram)[:, None]
    gram = gram + damping[:, :, None] * np.eye(len(endmembers))
    targets = targets + damping * endmembers.T
    for _ in range(prior.sweeps if prior else 1):
        curvature, pull = prior.system(endmembers, fractions) if prior else (0.0, 0.0)
        endmembers = solve_quadratic(
            gram + curvature, targets + pull, sum_to_one=False, support=endmembers.T > 0
        ).T
    return endmembers
