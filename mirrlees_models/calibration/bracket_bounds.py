"""The bounds of the brackets in a table, from labels or from columns of numbers."""

import itertools
import math
from typing import Any

import numpy as np

from mirrlees_models._support.formatting import readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.columns import LOWER, UPPER
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range, income_ranges, is_total
from mirrlees_models.files.tabular.number_parsing import parse_number
from mirrlees_models.files.tabular.table import YEAR, Table, ask_for_one_table


def label_columns(table: Table) -> list[int]:
    """Return the columns whose cells are ranges of income, such as "5,000 to 9,999"."""
    found = []
    for column in table.cells:
        ranges = [bounds for bounds in map(income_range, table.sample(column)) if bounds]
        if len(set(ranges)) >= 2 and not table.matching(
            rf"\bage|hours|size$|^fy$|{YEAR}", [column]
        ):
            found.append(column)
    return found


def row_bounds(table: Table) -> tuple[Array, Array, list[int]]:
    """Return each row's bounds, NaN for a row that is no bracket, and the columns they are from."""
    if labelled := label_columns(table):
        ranges = [
            found or (math.nan,) * 2 for found in income_ranges(table.cells[labelled[0]].tolist())
        ]
        lower, upper = np.array(ranges).T
        # A heading or a note may read like a bracket, but has no numbers beside it.
        bare = [not any(map(parse_number, row)) for row in table.cells.to_numpy().tolist()]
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
    totals = [any(map(is_total, row)) for row in rows]
    data = np.array([sum(parse_number(c) is not None for c in row) for row in rows]) * ~np.array(
        totals
    )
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


def first_run(table: Table, lower: Array, upper: Array, used: list[int]) -> Any:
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
        raise ask_for_one_table(
            table, f"lists the brackets of rows {first}-{last} more than once", used
        )
    run.sort(key=lambda row: (lower[row], upper[row]))
    for before, row in itertools.pairwise(run):
        if lower[row] - upper[before] > max(1, 0.01 * abs(lower[row])):
            raise InvalidEconomy(
                f"{table.name}, row {table.cells.index[row]}: no bracket covers incomes from "
                f"{readable(upper[before])} to {readable(lower[row])}. Correct the labels, or "
                "give --rows."
            )
    beyond = [row for row in rows if run and lower[row] >= upper[run[-1]]]
    if len(run) < 3 or beyond:
        raise InvalidEconomy(
            f"{table.name} has brackets that overlap, or fewer than three. Remove any subtotals, "
            "or pick the brackets with --rows."
        )
    return np.array(run)
