"""Whether neighbours' incentive constraints are enough."""

import numpy as np

from mirrlees_models.economy.allocation import Allocation

_LEVELS = np.linspace(0, 1, 12)


def has_single_crossing(near: Allocation, *, within_kinds: bool = False) -> bool:
    """Return whether, within each group, a higher wage always means a flatter indifference curve.

    It is tested on a grid of bundles that spans the allocation and reaches well beyond it.
    `within_kinds` compares only types that also have the same traits.
    """
    economy = near.economy
    if economy.utility.is_common:
        return True
    earned = np.append(near.income[near.income > 0], near.consumption.max())
    consumption, income = (
        np.append(np.quantile(amounts, _LEVELS), [amounts.min() / 3, 3 * amounts.max()])
        for amounts in (near.consumption, earned)
    )
    bundles = [axis.ravel() for axis in np.meshgrid(consumption, income)]
    for rows in economy.population.chains if within_kinds else economy.population.members:
        rows = rows[(economy.masses[rows] > 0) & (economy.wages[rows] > 0)]
        slopes = economy.utility.mrs(rows[:, None], *bundles)
        with np.errstate(invalid="ignore"):
            changes = np.diff(slopes, axis=0) / np.abs(slopes[1:])
        tied = np.diff(economy.wages[rows])[:, None] == 0
        if (np.where(tied, np.abs(changes), changes) > 1e-9).any():
            return False
    return True
