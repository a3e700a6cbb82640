"""Judging a model as it stands: its optimum and the evidence, or an error that says why not."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from mirrlees_models._support.tolerances import VIOLATION
from mirrlees_models._support.values import Array
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.errors import Infeasible, InvalidEconomy, NotConverged, Unbounded
from mirrlees_models.solver.ipopt.compiler import only_objective
from mirrlees_models.solver.ipopt.options import FEASIBILITY_TOLERANCE, FEW_ITERATIONS, LOCAL_RUN
from mirrlees_models.solver.ipopt.program import Point, Program, with_checked_limits
from mirrlees_models.solver.ipopt.rounds import Generator, Round, SolveLoop
from mirrlees_models.solver.ipopt.solver import (
    INFEASIBLE,
    OUT_OF_ITERATIONS,
    Engines,
    Outcome,
    improves,
    solve_program,
)
from mirrlees_models.solver.user_models.all_pairs import PairCheck, pair_checks
from mirrlees_models.solver.user_models.certificate import (
    Verdict,
    at_infinite_slopes,
    judge_point,
    row_label,
    with_pairs,
)
from mirrlees_models.solver.user_models.multipliers import (
    binding_together,
    without_implied_rows,
    without_repeats,
    without_rounding,
)
from mirrlees_models.solver.user_models.second_order import Shape, nearby_starts

MOST_MOVES = 20
# A variable that has grown by this factor, and is still not at an optimum, is taken to have none.
_RUNAWAY = 1e6


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the solve of a model ended.

    Attributes
    ----------
    checks
        The checks of all pairs of types, if they were made at the end.
    moves
        How many times the solve left a stationary point that was no optimum.
    repeated
        The rows of equalities that imply one another.
    """

    end: Round
    verdict: Verdict
    checks: list[PairCheck]
    moves: int
    repeated: Sequence[int] = ()

    @property
    def converged(self) -> bool:
        """Whether Ipopt met its tolerance, or the point meets the first-order conditions anyway."""
        return self.end.settled and (self.end.outcome.confirmed or self.verdict.stationary)

    @property
    def certificate(self) -> Certificate:
        certificate = with_pairs(self.verdict.certificate, self.checks)
        if self.moves < MOST_MOVES:
            return certificate
        failure = f"A better point was still being found after {MOST_MOVES} moves."
        return replace(certificate, failures=(*certificate.failures, failure))

    @property
    def added_pairs(self) -> tuple[tuple[Any, Any], ...]:
        return tuple(pair for check in self.checks for pair in check.added)

    @property
    def needed_pairs(self) -> tuple[tuple[Any, Any], ...]:
        """The added pairs whose constraints have a multiplier."""
        priced = self.end.outcome.binding & (self.end.outcome.point.multipliers != 0)
        needed = {id(self.end.program.constraints[row]) for row in np.flatnonzero(priced)}
        added = (item for check in self.checks for item in check.added.items())
        return tuple(pair for pair, row in added if id(row) in needed)

    def notes(self, hidden: Collection[str] = ()) -> tuple[str, ...]:
        """Return the notes for a result, which gives no multipliers of the `hidden` constraints."""
        notes, names = [], self.end.program.row_names
        if self.moves:
            notes.append(
                "Ipopt first stopped at a stationary point that was not an optimum. The solve went "
                "on from there."
            )
        if self.verdict.curvature is not None and self.verdict.curvature.shape is Shape.FLAT:
            notes.append(
                "The objective has no curvature in some direction, so the optimum may not be "
                "unique. Solving again from nearby points found nothing better."
            )
        if self.repeated and self.verdict.stationary:
            notes.append(
                f"Some equalities in {self._names(self.repeated)} follow from the others, so their "
                "multipliers are not unique. These are the smallest that explain the optimum."
            )
        if self.verdict.stationary:
            together = binding_together(self.end.program, self.end.outcome.point)
            together = [row for row in together if names[row][0] not in hidden]
            if not set(together) <= set(self.repeated):
                notes.append(
                    f"Some constraints in {self._names(together)} repeat what other constraints or "
                    "bounds require at the optimum, so their multipliers need not be unique. "
                    "Relaxing one alone may gain less than its multiplier."
                )
        return tuple(notes)

    def _names(self, rows: Sequence[int]) -> str:
        return ", ".join(dict.fromkeys(self.end.program.row_names[row][0] for row in rows))

    def require_solved(self, last_iterate: Any, if_infeasible: str = "") -> None:
        """Raise an error that says why, if the solve did not end at a solution."""
        program, outcome, verdict = self.end.program, self.end.outcome, self.verdict
        if verdict.stationary and self.end.settled:
            return
        if outcome.status == INFEASIBLE and not verdict.feasible:
            shares = verdict.violations
            rows = [row for row in np.argsort(-shares)[:4] if shares[row] > VIOLATION]
            raise Infeasible(
                "Ipopt found no point that meets every constraint. At its nearest it violated "
                f"{', '.join(row_label(program, row) for row in rows)}. Loosen a constraint "
                f"or a bound or, if the model is not convex, start from other values."
                + if_infeasible
            )
        if outcome.status == "Not_Enough_Degrees_Of_Freedom" and not verdict.feasible:
            worst = row_label(program, int(verdict.violations.argmax()))
            raise Infeasible(
                "The model has more equalities than free variables, and no point was found that "
                f"meets {worst} with the others. Remove those that repeat or contradict another."
            )
        if (column := _runaway(program, outcome)) is not None:
            raise Unbounded(
                f"The model seems to be unbounded: {program.variables[column].name} reached "
                f"{outcome.point.x[column]:.2g}, and the objective was still improving. Check the "
                "objective's sense, and add the bound or constraint that is missing.",
                last_iterate,
                outcome.history,
            )
        if self.converged:
            return
        sentences = [f"{outcome}.", *self.certificate.failures]
        if outcome.failed and outcome.gave_up and len(outcome.history) > FEW_ITERATIONS:
            sentences[2:] = [f"The model may have no feasible point.{if_infeasible}"]
        # At an infinite slope the failures give the cure, and more iterations would not help.
        elif verdict.stationary or not at_infinite_slopes(program, outcome.point.x):
            if outcome.status == OUT_OF_ITERATIONS:
                sentences.append("Raise max_iterations.")
            sentences.append(
                "Check that the model is smooth and has a solution, or start from other values."
            )
        raise NotConverged(" ".join(sentences), last_iterate, outcome.history)


