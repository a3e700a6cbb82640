"""The equilibrium under a tax when households have any utility, and may stay out of work."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.schedule import Tax, with_part
from mirrlees_models.values import Array

_HOURS = np.append(0, np.geomspace(1e-9, 1e9, 400))
_PEAKS, _MOST_KINKS = 3, 400


def bisect(goes_on: Callable[[Array], Array], near: Array, far: Array, steps: int = 60) -> Array:
    """Return the last points, on the way from `near` to `far`, at which `goes_on` holds."""
    for _ in range(steps):
        middle = (near + far) / 2
        onward = goes_on(middle)
        near, far = np.where(onward, middle, near), np.where(onward, far, middle)
    return near


@np.errstate(all="ignore")
def respond(economy: Economy, tax: Tax) -> Allocation:
    """Return each type's best choice: the best few of a grid of incomes, each then refined."""
    tastes, wages = economy.tastes, economy.wages[:, None]
    rows, participation = np.arange(wages.size)[:, None], economy.participation
    grants = np.full(wages.size, -float(tax(0))) if economy.costs_of_working.any() else None
    if participation and participation.hours:
        income = participation.hours * economy.wages
        return Allocation(economy, income - tax(income), income, grants)

    def surplus(income: Array) -> Array:
        return tastes.surplus(rows, income - tax(income), income)

    def wants_more(income: Array) -> Array:
        slope = tastes.slope(rows, income - tax(income), income)
        return np.where(np.isnan(slope), income < peaks, slope < 1 - tax.marginal_rate(income))

    kinks = tax.breakpoints[:: 1 + tax.breakpoints.size // _MOST_KINKS]
    grid = np.sort(np.hstack([wages * _HOURS, np.tile(kinks, (wages.size, 1))]))
    values = surplus(grid)
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (values >= padded[:, :-2]) & (values >= padded[:, 2:])
    places = np.argsort(np.where(is_peak, -values, np.inf), kind="stable")[:, :_PEAKS]
    low, peaks, high = (grid[rows, np.clip(places + k, 0, grid.shape[1] - 1)] for k in (-1, 0, 1))
    found = np.hstack([bisect(wants_more, low, high), peaks])
    income = found[rows[:, 0], surplus(found).argmax(axis=1)]
    for i in np.flatnonzero((income >= _HOURS[-2] * economy.wages) & (income > 0)):
        raise InvalidEconomy(
            f"At wage {economy.wages[i]:g}, people would work without limit. Make the cost of "
            "work in preferences.expression rise faster than the worth of consumption."
        )
    return Allocation(economy, income - tax(income), income, grants)


def balanced(economy: Economy, tax: Tax, spending: float, share: float = 0.0) -> Tax:
    """Return the tax with the HSV level that pays for `spending` plus a `share` of output."""
    part = next(p for p in tax.parts if isinstance(p, HSV) and p.level is None)
    scale = respond(economy, HSV(progressivity=0, level=1)).output ** part.progressivity

    def at(log: float) -> Tax:
        return with_part(tax, part, replace(part, level=scale * math.exp(log)))

    def surplus(log: float) -> float:
        outcome = respond(economy, at(log))
        return outcome.revenue - share * outcome.output - spending

    for reach in (0.25, 0.5, 1.0, 2.0, 4.0):
        if surplus(-reach) >= 0 >= surplus(reach):
            return at(brentq(surplus, -reach, reach, xtol=1e-14))
    raise InvalidEconomy(
        "status_quo: no level of its HSV tax pays for spending. Give the level, or lower spending."
    )
