"""The variables in which a planner's problem is written.

Every bundle has two. Its *consumption variable* sets what its owner consumes, and its *labour
variable* sets what the owner earns.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array, choice
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import centred_crra, inverse_centred_crra
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.preferences import DISUTILITY
from mirrlees_models.economy.utility import Utility
from mirrlees_models.planner.arithmetic import (
    PYOMO,
    centred_crra_expression,
    inverse_centred_crra_expression,
    multiple_of_power,
    plus_multiple,
)

# A bundle's two variables, and its owner's wage.
Bundle = tuple[Any, Any, float]
_LEAST_SURPLUS = 1e-14


@dataclass(frozen=True, eq=False)
class AllocationVariables(ABC):
    """Consumption, income and utility in terms of a bundle's variables."""

    economy: Economy
    utility_function: Utility
    names: ClassVar[tuple[str, str]]

    def bounds(self, start: Allocation) -> tuple[Any, Any]:
        """Return the bounds of each variable: one pair, or a function of the model and a type."""
        return (0, None), (0, None)

    @abstractmethod
    def encode(self, consumption: Array, income: Array, rows: Rows) -> tuple[Array, Array]:
        """Return the variables' values at the bundles that these types own."""

    @abstractmethod
    def decode(self, first: Array, labor: Array, rows: Rows) -> tuple[Array, Array]:
        """Return the consumption and income at the variables' values."""

    @abstractmethod
    def declare_amounts(self, model: Any, bundles: list[Bundle]) -> None:
        """Declare each type's `consumption` and `income`."""

    @abstractmethod
    def choice_utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        """Return what a bundle is worth to the type in this row, who has this wage."""

    def earns_no_more(self, bundle: Bundle, other: Bundle) -> Any:
        """Return the constraint that one bundle's income is at most another's."""
        return bundle[1] <= other[1]

    @abstractmethod
    def utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        """Return that type's utility."""


class Textbook(AllocationVariables):
    """Consumption and income themselves. They suit any utility, but the problem is not convex."""

    names = ("bundle_consumption", "bundle_income")

    def bounds(self, start: Allocation) -> tuple[Any, Any]:
        if self.economy.utility.is_common:
            return super().bounds(start)
        least, most = (edge.tolist() for edge in _domain(start))
        return (lambda _, i: (least[i], None)), (lambda _, i: (0, most[i]))

    def encode(self, consumption: Array, income: Array, rows: Rows) -> tuple[Array, Array]:
        return consumption, income

    def decode(self, first: Array, labor: Array, rows: Rows) -> tuple[Array, Array]:
        if self.economy.utility.is_common:
            return first, labor
        # What the crossover leaves at a bound of 0 is rounding error.
        return first, np.where(labor < 1e-20 * labor.max(), 0.0, labor)

    def declare_amounts(self, model: Any, bundles: list[Bundle]) -> None:
        for place, name in enumerate(("consumption", "income")):
            _declare_shared(model, name, [bundle[place] for bundle in bundles])

    def choice_utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        return self._at(self.utility_function.choice_formula, bundle, row, wage)

    def utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        return self._at(self.utility_function.formula, bundle, row, wage)

    def _at(self, formula: Any, bundle: Bundle, row: int, wage: Any) -> Any:
        amounts = {"consumption": bundle[0], "income": bundle[1] if bundle[2] else 0.0}
        if not isinstance(wage, float):
            amounts["wage"] = wage
        return self.utility_function.evaluate(formula, row, PYOMO, **amounts)


class OwnBundles(Textbook):
    """Every type has a bundle of its own, so `consumption` and `income` are the variables."""

    names = ("consumption", "income")

    def declare_amounts(self, model: Any, bundles: list[Bundle]) -> None:
        pass


class _Shared(dict):
    """Each type's variable. `pprint` would show a plain dict with its members' addresses."""

    def __repr__(self) -> str:
        return "the variable of each type's bundle"


def _declare_shared(model: Any, name: str, variables: list[Any]) -> None:
    """Declare a name for each type's variable, which it may share with others."""
    shared = pyo.Reference(_Shared(enumerate(variables)))
    # Pyomo's own index would print as the variables' addresses, and has no public setter.
    shared._index_set = model.types
    model.add_component(name, shared)


