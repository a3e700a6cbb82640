"""An allocation, and what adds up from it. Every method and every check uses this one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mirrlees_models._support.tolerances import LEAST_CONSUMPTION
from mirrlees_models._support.values import Array
from mirrlees_models.economy.accounting import accounts_of, social_value, welfare_offset
from mirrlees_models.economy.choices import ABROAD
from mirrlees_models.economy.derivatives import derivative
from mirrlees_models.economy.feature import Accounts
from mirrlees_models.economy.population import Rows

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
