"""Tables of incomes by rank: thresholds, group means or shares, in wide or long form."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models.calibration.bracket_tables import LOWER, UPPER
from mirrlees_models.calibration.cells import is_missing, key_of, reading, same_label, text_of
from mirrlees_models.calibration.columns import WEIGHT, Columns, income_column
from mirrlees_models.calibration.incomes import Groups, TaxPoints
from mirrlees_models.calibration.labels import TOTAL, income_range, ordinals, rank_range
from mirrlees_models.calibration.rank_groups import check_rising, covering_groups, partition
from mirrlees_models.calibration.table import YEAR, Table, listed, rows_text
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array

_RANK = r"centile|[pz]en[tz]il|quantile|fractile|decile|quintile|ventile|^(p|perc|pct|pctile|rank)$"
_RANK += "|^p (low|lower|from|start)$"
_MOST_STACKED = 100_000
_PARTS = {"decile": 10, "quintile": 5, "ventile": 20}
_KINDS = {
    "thresholds": rf"\bthr|cut ?off|point|limit|bound|^t[a-z]{{5}}\d{{3}}[a-z]$|{LOWER}|{UPPER}",
    "shares": r"share|sh$|^s[a-z]{5}\d{3}[a-z]$",
    "means": r"mean|average|avg|^a[a-z]{5}\d{3}[a-z]$",
}


def rank_column(table: Table, wanted: Any) -> int | None:
    """Return the column of ranks, if the table has one."""
    if wanted is not None:
        return table.column(wanted, "--percentile-column")
    headed = table.matching(_RANK)
    for column in table.cells:
        filled = [cell for cell in table.sample(column) if not is_missing(cell)]
        labels = [text_of(cell) for cell in filled if rank_range(cell)]
        worded = any(re.search("[%a-z]", label.lower()) for label in labels)
        # "10 to 20" could be ranks, but not beside "100 and over".
        bounds = (income_range(cell) for cell in filled if worded and not rank_range(cell))
        marked = column in headed or (worded and not any(b and b[1] == np.inf for b in bounds))
        if (
            marked
            and len(labels) >= max(2, len(filled) / 2)
            and "id" not in table.key(column).split()
        ):
            return column
    for column in headed:
        if _numbered(table, column) is not None:
            return column
        values = [found.point for found in map(reading, table.sample(column)) if found]
        if values and not any(value > 100 for value in values if value < 999):
            return column if len(values) > 1 and np.nanmedian([*values, 0]) <= 100 else None
    return None


def _numbered(table: Table, column: int) -> Table | None:
    """Return the rows of a column of deciles or quintiles, with words turned into numbers."""
    if not any(name in table.key(column) for name in _PARTS) or len(table.cells) > 50:
        return None
    cells = table.cells[column].tolist()
    filled = table.cells.map(reading).notna().drop(columns=column).any(axis=1).tolist()
    kept = [f and not TOTAL.match(key_of(cell)) for f, cell in zip(filled, cells, strict=True)]
    table = table.only(np.array(kept))
    cells, part = table.cells[column].tolist(), next(p for p in _PARTS if p in table.key(column))
    places: list[Any] | None = ordinals(cells) if cells else None
    # With a row such as "Top 5%" among them, each group needs its name in full.
    named = [cell if rank_range(cell) else f"{text_of(cell)} {part}" for cell in cells]
    if places is None and named != cells and all(map(rank_range, named)):
        places = named
    if places is None:
        return None
    table.cells = table.cells.copy()
    table.cells[column] = places
    return table


def has_percentiles(table: Table, columns: Columns) -> bool:
    """Return whether rows are ranks. Microdata may give each person's rank too."""
    column = rank_column(table, columns.percentile)
    if column is None or columns.percentile is not None:
        return column is not None
    if columns.weight is not None or table.matching(rf"{WEIGHT}|\bid\b"):
        return False
    if table.matching("^variable$") or len(table.cells) <= 1.5 * len(table.values(column)) <= 3000:
        return True
    # Stacked tables give each rank once for each year or place.
    rows = table.cells.dropna(subset=[column]).iloc[:_MOST_STACKED]
    others = [c for c in rows if c != column and rows[c].nunique() <= len(rows) / 3]
    alone = any(not rows[[column, other]].duplicated().any() for other in others)
    return alone or bool(
        table.matching(YEAR, others) and not rows[[column, *others]].duplicated().any()
    )


