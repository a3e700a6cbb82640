"""The Mirrlees problem: the planner sees incomes, but not wages."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.population import Rows
from mirrlees_models.errors import NotApplicable
from mirrlees_models.planner.model import Planner, build_for_user
from mirrlees_models.planner.problem import Mechanism, PlannerProblem

# Where neighbours' constraints may not be enough, all pairs of types are checked.
MAX_SCANNED_TYPES = 5000


def mirrlees_model(economy: Economy, *, form: str = "convex") -> Any:
    """Return the Mirrlees problem as an ordinary Pyomo model, which `solve` accepts.

    It maximises `welfare` subject to `resources` and to local incentive constraints:
    `downward[i]` keeps type i from taking the bundle below its own, and `upward[i]` the bundle
    above. Under single crossing these imply all the others. Types count from 0, in wage order,
    and each has its `consumption`, `income` and `utility`.

    An economy's features add their own pieces. Some of their constraints are found only
    during `solve`, so another solver would see a relaxation.

    Parameters
    ----------
    form
        "convex" chooses the utility of consumption and the disutility of work, so that the
        incentive constraints are linear and any optimum is global. "textbook" chooses
        consumption and income, and has the mutable Params `wages`, `masses` and `spending`.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> model = mirrlees_model(mm.load("two-types"))
    >>> model.floor = pyo.Constraint(expr=model.consumption[0] >= 1.2)
    >>> mm.solve(model).multipliers["floor"] > 0
    True
    """
    return build_for_user(economy, Mirrlees(), form)


class Mirrlees(Mechanism):
    method, shares_bundles = "mirrlees", True

    def check(self, problem: PlannerProblem) -> None:
        economy = problem.economy
        if problem.is_scanned and economy.wages.size > MAX_SCANNED_TYPES:
            raise NotApplicable(
                f"There are {economy.wages.size:,} types, and the limit with traits, a custom "
                f"utility or fixed hours is {MAX_SCANNED_TYPES:,}. Use fewer, as with --types."
            )
        if economy.features.keep(*set(Property) - {Property.DISCRETE_TYPES}):
            _check_exists(economy)

    def declare(self, planner: Planner) -> None:
        model, (below, above) = planner.model, local_pairs(planner.problem)
        model.downward = pyo.Constraint(
            sorted(below), rule=lambda _, i: incentive(planner, i, below[i])
        )
        model.upward = pyo.Constraint(
            sorted(above), rule=lambda _, i: incentive(planner, i, above[i])
        )
        if not planner.problem.single_crossing and planner.economy.is_ordered:
            _declare_monotone(planner, below)


def _declare_monotone(planner: Planner, below: dict[int, int]) -> None:
    """Declare that income rises with the wage within each kind of type.

    The incentive constraints imply it, but only through pairs that take many rounds to find.
    """
    bundles, no_more = planner.bundles, planner.problem.variables.earns_no_more
    above = {low: high for high, low in below.items() if planner.economy.wages[low] > 0}
    planner.constrain("monotone", sorted(above), lambda i: no_more(bundles[i], bundles[above[i]]))


def incentive(planner: Planner, i: int, j: int) -> Any:
    """Return the constraint that keeps type i from taking type j's bundle."""
    return planner.choice_utility(i, claiming=i) >= planner.choice_utility(i, claiming=j)


def local_pairs(problem: PlannerProblem) -> tuple[dict[int, int], dict[int, int]]:
    """Return the type below, and the type above, each one that is next to another bundle.

    Neighbours are in one group and have the same traits. A tag is only this lack of other links.
    """
    population, owners = problem.economy.population, problem.owners.tolist()
    # Between the cells of a continuum, the midpoint rule takes the place of these.
    cells = set(population.cell_pairs[1].tolist()) if population.is_continuum else set()
    pairs = [pair for rows in population.chains for pair in pairwise(rows.tolist())]
    below = {high: low for low, high in pairs if owners[low] != owners[high] and high not in cells}
    if not problem.single_crossing:
        return below, {}
    low, high = np.array([list(below.values()), list(below)], dtype=np.int64)
    able = _can_reach(problem, low, high)
    return below, dict(zip(low[able].tolist(), high[able].tolist(), strict=True))


def _can_reach(problem: PlannerProblem, i: Rows, j: Rows) -> Any:
    """Return whether each type i's utility is sure to have a value at j, the bundle above."""
    if problem.economy.features.keep(Property.COMMON_UTILITY, Property.FREE_HOURS):
        return problem.economy.wages[i] > 0
    bundle = problem.start.consumption[j], 10 * problem.start.income[j]
    return np.isfinite(problem.economy.utility.choice_utility(i, *bundle))


def _check_exists(economy: Economy) -> None:
    idle = (economy.wages == 0) & (economy.masses > 0)
    if economy.preferences.inner_curvature >= 1 and idle.any() and not economy.weights[idle].any():
        raise NotApplicable(
            "The types of wage 0 have a welfare weight of 0, so they would consume nothing, at a "
            "utility of minus infinity. Give them a weight above 0, or leave them out."
        )
