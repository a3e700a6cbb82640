"""The `fixed-point` method: the constrained-efficient allocation, with no optimiser.

After each pass over the optimality conditions, a Newton step on the binding constraints and the
budget corrects consumption. Its time is proportional to the number of types. It works inward from
both ends, so that rare types stay accurate. A grid of more than 300 types starts from the solution
on a tenth of its types, and then usually needs four or five iterations. A small grid starts from a
flat tax. It keeps every constraint slack by a margin, and shrinks the margin until it is clear
which constraints bind. A large grid does the same if its start fails. `history` lists the
iterations of every grid, so it jumps at each new one.
"""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from mirrlees_models._support.values import Array, number, whole_number
from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.crosschecks.barrier import follow_central_path
from mirrlees_models.crosschecks.chain import Chain, Margins, Point
from mirrlees_models.crosschecks.conditions import (
    IterationLog,
    OutOfIterations,
    iterate_conditions,
    net_multipliers,
    required_product,
)
from mirrlees_models.crosschecks.distinct_types import DistinctTypes, weighted_masses_of
from mirrlees_models.crosschecks.midpoint_rule import to_midpoint_rule
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import Infeasible, NotApplicable, NotConverged
from mirrlees_models.results.solution import Solution, make_solution

# Grids shrink by this factor until they have no more than `_COARSEST` types.
_COARSENING = 10
_COARSEST = 300


def solve_fixed_point(
    economy: Economy, *, tolerance: float = 1e-9, max_iterations: int = 3000
) -> Solution:
    """Solve the discrete problem's exact optimality conditions, with bunching.

    A continuum's scheme is then reached from that solution.

    Parameters
    ----------
    tolerance
        Stop when no effort, utility or price changes by more than this share. Convergence is
        quadratic, so the error that is left is far smaller.
    max_iterations
        The limit over all grids. A large grid starts from the solution on a coarser one.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> round(float(solve_fixed_point(mm.load("two-types")).marginal_rate[0]), 4)
    0.1444
    """
    log = IterationLog(
        number("tolerance", tolerance, above=0),
        whole_number("max_iterations", max_iterations, at_least=1, at_most=10**9),
    )
    distinct, point = DistinctTypes.of(economy), None
    with np.errstate(all="ignore"):
        chain = Chain.of(distinct)
        if chain.has_nonworker and not (chain.has_floor or chain.weighted_masses[0]):
            raise NotApplicable(
                "The type with wage 0 has a welfare weight of 0, so the planner would drive its "
                "utility to minus infinity, and there is no optimum. Give it a weight above 0."
            )
        _check_spending(chain)
        with contextlib.suppress(OutOfIterations):
            found = optimum(chain, log)
            if found is not None and economy.is_continuum and chain.masses.size > 1:
                has_atom = bool(economy.population.atoms[distinct.rows[0]])
                found = to_midpoint_rule(chain, found, log, has_atom=has_atom)
            point = found
        if point is not None:
            return _solution(distinct, chain, point, log, converged=True)
        last = None
        if log.latest is not None:
            last = _solution(
                distinct, chain, _interpolated(*log.latest, chain), log, converged=False
            )
    if len(log.history) >= log.limit:
        advice = "Raise max_iterations."
    elif log.history and log.history[-1] < 1e-5:
        advice = "Raise tolerance above that, or use the method mirrlees."
    else:
        advice = "It was not converging, so no option would help. Use the method mirrlees."
    change = f", with a last change of {log.history[-1]:.1e}" if log.history else ""
    raise NotConverged(
        f"fixed-point stopped after {len(log.history):,} iterations{change}. {advice}",
        last,
        log.history,
    )


def optimum(chain: Chain, log: IterationLog) -> Point | None:
    """Return the chain's optimum, or None if it was not found."""
    if chain.masses.size > _COARSEST:
        coarse = chain.coarser(_COARSENING)
        tolerance, log.tolerance = log.tolerance, max(log.tolerance, 1e-3)
        start = optimum(coarse, log)
        log.tolerance = tolerance
        if start is not None and (
            point := iterate_conditions(chain, _interpolated(coarse, start, chain), log)
        ):
            return point
    return follow_central_path(chain, log)


def _interpolated(source: Chain, point: Point, chain: Chain) -> Point:
    """Return a point of a coarser chain, interpolated in the log wage."""
    if source is chain:
        return point
    known, wanted = -np.log(source.effort_cost), -np.log(chain.effort_cost)
    level, effort = (np.interp(wanted, known, values) for values in (point.level, point.effort))
    return Point(level, effort, np.zeros((2, level.size - 1)), point.price, point.floored)


