"""The methods `mirrlees` and `first-best`: build the model, search, and certify what is found."""

import logging
from typing import Any

import numpy as np

from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.features.margins.extensive import margin_of
from mirrlees_models.planner.failures import (
    check_affordable,
    check_computable,
    check_decided,
    check_handed_back,
    no_solution,
)
from mirrlees_models.planner.first_best import FirstBest
from mirrlees_models.planner.mirrlees import Mirrlees
from mirrlees_models.planner.model import Planner, build, freed_afterwards
from mirrlees_models.planner.one_start import SAME_OBJECTIVE, OneStart
from mirrlees_models.planner.problem import Mechanism
from mirrlees_models.planner.search import Search
from mirrlees_models.results.remarks import on_alternating_rates
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.solver.ipopt.options import ROUNDING
from mirrlees_models.solver.ipopt.rounds import Round

_LOGGER = logging.getLogger("mirrlees_models")


def solve_mirrlees(economy: Economy, **options: Any) -> Solution:
    """Return the constrained-efficient allocation. The options are the fields of `Search`."""
    return optimum_of(economy, Mirrlees(), Search(**options))


def solve_first_best(economy: Economy, **options: Any) -> Solution:
    """Return the allocation that a planner who sees wages would choose."""
    return optimum_of(economy, FirstBest(), Search(**options))


def optimum_of(economy: Economy, mechanism: Mechanism, search: Search) -> Solution:
    _LOGGER.info("Building the model of %s types", f"{economy.wages.size:,}")
    with freed_afterwards(build(economy, mechanism)) as model:
        return solve_unchanged(Planner(model), search)[0]


@np.errstate(all="ignore")
def solve_unchanged(planner: Planner, search: Search) -> tuple[Solution, Round]:
    """Return the solution of a model that is its economy's own problem, and its last round."""
    problem, economy = planner.problem, planner.economy
    for feature in economy.features:
        feature.check_feasible(economy)
    check_decided(economy)
    check_affordable(economy, incentives=not problem.mechanism.sees_wages)
    starts = search.run(planner)
    allocation, certificate = _certified(starts[0])
    if starts[0].end.settled and not (certificate.passed or problem.single_crossing):
        starts[0].finish()
        allocation, certificate = _certified(starts[0])
    end = starts[0].end
    notes = []
    several = np.count_nonzero(economy.masses) > 1
    if problem.is_indifferent and several and allocation.consumption.any():
        notes.append("With quasi-linear utility and equal weights, consumption is not unique.")
    solution = solution_of(
        starts,
        allocation,
        notes,
        certificate=certificate,
        # Only Ipopt's full tolerance or the certificate makes a point a solution.
        converged=end.settled and (end.outcome.confirmed or certificate.passed),
    )
    if not certificate.passed:
        problem.mechanism.explain_failure(allocation)
        if end.settled and end.outcome.polished:
            check_handed_back(allocation)
        if (margin := margin_of(economy)) and search.max_iterations is None:
            margin.check_proportion(problem.start)
    if solution.converged:
        return solution, end
    search.check_feasible(problem)
    raise no_solution(problem, end, solution)


def _certified(found: OneStart) -> tuple[Allocation, Certificate]:
    economy, allocation = found.planner.economy, found.allocation(found.end)
    for feature in economy.features:
        feature.check_optimum(allocation)
    check_computable(economy, allocation.consumption[economy.masses > 0])
    sees_wages = found.planner.problem.mechanism.sees_wages
    return allocation, certify_optimum(allocation, sees_wages=sees_wages)


def solution_of(
    starts: list[OneStart], allocation: Allocation, notes: list[str], **fields: Any
) -> Solution:
    """Return the first start's solution, with the limits' prices and what the search found."""
    problem, end = starts[0].planner.problem, starts[0].end
    multipliers, parameters = end.multipliers, dict[str, Any]()
    if limits := problem.economy.features.limits:
        parameters["limits"] = {}
        for limit in limits:
            price = limit.shadow_price(allocation, multipliers)
            is_rounding = price and abs(price * limit.unit) < ROUNDING * abs(end.objective)
            parameters["limits"][limit.name] = {"shadow_price": 0.0 if is_rounding else price}
    if problem.is_scanned or len(starts) > 1:
        parameters["search"] = {
            "single_crossing": problem.single_crossing,
            "objectives": [start.end.objective if start.solved else None for start in starts],
            "rounds": end.number,
            "constraints": len(end.program.constraints),
        }
    return make_solution(
        allocation,
        method=problem.method,
        backend=end.outcome.backend,
        confirmed=end.outcome.confirmed,
        parameters=parameters,
        multipliers=multipliers,
        history=end.outcome.history,
        notes=(*notes, *_search_notes(starts, allocation)),
        **fields,
    )


def _search_notes(starts: list[OneStart], allocation: Allocation) -> list[str]:
    problem, notes = starts[0].planner.problem, []
    if problem.is_scanned and not problem.economy.utility.is_common:
        verdict = "holds" if problem.single_crossing else "fails"
        added = sum(name == "incentives" for name, _ in starts[0].end.program.row_names)
        notes.append(
            f"Single crossing {verdict}. All pairs of types were checked, and {added:,} "
            "constraints were added."
        )
    if problem.mechanism.shares_bundles:
        notes += on_alternating_rates(allocation)
    if option := problem.economy.features.option:
        notes += option.notes(allocation)
    reached = [start.end.objective for start in starts if start.solved]
    if len(starts) > 1 and reached:
        same = sum(abs(value - reached[0]) <= SAME_OBJECTIVE * abs(reached[0]) for value in reached)
        notes.append(
            f"{same} of {len(starts)} starts reached this optimum, and "
            f"{len(starts) - len(reached)} did not converge. Objectives ran from "
            f"{min(reached):.8g} to {max(reached):.8g}."
        )
    return notes
