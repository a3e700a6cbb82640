"""From where the solver stopped to a certified `Solution`, or to an error that says why not."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import Infeasible, NotConverged
from mirrlees_models.ipopt.program import Program
from mirrlees_models.ipopt.solver import Outcome
from mirrlees_models.planner.affordability import check_computable
from mirrlees_models.planner.bundles import fill_massless, pool_bunches
from mirrlees_models.planner.common import Problem, is_indifferent
from mirrlees_models.results.certificate import OPTIMUM_LIMITS, Certificate, judge
from mirrlees_models.results.checks import certify_first_best, measure
from mirrlees_models.results.remarks import on_a_changed_model
from mirrlees_models.results.solution import STANDARD_CONSTRAINTS, Solution, make_solution
from mirrlees_models.values import Array, sums_by

_OWN_VARIABLES = ("consumption", "income", "least_surplus", "least_utility", "limit", "out_of_work")
_MOST_VIOLATION = 1e-8
_OUT_OF_WORK = (
    " To keep type i out of work, write model.disutility[i].fix(0): Ipopt cannot meet "
    "income[i] <= 0, whose slope is infinite there."
)


@np.errstate(all="ignore")
def read_solution(model: Any, program: Program, outcome: Outcome, *, changed: bool) -> Solution:
    """Return the model's solution. `changed` is whether its user has altered the problem."""
    problem: Problem = model._problem
    economy, x = problem.economy, outcome.point.x
    consumption, income = _allocation(model, program, x)
    if not changed:
        check_computable(economy, consumption[economy.masses > 0])
    certificate = _certificate(problem, consumption, income)
    if changed:
        certificate = _for_changed_model(problem, program, outcome, certificate)
    # Only Ipopt's full tolerance or the certificate makes a point a solution.
    converged = outcome.status == "Solve_Succeeded" or certificate.passed
    solution = make_solution(
        economy,
        consumption,
        income,
        method=problem.method,
        backend=outcome.backend,
        converged=converged,
        certificate=certificate,
        parameters=added_values(model, program, x) if changed else {},
        multipliers=program.multipliers(outcome.point),
        history=outcome.history,
        notes=on_a_changed_model(economy, income) if changed else _notes(economy, consumption),
    )
    if converged:
        return solution
    if outcome.status == "Infeasible_Problem_Detected" and (changed or _has_revenue_limit(economy)):
        idle = (income < 1e-3 * income.max()) & (economy.wages > 0) & (economy.masses > 0)
        hint = _OUT_OF_WORK if changed and idle.any() and problem.form_name == "convex" else ""
        raise Infeasible(_why_infeasible(program, outcome) + hint)
    raise NotConverged(
        f"Ipopt stopped with {outcome.status} after {max(len(outcome.history) - 1, 0)} iterations, "
        f"at a residual of {outcome.residual:.2g}. Raise max_iterations, or change warm_start. "
        "If you changed the model, check that it still has a solution.",
        solution,
        outcome.history,
    )


def _allocation(model: Any, program: Program, x: Array) -> tuple[Array, Array]:
    problem: Problem = model._problem
    level, work = (program.read(x, variables) for variables in problem.variables(model))
    consumption = problem.form.consumed(level, work)
    income = problem.form.income(work, problem.economy.wages[problem.bundles])
    taken = np.searchsorted(problem.bundles, problem.owners)
    if problem.method == "mirrlees":
        masses = sums_by(taken, problem.economy.masses)
        consumption, income = pool_bunches(masses, consumption, income)
    return fill_massless(problem.economy, consumption[taken], income[taken])


def _certificate(problem: Problem, consumption: Array, income: Array) -> Certificate:
    if problem.method == "first-best":
        return certify_first_best(problem.economy, consumption, income)
    return judge("global optimum", measure(problem.economy, consumption, income), OPTIMUM_LIMITS)


def _for_changed_model(
    problem: Problem, program: Program, outcome: Outcome, standard: Certificate
) -> Certificate:
    """Hold a changed model to its own constraints and its own optimality conditions."""
    failures = []
    if outcome.violations.max(initial=0.0) > _MOST_VIOLATION:
        row = int(outcome.violations.argmax())
        name, size = program.constraints[row].name, outcome.violations[row]
        failures.append(f"{name} is violated by {size:.2g} of its size.")
    elif standard.passed and outcome.residual <= OPTIMUM_LIMITS["rate_error"]:
        return standard
    measured = {
        "incentive_violation": standard.incentive_violation,
        "budget_gap": standard.budget_gap,
        "rate_error": outcome.residual,
    }
    decisive = list(measured)[problem.method == "first-best" :]
    limits = {name: OPTIMUM_LIMITS[name] for name in decisive}
    return judge("local optimum", measured, limits, failures)


def added_values(model: Any, program: Program, x: Array) -> dict[str, Any]:
    """Return the objective's value, and that of each variable that the user added."""
    values: dict[str, Any] = {"objective": program.objective(x)}
    own = (*model._problem.form.names, *_OWN_VARIABLES)
    for variable in model.component_objects(pyo.Var):
        if variable.name not in own:
            found = program.read(x, variable.values()).tolist()
            values[variable.name] = found if variable.is_indexed() else found[0]
    return values


def _notes(economy: Economy, consumption: Array) -> tuple[str, ...]:
    if is_indifferent(economy) and np.count_nonzero(economy.masses) > 1 and consumption.any():
        return ("With quasi-linear utility and equal weights, consumption is not unique.",)
    return ()


def _has_revenue_limit(economy: Economy) -> bool:
    """Return whether anyone can fall back on a non-worker's bundle, whose utility has a floor."""
    return economy.preferences.inner_curvature < 1 and economy.wages[economy.masses > 0][0] == 0


def _why_infeasible(program: Program, outcome: Outcome) -> str:
    added = [name for name in program.blocks if name not in STANDARD_CONSTRAINTS]
    if not added:
        return "No allocation pays for spending and meets the bounds. Lower government.spending."
    worst = program.constraints[int(outcome.violations.argmax())].name
    return (
        f"Ipopt found no allocation that meets {', '.join(added)} as well as the model's own "
        f"constraints. At its nearest, {worst} was violated most. Loosen what was added."
    )
