"""The tax behind a continuum's allocation: its marginal rate runs through the types' own."""

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.population import Rows
from mirrlees_models.taxes.entries import LARGEST_RATE
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.taxes.tabulated import Tabulated
from mirrlees_models.tolerances import SAME_INCOME
from mirrlees_models.values import Array

# A step in the rate is drawn over this share of income. A narrower one would lose digits.
_STEP = 1e-7


@np.errstate(all="ignore")
def smooth_schedule(allocation: Allocation, rows: Rows) -> Tax:
    """Return a tax with each type's rate at its income, and a kink where types bunch.

    Halfway between two incomes the rate is set so that the tax reaches the next bundle. That
    differs from a straight line only by the scheme's error.
    """
    economy, limits = allocation.economy, allocation.economy.limits.given
    rows = rows[economy.masses[rows] > 0]
    least = limits.get("min_marginal_rate", 0.01 - LARGEST_RATE)
    most = limits.get("max_marginal_rate", 1.0)
    smooth = ~economy.population.atoms[rows] & (
        allocation.income[rows] > SAME_INCOME * allocation.consumption[rows]
    )
    cells, below = rows[smooth], rows[~smooth]
    income, paid = allocation.income[cells], (allocation.income - allocation.consumption)[cells]
    rates = np.clip(allocation.marginal_rate[cells], least, most)
    firsts = np.flatnonzero(np.append(True, np.diff(income) > 10 * _STEP * income[1:]))
    arriving, leaving = rates[firsts], rates[np.append(firsts[1:], cells.size) - 1]
    income, paid = income[firsts], paid[firsts]
    middles = np.sqrt(income[:-1] * income[1:])
    halfway = _rates_halfway(income, middles, paid, leaving[:-1], arriving[1:])
    nodes = np.concatenate([income * (1 - _STEP), income, middles])
    rates = np.concatenate([arriving, leaving, np.clip(halfway, least, most)])
    kept = np.append(arriving != leaving, np.ones(2 * income.size - 1, dtype=bool))
    nodes, rates, grant = nodes[kept], rates[kept], arriving[0] * income[0] - paid[0]
    # Below the lowest worker of the continuum there may be an atom's bundle, and a grant.
    anchors = {float(allocation.income[i]): float(allocation.consumption[i]) for i in below[:1]}
    if allocation.grants is not None:
        anchors[0.0] = float(allocation.grants[rows[0]])
    end = income[0], income[0] - paid[0]
    for start in sorted(anchors.items(), reverse=True):
        if start[0] < end[0] * (1 - 1e-3):
            slopes = (economy.utility.mrs(cells[0], c, y) for y, c in (start, end))
            lower, their_rates = _two_lines(
                start, end, *np.clip(np.nan_to_num(list(slopes)), 1 - most, 1 - least)
            )
            nodes, rates = (
                np.append(lower, nodes),
                np.append(np.clip(their_rates, least, most), rates),
            )
            end, grant = start, start[1] - (1 - their_rates[0]) * start[0]
    order = np.argsort(nodes)
    tax = Interpolated(incomes=nodes[order], rates=rates[order], grant=grant)
    steeper = arriving[0] - allocation.marginal_rate[cells[0]]
    if anchors or "min_marginal_rate" in limits or not steeper > 0:
        return tax
    # A floor on consumption can hold the lowest bunch by a steeper subsidy than any rate allows.
    return tax + Tabulated(
        incomes=income[0] * np.arange(3), taxes=np.array([steeper * income[0], 0, 0])
    )


def _rates_halfway(income: Array, middles: Array, paid: Array, left: Array, right: Array) -> Array:
    def weights(low: Array, high: Array) -> tuple[Array, Array]:
        """Return the tax between two incomes, for each unit of the rate at either end."""
        mean = (high - low) / np.log1p((high - low) / low)
        return mean - low, high - mean

    (a, b), (c, d) = weights(income[:-1], middles), weights(middles, income[1:])
    exact = (np.diff(paid) - a * left - d * right) / (b + c)
    # Across a wide gap, a rate that reached the next bundle exactly would be a spike.
    room = np.abs(right - left) + 0.002
    return np.clip(np.nan_to_num(exact), (left + right) / 2 - room, (left + right) / 2 + room)


def _two_lines(
    start: tuple[float, float], end: tuple[float, float], leaving: float, arriving: float
) -> tuple[Array, Array]:
    """Return the nodes and rates of a path that leaves one bundle and reaches another."""
    width = end[0] - start[0]
    chord = (end[1] - start[1]) / width
    share = (arriving - chord) / (arriving - leaving)
    if not 1e-3 < share < 1 - 1e-3:
        share, leaving, arriving = 0.5, chord, chord
    corner = start[0] + share * width
    nodes = np.array([start[0], corner * (1 - _STEP), corner, end[0] * (1 - 2 * _STEP)])
    return nodes[nodes > 0], 1 - np.array([leaving, leaving, arriving, arriving])[nodes > 0]
