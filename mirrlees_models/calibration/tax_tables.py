"""A user's file of tax brackets.

If a heading does not say whether its incomes start or end the brackets, they are starts if the
first is 0, and ends if the last is empty or over 100 times the one before. A lone column of bounds
that is out of order is refused, unless sorting gives rates that never fall.
"""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.formatting import counted, readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.bracket_bounds import label_columns
from mirrlees_models.calibration.columns import LOWER, UPPER
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.loading import load_tax
from mirrlees_models.files.tabular.bracket_labels import income_range, income_ranges
from mirrlees_models.files.tabular.number_parsing import (
    DIGITS,
    is_percentage,
    key_of,
    parse_number,
    text_of,
)
from mirrlees_models.files.tabular.sources import open_table
from mirrlees_models.files.tabular.table import (
    YEAR,
    Table,
    ask_for_one_table,
    listed,
    rows_with,
    selected,
)
from mirrlees_models.taxes.benefit import Benefit
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.schedule import Tax

_TAX_YEAR = rf"{YEAR}|^fy$|^assessment year$|^(fiscal |tax )?year (ending|of assessment)$"
_BASE = (
    r"^(base|fixed|flat|basic)( tax| amount| sum)+|^base$|^tax (due )?(on|at) (the )?(lower|start|"
    r"threshold)|^cuota|sockel"
)
_TOTAL = r"(grand |sub ?)?totals?|sum|summe|gesamt"
# Programs write a bound such as 9e99 for a bracket that has no end.
_NO_LIMIT = 1e15
_OPTION = "--tax-rate-column"
_ABOVE_100 = "For a rate above 100%, give the tax due at each income in a TOML file's [tabulated]."
_AVERAGE = r"^(?!.*marginal).*(average|\bavg|effective|durchschnitt|moyen)"
_NO_TAX = re.compile(r"(nil|none|zero|no tax|exempt|tax.free|[$£€]?0)\b\W*(payable)?")
_AMOUNT = rf"[$£€]?\s?(?P<base>{DIGITS})\s?[$£€]?"
_WORDED = re.compile(
    rf"(?:{_AMOUNT},?\s*(?:plus|\+|and)\s*)?(?P<rate>\d+(?:[.,]\d+)?)\s?"
    r"(?:%|per ?cent\b|(?:c|¢|cents?|p|pence) (?:for|in|on|per) (?:each |every |the )?"
    r"(?:[$£€] ?1(?![\d,]|\.\d*[1-9])|dollar|pound|euro|[$£€](?!\s?\d)))(?P<rest>.*)"
)


def read_tax_file(
    path: PathLike,
    *,
    year: Any = None,
    filing_status: str | None = None,
    sheet: Any = None,
    rows: Any = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
    rate_column: Any = None,
) -> tuple[Tax, list[str]]:
    """Return the tax in a table of brackets or a TOML file, and notes on how it was read."""
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".toml":
        return load_tax(path), []
    table = open_table(path, sheet=sheet, decimal=decimal, prefix="--tax-")
    table = selected(table, rows, where or {}, None)
    _refuse_widths(table)
    rate, rates, bases = _find_rates(table, rate_column)
    lines, table = table.cells.index, table.only(_rows_of_brackets(table, rate, rates))
    table = _picked(table, _TAX_YEAR, year, "--tax-year")
    if len(labelled := label_columns(table)) > 1:
        # Each filing status has a column of its own.
        if filing_status is not None:
            labelled = [table.column(filing_status, "--filing-status")]
        table.one_of(labelled, "brackets", "--filing-status")
    else:
        table = _picked(table, "status|filer", filing_status, "--filing-status")
    table = _without_total(table)
    picked = lines.get_indexer(table.cells.index)
    rates, bases = rates[picked], bases[picked]
    if np.isnan(rates).any():
        raise table.bad_label(int(np.isnan(rates).argmax()), rate, "0.25, 25% or $900 plus 25% of")
    rates = _as_fractions(table, rate, rates)
    base_columns = table.matching(_BASE, set(table.numeric_columns()) - set(_rate_columns(table)))
    if base_columns:
        bases = table.numbers(base_columns[0], money=True)
    lower, upper, used = _bounds(table, labelled, rate, rates)
    unreached = int((lower >= _NO_LIMIT).sum())
    table.note_left_out(unreached, "above a tax bracket with no limit")
    kept = np.argsort(lower, kind="stable")[: lower.size - unreached]
    upper = np.where(upper < _NO_LIMIT, upper, np.inf)
    table, lower, upper = table.only(kept), lower[kept], upper[kept]
    if (repeated := np.diff(lower) == 0).any():
        problem = f"has two brackets from {readable(lower[repeated.argmax()])}"
        raise ask_for_one_table(table, problem, [rate, *used])
    tax = _brackets(table, lower, upper, rates[kept])
    return _with_jumps(table, tax, lower, bases[kept], bool(base_columns)), table.notes


