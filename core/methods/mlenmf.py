"""MLENMF: a logistic loss on each band's error, with L1/2 sparsity.

    min Σ_b φ(e_b) + λ Σ √a,   φ′(e) = 1 / (1 + exp(c (e/τ − 1)))

e_b is band b's squared residual, and τ the ξ quantile of those, renewed at each iteration.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..factorisation import Stopping, fit_band_weighted
from ..fraction_step import FractionPriors
from ..losses import Logistic
from ..method import Fit, Method, Problem
from ..monitor import Monitor
from ..options import option
from ..sparsity import SquareRoot, band_sparseness, estimate_sparsity

_S = (0.1, 0.005)


@dataclass(frozen=True)
class Options(Stopping):
    sparsity: float | None = option(
        None, "Sparsity weight λ", "Favours pixels made of few materials.", minimum=0, maximum=1000
    )
    inlier_share: float = option(
        0.4,
        "Share of good bands ξ",
        "The share of bands that are trusted.",
        minimum=0.01,
        maximum=1,
    )
    steepness: float = option(
        1.0, "Steepness c", "How sharply poor bands lose weight.", minimum=0.01, maximum=10
    )


def solve(problem: Problem, options: Options, monitor: Monitor) -> Fit:
    estimates: dict[str, float] = {}
    sparsity = options.settle(
        "sparsity",
        estimates,
        adaptive=lambda: estimate_sparsity(problem, *_S),
        paper=lambda: band_sparseness(problem.image.pixels),
    )
    priors = FractionPriors(SquareRoot(sparsity / 2) if sparsity else None)
    loss = Logistic(options.inlier_share, options.steepness)
    return fit_band_weighted(problem, loss, priors, options, monitor, estimates=estimates)


METHOD = Method(
    id="mlenmf",
    title="MLENMF",
    summary="Learns which bands are noisy and all but ignores them, and favours pixels made of few "
    "materials. For scenes with water-absorption or other bad bands left in.",
    citation="Jiang et al. (2021), Remote Sensing 13, 2637.",
    options=Options,
    solve=solve,
)
