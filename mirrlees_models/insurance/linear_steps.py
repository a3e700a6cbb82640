"""Kernels for the exact derivatives of a year of `steps`, at a steady state.

Next year's marginal value moves the cash needed to reach each node, by `reach` times its
expectation. Saving moves by `slope` times the gap between cash in hand and the cash needed,
interpolated at `lower` and `share`. Net consumption moves the marginal value by `bend`.
"""

import numpy as np

from mirrlees_models.insurance.steps import Nodes, mix
from mirrlees_models.kernels import kernel
from mirrlees_models.values import Array


@kernel
def earlier_responses(
    marginal: Array,
    transition: Array,
    reach: Array,
    lower: Nodes,
    share: Array,
    slope: Array,
    bend: Array,
    price: float,
    saving: Array,
) -> None:
    """Fill `saving[s]` with its response to a change of the marginal value s + 1 years later."""
    expected = np.empty(marginal.shape)
    for s in range(saving.shape[0]):
        mix(transition, marginal, expected)
        for i in range(marginal.shape[0]):
            for k in range(marginal.shape[1]):
                low = lower[i, k]
                below, above = (
                    reach[i, low] * expected[i, low],
                    reach[i, low + 1] * expected[i, low + 1],
                )
                saving[s, i, k] = -slope[i, k] * (below + share[i, k] * (above - below))
                marginal[i, k] = -bend[i, k] * price * saving[s, i, k]


@kernel
def earlier_worth(
    worth: Array,
    inflow: Array,
    reach: Array,
    lower: Nodes,
    share: Array,
    slope: Array,
    bend: Array,
    price: float,
    years: int,
) -> Array:
    """Return the worth of a lasting change in marginal values, given that of a change in saving.

    This is the transpose of `earlier_responses`, summed over the years.
    """
    total, spread = np.zeros(worth.shape), np.empty(worth.shape)
    for _ in range(years):
        for i in range(worth.shape[0]):
            for k in range(worth.shape[1]):
                spread[i, k] = 0.0
            for k in range(worth.shape[1]):
                low, whole = lower[i, k], -slope[i, k] * worth[i, k]
                spread[i, low] += reach[i, low] * (1 - share[i, k]) * whole
                spread[i, low + 1] += reach[i, low + 1] * share[i, k] * whole
        mix(inflow, spread, worth)
        for i in range(worth.shape[0]):
            for k in range(worth.shape[1]):
                total[i, k] += worth[i, k]
                worth[i, k] *= -bend[i, k] * price
    return total


@kernel
def later_effects(
    saving: Array,
    masses: Array,
    grid: Array,
    transition: Array,
    lower: Nodes,
    share: Array,
    effects: Array,
) -> None:
    """Fill `effects[t]` with what more saving in each state adds to total saving t years later.

    Here `lower` and `share` place saving on the asset grid.
    """
    future, expected = saving.copy(), np.empty(saving.shape)
    density = np.empty(saving.shape)
    for i in range(saving.shape[0]):
        for k in range(saving.shape[1]):
            effects[0, i, k] = masses[i, k]
            width = grid[lower[i, k] + 1] - grid[lower[i, k]]
            density[i, k] = masses[i, k] / width if saving[i, k] < grid[-1] else 0.0
    for t in range(1, effects.shape[0]):
        mix(transition, future, expected)
        for i in range(saving.shape[0]):
            for k in range(saving.shape[1]):
                below = expected[i, lower[i, k]]
                rise = expected[i, lower[i, k] + 1] - below
                effects[t, i, k] = density[i, k] * rise
                future[i, k] = below + share[i, k] * rise
