"""A finer grid for types that are listed one by one."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.errors import NotApplicable
from mirrlees_models.values import Array


def working_wages(economy: Economy) -> Array:
    """Return the different wages above 0, if there are enough to put others between."""
    wages = np.unique(economy.wages[economy.wages > 0])
    if wages.size < 2:
        raise NotApplicable(
            "There is only one wage above 0, so there is no grid to refine. "
            "Give more types, or [types.distribution]."
        )
    return wages


def subdivided(economy: Economy, parts: int) -> Economy:
    """Return the economy with each step between wages cut into `parts`.

    Wages and masses are shape-preserving cubics in the type's rank, so an even grid stays even,
    as in Heathcote and Tsujiyama (2025, footnote 23). Types of wage 0 keep their mass. Spending
    stays where it was, and the status quo is left out.
    """
    known, working = working_wages(economy), economy.wages > 0
    group = np.searchsorted(known, economy.wages[working])
    masses = np.bincount(group, economy.masses[working])
    ranks = np.arange((known.size - 1) * parts + 1) / parts
    wages, fine = PchipInterpolator(np.arange(known.size), np.column_stack([known, masses]))(
        ranks
    ).T
    fine = np.maximum(fine, 0.0)
    fine *= masses.sum() / fine.sum()
    welfare = economy.welfare
    if isinstance(welfare.weights, np.ndarray):
        shares = np.maximum(economy.masses[working], 1e-300)
        means = np.bincount(group, shares * economy.weights[working]) / np.bincount(group, shares)
        welfare = Welfare(
            weights=np.append(economy.weights[~working], np.interp(wages, known, means))
        )
    return replace(
        economy,
        types=Types(
            wages=np.append(economy.wages[~working], wages),
            masses=np.append(economy.masses[~working], fine),
        ),
        welfare=welfare,
        government=Government(spending=spending(economy)),
        status_quo=None,
        units=Units(),
    )
