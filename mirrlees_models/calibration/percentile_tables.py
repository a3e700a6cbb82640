"""Tables with a row for each rank, which give thresholds, group means or shares."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.formatting import readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.bracket_bounds import label_columns
from mirrlees_models.calibration.columns import (
    COUNT,
    LOWER,
    MEAN,
    MEAN_ABOVE,
    RUNNING,
    UPPER,
    VALUE,
    WEIGHT,
    Columns,
    income_column,
)
from mirrlees_models.calibration.incomes import Groups, TaxPoints
from mirrlees_models.calibration.ranks import (
    QUANTILE_WORDS,
    quantile_word,
    rank_column,
    rank_range,
    with_numbered_groups,
)
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.number_parsing import (
    is_missing,
    key_of,
    parse_number,
    same_label,
    text_of,
)
from mirrlees_models.files.tabular.table import YEAR, Table, ask_for_one_table, listed, rows_with

_MOST_STACKED = 100_000
_KINDS = {
    "thresholds": rf"\bthr|cut ?off|point|limit|bound|^t[a-z]{{5}}\d{{3}}[a-z]$|{LOWER}|{UPPER}",
    "shares": r"share|sh$|^s[a-z]{5}\d{3}[a-z]$",
    "means": r"mean|average|avg|^a[a-z]{5}\d{3}[a-z]$",
}
_FROM_THE_BOTTOM = rf"{RUNNING}|lorenz|({MEAN}|share).*\bbelow"


def recognise(table: Table, columns: Columns) -> str | None:
    """Return the evidence that rows are ranks."""
    column = rank_column(table, columns.percentile)
    if column is None or (
        columns.percentile is None and not _rows_are_ranks(table, columns, column)
    ):
        return None
    return f"{table.heading(column)} holds ranks"


def _rows_are_ranks(table: Table, columns: Columns, column: int) -> bool:
    """Return False if the ranks only describe rows that are people, or brackets."""
    if columns.weight is not None or table.matching(rf"{WEIGHT}|\bid\b"):
        return False
    others = [c for c in table.numeric_columns() if c not in (column, *table.matching(YEAR))]
    counts = [c for c in table.matching(COUNT, others) if not table.matching(MEAN, [c])]
    if (
        set(label_columns(table)) - {column}
        and counts
        and not table.matching("|".join(_KINDS.values()), others)
    ):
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


def read(table: Table, columns: Columns) -> Groups:
    """Return groups that cover everyone once."""
    rank = rank_column(table, columns.percentile)
    if rank is None:
        rank = table.one_of([], "percentiles", "--percentile-column")
    table = with_numbered_groups(table, rank) or table
    ranked = [bool(parse_number(cell) or rank_range(cell)) for cell in table.cells[rank]]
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
    names = listed(text_of(table.cells[rank].iloc[i]) for i in others)
    table.note_left_out(len(others), f"of no percentile: {names}")
    table = table.only(np.array(ranked))
    table, rank = _variables_as_columns(table, rank, columns)
    constant = [c for c in table.numeric_columns() if len(table.values(c)) == 1]
    stated = table.matching(_KINDS["means"], constant)
    mean = float(np.nanmax(table.numbers(stated[0]))) if stated else None
    other = columns.after_tax if columns.tax is None else columns.tax
    after = None if other is None else table.column(other, "--after-tax-column")
    numeric = [c for c in table.numeric_columns() if c not in (rank, after, *constant)]
    chosen = _value_columns(table, rank, numeric, columns)
    low, high, values = _ranks_and_values(
        table, rank, [*chosen.values(), *([] if after is None else [after])], chosen.get("shares")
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
    numbered = main != "thresholds" and bool(quantile_word(table.key(rank)))
    ending = (low == high).all() and low[0] > 0 and (low[-1] == 1 or numbered)
    lower = "thresholds" in chosen and bool(re.search(LOWER, table.key(chosen["thresholds"])))
    if "means" in chosen and table.matching(MEAN_ABOVE, [chosen["means"]]):
        if after is not None or upper or not (low == high).all() or low[-1] == 1:
            raise InvalidEconomy(
                f"{table.name}: {table.heading(chosen['means'])} is the mean of all above a rank. "
                "Give it beside the percentile at which each row starts, and infer no tax from it."
            )
        high, ending = np.ones(low.size), False
    rows, low, high = _partition(table, low, high, upper or ending)
    upper = upper or (ending and not lower)
    groups = _covering_groups(low, high, {k: v[rows] for k, v in kinds.items()}, mean, upper)
    _check_rising(table, groups)
    groups = replace(groups, column=next(iter(chosen.values())), rows=rows.size)
    if after is None:
        return groups
    before, paid = values[0][rows], values[-1][rows]
    masses = np.maximum(high - low, 1e-9) if main == "means" else np.gradient(low)
    points = TaxPoints(before, paid if columns.tax is None else before - paid, masses)
    return replace(groups, after_tax=points)


def _variables_as_columns(table: Table, rank: int, columns: Columns) -> tuple[Table, int]:
    """Give each variable of a long table a column, keeping those that were asked for."""
    names = table.matching("^(variable|indicator|series)$")
    values = table.matching(VALUE)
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
        part = rows_with(table, names[0], name)
        labels = part.cells[rank].map(text_of)
        if labels.duplicated().any():
            raise ask_for_one_table(
                part, f"gives each percentile of {name} more than once", [rank, *values]
            )
        series.append(pd.Series(part.numbers(values[0]), index=labels.to_numpy()))
    wide = pd.concat(series, axis=1).reset_index().set_axis(range(len(asked) + 1), axis=1)
    return replace(table, headings=[table.headings[rank], *((n,) for n in asked)], cells=wide), 0


def _value_columns(table: Table, rank: int, numeric: list[int], columns: Columns) -> dict[str, int]:
    """Return the column of each kind of value. One whose heading tells no kind is under ""."""

    def kind(column: int) -> str:
        if table.matching(MEAN_ABOVE, [column]):
            return "means"
        return next((name for name in _KINDS if table.matching(_KINDS[name], [column])), "")

    above = table.matching(MEAN_ABOVE, numeric)
    unused = table.matching(rf"{YEAR}|{WEIGHT}|number|^b$|^top|^p |^pop|{_FROM_THE_BOTTOM}") + above
    numeric = [c for c in numeric if c not in unused]
    if not any(kind(c) in ("means", "shares", "") for c in numeric):
        numeric += above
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
    if table.matching(_FROM_THE_BOTTOM, [column]) and not table.matching(MEAN_ABOVE, [column]):
        raise InvalidEconomy(
            f"{table.name}: {table.heading(column)} runs over several groups. Give a column of "
            "thresholds, or of each group's own mean or share."
        )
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


def _ranks_and_values(
    table: Table, rank: int, chosen: list[int], shares: int | None
) -> tuple[Array, Array, list[Array]]:
    """Return each distinct row's lower and upper rank, as fractions, and its values."""
    cells = table.cells[rank].tolist()
    plain = table.numbers(rank, strict=False)
    parts = QUANTILE_WORDS.get(quantile_word(table.key(rank)) or "", 0)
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
    numbers = (table.numbers(column, money=column != shares) for column in chosen)
    frame = pd.DataFrame(np.column_stack([low, high, *numbers]))
    valued = frame.dropna(subset=[2])
    table.note_left_out(len(frame) - len(valued), "with no value")
    frame = valued.drop_duplicates()
    table.note_left_out(len(valued) - len(frame), "given twice")
    if frame.duplicated([0, 1]).any():
        raise ask_for_one_table(
            table, "gives a percentile more than once, with different values", [rank, *chosen]
        )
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
    other = "thresholds" if means else "means"
    table.notes.append(
        f"No heading says so, but the values were taken as {meaning}. If they are {other}, give "
        f"--values {other}."
    )
    return "means" if means else "thresholds"


