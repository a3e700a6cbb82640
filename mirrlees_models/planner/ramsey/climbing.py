"""From a solution to a local optimum, by moving households between places."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.families import MANY_TYPES
from mirrlees_models.planner.ramsey.forms import Places
from mirrlees_models.planner.ramsey.settling import Settler

_MOST_MOVES = 60
# A move must put this share of output at stake, and gain this share of consumption.
_WORTH_TRYING, _WORTH_KEEPING = 1e-6, 1e-8


class Climber(Settler):
    """Also tries the places next to a solution's, which no derivative can see."""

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
        places = best.places.copy()
        consumption, income = best.consumption.copy(), best.income.copy()
        for values in (places, consumption, income):
            values[movers] = values[host]
        return [(replace(best, consumption=consumption, income=income), places)]

    def _is_new(self, places: Places) -> bool:
        return places.tobytes() not in self._tried
