"""The search for the optimum of a planner's model, from one start or several."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models._support.values import flag, whole_number
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct, present_equilibrium
from mirrlees_models.equilibrium.derived_economies import with_explicit_types
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.planner.conflicts import check_conflicts, check_revenue, least_distance
from mirrlees_models.planner.model import Planner, build
from mirrlees_models.planner.one_start import OneStart
from mirrlees_models.planner.problem import FEW_BUNDLES, PlannerProblem
from mirrlees_models.planner.starts import random_start
from mirrlees_models.solver.ipopt.backends import choose_backend
from mirrlees_models.solver.ipopt.options import iteration_limit
from mirrlees_models.solver.ipopt.program import Row
from mirrlees_models.solver.ipopt.rounds import Round

if TYPE_CHECKING:
    from mirrlees_models.planner.model_changes import Changes

_LOGGER = logging.getLogger("mirrlees_models")
# Where a solve has many rounds, one that stalls should not take long.
_ITERATIONS_A_ROUND = 300
# Two optima are as good as one if this percentage of consumption would close their gap.
_CLOSE_PCT = 0.005
_BUDGET: set[Row] = {("resources", None)}
_EXACT_ENOUGH = OPTIMUM_LIMITS["rate_error"]


@dataclass(frozen=True, kw_only=True)
class Search:
    """The options of the methods `mirrlees` and `first-best`."""

    backend: str | None = None
    warm_start: bool = True
    max_iterations: int | None = None
    starts: int | None = None
    seed: int = 0

    def run(self, planner: Planner, changes: "Changes | None" = None) -> list[OneStart]:
        """Return the solve from each start, the best first."""
        problem = planner.problem
        least, most = self._counts(problem)
        seed = whole_number("seed", self.seed, at_least=0, at_most=2**63)
        first = self._from_close_start(planner, changes)
        # A limit or a change may rule out that start, or the bundles that it holds still.
        if first is None or not first.solved:
            first = self.from_start(planner, problem.start if changes is None else None, changes)
        found, option = [first], problem.economy.features.second_schedule
        if option and option.empty_rows(first.allocation(first.end)).size:
            # One long step can empty an option, and then nothing leads back. The path's are short.
            found.append(self.from_start(planner, problem.start, changes, binding=_BUDGET))
        for place in range(1, most):
            if place >= least and not _best_two_differ(found):
                break
            _LOGGER.info("Start %d of %d", place + 1, most)
            random = np.random.default_rng([seed, place])
            start = random_start(problem.start, random)
            found.append(self.from_start(planner, start, changes, random))
        return sorted(found, key=_merit, reverse=True)

    def from_start(
        self,
        planner: Planner,
        start: Allocation | None,
        changes: "Changes | None" = None,
        random: np.random.Generator | None = None,
        binding: set[Row] | None = None,
    ) -> OneStart:
        """Return the solve from one start. With none, it starts from the model's own values."""
        problem = planner.problem
        # Every engine takes long to fail on a problem that has no solution.
        checks_early = changes is None and problem.single_crossing
        return OneStart(
            planner,
            start,
            changes,
            random,
            binding,
            **self._settings(problem),
            # Ipopt's barrier would draw it away from a close start, toward other local optima.
            warm_start=flag("warm_start", self.warm_start) and (problem.is_large or bool(binding)),
            is_close=start is not None and start is problem.close_start,
            when_stuck=cache(partial(self.check_feasible, problem)) if checks_early else None,
        ).run()

    def check_feasible(self, problem: PlannerProblem) -> None:
        """Raise `Infeasible` if limits or spending cannot be met, unless solves are cut short."""

        def solve(planner: Planner) -> Round:
            settings = self._settings(problem)
            return OneStart(planner, problem.start, solver=least_distance, **settings).run().end

        if self.max_iterations is None:
            check_conflicts(problem, solve)
            check_revenue(problem, lambda planner: self.run(planner)[0].end)

    def _settings(self, problem: PlannerProblem) -> dict[str, Any]:
        limit = self.max_iterations
        if limit is None and not problem.economy.features.are_idle:
            # Types settle into pools a few at a time, so more types take more iterations.
            limit = max(_ITERATIONS_A_ROUND, 0 if problem.single_crossing else problem.bundles.size)
        return {"backend": choose_backend(self.backend), "max_iterations": iteration_limit(limit)}

    def _from_close_start(self, planner: Planner, changes: "Changes | None") -> OneStart | None:
        """Solve from next to the optimum, if the problem is one that is hard from a plain start."""
        problem = planner.problem
        if (start := problem.close_start) is not None:
            return self.from_start(planner, start, changes, binding=_binding_at(start))
        reached, binding = None, None
        for other in self._easier_models(problem, changes):
            easier = Planner(other)
            start = easier.problem.start if reached is None else _carried(reached, easier)
            if not (found := self.from_start(easier, start, binding=binding)).solved:
                return None
            reached, binding = found.allocation(found.end), found.end.binding_rows
        if reached is None:
            return None
        return self.from_start(planner, _carried(reached, planner), changes, binding=binding)

    def _easier_models(self, problem: PlannerProblem, changes: "Changes | None") -> Iterator[Any]:
        """Yield the models whose optima lead to this one's, each from the one before."""
        economy, mechanism = problem.economy, problem.mechanism
        for feature in economy.features if changes is None else ():
            for sections in feature.easier(problem.start):
                yield build(replace(with_explicit_types(economy), **sections), mechanism)
        has_own_utility = changes is not None and "utility" in changes.replaced
        is_textbook = problem.form == "textbook" and economy.utility.is_common
        if is_textbook and not has_own_utility and problem.bundles.size > FEW_BUNDLES:
            yield build(economy, mechanism)

    def _counts(self, problem: PlannerProblem) -> tuple[int, int]:
        """Return the least and the most starts. Several are taken where local optima occur."""
        if self.starts is not None:
            if not problem.economy.features:
                raise InvalidEconomy(
                    "starts does not apply: without features the problem is convex, and every "
                    "start leads to the same optimum. Leave it out. A model that you changed "
                    "starts from its variables' values."
                )
            count = whole_number("starts", self.starts, at_least=1, at_most=10_000)
            return count, count
        size = problem.bundles.size
        if not problem.single_crossing:
            # The finer the grid, the less its local optima differ in welfare.
            return int(np.clip(500 // size, 1, 12)), int(np.clip(3000 // size, 1, 12))
        divided = problem.economy.choices.divided.any() and not problem.mechanism.sees_wages
        return (4, 4) if divided and size <= FEW_BUNDLES else (1, 1)


def _best_two_differ(found: list[OneStart]) -> bool:
    """Return whether the two best optima so far are far enough apart to look for a better one."""
    solved = sorted((each for each in found if each.solved), key=_merit, reverse=True)
    if len(solved) < 2:
        return False
    best, second = (each.allocation(each.end) for each in solved[:2])
    return abs(equivalent_rise_pct(second, best.centred_welfare) or 0.0) > _CLOSE_PCT


def _binding_at(start: Allocation) -> set[Row]:
    """Return the rows that bind at a close start."""
    economy = start.economy
    if economy.welfare.maximin and economy.choices.can_idle:
        return _BUDGET | {("worst_off", i) for i in start.rows.tolist()}
    present = partial(present_equilibrium, economy)
    return _BUDGET.union(*(feature.binding_at(start, present) for feature in economy.features))


def _carried(reached: Allocation, planner: Planner) -> Allocation:
    """Return an easier economy's optimum as a start for this planner.

    With migration it keeps its costs, so that the shares who leave carry over and not the gaps.
    """
    return reached if planner.economy.migration else replace(reached, economy=planner.economy)


def _merit(found: OneStart) -> tuple[bool, bool, float]:
    gain = -found.end.program.sense * found.end.objective
    is_exact = found.end.outcome.residual <= _EXACT_ENOUGH
    return found.solved, is_exact, gain if np.isfinite(gain) else -np.inf
