"""The speed and accuracy of economies with private insurance. It needs sequence-jacobian."""

from functools import partial

import numpy as np
from peers.sequence_jacobian_inputs import household_inputs
from timing import peak_gigabytes, side_by_side, size, timed

from mirrlees_models import insurance
from mirrlees_models.insurance import formula
from mirrlees_models.insurance.equilibrium import Schedule, State, steady_state
from mirrlees_models.insurance.households import solve_households
from mirrlees_models.insurance.jacobians import MarketJacobian, Responses, Shock
from mirrlees_models.insurance.reforms import transition
from mirrlees_models.insurance.status_quo import calibrated

STEP = 1e-3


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


def whole_solves(preset: str, types: int) -> None:
    economies = [insurance.load(preset, types=count) for count in (types // 2, types)]
    (half, _), (whole, _) = side_by_side(*(partial(insurance.solve, each) for each in economies))
    print(f"{preset}: calibration, the three schedules and the transition to each")
    print(f"  {types // 2} types {half:.2f} s, {types} types {whole:.2f} s: {whole / half:.2f}")
    print(f"  peak memory {peak_gigabytes():.2f} GB")


def gradients(state: State) -> None:
    ours, _ = timed(partial(formula.terms, state))
    theirs, _ = timed(partial(welfare_after, state, STEP, MarketJacobian(state)), repeats=1)
    print("The welfare gradient, and a transition for each type with one Jacobian")
    print(f"  formula {ours:.3f} s, transitions {theirs:.2f} s: {theirs / ours:.0f}")


def household_blocks(state: State) -> None:
    from sequence_jacobian.hetblocks.hh_sim import hh

    p, masses, years = state.households.problem, state.model.labor.chain.masses, 300
    inputs = household_inputs(state)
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
    print(f"The household block: consumption differs by {gap:.0e}")
    for name, pair in tasks.items():
        (here, _), (there, _) = side_by_side(*pair, repeats=4)
        print(f"  {name:13} {here:.3f} s, sequence-jacobian {there:.3f} s: {there / here:.1f}")


def accuracy(preset: str) -> None:
    load = partial(insurance.load, preset, types=size(None, 4))
    base = insurance.solve(load())
    print(f"Accuracy of {preset}: {base.diagnostics}")
    doubled = {
        key: insurance.solve(load(overrides={f"numerics.{key}": value}))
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


def main() -> None:
    types = size(20, 8)
    for preset in size(["huggett", "aiyagari"], ["huggett"]):
        whole_solves(preset, types)
        state = calibrated(insurance.load(preset, types=types))
        gradients(state)
        household_blocks(state)
        accuracy(preset)
