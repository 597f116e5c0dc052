"""The part of a factorisation's objective that reads the pixels.

Every loss is met as a weighted least-squares problem that lies above it and touches it at the
current point, so both steps only ever see K x K systems, and neither can raise the objective.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .anchor import Scatter
from .image import Array
from .losses import BandLoss, Squared

# With fewer telling bands than endmembers, the rest must still settle what those leave open.
_MIN_WEIGHT = 1e-6


class DataTerm(Protocol):
    """A system (G, T) stands for ½ xᵀG x − tᵀx in each row x, for the matching row t of T.

    weights: (B,), what a unit of squared error costs in each band at present.
    """

    weights: Array
    scatter: Scatter

    def fraction_system(self, endmembers: Array) -> tuple[Array, Array]:
        """(K, K) or (N, K, K), and (N, K)."""

    def endmember_system(self, fractions: Array) -> tuple[Array, Array]:
        """(B, K, K) and (B, K), as means over the pixels."""

    def renew(self, endmembers: Array, fractions: Array) -> Callable[[], float]:
        """Reweigh at this point, and return what gives the loss there, for each pixel.

        A loss that adapts its width is comparable between points only at one width, so the
        function that is returned uses the latest. `fractions` are those last given to
        `endmember_system`.
        """


class BandWeighted:
    """A `BandLoss`. Each band's error follows from ‖y‖², AᵀY and AᵀA, with no residual matrix."""

    def __init__(self, pixels: Array, loss: BandLoss) -> None:
        # The three terms of an error nearly cancel, which float32 would not survive.
        self._pixels = np.asarray(pixels, dtype=np.float64)
        self._energies = np.einsum("nb,nb->b", self._pixels, self._pixels) / len(pixels)
        # A constant band is fitted perfectly and says nothing, yet would weigh the most.
        varying = np.ptp(pixels, axis=0) > 0
        self._telling = varying if varying.any() else ~varying
        self._loss = loss
        self.scatter = Scatter.of(pixels)
        self.weights = np.ones(pixels.shape[1])
        self.errors = self._energies[self._telling]

    @property
    def band_weights(self) -> Array | None:
        """For `Fit.band_weights`."""
        return None if isinstance(self._loss, Squared) else self.weights / self.weights.max()

    def fraction_system(self, endmembers: Array) -> tuple[Array, Array]:
        weighted = endmembers * self.weights
        return weighted @ endmembers.T, self._pixels @ weighted.T

    def endmember_system(self, fractions: Array) -> tuple[Array, Array]:
        fractions = np.asarray(fractions, dtype=np.float64)
        self._gram = fractions.T @ fractions / len(fractions)
        self._cross = fractions.T @ self._pixels / len(fractions)
        return self.weights[:, None, None] * self._gram, (self._cross * self.weights).T

    def renew(self, endmembers: Array, fractions: Array) -> Callable[[], float]:
        explained = (endmembers * (2 * self._cross - self._gram @ endmembers)).sum(axis=0)
        actual = (self._energies - explained)[self._telling]
        # A spectrum can swallow one band's noise, which must not earn that band a larger weight.
        errors = self.errors = np.maximum(actual, self.scatter.noise[self._telling])
        weights = np.zeros(len(explained))
        weights[self._telling] = self._loss.weights(errors)
        self.weights = np.maximum(weights, _MIN_WEIGHT * weights.max())
        below = float(weights[self._telling] @ (actual - errors)) / 2
        return lambda: self._loss.value(errors, self.errors) + below
