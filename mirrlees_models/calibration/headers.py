"""Telling a sheet's titles and headings from its data."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models.calibration.cells import is_missing, reading, text_of
from mirrlees_models.calibration.labels import income_range
from mirrlees_models.calibration.table import Table
from mirrlees_models.errors import InvalidEconomy

_SAMPLE_ROWS = 500
_NO_VALUE = {"", ".", "..", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL"}


def table_from_rows(name: str, rows: Sequence[Sequence[Any]], delimiter: str = "") -> Table:
    """Return the rows from the first of data on, under the headings that stand above it."""
    sample = [[text_of(cell) for cell in row] for row in rows[:_SAMPLE_ROWS]]
    raw_width = max(map(len, rows), default=0)
    sample = [row + [""] * (raw_width - len(row)) for row in sample]
    first = _first_data_row(name, sample)
    # The first rows may have no value, as Stata's "." says.
    while first > 1 and any(sample[first - 1]) and set(sample[first - 1]) <= _NO_VALUE:
        first -= 1
    heads = _heading_rows(sample, first)
    cells = pd.DataFrame([list(row) for row in rows[first:]], dtype=object)
    cells = cells.reindex(columns=range(raw_width)).astype(object)
    cells.index += first + 1
    if delimiter and heads:
        _check_widths(name, rows, first, max(len(rows[i]) for i in heads))
    headings = [tuple(sample[i][j] for i in heads if sample[i][j]) for j in range(raw_width)]
    titles = " ".join(cell for i in range(first) if i not in heads for cell in sample[i] if cell)
    return Table(name, headings, cells, titles=titles, delimiter=delimiter)


def _first_data_row(name: str, sample: list[list[str]]) -> int:
    numeric = np.array([[reading(cell) is not None for cell in row] for row in sample], dtype=bool)
    if not numeric.any():
        raise InvalidEconomy(f"{name} has no numbers. Check the file, or the sheet.")
    missing = np.array([[is_missing(cell) for cell in row] for row in sample], dtype=bool)
    words = ~numeric & ~missing
    # The columns that hold the numbers.
    full = numeric.sum(axis=0) >= 0.5 * numeric.sum(axis=0).max()
    filled = np.array([sum(map(bool, row)) for row in sample])
    headed = words[:, full].all(axis=1) & (np.cumsum(numeric[:, full].any(axis=1)) < 4)
    start = int(np.argmax(filled * headed)) + 1 if headed.any() else 0
    for i in range(start, len(sample)):
        labelled = any(income_range(cell) for cell in np.array(sample[i])[words[i]])
        if (
            numeric[i, full].any()
            and (labelled or (start > 0 and filled[i] > 1) or not words[i, full].any())
            and (labelled or start > 0 or 2 * numeric[i, full].sum() >= full.sum())
            and not _numbers_as_headings(sample, numeric, i, start > 0)
        ):
            return i
    raise InvalidEconomy(f"{name} has no rows of numbers under a heading. Check the file.")


def _numbers_as_headings(sample: list[list[str]], numeric: Any, i: int, headed: bool) -> bool:
    """Return whether a row's numbers are years, or count the columns."""
    cells = [
        cell.strip("()-") for cell, number in zip(sample[i], numeric[i], strict=True) if number
    ]
    following = next((j for j in range(i + 1, len(sample)) if numeric[j].any()), i)
    counting = [str(k + 1) for k in range(len(cells))]
    if cells == counting and (len(cells) > 3 or (len(cells) > 1 and "(1)" in sample[i])):
        return True

    def year(cell: str) -> bool:
        return re.fullmatch(r"(18|19|20)\d\d", cell) is not None

    below = np.array(sample[following])[numeric[i]]
    return (len(cells) > 1 or not headed) and all(map(year, cells)) and not any(map(year, below))


def _heading_rows(sample: list[list[str]], first: int) -> list[int]:
    """Return the rows above the data that head columns, where a title fills one cell only."""
    width = max(sum(map(bool, row)) for row in sample[first:])
    left = min(next(j for j, cell in enumerate(row) if cell) for row in sample if any(row))
    heads: list[int] = []
    covered: set[int] = set()
    for i in reversed(range(first)):
        places = {j for j, cell in enumerate(sample[i]) if cell}
        if places and all(set(sample[i][j]) <= set("-=:+ ") for j in places):
            continue
        complete = len(covered) >= width
        title = places == {left} and (width > 1 or heads)
        if complete and (not places or title or (len(places) < width and left in places)):
            break
        if places and not title:
            heads.insert(0, i)
            if not all(reading(sample[i][j]) for j in places):
                covered |= places
    counted = [i for i in heads if [c.strip("()-") for c in sample[i] if c][:3] == ["1", "2", "3"]]
    return [i for i in heads if i not in counted]


def _check_widths(name: str, rows: Sequence[Sequence[Any]], first: int, width: int) -> None:
    """Refuse rows in which a delimiter inside a number has shifted the cells."""
    for i in range(first, len(rows)):
        if len(rows[i]) > width and any(map(reading, rows[i][width:])):
            if sum(reading(cell) is not None for cell in rows[i]) < 2 or len(rows[i][0]) > 40:
                continue
            raise InvalidEconomy(
                f"{name}, row {i + 1:,}: there are {len(rows[i])} cells under {width} headings. "
                "Put quotes around numbers that hold the delimiter, and head every column."
            )
