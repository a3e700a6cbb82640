"""Which types get a bundle of their own in a model, and what the others get."""

import numpy as np
from numpy.typing import NDArray

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.preferences import inverse_crra
from mirrlees_models.equilibrium.menu import best_bundles
from mirrlees_models.values import Array

# Closer wages than this cannot be told apart by constraints written in floating point.
_SAME_WAGE = 1e-8


def owners(economy: Economy, *, merge_ties: bool) -> NDArray[np.int64]:
    """Return, for each type, the row of the type whose bundle it takes in the model.

    Local incentive constraints are not enough where wages tie, so tied types share the first
    one's bundle. A type of mass 0 has no unique optimal bundle, and borrows a neighbour's.
    """
    if economy.tagging or economy.traits:
        return _within_kinds(economy)
    return _among(economy.wages, economy.masses, merge_ties)


def _within_kinds(economy: Economy) -> NDArray[np.int64]:
    kinds, found = economy.population.kinds, np.full(economy.wages.size, economy.masses.argmax())
    order = np.argsort(kinds, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        if economy.masses[rows].any():
            found[rows] = rows[_among(economy.wages[rows], economy.masses[rows], True)]
    return found


def _among(all_wages: Array, masses: Array, merge_ties: bool) -> NDArray[np.int64]:
    rows = np.flatnonzero(masses > 0)
    if merge_ties:
        wages = all_wages[rows]
        rows = rows[np.append(True, np.diff(wages) > _SAME_WAGE * wages[1:])]
    below = np.searchsorted(rows, np.arange(masses.size), side="right") - 1
    return rows[np.maximum(below, 0)]


def pool_bunches(masses: Array, consumption: Array, income: Array) -> tuple[Array, Array]:
    """Give neighbours whose bundles differ only by rounding error one and the same bundle."""
    apart = np.abs(np.diff(income)) > 1e-10 * income[1:]
    apart |= np.abs(np.diff(consumption)) > 1e-10 * (income + consumption)[1:]
    pools = np.append(0, np.cumsum(apart))
    shares = masses / np.bincount(pools, masses)[pools]
    consumption, income = (np.bincount(pools, shares * x)[pools] for x in (consumption, income))
    return consumption, income


def fill_massless(economy: Economy, consumption: Array, income: Array) -> tuple[Array, Array]:
    """Give each type of mass 0 the bundle that it likes best among the others'."""
    preferences, massless = economy.preferences, economy.masses == 0
    if not massless.any():
        return consumption, income
    wages, menu = economy.wages[massless], (consumption[~massless], income[~massless])
    best = best_bundles(preferences, wages, *menu)
    taken, earned = menu[0][best], menu[1][best]
    # One that can live on none of them stays at home, with the most that tempts nobody.
    stranded = preferences.utility(taken, earned, wages) == -np.inf
    least = preferences.surplus(*menu, economy.wages[~massless]).min()
    grant = max(float(inverse_crra(least, preferences.inner_curvature)), 0.0)
    consumption, income = consumption.copy(), income.copy()
    consumption[massless] = np.where(stranded, grant, taken)
    income[massless] = np.where(stranded, 0.0, earned)
    return consumption, income
