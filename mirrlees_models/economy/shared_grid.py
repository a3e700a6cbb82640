"""Groups with different distributions of wages, on one grid.

Each mass must be the probability between two midpoints, for a group and for all groups together.
Pooling grids that differ would break that, and a tag would seem to gain what is only the grid's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.distributions import Distribution, probability
from mirrlees_models.economy.population import Population
from mirrlees_models.errors import InvalidEconomy


def by_distribution(
    population: Population, distributions: Sequence[Distribution], nonworker_shares: Array | None
) -> Population:
    """Return the groups on the given wages, each with the masses of its own distribution."""
    given, atom = population.given, int(population.atoms.any())
    if nonworker_shares is not None and nonworker_shares.any() and not atom:
        raise InvalidEconomy(
            "tagging.nonworker_shares needs an atom of non-workers on the grid. Set "
            "types.nonworker_share to their share of all people."
        )
    edges, columns = np.exp(_edges(np.log(given.wages[atom:]))), []
    for group, distribution in enumerate(distributions):
        masses = probability(distribution, edges[:-1], edges[1:])
        if not masses.sum() > 0:
            raise InvalidEconomy(
                f"tagging.distributions[{group}] has no mass on the grid of wages. Move "
                "types.lowest and types.highest, or check its units."
            )
        idle = atom * given.masses[0] if nonworker_shares is None else nonworker_shares[group]
        columns.append(np.append([idle] * atom, (1 - idle) * masses / masses.sum()))
    return _with_masses(population, np.array(columns))


def by_factor(population: Population, factors: Array) -> Population:
    """Return groups whose wages are multiples of the given ones, on a grid that spans them all."""
    from scipy.interpolate import PchipInterpolator

    given, atom = population.given, int(population.atoms.any())
    logs, shifts = np.log(given.wages[atom:]), np.log(factors)
    if np.ptp(shifts) == 0 or logs.size < 3:
        return replace(population, wages=population.wages * factors[population.groups])
    edges = _edges(logs)
    shared = np.linspace(logs[0] + shifts.min(), logs[-1] + shifts.max(), logs.size)
    densities = np.maximum(given.masses[atom:] / np.diff(edges), 1e-300)
    log_density, columns = PchipInterpolator(logs, np.log(densities)), []
    for shift in shifts:
        cut = np.clip(_edges(shared) - shift, edges[0], edges[-1])
        masses = np.diff(cut) * np.exp(log_density((cut[1:] + cut[:-1]) / 2))
        idle = given.masses[:atom]
        columns.append(np.append(idle, (1 - idle.sum()) * masses / masses.sum()))
    wages = np.append(given.wages[:atom] * factors.min(), np.exp(shared))[population.sources]
    unmoved = np.where(
        population.atoms,
        population.wages,
        np.maximum(wages / factors[population.groups], given.wages[atom]),
    )
    first = np.unique(population.sources, return_index=True)[1]

    def moved(values: Array) -> Array:
        return np.interp(unmoved, given.wages, values[first])

    traits = {name: moved(values) for name, values in population.traits.items()}
    costs = np.apply_along_axis(moved, 0, population.costs)
    population = replace(population, wages=wages, given_wages=unmoved, costs=costs, traits=traits)
    return _with_masses(population, np.array(columns))


def _edges(logs: Array) -> Array:
    """Return the midpoints, and the outer ends of the first and the last cell."""
    if logs.size == 1:
        return np.array([-700.0, 700.0])
    middles = (logs[1:] + logs[:-1]) / 2
    return np.concatenate([[2 * logs[0] - middles[0]], middles, [2 * logs[-1] - middles[-1]]])


def _with_masses(population: Population, by_group: Array) -> Population:
    """Return the population with each group spread over the given types in its own way."""
    # A type's share of its given type, which is its group's share times that of its traits.
    heaviest = np.flatnonzero(population.sources == population.given.masses.argmax())
    shares = np.tile(
        population.masses[heaviest] / population.given.masses.max(), population.given.count
    )
    return replace(population, masses=shares * by_group[population.groups, population.sources])
