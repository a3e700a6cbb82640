"""Each type's utility, as NumPy arrays or as Pyomo expressions."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mirrlees_models._support.values import Array, number, suggestion
from mirrlees_models.economy.arithmetic import NUMPY, Arithmetic, crra_constant
from mirrlees_models.economy.derivatives import derivative
from mirrlees_models.economy.expressions import Expression, constant, parse
from mirrlees_models.economy.population import Population
from mirrlees_models.economy.preferences import (
    PARAMETER_RANGES,
    CustomUtility,
    Preferences,
    mrs_formula,
)
from mirrlees_models.errors import InvalidEconomy

# At this stand-in for a wage of 0, no income takes no hours, and any other takes too many.
_NO_WAGE = 1e-300
BUNDLE = {"consumption", "income", "hours"}


class Utility:
    """The economy's utility function, for any rows of its population. Arguments broadcast.

    Attributes
    ----------
    is_common
        Whether all types share one separable or GHH utility, for which closed forms exist.
    differs_only_in_work
        Whether they share one such utility but for the Frisch elasticity and the weight on work.
    constants
        What the formulas' other names stand for: one number, or one for each type.
    offset
        What `value` leaves out of utility. It is 0 unless risk aversion is next to 1, where
        1 / (1 - risk aversion) would drown every difference.
    most_income
        The most that each type can earn.
    """

    def __init__(
        self, preferences: Preferences, population: Population, welfare_expression: str | None
    ) -> None:
        wages, traits = population.wages, population.traits
        custom, formulas = isinstance(preferences, CustomUtility), preferences._formulas(traits)
        self.is_common = not (traits or custom)
        self.differs_only_in_work = not custom and traits.keys() <= {"frisch", "labor_weight"}
        self.constants: dict[str, Any] = {**formulas.parameters, **traits}
        self.constants["wage"] = np.maximum(wages, _NO_WAGE)
        self.welfare_formula = parse(welfare_expression or "utility")
        known = ["consumption", "income", "hours", *self.constants]
        _check_formula("preferences.expression", formulas.utility, known)
        _check_formula("welfare.expression", self.welfare_formula, [*known, "utility", "mass"])
        for name in traits.keys() - {*formulas.utility.names, *self.welfare_formula.names}:
            advice = suggestion(name, formulas.parameters)
            raise InvalidEconomy(f"traits has {name}, which utility does not use. {advice}")
        if not {"utility", *BUNDLE} & {*self.welfare_formula.names}:
            raise InvalidEconomy(
                "welfare.expression is the same under every tax. Make it depend on utility, "
                "consumption, income or hours."
            )
        if "consumption" not in formulas.utility.names:
            raise InvalidEconomy("preferences.expression does not use consumption. Add it.")
        self.constants["mass"] = population.masses
        self.mrs_formula, self.offset = mrs_formula(formulas), 0.0
        if custom:
            self.formula = self.choice_formula = _within_domain(formulas.utility, self.constants)
        else:
            for name in traits.keys() & PARAMETER_RANGES.keys():
                least = float(traits[name].min())
                number(f"the least {name} in traits", least, **PARAMETER_RANGES[name])
            self.formula = formulas.utility.rewritten(_centred)
            self.choice_formula = formulas.choice_utility.rewritten(_centred)
            self.offset = crra_constant(self.constants["risk_aversion"])
        hours = population.hours
        self.most_income = hours * wages * (1 + 1e-12) if hours else np.where(wages, np.inf, 0.0)

    def between(self, low: Any, high: Any, places: Array) -> Self:
        """Return the utility of people who lie between pairs of types. Its rows are the pairs."""
        mixed = copy.copy(self)
        mixed.constants = {
            name: values[low] + places * (values[high] - values[low]) if np.ndim(values) else values
            for name, values in self.constants.items()
        }
        wages = self.constants["wage"]
        mixed.constants["wage"] = wages[low] * (wages[high] / wages[low]) ** places
        mixed.most_income = self.most_income[high]
        return mixed

    def at_wages(self, wages: Array) -> Self:
        """Return the same types' utility at other wages, which are above 0."""
        moved = copy.copy(self)
        moved.constants = self.constants | {"wage": wages}
        return moved

    def constant(self, name: str, rows: Any) -> Any:
        """Return the value of a parameter or a trait, which broadcasts against these rows."""
        given = self.constants[name]
        return given[rows] if np.ndim(given) else given

    def evaluate(
        self, formula: Expression, rows: Any, arithmetic: Arithmetic, **values: Any
    ) -> Any:
        """Return a formula at `consumption` and `income`, with no regard to its domain."""
        for name in self.constants.keys() & {"wage", *formula.names} - values.keys():
            values[name] = arithmetic["number"](self.constant(name, rows))
        values["hours"] = values["income"] / values["wage"]
        return formula.evaluate(values, arithmetic)

    @np.errstate(all="ignore")
    def at(self, formula: Expression, rows: Any, consumption: Any, income: Any) -> Any:
        """Return `evaluate` in NumPy's arithmetic. The bundle may be complex, for derivatives."""
        bundle = {"consumption": np.asarray(consumption), "income": np.asarray(income)}
        return self.evaluate(formula, rows, NUMPY, **bundle)

    def value(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return utility, which is minus infinity where a bundle cannot be taken."""
        return self._where_possible(self.formula, rows, consumption, income)

    def choice_utility(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return what ranks bundles as utility does. It differs from `value` only under GHH."""
        return self._where_possible(self.choice_formula, rows, consumption, income)

    def of_surplus(self, rows: Any, surplus: Any, arithmetic: Arithmetic) -> Any:
        """Return the utility of a bundle whose `choice_utility` is this."""
        if self.formula == self.choice_formula:
            return surplus
        curvature = arithmetic["number"](self.constant("risk_aversion", rows))
        if isinstance(surplus, float):
            return float(NUMPY["centred_crra"](surplus, curvature))
        return arithmetic["centred_crra"](surplus, curvature)

    def marginal_choice_utility(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return the derivative of `choice_utility` in consumption."""
        slope = self.at(derivative(self.choice_formula, "consumption"), rows, consumption, income)
        return slope * np.ones(np.broadcast(rows, consumption, income).shape)

    def mrs(self, rows: Any, consumption: Any, income: Any) -> Array:
        """Return the consumption that pays for a unit of income: 1 less the marginal rate."""
        possible = np.isfinite(self.choice_utility(rows, consumption, income))
        return np.where(possible, self.at(self.mrs_formula, rows, consumption, income), np.nan)

    def _where_possible(
        self, formula: Expression, rows: Any, consumption: Any, income: Any
    ) -> Array:
        value = self.at(formula, rows, consumption, income)
        possible = (value < np.inf) & (consumption >= 0) & (income <= self.most_income[rows])
        return np.where(possible, value, -np.inf)


def _centred(node: Expression) -> Expression:
    return replace(node, kind="centred_crra") if node.kind == "crra" else node


def _check_formula(key: str, formula: Expression, known: Iterable[str]) -> None:
    known = list(known)
    for name in formula.names:
        if name not in known:
            raise InvalidEconomy(
                f"{key} uses {name}, which is not a parameter or a trait. {suggestion(name, known)}"
            )
    for node in formula.nodes():
        if node.kind == "crra" and (chosen := {*BUNDLE, "utility"} & {*node.arguments[1].names}):
            raise InvalidEconomy(
                f"{key} has a crra whose curvature depends on {min(chosen)}. Make its second "
                "argument a number, a parameter or a trait, as in crra(consumption, 2)."
            )


@np.errstate(all="ignore")
def _within_domain(formula: Expression, constants: Mapping[str, Any]) -> Expression:
    """Return the formula with no value past a pole, nor where the amount of a good is negative.

    ``(1 - hours)**-2`` has a value beyond one hour, and there it rises with work. Such a formula is
    meant only for the side of ``1 - hours = 0`` on which someone who does not work stands.
    """
    wage = np.where(constants["wage"] > 1e-200, constants["wage"], 1.0)
    idle = {**constants, "wage": wage, "consumption": 1e3 * np.maximum(wage, wage.mean())}
    idle |= {"income": 1e-3 * wage, "hours": np.full(wage.size, 1e-3)}

    def at_idle(part: Expression) -> Any:
        return part.evaluate(idle, NUMPY)

    def is_a_good(power: Expression) -> bool:
        more = Expression("mul", (constant(1.01), power))
        richer = formula.rewritten(lambda node: more if node == power else node)
        return bool(np.all(at_idle(richer) > at_idle(formula)))

    bounded, seen = formula, set()
    for node in formula.nodes():
        if node.kind not in ("pow", "truediv"):
            continue
        amount = node.arguments[node.kind == "truediv"]
        if amount in seen or not amount.arguments or BUNDLE.isdisjoint(amount.names):
            continue
        signs = np.unique(np.sign(at_idle(amount)))
        has_pole = node.kind == "truediv" or np.any(at_idle(node.arguments[1]) < 0)
        if signs.size == 1 and (has_pole or (signs[0] > 0 and is_a_good(node))):
            seen.add(amount)
            margin = Expression("mul", (constant(signs[0]), amount))
            bounded = Expression("within", (bounded, margin))
    return bounded
