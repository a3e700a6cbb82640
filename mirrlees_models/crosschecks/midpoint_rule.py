"""The continuum's scheme, solved from the discrete optimum by Newton's method.

Between two types the surplus rises by `cost_drop` x t. In the discrete optimum t is the lower
type's effort where the downward constraint binds, and the higher type's where the upward one does.
The midpoint rule puts t at a fixed share of the way between them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from mirrlees_models._support.values import Array
from mirrlees_models.crosschecks.barrier import flat_tax, next_multiplier, step_length
from mirrlees_models.crosschecks.chain import Chain, Margins, Point
from mirrlees_models.crosschecks.conditions import IterationLog, net_multipliers

_MOST_STEPS, _STEPS_IN_A_STAGE = 20, 100
# The product of a slack and its multiplier in each stage, as a share of the terms beside it.
_BARRIERS = np.geomspace(1e-2, 1e-16, 15)


def to_midpoint_rule(
    chain: Chain, start: Point, log: IterationLog, *, has_atom: bool
) -> Point | None:
    """Return the scheme's optimum, or None."""
    net = net_multipliers(chain.margins(start), start.price, start.floored, chain.has_nonworker)[0]
    below, above = np.sqrt(chain.effort_cost[:-1]), np.sqrt(chain.effort_cost[1:])
    shares = above / (below + above)
    if has_atom:
        shares[0] = net[0] < 0
    found = _newton(chain, start, shares.copy(), log, has_atom)
    return found or _from_inside(chain, start, shares, log, has_atom)


def _from_inside(
    chain: Chain, start: Point, shares: Array, log: IterationLog, has_atom: bool
) -> Point | None:
    """Keep efforts apart and the lowest level above its floor, by a barrier that falls to 0.

    This needs no guess at the bunches, on which Newton's method can cycle.
    """
    inside, slack, first = flat_tax(chain), False, int(chain.has_nonworker)
    point = replace(start, level=0.9 * start.level + 0.1 * inside.level, floored=False)
    point.effort = 0.9 * start.effort + 0.1 * inside.effort
    columns = np.maximum(np.arange(chain.masses.size) - first, 0)
    widths = 0.9 * np.diff(start.effort) + 0.1 * np.diff(inside.effort)
    slacks, prices = np.append(point.level[0], widths), np.zeros(columns.size)
    for barrier in _BARRIERS:
        # Each slack has the weight of its neighbours' output, or of its own multiplier if more.
        output = point.price * chain.masses * chain.income(point.effort)
        weights = np.maximum(output, prices * point.effort)
        weights[0] = chain.has_floor * output.sum()
        targets = barrier * weights
        prices = np.maximum(prices, targets / slacks)
        for _ in range(_STEPS_IN_A_STAGE):
            log.check()
            margins = chain.margins(point)
            free_price = float(margins.benefit.sum() / margins.cost.sum())
            point.price = max(point.price, free_price) if chain.has_floor else free_price
            net, floor, _ = net_multipliers(margins, point.price, chain.has_floor, bool(first))
            if has_atom:
                shares[0], slack = _atom_link(chain, point, net[0], shares[0], slack)
            required = _required_product(chain, point, margins, net, floor, shares, slack)
            forces = targets / slacks
            pushes = np.append(floor, point.price * chain.masses * required)
            pushes -= np.append(forces[0], -np.diff(forces[1:], prepend=0, append=0))
            (level, effort), price = _step(
                chain, point, margins, net, shares, columns, slack, (pushes, prices, slacks)
            )
            widening = np.append(level[0] * chain.has_floor, np.diff(effort * point.effort))
            step = Point(level, effort * point.effort, widening, price)
            length, change = step_length(chain, point, step, widening / slacks)
            log.record(chain, point, change)
            if not np.isfinite(change):
                return None
            prices = next_multiplier(prices, slacks, widening, targets, length)
            slacks = slacks + length * widening
            point.level = point.level + length * level
            lowest = point.effort[0] + length * step.effort[0]
            point.effort = np.cumsum(np.append(lowest, slacks[1:]))
            point.price += length * price
            if max(change, np.abs(widening / slacks).max()) < min(0.1, barrier**0.2):
                break
        else:
            return None
    point.floored = chain.floor_can_bind and bool(slacks[0] < prices[0])
    if point.floored and not (chain.outer or chain.has_nonworker):
        # However little the barrier leaves to a bunch on the floor, its cost is not negligible.
        apart = slacks[1:] > 10 * _BARRIERS[-1] * point.effort[1:]
        point.level[: 1 + apart.argmax()] = 0.0
    # Where it converges from here, Newton's method makes each bunch exact.
    return _newton(chain, point, shares, log, has_atom) or point


