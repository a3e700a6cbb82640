"""The evidence that comes with every result."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

FIELDS = ("incentive_violation", "budget_gap", "rate_error", "duality_gap")
# Only a model that its user wrote or changed has these.
MODEL_FIELDS = ("constraint_violation", "optimality_error")


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """What was measured about a result, and whether it is what it claims to be.

    A figure that does not apply, or that has no finite value, is None.

    Attributes
    ----------
    claim
        What the result is held to, such as "global optimum" or "local optimum".
    incentive_violation
        The most that any type gains from any other's bundle, as a share of its consumption.
    budget_gap
        The size of the deficit or surplus, as a share of output.
    rate_error
        The largest error of any type's marginal rate, by the optimality conditions.
    duality_gap
        A bound on the welfare left on the table. It is valued in public funds and given as a
        share of consumption, so it does not depend on units.
    constraint_violation, optimality_error
        For a model that its user wrote or changed: the most by which an active constraint is
        violated, and the largest error of a first-order condition. Each is a share of its terms.
    failures
        One sentence for each check that failed.
    """

    claim: str
    incentive_violation: float | None = None
    budget_gap: float | None = None
    rate_error: float | None = None
    duality_gap: float | None = None
    constraint_violation: float | None = None
    optimality_error: float | None = None
    failures: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every check that the claim needs was met."""
        return not self.failures

    def __str__(self) -> str:
        lines = [f"Certificate: {'passed' if self.passed else 'FAILED'} ({self.claim})"]
        for name, value in vars(self).items():
            if isinstance(value, float):
                lines.append(f"  {name.replace('_', ' '):<20} {value:.1e}")
        return "\n".join([*lines, *(f"  {failure}" for failure in self.failures)])


def judge(
    claim: str,
    measured: Mapping[str, float | None],
    limits: Mapping[str, float],
    failures: Iterable[str] = (),
) -> Certificate:
    """Report every measured field, and fail those with a limit that they do not meet."""
    found = list(failures)
    finite = {k: float(v) for k, v in measured.items() if v is not None and math.isfinite(v)}
    for name, limit in limits.items():
        if name not in finite:
            found.append(f"{name} has no finite value.")
        elif finite[name] > limit:
            found.append(f"{name} is {finite[name]:.2g}, above the limit of {limit:g}.")
    return Certificate(claim=claim, failures=tuple(found), **finite)
