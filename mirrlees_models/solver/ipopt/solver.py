"""Solving a program. `_attempts` is the whole order in which the engines run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt import options
from mirrlees_models.solver.ipopt.backends import choose_backend, run_ipopt
from mirrlees_models.solver.ipopt.central_path import follow_central_path
from mirrlees_models.solver.ipopt.conditions import Conditions
from mirrlees_models.solver.ipopt.crossover import cross_over, estimated_multipliers
from mirrlees_models.solver.ipopt.functions import Mask
from mirrlees_models.solver.ipopt.options import MAX_ITERATIONS, BarrierRun, Options
from mirrlees_models.solver.ipopt.program import Point, Program, with_checked_limits
from mirrlees_models.solver.ipopt.scaling import ScaledProgram

ACCEPTABLE = "Solved_To_Acceptable_Level"
INFEASIBLE = "Infeasible_Problem_Detected"
OUT_OF_ITERATIONS = "Maximum_Iterations_Exceeded"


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
    duality_gap
        The sum of each multiplier times its slack, which is about the objective's own error.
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
    duality_gap: float
    violations: Array
    slacks: Array
    binding: Mask

    @property
    def confirmed(self) -> bool:
        """Whether Ipopt met its tolerance at the point, before or after the crossover."""
        return self.status == "Solve_Succeeded"

    @property
    def converged(self) -> bool:
        """Whether Ipopt met its tolerance or, where it stalled, the crossover finished the job."""
        return self.confirmed or self.polished

    @property
    def gave_up(self) -> bool:
        """Whether Ipopt stopped too far from a solution for another engine to go on from there."""
        return self.status in (INFEASIBLE, OUT_OF_ITERATIONS)

    @property
    def failed(self) -> bool:
        """Whether the point is neither a solution nor even feasible."""
        return not (self.converged or self.violation <= 1e-6)

    @property
    def violation(self) -> float:
        """The largest of `violations`."""
        return float(self.violations.max(initial=0.0))

    def __str__(self) -> str:
        return f"Ipopt stopped with {self.status} after {max(len(self.history) - 1, 0)} iterations"


@np.errstate(all="ignore")
def solve_program(
    program: Program,
    *,
    backend: str | None = None,
    max_iterations: int = MAX_ITERATIONS,
    binding: Mask | None = None,
    warm_start: bool = False,
    is_close: bool = False,
    when_stuck: Callable[[], None] | None = None,
) -> Outcome:
    """Return the first attempt that ends at an exact solution, or else the best of them.

    Parameters
    ----------
    binding
        A guess at the constraints that bind. Without one, the central path is not used.
    warm_start
        Whether the central path should give Ipopt its start, as in a very large program.
    is_close
        Whether the start is known to be next to the solution.
    when_stuck
        It is called if the first attempts find no feasible point, and may raise an error.
    """
    engines = Engines(with_checked_limits(program), choose_backend(backend), max_iterations)
    inexact = []
    for outcome in filter(None, _attempts(engines, binding, warm_start, is_close, when_stuck)):
        if outcome.polished:
            return outcome
        inexact.append(outcome)
        if outcome.status == OUT_OF_ITERATIONS and max_iterations <= options.FEW_ITERATIONS:
            break  # So low a limit is the user's own, and is meant to end the solve.
    return min(inexact, key=_rank)


def _attempts(
    engines: "Engines",
    binding: Mask | None,
    warm_start: bool,
    is_close: bool,
    when_stuck: Callable[[], None] | None,
) -> Iterator[Outcome | None]:
    """Yield one attempt after another. Nearly every solve ends with the first that it makes."""
    runs = []
    if not warm_start:
        runs.append(engines.ipopt(options.FIRST_RUN))
        yield engines.crossover(runs[-1])
    if binding is not None:
        yield engines.central_path_from_start(binding, is_close)
    if when_stuck and all(run.failed for run in runs):
        when_stuck()

    runs.append(engines.ipopt(options.CAUTIOUS_RUN))
    yield engines.crossover(runs[-1])
    if binding is not None:
        yield engines.central_path_after(runs[-1])

    if all(run.failed and run.gave_up for run in runs):
        return  # The last attempts only sharpen a point that is nearly feasible.

    runs.append(engines.ipopt(options.FINEST_RUN))
    yield engines.crossover(runs[-1])

    earliest = next((run for run in runs if not run.gave_up), runs[0])
    yield engines.crossover(earliest, one_row_at_a_time=True)


def _rank(outcome: Outcome) -> tuple[bool, bool, bool, float]:
    """Order inexact outcomes from the best, or from the one that best explains a failure."""
    cut_short = outcome.status == OUT_OF_ITERATIONS
    return not outcome.converged, outcome.status != INFEASIBLE, cut_short, outcome.residual


@np.errstate(all="ignore")
def improves(program: Program, point: Point, other: Point) -> bool:
    """Return whether the objective is clearly better at `point` than at `other`."""
    conditions = Conditions(program)
    here = conditions.at(other.x, conditions.joined(other))
    new, old = (program.functions.values(p.x)[-1] for p in (point, other))
    margin = options.IMPROVEMENT_TOLERANCE * here.gross_gradient @ here.sizes
    return bool(new < old - margin - options.ROUNDING * abs(old))


class Engines:
    """Ipopt, the crossover and the central path, set up for one program."""

    def __init__(
        self, program: Program, backend: str, max_iterations: int = MAX_ITERATIONS
    ) -> None:
        self.program, self.backend, self.max_iterations = program, backend, max_iterations
        self._conditions = conditions = Conditions(program)
        self.start = conditions.point(program.start, np.zeros(conditions.lower.size))

    def ipopt(self, run: BarrierRun, start: Point | None = None) -> Outcome:
        """Run Ipopt once, by default from the program's start."""
        start = start or self.start
        scaled = ScaledProgram(self.program, start.x, run.objective_size)
        limit = min(run.max_iterations, self.max_iterations)
        return self.ipopt_on(scaled, start, {**run.options, "max_iter": limit})

    def ipopt_on(self, scaled: ScaledProgram, start: Point, chosen: Options) -> Outcome:
        """Run Ipopt once, on the program as the caller has scaled it."""
        run = run_ipopt(self.backend, scaled, start, {"max_iter": self.max_iterations, **chosen})
        x = np.clip(run.point.x, self.program.lower, self.program.upper)
        return self._outcome(replace(run.point, x=x), run.status, run.history, polished=False)

    def crossover(self, rough: Outcome, *, one_row_at_a_time: bool = False) -> Outcome:
        """Return the exact solution near where Ipopt stopped, or that point if none is found."""
        if rough.gave_up:
            return rough
        x, multipliers = rough.point.x, self._conditions.joined(rough.point)
        sides = self._conditions.at(x, multipliers).binding()
        point = cross_over(self._conditions, x, multipliers, sides, one_row_at_a_time)
        return self._in_place_of(rough, point)

    def central_path_after(self, rough: Outcome) -> Outcome:
        """Like `crossover`, but let the central path find the constraints that bind."""
        if rough.gave_up:
            return rough
        multipliers = self._conditions.joined(rough.point)
        return self._in_place_of(rough, self._end_of_path(rough.point.x, multipliers))

    def central_path_from_start(self, binding: Mask, is_close: bool) -> Outcome | None:
        """Follow the path from the start, cross over, and have Ipopt confirm that solution.

        A start that is already next to the solution needs only the crossover.
        """
        conditions, x = self._conditions, self.program.start
        sides = np.where(np.isfinite(conditions.upper), 1, -1 * np.isfinite(conditions.lower))
        sides *= np.append(binding, np.zeros(x.size, dtype=bool))
        multipliers, is_near = estimated_multipliers(conditions, x, sides)
        point = cross_over(conditions, x, multipliers, sides) if is_near or is_close else None
        point = point or self._end_of_path(x, multipliers)
        return None if point is None else self._put_to_ipopt(point)

    def _end_of_path(self, x: Array, multipliers: Array) -> Point | None:
        end = follow_central_path(self._conditions, x, multipliers, self.max_iterations)
        if end is None:
            return None
        return cross_over(self._conditions, end.x, end.multipliers, end.sides)

    def _in_place_of(self, rough: Outcome, exact: Point | None) -> Outcome:
        if exact is None:
            return rough
        # Where the problem is not convex, Newton's method can wander to a worse solution.
        feasible = rough.violation < options.FEASIBILITY_TOLERANCE
        if feasible and improves(self.program, rough.point, exact):
            return rough
        if rough.confirmed:
            return self._outcome(exact, rough.status, rough.history, polished=True)
        return self._put_to_ipopt(exact)

    def _put_to_ipopt(self, exact: Point) -> Outcome:
        """Return an exact solution, with Ipopt's word on it."""
        run = self.ipopt(options.CONFIRMING_RUN, exact)
        return self._outcome(exact, run.status, run.history, polished=True)

    def _outcome(
        self, point: Point, status: str, history: tuple[float, ...], *, polished: bool
    ) -> Outcome:
        here = self._conditions.at(point.x, self._conditions.joined(point))
        if polished:
            binding = here.multipliers != 0
        else:
            binding = (here.binding() != 0) & (here.slacks < options.BINDING_SLACK)
        rows = slice(self._conditions.constraint_count)
        # Rounding can point a multiplier of 0 to a side on which its row has no limit.
        products = np.abs(here.multipliers) * here.slacks * here.row_sizes
        return Outcome(
            point,
            self.backend,
            status,
            history,
            polished,
            here.residual(),
            float(products.sum(where=np.isfinite(products))),
            here.violations[rows],
            here.slacks[rows],
            binding[rows],
        )
