"""Each type's utility, in an economy whose types may differ in more than the wage."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from mirrlees_models.economy.expressions import Expression, parse
from mirrlees_models.economy.extensions import CustomUtility, Participation
from mirrlees_models.economy.population import Population
from mirrlees_models.economy.preferences import GHH, Preferences
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array, number, suggestion

_WORK = "labor_weight * hours ** (1 + 1 / frisch) / (1 + 1 / frisch)"
_RANGES: dict[str, dict[str, float]] = {
    "risk_aversion": {"at_least": 0},
    "frisch": {"above": 0},
    "labor_weight": {"above": 0},
    "basic_needs": {},
}
# At this stand-in for a wage of 0, no income takes no hours, and any other takes too many.
_NO_WAGE = 1e-300
_STEP = 1e-100


def _crra(amount: Any, curvature: Any) -> Any:
    power = 1 - curvature
    curved = np.where(power == 0, np.log(amount), amount**power / power)
    return np.where(curvature == 0, amount, np.where(np.real(amount) < 0, -np.inf, curved))


NUMPY: dict[str, Any] = {
    "number": np.float64,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "crra": _crra,
}


class Tastes:
    """Utility for any rows of the population. Arguments broadcast.

    The *surplus* ranks bundles as utility does, and differs from it only under GHH utility.

    Attributes
    ----------
    standard
        Whether everyone has the same separable or GHH preferences.
    constants
        What the formulas' other names stand for: one value for each type.
    most_income
        The most that each type can earn.
    """

    def __init__(
        self,
        preferences: Preferences,
        population: Population,
        participation: Participation | None,
        welfare_expression: str | None,
    ) -> None:
        wages, traits = population.wages, population.traits
        self.standard = not (traits or isinstance(preferences, CustomUtility))
        surplus, utility, parameters = _formulas(preferences, traits)
        self.surplus_formula, self.utility_formula = parse(surplus), parse(utility)
        self.welfare_formula = parse(welfare_expression or "utility")
        self.constants = {name: np.full(wages.size, value) for name, value in parameters.items()}
        self.constants |= traits | {"wage": np.maximum(wages, _NO_WAGE)}
        hours = participation and participation.hours
        self.most_income = hours * wages * (1 + 1e-12) if hours else np.where(wages, np.inf, 0.0)
        known = ["consumption", "income", "hours", *self.constants]
        _check_names("preferences.expression", self.utility_formula, known)
        _check_names("welfare.expression", self.welfare_formula, [*known, "utility", "mass"])
        used = [*self.utility_formula.names, *self.welfare_formula.names]
        for name in traits.keys() - used:
            raise InvalidEconomy(
                f"traits has {name}, which utility does not use. {suggestion(name, parameters)}"
            )
        if "consumption" not in self.utility_formula.names:
            raise InvalidEconomy("preferences.expression does not use consumption. Add it.")
        self.constants["mass"] = population.masses

    def evaluate(
        self, formula: Expression, rows: Any, functions: Mapping[str, Callable], **values: Any
    ) -> Any:
        """Return a formula at `consumption` and `income`, in NumPy's or Pyomo's arithmetic."""
        as_number = functions["number"]
        for name in self.constants.keys() & {"wage", *formula.names}:
            values[name] = as_number(self.constants[name][rows])
        values["hours"] = values["income"] / values["wage"]
        return formula.evaluate(values, functions)

    def surplus(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return the surplus, which is minus infinity where a bundle cannot be taken."""
        return self._valid(self.surplus_formula, rows, consumption, income)

    def utility(self, rows: Any, consumption: Any, income: Any) -> Array:
        return self._valid(self.utility_formula, rows, consumption, income)

    def marginal_surplus(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return the surplus from one more unit of consumption, exactly, by a complex step."""
        stepped = np.asarray(consumption) + _STEP * 1j
        return np.imag(self._plain(self.surplus_formula, rows, stepped, income)) / _STEP

    @np.errstate(all="ignore")
    def slope(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return the consumption that pays for a unit of income: 1 less the marginal rate."""
        stepped = np.asarray(income) + _STEP * 1j
        cost = -np.imag(self._plain(self.surplus_formula, rows, consumption, stepped)) / _STEP
        slope = cost / self.marginal_surplus(rows, consumption, income)
        return np.where(np.isfinite(self.surplus(rows, consumption, income)), slope, np.nan)

    @np.errstate(all="ignore")
    def _plain(self, formula: Expression, rows: Any, consumption: Any, income: Any) -> Any:
        bundle = {"consumption": np.asarray(consumption), "income": np.asarray(income)}
        return self.evaluate(formula, rows, NUMPY, **bundle)

    def _valid(self, formula: Expression, rows: Any, consumption: Any, income: Any) -> Array:
        value = self._plain(formula, rows, consumption, income)
        possible = (value < np.inf) & (consumption >= 0) & (income <= self.most_income[rows])
        return np.where(possible, value, -np.inf)


def _formulas(
    preferences: Preferences, traits: Mapping[str, Array]
) -> tuple[str, str, Mapping[str, float]]:
    if isinstance(preferences, CustomUtility):
        return preferences.expression, preferences.expression, preferences.parameters
    for name in traits.keys() & _RANGES.keys():
        number(f"the least {name} in traits", float(traits[name].min()), **_RANGES[name])
    parameters = {name: getattr(preferences, name, 0.0) for name in _RANGES}
    spare = "consumption - basic_needs" if "basic_needs" in traits else "consumption"
    if isinstance(preferences, GHH):
        return f"{spare} - {_WORK}", f"crra({spare} - {_WORK}, risk_aversion)", parameters
    utility = f"crra({spare}, risk_aversion) - {_WORK}"
    return utility, utility, parameters


def _check_names(key: str, formula: Expression, known: Iterable[str]) -> None:
    known = list(known)
    for name in formula.names:
        if name not in known:
            raise InvalidEconomy(
                f"{key} uses {name}, which is not a parameter or a trait. {suggestion(name, known)}"
            )
