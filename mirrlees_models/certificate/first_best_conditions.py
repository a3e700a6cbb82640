"""The optimality conditions of the standard first best, in closed form."""

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of
from mirrlees_models.economy.arithmetic import centred_crra
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.features.margins.not_working import grants_of, has_steep_corner
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.baseline import spending


@np.errstate(all="ignore")
def first_best_errors(economy: Economy, consumption: Array, income: Array) -> tuple[float, float]:
    """Return the largest relative error of a first-order condition, and the duality gap.

    Nobody's work is distorted, and a unit of resources is worth the same to everyone, except
    that it may be worth less to a type that has nothing left to give up.
    """
    preferences, kept = economy.preferences, economy.masses > 0
    outer = preferences.outer_curvature
    columns = economy.wages, economy.masses, economy.weights, consumption, income
    wages, masses, weights, consumption, income = (column[kept] for column in columns)
    output = masses @ income
    surplus = preferences.surplus(consumption, income, wages)
    utility = economy.utility.value(kept, consumption, income)
    marginal = preferences.marginal_utility(consumption, income, wages)
    rates = np.where(wages > 0, preferences.marginal_rate(consumption, income, wages), 0.0)
    # The utility that a type would give up to supply one more unit of resources by working.
    sacrifice = marginal * (1 - rates)
    if economy.welfare.maximin:
        weights = 1 / sacrifice / (masses @ (1 / sacrifice))
    counted = weights > 0
    worth = np.where(counted, weights * sacrifice, 0.0)
    price = np.average(worth[counted], weights=(masses * (income + consumption))[counted])

    spare = (surplus if outer else consumption) / output
    may_be_at_floor = ~counted | (preferences.risk_aversion == 0)
    wedge = 1 - np.where(counted, weights * marginal, 0.0) / price
    errors = [
        np.where(may_be_at_floor, np.minimum(wedge, spare), wedge),
        rates if outer else np.where(wages > 0, worth / price - 1, 0.0),
    ]
    welfare = (masses * weights)[counted] @ utility[counted]
    unequal = 0.0
    if economy.welfare.maximin:
        errors.append(np.minimum((utility - utility.min()) / (marginal * output), weights))
        unequal = welfare - utility.min()

    # The Lagrangian's maximum, type by type.
    pay = wages if outer else wages * price / weights
    best_income = np.where(
        wages > 0, wages * (pay / preferences.labor_weight) ** preferences.frisch, 0
    )
    work = preferences.disutility(best_income, wages)
    curvature = preferences.risk_aversion
    best = (weights / price) ** (1 / curvature) if curvature else np.zeros_like(wages)
    best_utility = centred_crra(best, curvature) - (0.0 if outer else work)
    bound = (masses * weights)[counted] @ best_utility[counted] + price * (
        masses @ (best_income - best - (work if outer else 0.0)) - spending(economy)
    )
    gap = (bound - welfare + unequal) / (price * max(masses @ consumption, 1e-4 * output))
    return float(np.abs(errors).max()), max(float(gap), 0.0)


def without_grants(allocation: Allocation) -> Rows:
    """Return the types to which the planner gives no grant, where utility is steep at 0."""
    economy = allocation.economy
    if not has_steep_corner(economy):
        return allocation.rows[:0]
    counted = economy.choices.divided & (economy.masses > 0) & (allocation.employment > 0)
    return np.flatnonzero(counted & (grants_of(allocation) == 0))


def gain_from_grants(allocation: Allocation) -> float:
    """Return the most that a rise would pay, among grants of 0, for each person of the type.

    The unit is the utility of a unit of consumption at work. Giving that much both at work and
    at home moves nobody, and costs only the workers' part. Giving it at work alone must gain
    nothing, so the planner values it at the revenue that this loses for each worker.
    """
    if not (rows := without_grants(allocation)).size:
        return 0.0
    consumption, *others = (amount[rows] + 0j for amount in allocation.amounts)
    accounts = accounts_of(allocation.economy, rows, consumption + 1e-30j, *others)
    lost, working = np.imag(accounts.spent - accounts.earned) / 1e-30, allocation.employment[rows]
    return float(np.max(lost / working - working, initial=0.0))


def distortions(allocation: Allocation) -> Array:
    """Return how far from 0 the marginal rate is, for each type whose members may not all work.

    If nobody of a type works, its bundle moves nothing, and first-order conditions hold at any
    bundle. The first best must still offer the undistorted one, which may draw some into work.
    """
    economy, rates = allocation.economy, allocation.marginal_rate
    if economy.population.hours or economy.welfare.expression is not None:
        return np.zeros(rates.size)
    counted = economy.choices.divided & (economy.wages > 0) & (economy.masses > 0)
    works = allocation.income > NEARLY_BINDING * allocation.consumption
    # Where a floor holds consumption up, the planner asks for more work instead.
    floor = (1 + NEARLY_BINDING) * (economy.limits.min_consumption or 0)
    free = works & (allocation.consumption > floor)
    return np.where(counted, np.where(free, np.abs(rates), np.maximum(rates, 0)), 0.0)
