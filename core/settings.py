"""The choices that every blind method shares."""

from __future__ import annotations

from dataclasses import dataclass

from .options import option

MAX_ENDMEMBERS = 50
MIXING_MODELS = ("scaled", "linear", "signal")


@dataclass(frozen=True)
class Settings:
    n_endmembers: int = option(
        0,
        "Number of materials (0 = estimate)",
        "How many materials to look for. 0 estimates it from the image.",
        minimum=0,
        maximum=MAX_ENDMEMBERS,
    )
    mixing: str = option(
        "scaled",
        "Mixing model",
        "What the fractions mean. scaled: area, with shade and slope taken out. linear: area, if "
        "the lighting is even. signal: share of the signal, as most published benchmarks score it.",
        choices=MIXING_MODELS,
    )
    init: str = option(
        "robust",
        "Starting spectra",
        "Where the search starts. robust copes with shade, noise and dark materials. vca is "
        "vertex component analysis, as in the papers.",
        choices=("robust", "vca"),
    )
    seed: int = option(
        0,
        "Random seed",
        "The same input and seed give the same result.",
        minimum=0,
        maximum=2**31 - 1,
    )
