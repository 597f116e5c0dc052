"""Fractions of known spectra, from file to file."""

from __future__ import annotations

from ..core.known_spectra import known_model
from ..core.monitor import Monitor
from .fractions import Destinations, FractionOutputs
from .record import Record
from .source import Source
from .spectra import open_with_library


def map_abundances(
    source: Source,
    library_path: str,
    solver: str,
    mixing: str,
    destinations: Destinations,
    monitor: Monitor,
) -> Record:
    job, library = open_with_library(source, library_path, monitor)
    with job:
        outputs = FractionOutputs(job, destinations)
        model = known_model(library.spectra[:, job.scene.used], solver, mixing)
        return outputs.write(model, library, monitor)
