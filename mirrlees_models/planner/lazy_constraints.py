"""The constraints that join a model only once they are violated."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.tolerances import WORTH_ADDING
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.best_response_any_utility import postfix, run_formula
from mirrlees_models.planner.mirrlees import incentive, local_pairs
from mirrlees_models.planner.model import Planner
from mirrlees_models.solver.ipopt.functions import Mask
from mirrlees_models.solver.ipopt.program import Program, Row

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
        # Variables, and their values unless they stay where they are.
        self._held = ComponentMap()
        # The most that a type gained, at the last scan, from a pair or a ray not yet known.
        self.worst_gain = 0.0
        self._drops = Counter[tuple[int, int]]()
        needed = planner.problem.is_scanned or self._of_features
        self._declared = _declared_pairs(planner) if needed else {}

    def revise(
        self,
        allocation: Allocation,
        levels: dict[str, float],
        binding: set[Row],
        allowed_gain: float,
    ) -> bool:
        """Add what an allocation violates. Return whether any constraint came or went."""
        count = len(self.pairs)
        if self._planner.problem.is_scanned:
            self._add_pairs(allocation, max(allowed_gain, WORTH_ADDING))
        changed = [each.revise(allocation, levels, binding) for each in self._of_features]
        self.worst_gain = max([self.worst_gain, *(each.worst_gain for each in self._of_features)])
        return len(self.pairs) > count or any(changed)

    def drop_pairs(self, slack: Collection[tuple[int, int]]) -> None:
        self._drops.update(slack)
        for pair in slack:
            if self._drops[pair] <= _MOST_DROPS:
                del self.pairs[pair]

    def hold_unused(self, allocation: Allocation) -> bool:
        """Hold still the bundles that nobody takes, and return whether any are new.

        Such a bundle moves nothing, so no condition can pin it down.
        """
        count, option = len(self._held), self._planner.option
        for variable, value in option.unused(self._planner, allocation) if option else []:
            self._held.setdefault(variable, value)
        return len(self._held) > count

    def hold_at(self, values: list[tuple[Any, float]]) -> None:
        """Hold these variables at these values, and release all others."""
        self._held = ComponentMap(values)

    def purge(self, binding: set[Row]) -> bool:
        """Let features drop what they kept only to stop a cycle. Return whether any did."""
        return bool(sum(each.purge(binding) for each in self._of_features))

    def declare(self) -> None:
        """Put the constraints on the model."""
        covered = self._covered()
        if pairs := [pair for pair in self.pairs if pair not in covered]:
            model = self._planner.model
            model.incentives = pyo.Constraint(pairs, rule=lambda _, *pair: self.pairs[pair])
        for each in self._of_features:
            each.declare()

    def adjusted(self, program: Program) -> Program:
        """Return a program without the rows that others nearly repeat, and with bundles held."""
        if repeats := {self._declared[pair] for pair in self._covered() & self._declared.keys()}:
            lifted = [row in repeats for row in program.row_names]
            program = replace(program, row_upper=np.where(lifted, np.inf, program.row_upper))
        program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        held, bundles = ComponentMap(self._held), self._planner.bundles
        held.update((bundles[i][1], 0.0) for each in self._of_features for i in each.idle)
        for column, value in zip(program.columns(held), held.values(), strict=True):
            if column >= 0:
                program.start[column] = program.start[column] if value is None else value
                program.lower[column] = program.upper[column] = program.start[column]
        return program

    def _covered(self) -> set[tuple[int, int]]:
        return {pair for each in self._of_features for pair in each.covered_pairs()}

    def _add_pairs(self, allocation: Allocation, tolerance: float) -> None:
        self.worst_gain = 0.0
        known = np.zeros((allocation.row_income.size,) * 2, dtype=bool)
        for i, j in (*self._declared, *self.pairs):
            known[i, j] = True
        bundles = self._planner.problem.bundles
        groups = allocation.economy.population.groups[bundles]
        for group in np.unique(groups):
            rows = bundles[groups == group]
            most = 3 if self.random is None else int(self.random.integers(2, 7))
            pairs, worst = violated_pairs(allocation, rows, known, tolerance, most)
            self.worst_gain = max(self.worst_gain, worst)
            if self._planner.problem.single_crossing:
                pairs = _neighbours_between(pairs, rows, known) or pairs
            self.pairs |= {pair: incentive(self._planner, *pair) for pair in pairs}


def _neighbours_between(
    pairs: list[tuple[int, int]], rows: Rows, known: Mask
) -> list[tuple[int, int]]:
    """Return the pairs of neighbours, not yet known, that imply these under single crossing.

    The distant pairs of a bunch would all bind together, and make the rows dependent.
    """
    spanned = np.zeros(rows.size - 1, dtype=bool)
    for pair in pairs:
        spanned[slice(*np.searchsorted(rows, sorted(pair)))] = True
    links = zip(rows[:-1][spanned].tolist(), rows[1:][spanned].tolist(), strict=True)
    return [pair for link in links for pair in (link, link[::-1]) if not known[pair]]


def _declared_pairs(planner: Planner) -> dict[tuple[int, int], Row]:
    """Return the model's own incentive constraints, by the type and what it might claim."""
    below, above = local_pairs(planner.problem)
    claims = {"downward": below, "upward": above}
    problem, lowest = planner.problem, planner.problem.worst_placed
    idle = problem.row_owners[planner.economy.choices.idle_rows(lowest)].tolist()
    claims["outside_option"] = dict(zip(lowest, idle, strict=False))
    found: dict[tuple[int, int], Row] = {}
    for name, claimed in claims.items():
        rows = getattr(planner.model, name, {})
        found |= {(i, j): (name, i) for i, j in claimed.items() if i in rows}
    return found


