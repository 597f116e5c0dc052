"""NMF: least squares with no prior.

min ½ ‖Y − A E‖²,   E ≥ 0, A on the simplex
"""

from __future__ import annotations

from ..factorisation import Stopping, fit_band_weighted
from ..fraction_step import FractionPriors
from ..losses import Squared
from ..method import Fit, Method, Problem
from ..monitor import Monitor


def solve(problem: Problem, options: Stopping, monitor: Monitor) -> Fit:
    return fit_band_weighted(problem, Squared(), FractionPriors(), options, monitor)


METHOD = Method(
    id="nmf",
    title="NMF",
    summary="Refines the spectra and the fractions by least squares alone. The baseline that shows "
    "what another method's loss and priors add.",
    citation="Lee and Seung (2000), Algorithms for non-negative matrix factorization, NIPS 13, "
    "556-562.",
    options=Stopping,
    solve=solve,
)
