"""Solving a program: Ipopt, with the central path and the crossover before it or after it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models.ipopt import options
from mirrlees_models.ipopt.backends import IpoptRun, choose_backend, run_ipopt
from mirrlees_models.ipopt.central_path import follow_central_path
from mirrlees_models.ipopt.conditions import Conditions, Sides
from mirrlees_models.ipopt.crossover import cross_over, estimated_multipliers
from mirrlees_models.ipopt.elastic import Elastic, ElasticProgram
from mirrlees_models.ipopt.functions import Mask
from mirrlees_models.ipopt.newton import DUAL_SHIFTS
from mirrlees_models.ipopt.options import MAX_ITERATIONS, BarrierRun, Options
from mirrlees_models.ipopt.program import Point, Program, with_checked_limits
from mirrlees_models.ipopt.scaling import ScaledProgram
from mirrlees_models.stages import Stage
from mirrlees_models.values import Array

_INFEASIBLE = "Infeasible_Problem_Detected"
# After these, Ipopt's point is too far from a solution for the crossover to start from.
_HOPELESS = ("Maximum_Iterations_Exceeded", _INFEASIBLE)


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
    stages
        Every run of Ipopt, of the central path and of the crossover, in order.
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
    stages: tuple[Stage, ...] = ()

    @property
    def confirmed(self) -> bool:
        """Whether Ipopt met its tolerance at the point, before or after the crossover."""
        return self.status == "Solve_Succeeded"

    @property
    def converged(self) -> bool:
        """Whether Ipopt met its tolerance or, where it stalled, the crossover finished the job."""
        return self.confirmed or self.polished


@np.errstate(all="ignore")
def solve_program(
    program: Program,
    *,
    backend: str | None = None,
    max_iterations: int = MAX_ITERATIONS,
    binding: Mask | None = None,
    warm_start: bool = False,
    trust_guess: bool = False,
) -> Outcome:
    """Solve a program from its start.

    Parameters
    ----------
    binding
        A guess at the constraints that bind, which the crossover may use.
    warm_start
        Whether to work from that guess first, and run Ipopt only from the answer.
    trust_guess
        Keep that answer even if it could be a saddle point, since the caller checks for one.
    """
    limit = options.iteration_limit(max_iterations)
    strategy = SolveStrategy(program, choose_backend(backend), limit, binding)
    return strategy.recorded(strategy.solve(warm_start, trust_guess))


@np.errstate(all="ignore")
def solve_locally(program: Program, *, backend: str, max_iterations: int) -> Outcome:
    """Go downhill from a program's start, with a barrier too low to draw Ipopt elsewhere."""
    strategy = SolveStrategy(program, backend, max_iterations, None)
    return strategy.recorded(strategy.through_interior(program.start, (options.LOCAL_RUN,)))


@np.errstate(all="ignore")
def solve_elastic(
    program: Program, start: Point, elastic: Elastic, *, backend: str, max_iterations: int
) -> Outcome:
    """Run Ipopt once from a point and its multipliers. Some rows may be violated at a price."""
    strategy = SolveStrategy(program, backend, max_iterations, None)
    return strategy.recorded(strategy.with_elastic_rows(start, elastic))


@np.errstate(all="ignore")
def improves(program: Program, point: Point, other: Point) -> bool:
    """Return whether the objective is clearly better at `point` than at `other`."""
    conditions = Conditions(program)
    here = conditions.at(other.x, conditions.joined(other))
    new, old = (program.functions.values(p.x)[-1] for p in (point, other))
    margin = options.IMPROVEMENT_TOLERANCE * here.gross_gradient @ here.sizes
    return bool(new < old - margin - options.ROUNDING * abs(old))


