"""How firmly a factorisation holds on to its starting spectra.

Any simplex that encloses the pixels fits them equally well, and a larger one also encloses their
natural variation, so NMF left alone walks away from pure pixels. The cure is to let each starting
spectrum count as some pure pixels: few where K materials and noise explain the scene, many where
they leave structure over, as the fit would then bend the spectra to chase it. The papers need no
such hold only because their multiplicative updates stall close to the start.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .gemm import dot
from .image import Array
from .losses import ERROR_FLOOR

_SAMPLE = 4000
# By the start's origin. The robust one already allows for noise and for mixed pixels; VCA's picks
# outliers on a real scene, and lies well inside the true simplex on a mixed one.
_PER_NOISE = {"robust": 5.0, "given": 4.0, "vca": 0.15}
_PER_STRUCTURE = {"robust": 500.0, "given": 500.0, "vca": 5.0}
_PER_PENALTY = 3.0
# A move that is small against the simplex can still be a large angle for a dark spectrum.
_DARK = 30.0
# Allows for the error of the noise estimate itself.
_EDGE_MARGIN = 1.5


@dataclass(frozen=True)
class Scatter:
    """covariance: (B, B). noise: (B,), what the other bands cannot predict. count: pixels used."""

    covariance: Array
    noise: Array
    count: int

    @classmethod
    def of(cls, pixels: Array) -> Scatter:
        some = pixels[:: max(len(pixels) // _SAMPLE, 1)].astype(np.float64)
        some -= some.mean(axis=0)
        covariance = dot(some.T, some) / len(some)
        ridge = ERROR_FLOOR * max(np.trace(covariance), 1.0) / 10
        precision = np.linalg.inv(covariance + ridge * np.eye(len(covariance)))
        return cls(covariance, np.maximum(1 / np.diag(precision), ERROR_FLOOR), len(some))

    def leftover(self, count: int, weights: Array) -> tuple[float, float]:
        """Weighted variance along the first direction that `count` materials leave unexplained.

        The second value is the part of it that is more than noise.
        """
        deviations, bands = np.sqrt(self.noise), len(self.noise)
        variances, directions = np.linalg.eigh(self.covariance / np.outer(deviations, deviations))
        first = -min(count, bands)
        variance = max(float(variances[first]), 0.0)
        # Marchenko and Pastur's bound on noise, of which the regression has absorbed a share.
        ratio = min(bands / self.count, 0.99)
        edge = _EDGE_MARGIN * (1 + np.sqrt(ratio)) ** 2 / (1 - ratio)
        unit = float(np.square(directions[:, first] * deviations) @ weights)
        return variance * unit, max(variance - edge, 0.0) * unit


def anchor_weight(
    scatter: Scatter, endmembers: Array, weights: Array, penalty: float, origin: str
) -> float:
    """From 0 to 1: what pushes the spectra about, against the size of their simplex.

    `penalty` is that of the priors on the fractions which moving the spectra would dodge: a map
    is flatter, for one, if its spectrum lies further out. `origin` is the `Problem`'s.
    """
    variance, structure = scatter.leftover(len(endmembers), weights)
    centred = endmembers - endmembers.mean(axis=0)
    gram = centred * weights @ centred.T
    spread = float(np.trace(gram)) / len(gram)
    if not spread > 0:
        return 1.0
    # The inverse squares of each spectrum's height above the face that the others span.
    thinness = float(np.median(np.diag(np.linalg.pinv(gram, 1e-9, hermitian=True))))
    darkest = float((np.square(endmembers) @ weights).min())
    thinness = max(thinness, _DARK / max(darkest, 1e-3 * spread))
    push = _PER_NOISE[origin] * variance + _PER_PENALTY * penalty / len(gram)
    return min(push * thinness + _PER_STRUCTURE[origin] * structure / spread, 1.0)
