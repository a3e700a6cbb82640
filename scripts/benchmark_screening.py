"""Time Mussa and Rosen's monopolist with all pairs of types checked, and with all declared.

Run it as `python scripts/benchmark_screening.py`. Times are CPU seconds to build, solve and
certify. The number of types grows until declaring all pairs passes the time limit.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import isotonic_regression

import mirrlees_models as mm


def solve(count: int, declared: bool) -> tuple[float, float]:
    """Return the seconds taken, and the largest error of a quantity."""
    place = np.linspace(0, 1, count)
    masses = 0.1 + np.exp(-(((place - 0.25) / 0.1) ** 2)) + np.exp(-(((place - 0.8) / 0.1) ** 2))
    masses /= masses.sum()
    tastes, types = (1 + place).tolist(), range(count)

    def payoff(model: pyo.ConcreteModel, i: int, j: int) -> object:
        return tastes[i] * model.quantity[j] - model.price[j]

    start, model = time.process_time(), pyo.ConcreteModel()
    model.quantity, model.price = pyo.Var(types, bounds=(0, None)), pyo.Var(types)
    profits = (float(masses[i]) * (model.price[i] - model.quantity[i] ** 2 / 2) for i in types)
    model.profit = pyo.Objective(expr=sum(profits), sense=pyo.maximize)
    model.participation = pyo.Constraint(expr=payoff(model, 0, 0) >= 0)
    if declared:
        pairs = [(i, j) for i in types for j in types if i != j]
        model.pairs = pyo.Constraint(pairs, rule=lambda m, i, j: payoff(m, i, i) >= payoff(m, i, j))
    else:
        mm.add_incentive_constraints(model, types, payoff)
    result = mm.solve(model, progress=False)
    seconds = time.process_time() - start
    virtual = tastes - np.append(np.diff(tastes), 0) * (1 - masses.cumsum()) / masses
    exact = np.maximum(isotonic_regression(virtual, weights=masses).x, 0)
    return seconds, float(np.abs(result.values["quantity"] - exact).max())


def solve_declared(count: int, limit: int) -> tuple[float, float]:
    """Solve with all pairs declared, in a process that the system ends at the time limit."""
    solve(5, True)
    allowed = round(time.process_time()) + limit
    resource.setrlimit(resource.RLIMIT_CPU, (allowed, allowed))
    return solve(count, True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=300, help="CPU seconds for one solve")
    parser.add_argument("--types", type=int, nargs="+", default=[100, 200, 300, 400, 600])
    arguments = parser.parse_args()
    solve(5, False)
    print("| Types | Checked | Error | Declared | Error | Times as fast |\n" + "|---" * 6 + "|")
    finished = True
    for count in [*arguments.types, 2000]:
        seconds, error = solve(count, False)
        rest = "not run | |"
        if finished and count in arguments.types:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                try:
                    slow, its_error = pool.submit(solve_declared, count, arguments.limit).result()
                    rest = f"{slow:.1f} | {its_error:.0e} | {slow / seconds:,.0f}"
                except BrokenProcessPool:
                    finished, rest = False, f"over {arguments.limit} | |"
        print(f"| {count:,} | {seconds:.2f} | {error:.0e} | {rest} |", flush=True)


if __name__ == "__main__":
    main()
