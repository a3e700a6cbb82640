"""`solve` for a Pyomo model that its user wrote."""

from typing import Any

import pandas as pd
import pyomo.environ as pyo

from mirrlees_models._support.stages import recorded
from mirrlees_models._support.values import flag
from mirrlees_models.solver.ipopt.backends import choose_backend, showing_ipopt_log
from mirrlees_models.solver.ipopt.compiler import only_objective
from mirrlees_models.solver.ipopt.options import LEAST_SIZE, iteration_limit
from mirrlees_models.solver.ipopt.rounds import Round
from mirrlees_models.solver.user_models.optimum import optimum_as_it_stands
from mirrlees_models.solver.user_models.pyomo_values import (
    load_solution_into,
    warn_of_unfilled_duals,
)
from mirrlees_models.solver.user_models.result import ModelResult


def solve_own_model(
    model: Any,
    *,
    backend: str | None = None,
    max_iterations: int | None = None,
    tee: bool = False,
    load_solutions: bool = True,
) -> ModelResult:
    """Solve a smooth model in real variables. If that fails, the model is left as it was."""
    settings = {
        "backend": choose_backend(backend),
        "max_iterations": iteration_limit(max_iterations),
    }
    warn_of_unfilled_duals(model, flag("load_solutions", load_solutions))
    with showing_ipopt_log(flag("tee", tee)):
        optimum = optimum_as_it_stands(model, [], lambda _: LEAST_SIZE, **settings)
    end = optimum.end
    result = ModelResult(
        objective=end.objective,
        objective_name=only_objective(model).name,
        # A variable of an inactive block, or of another model, can be in an active constraint.
        values=variable_values(model, end, also=end.program.variables),
        multipliers=end.multipliers,
        certificate=optimum.certificate,
        added_pairs=optimum.added_pairs,
        needed_pairs=optimum.needed_pairs,
        backend=end.outcome.backend,
        stages=recorded(),
        confirmed=end.outcome.confirmed,
        converged=optimum.converged,
        notes=optimum.notes(),
    )
    optimum.require_solved(result)
    if load_solutions:
        load_solution_into(model, end)
    return result


def variable_values(model: Any, end: Round, also: list[Any]) -> dict[str, Any]:
    """Return the model's variables, and `also` these, by name: a number, or a Series by index."""
    others = (variable.parent_component() for variable in also)
    variables = {id(each): each for each in (*model.component_objects(pyo.Var), *others)}
    values: dict[str, Any] = {}
    for variable in variables.values():
        found = end.read(variable.values())
        if variable.is_indexed():
            values[variable.name] = pd.Series(found, pd.Index([*variable]), name=variable.name)
        else:
            values[variable.name] = float(found[0])
    return values
