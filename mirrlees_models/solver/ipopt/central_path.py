"""Finding the rows that bind, by following a central path on which every row keeps its own scale.

This is the predictor-corrector method of Mehrotra (1992), with weights. Ipopt drives every row's
product of slack and multiplier to one common level, at which it cannot see a type of tiny mass.
Here each product falls in proportion to the size of its own row's terms.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass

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
_LAST_BARRIER = 1e-12
# Above this barrier, a step is not worth refining.
_ROUGH_BARRIER = 1e-6
# A step leaves at least this share of each slack and multiplier.
_MARGIN = 0.005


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
        sign, least = self._sides[own], _FIRST_SLACK * here.row_sizes[own]
        self._slack = np.maximum(np.abs(self._limits - here.values)[own], least)
        self._first_slack, self._weights = least, least * _price_sizes(here)[own]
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
        self._weights = np.maximum(self._weights, self._first_slack * price)
        self.barriers.append(barrier := self._barrier(slack, price))
        self._ratios.append(slack / price)
        give = np.zeros(self._sides.size)
        self._multipliers[own], give[own] = self._sides[own] * price, self._ratios[-1]
        here = self._conditions.at(self._x, self._multipliers)
        system = NewtonSystem(here, self._sides, DUAL_SHIFTS[0], give)

        def towards(products: Array, refinements: int) -> tuple[Array, Array, Array, Array]:
            misses = np.where(self._sides != 0, self._limits - here.values, 0.0)
            misses[own] -= self._sides[own] * products / price
            move, change = system.solve(misses, refinements)
            rise = self._sides[own] * change[own]
            return move, change, (products - slack * rise) / price - slack, rise

        # How far a step straight to the solution would get sets the aim of the real step.
        _, _, widening, rise = towards(0 * slack, 0)
        widening, rise = widening * _share(slack, widening), rise * _share(price, rise)
        cut = np.clip(self._barrier(slack + widening, price + rise) / barrier, 0.1, 1) ** 3
        aim = cut * barrier * self._weights
        move, change, widening, rise = towards(aim - widening * rise, barrier < _ROUGH_BARRIER)

        share, program = _share(slack, widening, _MARGIN), self._conditions.program
        allowed = within_reach(here, share * move)
        moved = np.where(self._conditions.implied_lower, share * move, allowed)
        self._x = np.clip(self._x + moved, program.lower, program.upper)
        self._slack = slack + share * widening
        # Each price takes its own step, so that one which is falling to 0 holds back no other.
        self._multipliers = self._multipliers + change
        self._price = np.maximum(price + rise, _MARGIN * price)
        settled = share > 0.5 and here.relative_length(move) < 1e-3
        return self._end() if settled else None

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
