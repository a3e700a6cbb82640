"""The welfare weights at which an allocation meets the planner's optimality conditions.

With public funds worth 1, a type's marginal rate gives the multiplier on the incentive constraint
beside it. That multiplier is the sum, over all higher types, of what a unit of their surplus costs
less what it is worth to the planner. So its differences give the weights.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from mirrlees_models._support.tolerances import SAME_INCOME
from mirrlees_models._support.values import Array, runs
from mirrlees_models.certificate.feasibility import local_slacks
from mirrlees_models.economy.preferences import Preferences


@dataclass(frozen=True, eq=False)
class InverseWeights:
    """For each type, its weight on utility and what the planner would pay to give it a unit.

    `nearest` are weights that are never negative, and differ only around those that are.
    `errors` say how far the marginal weights may be off, where the types stand for a continuum.
    """

    weights: Array
    marginal_weights: Array
    nearest: Array
    identified: NDArray[np.bool_]
    errors: Array | float = 0.0


@np.errstate(all="ignore")
def inverse_weights(
    preferences: Preferences, wages: Array, masses: Array, consumption: Array, income: Array
) -> InverseWeights:
    """Return the weights of types that have mass and distinct wages, in wage order."""
    cost, worth, wedges = _margins(preferences, wages, masses, consumption, income)
    rates, power = preferences.marginal_rate(consumption, income, wages), preferences.labor_power
    # How much more a unit of effort costs the lower of each pair.
    steps = -np.expm1(power * np.log(wages[:-1] / wages[1:]))

    down_slack, up_slack = local_slacks(preferences, wages, consumption, income)
    downward = np.append(down_slack[1:] < 1e-4 * up_slack[1:], False)[: steps.size]
    upward = (up_slack < 1e-4 * down_slack) & ((rates[1:] < 0) | downward)
    net = np.where(upward, wedges[1:] * (1 - steps), wedges[:-1]) / steps
    # Where both constraints are slack just above an upward one, that one explains the rate.
    net[1:][upward[:-1] & ~upward[1:] & ~downward[:-1] & (down_slack[1:] > 0)] = 0
    identified = np.ones(wages.size, dtype=bool)
    for i in np.flatnonzero(upward & downward) + 1:
        # Both neighbours envy this type, and its one rate cannot give two multipliers.
        identified[i - 1 : i + 2] = False
    # The multipliers between types, and the 0 below the first and above the last.
    net = np.concatenate([[0], net, [0]])
    for first, last in _bunches(income):
        identified[first - (first > 0 and upward[first - 1]) : last + 2] = False
        if last + 1 == wages.size:
            total = cost[first:].sum() - net[first]
            share = total / worth[first:].sum()
        else:
            share = _common_weight(
                first, last, net[first], cost, worth, wedges, steps, wages, income, power
            )
        rows = slice(first, last + 1)
        solved = net[first] - np.cumsum(cost[rows] - share * worth[rows])
        known_above = last + 1 == wages.size or upward[last]
        net[first + 1 : last + 2 - known_above] = solved[: solved.size - known_above]
    benefit = cost + np.diff(net)
    return InverseWeights(
        benefit / worth, benefit / cost, _nearest(benefit, masses) / worth, identified
    )


@np.errstate(all="ignore")
def continuum_weights(
    preferences: Preferences, wages: Array, masses: Array, consumption: Array, income: Array
) -> InverseWeights:
    """Return the weights of a continuum's cells, after any atom of non-workers.

    A cell's rate gives the multiplier at its own wage, and the multiplier between two cells is the
    mean of theirs. Where a rate cannot tell it, the types on both sides share one weight.
    """
    cost, worth, wedges = _margins(preferences, wages, masses, consumption, income)
    half_steps = preferences.labor_power * np.diff(np.log(wages)) / 2
    # The share by which a unit of effort costs more at a cell's lower end, and less at its upper.
    lower = np.expm1(np.append(np.nan, half_steps))
    upper = -np.expm1(-np.append(half_steps, np.nan))
    rises = np.diff(income) > SAME_INCOME * income[1:]
    free = np.append(False, rises) & np.append(rises, False) & np.isfinite(lower)
    known = free[:-1] & free[1:]
    sharing = np.append(0, np.cumsum(known))

    def between_cells(wedges: Array) -> Array:
        at_cells = wedges / (lower + upper)
        return np.where(known, (at_cells[:-1] + at_cells[1:]) / 2, np.nan)

    def rise_across(net: Array) -> Array:
        return np.diff(net[known], prepend=0, append=0)

    net, total_cost = between_cells(wedges), np.bincount(sharing, cost)
    weights = ((total_cost + rise_across(net)) / np.bincount(sharing, worth))[sharing]
    # Taking means blurs the multipliers. The wedges that they leave unexplained say by how much.
    unexplained = wedges - lower * np.append(0, net) - upper * np.append(net, 0)
    blur = rise_across(between_cells(np.nan_to_num(unexplained)))
    return InverseWeights(
        weights,
        weights * worth / cost,
        _nearest(weights * worth, masses) / worth,
        identified=np.bincount(sharing)[sharing] == 1,
        errors=2 * np.abs(blur / total_cost)[sharing],
    )


def _margins(
    preferences: Preferences, wages: Array, masses: Array, consumption: Array, income: Array
) -> tuple[Array, Array, Array]:
    """Return the cost and the worth of a unit of surplus, and the revenue from a unit of effort."""
    cost = masses * consumption**preferences.inner_curvature
    worth = masses * preferences.surplus(consumption, income, wages) ** -preferences.outer_curvature
    rates = preferences.marginal_rate(consumption, income, wages)
    effort = preferences.labor_power * preferences.disutility(income, wages)
    return cost, worth, np.where(income == 0, 0.0, masses * rates * income / effort)


def _bunches(income: Array) -> list[tuple[int, int]]:
    """Return the first and last type of each run with one income. The idle join the next type."""
    same = (np.diff(income) <= SAME_INCOME * income[1:]) | (income[:-1] == 0)
    return [(first, last + 1) for first, last in runs(same)]


def _common_weight(
    first: int,
    last: int,
    below: float,
    cost: Array,
    worth: Array,
    wedges: Array,
    steps: Array,
    wages: Array,
    income: Array,
    power: float,
) -> float:
    """Return the one weight at which a bunch's conditions for effort hold when added up."""
    rows = slice(first, last + 1)
    burden = np.where(income[rows] > 0, (wages[last] / wages[rows]) ** power, 0.0)
    pull = burden * steps[rows]
    return float(
        (burden @ wedges[rows] - pull @ (below - np.cumsum(cost[rows])))
        / (pull @ np.cumsum(worth[rows]))
    )


def _nearest(benefit: Array, masses: Array) -> Array:
    """Return benefits of 0 or more with the same total, by ironing their running sum."""
    if benefit.min() >= 0 or benefit.size == 1:
        return benefit
    running, total = np.cumsum(benefit), benefit.sum()
    ironed = np.clip(isotonic_regression(running[:-1], weights=masses[:-1]).x, 0, total)
    # Where the running sum was left alone, its differences would only add rounding.
    moved = np.concatenate([[False], ironed != running[:-1], [False]])
    changed = np.diff(np.concatenate([[0], ironed, [total]]))
    return np.maximum(np.where(moved[:-1] | moved[1:], changed, benefit), 0)