def read_percentiles(table: Table, columns: Columns) -> Groups:
    """Return groups that cover everyone once."""
    rank = rank_column(table, columns.percentile)
    if rank is None:
        rank = table.one_of([], "percentiles", "--percentile-column")
    table = _numbered(table, rank) or table
    ranked = [bool(reading(cell) or rank_range(cell)) for cell in table.cells[rank]]
    others = table.unlabelled(rank, ranked)
    for i in others:
        # Other statistics, such as a Gini index, have names and stand before or after the ranks.
        name = text_of(table.cells[rank].iloc[i])
        if (
            is_missing(name)
            or re.search(r"[\d#]|^inf", name)
            or (any(ranked[:i]) and any(ranked[i:]))
        ):
            raise table.bad_label(i, rank, "90, P90, p90p95 or Top 10%")
    if others:
        names = listed(text_of(table.cells[rank].iloc[i]) for i in others)
        table.notes.append(f"Left out {rows_text(len(others))} of no percentile: {names}.")
    table = table.only(np.array(ranked))
    table, rank = _widened(table, rank, columns)
    constant = [c for c in table.numeric_columns() if len(table.values(c)) == 1]
    stated = table.matching(_KINDS["means"], constant)
    mean = float(np.nanmax(table.numbers(stated[0]))) if stated else None
    other = columns.after_tax if columns.tax is None else columns.tax
    after = None if other is None else table.column(other, "--after-tax-column")
    numeric = [c for c in table.numeric_columns() if c not in (rank, after, *constant)]
    chosen = _value_columns(table, rank, numeric, columns)
    low, high, values = _distinct(
        table, rank, [*chosen.values(), *([] if after is None else [after])]
    )
    kinds = dict(zip(chosen, values, strict=False))
    if "" in kinds:
        kinds = {_guessed_kind(table, low, high, kinds[""]): kinds[""]}
    if "shares" in kinds and "means" not in kinds and mean is None:
        if "thresholds" not in kinds:
            raise InvalidEconomy(f"{table.name} gives shares but no income. Add a column, average.")
        del kinds["shares"]
    main = next(iter(kinds))
    sources = listed(
        f"{k or main} from {table.heading(c)}" for k, c in chosen.items() if (k or main) in kinds
    )
    table.notes.insert(0, f"Read {sources}.")
    upper = "thresholds" in chosen and bool(re.search(UPPER, table.key(chosen["thresholds"])))
    # Percentiles 1 to 100 name groups by where they end.
    counted = main != "thresholds" and bool(table.matching("|".join(_PARTS), [rank]))
    ending = (low == high).all() and low[0] > 0 and (low[-1] == 1 or counted)
    lower = "thresholds" in chosen and bool(re.search(LOWER, table.key(chosen["thresholds"])))
    rows, low, high = partition(table, low, high, upper or ending)
    upper = upper or (ending and not lower)
    groups = covering_groups(low, high, {k: v[rows] for k, v in kinds.items()}, mean, upper)
    check_rising(table, groups)
    groups = replace(groups, column=next(iter(chosen.values())), rows=rows.size)
    if after is None:
        return groups
    before, paid = values[0][rows], values[-1][rows]
    masses = np.maximum(high - low, 1e-9) if main == "means" else np.gradient(low)
    points = TaxPoints(before, paid if columns.tax is None else before - paid, masses)
    return replace(groups, after_tax=points)


def _widened(table: Table, rank: int, columns: Columns) -> tuple[Table, int]:
    """Give each variable of a long table a column, keeping those that were asked for."""
    names, values = (
        table.matching("^(variable|indicator|series)$"),
        table.matching("^(obs )?value$"),
    )
    if not (names and values):
        return table, rank
    variables = table.values(names[0])
    wanted = columns.income
    if wanted is None or same_label(wanted, table.heading(values[0])):
        means = [v for v in variables if re.search(_KINDS["means"], key_of(v))]
        if len(means) != 1 and len(variables) > 1:
            raise InvalidEconomy(
                f"{table.name} holds several variables. Pick one with --income-column: "
                f"{listed(variables)}."
            )
        wanted = (means or variables)[0]
    asked = [str(name) for name in (wanted, columns.after_tax, columns.tax) if name is not None]
    # The World Inequality Database names a mean's thresholds by a t in place of the a.
    asked += [v for v in variables if asked[0][:1] in "aA" and same_label(v, f"t{asked[0][1:]}")]
    series = []
    for name in asked:
        part = table.where(names[0], name)
        labels = part.cells[rank].map(text_of)
        if labels.duplicated().any():
            raise part.ask_to_narrow(f"gives each percentile of {name} more than once")
        series.append(pd.Series(part.numbers(values[0]), index=labels.to_numpy()))
    wide = pd.concat(series, axis=1).reset_index().set_axis(range(len(asked) + 1), axis=1)
    return replace(table, headings=[table.headings[rank], *((n,) for n in asked)], cells=wide), 0