def _partition(table: Table, low: Array, high: Array, ending: bool) -> tuple[Any, Array, Array]:
    """Return the rows that cover everyone once, with the ranks between which each lies."""
    if (low == high).all():
        rows = np.arange(low.size)
        if ending:
            return rows, np.append(0, low[:-1]), low
        return rows, low, np.append(low[1:], 1)
    # The narrowest group at each lower rank comes first.
    rows = np.unique(low, return_index=True)[1]
    table.note_left_out(low.size - rows.size, "of groups that overlap these")
    return rows, low[rows], high[rows]


def _covering_groups(
    low: Array, high: Array, kinds: dict[str, Array], mean: float | None, upper: bool
) -> Groups:
    """Return the groups between all the ranks, with each mean that the rows imply."""
    ranks = np.unique(np.concatenate([[0, 1], low, high]))
    thresholds, means = np.full(ranks.size, np.nan), np.full(ranks.size - 1, np.nan)
    starts, ends = np.searchsorted(ranks, low), np.searchsorted(ranks, high)
    if "thresholds" in kinds:
        thresholds[ends if upper else starts] = kinds["thresholds"]
    totals = np.full(low.size, np.nan)
    if "means" in kinds:
        totals = kinds["means"] * (high - low)
    elif "shares" in kinds and mean is not None:
        shares = kinds["shares"]
        totals = shares / (100 if np.nansum(shares) > 10 else 1) * mean
    # From the narrowest up, so that a group such as the top 10% gives what the top 1% leaves.
    spans = sorted(zip(starts, ends, totals, strict=True), key=lambda span: span[1] - span[0])
    masses = np.diff(ranks)
    for start, end, total in [*spans, (0, masses.size, np.nan if mean is None else mean)]:
        unknown = start + np.flatnonzero(np.isnan(means[start:end]))
        if unknown.size == 1:
            means[unknown] = (total - np.nansum(masses[start:end] * means[start:end])) / masses[
                unknown
            ]
    return Groups("percentiles", low.size, ranks, thresholds, means, 0, mean=mean)


def _check_rising(table: Table, groups: Groups) -> None:
    """Refuse incomes that fall with the rank, beyond what rounding explains."""
    for values, ranks in ((groups.thresholds, groups.ranks), (groups.means, groups.ranks[:-1])):
        known = ~np.isnan(values)
        values, ranks = values[known], ranks[known]
        if (falls := np.diff(values) < -0.02 * np.abs(values[:-1])).any():
            i = int(falls.argmax())
            raise InvalidEconomy(
                f"{table.name}: income falls from {readable(values[i])} to "
                f"{readable(values[i + 1])} at percentile {100 * ranks[i + 1]:g}. "
                "Check --income-column, --values and --decimal."
            )
