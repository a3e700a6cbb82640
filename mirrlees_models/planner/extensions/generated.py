"""The constraints that join a model only once they are violated."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.equilibrium.detours import DIRECTIONS, GRANT, detours
from mirrlees_models.planner.extensions.model import incentive
from mirrlees_models.planner.extensions.problem import ExtendedProblem
from mirrlees_models.planner.extensions.scan import violated_pairs
from mirrlees_models.planner.extensions.terms import slope_at, surplus_at

# A gain beyond this share of consumption is a violation.
_TOLERANCE = 1e-11
# Without a limit, two detours or pairs could take turns for ever.
_MOST_DROPS = 3
_NAMES = ("incentives", "detour_consumption", "detour_income", "on_ray", "best_on_ray", "no_detour")
# A type, the source of the ray that it would follow, and the ray's direction.
Detour = tuple[int, int, int]


class Generated:
    """Pairs of types that are not neighbours, and detours between bundles.

    The order in which pairs join decides which local optimum is reached, so `random` varies it.
    """

    def __init__(self, model: Any, random: np.random.Generator | None = None) -> None:
        self._model, self.random = model, random
        self._problem: ExtendedProblem = model._problem
        self.pairs: dict[tuple[int, int], Any] = {}
        # Each detour's consumption and income, as last seen.
        self.detours: dict[Detour, tuple[float, float]] = {}
        self.held_grants: list[int] = []
        # The most that a type gained, at the last scan, from a pair that was not yet known.
        self.worst_gain = 0.0
        self._drops = Counter[tuple[int, ...]]()
        self._purged: set[Detour] = set()

    def rows(self) -> set[tuple[str, Any]]:
        """Return the name and index of each inequality."""
        named: dict[str, Any] = {"incentives": self.pairs, "no_detour": self.detours}
        return {(name, key) for name, keys in named.items() for key in keys}

    def revise(
        self,
        allocation: Allocation,
        levels: dict[str, float],
        slack: Collection[Detour] = (),
        allowed_gain: float = 0.0,
    ) -> bool:
        """Add what an allocation violates, and drop `slack` detours. Return whether any changed."""
        count, before = len(self.pairs), self._regimes()
        self._drops.update(slack)
        held = self.detours.keys() - {key for key in slack if self._drops[key] <= _MOST_DROPS}
        if self._problem.is_scanned:
            self._add_pairs(allocation, max(allowed_gain, _TOLERANCE))
        self.detours = {
            key: bundle
            for limit in DIRECTIONS
            if limit in levels
            for key, bundle in self._needed_detours(allocation, limit, levels[limit], held)
        }
        return len(self.pairs) > count or self._regimes() != before

    def drop_pairs(self, slack: Collection[tuple[int, int]]) -> None:
        self._drops.update(slack)
        for pair in slack:
            if self._drops[pair] <= _MOST_DROPS:
                del self.pairs[pair]

    def purge(self, slack: Collection[Detour]) -> bool:
        """Drop, once, the slack detours that were held to stop a cycle. Return whether any went.

        No force acts on such a detour's variables, so their conditions could not be judged.
        """
        stale = (self.detours.keys() & set(slack)) - self._purged
        self._purged |= stale
        for key in stale:
            del self.detours[key]
        return bool(stale)

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Put the constraints on the model for a while, and then leave it as it was."""
        model, links = self._model, self._model._links
        # A ray holds its own source, so the constraint against that bundle would be a near copy.
        covered = {key[:2] for key in self.detours}
        paused = [links[pair] for pair in covered & links.keys() if links[pair].active]
        try:
            for link in paused:
                link.deactivate()
            if pairs := [pair for pair in self.pairs if pair not in covered]:
                model.incentives = pyo.Constraint(pairs, rule=lambda _, *pair: self.pairs[pair])
            if self.detours:
                self._declare_detours(model)
            yield
        finally:
            for link in paused:
                link.activate()
            for name in _NAMES:
                model.del_component(name)

    def _regimes(self) -> set[tuple[Detour, bool]]:
        return {(key, income > 0) for key, (_, income) in self.detours.items()}

    def _add_pairs(self, allocation: Allocation, tolerance: float) -> None:
        self.worst_gain = 0.0
        known = np.zeros((allocation.income.size,) * 2, dtype=bool)
        for i, j in (*self._model._links, *self.pairs):
            known[i, j] |= j != GRANT
        bundles = self._problem.bundles
        groups = allocation.economy.population.groups[bundles]
        for group in np.unique(groups):
            rows = bundles[groups == group]
            most = 3 if self.random is None else int(self.random.integers(2, 7))
            pairs, worst = violated_pairs(allocation, rows, known, tolerance, most)
            self.worst_gain = max(self.worst_gain, worst)
            self.pairs |= {pair: incentive(self._model, *pair) for pair in pairs}

    def _needed_detours(
        self, allocation: Allocation, limit: str, rate: float, held: set[Detour]
    ) -> Iterator[tuple[Detour, tuple[float, float]]]:
        """Yield those that gain, and those held before that still lie ahead on their ray."""
        found = detours(allocation, limit, rate, local=self._problem.single_crossing)
        owners, added = np.append(self._problem.owners, GRANT), set()
        for k in np.argsort(-found.gains):
            i, j = int(owners[found.types[k]]), int(owners[found.sources[k]])
            key = i, j, DIRECTIONS[limit]
            is_new = found.gains[k] > _TOLERANCE and i != j and i not in added
            if key in held or is_new:
                added |= set() if key in held else {i}
                yield key, (float(found.consumption[k]), float(found.incomes[k]))

    def _declare_detours(self, model: Any) -> None:
        """Keep each type from the best point of a ray, where its indifference curve is tangent."""
        economy, keys = self._problem.economy, list(self.detours)
        consumption = model.detour_consumption = pyo.Var(keys, bounds=(0, None))
        income = model.detour_income = pyo.Var(keys, bounds=(0, None))
        for key, bundle in self.detours.items():
            consumption[key].value, income[key].value = bundle
            income[key].fixed = bundle[1] == 0

        def kept(way: int) -> Any:
            return 1 - model.limit["max_marginal_rate" if way > 0 else "min_marginal_rate"]

        def on_ray(_: Any, i: int, j: int, way: int) -> Any:
            if j == GRANT:
                source = model.out_of_work[int(economy.population.groups[i])], 0.0
            else:
                source = model.consumption[j], model.income[j]
            return consumption[i, j, way] == source[0] + kept(way) * (income[i, j, way] - source[1])

        def best_on_ray(_: Any, i: int, j: int, way: int) -> Any:
            if income[i, j, way].fixed:
                return pyo.Constraint.Skip
            return slope_at(economy, i, consumption[i, j, way], income[i, j, way]) == kept(way)

        def no_detour(_: Any, i: int, j: int, way: int) -> Any:
            detour = surplus_at(economy, i, consumption[i, j, way], income[i, j, way])
            return model._surplus(i, claiming=i) >= detour

        model.on_ray = pyo.Constraint(keys, rule=on_ray)
        model.best_on_ray = pyo.Constraint(keys, rule=best_on_ray)
        model.no_detour = pyo.Constraint(keys, rule=no_detour)
