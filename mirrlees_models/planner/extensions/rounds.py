"""Constraint generation: solve, add what is violated, and solve again from there."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.ipopt.compiler import collector_paused, compile_model
from mirrlees_models.ipopt.program import Program, Row
from mirrlees_models.ipopt.solver import Outcome, solve_program
from mirrlees_models.planner.extensions.generated import Generated
from mirrlees_models.planner.extensions.problem import ExtendedProblem
from mirrlees_models.planner.extensions.tightening import Tightening

_LOGGER = logging.getLogger("mirrlees_models")
_MOST_ROUNDS = 150


@dataclass(frozen=True, eq=False)
class Found:
    """Where the rounds from one start ended. `settled` is whether nothing was left to add."""

    program: Program
    outcome: Outcome
    allocation: Allocation
    levels: dict[str, float]
    rounds: int
    generated: Generated
    settled: bool = False

    @property
    def objective(self) -> float:
        return self.program.objective(self.outcome.point.x)

    @property
    def solved(self) -> bool:
        return self.settled and (self.outcome.converged or self.outcome.residual < 1e-6)


@dataclass(frozen=True)
class Rounds:
    """The solves of one model."""

    model: Any
    backend: str
    max_iterations: int

    @np.errstate(all="ignore")
    def run(
        self,
        start: Allocation,
        binding: set[Row] | None = None,
        random: np.random.Generator | None = None,
    ) -> Found:
        """Solve from an allocation, which is close if the rows that bind there are given."""
        problem: ExtendedProblem = self.model._problem
        generated, values = Generated(self.model, random), problem.values(self.model, start)
        if binding is not None:
            # A cap binds between types, and is best known at once. A floor mostly binds at them.
            caps = {name: var.value for name, var in self.model.limit.items() if "max" in name}
            generated.revise(start, caps)
            binding = _with_new(binding, generated.rows())
        return self._go_on(generated, values, binding, exact=problem.single_crossing)

    @np.errstate(all="ignore")
    def finish(self, found: Found) -> Found:
        """Go on with the crossover where Ipopt alone left a residual, and keep the better end."""
        values = found.program.values(found.outcome.point.x)
        again = self._go_on(found.generated, values, _binding_rows(found), exact=True)
        return again if again.solved and again.outcome.residual < found.outcome.residual else found

    def _go_on(
        self, generated: Generated, values: ComponentMap, binding: set[Row] | None, *, exact: bool
    ) -> Found:
        soft = None if exact else Tightening(generated.random)
        for count in range(1, _MOST_ROUNDS + 1):
            _LOGGER.info("Round %d, with %s pairs added", count, f"{len(generated.pairs):,}")
            found = self._solve(generated, values, binding, count, soft)
            outcome, binding = found.outcome, _binding_rows(found)
            failed = not outcome.converged and outcome.violations.max(initial=0) > 1e-6
            if soft.is_stuck if soft else failed:
                break
            known = generated.rows()
            slack = {key for name, key in known - binding if name == "no_detour"}
            tight = soft is None or soft.is_tight
            # A grant that nobody takes moves nothing, so no condition can pin it down.
            adrift = found.allocation.fully_employed if tight and not outcome.polished else []
            adrift = [group for group in adrift if group not in generated.held_grants]
            generated.held_grants += adrift
            generated.drop_pairs(soft.slack_pairs() if soft else [])
            allowed = soft.allowed_gain if soft else 0.0
            changed = generated.revise(found.allocation, found.levels, slack, allowed)
            if tight and not (changed or adrift) and not generated.purge(slack):
                return replace(found, settled=True)
            if soft:
                soft.advance(generated.worst_gain)
            values = found.program.values(outcome.point.x)
            binding = _with_new(binding, generated.rows() - known)
        return found

    def _solve(
        self,
        generated: Generated,
        values: ComponentMap,
        binding: set[Row] | None,
        count: int,
        soft: Tightening | None,
    ) -> Found:
        model, problem = self.model, self.model._problem
        with collector_paused(), generated.attached():
            program = compile_model(model)
        start = [values.get(v, x) for v, x in zip(program.variables, program.start, strict=True)]
        program = replace(program, start=np.clip(start, program.lower, program.upper))
        if generated.held_grants:
            held = program.columns(model.out_of_work[group] for group in generated.held_grants)
            program.lower[held] = program.upper[held] = program.start[held]
        options: dict[str, Any] = {"backend": self.backend, "max_iterations": self.max_iterations}
        if soft is None:
            guess, warm = [_binds(row, binding) for row in program.row_names], binding is not None
            outcome = solve_program(program, binding=np.array(guess), warm_start=warm, **options)
        else:
            outcome = soft.solve(program, **options)
        x = outcome.point.x
        levels = dict(zip(model.limit, program.read(x, model.limit.values()).tolist(), strict=True))
        allocation = problem.allocation(model, program, x)
        return Found(program, outcome, allocation, levels, count, generated)


def _binding_rows(found: Found) -> set[Row]:
    rows = zip(found.program.row_names, found.outcome.binding, strict=True)
    return {row for row, binds in rows if binds}


def _with_new(binding: set[Row], new: set[Row]) -> set[Row]:
    """Guess that new rows bind, and that a new detour's row relieves the limit at its source."""
    detours = [key for name, key in new if name == "no_detour"]
    relieved = {("rate_cap" if way > 0 else "rate_floor", source) for _, source, way in detours}
    return (binding | new) - relieved


def _binds(row: Row, binding: set[Row] | None) -> bool:
    return row[0] == "resources" or (row[0] == "downward" if binding is None else row in binding)
