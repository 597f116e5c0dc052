"""Finding the wavelengths, or band numbers, in a table of unknown layout."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.image import Array
from .numbers import is_missing, to_number

_UNIT = r"nm|[uµμ]m|microns?|(?:nano|micro)met(?:er|re)s?|cm\^?-1"
WAVELENGTH_LABEL = re.compile(
    r"^\W*(?:(?:(?:band|cent(?:er|re|ral))[\W_]*)*(?:wave[\W_]*(?:len|num)|wellenl|longueur"
    r"|longitud de|lunghezza|golflengte|comprimento|длина волны|波长|波長)"
    rf"|(?:w[av]*v?ls?|wv|waves?|lambda|λ|cwl|(?:band[\W_]*)?cent(?:er|re)s?|{_UNIT})"
    rf"[\W_]*(?:{_UNIT})?\W*$)",
    re.IGNORECASE,
)
BAND_LABEL = re.compile(
    r"\W*(bands?|channels?|kanal|bande|banda)[\W_]*(no|nr|num|number|index|id|name)?\W*",
    re.IGNORECASE,
)
_RECORD_LABEL = re.compile(
    r"(.*[\W_])?(f?id|name|sample|plot|class|label|year|date|time|no|nr|number)\W*", re.IGNORECASE
)
_WITH_UNIT = re.compile(rf"(?:.*?[^\d.,])??(\d+(?:[.,]\d+)?)[\s_]*({_UNIT})\b.*", re.IGNORECASE)
_WITH_PREFIX = re.compile(r"([^\W\d_][^\d]{0,15}?)(\d+(?:[._]\d+)?)\)?")
_BAND_PREFIX = re.compile(r"(.*[\W_])?(b|band|ch|channel|layer)[\W_]*", re.IGNORECASE)
# Wavelengths are the first numbers, or come after a few columns of notes or band numbers.
_COLUMNS_SEARCHED = 40


@dataclass(frozen=True)
class Grid:
    """A table's (R, C) cells, their numbers (NaN if none), and which of them hold words."""

    cells: Array
    numbers: Array
    words: Array

    @classmethod
    def from_rows(cls, rows: list[list[str]], grouping: str) -> Grid:
        shape = len(rows), max(map(len, rows))
        cells, numbers = np.full(shape, "", dtype=object), np.full(shape, np.nan)
        for place, row in enumerate(rows):
            cells[place, : len(row)] = row
            numbers[place, : len(row)] = [to_number(cell, grouping) for cell in row]
        words = np.isnan(numbers) & (cells != "")
        words[words] = [not is_missing(cell) for cell in cells[words]]
        return cls(cells, numbers, words)

    def transposed(self) -> Grid:
        return Grid(self.cells.T, self.numbers.T, self.words.T)


@dataclass(frozen=True)
class Axis:
    """A column of wavelengths or band numbers: where it is and how sure that is."""

    column: int
    rows: Array
    values: Array
    unit: str
    is_wavelength: bool
    is_labelled: bool


def find_axis(grid: Grid) -> tuple[Grid, Axis] | None:
    """The likeliest axis, and the grid turned so that it is a column."""

    def merit(found: tuple[Grid, Axis]) -> tuple[bool, bool, bool, int]:
        side, axis = found
        # A column headed "id" or "plot" may count up as evenly as wavelengths do.
        above = side.cells[axis.rows[0] - 1, axis.column] if side is grid else ""
        doubted = _RECORD_LABEL.fullmatch(above) is not None
        return axis.is_wavelength, axis.is_labelled, not doubted, len(axis.rows)

    sides = (grid, grid.transposed())
    found = [(side, axis) for side in sides for axis in _candidates(side)]
    return max(found, key=merit, default=None)


