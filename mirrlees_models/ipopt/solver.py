"""Solving a program: Ipopt, with a crossover before it where there is a guess, and after it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models.errors import Infeasible, InvalidEconomy
from mirrlees_models.ipopt.backends import Run, choose_backend, run_ipopt
from mirrlees_models.ipopt.conditions import Conditions, Sides
from mirrlees_models.ipopt.crossover import cross_over
from mirrlees_models.ipopt.elastic import Elastic, ElasticProgram
from mirrlees_models.ipopt.functions import Mask
from mirrlees_models.ipopt.program import Point, Program
from mirrlees_models.ipopt.scaling import ScaledProgram
from mirrlees_models.values import Array, whole_number

MAX_ITERATIONS = 1000
_COMMON: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "nlp_scaling_method": "none",
    # Functions may have no value beyond a bound, and MUMPS must never see a NaN.
    "bound_relax_factor": 0.0,
    "check_derivatives_for_naninf": "yes",
    # This ordering copes with a dense row.
    "mumps_pivot_order": 6,
    "mumps_pivtol": 1e-6,
}
_COLD = _COMMON | {"tol": 1e-10, "mu_strategy": "adaptive"}
_PUSHES = ["bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"]
# From an exact solution, any larger push or barrier would drive Ipopt away from it.
_AT_SOLUTION = _COMMON | {f"warm_start_{name}": 1e-20 for name in _PUSHES}
_AT_SOLUTION |= {"warm_start_init_point": "yes", "mu_init": 1e-16, "tol": 1e-8}
_HOPELESS = ("Maximum_Iterations_Exceeded", "Infeasible_Problem_Detected")
# Sizes of the objective, with options. A large objective and a barrier that is driven far down
# make Ipopt less sure-footed, but let it see the terms of a type of tiny mass.
_DEEP = _COLD | {"compl_inf_tol": 1e-18, "mu_min": 1e-22, "acceptable_iter": 25}
# With the usual small pivots, steps that far down are so inexact that Ipopt crawls.
_DEEP |= {"mumps_pivtol": 1e-2, "mumps_pivtolmax": 0.5}
_BARRIERS = ((1e-2, _COLD), (1e2, _DEEP), (1e5, _DEEP))
_FEW_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best point found.

    Attributes
    ----------
    status
        Ipopt's own word on its last run.
    polished
        Whether the crossover solved the optimality conditions at `point`.
    residual
        The largest error of those conditions, each scaled by its own terms.
    violations
        How far each constraint is beyond its limits, as a share of its terms.
    slacks
        How far each constraint is from its limit, likewise.
    binding
        Whether each constraint binds.
    """

    point: Point
    backend: str
    status: str
    history: tuple[float, ...]
    polished: bool
    residual: float
    violations: Array
    slacks: Array
    binding: Mask

    @property
    def converged(self) -> bool:
        """Whether Ipopt met its tolerance or, where it stalled, the crossover finished the job."""
        return self.status == "Solve_Succeeded" or self.polished


@np.errstate(all="ignore")
def solve_program(
    program: Program,
    *,
    backend: str | None = None,
    max_iterations: int = MAX_ITERATIONS,
    binding: Mask | None = None,
    warm_start: bool = False,
) -> Outcome:
    """Solve a program from its start.

    Parameters
    ----------
    binding
        A guess at the constraints that bind, which the crossover may use.
    warm_start
        Whether the start is close. The crossover then runs first, and Ipopt from its answer.
    """
    limit = whole_number("max_iterations", max_iterations, at_least=0, at_most=1_000_000)
    route = _Route(program, choose_backend(backend), limit, binding)
    found = route.from_guess() if warm_start else None
    if found is not None and route.is_convex_at(found.point):
        return found
    # With no answer yet, or one that could be a saddle point, Ipopt's barrier must do the work.
    cold = route.through_interior(program.start if found is None else found.point.x)
    if found is not None:
        return cold if cold.converged and route.improves(cold.point, found.point) else found
    cut_short = limit < MAX_ITERATIONS and cold.status == "Maximum_Iterations_Exceeded"
    if cold.polished or warm_start or cut_short:
        return cold
    found = route.from_guess()
    return found if found is not None and route.is_convex_at(found.point) else cold


@np.errstate(all="ignore")
def solve_elastic(
    program: Program, start: Point, elastic: Elastic, *, backend: str, max_iterations: int
) -> Outcome:
    """Run Ipopt once from a point and its multipliers, with some rows free to give at a price."""
    scaled = ElasticProgram(program, start, elastic)
    return _Route(program, backend, max_iterations, None).nearby(scaled, start, elastic)


