"""Constraint generation against the same model with all pairs, and Judd and Su's problems.

Usage: scripts/python scripts/benchmark_extensions.py [speed] [large] [published]
"""

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import mirrlees_models as mm
from mirrlees_models.planner.augmented_lagrangian import SOFT_CONSTRAINTS
from mirrlees_models.planner.mirrlees import incentive, local_pairs
from mirrlees_models.planner.model import Planner

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from judd_su import MASSES, PROBLEMS, WAGES, judd_su

PATIENCE = 300
# The model with all pairs gets the same penalty method. Without it, Ipopt is far slower.
SOFT_CONSTRAINTS.add("all_pairs")


def two_traits(wage_count: int, frisch_count: int) -> mm.Economy:
    """Return Judd and Su's economy with wages and elasticities on a finer grid."""
    wages = np.geomspace(WAGES[0], WAGES[-1], wage_count)
    return mm.Economy(
        types=mm.Types(wages=wages, masses=np.interp(wages, WAGES, MASSES)),
        preferences=mm.Separable(),
        traits=mm.Traits(independent={"frisch": np.geomspace(1 / 8, 1, frisch_count)}),
    )


def timed(economy: mm.Economy, all_pairs: bool = False) -> str:
    """Solve, from building the model to the certificate."""
    begun, model = time.process_time(), mm.mirrlees_model(economy)
    if all_pairs:
        pairs = [(i, j) for i in model.types for j in model.types if i != j]
        planner, declared = Planner(model), local_pairs(model._problem)[0].items()
        pairs = [pair for pair in pairs if pair not in declared]
        model.all_pairs = pyo.Constraint(pairs, rule=lambda _, i, j: incentive(planner, i, j))
    try:
        found = mm.solve(
            model, starts=1, max_iterations=3000 if all_pairs else None, progress=False
        )
    except mm.NotConverged as error:
        found = error.last_iterate
    seconds, peak = time.process_time() - begun, resource.getrusage(0).ru_maxrss / 1e6
    return (
        f"{seconds:7.1f} CPU s, peak {peak:.2f} GB, welfare {found.welfare:.8f}, "
        f"{found.parameters['search']['constraints']:,} constraints, "
        f"certificate {'passed' if found.certificate.passed else 'FAILED'}"
    )


def apart(*arguments: object) -> str | None:
    """Run `timed` in a process of its own, and give up after five minutes."""
    with multiprocessing.Pool(1) as pool:
        try:
            return pool.apply_async(timed, arguments).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return None


def speed() -> None:
    for shape in ((12, 5), (20, 6), (25, 8), (30, 10), (40, 10), (40, 15), (40, 25)):
        economy = two_traits(*shape)
        print(f"{economy.wages.size:5} types, generated {apart(economy)}", flush=True)
        peer = apart(economy, True)
        print(f"{'':12} all pairs {peer or f'not finished in {PATIENCE} s'}", flush=True)
        if peer is None:
            return


def large() -> None:
    for wages, elasticities in ((200, 5), (40, 25)):
        figures = timed(two_traits(wages, elasticities))
        print(f"{wages} wages and {elasticities} elasticities: {figures}", flush=True)


def published() -> None:
    for name in PROBLEMS:
        economy, total = judd_su(name)
        begun, found = time.process_time(), mm.solve(economy, progress=False)
        print(
            f"{name:7} {total * found.welfare:.6f}, incentive violation "
            f"{found.certificate.incentive_violation:.0e}, passed {found.certificate.passed}, "
            f"{time.process_time() - begun:.1f} CPU s. {found.notes[-1]}",
            flush=True,
        )


if __name__ == "__main__":
    timed(two_traits(3, 2))
    for part in sys.argv[1:] or ("speed", "large", "published"):
        {"speed": speed, "large": large, "published": published}[part]()
