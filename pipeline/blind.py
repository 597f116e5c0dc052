"""Blind unmixing of a file: sample, fit, map."""

from __future__ import annotations

from ..core.blind import Recipe
from ..core.errors import UnmixingError
from ..core.fitting import check_count
from ..core.method import Fit
from ..core.monitor import Monitor
from ..core.sampling import SAMPLE_PIXELS
from ..formats.grid import Window
from .fractions import Destinations, FractionOutputs
from .job import Job
from .record import Record
from .sampling import draw_sample
from .source import Source
from .spectra import found_spectra, open_with_library

# For the progress bar: mapping this many pixels takes about as long as a fit.
_PIXELS_PER_FIT = 500_000


def unmix_scene(
    source: Source,
    recipe: Recipe,
    destinations: Destinations,
    monitor: Monitor,
    start_library: str = "",
) -> tuple[Record, Fit]:
    if start_library:
        job, library = open_with_library(source, start_library, monitor)
        start = library.spectra[:, job.scene.used]
    else:
        job, start = Job.open(source, monitor), None
    with job:
        scene, settings = job.scene, recipe.settings
        bands, cells = scene.bands.select(scene.used), scene.grid.width * scene.grid.height
        count = settings.n_endmembers if start is None else len(start)
        if settings.n_endmembers not in (0, count):
            raise UnmixingError(
                f"N_ENDMEMBERS is {settings.n_endmembers}, but ENDMEMBERS holds {count} spectra "
                "to start from; set N_ENDMEMBERS to 0, or leave ENDMEMBERS empty."
            )
        check_count(count, cells, len(bands))
        recipe.check_size(cells)
        outputs = FractionOutputs(job, destinations)
        job.start_workers()
        streaming = max(cells / (cells + _PIXELS_PER_FIT), 0.1)
        sampled, fitted = 0.25 * streaming, 1 - 0.75 * streaming
        pixels = recipe.max_pixels or SAMPLE_PIXELS
        sample = draw_sample(job, settings.seed, monitor.part(0, sampled), pixels)
        outcome = recipe.fit(sample.image, bands, monitor.part(sampled, fitted), start)
        _log_fit(outcome.fit, monitor)
        whole = [Window(0, 0, scene.grid.width, scene.grid.height)]
        record = outputs.write(
            outcome.model,
            found_spectra(scene, outcome.model.endmembers),
            monitor.part(fitted, 1),
            outcome.fit,
            whole if recipe.max_pixels else None,
        )
    return record, outcome.fit


def _log_fit(fit: Fit, monitor: Monitor) -> None:
    if fit.estimates:
        values = ", ".join(f"{name.upper()} = {value:.4g}" for name, value in fit.estimates.items())
        monitor.note(f"Estimated from the data: {values}.")
    if fit.iterations:
        ending = "converged after" if fit.converged else "stopped at its limit of"
        monitor.note(f"The fit {ending} {fit.iterations} iterations.")
