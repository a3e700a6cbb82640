"""Certificates from an economy and an allocation alone. Nothing here calls a solver."""

from numpy.typing import ArrayLike

from mirrlees_models.economy.economy import Economy, check_economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.certificate import OPTIMUM_LIMITS, Certificate, judge
from mirrlees_models.results.feasibility import budget_gap, incentive_violation
from mirrlees_models.results.first_best_conditions import first_best_errors
from mirrlees_models.results.optimality import optimality_errors
from mirrlees_models.values import Array, array


def certify(economy: Economy, *, income: ArrayLike, consumption: ArrayLike) -> Certificate:
    """Say whether an allocation, computed anywhere, is the economy's Mirrlees optimum.

    Parameters
    ----------
    income, consumption
        One entry for each type, in the order of `economy.wages`, which is wage order.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> certify(mm.load("two-types"), income=[1, 2], consumption=[1, 2]).passed
    False
    """
    check_economy(economy, "certify")
    given = {"consumption": consumption, "income": income}
    columns = {name: array(name, values, at_least=0) for name, values in given.items()}
    for name, column in columns.items():
        if column.size != economy.wages.size:
            raise InvalidEconomy(
                f"{name} has {column.size:,} entries for {economy.wages.size:,} types. "
                "Give one for each type, in wage order."
            )
    return judge("global optimum", measure(economy, **columns), OPTIMUM_LIMITS)


def measure(economy: Economy, consumption: Array, income: Array) -> dict[str, float]:
    """Return the certificate's four figures, against the Mirrlees optimum."""
    rate_error, duality_gap = optimality_errors(economy, consumption, income)
    return {
        **measure_feasibility(economy, consumption, income),
        "rate_error": rate_error,
        "duality_gap": duality_gap,
    }


def measure_feasibility(economy: Economy, consumption: Array, income: Array) -> dict[str, float]:
    """Return the two figures that do not depend on the objective."""
    return {
        "incentive_violation": incentive_violation(economy, consumption, income),
        "budget_gap": budget_gap(economy, consumption, income),
    }


def certify_first_best(economy: Economy, consumption: Array, income: Array) -> Certificate:
    """Hold an allocation to the first best. Its incentive violation is only reported."""
    rate_error, duality_gap = first_best_errors(economy, consumption, income)
    measured = measure_feasibility(economy, consumption, income)
    measured |= {"rate_error": rate_error, "duality_gap": duality_gap}
    limits = {name: OPTIMUM_LIMITS[name] for name in ("budget_gap", "rate_error")}
    return judge("first best", measured, limits)
