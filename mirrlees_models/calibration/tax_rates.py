"""The rates of a tax table, as numbers or in words such as "$9,000 plus 40% of"."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.tabular.number_parsing import (
    DIGITS,
    parse_number,
    text_of,
)
from mirrlees_models.tabular.table import Table
from mirrlees_models.values import Array

_NO_TAX = re.compile(r"(nil|none|zero|no tax|exempt|tax.free|[$£€]?0)\b\W*(payable)?")
_AMOUNT = rf"[$£€]?\s?(?P<base>{DIGITS})\s?[$£€]?"
_WORDED = re.compile(
    rf"(?:{_AMOUNT},?\s*(?:plus|\+|and)\s*)?(?P<rate>\d+(?:[.,]\d+)?)\s?"
    r"(?:%|per ?cent\b|(?:c|¢|cents?|p|pence) (?:for|in|on|per) (?:each |every |the )?"
    r"(?:[$£€] ?1(?![\d,]|\.\d*[1-9])|dollar|pound|euro|[$£€](?!\s?\d)))(?P<rest>.*)"
)


class Rates(NamedTuple):
    """Each row's marginal rate, and the tax at its bracket's start. NaN where a row gives none."""

    column: int
    rates: Array
    base_amounts: Array


def find_rates(table: Table) -> Rates:
    """Return the rates, from a column of numbers that is headed as rates, or from one of words."""
    headed = table.matching("rate|satz|taux|%", table.numeric_columns())
    headed = table.matching("marginal", headed) or headed
    worded = [c for c in table.cells if _is_worded(table.sample(c))]
    found = [c for c in headed if c in worded] or headed or worded
    if len(found) != 1:
        raise InvalidEconomy(
            f"{table.name} needs one column of marginal rates: numbers under the heading rate, or "
            f"words such as '$9,000 plus 40% of' or '20c for each $1'. It has: {table.listing()}."
        )
    if found[0] not in worded:
        rates = table.numbers(found[0], strict=False)
        return Rates(found[0], rates, np.full(rates.size, np.nan))
    parsed = [_worded_rate(cell) or (np.nan, np.nan) for cell in table.cells[found[0]]]
    return Rates(found[0], *np.array(parsed).T)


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
