"""An allocation, and what it adds to welfare and the budget. Every method and check uses this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mirrlees_models._support.tolerances import LEAST_CONSUMPTION
from mirrlees_models._support.values import Array
from mirrlees_models.economy.arithmetic import NUMPY, Arithmetic
from mirrlees_models.economy.choices import ABROAD
from mirrlees_models.economy.derivatives import derivative
from mirrlees_models.economy.feature import Accounts, People
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.utility import BUNDLE

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy

_ALL: Any = slice(None)


@dataclass(frozen=True, eq=False)
class Allocation:
    """Consumption and income in each row of `economy.choices`. Other arrays are by type."""

    economy: "Economy"
    row_consumption: Array
    row_income: Array

    @staticmethod
    def from_columns(economy: "Economy", columns: Mapping[str, Any]) -> "Allocation":
        """Return the allocation that a result's table describes."""
        consumption, income = columns["consumption"], columns["income"]
        if option := economy.features.option:
            return Allocation.of_options(
                economy, consumption, income, *option.from_columns(columns)
            )
        return Allocation(economy, consumption, income)

    @staticmethod
    def of_options(economy: "Economy", *amounts: Array) -> "Allocation":
        """Return the allocation that has these `amounts`."""
        return Allocation(economy, np.concatenate(amounts[::2]), np.concatenate(amounts[1::2]))

    @cached_property
    def amounts(self) -> list[Array]:
        """Each type's consumption and income at work, and then in its second option if any."""
        count = self.economy.wages.size
        options = zip(
            self.row_consumption.reshape(-1, count), self.row_income.reshape(-1, count), strict=True
        )
        return [amount for bundle in options for amount in bundle]

    @property
    def consumption(self) -> Array:
        return self.amounts[0]

    @property
    def income(self) -> Array:
        return self.amounts[1]

    def at_work(self, consumption: Array, income: Array) -> "Allocation":
        """Return the allocation with other bundles for those who work."""
        return Allocation.of_options(self.economy, consumption, income, *self.amounts[2:])

    @cached_property
    def rows(self) -> Rows:
        """The types, which are also their rows at work."""
        return np.arange(self.income.size)

    @cached_property
    def choice_utility(self) -> Array:
        return self.economy.utility.choice_utility(_ALL, self.consumption, self.income)

    @cached_property
    def row_surplus(self) -> Array:
        """The choice utility of each row."""
        types = self.economy.choices.types
        return self.economy.utility.choice_utility(types, self.row_consumption, self.row_income)

    @cached_property
    def marginal_rate(self) -> Array:
        """The rate at which each type would choose its bundle. A wage of 0 has none."""
        return self.row_marginal_rate[: self.income.size]

    @cached_property
    @np.errstate(all="ignore")
    def row_marginal_rate(self) -> Array:
        utility, types = self.economy.utility, self.economy.choices.types
        mrs = utility.at(utility.mrs_formula, types, self.row_consumption, self.row_income)
        return np.where(self.economy.choices.wages > 0, 1 - mrs, np.nan)

    @cached_property
    def accounts(self) -> Accounts:
        return accounts_of(self.economy, _ALL, *self.amounts)

    @property
    def employment(self) -> Array:
        """The share of each type that takes its own bundle rather than its second option."""
        return np.maximum(self.accounts.employment, np.zeros(self.income.size))

    @property
    def row_masses(self) -> Array:
        """The share of all people in each row."""
        masses = self.economy.masses
        if self.economy.features.option is None:
            return masses
        return np.append(
            masses * self.employment, masses * np.minimum(self.accounts.second_share, 1)
        )

    @property
    def resident_masses(self) -> Array:
        """The share of residents in each row."""
        masses = np.where(self.economy.choices.schedules == ABROAD, 0.0, self.row_masses)
        return masses / masses.sum() if self.economy.migration else masses

    @cached_property
    def utility(self) -> Array:
        """Each type's mean utility, net of the costs of working that its workers bear."""
        return _or_minus_infinity(self.accounts.utility)

    @cached_property
    def output(self) -> float:
        return float(self.economy.masses @ self.accounts.earned)

    @property
    def revenue(self) -> float:
        return float(self.economy.masses @ (self.accounts.earned - self.accounts.spent))

    @property
    def least_consumption(self) -> float:
        return LEAST_CONSUMPTION * float(self.economy.masses @ self.income)

    def welfare(self) -> float:
        """Return the planner's objective."""
        return self.centred_welfare + welfare_offset(self.economy)

    @cached_property
    def centred_welfare(self) -> float:
        """Welfare without `welfare_offset`. Compare allocations by this."""
        economy = self.economy
        stakes = economy.masses * economy.weights
        rows = _ALL if stakes.all() else np.flatnonzero(stakes)
        if economy.welfare.maximin:
            lowest = self.accounts.lowest_utility + (
                economy.utility.offset - welfare_offset(economy)
            )
            return float(_or_minus_infinity(lowest[rows]).min())
        with np.errstate(all="ignore"):
            total = stakes[rows] @ social_value(economy, _ALL, self.amounts, self.accounts)[rows]
        return float(_or_minus_infinity(total))

    def scaled(self, factor: float | Array) -> Self:
        """Return the allocation with consumption multiplied by a factor, or by one for each row."""
        return replace(self, row_consumption=factor * self.row_consumption)

    @cached_property
    def units(self) -> Array:
        """Each type's consumption times its marginal choice utility: the unit of its errors."""
        return self._units(self.economy.utility.choice_formula)

    @cached_property
    def utility_units(self) -> Array:
        """The same in utility."""
        return self._units(self.economy.utility.formula)

    @np.errstate(all="ignore")
    def _units(self, formula: Any) -> Array:
        slope = derivative(formula, "consumption")
        base = self.consumption
        least = self.least_consumption
        own, floor = (
            self.economy.utility.at(slope, _ALL, c, self.income) for c in (base, base + least)
        )
        return np.fmax(own * base, floor * least)


