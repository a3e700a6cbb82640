"""The evidence for a point of any model: feasibility, first-order conditions and curvature."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from mirrlees_models._support.tolerances import OPTIMUM_LIMITS, VIOLATION
from mirrlees_models._support.values import Array
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.solver.ipopt.conditions import Conditions, Linearisation
from mirrlees_models.solver.ipopt.program import Point, Program
from mirrlees_models.solver.user_models.all_pairs import PairCheck
from mirrlees_models.solver.user_models.convexity import has_convex_lagrangian
from mirrlees_models.solver.user_models.pyomo_values import violations
from mirrlees_models.solver.user_models.second_order import Curvature, Shape, examine

MOST_OPTIMALITY_ERROR = OPTIMUM_LIMITS["rate_error"]
# This is loose, since a true multiplier can be 1e10 times the objective's terms.
_MOST_TOTAL_ERROR = 1e-3
_INFINITE_SLOPE = (
    "The point is at or near a bound of {} where a slope is infinite, and no optimum on such a "
    "bound can be certified. Move every such bound a little, as from 0 to 1e-8, or change "
    "variables, as by writing s for sqrt(q) and s**2 for q."
)
_SECOND_ORDER_FAILURES = {
    Shape.SADDLE: "The objective improves along a direction that moves {} most, so this is no "
    "optimum. Start from other values.",
    Shape.UNKNOWN: "The second-order check could not rule out a gain along a direction that "
    "moves {} most, since many constraints bind with no multiplier. Compare other starts.",
}
# A solve cannot settle on such a bound, so it may end this far from it.
_NEAR = 1e-5
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Verdict:
    """A point's certificate, with what a solver needs to do better.

    `curvature` is None unless the second-order check was needed, and could be made.
    """

    certificate: Certificate
    violations: Any
    curvature: Curvature | None = None

    @property
    def feasible(self) -> bool:
        return bool(self.violations.max(initial=0.0) <= VIOLATION)

    @property
    def stationary(self) -> bool:
        """Whether the point is feasible and meets the first-order conditions."""
        return self.certificate.passed or self.curvature is not None


@np.errstate(all="ignore")
def judge_point(program: Program, objective: Any, point: Point, rows: Any = None) -> Verdict:
    """Hold a point to its model's own constraints and optimality conditions.

    Without the Pyomo `objective`, no more than a local optimum is claimed. `rows` are the
    constraints for Pyomo to evaluate, which by default are all.
    """
    conditions, failures = Conditions(program), []
    here = conditions.at(point.x, conditions.joined(point))
    shares, error = violations(program, point.x, rows), here.residual()
    if (total := _total_error(here)) > _MOST_TOTAL_ERROR:
        error = max(error, total)
    worst = float(shares.max(initial=0.0))
    if not worst <= VIOLATION:
        name = row_label(program, int(shares.argmax()))
        failures.append(f"{name} is violated by {worst:.2g} of its size.")
    if not error <= MOST_OPTIMALITY_ERROR:
        errors = np.abs(here.stationarity) / here.condition_sizes
        name = _name(program.variables[int(errors.argmax())])
        where = "" if errors.max() <= MOST_OPTIMALITY_ERROR else f" The worst is that of {name}."
        failures.append(
            f"The first-order conditions have an error of {error:.2g}, above the limit of "
            f"{MOST_OPTIMALITY_ERROR:g}.{where}"
        )
    if failures and (steep := at_infinite_slopes(program, point.x)):
        names = ", ".join(_name(program.variables[column]) for column in steep)
        failures.append(_INFINITE_SLOPE.format(names))
    certificate = Certificate(
        claim="local optimum",
        constraint_violation=worst if np.isfinite(worst) else None,
        optimality_error=error if np.isfinite(error) else None,
        failures=tuple(failures),
    )
    if failures:
        return Verdict(certificate, shares)
    binding = (conditions.is_equality | (here.binding() != 0))[: conditions.constraint_count]
    if objective is not None and has_convex_lagrangian(
        program, objective, point.multipliers * binding
    ):
        return Verdict(replace(certificate, claim="global optimum"), shares)
    curvature = examine(here)
    failure = _SECOND_ORDER_FAILURES.get(curvature.shape)
    if failure and curvature.direction is not None:
        name = _name(program.variables[int(np.argmax(np.abs(curvature.direction) / here.sizes))])
        failures.append(failure.format(name))
        certificate = replace(certificate, claim="stationary point", failures=tuple(failures))
    return Verdict(certificate, shares, curvature)


def with_pairs(certificate: Certificate, checks: list[PairCheck]) -> Certificate:
    """Return a certificate that also holds the point to every pair of types."""
    if not checks:
        return certificate
    failures = tuple(
        f"{check.worst}, by {check.violation:.2g} of its payoff's size."
        for check in checks
        if check.violation > VIOLATION
    )
    worst = max(check.violation for check in checks)
    return replace(certificate, incentive_violation=worst, failures=certificate.failures + failures)


def row_label(program: Program, row: int) -> str:
    """Return a constraint's name, even if it was declared only for the solve."""
    name, index = program.row_names[row]
    parts = index if isinstance(index, tuple) else (index,)
    return name if index is None else f"{name}[{','.join(map(str, parts))}]"


def _name(variable: Any) -> str:
    """Return a variable's name, or its component's if a solve has since removed it."""
    component = variable.parent_component()
    if component is None:
        return "an auxiliary variable"
    return variable.name if any(variable is v for v in component.values()) else component.name


def _total_error(here: Linearisation) -> float:
    """Return the errors of all first-order conditions, as a share of the objective's own terms.

    Two rows that face each other can take huge multipliers that cancel. Beside those, any error
    of one condition looks small.
    """
    errors = np.abs(here.stationarity) + np.finfo(float).eps * here.condition_sizes
    scale = here.gross_gradient @ here.sizes
    return float(errors @ here.sizes / scale) if scale > 0 else 0.0


@np.errstate(all="ignore")
def at_infinite_slopes(program: Program, x: Array) -> list[int]:
    """Return the first few columns that are near a bound at which their own slope is infinite."""
    bounds = np.where(x - program.lower <= program.upper - x, program.lower, program.upper)
    near = np.isfinite(bounds) & (np.abs(x - bounds) <= _NEAR * np.maximum(np.abs(bounds), 1.0))
    functions = program.functions

    def steep(point: Array) -> Array:
        return functions.jacobian_pattern.columns[~np.isfinite(functions.jacobian(point))]

    def steep_alone(column: int) -> bool:
        return column in steep(np.where(np.arange(x.size) == column, bounds, x))

    suspects = np.intersect1d(steep(np.where(near, bounds, x)), np.flatnonzero(near))
    return list(islice(filter(steep_alone, suspects.tolist()), _MOST_NAMED))
