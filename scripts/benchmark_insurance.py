"""Time the economies with private insurance, and measure their accuracy.

Run it as `OMP_NUM_THREADS=1 python scripts/benchmark_insurance.py`. It needs the test dependency
sequence-jacobian. Times are CPU seconds after compilation, the least of some runs.
"""

import argparse
import platform
import resource
import timeit
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import numpy as np

from mirrlees_models import insurance
from mirrlees_models.insurance import formula
from mirrlees_models.insurance.equilibrium import Schedule, State, steady_state
from mirrlees_models.insurance.households import solve_households
from mirrlees_models.insurance.jacobians import MarketJacobian, Responses, Shock
from mirrlees_models.insurance.targets import calibrated
from mirrlees_models.insurance.transitions import transition

STEP = 1e-3
PRESETS = ("huggett", "aiyagari")


def seconds(function: Callable[[], Any], repeats: int) -> float:
    return min(timeit.repeat(function, timer=process_time, repeat=repeats, number=1))


def welfare_after(state: State, step: float, jacobian: MarketJacobian) -> np.ndarray:
    """Return welfare after raising each rate in turn, by one nonlinear transition for each."""
    rates, offset = state.schedule.rates, state.schedule.offset
    schedules = (Schedule(rates + change, offset) for change in step * np.eye(rates.size))
    ends = (steady_state(state.model, schedule, state) for schedule in schedules)
    return np.array([transition(state, end, jacobian).welfare for end in ends])


def differences(state: State) -> np.ndarray:
    jacobian = MarketJacobian(state)
    up, down = (welfare_after(state, step, jacobian) for step in (STEP, -STEP))
    return (up - down) / (2 * STEP)


def whole_solves(repeats: int) -> None:
    insurance.solve(insurance.load("huggett", types=4))
    print("Calibration, the three schedules and the transition to each")
    for preset in PRESETS:
        ten, twenty = (
            seconds(partial(insurance.solve, insurance.load(preset, types=count)), repeats)
            for count in (10, 20)
        )
        print(f"  {preset:9} 10 types {ten:.2f} s, 20 types {twenty:.2f} s: {twenty / ten:.2f}")
    unit = 2**20 if platform.system() == "Darwin" else 2**10
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.0f} MB")


def gradients(repeats: int) -> None:
    print("The welfare gradient at 20 types, and 20 transitions that share one Jacobian")
    for preset in PRESETS:
        state = calibrated(insurance.load(preset, types=20))
        ours = seconds(partial(formula.terms, state), repeats)
        theirs = seconds(partial(welfare_after, state, STEP, MarketJacobian(state)), 1)
        print(f"  {preset:9} formula {ours:.3f} s, transitions {theirs:.2f} s: {theirs / ours:.0f}")


def household_blocks(preset: str, repeats: int) -> None:
    from sequence_jacobian.hetblocks.hh_sim import hh

    state = calibrated(insurance.load(preset, types=20))
    p, masses, years = state.households.problem, state.model.labor.chain.masses, 300
    # The package cannot start from this debt limit, so measure assets from the limit.
    inputs = {
        "a_grid": p.price * (p.grid - p.grid[0]),
        "y": p.income + (p.payout - p.price) * p.grid[0],
        "Pi": p.transition,
        "r": state.interest,
        "beta": p.discount,
        "eis": 1 / p.curvature,
    }
    theirs, ours = hh.steady_state(inputs), solve_households(p, masses)
    gap = np.abs(theirs.internals["hh"]["c"] / ours.net - 1).max()
    shock = Shock(p.grid[0] * -np.ones(masses.size), payout=1.0)
    tasks = {
        "steady state": (partial(solve_households, p, masses), partial(hh.steady_state, inputs)),
        "Jacobian": (
            lambda: Responses(ours, years).jacobian(shock),
            partial(hh.jacobian, theirs, inputs=["r"], outputs=["A"], T=years),
        ),
    }
    print(f"The household block of {preset}, 20 types: consumption differs by {gap:.0e}")
    for name, pair in tasks.items():
        here, there = (seconds(task, repeats + 1) for task in pair)
        print(f"  {name:13} {here:.3f} s, sequence-jacobian {there:.3f} s: {there / here:.1f}")


def accuracy(preset: str) -> None:
    base = insurance.solve(insurance.load(preset))
    print(f"Accuracy of {preset}: {base.diagnostics}")
    doubled = {
        key: insurance.solve(insurance.load(preset, overrides={f"numerics.{key}": value}))
        for key, value in (("asset_nodes", 800), ("horizon", 600))
    }
    for key, other in doubled.items():
        moves = [np.abs(r - base.marginal_rate[n]).max() for n, r in other.marginal_rate.items()]
        print(f"  doubling {key} moves a rate by {max(moves):.1e}")
    state = doubled["asset_nodes"].status_quo.steady_state._state
    gradient = formula.terms(state).gradient
    gap = np.abs(differences(state) - gradient).max() / np.abs(gradient).max()
    print(f"  status quo, 800 nodes: formula against differences {gap:.1e}")
    state = base.steady_state._state
    scaled = np.abs(differences(state) / formula.terms(state).weighted_masses).max()
    print(f"  optimum: largest scaled difference {scaled:.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(f"{platform.machine()}, Python {platform.python_version()}")
    whole_solves(repeats)
    gradients(repeats)
    for preset in PRESETS:
        household_blocks(preset, repeats)
        accuracy(preset)
