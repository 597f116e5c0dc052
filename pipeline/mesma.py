"""MESMA, from file to file."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.gaps import fill_from_endmembers
from ..core.image import Array, Image
from ..core.mesma import Mesma, MesmaOptions, plain_mesma, smaller_searches, weighted_mesma
from ..core.model import Model
from ..core.monitor import Monitor
from ..core.uncertainty import Uncertainty, from_noise, with_class_spread
from .fractions import Destinations, FractionOutputs
from .job import Job
from .known_library import library_classes, without_shade
from .record import Record
from .sampling import draw_sample
from .source import Source
from .spectra import open_with_library

_SAMPLE_PIXELS = 1000
# Models times pixels: some minutes of one core.
_LONG_SEARCH = 5e10
# Uncertainty searches each pixel about this many times.
_UNCERTAINTY_SEARCHES = 27


def map_mesma(
    source: Source,
    library_path: str,
    class_field: str,
    options: MesmaOptions,
    seed: int,
    destinations: Destinations,
    monitor: Monitor,
) -> tuple[Record, int]:
    """The record, and the number of models."""
    job, library = open_with_library(source, library_path, monitor)
    with job:
        library = without_shade(library, job.scene.used, class_field, monitor)
        spectra = library.spectra[:, job.scene.used]
        classes = library_classes(library, class_field or "name")
        mesma = plain_mesma(spectra, classes, options, _unit(job, spectra, monitor))
        searches = _UNCERTAINTY_SEARCHES if destinations.uncertainty else 1
        _announce(mesma, searches * job.scene.grid.width * job.scene.grid.height, monitor)
        outputs, uncertainty = FractionOutputs(job, destinations), None
        if options.weighting != "none" or destinations.uncertainty:
            sample = _sample(job, spectra, seed, monitor.part(0, 0.1))
            if options.weighting != "none":
                mesma = weighted_mesma(mesma, sample.pixels, monitor)
            if destinations.uncertainty:
                uncertainty = _uncertainty(mesma, sample, seed, monitor)
        record = outputs.write(
            _model(mesma), library, monitor.part(0.1, 1), classes=classes, uncertainty=uncertainty
        )
    return record, mesma.model_count


def _model(mesma: Mesma) -> Model:
    return Model(mesma.spectra, "scaled", mesma)


def _unit(job: Job, spectra: Array, monitor: Monitor) -> float:
    if job.scene.is_reflectance:
        return 1.0
    unit = float(spectra.max())
    monitor.note(
        f"The image is not known to be reflectance, so MAX_RMSE and MARGIN are shares of the "
        f"library's largest value, {unit:.4g}."
    )
    return unit


def _announce(mesma: Mesma, searches: int, monitor: Monitor) -> None:
    monitor.note(
        f"Trying {mesma.model_count:,} models: up to {mesma.limits.sizes[-1]} of "
        f"{len(mesma.classes.names):,} classes, from {len(mesma.spectra):,} spectra, plus shade."
    )
    if mesma.model_count * searches > _LONG_SEARCH:
        monitor.warn(
            f"That is up to {mesma.model_count * searches:.1e} fits, which will take long; "
            f"{smaller_searches(mesma)}, or try a small EXTENT first."
        )


def _sample(job: Job, spectra: Array, seed: int, monitor: Monitor) -> Image:
    pixels = draw_sample(job, seed, monitor).image.pixels
    pixels = pixels[np.random.default_rng(seed).permutation(len(pixels))[:_SAMPLE_PIXELS]]
    return Image.from_pixels(fill_from_endmembers(pixels, spectra, sum_to_one=False))


def _uncertainty(mesma: Mesma, sample: Image, seed: int, monitor: Monitor) -> Uncertainty:
    lenient = mesma.lenient()
    noise = replace(from_noise(_model(mesma), sample, seed, monitor), lenient=_model(lenient))
    return with_class_spread(
        noise,
        mesma.classes,
        lambda rows: _model(replace(lenient, usable=rows)),
        sample,
        seed,
        monitor,
    )
