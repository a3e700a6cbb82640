"""The evidence for a point of any model: feasibility, first-order conditions and curvature."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models.ipopt.conditions import Conditions
from mirrlees_models.ipopt.program import Point, Program
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.user_models.all_pairs import PairCheck
from mirrlees_models.user_models.convexity import has_convex_lagrangian
from mirrlees_models.user_models.pyomo_values import violations
from mirrlees_models.user_models.second_order import Curvature, Shape, examine

MOST_VIOLATION = 1e-8
MOST_OPTIMALITY_ERROR = 1e-6
_SECOND_ORDER_FAILURES = {
    Shape.SADDLE: "The objective improves along a direction that moves {} most, so this is no "
    "optimum. Start from other values.",
    Shape.UNKNOWN: "The second-order check could not rule out a gain along a direction that "
    "moves {} most, since many constraints bind with no multiplier. Compare other starts.",
}


@dataclass(frozen=True, kw_only=True)
class ModelCertificate(Certificate):
    """The `Certificate` of a model that its user wrote or changed.

    Attributes
    ----------
    constraint_violation
        The most by which any active constraint is violated, as a share of its terms.
    optimality_error
        The largest error of the first-order conditions, each as a share of its own terms.
    """

    constraint_violation: float | None = None
    optimality_error: float | None = None


@dataclass(frozen=True, eq=False)
class Verdict:
    """A point's certificate, with what a solver needs to do better.

    `curvature` is None unless the second-order check was needed, and could be made.
    """

    certificate: ModelCertificate
    violations: Any
    curvature: Curvature | None = None

    @property
    def feasible(self) -> bool:
        return bool(self.violations.max(initial=0.0) <= MOST_VIOLATION)

    @property
    def stationary(self) -> bool:
        """Whether the point is feasible and meets the first-order conditions."""
        return self.certificate.passed or self.curvature is not None


def judge_point(program: Program, objective: Any, point: Point) -> Verdict:
    """Hold a point to its model's own constraints and optimality conditions."""
    conditions, failures = Conditions(program), []
    here = conditions.at(point.x, conditions.joined(point))
    shares, error = violations(program, point.x), here.residual()
    worst = float(shares.max(initial=0.0))
    if not worst <= MOST_VIOLATION:
        name = program.constraints[int(shares.argmax())].name
        failures.append(f"{name} is violated by {worst:.2g} of its size.")
    if not error <= MOST_OPTIMALITY_ERROR:
        errors = np.abs(here.stationarity) / here.condition_sizes
        name = program.variables[int(errors.argmax())].name
        where = "" if errors.max() <= MOST_OPTIMALITY_ERROR else f" The worst is that of {name}."
        failures.append(
            f"The first-order conditions have an error of {error:.2g}, above the limit of "
            f"{MOST_OPTIMALITY_ERROR:g}.{where}"
        )
    certificate = ModelCertificate(
        claim="local optimum",
        constraint_violation=worst if np.isfinite(worst) else None,
        optimality_error=error if np.isfinite(error) else None,
        failures=tuple(failures),
    )
    if failures:
        return Verdict(certificate, shares)
    binding = (conditions.is_equality | (here.binding() != 0))[: conditions.constraint_count]
    if has_convex_lagrangian(program, objective, point.multipliers * binding):
        return Verdict(replace(certificate, claim="global optimum"), shares)
    curvature = examine(program, point)
    failure = _SECOND_ORDER_FAILURES.get(curvature.shape)
    if failure and curvature.direction is not None:
        name = program.variables[int(np.argmax(np.abs(curvature.direction) / here.sizes))].name
        failures.append(failure.format(name))
        certificate = replace(certificate, claim="stationary point", failures=tuple(failures))
    return Verdict(certificate, shares, curvature)


def with_pairs(certificate: ModelCertificate, checks: list[PairCheck]) -> ModelCertificate:
    """Return a certificate that also holds the point to every pair of types."""
    if not checks:
        return certificate
    failures = tuple(
        f"{check.worst}, by {check.violation:.2g} of its payoff's size."
        for check in checks
        if check.violation > MOST_VIOLATION
    )
    worst = max(check.violation for check in checks)
    return replace(certificate, incentive_violation=worst, failures=certificate.failures + failures)
