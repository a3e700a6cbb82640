"""Every household's best response to a tax."""

import math

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.equilibrium.cells import best_incomes
from mirrlees_models.equilibrium.hsv import NoEquilibrium, hsv_allocation
from mirrlees_models.errors import NotConverged
from mirrlees_models.taxes.decentralised import Decentralised
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.pieces import START, TERMS
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

# The width of a cell in log income, around the incomes that people earn. Outside, cells widen
# step by step until they reach the limits of floating point.
_STEP = 1 / 32
_WIDENING = np.cumsum(_STEP * 1.15 ** np.arange(1, 60))
_LOG_LIMIT = 340.0
# A household keeps the income that was meant for it, unless it gains this share of consumption.
_LOYALTY = 1e-9


def best_responses(economy: Economy, tax: Tax) -> tuple[Array, Array]:
    """Return each type's consumption and income, at its global optimum.

    Raises
    ------
    NoEquilibrium
        If some type cannot consume at any income, or would work without limit.
    """
    preferences, wages = economy.preferences, economy.wages
    if isinstance(tax, HSV):
        consumption, income = hsv_allocation(economy, tax)
    else:
        income = _search(preferences, wages, tax)
        consumption = _consumption(tax, np.maximum(income, 0))
        for part in tax.parts:
            if isinstance(part, Decentralised):
                _settle_ties(economy, tax, part, consumption, income)
    utility = preferences.utility(consumption, income, wages)
    # A type of no mass costs nothing, so it cannot rule a tax out.
    stuck = ((income < 0) | (consumption < 0) | ~(utility > -np.inf)) & (economy.masses > 0)
    if stuck.any():
        i = int(stuck.argmax())
        need = "the cost of its work" if preferences.outer_curvature else "0"
        raise NoEquilibrium(
            f"Under this tax, type {i} (wage {wages[i]:g}) cannot consume more than {need} at any "
            f"income. With no income it is left {0.0 - float(tax(0)):g}. Use a tax with a "
            "higher grant, or lower rates."
        )
    return np.maximum(consumption, 0), np.maximum(income, 0)


def log_untaxed_income(preferences: Preferences, wages: Array) -> Array:
    """Return the log of what positive wages earn under no tax, which sets the scale of incomes."""
    power = preferences.labor_power
    log_skills = power * np.log(wages) - math.log(preferences.labor_weight)
    return log_skills / (power - 1 + preferences.inner_curvature)


def gain_as_share(preferences: Preferences, gain: Array, consumption: Array) -> Array:
    """Return a small gain of surplus as a share of consumption, or of a little where that is 0."""
    base = np.maximum(consumption, 1e-4 * np.median(consumption) + 1e-300)
    return gain * (consumption if preferences.inner_curvature >= 1 else base) ** (
        preferences.inner_curvature - 1
    )


def _consumption(tax: Tax, income: Array) -> Array:
    consumption = income - tax(income)
    # Someone held at zero consumption must not fall below it by rounding.
    return np.where(consumption > -1e-13 * income, np.maximum(consumption, 0), consumption)


def _search(preferences: Preferences, wages: Array, tax: Tax) -> Array:
    pieces, power = tax.pieces, preferences.labor_power
    idle = int(np.searchsorted(wages, 0, side="right"))
    low, high = log_untaxed_income(preferences, wages[[idle, -1]])
    if pieces.shape[1] == TERMS:
        # Surplus is concave on a linear piece, so cells serve only to start the root search.
        inner = np.arange(low - 4, high + 2, 8 * _STEP)
    else:
        inner = np.arange(low - 8, high + 3, _STEP)
    logs = np.concatenate([inner[0] - _WIDENING[::-1], inner, inner[-1] + _WIDENING])
    starts = pieces[:, START]
    nodes = np.union1d(starts, np.exp(np.clip(logs, -_LOG_LIMIT, _LOG_LIMIT)))
    rows = np.searchsorted(starts, nodes[:-1], side="right") - 1
    if rows[0] > 0:
        nodes, rows = np.append(0.0, nodes), np.append(0, rows)
    log_skills = power * np.log(wages[idle:]) - math.log(preferences.labor_weight)
    income = np.zeros(wages.size)
    income[idle:] = best_incomes(
        pieces, nodes, rows, log_skills, preferences.inner_curvature, power
    )
    if np.isnan(income).any():
        raise NotConverged(
            f"The search for the best income at wage {wages[np.isnan(income).argmax()]:g} found no "
            "root, since the tax has no finite value there. Check the size of its entries.",
            last_iterate=income,
        )
    if income[-1] >= nodes[-1]:
        raise NoEquilibrium(
            f"Under this tax, wage {wages[-1]:g} would work without limit, since pay grows faster "
            "than the cost of work. Raise the rates on high incomes."
        )
    return income


def _settle_ties(
    economy: Economy, tax: Tax, menu: Decentralised, consumption: Array, income: Array
) -> None:
    """Move each household that is indifferent to the bundle that was meant for it."""
    preferences, wages = economy.preferences, economy.wages
    rows = np.minimum(np.searchsorted(menu.wages, wages), menu.wages.size - 1)
    intended = menu.intended_incomes[rows]
    offered = _consumption(tax, intended)
    with np.errstate(all="ignore"):
        gain = preferences.surplus(consumption, income, wages)
        gain = gain - preferences.surplus(offered, intended, wages)
        tied = gain_as_share(preferences, gain, offered) <= _LOYALTY
    loyal = (menu.wages[rows] == wages) & (offered >= 0) & tied
    consumption[loyal], income[loyal] = offered[loyal], intended[loyal]
