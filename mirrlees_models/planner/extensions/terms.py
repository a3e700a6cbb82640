"""An economy's formulas as Pyomo expressions."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.expressions import Expression
from mirrlees_models.planner.forms import crra_expression


def _crra(amount: Any, curvature: float) -> Any:
    if curvature > 1 and float(curvature).is_integer() and not pyo.is_constant(amount):
        # A whole power has a value below 0 too, and a high one, to which Ipopt would be drawn.
        return pyo.sqrt(amount) ** (2 - 2 * curvature) / (1 - curvature)
    return crra_expression(amount, curvature)


_PYOMO: dict[str, Any] = {
    "number": float,
    "log": pyo.log,
    "exp": pyo.exp,
    "sqrt": pyo.sqrt,
    "crra": _crra,
}


def term(
    economy: Economy, formula: Expression, i: int, consumption: Any, income: Any, **more: Any
) -> Any:
    """Return a formula for type i."""
    return economy.tastes.evaluate(
        formula, i, _PYOMO, consumption=consumption, income=income, **more
    )


def surplus_at(economy: Economy, i: int, consumption: Any, income: Any) -> Any:
    """Return type i's surplus from any bundle."""
    return term(economy, economy.tastes.surplus_formula, i, consumption, income)


def utility_at(economy: Economy, i: int, consumption: Any, income: Any) -> Any:
    """Return type i's utility from any bundle."""
    return term(economy, economy.tastes.utility_formula, i, consumption, income)


def slope_at(economy: Economy, i: int, consumption: Any, income: Any) -> Any:
    """Return the slope of type i's indifference curve: 1 less the rate at which it would stay.

    Under other than standard tastes, `consumption` and `income` must be variables.
    """
    if economy.tastes.standard:
        preferences, wage = economy.preferences, float(economy.wages[i])
        cost = preferences.labor_weight / wage * (income / wage) ** (1 / preferences.frisch)
        return cost * consumption**preferences.inner_curvature
    surplus = surplus_at(economy, i, consumption, income)
    worth, cost = differentiate(
        surplus, wrt_list=[consumption, income], mode=Modes.reverse_symbolic
    )
    return -cost / worth
