"""`limits.min_consumption`: the least that anyone may consume."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mirrlees_models.economy.feature import Condition
from mirrlees_models.features.policy_limit import PolicyLimit


class ConsumptionFloor(PolicyLimit):
    relaxed_by = -1

    def constrain(self, planner: Any, level: Any) -> None:
        costs, model = planner.economy.costs_of_working, planner.model
        # Whoever works consumes at least the grant, on which some of those with a cost live.
        grants = {id(grant): grant for grant in map(planner.grant, np.flatnonzero(costs))}
        lowest = [*grants.values()]
        lowest += [model.consumption[i] for i in planner.problem.worst_placed if not costs[i]]
        planner.constrain("consumption_floor", range(len(lowest)), lambda k: lowest[k] >= level)

    def conditions(self, allocation: Any, present: Any) -> Iterator[Condition]:
        for name, rows in _recipients(allocation):
            yield Condition(lambda x: x - self.level, [(name, rows)], self._unit(allocation))

    def margins(self, allocation: Any, taxes: Any, present: Any) -> Any:
        amounts = {"consumption": allocation.consumption, "grant": allocation.grants}
        lowest = [amounts[name][rows].min() for name, rows in _recipients(allocation)]
        return (np.array(lowest) - self.level) / self._unit(allocation)

    def _unit(self, allocation: Any) -> float:
        return max(self.level, allocation.least_consumption)


def _recipients(allocation: Any) -> Iterator[tuple[str, Any]]:
    """Yield the types of each group with mass, and those of them of whom some take the grant."""
    economy = allocation.economy
    for rows in economy.population.members:
        rows = rows[economy.masses[rows] > 0]
        yield "consumption", rows
        if (hesitant := rows[economy.costs_of_working[rows] > 0]).size:
            yield "grant", hesitant
