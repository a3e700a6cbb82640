"""What a type's bundle adds to welfare and to the budget, in NumPy's or Pyomo's arithmetic."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models.economy.arithmetic import NUMPY, Arithmetic
from mirrlees_models.economy.feature import Accounts, People

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy


@np.errstate(all="ignore")
def accounts_of(
    economy: "Economy", rows: Any, consumption: Any, income: Any, grant: Any = None
) -> Accounts:
    """Return the accounts of these types in NumPy. Amounts may be complex, for derivatives."""
    utility = economy.utility.at(economy.utility.formula, rows, consumption, income)
    utility = np.where(np.isnan(utility) | (np.real(consumption) < 0), -np.inf, utility)
    people = People(economy, rows, -1.0 if grant is None else grant)
    return with_features(Accounts(utility, utility, income, consumption), people, NUMPY)


def with_features(workers: Accounts, people: People, arithmetic: Arithmetic) -> Accounts:
    """Return the accounts of types as a whole, given those of their members who work."""
    for feature in people.economy.features:
        workers = feature.account(workers, people, arithmetic)
    return workers


def social_value(
    economy: "Economy", rows: Any, bundle: Any, utility: Any, arithmetic: Arithmetic = NUMPY
) -> Any:
    """Return what welfare sums: utility, or the welfare expression."""
    if not economy.welfare.expression:
        return utility
    own = economy.utility
    offset = arithmetic["number"](np.broadcast_to(own.offset, economy.wages.shape)[rows])
    values = {"consumption": bundle[0], "income": bundle[1], "utility": utility + offset}
    return own.evaluate(own.welfare_formula, rows, arithmetic, **values)


def welfare_offset(economy: "Economy") -> float:
    """Return the constant in welfare that comes from `Utility.offset`."""
    offset = economy.utility.offset
    if economy.welfare.expression or not np.any(offset):
        return 0.0
    if economy.welfare.maximin:
        return float(np.min(offset))
    return float(np.sum(economy.masses * economy.weights * offset))
