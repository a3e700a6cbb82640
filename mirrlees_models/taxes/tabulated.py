"""A tax that is known at some incomes."""

from dataclasses import dataclass

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.pieces import linear_pieces
from mirrlees_models.taxes.schedule import Tax, one_each, rising


@dataclass(frozen=True, kw_only=True, eq=False)
class Tabulated(Tax):
    """Straight lines between points. The first and last lines continue beyond them.

    Parameters
    ----------
    incomes
        Two or more, in rising order.
    taxes
        The tax due at each, net of transfers.

    Examples
    --------
    >>> Tabulated(incomes=[0, 10, 20], taxes=[-4, 0, 2])([5, 30])
    array([-2.,  4.])
    """

    incomes: Array
    taxes: Array

    def __post_init__(self) -> None:
        self._set("incomes", rising("incomes", self.incomes))
        self._set("taxes", one_each("taxes", self.taxes, "incomes", self.incomes))
        if self.incomes.size < 2:
            raise InvalidEconomy("incomes has one entry, which gives no rate. Give two or more.")

    def _pieces(self) -> Array:
        rates = np.diff(self.taxes) / np.diff(self.incomes)
        pieces = linear_pieces(self.incomes[:-1], self.taxes[:-1], rates)
        pieces[0, :2] = 0, self.taxes[0] - rates[0] * self.incomes[0]
        return pieces

    def _typical_income(self) -> float:
        return float(self.incomes[-1]) / 4
