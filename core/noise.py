"""Each band's noise, from the image alone."""

from __future__ import annotations

import numpy as np

from .image import Array


def second_moments(pixels: Array) -> Array:
    """(B, B) mean of y yᵀ, summed in float64."""
    moments = np.zeros((pixels.shape[1],) * 2)
    for first in range(0, len(pixels), 2048):
        chunk = pixels[first : first + 2048].astype(np.float64)
        moments += chunk.T @ chunk
    return moments / len(pixels)


def leading_directions(moments: Array, count: int) -> Array:
    """(B, count) eigenvectors of the largest eigenvalues, with signs that ignore band order."""
    vectors = np.linalg.eigh(moments)[1][:, ::-1][:, :count]
    return vectors * np.where((vectors**3).sum(axis=0) < 0, -1, 1)


def regression_noise(moments: Array) -> Array:
    """(B,) variance left when each band is regressed on all the others."""
    ridge = 1e-10 * np.trace(moments) / len(moments)
    return 1 / np.diag(np.linalg.inv(moments + ridge * np.eye(len(moments))))
