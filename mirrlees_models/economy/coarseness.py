"""A cheap rule for when a grid is too coarse to stand for a continuum of wages."""

import numpy as np

from mirrlees_models._support.formatting import points_text
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid

# A grid scales T'/(1 - T') by about 1 - p h / 2, where h is its step in the log wage and
# p = 1 + 1/frisch. Near a rate of one half, that lowers the rate by p h / 8. Measured against
# the continuous solution, the mean error is from 0.09 to 0.19 times p h.
_ERROR_PER_STEP = 1 / 8
ACCEPTABLE_ERROR = 0.005
# Fewer listed types than this are a model in their own right, not a sample of a continuum.
FEWEST_IN_A_SAMPLE = 20


def rough_rate_error(economy: Economy) -> float:
    """Return the rough mean error of the optimum's marginal rates that is due to the grid."""
    grid = economy.own_grid.types
    atom = isinstance(grid, WageGrid) and grid.nonworker_share > 0
    # The wages as they were given, before a tag splits them.
    rows = np.argsort(economy.types.wages, kind="stable")[atom:]
    wages, masses = economy.types.wages[rows], economy.types.masses[rows]
    logs, masses = np.log(wages[wages > 0]), masses[wages > 0]
    if logs.size < 2:
        return 0.0
    steps = np.gradient(logs)
    if not isinstance(grid, WageGrid) and logs.size > 2:
        # The lowest listed wage may be a token one for non-workers, far below the rest.
        steps[:2] = np.minimum(steps[:2], logs[2] - logs[1])
    step = float(np.average(steps, weights=masses))
    return _ERROR_PER_STEP * economy.preferences.labor_power * step


def coarse_grid_warning(economy: Economy) -> str | None:
    """Return one line if the grid is likely to move rates by more than half a point."""
    if economy.is_continuum:
        return None
    labelled = economy.tagging is not None and economy.tagging.shares is None
    if labelled or not economy.utility.is_common or economy.population.hours:
        # The rule is not known to hold for these.
        return None
    listed = not isinstance(economy.own_grid.types, WageGrid)
    if listed and economy.types.count < FEWEST_IN_A_SAMPLE:
        return None
    error = rough_rate_error(economy)
    if error <= ACCEPTABLE_ERROR:
        return None
    size = f"about {points_text(100 * error, 2)}" if error < 0.15 else "15 points or more"
    return (
        f"The grid is too coarse for policy advice: if wages are continuous, marginal rates are "
        f"off by {size}. Use more types; `mirrlees refine` says how many."
    )