def optimum_as_it_stands(
    model: Any, generators: list[Generator], least_size: Callable[[Any], float], **settings: Any
) -> Optimum:
    """Solve a model from its own values, with the `backend` and `max_iterations` in `settings`."""

    def solve(program: Program, before: Round | None) -> Round:
        # Where the local constraints leave the model unbounded, distant ones may bound it.
        if before is not None and before.outcome.polished:
            program = before.as_start_of(program)
        program = ready_to_solve(program, model, least_size)
        outcome = solve_program(program, **settings)
        return Round(program, outcome, outcome.failed)

    loop = SolveLoop(model, [*generators, *pair_checks(model)], solve)
    return judged(loop, loop.run(), **settings)


@np.errstate(all="ignore")
def judged(loop: SolveLoop, end: Round, may_be_global: bool = True, **settings: Any) -> Optimum:
    """Hold a loop's end to the model's own conditions, and go on from it while that helps.

    `may_be_global` is whether a convex Lagrangian of the program proves a global optimum.
    """
    objective = only_objective(loop.model) if may_be_global else None

    def verdict_on(outcome: Outcome) -> Verdict:
        return judge_point(end.program, objective, outcome.point)

    def tidied(found: Round) -> tuple[Round, Verdict, list[int]]:
        """Return a round with the smallest multipliers, if they explain its point."""
        point, repeated = without_repeats(found.program, found.outcome.point)
        if not repeated and (verdict := verdict_on(found.outcome)).stationary:
            return found, verdict, []
        outcome = replace(found.outcome, point=without_rounding(found.program, point))
        if (verdict := verdict_on(outcome)).stationary:
            return replace(found, outcome=outcome), verdict, repeated
        return found, verdict_on(found.outcome), repeated

    (end, verdict, repeated), moves = tidied(end), 0
    if not (verdict.stationary or end.outcome.gave_up):
        # The run was scaled by its start, which may be in other units than the answer, and
        # repeated rows can take multipliers so large that they hide every error.
        again = solve_program(
            without_implied_rows(end.as_start_of(end.program), repeated), **settings
        )
        if verdict_on(again).stationary:
            end = loop.resume(replace(end, outcome=again, failed=False))
            end, verdict, repeated = tidied(end)
    while moves < MOST_MOVES:
        better = better_nearby(end.program, end.outcome.point, verdict, **settings)
        if better is None:
            break
        end = loop.resume(replace(end, outcome=better, failed=False))
        (end, verdict, repeated), moves = tidied(end), moves + 1
    checks = [each for each in loop.generators if isinstance(each, PairCheck) and not end.failed]
    return Optimum(end, verdict, checks, moves, repeated)


