"""The constraints that join a model only once they are violated."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.features.rate_limits.deviations import GRANT
from mirrlees_models.ipopt.program import Row
from mirrlees_models.planner.mirrlees import incentive, local_pairs
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.pair_scan import violated_pairs
from mirrlees_models.tolerances import WORTH_ADDING

# Without a limit, two pairs could take turns for ever.
_MOST_DROPS = 3


class LazyConstraints:
    """Incentive constraints between types that are not neighbours, and those of features.

    The order in which pairs join decides which local optimum is reached, so `random` varies it.
    """

    def __init__(self, planner: Planner, random: np.random.Generator | None = None) -> None:
        self._planner, self.random = planner, random
        self.pairs: dict[tuple[int, int], Any] = {}
        found = (feature.lazy_constraints(planner) for feature in planner.economy.features)
        self._of_features = [each for each in found if each is not None]
        # The groups whose grant is held where it is, since nobody takes it.
        self.held_grants: list[int] = []
        # The most that a type gained, at the last scan, from a pair that was not yet known.
        self.worst_gain = 0.0
        self._drops = Counter[tuple[int, int]]()
        needed = planner.problem.is_scanned or self._of_features
        self._declared = _declared_pairs(planner) if needed else {}

    def rows(self) -> set[Row]:
        """Return the name and index of each inequality."""
        pairs = {("incentives", pair) for pair in self.pairs}
        return pairs.union(*(each.rows() for each in self._of_features))

    def likely_binding(self, binding: set[Row], known: set[Row]) -> set[Row]:
        """Guess that the rows which are not `known` bind, in place of those that they relieve."""
        new = self.rows() - known
        return (binding | new).difference(*(each.relieved_rows(new) for each in self._of_features))

    def revise(
        self,
        allocation: Allocation,
        levels: dict[str, float],
        binding: set[Row] | None,
        allowed_gain: float = 0.0,
    ) -> bool:
        """Add what an allocation violates. Return whether any constraint came or went."""
        count = len(self.pairs)
        if self._planner.problem.is_scanned:
            self._add_pairs(allocation, max(allowed_gain, WORTH_ADDING))
        changed = [each.revise(allocation, levels, binding) for each in self._of_features]
        return len(self.pairs) > count or any(changed)

    def drop_pairs(self, slack: Collection[tuple[int, int]]) -> None:
        self._drops.update(slack)
        for pair in slack:
            if self._drops[pair] <= _MOST_DROPS:
                del self.pairs[pair]

    def purge(self, binding: set[Row]) -> bool:
        """Let features drop what they kept only to stop a cycle. Return whether any did."""
        return bool(sum(each.purge(binding) for each in self._of_features))

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Put the constraints on the model for a while, and then leave it as it was."""
        model, declared = self._planner.model, self._declared
        covered = set[Any]().union(*(each.covered_pairs() for each in self._of_features))
        paused = [declared[pair] for pair in covered & declared.keys() if declared[pair].active]
        before = set(model.component_map())
        try:
            for row in paused:
                row.deactivate()
            if pairs := [pair for pair in self.pairs if pair not in covered]:
                model.incentives = pyo.Constraint(pairs, rule=lambda _, *pair: self.pairs[pair])
            for each in self._of_features:
                each.declare()
            yield
        finally:
            for row in paused:
                row.activate()
            for name in set(model.component_map()) - before:
                model.del_component(name)

    def _add_pairs(self, allocation: Allocation, tolerance: float) -> None:
        self.worst_gain = 0.0
        known = np.zeros((allocation.income.size,) * 2, dtype=bool)
        for i, j in (*self._declared, *self.pairs):
            known[i, j] |= j != GRANT
        bundles = self._planner.problem.bundles
        groups = allocation.economy.population.groups[bundles]
        for group in np.unique(groups):
            rows = bundles[groups == group]
            most = 3 if self.random is None else int(self.random.integers(2, 7))
            pairs, worst = violated_pairs(allocation, rows, known, tolerance, most)
            self.worst_gain = max(self.worst_gain, worst)
            self.pairs |= {pair: incentive(self._planner, *pair) for pair in pairs}


def _declared_pairs(planner: Planner) -> dict[tuple[int, int], Any]:
    """Return the model's own incentive constraints, by the type and what it might claim."""
    below, above = local_pairs(planner.problem)
    claims = {"downward": below, "upward": above}
    claims["outside_option"] = dict.fromkeys(planner.problem.worst_placed, GRANT)
    found: dict[tuple[int, int], Any] = {}
    for name, claimed in claims.items():
        component = planner.model.component(name)
        rows = {} if component is None else dict(component.items())
        found |= {(i, j): rows[i] for i, j in claimed.items() if i in rows}
    return found
