"""How far an allocation is from meeting its incentive and resource constraints."""

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.preferences import Preferences, crra
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.menu import best_bundles
from mirrlees_models.values import Array

# Consumption can be 0, so a share of it is never taken of less than this share of output.
_LEAST_CONSUMPTION = 1e-3


def incentive_violation(economy: Economy, consumption: Array, income: Array) -> float:
    """Return the most that any type gains from another's bundle, as a share of its consumption."""
    preferences, wages = economy.preferences, economy.wages
    best = best_bundles(preferences, wages, consumption, income)
    own = preferences.surplus(consumption, income, wages)
    other = preferences.surplus(consumption[best], income[best], wages)
    with np.errstate(invalid="ignore"):
        gain = np.where(other <= own, 0.0, other - own)
    return float(as_share(preferences, gain, consumption, float(economy.masses @ income)).max())


def budget_gap(economy: Economy, consumption: Array, income: Array) -> float:
    """Return the size of the deficit or surplus, as a share of output."""
    with np.errstate(all="ignore"):
        balance = economy.masses @ (income - consumption) - spending(economy)
        return float(abs(balance) / (economy.masses @ income))


def as_share(preferences: Preferences, gain: Array, consumption: Array, output: float) -> Array:
    """Return the relative rise in consumption that is worth a `gain` of surplus."""
    curvature = preferences.inner_curvature
    base = consumption if curvature >= 1 else np.maximum(consumption, _LEAST_CONSUMPTION * output)
    with np.errstate(all="ignore"):
        slope = np.where(gain == 0, 0.0, gain * base ** (curvature - 1))
        growth = slope if curvature == 1 else np.log1p((1 - curvature) * slope) / (1 - curvature)
        exact = np.expm1(growth)
    # Where utility is bounded, no rise may be enough. The first-order figure is then above 0.
    return np.where(np.isfinite(exact), exact, slope)


def local_slacks(
    preferences: Preferences, wages: Array, consumption: Array, income: Array
) -> tuple[Array, Array]:
    """Return the surplus by which each pair of neighbours prefers the truth: downward, upward."""
    worth = crra(consumption, preferences.inner_curvature)
    own = preferences.disutility(income, wages)
    with np.errstate(invalid="ignore"):
        downward = np.diff(worth) - (own[1:] - preferences.disutility(income[:-1], wages[1:]))
        upward = preferences.disutility(income[1:], wages[:-1]) - own[:-1] - np.diff(worth)
    return downward, upward
