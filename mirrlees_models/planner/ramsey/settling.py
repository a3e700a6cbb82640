"""From a start to a solution: solve, check every household globally, and solve again."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models.equilibrium.households import NoEquilibrium
from mirrlees_models.errors import NotConverged
from mirrlees_models.ipopt.compiler import collector_paused, compile_model
from mirrlees_models.planner.ramsey.candidates import Candidate, candidate
from mirrlees_models.planner.ramsey.forms import Places, PolylogForm, start, values_of
from mirrlees_models.planner.ramsey.regime import Regime
from mirrlees_models.planner.ramsey.runs import Attempt, attempt, polished
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

_LOGGER = logging.getLogger("mirrlees_models")
_MOST_DETERRENTS, _MOST_RECENTRINGS, _MOST_RESTARTS = 8, 12, 5
_TRUSTED = 2.0
# Beyond this many types the crossover costs as much as the search, for digits past the ninth.
_MOST_POLISHED = 3000


class Settler:
    """Solves one model from many starts.

    Attributes
    ----------
    attempts
        The status of each run of Ipopt.
    escapes
        The solutions under which some household left its place. They make new starts.
    """

    def __init__(self, regime: Regime, backend: str) -> None:
        self.regime, self.economy, self.backend = regime, regime.economy, backend
        self.attempts: list[str] = []
        self.escapes: list[Tax] = []
        self.last: Attempt | None = None
        self._tried: set[bytes] = set()

    def settle(self, point: Candidate, *, restart: bool) -> Candidate | None:
        """Return the best tax that keeps households in the places that a start gives them.

        If there is none, as when a user's constraint lies far off, `restart` lets them move.
        """
        for _ in range(_MOST_RESTARTS):
            if found := self._within(point, self._places(point)):
                return found
            if not restart:
                break
            depths = (max(1, self.regime.workers.size // 4), None)
            moved = next(filter(None, (self._loosened(point, depth) for depth in depths)), None)
            if moved is None or np.array_equal(self._places(moved), self._places(point)):
                return None
            point = moved
        return None

    def polish(self, best: Candidate) -> Candidate:
        """Return a solution with its optimality conditions solved to rounding error."""
        if best.income.size > _MOST_POLISHED:
            return best
        self.regime.hold(best.tax, best.places, best.consumption, best.income)
        found = self._read(polished(best.attempt))
        least = best.welfare - 1e-10 * best.worth(self.economy)
        if found and found.welfare >= least and not self._leaving(found).size:
            return replace(found, places=best.places)
        return best

    def _places(self, point: Candidate) -> Places:
        return self.regime.form.places(point.tax, point.income)

    def _within(self, point: Candidate, places: Places) -> Candidate | None:
        """Return the model's solution for these places, once no household would leave its own.

        A polynomial can bend in so many ways that Ipopt loses its way, so under one each solve
        may change incomes only by a factor, and the next starts from where that ended.
        """
        self._tried.add(places.tobytes())
        if not isinstance(self.regime.form, PolylogForm):
            return self._deterred(point, places, None)
        found = None
        for _ in range(_MOST_RECENTRINGS):
            if (step := self._deterred(point, places, point.income)) is None:
                break
            working = self.regime.workers[places[self.regime.workers] > 0]
            change = np.abs(np.log(step.income[working] / point.income[working]))
            point = found = step
            if change.max(initial=0) < 0.999 * np.log(_TRUSTED):
                break
        return found

    def _deterred(self, point: Candidate, places: Places, centre: Array | None) -> Candidate | None:
        regime, model = self.regime, self.regime.model
        if not self._hold(point, places, 0):
            return None
        for round_ in range(_MOST_DETERRENTS):
            found = self._solve(centre)
            if found is None:
                return None
            leaving = self._leaving(found)
            if not leaving.size:
                return replace(found, places=places)
            self.escapes.append(found.tax)
            if round_ < 2:
                # An early solution may be far out, so the next run starts from the first point.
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

    def _solve(self, centre: Array | None = None) -> Candidate | None:
        _LOGGER.info("Ramsey: solve %d", len(self.attempts) + 1)
        program = compile_model(self.regime.model)
        if centre is not None:
            columns = program.columns(self.regime.model.income.values())
            columns, centre = columns[columns >= 0], centre[columns >= 0]
            lower, upper = program.lower.copy(), program.upper.copy()
            centre = np.clip(centre, lower[columns], upper[columns])
            lower[columns] = np.maximum(lower[columns], centre / _TRUSTED)
            upper[columns] = np.minimum(upper[columns], centre * _TRUSTED)
            program = replace(program, lower=lower, upper=upper)
        self.last = attempt(program, self.backend)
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
        income = values_of(self.regime.model.income)
        tolerance = 1e-6 * income + 1e-7 * values_of(self.regime.model.consumption)
        return np.flatnonzero(
            (np.abs(found.income - income) > tolerance) & (self.economy.masses > 0)
        )
