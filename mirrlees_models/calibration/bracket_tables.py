"""Tables that count the people in each bracket of income."""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from mirrlees_models._support.formatting import readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.bracket_bounds import first_run, label_columns, row_bounds
from mirrlees_models.calibration.columns import (
    COUNT,
    INCOME,
    LOWER,
    MEAN,
    MEAN_ABOVE,
    RUNNING,
    SHARE,
    UPPER,
    VALUE,
    WEIGHT,
    Columns,
)
from mirrlees_models.calibration.incomes import Groups, TaxPoints, sit_on_edges
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range
from mirrlees_models.files.tabular.number_parsing import parse_number
from mirrlees_models.files.tabular.table import YEAR, Table

_MOST_ROWS = 20_000
_EVERYONE = r"\b(all|total|both|insgesamt|ensemble)\b"
_UNITS = (1, 1e3, 1e6, 1e9, 1e-3)


class Amounts(NamedTuple):
    """A column of incomes, as the mean of each bracket. 1 in the column is `unit` in money."""

    column: int
    means: Array
    unit: float
    are_totals: bool


def recognise(table: Table, columns: Columns) -> str | None:
    """Return the evidence that rows are brackets, and not people who each have a bracket."""
    if labelled := label_columns(table):
        evidence = f"{table.heading(labelled[0])} holds ranges of income"
        few_rows = len(table.cells) <= 4 * len(table.values(labelled[0]))
        if not few_rows and (values := table.matching(VALUE)):
            return evidence if _values_are_counts(table, values[0], labelled[0]) else None
        if len(table.cells) > _MOST_ROWS:
            return None
        counted = table.matching(f"{COUNT}|{SHARE}") and not table.matching("weight")
        return evidence if few_rows or counted else None
    bounds = table.matching(f"{LOWER}|{UPPER}|threshold")
    both = table.matching(LOWER) and table.matching(UPPER)
    if bounds and table.matching(COUNT) and len(table.cells) <= (_MOST_ROWS if both else 200):
        return f"it has counts, and bounds in {table.listing(bounds[:2])}"
    return None


def _values_are_counts(table: Table, column: int, labels: int) -> bool:
    """Return whether a column headed "value" counts people, and is not each person's income.

    Incomes lie in the bracket that their row names. Counts come once for each bracket and each
    year, place or other group.
    """
    pairs = zip(
        map(parse_number, table.sample(column)),
        map(income_range, table.sample(labels)),
        strict=True,
    )
    inside = [any(b[0] <= v <= b[1] + 1 for v in value) for value, b in pairs if value and b]
    if sum(inside) > 0.9 * len(inside):
        return False
    cells = table.cells[~np.isnan(table.numbers(column, strict=False))]
    groups = [c for c in cells if c != column and cells[c].nunique() <= len(cells) / 2]
    if not table.matching(WEIGHT) and not cells[sorted({labels, *groups})].duplicated().any():
        return True
    table.warnings.append(
        f"{table.heading(column)} was taken as incomes, but could count the people in each range "
        f"of {table.heading(labels)}. Give --layout microdata or --layout brackets to say which."
    )
    return False


