"""Tables that count the people in each bracket of income."""

import itertools
import math
import re
from typing import Any

import numpy as np

from mirrlees_models.calibration.cells import key_of, reading
from mirrlees_models.calibration.columns import Columns
from mirrlees_models.calibration.incomes import Groups, TaxPoints
from mirrlees_models.calibration.labels import TOTAL, income_range
from mirrlees_models.calibration.table import YEAR, Table, rows_text
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array

LOWER = r"lower|\bfrom\b|\bmin|\blow\b|floor|\bstart|\bvon\b|(?<!not )(greater|\bover|at least)"
UPPER = r"upper|\bto\b|\bmax|\bhigh\b|ceiling|\bend\b|\bbis\b|not ?(greater|over)|less than|under"
_COUNT = (
    r"number|count(?!r|y)|freq|^n$|\bno\b|\bnum\b|returns|households|persons|people|individuals|"
    r"taxpayers|filers|units|population|weight|anzahl|pflichtige|haushalte|nombre"
)
_SHARE = r"percent|%|share|\bpct|proportion|fraction"
_RUNNING = r"cumul|accum|kumul|\bcum\b|running"
_MEAN = r"mean|average|\bavg|\bper (?!cent)"


def label_columns(table: Table) -> list[int]:
    """Return the columns whose cells are ranges of income, such as "5,000 to 9,999"."""
    found = []
    for column in table.cells:
        ranges = [bounds for bounds in map(income_range, table.sample(column)) if bounds]
        if len(set(ranges)) >= 2 and not re.search(r"\bage|hours|size$", table.key(column)):
            found.append(column)
    return found


def has_brackets(table: Table) -> bool:
    """Return whether the rows look like brackets, and not like people."""
    if len(table.cells) > 20_000:
        return False
    if label_columns(table):
        # Microdata may carry each person's band beside the income itself.
        bands = len(table.values(label_columns(table)[0]))
        return len(table.cells) <= 4 * bands or bool(
            table.matching(f"{_COUNT}|{_SHARE}") and not table.matching("weight")
        )
    return bool(table.matching(f"{LOWER}|{UPPER}|threshold") and table.matching(_COUNT)) and (
        len(table.cells) <= 200 or bool(table.matching(LOWER) and table.matching(UPPER))
    )


def read_brackets(table: Table, columns: Columns) -> Groups:
    """Return the first run of brackets that do not overlap."""
    lower, upper, used = _bounds(table)
    rows = _first_run(table, lower, upper)
    lines = table.cells.index[rows]
    for i in table.unlabelled(used[0], ~np.isnan(lower)):
        if (i < rows.min() and lower[rows[0]] > 1) or (i > rows.max() and upper[rows[-1]] < np.inf):
            raise table.bad_label(i, used[0], "'5,000 to 9,999' or '10,000 or more'")
        if i <= rows.max() + 2:
            table.notes.append(f"Left out row {table.cells.index[i]}, which names no bracket.")
    if others := int((~np.isnan(lower)).sum()) - rows.size:
        table.notes.append(f"Left out {rows_text(others)} that sum or repeat these brackets.")
    table.cells, lower, upper = table.cells.iloc[rows], lower[rows], upper[rows]
    numeric = [c for c in table.numeric_columns() if c not in used + table.matching(YEAR)]
    count_column = _count_column(table, columns, numeric)
    counts = _counts(table, count_column)
    if not (counts >= 0).all() or not counts.sum() > 0:
        raise InvalidEconomy(
            f"{table.name}, row {lines[int(np.argmin(counts >= 0))]}: "
            f"{table.heading(count_column)} has no count. Fill it in, with 0 for an empty bracket."
        )
    thresholds = np.append(lower, upper[-1])
    if lower.size > 1 and upper[0] == 0:
        thresholds[1] = 0
    numeric = [c for c in numeric if c != count_column]
    column, means, scale = _means(table, columns, numeric, counts, thresholds)
    source = "" if column is None else f", incomes from {table.heading(column)}"
    table.notes.insert(
        0,
        f"Rows {lines.min()} to {lines.max()} are {rows.size} brackets, with counts from "
        f"{table.heading(count_column)}{source}.",
    )
    after = _after_tax(table, columns, counts, means, scale)
    key, filled = table.key(count_column), counts > 0
    multiple = 1e3 if re.search(r"thousand|\b000s?\b", key) else 1e6 if "million" in key else 1
    thresholds[~np.isfinite(thresholds)] = np.nan
    return Groups(
        layout="brackets",
        rows=rows.size,
        ranks=np.append(0, np.cumsum(counts[filled]) / counts.sum()),
        thresholds=np.append(thresholds[:-1][filled], thresholds[1:][filled][-1]),
        means=means[filled],
        column=count_column if column is None else column,
        count=None if re.search(_SHARE, key) else float(counts.sum() * multiple),
        after_tax=after,
    )


