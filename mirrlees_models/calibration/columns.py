"""What the user said about a table's columns, and what their headings say."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.files.tabular.number_parsing import parse_number
from mirrlees_models.files.tabular.table import YEAR, Table

INCOME = (
    r"income|earn|wage|salar|\bagi\b|\bpay\b|pre ?tax|post ?tax|\binc|inc\b|einkommen|revenu|"
    r"ingreso|renta|reddito|inkom"
)
_AFTER_TAX = r"post ?tax|after|\bnet|dispos"
_LOGS = r"\b(log|ln)(10|arithm)?\b|\b(l|ln|log)_?(wage|inc|earn|sal)"
NOT_MONEY = rf"{YEAR}|\bid\b|\bage\b|serial|^index$|^unnamed|^row|flag|code\b"
WEIGHT = (
    r"weight|wgt|wght|wt\d*\b|^wt|^p?w$|gewicht|poids|(?<!res)pond|peso(?!s)|"
    r"^(count|freq|frequency|n)$"
)
VALUE = r"^(obs )?value$"
LOWER = r"lower|\bfrom\b|\bmin|\blow\b|floor|\bstart|\bvon\b|(?<!not )(greater|\bover|at least)"
UPPER = r"upper|\bto\b|\bmax|\bhigh\b|ceiling|\bend\b|\bbis\b|not ?(greater|over)|less than|under"
COUNT = (
    r"number|count(?!r|y)|freq|^n$|\bno\b|\bnum\b|returns|households|persons|people|individuals|"
    r"taxpayers|filers|units|population|weight|anzahl|pflichtige|haushalte|nombre"
)
SHARE = r"percent|%|share|\bpct|proportion|fraction"
RUNNING = r"cumul|accum|kumul|\bcum\b|running|(and|or) (over|above|more)"
MEAN = r"mean|average|\bavg|\bper (?!cent)"
MEAN_ABOVE = rf"({MEAN}).*\b(above|over$)|^top ?({MEAN}|avg)"


@dataclass(frozen=True)
class Columns:
    """The options that name columns, and those that say how to read them."""

    income: Any = None
    weight: Any = None
    after_tax: Any = None
    tax: Any = None
    percentile: Any = None
    group: Any = None
    second_income: Any = None
    values: str | None = None
    missing: tuple[float, ...] = ()
    layout: str | None = None
    logs: bool | None = None
    drop_negative_weights: bool = False


def income_column(table: Table, wanted: Any, candidates: list[int]) -> int:
    """Return the column of incomes before tax: the one named, or the only one that can be."""
    if wanted is not None:
        return table.column(wanted, "--income-column")
    candidates = [c for c in candidates if not re.search(NOT_MONEY, table.key(c))]
    if any(map(table.key, candidates)):
        candidates = [c for c in candidates if table.key(c)]
    # Logarithms are taken only when nothing else could be incomes.
    levels = [c for c in candidates if not is_headed_as_logs(table, c)]
    if not levels and candidates:
        return table.one_of(candidates, "incomes", "--income-column")
    named = table.described(INCOME, levels)
    before = [c for c in named if not table.described(_AFTER_TAX, [c])]
    found = table.matching(r"^income$", named) or before or named or candidates
    column = table.one_of(found, "incomes", "--income-column")
    rivals = [c for c in before if c != column and not table.matching(r"\btax(es)?$", [c])]
    rivals += _larger_amounts(table, column, [c for c in levels if c not in named])
    if table.matching(r"^(persons|people|households|number|count)$|^number of", [column]):
        table.warnings.append(
            f"{table.heading(column)} was taken as incomes, but seems to count people. Label the "
            "rows like '5,000 to 9,999' if it does, and otherwise name it with --income-column."
        )
    table.warn_of_rivals("Incomes", column, rivals, "--income-column")
    return column


def is_headed_as_logs(table: Table, column: int) -> bool:
    """Return whether a heading such as log_wage or lnearn stands over numbers small enough."""
    logged = table.described(_LOGS, [column])
    return bool(logged) and _first_numbers(table, column).max(initial=0) < 30


def _larger_amounts(table: Table, column: int, others: list[int]) -> list[int]:
    """Return the columns that look like yearly incomes, if this one looks like hourly pay."""

    def quantiles(column: int) -> Array:
        return np.quantile(np.append(_first_numbers(table, column), 0), [0.5, 0.95])

    if not others or quantiles(column)[1] > 500:
        return []
    return [c for c in others if quantiles(c)[1] > 2 * quantiles(c)[0] > 2000]


def _first_numbers(table: Table, column: int) -> Array:
    return np.array(
        [np.nanmin(found) for found in map(parse_number, table.sample(column)) if found]
    )


def after_tax_hint(table: Table, income: int) -> str:
    """Return a few words that point to a column of incomes after tax, if there seems to be one."""
    found = [c for c in table.matching(_AFTER_TAX, table.matching(INCOME)) if c != income]
    found = [c for c in found if not table.matching("income tax|number", [c])]
    return f" (such as {table.heading(found[0])})" if found else ""
