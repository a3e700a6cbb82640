"""An allocation in an extended economy, and what adds up from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.tastes import NUMPY
from mirrlees_models.values import Array

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy

# Consumption can be 0, so a share of it is never taken of less than this share of output.
LEAST_CONSUMPTION = 1e-3


@dataclass(frozen=True, eq=False)
class Allocation:
    """Each type's bundle if it works, and the grant that its group gets with no income, if any."""

    economy: "Economy"
    consumption: Array
    income: Array
    grants: Array | None = None

    @cached_property
    def rows(self) -> Rows:
        return np.arange(self.income.size)

    @cached_property
    def surplus(self) -> Array:
        return self.economy.tastes.surplus(self.rows, self.consumption, self.income)

    @cached_property
    def marginal_rate(self) -> Array:
        rates = 1 - self.economy.tastes.slope(self.rows, self.consumption, self.income)
        return np.where(self.economy.wages > 0, rates, np.nan)

    @cached_property
    def employment(self) -> Array:
        """The share of each type that takes its own bundle rather than the grant."""
        costs = self.economy.costs_of_working
        if not costs.any():
            return np.ones(costs.size)
        working, idle = self._utilities
        with np.errstate(all="ignore"):
            gain = np.where(working > idle, working - idle, 0.0)
            shares = np.where(costs > 0, -np.expm1(-gain / costs), working >= idle - 1e-9)
        return shares * (self.economy.wages > 0)

    @cached_property
    def fully_employed(self) -> list[int]:
        """The groups in which working has a cost, and yet next to nobody takes the grant."""
        economy = self.economy
        idle = np.where(economy.masses > 0, 1 - self.employment, 0.0)
        return [
            group
            for group, rows in enumerate(economy.population.members)
            if economy.costs_of_working[rows].any() and idle[rows].max() < 1e-7
        ]

    @cached_property
    def utility(self) -> Array:
        """Each type's mean utility, net of the costs of working that its workers bear."""
        working, idle = self._utilities
        costs = self.economy.costs_of_working
        return np.maximum(working, idle) - costs * self.employment if costs.any() else working

    @property
    def output(self) -> float:
        return float(self.economy.masses @ (self.employment * self.income))

    @property
    def revenue(self) -> float:
        grants = 0.0 if self.grants is None else self.grants
        consumed = self.employment * self.consumption + (1 - self.employment) * grants
        return self.output - float(self.economy.masses @ consumed)

    @np.errstate(all="ignore")
    def welfare(self) -> float:
        """Return the planner's objective."""
        economy, tastes = self.economy, self.economy.tastes
        stakes = economy.masses * economy.weights
        rows = np.flatnonzero(stakes)
        if economy.welfare.maximin:
            lowest = np.where(economy.costs_of_working > 0, self._utilities[1], self.utility)
            return float(lowest[rows].min())
        values = {name: getattr(self, name)[rows] for name in ("consumption", "income", "utility")}
        total = np.sum(
            stakes[rows] * tastes.evaluate(tastes.welfare_formula, rows, NUMPY, **values)
        )
        return -np.inf if np.isnan(total) else float(total)

    @cached_property
    def units(self) -> Array:
        """The surplus that each type would gain from its consumption again, to first order."""
        base = self.consumption
        slope = self.economy.tastes.marginal_surplus(self.rows, base, self.income)
        least = LEAST_CONSUMPTION * float(self.economy.masses @ self.income)
        floor = self.economy.tastes.marginal_surplus(self.rows, base + least, self.income) * least
        return np.fmax(slope * base, floor)

    @cached_property
    def _utilities(self) -> tuple[Array, Array]:
        tastes, grants = self.economy.tastes, -1.0 if self.grants is None else self.grants
        working = tastes.utility(self.rows, self.consumption, self.income)
        return working, tastes.utility(self.rows, grants, np.zeros(self.rows.size))
