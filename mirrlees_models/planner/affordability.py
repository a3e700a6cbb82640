"""Spending that no allocation can pay for."""

import numpy as np
from scipy.optimize import isotonic_regression

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.errors import Infeasible, InvalidEconomy
from mirrlees_models.values import Array


def check_affordable(economy: Economy, *, incentives: bool) -> None:
    """Raise `Infeasible` if spending is beyond the revenue that can be had.

    Without income effects there is a most: nobody's consumption can fall below the disutility
    of work under GHH utility, nor under quasi-linear utility if one could pass for a non-worker.
    """
    known = economy.utility.is_common and economy.features.keep(Property.FIXED_WAGES)
    if not known or economy.tagging or economy.participation:
        return
    preferences, kept = economy.preferences, economy.masses > 0
    can_idle = incentives and economy.wages[kept][0] == 0
    if preferences.inner_curvature or not (preferences.outer_curvature or can_idle):
        return
    kept &= economy.wages > 0
    wages, masses = economy.wages[kept], economy.masses[kept]
    middle = np.sqrt(wages[0] * wages[-1])
    burden = (middle / wages) ** preferences.labor_power
    if incentives:
        # Each unit of effort also costs the rent that it leaves to everyone above.
        burden[:-1] -= np.diff(burden) * np.cumsum(masses[:0:-1])[::-1] / masses[:-1]
        burden = isotonic_regression(burden, weights=masses, increasing=False).x
    income = middle * (middle / (preferences.labor_weight * burden)) ** preferences.frisch
    most = masses @ income / (1 + preferences.frisch)
    if spending(economy) >= most:
        raise Infeasible(
            f"Spending is {spending(economy):.6g}, but at most {most:.6g} can be raised before "
            "someone's consumption falls to the disutility of work. Lower government.spending."
        )


def check_computable(economy: Economy, consumption: Array) -> None:
    """Refuse spending that separable utility can meet only with consumption that underflows."""
    curvature = economy.preferences.inner_curvature if economy.utility.is_common else 0
    if curvature >= 1 and spending(economy) > 0 and consumption.min() < 1e-280 ** (1 / curvature):
        raise InvalidEconomy(
            f"Spending of {spending(economy):.6g} leaves consumption too small to compute. "
            "Lower government.spending, which is for each person and in the units of income."
        )
