"""What the algorithms that unmix with a library all ask of it."""

from __future__ import annotations

from ..core.classes import Classes
from ..core.image import Array
from ..core.known_spectra import find_shade
from ..core.monitor import Monitor
from ..formats.libraries.model import listed
from ..formats.library import Library


def library_classes(library: Library, field: str) -> Classes:
    """Without a field, each spectrum is a class."""
    return Classes.from_labels(library.classes(field) if field else library.names)


def shade_rows(library: Library, spectra: Array, field: str) -> Array:
    """(K,) bool. `spectra` are the library's, on the bands in use."""
    return find_shade(spectra, library.names, library.classes(field or "name"))


def without_shade(library: Library, used: Array, field: str, monitor: Monitor) -> Library:
    shade = shade_rows(library, library.spectra[:, used], field)
    if shade.any():
        monitor.note(
            f"Left out as shade, which needs no spectrum: {listed(library.select(shade).names)}."
        )
    return library.select(~shade)
