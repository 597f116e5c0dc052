"""What a blind method is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from .bands import Bands
from .gemm import dot
from .image import Array, Image
from .monitor import Monitor


class Mapper(Protocol):
    """Unmixes any block of the scene with the endmembers, loss and priors that a fit settled on.

    It travels to worker threads and processes, so it is a frozen dataclass of plain values, and
    it takes no statistic from the block: the result must not depend on how the scene is cut.
    """

    @property
    def halo(self) -> int:
        """Pixels of context that the priors need on each side of a block."""

    def __call__(self, image: Image, monitor: Monitor) -> Array:
        """(N, K) coefficients c, with pixels ≈ c @ endmembers."""


@dataclass(frozen=True)
class Problem:
    """A linear problem, pixels ≈ fractions @ endmembers, in units of about 0 to 1.

    Under `scaled` and `signal` mixing each pixel's brightness is already divided out.
    endmembers (K, B) and fractions (N, K) are the start, in float64. Its `origin` is
    "robust" or "vca", as in `Settings.init`, or "given".
    """

    image: Image
    bands: Bands
    endmembers: Array
    fractions: Array
    seed: int = 0
    origin: str = "given"

    def typical_error(self) -> float:
        """The start's mean squared error in the median band, which ruined bands do not move."""
        some = slice(None, None, max(len(self.fractions) // 2000, 1))
        errors: Array = self.image.pixels[some] - dot(self.fractions[some], self.endmembers)
        return float(np.median(np.square(errors).mean(axis=0)))


@dataclass(frozen=True)
class Fit:
    """A method's answer to a `Problem`. Its fractions, and its mapper's, lie on the simplex.

    objective: its value at the start and after each iteration.
    band_weights: (B,), the largest being 1, for losses that weigh bands.
    estimates: the values that were taken from the data, by option name.
    """

    endmembers: Array
    fractions: Array
    mapper: Mapper
    objective: tuple[float, ...] = ()
    converged: bool = True
    band_weights: Array | None = None
    estimates: Mapping[str, float] = field(default_factory=dict)

    @property
    def iterations(self) -> int:
        return max(len(self.objective) - 1, 0)


@dataclass(frozen=True)
class Method:
    """A method that refines a start. `options` is its dataclass of `option` fields.

    summary: what it does and when to use it, in plain words.
    max_pixels: for a method that cannot map a scene in blocks, the most that it takes. Its
        mapper is then only ever given the image that was fitted.
    init: the only start that the method has, which overrides the user's choice.
    """

    id: str
    title: str
    summary: str
    citation: str
    options: type
    solve: Callable[[Problem, Any, Monitor], Fit]
    max_pixels: int | None = None
    init: str | None = None
