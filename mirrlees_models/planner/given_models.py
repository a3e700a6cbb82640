"""`solve` for a Mirrlees or first-best model, which its user may have changed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models._support.tolerances import VIOLATION
from mirrlees_models._support.values import flag
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.certificate.checks import certify_optimum, measure_feasibility
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.features.rate_limits.rays import FLOOR_COMPONENTS, RAY_COMPONENTS
from mirrlees_models.errors import InvalidEconomy, NotConverged
from mirrlees_models.planner.best_allocation import optimum_of, solution_of, solve_unchanged
from mirrlees_models.planner.bundles import starting_at
from mirrlees_models.planner.model import Planner, build, freed_afterwards
from mirrlees_models.planner.model_changes import Changes, as_changed
from mirrlees_models.planner.parameters import economy_of, parameter_values
from mirrlees_models.planner.problem import PlannerProblem, problem_of
from mirrlees_models.planner.search import Search
from mirrlees_models.results.incentives import STANDARD_CONSTRAINTS
from mirrlees_models.results.remarks import on_a_changed_model
from mirrlees_models.results.solution import Solution
from mirrlees_models.solver.ipopt.backends import choose_backend, showing_ipopt_log
from mirrlees_models.solver.ipopt.compiler import compile_model
from mirrlees_models.solver.ipopt.options import iteration_limit
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.ipopt.rounds import Round
from mirrlees_models.solver.user_models.certificate import row_label
from mirrlees_models.solver.user_models.optimum import Optimum, judged
from mirrlees_models.solver.user_models.pyomo_values import (
    fill_duals,
    holding,
    load_solution_into,
    set_values,
    warn_of_unfilled_duals,
)
from mirrlees_models.solver.user_models.result import pairs_sentence

_GENERATED = ("incentives", *RAY_COMPONENTS, *FLOOR_COMPONENTS)
_OUT_OF_WORK = (
    "{} allows only an income of 0, where its slope is infinite, so Ipopt cannot meet it. To keep "
    "type i out of work, write model.disutility[i].fix(0) instead."
)


def solve_planners_model(
    model: Any, *, tee: bool = False, load_solutions: bool = True, **options: Any
) -> Solution:
    """Solve a model as it now stands. The other options are the fields of `Search`."""
    built, economy, search = problem_of(model), economy_of(model), Search(**options)
    warn_of_unfilled_duals(model, flag("load_solutions", load_solutions))
    for name in _GENERATED:
        if economy.features and model.component(name) is not None:
            raise InvalidEconomy(
                f"The model has {name}, a name that this economy's features use during a solve. "
                "Rename your component."
            )
    problem = built if economy is built.economy else replace(built, economy=economy)
    changes = _changes(model, problem) if _has_same_layout(model, built, problem) else None
    with showing_ipopt_log(flag("tee", tee)):
        # The Params cannot say everything, such as that two types have swapped places.
        fits = problem is built or (changes is not None and not changes.changed)
        if not fits and _only_params_differ(model):
            solution = optimum_of(economy, problem.mechanism, search)
            if load_solutions:
                _load_bundles(model, solution)
            return solution
        if changes is None:
            raise InvalidEconomy(
                "The new wages or masses change the types' order, or which of them can work or "
                "share a bundle, so the model's constraints no longer fit. Build a new model from "
                "the changed economy."
            )
        if changes.is_another_problem:
            solution, end = solve_changed(Planner(model, problem), changes, search)
        else:
            solution, end = solve_unchanged(Planner(model, problem), search)
    if load_solutions:
        load_solution_into(model, end)
    return solution if solution.changed else as_changed(solution, model, changes, end)


def _changes(model: Any, problem: PlannerProblem) -> Changes:
    with freed_afterwards(build(problem.economy, problem.mechanism, problem.form)) as reference:
        return Changes(model, reference)


def _only_params_differ(model: Any) -> bool:
    """Return whether the model is as it was built, once its Params are put back."""
    restored, problem = model.clone(), problem_of(model)
    reference = build(problem.economy, problem.mechanism, problem.form)
    for name in parameter_values(restored):
        restored.component(name).store_values(parameter_values(reference)[name])
    return not Changes(restored, reference).changed


def _load_bundles(model: Any, solution: Solution) -> None:
    """Give each type its bundle from a solve of the changed economy, which is in wage order."""
    wages = [wage.value for wage in model.wages.values()]
    ranks, planner = np.argsort(np.argsort(wages, kind="stable")), Planner(model)
    found = Allocation.of_options(
        planner.economy, *(x[ranks] for x in solution._allocation.amounts)
    )
    program = starting_at(compile_model(model), planner, found)
    held = [
        program.read(program.start, part.values()) for part in (model.consumption, model.income)
    ]
    if not np.allclose(held, found.amounts[:2], rtol=1e-9, atol=0):
        raise InvalidEconomy(
            "With the new wages or masses, types that share a bundle in the model or cannot work "
            "there need bundles of their own, so the answer cannot be loaded. Build a new model "
            "from the changed economy, or solve with load_solutions=False."
        )
    set_values(program, program.start)
    fill_duals(model, [], np.zeros(0))


def _has_same_layout(model: Any, old: PlannerProblem, new: PlannerProblem) -> bool:
    """Return whether each type keeps its place, its bundle and whether it can work."""
    wages = list(parameter_values(model).get("wages", dict(enumerate(old.economy.wages))).values())
    before, after = old.economy, new.economy
    return (
        np.array_equal(wages, after.wages)
        and np.array_equal(old.owners, new.owners)
        and np.array_equal(before.wages > 0, after.wages > 0)
        and np.array_equal(before.masses > 0, after.masses > 0)
    )


@np.errstate(all="ignore")
def solve_changed(planner: Planner, changes: Changes, search: Search) -> tuple[Solution, Round]:
    """Return the solution, and the last round."""
    problem, economy = planner.problem, planner.economy
    for feature in economy.features:
        feature.check_feasible(economy)
    starts = search.run(planner, changes)
    optimum = judged(
        starts[0].loop,
        starts[0].end,
        # What such features add during a solve may cut off allocations that the model allows.
        may_be_global=economy.features.keep(Property.CONVEX),
        backend=choose_backend(search.backend),
        max_iterations=iteration_limit(search.max_iterations),
    )
    end = starts[0].end = optimum.end
    allocation = starts[0].allocation(end)
    certificate, remarks = _certificate(problem, changes, optimum, allocation)
    notes = [*on_a_changed_model(economy, allocation.income), *remarks, *optimum.notes()]
    pairs = {}
    if optimum.checks:
        notes.append(pairs_sentence(optimum.added_pairs, optimum.needed_pairs))
        pairs = {"added_pairs": optimum.added_pairs, "needed_pairs": optimum.needed_pairs}
    solution = solution_of(
        starts, allocation, notes, certificate=certificate, converged=optimum.converged
    )
    solution = replace(solution, parameters={**solution.parameters, **pairs})
    solution = as_changed(solution, planner.model, changes, end)
    solution = _with_models_amounts(solution, planner.model, changes, end)
    if not optimum.converged and (rows := _rows_against_work(planner, end.program)):
        message = _OUT_OF_WORK.format(row_label(end.program, rows[0]))
        raise NotConverged(f"{end.outcome}. {message}", solution, end.outcome.history)
    added = ", ".join(name for name in end.program.blocks if name not in STANDARD_CONSTRAINTS)
    hint = f" Besides the standard constraints, the model has {added}." if added else ""
    optimum.require_solved(solution, if_infeasible=hint)
    return solution, end


def _rows_against_work(planner: Planner, program: Program) -> list[int]:
    """Return the rows that only an income of 0 can meet, where their slope is infinite."""
    if "disutility" not in planner.problem.variables.names:
        return []
    functions, x = program.functions, program.start.copy()
    columns = program.columns(planner.variables[1])
    x[columns[columns >= 0]] = 0.0
    values, slopes = functions.values(x)[:-1], functions.jacobian(x)
    rises, falls = (
        np.isin(np.arange(values.size), functions.jacobian_pattern.rows[slopes == steep])
        for steep in (np.inf, -np.inf)
    )
    at_the_limit = values == np.where(rises, program.row_upper, program.row_lower)
    return np.flatnonzero((rises != falls) & at_the_limit).tolist()


def _certificate(
    problem: PlannerProblem, changes: Changes, optimum: Optimum, allocation: Allocation
) -> tuple[Certificate, list[str]]:
    """Return the model's own certificate, with the economy's checks where they still apply."""
    own, sees_wages = optimum.certificate, problem.mechanism.sees_wages
    if "utility" in changes.replaced:
        return own, []
    if not (changes.replaced or changes.relaxed) and optimum.verdict.stationary:
        # The economy's optimum is also that of any smaller feasible set in which it lies.
        standard = certify_optimum(allocation, sees_wages=sees_wages)
        if standard.passed and (own.incentive_violation or 0) <= VIOLATION:
            measured = {
                name: getattr(own, name) for name in ("constraint_violation", "optimality_error")
            }
            return replace(standard, **measured), []
    feasibility, broken = measure_feasibility(allocation)
    violation, notes = feasibility["incentive_violation"], list[str]()
    failures = [each for each in broken if each.startswith("limits.")]
    if changes.missing - {"resources"}:
        # The user may have removed a limit's constraints on purpose.
        notes, failures = failures, []
    if not (sees_wages or violation <= VIOLATION):
        if changes.own_incentives:
            notes.append(
                "The model has incentive constraints of its own. Under the economy's utility, "
                f"some type would gain {violation:.2g} of its consumption from another's bundle."
            )
        else:
            failures.append(
                f"incentive_violation is {violation:.2g}, above the limit of {VIOLATION:g}."
            )
    figures = {
        "incentive_violation": violation
        if own.incentive_violation is None
        else own.incentive_violation,
        "budget_gap": None if "budget" in changes.replaced else feasibility["budget_gap"],
        "rate_error": own.optimality_error,
    }
    finite: dict[str, Any] = {
        k: float(v) for k, v in figures.items() if v is not None and np.isfinite(v)
    }
    return replace(own, failures=(*own.failures, *failures), **finite), notes


def _with_models_amounts(solution: Solution, model: Any, changes: Changes, end: Round) -> Solution:
    """Give each type what the model says that it consumes and earns, or NaN if it says nothing."""
    if not (changes.replaced or changes.relaxed):
        return solution
    program, amounts = end.program, {}
    with holding(program, end.outcome.point.x):
        for name in ("consumption", "income"):
            found, component = getattr(solution, name).copy(), model.component(name)
            indexed = getattr(component, "ctype", None) in (pyo.Var, pyo.Expression)
            for i in (i for i in range(found.size) if indexed and i in component):
                variables = pyo.expr.identify_variables(component[i], include_fixed=False)
                massless = not solution.economy.masses[i]
                if (program.columns(variables) < 0).any():
                    found[i] = np.nan
                elif "utility" in changes.replaced:
                    found[i] = np.nan if massless else pyo.value(component[i], exception=False)
            amounts[name] = found
    unknown = np.isnan(amounts["consumption"] + amounts["income"])
    notes = solution.notes
    if unknown.any():
        notes += ("A consumption or an income that the model does not use is not given.",)
    rates = np.where(unknown, np.nan, solution.marginal_rate)
    return replace(solution, marginal_rate=rates, notes=notes, **amounts)
