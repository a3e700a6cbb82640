"""Participation: a fixed cost of working that differs within each type, and fixed hours."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.values import Array, Value, at_most_one, number
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.feature import Feature, Property
from mirrlees_models.economy.features.margins.costs import (
    Cost,
    ExponentialCost,
    PowerCost,
    check_cost,
    one_or_each,
)
from mirrlees_models.economy.features.margins.extensive import ExtensiveMargin
from mirrlees_models.economy.features.margins.not_working import NOT_WORKING, grants_of
from mirrlees_models.economy.population import Population
from mirrlees_models.errors import InvalidEconomy

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner


@dataclass(frozen=True, kw_only=True, eq=False)
class Participation(Value):
    """A cost of working at all, which differs within each type. Those who stay home get the grant.

    Parameters
    ----------
    cost
        A `LogisticCost`, an `ExponentialCost` or a `PowerCost`.
    mean_cost
        Short for ``cost=ExponentialCost(mean=mean_cost)``. If work leaves a type ``s`` better off
        than the grant, a share ``1 - exp(-s / mean_cost)`` of it works.
    hours
        Fixes every worker's hours, so that income is ``hours * wage``. A worker can still take
        a job that pays less, but none that pays more.

    Examples
    --------
    >>> Participation(mean_cost=0.5).mean_cost
    0.5
    """

    mean_cost: float | Array | None = None
    cost: Cost | None = None
    hours: float | None = None

    def __post_init__(self) -> None:
        at_most_one("participation", mean_cost=self.mean_cost, cost=self.cost)
        if self.mean_cost is not None:
            self._set("mean_cost", one_or_each("mean_cost", self.mean_cost, at_least=0))
        elif self.cost is None:
            raise InvalidEconomy("mean_cost is missing. Give it, or a cost.")
        else:
            check_cost(self.cost)
        if self.hours is not None:
            self._set("hours", number("hours", self.hours, above=0))

    def _features(self) -> list[Feature]:
        return [CostOfWorking(self)]


class CostOfWorking(ExtensiveMargin):
    costly = 0

    def __init__(self, section: Participation) -> None:
        mean: Any = section.mean_cost
        cost, removed = section.cost or ExponentialCost(mean=mean), set[Property]()
        if np.any(getattr(cost, "mean", True)):
            self.option = NOT_WORKING
            removed |= {Property.NO_FIXED_COST, Property.CONVEX}
        if section.hours:
            removed |= {Property.FREE_HOURS, Property.CONVEX}
        super().__init__("participation", section, cost, *removed)

    def reward(self, allocation: Allocation, taxes: Any) -> Array:
        return allocation.consumption - grants_of(allocation)

    def can_choose(self, economy: "Economy", rows: Any) -> Any:
        return economy.wages[rows] > 0

    def allows_continuum(self, types: Any) -> bool:
        return not self.section.hours

    def with_cost(self, cost: Cost) -> dict[str, Any]:
        if isinstance(cost, ExponentialCost) and cost.wages is self.section.cost is None:
            return {self.key: replace(self.section, mean_cost=cost.mean)}
        return {self.key: replace(self.section, mean_cost=None, cost=cost)}

    def split(self, population: Population) -> Population:
        if np.ndim(self.section.mean_cost):
            # A list of the wrong length is refused by the name that the user gave it.
            population.spread("participation.mean_cost", self.section.mean_cost)
        return replace(super().split(population), hours=self.section.hours or 0.0)

    def declare_variables(self, planner: "Planner") -> None:
        # A bound on each index keeps exponential shares from overflowing. But Ipopt's barrier then
        # widens every gap, and so would draw the grant to 0 unless its utility is held up.
        economy, is_close = planner.economy, planner.problem.close_start is not None
        is_held = economy.welfare.maximin or np.isfinite(economy.utility.value(0, 0.0, 0.0))
        can_overflow = isinstance(self.cost, ExponentialCost) and is_held
        if can_overflow or is_close or isinstance(self.cost, PowerCost):
            super().declare_variables(planner)

    def declare(self, planner: "Planner") -> None:
        if self.section.hours:
            planner.fix_incomes(self.section.hours * planner.economy.wages)