def _bounds(table: Table) -> tuple[Array, Array, list[int]]:
    """Return each row's bounds, NaN for a row that is no bracket, and the columns they are from."""
    if labelled := label_columns(table):
        ranges = [income_range(cell) or (math.nan,) * 2 for cell in table.cells[labelled[0]]]
        lower, upper = np.array(ranges).T
        # A heading or a note may read like a bracket, but has no numbers beside it.
        bare = [not any(map(reading, row)) for row in table.cells.to_numpy().tolist()]
        inside = np.arange(lower.size) <= np.flatnonzero(~np.array(bare)).max(initial=0)
        return np.where(inside, lower, np.nan), upper, labelled[:1]
    lows, highs = table.matching(f"{LOWER}|threshold"), table.matching(UPPER)
    lows = [c for c in lows if c not in highs]
    if not lows + highs:
        raise InvalidEconomy(
            f"{table.name} has no brackets. Label its rows like '5,000 to 9,999', or head two "
            "columns lower and upper."
        )
    rows = table.cells.to_numpy().tolist()
    totals = [any(isinstance(c, str) and TOTAL.match(key_of(c)) for c in row) for row in rows]
    data = np.array([sum(reading(c) is not None for c in row) for row in rows]) * ~np.array(totals)
    lower = table.numbers(lows[0], strict=False) if lows else None
    upper = table.numbers(highs[0], strict=False) if highs else None
    stated = sum(~np.isnan(bound) for bound in (lower, upper) if bound is not None)
    real = (data > stated) & ((stated > 0) | (lower is None))
    if lower is None:
        assert upper is not None
        lower = np.full(real.size, np.nan)
        lower[real] = np.append(np.nan, upper[real][:-1])
    if upper is None:
        edges = np.unique(lower[real])
        upper = np.append(edges, np.nan)[np.searchsorted(edges, lower, side="right")]
    lower = np.where(real, np.nan_to_num(lower, nan=-np.inf), np.nan)
    return lower, np.nan_to_num(upper, nan=np.inf), lows[:1] + highs[:1]


def _first_run(table: Table, lower: Array, upper: Array) -> Any:
    """Return the rows of the first brackets that do not overlap, in rising order."""
    rows = np.flatnonzero(~np.isnan(lower)).tolist()
    run: list[int] = []
    if len(rows) > 1 and upper[rows[0]] <= 0 < upper[rows[1]] and lower[rows[1]] == -np.inf:
        # "No income", and then "Under $5,000".
        lower[rows[1]] = 0
    for row in rows:
        if any(lower[row] < upper[i] and lower[i] < upper[row] for i in run):
            break
        run.append(row)
    bounds = [(lower[row], upper[row]) for row in rows]
    if len(rows) > len(run) and set(bounds[: len(run)]) <= set(bounds[len(run) : 2 * len(run)]):
        first, last = table.cells.index[[run[0], run[-1]]]
        raise table.ask_to_narrow(f"lists the brackets of rows {first}-{last} more than once")
    run.sort(key=lambda row: (lower[row], upper[row]))
    for before, row in itertools.pairwise(run):
        if lower[row] - upper[before] > max(1, 0.01 * abs(lower[row])):
            raise InvalidEconomy(
                f"{table.name}, row {table.cells.index[row]}: no bracket covers incomes from "
                f"{upper[before]:,g} to {lower[row]:,g}. Correct the labels, or give --rows."
            )
    beyond = [row for row in rows if run and lower[row] >= upper[run[-1]]]
    if len(run) < 3 or beyond:
        raise InvalidEconomy(
            f"{table.name} has brackets that overlap, or fewer than three. Remove any subtotals, "
            "or pick the brackets with --rows."
        )
    return np.array(run)


