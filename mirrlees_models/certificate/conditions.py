"""The constraints of a planner's problem, as the certificate writes them for itself."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of
from mirrlees_models.economy.feature import Condition
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.baseline import present_equilibrium
from mirrlees_models.equilibrium.market import labor_market

_PAIRS_AT_ONCE = 1_000_000
# Incomes, or slopes, that differ by less than this share are the same.
_SAME = 1e-7


def planner_conditions(
    allocation: Allocation, owners: Rows, *, sees_wages: bool, local: bool
) -> Iterator[Condition]:
    """Yield every constraint but the budget. If `local`, only neighbours may mimic each other."""
    economy, utility = allocation.economy, allocation.economy.utility
    rows, at = np.flatnonzero(economy.masses), partial(utility.at, utility.choice_formula)
    if not sees_wages:
        i, j = (_neighbours if local else _close_pairs)(allocation, owners)
        market, income = labor_market(economy), allocation.income

        def advantage_of_truth(c: Any, y: Any, other_c: Any, other_y: Any) -> Any:
            if market is not None:
                # Incomes here are hours times this allocation's wages, which move with hours.
                other_y = market.mimicked_income(y / income[i], other_y / income[j], other_y)
            return at(i, c, y) - at(i, other_c, other_y)

        yield Condition(
            advantage_of_truth,
            [("consumption", i), ("income", i), ("consumption", j), ("income", j)],
            allocation.units[i],
        )
    if economy.features.option:
        yield from economy.features.option.conditions(allocation)
    if (option := economy.features.second_schedule) and option.is_planned:
        second = option.apart(allocation)
        for each in planner_conditions(second, owners, sees_wages=sees_wages, local=local):
            moved = [(name, rows + owners.size) for name, rows in each.arguments]
            yield replace(each, arguments=moved)
    if economy.welfare.maximin:
        offsets = np.broadcast_to(utility.offset - np.min(utility.offset), economy.wages.shape)
        least = allocation.centred_welfare - offsets[rows]
        yield Condition(
            lambda *own: accounts_of(economy, rows, *own).lowest_utility - least,
            economy.choices.arguments(rows),
            allocation.utility_units[rows],
        )
    yield from _domain(allocation, rows)
    for feature in economy.features:
        for found in feature.conditions(allocation, partial(present_equilibrium, economy)):
            if not (sees_wages and found.needs_hidden_wages):
                yield found


def _domain(allocation: Allocation, rows: Rows) -> Iterator[Condition]:
    """Yield the edges of utility's domain that can be reached at a finite utility."""
    economy, utility = allocation.economy, allocation.economy.utility
    scale = np.maximum(allocation.income + allocation.consumption, allocation.least_consumption)[
        rows
    ]
    needs = np.broadcast_to(utility.constants.get("basic_needs", 0.0), economy.wages.shape)[rows]
    yield Condition(lambda c: c - np.maximum(needs, 0), [("consumption", rows)], scale)
    if not utility.is_common:
        yield Condition(lambda y: y, [("income", rows)], scale)
    if utility.formula != utility.choice_formula:
        surplus: Any = partial(utility.at, utility.choice_formula, rows)
        yield Condition(surplus, [("consumption", rows), ("income", rows)], scale)


@np.errstate(all="ignore")
def _slack(allocation: Allocation, types: Any, others: Any) -> Any:
    bundle = allocation.consumption[others], allocation.income[others]
    claimed = allocation.economy.utility.choice_utility(types, *bundle)
    return (allocation.choice_utility[types] - claimed) / allocation.units[types]


def _neighbours(allocation: Allocation, owners: Rows) -> tuple[Rows, Rows]:
    chains = [np.unique(owners[rows]) for rows in allocation.economy.population.chains]
    low = np.concatenate([rows[:-1] for rows in chains])
    high = np.concatenate([rows[1:] for rows in chains])
    down, up = _slack(allocation, high, low), _slack(allocation, low, high)
    # On a fine grid both slacks are tiny, so the one that binds is told by their ratio.
    near = np.clip(100 * np.abs(np.fmin(down, up)), 1e-12, NEARLY_BINDING)
    ordinary = ~np.isin(high, allocation.economy.population.cell_pairs[1])
    downward, upward = (down <= near) & ordinary, (up <= near) & ordinary
    return np.append(high[downward], low[upward]), np.append(low[downward], high[upward])


def _close_pairs(allocation: Allocation, owners: Rows) -> tuple[Rows, Rows]:
    found = []
    for members in allocation.economy.population.members:
        rows = np.unique(owners[members[allocation.economy.masses[members] > 0]])
        bunches, ranks = _places_in_bunches(allocation, rows)
        for part in np.array_split(np.arange(rows.size), 1 + rows.size**2 // _PAIRS_AT_ONCE):
            i, j = np.nonzero(_slack(allocation, rows[part, None], rows) <= NEARLY_BINDING)
            i = part[i]
            # All pairs in a bunch bind, but those between neighbours imply the others.
            needed = (i != j) & ((bunches[i] != bunches[j]) | (np.abs(ranks[i] - ranks[j]) <= 1))
            found.append((rows[i[needed]], rows[j[needed]]))
    types, others = map(np.concatenate, zip(*found, strict=True))
    return types, others


def _places_in_bunches(allocation: Allocation, rows: Rows) -> tuple[Rows, Rows]:
    """Return a label for each type's bundle, and its rank there by its indifference curve's slope.

    At one bundle, those slopes put the types in order even without single crossing.
    """
    bunches = _ranks(allocation.income[rows], _SAME * allocation.units[rows])
    rates = np.nan_to_num(allocation.marginal_rate[rows], nan=-np.inf)
    by_rate = _ranks(rates, _SAME * np.abs(1 - rates))
    return bunches, np.unique(bunches * rows.size + by_rate, return_inverse=True)[1]


@np.errstate(invalid="ignore")
def _ranks(values: Array, tolerances: Array) -> Rows:
    """Return each value's rank, which it shares with the one below if that is within tolerance."""
    order = np.argsort(values)
    rises = np.diff(values[order], prepend=-np.inf) > tolerances[order]
    return np.cumsum(rises, dtype=np.int64)[np.argsort(order)]
