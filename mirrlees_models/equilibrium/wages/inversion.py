"""From the distribution of incomes under a tax to the distribution of wages.

A bunch at a kink is spread over the wages that choose the kink. An income that nobody would choose
gets the wage that is indifferent between the two sides. Under a smoothed law, incomes are smoothed
and wages are not, since the marks that such a law leaves on wages are real.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array, rounded
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import NUMPY
from mirrlees_models.economy.distributions import WagePercentiles
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.preferences import CustomUtility, Preferences
from mirrlees_models.economy.types import Types
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.equilibrium.hsv import NoEquilibrium
from mirrlees_models.equilibrium.wages import curves
from mirrlees_models.equilibrium.wages.curves import ODDS, STEP, Curve
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.pieces import TERMS
from mirrlees_models.taxes.schedule import Tax

# With this step in the log wage, a continuum's gain is within a few hundredths of a point.
_CONTINUUM_STEP = 0.03
_FEWEST_TYPES = 400
# The default discrete grid moves optimal rates by about this much. See economy/coarseness.py.
_GRID_ERROR = 0.0025
# A custom utility has no Frisch elasticity, and gets the grid that one of 0.5 would need.
_USUAL_LABOR_POWER = 3.0
# The share of earners around each point of a curve.
_PEOPLE = STEP * expit(ODDS) * expit(-ODDS)
# A law is left as it is if fewer earners than this have incomes that nobody would choose.
FEW_UNCHOSEN = 0.02
# In hundredths.
_SPREADS = (5, 10, 20, 35, 50, 75, 100, 150)


def choices_at(wages: Array, preferences: Preferences, tax: Tax) -> Allocation:
    """Return what households with these rising wages choose, if working has no fixed cost."""
    households = Economy(
        types=Types(wages=wages, masses=np.ones(wages.size)), preferences=preferences
    )
    try:
        return best_response(households, tax, allow_destitute=True)
    except NoEquilibrium as error:
        raise InvalidEconomy(f"The present tax cannot be the status quo. {error}") from None


def wage_curve(incomes: Curve, preferences: Preferences, tax: Tax, notes: list[str]) -> Curve:
    """Return the wages at which households choose these incomes under the tax."""
    income = np.exp(incomes.logs)
    logs = log_wages(income, preferences, tax)
    if _may_leap(logs, tax):
        logs = _across_kinks(income, logs, preferences, tax, notes)
    elif not np.isfinite(logs[np.abs(ODDS) < 3]).all():
        problem = (
            "At some incomes in the data, the present tax leaves nothing to consume, or has a "
            "marginal rate of 100% or more. Check that the tax and the data have the same unit."
        )
        if isinstance(preferences, CustomUtility):
            problem += " Or else no wage makes this utility choose them: check its parameters."
        raise InvalidEconomy(problem)
    usable = np.isfinite(logs)
    logs = np.maximum.accumulate(np.interp(ODDS, ODDS[usable], logs[usable]))
    # A law leaves finer marks on wages than the smoothing of a curve does.
    return replace(incomes, logs=logs, stride=4)


def log_wages(income: Array, preferences: Preferences, tax: Tax) -> Array:
    """Invert the first-order condition, a y**(1/e) c**g = (1 - T') w**(1 + 1/e)."""
    if isinstance(preferences, CustomUtility):
        return _log_wages_for_any_utility(income, preferences, tax)
    with np.errstate(all="ignore"):
        cost = math.log(preferences.labor_weight) + np.log(income) / preferences.frisch
        if preferences.inner_curvature:
            cost += preferences.inner_curvature * np.log(income - tax(income))
        return (cost - np.log1p(-tax.marginal_rate(income))) / preferences.labor_power


@np.errstate(all="ignore")
def _log_wages_for_any_utility(income: Array, preferences: Preferences, tax: Tax) -> Array:
    """Find by bisection the wage whose marginal rate of substitution is 1 - T', or else NaN."""
    utility = Economy(types=Types(wages=[1], masses=[1]), preferences=preferences).utility  # type: ignore[arg-type]
    bundle = {"consumption": income - tax(income), "income": income}
    kept = 1 - tax.marginal_rate(income)

    def excess(logs: Array) -> Array:
        value, mrs = (
            utility.evaluate(formula, 0, NUMPY, wage=np.exp(logs), **bundle)
            for formula in (utility.formula, utility.mrs_formula)
        )
        return np.where(np.isfinite(value), mrs / kept - 1, np.inf)

    # A wage at which the income takes more hours than there are is too low as well.
    logs = bisect(lambda logs: excess(logs) < 0, np.log(income) + 60, np.log(income) - 60)
    at_the_most_hours = (excess(logs - 1e-9) == np.inf) & (excess(logs) < 0)
    found = (np.abs(excess(logs)) < 1e-6) | at_the_most_hours
    return np.where(found & (kept > 0), logs, np.nan)


def has_kinks(tax: Tax) -> bool:
    """Return whether the tax or its marginal rate jumps at some income."""
    if not (points := tax.breakpoints).size:
        return False
    jumps = tax.marginal_rate(points) - tax.marginal_rate(points * (1 - 1e-12))
    return tax.pieces.shape[1] == TERMS or bool(np.abs(jumps).max() > 1e-6)


def _across_kinks(
    income: Array, logs: Array, preferences: Preferences, tax: Tax, notes: list[str]
) -> Array:
    """Return the wages that earn these incomes, by households' global best responses.

    Where the rate rises, a range of wages bunches at one income. Where it falls or the tax
    jumps, nobody chooses a range of incomes, and the first-order condition names a wrong wage.
    """
    found, kinked, skipped = _global_wages(income, logs, preferences, tax)
    if skipped:
        notes.append(
            f"{skipped:.2%} of earners have incomes that nobody would choose under this tax, where "
            "its rate falls or it jumps. Each was given the wage at which people skip that income."
        )
    if bunched := _PEOPLE[kinked].sum():
        notes.append(f"{bunched:.1%} of earners are at a kink, and were spread over its wages.")
    return np.where(kinked, np.nan, found)


def is_invertible(incomes: Curve, preferences: Preferences, tax: Tax) -> bool:
    """Return whether each of these incomes is chosen by exactly one wage, and a different one."""
    logs = log_wages(np.exp(incomes.logs), preferences, tax)
    return not _may_leap(logs, tax) and bool(np.isfinite(logs[np.abs(ODDS) < 3]).all())


def unchosen_share(incomes: Curve, preferences: Preferences, tax: Tax) -> float:
    """Return the share of earners whose incomes nobody would choose under the tax."""
    income = np.exp(incomes.logs)
    logs = log_wages(income, preferences, tax)
    return _global_wages(income, logs, preferences, tax)[2] if _may_leap(logs, tax) else 0.0


@np.errstate(invalid="ignore")
def _may_leap(log_wages: Array, tax: Tax) -> bool:
    """Return whether the first-order condition can name a wage that prefers another income."""
    return has_kinks(tax) or bool((np.diff(log_wages) < 0).any())


def _global_wages(
    income: Array, logs: Array, preferences: Preferences, tax: Tax
) -> tuple[Array, Any, float]:
    """Return the log wages, which incomes are at kinks, and the share that no wage chooses."""
    finite = logs[np.isfinite(logs)]
    if finite.size < 2:
        raise InvalidEconomy("The present tax leaves no reward for work. Check its rates.")
    wages = np.exp(np.linspace(finite.min() - 0.1, finite.max() + 0.1, 40_000))
    if not isinstance(preferences, CustomUtility):
        # The outer curvature of utility changes no choice, and is undefined for some wages.
        preferences = replace(preferences, risk_aversion=preferences.inner_curvature)
    chosen = np.maximum.accumulate(choices_at(wages, preferences, tax).income)
    found = np.interp(np.log(income), np.log(np.maximum(chosen, 1e-300)), np.log(wages))
    kinked = np.isclose(income[:, None], tax.breakpoints[:100], rtol=1e-6).any(axis=1)
    missed = ~(np.abs(found - logs) < 2 * math.log(wages[1] / wages[0]))
    return found, kinked, float(_PEOPLE[missed & ~kinked].sum())


def wage_distribution(wages: Curve) -> WagePercentiles:
    """Return the curve as a distribution that a file can hold."""
    first, last = (int(np.searchsorted(ODDS, x)) for x in (wages.bottom - 1, wages.tail + 1.5))
    rows = np.arange(first, min(max(last, first + 20) + 10, ODDS.size), wages.stride)
    listed, distinct = np.unique(rounded(np.exp(wages.logs[rows]), 7), return_index=True)
    ranks = expit(ODDS[rows[distinct]])
    digits = 4 - np.floor(np.log10(100 * np.minimum(ranks, 1 - ranks))).astype(int)
    return WagePercentiles(
        percentiles=np.array(
            [round(100 * r, d) for r, d in zip(ranks.tolist(), digits.tolist(), strict=True)]
        ),
        wages=listed,
        pareto_index=float(f"{wages.pareto_index:.5g}"),
    )


def wage_grid(
    wages: Curve,
    preferences: Preferences,
    reached: Sequence[tuple[Curve, float]],
    count: int | None,
    continuum: bool,
) -> WageGrid:
    """Return a grid of workers that leaves out next to no people and next to no income.

    That holds for each group in `reached`, which has its wages and the Pareto index of its incomes.
    """
    lowest, highest = math.inf, 0.0
    for group, income_index in reached:
        rare, low, median = group.at(np.array([1e-5, 0.002, 0.5]))
        top = group.exceeded_by(curves.share_above_grid(income_index))
        lowest, highest = min(lowest, max(rare, min(low, median / 300))), max(highest, top)
    if count is None:
        count = _enough_types(preferences, math.log(highest / lowest), continuum)
    lowest, highest = rounded([lowest, highest], 6).tolist()
    return WageGrid(
        distribution=wage_distribution(wages),
        count=count,
        lowest=lowest,
        highest=highest,
        continuum=continuum,
    )


def _enough_types(preferences: Preferences, log_range: float, continuum: bool) -> int:
    if continuum:
        return max(_FEWEST_TYPES, 100 * math.ceil(log_range / _CONTINUUM_STEP / 100))
    custom = isinstance(preferences, CustomUtility)
    power = _USUAL_LABOR_POWER if custom else preferences.labor_power
    needed = power * log_range / (8 * _GRID_ERROR)
    return int(np.clip(500 * math.ceil(needed / 500), 1000, 10_000))


def needed_spread(incomes: Curve, preferences: Preferences, tax: Tax) -> float:
    """Return 0 if nearly all these incomes would be chosen, or else the least spread that will do.

    At that spread, log wages rise at least half as fast with log income as they would under no tax.
    A slower rise would crowd many people into a narrow range of wages.
    """
    if unchosen_share(incomes, preferences, tax) < FEW_UNCHOSEN:
        return 0.0
    lowest, highest = incomes.at(np.array([0.001, 0.9999]))
    income = np.geomspace(lowest, highest, 600)
    untaxed = np.diff(log_wages(income, preferences, Linear()))

    @np.errstate(all="ignore")
    def will_do(hundredths: int) -> bool:
        faced = tax.smoothed(hundredths / 100)
        logs = log_wages(income, preferences, faced)
        if not np.isfinite(logs).all() or (np.diff(logs) < untaxed / 2).any():
            return False
        # People might still leap to incomes far above any in the data.
        return unchosen_share(incomes, preferences, faced) < FEW_UNCHOSEN

    too_little = 0
    for enough in _SPREADS:
        if will_do(enough):
            break
        too_little = enough
    else:
        raise InvalidEconomy(
            "Nobody would choose many of these incomes under the present tax, even if earnings "
            f"missed their plans by a log standard deviation of {_SPREADS[-1] / 100:g}. Check that "
            "the tax and the data have the same unit, or give a lower elasticity, as with --set "
            "preferences.frisch=0.2."
        )
    while enough - too_little > 1:
        middle = math.ceil((too_little + enough) / 2)
        too_little, enough = (too_little, middle) if will_do(middle) else (middle, enough)
    return enough / 100


def check_top_rate(tax: Tax) -> None:
    """Refuse a tax that takes all of every further unit from some income on."""
    last = float(tax.breakpoints.max(initial=0))
    rate = float(tax.marginal_rate(np.array([2, 1e6]) * (last or 1.0)).min())
    if rate >= 1:
        start = f"above {last:,.6g}" if last else "at every income"
        raise InvalidEconomy(
            f"The present tax has a marginal rate of {rate:.0%} {start}, with no end, so nobody "
            "would earn so much. Give the rate at which the withdrawal of a benefit ends, or a top "
            "rate below 100%."
        )
