"""Each type's choice from a finite menu of bundles."""

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.kernels import light_kernel
from mirrlees_models._support.values import Array
from mirrlees_models.economy.arithmetic import centred_crra
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.preferences import Preferences

_PAIRS_AT_ONCE = 1_000_000


def favourites(economy: Economy, rows: Rows, consumption: Array, income: Array) -> Rows:
    """Return the index of the bundle that each of these types likes best, under any utility."""
    if economy.utility.is_common and not economy.population.hours:
        # Market wages need not be in the order of the rows.
        order, best = np.argsort(economy.wages[rows], kind="stable"), np.empty(rows.size, np.int64)
        wages = economy.wages[rows[order]]
        best[order] = best_bundles(economy.preferences, wages, consumption, income)
        return best
    parts = np.array_split(rows, 1 + rows.size * income.size // _PAIRS_AT_ONCE)
    values = (economy.utility.choice_utility(part[:, None], consumption, income) for part in parts)
    return np.concatenate([value.argmax(axis=1) for value in values])


def best_bundles(
    preferences: Preferences, wages: Array, consumption: Array, income: Array
) -> NDArray[np.int64]:
    """Return the index of the bundle that each of the rising `wages` likes best.

    Under single crossing a higher wage never picks a lower income, so halving the types
    also splits the menu, and all pairs are covered in O(N log N).
    """
    order = np.argsort(income, kind="stable")
    power = preferences.labor_power
    with np.errstate(divide="ignore"):
        log_cost = np.log(preferences.labor_weight / power) + power * np.log(income[order])
        log_skill = power * np.log(wages)
    worth = centred_crra(consumption[order], preferences.inner_curvature)
    return order[_best_bundles(worth, log_cost, log_skill)]


@light_kernel
def _best_bundles(worth: Array, log_cost: Array, log_skill: Array) -> NDArray[np.int64]:
    best = np.empty(log_skill.size, np.int64)
    pending = [(0, log_skill.size - 1, 0, worth.size - 1)]
    while pending:
        low, high, first, last = pending.pop()
        middle = (low + high) // 2
        choice, most = first, -np.inf
        for j in range(first, last + 1):
            idle = log_cost[j] == -np.inf
            surplus = worth[j] - (0.0 if idle else np.exp(log_cost[j] - log_skill[middle]))
            if surplus > most:
                choice, most = j, surplus
        best[middle] = choice
        if low < middle:
            pending.append((low, middle - 1, first, choice))
        if middle < high:
            pending.append((middle + 1, high, choice, last))
    return best
