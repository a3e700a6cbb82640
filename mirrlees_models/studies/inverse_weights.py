"""The welfare weights at which an allocation meets the planner's optimality conditions.

With public funds worth 1, a type's marginal rate gives the multiplier on the incentive constraint
beside it. That multiplier is the sum, over all higher types, of what a unit of their surplus costs
less what it is worth to the planner. So its differences give the weights.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from mirrlees_models.certificate.feasibility import local_slacks
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.values import Array

_SAME_INCOME = 1e-9


@dataclass(frozen=True, eq=False)
class InverseWeights:
    """For each type, its weight on utility and what the planner would pay to give it a unit.

    `nearest` are weights that are never negative, and differ only around those that are.
    """

    weights: Array
    marginal_weights: Array
    nearest: Array
    identified: NDArray[np.bool_]


@np.errstate(all="ignore")
def inverse_weights(
    preferences: Preferences, wages: Array, masses: Array, consumption: Array, income: Array
) -> InverseWeights:
    """Return the weights of types that have mass and distinct wages, in wage order."""
    cost = masses * consumption**preferences.inner_curvature
    surplus = preferences.surplus(consumption, income, wages)
    worth = masses * surplus**-preferences.outer_curvature
    rates = preferences.marginal_rate(consumption, income, wages)
    # The revenue lost to a unit less effort, and how much more it costs the lower of each pair.
    power = preferences.labor_power
    wedges = masses * rates * income / (power * preferences.disutility(income, wages))
    wedges[income == 0] = 0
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


def _bunches(income: Array) -> list[tuple[int, int]]:
    """Return the first and last type of each run with one income. The idle join the next type."""
    same = (np.diff(income) <= _SAME_INCOME * income[1:]) | (income[:-1] == 0)
    edges = np.diff(np.concatenate([[0], same, [0]]))
    return list(
        zip(np.flatnonzero(edges == 1).tolist(), np.flatnonzero(edges == -1).tolist(), strict=True)
    )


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
