"""The Mirrlees problem: the planner sees incomes, but not wages."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import NotApplicable
from mirrlees_models.ipopt.compiler import collector_paused
from mirrlees_models.planner.common import Bundles, Problem, add_resources, add_welfare
from mirrlees_models.planner.extensions.model import extended_model


@collector_paused()
def mirrlees_model(economy: Economy, *, form: str = "convex") -> Any:
    """Return the Mirrlees problem as an ordinary Pyomo model, which `solve` accepts.

    It maximises `welfare` subject to `resources` and to local incentive constraints:
    `downward[i]` keeps type i from taking the bundle below its own, and `upward[i]` the bundle
    above. Under single crossing these imply all the others. Types count from 0, in wage order,
    and each has its `consumption`, `income` and `utility`.

    An economy's extensions add their own pieces. Some of their constraints are found only
    during `solve`, so another solver would see a relaxation.

    Parameters
    ----------
    form
        "convex" chooses the utility of consumption and the disutility of work, so that the
        incentive constraints are linear and any optimum is global. "textbook" chooses
        consumption and income.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> model = mirrlees_model(mm.load("two-types"))
    >>> model.floor = pyo.Constraint(expr=model.consumption[0] >= 1.2)
    >>> mm.solve(model).multipliers["floor"] > 0
    True
    """
    problem = Problem("mirrlees", economy, form)
    if economy.extensions:
        return extended_model(economy, form)
    _check_exists(economy)
    model = pyo.ConcreteModel(name="Mirrlees")
    bundles = Bundles(model, problem)
    surplus = bundles.surplus
    below, above = _neighbours(problem)

    def downward(_: Any, i: int) -> Any:
        return surplus(i, claiming=i) >= surplus(i, claiming=below[i])

    def upward(_: Any, i: int) -> Any:
        return surplus(i, claiming=i) >= surplus(i, claiming=above[i])

    add_welfare(model, economy, bundles)
    model.downward = pyo.Constraint(list(below), rule=downward)
    model.upward = pyo.Constraint(list(above), rule=upward)
    add_resources(model, economy)
    return model


def _check_exists(economy: Economy) -> None:
    idle = (economy.wages == 0) & (economy.masses > 0)
    if economy.preferences.inner_curvature >= 1 and idle.any() and not economy.weights[idle].any():
        raise NotApplicable(
            "The types of wage 0 have a welfare weight of 0, so they would consume nothing, at a "
            "utility of minus infinity. Give them a weight above 0, or leave them out."
        )


def _neighbours(problem: Problem) -> tuple[dict[int, int], dict[int, int]]:
    """Return the type below, and the type above, each one that is next to another bundle."""
    economy = problem.economy
    rows = np.flatnonzero(economy.masses > 0)
    steps = np.flatnonzero(np.diff(problem.owners[rows]))
    pairs = list(zip(rows[steps].tolist(), rows[steps + 1].tolist(), strict=True))
    # A wage of 0 cannot earn anyone else's income.
    return {high: low for low, high in pairs}, {
        low: high for low, high in pairs if economy.wages[low] > 0
    }
