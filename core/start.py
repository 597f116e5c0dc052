"""The endmembers that a blind method starts from."""

from __future__ import annotations

import numpy as np

from .image import Array, Image
from .least_squares import fcls, nnls, project
from .metrics import unit_length
from .monitor import Monitor
from .noise import leading_directions, second_moments
from .pure_pixels import successive_projection, vca
from .settings import Settings


def starting_endmembers(image: Image, count: int, settings: Settings, monitor: Monitor) -> Array:
    """(K, B) spectra at the reflectance seen in `image`, which has no gaps."""
    rng = np.random.default_rng(settings.seed)
    if settings.init == "vca":
        return vca(image.pixels, count, rng)
    pixels = image.pixels[rng.permutation(len(image.pixels))[:4000]]
    basis = leading_directions(second_moments(pixels), count + 4)
    scores = project(pixels, basis.T)
    weights, points = np.linalg.norm(scores, axis=1), unit_length(scores)
    trials = []
    for trial in range(4):
        monitor.step(trial / 4)
        rows = successive_projection(scores * rng.random((len(scores), 1)), count)
        trials.append(_archetypes(points, weights, points[rows]))
    shares = nnls(points, min(trials, key=lambda trial: trial[0])[1])
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-30)
    purest = [column >= np.quantile(column, 0.99) for column in shares.T]
    return np.array([pixels[rows].mean(axis=0, dtype=np.float64) for rows in purest])


def _archetypes(points: Array, weights: Array, corners: Array) -> tuple[float, Array]:
    for _ in range(25):
        shares = fcls(points, corners)
        weighted = shares * weights[:, None]
        gram, sums = weighted.T @ shares, weighted.T @ points
        for index in np.flatnonzero(np.diag(gram) > 0):
            goal = corners[index] + (sums[index] - gram[index] @ corners) / gram[index, index]
            for _ in range(10):
                step = points[np.argmax(points @ (goal - corners[index]))] - corners[index]
                length = step @ (goal - corners[index]) / max(step @ step, 1e-30)
                corners[index] += np.clip(length, 0, 1) * step
    return float(weights @ np.square(points - shares @ corners).sum(axis=1)), corners
