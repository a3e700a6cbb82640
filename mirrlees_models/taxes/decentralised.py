"""The schedule that delivers an allocation.

Between two bundles, consumption follows the higher type's indifference curve where the downward
constraint binds, as in figure 2 of Heathcote and Tsujiyama (2025), and the lower type's where the
upward one does. Where neither binds, it follows the curve of the wage that finds both bundles
equally good. Below the lowest bundle it follows the lowest type's curve, or its tangent if the
curve would reach zero consumption. Above the highest, the rate is the top type's, or 0 if that is
negative.

A type is often indifferent along a whole curve. So the schedule records the income meant for each
wage, and a household keeps it unless another gains 1e-9 of consumption.
"""

from dataclasses import dataclass

import numpy as np

from mirrlees_models._support.tolerances import NEAR_LOG
from mirrlees_models._support.values import Array
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.pieces import CURVE, linear_pieces
from mirrlees_models.taxes.schedule import Tax, one_each, rising, rising_from_zero


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Decentralised(Tax):
    """A menu of bundles, joined by indifference curves. `Solution.schedule` makes one.

    Between two bundles, the CRRA utility of consumption is linear in ``y**labor_power``. That is
    the indifference curve of the one wage at which both bundles are equally good.

    Parameters
    ----------
    incomes, consumption
        The bundles, from zero income up. A straight line leaves a bundle of negative
        consumption, which nobody can choose.
    curvature, labor_power
        The shape of the indifference curves.
    top_rate
        The marginal rate above the last bundle.
    wages, intended_incomes
        The income that each wage is meant to earn, which settles ties.
    """

    incomes: Array
    consumption: Array
    curvature: float
    labor_power: float
    top_rate: float
    wages: Array
    intended_incomes: Array

    def __post_init__(self) -> None:
        self._set("incomes", rising_from_zero("incomes", self.incomes))
        self._set("consumption", one_each("consumption", self.consumption, "incomes", self.incomes))
        self._check_number("curvature", at_least=0)
        self._check_number("labor_power", above=1)
        self._check_number("top_rate")
        self._set("wages", rising("wages", self.wages))
        intended = one_each("intended_incomes", self.intended_incomes, "wages", self.wages)
        if intended.min() < 0:
            raise InvalidEconomy(f"intended_incomes has {intended.min():g}. Give 0 or more.")
        self._set("intended_incomes", intended)

    def __repr__(self) -> str:
        return f"<Decentralised: {self.incomes.size:,} bundles, up to {self.incomes[-1]:.6g}>"

    def _pieces(self) -> Array:
        y, c, g, p = self.incomes, self.consumption, self.curvature, self.labor_power
        pieces = linear_pieces(y, y - c, np.append(1 - np.diff(c) / np.diff(y), self.top_rate))
        usable = c > 0 if g >= 1 else c >= 0
        rows = np.flatnonzero(usable[:-1] & usable[1:])
        curves = np.tile([CURVE, 5, 0, 0, 0, p, g], (y.size, 1))
        with np.errstate(all="ignore"):
            worth = np.log(c) if g == 1 else c ** (1 - g) / (1 - g)
            if 0 < abs(1 - g) < NEAR_LOG:
                worth = np.expm1((1 - g) * np.log(c)) / (1 - g)
            reach = -np.expm1(p * np.log(y[rows] / y[rows + 1]))
        rise = worth[rows + 1] - worth[rows]
        curves[rows, 2:5] = np.column_stack([worth[rows + 1], rise / reach, y[rows + 1]])
        pieces[rows, 1], pieces[rows, 2] = y[rows], 1
        return np.hstack([pieces, curves])