class _Route:
    """The steps of one solve."""

    def __init__(self, program: Program, backend: str, limit: int, binding: Mask | None) -> None:
        _check(program)
        self._program, self._backend, self._limit = program, backend, limit
        self._conditions = conditions = Conditions(program)
        self._guess: Sides | None = None
        if binding is not None:
            sides = np.where(np.isfinite(program.row_upper), 1, -1) * binding
            self._guess = np.append(sides, np.zeros(conditions.count, dtype=np.int64))

    def from_guess(self) -> Outcome | None:
        """Cross over from the start, have Ipopt solve from there, and cross over again."""
        if self._guess is None:
            return None
        point = self._polish(self._program.start, np.zeros(self._guess.size), [self._guess])
        if point is None:
            return None
        run = self._ipopt(point, _AT_SOLUTION | {"max_iter": min(self._limit, 20)}, 1e4)
        if len(run.history) > 1 and run.status == "Solve_Succeeded":
            sides = np.sign(self._conditions.joined(point)).astype(np.int64)
            point = self._polish(run.point.x, self._conditions.joined(run.point), [sides]) or point
        return self._outcome(run, point)

    def through_interior(self, x: Array) -> Outcome:
        """Run Ipopt with its barrier, and cross over from where it stops."""
        runs: list[Run] = []
        start = self._conditions.point(x, np.zeros(self._conditions.lower.size))
        for size, options in _BARRIERS:
            runs.append(self._ipopt(start, options | {"max_iter": self._limit}, size))
            if (outcome := self._crossed(runs[-1], patient=False)).polished:
                return outcome
            # One verdict of infeasibility may be an accident of scaling. Two are believed.
            refusals = sum(run.status in _HOPELESS for run in runs)
            if refusals == 2 or (refusals and self._limit < _FEW_ITERATIONS):
                break
        outcomes = []
        for run in runs:
            outcomes.append(self._crossed(run, patient=True))
            if outcomes[-1].polished:
                return outcomes[-1]
        return min(outcomes, key=_rank)

    def nearby(self, scaled: ScaledProgram, start: Point, elastic: Elastic) -> Outcome:
        options = _COMMON | {"max_iter": self._limit, "mu_strategy": "monotone"}
        options |= {"mu_init": elastic.barrier, "tol": elastic.tolerance}
        if start.multipliers.any():
            options |= {f"warm_start_{name}": elastic.barrier for name in _PUSHES}
            options |= {"warm_start_init_point": "yes"}
        return self._outcome(self._within_bounds(scaled, start, options), None)

    def _crossed(self, run: Run, *, patient: bool) -> Outcome:
        if run.status in _HOPELESS:
            return self._outcome(run, None)
        multipliers = self._conditions.joined(run.point)
        guesses = [self._conditions.at(run.point.x, multipliers).binding()]
        if self._guess is not None:
            guesses.append(self._guess)
        point = self._polish(run.point.x, multipliers, guesses, patient)
        outcome, unpolished = self._outcome(run, point), self._outcome(run, None)
        # Where the problem is not convex, Newton's method can wander to a worse solution.
        worse = point is not None and self.improves(run.point, point)
        return unpolished if worse and unpolished.violations.max(initial=0) < 1e-10 else outcome

    def improves(self, point: Point, other: Point) -> bool:
        """Return whether a point's objective is clearly the better one."""
        here = self._conditions.at(other.x, self._conditions.joined(other))
        new, old = (self._program.functions.values(p.x)[-1] for p in (point, other))
        return bool(new < old - 1e-7 * here.gross_gradient @ here.sizes)

    def is_convex_at(self, point: Point) -> bool:
        """Return whether the Lagrangian's Hessian is sure to have no negative direction."""
        functions = self._program.functions
        pattern = functions.hessian_pattern
        entries = functions.hessian(point.x, np.append(point.multipliers, 1.0))
        dominance = np.where(pattern.rows == pattern.columns, entries, -np.abs(entries))
        # A binding row of one variable leaves that variable no direction to move in.
        starts = functions.jacobian_pattern.starts[:-1]
        pins = starts[:-1][(np.diff(starts) == 1) & (point.multipliers != 0)]
        free = ~np.isin(pattern.rows, functions.jacobian_pattern.columns[pins])
        return bool((np.bincount(pattern.rows[free], dominance[free]) >= 0).all())

    def _ipopt(self, start: Point, options: dict[str, Any], objective_size: float) -> Run:
        scaled = ScaledProgram(self._program, start.x, objective_size)
        return self._within_bounds(scaled, start, options)

    def _within_bounds(self, scaled: ScaledProgram, start: Point, options: dict[str, Any]) -> Run:
        run = run_ipopt(self._backend, scaled, start, options)
        x = np.clip(run.point.x, self._program.lower, self._program.upper)
        return replace(run, point=replace(run.point, x=x))

    def _polish(
        self, x: Array, multipliers: Array, guesses: list[Sides], patient: bool = False
    ) -> Point | None:
        return cross_over(self._conditions, x, multipliers, guesses, patient=patient)

    def _outcome(self, run: Run, polished: Point | None) -> Outcome:
        point = polished or run.point
        here = self._conditions.at(point.x, self._conditions.joined(point))
        binding = (
            here.multipliers != 0 if polished else (here.binding() != 0) & (here.slacks < 1e-6)
        )
        rows = slice(self._conditions.constraint_count)
        return Outcome(
            point,
            self._backend,
            run.status,
            run.history,
            bool(polished),
            here.residual(),
            here.violations[rows],
            here.slacks[rows],
            binding[rows],
        )


def _rank(outcome: Outcome) -> tuple[bool, bool, float]:
    return not outcome.converged, outcome.status != _HOPELESS[1], outcome.residual


def _check(program: Program) -> None:
    """Refuse, by name, what Ipopt would only reject with a code."""
    for owners, lower, upper in (
        (program.variables, program.lower, program.upper),
        (program.constraints, program.row_lower, program.row_upper),
    ):
        for index in np.flatnonzero(np.isnan(lower) | np.isnan(upper)):
            raise InvalidEconomy(f"{owners[index].name} has a NaN in it. Check its numbers.")
        for index in np.flatnonzero(lower > upper):
            raise Infeasible(f"{owners[index].name} has its lower limit above its upper one.")
