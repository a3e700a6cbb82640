"""A cheap rule for when a grid is too coarse to stand for a continuum of wages."""

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid

_WIDEST_STEP = 0.02


def coarse_grid_warning(economy: Economy) -> str | None:
    """Return one line if neighbouring wages of a distribution's grid are far apart."""
    grid = economy.own_grid.types
    if not isinstance(grid, WageGrid):
        return None
    workers = slice(bool(grid.nonworker_share), None)
    wages, masses = economy.wages[workers], economy.masses[workers]
    if wages.size < 2:
        return None
    step = np.average(np.gradient(np.log(wages)), weights=masses)
    if step <= _WIDEST_STEP:
        return None
    return (
        f"Neighbouring wages differ by {np.expm1(step):.0%} on average, which is too coarse for "
        "policy advice. Use more types; `mirrlees refine` says how many."
    )
