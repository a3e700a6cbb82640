"""Why a planner's problem has no solution, or why none was found, and what may help."""

from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.formatting import rounded_beyond
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.features.margins.extensive import margin_of
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.preferences import CustomUtility
from mirrlees_models.equilibrium.baseline import BALANCED, spending
from mirrlees_models.errors import (
    Infeasible,
    InvalidEconomy,
    MirrleesError,
    NotApplicable,
    NotConverged,
)
from mirrlees_models.planner.problem import PlannerProblem
from mirrlees_models.results.solution import Solution
from mirrlees_models.solver.ipopt.rounds import Round
from mirrlees_models.solver.ipopt.solver import INFEASIBLE, OUT_OF_ITERATIONS
from mirrlees_models.solver.user_models.certificate import row_label

# An end to hours is sought within this distance of 1, in logs.
_LOG_HOURS_REACH = 16.0


def no_solution(problem: PlannerProblem, found: Round, last: Solution) -> MirrleesError:
    """Return the error for a search that did not converge."""
    economy, outcome = problem.economy, found.outcome
    may_be_infeasible = economy.features or _has_revenue_limit(economy)
    # Under a high penalty, Ipopt can lose a feasible point that it had.
    if outcome.status == INFEASIBLE and may_be_infeasible and problem.single_crossing:
        return Infeasible(_why_infeasible(economy, found))
    return NotConverged(
        f"{outcome} of round {found.number}, at a residual of {outcome.residual:.2g}. "
        f"{_advice(problem, outcome.status)}",
        last,
        outcome.history,
    )


def _advice(problem: PlannerProblem, status: str) -> str:
    """Return what may help. More iterations cannot, unless Ipopt ran out of them."""
    features = problem.economy.features
    if len(features.limits) > 1:
        other = "solve with one limit at a time, and add another only if the result breaks it"
    elif features:
        other = "try more starts, or fewer types"
    elif problem.mechanism.sees_wages:
        other = "change warm_start"
    else:
        other = "use the method fixed-point, which has the same optimum"
    if status == OUT_OF_ITERATIONS:
        return f"Raise max_iterations, or {other}."
    return f"{other[0].upper()}{other[1:]}."


def _has_revenue_limit(economy: Economy) -> bool:
    """Return whether anyone can fall back on a non-worker's bundle, whose utility has a floor."""
    return economy.preferences.inner_curvature < 1 and economy.wages[economy.masses > 0][0] == 0


def _why_infeasible(economy: Economy, found: Round) -> str:
    if economy.features:
        worst = row_label(found.program, int(found.outcome.violations.argmax()))
        return (
            f"Ipopt found no allocation that meets {', '.join(economy.extensions)} and the budget. "
            f"At its nearest, {worst} was violated most. Loosen that, or spend less."
        )
    return "No allocation pays for spending and meets the bounds. Lower government.spending."


def check_affordable(economy: Economy, *, incentives: bool) -> None:
    """Raise `Infeasible` if spending is beyond the revenue that can be had.

    Without income effects there is a most: nobody's consumption can fall below the disutility
    of work under GHH utility, nor under quasi-linear utility if one could pass for a non-worker.
    A custom utility may put an end to hours, and so to output.
    """
    if spending(economy) >= (output := _most_output(economy)):
        raise Infeasible(
            f"Spending is {spending(economy):.6g}, but output is at most {output:.6g}, with "
            "everyone working all the hours that preferences.expression allows. Lower "
            "government.spending, or check that wages and hours are in matching units."
        )
    known = economy.utility.differs_only_in_work and economy.features.keep(Property.FIXED_WAGES)
    if not known or margin_of(economy) or economy.preferences.inner_curvature:
        return
    # Each kind of type on a schedule of its own raises at least what all raise on one.
    most = sum(_most_revenue(economy, rows, incentives) for rows in economy.population.chains)
    if spending(economy) >= most:
        raise Infeasible(
            f"Spending is {spending(economy):.6g}, but at most {most:.6g} can be raised before "
            "someone's consumption falls to the disutility of work. Lower government.spending."
        )


