"""The `glo` method: the planner's problem by global search, with no derivatives of welfare.

A point lists log incomes in rising order. It has each type's own income and, between two types, the
income whose effort sets the rise in surplus (`chain.py` calls that effort t). Every rising list
meets all incentive constraints, and the lowest type's surplus is then set to balance the budget. A
coordinate that moves pushes along those that it would pass, so bunched types can move together or
separate. In a continuum the midpoint rule sets each rise from the two types' own incomes, so
there is no income between them.

If the first type cannot work, its income is left out. The first coordinate is then the rise in
surplus itself, which need only be 0 or more.

Steps are longer for rare types, and each search is restarted from its end until it gains no more.
A share of 1e-11 of resources is left unspent, so that rounding cannot overspend.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models._support.values import Array
from mirrlees_models.certificate.certificate import judge
from mirrlees_models.certificate.checks import measure
from mirrlees_models.crosschecks.chain import Chain
from mirrlees_models.crosschecks.distinct_types import DistinctTypes
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import NotApplicable, NotConverged
from mirrlees_models.glo.search import Pairs, Settings, from_each_start, search, signed
from mirrlees_models.results.solution import Solution, make_solution

# The value of a point that cannot pay for spending is below this, and falls with its deficit.
_UNAFFORDABLE = -1e200
# Rounding must never overspend, so this share of resources is kept back.
_RESERVE = 1e-11
_LONGEST_STEP = 2.0
_LOG, _INCOME, _EFFORT = range(3)
MOST_TYPES = 100
_LIMITS = {name: OPTIMUM_LIMITS[name] for name in ("incentive_violation", "budget_gap")} | {
    "duality_gap": 1e-5
}
# A start searches again, with steps scaled afresh, until a round gains less than this.
_LEAST_GAIN = 1e-11
_MOST_ROUNDS = 40


class Problem(NamedTuple):
    """A `Chain`, and where a point keeps its incomes.

    Type i's own income is coordinate `own[i]`. The effort that sets the rise above it is a mix of
    that coordinate's, with the share `own_shares[i]`, and the next one's. `scales` is the length
    of each coordinate's step at a mesh of 1.
    """

    chain: Chain
    own: NDArray[np.int64]
    own_shares: Array
    scales: Array


@kernel
def _run_search(
    problem: Problem, x: Array, settings: Settings, random: np.random.Generator
) -> tuple[int, bool]:
    """Run the search from `x`, in place."""
    return search(_poll, problem, x, settings, random)


@kernel
def _allocation(problem: Problem, x: Array) -> tuple[float, Array, Array]:
    """Return a point's welfare, consumption and income."""
    point, work = _expanded(problem, x), np.zeros((3, problem.chain.masses.size))
    welfare = _welfare(problem, point, work)
    income = np.zeros(problem.chain.masses.size)
    for i in range(int(problem.chain.has_nonworker), income.size):
        income[i] = point[_INCOME, problem.own[i]]
    return welfare, work[1].copy(), income


@kernel
def _expanded(problem: Problem, x: Array) -> Array:
    point = np.empty((3, x.size))
    for k in range(x.size):
        point[_LOG, k], point[_INCOME, k] = x[k], math.exp(x[k])
        point[_EFFORT, k] = math.exp(problem.chain.power * x[k]) / problem.chain.power
    return point


@kernel
def _poll(problem: Problem, x: Array, pairs: Pairs, steps: Array) -> bool:
    here, trial = _expanded(problem, x), np.empty((3, x.size))
    work = np.zeros((3, problem.chain.masses.size))
    most, moved = _welfare(problem, here, work), False
    most += 1e-15 * abs(most)
    power, has_nonworker = problem.chain.power, int(problem.chain.has_nonworker)
    for row in range(pairs.shape[0]):
        for corner in range(4):
            for column in range(3):
                for k in range(x.size):
                    trial[column, k] = here[column, k]
            both = signed(steps, row, corner)
            for side in range(2):
                k = pairs[row, side]
                step = min(max(both[side] * problem.scales[k], -_LONGEST_STEP), _LONGEST_STEP)
                _push(trial, k, step, power, has_nonworker)
            welfare = _welfare(problem, trial, work)
            if welfare > most:
                most, moved = welfare, True
                for k in range(x.size):
                    x[k] = trial[_LOG, k]
    return moved


