"""A guess at the Mirrlees optimum, from the same economy with a tenth of the types."""

from dataclasses import dataclass, replace

import numpy as np

from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.ipopt.functions import Mask
from mirrlees_models.planner.common import Problem
from mirrlees_models.values import Array, sums_by

# Up to this many bundles, Ipopt starts cold.
FEW_BUNDLES = 120
_FACTOR = 10


@dataclass(frozen=True, eq=False)
class Guess:
    """Each bundle's variables, and whether each pair of neighbours' constraints bind."""

    level: Array
    work: Array
    downward: Mask
    upward: Mask


def coarser(problem: Problem) -> Economy:
    """Return the economy on every tenth wage, with each type shared between the nearest two."""
    economy, nodes = problem.economy, _nodes(problem)
    bundle_of_type = np.searchsorted(problem.bundles, problem.owners)
    below, share = np.divmod(np.interp(bundle_of_type, nodes, np.arange(nodes.size)), 1)

    def lumped(amounts: Array) -> Array:
        places = np.concatenate([below, below + 1]).astype(np.int64)
        return sums_by(places, np.concatenate([amounts * (1 - share), amounts * share]))[:-1]

    masses = lumped(economy.masses)
    weights = lumped(economy.masses * economy.weights) / masses
    return replace(
        economy,
        types=Types(wages=economy.wages[problem.bundles[nodes]], masses=masses),
        welfare=economy.welfare if economy.welfare.maximin else Welfare(weights=weights),
        government=Government(spending=spending(economy)),
        status_quo=None,
        units=Units(),
    )


def refined(problem: Problem, coarse: Guess) -> Guess:
    """Interpolate the coarser economy's solution in the log wage."""
    nodes = _nodes(problem)
    tiny = np.finfo(float).tiny
    log_wages = np.log(np.maximum(problem.economy.wages[problem.bundles], tiny))
    log_work = np.interp(log_wages, log_wages[nodes], np.log(np.maximum(coarse.work, tiny)))
    pairs = np.repeat(np.arange(nodes.size - 1), np.diff(nodes))
    level = np.interp(log_wages, log_wages[nodes], coarse.level)
    return Guess(level, np.exp(log_work), coarse.downward[pairs], coarse.upward[pairs])


def _nodes(problem: Problem) -> np.ndarray:
    # The second bundle is kept because the first is often an atom far below the rest.
    count = problem.bundles.size
    return np.append(0, np.linspace(1, count - 1, count // _FACTOR).round().astype(np.int64))