class _Convex(AllocationVariables):
    """The labour variable is its owner's disutility, which makes incentive constraints linear.

    These expressions are written out, since most of a large solve's time goes to building them.
    """

    def declare_amounts(self, model: Any, bundles: list[Bundle]) -> None:
        scale, power = self._income_terms

        def income(_: Any, i: int) -> Any:
            _, labor, wage = bundles[i]
            return multiple_of_power(wage * scale, labor, power) if wage else 0.0

        model.consumption = pyo.Expression(
            model.types, rule=lambda _, i: self._consumption(bundles[i][0], bundles[i][1])
        )
        model.income = pyo.Expression(model.types, rule=income)

    def utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        curvature = self.economy.preferences.outer_curvature
        return centred_crra_expression(self.choice_utility(bundle, row, wage), curvature)

    def earns_no_more(self, bundle: Bundle, other: Bundle) -> Any:
        return self._burden(bundle[2], other[2]) * bundle[1] <= other[1]

    @abstractmethod
    def _consumption(self, first: Any, labor: Any) -> Any: ...

    @cached_property
    def _labor_power(self) -> float:
        return self.economy.preferences.labor_power

    @property
    def _income_terms(self) -> tuple[float, float]:
        """The scale and the power in: income = wage x scale x disutility ** power."""
        power = self._labor_power
        return (power / self.economy.preferences.labor_weight) ** (1 / power), 1 / power

    def _income(self, labor: Array, rows: Rows) -> Array:
        scale, power = self._income_terms
        return self.economy.wages[rows] * scale * labor**power

    def _burden(self, owner: float, taker: Any) -> Any:
        """Return the taker's disutility of a bundle for each unit of its owner's."""
        if _is_same(owner, taker):
            return 1.0
        return (owner / taker) ** self._labor_power


class InUtility(_Convex):
    """The consumption variable is u(c): for separable and quasi-linear utility."""

    names = ("consumption_utility", "disutility")

    def bounds(self, start: Allocation) -> tuple[Any, Any]:
        return _range_of_consumption_utility(self.economy), (0, None)

    def encode(self, consumption: Array, income: Array, rows: Rows) -> tuple[Array, Array]:
        preferences = self.economy.preferences
        utility = centred_crra(consumption, preferences.inner_curvature)
        return utility, preferences.disutility(income, self.economy.wages[rows])

    def decode(self, first: Array, labor: Array, rows: Rows) -> tuple[Array, Array]:
        consumption = inverse_centred_crra(first, self.economy.preferences.inner_curvature)
        return consumption, self._income(labor, rows)

    def choice_utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        return plus_multiple(bundle[0], -self._burden(bundle[2], wage), bundle[1])

    def _consumption(self, first: Any, labor: Any) -> Any:
        return inverse_centred_crra_expression(first, self.economy.preferences.inner_curvature)


class InSurplus(_Convex):
    """The consumption variable is c - v: for GHH utility, whose domain is then a plain bound."""

    names = ("surplus", "disutility")

    def encode(self, consumption: Array, income: Array, rows: Rows) -> tuple[Array, Array]:
        disutility = self.economy.preferences.disutility(income, self.economy.wages[rows])
        return consumption - disutility, disutility

    def decode(self, first: Array, labor: Array, rows: Rows) -> tuple[Array, Array]:
        return _with_surplus(first, labor), self._income(labor, rows)

    def choice_utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        surplus, labor, owner = bundle
        if _is_same(owner, wage):
            return surplus
        return plus_multiple(surplus, 1 - self._burden(owner, wage), labor)

    def _consumption(self, first: Any, labor: Any) -> Any:
        return first + labor


class _WithTraits(Textbook):
    """For types that differ in their disutility of work, so that no variables make it linear.

    The labour variable is income. The consumption variable is that of the convex form, which makes
    the edge of utility's domain a plain bound. Ipopt stalls at an edge that is not one.
    """

    def declare_amounts(self, model: Any, bundles: list[Bundle]) -> None:
        model.consumption = pyo.Expression(
            model.types, rule=lambda _, i: self._consumption(bundles[i])
        )
        _declare_shared(model, "income", [bundle[1] for bundle in bundles])

    def utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        curvature = self.economy.preferences.outer_curvature
        return centred_crra_expression(self.choice_utility(bundle, row, wage), curvature)

    @abstractmethod
    def _consumption(self, bundle: Bundle) -> Any: ...


