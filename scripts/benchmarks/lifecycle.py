"""A default life-cycle solve against the published search, and two threads against one."""

import threading
import time
from dataclasses import replace
from functools import partial
from unittest import mock

import numba
import numpy as np
from timing import side_by_side, size, timed

import mirrlees_models as mm
from mirrlees_models.glo.search import Settings, from_each_start, search, signed
from mirrlees_models.lifecycle.global_search import random_point, unpacked
from mirrlees_models.lifecycle.model import (
    WEIGHT,
    model_of,
    quick_power,
    quick_tax,
    typical_earnings,
)
from mirrlees_models.lifecycle.paths import path_of

PAPERS_STARTS = 200
CASES = {
    "wage 40,000": {"wage": 40_000},
    "wage 130,000": {"wage": 130_000},
    "wage growth": {"wage": 109_184, "wage_growth": 0.01},
}


@numba.njit(error_model="numpy")
def whole_life(table, tax, working, power, interest, x):
    """Return the paper's objective, worked out afresh."""
    years, value, assets = table.shape[0], 0.0, 0.0
    for t in range(years):
        assets *= 1 + interest
        if t < working:
            earnings = x[years + t]
            if earnings < 0:
                return -np.inf
            assets += earnings - quick_tax(tax, earnings)
            value -= table[t, WEIGHT] * quick_power(earnings / table[t, 0], power) / power
        consumption = x[t] if t < years - 1 else assets
        if consumption <= 0:
            return -np.inf
        assets -= consumption
        value += table[t, WEIGHT] * np.log(consumption) - 1e-4 * min(assets, 0.0) ** 2
    return value


@numba.njit
def full_poll(problem, x, pairs, steps):
    most, best = whole_life(*problem, x), (0, 0.0, 0, 0.0)
    moved = False
    for row in range(pairs.shape[0]):
        i, j = pairs[row, 0], pairs[row, 1]
        first, second = x[i], x[j]
        for corner in range(4):
            a, b = signed(steps, row, corner)
            x[i], x[j] = first + a, second + b
            value = whole_life(*problem, x)
            if value > most:
                most, best, moved = value, (i, a, j, b), True
        x[i], x[j] = first, second
    x[best[0]] += best[1]
    x[best[2]] += best[3]
    return moved


@numba.njit
def full_search(problem, x, settings, random):
    return search(full_poll, problem, x, settings, random)


def published_start(household, seed, max_iterations):
    """Return the utility of one start of the paper's search, with its debts cleared."""
    model, random = model_of(household), np.random.default_rng(seed)
    x = random_point(model, typical_earnings(model), random)
    problem = model.years, model.own, model.working, model.power, model.interest
    full_search(problem, x, Settings(household.wage, 1e-8, 500, max_iterations), random)
    return path_of(model, *unpacked(model, x)).utility


def ratio_on_free_cores(household):
    """Return all CPU time, over that of the serial part and the busier of two threads."""
    busy = {}

    def watched(run, *arguments):
        def noted(random):
            result = run(random)
            busy[threading.get_ident()] = time.thread_time()
            return result

        return from_each_start(noted, *arguments)

    with mock.patch("mirrlees_models.lifecycle.best_plan.from_each_start", watched):
        solve = partial(mm.lifecycle.solve, household, threads=2)
        serial, _ = timed(solve, repeats=1, clock=time.thread_time)
    return (serial + sum(busy.values())) / (serial + max(busy.values()))


def main() -> None:
    base = mm.lifecycle.load("income+fica+basic")
    published_start(base, 0, 1)
    print("| Case | Default, CPU s | starts=0, CPU s | Published, CPU s | Ratio ", end="")
    print("| Utility | Published utility | 1 thread, s | 2 threads, s | Ratio | By CPU |")
    for name in size(list(CASES), ["wage 40,000"]):
        household = replace(base, **CASES[name])
        solve = partial(mm.lifecycle.solve, household)
        (ours, plan), (quick, _) = side_by_side(solve, partial(solve, starts=0), repeats=2)
        starts = [partial(published_start, household, seed, size(10_000, 5)) for seed in range(2)]
        runs = side_by_side(*starts, repeats=1)
        theirs = PAPERS_STARTS * np.mean([seconds for seconds, _ in runs])
        threads = [partial(solve, threads=count) for count in (1, 2)]
        (one, _), (two, _) = side_by_side(*threads, repeats=5, clock=time.perf_counter)
        print(
            f"| {name} | {ours:.2f} | {quick:.3f} | {theirs:,.0f} | {theirs / ours:,.0f} "
            f"| {plan.utility:.8f} | {max(utility for _, utility in runs):.8f} "
            f"| {one:.2f} | {two:.2f} | {one / two:.2f} | {ratio_on_free_cores(household):.2f} |",
            flush=True,
        )
