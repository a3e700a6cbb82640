"""Certificates from an economy and an allocation alone. Nothing here calls a solver.

A marginal rate below -100% has its error measured as a share of the rate itself. Only the part of
a rate's error that the multipliers' own rounding cannot explain is counted.

A type may consume nothing, and a share of zero has no meaning, so consumption below a thousandth
of output for each person then counts as that thousandth. With features and a risk aversion below
1, utility has no finite slope at zero consumption, so below a billionth of output the error of a
condition for consumption is counted in utility. Under GHH utility, consumption less the cost of
work can be lost in rounding, and is then taken at the most that rounding allows.
"""

import numpy as np
from numpy.typing import ArrayLike

from mirrlees_models._support.tolerances import OPTIMUM_LIMITS, VIOLATION
from mirrlees_models._support.values import Array, array
from mirrlees_models.certificate.certificate import Certificate, judge
from mirrlees_models.certificate.feasibility import (
    broken_limits,
    budget_gap,
    incentive_violation,
    largest_deviation_gain,
)
from mirrlees_models.certificate.first_best_conditions import (
    distortions,
    first_best_errors,
    gain_from_grants,
)
from mirrlees_models.certificate.lagrangian import Lagrangian
from mirrlees_models.certificate.optimality import optimality_errors
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import BALANCED, spending
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.equilibrium.decentralisation import group_schedules
from mirrlees_models.equilibrium.market import earning, labor_market, wage_failures
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.linear import Linear

_JUMP_AT_ZERO = " Someone with no income gets more: add a min_marginal_rate, or raise the grant."


def certify(
    economy: Economy,
    *,
    income: ArrayLike,
    consumption: ArrayLike,
    grant: ArrayLike | None = None,
    market_wage: ArrayLike | None = None,
) -> Certificate:
    """Say whether an allocation, computed anywhere, is the economy's Mirrlees optimum.

    Parameters
    ----------
    income, consumption
        One entry for each type, in the order of `economy.wages`, which is wage order. With
        participation, these are the bundles of those who work, and with migration those of
        residents. With couples each type has two entries, as in a result's table.
    grant
        What someone with no income consumes: one number, or one for each type. It is needed
        only with participation.
    market_wage
        With production, each type's wage in this allocation. If it is left out, wages are inferred
        from the incomes, which needs an elasticity of substitution above 1.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> certify(mm.load("two-types"), income=[1, 2], consumption=[1, 2]).passed
    False
    """
    return certify_optimum(given_allocation(economy, consumption, income, grant, market_wage))


def given_allocation(
    economy: Economy,
    consumption: ArrayLike,
    income: ArrayLike,
    grant: ArrayLike | None = None,
    market_wage: ArrayLike | None = None,
) -> Allocation:
    """Return a user's columns as an allocation, or say what is wrong with them."""
    require_supported(economy)
    given, count = {"consumption": consumption, "income": income}, economy.wages.size
    if economy.choices.can_idle:
        if (grant := economy.limits.grant if grant is None else grant) is None:
            raise InvalidEconomy(
                "grant is missing, and with participation some people live on it. Give what "
                "someone with no income consumes, as the argument or the column grant."
            )
        given["grant"] = grant if np.ndim(grant) else [grant] * count  # type: ignore[assignment]
    if market_wage is not None:
        if labor_market(economy) is None:
            raise InvalidEconomy(
                "market_wage is given, but this economy's wages are fixed. Leave it out, or add "
                "[production]."
            )
        given["market_wage"] = market_wage
    columns = {
        name: array(name, values, at_least=None if name == "grant" else 0)
        for name, values in given.items()
    }
    if (option := economy.features.second_schedule) and option.is_planned:
        for name in (name for name, column in columns.items() if column.size != 2 * count):
            raise InvalidEconomy(
                f"{name} has {columns[name].size:,} entries for {count:,} types of couple. Give "
                "two for each type, in wage order: with one earner, and then with two."
            )
        columns = option.by_type(columns)
    elif option:
        columns |= option.columns(best_response(economy, Linear(), allow_destitute=True))
    for name, column in columns.items():
        if column.size != count:
            raise InvalidEconomy(
                f"{name} has {column.size:,} entries for {count:,} types. "
                "Give one for each type, in wage order."
            )
    for rows in economy.population.members if "grant" in columns else []:
        if np.ptp(columns["grant"][rows]) > VIOLATION * abs(columns["grant"][rows]).max():
            raise InvalidEconomy(
                "grant differs between types that the government cannot tell apart. Give one "
                "grant for each group."
            )
    wages = columns.pop("market_wage", None)
    paid = earning(economy, columns["income"]) if wages is None else economy.at_wages(wages)
    return Allocation.from_columns(paid, columns)


