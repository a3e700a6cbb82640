"""One row for each person or household, with or without weights."""

import re
from typing import Any

import numpy as np

from mirrlees_models.calibration.cells import is_missing, key_of, reading, same_label
from mirrlees_models.calibration.columns import WEIGHT, Columns, income_column
from mirrlees_models.calibration.incomes import Sample
from mirrlees_models.calibration.labels import TOTAL
from mirrlees_models.calibration.table import YEAR, Table, rows_text
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array

# Totals and notes are looked for this near the ends.
_MARGIN = 50


def read_microdata(table: Table, columns: Columns) -> Sample:
    """Return the rows that have an income and a weight, in rising order of income."""
    numeric = table.numeric_columns()
    weight = _weight_column(table, columns, numeric)
    other = None
    if columns.after_tax is not None:
        other = table.column(columns.after_tax, "--after-tax-column")
    elif columns.tax is not None:
        other = table.column(columns.tax, "--tax-column")
    income = income_column(table, columns.income, [c for c in numeric if c not in (weight, other)])
    weighting = "no weights" if weight is None else f"weights from {table.heading(weight)}"
    table.notes.append(f"Incomes are from {table.heading(income)}, with {weighting}.")
    table = _without_margins(table, income)
    for column in table.matching(YEAR):
        if len(years := table.values(column)) > 1:
            table.notes.append(f"Rows of {len(years):,} years are pooled. --year picks one.")

    incomes = table.numbers(income)
    weights = np.ones(incomes.size) if weight is None else table.numbers(weight)
    _check(table, income, incomes, np.isinf(incomes), "a finite number")
    if weight is not None:
        _check(table, weight, weights, (weights < 0) | np.isinf(weights), "a weight of 0 or more")
    kept = np.ones(incomes.size, dtype=bool)
    for reason, dropped in (
        ("no income", np.isnan(incomes) | np.isin(incomes, columns.missing)),
        ("no weight, or a weight of 0", ~(weights > 0)),
    ):
        if count := int((dropped & kept).sum()):
            table.notes.append(f"Left out {rows_text(count)} with {reason}.")
            kept &= ~dropped
    if not kept.any():
        raise InvalidEconomy(f"{table.name} has no row with an income and a weight above 0.")
    rows, incomes = _in_order(incomes if kept.all() else incomes[kept])
    rows = rows if kept.all() else np.flatnonzero(kept)[rows]
    weights = weights[: rows.size] if weight is None else weights[rows]
    after = None
    if other is not None:
        after = table.numbers(other)[rows]
        after[np.isin(after, columns.missing)] = np.nan
        after = after if columns.tax is None else incomes - after
    total = float(weights.sum())
    weights /= total
    return Sample(incomes, weights, total, income, after)


def _in_order(values: Array) -> tuple[Any, Array]:
    """Return `argsort` and the sorted values, several times as fast for millions of rows.

    A plain sort of integers is far quicker than an indirect one. So each row's number replaces
    the last bits of its value, and the few rows that those bits would have parted are put right.
    """
    last_bits = (1 << values.size.bit_length()) - 1
    keys = values.view(np.int64) & ~last_bits
    # The bits of negative numbers sort in reverse.
    keys[values < 0] ^= np.iinfo(np.int64).max & ~last_bits
    keys |= np.arange(values.size, dtype=np.uint32)
    keys.sort()
    keys &= last_bits
    values = values[keys]
    if (values[1:] < values[:-1]).any():
        order = np.argsort(values, kind="stable")
        return keys[order], values[order]
    return keys, values


def _weight_column(table: Table, columns: Columns, numeric: list[int]) -> int | None:
    if columns.weight is not None:
        unweighted = str(columns.weight).casefold() == "none"
        return None if unweighted else table.column(columns.weight, "--weight-column")
    found = table.matching(WEIGHT, numeric)
    if columns.income is not None:
        found = [c for c in found if c != table.column(columns.income, "--income-column")]
    found = table.matching("^weights?$", found) or found
    return table.one_of(found, "weights", "--weight-column") if found else None


def _without_margins(table: Table, income: int) -> Table:
    """Leave out empty rows at the end, notes, totals and repeats of the header."""
    cells, count = table.cells, len(table.cells)
    near = sorted({*range(min(3, count)), *range(max(count - _MARGIN, 0), count)})
    rows = dict(zip(near, cells.iloc[near].to_numpy(dtype=object).tolist(), strict=True))
    place = list(cells.columns).index(income)
    totals = [i for i in near if any(_is_total(cell) for cell in rows[i])]
    last = count - 1
    while last in rows and (last in totals or _is_note(rows[last], place)):
        last -= 1
    kept = np.ones(count, dtype=bool)
    kept[last + 1 :] = False
    # A word that many rows share, such as "all", is a value and marks no total.
    if len(totals) > 5:
        kept[[i for i in totals if reading(rows[i][place])]] = True
    else:
        kept[totals] = False
    if cells[income].dtype.kind not in "fiu" and count <= 1_000_000:
        heading = table.headings[income][-1:]
        words = [c for c in cells[income].unique() if isinstance(c, str) and c[:1].isalpha()]
        repeats = [c for c in words if heading and same_label(c, heading[0])]
        kept &= ~cells[income].isin(repeats).to_numpy()
    if 5 < kept.sum() <= 100_000:
        values, rows_kept = table.only(kept).numbers(income), np.flatnonzero(kept)
        # A total with no label is the sum of the rest.
        if values[-1] > 0 and abs(np.nansum(values[:-1]) / values[-1] - 1) < 1e-6:
            kept[rows_kept[-1]] = False
    if filled := sum(not all(map(is_missing, row)) for row in cells[~kept].to_numpy().tolist()):
        table.notes.append(f"Left out {rows_text(filled)} of totals, notes or headings.")
    return table if kept.all() else table.only(kept)


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and TOTAL.match(key_of(cell)) is not None


def _is_note(row: list[object], place: int) -> bool:
    filled = [cell for cell in row if not is_missing(cell)]
    if len(filled) == 1 and isinstance(filled[0], str) and re.search(r"[^\W\d]{3}", filled[0]):
        return reading(filled[0]) is None
    return reading(row[place]) is None and not any(map(reading, row[1:]))


def _check(table: Table, column: int, values: Array, wrong: Any, wanted: str) -> None:
    if wrong.any():
        i = int(wrong.argmax())
        raise InvalidEconomy(
            f"{table.name}, row {table.cells.index[i]:,}: {table.heading(column)} is "
            f"{values[i]:g}. Give {wanted}, or remove the row."
        )
