"""A means-tested benefit."""

from dataclasses import dataclass

from mirrlees_models._support.values import Array, number
from mirrlees_models.taxes.pieces import linear_pieces
from mirrlees_models.taxes.schedule import LARGEST_RATE, Tax, fraction


@dataclass(frozen=True, kw_only=True, eq=False)
class Benefit(Tax):
    """A payment to those with low incomes, which counts as a negative tax.

    Parameters
    ----------
    amount
        Paid in full up to and at `income_limit`.
    phase_out
        What is lost for each unit of income above the limit. By default all is lost at once,
        which makes a notch.

    Examples
    --------
    >>> Benefit(amount=10, income_limit=15)([15, 16])
    array([-10.,   0.])
    >>> Benefit(amount=10, income_limit=15, phase_out=0.5)([15, 16, 40])
    array([-10. ,  -9.5,   0. ])
    """

    amount: float
    income_limit: float
    phase_out: float | None = None

    def __post_init__(self) -> None:
        self._check_number("amount", at_least=0)
        self._check_number("income_limit", at_least=0)
        if self.phase_out is not None:
            rate = number("phase_out", self.phase_out, at_least=0)
            self._set("phase_out", fraction("phase_out", rate, at_most=LARGEST_RATE))

    def _pieces(self) -> Array:
        limit, paid = self.income_limit, -self.amount
        if self.phase_out == 0 or self.amount == 0:
            return linear_pieces([0], [paid], [0])
        if self.phase_out is None:
            return linear_pieces([0, limit], [paid, 0], [0, 0])
        starts = [0, limit, limit + self.amount / self.phase_out]
        pieces = linear_pieces(starts, [paid, paid, 0], [0, self.phase_out, 0])
        return pieces if limit > 0 else pieces[1:]
