"""The flat in which a simplex of K spectra best fits the pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .image import Array
from .least_squares import project
from .noise import leading_directions, second_moments


@dataclass(frozen=True)
class PrincipalFlat:
    """mean: (B,). directions: (B, D), orthonormal. deviations: (D,), of the pixels along them."""

    mean: Array
    directions: Array
    deviations: Array

    @classmethod
    def of(cls, pixels: Array, dimensions: int) -> PrincipalFlat:
        mean = pixels.mean(axis=0, dtype=np.float64)
        covariance = second_moments(pixels) - np.outer(mean, mean)
        directions = leading_directions(covariance, dimensions)
        variances = (directions * (covariance @ directions)).sum(axis=0)
        return cls(mean, directions, np.sqrt(np.maximum(variances, 0)))

    def scores(self, spectra: Array) -> Array:
        """(N, D) coordinates of (N, B) spectra."""
        return project(spectra, self.directions.T) - self.mean @ self.directions

    def spectra(self, scores: Array) -> Array:
        return self.mean + scores @ self.directions.T
