"""L1/2-NMF: least squares with a square-root penalty on the fractions.

min ½ ‖Y − A E‖² + λ Σ √a
"""

from __future__ import annotations

from ..factorisation import fit_band_weighted
from ..losses import Squared
from ..method import Fit, Method, Problem
from ..monitor import Monitor
from ..sparse_nmf import SparseOptions


def solve(problem: Problem, options: SparseOptions, monitor: Monitor) -> Fit:
    priors, estimates = options.square_root(problem)
    return fit_band_weighted(problem, Squared(), priors, options, monitor, estimates=estimates)


METHOD = Method(
    id="l12nmf",
    title="L1/2-NMF",
    summary="NMF that favours pixels made of few materials. For clean scenes where most pixels "
    "hold one or two.",
    citation="Qian, Jia, Zhou and Robles-Kelly (2011), Hyperspectral unmixing via L1/2 "
    "sparsity-constrained nonnegative matrix factorization, IEEE TGRS 49(11), 4282-4297.",
    options=SparseOptions,
    solve=solve,
)