def _without_total(table: Table) -> Table:
    """Leave out the one row that is labelled as a total. A label on several rows names a tax."""
    rows = table.cells.to_numpy().tolist()
    totals = np.array([any(re.fullmatch(_TOTAL, key_of(cell)) for cell in row) for row in rows])
    if totals.sum() != 1 or totals.all():
        return table
    table.notes.append(f"Left out row {table.cells.index[totals][0]} of the tax, which is a total.")
    return table.only(~totals)


def _refuse_widths(table: Table) -> None:
    """Refuse brackets such as "Next 30,000", unless another column gives their bounds."""
    for column in table.cells:
        cells = map(text_of, table.sample(column))
        width = next((c for c in cells if re.match(r"(?i)(on |for )?(the )?next\b.*\d", c)), None)
        if width and not {*label_columns(table), *table.matching(f"{LOWER}|{UPPER}")} - {column}:
            raise InvalidEconomy(
                f"{table.name}: numbers such as {width!r} are the widths of brackets, not "
                "thresholds. Add them up, and give the income at which each bracket starts in a "
                "column headed from. For example, 'First 100', 'Next 300' and 'Remainder' start "
                "at 0, 100 and 400."
            )


def _rows_of_brackets(table: Table, rate: int, rates: Array) -> Any:
    """Return which rows are brackets, even those whose rate cannot be read, and not notes."""
    found = ~np.isnan(rates)
    found[table.unlabelled(rate, found)] = True
    for column in label_columns(table):
        rows = zip(table.cells[column], table.cells[rate], strict=True)
        found |= [bool(income_range(label) and text_of(cell)) for label, cell in rows]
    return found


def _picked(table: Table, pattern: str, wanted: Any, option: str) -> Table:
    found = table.matching(pattern)
    if not found:
        if wanted is not None:
            raise InvalidEconomy(f"{table.name} has no column for {option}. Leave the option out.")
        return table
    # A year or a status may stand in the first of its rows only.
    column = table.cells[found[0]]
    table.cells = table.cells.copy()
    table.cells[found[0]] = column.mask(column == "").ffill()
    if wanted is not None:
        return rows_with(table, found[0], wanted)
    if len(values := table.values(found[0])) > 1:
        raise InvalidEconomy(f"{table.name} holds several taxes. Give {option}: {listed(values)}.")
    return table


def _bounds(
    table: Table, labelled: list[int], rate: int, rates: Array
) -> tuple[Array, Array, list[int]]:
    """Return each row's lower and upper bound, and the columns that they are from."""
    if labelled:
        ranges = income_ranges(table.cells[labelled[0]].tolist())
        if None in ranges:
            examples = "'up to 100', '100 to 200' or 'over 200'"
            raise table.bad_label(ranges.index(None), labelled[0], examples)
        lower, upper = np.array(ranges).T
        # After "up to 100", "up to 200" starts at 100.
        follows = np.isinf(lower[1:]) & (upper[1:] > upper[:-1])
        lower[1:] = np.where(follows, upper[:-1], lower[1:])
        return np.maximum(lower, 0), upper, labelled
    no_bounds = [rate, *_rate_columns(table), *table.matching(f"{_TAX_YEAR}|status|{_BASE}")]
    others = [c for c in table.cells if c not in no_bounds]
    highs = [
        c for c in table.matching(f"{UPPER}|not more", others) if "not less" not in table.key(c)
    ]
    lows = table.matching(f"{LOWER}|threshold|above|not less|more than", others)
    lows = [c for c in lows if c not in highs]
    if not lows + highs:
        lows, highs = _unheaded_bounds(table, others)
    upper = np.full(len(table.cells), np.inf)
    if highs:
        upper = np.nan_to_num(
            table.numbers(highs[0], strict=False, money=True), nan=np.inf, posinf=np.inf
        )
    if lows:
        lower = np.nan_to_num(table.numbers(lows[0], money=True))
    else:
        # Each bracket starts where the one below it ends.
        order = np.argsort(upper, kind="stable")
        lower = np.empty(upper.size)
        lower[order] = np.append(0, upper[order][:-1])
    if not (lows and highs):
        _check_order(
            table, (lows + highs)[0], lower if lows else upper, rates, [rate, *lows, *highs]
        )
    return lower, upper, lows + highs


