"""A point from which a planner's problem is solved, with a guess at the rows that bind."""

from dataclasses import dataclass

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.ipopt.program import Row
from mirrlees_models.planner.problem import Problem
from mirrlees_models.values import Array

# Up to this many bundles, a problem is small enough for several starts, or for a cold one.
FEW_BUNDLES = 120


@dataclass(frozen=True, eq=False)
class Start:
    """The values of the bundles' two variables, and each type's grant.

    `binding` holds the rows that bind there, if the start is close to the optimum.
    """

    values: tuple[Array, Array]
    grants: Array | None
    binding: set[Row] | None = None

    @classmethod
    def at(cls, problem: Problem, found: Allocation, binding: set[Row] | None = None) -> "Start":
        rows = problem.bundles
        bundles = found.consumption[rows], found.income[rows], problem.economy.wages[rows]
        return cls(problem.variables.encode(*bundles), found.grants, binding)
