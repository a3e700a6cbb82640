"""Economies that are made from another, with other types or other welfare weights."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy, Government
from mirrlees_models.economy.grid import Regridded
from mirrlees_models.economy.population import Population, Rows
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.equilibrium.baseline import baseline, money_per_unit, spending
from mirrlees_models.errors import InvalidEconomy


def with_population(economy: Economy, population: Population, weights: Array) -> Economy:
    """Return the economy with these types, each given one by one with all that is said of it."""
    from_file = getattr(economy.types, "from_file", None)
    types = Types(wages=population.wages, masses=population.masses, from_file=from_file)
    sections: dict[str, Any] = {"types": types}
    for feature in economy.features:
        sections |= feature.listed(population)
    welfare = economy.welfare
    return replace(
        economy,
        welfare=welfare if welfare.weights is None else replace(welfare, weights=weights),
        government=Government(spending=spending(economy)),
        units=replace(economy.units, money_per_unit=money_per_unit(economy), mean_income=None),
        **sections,
    )


def with_explicit_types(economy: Economy) -> Economy:
    """Return the same economy with every type given one by one."""
    return with_population(economy, economy.population, economy.weights)


def merged(economy: Economy, kept: Rows, wages: Array, total: Callable[[Array], Array]) -> Economy:
    """Return an economy of fewer types, which are like the `kept` rows but have these wages.

    `total` takes an amount for each old type, and returns each new type's share of them.
    """
    masses = total(economy.masses)
    weights = total(economy.masses * economy.weights) / masses
    costs = np.column_stack(
        [total(economy.masses * c) / masses for c in economy.population.costs.T]
    )
    population = replace(economy.population.take(kept), wages=wages, masses=masses, costs=costs)
    welfare = economy.welfare
    if not welfare.maximin:
        welfare = Welfare(weights=weights, expression=welfare.expression)
    return replace(with_population(economy, population, weights), welfare=welfare)


def group_alone(economy: Economy, rows: Rows) -> Economy:
    """Return the standard economy of these rows, which have the economy's own preferences."""
    masses, weights = economy.masses[rows], economy.weights[rows]
    weighted = np.ptp(weights) > 0 and masses @ weights > 0
    return Economy(
        types=Types(wages=economy.wages[rows], masses=masses),
        preferences=economy.preferences,
        welfare=Welfare(weights=weights if weighted else None, criterion=economy.welfare.criterion),
        government=Government(spending=spending(economy)),
    )


def with_consumption_weights(economy: Economy, power: float) -> Economy:
    """Return the economy whose weights are this power of present consumption, with mean 1."""
    own, consumption = economy.own_grid, baseline(economy).consumption
    with np.errstate(all="ignore"):
        weights = (consumption / (own.masses @ consumption)) ** power
    if not np.isfinite(weights).all():
        i = int((~np.isfinite(weights)).argmax())
        raise InvalidEconomy(
            f"The weights are the power {power:g} of consumption under the present tax, but wage "
            f"{own.wages[i]:g} consumes {consumption[i]:g}. Give the present tax a grant."
        )
    return replace(economy, welfare=_listed(own, weights / (own.masses @ weights)))


def with_weights(economy: Economy, weights: Array, government: Government | None = None) -> Economy:
    """Return the economy with these weights, which are in its wage order, and this spending."""
    types = economy.types
    if isinstance(types, Regridded):
        # A list of weights belongs to the economy's own grid, so this grid must become that.
        government = government or Government(spending=spending(economy))
        economy = replace(economy, types=replace(types.own, count=types.count), welfare=Welfare())
    return replace(
        economy, welfare=_listed(economy, weights), government=government or economy.government
    )


def _listed(economy: Economy, weights: Array) -> Welfare:
    listed = np.empty_like(weights)
    listed[np.argsort(economy.types.wages, kind="stable")] = weights
    return Welfare(weights=listed)
