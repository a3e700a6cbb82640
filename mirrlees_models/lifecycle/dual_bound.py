"""The Lagrangian upper bound on lifetime utility, and the polish that its prices guide.

Put a multiplier, or price, on each year's budget. A price may not exceed the year before's, because
the household may save but not borrow. A household that could trade freely at such prices would do
at least as well as in any feasible plan, and its problem separates into one for each year. The
bound is the least such utility over all prices. If each year is held to one region (see
`regions.py`), the problem is concave and the bound equals its optimum.

The polish moves one or two years' earnings to other regions. Crossing a notch in one year pays only
if consumption changes in every year, and the global search moves only two coordinates at a time.
Here each trial is solved exactly. A change can gain no more than it adds to the bound at the
present prices, so few changes need a trial.
"""

import math

import numpy as np

from mirrlees_models._support.kernels import kernel, leaf_kernel
from mirrlees_models._support.values import Array
from mirrlees_models.lifecycle.model import LUMP_SUM, PRICE, WEIGHT, Model, utility_scale
from mirrlees_models.lifecycle.paths import Path, smoothed
from mirrlees_models.lifecycle.regions import Choice, highest_earnings, respond

# In a `Choice`, a year that is not held to one region.
_FREE = -1
# Consumption is sought within this many log points of a typical year's earnings.
_REACH = 40.0
_EXACT = 1e-15
# Gains below this share of consumption are not pursued.
_LEAST_GAIN = 1e-11
# Utility is flat in prices at their optimum, so a trial needs them only roughly.
_ROUGH = 1e-7
_CANDIDATES = 4
_MOST_TRIALS = 20_000
# Working lives up to this long are also searched by branch and bound, within a number of nodes.
_SHORT, _MOST_NODES = 15, 8000


@kernel
def _least_bound(
    model: Model, regions: Array, choice: Choice, logs: Array, precision: float, cutoff: float
) -> float:
    """Return the bound, or stop as soon as it is no higher than `cutoff`.

    `logs` is filled with the log of each year's marginal utility of money. All prices are bisected
    together. Within a run of years that share a price so far, the price rises up to the year of the
    largest debt, and falls after it.
    """
    table, curvature, adults = model.years, model.curvature, model.adults
    years, least = table.shape[0], np.inf
    step = _REACH * curvature + years * abs(model.drift)
    prices = np.full(years, -curvature * math.log(model.unit))
    while True:
        value = balance = deepest = marginal_utility = spending = utility = net = cost = 0.0
        step, first, split = step / 2, 0, 0
        for t in range(years):
            logs[t] = prices[t] - t * model.drift
            same = t > 0 and logs[t] == logs[t - 1]
            if not same:
                marginal_utility = math.exp(logs[t])
                spending = adults * math.exp(-logs[t] / curvature)
                utility = marginal_utility * spending * curvature / (1 - curvature)
                if curvature == 1:
                    utility = -adults * (logs[t] + 1)
            if t >= model.working:
                net, cost = -table[t, LUMP_SUM], 0.0
            elif not (same and choice[t] == choice[t - 1] and _like_last_year(table, t)):
                net, cost = _best_in_year(model, regions, choice[t], t, marginal_utility)
            value += table[t, WEIGHT] * (utility + marginal_utility * net - cost)
            balance += table[t, PRICE] * (net - spending)
            if balance <= deepest:
                deepest, split = balance, t + 1
            if t == years - 1 or prices[t + 1] != prices[t]:
                for s in range(first, t + 1):
                    prices[s] += step if s < split else -step
                first, balance, deepest = t + 1, 0.0, 0.0
        least = value if value < least else least
        if least <= cutoff or step < precision * curvature:
            return least


@leaf_kernel
def _like_last_year(table: Array, t: int) -> bool:
    return table[t, 0] == table[t - 1, 0] and table[t, LUMP_SUM] == table[t - 1, LUMP_SUM]


@leaf_kernel
def _best_in_year(
    model: Model, regions: Array, held: int, year: int, marginal_utility: float
) -> tuple[float, float]:
    most, best = -np.inf, (0.0, 0.0)
    for k in range(max(held, 0), regions.shape[0] if held == _FREE else held + 1):
        _, _, net, cost = respond(model, regions, k, year, marginal_utility)
        if marginal_utility * net - cost > most:
            most, best = marginal_utility * net - cost, (net, cost)
    return best


@kernel
def _region_values(model: Model, regions: Array, logs: Array) -> Array:
    """Return what each region adds to the bound in each working year, at given prices."""
    values = np.empty((model.working, regions.shape[0]))
    for t in range(model.working):
        marginal_utility, weight = math.exp(logs[t]), model.years[t, WEIGHT]
        same = t > 0 and logs[t] == logs[t - 1] and _like_last_year(model.years, t)
        for k in range(regions.shape[0]):
            if same:
                values[t, k] = values[t - 1, k] * (weight / model.years[t - 1, WEIGHT])
            else:
                _, _, net, cost = respond(model, regions, k, t, marginal_utility)
                values[t, k] = weight * (marginal_utility * net - cost)
    return values


