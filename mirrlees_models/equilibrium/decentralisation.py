"""The tax behind an allocation, under which each group chooses its own bundles.

`group_schedules` picks one of three kinds. A continuum gets a smooth tax through its types' rates.
The standard problem's bundles are joined by indifference curves, and any others by straight lines.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from mirrlees_models._support.tolerances import SAME_INCOME
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import inverse_centred_crra
from mirrlees_models.economy.crossing import has_single_crossing
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.derived_economies import group_alone
from mirrlees_models.equilibrium.menu import favourites
from mirrlees_models.errors import NotApplicable
from mirrlees_models.taxes.decentralised import Decentralised
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.schedule import LARGEST_RATE, Tax
from mirrlees_models.taxes.tabulated import Tabulated

# Rates are lowered this much, so that a type that is indifferent takes the higher income.
_TILT = 1e-10
_STEEPEST = 1e6
# Incomes closer than this share are one bundle.
_SAME_BUNDLE = 1e-11
# A gain from another's bundle beyond this share of consumption is no rounding error.
_LARGEST_GAIN = 1e-6
# A step in the rate is drawn over this share of income. A narrower one would lose digits.
_STEP = 1e-7
# An income, and the consumption that it leaves.
Point = tuple[float, float]


def group_schedules(allocation: Allocation) -> dict[Any, Tax]:
    """Return a tax for each group, under which its members choose their bundles."""
    economy, features = allocation.economy, allocation.economy.features
    plain = features.keep(Property.COMMON_UTILITY, Property.FREE_RATES, Property.FREE_HOURS)
    found: dict[str, Tax] = {}
    for name, rows in zip(economy.population.group_names, economy.population.members, strict=True):
        if (
            economy.is_continuum
            and np.ptp(allocation.income[rows[~economy.population.atoms[rows]]]) > 0
        ):
            found[name] = _smooth_schedule(allocation, rows)
        elif plain and not economy.choices.can_idle:
            bundles = allocation.consumption[rows], allocation.income[rows]
            alone = group_alone(economy, rows) if economy.tagging else economy
            found[name] = decentralise(alone, *bundles)
        else:
            found[name] = _piecewise_linear(allocation, rows)
    if (option := features.second_schedule) and option.is_planned:
        return option.with_own_schedule(
            found["all"], group_schedules(option.apart(allocation))["all"]
        )
    return found


@np.errstate(all="ignore")
def _piecewise_linear(allocation: Allocation, rows: Rows) -> Tax:
    """Return a continuous tax under which no type in these rows can beat its own bundle.

    It leaves each bundle along the flattest indifference curve's tangent and reaches the next
    along the steepest one's, as far as the limits allow. Tangents lie below the curves, so they
    tempt nobody. Under single crossing only the neighbours' curves matter. With fixed
    hours nobody can earn an income between two bundles, so a straight line joins them.
    """
    economy = allocation.economy
    rows = rows[economy.masses[rows] > 0]
    # What someone with no income consumes, if not working is an option of its own.
    idle = allocation.row_consumption[economy.choices.idle_rows(rows[0])]
    if idle.size and economy.wages[rows].any():
        # Those who cannot work have the grant, and workers with no income may have more.
        rows = rows[economy.wages[rows] > 0]
    rows = rows[np.argsort(allocation.income[rows], kind="stable")]
    income, consumption = allocation.income[rows], allocation.consumption[rows]
    firsts = np.flatnonzero(np.append(True, np.diff(income) > SAME_INCOME * income[1:]))
    income, consumption = income[firsts], consumption[firsts]
    if economy.population.hours:
        return _through_jobs(consumption, income, idle)
    if has_single_crossing(allocation):
        above, below = np.append(firsts[1:], rows.size - 1), np.maximum(firsts - 1, 0)
        flattest, steepest = (
            economy.utility.mrs(rows[near], consumption, income) for near in (above, below)
        )
    else:
        slopes = economy.utility.mrs(rows[:, None], consumption, income)
        flattest, steepest = np.nanmin(slopes, axis=0), slopes.max(axis=0)
    cap, floor = economy.limits.max_marginal_rate, economy.limits.min_marginal_rate
    least, most = 0.0 if cap is None else 1 - cap, _STEEPEST if floor is None else 1 - floor
    leaving = np.clip(flattest, least, most)
    arriving = np.clip(np.nan_to_num(steepest, nan=most), least, most)
    if idle.size and consumption[0] > idle[0] * (1 + SAME_INCOME):
        income[0] = max(income[0], _income_after_jump(consumption[0]))
    if income[0] > 0:
        at_zero = idle if idle.size else consumption[0] - arriving[0] * income[0]
        income, consumption = np.append(0.0, income), np.append(at_zero, consumption)
        leaving, arriving = np.append(least, leaving), np.append(most, arriving)
    income, consumption = _with_corners(income, consumption, leaving, arriving)
    return Tabulated(incomes=income, taxes=(1 - _TILT) * income - consumption)


def _through_jobs(consumption: Array, income: Array, idle: Array) -> Tax:
    taxes = income - consumption
    if income[0] > 0 and (idle.size or income.size == 1):
        income, taxes = np.append(0.0, income), np.append(-idle if idle.size else taxes[0], taxes)
    return Tabulated(incomes=income, taxes=taxes - _TILT * income)


def _with_corners(
    income: Array, consumption: Array, leaving: Array, arriving: Array
) -> tuple[Array, Array]:
    widths, rises = np.diff(income), np.diff(consumption)
    shares = (arriving[1:] - rises / widths) / (arriving[1:] - leaving[:-1])
    # A corner too near a bundle would make a rate of rounding error.
    least = SAME_INCOME * income[1:]
    # Before a steep rise it is moved back. If it were left out, the straight line would tempt.
    is_steep = rises - leaving[:-1] * widths > 2 * least
    shares = np.where(is_steep, np.minimum(shares, 1 - 2 * least / widths), shares)
    inside = (np.minimum(shares, 1 - shares) * widths > least) & (widths > 0)
    places = np.append(np.flatnonzero(inside), income.size - 1)
    steps = np.append((shares * widths)[inside], max(income[-1], 1.0))
    return (
        np.insert(income, places + 1, income[places] + steps),
        np.insert(consumption, places + 1, consumption[places] + leaving[places] * steps),
    )


def decentralise(economy: Economy, consumption: Array, income: Array) -> Decentralised:
    """Return a continuous tax on all incomes under which each type chooses its own bundle.

    Neighbouring bundles are joined by the indifference curve that passes through both. That is
    the higher type's where its downward constraint binds (Heathcote and Tsujiyama 2025, figure 2),
    the lower type's where its upward one does, and that of a wage between them where neither
    does. In terms of u(c) and y**p every indifference curve is a straight line, so whoever
    prefers their own bundle to two others prefers it to the whole curve between them.
    """
    preferences, wages = economy.preferences, economy.wages
    order = np.argsort(income, kind="stable")
    distinct = np.append(True, np.diff(income[order]) > _SAME_BUNDLE * income[order][1:])
    incomes, offered = income[order][distinct], consumption[order][distinct]
    rates = preferences.marginal_rate(consumption, income, wages)
    if incomes[0] > 0:
        # Below the first bundle follow the lowest type's curve, or its tangent if that curve
        # would reach zero consumption.
        surplus = economy.utility.choice_utility(0, consumption[0], income[0])
        idle = float(inverse_centred_crra(surplus, preferences.inner_curvature))
        if idle <= 0:
            idle = min(consumption[0] - (1 - rates[0]) * income[0], -1e-300)
        incomes, offered = np.append(0.0, incomes), np.append(idle, offered)
    distinct_wages, rows = np.unique(wages, return_index=True)
    return Decentralised(
        incomes=incomes,
        consumption=offered,
        curvature=preferences.inner_curvature,
        labor_power=preferences.labor_power,
        top_rate=max(float(rates[-1]), 0.0),
        wages=distinct_wages,
        intended_incomes=income[rows],
    )


@np.errstate(all="ignore")
def require_incentive_compatible(allocation: Allocation) -> None:
    """Refuse an allocation in which some type prefers the bundle of another in its group."""
    economy, consumption, income = allocation.economy, allocation.consumption, allocation.income
    wages, best, own = economy.wages, allocation.rows.copy(), allocation.choice_utility
    for rows in economy.population.members:
        best[rows] = rows[favourites(economy, rows, consumption[rows], income[rows])]
    other = economy.utility.choice_utility(allocation.rows, consumption[best], income[best])
    gain = np.where(other <= own, 0.0, (other - own) / allocation.units)
    i = int(gain.argmax())
    if not gain[i] <= _LARGEST_GAIN:
        raise NotApplicable(
            f"No tax on income delivers this allocation: type {i} (wage {wages[i]:g}) prefers the "
            f"bundle of type {best[i]}. A first best needs taxes that depend on the wage itself. "
            "Solve by the method mirrlees for the best allocation that has a schedule."
        )


def _income_after_jump(consumption: float) -> float:
    """Return the token income at which a jump at zero ends, so that households can choose it."""
    return SAME_INCOME * consumption / 2


@np.errstate(all="ignore")
def _smooth_schedule(allocation: Allocation, rows: Rows) -> Tax:
    """Return a tax with each type's rate at its income, and a kink where types bunch.

    Halfway between two incomes the rate is set so that the tax reaches the next bundle. That
    differs from a straight line only by the scheme's error.
    """
    economy, limits = allocation.economy, allocation.economy.limits.given
    rows = rows[economy.masses[rows] > 0]
    least = limits.get("min_marginal_rate", 0.01 - LARGEST_RATE)
    most = limits.get("max_marginal_rate", 1.0)
    smooth = ~economy.population.atoms[rows] & (
        allocation.income[rows] > SAME_INCOME * allocation.consumption[rows]
    )
    cells, below = rows[smooth], rows[~smooth]
    income, paid = allocation.income[cells], (allocation.income - allocation.consumption)[cells]
    rates = np.clip(allocation.marginal_rate[cells], least, most)
    firsts = np.flatnonzero(np.append(True, np.diff(income) > 10 * _STEP * income[1:]))
    arriving, leaving = rates[firsts], rates[np.append(firsts[1:], cells.size) - 1]
    income, paid = income[firsts], paid[firsts]
    middles = np.sqrt(income[:-1] * income[1:])
    halfway = _rates_halfway(income, middles, paid, leaving[:-1], arriving[1:])
    nodes = np.concatenate([income * (1 - _STEP), income, middles])
    rates = np.concatenate([arriving, leaving, np.clip(halfway, least, most)])
    kept = np.append(arriving != leaving, np.ones(2 * income.size - 1, dtype=bool))
    order = np.argsort(nodes[kept])
    intercept = arriving[0] * income[0] - paid[0]
    tax = Interpolated(incomes=nodes[kept][order], rates=rates[kept][order], grant=intercept)
    incomes, consumption = np.transpose(_path_below(allocation, below, cells[0]))
    changes = intercept + (1 - arriving[0]) * incomes - consumption
    if np.abs(changes).max() <= 1e-12 * np.abs(consumption).max():
        return tax
    # The path ends at the lowest cell's bundle, and the change is 0 from there on.
    incomes, changes = np.append(incomes, 2 * income[0]), np.append(changes[:-1], [0, 0])
    return tax + Tabulated(incomes=incomes, taxes=changes)


def _rates_halfway(income: Array, middles: Array, paid: Array, left: Array, right: Array) -> Array:
    def weights(low: Array, high: Array) -> tuple[Array, Array]:
        """Return the tax between two incomes, for each unit of the rate at either end."""
        mean = (high - low) / np.log1p((high - low) / low)
        return mean - low, high - mean

    (a, b), (c, d) = weights(income[:-1], middles), weights(middles, income[1:])
    exact = (np.diff(paid) - a * left - d * right) / (b + c)
    # Across a wide gap, a rate that reached the next bundle exactly would be a spike.
    room = np.abs(right - left) + 0.002
    return np.clip(np.nan_to_num(exact), (left + right) / 2 - room, (left + right) / 2 + room)


def _path_below(allocation: Allocation, below: Rows, lowest: int) -> list[Point]:
    """Return the corners of the budget line, from no income to the lowest cell's bundle.

    It passes through the grant and the bundles of the types `below`. Between them it follows
    tangents to the lowest cell's indifference curves, which tempt nobody.
    """
    limits = allocation.economy.limits.given
    flattest = 1 - limits.get("max_marginal_rate", 1.0)
    steepest = 1 - limits.get("min_marginal_rate", -np.inf)

    def slope_at(point: Point) -> float:
        mrs = allocation.economy.utility.mrs(lowest, point[1], point[0])
        return float(np.clip(np.nan_to_num(mrs), flattest, steepest))

    points = _points_to_join(allocation, below, lowest)
    if points[0][0] > 0:
        income, consumption = points[0]
        points.insert(0, (0.0, consumption - slope_at(points[0]) * income))
    path = points[:1]
    for start, end in pairwise(points):
        width, leaving, arriving = end[0] - start[0], slope_at(start), slope_at(end)
        # How far the tangent through the end passes above the start.
        above = end[1] - arriving * width - start[1]
        jump = _income_after_jump(end[1])
        if above > SAME_INCOME * end[1] and start[0] == 0 and steepest == np.inf and jump < end[0]:
            path.append((jump, end[1] - arriving * (end[0] - jump)))
        elif 1e-6 < (share := -above / np.float64(width * (arriving - leaving))) < 1 - 1e-6:
            path.append((start[0] + share * width, start[1] + leaving * share * width))
        path.append(end)
    return path


def _points_to_join(allocation: Allocation, below: Rows, lowest: int) -> list[Point]:
    """Return the grant and each different bundle, in rising order of income."""
    points: list[Point] = []
    for i in np.append(allocation.economy.choices.idle_rows(lowest), below):
        income, consumption = float(allocation.row_income[i]), float(allocation.row_consumption[i])
        if points and consumption <= points[-1][1] * (1 + SAME_INCOME):
            continue
        if income <= SAME_INCOME * consumption:
            # Those who earn next to nothing may be paid more than those who earn nothing.
            income = _income_after_jump(consumption) if points else 0.0
        points.append((income, consumption))
    end = float(allocation.income[lowest]), float(allocation.consumption[lowest])
    return [*(point for point in points if point[0] < end[0] * (1 - 1e-6)), end]
