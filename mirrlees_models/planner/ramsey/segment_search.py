"""From a start to a local optimum: solve on fixed segments, then move households between them."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import welfare_offset
from mirrlees_models.equilibrium.hsv import NoEquilibrium
from mirrlees_models.errors import NotConverged
from mirrlees_models.planner.ramsey.candidates import Candidate, candidate
from mirrlees_models.planner.ramsey.family import MANY_TYPES, GroupTaxes, Segments, start, values_of
from mirrlees_models.planner.ramsey.households import segments_of
from mirrlees_models.planner.ramsey.segment_limits import DeviationConstraints
from mirrlees_models.solver.ipopt.options import (
    CLOSE_START,
    LARGE_PROGRAM,
    RAMSEY_CANDIDATE,
    UNPERMUTED,
)
from mirrlees_models.solver.ipopt.program import Program, check_limits
from mirrlees_models.solver.ipopt.rounds import Round, SolveLoop
from mirrlees_models.solver.ipopt.scaling import ScaledProgram
from mirrlees_models.solver.ipopt.solver import Engines, Outcome

_LOGGER = logging.getLogger("mirrlees_models")
_MOST_ROUNDS, _MOST_RECENTRINGS, _MOST_RESTARTS = 8, 12, 5
_TRUSTED = 2.0
# Beyond this many types the crossover costs as much as the search, for digits past the ninth.
_MOST_POLISHED = 1500
_MOST_MOVES = 60
# A move must put this share of output at stake, and gain this share of consumption.
_WORTH_TRYING, _WORTH_KEEPING = 1e-6, 1e-8


class FixedSegmentSolver:
    """Solves one model from many starts.

    Attributes
    ----------
    close
        Whether the starts are known to be nearly optimal.
    attempts
        The status of each run of Ipopt.
    escapes
        The solutions under which some household left its segment. They make new starts.
    """

    def __init__(
        self, households: DeviationConstraints, backend: str, *, close: bool = False
    ) -> None:
        self.households, self.economy, self.backend = households, households.economy, backend
        self.close = close
        self.attempts: list[str] = []
        self.escapes: list[GroupTaxes] = []
        self.last: Outcome | None = None
        self._tried: set[bytes] = set()

    def solve_from(self, point: Candidate, *, restart: bool) -> Candidate | None:
        """Return the best tax that keeps households in the segments that a start gives them.

        If there is none, as when a user's constraint lies far off, `restart` lets them move.
        """
        for _ in range(_MOST_RESTARTS):
            segments = self._segments(point)
            if found := self._on_segments(point, segments):
                return found
            if not restart:
                break
            depths = (max(1, self.households.workers.size // 4), None)
            moved = next(
                filter(None, (self._with_loose_bounds(point, depth) for depth in depths)), None
            )
            if moved is None or np.array_equal(self._segments(moved), segments):
                return None
            point = moved
        return None

    def polish(self, best: Candidate) -> Candidate:
        """Return a solution with its optimality conditions solved to rounding error."""
        if best.allocation.income.size > _MOST_POLISHED:
            return best
        self.households.assign_segments(best, best.segments)
        with np.errstate(all="ignore"):
            exact = Engines(best.attempt.program, self.backend).crossover(best.attempt.outcome)
        found = self.read(replace(best.attempt, outcome=exact))
        least = best.welfare - 1e-10 * best.worth
        if found and found.welfare >= least and not self.leaving(found).size:
            return replace(found, segments=best.segments)
        return best

    def _segments(self, point: Candidate) -> Segments:
        return segments_of(self.households.planner, point)

    def _on_segments(self, point: Candidate, segments: Segments) -> Candidate | None:
        """Return the model's solution for these segments, once no household would leave its own.

        A polynomial can bend in so many ways that Ipopt loses its way, so under one each solve
        may change incomes only by a factor, and the next starts from where that ended.
        """
        if not self.households.family.may_bend or self.economy.population.hours:
            return self._with_deviation_constraints(point, segments, None)
        found = None
        for _ in range(_MOST_RECENTRINGS):
            step = self._with_deviation_constraints(point, segments, point.allocation.income)
            if step is None:
                break
            working = self.households.workers[segments[self.households.workers] > 0]
            change = np.abs(
                np.log(step.allocation.income[working] / point.allocation.income[working])
            )
            point = found = step
            if change.max(initial=0) < 0.999 * np.log(_TRUSTED):
                break
        return found

    def _with_deviation_constraints(
        self, point: Candidate, segments: Segments, centre: Array | None
    ) -> Candidate | None:
        if not self._assign(point, segments, 0):
            return None
        leavers = _Leavers(self, point)
        solve = partial(self._solve, centre=centre)
        SolveLoop(self.households.model, [leavers], solve, _MOST_ROUNDS).run()
        return leavers.kept and replace(leavers.kept, segments=segments)

    def _with_loose_bounds(self, point: Candidate, depth: int | None) -> Candidate | None:
        """Return what households do under the best tax that may move `depth` from each segment."""
        segments = self._segments(point) if point.segments is None else point.segments
        if not self._assign(point, segments, depth):
            return None
        end = SolveLoop(self.households.model, [], self._solve).run()
        found = None if end.failed else self.read(end)
        return found and replace(found, attempt=None)

    def _assign(self, point: Candidate, segments: Segments, depth: int | None) -> bool:
        allowed = self.households.assign_segments(point, segments)
        if depth is not None:
            self.households.add_segment_bounds(point, depth)
        return allowed

    def _solve(self, program: Program, _: Round | None, centre: Array | None = None) -> Round:
        """Run Ipopt alone. The crossover would cost more, and only the winner needs it."""
        _LOGGER.info("Ramsey: solve %d", len(self.attempts) + 1)
        check_limits(program)
        if centre is not None:
            columns = program.columns(self.households.model.income.values())
            columns, centre = columns[columns >= 0], centre[columns >= 0]
            lower, upper = program.lower.copy(), program.upper.copy()
            centre = np.clip(centre, lower[columns], upper[columns])
            lower[columns] = np.maximum(lower[columns], centre / _TRUSTED)
            upper[columns] = np.minimum(upper[columns], centre * _TRUSTED)
            program = replace(program, lower=lower, upper=upper)
        x = np.clip(program.start, program.lower, program.upper)
        engines, sizes = Engines(replace(program, start=x), self.backend), x.copy()
        for variables in self.households.planner.tax_variables:
            for variable, size in variables.least_sizes():
                if (column := program.columns([variable])[0]) >= 0 and abs(x[column]) < size:
                    sizes[column] = size
        options = dict(RAMSEY_CANDIDATE)
        if x.size >= LARGE_PROGRAM:
            options |= UNPERMUTED
        if self.close:
            options |= CLOSE_START
        self.last = last = engines.ipopt_on(ScaledProgram(program, sizes), engines.start, options)
        self.attempts.append(last.status)
        converged = last.confirmed or last.status == "Solved_To_Acceptable_Level"
        return Round(program, last, failed=not (converged and last.violation < 1e-9))

    def read(self, solved: Round) -> Candidate | None:
        """Give the model a round's values, and return its tax with what households do under it."""
        program, x = solved.program, solved.outcome.point.x
        start(program.variables, x)
        try:
            found = candidate(self.economy, self.households.read_taxes())
        except (NoEquilibrium, NotConverged):
            return None
        # A user may have changed the objective, and then that is what ranks the results.
        without_constants = float(program.functions.values(x)[-1])
        welfare = -without_constants - (program.offset + welfare_offset(self.economy))
        return replace(found, welfare=welfare, attempt=solved)

    def leaving(self, found: Candidate) -> Any:
        """Return the types whose best income is not the one that the model's variables hold."""
        income = values_of(self.households.model.income)
        tolerance = 1e-6 * income + 1e-7 * values_of(self.households.model.consumption)
        return np.flatnonzero(
            (np.abs(found.allocation.income - income) > tolerance) & (self.economy.masses > 0)
        )


