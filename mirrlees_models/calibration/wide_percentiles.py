"""Tables with a column for each rank, such as p10, p50 and p90, and a row for each year."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mirrlees_models._support.values import Array
from mirrlees_models.calibration import percentile_tables
from mirrlees_models.calibration.columns import COUNT, INCOME, LOWER, MEAN, SHARE, UPPER, Columns
from mirrlees_models.calibration.incomes import Groups
from mirrlees_models.calibration.ranks import QUANTILE_WORDS, rank_column, rank_range
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.number_parsing import key_of, parse_number, same_label
from mirrlees_models.files.tabular.table import YEAR, Table, ask_for_value, choices, listed

_NUMBER = r"(99 \d{1,3}(?!\d)|\d{1,2}(?:[._,]\d+)?|999+|995|100)"
_WORD = r"(?:p|pc|pct|pctl|pctile|perc|percentile)"
_PERCENTILE = re.compile(
    rf"(?<![^\W_]){_WORD}[ _]?{_NUMBER}(?![^\W_])"
    rf"|(?<![^\W_]){_NUMBER}(?:(?:st|nd|rd|th)(?:[ _]{_WORD})?|[ _]{_WORD})(?![^\W_])"
)
_GROUP = re.compile(rf"\b({'|'.join(QUANTILE_WORDS)}) ?(\d+)\b")
_FEWEST_RANKS = 3


class _Rank(NamedTuple):
    column: int
    low: float
    high: float


def recognise(table: Table, columns: Columns) -> str | None:
    """Return the evidence that headings are ranks, and that incomes rise along each row."""
    series = _series(table)
    if not series or columns.percentile is not None or rank_column(table, None) is not None:
        return None
    ranked = [rank.column for ranks in series.values() for rank in ranks]
    others = [c for c in table.numeric_columns() if c not in ranked]
    # Microdata may carry the percentiles of each person's year or region.
    statistics = table.matching(f"{MEAN}|{SHARE}|{COUNT}|median|total|aggregate|gini")
    own = [c for c in table.matching(INCOME, others) if c not in statistics]
    if own or any(same_label(table.heading(c), columns.income) for c in others):
        return None
    return f"the headings {table.listing(ranked[:3])} are ranks"


def read(table: Table, columns: Columns) -> Groups:
    """Turn the one row that was picked into a column, and read that as a percentile table."""
    series = _series(table)
    ranks = _named_series(table, series, columns.income, "--income-column")
    name = next(name for name in series if series[name] is ranks)
    numbers = np.column_stack([table.numbers(rank.column, strict=False) for rank in ranks])
    table = table.only(np.isfinite(numbers).sum(axis=1) > 1)
    ranked = [rank.column for found in series.values() for rank in found]
    if len(table.cells) > 1:
        raise _ask_for_row(table, [c for c in table.cells if c not in ranked])

    money = not re.search(SHARE, name)

    def values(ranks: list[_Rank]) -> pd.Series:
        labels = [f"p{r.low:g}" if r.low == r.high else f"p{r.low:g}p{r.high:g}" for r in ranks]
        cells = pd.Series(
            [table.numbers(rank.column, money=money)[0] for rank in ranks], index=labels
        )
        return cells[~cells.index.duplicated()]

    incomes = values(ranks)
    turned = {"percentile": incomes.index.tolist(), name or "income": incomes.tolist()}
    for option in ("after_tax", "tax"):
        if (wanted := getattr(columns, option)) is not None:
            other = _named_series(table, series, wanted, f"--{option.replace('_', '-')}-column")
            turned[option] = values(other).reindex(incomes.index).tolist()
            columns = replace(columns, **{option: 3})  # type: ignore[arg-type]
    if len(means := table.matching(rf"^({MEAN})( income| wage| earnings)?$")) == len(series) == 1:
        turned["average"] = [table.numbers(means[0])[0]] * incomes.size
    return percentile_tables.read(
        table.with_columns(turned), replace(columns, income=2, percentile=1)
    )


def _series(table: Table) -> dict[str, list[_Rank]]:
    """Return the columns of ranks, grouped by the rest of their heading, as "wage" in wage_p10."""
    groups: dict[str, list[_Rank]] = {}
    for column in table.cells:
        if found := _rank_in_heading(table, column):
            groups.setdefault(found[0], []).append(_Rank(column, *found[1]))
    ordered = {name: sorted(ranks, key=lambda rank: rank[1:]) for name, ranks in groups.items()}
    return {name: r for name, r in ordered.items() if len(r) >= _FEWEST_RANKS and _rises(table, r)}


def _rank_in_heading(table: Table, column: int) -> tuple[str, tuple[float, float]] | None:
    # A row of units may stand under the ranks.
    parts = [part for part in table.headings[column] if re.search(r"\w\w|\d", part)]
    *above, last = parts or [""]
    last = last.casefold()
    if "centile" in f"{table.titles} {' '.join(above)}".casefold() or last.endswith("%"):
        last = re.sub(rf"^{_NUMBER} ?%?$", r"p\1", last)
    if re.search("[a-z%]", last) and (bounds := rank_range(last.replace("_", "."))):
        return "", bounds
    if (found := _GROUP.search(key_of(last))) and 1 <= int(found[2]) <= QUANTILE_WORDS[found[1]]:
        name, width = key_of(_GROUP.sub(" ", key_of(last))), 100 / QUANTILE_WORDS[found[1]]
        # A decile is a group if it has a mean or two ends, and otherwise the point where that ends.
        is_group = re.search(f"{MEAN}|{SHARE}|{LOWER}|{UPPER}", name)
        end = int(found[2]) * width
        return name, (end - width if is_group else end, end)
    if found := _PERCENTILE.search(last):
        digits = re.sub("[_, ]", ".", found[1] or found[2])
        # p999 is percentile 99.9.
        rank = float(re.sub(r"^99(?=\d)", "99.", digits))
        return key_of(last.replace(found[0], " ")), (rank, rank)
    if "median" in key_of(last).split():
        return key_of(last.replace("median", " ")), (50.0, 50.0)
    return None


def _rises(table: Table, ranks: list[_Rank]) -> bool:
    """Return whether values rise with the rank, as those of survey questions p1, p2, p3 do not."""
    rows = zip(*(table.sample(rank.column) for rank in ranks), strict=True)
    numbers = [[found for found in map(parse_number, row) if found] for row in rows]

    def rises(values: Array) -> bool:
        return bool(values[-1] > values[0] and np.mean(np.diff(values) >= 0) > 0.7)

    # A row may rise under either decimal mark.
    rising = [any(map(rises, np.array(row).T)) for row in numbers if len(row) > 1]
    return sum(rising) > 0.9 * len(rising)


def _named_series(
    table: Table, series: dict[str, list[_Rank]], wanted: Any, option: str
) -> list[_Rank]:
    """Return the series with this name, or the one that includes this column."""
    if wanted is None and len(series) == 1:
        return next(iter(series.values()))
    for name, ranks in series.items():
        names = [name or "income", *(table.heading(rank.column) for rank in ranks)]
        if wanted is not None and any(same_label(wanted, text) for text in names):
            return ranks
    raise InvalidEconomy(
        f"{table.name} gives percentiles across its columns. Pick their series with {option}: "
        f"{listed(name or 'income' for name in series)}."
    )


def _ask_for_row(table: Table, others: list[int]) -> InvalidEconomy:
    problem = "has a row of percentiles for each of several years or groups"
    labels = [c for c in others if c not in table.numeric_columns()]
    for column in [*table.matching(YEAR), *labels, *others[:1]]:
        if len(choices(table, column)) > 1:
            return ask_for_value(table, problem, column)
    first = table.cells.index[0]
    return InvalidEconomy(f"{table.name} {problem}. Pick one with --rows, as {first}-{first}.")