def _unheaded_bounds(table: Table, others: list[int]) -> tuple[list[int], list[int]]:
    """Return a lone column of amounts as starts if it opens with 0, or as ends if it has no top."""
    amounts = [c for c in table.numeric_columns() if c in others]
    if len(amounts) == 1 and len(table.cells) > 1:
        bounds = np.nan_to_num(table.numbers(amounts[0], strict=False), nan=np.inf)
        is_endless = bounds[-1] > 100 * bounds[-2]
        if (bounds[0] == 0) != is_endless:
            side = "end" if is_endless else "start"
            table.notes.append(
                f"The tax's brackets were taken to {side} at {table.listing(amounts)}."
            )
            return ([], amounts) if is_endless else (amounts, [])
    raise InvalidEconomy(
        f"{table.name} does not say where its brackets start or end. Head the column of incomes "
        "'from' if each rate starts at its income, or 'up to' if each rate ends there."
    )


def _check_order(table: Table, column: int, bounds: Array, rates: Array, used: list[int]) -> None:
    """Refuse a lone column of bounds that repeats, or in which a bound seems to be mistyped.

    Rows may come in any order if sorting them gives rates that never fall.
    """
    values, counts = np.unique(bounds[(bounds < _NO_LIMIT) | np.isinf(bounds)], return_counts=True)
    if (counts > 1).any():
        bound = values[counts.argmax()]
        shared = f"the bound {readable(bound)}" if np.isfinite(bound) else "no upper bound"
        raise ask_for_one_table(table, f"has two brackets with {shared}", used)
    falls = bounds[1:] < bounds[:-1]
    if (
        falls.any()
        and (bounds[1:] > bounds[:-1]).any()
        and (np.diff(rates[np.argsort(bounds, kind="stable")]) < 0).any()
    ):
        i = int(falls.argmax())
        before = readable(bounds[i]) if bounds[i] < _NO_LIMIT else "a bracket with no limit"
        raise InvalidEconomy(
            f"{table.name}, row {table.cells.index[i + 1]}: the bounds in {table.heading(column)} "
            f"are out of order, since {readable(bounds[i + 1])} follows {before}. Correct the "
            "bound, or list the brackets from the lowest up."
        )


def _with_jumps(table: Table, tax: Brackets, lower: Array, bases: Array, may_jump: bool) -> Tax:
    """Return the tax that starts each bracket from its base amount, where a row states one."""
    jumps: list[Benefit] = []
    for i in np.flatnonzero(~np.isnan(bases)):
        owed = float(tax(lower[i])) + sum(jump.amount for jump in jumps)
        if abs(bases[i] - owed) <= 2 + 0.002 * abs(owed):
            continue
        if bases[i] < owed or not may_jump:
            raise InvalidEconomy(
                f"{table.name}, row {table.cells.index[i]}: the tax starts from "
                f"{readable(bases[i])}, but the brackets below add up to {readable(owed)}. Correct "
                "the row. If the tax does jump there, write it as a TOML file."
            )
        table.notes.append(f"The tax jumps by {readable(bases[i] - owed)} at {readable(lower[i])}.")
        jumps.append(Benefit(amount=bases[i] - owed, income_limit=lower[i]))
    # A jump is a charge on everyone, which is paid back to those who earn no more than its income.
    return sum(jumps, start=replace(tax, grant=-sum(jump.amount for jump in jumps)))


def _brackets(table: Table, lower: Array, upper: Array, rates: Array) -> Brackets:
    """Return the tax of brackets that are in rising order."""
    lower, lines = lower.copy(), table.cells.index
    gaps = lower[1:] - upper[:-1]
    if (wrong := np.isfinite(gaps) & (np.abs(gaps) > 1)).any():
        i = int(wrong.argmax())
        raise InvalidEconomy(
            f"{table.name}, row {lines[i + 1]}: the bracket starts at {readable(lower[i + 1])}, "
            f"but the one before ends at {readable(upper[i])}. Make them meet."
        )
    if moved := int((gaps > 0).sum()):
        lower[1:] = np.where(gaps > 0, upper[:-1], lower[1:])
        table.notes.append(
            f"In {counted(moved, 'row')} of the tax, the start was moved to the previous end."
        )
    if np.isfinite(upper[-1]):
        table.notes.append(f"The top tax bracket's end, {readable(upper[-1])}, was ignored.")
    if lower[0] > 1:
        table.notes.append(
            f"The first tax bracket starts at {readable(lower[0])}. Less is untaxed."
        )
        lower, rates = np.append(0, lower), np.append(0, rates)
    return Brackets(thresholds=np.append(0, lower[1:]), rates=rates)


