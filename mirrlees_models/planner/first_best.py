"""The first best: the planner sees wages, so only resources constrain it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import NotApplicable
from mirrlees_models.ipopt.compiler import collector_paused
from mirrlees_models.planner.common import Bundles, Problem, add_resources, add_welfare


@collector_paused()
def first_best_model(economy: Economy, *, form: str = "convex") -> Any:
    """Return `mirrlees_model` without its incentive constraints.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> mm.solve(first_best_model(mm.load("two-types"))).consumption.round(4)
    array([1.4419, 1.4419])
    """
    problem = Problem("first-best", economy, form)
    _check_exists(economy)
    model = pyo.ConcreteModel(name="First best")
    add_welfare(model, economy, Bundles(model, problem))
    add_resources(model, economy)
    return model


def _check_exists(economy: Economy) -> None:
    preferences, kept = economy.preferences, economy.masses > 0
    weights = economy.weights[kept]
    if preferences.risk_aversion == 0 and np.ptp(weights) > 0:
        raise NotApplicable(
            "first-best does not apply to quasi-linear utility with unequal weights: it would "
            "give everything to one type. Use equal weights, a risk_aversion above 0, or mirrlees."
        )
    if preferences.inner_curvature and (weights == 0).any():
        raise NotApplicable(
            "first-best does not apply to separable utility with a weight of 0: that type would "
            "consume nothing, and work without limit. Give it a weight above 0, or use mirrlees."
        )
