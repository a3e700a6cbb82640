"""Time market wages beside fixed ones: `scripts/python scripts/benchmark_production.py`.

Each timing runs from building the model to the certified result, on one thread, in CPU seconds.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from dataclasses import replace
from typing import Any

import numpy as np

import mirrlees_models as mm

ELASTICITIES = (None, 3.1, 1.4)
REPEATS = 3


def main() -> None:
    fixed = mm.load("heathcote-tsujiyama")
    print(f"10,000 types, back end {mm.solve(fixed.with_types(2000)).backend}")
    times: dict[Any, float] = dict.fromkeys(ELASTICITIES, np.inf)
    found = {}
    # Taking turns lets a busy spell on the machine slow all three alike.
    for elasticity in ELASTICITIES * REPEATS:
        production = elasticity and mm.Production(elasticity_of_substitution=elasticity)
        economy, start = replace(fixed, production=production), time.process_time()
        found[elasticity] = mm.solve(economy)
        times[elasticity] = min(times[elasticity], time.process_time() - start)
    for elasticity, solution in found.items():
        assert solution.certificate.passed
        print(
            f"elasticity {elasticity or 'infinite':<8} {times[elasticity]:5.2f} s, "
            f"{times[elasticity] / times[None]:.1f} x fixed wages, largest rate error "
            f"{solution.certificate.rate_error:.0e}, gain {solution.welfare_gain_pct:.3f}%, "
            f"top rate {solution.marginal_rate[-1]:.1%}"
        )


if __name__ == "__main__":
    main()
