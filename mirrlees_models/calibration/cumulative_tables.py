"""Tables whose rows count everyone above an income ("$10,000 and over"), or everyone below it."""

import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models._support.formatting import readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration import bracket_tables
from mirrlees_models.calibration.bracket_bounds import label_columns, row_bounds
from mirrlees_models.calibration.bracket_tables import count_column
from mirrlees_models.calibration.columns import MEAN, RUNNING, UPPER, Columns
from mirrlees_models.calibration.incomes import Groups
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range, is_total
from mirrlees_models.files.tabular.number_parsing import key_of
from mirrlees_models.files.tabular.table import YEAR, Table, ask_for_one_table


def recognise(table: Table, columns: Columns) -> str | None:
    """Return the evidence that nearly all the brackets are open at the same end."""
    if not (labelled := label_columns(table)):
        return None
    if columns.layout is None and not bracket_tables.recognise(table, columns):
        return None
    ranges = {found for found in map(income_range, table.values(labelled[0])) if found}
    above = sum(high == np.inf for _, high in ranges)
    below = sum(low == -np.inf and high > 0 for low, high in ranges)
    # A table of plain brackets may go on to repeat them as running sums.
    if max(above, below) >= 3 and len(ranges) - above - below <= 2:
        side = "above" if above > below else "below"
        return f"each row of {table.heading(labelled[0])} covers everyone {side} an income"
    return None


def read(table: Table, columns: Columns) -> Groups:
    """Take the differences between rows, and read those as a table of brackets."""
    lower, upper, used = row_bounds(table)
    if not label_columns(table):
        # Each number is the only bound of its row.
        if table.matching(UPPER, used[:1]):
            lower = np.where(np.isnan(lower), np.nan, -np.inf)
        else:
            upper = np.full(upper.size, np.inf)
    stated = np.flatnonzero(~np.isnan(lower))
    if len({(lower[i], upper[i]) for i in stated}) < stated.size:
        raise ask_for_one_table(table, "lists the same incomes more than once", used)
    rows, inner, bounds = _brackets(table, used[0], lower, upper)
    numeric = [c for c in table.numeric_columns() if c not in used + table.matching(YEAR)]
    brackets = table.only(rows)
    count = count_column(brackets, columns, numeric, np.append(bounds[:, 0], np.inf))

    def own(values: Array) -> Array:
        return values[rows] - np.where(inner < 0, 0, values[inner])

    counts = table.numbers(count, strict=False)
    if (wrong := own(counts) < 0).any():
        raise InvalidEconomy(
            f"{table.name}, row {brackets.cells.index[wrong.argmax()]}: {table.heading(count)} is "
            "less than in a row that this one includes. Correct it, or label each bracket with "
            "both its bounds, such as '5,000 to 9,999'."
        )
    cells = brackets.cells.astype(object)
    for column in numeric:
        values = table.numbers(column, strict=False)
        if table.matching(MEAN, [column]):
            cells[column] = own(values * counts) / np.where(own(counts) > 0, own(counts), np.nan)
        else:
            cells[column] = own(values)
    cells[used[0]] = [_label(low, high) for low, high in bounds]
    # The numbers no longer run over several brackets, whatever their heading says.
    headings = [
        (re.sub(rf"(?i)\w*({RUNNING}|above|over$)\w*", "", table.heading(c)).strip(),)
        if c in numeric
        else heading
        for c, heading in enumerate(table.headings)
    ]
    positions: dict[str, Any] = {
        name: table.column(wanted, f"--{name.replace('_', '-')}-column") + 1
        for name in ("income", "after_tax", "tax")
        if (wanted := getattr(columns, name)) is not None
    }
    table.notes.append("Each bracket is the difference between two rows.")
    plain = replace(table, headings=headings, cells=cells)
    return bracket_tables.read(
        plain, replace(columns, layout="brackets", weight=count + 1, **positions)
    )


def _brackets(table: Table, column: int, lower: Array, upper: Array) -> tuple[Any, Any, Array]:
    """Return each bracket's row, the row to subtract from it (or -1), and its two bounds."""
    stated = np.flatnonzero(~np.isnan(lower)).tolist()
    above = sorted((i for i in stated if upper[i] == np.inf), key=lambda i: lower[i])
    below = sorted((i for i in stated if lower[i] == -np.inf), key=lambda i: -upper[i])
    from_above = len(above) > len(below)
    nested = above if from_above else below
    edges = [lower[i] if from_above else upper[i] for i in nested]
    if len(nested) < 2:
        raise InvalidEconomy(
            f"{table.name} has no rows such as '10,000 and over'. Give --layout brackets."
        )
    others = [i for i in stated if i not in nested]
    totals = [i for i, row in enumerate(table.cells.to_numpy().tolist()) if any(map(is_total, row))]
    totals = [
        i
        for i in totals
        if not re.search("mean|average|median", key_of(table.cells.iloc[i, column]))
    ]
    for i in table.unlabelled(column, ~np.isnan(lower)):
        if min(stated) - 1 <= i <= max(stated) and (i > min(stated) or not others + totals):
            raise table.bad_label(i, column, "'under 10,000' or '10,000 and over'")
    far = np.inf if from_above else -np.inf
    if not others and (edges[0] > 1 or not from_above) and np.isfinite(edges[0]):
        if len(totals) == 1:
            nested, edges = [*totals, *nested], [-far, *edges]
        else:
            table.warnings.append(
                f"No row counts those {'below' if from_above else 'above'} {readable(edges[0])}, "
                "so the economy has none. Add a row for them, or one for the total."
            )
    bounds = [sorted(pair) for pair in itertools.pairwise([*edges, far])]
    bounds += [[lower[i], upper[i]] for i in others]
    order = np.lexsort(np.array(bounds).T[::-1])
    inner = [*nested[1:], -1, *[-1] * len(others)]
    return np.array(nested + others)[order], np.array(inner)[order], np.array(bounds)[order]


def _label(low: float, high: float) -> str:
    if low == -np.inf:
        return f"under {high:.4f}"
    return f"{low:.4f} and over" if high == np.inf else f"{low:.4f} to {high:.4f}"
