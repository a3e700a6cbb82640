"""A tax with no kinks, whose marginal rate is known at some incomes."""

from dataclasses import dataclass

import numpy as np

from mirrlees_models._support.values import Array, number
from mirrlees_models.taxes.pieces import LOGS, POWER
from mirrlees_models.taxes.schedule import Tax, fractions, rising


@dataclass(frozen=True, kw_only=True, eq=False)
class Interpolated(Tax):
    """Marginal rates that are linear in log income between points, and constant beyond them.

    Parameters
    ----------
    incomes
        Above 0, in rising order.
    rates
        The marginal rate at each, as a fraction.
    grant
        What someone with no income receives.

    Examples
    --------
    >>> Interpolated(incomes=[1, 100], rates=[0.1, 0.3]).marginal_rate([0.5, 10, 500]).round(9)
    array([0.1, 0.2, 0.3])
    """

    incomes: Array
    rates: Array
    grant: float = 0.0

    def __post_init__(self) -> None:
        self._set("incomes", rising("incomes", self.incomes))
        number("incomes[0]", self.incomes[0], above=0)
        self._set("rates", fractions("rates", self.rates, "incomes", self.incomes))
        self._check_number("grant")

    def _pieces(self) -> Array:
        y, rates = self.incomes, self.rates
        spans = np.diff(np.log(y))
        tilts = np.diff(rates) / spans
        # From a point r on, the tax grows by (rate - tilt) (y - r) + tilt y log(y / r).
        steps = (rates[:-1] - tilts) * np.diff(y) + tilts * y[1:] * spans
        pieces = np.tile([0.0, -self.grant, rates[0], LOGS, 3, y[0], 0, 0], (y.size + 1, 1))
        pieces[1:, 0] = pieces[1:, 5] = y
        pieces[1:, 1] = np.cumsum(np.append(rates[0] * y[0] - self.grant, steps))
        pieces[1:, 2] = rates - np.append(tilts, 0)
        pieces[1:-1, 7] = tilts
        # The first piece has no logarithm, which would have no value at zero income.
        pieces[0, 3:] = POWER, 3, 0, 1, 0
        return pieces