class _Leavers:
    """The generator of constraints against households that would leave their segments.

    `kept` is the solution under which none would, once that is found.
    """

    def __init__(self, solver: FixedSegmentSolver, start: Candidate) -> None:
        self._solver, self._start = solver, start
        self.kept: Candidate | None = None

    def declare(self) -> None:
        """Do nothing, since the search writes into a model of its own."""

    def revise(self, found: Round) -> bool:
        solver, households = self._solver, self._solver.households
        if (point := solver.read(found)) is None:
            return False
        leaving = solver.leaving(point)
        if not leaving.size:
            self.kept = point
            return False
        solver.escapes.append(point.taxes)
        if found.number <= 2:
            # An early solution may be far out, so the next run starts from the first point.
            households.start_from(self._start)
        # The first and last of each run of deviators hold those between them.
        ranks = np.flatnonzero(np.isin(households.workers, leaving))
        runs = np.split(households.workers[ranks], np.flatnonzero(np.diff(ranks) > 1) + 1)[:10]
        ends = sorted({int(i) for run in runs for i in (*run[:1], *run[-1:])})
        income = point.allocation.income.tolist()
        added = [households.add_deviation_constraint(i, point, income[i]) for i in ends]
        return any(added)


class SegmentSearch(FixedSegmentSolver):
    """Also tries the segments next to a solution's, which no derivative can see."""

    def improve(self, best: Candidate) -> Candidate:
        """Move households between neighbouring segments for as long as that helps."""
        stride, least = 1, _WORTH_KEEPING * best.worth
        self._tried.add(best.segments.tobytes())
        longest = max(1, self.households.workers.size // 16)
        for _ in range(_MOST_MOVES):
            results = self._neighbours(best, stride)
            better = next((r for r in results if r and r.welfare > best.welfare + least), None)
            if better is None and stride == 1:
                break
            best = better or best
            stride = min(2 * stride, longest) if better else max(1, stride // 4)
        return best

    def _neighbours(self, best: Candidate, stride: int) -> Iterator[Candidate | None]:
        workers, shifts, moves = self.households.workers, [], []
        if not self.economy.population.hours and (held_back := self._held_back(best)):
            many = workers.size >= MANY_TYPES
            loose = self._with_loose_bounds(best, 2 * stride) if many else None
            if loose:
                yield self._if_new(loose, self._segments(loose))
            shifts += [held_back] if many else [held_back, *([key] for key in held_back)]
        shifts += [[key] for key in self._beside_empty_brackets(best)]
        for chosen in shifts:
            segments = best.segments.copy()
            for i, direction in chosen:
                segments[i] += direction
            moves.append((best, segments))
        for edge in self.households.jumps(best.segments):
            near = (
                workers[max(edge + 1 - stride, 0) : edge + 1],
                workers[edge + 1 : edge + 1 + stride],
            )
            kinds = self.economy.population.kinds
            below, above = (rows[kinds[rows] == kinds[workers[edge]]] for rows in near)
            moves += [*self._joined(best, below, above[0]), *self._joined(best, above, below[-1])]
        for point, segments in moves:
            if (np.diff(segments[workers])[self.households.linked] >= 0).all():
                yield self._if_new(point, segments)

    def _held_back(self, best: Candidate) -> list[tuple[int, int]]:
        """Return each type, and direction, whose limit holds welfare back."""
        limits = best.attempt.multipliers.get("limits", {})
        least, found = _WORTH_KEEPING * best.worth, []
        for (i, direction), gain in limits.items():
            # A limit inside a bracket is an income, and one at a kink is a rate.
            if gain * (best.allocation.income[i] if best.segments[i] % 2 else 1) > least:
                found.append((i, direction))
        return found

    def _beside_empty_brackets(self, best: Candidate) -> list[tuple[int, int]]:
        """Return each type at a kink, and direction, that leads into a bracket with nobody in it.

        Such a bracket's rate may be free to keep the type out at no cost. Its limit then has no
        multiplier, although letting the type in would raise welfare.
        """
        workers, groups = self.households.workers, self.economy.population.groups
        taken = set(zip(groups[workers].tolist(), best.segments[workers].tolist(), strict=True))
        return [
            (i, direction)
            for (i, direction), _ in best.attempt.multipliers.get("limits", {}).items()
            if best.segments[i] % 2 == 0 and (groups[i], best.segments[i] + direction) not in taken
        ]

    def _joined(self, best: Candidate, movers: Any, host: int) -> list[tuple[Candidate, Segments]]:
        """Return the start at which some types join another, if enough revenue is at stake."""
        found, masses = best.allocation, self.economy.masses
        paid = found.income - found.consumption
        stake = masses[movers] @ np.abs(paid[movers] - paid[host])
        if stake < _WORTH_TRYING * found.output:
            return []
        segments = best.segments.copy()
        consumption, income = found.consumption.copy(), found.income.copy()
        for values in (segments, consumption, income):
            values[movers] = values[host]
        return [(replace(best, allocation=found.at_work(consumption, income)), segments)]

    def _if_new(self, point: Candidate, segments: Segments) -> Candidate | None:
        """Solve on these segments, unless a climb has been there.

        What a start found on them does not count. It may have failed, or reached the worse of two
        optima, since an empty bracket can be a wall or a subsidy.
        """
        if segments.tobytes() in self._tried:
            return None
        self._tried.add(segments.tobytes())
        return self._on_segments(point, segments)
