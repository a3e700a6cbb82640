"""The rounds of a planner's model from one start, in the one solve loop."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.choices import Option
from mirrlees_models.planner.augmented_lagrangian import AugmentedLagrangian
from mirrlees_models.planner.bundles import allocation_at, starting_at
from mirrlees_models.planner.implied_limits import below_the_floor, without_implied_limits
from mirrlees_models.planner.lazy_constraints import LazyConstraints
from mirrlees_models.planner.model import Planner
from mirrlees_models.solver.ipopt.functions import Mask
from mirrlees_models.solver.ipopt.program import Program, Row
from mirrlees_models.solver.ipopt.rounds import Round, SolveLoop
from mirrlees_models.solver.ipopt.solver import Outcome, solve_program
from mirrlees_models.solver.user_models.all_pairs import pair_checks
from mirrlees_models.solver.user_models.optimum import ready_to_solve

if TYPE_CHECKING:
    from mirrlees_models.planner.model_changes import Changes

# Two ends whose objectives differ by less than this share are one optimum.
SAME_OBJECTIVE = 1e-8


class OneStart:
    """Solves each round, and is the generator of the constraints that the planner left out.

    Parameters
    ----------
    start
        If it is None, the solve starts from the values that the model's variables hold.
    changes
        What the user changed, unless the model is its economy's own problem.
    random
        It varies the choices that decide which local optimum is reached.
    binding
        The rows that bind at the start, if it is next to the optimum. Bundles that nobody takes
        then stay where they start.
    solver, settings
        The function that solves each round's program, and its options.
    """

    end: Round

    def __init__(
        self,
        planner: Planner,
        start: Allocation | None,
        changes: "Changes | None" = None,
        random: np.random.Generator | None = None,
        binding: set[Row] | None = None,
        solver: Callable[..., Outcome] = solve_program,
        **settings: Any,
    ) -> None:
        self.planner, self._start, self._changes, self._settings = planner, start, changes, settings
        self._lazy, self._binding = LazyConstraints(planner, random), binding
        self._solver, self._penalty = solver, None
        if not planner.problem.single_crossing:
            self._penalty = AugmentedLagrangian(planner.economy.masses, random)
        if binding is not None and start is not None:
            self._lazy.hold_unused(start)
        self._pair_checks = pair_checks(planner.model)

    @property
    def loop(self) -> SolveLoop:
        return SolveLoop(self.planner.model, [self, *self._pair_checks], self._solve)

    def run(self) -> "OneStart":
        """Find `end`. Any later round is solved exactly, with no penalty."""
        self.end = self.loop.run()
        self._penalty = None
        if self.planner.option and self._changes is None and self.solved:
            self._leave_corners(self.planner.option)
        return self

    def _leave_corners(self, option: Option) -> None:
        """Solve again from where the variables at a corner belong, and keep the better end."""
        before, price = self.end, self.end.multipliers["resources"]
        moves = list(option.off_corners(self.planner, self.allocation(before), price))
        if not moves:
            return
        self._solve_holding([(variable, value) for variable, value, _ in moves])
        if not all(stays for _, _, stays in moves):
            self._solve_holding([(variable, value) for variable, value, stays in moves if stays])
        loss = before.program.sense * (self.end.objective - before.objective)
        if not self.solved or loss > 1e-12 * abs(before.objective):
            self.end = before
            self._lazy.hold_at([])

    def _solve_holding(self, values: list[tuple[Any, float]]) -> None:
        self._lazy.hold_at(values)
        self.end = self.loop.run(self.end)

    @property
    def solved(self) -> bool:
        outcome = self.end.outcome
        return self.end.settled and (outcome.converged or outcome.residual < 1e-6)

    def finish(self) -> None:
        """Solve again exactly, where a penalty left a residual, and keep the better end."""
        rough, exact = self.end, self.loop.run(self.end)
        if exact.settled and exact.outcome.residual < rough.outcome.residual:
            loss = exact.program.sense * (exact.objective - rough.objective)
            self.end = exact if loss <= SAME_OBJECTIVE * abs(rough.objective) else rough

    @np.errstate(all="ignore")
    def allocation(self, found: Round) -> Allocation:
        first, labor = map(found.read, self.planner.variables)
        if self._changes is None and found.outcome.polished:
            first, labor = below_the_floor((first, labor), self.planner, found)
        return allocation_at(self.planner, found, first, labor)

    def declare(self) -> None:
        self._lazy.declare()

    def revise(self, found: Round) -> bool:
        planner, lazy, penalty = self.planner, self._lazy, self._penalty
        if not planner.economy.features:
            return False
        allocation, binding = self.allocation(found), found.binding_rows
        levels = {name: found.read([level])[0] for name, level in planner.model.limit.items()}
        tight, unused = penalty is None or penalty.is_tight, False
        if tight and not (found.outcome.polished or planner.problem.mechanism.sees_wages):
            unused = lazy.hold_unused(allocation)
        lazy.drop_pairs(penalty.slack_pairs() if penalty else [])
        changed = lazy.revise(allocation, levels, binding, penalty.allowed_gain if penalty else 0.0)
        if tight and not (changed or unused or lazy.purge(binding)):
            return False
        if penalty:
            penalty.advance(lazy.worst_gain)
        return True

    def _solve(self, program: Program, before: Round | None) -> Round:
        if self._changes is None:
            program = without_implied_limits(program, self.planner)
        if before is not None:
            program = before.as_start_of(program)
        elif self._start is not None:
            program = starting_at(program, self.planner, self._start)
        if self._changes is not None:
            program = ready_to_solve(program, self.planner.model, self._changes.least_size)
        program = self._lazy.adjusted(program)
        if self._penalty is not None:
            backend, limit = self._settings["backend"], self._settings["max_iterations"]
            outcome = self._penalty.solve(program, backend, limit)
            return Round(program, outcome, failed=self._penalty.is_stuck)
        mask = self._likely_binding(program, before)
        outcome = self._solver(program, binding=mask, **self._settings)
        return Round(program, outcome, outcome.failed)

    def _likely_binding(self, program: Program, before: Round | None) -> Mask:
        """Guess which rows bind, in case the central path is needed."""
        problem, names = self.planner.problem, program.row_names
        if before is not None:
            guess = before.binding_rows | (set(names) - set(before.program.row_names))
        elif self._binding is not None:
            guess = self._binding
        else:
            lowest = problem.bundles if problem.mechanism.sees_wages else problem.bundles[:1]
            guess = {("downward", i) for i in range(problem.owners.size)}
            guess |= {("worst_off", i) for i in lowest.tolist()} | {("resources", None)}
        return np.array([row in guess for row in names], dtype=bool)
