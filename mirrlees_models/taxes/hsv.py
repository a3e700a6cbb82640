"""The tax function of Heathcote, Storesletten and Violante (2017)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array, number


@dataclass(frozen=True, kw_only=True, eq=False)
class HSV(Tax):
    """The tax ``y - level * y**(1 - progressivity)``.

    Parameters
    ----------
    progressivity
        0 is a flat tax. The estimate for the US is 0.181.
    level
        Leave it out of a status quo, and it is the level that balances the budget.

    Examples
    --------
    >>> float(HSV(progressivity=0.5, level=1.0)(4.0))
    2.0
    """

    progressivity: float
    level: float | None = None

    def __post_init__(self) -> None:
        self._set("progressivity", number("progressivity", self.progressivity, below=1))
        if self.level is not None:
            self._set("level", number("level", self.level, above=0))

    def __call__(self, income: ArrayLike) -> Array:
        income = np.asarray(income, dtype=float)
        return income - self._known_level() * income ** (1 - self.progressivity)

    def marginal_rate(self, income: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            kept = np.asarray(income, dtype=float) ** -self.progressivity
        return 1 - self._known_level() * (1 - self.progressivity) * kept

    def _known_level(self) -> float:
        if self.level is None:
            raise InvalidEconomy("This HSV tax has no level, so it has no values yet. Give one.")
        return self.level
