"""Grants at a corner, where welfare is too flat or too steep in them for a solver to see its way.

As a grant falls, fewer people take it, and it soon moves nothing that a solver can measure. Its
slope for each person who takes it still says where it belongs.
"""

from typing import Any

import numpy as np

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of, social_value
from mirrlees_models.economy.population import Rows

# As shares of the least that a worker consumes.
_TRIED = np.geomspace(1e-4, 1, 200)
# As a share of their earnings.
_AFFORDABLE = 0.1


@np.errstate(all="ignore")
def grant_at_the_root(allocation: Allocation, rows: Rows, price: float) -> float | None:
    """Return the least grant for these types at which a rise stops paying, given their bundles.

    `price` is the value of public funds. The result is None if no affordable rise pays.
    """
    economy, types = allocation.economy, rows[:, None]
    masses, weights = economy.masses[rows], economy.weights[types]

    def effects(grants: Array) -> tuple[Any, Array]:
        """Return whether a rise from each grant pays, and the revenue there."""
        own = allocation.consumption[types] + 0j * grants, allocation.income[types] + 0j * grants
        amounts = *own, grants * (1 + 1e-20j) + 0 * types, 0 * own[1]
        accounts = accounts_of(economy, types, *amounts)
        welfare = masses @ (weights * social_value(economy, types, amounts, accounts))
        revenue = masses @ (accounts.earned - accounts.spent)
        return np.imag(welfare + price * revenue) > 0, revenue.real

    tried = _TRIED * allocation.consumption[rows].min()
    # Beyond the lowest worker's own utility, or at a large cost, a grant needs other bundles.
    at_home = economy.utility.choice_utility(types, tried, 0.0)
    pays, revenue = effects(tried)
    pays &= (at_home <= allocation.choice_utility[types]).all(axis=0)
    pays &= revenue > revenue[0] - _AFFORDABLE * (masses @ allocation.income[rows])
    if not (peaks := np.flatnonzero(pays & ~np.append(pays[1:], False))[:1]).size:
        return None
    ends = tried[peaks], tried[np.minimum(peaks + 1, tried.size - 1)]
    return float(bisect(lambda grants: effects(grants)[0], *ends, 40)[0])
