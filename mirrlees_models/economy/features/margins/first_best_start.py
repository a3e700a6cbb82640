"""Starts for the first best with a margin.

With participation, each type's problem has several local optima: nobody works, some do, or a tiny
grant makes all work. Only the budget links the types, so at a given value of public funds each is
searched alone.
"""

from typing import Any

import numpy as np

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of, social_value
from mirrlees_models.economy.population import Rows

# The search holds every choice of every type in memory.
MAX_SEARCHED_TYPES = 2000
# Grants, as shares of mean consumption, and the shares of their income that workers keep.
_GRANTS = np.append([0.01, 0.04, 0.1], np.geomspace(0.2, 4, 36))
_BASES = np.geomspace(0.2, 4, 200)
_KEPT = np.append(np.geomspace(0.005, 0.18, 14), np.linspace(0.2, 1.2, 31))


@np.errstate(all="ignore")
def searched_start(rough: Allocation, spending: float) -> Allocation:
    """Return each type's best grant and undistorted bundle on a grid, near the budget's balance."""
    economy, count = rough.economy, rough.income.size
    rows, base, kept, grant = _candidates(rough)

    def is_worth_more_work(income: Array) -> Any:
        return economy.utility.mrs(rows, base + kept * income, income) < 1

    if economy.population.hours:
        income = economy.population.hours * economy.wages[rows]
    else:
        income = bisect(is_worth_more_work, 0 * grant, 1e4 * rough.income[rows] + base, 32)
    consumption = base + kept * income
    amounts = consumption, income, grant, 0 * grant
    accounts = accounts_of(economy, rows, *amounts)
    welfare = economy.weights[rows] * social_value(economy, rows, amounts, accounts)
    usable = np.isfinite(welfare) & ((accounts.employment > 0) | (income == 0))
    if not grant.all():
        # Where nearly all work, welfare is too flat to say how low the grant should be.
        usable &= (accounts.second_share > 1e-3) | (grant == 0)
    welfare = np.where(usable, welfare, -np.inf).reshape(count, -1)
    revenue = np.nan_to_num(accounts.earned - accounts.spent).reshape(count, -1)

    def best(log_price: Array) -> Rows:
        places = np.argmax(welfare + np.exp(log_price) * revenue, axis=1)
        return places + rough.rows * welfare.shape[1]

    def pays(log_price: Array) -> bool:
        return bool(economy.masses @ revenue.ravel()[best(log_price)] >= spending)

    log_price = bisect(pays, np.array(100.0), np.array(-100.0), 20)
    chosen = best(log_price)
    return Allocation.of_options(economy, *(amount[chosen] for amount in amounts))


def _candidates(rough: Allocation) -> list[Any]:
    """Return the type, a worker's consumption as a base and a share of income, and the grant."""
    economy, mean = rough.economy, rough.economy.masses @ rough.consumption
    base, kept = (each.ravel() for each in np.meshgrid(mean * _GRANTS, _KEPT))
    grant, least = base, economy.limits.min_consumption
    if economy.limits.grant is not None:
        grant = np.full(base.size, economy.limits.grant)
    elif not least:
        # With no grant at all, a type can be made to work however hard.
        base, kept = np.append(base, mean * _BASES), np.append(kept, 0 * _BASES)
        grant = np.append(grant, 0 * _BASES)
    return [np.repeat(rough.rows, base.size), *np.tile([base, kept, grant], rough.rows.size)]


@np.errstate(all="ignore")
def undistorted_start(rough: Allocation, spending: float, second_income: float) -> Allocation:
    """Return undistorted bundles for couples, on which a second job changes no couple's tax.

    The first best asks far more work of high wages than any tax does. On the way there from a
    tax's equilibrium their gaps move by many times the cost's scale, and one option empties.
    """
    economy, works = rough.economy, rough.economy.wages > 0
    preferences = economy.preferences
    # Under GHH utility, consumption must also make up for the disutility of work.
    kept = 0.0 if preferences.inner_curvature else 1 / preferences.labor_power

    def bundles(base: Array) -> tuple[Array, Array]:
        slope = economy.utility.mrs(rough.rows, base + 0 * rough.income, rough.income)
        income = np.where(works, rough.income * slope**-preferences.frisch, 0.0)
        return base + kept * income, income

    def at(level: Array, two_earners: Array) -> Allocation:
        mean = level * economy.weights ** (1 / preferences.risk_aversion)

        def options(spread: Array) -> list[Array]:
            least = mean / (1 + two_earners * spread)
            return [*bundles(least), *bundles(least * (1 + spread))]

        def two_pay_more(spread: Array) -> Any:
            consumption, income, both_consume, first_earns = options(spread)
            return first_earns + second_income - both_consume > income - consumption

        spread = bisect(two_pay_more, 0 * mean, 10 * second_income / mean, 30)
        return Allocation.of_options(economy, *options(spread))

    def balanced(two_earners: Array) -> Allocation:
        def pays(level: Array) -> bool:
            return bool(at(level, two_earners).revenue >= spending)

        least, most = np.array(1e-3 * rough.output), np.array(10 * rough.output)
        return at(bisect(pays, least, most, 20), two_earners)

    # It is a type's mean over both options that the first best equates, so the shares come first.
    return balanced(balanced(rough.accounts.second_share).accounts.second_share)
