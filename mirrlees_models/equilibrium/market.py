"""The equilibrium under a tax once wages have responded. With fixed wages it is `best_response`."""

from functools import partial
from typing import Any

import numpy as np

from mirrlees_models._support.tolerances import SAME_INCOME, VIOLATION
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import LaborMarket
from mirrlees_models.equilibrium.baseline import present_equilibrium, spending
from mirrlees_models.equilibrium.best_response import (
    Taxes,
    best_response,
    by_group,
    incomes_at_wages,
)
from mirrlees_models.equilibrium.budget import close_budget
from mirrlees_models.equilibrium.hsv import NoEquilibrium
from mirrlees_models.taxes.schedule import Tax


def labor_market(economy: Economy) -> LaborMarket | None:
    """Return what sets the economy's wages, or None if they are fixed. It is worked out once."""
    if "market" not in economy._derived:
        present = partial(present_equilibrium, economy)
        found = (feature.labor_market(present) for feature in economy.features)
        economy._derived["market"] = next(filter(None, found), None)
    return economy._derived["market"]


def at_market_wages(allocation: Allocation) -> Allocation:
    """Return the allocation with the same hours, paid at the wages that they command."""
    economy = allocation.economy
    if (market := labor_market(economy)) is None:
        return allocation
    hours = allocation.income / economy.wages
    wages = market.wages_at_hours(hours)
    return Allocation(economy.at_wages(wages), allocation.consumption, wages * hours)


def earning(economy: Economy, income: Array) -> Economy:
    """Return the economy at the wages under which its types earn these incomes."""
    market = labor_market(economy)
    return economy if market is None else economy.at_wages(market.wages_at_incomes(income))


@np.errstate(all="ignore")
def wage_failures(allocation: Allocation) -> list[str]:
    """Return a sentence if an allocation's wages are not those that its hours command."""
    errors = np.abs(at_market_wages(allocation).economy.wages / allocation.economy.wages - 1)
    if labor_market(allocation.economy) is None or errors.max() <= VIOLATION:
        return []
    if not np.isfinite(errors).all():
        return ["Some type does no work, so its marginal product has no finite value."]
    i = int(errors.argmax())
    return [f"Type {i}'s wage differs from its marginal product by {errors[i]:.2g} of itself."]


def equilibrium(economy: Economy, taxes: Taxes, *, allow_gaps: bool = False) -> Allocation:
    """Return the allocation in which households make their best choices and firms hire them.

    Raises
    ------
    NoEquilibrium
        As `best_response` does. Also if some type's choice jumps across the income that firms
        would pay it, unless `allow_gaps`, which gives it that income.
    """
    if (market := labor_market(economy)) is None:
        return best_response(economy, taxes)
    (tax,) = by_group(economy, taxes).values()
    supply = partial(_supply, economy, tax)
    wages, income = market.clear(supply)
    chosen = supply(wages)
    income = np.where(np.abs(chosen - income) <= SAME_INCOME * income, chosen, income)
    found, best = (Allocation(economy.at_wages(wages), y - tax(y), y) for y in (income, chosen))
    if (income <= 0).any() or (best.utility == -np.inf).any() or wage_failures(found):
        raise NoEquilibrium(
            "Under this tax, no wages were found at which every type works and can live on its "
            "pay. Use a tax with lower rates, or a higher grant."
        )
    # A type that is indifferent over a range of incomes can earn any of them.
    torn = ~(best.choice_utility - found.choice_utility <= VIOLATION / 10 * best.units)
    if torn.any() and not allow_gaps:
        i = int(torn.argmax())
        raise NoEquilibrium(
            f"Under this tax, these types have no equilibrium. At a wage of {wages[i]:.6g}, type "
            f"{i} jumps between two distant incomes, and firms would hire it only for "
            f"{income[i]:.6g}, which lies between them. Some of its members would have to choose "
            "each. Use a tax whose marginal rates do not fall sharply, or other types."
        )
    return found


def on_other_equilibria(allocation: Allocation, tax: Tax) -> list[str]:
    """Return a note if two types could trade hours for wages, with no change in any income."""
    economy, market = allocation.economy, labor_market(allocation.economy)
    if market is None or not market.fixes_shares:
        return []
    falls, rises = (
        np.isclose(_supply(economy, tax, factor * economy.wages), allocation.income, 1e-10, 0)
        for factor in (1 - 1e-6, 1 + 1e-6)
    )
    if not (falls.any() and rises.any() and np.count_nonzero(falls | rises) > 1):
        return []
    return [
        "This is one of many equilibria with these incomes. At an elasticity of substitution of 1, "
        "the types at a kink of the tax would earn the same at other wages."
    ]


def balanced_tax(economy: Economy, taxes: Any, closure: str) -> Any:
    """Return the tax with the grant or level that pays for spending in equilibrium."""
    respond = partial(equilibrium, economy, allow_gaps=True) if labor_market(economy) else None
    return close_budget(economy, taxes, closure, spending(economy), respond=respond)


def _supply(economy: Economy, tax: Tax, wages: Array) -> Array:
    """Return the income that is chosen at each of these wages, which may be in any order."""
    order, income = np.argsort(wages, kind="stable"), np.empty(wages.size)
    income[order] = np.maximum(incomes_at_wages(economy.preferences, wages[order], tax), 0)
    return income
