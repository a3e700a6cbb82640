"""The section that declares limits on policy. Each limit is a feature of its own."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from mirrlees_models._support.values import Value, flag, number
from mirrlees_models.economy.feature import Feature
from mirrlees_models.economy.features.consumption_floor import ConsumptionFloor
from mirrlees_models.economy.features.fixed_grant import FixedGrant
from mirrlees_models.economy.features.pareto_improving import ParetoImproving
from mirrlees_models.economy.features.rate_limits.limit import RateCap, RateFloor
from mirrlees_models.taxes.schedule import fraction

_FEATURES = {
    "max_marginal_rate": RateCap,
    "min_marginal_rate": RateFloor,
    "grant": FixedGrant,
    "pareto_improving": ParetoImproving,
    "min_consumption": ConsumptionFloor,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits(Value):
    """Limits on policy. A result gives each one's shadow price and welfare cost.

    Parameters
    ----------
    max_marginal_rate, min_marginal_rate
        Fractions. They hold for the schedule at every income, also between the types' incomes.
    min_consumption
        The least that anyone may consume, in the units of income.
    grant
        What someone with no income consumes. Anyone may choose that.
    pareto_improving
        Leave no type below its utility under the status quo.

    Examples
    --------
    >>> Limits(max_marginal_rate=0.5).given
    {'max_marginal_rate': 0.5}
    """

    max_marginal_rate: float | None = None
    min_marginal_rate: float | None = None
    grant: float | None = None
    pareto_improving: bool = False
    min_consumption: float | None = None

    def __post_init__(self) -> None:
        self._set("pareto_improving", flag("pareto_improving", self.pareto_improving))
        for name in self.given.keys() - {"pareto_improving"}:
            limits = {"below": 1} if name.endswith("rate") else {"at_least": 0}
            if name.endswith("rate") and number(name, getattr(self, name)) > 1:
                fraction(name, getattr(self, name))  # It catches a percentage.
            self._set(name, number(name, getattr(self, name), **limits))

    @property
    def given(self) -> dict[str, Any]:
        """The limits that are set, by name."""
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return {
            name: value
            for name, value in values.items()
            if (value if name == "pareto_improving" else value is not None)
        }

    def without(self, *names: str) -> "Limits":
        """Return the other limits."""
        return Limits(**{name: value for name, value in self.given.items() if name not in names})

    def _features(self) -> list[Feature]:
        return [_FEATURES[name](name, value) for name, value in self.given.items()]
