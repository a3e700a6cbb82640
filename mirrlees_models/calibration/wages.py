"""From the distribution of incomes under a tax to the distribution of wages."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from mirrlees_models.calibration import curves
from mirrlees_models.calibration.curves import ODDS, STEP, Curve
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.percentiles import WagePercentiles
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.economy.types import Types
from mirrlees_models.equilibrium.best_response import NoEquilibrium, best_response
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.pieces import TERMS
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

# The default grid moves optimal rates by about this much. See economy/coarseness.py.
_GRID_ERROR = 0.0025


def wage_curve(incomes: Curve, preferences: Preferences, tax: Tax, notes: list[str]) -> Curve:
    """Return the wages at which households choose these incomes under the tax."""
    income = np.exp(incomes.logs)
    logs = _log_wages(income, preferences, tax)
    if tax.breakpoints.size and _has_kinks(tax):
        logs = _across_kinks(income, logs, preferences, tax, notes)
    elif not np.isfinite(logs[np.abs(ODDS) < 3]).all():
        raise InvalidEconomy(
            "At some incomes in the data, the present tax leaves nothing to consume, or has a "
            "marginal rate of 100% or more. Check that the tax and the data have the same unit."
        )
    usable = np.isfinite(logs)
    logs = np.maximum.accumulate(np.interp(ODDS, ODDS[usable], logs[usable]))
    return replace(incomes, logs=logs)


def _log_wages(income: Array, preferences: Preferences, tax: Tax) -> Array:
    """Invert the first-order condition, a y**(1/e) c**g = (1 - T') w**(1 + 1/e)."""
    with np.errstate(all="ignore"):
        cost = math.log(preferences.labor_weight) + np.log(income) / preferences.frisch
        if preferences.inner_curvature:
            cost += preferences.inner_curvature * np.log(income - tax(income))
        return (cost - np.log1p(-tax.marginal_rate(income))) / preferences.labor_power


def _has_kinks(tax: Tax) -> bool:
    points = tax.breakpoints
    jumps = tax.marginal_rate(points) - tax.marginal_rate(points * (1 - 1e-12))
    return tax.pieces.shape[1] == TERMS or bool(np.abs(jumps).max() > 1e-6)


def _across_kinks(
    income: Array, logs: Array, preferences: Preferences, tax: Tax, notes: list[str]
) -> Array:
    """Return the wages that earn these incomes, by households' global best responses.

    Where the rate rises, a range of wages bunches at one income. Where it falls or the tax
    jumps, nobody chooses a range of incomes, and the first-order condition names a wrong wage.
    """
    finite = logs[np.isfinite(logs)]
    if finite.size < 2:
        raise InvalidEconomy("The present tax leaves no reward for work. Check its rates.")
    wages = np.exp(np.linspace(finite.min() - 0.1, finite.max() + 0.1, 40_000))
    # The outer curvature of utility changes no choice, and is undefined for some wages.
    choices = replace(preferences, risk_aversion=preferences.inner_curvature)
    households = Economy(types=Types(wages=wages, masses=np.ones(wages.size)), preferences=choices)
    try:
        chosen = np.maximum.accumulate(best_response(households, tax).income)
    except NoEquilibrium as error:
        raise InvalidEconomy(f"The present tax cannot be the status quo. {error}") from None
    chosen = np.log(np.maximum(chosen, 1e-300))
    found = np.interp(np.log(income), chosen, np.log(wages))
    people, step = STEP * expit(ODDS) * expit(-ODDS), math.log(wages[1] / wages[0])
    kinked = np.isclose(income[:, None], tax.breakpoints[:100], rtol=1e-6).any(axis=1)
    if skipped := people[~(np.abs(found - logs) < 2 * step) & ~kinked].sum():
        notes.append(
            f"{skipped:.2%} of earners have incomes that nobody would choose under this tax, where "
            "its rate falls or it jumps. They were given the wage that jumps across."
        )
    if bunched := people[kinked].sum():
        notes.append(f"{bunched:.1%} of earners are at a kink, and were spread over its wages.")
    return np.where(kinked, np.nan, found)


def wage_grid(
    wages: Curve, preferences: Preferences, income_index: float, count: int | None
) -> WageGrid:
    """Return a grid of workers that leaves out next to no people and next to no income."""
    first, last = (int(np.searchsorted(ODDS, x)) for x in (wages.bottom - 1, wages.tail + 1.5))
    rows = np.arange(first, min(max(last, first + 20) + 10, ODDS.size), 10)
    listed = np.array([float(f"{wage:.7g}") for wage in np.exp(wages.logs[rows])])
    ranks = expit(ODDS[rows])
    digits = 4 - np.floor(np.log10(100 * np.minimum(ranks, 1 - ranks))).astype(int)
    distribution = WagePercentiles(
        percentiles=np.array(
            [round(100 * r, d) for r, d in zip(ranks.tolist(), digits.tolist(), strict=True)]
        ),
        wages=listed,
        pareto_index=float(f"{wages.pareto_index:.5g}"),
    )
    beyond = curves.share_above_grid(income_index)
    rare, low, median, highest = wages.at(np.array([1e-5, 0.002, 0.5, 1 - beyond]))
    lowest = max(rare, min(low, median / 300))
    if count is None:
        needed = preferences.labor_power * math.log(highest / lowest) / (8 * _GRID_ERROR)
        count = int(np.clip(500 * math.ceil(needed / 500), 1000, 10_000))
    ends = {"lowest": float(f"{lowest:.6g}"), "highest": float(f"{highest:.6g}")}
    return WageGrid(distribution=distribution, count=count, **ends)  # type: ignore[arg-type]
