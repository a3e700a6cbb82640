"""What a type's bundle adds to welfare and to the budget, in NumPy's or Pyomo's arithmetic."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models.economy.arithmetic import NUMPY, Arithmetic
from mirrlees_models.economy.feature import Accounts, People
from mirrlees_models.economy.utility import BUNDLE

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy


@np.errstate(all="ignore")
def accounts_of(
    economy: "Economy",
    rows: Any,
    consumption: Any,
    income: Any,
    *elsewhere: Any,
    surplus: Any = None,
) -> Accounts:
    """Return the accounts of these types in NumPy, from their amounts in each of their options.

    Amounts may be complex, for derivatives. A `surplus` replaces the first option's choice utility.
    """
    own = economy.utility

    def surplus_of(consumption: Any, income: Any) -> Any:
        found = own.at(own.choice_formula, rows, consumption, income)
        return np.where(np.isnan(found) | (np.real(consumption) < 0), -np.inf, found)

    first = surplus_of(consumption, income) if surplus is None else surplus
    utility = own.of_surplus(rows, first, NUMPY)
    people = People(economy, rows, elsewhere, (first, surplus_of(*elsewhere)) if elsewhere else ())
    return with_features(Accounts(utility, utility, income, consumption), people, NUMPY)


def with_features(workers: Accounts, people: People, arithmetic: Arithmetic) -> Accounts:
    """Return the accounts of types as a whole, given those of their members who work."""
    for feature in people.economy.features:
        workers = feature.account(workers, people, arithmetic)
    return workers


def social_value(
    economy: "Economy", rows: Any, amounts: Any, accounts: Accounts, arithmetic: Arithmetic = NUMPY
) -> Any:
    """Return what welfare sums: utility, or the welfare expression.

    `amounts` holds consumption and income at work, and then in any second option. The expression
    is averaged over a type's members in both, and its `utility` is the whole type's mean.
    """
    if not economy.welfare.expression:
        return accounts.utility
    own = economy.utility
    offset = arithmetic["number"](np.broadcast_to(own.offset, economy.wages.shape)[rows])

    def value(consumption: Any, income: Any) -> Any:
        bundle = {"consumption": consumption, "income": income}
        utility = accounts.utility + offset
        return own.evaluate(own.welfare_formula, rows, arithmetic, utility=utility, **bundle)

    at_work, share = value(*amounts[:2]), accounts.employment
    everyone_works = isinstance(share, float) and share == 1
    if everyone_works or BUNDLE.isdisjoint(own.welfare_formula.names):
        return at_work
    at_home = value(*amounts[2:])
    if arithmetic is NUMPY:
        # A value that nobody has may be infinite.
        at_work, at_home = np.where(share == 0, 0, at_work), np.where(share == 1, 0, at_home)
    return share * at_work + (1 - share) * at_home


def welfare_offset(economy: "Economy") -> float:
    """Return the constant in welfare that comes from `Utility.offset`."""
    offset = economy.utility.offset
    if economy.welfare.expression or not np.any(offset):
        return 0.0
    if economy.welfare.maximin:
        return float(np.min(offset))
    return float(np.sum(economy.masses * economy.weights * offset))
