"""The wages at which firms hire just the work that households supply under a tax.

All types share one supply curve: the income chosen at each wage, which never falls. At any output,
the income that firms pay a type falls with its wage, so the two cross once. Output is then the
level at which a unit of it costs 1. The supply curve is known at a table of wages, which grows
around each crossing until interpolation is exact there or has closed in on a jump.
"""

import numpy as np
from scipy.optimize import brentq

from mirrlees_models._support.values import Array
from mirrlees_models.economy.feature import Supply
from mirrlees_models.errors import NotConverged

_MOST_ROUNDS = 200
# Errors in logs below this are rounding.
_EXACT = 1e-13
# Where a range of outputs clears the market, a unit cost just above 1 picks the highest of them.
_EXCESS_COST = 1e-12
# The table stays within this distance of the given log wages.
_REACH = 30.0
_NO_INCOME = 1e-300


def clearing_wages(
    supply: Supply, elasticity: float, wages: Array, income: Array, shares: Array
) -> tuple[Array, Array]:
    """Return each type's wage and income. The arrays that are given are the baseline's."""

    def supplied(logs: Array) -> Array:
        return np.log(np.maximum(supply(np.exp(logs)), _NO_INCOME))

    given, errors = np.log(wages), []
    nodes = np.unique([given[0] - 0.25, *given, given[-1] + 0.25])
    values = supplied(nodes)
    for _ in range(_MOST_ROUNDS):
        logs, earned = _crossings(nodes, values, elasticity, given, np.log(income), shares)
        chosen = supplied(logs)
        above = np.clip(np.searchsorted(nodes, logs), 1, nodes.size - 1)
        low, high, error = nodes[above - 1], nodes[above], np.abs(chosen - earned)
        errors.append(float(error.max()))
        unsettled = (error > _EXACT) & (high - low > _EXACT)
        smooth, span = unsettled & (error < high - low), nodes[-1] - nodes[0]
        # The midpoint makes convergence sure, and the two near points make it quadratic.
        wanted = [((low + high) / 2)[unsettled], (logs - error)[smooth], (logs + error)[smooth]]
        if logs.min() <= nodes[0]:
            wanted.append(nodes[:1] - span)
        if logs.max() >= nodes[-1]:
            wanted.append(nodes[-1:] + span)
        new = np.clip(np.concatenate(wanted), given[0] - _REACH, given[-1] + _REACH)
        if not (new := np.setdiff1d(new, nodes)).size:
            return np.exp(logs), np.where(earned > np.log(_NO_INCOME) / 2, np.exp(earned), 0.0)
        places = np.searchsorted(nodes, new)
        nodes, values = np.insert(nodes, places, new), np.insert(values, places, supplied(new))
    raise NotConverged(
        f"The search for market wages stopped after {_MOST_ROUNDS} rounds, with an income still "
        f"off by {errors[-1]:.2g} of itself. Check the size of the tax's entries.",
        history=errors,
    )


def _crossings(
    nodes: Array, values: Array, elasticity: float, wages: Array, income: Array, shares: Array
) -> tuple[Array, Array]:
    """Return the equilibrium if supply is linear between the nodes. All amounts are logs."""
    slope = elasticity - 1
    # Firms pay a type the income at which income + slope x wage is its baseline value + growth.
    levels, targets = np.maximum.accumulate(values + slope * nodes), income + slope * wages

    def excess_cost(growth: float) -> float:
        rises = np.interp(targets + growth, levels, nodes) - wages
        terms = -np.expm1(np.minimum(-slope * rises, 50)) / slope if slope else rises
        return float(shares @ terms) - _EXCESS_COST / elasticity

    least, most = levels[0] - targets.max() - 1, levels[-1] - targets.min() + 1
    if excess_cost(-0.5) < 0 < excess_cost(0.5):
        least, most = -0.5, 0.5
    growth = brentq(excess_cost, least, most, xtol=1e-15, maxiter=500, disp=False)
    # At an elasticity of 1, the wage of a type at a kink jumps with output. It is taken from
    # within that jump.
    ends = growth - _EXACT, growth + _EXACT
    below, above = map(excess_cost, ends)
    share = np.clip(below / (below - above), 0, 1) if below < above else 0.5
    found = [[np.interp(targets + end, levels, known) for end in ends] for known in (nodes, values)]
    logs, earned = (first + share * (second - first) for first, second in found)
    return logs, earned
