"""Tables of brackets, within which the rate is flat or, as in Germany, moves in a straight line."""

from dataclasses import dataclass

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.pieces import POWER, linear_pieces
from mirrlees_models.taxes.schedule import Tax, fractions, rising_from_zero


@dataclass(frozen=True, kw_only=True, eq=False)
class Brackets(Tax):
    """A marginal rate for each band of income, less a grant.

    Parameters
    ----------
    thresholds
        The income at which each bracket starts. The first is 0.
    rates
        One fraction for each bracket.
    grant
        Paid to everyone.

    Examples
    --------
    >>> Brackets(thresholds=[0, 30_000], rates=[0.1, 0.3])([20_000, 40_000])
    array([2000., 6000.])
    """

    thresholds: Array
    rates: Array
    grant: float = 0.0

    def __post_init__(self) -> None:
        self._set("thresholds", rising_from_zero("thresholds", self.thresholds))
        self._set("rates", fractions("rates", self.rates, "thresholds", self.thresholds))
        self._check_number("grant")

    def _pieces(self) -> Array:
        widths = self.thresholds[1:] - self.thresholds[:-1]
        due = np.concatenate([[-self.grant], self.rates[:-1] * widths]).cumsum()
        return linear_pieces(self.thresholds, due, self.rates)


@dataclass(frozen=True, kw_only=True, eq=False)
class SlidingBrackets(Tax):
    """A marginal rate at the start and at the end of each band of income, less a grant.

    Parameters
    ----------
    thresholds
        The income at which each bracket starts. The first is 0.
    rates, end_rates
        The rate at each bracket's start, and at its end. The top bracket's two are the same.
    grant
        Paid to everyone.

    Examples
    --------
    >>> tax = SlidingBrackets(thresholds=[0, 100], rates=[0.1, 0.4], end_rates=[0.3, 0.4])
    >>> tax.marginal_rate([50, 200]).round(9), tax([100])
    (array([0.2, 0.4]), array([20.]))
    """

    thresholds: Array
    rates: Array
    end_rates: Array
    grant: float = 0.0

    def __post_init__(self) -> None:
        self._set("thresholds", rising_from_zero("thresholds", self.thresholds))
        for name in ("rates", "end_rates"):
            self._set(name, fractions(name, getattr(self, name), "thresholds", self.thresholds))
        if self.end_rates[-1] != self.rates[-1]:
            raise InvalidEconomy(
                f"end_rates ends with {self.end_rates[-1]:g}, but the top bracket has no end. Give "
                f"it its starting rate, {self.rates[-1]:g}."
            )
        self._check_number("grant")

    def _pieces(self) -> Array:
        starts, widths = self.thresholds, np.diff(self.thresholds)
        due = np.cumsum([-self.grant, *(self.rates + self.end_rates)[:-1] / 2 * widths])
        # In each bracket the tax is a straight line plus bend * y**2.
        bends = np.append((self.end_rates - self.rates)[:-1] / (2 * widths), 0)
        pieces = np.tile([0.0, 0, 0, POWER, 2, 0, 2], (starts.size, 1))
        pieces[:, 0], pieces[:, 5] = starts, bends
        pieces[:, 1], pieces[:, 2] = due - bends * starts**2, self.rates - 2 * bends * starts
        return pieces
