"""Constraint generation against the model with all pairs, and Judd and Su's problems."""

from functools import partial

import pyomo.environ as pyo
from peers.judd_su import PROBLEMS, judd_su, two_traits
from timing import apart, peak_gigabytes, size, timed

import mirrlees_models as mm
from mirrlees_models.planner.augmented_lagrangian import SOFT_CONSTRAINTS
from mirrlees_models.planner.mirrlees import incentive, local_pairs
from mirrlees_models.planner.model import Planner

# The model with all pairs gets the same penalty method. Without it, Ipopt is far slower.
SOFT_CONSTRAINTS.add("all_pairs")


def solve(economy: mm.Economy, all_pairs: bool) -> mm.Solution:
    """Solve, from building the model to the certificate."""
    model = mm.mirrlees_model(economy)
    if all_pairs:
        pairs = [(i, j) for i in model.types for j in model.types if i != j]
        planner, declared = Planner(model), local_pairs(model._declaration.problem)[0].items()
        pairs = [pair for pair in pairs if pair not in declared]
        model.all_pairs = pyo.Constraint(pairs, rule=lambda _, i, j: incentive(planner, i, j))
    limit = 3000 if all_pairs else None
    try:
        return mm.solve(model, starts=1, max_iterations=limit, progress=False)
    except mm.NotConverged as error:
        return error.last_iterate


def measured(shape: tuple[int, int], all_pairs: bool) -> str:
    solve(two_traits(3, 2), all_pairs)
    seconds, found = timed(partial(solve, two_traits(*shape), all_pairs), repeats=1)
    return (
        f"{seconds:7.1f} CPU s, peak {peak_gigabytes():.2f} GB, welfare {found.welfare:.8f}, "
        f"{found.parameters['search']['constraints']:,} constraints, "
        f"certificate {'passed' if found.certificate.passed else 'FAILED'}"
    )


def published() -> None:
    solve(two_traits(3, 2), all_pairs=False)
    for name in size(list(PROBLEMS), ["tax1D"]):
        economy, total = judd_su(name)
        seconds, found = timed(partial(mm.solve, economy, progress=False), repeats=1)
        print(
            f"{name:7} {total * found.welfare:.6f}, incentive violation "
            f"{found.certificate.incentive_violation:.0e}, passed {found.certificate.passed}, "
            f"{seconds:.1f} CPU s. {' '.join(found.notes[-1:])}",
            flush=True,
        )


def main() -> None:
    shapes = [(12, 5), (20, 6), (25, 8), (30, 10), (40, 10), (40, 15), (200, 5), (40, 25)]
    peer = "not run"
    for shape in size(shapes, [(4, 2)]):
        ours = apart(measured, shape, False, patience=3600)
        print(f"{shape[0]} wages and {shape[1]} elasticities\n  generated {ours}", flush=True)
        if peer is not None:
            peer = apart(measured, shape, True)
            print(f"  all pairs {peer or 'not finished in 300 s'}", flush=True)
    published()
