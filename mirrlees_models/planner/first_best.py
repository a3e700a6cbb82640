"""The first best: the planner sees wages, so only resources constrain it."""

from typing import Any

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.errors import Infeasible, NotApplicable
from mirrlees_models.planner.first_best_start import most_revenue
from mirrlees_models.planner.model import build_for_user
from mirrlees_models.planner.problem import Mechanism, PlannerProblem
from mirrlees_models.planner.starts import first_start


def first_best_model(economy: Economy, *, form: str = "convex") -> Any:
    """Return `mirrlees_model` without its incentive constraints.

    The planner sees each type, so with participation each has a grant of its own. It does not
    see anyone's cost of working.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> mm.solve(first_best_model(mm.load("two-types"))).consumption.round(4)
    array([1.4419, 1.4419])
    """
    return build_for_user(economy, FirstBest(), form)


class FirstBest(Mechanism):
    method, sees_wages = "first-best", True

    def check(self, problem: PlannerProblem) -> None:
        economy = problem.economy
        require_supported(economy, "first-best, which has no tax schedule,", [Property.FREE_RATES])
        harmless = {Property.ONE_SCHEDULE, Property.DISCRETE_TYPES, Property.FIXED_WAGES}
        if economy.features.keep(*set(Property) - harmless):
            _check_exists(economy)

    def explain_failure(self, last: Allocation) -> None:
        economy, counted = last.economy, last.economy.masses > 0
        if economy.participation and economy.choices.can_idle and not economy.population.hours:
            _check_revenue(economy)
        idle = counted & (last.income <= 1e-10 * last.output) & (economy.wages > 0)
        if (grant := economy.limits.grant) is not None and (last.consumption[idle] > grant).any():
            raise NotApplicable(
                "first-best has no optimum with limits.grant. The planner wants the lowest wages "
                "to earn nothing and consume more than the grant, and so asks them for an ever "
                "smaller income. Remove limits.grant, or use the method mirrlees."
            )
        starved = counted & (last.consumption < 1e-6 * last.output)
        if not economy.utility.is_common and starved.any():
            raise NotApplicable(
                "first-best needs utility that is strictly concave in consumption and leisure. "
                f"With this one the planner leaves wage {economy.wages[starved][-1]:g} nothing at "
                "all. Make it concave, as by taking its logarithm, or set limits.min_consumption."
            )


def _check_revenue(economy: Economy) -> None:
    if (most := most_revenue(first_start(economy))) < spending(economy):
        raise Infeasible(
            f"Spending is {spending(economy):.6g}, but at most {most:.6g} can be raised from those "
            "who choose to work, even with no grant. Lower government.spending."
        )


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
