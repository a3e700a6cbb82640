"""What follows from the present tax: spending, money units, and the yardstick for gains."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.equilibrium.budget import close_budget, lacks_level
from mirrlees_models.equilibrium.hsv import NoEquilibrium
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.dollars import in_dollars_of, year_of
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.schedule import Tax

_NO_TAX = HSV(progressivity=0, level=1)
# A surplus below this share of output is no more than a grid's error in revenue.
BALANCED = 1e-4
# Steps outward in the log of the factor. They are short at first, where most answers lie.
_OUTWARD = np.append(0, 0.05 * 1.4 ** np.arange(20))


@dataclass(frozen=True, eq=False)
class Baseline(Allocation):
    """The equilibrium under the present tax, or under no tax."""

    tax: Tax = field(kw_only=True)


def present_tax(economy: Economy) -> Tax:
    """Return the present tax as people face it, or no tax. An HSV level may still be open."""
    return _NO_TAX if economy.status_quo is None else economy.effective_tax(economy.status_quo)


def baseline(economy: Economy) -> Baseline:
    """Return the economy's baseline on its own grid. It is worked out once."""
    own = economy.own_grid
    if "baseline" not in own._derived:
        tax = present_tax(own)
        government = own.government
        needs = government.spending or 0.0, government.spending_share or 0.0
        own._derived["baseline"] = _equilibrium(own, tax, *needs)
    return own._derived["baseline"]


def present_equilibrium(economy: Economy) -> Baseline:
    """Return the equilibrium under the present tax, or none, on the economy's current grid.

    A level that is left to the budget is found again, against the spending that stays fixed.
    """
    economy = economy.declared
    if economy.own_grid is economy:
        return baseline(economy)
    if "present" not in economy._derived:
        tax = present_tax(economy)
        economy._derived["present"] = _equilibrium(economy, tax, _stated_spending(economy))
    return economy._derived["present"]


def spending(economy: Economy) -> float:
    """Return spending for each person, in the units of income.

    Where nobody in a continuum may lose, the present tax's budget decides whether any reform is
    feasible. The grid's error in its revenue then counts as spending, and not as a deficit.
    """
    if not (economy.is_continuum and economy.limits.pareto_improving):
        return _stated_spending(economy)
    own = baseline(economy)
    surplus = own.revenue - _stated_spending(economy)
    if abs(surplus) < BALANCED * own.output:
        surplus = 0.0
    return present_equilibrium(economy).revenue - surplus


def _stated_spending(economy: Economy) -> float:
    share = economy.government.spending_share
    return share * baseline(economy).output if share else economy.government.spending or 0.0


def money_per_unit(economy: Economy) -> float:
    """Return the money that one unit of income stands for in tables and figures."""
    if economy.units.mean_income is not None:
        return economy.units.mean_income / baseline(economy).output
    return economy.units.money_per_unit or 1.0


def in_own_units(economy: Economy, taxes: Any) -> Any:
    """Return a tax, or each group's, with any US law in it put into the economy's units."""
    if isinstance(taxes, Mapping):
        return {name: in_own_units(economy, tax) for name, tax in taxes.items()}
    if not isinstance(taxes, Tax) or year_of(taxes) is None:
        return taxes
    return in_dollars_of(taxes, economy.units.dollar_year, money_per_unit(economy))


def destitute_share(economy: Economy) -> float:
    """Return the share of people who count in welfare, cannot work and now consume nothing."""
    before, own = baseline(economy), economy.own_grid
    destitute = (own.wages == 0) & (before.consumption <= 0) & (own.weights > 0)
    return float(own.masses @ destitute)


def share_in_lower_jobs(allocation: Allocation) -> float:
    """Return the share of people whose hours are fixed, and who take a job below their own."""
    economy, income = allocation.economy, allocation.income
    lower = (income > 0) & (income < economy.population.hours * economy.wages)
    return float(economy.masses @ lower)


def welfare_gain_pct(economy: Economy, welfare: float, *, by_planner: bool = True) -> float | None:
    """Return the percentage rise in everyone's status-quo consumption that gives `welfare`.

    `welfare` is centred, as `Allocation.centred_welfare` is. Hours stay as they were.
    The result is None without a status quo, if that leaves non-workers nothing to raise, or if no
    rise would do. A planner keeps everyone in their own job, so its result is not measured against
    a status quo in which people leave theirs.
    """
    if economy.status_quo is None or not math.isfinite(welfare) or destitute_share(economy):
        return None
    if by_planner and share_in_lower_jobs(baseline(economy)):
        return None
    # On one grid, a continuum's errors of integration cancel.
    before = present_equilibrium(economy) if economy.is_continuum else baseline(economy)
    own = before.economy
    # Weights need not total the same on two grids, and that difference is no gain.
    target = welfare * float(own.masses @ own.weights) / float(economy.masses @ economy.weights)
    return equivalent_rise_pct(before, target)


def equivalent_rise_pct(allocation: Allocation, welfare: float) -> float | None:
    """Return the percentage rise in everyone's consumption that gives this centred welfare."""

    def reached(factor: float) -> float:
        return allocation.scaled(factor).centred_welfare

    def excess(log_factor: float) -> float:
        return max(reached(math.exp(log_factor)), -np.finfo(float).max) - welfare

    if not math.isfinite(reached(1.0)):
        return None
    way = 1 if excess(0.0) < 0 else -1
    for low, high in pairwise(way * _OUTWARD):
        if way * excess(high) >= 0:
            root = brentq(excess, low, high, xtol=1e-15, maxiter=500)
            # Under GHH utility the sign can also change at the edge of the domain.
            return 100 * math.expm1(root) if excess(root - 1e-12) > -1e300 else None
    return None


def _equilibrium(economy: Economy, tax: Tax, spending: float, share: float = 0.0) -> Baseline:
    try:
        if lacks_level(tax):
            tax = close_budget(economy, tax, "level", spending, share)
        # Output is still well defined if some type has no bundle of finite utility.
        lenient = isinstance(tax, HSV) or not economy.utility.is_common or economy.participation
        found = best_response(economy, tax, allow_destitute=bool(lenient))
    except NoEquilibrium as error:
        raise InvalidEconomy(f"{'status_quo: ' * bool(economy.status_quo)}{error}") from None
    return Baseline(economy, found.row_consumption, found.row_income, tax=tax)


@np.errstate(all="ignore")
def equivalent_log_factors(worth: Callable[[Array], Array], wanted: Array) -> Array:
    """Return the log factors nearest 0 at which `worth` of them is `wanted`, or NaN if none is.

    Utility may fall with consumption beyond some point, as a quadratic one does. So the search
    goes outward from 0 in short steps, and does not start from one wide bracket.
    """
    near, far = np.zeros(wanted.size), np.full(wanted.size, np.nan)
    rises = worth(near) < wanted
    way = np.where(rises, 1.0, -1.0)

    def falls_short(log_factors: Array) -> Any:
        return np.where(rises, ~(worth(log_factors) >= wanted), worth(log_factors) > wanted)

    for step in _OUTWARD[1:]:
        searching, short = np.isnan(far), falls_short(way * step)
        near = np.where(searching & short, way * step, near)
        far = np.where(searching & ~short, way * step, far)
        if not np.isnan(far).any():
            break
    found = bisect(falls_short, near, np.where(np.isnan(far), near, far))
    return np.where(np.isnan(far), np.nan, found)
