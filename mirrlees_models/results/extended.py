"""The evidence for an allocation in an extended economy. Nothing here calls a solver."""

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.crossing import has_single_crossing
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.baseline import present_allocation, spending
from mirrlees_models.equilibrium.detours import DIRECTIONS, detours
from mirrlees_models.equilibrium.menu import best_bundles
from mirrlees_models.values import Array

_PAIRS_AT_ONCE = 1_000_000
_MOST_BREACH = 1e-8


def favourites(allocation: Allocation, rows: Rows, offered: Rows) -> tuple[Array, Array]:
    """Return the consumption and income that each of these rows likes best, over all pairs.

    The choice is among the `offered` rows' bundles and the grant.
    """
    economy, tastes = allocation.economy, allocation.economy.tastes
    consumption, income = allocation.consumption[offered], allocation.income[offered]
    if allocation.grants is not None:
        consumption, income = (
            np.append(allocation.grants[offered[0]], consumption),
            np.append(0, income),
        )
    if tastes.standard and not (economy.participation and economy.participation.hours):
        best = best_bundles(economy.preferences, economy.wages[rows], consumption, income)
    else:
        parts = np.array_split(rows, 1 + rows.size * income.size // _PAIRS_AT_ONCE)
        choices = (tastes.surplus(part[:, None], consumption, income) for part in parts)
        best = np.concatenate([surplus.argmax(axis=1) for surplus in choices])
    return consumption[best], income[best]


@np.errstate(all="ignore")
def measure_extended(allocation: Allocation) -> dict[str, float]:
    """Return the incentive violation, over all pairs within each group, and the budget gap."""
    economy, gains = allocation.economy, [0.0]
    for rows in economy.population.members:
        other = economy.tastes.surplus(rows, *favourites(allocation, rows, rows))
        own = allocation.surplus[rows]
        gains.append(np.where(other <= own, 0.0, (other - own) / allocation.units[rows]).max())
    return {
        "incentive_violation": float(np.max(gains)),
        "budget_gap": abs(allocation.revenue - spending(economy)) / allocation.output,
    }


@np.errstate(all="ignore")
def broken_limits(allocation: Allocation) -> list[str]:
    """Return a sentence for each of the economy's limits that the allocation does not meet."""
    breaches = {
        name: _breach(allocation, name, value)
        for name, value in allocation.economy.limits.given.items()
    }
    advice = " Someone with no income gets more: add a min_marginal_rate, or raise the grant."
    return [
        f"limits.{name} is broken by {breach:.2g} of consumption.{advice * (name == 'grant')}"
        for name, breach in breaches.items()
        if not breach <= _MOST_BREACH
    ]


def _breach(allocation: Allocation, name: str, value: float) -> float:
    economy, grants = allocation.economy, allocation.grants
    counted = economy.masses > 0
    consumption, scale = allocation.consumption[counted], max(value, 1e-3 * allocation.output)
    if name in DIRECTIONS:
        gains = detours(allocation, name, value, local=has_single_crossing(allocation)).gains
        if grants is not None and name == "min_marginal_rate":
            # The schedule must also get down to the grant.
            left = allocation.consumption - (1 - value) * allocation.income - grants
            gains = np.append(gains, left[counted] / allocation.output)
        return float(gains.max(initial=0.0))
    if name == "pareto_improving":
        tastes, rows = economy.tastes, allocation.rows
        richer = tastes.utility(rows, 1.001 * allocation.consumption, allocation.income)
        units = 1000 * (richer - tastes.utility(rows, allocation.consumption, allocation.income))
        losses = present_allocation(economy).utility - allocation.utility
        return float(np.where(losses > 1e-13, losses / units, 0.0)[counted].max())
    if name == "grant":
        idle = allocation.income[counted] <= 1e-10 * allocation.output
        paid = np.append(consumption[idle], [] if grants is None else grants)
        return float(np.abs(paid - value).max() / scale)
    if grants is not None and economy.costs_of_working.any():
        consumption = np.append(consumption, grants)
    return float((value - consumption.min()) / scale)
