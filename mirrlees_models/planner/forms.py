"""The variables in which a planner's problem is written.

Every bundle has two: a *level*, which sets its consumption, and its *work*, which sets its income.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import pyomo.environ as pyo

from mirrlees_models.economy.preferences import Preferences, crra, inverse_crra
from mirrlees_models.values import Array, choice

Bounds = tuple[float | None, float | None]


def crra_expression(amount: Any, curvature: float) -> Any:
    """Return `crra` of a Pyomo expression."""
    if curvature == 0:
        return amount
    return pyo.log(amount) if curvature == 1 else amount ** (1 - curvature) / (1 - curvature)


@dataclass(frozen=True)
class Form(ABC):
    """A bundle's consumption and income in terms of its variables. `wage` is its owner's."""

    preferences: Preferences
    names: ClassVar[tuple[str, str]]

    @property
    def level_bounds(self) -> Bounds:
        return 0, None

    @abstractmethod
    def encode(self, consumption: Array, income: Array, wage: Array) -> tuple[Array, Array]:
        """Return the levels and the work of an allocation."""

    @abstractmethod
    def consumption(self, level: Any, work: Any) -> Any:
        """Return consumption, as a Pyomo expression."""

    def consumed(self, level: Array, work: Array) -> Array:
        """Return consumption, as numbers."""
        return self.consumption(level, work)

    @abstractmethod
    def income(self, work: Any, wage: Any) -> Any:
        """Return income, as a Pyomo expression or as numbers."""

    @abstractmethod
    def surplus(self, level: Any, work: Any, wage: float, taker: float) -> Any:
        """Return the surplus that the bundle gives someone whose wage is `taker`."""


class Textbook(Form):
    """Consumption and income themselves. The incentive constraints are then not convex."""

    names = ("bundle_consumption", "bundle_income")

    def encode(self, consumption: Array, income: Array, wage: Array) -> tuple[Array, Array]:
        return consumption, income

    def consumption(self, level: Any, work: Any) -> Any:
        return level

    def income(self, work: Any, wage: Any) -> Any:
        return work

    def surplus(self, level: Any, work: Any, wage: float, taker: float) -> Any:
        preferences, power = self.preferences, self.preferences.labor_power
        disutility = preferences.labor_weight / power * (work / taker) ** power if wage else 0
        return crra_expression(level, preferences.inner_curvature) - disutility


class _Convex(Form):
    """Work is its owner's disutility, which makes every incentive constraint linear."""

    def income(self, work: Any, wage: Any) -> Any:
        power = self.preferences.labor_power
        return wage * (power / self.preferences.labor_weight) ** (1 / power) * work ** (1 / power)

    def _burden(self, wage: float, taker: float) -> float:
        """Return the taker's disutility of a bundle for each unit of its owner's."""
        return 1.0 if wage == taker else (wage / taker) ** self.preferences.labor_power


class InUtility(_Convex):
    """The level is u(c): for separable and quasi-linear utility."""

    names = ("consumption_utility", "disutility")

    @property
    def level_bounds(self) -> Bounds:
        curvature = self.preferences.inner_curvature
        return (0 if curvature < 1 else None), (0 if curvature > 1 else None)

    def encode(self, consumption: Array, income: Array, wage: Array) -> tuple[Array, Array]:
        level = crra(consumption, self.preferences.inner_curvature)
        return level, self.preferences.disutility(income, wage)

    def consumption(self, level: Any, work: Any) -> Any:
        power = 1 - self.preferences.inner_curvature
        if power == 1:
            return level
        return (power * level) ** (1 / power) if power else pyo.exp(level)

    def consumed(self, level: Array, work: Array) -> Array:
        return inverse_crra(level, self.preferences.inner_curvature)

    def surplus(self, level: Any, work: Any, wage: float, taker: float) -> Any:
        return level - self._burden(wage, taker) * work


class InSurplus(_Convex):
    """The level is c - v: for GHH utility, whose domain is then a plain bound."""

    names = ("surplus", "disutility")

    def encode(self, consumption: Array, income: Array, wage: Array) -> tuple[Array, Array]:
        disutility = self.preferences.disutility(income, wage)
        return consumption - disutility, disutility

    def consumption(self, level: Any, work: Any) -> Any:
        return level + work

    def surplus(self, level: Any, work: Any, wage: float, taker: float) -> Any:
        return level if wage == taker else level + (1 - self._burden(wage, taker)) * work


def choose_form(name: str, preferences: Preferences) -> Form:
    """Return the variables that a form's name stands for under these preferences."""
    if choice("form", name, ["convex", "textbook"]) == "textbook":
        return Textbook(preferences)
    return InSurplus(preferences) if preferences.outer_curvature else InUtility(preferences)
