"""Couples: a second earner adds a fixed income at a cost, and each kind of couple has a schedule.

Both schedules give the couple's whole tax as a function of the first earner's income.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.values import Value, choice, number
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.choices import Choices, SecondSchedule
from mirrlees_models.economy.feature import Condition, Feature, Present, Property
from mirrlees_models.economy.features.margins.costs import Cost, check_cost
from mirrlees_models.economy.features.margins.extensive import ExtensiveMargin
from mirrlees_models.economy.features.margins.tax_units import FILINGS, TAXATIONS
from mirrlees_models.economy.population import Population
from mirrlees_models.economy.preferences import GHH
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner

_BY_EARNERS = ("mass", "income", "consumption", "marginal_rate", "average_rate", "income_tax_rate")


@dataclass(frozen=True, kw_only=True, eq=False)
class Couples(Value):
    """Each type is a couple. One partner chooses hours at its wage, and the other works or not.

    Parameters
    ----------
    second_income
        What a second earner makes. It is the same in every couple.
    cost
        The cost of the second earner's work: a `LogisticCost`, `ExponentialCost` or `PowerCost`.
    taxation
        What the planner may use. "any" is a schedule for each number of earners. "individual"
        taxes each partner alone, and needs GHH utility. "joint" taxes total income, and needs
        20 listed types or fewer. `ramsey` obeys this too, under any utility. Where they apply,
        an optimum's `individual_loss_pct` and `joint_loss_pct` give the cost of each restriction.
    filing
        How one law, such as the status quo, applies: "joint", to total income, or "individual",
        to each partner's own.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> Couples(second_income=1, cost=mm.PowerCost(highest=2, exponent=0.5)).taxation
    'any'
    """

    second_income: float
    cost: Cost
    taxation: str = "any"
    filing: str = "joint"

    def __post_init__(self) -> None:
        self._set("second_income", number("second_income", self.second_income, above=0))
        check_cost(self.cost)
        if not np.all(getattr(self.cost, "mean", True)):
            raise InvalidEconomy("cost has a mean of 0. Give every type a mean above 0.")
        choice("taxation", self.taxation, TAXATIONS)
        choice("filing", self.filing, FILINGS)

    def _features(self) -> list[Feature]:
        return [CostOfASecondJob(self)]


class CostOfASecondJob(ExtensiveMargin):
    responding = 1
    needs = (
        *(Property.COMMON_UTILITY, Property.ADDITIVE_WELFARE, Property.ONE_SCHEDULE),
        *(Property.FREE_RATES, Property.FREE_TRANSFERS),
    )

    def __init__(self, section: Couples) -> None:
        super().__init__("couples", section, section.cost, Property.NO_FIXED_COST, Property.CONVEX)
        self.option, self._taxation = TwoEarners(section), TAXATIONS[section.taxation]

    def in_the_budget(self, consumption: Any, income: Any) -> tuple[Any, Any]:
        return income + self.section.second_income, consumption

    def reward(self, allocation: Allocation, taxes: Any) -> Any:
        first_earns = allocation.amounts[3]
        return self.section.second_income - (taxes[2](first_earns) - taxes[1](first_earns))

    def declare(self, planner: "Planner") -> None:
        self._taxation.declare(planner, self.section.second_income)

    def easier(self, start: Allocation) -> Iterator[dict[str, Any]]:
        yield from super().easier(start)
        if self.section.taxation == "any" and isinstance(start.economy.preferences, GHH):
            # At high incomes the two schedules all but coincide, and are best found together.
            (section,) = self.listed(start.economy.population).values()
            yield {self.key: replace(section, taxation="individual")}

    def conditions(self, allocation: Allocation, present: Present) -> Iterator[Condition]:
        yield from self._taxation.conditions(allocation, self.section.second_income)
        economy, rows = allocation.economy, np.flatnonzero(allocation.economy.masses)

        def surplus(consumption: Any, income: Any) -> Any:
            return economy.utility.at(economy.utility.choice_formula, rows, consumption, income)

        if self.cost._range[0] == 0:
            # This bound loses nothing, since two earners can be offered the bundles of one.
            yield Condition(
                lambda *own: surplus(*own[2:]) - surplus(*own[:2]),
                economy.choices.arguments(rows),
                allocation.units[rows],
            )


class TwoEarners(SecondSchedule):
    section, suffix, is_planned = "couples", "_with_two", True

    def __init__(self, couples: Couples) -> None:
        self._couples = couples

    def choices(self, population: Population) -> Choices:
        everyone = np.ones(population.wages.size, dtype=bool)
        return Choices.at_work(population).with_option(population.wages, 1 * everyone, everyone)

    def other_income(self) -> float:
        return self._couples.second_income

    def by_schedule(self, taxes: Any) -> dict[Any, Tax]:
        named = {self._couples.filing: taxes} if isinstance(taxes, Tax) else taxes
        named = {str(name): tax for name, tax in named.items()}
        if named.keys() == {"1", "2"}:
            return {1: named["1"], 2: named["2"]}
        if len(named) > 1 or not named.keys() & FILINGS:
            raise InvalidEconomy(
                f"tax has the names {', '.join(named) or 'none'}, and the economy has couples. "
                "Give one law, a tax for 1 and for 2 earners, or one law named joint or individual."
            )
        ((filing, law),) = named.items()
        return FILINGS[filing](law, self.other_income())

    def faced(self, taxes: Mapping[Any, Tax]) -> Tax:
        return taxes[2] + Linear(grant=self.other_income())

    def with_own_schedule(self, first: Tax, faced: Tax) -> dict[Any, Tax]:
        return {1: first, 2: faced + Linear(grant=-self.other_income())}

    def columns(self, allocation: Allocation) -> dict[str, Any]:
        consumption, income, both_consume, first_earns = allocation.amounts
        total = first_earns + self.other_income()
        added_tax = (total - both_consume) - (income - consumption)
        return {
            "second_earner_employment": allocation.accounts.second_share,
            "second_earner_tax_rate": added_tax / self.other_income(),
            **super().columns(allocation),
            f"marginal_rate{self.suffix}": self.apart(allocation).marginal_rate,
            f"average_rate{self.suffix}": 1 - both_consume / total,
        }

    def as_table(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Return a row for each type and each number of earners."""
        masses, share = columns["mass"], np.asarray(columns["second_earner_employment"])
        own = {**columns, "mass": masses * (1 - share), f"mass{self.suffix}": masses * share}
        rows = {
            name: np.column_stack([column, own.get(name + self.suffix, column)]).ravel()
            for name, column in own.items()
            if not name.endswith(self.suffix)
        }
        leading = {name: rows.pop(name) for name in ("wage", "mass")}
        return {**leading, "earners": np.tile([1, 2], share.size), **rows}

    def by_type(self, table: Mapping[str, Any]) -> dict[str, Any]:
        first = {name: column[::2] for name, column in table.items() if name != "earners"}
        return first | {n + self.suffix: table[n][1::2] for n in _BY_EARNERS[1:] if n in table}

    def check_planned(self, economy: "Economy") -> None:
        TAXATIONS[self._couples.taxation].check(economy)
