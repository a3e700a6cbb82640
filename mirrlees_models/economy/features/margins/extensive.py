"""An extensive margin: each person takes a free option, or another at a hidden cost.

The cost changes nobody's ranking of the bundles within an option. So no incentive constraint links
the two, and the margin only says how a type divides between them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING, UNCHANGED_PCT
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import NUMPY, Arithmetic
from mirrlees_models.economy.feature import Accounts, Feature, People, Property
from mirrlees_models.economy.features.margins.costs import (
    Cost,
    LogisticCost,
    Shares,
    amount_of,
    index_of,
)
from mirrlees_models.economy.population import Population
from mirrlees_models.economy.preferences import GHH
from mirrlees_models.errors import InvalidEconomy, NotApplicable

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner

# A scale of this share of consumption is wide enough to solve from any start.
_WIDE = 0.3
# A cost that is this many times as large or as small as consumption is lost in rounding with it.
_OUT_OF_PROPORTION = 1e8
# A cost of working that is this many times what consumption is worth was probably typed in money.
_PROHIBITIVE = 100


class ExtensiveMargin(Feature):
    """A subclass supplies the second `option`, and what those who take it earn and spend.

    Attributes
    ----------
    costly
        Which of a type's two rows has the cost, 0 or 1.
    responding
        The row whose share an elasticity speaks of.
    needs
        The properties that the economy's other features must leave it.
    """

    costly: ClassVar[int] = 1
    responding: ClassVar[int] = 0
    needs: ClassVar[tuple[Property, ...]] = ()

    def __init__(self, key: str, section: Any, cost: Cost, *removes: Property) -> None:
        super().__init__(key, *removes)
        self.section, self.cost = section, cost

    def in_the_budget(self, consumption: Any, income: Any) -> tuple[Any, Any]:
        """Return what someone in the second option adds to output, and takes from it."""
        return income, consumption

    def reward(self, allocation: Allocation, taxes: Any) -> Array:
        """Return the amount to which an elasticity refers, for each type."""
        return allocation.consumption

    def can_choose(self, economy: "Economy", rows: Any) -> Any:
        """Return whether the costly option is open to these types."""
        return np.True_

    def with_cost(self, cost: Cost) -> dict[str, Any]:
        """Return the economy's section, by its name, with another cost."""
        return {self.key: replace(self.section, cost=cost)}

    def split(self, population: Population) -> Population:
        return replace(population, costs=self.cost._columns(f"{self.key}.cost.", population))

    def listed(self, population: Population) -> dict[str, Any]:
        return self.with_cost(self.cost._with_columns(population.costs))

    def validate(self, economy: "Economy") -> None:
        if self.cost.paid_in == "consumption" and not isinstance(economy.preferences, GHH):
            raise InvalidEconomy(
                f"{self.key}.cost is paid in consumption, which needs GHH utility. With income "
                'effects, hours would depend on the cost. Set paid_in = "utility", or use GHH.'
            )
        for other in (other for other in economy.features if other is not self):
            if isinstance(other, ExtensiveMargin):
                raise NotApplicable(
                    f"{self.key} and {other.key} are two margins, and an economy can have one. "
                    "Remove one of the two."
                )
            for needed in (needed for needed in self.needs if needed in other.removes):
                raise NotApplicable(
                    f"{self.key} cannot be combined with {other.key}, since it needs "
                    f"{needed.value}. Remove one of the two."
                )

    def account(self, accounts: Accounts, people: People, arithmetic: Arithmetic) -> Accounts:
        economy, rows = people.economy, people.rows
        parameters, can_choose = economy.population.costs.T[:, rows], self.can_choose(economy, rows)
        if self.option is None or not (arithmetic is NUMPY or (parameters[0] and can_choose)):
            return accounts
        surplus = people.surpluses[1]
        utilities = accounts.utility, economy.utility.of_surplus(rows, surplus, arithmetic)
        free, costly = utilities[1 - self.costly], utilities[self.costly]
        gap = self.gap(people.surpluses if self.cost.paid_in == "consumption" else utilities)
        if arithmetic is NUMPY:
            # Where neither option has a value, people stay in the first.
            gap = np.where(np.isnan(gap), -np.inf if self.costly else np.inf, gap)
            shares = self.cost._at_any_gap(np.where(can_choose, gap, -np.inf), parameters)
            utility = self._mean_utility(people, free, costly, shares, parameters, NUMPY)
            utility = np.where(shares.costly == 0, free, utility)
            free = np.where(parameters[0] > 0, free, utility)
        elif isinstance(surplus, float) and utilities[1] == -math.inf:
            paid = 0.0 if self.costly else float(amount_of(self.cost._mean, parameters))
            utility = accounts.utility - paid
            return replace(accounts, utility=utility, lowest_utility=free)
        else:
            parameters = parameters.tolist()
            index = index_of(gap, parameters) if people.index is None else people.index
            shares = self.cost._shares(index, arithmetic)
            utility = self._mean_utility(people, free, costly, shares, parameters, arithmetic)
        first, second = shares[self.costly], shares[1 - self.costly]
        earned, spent = self.in_the_budget(*people.elsewhere)
        earned = first * accounts.earned + second * earned
        return Accounts(
            utility, free, earned, first * accounts.spent + second * spent, first, second
        )

    def gap(self, worths: Any) -> Any:
        """Return what the costly option is worth beyond the free one, given each row's worth."""
        return worths[self.costly] - worths[1 - self.costly]

    def _mean_utility(
        self,
        people: People,
        free: Any,
        costly: Any,
        shares: Shares,
        parameters: Any,
        arithmetic: Arithmetic,
    ) -> Any:
        economy, surplus = people.economy, people.surpluses[self.costly]
        if self.cost.paid_in == "utility" or not np.any(economy.utility.constants["risk_aversion"]):
            return costly - amount_of(shares.paid, parameters)
        # Members with different costs have different marginal utilities, so sum over their ranks.
        total = shares.free * free
        if arithmetic is NUMPY:
            total = np.where(shares.free == 0, 0.0, total)
        for rank, weight in zip(*(each.tolist() for each in self.cost._ranks), strict=True):
            cost = amount_of(self.cost._quantile(rank * shares.costly, arithmetic), parameters)
            worth = economy.utility.of_surplus(people.rows, surplus - cost, arithmetic)
            total = total + weight * (shares.costly * worth)
        return total

    def worths(self, allocation: Allocation) -> list[Array]:
        """Return what each type's two rows are worth to it, in the units of the cost."""
        utility, amounts = allocation.economy.utility, allocation.amounts
        worth = utility.value if self.cost.paid_in == "utility" else utility.choice_utility
        return [worth(allocation.rows, *bundle) for bundle in (amounts[:2], amounts[2:])]

    @np.errstate(all="ignore")
    def indices(self, allocation: Allocation) -> Array:
        """Return each type's gap, in the units of the standard cost."""
        return index_of(self.gap(self.worths(allocation)), allocation.economy.population.costs.T)

    def declare_variables(self, planner: "Planner") -> None:
        """Give each type's index a variable, whose bounds keep it within the range of costs.

        A gap may be a small difference of two large surpluses, and so needs a scale of its own.
        """
        economy, problem = planner.economy, planner.problem
        if self.option is None or planner.tax_variables:
            return
        start = self.indices(problem.close_start or problem.start)
        rows = np.isfinite(start) & self.can_choose(economy, slice(None)) & (economy.masses > 0)
        indices = planner.variable("cost_index", np.flatnonzero(rows).tolist())
        for i, variable in indices.items():
            variable.bounds = self.cost._range
            variable.value = float(np.clip(start[i], *self.cost._range))

        def is_the_gap(i: int) -> Any:
            worths = planner.people(i).surpluses
            if self.cost.paid_in == "utility":
                worths = [economy.utility.of_surplus(i, s, planner.arithmetic) for s in worths]
            return amount_of(indices[i], economy.population.costs[i].tolist()) == self.gap(worths)

        planner.constrain("gap", indices, is_the_gap)

    def start(self, planner: "Planner", allocation: Allocation) -> tuple[list[Any], Any]:
        if not (indices := planner.model.component("cost_index")):
            return super().start(planner, allocation)
        return list(indices.values()), self.indices(allocation)[list(indices)]

    def easier(self, start: Allocation) -> Iterator[dict[str, Any]]:
        """Widen narrow costs. Under those, one step can empty an option, where all is flat."""
        economy, columns = start.economy, start.economy.population.costs
        for added in np.outer(_WIDE / 5 ** np.arange(20), self._units(start)):
            if isinstance(self.cost, LogisticCost) and self._are_narrow(economy, added):
                yield self.with_cost(self.cost._with_columns(columns + np.outer(added, [1, 0])))

    def _units(self, allocation: Allocation) -> Array:
        """Return what each type's consumption is worth at the margin, in the units of the cost."""
        return allocation.utility_units if self.cost.paid_in == "utility" else allocation.units

    def check_proportion(self, start: Allocation) -> None:
        """Blame a failure on the cost, if it is out of all proportion to consumption."""
        common = int(start.economy.masses.argmax())
        worth, (scale, *rest) = self._units(start)[common], start.economy.population.costs[common]
        if abs(location := sum(rest)) > 30 * (worth + scale):
            cause = f"has a location of {location:g}, so one option is all but empty"
        elif scale and not 1 / _OUT_OF_PROPORTION < scale / worth < _OUT_OF_PROPORTION:
            cause = f"is of the size {scale:g}, which is too extreme to compute with"
        elif not self.costly and scale > _PROHIBITIVE * worth:
            cause = f"is of the size {scale:g}, at which next to nobody works"
        else:
            return
        units = "utility, not money" if self.cost.paid_in == "utility" else "consumption"
        raise InvalidEconomy(
            f"The cost in {self.key} {cause}. It is in units of {units}, and in those a common "
            f"type's consumption is worth {worth:.2g}. Give a cost nearer to that, or leave "
            f"{self.key} out."
        )

    def _are_narrow(self, economy: "Economy", added: Array) -> bool:
        return bool(economy.masses @ (added > 3 * economy.population.costs[:, 0]) > 0.5)

    def check_optimum(self, allocation: Allocation) -> None:
        economy = allocation.economy
        if self.option is None:
            return
        full = self.indices(allocation) > (1 - NEARLY_BINDING) * self.cost._range[1]
        for wage in economy.wages[full & (economy.masses > 0)]:
            raise NotApplicable(
                f"At wage {wage:g}, the best policy would make the option worth {self.key}."
                "cost.highest or more, so that everyone takes it. The share has a kink there, "
                "which the solver cannot pass. Raise highest, or use a logistic cost."
            )

    @np.errstate(all="ignore")
    def share_ahead(self, new: Allocation, old: Allocation, whole: Array) -> Array:
        """Members differ in their cost, so one type can hold winners and losers."""
        if self.option is None:
            return whole
        economy, parameters = new.economy, new.economy.population.costs.T
        after, before = self.worths(new), self.worths(old)
        units = self._units(new)
        better = [a - b > UNCHANGED_PCT / 100 * units for a, b in zip(after, before, strict=True)]
        costly, free = self.costly, 1 - self.costly
        with_low_costs = self.cost._at_any_gap(after[costly] - before[free], parameters).costly
        with_high_costs = self.cost._at_any_gap(before[costly] - after[free], parameters).free
        ahead = np.clip(better[costly] * with_low_costs + better[free] * with_high_costs, 0, 1)
        return np.where(economy.choices.divided & self.can_choose(economy, new.rows), ahead, whole)


def margin_of(economy: "Economy") -> ExtensiveMargin | None:
    """Return the economy's margin, if it has one."""
    return next((each for each in economy.features if isinstance(each, ExtensiveMargin)), None)