def _or_minus_infinity(values: Any) -> Array:
    return np.where(values < np.inf, values, -np.inf)


@np.errstate(all="ignore")
def accounts_of(
    economy: "Economy",
    rows: Any,
    consumption: Any,
    income: Any,
    *elsewhere: Any,
    surplus: Any = None,
) -> Accounts:
    """Return the accounts of these types in NumPy, from their amounts in each of their options.

    Amounts may be complex, for derivatives. A `surplus` replaces the first option's choice utility.
    """
    own = economy.utility

    def surplus_of(consumption: Any, income: Any) -> Any:
        found = own.at(own.choice_formula, rows, consumption, income)
        return np.where(np.isnan(found) | (np.real(consumption) < 0), -np.inf, found)

    first = surplus_of(consumption, income) if surplus is None else surplus
    utility = own.of_surplus(rows, first, NUMPY)
    people = People(economy, rows, elsewhere, (first, surplus_of(*elsewhere)) if elsewhere else ())
    return with_features(Accounts(utility, utility, income, consumption), people, NUMPY)


def with_features(workers: Accounts, people: People, arithmetic: Arithmetic) -> Accounts:
    """Return the accounts of types as a whole, given those of their members who work."""
    for feature in people.economy.features:
        workers = feature.account(workers, people, arithmetic)
    return workers


def social_value(
    economy: "Economy", rows: Any, amounts: Any, accounts: Accounts, arithmetic: Arithmetic = NUMPY
) -> Any:
    """Return what welfare sums: utility, or the welfare expression.

    `amounts` holds consumption and income at work, and then in any second option. The expression
    is averaged over a type's members in both, and its `utility` is the whole type's mean.
    """
    if not economy.welfare.expression:
        return accounts.utility
    own = economy.utility
    offset = arithmetic["number"](np.broadcast_to(own.offset, economy.wages.shape)[rows])

    def value(consumption: Any, income: Any) -> Any:
        bundle = {"consumption": consumption, "income": income}
        utility = accounts.utility + offset
        return own.evaluate(own.welfare_formula, rows, arithmetic, utility=utility, **bundle)

    at_work, share = value(*amounts[:2]), accounts.employment
    everyone_works = isinstance(share, float) and share == 1
    if everyone_works or BUNDLE.isdisjoint(own.welfare_formula.names):
        return at_work
    at_home = value(*amounts[2:])
    if arithmetic is NUMPY:
        # A value that nobody has may be infinite.
        at_work, at_home = np.where(share == 0, 0, at_work), np.where(share == 1, 0, at_home)
    return share * at_work + (1 - share) * at_home


def welfare_offset(economy: "Economy") -> float:
    """Return the constant in welfare that comes from `Utility.offset`."""
    offset = economy.utility.offset
    if economy.welfare.expression or not np.any(offset):
        return 0.0
    if economy.welfare.maximin:
        return float(np.min(offset))
    return float(np.sum(economy.masses * economy.weights * offset))
