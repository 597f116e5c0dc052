"""Products of many pixels with a few spectra or maps, in runs of pixels that fit the cache."""

from __future__ import annotations

import numpy as np

from .gemm import dot
from .image import Array

_RUN_BYTES = 1 << 19


def runs(pixels: Array, dtype: type = np.float32) -> list[slice]:
    step = max(_RUN_BYTES // np.dtype(dtype).itemsize // max(pixels.shape[1], 1), 1)
    return [slice(first, first + step) for first in range(0, len(pixels), step)]


def onto_spectra(pixels: Array, spectra: Array, dtype: type = np.float32) -> Array:
    """Y Eᵀ, (N, K)."""
    columns: Array = np.ascontiguousarray(spectra.T, dtype=dtype)
    products: Array = np.empty((len(pixels), len(spectra)), dtype)
    for rows in runs(pixels, dtype):
        dot(pixels[rows].astype(dtype, copy=False), columns, out=products[rows])
    return products


def onto_maps(pixels: Array, maps: Array, dtype: type = np.float32) -> Array:
    """AᵀY, (K, B). Each run is multiplied in `dtype`, and the runs are summed in float64."""
    maps = maps.astype(dtype, copy=False)
    total = np.zeros((maps.shape[1], pixels.shape[1]))
    for rows in runs(pixels):
        total += dot(maps[rows].T, pixels[rows].astype(dtype, copy=False))
    return total
