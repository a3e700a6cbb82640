"""From where the solver stopped to a certified `Solution`, or to an error that says why not."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.certificate.certificate import Certificate, judge
from mirrlees_models.certificate.checks import certify_optimum, measure_feasibility
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import Infeasible, MirrleesError, NotConverged
from mirrlees_models.ipopt.program import Program
from mirrlees_models.planner.affordability import check_computable
from mirrlees_models.planner.constraint_generation import GenerationResult
from mirrlees_models.planner.problem import Problem
from mirrlees_models.results.incentives import STANDARD_CONSTRAINTS
from mirrlees_models.results.remarks import on_a_changed_model, on_alternating_rates
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.tolerances import OPTIMUM_LIMITS, VIOLATION
from mirrlees_models.values import Array

_OWN_VARIABLES = ("consumption", "income", "least_surplus", "least_utility", "limit", "out_of_work")
_OUT_OF_WORK = (
    " To keep type i out of work, write model.disutility[i].fix(0): Ipopt cannot meet "
    "income[i] <= 0, whose slope is infinite there."
)


@np.errstate(all="ignore")
def read_solution(
    model: Any, ends: list[GenerationResult], *, changed: bool, from_user: bool
) -> Solution:
    """Return the best end's solution. `changed` is whether a user has altered the problem."""
    problem: Problem = model._problem
    economy, best = problem.economy, ends[0]
    program, outcome, allocation = best.program, best.outcome, best.allocation
    if not changed:
        check_computable(economy, allocation.consumption[economy.masses > 0])
    certificate = certify_optimum(allocation, sees_wages=problem.mechanism.sees_wages)
    if changed:
        certificate = _for_changed_model(problem, best, certificate)
    multipliers = program.multipliers(outcome.point)
    reports_model = changed or (from_user and economy.features)
    parameters = added_values(model, program, outcome.point.x) if reports_model else {}
    if limits := economy.features.limits:
        prices = {
            limit.name: {"shadow_price": multipliers.get(limit.name, 0.0)} for limit in limits
        }
        parameters["limits"] = prices
    if problem.is_scanned or len(ends) > 1:
        parameters["search"] = {
            "single_crossing": problem.single_crossing,
            "objectives": [end.objective if end.solved else None for end in ends],
            "rounds": best.rounds,
            "constraints": len(program.constraints),
        }
    notes = [*on_a_changed_model(economy, allocation.income)] if changed else []
    if (
        problem.is_indifferent
        and not changed
        and np.count_nonzero(economy.masses) > 1
        and allocation.consumption.any()
    ):
        notes.append("With quasi-linear utility and equal weights, consumption is not unique.")
    return make_solution(
        allocation,
        method=problem.method,
        backend=outcome.backend,
        # Only Ipopt's full tolerance or the certificate makes a point a solution.
        converged=best.settled and (outcome.status == "Solve_Succeeded" or certificate.passed),
        certificate=certificate,
        parameters=parameters,
        multipliers=multipliers,
        history=outcome.history,
        notes=(*notes, *_search_notes(problem, ends)),
    )


def no_solution(
    problem: Problem, found: GenerationResult, last: Solution, *, changed: bool
) -> MirrleesError:
    """Return the error for a search that did not converge."""
    economy, outcome, income = problem.economy, found.outcome, found.allocation.income
    may_be_infeasible = changed or economy.features or _has_revenue_limit(economy)
    if outcome.status == "Infeasible_Problem_Detected" and may_be_infeasible:
        idle = (income < 1e-3 * income.max()) & (economy.wages > 0) & (economy.masses > 0)
        hint = changed and idle.any() and "disutility" in problem.variables.names
        return Infeasible(_why_infeasible(economy, found) + _OUT_OF_WORK * bool(hint))
    advice = "Raise max_iterations, or change warm_start."
    if economy.features:
        advice = "Raise max_iterations or starts, or use fewer types."
    return NotConverged(
        f"Ipopt stopped with {outcome.status} after {max(len(outcome.history) - 1, 0)} iterations "
        f"of round {found.rounds}, at a residual of {outcome.residual:.2g}. {advice}"
        + " Check that the changed model still has a solution."
        * changed,
        last,
        outcome.history,
    )


def _for_changed_model(
    problem: Problem, found: GenerationResult, standard: Certificate
) -> Certificate:
    """Hold a changed model to its own constraints and its own optimality conditions."""
    outcome, (measured, failures) = found.outcome, measure_feasibility(found.allocation)
    if (size := outcome.violations.max(initial=0.0)) > VIOLATION:
        failures.append(f"{_worst_row(found)} is violated by {size:.2g} of its size.")
    elif standard.passed and outcome.residual <= OPTIMUM_LIMITS["rate_error"]:
        return standard
    measured["rate_error"] = outcome.residual
    decisive = list(measured)[problem.mechanism.sees_wages :]
    limits = {name: OPTIMUM_LIMITS[name] for name in decisive}
    return judge("local optimum", measured, limits, failures)


def added_values(model: Any, program: Program, x: Array) -> dict[str, Any]:
    """Return the objective's value, and that of each variable that the user added."""
    values: dict[str, Any] = {"objective": program.objective(x)}
    own = (*model._problem.variables.names, *_OWN_VARIABLES)
    for variable in model.component_objects(pyo.Var):
        if variable.name not in own:
            found = program.read(x, variable.values()).tolist()
            values[variable.name] = found if variable.is_indexed() else found[0]
    return values


def _has_revenue_limit(economy: Economy) -> bool:
    """Return whether anyone can fall back on a non-worker's bundle, whose utility has a floor."""
    return economy.preferences.inner_curvature < 1 and economy.wages[economy.masses > 0][0] == 0


def _why_infeasible(economy: Economy, found: GenerationResult) -> str:
    added = [name for name in found.program.blocks if name not in STANDARD_CONSTRAINTS]
    if economy.features:
        return (
            f"Ipopt found no allocation that meets {', '.join(economy.extensions)} and the budget. "
            f"At its nearest, {_worst_row(found)} was violated most. Loosen that, or spend less."
        )
    if not added:
        return "No allocation pays for spending and meets the bounds. Lower government.spending."
    return (
        f"Ipopt found no allocation that meets {', '.join(added)} as well as the model's own "
        f"constraints. At its nearest, {_worst_row(found)} was violated most. Loosen what is added."
    )


def _worst_row(found: GenerationResult) -> str:
    name, index = found.program.row_names[int(found.outcome.violations.argmax())]
    return name if index is None else f"{name}[{index}]"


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
