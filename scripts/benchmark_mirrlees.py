"""Time the Mirrlees solver beside its peers: `scripts/python scripts/benchmark_mirrlees.py`.

Each timing runs from building the model to the result, on one thread, in CPU seconds.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

import mirrlees_models as mm
from mirrlees_models.equilibrium.baseline import baseline, spending

QUIET = {"print_level": 0, "sb": "yes"}
TUNED = {
    "tol": 1e-10,
    "obj_scaling_factor": 1e6,
    "bound_relax_factor": 0,
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 6,
    "mumps_pivtol": 1e-10,
}


def by_hand(economy: Any, convex: bool) -> tuple[Any, Any]:
    """Solve the log-utility problem in plain CasADi, cold, from the status quo's allocation."""
    wages, masses, power = economy.wages, economy.masses, economy.preferences.labor_power
    first, second = casadi.MX.sym("first", wages.size), casadi.MX.sym("second", wages.size)
    start = baseline(economy)
    if convex:
        worth, disutility = first, second
        consumption, income = casadi.exp(first), wages * (power * second) ** (1 / power)
        guess = np.log(start.consumption), (start.income / wages) ** power / power
    else:
        consumption, income = first, second
        worth, disutility = casadi.log(first), (second / wages) ** power / power
        guess = start.consumption, start.income
    ratio, utility = (wages[:-1] / wages[1:]) ** power, worth - disutility
    rows = casadi.vertcat(
        utility[1:] - worth[:-1] + ratio * disutility[:-1],
        utility[:-1] - worth[1:] + disutility[1:] / ratio,
        casadi.dot(masses, income - consumption) - spending(economy),
    )
    x = casadi.vertcat(first, second)
    problem = {"x": x, "f": -casadi.dot(masses, utility), "g": rows}
    options = {"print_time": False, "show_eval_warnings": False}
    options["ipopt"] = QUIET | (TUNED if convex else {})
    lower = np.repeat([-np.inf if convex else 0, 0], wages.size)
    solver = casadi.nlpsol("peer", "ipopt", problem, options)
    found = solver(x0=np.concatenate(guess), lbx=lower, lbg=0, ubg=np.inf)
    allocation = casadi.Function("read", [x], [consumption, income])(found["x"])
    return tuple(part.full().ravel() for part in allocation)


def ours(economy: Any) -> tuple[Any, Any]:
    solution = mm.solve(economy)
    assert solution.certificate.passed
    return solution.consumption, solution.income


def timed(solve: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """Return the least CPU time of several runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = solve()
        times.append(time.process_time() - start)
    return min(times), result


def main() -> None:
    economy = mm.load("heathcote-tsujiyama")
    best = mm.solve(economy)
    print(f"10,000 types, back end {best.backend}\n{best.certificate}")
    base, _ = timed(lambda: ours(economy), 5)
    # Before the peers, so that the peak memory is ours.
    large = economy.with_types(100_000)
    seconds, solution = timed(lambda: mm.solve(large), 2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"100,000 types: {seconds:.1f} s, {seconds / base:.1f} x 10,000, peak RSS {peak:.2f} GB")
    print(solution.certificate)

    print(f"{'mirrlees_models':<28} {base:6.2f} s")
    cold, _ = timed(lambda: mm.solve(economy, warm_start=False), 1)
    print(f"{'without the warm start':<28} {cold:6.2f} s, {cold / base:5.1f} x ours")
    for name, convex, repeats in (("convex form in CasADi", True, 3), ("textbook form", False, 1)):
        seconds, (consumption, income) = timed(lambda c=convex: by_hand(economy, c), repeats)
        rates = economy.preferences.marginal_rate(consumption, np.maximum(income, 0), economy.wages)
        error = np.abs(rates - best.marginal_rate).max()
        print(
            f"{name:<28} {seconds:6.2f} s, {seconds / base:5.1f} x ours, rates off by {error:.2g}"
        )

    command = [sys.executable, "-m", "mirrlees_models", "solve", "two-types"]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    print(
        f"mirrlees solve two-types, new process: {time.perf_counter() - start:.1f} s on the clock"
    )


if __name__ == "__main__":
    main()
