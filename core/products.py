"""Products of many pixels with a few spectra or maps, in runs of pixels that fit the cache."""

from __future__ import annotations

import numpy as np

from .gemm import dot
from .image import Array

_CHUNK_VALUES = 1 << 17


def runs(pixels: Array) -> list[slice]:
    step = max(_CHUNK_VALUES // pixels.shape[1], 1)
    return [slice(first, first + step) for first in range(0, len(pixels), step)]


def onto_spectra(pixels: Array, spectra: Array, dtype: type = np.float32) -> Array:
    """Y Eᵀ, (N, K)."""
    columns: Array = np.ascontiguousarray(spectra.T, dtype=dtype)
    products: Array = np.empty((len(pixels), len(spectra)), dtype)
    for rows in runs(pixels):
        dot(pixels[rows].astype(dtype, copy=False), columns, out=products[rows])
    return products


def onto_maps(pixels: Array, maps: Array, dtype: type = np.float32) -> Array:
    """AᵀY, (K, B). Each run is multiplied in `dtype`, and the runs are summed in float64."""
    maps = maps.astype(dtype, copy=False)
    total = np.zeros((maps.shape[1], pixels.shape[1]))
    for rows in runs(pixels):
        total += dot(maps[rows].T, pixels[rows].astype(dtype, copy=False))
    return total