class SolveStrategy:
    """Decides in what order the engines run on one program, and records each run."""

    def __init__(self, program: Program, backend: str, limit: int, binding: Mask | None) -> None:
        program = with_checked_limits(program)
        self._program, self._backend, self._limit = program, backend, limit
        self._conditions = conditions = Conditions(program)
        self._stages: list[Stage] = []
        self._steps, self._warm_start = options.FEW_CROSSOVER_STEPS, False
        self._guess: Sides | None = None
        if binding is not None:
            limited = np.isfinite(program.row_lower) * -1
            sides = np.where(np.isfinite(program.row_upper), 1, limited) * binding
            self._guess = np.append(sides, np.zeros(conditions.count, dtype=np.int64))

    def recorded(self, outcome: Outcome) -> Outcome:
        """Return an outcome with the stages so far."""
        return replace(outcome, stages=tuple(self._stages))

    def solve(self, warm_start: bool, trust_guess: bool) -> Outcome:
        """Try the guess and the barrier. `warm_start` is whether the guess goes first."""
        program, self._warm_start = self._program, warm_start
        found = self.from_guess() if warm_start else None
        if found is not None and (trust_guess or self.is_convex_at(found.point)):
            return found
        # With no answer yet, or one that could be a saddle point, Ipopt's barrier must do the work.
        cold = self.through_interior(program.start if found is None else found.point.x)
        if found is not None:
            return cold if cold.converged and improves(program, cold.point, found.point) else found
        cut_short = self._limit < MAX_ITERATIONS and cold.status == "Maximum_Iterations_Exceeded"
        if cold.polished or warm_start or cut_short:
            return cold
        found = self.from_guess()
        return found if found is not None and self.is_convex_at(found.point) else cold

    def from_guess(self) -> Outcome | None:
        """Solve from the start and the guess, have Ipopt go on from there, and cross over again."""
        if (guess := self._guess) is None:
            return None
        self._steps, x, point = options.FEW_CROSSOVER_STEPS, self._program.start, None
        multipliers, near = estimated_multipliers(self._conditions, x, guess)
        if near:
            point = self._polish(
                x, multipliers, [guess], steps=options.STEPS_FROM_NEARBY, shifts=DUAL_SHIFTS[:1]
            )
        point = point or self._along_central_path(x, multipliers)
        if near and point is None:
            point = self._polish(x, multipliers, [guess], steps=options.CROSSOVER_STEPS)
        if point is None:
            return None
        limit = min(self._limit, options.CONFIRMING_ITERATIONS)
        run = self._ipopt(point, options.CONFIRMING_RUN, limit)
        if len(run.history) > 1 and run.status == "Solve_Succeeded":
            sides = np.sign(self._conditions.joined(point)).astype(np.int64)
            point = self._polish(run.point.x, self._conditions.joined(run.point), [sides]) or point
        return self._outcome(run, point)

    def through_interior(
        self, x: Array, barriers: tuple[BarrierRun, ...] = options.BARRIER_RUNS
    ) -> Outcome:
        """Run Ipopt with each barrier in turn, until the crossover succeeds from where it stops."""
        runs: list[IpoptRun] = []
        start = self._conditions.point(x, np.zeros(self._conditions.lower.size))
        for barrier in barriers:
            runs.append(self._ipopt(start, barrier, self._limit))
            self._steps = (
                options.CROSSOVER_STEPS if barrier is barriers[-1] else options.FEW_CROSSOVER_STEPS
            )
            if (outcome := self._refine_active_set(runs[-1], one_row_at_a_time=False)).polished:
                return outcome
            # One verdict of infeasibility may be an accident of scaling. Two are believed.
            refusals = sum(run.status in _HOPELESS for run in runs)
            if refusals == 2 or (refusals and self._limit < options.FEW_ITERATIONS):
                break
        outcomes = []
        for run in runs:
            outcomes.append(self._refine_active_set(run, one_row_at_a_time=True))
            if outcomes[-1].polished:
                return outcomes[-1]
        return min(outcomes, key=_rank)

    def with_elastic_rows(self, start: Point, elastic: Elastic) -> Outcome:
        """Run Ipopt once, with no crossover, on the program whose elastic rows are relaxed."""
        chosen = {**options.COMMON, "max_iter": self._limit, "mu_strategy": "monotone"}
        chosen |= {"mu_init": elastic.barrier, "tol": elastic.tolerance}
        if start.multipliers.any():
            chosen |= options.warm_start_options(elastic.barrier)
        scaled = ElasticProgram(self._program, start, elastic)
        return self._outcome(self._within_bounds(scaled, start, chosen), None)

    def _along_central_path(self, x: Array, multipliers: Array) -> Point | None:
        """Return the crossover's solution from the end of the central path, if there is one."""
        end = follow_central_path(self._conditions, x, multipliers, self._limit, self._stages)
        if end is None:
            return None
        return self._polish(end.x, end.multipliers, [end.sides], trust_signs=True)

    def _refine_active_set(self, run: IpoptRun, *, one_row_at_a_time: bool) -> Outcome:
        """Return the crossover's solution from where a run stopped, or else the run's own point."""
        if run.status in _HOPELESS:
            return self._outcome(run, None)
        multipliers = self._conditions.joined(run.point)
        guesses = [self._conditions.at(run.point.x, multipliers).binding()]
        point, use_path = None, self._guess is not None and not one_row_at_a_time
        if self._guess is not None:
            guesses.append(self._guess)
        # A program that is worth a warm start is too large for Ipopt to tell what binds.
        if use_path and self._warm_start:
            point = self._along_central_path(run.point.x, multipliers)
        point = point or self._polish(
            run.point.x, multipliers, guesses, one_row_at_a_time=one_row_at_a_time
        )
        if use_path and not self._warm_start:
            point = point or self._along_central_path(run.point.x, multipliers)
        outcome, unpolished = self._outcome(run, point), self._outcome(run, None)
        # Where the problem is not convex, Newton's method can wander to a worse solution.
        worse = point is not None and improves(self._program, run.point, point)
        feasible = unpolished.violations.max(initial=0) < options.FEASIBILITY_TOLERANCE
        return unpolished if worse and feasible else outcome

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

    def _ipopt(self, start: Point, barrier: BarrierRun, limit: int) -> IpoptRun:
        scaled = ScaledProgram(self._program, start.x, barrier.objective_size)
        return self._within_bounds(scaled, start, {**barrier.options, "max_iter": limit})

    def _within_bounds(self, scaled: ScaledProgram, start: Point, chosen: Options) -> IpoptRun:
        run = run_ipopt(self._backend, scaled, start, chosen)
        self._stages.append(run.stage)
        x = np.clip(run.point.x, self._program.lower, self._program.upper)
        return replace(run, point=replace(run.point, x=x))

    def _polish(
        self, x: Array, multipliers: Array, guesses: list[Sides], **chosen: Any
    ) -> Point | None:
        chosen = {"steps": self._steps, "stages": self._stages, **chosen}
        return cross_over(self._conditions, x, multipliers, guesses, **chosen)

    def _outcome(self, run: IpoptRun, polished: Point | None) -> Outcome:
        point = polished or run.point
        here = self._conditions.at(point.x, self._conditions.joined(point))
        binding = here.multipliers != 0
        if not polished:
            binding = (here.binding() != 0) & (here.slacks < options.BINDING_SLACK)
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
    return not outcome.converged, outcome.status != _INFEASIBLE, outcome.residual
