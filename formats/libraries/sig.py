"""Spectra Vista and GER .sig files: wavelength, reference, target, reflectance in percent."""

from __future__ import annotations

import re

from .numbers import number_block
from .stored import Stored, bands_from_axis

_DATA = re.compile(r"^[ \t]*data[ \t]*=.*$", re.IGNORECASE | re.MULTILINE)


def is_sig(start: str) -> bool:
    return re.search(r"/\*+.*(SIG Data|SIGNATUR)", start[:500], re.IGNORECASE) is not None


def read_sig(text: str, source: str) -> list[Stored]:
    marker = _DATA.search(text)
    table = number_block(text[marker.end() :].split("\n") if marker else [], source, columns=4)
    return [Stored([""], table[:, 3][None], bands_from_axis(table[:, 0], "nm"), 100.0)]
