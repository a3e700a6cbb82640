"""Where a user's utility formula means what its author meant.

``(1 - hours)**-2`` has a value beyond one hour, and there it rises with work. Such a formula is
meant only for the side of ``1 - hours = 0`` on which someone who does not work stands.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mirrlees_models.economy.arithmetic import NUMPY
from mirrlees_models.economy.expressions import Expression, constant

BUNDLE = {"consumption", "income", "hours"}


@np.errstate(all="ignore")
def within_domain(formula: Expression, constants: Mapping[str, Any]) -> Expression:
    """Return the formula with no value past a pole, nor where the amount of a good is negative."""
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
