"""A start for the fixed point from far away: follow a path on which no constraint quite binds."""

import math

import numpy as np

from mirrlees_models.crosschecks.chain import Chain, Point
from mirrlees_models.crosschecks.conditions import Log, net_multipliers, settle
from mirrlees_models.crosschecks.households import respond
from mirrlees_models.crosschecks.sweep import newton_step
from mirrlees_models.values import Array

_START_RATE = 0.3
_LAST_STAGE = 30
_STEPS_IN_A_STAGE = 300
_FULL_STEPS = 15
_SETTLED = 0.1


def follow_path(chain: Chain, log: Log) -> Point | None:
    """Drive each gap x multiplier to 0 by factors of ten, until the fixed point takes over."""
    point = _flat_tax(chain)
    # With quasi-linear utility the weights alone give the multipliers, so any start is near.
    if chain.inner + chain.outer == 0 and (settled := settle(chain, point, log)) is not None:
        return settled
    margins = chain.margins(point)
    size = point.price * margins.cost + margins.benefit
    # Each constraint is weighted by the lighter of its two sides, so that thin tails keep pace.
    floor_force = 0.1 * float(size.sum()) * chain.has_floor
    tail = np.minimum(floor_force + np.cumsum(size)[:-1], np.cumsum(size[::-1])[-2::-1])
    forces = tail * np.array([chain.burden[:-1], chain.burden[1:]])
    weights = forces * point.gaps
    floor_weight = floor_force * point.level[0]
    first_price = point.price

    for stage in range(_LAST_STAGE + 1):
        earlier_gaps, earlier_level = point.gaps, point.level[0]
        share = 10.0**-stage * min(point.price / first_price, 1.0)
        for steps in range(_STEPS_IN_A_STAGE):
            log.check()
            margins, lowest = chain.margins(point), point.level[0]
            floor = (share * floor_weight / lowest, floor_force / lowest)
            step = newton_step(
                chain,
                point,
                margins,
                chain.income(point.effort),
                middle=net_multipliers(margins, point.price, False, chain.idle)[2],
                floor=floor if chain.has_floor else (0.0, 0.0),
                barrier=(forces, share * weights),
            )
            length, change = _step_length(chain, point, step)
            if not math.isfinite(change):
                return None
            if steps >= _FULL_STEPS and change >= _SETTLED:
                length = min(length, 0.4)  # Full steps can fall into a cycle.
            forces = _next_force(forces, point.gaps, step.gaps, share * weights, length)
            if chain.has_floor:
                aim = share * floor_weight
                floor_force = float(_next_force(floor_force, lowest, step.level[0], aim, length))
            point = Point(
                point.level + length * step.level,
                point.effort + length * step.effort,
                point.gaps + length * step.gaps,
                point.price + length * step.price,
            )
            log.record(chain, point, change)
            if length == 1 and change < _SETTLED:
                break
        else:
            return None
        if stage >= 2 and stage % 2 == 0:
            # A gap that shrinks with the barrier is one that binds.
            pinned = point.gaps < 0.5 * earlier_gaps
            pinned[1, : chain.idle] = False
            point.floored = chain.can_rest and bool(point.level[0] < 0.8 * earlier_level)
            point.floored |= chain.seeks_revenue
            if (settled := settle(chain, point, log, pinned)) is not None:
                return settled
    return None


def _flat_tax(chain: Chain) -> Point:
    """Return the equilibrium under a flat tax and a grant, where every constraint is slack."""
    count, burden = chain.masses.size, chain.burden
    log_skill, rates = -np.log(burden), np.full(count, _START_RATE)
    log_skill[: chain.idle] = -np.inf
    income, consumption = np.zeros(count), np.empty(count)
    grant = _START_RATE + max(-chain.spending, 0.0)
    respond(log_skill, rates, rates, grant, chain.inner, chain.power, income, consumption)
    effort = income**chain.power / chain.power
    level = chain.level(consumption, effort)
    # Where wages are close, rounding would swamp the exact gaps. They are then nearly equal.
    widths = np.maximum(np.diff(effort), chain.fall / burden[:-1] * effort[1:] * 1e-3)
    surplus = level if chain.outer else level - burden * effort
    exact = np.diff(surplus) / chain.fall - effort[:-1]
    usable = (chain.fall > 1e-3 * burden[1:]) & (exact > 0) & (exact < widths)
    lower = np.where(usable, exact, widths / 2)
    if chain.idle:
        lower[0] = max(exact[0], 1e-6 * effort[1])
    point = Point(level, effort, np.array([lower, widths - lower]), 1.0)
    if not chain.seeks_revenue:
        margins = chain.margins(point)
        point.price = float(margins.benefit.sum() / margins.cost.sum())
    return point


def _step_length(chain: Chain, point: Point, step: Point) -> tuple[float, float]:
    """Return a share of the step that stays well inside the domain, and the step's size."""
    level = step.level if chain.inner == 1 else step.level / point.level
    effort = step.effort[chain.workers] / point.effort[chain.workers]
    relative = np.concatenate([level, effort, [step.price / point.price]])
    gaps = step.gaps / point.gaps
    gaps[1, : chain.idle] = 0.0
    lowest, highest = float(relative.min()), float(relative.max())
    reach = max(-lowest / 0.7, highest / 2, -float(gaps.min(initial=0.0)) / 0.99, 1.0)
    return 1 / reach, max(-lowest, highest)


def _next_force(
    force: Array | float, gap: Array, change: Array, target: Array | float, length: float
) -> Array:
    return np.maximum(force + length * ((target - force * change) / gap - force), 0.01 * force)
