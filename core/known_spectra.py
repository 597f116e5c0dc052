"""Fractions of endmembers that are already known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .errors import UnmixingError
from .image import Array, Image
from .least_squares import LeastSquares, ucls
from .model import Model
from .monitor import Monitor
from .options import option


@dataclass(frozen=True)
class SolverChoice:
    solver: str = option(
        "fcls",
        "Solver",
        "fcls gives fractions that are non-negative and sum to one, under the mixing model. nnls "
        "(non-negative) and ucls (unconstrained) write their raw coefficients.",
        choices=("fcls", "nnls", "ucls"),
    )


@dataclass(frozen=True)
class _Unconstrained:
    endmembers: Array
    halo: int = 0

    def __call__(self, image: Image, monitor: Monitor) -> Array:
        return ucls(image.pixels, self.endmembers)


def known_model(endmembers: Array, solver: str, mixing: str) -> Model:
    """endmembers: (K, B), in the units of the pixels that will be mapped."""
    count, n_bands = endmembers.shape
    if solver == "ucls":
        if np.linalg.matrix_rank(endmembers) < count:
            raise UnmixingError(
                f"ucls has no single answer, as these {count} spectra are not independent over "
                f"{n_bands} bands; use fewer spectra, or SOLVER=fcls."
            )
        return Model(endmembers, "raw", _Unconstrained(endmembers))
    if solver == "nnls":
        return Model(endmembers, "raw", LeastSquares(endmembers, False))
    return Model(endmembers, mixing, LeastSquares(endmembers, mixing == "linear"))