def _value_columns(table: Table, rank: int, numeric: list[int], columns: Columns) -> dict[str, int]:
    """Return the column of each kind of value. One whose heading tells no kind is under ""."""

    def kind(column: int) -> str:
        return next((name for name in _KINDS if table.matching(_KINDS[name], [column])), "")

    numeric = [
        c for c in numeric if c not in table.matching(rf"{YEAR}|{WEIGHT}|number|^b$|^top|^p |^pop")
    ]
    typed = {
        name: [c for c in numeric if kind(c) == name] for name in ("means", "thresholds", "shares")
    }
    single = {name: found[0] for name, found in typed.items() if len(found) == 1}
    if len(typed["thresholds"]) == 2 and (lows := table.matching(LOWER, typed["thresholds"])):
        single["thresholds"], typed["thresholds"] = lows[0], lows[:1]
    named = columns.income is not None and not table.matching("^value$")
    if single and not named and all(len(found) < 2 for found in typed.values()):
        column = next(iter(single.values()))
    else:
        wanted = (
            None if same_label(columns.income, "value") and len(numeric) < 3 else columns.income
        )
        column = income_column(table, wanted, numeric)
    if columns.values:
        return {columns.values: column}
    if kind(column):
        return {kind(column): column} | {k: c for k, c in single.items() if k != kind(column)}
    context = key_of(f"{table.heading(rank)} {table.titles}")
    told = [
        k
        for k, p in (("thresholds", "point|threshold|cut ?off"), ("means", r"\b(mean|average)"))
        if re.search(p, context)
    ]
    return {told[0] if len(told) == 1 else "": column}


def _distinct(table: Table, rank: int, chosen: list[int]) -> tuple[Array, Array, list[Array]]:
    """Return each distinct row's lower and upper rank, as fractions, and its values."""
    cells = table.cells[rank].tolist()
    plain = table.numbers(rank, strict=False)
    parts = next((n for name, n in _PARTS.items() if name in table.key(rank)), 0)
    top = np.nanmax(np.append(plain, 0))
    if parts and top == 0 and all(re.match(r"\d+[snrt]", text_of(cell)) for cell in cells):
        plain = np.array([(rank_range(cell) or [np.nan])[0] for cell in cells])
        top = np.nanmax(plain)
    plain = plain / (1 if top <= 1 else parts if top <= parts else 100)
    labels = np.array([rank_range(cell) or (np.nan, np.nan) for cell in cells]) / 100
    low, high = (np.where(np.isnan(plain), labels[:, k], plain) for k in (0, 1))
    if not ((low >= 0) & (high <= 1)).all():
        line = table.cells.index[int(np.argmin((low >= 0) & (high <= 1)))]
        raise InvalidEconomy(f"{table.name}, row {line}: the percentile is not from 0 to 100.")
    frame = pd.DataFrame(np.column_stack([low, high, *map(table.numbers, chosen)]))
    for reason, rest in (
        ("with no value", lambda f: f.dropna(subset=[2])),
        ("given twice", pd.DataFrame.drop_duplicates),
    ):
        count, frame = len(frame), rest(frame)
        if count > len(frame):
            table.notes.append(f"Left out {rows_text(count - len(frame))} {reason}.")
    if frame.duplicated([0, 1]).any():
        raise table.ask_to_narrow("gives a percentile more than once, with different values")
    if len(frame) < 2:
        raise InvalidEconomy(f"{table.name} has fewer than two percentiles. Give more.")
    low, high, *values = frame.sort_values([0, 1]).to_numpy().T
    return low.round(12), high.round(12), values


def _guessed_kind(table: Table, low: Array, high: Array, values: Array) -> str:
    points = (low == high).all()
    if points and low[0] > 0 and low[-1] == 1:
        raise InvalidEconomy(
            f"{table.name} does not say whether its incomes are each group's mean or its upper "
            "limit. Give --values means or --values thresholds."
        )
    means = not points or (low[0] == 0 and low[-1] < 1 and values[0] != 0)
    meaning = "means of groups" if means else "the incomes at those percentiles"
    table.notes.append(
        f"No heading says so, but the values were taken as {meaning} (see --values)."
    )
    return "means" if means else "thresholds"
