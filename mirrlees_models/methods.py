"""The one table of methods, and the one way in to them."""

import inspect
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Unpack, get_args, overload

from mirrlees_models import method_options as opt
from mirrlees_models._support.collector import collector_paused
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.stages import Stage, recording
from mirrlees_models._support.values import choice, shown, suggestion
from mirrlees_models.errors import CertificateWarning, GridWarning, InvalidEconomy
from mirrlees_models.solver.user_models.declaration import declaration_of

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.results.solution import Solution

BACKENDS = ("cyipopt", "casadi")


@dataclass(frozen=True)
class Method:
    """A row of the table.

    Attributes
    ----------
    home
        "module:function". The function takes an economy and options, and returns a `Solution`.
    declared
        Its options, from `method_options`.
    standard_only
        Whether it refuses an economy with features.
    comparisons
        The function that makes its result's further solves, if it has any.
    grid_matters
        Whether a coarse grid biases its rates.
    """

    home: str
    declared: type = opt.NoOptions
    standard_only: bool = False
    comparisons: str | None = None
    grid_matters: bool = False

    @property
    def options(self) -> dict[str, str]:
        """The help of each option that takes a value at the command line."""
        return self._helps(switches=False)

    @property
    def switches(self) -> dict[str, str]:
        return self._helps(switches=True)

    @property
    def option_names(self) -> list[str]:
        return [*self.options, *self.switches]

    def _helps(self, *, switches: bool) -> dict[str, str]:
        hints = {name: get_args(hint) for name, hint in self.declared.__annotations__.items()}
        return {name: text for name, (kind, text) in hints.items() if (kind is bool) == switches}


_VALUES = "planner.comparisons:with_values_of_features"
METHODS = {
    "mirrlees": Method(
        "planner.best_allocation:solve_mirrlees",
        opt.PlannerOptions,
        comparisons=_VALUES,
        grid_matters=True,
    ),
    "first-best": Method(
        "planner.best_allocation:solve_first_best", opt.PlannerOptions, comparisons=_VALUES
    ),
    "ramsey": Method(
        "planner.ramsey.search:solve_ramsey",
        opt.RamseyOptions,
        comparisons="planner.comparisons:with_loss",
    ),
    "status-quo": Method("results.evaluation:solve_status_quo"),
    "fixed-point": Method(
        "crosschecks.fixed_point:solve_fixed_point",
        opt.Iterations,
        standard_only=True,
        grid_matters=True,
    ),
    "mwy": Method("crosschecks.mwy:solve_mwy", opt.Iterations, standard_only=True),
    "tax-formula": Method(
        "crosschecks.tax_formula:solve_tax_formula", opt.TaxFormulaOptions, standard_only=True
    ),
    "lockwood": Method(
        "crosschecks.lockwood:solve_lockwood", opt.LockwoodOptions, standard_only=True
    ),
    "ode": Method("crosschecks.ode:solve_ode", opt.OdeOptions, standard_only=True),
    "glo": Method("crosschecks.glo:solve_glo", opt.Starts, standard_only=True),
}


@overload
def solve(
    problem: "Economy",
    method: str | None = None,
    *,
    backend: str | None = None,
    progress: bool = True,
    **options: Unpack[opt.AnyOptions],
) -> "Solution": ...


@overload
def solve(
    problem: Any,
    method: str | None = None,
    *,
    backend: str | None = None,
    progress: bool = True,
    **options: Unpack[opt.ModelOptions],
) -> Any: ...


