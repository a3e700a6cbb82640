"""Time the Ramsey solver against Nelder-Mead, and `evaluate` against the number of types.

Run it as `python scripts/benchmark_ramsey.py`. Times are CPU seconds, the least of some runs.
"""

import argparse
import platform
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

import mirrlees_models as mm
from mirrlees_models.equilibrium.baseline import welfare_gain_pct
from mirrlees_models.planner.ramsey.search import STARTS, checked_family
from mirrlees_models.planner.ramsey.slsqp_starts import balanced_candidate


def timed(function: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def nelder_mead(economy: mm.Economy) -> list[float]:
    """Return each start's gain by the method of Heathcote and Tsujiyama (2025, appendix C.5)."""
    family = checked_family(economy, "polylog", None, None, None)
    latest = family.family.flat(0.3)

    def loss(coefficients: np.ndarray) -> float:
        nonlocal latest
        # The last grant starts the search for the one that closes the budget.
        found = balanced_candidate(
            economy, family, {"all": replace(latest, coefficients=coefficients)}
        )
        if found is None:
            return 1e10
        latest = found.taxes["all"]
        return -found.welfare

    starts = [taxes["all"] for taxes in family.starts(STARTS, 0)]
    ends = [minimize(loss, tax.coefficients, method="Nelder-Mead") for tax in starts]
    return [welfare_gain_pct(economy, -end.fun) for end in ends]


def compare_searches(repeats: int) -> None:
    def economy() -> mm.Economy:
        return mm.load("heathcote-tsujiyama", types=1000)

    mm.solve(mm.load("heathcote-tsujiyama", types=100), "ramsey", progress=False)
    ours, solution = timed(lambda: mm.solve(economy(), "ramsey", progress=False), repeats)
    theirs, gains = timed(lambda: nelder_mead(economy()), repeats)
    print(f"Cubic polylog, 1,000 types, {STARTS} starts, {solution.backend}")
    print(f"  ramsey       {ours:6.2f} s  gain {solution.welfare_gain_pct:.5f}")
    print(f"  Nelder-Mead  {theirs:6.2f} s  gain {max(gains):.5f}")
    print(f"  ratio        {theirs / ours:6.1f}")
    print(f"  Nelder-Mead's gain by start: {np.round(gains, 4).tolist()}")


def scale_evaluation(repeats: int) -> None:
    taxes = {
        "polylog": mm.Polylog(coefficients=[0.4763, 0.1169, 0.0085, -0.0091], grant=0.22),
        "brackets and a notch": mm.Brackets(thresholds=[0, 0.5, 2], rates=[0.2, 0.5, 0.3])
        + mm.Benefit(amount=0.2, income_limit=0.3),
    }
    for name, tax in taxes.items():
        print(f"evaluate, {name}, with its certificate")
        for count in (10_000, 100_000, 1_000_000):
            economy = mm.load("heathcote-tsujiyama", types=count)
            seconds, _ = timed(partial(mm.evaluate, economy, tax), repeats)
            print(f"  {count:>9,} types  {seconds:6.3f} s  {1e6 * seconds / count:5.2f} us a type")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(f"{platform.machine()}, Python {platform.python_version()}")
    compare_searches(repeats)
    scale_evaluation(repeats)