def read(table: Table, columns: Columns) -> Groups:
    """Return the first run of brackets that do not overlap."""
    lower, upper, used = row_bounds(table)
    rows = first_run(table, lower, upper, used)
    lines = table.cells.index[rows]
    for i in table.unlabelled(used[0], ~np.isnan(lower)):
        if (i < rows.min() and lower[rows[0]] > 1) or (i > rows.max() and upper[rows[-1]] < np.inf):
            raise table.bad_label(i, used[0], "'5,000 to 9,999' or '10,000 or more'")
        if i <= rows.max() + 2:
            table.notes.append(f"Left out row {table.cells.index[i]}, which names no bracket.")
    table.note_left_out((~np.isnan(lower)).sum() - rows.size, "that sum or repeat these brackets")
    table, lower, upper = table.only(rows), lower[rows], upper[rows]
    numeric = [c for c in table.numeric_columns() if c not in used + table.matching(YEAR)]
    thresholds = np.append(lower, upper[-1])
    if lower.size > 1 and upper[0] == 0:
        thresholds[1] = 0
    count = count_column(table, columns, numeric, thresholds)
    counts = _bracket_counts(table, count)
    if not (counts >= 0).all() or not counts.sum() > 0:
        raise InvalidEconomy(
            f"{table.name}, row {lines[int(np.argmin(counts >= 0))]}: "
            f"{table.heading(count)} has no count. Fill it in, with 0 for an empty bracket."
        )
    amounts = _bracket_amounts(table, columns, numeric, count, counts, thresholds)
    means = amounts.means if amounts else np.full(counts.size, np.nan)
    source = f", incomes from {table.heading(amounts.column)}" if amounts else ""
    floors = columns.layout is None and table.matching("at least|over|above|more|greater", used)
    if (
        floors
        and len(used) == 1
        and not label_columns(table)
        and (np.diff(counts) < 0).all()
        and not table.matching(RUNNING, [count])
    ):
        table.warnings.append(
            f"{table.heading(count)} was taken to count each bracket alone. If it counts everyone "
            "above the bound, give --layout cumulative, and otherwise --layout brackets."
        )
    table.notes.insert(
        0,
        f"Rows {lines.min()} to {lines.max()} are {rows.size} brackets, with counts from "
        f"{table.heading(count)}{source}.",
    )
    after = _after_tax(table, columns, counts, amounts)
    key, filled = table.key(count), counts > 0
    multiple = 1e3 if re.search(r"thousand|\b000s?\b", key) else 1e6 if "million" in key else 1
    thresholds[~np.isfinite(thresholds)] = np.nan
    return Groups(
        layout="brackets",
        rows=rows.size,
        ranks=np.append(0, np.cumsum(counts[filled]) / counts.sum()),
        thresholds=np.append(thresholds[:-1][filled], thresholds[1:][filled][-1]),
        means=means[filled],
        column=amounts.column if amounts else count,
        count=None if re.search(SHARE, key) else float(counts.sum() * multiple),
        after_tax=after,
    )


def _after_tax(
    table: Table, columns: Columns, counts: Array, amounts: Amounts | None
) -> TaxPoints | None:
    wanted = columns.after_tax if columns.tax is None else columns.tax
    if wanted is None:
        return None
    column = table.column(wanted, "--after-tax-column" if columns.tax is None else "--tax-column")
    if amounts is None:
        raise InvalidEconomy(
            f"{table.name} gives no income for its brackets, so no tax can be inferred. "
            "Give --tax or --progressivity in place of the column."
        )
    means, values = amounts.means, table.numbers(column)
    if amounts.are_totals and not re.search(MEAN, table.key(column)):
        values = values * amounts.unit / np.where(counts > 0, counts, np.nan)
    return TaxPoints(
        means, values if columns.tax is None else means - values, counts / counts.sum()
    )


def count_column(table: Table, columns: Columns, numeric: list[int], thresholds: Array) -> int:
    """Return the column that counts the people in each bracket."""
    if columns.weight is not None:
        return table.column(columns.weight, "--weight-column")
    # A running sum gives the counts only if no other column can.
    running, amounts = table.matching(RUNNING, numeric), table.matching(f"{MEAN}|{INCOME}|amount")
    others = [c for c in numeric if c not in running]
    can_count = table.matching(f"{COUNT}|{SHARE}", others) or set(others) - set(amounts)
    numeric = running if running and not can_count else others
    shares = table.matching(SHARE, numeric)
    counts = [c for c in table.matching(COUNT, numeric) if c not in shares + table.matching(MEAN)]
    if len(dated := table.matching(r"\b(19|20)\d\d\b", counts)) > 1:
        return table.one_of(dated, "counts", "--weight-column")
    # Offices put everyone first, and subgroups after.
    if len(counts) > 1 and not table.matching(_EVERYONE, counts[:1]):
        return _one_of_several(table, columns, counts, numeric, thresholds)
    found = counts[:1] or shares[:1] or table.matching(VALUE, numeric) or numeric
    return table.one_of(found, "counts", "--weight-column")


def _one_of_several(
    table: Table, columns: Columns, counts: list[int], numeric: list[int], thresholds: Array
) -> int:
    """Choose among columns that count different people, such as pensioners and wage earners."""
    if columns.income is not None:
        income = table.column(columns.income, "--income-column")
        shared = [_shared_words(table, c, income) for c in counts]
        if shared.count(max(shared)) == 1:
            return counts[int(np.argmax(shared))]
    people = [table.numbers(c, strict=False) for c in counts]
    amounts = [c for c in numeric if c not in counts]
    paired = {
        fits[0].column
        for count, values in zip(counts, people, strict=True)
        if (fits := _fitting(table, _nearest_first(table, amounts, count), values, thresholds))
    }
    includes_the_others = not any((people[0] < other).any() for other in people[1:])
    if len(paired) > 1 and not includes_the_others and not table.matching(INCOME, counts[:1]):
        return table.one_of(counts, "counts", "--weight-column")
    table.warn_of_rivals("Counts", counts[0], counts[1:], "--weight-column")
    return counts[0]