def violated_pairs(
    allocation: Allocation, rows: Rows, known: NDArray[np.bool_], tolerance: float, most: int
) -> tuple[list[tuple[int, int]], float]:
    """Return each type with the bundles that tempt it `most`, among `rows` and not yet `known`.

    A bundle tempts if it gains more than `tolerance`, as a share of consumption. The largest
    such gain comes second.
    """
    utility = allocation.economy.utility
    codes, constants = postfix(utility, utility.choice_formula, rows)
    to_beat = allocation.choice_utility + tolerance * allocation.units
    found, highest = _scan(
        codes,
        constants,
        allocation.consumption[rows],
        allocation.income[rows],
        utility.constants["wage"][rows],
        utility.most_income[rows],
        to_beat[rows],
        known[np.ix_(rows, rows)],
        most,
    )
    types, ranks = np.nonzero(found >= 0)
    pairs = list(zip(rows[types].tolist(), rows[found[types, ranks]].tolist(), strict=True))
    gains = (highest - allocation.choice_utility[rows]) / allocation.units[rows]
    return pairs, float(gains[types].max(initial=0.0))


@kernel
def _scan(
    codes: Rows,
    constants: Array,
    consumption: Array,
    income: Array,
    wages: Array,
    most_income: Array,
    to_beat: Array,
    known: NDArray[np.bool_],
    most: int,
) -> tuple[Rows, Array]:
    count, highest = wages.size, np.empty(wages.size)
    found, best, stack = np.full((count, most), -1), np.empty(most), np.empty(codes.size)
    for i in range(count):
        best[:], weakest, own = to_beat[i], 0, constants[i]
        for j in range(count):
            if known[i, j] or i == j or income[j] > most_income[i]:
                continue
            value = run_formula(codes, own, consumption[j], income[j], wages[i], stack)
            if best[weakest] < value < np.inf:
                best[weakest], found[i, weakest] = value, j
                weakest = int(best.argmin())
        highest[i] = best.max()
    return found, highest
