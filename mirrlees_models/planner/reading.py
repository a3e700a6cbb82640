"""From where the solver stopped to a certified `Solution`, or to an error that says why not."""

from typing import Any

import numpy as np

from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import Infeasible, MirrleesError, NotConverged
from mirrlees_models.planner.affordability import check_computable
from mirrlees_models.planner.constraint_generation import GenerationResult
from mirrlees_models.planner.problem import Problem
from mirrlees_models.results.remarks import on_alternating_rates
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.user_models.certificate import row_label


@np.errstate(all="ignore")
def read_solution(model: Any, ends: list[GenerationResult]) -> Solution:
    """Return the solution at the best end, for a model that is its economy's own problem."""
    problem: Problem = model._problem
    economy, best = problem.economy, ends[0]
    outcome, allocation = best.outcome, best.allocation
    check_computable(economy, allocation.consumption[economy.masses > 0])
    certificate = certify_optimum(allocation, sees_wages=problem.mechanism.sees_wages)
    multipliers = best.program.multipliers(outcome.point)
    parameters, notes = search_facts(problem, ends, multipliers)
    several = np.count_nonzero(economy.masses) > 1
    if problem.is_indifferent and several and allocation.consumption.any():
        notes.insert(0, "With quasi-linear utility and equal weights, consumption is not unique.")
    return make_solution(
        allocation,
        method=problem.method,
        backend=outcome.backend,
        # Only Ipopt's full tolerance or the certificate makes a point a solution.
        confirmed=outcome.confirmed,
        converged=best.settled and (outcome.confirmed or certificate.passed),
        certificate=certificate,
        parameters=parameters,
        multipliers=multipliers,
        history=outcome.history,
        notes=tuple(notes),
    )


def search_facts(
    problem: Problem, ends: list[GenerationResult], multipliers: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Return the parameters and the notes that describe the limits' prices and the search."""
    parameters: dict[str, Any] = {}
    if limits := problem.economy.features.limits:
        parameters["limits"] = {
            limit.name: {"shadow_price": multipliers.get(limit.name, 0.0)} for limit in limits
        }
    if problem.is_scanned or len(ends) > 1:
        parameters["search"] = {
            "single_crossing": problem.single_crossing,
            "objectives": [end.objective if end.solved else None for end in ends],
            "rounds": ends[0].rounds,
            "constraints": len(ends[0].program.constraints),
        }
    return parameters, _search_notes(problem, ends)


def no_solution(problem: Problem, found: GenerationResult, last: Solution) -> MirrleesError:
    """Return the error for a search that did not converge."""
    economy, outcome = problem.economy, found.outcome
    may_be_infeasible = economy.features or _has_revenue_limit(economy)
    if outcome.status == "Infeasible_Problem_Detected" and may_be_infeasible:
        return Infeasible(_why_infeasible(economy, found))
    return NotConverged(
        f"Ipopt stopped with {outcome.status} after {max(len(outcome.history) - 1, 0)} iterations "
        f"of round {found.rounds}, at a residual of {outcome.residual:.2g}. "
        f"{_advice(problem, outcome.status)}",
        last,
        outcome.history,
    )


def _advice(problem: Problem, status: str) -> str:
    """Return what may help. More iterations cannot, unless Ipopt ran out of them."""
    features = problem.economy.features
    if len(features.limits) > 1:
        other = "solve with one limit at a time, and add another only if the result breaks it"
    elif features:
        other = "try more starts, or fewer types"
    elif problem.mechanism.sees_wages:
        other = "change warm_start"
    else:
        other = "use the method fixed-point, which has the same optimum"
    if status == "Maximum_Iterations_Exceeded":
        return f"Raise max_iterations, or {other}."
    return f"{other[0].upper()}{other[1:]}."


def _has_revenue_limit(economy: Economy) -> bool:
    """Return whether anyone can fall back on a non-worker's bundle, whose utility has a floor."""
    return economy.preferences.inner_curvature < 1 and economy.wages[economy.masses > 0][0] == 0


def _why_infeasible(economy: Economy, found: GenerationResult) -> str:
    if economy.features:
        worst = row_label(found.program, int(found.outcome.violations.argmax()))
        return (
            f"Ipopt found no allocation that meets {', '.join(economy.extensions)} and the budget. "
            f"At its nearest, {worst} was violated most. Loosen that, or spend less."
        )
    return "No allocation pays for spending and meets the bounds. Lower government.spending."


def _search_notes(problem: Problem, ends: list[GenerationResult]) -> list[str]:
    notes = []
    if problem.is_scanned and not problem.economy.utility.is_common:
        verdict = "holds" if problem.single_crossing else "fails"
        added = ends[0].program.blocks.get("incentives", ([], None))[0] or []
        notes.append(
            f"Single crossing {verdict}. All pairs of types were checked, and {len(added):,} "
            "constraints were added."
        )
    notes += on_alternating_rates(ends[0].allocation) if problem.mechanism.shares_bundles else []
    if ends[0].allocation.fully_employed:
        notes.append("Where everyone works, any grant that is low enough does as well as this one.")
    reached = [end.objective for end in ends if end.solved]
    if len(ends) > 1 and reached:
        same = sum(abs(value - reached[0]) <= 1e-8 * abs(reached[0]) for value in reached)
        notes.append(
            f"{same} of {len(ends)} starts reached this optimum, and {len(ends) - len(reached)} "
            f"did not converge. Objectives ran from {min(reached):.8g} to {max(reached):.8g}."
        )
    return notes