def _shared_words(table: Table, one: int, other: int) -> int:
    return len(set(table.key(one).split()) & set(table.key(other).split()))


def _nearest_first(table: Table, numeric: list[int], count: int) -> list[int]:
    """Order columns so that a subgroup's amounts come first when its counts are used."""
    counts = table.matching(COUNT, table.numeric_columns())
    if len(counts) < 2 or count not in counts or table.matching(_EVERYONE, [count]):
        return numeric
    return sorted(numeric, key=lambda c: (-_shared_words(table, c, count), c < count))


def _bracket_counts(table: Table, column: int) -> Array:
    """Return each bracket's own count, also from a sum that runs from the bottom or the top."""
    counts = table.numbers(column)
    if not re.search(RUNNING, table.key(column)):
        return counts
    table.notes.append(f"{table.heading(column)} is a running sum, so its steps are the counts.")
    return np.diff(counts, prepend=0) if counts[-1] > counts[0] else -np.diff(counts, append=0)


def _bracket_amounts(
    table: Table, columns: Columns, numeric: list[int], count: int, counts: Array, thresholds: Array
) -> Amounts | None:
    """Return the brackets' incomes, if a column gives their totals or their means."""
    if columns.income is None:
        others = [count, *table.matching(rf"median|\bmid|{RUNNING}|{MEAN_ABOVE}")]
        candidates = [c for c in numeric if c not in others]
    else:
        candidates = [table.column(columns.income, "--income-column")]
    fits = _fitting(table, _nearest_first(table, candidates, count), counts, thresholds)
    if columns.income is None:
        fits = [each for each in fits if not sit_on_edges(each.means, thresholds)]
    if not fits:
        if columns.income is not None and candidates[0] in numeric:
            raise InvalidEconomy(
                f"{table.name}: {table.heading(candidates[0])} gives means outside the brackets. "
                "Give --income-column the brackets' total or mean income, or leave it out."
            )
        return None
    found = fits[0]
    if (wrong := _outside(found.means, thresholds)).any():
        i = int(wrong.argmax())
        raise InvalidEconomy(
            f"{table.name}, row {table.cells.index[i]}: {table.heading(found.column)} gives a mean "
            f"of {readable(found.means[i])}, outside the bracket. Correct it. If that column "
            "is not the brackets' incomes, remove it, or name the right one with --income-column."
        )
    if found.unit != 1:
        table.notes.append(
            f"Amounts were multiplied by {readable(found.unit)} to fit the brackets."
        )
    named = [table.column(c, "--after-tax-column") for c in (columns.after_tax, columns.tax) if c]
    rivals = [
        other.column
        for other in fits
        if other.column not in (found.column, *named)
        and not _outside(other.means, thresholds).any()
        and (np.abs(other.means - found.means) > 0.02 * np.abs(found.means)).any()
    ]
    if len(table.matching(COUNT, numeric)) < 2:
        table.warn_of_rivals("Incomes", found.column, rivals, "--income-column")
    return found


def _fitting(
    table: Table, candidates: list[int], counts: Array, thresholds: Array
) -> list[Amounts]:
    """Return each column and unit that puts most brackets' means inside them, totals first."""
    values = {column: table.numbers(column, strict=False) for column in candidates}
    found = []
    for are_totals, column, unit in itertools.product((True, False), candidates, _UNITS):
        with np.errstate(all="ignore"):
            means = values[column] * unit / (counts if are_totals else 1)
        known = (np.isfinite(means) & (thresholds[1:] > 0)).sum()
        if known >= 3 and _outside(means, thresholds).sum() <= known / 4:
            found.append(Amounts(column, means, unit, are_totals))
    return found


def _outside(means: Array, thresholds: Array) -> Any:
    """Return which means lie outside their brackets, beyond what rounding explains."""
    inside = (means >= 0.98 * thresholds[:-1]) & (means <= 1.02 * thresholds[1:] + 1)
    return np.isfinite(means) & (thresholds[1:] > 0) & ~inside