def _check_spending(chain: Chain) -> None:
    """Refuse spending beyond the top of the Laffer curve, if utility has a floor that makes one."""
    if not (chain.outer or (chain.has_nonworker and chain.has_floor)):
        return
    rate, workers = 1 - 1 / chain.power, chain.workers
    flat = ((1 - rate) ** (1 - chain.inner) / chain.effort_cost[workers]) ** (
        1 / (chain.power - 1 + chain.inner)
    )
    if chain.spending < rate * (chain.masses[workers] @ flat):
        return
    grasping = chain._replace(weighted_masses=np.zeros(chain.masses.size))
    with contextlib.suppress(OutOfIterations):
        if (point := optimum(grasping, IterationLog(1e-9, 3000))) is not None:
            most = chain.masses @ (chain.income(point.effort) - chain.margins(point).consumption)
            if chain.spending > most:
                raise Infeasible(
                    f"Spending is {chain.spending * chain.unit:.6g}, but no tax raises more than "
                    f"{most * chain.unit:.6g} and leaves everyone the cost of their work. "
                    "Lower government.spending."
                )


def _solution(
    distinct: DistinctTypes, chain: Chain, point: Point, log: IterationLog, *, converged: bool
) -> Solution:
    economy, margins = distinct.economy, chain.margins(point)
    income, consumption = chain.income(point.effort) * chain.unit, margins.consumption * chain.unit
    if chain.outer:
        consumption = _equalise_bunches(consumption, income)
    consumption, income = distinct.allocation(consumption, income)
    certificate = certify_optimum(Allocation(economy, consumption, income))
    failures = [] if converged else ["The iteration did not converge."]
    notes = []
    weights = distinct.weighted_masses / distinct.masses
    if economy.preferences.risk_aversion == 0 and weights.size > 1 and np.ptp(weights) < 1e-14:
        notes.append(
            "With quasi-linear utility and equal weights, consumption is not unique: "
            "other transfers give the same welfare."
        )
    return make_solution(
        Allocation(economy, consumption, income),
        method="fixed-point",
        converged=converged,
        certificate=replace(certificate, failures=(*failures, *certificate.failures)),
        multipliers=_multipliers(distinct, chain, point, margins) if converged else {},
        history=tuple(log.history),
        notes=tuple(notes),
    )


def _equalise_bunches(consumption: Array, income: Array) -> Array:
    """Give bunched types exactly the same bundle, and round a surplus near 0 upward."""
    first = np.append(True, np.diff(income) != 0)
    return consumption[first][np.cumsum(first) - 1] * (1 + 1e-14)


def _multipliers(
    distinct: DistinctTypes, chain: Chain, point: Point, margins: Margins
) -> dict[str, Any]:
    economy, price, workers = distinct.economy, point.price, chain.workers
    scale = distinct.weighted_masses.sum() * np.float64(chain.unit) ** -chain.outer
    resources = {"resources": float(price * scale * np.float64(chain.unit) ** -chain.inner)}
    if economy.is_continuum:
        return resources
    net, floor, _ = net_multipliers(margins, price, point.floored, chain.has_nonworker)
    # In a bunch both constraints bind, and what they share makes each type's condition hold.
    wanted, masses = required_product(chain, margins, price, net, floor), chain.masses[workers]
    blocks = isotonic_regression(wanted, weights=masses, increasing=False).blocks
    shared = np.zeros(net.size)
    for block in np.flatnonzero(np.diff(blocks) > 1):
        rows = slice(blocks[block], blocks[block + 1])
        excess = masses[rows] * (np.average(wanted[rows], weights=masses[rows]) - wanted[rows])
        links = slice(rows.start + chain.has_nonworker, rows.stop - 1 + chain.has_nonworker)
        shared[links] = np.maximum(price * np.cumsum(excess)[:-1] / chain.cost_drop[links], 0.0)

    count, total = economy.wages.size, distinct.weighted_masses.sum()
    if count > chain.masses.size:
        slope = np.where(chain.weighted_masses > 0, margins.benefit / chain.weighted_masses, 0.0)
        cost = economy.masses * np.nan_to_num(distinct.spread(margins.cost / chain.masses))
        benefit = weighted_masses_of(economy) / total * np.nan_to_num(distinct.spread(slope))
        net = net_multipliers(
            replace(margins, cost=cost, benefit=benefit), price, point.floored, False
        )[0]
        net[: distinct.rows[0]] = 0.0
        between, shared = shared, np.zeros(count - 1)
        shared[distinct.rows[distinct.starts[1:]] - 1] = between
    return {
        **resources,
        "downward": pd.Series(scale * (np.maximum(net, 0) + shared), index=range(1, count)),
        "upward": pd.Series(scale * (np.maximum(-net, 0) + shared), index=range(count - 1)),
    }
