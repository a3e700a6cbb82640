"""Time `fixed-point` against `mirrlees` and the number of types, and `mwy` against plain Python.

Run it as `python scripts/benchmark_crosschecks.py`. Times are CPU seconds after compilation,
the least of some runs, with the certificate included.
"""

import platform
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mirrlees_models as mm
from mirrlees_models.methods import run
from mirrlees_models.studies.subdivision import subdivided

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_mwy import plain_mwy


def side_by_side(*functions: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Return each function's least time. They take turns, so that all meet the same load."""
    seconds = np.empty((rounds + 1, len(functions)))
    for round_ in range(rounds + 1):
        for column, function in enumerate(functions):
            start = time.process_time()
            function()
            seconds[round_, column] = time.process_time() - start
    return seconds[1:].min(axis=0).tolist()


def certified(economy: mm.Economy, method: str, **options: Any) -> mm.Solution:
    solution = run(economy, method, **options)
    if not solution.certificate.passed:
        raise SystemExit(f"{method}: {solution.certificate}")
    return solution


def main() -> None:
    print(f"{platform.platform()}, Python {platform.python_version()}")
    own = mm.load("heathcote-tsujiyama")

    sizes = [partial(certified, own.with_types(n), "fixed-point") for n in (100_000, 1_000_000)]
    small, large = side_by_side(*sizes)
    # Linux counts kilobytes and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    print(f"fixed-point: 100,000 types {small:.3f} s, a million {large:.2f} s")
    print(f"  ratio {large / small:.1f} (target: at most 12), peak {peak:.2f} GB (target: under 1)")

    pair = [partial(certified, own, method) for method in ("fixed-point", "mirrlees")]
    ours, ipopt = side_by_side(*pair)
    solutions = [solve() for solve in pair]
    distance = np.abs(solutions[0].marginal_rate - solutions[1].marginal_rate).max()
    print(
        f"10,000 types: fixed-point {ours:.4f} s, mirrlees by {solutions[1].backend} {ipopt:.2f} s"
    )
    print(f"  ratio {ipopt / ours:.0f} (target: at least 30), rates within {distance:.0e}")

    theirs = mm.load("mwy-2007")
    pair = [partial(certified, theirs, "mwy"), partial(plain_mwy, theirs)]
    # One run of ours is too short to time alone.
    ours, plain = side_by_side(lambda: [pair[0]() for _ in range(50)], pair[1], rounds=3)
    distance = abs(pair[0]().parameters["transfer"] - pair[1]()[1])
    print(f"mwy-2007: mwy {ours / 50:.5f} s, plain Python {plain:.2f} s")
    print(
        f"  ratio {50 * plain / ours:,.0f} (target: at least 1,000), transfer within {distance:.0e}"
    )

    others = {
        "mwy, 14,301 types": partial(certified, subdivided(theirs, 100), "mwy"),
        "tax-formula, 10,000 types": partial(certified, own, "tax-formula"),
        "ode, 10,000 types": partial(certified, own, "ode"),
    }
    for name, seconds in zip(others, side_by_side(*others.values(), rounds=3), strict=True):
        print(f"{name}: {seconds:.3f} s")

    print("ode: mean error of rates against 8,000 steps, and the order of each halving")
    for form in ("q", "mirrlees", "saez"):
        rates = [
            run(own, "ode", form=form, steps=n).marginal_rate for n in (100, 200, 400, 800, 8000)
        ]
        errors = np.abs(np.array(rates[:-1]) - rates[-1]) @ own.masses
        orders = ", ".join(f"{order:.2f}" for order in -np.diff(np.log2(errors)))
        print(f"  {form}: {errors[0]:.1e} at 100 steps, {errors[-1]:.1e} at 800; orders {orders}")


if __name__ == "__main__":
    main()
