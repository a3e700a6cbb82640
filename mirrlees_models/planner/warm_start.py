"""A guess at the Mirrlees optimum, from the same economy with a tenth of the types."""

from dataclasses import dataclass

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.derived_economies import merged
from mirrlees_models.ipopt.program import Row
from mirrlees_models.planner.problem import Problem
from mirrlees_models.values import Array, sums_by

# Up to this many bundles in a chain, Ipopt starts cold.
FEW_BUNDLES = 120
_FACTOR = 10
# These constraints are indexed by type. Each maps to the neighbour that it is about, if any.
_BY_TYPE = {
    "downward": -1,
    "upward": 1,
    "monotone": 1,
    "midpoint": 1,
    "slope_cap": 1,
    "slope_floor": 1,
} | dict.fromkeys(
    ["worst_off", "outside_option", "down_to_grant", "no_loser", "rate_cap", "rate_floor"], 0
)


@dataclass(frozen=True, eq=False)
class Start:
    """The values of the bundles' two variables, and each type's grant.

    `binding` holds the rows that bind there, if the start is close to the optimum.
    """

    values: tuple[Array, Array]
    grants: Array | None
    binding: set[Row] | None = None

    @classmethod
    def at(cls, problem: Problem, found: Allocation, binding: set[Row] | None = None) -> "Start":
        rows = problem.bundles
        bundles = found.consumption[rows], found.income[rows], problem.economy.wages[rows]
        return cls(problem.variables.encode(*bundles), found.grants, binding)


def coarser(problem: Problem) -> Economy:
    """Return the economy on every tenth wage, with each type shared between the nearest two."""
    kept, size = _kept(problem), problem.owners.size
    below, above, share = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size)
    for chain, rows in zip(problem.chains, problem.economy.population.chains, strict=True):
        places, ranks = _nodes(chain), np.searchsorted(chain, problem.owners[rows])
        node, share[rows] = np.divmod(np.interp(ranks, places, np.arange(places.size)), 1)
        coarse, node = np.searchsorted(kept, chain[places]), node.astype(np.int64)
        below[rows], above[rows] = coarse[node], coarse[np.minimum(node + 1, places.size - 1)]

    def total(amounts: Array) -> Array:
        parts = np.append(amounts * (1 - share), amounts * share)
        return sums_by(np.append(below, above), parts, kept.size)

    return merged(problem.economy, kept, problem.economy.wages[kept], total)


def refined(problem: Problem, coarse: Start) -> Start:
    """Interpolate the coarser economy's solution in the log wage."""
    kept, tiny = _kept(problem), np.finfo(float).tiny
    logs = np.log(np.maximum(problem.economy.wages, tiny))
    first, labor, grants = np.zeros((3, logs.size))
    binding = {
        row
        for row in coarse.binding or ()
        if row[0] not in _BY_TYPE and not isinstance(row[1], tuple)
    }
    binds = {name: np.zeros(kept.size, dtype=bool) for name in _BY_TYPE}
    for name, index in coarse.binding or ():
        if name in binds:
            binds[name][index] = True
    for chain in problem.chains:
        nodes = chain[_nodes(chain)]
        known = np.searchsorted(kept, nodes)
        first[chain] = np.interp(logs[chain], logs[nodes], coarse.values[0][known])
        log_labor = np.log(np.maximum(coarse.values[1][known], tiny))
        labor[chain] = np.exp(np.interp(logs[chain], logs[nodes], log_labor))
        if coarse.grants is not None:
            grants[problem.grant_of == problem.grant_of[chain[0]]] = coarse.grants[known[0]]
        below, above = (
            known[np.searchsorted(nodes, chain, side="right") - 1],
            known[np.searchsorted(nodes, chain)],
        )
        for name, way in _BY_TYPE.items():
            flags = (binds[name][below] | (way < 0)) & (binds[name][above] | (way > 0))
            binding |= {(name, i) for i in chain[flags].tolist()}
    values = first[problem.bundles], labor[problem.bundles]
    return Start(values, None if coarse.grants is None else grants, binding)


def _kept(problem: Problem) -> Rows:
    return np.sort(np.concatenate([chain[_nodes(chain)] for chain in problem.chains]))


def _nodes(chain: Rows) -> Rows:
    if chain.size < 4 * _FACTOR:
        return np.arange(chain.size)
    # The second bundle is kept because the first is often an atom far below the rest.
    spread = np.linspace(1, chain.size - 1, chain.size // _FACTOR)
    return np.append(0, spread.round().astype(np.int64))