@np.errstate(all="ignore")
def better_nearby(
    program: Program, point: Point, verdict: Verdict, **settings: Any
) -> Outcome | None:
    """Return a better point than one that is flat or a saddle, if solves nearby find one."""
    if verdict.curvature is None or verdict.curvature.shape is Shape.STRICT:
        return None
    for start in nearby_starts(program, point.x, verdict.curvature):
        engines = Engines(with_checked_limits(replace(program, start=start)), **settings)
        found = engines.crossover(engines.ipopt(LOCAL_RUN))
        if found.violation <= VIOLATION and improves(program, found.point, point):
            return found
    return None


def ready_to_solve(program: Program, model: Any, least_size: Callable[[Any], float]) -> Program:
    """Return a user's program, checked, and with a start at which it has values and slopes.

    `least_size` gives the size at which a component's variables are measured when nearer to 0.
    """
    _check_fixed_variables(model)
    sizes = least_sizes(program, least_size)
    return replace(program, least_sizes=sizes, start=_usable_start(program, only_objective(model)))


def least_sizes(program: Program, least_size: Callable[[Any], float]) -> Array:
    """Return each column's least size, given that of a Pyomo `Var` as a whole."""
    components = [variable.parent_component() for variable in program.variables]
    distinct = {id(component): component for component in components}
    sizes = {key: least_size(component) for key, component in distinct.items()}
    return np.array([sizes[id(component)] for component in components])


def _check_fixed_variables(model: Any) -> None:
    for variable in model.component_data_objects(pyo.Var, active=True):
        if variable.fixed and variable.value is not None:
            (low, high), value = variable.bounds, variable.value
            margin = FEASIBILITY_TOLERANCE * abs(value)
            if (low is not None and value < low - margin) or (
                high is not None and value > high + margin
            ):
                raise Infeasible(
                    f"{variable.name} is fixed at {value:g}, outside its bounds {low, high}."
                )


def _usable_start(program: Program, objective: Any) -> Array:
    """Return the start, moved off any bound if a value or a slope is not finite there."""
    functions, x = program.functions, np.clip(program.start, program.lower, program.upper)
    push = 0.01 * np.minimum(np.maximum(np.abs(x), 1.0), program.upper - program.lower)
    for start in (x, np.clip(x, program.lower + push, program.upper - push)):
        bad = ~np.isfinite(functions.values(start))
        bad[functions.jacobian_pattern.rows[~np.isfinite(functions.jacobian(start))]] = True
        if not bad.any() or (program.lower > program.upper).any():
            return start
    name = [*program.constraints, objective][int(bad.argmax())].name
    raise InvalidEconomy(
        f"{name} has no finite value or slope at the variables' starting values. Give other ones "
        "with initialize=, and bounds that keep each log and power defined."
    )


def _runaway(program: Program, outcome: Outcome) -> int | None:
    """Return the column of a variable that seems to grow without limit."""
    x, start = outcome.point.x, program.start
    unlimited = np.isinf(np.where(x > 0, program.upper, program.lower))
    growth = unlimited * np.abs(x) / np.fmax(np.abs(start), 1.0)
    # A run that was cut short may be on its way to an answer in large units.
    limit = _RUNAWAY**2 if outcome.status == OUT_OF_ITERATIONS else _RUNAWAY
    gain = program.sense * (program.objective(start) - program.objective(x))
    soared = gain > _RUNAWAY**3 * max(abs(program.objective(start)), 1.0) and growth.max() > 1
    return int(growth.argmax()) if (growth.max() > limit and gain > 0) or soared else None