@kernel
def _earnings_at(model: Model, regions: Array, choice: Choice, logs: Array) -> Array:
    """Return the earnings chosen in given regions at given prices."""
    earnings = np.empty((2, model.working))
    for t in range(model.working):
        earnings[0, t], earnings[1, t], _, _ = respond(
            model, regions, choice[t], t, math.exp(logs[t])
        )
    return earnings


def polished(model: Model, regions: Array, choice: Choice) -> Path:
    """Return a life that no change of one year's region, or of two, improves."""
    choice = choice.copy()
    _improve(model, regions, choice, _LEAST_GAIN * utility_scale(model))
    return best_within(model, regions, choice)


def has_bound(model: Model, regions: Array) -> bool:
    """Return False if pay outgrows the cost of work, so that no prices limit earnings."""
    free, logs = np.full(model.working, _FREE), np.empty(len(model.years))
    _least_bound(model, regions, free, logs, _ROUGH, -np.inf)
    choice = _region_values(model, regions, logs + 1e-3).argmax(axis=1)
    return _earnings_at(model, regions, choice, logs).max() < 0.999 * highest_earnings(model)


def bound_and_plan(model: Model, regions: Array) -> tuple[float, Path]:
    """Return the dual bound, and the best plan found from the choices made at its prices."""
    free, logs = np.full(model.working, _FREE), np.empty(len(model.years))
    bound = _least_bound(model, regions, free, logs, _EXACT, -np.inf)
    # A little to each side of the prices, a household that flips takes each of its two earnings.
    sides = [_region_values(model, regions, logs + shift).argmax(axis=1) for shift in (1e-7, -1e-7)]
    paths = [polished(model, regions, choice) for choice in np.unique(sides, axis=0)]
    best = max(paths, key=lambda path: path.utility)
    if model.working <= _SHORT:
        values = _region_values(model, regions, logs)
        best = _branch_and_bound(model, regions, best, bound, values.max(axis=1)[:, None] - values)
    return bound, best


def best_within(model: Model, regions: Array, choice: Choice) -> Path:
    """Return the best life with each year held to one region."""
    logs = np.empty(len(model.years))
    _least_bound(model, regions, choice, logs, _EXACT, -np.inf)
    return smoothed(model, _earnings_at(model, regions, choice, logs))


def _branch_and_bound(
    model: Model, regions: Array, best: Path, bound: float, losses: Array
) -> Path:
    """Fix one year after another, and drop each branch whose bound is no better than `best`."""
    margin, logs = _LEAST_GAIN * utility_scale(model), np.empty(len(model.years))
    waiting = [(np.full(model.working, _FREE), 0, bound)]
    for _ in range(_MOST_NODES):
        if not waiting:
            break
        choice, year, ceiling = waiting.pop()
        cutoff = best.utility + margin
        if (
            ceiling <= cutoff
            or _least_bound(model, regions, choice, logs, _ROUGH, cutoff) <= cutoff
        ):
            continue
        if year == model.working:
            best = max(best, best_within(model, regions, choice), key=lambda path: path.utility)
            continue
        hopeful = np.flatnonzero(ceiling - losses[year] > cutoff)
        for k in hopeful[np.argsort(-losses[year, hopeful])]:
            child = choice.copy()
            child[year] = k
            waiting.append((child, year + 1, ceiling - losses[year, k]))
    return best


@kernel
def _improve(model: Model, regions: Array, choice: Choice, margin: float) -> None:
    logs, scratch = np.empty(model.years.shape[0]), np.empty(model.years.shape[0])
    trials, improved, start = 0, True, 0
    while improved:
        cutoff = _least_bound(model, regions, choice, logs, _ROUGH / 100, -np.inf) + margin
        years, rivals, gains = _candidate_regions(
            _region_values(model, regions, logs), choice, margin
        )
        count, improved = years.size, False
        # An offset of 0 changes one year, so all single changes come before any pair.
        for move in range(count * (count // 2 + 1)):
            a = (move + start) % count
            b = (a + move // count) % count
            s, t = years[a], years[b]
            if (s == t and a != b) or gains[a] + gains[b] <= margin or trials >= _MOST_TRIALS:
                continue
            trials, before = trials + 1, (choice[s], choice[t])
            choice[s], choice[t] = rivals[a], rivals[b]
            if _least_bound(model, regions, choice, scratch, _ROUGH / 100, cutoff) > cutoff:
                improved, start = True, a
                break
            choice[s], choice[t] = before


@kernel
def _candidate_regions(
    values: Array, choice: Choice, margin: float
) -> tuple[Choice, Choice, Array]:
    """Return the most promising other regions of each year, and what each adds to the bound."""
    size, count = _CANDIDATES * choice.size, 0
    years, rivals, gains = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    # Late years come first, since work is given up there without borrowing.
    for t in range(choice.size - 1, -1, -1):
        held = values[t, choice[t]]
        for _ in range(_CANDIDATES):
            best, most = -1, -np.inf
            for k in range(values.shape[1]):
                # Regions that meet at the present earnings offer nothing new.
                if values[t, k] > most and abs(values[t, k] - held) > 1e-3 * margin:
                    best, most = k, values[t, k]
            if best >= 0:
                years[count], rivals[count], gains[count] = t, best, most - held
                values[t, best], count = -np.inf, count + 1
    return years[:count], rivals[:count], gains[:count]
