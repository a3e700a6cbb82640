"""The planner's objective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array, Value, array, at_most_one, choice
from mirrlees_models.economy.expressions import expression_text
from mirrlees_models.errors import InvalidEconomy


@dataclass(frozen=True, kw_only=True, eq=False)
class Welfare(Value):
    """The sum of mass x weight x utility, or the lowest utility. Weights are 1 by default.

    Parameters
    ----------
    weights
        One for each type, in the order in which the types were given, or a function of one
        wage. They are used as given, not scaled.
    wage_power
        Makes the weights this power of the wage.
    criterion
        "utilitarian" or "maximin". Maximin takes no weights, and ignores types of mass 0.
    expression
        What is summed in place of utility, such as "-exp(-utility)". It is written like a
        `CustomUtility`, and may use `utility` and `mass` too.

    Examples
    --------
    >>> Welfare(wage_power=-1).weights_at(np.array([1.0, 2.0]))
    array([1. , 0.5])
    """

    weights: Array | Callable[[float], float] | None = None
    wage_power: float | None = None
    criterion: str = "utilitarian"
    expression: Any = None

    def __post_init__(self) -> None:
        choice("criterion", self.criterion, ["utilitarian", "maximin"])
        at_most_one(
            "welfare",
            weights=self.weights,
            wage_power=self.wage_power,
            maximin=self.maximin or None,
        )
        at_most_one("welfare", expression=self.expression, maximin=self.maximin or None)
        if self.expression is not None:
            self._set("expression", expression_text(self.expression))
        if self.weights is not None and not callable(self.weights):
            self._set("weights", array("weights", self.weights, at_least=0))
        self._check_optional("wage_power")

    @property
    def maximin(self) -> bool:
        """Whether only the worst-off type counts."""
        return self.criterion == "maximin"

    def weights_at(self, wages: Array) -> Array:
        """Return the weights of the types with these wages, in their order."""
        if callable(self.weights):
            return array("welfare.weights", map(self.weights, wages.tolist()), at_least=0)
        if self.weights is not None:
            if self.weights.size != wages.size:
                raise InvalidEconomy(
                    f"welfare.weights has {self.weights.size} entries for {wages.size} types. "
                    "Give one weight for each type, or a wage_power."
                )
            return self.weights
        with np.errstate(all="ignore"):
            weights = wages ** (self.wage_power or 0.0)
        if not np.isfinite(weights).all():
            raise InvalidEconomy(
                f"welfare.wage_power is {self.wage_power:g}, so the wage "
                f"{wages[np.isinf(weights).argmax()]:g} has an infinite weight. "
                "Change that wage, or give a list of weights."
            )
        return weights