@np.errstate(all="ignore")
def certify_optimum(allocation: Allocation, *, sees_wages: bool = False) -> Certificate:
    """Hold an allocation to the Mirrlees optimum, or to the first best if the planner sees wages.

    The first best's incentive violation is reported, but does not count against it.
    """
    economy, claim = allocation.economy, "global optimum"
    measured, failures = measure_feasibility(allocation)
    if economy.features.are_idle:
        errors = first_best_errors if sees_wages else optimality_errors
        rate_error, gap = errors(economy, allocation.consumption, allocation.income)
        measured |= {"rate_error": rate_error, "duality_gap": gap}
    else:
        lagrangian = Lagrangian(allocation, sees_wages=sees_wages)
        measured["rate_error"] = lagrangian.rate_error
        if sees_wages:
            measured["rate_error"] = max(
                lagrangian.rate_error, distortions(allocation).max(), gain_from_grants(allocation)
            )
        failures += lagrangian.failures
        if economy.features.keep(Property.CONVEX):
            measured["duality_gap"] = lagrangian.duality_gap()
        elif measured["rate_error"] <= OPTIMUM_LIMITS["rate_error"]:
            claim = "local optimum" if lagrangian.is_concave() else "stationary point"
        else:
            claim = "local optimum"
    decisive = ["budget_gap", "rate_error"] if sees_wages else list(measured)
    if sees_wages:
        claim = "first best" if claim == "global optimum" else f"first best, {claim}"
    return judge(claim, measured, {name: OPTIMUM_LIMITS[name] for name in decisive}, failures)


@np.errstate(all="ignore")
def measure_feasibility(allocation: Allocation) -> tuple[dict[str, float], list[str]]:
    """Return the figures that do not depend on the objective, and any limit that is broken."""
    economy, taxes = allocation.economy, {}
    violation, failures = incentive_violation(allocation), wage_failures(allocation)
    if not economy.features.keep(Property.FREE_RATES):
        # Rate limits are about the schedule that a user is given, so that is what is checked.
        try:
            taxes = group_schedules(allocation)
        except InvalidEconomy:
            return {"incentive_violation": np.inf, "budget_gap": budget_gap(allocation)}, []
        if not economy.is_continuum:
            violation = max(violation, largest_deviation_gain(allocation, taxes))
    for key, breach in broken_limits(allocation, taxes).items():
        advice = _JUMP_AT_ZERO if key == "limits.grant" else ""
        failures.append(f"{key} is broken by {breach:.2g} of consumption.{advice}")
    if (
        economy.features.limits
        and allocation.revenue - spending(economy) > BALANCED * allocation.output
    ):
        failures.append("Revenue is left over. The limits may leave no way to hand it back.")
    return {"incentive_violation": violation, "budget_gap": budget_gap(allocation)}, failures


@np.errstate(all="ignore")
def measure(economy: Economy, consumption: Array, income: Array) -> dict[str, float]:
    """Return the certificate's four figures, against the standard problem's optimum."""
    allocation = Allocation(economy, consumption, income)
    if economy.is_continuum:
        lagrangian = Lagrangian(allocation, sees_wages=False)
        rate_error, duality_gap = lagrangian.rate_error, lagrangian.duality_gap()
    else:
        rate_error, duality_gap = optimality_errors(economy, consumption, income)
    measured, _ = measure_feasibility(allocation)
    return {**measured, "rate_error": rate_error, "duality_gap": duality_gap}