def _count_column(table: Table, columns: Columns, numeric: list[int]) -> int:
    if columns.weight is not None:
        return table.column(columns.weight, "--weight-column")
    numeric = [c for c in numeric if not re.search(_RUNNING, table.key(c))] or numeric
    shares = table.matching(_SHARE, numeric)
    counts = [c for c in table.matching(_COUNT, numeric) if c not in shares + table.matching(_MEAN)]
    # Offices put everyone first and subgroups after, but years are all alike.
    dated = table.matching(r"\b(19|20)\d\d\b", counts)
    found = dated if len(dated) > 1 else counts[:1] or shares[:1] or numeric
    return table.one_of(found, "counts", "--weight-column")


def _counts(table: Table, column: int) -> Array:
    """Return each bracket's own count, also from a sum that runs from the bottom or the top."""
    counts = table.numbers(column)
    if not re.search(_RUNNING, table.key(column)):
        return counts
    table.notes.append(f"{table.heading(column)} is a running sum, so its steps are the counts.")
    return np.diff(counts, prepend=0) if counts[-1] > counts[0] else -np.diff(counts, append=0)


def _means(
    table: Table, columns: Columns, numeric: list[int], counts: Array, thresholds: Array
) -> tuple[int | None, Array, float]:
    """Return a column of totals or means, the means, and the money that 1 in a total stands for.

    A mean must lie in its bracket, which settles both the column and its unit.
    """
    if columns.income is not None:
        numeric = [table.column(columns.income, "--income-column")]
    numeric = [c for c in numeric if columns.income is not None or "median" not in table.key(c)]
    for is_total in (True, False):
        for column in numeric:
            values = table.numbers(column, strict=False)
            for scale in (1, 1e3, 1e6, 1e9, 1e-3):
                with np.errstate(all="ignore"):
                    means = values * scale / (counts if is_total else 1)
                known = np.isfinite(means) & (thresholds[1:] > 0)
                fits = (means >= 0.98 * thresholds[:-1]) & (means <= 1.02 * thresholds[1:] + 1)
                if known.sum() >= 3 and fits[known].mean() >= 0.75:
                    if (wrong := known & ~fits).any():
                        i = int(wrong.argmax())
                        raise InvalidEconomy(
                            f"{table.name}, row {table.cells.index[i]}: {table.heading(column)} "
                            f"gives a mean of {means[i]:,.6g}, outside the bracket. Correct it."
                        )
                    if scale != 1:
                        table.notes.append(
                            f"Amounts were multiplied by {scale:,g} to fit the brackets."
                        )
                    return column, means, scale if is_total else math.nan
    if columns.income is not None and numeric[0] not in _bounds(table)[2]:
        raise InvalidEconomy(
            f"{table.name}: {table.heading(numeric[0])} gives means outside the brackets. Give "
            "--income-column the brackets' total or mean income, or leave it out."
        )
    return None, np.full(counts.size, np.nan), math.nan


def _after_tax(
    table: Table, columns: Columns, counts: Array, means: Array, scale: float
) -> TaxPoints | None:
    wanted = columns.after_tax if columns.tax is None else columns.tax
    if wanted is None:
        return None
    column = table.column(wanted, "--after-tax-column" if columns.tax is None else "--tax-column")
    if np.isnan(means).all():
        raise InvalidEconomy(
            f"{table.name} gives no income for its brackets, so no tax can be inferred. Give --tax."
        )
    values = table.numbers(column)
    if not math.isnan(scale) and not re.search(_MEAN, table.key(column)):
        values = values * scale / np.where(counts > 0, counts, np.nan)
    return TaxPoints(
        means, values if columns.tax is None else means - values, counts / counts.sum()
    )
