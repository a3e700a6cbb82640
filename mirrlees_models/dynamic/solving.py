"""The way in to the dynamic model, and to its two methods."""

from typing import Any

import numpy as np

from mirrlees_models import methods
from mirrlees_models._support.collector import collector_paused
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.stages import Stage, record, recorded
from mirrlees_models._support.values import choice, flag, shown, whole_number
from mirrlees_models.dynamic.allocation import Allocation, Multipliers
from mirrlees_models.dynamic.certificate import certify
from mirrlees_models.dynamic.economy import Economy
from mirrlees_models.dynamic.solution import Solution
from mirrlees_models.dynamic.tree import check_node_limit, count_nodes, grow_tree
from mirrlees_models.errors import InvalidEconomy, NotApplicable, NotConverged
from mirrlees_models.solver.user_models.declaration import declaration_of

MAX_MODEL_NODES = 30_000
MAX_NEWTON_NODES = 2_000_000
# Newton's method keeps about 25 numbers for each node and type.
MAX_NEWTON_PAIRS = 10_000_000
_NEWTON_ITERATIONS = 300


def model(economy: Economy) -> Any:
    """Return the dynamic Mirrlees problem as a Pyomo model, to which you can add constraints.

    `histories` indexes its nodes. A history is a tuple of types, counted from 0, and Pyomo writes
    one of the first period as a plain number. Each has its `period`, `probability` and `wage`, and
    its `consumption`, `income` and `lifetime_utility`. The variables behind the first two are
    `consumption_utility` and `disutility`, in which the incentive constraints are linear.

    The model maximises `welfare` subject to `resources`, `promise_keeping` and the incentive
    constraints `downward`, `upward` and `unexpected`. `solve` adds those between distant types
    where they are needed, so another solver would see a relaxation. `unexpected` covers a type
    that can only have reached a history by lying, whose utility is the variable `liar_utility`.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import mirrlees_models as mm
    >>> built = model(mm.dynamic.load("working-life"))
    >>> built.floor = pyo.Constraint(expr=built.consumption[0, 0, 0, 0] >= 0.9)
    >>> solve(built).multipliers["floor"] > 0
    True
    """
    _check_economy(economy, "")
    suits_newton = _is_full(economy) and count_nodes(economy) <= _most_newton_nodes(economy)
    advice = ", or the method newton" if suits_newton else ""
    check_node_limit(
        economy, MAX_MODEL_NODES, "a Pyomo model", f"Use fewer types or periods{advice}."
    )
    from mirrlees_models.dynamic.pyomo_model import build_model

    with collector_paused():
        return build_model(economy)


def solve(
    problem: Any,
    method: str = "ipopt",
    *,
    backend: str | None = None,
    max_iterations: int | None = None,
    tee: bool = False,
    load_solutions: bool = True,
    progress: bool = True,
) -> Solution:
    """Find the best allocation when the planner sees each person's history of incomes.

    Parameters
    ----------
    problem
        An `Economy`, or a Pyomo model that `model` returned, with any changes.
    method
        "ipopt" solves the Pyomo model. "newton" shares no numerics with it, and is far faster. It
        needs an economy whose masses and transition probabilities are all above 0.
    backend, tee
        For "ipopt": "cyipopt" or "casadi", and whether to print Ipopt's log.
    max_iterations
        Give up after this many iterations.
    load_solutions
        Put the solution's values in the model, if one was given.
    progress
        Show progress, if standard error is a terminal.

    Raises
    ------
    InvalidEconomy, Infeasible, NotConverged
        A result that converged but fails its certificate is returned with a warning.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> solve(mm.dynamic.load("working-life"), "newton").certificate.passed
    True
    """
    choice("method", method, ("ipopt", "newton"))
    if backend is not None:
        choice("backend", backend, methods.BACKENDS)
    is_model = isinstance(declaration_of(problem).problem, Economy)
    if not is_model:
        _check_economy(problem, ", or a model that mm.dynamic.model built")
    if method == "newton" and (is_model or flag("tee", tee)):
        raise NotApplicable(
            "The method newton takes an economy, with no Pyomo model and no log of Ipopt's. "
            "Leave the method out, or give the economy alone."
        )
    with showing_progress(progress and not tee):
        if method == "newton":
            return methods.reported(
                methods.timed(_solve_by_newton, problem, max_iterations), method
            )
        built = problem if is_model else model(problem)
        from mirrlees_models.dynamic.by_ipopt import solve_dynamic_model

        solution = methods.timed(
            solve_dynamic_model,
            built,
            is_new=not is_model,
            backend=backend,
            max_iterations=max_iterations,
            tee=tee,
            load_solutions=load_solutions,
        )
    return methods.reported(solution, method)


def _check_economy(economy: Any, alternative: str) -> None:
    if not isinstance(economy, Economy):
        raise InvalidEconomy(
            f"{shown(economy)} is not a dynamic economy. Give one that mm.dynamic.load made from "
            f"a preset's name or a file{alternative}."
        )


def _is_full(economy: Economy) -> bool:
    """Return whether every history has a probability above 0."""
    types = economy.types
    return bool(types.masses.all() and (types.transition.all() or len(types.wages) == 1))


def _most_newton_nodes(economy: Economy) -> int:
    return min(MAX_NEWTON_NODES, MAX_NEWTON_PAIRS // economy.types.masses.size)


def _solve_by_newton(economy: Economy, max_iterations: int | None) -> Solution:
    limit = _NEWTON_ITERATIONS if max_iterations is None else max_iterations
    limit = whole_number("max_iterations", limit, at_least=1, at_most=1_000_000)
    if not _is_full(economy):
        key = "transition" if economy.types.masses.all() else "masses"
        raise NotApplicable(
            f"types.{key} has a 0, and the method newton needs every history to be possible. "
            "Use the method ipopt."
        )
    check_node_limit(
        economy, _most_newton_nodes(economy), "the method newton", "Use fewer types or periods."
    )
    from mirrlees_models.dynamic.newton import solve_by_newton

    tree, found = grow_tree(economy), solve_by_newton(economy, limit)
    allocation = Allocation(tree, found.consumption, found.income)
    status = "converged" if found.converged else "not converged"
    record(Stage("newton", 2 * found.income.size, len(found.history), status))
    with np.errstate(all="ignore"):
        solution = Solution(
            _allocation=allocation,
            method="newton",
            backend="numba",
            converged=found.converged,
            welfare=allocation.welfare,
            certificate=certify(allocation, Multipliers(found.resources, found.incentives)),
            multipliers={"resources": float(found.resources)},
            stages=recorded(),
        )
    if found.converged:
        return solution
    steps, error = len(found.history), found.history[-1]
    if np.isfinite(error):
        message = f"stopped after {steps} iterations, with an error of {error:.2g}. Raise "
        message += "max_iterations, or try the method ipopt."
    else:
        message = f"diverged at iteration {steps}. Try the method ipopt."
    if economy.spending > 0:
        message += " Check too that the economy can pay for government.spending."
    raise NotConverged(f"The method newton {message}", solution, found.history)