def _most_output(economy: Economy) -> float:
    """Return output at the hours beyond which a custom utility has no value, or infinity."""
    custom = isinstance(economy.preferences, CustomUtility)
    fixed = economy.features.keep(Property.FIXED_WAGES)
    if not (custom and fixed) or economy.couples or economy.migration:
        return np.inf
    rows = np.flatnonzero(economy.masses * economy.wages)
    wages = economy.wages[rows]
    # An end that moves with consumption is no bound, so it is sought at two levels.
    consumption = np.outer([1e3, 1e6], np.maximum(wages, economy.masses @ economy.wages))

    def is_possible(log_hours: Array) -> Any:
        return economy.utility.value(rows, consumption, wages * np.exp(log_hours)) > -np.inf

    reach = np.full(consumption.shape, _LOG_HOURS_REACH)
    log_hours = bisect(is_possible, -reach, reach, 50)
    if np.ptp(log_hours, axis=0).any() or np.abs(log_hours).max() > _LOG_HOURS_REACH - 1:
        return np.inf
    return float(economy.masses[rows] @ (wages * np.exp(log_hours[0])))


def _most_revenue(economy: Economy, rows: Rows, incentives: bool) -> float:
    """Return the most that these types of one kind can pay, without income effects."""
    can_idle = incentives and economy.wages[rows[0]] == 0
    if not (economy.preferences.outer_curvature or can_idle):
        return np.inf
    if not (rows := rows[economy.wages[rows] > 0]).size:
        return 0.0
    wages, masses = economy.wages[rows], economy.masses[rows]
    frisch, weight = (economy.utility.constant(name, rows) for name in ("frisch", "labor_weight"))
    if np.ptp(frisch) or np.ptp(weight):
        return np.inf
    middle = np.sqrt(wages[0] * wages[-1])
    burden = (middle / wages) ** (1 + 1 / frisch)
    if incentives:
        # Each unit of effort also costs the rent that it leaves to everyone above.
        burden[:-1] -= np.diff(burden) * np.cumsum(masses[:0:-1])[::-1] / masses[:-1]
        burden = isotonic_regression(burden, weights=masses, increasing=False).x
    income = middle * (middle / (weight * burden)) ** frisch
    return float(masses @ (income / (1 + frisch)))


def check_decided(economy: Economy) -> None:
    """Refuse an economy in which welfare is the same whatever the planner does."""
    if not economy.welfare.maximin or economy.limits.grant is None:
        return
    at_home = (economy.choices.divided | (economy.wages == 0))[economy.masses > 0]
    # With other traits, a worker may be worse off than those who live on the grant.
    if at_home.all() or (at_home.any() and not economy.traits):
        raise NotApplicable(
            "Those who live on the grant are the worst off, so under maximin limits.grant fixes "
            "welfare, and all allocations that pay for spending are equally good. Remove "
            "limits.grant to find the highest grant, or choose another welfare.criterion."
        )


def check_handed_back(optimum: Allocation) -> None:
    """Raise `Infeasible` if limits force an exact optimum to raise more than it may hand back."""
    economy = optimum.economy
    surplus = (optimum.revenue - spending(economy)) / optimum.output
    if economy.features.limits and surplus > BALANCED:
        names = " and ".join(limit.key for limit in economy.features.limits)
        raise Infeasible(
            f"Under {names}, the best tax raises {surplus:.2%} of output more than spending, and "
            "there is no way to hand that back. Loosen a limit, or set government.spending to "
            f"{rounded_beyond(optimum.revenue, spending(economy))}."
        )


def check_computable(economy: Economy, consumption: Array) -> None:
    """Refuse spending that separable utility can meet only with consumption that underflows."""
    curvature = economy.preferences.inner_curvature if economy.utility.is_common else 0
    if curvature >= 1 and spending(economy) > 0 and consumption.min() < 1e-280 ** (1 / curvature):
        raise InvalidEconomy(
            f"Spending of {spending(economy):.6g} leaves consumption too small to compute. "
            "Lower government.spending, which is for each person and in the units of income."
        )
