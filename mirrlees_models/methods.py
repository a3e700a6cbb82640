"""The one table of methods, and the one way in to them."""

import inspect
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mirrlees_models.errors import CertificateWarning, GridWarning, InvalidEconomy
from mirrlees_models.progress import showing_progress
from mirrlees_models.values import choice, shown, suggestion

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

BACKENDS = ("cyipopt", "casadi")


@dataclass(frozen=True)
class Method:
    """A row of the table.

    `home` is "module:function". The function takes an economy and keyword-only options, and
    returns a `Solution`. `options` take a value at the command line and `switches` do not;
    each maps a keyword to its help. `grid_matters` is whether a coarse grid biases the rates.
    """

    home: str
    options: Mapping[str, str] = field(default_factory=dict)
    switches: Mapping[str, str] = field(default_factory=dict)
    grid_matters: bool = False

    def function(self) -> Callable[..., "Solution"]:
        module, name = self.home.split(":")
        return getattr(import_module(f"mirrlees_models.{module}"), name)


_ITERATIONS = {"max_iterations": "Give up after this many iterations."}
_TOLERANCE = {
    "tolerance": "Stop when an iteration, or halving the step, changes less than this.",
    **_ITERATIONS,
}
_STARTS = {"starts": "The number of starting points.", "seed": "The seed of the random numbers."}
_WARM_START = {"warm_start": "Start from coarser grids' solutions (the default), or cold."}

METHODS = {
    "mirrlees": Method(
        "planner.solving:solve_mirrlees", _ITERATIONS | _STARTS, _WARM_START, grid_matters=True
    ),
    "first-best": Method("planner.solving:solve_first_best", _ITERATIONS, _WARM_START),
    "ramsey": Method(
        "planner.ramsey.search:solve_ramsey",
        {
            "family": "The family of taxes: linear, hsv, polylog or brackets.",
            "degree": "The degree of a polylog tax.",
            "thresholds": "The brackets' fixed thresholds, such as 0,0.5,2.",
            "brackets": "The number of brackets, whose thresholds are then free.",
            **_STARTS,
        },
    ),
    "status-quo": Method("results.evaluation:solve_status_quo"),
    "fixed-point": Method(
        "crosschecks.fixed_point:solve_fixed_point", _TOLERANCE, grid_matters=True
    ),
    "mwy": Method("crosschecks.mwy:solve_mwy", _TOLERANCE),
    "tax-formula": Method(
        "crosschecks.tax_formula:solve_tax_formula",
        {
            "formula": "The tax formula: discrete or continuous.",
            "interpolation": "The tax between types: linear or quadratic.",
            **_TOLERANCE,
        },
    ),
    "lockwood": Method(
        "crosschecks.lockwood:solve_lockwood",
        {
            "specification": "The welfare weights: baseline, weak, strong or status-quo.",
            **_TOLERANCE,
        },
        {"accelerate": "Accelerate the iteration (the default), or follow the published one."},
    ),
    "ode": Method(
        "crosschecks.ode:solve_ode",
        {
            "form": "The differential equation's form: q, mirrlees or saez.",
            "steps": "The number of Runge-Kutta steps.",
            **_TOLERANCE,
        },
    ),
    "glo": Method("crosschecks.glo:solve_glo", _STARTS),
}


def solve(
    problem: Any,
    method: str | None = None,
    *,
    backend: str | None = None,
    progress: bool = True,
    **options: Any,
) -> "Solution":
    """Solve an economy by a method, or solve a model that this package built.

    Parameters
    ----------
    problem
        An `Economy`, or a Pyomo model such as `mirrlees_model` returns, with any changes.
    method
        "mirrlees" by default. The manual lists the others, and their options.
    backend
        "cyipopt" or "casadi", for the methods that use Ipopt. By default, the first of these
        that is installed.
    progress
        Show progress, if standard error is a terminal.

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

    with showing_progress(progress):
        solution = run(problem, method, backend=backend, **options)
    if METHODS[solution.method].grid_matters and (coarse := coarse_grid_warning(solution.economy)):
        warnings.warn(coarse, GridWarning, stacklevel=2)
    return _reported(solution)


def evaluate(economy: Any, tax: Any, *, close_budget: str | None = None) -> "Solution":
    """Return the equilibrium in which every household makes its best choice under `tax`.

    Parameters
    ----------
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

    return _reported(_timed(evaluate_tax, economy, tax, close_budget=close_budget))


def run(
    problem: Any, method: str | None = None, *, backend: str | None = None, **options: Any
) -> "Solution":
    """Like `solve`, but with no progress display and no warnings: for studies of many solves."""
    method, function = _choose(problem, method)
    parameters = inspect.signature(function).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            advice = suggestion(name, known) if known else "It has no options."
            owners = [key for key, row in METHODS.items() if name in {*row.options, *row.switches}]
            if owners and method not in owners:
                advice = f"Leave it out, or choose the method {' or '.join(owners)}."
            raise InvalidEconomy(f"{name} is not an option of the method {method}. {advice}")
    if backend is not None and choice("backend", backend, BACKENDS) and "backend" in known:
        options["backend"] = backend
    return _timed(function, problem, **options)


def _choose(problem: Any, method: str | None) -> tuple[str, Callable[..., "Solution"]]:
    from mirrlees_models.economy.economy import Economy, check_economy

    if isinstance(problem, Economy):
        method = choice("method", "mirrlees" if method is None else method, METHODS)
        check_economy(problem, None if method == "mirrlees" else method)
        return method, METHODS[method].function()
    # The package's models carry what is needed to read a solution from them.
    declared = getattr(problem, "_problem", None)
    if declared is None:
        raise InvalidEconomy(
            f"Cannot solve {shown(problem)}. Give an Economy, which mm.load makes from a preset's "
            "name or a file, or a model that this package built."
        )
    if method not in (None, declared.method):
        raise InvalidEconomy(
            f"method is {shown(method)}, but this is a {declared.method} model. Leave the method "
            "out, or give the economy in place of the model."
        )
    return declared.method, declared.solve


def _timed(function: Callable[..., "Solution"], *arguments: Any, **options: Any) -> "Solution":
    start = time.perf_counter()
    solution = function(*arguments, **options)
    return replace(solution, seconds=time.perf_counter() - start)


def _reported(solution: "Solution") -> "Solution":
    if not solution.certificate.passed:
        failures = " ".join(solution.certificate.failures)
        message = f"The {solution.method} result failed its certificate: {failures}"
        warnings.warn(message, CertificateWarning, stacklevel=3)
    return solution
