"""The correntropy of every single value, through a decoder and an encoder.

    Σ (1 − exp(−(Y − A E)² / 2σ₁²)) + α Σ (1 − exp(−(A − Y Eᵀ)² / 2σ₂²))

Neither term curves more than its square does, so each lies below a plain square about a moved
target: the data less their outlying part (the additive half-quadratic form). All pixels then share
one Gram matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .anchor import Scatter
from .fraction_step import FractionPriors, FractionStep
from .image import Array, Image
from .least_squares import project, solve_quadratic
from .mappers import mapping_rounds
from .monitor import Monitor

_CHUNK_VALUES = 1 << 16
# exp(−60) is nothing, and smaller float32 values are slow.
_LOWEST_EXPONENT = np.float32(-60)


@dataclass(frozen=True)
class Kernels:
    """σ₁, σ₂ and α."""

    decoder_width: float
    encoder_width: float
    encoder_weight: float

    def decode(
        self, pixels: Array, endmembers: Array, fractions: Array
    ) -> Iterator[tuple[slice, Array, Array]]:
        """For each run of pixels that fits the cache: its rows, residuals and kernel values."""
        spectra, shares = endmembers.astype(np.float32), fractions.astype(np.float32, copy=False)
        step = max(_CHUNK_VALUES // pixels.shape[1], 1)
        for first in range(0, len(pixels), step):
            rows = slice(first, first + step)
            residuals = shares[rows] @ spectra
            np.subtract(pixels[rows], residuals, out=residuals)
            yield rows, residuals, _kernel(residuals, self.decoder_width)

    def encode(self, codes: Array, fractions: Array) -> tuple[Array, Array]:
        """The encoder's kernel values, and its slope in the fractions, for codes = Y Eᵀ."""
        gaps = fractions - codes
        kernel = _kernel(gaps, self.encoder_width)
        return kernel, self.encoder_curvature * kernel * gaps

    @property
    def encoder_curvature(self) -> float:
        return self.encoder_weight / self.encoder_width**2

    def fraction_system(
        self, endmembers: Array, fractions: Array, codes: Array, pulls: Array
    ) -> tuple[Array, Array]:
        """`pulls`, (N, K), is (kernel ∘ residual) Eᵀ."""
        gram = endmembers @ endmembers.T / self.decoder_width**2
        gram += self.encoder_curvature * np.eye(len(gram))
        slopes = self.encode(codes, fractions)[1] - pulls / self.decoder_width**2
        return gram, fractions @ gram - slopes


def _kernel(gaps: Array, width: float) -> Array:
    exponents = np.square(gaps)
    exponents *= -0.5 / width**2
    return np.exp(np.maximum(exponents, _LOWEST_EXPONENT, out=exponents), out=exponents)


class Correntropy:
    """The `DataTerm`. One pass over the residuals in each iteration serves both steps."""

    def __init__(
        self, pixels: Array, kernels: Kernels, endmembers: Array, fractions: Array
    ) -> None:
        self._pixels, self._kernels = pixels, kernels
        self._energies = np.einsum("nb,nb->n", pixels, pixels)
        self.scatter = Scatter.of(pixels)
        self._cleaned = np.empty_like(pixels)
        self.weights = np.full(pixels.shape[1], kernels.decoder_width**-2.0)
        self.renew(endmembers, fractions)

    def fraction_system(self, endmembers: Array) -> tuple[Array, Array]:
        spectra = np.ascontiguousarray(endmembers.T, dtype=np.float32)
        self._endmembers, self._codes = endmembers, self._pixels @ spectra
        pulls = self._cleaned @ spectra - self._fractions @ (endmembers @ endmembers.T)
        return self._kernels.fraction_system(endmembers, self._fractions, self._codes, pulls)

    def endmember_system(self, fractions: Array) -> tuple[Array, Array]:
        count, precision = len(fractions), self._kernels.decoder_width**-2
        shares, exact = fractions.astype(np.float32), fractions.astype(np.float64)
        kernel, slopes = self._kernels.encode(self._codes, shares)
        damping = self._kernels.encoder_curvature * (self._energies @ kernel)
        gram = precision * (exact.T @ exact) + np.diag(damping)
        targets = precision * (shares.T @ self._cleaned) + slopes.T @ self._pixels
        targets = targets + damping[:, None] * self._endmembers
        return np.tile(gram / count, (targets.shape[1], 1, 1)), targets.T / count

    def renew(self, endmembers: Array, fractions: Array) -> Callable[[], float]:
        loss = 0.0
        for rows, residuals, kernel in self._kernels.decode(self._pixels, endmembers, fractions):
            kernel -= 1
            loss -= float(kernel.sum())
            residuals *= kernel
            np.add(self._pixels[rows], residuals, out=self._cleaned[rows])
        self._endmembers, self._fractions = endmembers, fractions
        self._codes = self._pixels @ np.ascontiguousarray(endmembers.T, dtype=np.float32)
        kernel = self._kernels.encode(self._codes, fractions)[0]
        loss += self._kernels.encoder_weight * float((1 - kernel).sum())
        return lambda: loss / len(fractions)


@dataclass(frozen=True)
class CorrentropyMapper:
    endmembers: Array
    kernels: Kernels
    priors: FractionPriors

    @property
    def halo(self) -> int:
        return self.priors.halo

    def __call__(self, image: Image, monitor: Monitor) -> Array:
        spectra = self.endmembers
        codes = project(image.pixels, spectra)
        fractions = solve_quadratic(spectra @ spectra.T, codes, sum_to_one=True, monitor=monitor)
        step = FractionStep(self.priors, image, monitor)
        columns, pulls = np.ascontiguousarray(spectra.T, dtype=np.float32), np.empty(codes.shape)
        for _ in range(max(mapping_rounds(self.priors), 6)):
            for rows, residuals, kernel in self.kernels.decode(image.pixels, spectra, fractions):
                monitor.check()
                residuals *= kernel
                pulls[rows] = residuals @ columns
            gram, targets = self.kernels.fraction_system(spectra, fractions, codes, pulls)
            fractions = step(gram, targets, fractions)
        return fractions
