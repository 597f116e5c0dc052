"""The sparsity weight that the ℓ1 and L1/2 comparison methods share."""

from __future__ import annotations

from dataclasses import dataclass

from .factorisation import Stopping
from .method import Problem
from .options import option
from .sparsity import band_sparseness


@dataclass(frozen=True)
class SparseOptions(Stopping):
    sparsity: float | None = option(
        None,
        "Sparsity weight λ",
        "Favours pixels made of few materials. Empty estimates it from the scene; 0 leaves it out.",
        minimum=0,
        maximum=1000,
    )

    def sparsity_for(self, problem: Problem) -> tuple[float, dict[str, float]]:
        """λ, and the `Fit.estimates` that record it."""
        if self.sparsity is not None:
            return self.sparsity, {}
        weight = band_sparseness(problem.image.pixels)
        return weight, {"sparsity": weight}
