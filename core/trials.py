"""Several methods on one image, over several seeds, from the same starts."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .bands import Bands
from .blind import Recipe
from .errors import Cancelled, UnmixingError
from .image import Array, Image
from .metrics import match_spectra, spectral_angles
from .monitor import Monitor
from .residuals import pixel_rmse

# From (K, B) spectra and (N, K) fractions, their scores against a reference, by measure.
Scorer = Callable[[Array, Array], dict[str, float]]


@dataclass(frozen=True)
class Trial:
    """One seed's result. figures: seconds, iterations, residual, and whatever was scored."""

    endmembers: Array
    figures: dict[str, float]


@dataclass
class Standing:
    """A method's trials, and why each of its other seeds failed."""

    method_id: str
    trials: list[Trial] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def values(self, measure: str) -> list[float]:
        return [trial.figures[measure] for trial in self.trials]

    def mean(self, measure: str) -> float | None:
        return float(np.mean(self.values(measure))) if self.trials else None

    def spread(self, measure: str) -> float | None:
        """The sample standard deviation over the seeds."""
        return float(np.std(self.values(measure), ddof=1)) if len(self.trials) > 1 else None

    @property
    def seed_angle(self) -> float | None:
        """The mean angle between the matched spectra of two seeds: 0 for a stable method."""
        angles = []
        for first, second in itertools.combinations(self.trials, 2):
            ours, theirs = match_spectra(first.endmembers, second.endmembers)
            pairs = first.endmembers[ours], second.endmembers[theirs]
            angles.append(spectral_angles(*pairs).mean())
        return float(np.mean(angles)) if angles else None


def run_trials(
    image: Image,
    bands: Bands,
    recipes: Sequence[Recipe],
    seeds: Sequence[int],
    scorer: Scorer,
    monitor: Monitor,
) -> list[Standing]:
    """A seed fixes the start, so each trial is what the method alone gives for that seed."""
    standings = [Standing(recipe.method_id) for recipe in recipes]
    runs = list(itertools.product(zip(recipes, standings), seeds))
    for done, ((recipe, standing), seed) in enumerate(runs):
        monitor.step(done / len(runs))
        part = monitor.part(done / len(runs), (done + 1) / len(runs))
        seeded = replace(recipe, settings=replace(recipe.settings, seed=seed))
        try:
            quiet = Monitor(part.on_progress, monitor.is_cancelled)
            standing.trials.append(_trial(image, bands, seeded, scorer, quiet))
        except Cancelled:
            raise
        # Whatever stops one method must not lose the others' results.
        except Exception as error:
            known = isinstance(error, UnmixingError)
            standing.failures.append(str(error) if known else f"{type(error).__name__}: {error}")
    return standings


def _trial(image: Image, bands: Bands, recipe: Recipe, scorer: Scorer, monitor: Monitor) -> Trial:
    began = time.perf_counter()
    recipe.check_size(len(image.pixels))
    outcome = recipe.fit(image, bands, monitor.part(0, 0.9))
    mapped = outcome.model.map(image, monitor.part(0.9, 1))
    seconds, endmembers = time.perf_counter() - began, outcome.model.endmembers
    if not (np.isfinite(endmembers).all() and np.isfinite(mapped.fractions).all()):
        raise UnmixingError("The fit diverged; try the other INIT, or fewer materials.")
    errors = pixel_rmse(image.pixels, mapped.coefficients, endmembers)
    figures = {
        "seconds": seconds,
        "iterations": float(outcome.fit.iterations),
        "residual": float(np.sqrt(np.square(errors).mean())),
    }
    return Trial(endmembers, figures | scorer(endmembers, mapped.fractions))
