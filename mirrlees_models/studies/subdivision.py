"""A finer grid for types that are listed one by one."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.derived_economies import with_population
from mirrlees_models.errors import NotApplicable


def lines(economy: Economy, like: Economy | None = None) -> dict[tuple[Any, ...], Rows]:
    """Return the rows of each set of types that lie along one line of wages.

    They are in one group, and share the traits that do not move with the wage. An economy that
    was derived from another is cut up `like` it.
    """
    population, model = economy.population, like or economy
    names = list(model.traits.independent) if model.traits else []
    if model.traits and np.unique(model.types.wages).size < model.types.count:
        # Where one wage has several values of a trait, that trait is no function of the wage.
        names = model.traits.names
    if not (names or economy.tagging):
        return {(): np.arange(economy.wages.size)}
    columns = [population.labels.tolist(), *(population.traits[name].tolist() for name in names)]
    found: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*columns, strict=True)):
        found.setdefault(key, []).append(row)
    return {key: np.array(rows) for key, rows in found.items()}


def working_wages(economy: Economy) -> list[Array]:
    """Return each line's different wages above 0, if there are enough to put others between."""
    found = [
        np.unique(economy.wages[rows[economy.wages[rows] > 0]]) for rows in lines(economy).values()
    ]
    if max(wages.size for wages in found) < 2:
        where = " in each group and set of traits" * (len(found) > 1)
        raise NotApplicable(
            f"There is only one wage above 0{where}, so there is no grid to refine. "
            "Give more types, or [types.distribution]."
        )
    return found


def subdivided(economy: Economy, parts: int) -> Economy:
    """Return the economy with each step between wages cut into `parts`.

    Wages and masses are shape-preserving cubics in the type's rank, so an even grid stays even,
    as in Heathcote and Tsujiyama (2025, footnote 23). Weights, costs of working and traits are
    interpolated. Types of wage 0 keep their mass, and spending stays where it was.
    """
    population = economy.population
    values = np.column_stack([economy.weights, *population.traits.values(), population.costs])
    pieces = []
    for rows, known in zip(lines(economy).values(), working_wages(economy), strict=True):
        kept = rows[(economy.wages[rows] == 0) | (known.size < 2)]
        pieces.append((kept, economy.wages[kept], economy.masses[kept], values[kept]))
        if known.size > 1:
            pieces.append(_finer_line(economy, rows[economy.wages[rows] > 0], values, parts))
    rows, wages, masses, values = (np.concatenate(column) for column in zip(*pieces, strict=True))
    traits = dict(zip(population.traits, values.T[1:], strict=False))
    costs = values[:, 1 + len(traits) :]
    finer = replace(population.take(rows), wages=wages, masses=masses, costs=costs, traits=traits)
    found = with_population(economy, finer, values[:, 0])
    # Only a feature can need the status quo here, since gains are measured on the economy's grid.
    needed = economy.features.limits or not economy.features.keep(Property.FIXED_WAGES)
    return found if needed else replace(found, status_quo=None)


def _finer_line(economy: Economy, rows: Rows, values: Array, parts: int) -> tuple[Any, ...]:
    known, first, tied = np.unique(economy.wages[rows], return_index=True, return_inverse=True)
    masses = np.bincount(tied, economy.masses[rows])
    ranks = np.arange((known.size - 1) * parts + 1) / parts
    wages, fine = PchipInterpolator(np.arange(known.size), np.column_stack([known, masses]))(
        ranks
    ).T
    fine = np.maximum(fine, 0.0)
    shares, columns = np.maximum(economy.masses[rows], 1e-300), []
    for column in values[rows].T:
        # As a change from the first of the tied types, a value that they share stays exact.
        change = np.bincount(tied, shares * (column - column[first][tied])) / np.bincount(
            tied, shares
        )
        columns.append(np.interp(wages, known, column[first] + change))
    return (
        np.full(wages.size, rows[0]),
        wages,
        fine * masses.sum() / (fine.sum() or 1),
        np.column_stack(columns),
    )
