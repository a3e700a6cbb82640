"""Kernels that find each household's best income, under separable or GHH utility.

Income is cut into narrow cells on which the tax is smooth. What holds at a cell's ends does not
depend on the wage, so it is worked out once. A wage's local maxima then show as changes of sign.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.kernels import kernel, leaf_kernel
from mirrlees_models._support.values import Array
from mirrlees_models.equilibrium.best_response_any_utility import scalar_centred_crra
from mirrlees_models.taxes.pieces import START, on_piece

# What is kept for each end of a cell. Surplus rises there if `log_skill`, the log of
# wage**labor_power / labor_weight, is above _BALANCE.
_INCOME, _CONSUMPTION, _WORTH, _LOG_EFFORT, _KEPT, _LOG_COST, _BALANCE = range(7)
# Choices tie if they differ by less than this share of consumption.
_TIE = 1e-11
_MOST_STEPS = 300


@kernel
def cells(pieces: Array, grid: Array) -> tuple[Array, NDArray[np.int64]]:
    """Return the `nodes` and `rows` of a rising grid that is also cut where each piece starts."""
    nodes = np.empty(grid.size + len(pieces))
    rows = np.empty(nodes.size, np.int64)
    count = place = 0
    for row in range(len(pieces)):
        start = pieces[row, START]
        end = pieces[row + 1, START] if row + 1 < len(pieces) else np.inf
        # Of pieces with no width, only a notch at zero income is a cell.
        if start < end or row == 0:
            nodes[count], rows[count] = start, row
            count += 1
        while place < grid.size and grid[place] < end:
            if grid[place] > start:
                nodes[count], rows[count] = grid[place], row
                count += 1
            place += 1
    return nodes[:count], rows[: count - 1]


@kernel
def best_incomes(
    pieces: Array,
    nodes: Array,
    rows: NDArray[np.int64],
    log_skills: Array,
    curvature: float,
    power: float,
) -> Array:
    """Return the best income at each of the rising `log_skills`.

    Cell j runs from `nodes[j]` to `nodes[j + 1]` on the piece `rows[j]`. The result is -1 where
    no income allows consumption, and NaN where a root search failed. A higher wage never earns
    less, so halving the types also splits the cells: O(types + cells x log types).
    """
    ends = _cell_ends(pieces, nodes, rows, curvature, power)
    incomes = np.empty(log_skills.size)
    stack = np.empty((64, 4), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, log_skills.size - 1, 0, rows.size - 1
    depth = 1
    while depth:
        depth -= 1
        low, high, first, last = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        middle = (low + high) // 2
        incomes[middle], cell = _best_in(
            pieces, ends, rows, first, last, log_skills[middle], curvature, power
        )
        if middle < high:
            stack[depth, 0], stack[depth, 2] = middle + 1, cell
            depth += 1
        if low < middle:
            stack[depth, 0], stack[depth, 1] = low, middle - 1
            stack[depth, 2], stack[depth, 3] = first, cell
            depth += 1
    return incomes


@leaf_kernel
def _bundle(pieces: Array, row: int, income: float) -> tuple[float, float]:
    """Return consumption, and the share that is kept of the next unit."""
    tax, rate = on_piece(pieces, row, income)
    consumption = income - tax
    return 0.0 if -1e-14 * income < consumption < 0 else consumption, 1 - rate


@kernel
def _worth(consumption: float, curvature: float) -> float:
    return scalar_centred_crra(consumption, curvature) if consumption >= 0 else -np.inf


@kernel
def _log_cost(consumption: float, log_income: float, curvature: float, power: float) -> float:
    """Return the log of the consumption that makes up for one more unit of income, at skill 1."""
    log_cost = (power - 1) * log_income
    return log_cost + curvature * np.log(max(consumption, 0.0)) if curvature > 0 else log_cost


@kernel
def _cell_ends(
    pieces: Array, nodes: Array, rows: NDArray[np.int64], curvature: float, power: float
) -> Array:
    ends = np.empty((rows.size, 2, 7))
    for cell in range(rows.size):
        for side in range(2):
            income = nodes[cell + side]
            if (
                side == 0 < cell
                and rows[cell] == rows[cell - 1]
                and ends[cell - 1, 1, _INCOME] == income
                and ends[cell - 1, 1, _CONSUMPTION] >= 0
            ):
                # This cell starts as the last one ended.
                for entry in range(ends.shape[2]):
                    ends[cell, 0, entry] = ends[cell - 1, 1, entry]
                continue
            consumption, kept = _bundle(pieces, rows[cell], income)
            inside = nodes[cell + 1 - side]
            if consumption < 0 and _bundle(pieces, rows[cell], inside)[0] >= 0:
                # Keep only the part of the cell in which consumption is not negative.
                for _ in range(80):
                    middle = (income + inside) / 2
                    if middle - on_piece(pieces, rows[cell], middle)[0] < 0:
                        income = middle
                    else:
                        inside = middle
                income = inside
                consumption, kept = _bundle(pieces, rows[cell], income)
            log_income = np.log(income)
            log_cost = _log_cost(consumption, log_income, curvature, power)
            ends[cell, side, _INCOME] = income
            ends[cell, side, _CONSUMPTION] = consumption
            ends[cell, side, _WORTH] = _worth(consumption, curvature)
            ends[cell, side, _LOG_EFFORT] = power * log_income
            ends[cell, side, _KEPT] = kept
            ends[cell, side, _LOG_COST] = log_cost
            ends[cell, side, _BALANCE] = log_cost - np.log(kept) if kept > 0 else np.inf
    return ends


@leaf_kernel
def _best_in(
    pieces: Array,
    ends: Array,
    rows: NDArray[np.int64],
    first: int,
    last: int,
    log_skill: float,
    curvature: float,
    power: float,
) -> tuple[float, int]:
    """Return the best of the local maxima in a range of cells, and its cell."""
    best, best_cell, most, best_paid, tie = -1.0, first, -np.inf, -np.inf, 0.0
    arriving = True
    for cell in range(first, last + 1):
        if not (ends[cell, 0, _CONSUMPTION] >= 0 and ends[cell, 1, _CONSUMPTION] >= 0):
            arriving = True
            continue
        rises = log_skill > ends[cell, 0, _BALANCE]
        rises_still = log_skill > ends[cell, 1, _BALANCE]
        at_start, arriving = arriving and not rises, rises_still
        at_end = rises_still and (
            cell == last
            or not ends[cell + 1, 0, _CONSUMPTION] >= ends[cell, 1, _CONSUMPTION] * (1 - 1e-13)
            or not ends[cell + 1, 1, _CONSUMPTION] >= 0
        )
        for place in range(3):
            if (place == 0 and at_start) or (place == 1 and at_end):
                income, consumption = ends[cell, place, _INCOME], ends[cell, place, _CONSUMPTION]
                worth, log_effort = ends[cell, place, _WORTH], ends[cell, place, _LOG_EFFORT]
            elif place == 2 and rises and not rises_still:
                income, consumption = _root(
                    pieces, ends, rows[cell], cell, log_skill, curvature, power
                )
                if np.isnan(income):
                    return income, cell
                worth, log_effort = _worth(consumption, curvature), power * np.log(income)
            else:
                continue
            surplus, paid = worth - math.exp(log_effort - log_skill) / power, income - consumption
            # Of two equally good choices, the household takes the one that pays more tax.
            if surplus > most + tie or (surplus >= most - tie > -np.inf and paid > best_paid):
                best, best_cell, best_paid, most = income, cell, paid, max(surplus, most)
                tie = _TIE * consumption ** (1 - curvature)
    return best, best_cell


@leaf_kernel
def _root(
    pieces: Array,
    ends: Array,
    row: int,
    cell: int,
    log_skill: float,
    curvature: float,
    power: float,
) -> tuple[float, float]:
    """Return the income and consumption at which the first-order condition holds, or NaN.

    Secant steps, kept inside a bracket that is halved whenever they make slow progress.
    """
    low, high = ends[cell, 0, _INCOME], ends[cell, 1, _INCOME]
    if low == 0:
        # The first cell is too narrow for its incomes to differ from zero.
        return 0.0, ends[cell, 0, _CONSUMPTION]
    old = low
    old_gap = ends[cell, 0, _KEPT] - math.exp(ends[cell, 0, _LOG_COST] - log_skill)
    start, end = ends[cell, 0, _BALANCE], ends[cell, 1, _BALANCE]
    income = low * (high / low) ** ((log_skill - start) / (end - start))
    for step in range(_MOST_STEPS):
        if not low < income < high or (step > 8 and step % 2):
            income = math.sqrt(low) * math.sqrt(high) if high > 2 * low else (low + high) / 2
        consumption, kept = _bundle(pieces, row, income)
        cost = math.exp(_log_cost(consumption, np.log(income), curvature, power) - log_skill)
        gap = kept - cost
        if np.isnan(gap):
            break
        move = gap * (income - old) / (gap - old_gap)
        # Rounding can keep the gap from closing, as it does where incomes are in dollars.
        settled = abs(income - old) < 1e-5 * income and abs(move) < 1e-14 * min(income, consumption)
        if settled or abs(gap) <= 4e-15 * abs(kept) or high - low <= 1e-15 * high:
            return income, consumption
        if gap > 0:
            low = income
        else:
            high = income
        income, old, old_gap = income - move, income, gap
    return np.nan, np.nan
