"""Finding the rows that bind, by following a central path on which every row keeps its own scale.

This is Mehrotra's (1992) predictor-corrector method, with Gondzio's (1996) further corrections and
with weights. Ipopt drives every row's product of slack and multiplier to one common level, at which
it cannot see a type of tiny mass. Here each product falls in proportion to its own row's terms.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mirrlees_models._support.stages import Stage, record
from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.conditions import Conditions, Linearisation, Sides
from mirrlees_models.solver.ipopt.newton import DUAL_SHIFTS, NewtonSystem, within_reach

_LOGGER = logging.getLogger("mirrlees_models")
_MOST_STEPS = 100
# The path is given up if the barrier has not halved in this many steps.
_PATIENCE = 25
# No slack starts below this share of its row's terms.
_FIRST_SLACK = 1e-3
# A linear constraint needs no room for curvature, and on a fine grid more would undo it altogether.
_LINEAR_SLACK = 1e-6
_LAST_BARRIER = 1e-12
# Above this barrier, a step is not worth refining.
_ROUGH_BARRIER = 1e-6
# A step leaves at least this share of each slack and multiplier.
_MARGIN = 0.005
# A step that gets less far than this share of the way is corrected, at most so many times.
_GOOD_SHARE = 0.7
_CORRECTIONS = 2
# Multipliers follow a move only until some variable has changed by this many times its size.
_TRUSTED_LENGTH = 5.0


@dataclass(frozen=True, eq=False)
class PathEnd:
    """A point next to the solution, its multipliers, and the rows that bind there."""

    x: Array
    multipliers: Array
    sides: Sides


def follow_central_path(
    conditions: Conditions, x: Array, multipliers: Array, limit: int
) -> PathEnd | None:
    """Return the end of the path from a point, which need not be feasible, or None if it stalls.

    The multipliers need only be of about the right size.
    """
    path, end = _Path(conditions.at(x, multipliers)), None
    most = min(limit, _MOST_STEPS)
    with suppress(np.linalg.LinAlgError):
        while end is None and len(path.barriers) < most and not path.has_stalled:
            _LOGGER.info("Central path, %s variables: step %d", f"{x.size:,}", len(path.barriers))
            end = path.step()
    record(Stage("central path", x.size, len(path.barriers), "solved" if end else "failed"))
    return end


class _Direction(NamedTuple):
    """The changes of the variables, the multipliers, the slacks and the prices in a full step."""

    move: Array
    change: Array
    widening: Array
    rise: Array


class _Path:
    """Each inequality has a slack and a price, which is the size of its multiplier."""

    def __init__(self, here: Linearisation) -> None:
        self._conditions = conditions = here.conditions
        rows = conditions.constraint_count
        # A row with two limits is held from the nearer. The crossover checks the other.
        below, above = here.values - conditions.lower, conditions.upper - here.values
        self._sides = np.where(below < above, -1, np.isfinite(above) * 1)
        self._limits = np.where(self._sides > 0, conditions.upper, conditions.lower)
        # Other rows imply these bounds only once they are met themselves.
        self._implied = rows + np.flatnonzero(conditions.implied_lower)
        self._sides[self._implied] = -1
        self._limits[self._implied] = conditions.program.lower[conditions.implied_lower]

        self._rows = own = np.flatnonzero((self._sides != 0) & ~conditions.is_equality)
        sign, self._sizes = self._sides[own], here.row_sizes[own]
        least = np.where(conditions.is_nonlinear[own] | (own >= rows), _FIRST_SLACK, _LINEAR_SLACK)
        self._slack = np.maximum(np.abs(self._limits - here.values)[own], least * self._sizes)
        self._weights = _FIRST_SLACK * self._sizes * _price_sizes(here)[own]
        self._price = np.maximum(sign * here.multipliers[own], 0.1 * self._weights / self._slack)
        self._multipliers = np.where(conditions.is_equality, here.multipliers, 0.0)
        self._x = here.x.copy()
        self._x[own[own >= rows] - rows] = (self._limits[own] - sign * self._slack)[own >= rows]
        self.barriers: list[float] = []
        self._ratios: list[Array] = []

    @property
    def has_stalled(self) -> bool:
        barriers = self.barriers
        return len(barriers) > _PATIENCE and not barriers[-1] < barriers[-_PATIENCE] / 2

    def step(self) -> PathEnd | None:
        """Take one step, and return the end if it has been reached."""
        slack, price, own = self._slack, self._price, self._rows
        # A floor on a rare type has a price far above its own terms, and so do the rows beside it.
        self._weights = np.maximum(self._weights, _LINEAR_SLACK * self._sizes * price)
        self.barriers.append(barrier := self._barrier(slack, price))
        self._ratios.append(slack / price)
        give = np.zeros(self._sides.size)
        self._multipliers[own], give[own] = self._sides[own] * price, self._ratios[-1]
        here = self._conditions.at(self._x, self._multipliers, judging=False)
        move, change, widening, rise = self._direction(here, give, barrier)

        share, program = _share(slack, widening, _MARGIN), self._conditions.program
        allowed, length = within_reach(here, share * move), here.relative_length(move)
        moved = np.where(self._conditions.implied_lower, share * move, allowed)
        self._x = np.clip(self._x + moved, program.lower, program.upper)
        self._slack = slack + share * widening
        # A row that stands in the way gains weight, so that later steps see it from further off.
        self._weights = np.where(slack + widening < 0, 1.5 * self._weights, self._weights)
        # Each price takes its own step, so that one which is falling to 0 holds back no other.
        trusted = max(share, _TRUSTED_LENGTH / max(length, _TRUSTED_LENGTH))
        self._multipliers = self._multipliers + trusted * change
        self._price = np.maximum(price + trusted * rise, _MARGIN * price)
        return self._end() if share > 0.5 and length < 1e-3 else None

    def _direction(self, here: Linearisation, give: Array, barrier: float) -> _Direction:
        """Return a direction that lowers the barrier, and in which a long step is possible."""
        slack, price, own = self._slack, self._price, self._rows
        system, sign = NewtonSystem(here, self._sides, DUAL_SHIFTS[0], give), self._sides[own]
        gaps = np.where(self._sides != 0, self._limits - here.values, 0.0)

        def towards(products: Array, refinements: int = barrier < _ROUGH_BARRIER) -> _Direction:
            misses = gaps.copy()
            misses[own] -= sign * products / price
            move, change = system.solve(misses, refinements)
            rise = sign * change[own]
            return _Direction(move, change, (products - slack * rise) / price - slack, rise)

        # How far a step straight to the solution would get sets the aim of the real step.
        _, _, widening, rise = towards(0 * slack, refinements=0)
        widening, rise = widening * _share(slack, widening), rise * _share(price, rise)
        cut = np.clip(self._barrier(slack + widening, price + rise) / barrier, 0.1, 1) ** 3
        aim = cut * barrier * self._weights
        best = towards(products := aim - widening * rise)
        for _ in range(_CORRECTIONS):
            if (share := _share(slack, best.widening)) > _GOOD_SHARE:
                break
            # Aim to mend the products that a longer step would leave far from the path.
            longer = min(2 * share + 0.1, 1.0)
            reached = (slack + longer * best.widening) * (price + longer * best.rise)
            products += np.maximum(np.clip(reached, aim / 10, 10 * aim) - reached, -10 * aim)
            if _share(slack, (corrected := towards(products)).widening) < 1.05 * share:
                break
            best = corrected
        return best

    def _end(self) -> PathEnd | None:
        """Return the end, if the barrier is low. A row binds if its slack has fallen with it."""
        barrier = self._barrier(self._slack, self._price)
        earlier = np.flatnonzero(np.array(self.barriers) > 100 * barrier)
        if not (barrier < _LAST_BARRIER and earlier.size):
            return None
        sides = self._sides.copy()
        sides[self._rows] *= self._slack / self._price < self._ratios[earlier[-1]]
        sides[self._implied] = 0
        return PathEnd(self._x, self._multipliers, sides)

    def _barrier(self, slack: Array, price: Array) -> float:
        return float(np.sum(slack * price / self._weights) / max(slack.size, 1))


def _price_sizes(here: Linearisation) -> Array:
    """Return, for each row, a multiplier that would matter to one of its nonlinear variables.

    A linear variable, such as a limit's level, has no size until its rows have multipliers.
    """
    conditions = here.conditions
    curved = np.isfinite(here.reach)[conditions.columns]
    sizes = conditions.by_row(np.where(curved, here.multiplier_reach, np.inf), np.minimum, np.inf)
    return np.where(np.isfinite(sizes), sizes, here.multiplier_sizes)


def _share(values: Array, changes: Array, margin: float = 0.0) -> float:
    """Return the largest share of a step that leaves `margin` of each value."""
    return float(1 / max(np.max(-changes / values, initial=0.0) / (1 - margin), 1.0))
