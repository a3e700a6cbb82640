"""The polylogarithmic tax of Heathcote and Tsujiyama (2025, section 4.4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mirrlees_models._support.values import Array, array
from mirrlees_models.taxes.pieces import LOGS, one_piece
from mirrlees_models.taxes.schedule import LARGEST_RATE, Tax, fraction


@dataclass(frozen=True, kw_only=True, eq=False)
class Polylog(Tax):
    """A tax whose marginal rate is ``sum(coefficients[i] * log(y / reference_income)**i)``.

    Parameters
    ----------
    coefficients
        From the constant up, so a cubic has four. The first is the rate at `reference_income`.
    grant
        What someone with no income receives.
    reference_income
        Choose it near typical incomes, if those are far from 1.

    Examples
    --------
    >>> import math
    >>> Polylog(coefficients=[0.4, 0.1]).marginal_rate([1, math.e])
    array([0.4, 0.5])
    """

    coefficients: Array
    grant: float = 0.0
    reference_income: float = 1.0

    def __post_init__(self) -> None:
        self._set("coefficients", array("coefficients", self.coefficients))
        fraction("coefficients[0]", self.coefficients[0], at_most=LARGEST_RATE)
        self._check_number("grant")
        self._check_number("reference_income", above=0)

    def _pieces(self) -> Array:
        used = self.coefficients.tolist()
        # The highest power decides the rate at zero income, so it must not be absent.
        while len(used) > 1 and used[-1] == 0:
            used.pop()
        entries = [self.reference_income, *average_rate_coefficients(used)]
        return one_piece(-self.grant, 0, LOGS, entries)

    def _typical_income(self) -> float:
        return self.reference_income


def average_rate_coefficients(coefficients: Sequence[Any]) -> list[Any]:
    """Return the polynomial in log income of the average rate, before the grant."""
    result = list(coefficients)
    for i in reversed(range(len(result) - 1)):
        result[i] = result[i] - (i + 1) * result[i + 1]
    return result
