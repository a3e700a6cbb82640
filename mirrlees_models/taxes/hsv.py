"""The tax function of Heathcote, Storesletten and Violante (2017)."""

from dataclasses import dataclass

from mirrlees_models._support.values import Array, number
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import Tax, fraction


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
        progressivity = fraction("progressivity", self.progressivity)
        self._set("progressivity", number("progressivity", progressivity, below=1))
        self._check_optional("level", above=0)

    def _pieces(self) -> Array:
        from mirrlees_models.taxes.pieces import POWER, one_piece

        return one_piece(0, 1, POWER, [-self._known_level(), 1 - self.progressivity])

    def _typical_income(self) -> float:
        """Return the income at which no tax is due, where that says something."""
        return self._known_level() ** (1 / self.progressivity) if self.progressivity > 0.05 else 1.0

    def _known_level(self) -> float:
        if self.level is None:
            raise InvalidEconomy(
                "This HSV tax has no level, so it has no values yet. Give one, or close the "
                "budget with the level."
            )
        return self.level
