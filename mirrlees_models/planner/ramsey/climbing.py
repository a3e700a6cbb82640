"""From a start to a local optimum: solve, check every household globally, and solve again."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models.equilibrium.households import NoEquilibrium
from mirrlees_models.errors import NotConverged
from mirrlees_models.ipopt.compiler import collector_paused, compile_model
from mirrlees_models.planner.ramsey.candidates import Candidate, candidate
from mirrlees_models.planner.ramsey.families import MANY_TYPES
from mirrlees_models.planner.ramsey.forms import Places, start
from mirrlees_models.planner.ramsey.regime import Regime
from mirrlees_models.planner.ramsey.runs import Attempt, attempt, polished
from mirrlees_models.values import Array

_LOGGER = logging.getLogger("mirrlees_models")
_MOST_DETERRENTS, _MOST_RESTARTS, _MOST_MOVES = 8, 5, 60
# A move must put this share of output at stake, and gain this share of consumption.
_WORTH_TRYING, _WORTH_KEEPING = 1e-6, 1e-8


class Climber:
    """Solves one model from many starts. `attempts` holds the status of each run of Ipopt."""

    def __init__(self, regime: Regime, backend: str) -> None:
        self.regime, self.economy, self.backend = regime, regime.economy, backend
        self.attempts: list[str] = []
        self.last: Attempt | None = None
        self._tried: set[bytes] = set()

    def settle(self, point: Candidate) -> Candidate | None:
        """Return the best tax that keeps households in the places that a start gives them.

        If there is none, as when a user's constraint lies far off, let them move and restart.
        """
        for _ in range(_MOST_RESTARTS):
            if found := self._within(point, self._places(point)):
                return found
            depths = (max(1, self.regime.workers.size // 4), None)
            moved = next(filter(None, (self._loosened(point, depth) for depth in depths)), None)
            if moved is None or np.array_equal(self._places(moved), self._places(point)):
                return None
            point = moved
        return None

    def climb(self, best: Candidate) -> Candidate:
        """Move households between neighbouring places for as long as that helps."""
        stride, least = 1, _WORTH_KEEPING * best.worth(self.economy)
        longest = max(1, self.regime.workers.size // 16)
        for _ in range(_MOST_MOVES):
            results = self._neighbours(best, stride)
            better = next((r for r in results if r and r.welfare > best.welfare + least), None)
            if better is None and stride == 1:
                break
            best = better or best
            stride = min(2 * stride, longest) if better else max(1, stride // 4)
        return best

    def polish(self, best: Candidate) -> Candidate:
        """Return a solution with its optimality conditions solved to rounding error."""
        self.regime.hold(best.tax, best.places, best.consumption, best.income)
        found = self._read(polished(best.attempt))
        least = best.welfare - 1e-10 * best.worth(self.economy)
        if found and found.welfare >= least and not self._leaving(found).size:
            return replace(found, places=best.places)
        return best

    def _neighbours(self, best: Candidate, stride: int) -> Iterator[Candidate | None]:
        workers, moves = self.regime.workers, []
        if pressed := self._pressed(best):
            many = workers.size >= MANY_TYPES
            loose = self._loosened(best, 2 * stride) if many else None
            if loose and self._is_new(self._places(loose)):
                yield self._within(loose, self._places(loose))
            for chosen in [pressed] if many else [pressed, *([key] for key in pressed)]:
                places = best.places.copy()
                for i, direction in chosen:
                    places[i] += direction
                moves.append((best, places))
        for edge in self.regime.jumps(best.places):
            below = workers[max(edge + 1 - stride, 0) : edge + 1]
            above = workers[edge + 1 : edge + 1 + stride]
            moves += [*self._joined(best, below, above[0]), *self._joined(best, above, below[-1])]
        for point, places in moves:
            if (np.diff(places[workers]) >= 0).all() and self._is_new(places):
                yield self._within(point, places)

    def _pressed(self, best: Candidate) -> list[tuple[int, int]]:
        """Return each type, and direction, whose limit holds welfare back."""
        limits = best.attempt.program.multipliers(best.attempt.point).get("limits", {})
        least, found = _WORTH_KEEPING * best.worth(self.economy), []
        for (i, direction), gain in limits.items():
            # A limit inside a bracket is an income, and one at a kink is a rate.
            if gain * (best.income[i] if best.places[i] % 2 else 1) > least:
                found.append((i, direction))
        return found

    def _joined(self, best: Candidate, movers: Any, host: int) -> list[tuple[Candidate, Places]]:
        """Return the start at which some types join another, if enough revenue is at stake."""
        masses, paid = self.economy.masses, best.income - best.consumption
        stake = masses[movers] @ np.abs(paid[movers] - paid[host])
        if stake < _WORTH_TRYING * (masses @ best.income):
            return []
        places, consumption, income = (
            v.copy() for v in (best.places, best.consumption, best.income)
        )
        for values in (places, consumption, income):
            values[movers] = values[host]
        return [(replace(best, consumption=consumption, income=income), places)]

    def _is_new(self, places: Places) -> bool:
        return places.tobytes() not in self._tried

    def _places(self, point: Candidate) -> Places:
        return self.regime.form.places(point.tax, point.income)

    def _within(self, point: Candidate, places: Places) -> Candidate | None:
        """Return the model's solution for these places, once no household would leave its own."""
        self._tried.add(places.tobytes())
        regime, model = self.regime, self.regime.model
        if not self._hold(point, places, 0):
            return None
        for _ in range(_MOST_DETERRENTS):
            found = self._solve()
            if found is None:
                return None
            leaving = self._leaving(found)
            if not leaving.size:
                return replace(found, places=places)
            # That solution may be far out, so the next run starts from the first point again.
            regime.form.write(point.tax)
            start(model.consumption.values(), point.consumption)
            start(model.income.values(), point.income)
            # The first and last of each run of deviators hold those between them.
            runs = np.split(leaving, np.flatnonzero(np.diff(leaving) > 1) + 1)[:10]
            ends = sorted({int(i) for run in runs for i in (run[0], run[-1])})
            if not sum(regime.deter(i, found.tax, float(found.income[i])) for i in ends):
                return None
        return None

    def _loosened(self, point: Candidate, depth: int | None) -> Candidate | None:
        """Return what households do under the best tax that may move `depth` from each place."""
        places = self._places(point) if point.places is None else point.places
        found = self._solve() if self._hold(point, places, depth) else None
        return found and replace(found, attempt=None)

    @collector_paused()
    def _hold(self, point: Candidate, places: Places, depth: int | None) -> bool:
        allowed = self.regime.hold(point.tax, places, point.consumption, point.income)
        if depth is not None:
            self.regime.guard(point.tax, point.income, depth)
        return allowed

    def _solve(self) -> Candidate | None:
        _LOGGER.info("Ramsey: solve %d", len(self.attempts) + 1)
        self.last = attempt(compile_model(self.regime.model), self.backend)
        self.attempts.append(self.last.status)
        return self._read(self.last) if self.last.solved else None

    def _read(self, solved: Attempt) -> Candidate | None:
        program, x = solved.program, solved.point.x
        start(program.variables, x)
        try:
            found = candidate(self.economy, self.regime.form.read())
        except (NoEquilibrium, NotConverged):
            return None
        # A user may have changed the objective, and then that is what ranks the results.
        return replace(found, welfare=-program.sense * program.objective(x), attempt=solved)

    def _leaving(self, found: Candidate) -> Any:
        """Return the types whose best income is not the one that the model's variables hold."""
        income = _values(self.regime.model.income)
        tolerance = 1e-6 * income + 1e-7 * _values(self.regime.model.consumption)
        return np.flatnonzero(
            (np.abs(found.income - income) > tolerance) & (self.economy.masses > 0)
        )


def _values(variables: Any) -> Array:
    return np.array([variable.value for variable in variables.values()])