def _newton(
    chain: Chain, start: Point, shares: Array, log: IterationLog, has_atom: bool
) -> Point | None:
    point, slack = replace(start, level=start.level.copy()), False
    for _ in range(_MOST_STEPS):
        log.check()
        margins = chain.margins(point)
        free_price = margins.benefit.sum() / margins.cost.sum()
        point.floored = point.floored and not point.price < free_price * (1 - 1e-13)
        point.price = point.price if point.floored else float(free_price)
        net, floor, _ = net_multipliers(margins, point.price, point.floored, chain.has_nonworker)
        if has_atom:
            shares[0], slack = _atom_link(chain, point, net[0], shares[0], slack)
        required = _required_product(chain, point, margins, net, floor, shares, slack)
        pools = _efforts(chain, point, required[chain.workers])
        if pools is None:
            return None
        move, price = _step(chain, point, chain.margins(point), net, shares, pools, slack)
        change = _relative_change(chain, point, move, price)
        _advance(chain, point, move, price)
        # Rounding error in a level of 0 would count as a cost, whose slope is infinite there.
        point.level[(pools == 0) & (point.floored and not chain.outer)] = 0.0
        log.record(chain, point, change)
        if not np.isfinite(change):
            return None
        if change <= log.tolerance:
            margins = chain.margins(point)
            price = point.price if point.floored else margins.benefit.sum() / margins.cost.sum()
            net, floor, _ = net_multipliers(margins, price, point.floored, chain.has_nonworker)
            if has_atom and _atom_link(chain, point, net[0], shares[0], slack) != (
                shares[0],
                slack,
            ):
                continue
            return point
    return None


def _atom_link(
    chain: Chain, point: Point, net: float, share: float, slack: bool
) -> tuple[float, bool]:
    """Return which of an atom's constraints binds, as a share, and whether neither does."""
    if not slack:
        share = float(share > 0.5)
        return share, bool(net * (0.5 - share) < 0)
    surplus = point.level[:2] - (0 if chain.outer else chain.effort_cost[:2] * point.effort[:2])
    between = (surplus[1] - surplus[0]) / chain.cost_drop[0]
    if between > point.effort[1] and not chain.has_nonworker:
        return 1.0, False
    return (0.0, False) if between < point.effort[0] else (share, True)


def _required_product(
    chain: Chain,
    point: Point,
    margins: Margins,
    net: Array,
    floor: float,
    shares: Array,
    slack: bool,
) -> Array:
    """Return the marginal product of effort at which each type's own condition holds."""
    flows = net * chain.cost_drop
    flows[0] *= not slack
    rents = np.append(flows * (1 - shares), 0) + np.append(0, flows * shares)
    rents[0] -= 0.0 if chain.outer else floor * chain.effort_cost[0]
    return (margins.cost * chain.effort_cost + rents / point.price) / chain.masses


def _efforts(chain: Chain, point: Point, required: Array) -> Any:
    """Set the efforts that the multipliers call for, and return each type's bunch, or None."""
    if not np.isfinite(required).all():
        return None
    pooled = isotonic_regression(required, weights=chain.masses[chain.workers], increasing=False)
    if not pooled.x[-1] > 0:
        return None
    effort = pooled.x ** (-chain.power / (chain.power - 1)) / chain.power
    point.effort = np.append([0.0] * chain.has_nonworker, effort)
    bunches = np.repeat(np.arange(pooled.blocks.size - 1), np.diff(pooled.blocks))
    return np.append([0] * chain.has_nonworker, bunches).astype(np.int64)


