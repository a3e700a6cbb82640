"""`limits.pareto_improving`: no type falls below its utility under the present tax.

In a continuum the limit is held at the boundaries between cells, and so for all the wages inside
each. Held only at the types' own wages, it would let the planner take from the people on one side
of each type and give to those on the other, by rates that alternate from type to type.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of, with_features
from mirrlees_models.economy.feature import Accounts, Condition, Present
from mirrlees_models.economy.features.continuum import utility_at_boundaries
from mirrlees_models.economy.features.policy_limit import PolicyLimit
from mirrlees_models.errors import InvalidEconomy

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner

# A searched start is exact to about this share of consumption.
_NO_GAIN = 1e-3


class ParetoImproving(PolicyLimit):
    """Its level is the utility that each type may lose, which is 0."""

    def validate(self, economy: "Economy") -> None:
        if economy.status_quo is None:
            raise InvalidEconomy(
                "limits.pareto_improving needs a present tax to improve on. Add a status_quo."
            )

    def constrain(self, planner: "Planner", level: Any) -> None:
        before, accounts = planner.present().utility.tolist(), planner.accounts
        rows = [i for i in _distinct_types(planner) if before[i] > -np.inf]
        if planner.economy.is_continuum and planner.problem.mechanism.shares_bundles:
            _constrain_boundaries(planner, level)
            # With a margin, a type can lose although both of its boundaries break even.
            if not planner.economy.choices.divided.any():
                enclosed = set(np.intersect1d(*planner.economy.population.cell_pairs).tolist())
                rows = [i for i in rows if i not in enclosed]
        planner.constrain("no_loser", rows, lambda i: accounts[i].utility >= before[i] - level)

    def binding_at(self, start: Allocation, present: Present) -> set[tuple[str, Any]]:
        gains = (start.utility - present().utility) / start.utility_units
        return {("no_loser", i) for i in np.flatnonzero(gains < _NO_GAIN).tolist()}

    def conditions(self, allocation: Allocation, present: Present) -> Iterator[Condition]:
        economy, before = allocation.economy, present().utility
        rows = np.flatnonzero((economy.masses > 0) & (before > -np.inf))
        yield Condition(
            lambda *bundle: accounts_of(economy, rows, *bundle).utility - before[rows],
            economy.choices.arguments(rows),
            allocation.utility_units[rows],
        )
        if economy.is_continuum:
            low = economy.population.cell_pairs[0]
            at_boundaries, least = _at_boundaries(economy, present)
            yield Condition(
                lambda *bundle: at_boundaries(*bundle) - least,
                economy.choices.arguments(low),
                allocation.utility_units[low],
                needs_hidden_wages=True,
            )

    @np.errstate(all="ignore")
    def margins(self, allocation: Allocation, taxes: Any, present: Present) -> Any:
        before = present().utility
        gains = (allocation.utility - before) / allocation.utility_units
        return np.where(before > -np.inf, gains, 1.0)[allocation.economy.masses > 0]


def _distinct_types(planner: "Planner") -> list[int]:
    """Return one type for each bundle and cost of working."""
    rows = np.flatnonzero(planner.economy.masses)
    kinds = np.column_stack([planner.problem.owners[rows], planner.economy.population.costs[rows]])
    return rows[np.unique(kinds, axis=0, return_index=True)[1]].tolist()


def _at_boundaries(economy: "Economy", present: Present) -> tuple[Callable[..., Array], Array]:
    """Return utility at each cell's upper boundary: as a function of its bundle, and at present."""
    between, low = utility_at_boundaries(economy), economy.population.cell_pairs[0]

    @np.errstate(all="ignore")
    def utility(consumption: Any, income: Any, *elsewhere: Any) -> Array:
        surplus = between.at(between.choice_formula, slice(None), consumption, income)
        return accounts_of(economy, low, consumption, income, *elsewhere, surplus=surplus).utility

    return utility, utility(*(amount[low] for amount in present().amounts))


def _constrain_boundaries(planner: "Planner", level: Any) -> None:
    economy, low = planner.economy, planner.economy.population.cell_pairs[0].tolist()
    between = utility_at_boundaries(economy)
    variables = replace(planner.problem.variables, utility_function=between)
    wages, least = between.constants["wage"].tolist(), _at_boundaries(economy, planner.present)[1]
    places = {i: place for place, i in enumerate(low) if least[place] > -np.inf}

    def no_loser(i: int) -> Any:
        at_boundary = planner.bundles[i], places[i], wages[places[i]]
        at_work, people = variables.utility(*at_boundary), planner.people(i)
        surpluses = variables.choice_utility(*at_boundary), *people.surpluses[1:]
        workers = Accounts(at_work, at_work, *reversed(planner.bundle(i)))
        people = replace(people, surpluses=surpluses, index=None)
        utility = with_features(workers, people, planner.arithmetic).utility
        return utility >= float(least[places[i]]) - level

    planner.constrain("no_loser_above", places, no_loser)
