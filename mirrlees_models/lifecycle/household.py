"""The life-cycle household, the taxes that it faces, and the file that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.values import Array, Value, choice, number, shown, whole_number
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.economy_file import check_format
from mirrlees_models.files.loading import read_preset_or_file
from mirrlees_models.files.overrides import with_overrides
from mirrlees_models.files.sections import Table, build, check_keys, keys_of, section, table_of
from mirrlees_models.files.tax_sections import read_tax, tax_section
from mirrlees_models.taxes.schedule import Tax, check_tax, rising

LONGEST_LIFE = 120
_MOST_LEVELS = 50
FORMAT = 1
_TAXES = ("tax", "payroll_tax")


@dataclass(frozen=True, kw_only=True, eq=False)
class Household(Value):
    """Someone who works, saves and retires, starts with nothing, and cannot borrow.

    A year's utility is ``u(c) - labor_weight * l**(1 + 1/frisch) / (1 + 1/frisch)``, and
    earnings are ``wage * l``. The defaults are those of Brumm, Kotlikoff and Krause (2024).

    Parameters
    ----------
    wage
        What one unit of labour earns in the first year.
    tax
        Levied in each working year, by `filing` and on `tax_base`.
    payroll_tax
        Levied on each person's own earnings, whatever the filing and the base.
    years, working_years
        The life, of up to 120 years, and its first part. By default the household works for 40
        years, or for all of a shorter life.
    interest, time_preference, wage_growth
        Yearly rates, as fractions.
    risk_aversion, preferences
        The curvature of u, which is the logarithm at 1. With "ghh" in place of "separable",
        the cost of work is taken from consumption, inside u.
    labor_levels
        The only amounts of labour on offer, in rising order. By default any amount is.
    spouse_wage
        Makes a couple, with the utility ``2 * u(c / 2)`` less both costs of work.
    filing
        For a couple: "joint" doubles the schedule and applies it to their pooled income, and
        "separate" taxes each alone. A `Benefit` in `tax` is doubled and pooled under both.
    tax_base
        "earnings", or "total_income" to add interest. Retirees then pay tax on their interest,
        but get no benefit or grant. A couple splits its interest equally, and negative interest is
        not deducted.

    Examples
    --------
    >>> Household(wage=50_000, years=30).wages.shape
    (1, 30)
    """

    wage: float
    tax: Tax | None = None
    payroll_tax: Tax | None = None
    frisch: float = 1.0
    labor_weight: float = 1.0
    risk_aversion: float = 1.0
    preferences: str = "separable"
    years: int = 60
    working_years: int | None = None
    interest: float = 0.02
    time_preference: float = 0.02
    wage_growth: float = 0.0
    labor_levels: Array | None = None
    spouse_wage: float | None = None
    filing: str = "joint"
    tax_base: str = "earnings"

    def __post_init__(self) -> None:
        for name in ("wage", "frisch", "labor_weight", "risk_aversion"):
            self._check_number(name, above=0)
        self._check_optional("spouse_wage", above=0)
        for name in ("interest", "time_preference", "wage_growth"):
            self._set(name, _yearly_rate(name, getattr(self, name)))
        choice("preferences", self.preferences, ["separable", "ghh"])
        choice("filing", self.filing, ["joint", "separate"])
        choice("tax_base", self.tax_base, ["earnings", "total_income"])
        for tax in (self.tax, self.payroll_tax):
            if tax is not None:
                check_tax(tax)
        self._check_years()
        if self.labor_levels is not None:
            levels = rising("labor_levels", self.labor_levels)
            if levels.size > _MOST_LEVELS:
                raise InvalidEconomy(
                    f"labor_levels has {levels.size:,} entries. Give up to {_MOST_LEVELS}, or "
                    "leave it out to allow any amount of labour."
                )
            self._set("labor_levels", levels)

    @property
    def wages(self) -> Array:
        """One row for each adult, and one column for each working year."""
        first = [self.wage] if self.spouse_wage is None else [self.wage, self.spouse_wage]
        working = self.working_years or min(40, self.years)
        return np.outer(first, (1 + self.wage_growth) ** np.arange(working))

    def _check_years(self) -> None:
        self._set("years", whole_number("years", self.years, at_least=1, at_most=LONGEST_LIFE))
        if self.working_years is None:
            return
        working = whole_number(
            "working_years", self.working_years, at_least=1, at_most=LONGEST_LIFE
        )
        if working > self.years:
            raise InvalidEconomy(
                f"working_years is {working}, but the life has only {self.years} years. "
                "Lower working_years, or raise years."
            )
        self._set("working_years", working)


def check_household(household: object) -> None:
    """Refuse what is not a household, such as an example's name."""
    if not isinstance(household, Household):
        raise InvalidEconomy(
            f"household is {shown(household)}. Give a Household: mm.lifecycle.load makes one from "
            "an example's name or a file."
        )


def _yearly_rate(name: str, value: object) -> float:
    rate = number(name, value)
    if not -1 < rate < 1:
        raise InvalidEconomy(
            f"{name} is {rate:g}, but a yearly rate is a fraction between -1 and 1. "
            f"For {rate:g}%, write {rate / 100:g}."
        )
    return rate


def load(household: PathLike, *, overrides: Mapping[str, Any] | None = None) -> Household:
    """Load a TOML file, or the example "income", "income+fica" or "income+fica+basic".

    Parameters
    ----------
    overrides
        New values by dotted key. None removes a key.

    Examples
    --------
    >>> load("income+fica", overrides={"household.wage": 130_000}).wage
    130000.0
    """
    document, _ = read_preset_or_file(household, "lifecycle", argument="household")
    return _read(with_overrides(document, overrides or {}))


def household_document(household: Household) -> Table:
    """Return the sections of a file that describes this household."""
    taxes = {name: tax_section(tax) for name in _TAXES if (tax := getattr(household, name))}
    return {"household": section(replace(household, tax=None, payroll_tax=None)), **taxes}


def _read(document: Table) -> Household:
    check_format(document.get("format", 1), FORMAT)
    if "types" in document:
        raise InvalidEconomy(
            "This file is an economy, and a life cycle needs a [household]. To try an economy's "
            "optimum over a life, save it with solve --output and give it as --solution."
        )
    check_keys("", document, ["format", "household", *_TAXES])
    table = table_of("household", document.get("household", {}))
    check_keys("household", table, (key for key in keys_of(Household) if key not in _TAXES))
    taxes = {name: read_tax(name, document[name]) for name in _TAXES if name in document}
    return build(Household, "household", table | taxes)