@kernel
def _push(point: Array, k: int, step: float, power: float, has_nonworker: int) -> None:
    log = point[_LOG, k] + step
    if k < has_nonworker:
        point[_LOG, k] = max(log, 0.0)
        return
    income, effort = math.exp(log), math.exp(power * log) / power
    while has_nonworker <= k < point.shape[1] and (log - point[_LOG, k]) * step > 0:
        point[_LOG, k], point[_INCOME, k], point[_EFFORT, k] = log, income, effort
        k += 1 if step > 0 else -1


@kernel
def _welfare(problem: Problem, point: Array, work: Array) -> float:
    """Close the budget, and return welfare.

    The rows of `work` get u(c), consumption and surplus, the first and last above the lowest
    type's surplus.
    """
    chain = problem.chain
    masses, weighted_masses, size = chain.masses, chain.weighted_masses, chain.masses.size
    rise, resources, mean_rise = 0.0, -chain.spending, 0.0
    for i in range(size):
        work[0, i] = work[2, i] = rise
        mean_rise += weighted_masses[i] * rise
        if i < chain.has_nonworker:
            rise += point[_LOG, 0]
            continue
        k = problem.own[i]
        work[0, i] += chain.effort_cost[i] * point[_EFFORT, k]
        resources += masses[i] * point[_INCOME, k]
        if i + 1 < size:
            share = problem.own_shares[i]
            effort = share * point[_EFFORT, k] + (1 - share) * point[_EFFORT, k + 1]
            rise += chain.cost_drop[i] * effort
    resources *= 1 - _RESERVE
    lowest, deficit = _lowest_surplus(masses, work, resources, chain.inner)
    if chain.outer > 0 and deficit == 0 and lowest <= 0:
        deficit = 1e-12 - lowest
    if deficit != 0:
        return _UNAFFORDABLE * (1 + deficit)
    if chain.outer == 0:
        return lowest + mean_rise
    total, power = 0.0, 1 - chain.outer
    for i in range(size):
        if weighted_masses[i] > 0:
            surplus = lowest + work[2, i]
            total += weighted_masses[i] * (
                math.log(surplus) if power == 0 else surplus**power / power
            )
    return total


@kernel
def _lowest_surplus(
    masses: Array, work: Array, resources: float, curvature: float
) -> tuple[float, float]:
    """Return the surplus that spends the resources, and the deficit if none does."""
    size, k, total = masses.size, 1 - curvature, 0.0
    # What it costs to hold the lowest type's consumption at 0, where utility allows that.
    for i in range(size if k > 0 else 0):
        above = max(k * (work[0, i] - work[0, 0]), 0.0)
        total += masses[i] * (above if k == 1 else above ** (1 / k))
    if not resources > total:
        return 0.0, total - resources + 1e-12
    if k == 1:
        for i in range(size):
            work[1, i] = resources - total + (work[0, i] - work[0, 0])
        return resources - total - work[0, 0], 0.0
    if k == 0:
        for i in range(size):
            work[1, i] = math.exp(work[0, i] - work[0, size - 1])
            total += masses[i] * work[1, i]
        for i in range(size):
            work[1, i] *= resources / total
        return math.log(resources / total) - work[0, size - 1], 0.0
    # Newton's method on the least c**k, in which the budget to the power k is nearly linear.
    end, target = (0 if k > 0 else size - 1), resources**k
    least = work[1, end] ** k if work[1, end] > 0 else target
    for _ in range(100):
        total = slope = 0.0
        for i in range(size):
            base = least + max(k * (work[0, i] - work[0, end]), 0.0)
            work[1, i] = base ** (1 / k)
            total += masses[i] * work[1, i]
            slope += masses[i] * work[1, i] / base
        step = (target / total**k - 1) * total / slope
        if abs(step) <= 1e-8 * least:
            for i in range(size):
                work[1, i] *= 1 + step / (k * (least + max(k * (work[0, i] - work[0, end]), 0.0)))
            return (least + step) / k - work[0, end], 0.0
        least = max(least + step, least / 100)
    work[1, end] = 0.0
    return 0.0, np.inf


