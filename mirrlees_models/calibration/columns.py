"""What the user said about a table's columns, and what their headings say."""

import re
from dataclasses import dataclass
from typing import Any

from mirrlees_models.calibration.table import YEAR, Table

_INCOME = (
    r"income|earn|wage|salar|\bagi\b|\bpay\b|pre ?tax|post ?tax|\binc|inc\b|einkommen|revenu|"
    r"ingreso|renta|reddito|inkom"
)
_AFTER_TAX = r"post ?tax|after|\bnet|dispos"
_NOT_MONEY = rf"{YEAR}|\bid\b|\bage\b|serial|^index$|^unnamed|^row|flag|code\b"
WEIGHT = r"weight|wgt|wght|wt\d*\b|^wt|^p?w$|gewicht|poids|pond|peso|^(count|freq|frequency|n)$"


@dataclass(frozen=True)
class Columns:
    """The options that name columns, and those that say how to read them."""

    income: Any = None
    weight: Any = None
    after_tax: Any = None
    tax: Any = None
    percentile: Any = None
    values: str | None = None
    missing: tuple[float, ...] = ()


def income_column(table: Table, wanted: Any, candidates: list[int]) -> int:
    """Return the column of incomes before tax: the one named, or the only one that can be."""
    if wanted is not None:
        return table.column(wanted, "--income-column")
    candidates = [c for c in candidates if not re.search(_NOT_MONEY, table.key(c))]
    if any(map(table.key, candidates)):
        candidates = [c for c in candidates if table.key(c)]
    named = table.matching(_INCOME, candidates)
    before = [c for c in named if c not in table.matching(_AFTER_TAX)]
    found = table.matching(r"^income$", named) or before or named or candidates
    return table.one_of(found, "incomes", "--income-column")


def after_tax_hint(table: Table, income: int) -> str:
    """Return a few words that point to a column of incomes after tax, if there seems to be one."""
    found = [c for c in table.matching(_AFTER_TAX, table.matching(_INCOME)) if c != income]
    found = [c for c in found if not table.matching("income tax|number", [c])]
    return f" (such as {table.heading(found[0])})" if found else ""
