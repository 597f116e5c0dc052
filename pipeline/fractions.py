"""Writes what every unmixing run writes: fractions, endmembers and errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.image import Array, Image
from ..core.method import Fit
from ..core.model import Model
from ..core.monitor import Monitor
from ..core.residuals import pixel_angles, pixel_rmse
from ..formats.grid import Window
from ..formats.library import Library
from ..formats.styles import fractions_style, ramp_style, write_style
from .job import Job
from .mapping import map_scene
from .record import Provenance, Record
from .spectra import save_library

ERROR_BANDS = ("rmse", "angle", "brightness")
# The error raster's colours run up to this many times the scene's RMSE.
_ERROR_STRETCH = 2.5


@dataclass(frozen=True)
class Destinations:
    """An empty path is an output that is not wanted."""

    fractions: str
    endmembers: str = ""
    error: str = ""
    report: str = ""
    provenance: Provenance = field(default_factory=Provenance)


@dataclass(frozen=True)
class _FractionRule:
    model: Model
    with_error: bool

    @property
    def halo(self) -> int:
        return self.model.mapper.halo

    def __call__(self, image: Image, monitor: Monitor) -> dict[str, Array]:
        mapped = self.model.map(image, monitor)
        fit = (image.pixels, mapped.coefficients, self.model.endmembers)
        rmse = pixel_rmse(*fit)
        layers = {"fractions": mapped.fractions, "squared error": rmse[:, None] ** 2}
        if self.with_error:
            brightness = mapped.coefficients.sum(axis=1)
            layers["error"] = np.column_stack([rmse, pixel_angles(*fit), brightness])
        return layers


class FractionOutputs:
    """Made before the long work, which checks the destinations; `write` then fills them."""

    def __init__(self, job: Job, destinations: Destinations) -> None:
        self._job, self._destinations = job, destinations
        self._fractions = job.outputs.raster(destinations.fractions)
        self._error = job.outputs.raster(destinations.error) if destinations.error else None
        self._endmembers = (
            job.outputs.library(destinations.endmembers) if destinations.endmembers else None
        )

    def write(
        self,
        model: Model,
        spectra: Library,
        monitor: Monitor,
        fit: Fit | None = None,
        windows: Sequence[Window] | None = None,
    ) -> Record:
        """Map the scene. With a `fit`, the spectra were found blind, and are sorted by cover."""
        count = len(spectra.names)
        writers = {"fractions": self._job.open_writer(self._fractions, count)}
        if self._error:
            writers["error"] = self._job.open_writer(self._error, len(ERROR_BANDS))
        rule = _FractionRule(model, with_error="error" in writers)
        totals = map_scene(self._job, rule, writers, monitor, windows)
        cover = totals.mean("fractions")
        order = np.arange(count)
        if fit:
            # A sample can rank two materials of similar cover wrongly.
            order = np.argsort(-cover, kind="stable")
            spectra = replace(spectra, spectra=spectra.spectra[order])
        record = Record(
            spectra.names,
            cover[order],
            spectra,
            totals.valid,
            totals.answered["fractions"],
            float(np.sqrt(totals.mean("squared error")[0])),
            fit,
        )
        writers["fractions"].finish(record.names, order=list(order))
        write_style(self._fractions, fractions_style(count))
        if self._error:
            writers["error"].finish(ERROR_BANDS)
            write_style(self._error, ramp_style(1, _ERROR_STRETCH * record.rmse))
        if self._endmembers:
            save_library(self._endmembers, spectra, monitor)
        self._log(record, monitor)
        monitor.check()
        return record

    def _log(self, record: Record, monitor: Monitor) -> None:
        grid = self._job.scene.grid
        skipped = grid.width * grid.height - record.valid_pixels
        monitor.note(
            f"Unmixed {record.unmixed_pixels:,} pixels with an RMSE of {record.rmse:.3g}"
            + (f"; skipped {skipped:,} that have no data or are masked." if skipped else ".")
        )
        shares = zip(record.names, record.cover)
        monitor.note("Mean cover: " + ", ".join(f"{n} {c:.1%}" for n, c in shares) + ".")