def _candidates(grid: Grid) -> Iterator[Axis]:
    numbers_before = 0
    width = grid.cells.shape[1]
    for column in sorted({*range(min(width, _COLUMNS_SEARCHED)), width - 1}):
        rows, values, unit = _column_values(grid, column)
        if not len(rows):
            continue
        labels = [cell for cell in grid.cells[: rows[0], column][-2:] if cell]
        named = [label for label in labels if WAVELENGTH_LABEL.match(label)]
        counted = bool(labels and BAND_LABEL.fullmatch(labels[-1])) or unit == "band"
        if named or (unit and unit != "band"):
            if not _counts(values):
                yield Axis(column, rows, values, " ".join([unit, *labels]), True, True)
            elif not numbers_before and np.all(np.diff(values) == 1):
                yield Axis(column, rows, values, "", False, True)
        elif _counts(values):
            if counted and not numbers_before:
                yield Axis(column, rows, values, "", False, True)
            elif not numbers_before and not labels and np.all(np.diff(values) == 1):
                yield Axis(column, rows, values, "", False, False)
            # What follows band numbers under a name of its own is a spectrum.
            numbers_before += bool(labels)
            continue
        elif not numbers_before:
            if _looks_like_wavelengths(values):
                yield Axis(column, rows, values, "", True, False)
            elif counted:
                yield Axis(column, rows, values, "", False, True)
        elif len(values) > 20 and np.ptp(np.diff(values)) == 0 and _looks_like_wavelengths(values):
            yield Axis(column, rows, values, "", True, False)
        # A title or a date above the table is no column of numbers.
        numbers_before += 2 * len(rows) > np.isfinite(grid.numbers).any(axis=1).sum()


def _column_values(grid: Grid, column: int) -> tuple[Array, Array, str]:
    """The rows in which the column holds an x value, the values, and the unit that they carry."""
    values, unit = grid.numbers[:, column].copy(), ""
    headings = {
        row: _heading(grid.cells[row, column]) for row in grid.words[:, column].nonzero()[0]
    }
    styles = Counter(heading[0] for heading in headings.values() if heading)
    if styles and styles.most_common(1)[0][1] > max(np.isfinite(values).sum(), 1):
        style = styles.most_common(1)[0][0]
        values[:] = np.nan
        for row, heading in headings.items():
            if heading and heading[0] == style:
                values[row] = heading[1]
        if re.fullmatch(_UNIT, style):
            unit = style
        elif _BAND_PREFIX.fullmatch(style) and np.nanmin(values) < 100:
            unit = "band"
    numbers, words = np.isfinite(grid.numbers), grid.words
    numbers[:, column] = False
    word_counts = words.sum(axis=1) - words[:, column]
    mostly_words = word_counts > numbers.sum(axis=1) + np.median(word_counts)
    rows = np.flatnonzero((values >= 0) & (values < 1e9) & ~mostly_words)
    if len(rows) > 1 and values[rows[0]] == 0 and values[rows[1]] != 1:
        rows = rows[1:]  # a header of column numbers
    if len(rows) > 1 and values[rows[0]] == len(rows) - 1 and not any(grid.cells[rows[0], 1:]):
        rows = rows[1:]  # a count of the lines that follow
    if not numbers[rows].any():
        rows = rows[:0]
    return rows, _in_one_unit(values[rows]), unit


def _in_one_unit(values: Array) -> Array:
    """Wavelengths that run 998, 999, 1.000, 1.001 have a mark of thousands."""
    small = values < 30
    turns = np.flatnonzero(np.diff(small))
    if len(turns) != 1 or not 200 <= values[~small].min() <= values.max() < 1000:
        return values
    mended = np.where(small, np.round(1000 * values, 6), values)
    return mended if values.min() >= 1 and _looks_like_wavelengths(mended) else values


def _heading(cell: str) -> tuple[str, float] | None:
    """The style and the number of a heading such as "450 nm", "X450" or "band_3"."""
    if len(cell) > 80:
        return None
    match = _WITH_UNIT.fullmatch(cell)
    if match:
        return match[2].lower(), to_number(match[1])
    match = _WITH_PREFIX.fullmatch(cell)
    return (match[1].lower(), to_number(match[2].replace("_", "."))) if match else None


def _counts(values: Array) -> bool:
    """Whether these are small whole numbers, which no wavelengths in any usual unit are."""
    return bool(np.all(values == np.round(values)) and values.min() < 100)


def _looks_like_wavelengths(values: Array) -> bool:
    low, high = values.min(), values.max()
    if len(values) < 3 or not (0.15 <= low < high <= 300 or 150 <= low < high <= 30_000):
        return False
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    if len(values) < 15:
        return bool(
            np.all(steps > 0) and ((low >= 0.35 and high > 1.1 * low) or np.ptp(steps) < 0.5)
        )
    # A spectrum may rise all the way too, but not in even steps.
    changes = np.abs(np.diff(steps)) / np.maximum(np.abs(steps[1:]), 1e-9)
    even = np.median(changes) < 0.02 or np.quantile(steps, 0.8) < 3 * np.quantile(steps, 0.2)
    return bool(np.mean(steps > 0) > 0.9 and even)