class InUtilityWithTraits(_WithTraits):
    names = ("consumption_utility", "bundle_income")

    def bounds(self, start: Allocation) -> tuple[Any, Any]:
        return _range_of_consumption_utility(self.economy), (0, None)

    def encode(self, consumption: Array, income: Array, rows: Rows) -> tuple[Array, Array]:
        return centred_crra(consumption, self.economy.preferences.inner_curvature), income

    def decode(self, first: Array, labor: Array, rows: Rows) -> tuple[Array, Array]:
        consumption = inverse_centred_crra(first, self.economy.preferences.inner_curvature)
        return super().decode(consumption, labor, rows)

    def choice_utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        return bundle[0] - _disutility(self.utility_function, row, bundle)

    def _consumption(self, bundle: Bundle) -> Any:
        return inverse_centred_crra_expression(bundle[0], self.economy.preferences.inner_curvature)


class InSurplusWithTraits(_WithTraits):
    names = ("surplus", "bundle_income")

    def bounds(self, start: Allocation) -> tuple[Any, Any]:
        return (0, None), (0, None)

    def encode(self, consumption: Array, income: Array, rows: Rows) -> tuple[Array, Array]:
        return self.economy.utility.choice_utility(rows, consumption, income), income

    def decode(self, first: Array, labor: Array, rows: Rows) -> tuple[Array, Array]:
        disutility = self.economy.utility.at(DISUTILITY, rows, 0.0, labor)
        return super().decode(_with_surplus(first, disutility), labor, rows)

    def choice_utility(self, bundle: Bundle, row: int, wage: float) -> Any:
        if self.utility_function is self.economy.utility and row == bundle[0].index():
            return bundle[0]
        return self._consumption(bundle) - _disutility(self.utility_function, row, bundle)

    def _consumption(self, bundle: Bundle) -> Any:
        return bundle[0] + _disutility(self.economy.utility, bundle[0].index(), bundle)


def _disutility(utility: Utility, row: int, bundle: Bundle) -> Any:
    """Return what earning a bundle's income costs the type in this row."""
    return utility.evaluate(DISUTILITY, row, PYOMO, income=bundle[1]) if bundle[2] else 0.0


def _with_surplus(surplus: Array, disutility: Array) -> Array:
    """Return consumption. A surplus is worked out again from it, and must not round below 0."""
    return np.maximum(surplus, _LEAST_SURPLUS * disutility) + disutility


def _range_of_consumption_utility(economy: Economy) -> tuple[float | None, float | None]:
    curvature = economy.preferences.inner_curvature
    if economy.utility.offset:
        return None, None
    return (0 if curvature < 1 else None), (0 if curvature > 1 else None)


def _is_same(owner: float, taker: Any) -> bool:
    """Return whether two wages are one number. A market wage is an expression."""
    return isinstance(taker, float) and owner == taker


def choose_variables(form: str, economy: Economy) -> AllocationVariables:
    """Return the variables that a form's name stands for in this economy."""
    utility = economy.utility
    if (
        choice("form", form, ["convex", "textbook"]) == "textbook"
        or not utility.differs_only_in_work
    ):
        return Textbook(economy, utility)
    if economy.preferences.outer_curvature:
        return (InSurplus if utility.is_common else InSurplusWithTraits)(economy, utility)
    return (InUtility if utility.is_common else InUtilityWithTraits)(economy, utility)


def _domain(start: Allocation) -> tuple[Array, Array]:
    """Return the least consumption and the most income at which each type's utility has a value.

    An edge that moves with the rest of the bundle is no bound, and is left to Ipopt's line search.
    """
    utility, rows, rich = start.economy.utility, start.rows, 1e6 * start.consumption
    far, idle = 1e3 * (start.income + start.consumption), 0 * start.income

    def can_live(consumption: Array) -> Array:
        return np.isfinite(utility.choice_utility(rows, consumption, idle))

    def able(income: Array) -> Array:
        return np.isfinite(utility.choice_utility(rows, rich, income))

    least = bisect(can_live, start.consumption, idle, 80)
    least = np.where(least < 1e-20 * start.consumption, 0.0, np.nextafter(least, 0))
    most = np.nextafter(bisect(able, start.income, far, 80), np.inf)
    return least, np.where(able(far), np.inf, most)