def solve(
    problem: Any,
    method: str | None = None,
    *,
    backend: str | None = None,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Solve an economy by a method, or solve a Pyomo model.

    Parameters
    ----------
    problem
        An `Economy`, or a model such as `mirrlees_model` returns, with any changes. These give a
        `Solution`. Any other smooth Pyomo model in real variables gives a `ModelResult`.
    method
        "mirrlees" by default. `mirrlees solve --help` lists the others, and their options.
    backend
        "cyipopt" or "casadi", for the methods that use Ipopt. By default, the first of these
        that is installed.
    progress
        Show progress, if standard error is a terminal.
    tee, load_solutions
        For a model: whether to print Ipopt's log, and whether to write the answer into its
        variables and its `dual` Suffix. By default the answer is written. A dual has Pyomo's
        sign: it is the objective's slope in the constraint's bound.

    Raises
    ------
    InvalidEconomy, Infeasible, NotConverged
        A result that converged but fails its certificate is returned with a warning.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> solve(mm.load("two-types")).marginal_rate.round(4) + 0
    array([0.1444, 0.    ])
    """
    from mirrlees_models.economy.coarseness import coarse_grid_warning
    from mirrlees_models.results.solution import Solution

    with showing_progress(progress and not options.get("tee")):
        solution = run(problem, method, backend=backend, **options)
        if not isinstance(solution, Solution):
            # A user's own model, or a dynamic one, has no grid.
            return reported(solution, "model")
        if not solution.changed:
            solution = with_grid_error(solution)
    if METHODS[solution.method].grid_matters and (coarse := coarse_grid_warning(solution.economy)):
        warnings.warn(coarse, GridWarning, stacklevel=2)
    return reported(solution, solution.method, solution._grid_warnings)


def evaluate(economy: Any, tax: Any, *, close_budget: str | None = None) -> "Solution":
    """Return the equilibrium in which every household makes its best choice under `tax`.

    Parameters
    ----------
    tax
        A schedule. With tags it may also be a dict that has one for each group.
    close_budget
        "grant" or "level": the part of the tax that is changed to pay for spending. By
        default the tax is taken as it is, and its surplus or deficit is reported.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> evaluate(mm.load("two-types"), mm.HSV(progressivity=0, level=1)).income.round(6)
    array([1., 2.])
    """
    from mirrlees_models.results.evaluation import evaluate_tax

    solution = with_grid_error(timed(evaluate_tax, economy, tax, close_budget=close_budget))
    return reported(solution, solution.method, solution._grid_warnings)


def run(
    problem: Any, method: str | None = None, *, backend: str | None = None, **options: Any
) -> "Solution":
    """Like `solve`, but with no progress display and no warnings: for studies of many solves."""
    method, function = _choose(problem, method)
    parameters = inspect.signature(function).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known += ["backend", *METHODS[method].declared.__annotations__]
    for name in options:
        if name not in known:
            advice = suggestion(name, known) if known else "It has no options."
            owners = [key for key, row in METHODS.items() if name in row.option_names]
            if owners and method not in owners:
                advice = f"Leave it out, or choose the method {' or '.join(owners)}."
            raise InvalidEconomy(f"{name} is not an option of the method {method}. {advice}")
    if backend is not None and choice("backend", backend, BACKENDS) and "backend" in known:
        options["backend"] = backend
    if method not in METHODS:  # A user's own model, or a dynamic one.
        return timed(function, problem, **options)

    def solved() -> "Solution":
        from mirrlees_models.results.incidence import with_headlines

        solution = function(problem, **options)
        if comparisons := METHODS[method].comparisons:
            solution = _function(comparisons)(solution, options)
        return solution if solution.changed else with_headlines(solution)

    return timed(solved)


def with_grid_error(solution: "Solution") -> "Solution":
    """Return a result of `run` with the grid's part of its figures, which may take more solves."""
    from mirrlees_models.results import grid_warnings

    return grid_warnings.with_grid_error(solution, run)


def _choose(problem: Any, method: str | None) -> tuple[str, Callable[..., "Solution"]]:
    from mirrlees_models.economy.economy import Economy, require_supported
    from mirrlees_models.economy.feature import STANDARD

    if isinstance(problem, Economy):
        method = choice("method", "mirrlees" if method is None else method, METHODS)
        require_supported(problem, method, STANDARD if METHODS[method].standard_only else ())
        return method, _function(METHODS[method].home)
    from pyomo.core.base.block import BlockData

    if not isinstance(problem, BlockData):
        raise InvalidEconomy(
            f"Cannot solve {shown(problem)}. Give an Economy, which mm.load makes from a preset's "
            "name or a file, or a Pyomo ConcreteModel. A dynamic economy has mm.dynamic.solve."
        )
    declared = declaration_of(problem)
    if method not in (None, declared.method):
        raise InvalidEconomy(
            f"method is {shown(method)}, but this model has only the method {declared.method}. "
            "Leave the method out, or give an economy in place of the model."
        )
    return declared.method, _function(declared.solver)


def _function(home: str) -> Callable[..., "Solution"]:
    module, name = home.split(":")
    return getattr(import_module(f"mirrlees_models.{module}"), name)


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Return a method's result, with the time that it took and its stages."""
    start = time.perf_counter()
    with collector_paused(), recording() as stages:
        solution = function(*arguments, **options)
    if not stages:
        # A method without an optimiser is its own one stage.
        status = "converged" if solution.converged else "not converged"
        engine = solution.method if solution.history else "best responses"
        stages.append(Stage(engine, solution.income.size, len(solution.history), status))
    return replace(solution, stages=tuple(stages), seconds=time.perf_counter() - start)


def reported(solution: Any, name: str, grid_warnings: Iterable[str] = ()) -> Any:
    """Return a result, after warning of its grid and of a certificate that it failed."""
    for warning in grid_warnings:
        warnings.warn(warning, GridWarning, stacklevel=3)
    if not solution.certificate.passed:
        failures = " ".join(solution.certificate.failures)
        message = f"The {name} result failed its certificate: {failures}"
        warnings.warn(message, CertificateWarning, stacklevel=3)
    return solution