def _step(
    chain: Chain,
    point: Point,
    margins: Margins,
    net: Array,
    shares: Array,
    pools: Any,
    slack: bool,
    barrier: tuple[Array, Array, Array] | None = None,
) -> tuple[tuple[Array, Array], float]:
    """Return Newton's changes of levels, of log efforts and of the price.

    The unknowns are levels, each bunch's log effort, the links' multipliers, the price and the
    floor's multiplier. Each has the condition of the same place.

    A `barrier` holds the floor's multiplier and each effort's cost, less the barrier's force on
    them. It then holds the multipliers and the slacks of the floor and of each rise in effort.
    """
    level, effort, price, cost, beta = (
        point.level,
        point.effort,
        point.price,
        margins.cost,
        chain.effort_cost,
    )
    count, income = level.size, chain.income(point.effort)
    types, work = np.arange(count), count + pools
    links = work[-1] + 1 + types[:-1]
    budget = work[-1] + count
    lower, upper = chain.cost_drop * (1 - shares), chain.cost_drop * shares
    if chain.outer:
        rise, curvature = (
            lower * effort[:-1] + upper * effort[1:],
            chain.outer * margins.benefit / level,
        )
        by_lower, by_upper, shared, sizes = -lower, -upper, 0 * cost, level + 1e-4 * beta * effort
    else:
        by_lower = beta[1:] + upper
        rise, by_upper = by_lower * np.diff(effort), -by_lower
        curvature = shared = price * chain.inner * cost * margins.consumption ** (chain.inner - 1)
        sizes = np.maximum(margins.consumption, 1e-6 * income) ** (1 - chain.inner)
    # Each condition for effort is multiplied by that effort, which leaves out a type of wage 0.
    output, tied = (
        chain.masses * income / chain.power,
        np.append(not slack, np.ones(count - 2))[: count - 1],
    )
    entries: list[Any] = [
        (types, types, curvature),
        (types[:-1], links, 1),
        (types[1:], links, -1),
        (types, budget, cost),
        (work, types, shared * beta * effort),
        (work, work, price * output * (1 - 1 / chain.power)),
        (work[:-1], links, lower * effort[:-1] * tied),
        (work[1:], links, upper * effort[1:] * tied),
        (work, budget, cost * beta * effort - output),
        (links, types[1:], tied),
        (links, types[:-1], -tied),
        (links, links, 1 - tied),
        (links, work[:-1], by_lower * effort[:-1] * tied),
        (links, work[1:], by_upper * effort[1:] * tied),
        (budget, types, cost),
        (budget, work, bool(chain.outer) * cost * beta * effort - output),
        (0, budget + 1, -1),
        (work[0], budget + 1, 0 if chain.outer else -beta[0] * effort[0]),
        (budget + 1, 0 if point.floored else budget + 1, 1),
    ]
    right = np.zeros(budget + 2)
    if barrier:
        pushes, prices, slacks = barrier
        # Next to the floor, the rounding error of two efforts would swamp the levels.
        stiffness, rise = prices / slacks, rise if chain.outer else by_lower * slacks[1:]
        right += np.bincount(work, price * output - pushes[1:] * effort, right.size)
        right[-1] = -pushes[0]
        entries.append((budget + 1, 0, stiffness[0]))
        sides = (work[:-1], -effort[:-1]), (work[1:], effort[1:])
        entries += [(i, j, stiffness[1:] * a * b) for i, a in sides for j, b in sides]
    rows, columns, values = (
        np.concatenate(part)
        for part in zip(*(map(np.ravel, np.broadcast_arrays(*e)) for e in entries), strict=True)
    )
    right[links] = np.where(tied, rise - np.diff(level), -net)
    right[budget] = chain.masses @ (income - margins.consumption) - chain.spending
    right[-1] -= level[0] * point.floored
    flows = price * cost + margins.benefit
    lighter_side = np.minimum(np.cumsum(flows)[:-1], np.cumsum(flows[::-1])[-2::-1]) + np.abs(net)
    scale = np.concatenate(
        [sizes + 1e-300, np.ones(pools[-1] + 1), lighter_side, [price, flows.sum()]]
    )
    values = np.nan_to_num(values, posinf=0.0) * scale[columns]
    largest = np.zeros(right.size)
    np.maximum.at(largest, rows, np.abs(values))
    # A small budget row is taken as a pivot last, so that it fills nothing in.
    largest[budget] *= 1e20
    matrix = csc_array((values / largest[rows], (rows, columns)), (right.size, right.size))
    try:
        found = scale * splu(matrix).solve(right / largest)
    except RuntimeError:
        found = np.full(right.size, np.nan)
    return (found[:count], found[work]), float(found[budget])


def _relative_change(chain: Chain, point: Point, move: tuple[Array, Array], price: float) -> float:
    sizes = np.abs(point.level) + 1e-4 * chain.effort_cost * point.effort
    levels = np.nanmax(np.abs(move[0]) / (1.0 if chain.is_near_log else sizes))
    return float(max(levels, np.abs(move[1]).max(), abs(price / point.price)))


def _advance(chain: Chain, point: Point, move: tuple[Array, Array], price: float) -> None:
    """Take the step, inside the domain."""
    level, (change, log_effort) = point.level, move
    if chain.floor_can_bind and not point.floored and level[0] + change[0] < 0:
        point.floored = True
    if chain.is_near_log:
        point.level = level + np.clip(change, -2, 2)
    else:
        shrinks = (change * np.sign(level) < -0.5 * np.abs(level)) & (level != 0)
        point.level = np.where(shrinks, -0.25 * level**2 / change, level + change)
        if 0 < chain.inner < 0.5:
            # The cost of a level is then concave in it, so a fall is taken in that cost.
            power = chain.inner / (1 - chain.inner)
            kept = np.maximum(1 + power * change / level, 0.5) ** (1 / power)
            point.level = np.where((level > 0) & (change < 0), kept * level, point.level)
        point.level = np.maximum(point.level, 0) if chain.has_floor else point.level
    point.level[0] *= not point.floored
    point.effort = point.effort * np.exp(np.clip(log_effort, -1, 1))
    point.price *= float(np.exp(np.clip(price / point.price, -1, 1)))