def solve_glo(economy: Economy, *, starts: int = 2, seed: int = 0) -> Solution:
    """Search the allocations that meet incentives and the budget, for up to 100 types.

    Parameters
    ----------
    starts, seed
        The number of random starting allocations, and the seed of all random numbers.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> round(float(solve_glo(mm.load("two-types")).marginal_rate[0]), 4)
    0.1444
    """
    if economy.wages.size > MOST_TYPES:
        raise NotApplicable(
            f"glo searches up to {MOST_TYPES} types, and this economy has {economy.wages.size:,}. "
            f"Regrid it with --types {MOST_TYPES}."
        )
    distinct = DistinctTypes.of(economy)
    with np.errstate(all="ignore"):
        chain = Chain.of(distinct)
        problem = _problem(chain, economy.population.cell_pairs[0].size)
        runs = from_each_start(lambda random: _one_start(problem, random), starts, seed)
    welfare, consumption, income, history = max(runs, key=lambda run: run[0])
    if not welfare > _UNAFFORDABLE:
        raise NotApplicable(
            "glo found no allocation that pays for spending. The method mirrlees will say whether "
            "there is one."
        )
    room = chain.level(consumption, income**chain.power / chain.power)[0]
    consumption, income = distinct.allocation(consumption * chain.unit, income * chain.unit)
    certificate = judge("global optimum", measure(economy, consumption, income), _LIMITS)
    solution = make_solution(
        Allocation(economy, consumption, income),
        method="glo",
        converged=certificate.passed,
        certificate=certificate,
        history=tuple(history),
        parameters={"starts": len(runs)},
    )
    if certificate.passed:
        return solution
    if chain.has_floor and room < 1e-3:
        raise NotApplicable(
            "The lowest type is held at the least consumption that its utility allows, and glo "
            "cannot search along that edge. Use the method mirrlees or fixed-point."
        )
    raise NotConverged(
        f"glo stopped short of the optimum: {' '.join(certificate.failures)} Raise starts, or use "
        "the method mirrlees.",
        solution,
        history,
    )


def _problem(chain: Chain, midpoints: int) -> Problem:
    """Lay out a point. The highest `midpoints` pairs of neighbours obey the midpoint rule."""
    has_nonworker, pairs = int(chain.has_nonworker), chain.cost_drop.size
    at_midpoint = np.arange(pairs) >= pairs - midpoints
    own = np.append(0, np.cumsum(np.where(at_midpoint, 1, 2))) - has_nonworker
    lower, higher = np.sqrt(chain.effort_cost[:-1]), np.sqrt(chain.effort_cost[1:])
    own_shares = np.where(at_midpoint, lower / (lower + higher), 0.0)
    return Problem(chain, own, own_shares, scales=np.ones(own[-1] + 1))


def _by_coordinate(problem: Problem, of_workers: Array, for_nonworker: float) -> Array:
    """Return each worker's value at its own coordinate, and at any between it and the next."""
    chain = problem.chain
    coordinates = np.diff(problem.own[chain.workers], append=problem.scales.size)
    return np.append([for_nonworker] * chain.has_nonworker, np.repeat(of_workers, coordinates))


def _one_start(
    problem: Problem, random: np.random.Generator
) -> tuple[float, Array, Array, list[float]]:
    """Return the welfare, consumption and income that a start reaches, and each round's gain."""
    chain, has_nonworker = problem.chain, int(problem.chain.has_nonworker)
    untaxed = -np.log(chain.effort_cost) / (chain.power - 1 + chain.inner)
    if chain.inner > 1:
        # Redistribution weakens income effects, and utility with a ceiling leaves little room.
        untaxed = np.minimum(untaxed, -np.log(chain.effort_cost) / chain.power)
    logs = np.sort(
        untaxed[has_nonworker:] + random.uniform(-0.7, 0.0, untaxed.size - has_nonworker)
    )
    x = _by_coordinate(problem, logs, 0.0)
    settings = Settings(0.125, 1e-8, max(8, x.size // 8), 200 + 40 * x.size)
    welfare, consumption, income = _allocation(problem, x)
    history: list[float] = []
    while len(history) < _MOST_ROUNDS and (not history or history[-1] > _LEAST_GAIN):
        scales = _by_coordinate(problem, _scales(chain, income), 1.0)
        _run_search(problem._replace(scales=scales), x, settings, random)
        before, (welfare, consumption, income) = welfare, _allocation(problem, x)
        history.append((welfare - before) / max(abs(welfare), 1.0))
    return welfare, consumption, income, history


def _scales(chain: Chain, income: Array) -> Array:
    """Return a step length for each worker's income, so that all change welfare about equally."""
    earnings = chain.masses * income
    above = np.cumsum(earnings[::-1])[::-1] - earnings
    below = np.cumsum(chain.masses + chain.weighted_masses)
    rise = np.append(chain.cost_drop, 0.0) * income**chain.power
    weights = earnings + np.minimum(above, below) * np.minimum(rise, 1) ** 2
    return np.maximum(weights[chain.workers], 1e-16) ** -0.5
