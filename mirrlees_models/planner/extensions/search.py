"""The search for an extended model's optimum, from one start or several."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.relatives import group_alone
from mirrlees_models.errors import MirrleesError
from mirrlees_models.ipopt.backends import choose_backend
from mirrlees_models.ipopt.program import Row
from mirrlees_models.planner.extensions.problem import ExtendedProblem
from mirrlees_models.planner.extensions.rounds import Found, Rounds
from mirrlees_models.planner.extensions.starts import shaken
from mirrlees_models.planner.solving import solve_mirrlees
from mirrlees_models.planner.warm_start import FEW_BUNDLES
from mirrlees_models.results.certificate import OPTIMUM_LIMITS
from mirrlees_models.values import flag, whole_number

_LOGGER = logging.getLogger("mirrlees_models")
_MAX_ITERATIONS = 300
_EXACT_ENOUGH = OPTIMUM_LIMITS["rate_error"]


@dataclass(frozen=True)
class Search:
    """The options of the method `mirrlees`."""

    backend: str | None
    warm_start: bool
    max_iterations: int | None
    starts: int | None
    seed: int

    def rounds(self, model: Any) -> Rounds:
        problem: ExtendedProblem = model._problem
        # Types settle into pools a few at a time, so more types take more iterations.
        usual = max(_MAX_ITERATIONS, 0 if problem.single_crossing else problem.bundles.size)
        limit = usual if self.max_iterations is None else self.max_iterations
        limit = whole_number("max_iterations", limit, at_least=0, at_most=1_000_000)
        return Rounds(model, choose_backend(self.backend), limit)

    def run(self, model: Any) -> list[Found]:
        """Return where each start ended, the best first."""
        problem: ExtendedProblem = model._problem
        count = _usual_starts(problem) if self.starts is None else self.starts
        count = whole_number("starts", count, at_least=1, at_most=10_000)
        seed = whole_number("seed", self.seed, at_least=0, at_most=2**63)
        rounds, ends = self.rounds(model), []
        if flag("warm_start", self.warm_start) and (near := self._near(problem)):
            ends.append(rounds.run(*near))
        if not (ends and ends[0].solved):
            ends = [rounds.run(problem.start)]
        for place in range(1, count):
            _LOGGER.info("Start %d of %d", place + 1, count)
            random = np.random.default_rng([seed, place])
            ends.append(rounds.run(shaken(problem.start, random), random=random))
        ends.sort(key=_merit, reverse=True)
        if not problem.single_crossing and ends[0].outcome.residual > _EXACT_ENOUGH:
            ends[0] = rounds.finish(ends[0])
        return ends

    def _near(self, problem: ExtendedProblem) -> tuple[Allocation, set[Row]] | None:
        """Return each group's standard optimum on its own, and the rows that bind there."""
        economy = problem.economy
        if problem.is_scanned or problem.bundles.size <= FEW_BUNDLES:
            return None
        consumption, income, grants = np.zeros((3, economy.wages.size))
        binding: set[Row] = set()
        for rows in economy.population.members:
            try:
                alone = solve_mirrlees(group_alone(economy, rows), backend=self.backend)
            except MirrleesError:
                return None
            consumption[rows], income[rows] = alone.consumption, alone.income
            grants[rows] = _grant_below(economy, alone.consumption[0], alone.income[0])
            for name in ("downward", "upward"):
                values = alone.multipliers[name]
                binding |= {(name, int(i)) for i in rows[values.index[values != 0]]}
        return Allocation(economy, consumption, income, grants), binding


def _usual_starts(problem: ExtendedProblem) -> int:
    """Take more starts where local optima are known to occur, as far as they are cheap."""
    size = problem.bundles.size
    if not problem.single_crossing:
        return int(np.clip(3000 // size, 2, 12))
    return 4 if problem.economy.costs_of_working.any() and size <= FEW_BUNDLES else 1


def _grant_below(economy: Economy, consumption: float, income: float) -> float:
    return economy.limits.grant or 0.8 * max(consumption - income, consumption / 2)


def _merit(found: Found) -> tuple[bool, bool, float]:
    gain = -found.program.sense * found.objective
    return (
        found.solved,
        found.outcome.residual <= _EXACT_ENOUGH,
        gain if np.isfinite(gain) else -np.inf,
    )
