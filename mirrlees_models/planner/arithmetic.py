"""The functions that formulas may call, in Pyomo's arithmetic."""

from typing import Any

import pyomo.environ as pyo

from mirrlees_models.economy.arithmetic import Arithmetic, crra_constant
from mirrlees_models.tolerances import NEAR_LOG


def centred_crra_expression(amount: Any, curvature: float) -> Any:
    """Return `economy.arithmetic.centred_crra` of a Pyomo expression."""
    power = 1 - curvature
    if curvature in (0, 1):
        return pyo.log(amount) if curvature else amount
    if abs(power) < NEAR_LOG:
        # Pyomo has no expm1, and this product equals it with no cancellation.
        half = power / 2 * pyo.log(amount)
        return 2 / power * pyo.sinh(half) * pyo.exp(half)
    is_sum = getattr(amount, "is_expression_type", bool)()
    if is_sum and curvature > 1 and float(curvature).is_integer():
        # A whole power has a value below 0 too, and a high one, to which Ipopt would be drawn.
        return pyo.sqrt(amount) ** (2 * power) / power
    return amount**power / power


def inverse_centred_crra_expression(value: Any, curvature: float) -> Any:
    """Return the amount whose `centred_crra_expression` is `value`."""
    power = 1 - curvature
    if curvature in (0, 1):
        return pyo.exp(value) if curvature else value
    if abs(power) < NEAR_LOG:
        # Likewise, log1p(x) is 2 atanh(x / (2 + x)).
        return pyo.exp(2 / power * pyo.atanh(power * value / (2 + power * value)))
    return (power * value) ** (1 / power)


PYOMO: Arithmetic = {
    "number": float,
    "log": pyo.log,
    "exp": pyo.exp,
    "expm1": lambda value: pyo.exp(value) - 1,
    "sqrt": pyo.sqrt,
    "crra": lambda x, curvature: (
        centred_crra_expression(x, curvature) + float(crra_constant(curvature))
    ),
    "centred_crra": centred_crra_expression,
    # The variables' bounds keep them within the domain.
    "within": lambda value, _: value,
}
