"""A flat tax with a grant."""

from dataclasses import dataclass

from mirrlees_models._support.values import Array
from mirrlees_models.taxes.pieces import linear_pieces
from mirrlees_models.taxes.schedule import Tax, fraction


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(Tax):
    """The tax ``rate * y - grant``.

    Parameters
    ----------
    rate
        A fraction, such as 0.3.
    grant
        Paid to everyone. A negative grant is a lump-sum tax.

    Examples
    --------
    >>> Linear(rate=0.25, grant=1)([0, 8])
    array([-1.,  1.])
    """

    rate: float = 0.0
    grant: float = 0.0

    def __post_init__(self) -> None:
        self._set("rate", fraction("rate", self.rate))
        self._check_number("grant")

    def _pieces(self) -> Array:
        return linear_pieces([0], [-self.grant], [self.rate])

    def _typical_income(self) -> float:
        return 3 * abs(self.grant) or 1.0