class Rates(NamedTuple):
    """Each row's marginal rate, and the tax at its bracket's start. NaN where a row gives none."""

    column: int
    rates: Array
    base_amounts: Array


def _find_rates(table: Table, wanted: Any) -> Rates:
    """Return the rates in the column that is named, or headed as rates, or that has words."""
    worded = [c for c in table.cells if _is_worded(table.sample(c))]
    column = _rate_column(table, worded) if wanted is None else table.column(wanted, _OPTION)
    if table.matching(_AVERAGE, [column]):
        raise InvalidEconomy(
            f"{table.name}: {table.heading(column)} holds average rates, and brackets need "
            "marginal ones. Give those, or the tax due at each income in a TOML file's [tabulated]."
        )
    if column not in worded:
        rates = table.numbers(column, strict=False)
        return Rates(column, rates, np.full(rates.size, np.nan))
    parsed = [_worded_rate(cell) or (np.nan, np.nan) for cell in table.cells[column]]
    return Rates(column, *np.array(parsed).T)


def _rate_columns(table: Table) -> list[int]:
    """Return the columns that are headed as rates, and whose numbers are small enough for rates."""
    headed = table.matching(r"rate|satz|taux|%|percent", table.numeric_columns())
    return [c for c in headed if np.nanmedian(table.numbers(c, strict=False)) <= 100]


def _rate_column(table: Table, worded: list[int]) -> int:
    headed = _rate_columns(table)
    for unlikely in (_AVERAGE, r"\b(max(imum)?|top|highest)\b"):
        headed = [c for c in headed if not table.matching(unlikely, [c])] or headed
    headed = table.matching("marginal", headed) or headed
    found = [c for c in headed if c in worded] or headed or worded
    return table.one_of(found, "marginal rates", _OPTION)


def _as_fractions(table: Table, column: int, rates: Array) -> Array:
    """Return a tax's rates as fractions. Those with no unit of their own may be percentages."""
    bare = np.array([not (is_percentage(c) or _worded_rate(c)) for c in table.cells[column]])
    if (rates[~bare] > 1).any():
        highest = rates[~bare].max()
        raise InvalidEconomy(f"{table.name} has a rate of {100 * highest:g}%. {_ABOVE_100}")
    headed = table.matching("%|per ?cent|pct|prozent", [column])
    positive = rates[bare & (rates > 0)]
    if not (positive > (0 if headed else 1)).any():
        return rates
    # Where benefits are withdrawn, a fraction can be above 1 too.
    if not headed and positive.min() < 1 and np.median(positive) < 2:
        highest = positive.max()
        raise InvalidEconomy(
            f"{table.name}: {table.heading(column)} has {highest:g} among rates below 1, so it "
            f"could be {highest:g}% or {100 * highest:g}%. If all are percentages, put % in "
            f"the heading. {_ABOVE_100}"
        )
    table.notes.append("The tax rates were read as percentages.")
    return np.where(bare, rates / 100, rates)


def _is_worded(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if text_of(cell)]
    rates = [cell for cell in filled if _worded_rate(cell)]
    return 2 * len(rates) > len(filled) and not all(map(parse_number, rates))


def _worded_rate(cell: Any) -> tuple[float, float] | None:
    """Return the rate and the base amount in a cell. The base is NaN unless it is stated."""
    text = text_of(cell).casefold()
    if _NO_TAX.fullmatch(text):
        return 0.0, math.nan
    # A second rate, as in "20% of pay plus 2% levy", would be lost.
    if not (found := _WORDED.fullmatch(text)) or re.search(r"%|plus|\+", found["rest"]):
        return None
    base = parse_number(found["base"].rstrip(".,")) if found["base"] else None
    return float(found["rate"].replace(",", ".")) / 100, np.nanmax(base) if base else math.nan
