"""Time the two methods for the dynamic Mirrlees problem, and compare their answers.

Run it as `OMP_NUM_THREADS=1 python scripts/benchmark_dynamic.py`. Times are CPU seconds after
compilation, with the certificate and without the two simpler taxes.
"""

import argparse
import platform
import resource
from time import process_time

import numpy as np
from scipy.special import ndtr

import mirrlees_models as mm

PERSISTENCE = 0.7


def tauchen(types: int, periods: int) -> mm.dynamic.Economy:
    """Return Tauchen's chain for a log wage of standard deviation 0.4, out to three of those."""
    points = np.linspace(-3, 3, types)
    cuts = np.r_[-np.inf, (points[1:] + points[:-1]) / 2, np.inf]
    scores = (cuts - PERSISTENCE * points[:, None]) / np.sqrt(1 - PERSISTENCE**2)
    # The upper tail keeps its digits only if it is measured from above.
    transition = np.where(scores[:, :-1] > 0, -np.diff(ndtr(-scores)), np.diff(ndtr(scores)))
    return mm.dynamic.Economy(
        types=mm.dynamic.Types(
            wages=[np.exp(0.4 * points)] * periods,
            masses=np.diff(ndtr(cuts)),
            transition=transition,
        ),
        time=mm.dynamic.Time(discount_factor=0.9, interest_rate=1 / 0.9 - 1),
    )


def timed(types: int, periods: int, method: str, repeats: int) -> tuple[float, mm.dynamic.Solution]:
    times = []
    for _ in range(repeats):
        start = process_time()
        solution = mm.dynamic.solve(tauchen(types, periods), method, progress=False)
        times.append(process_time() - start)
    if not solution.certificate.passed:
        raise SystemExit(f"{method} failed its certificate at {types} types, {periods} periods.")
    return min(times), solution


def both_methods(repeats: int) -> None:
    print("Types, periods, nodes, ipopt, newton, ratio, largest difference of a wedge, rarest node")
    for types, periods in ((5, 4), (5, 5)):
        slow, first = timed(types, periods, "ipopt", repeats)
        fast, second = timed(types, periods, "newton", repeats)
        wedges = [np.r_[each.labor_wedge, each.saving_wedge] for each in (first, second)]
        print(
            f"  {types} {periods} {first.probability.size:7,} {slow:6.2f} s {fast:6.3f} s "
            f"{slow / fast:4.0f} {np.nanmax(abs(wedges[0] - wedges[1])):8.0e} "
            f"{first.probability.min():8.0e}"
        )


def large_trees(repeats: int) -> None:
    print("newton: types, periods, nodes, seconds, microseconds for each node, rate error")
    for_each_node = {}
    for types, periods in ((20, 3), (3, 9), (5, 6), (5, 7), (5, 8)):
        seconds, solution = timed(types, periods, "newton", repeats if periods < 8 else 1)
        nodes = solution.probability.size
        for_each_node[types, periods] = seconds / nodes
        print(
            f"  {types:2} {periods} {nodes:7,} {seconds:6.2f} s {1e6 * seconds / nodes:5.0f} "
            f"{solution.certificate.rate_error:8.0e}"
        )
    growth = for_each_node[5, 8] / for_each_node[5, 6]
    print(f"From 6 to 8 periods, the time for each node grows by a factor of {growth:.2f}")
    unit = 2**20 if platform.system() == "Darwin" else 2**10
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    backend = timed(2, 2, "ipopt", 1)[1].backend
    timed(2, 2, "newton", 1)
    print(f"{platform.machine()}, Python {platform.python_version()}, {backend}")
    both_methods(arguments.repeats)
    large_trees(arguments.repeats)
