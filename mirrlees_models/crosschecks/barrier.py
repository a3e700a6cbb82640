"""An interior-point method that brings a distant start close enough for the fixed point.

It keeps every incentive constraint slack, and lowers the product of each slack and its multiplier
towards 0. `chain.py` defines the variables, and calls the slacks gaps.
"""

import math

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.crosschecks.chain import Chain, Point
from mirrlees_models.crosschecks.chain_newton import newton_step
from mirrlees_models.crosschecks.conditions import IterationLog, iterate_conditions, net_multipliers
from mirrlees_models.crosschecks.formula import respond

_START_RATE = 0.3
_LAST_STAGE = 30
_STEPS_IN_A_STAGE = 300
_FULL_STEPS = 15
_SMALL_STEP = 0.1


def follow_central_path(chain: Chain, log: IterationLog) -> Point | None:
    """Return the optimum, or None if it was not found.

    Each stage divides the target for gap x multiplier by ten. After every second stage, the fixed
    point is tried from the point that has been reached.
    """
    point = flat_tax(chain)
    # With quasi-linear utility the weights alone give the multipliers, so any start is near.
    if (
        chain.inner + chain.outer == 0
        and (solved := iterate_conditions(chain, point, log)) is not None
    ):
        return solved
    margins = chain.margins(point)
    size = point.price * margins.cost + margins.benefit
    # Each constraint is weighted by the lighter of its two sides, so that thin tails keep pace.
    floor_multiplier = 0.1 * float(size.sum()) * chain.has_floor
    tail = np.minimum(floor_multiplier + np.cumsum(size)[:-1], np.cumsum(size[::-1])[-2::-1])
    multipliers = tail * np.array([chain.effort_cost[:-1], chain.effort_cost[1:]])
    weights = multipliers * point.gaps
    floor_weight = floor_multiplier * point.level[0]
    first_price = point.price

    for stage in range(_LAST_STAGE + 1):
        earlier_gaps, earlier_level = point.gaps, point.level[0]
        share = 10.0**-stage * min(point.price / first_price, 1.0)
        for steps in range(_STEPS_IN_A_STAGE):
            log.check()
            margins, lowest = chain.margins(point), point.level[0]
            floor = (share * floor_weight / lowest, floor_multiplier / lowest)
            step = newton_step(
                chain,
                point,
                margins,
                chain.income(point.effort),
                middle=net_multipliers(margins, point.price, False, chain.has_nonworker)[2],
                floor=floor if chain.has_floor else (0.0, 0.0),
                barrier=(multipliers, share * weights),
            )
            gaps = step.gaps / point.gaps
            gaps[1, : chain.has_nonworker] = 0.0
            length, change = step_length(chain, point, step, gaps)
            if not math.isfinite(change):
                return None
            if steps >= _FULL_STEPS and change >= _SMALL_STEP:
                length = min(length, 0.4)  # Full steps can fall into a cycle.
            multipliers = next_multiplier(
                multipliers, point.gaps, step.gaps, share * weights, length
            )
            if chain.has_floor:
                target = share * floor_weight
                floor_multiplier = float(
                    next_multiplier(floor_multiplier, lowest, step.level[0], target, length)
                )
            point = Point(
                point.level + length * step.level,
                point.effort + length * step.effort,
                point.gaps + length * step.gaps,
                point.price + length * step.price,
            )
            log.record(chain, point, change)
            if length == 1 and change < _SMALL_STEP:
                break
        else:
            return None
        if stage >= 2 and stage % 2 == 0:
            # A gap that shrinks with the barrier is one that binds.
            binding = point.gaps < 0.5 * earlier_gaps
            binding[1, : chain.has_nonworker] = False
            point.floored = chain.floor_can_bind and bool(point.level[0] < 0.8 * earlier_level)
            point.floored |= chain.maximises_revenue
            if (solved := iterate_conditions(chain, point, log, binding)) is not None:
                return solved
    return None


def flat_tax(chain: Chain) -> Point:
    """Return the equilibrium under a flat tax and a grant, where every constraint is slack."""
    count, effort_cost = chain.masses.size, chain.effort_cost
    log_skill, rates = -np.log(effort_cost), np.full(count, _START_RATE)
    log_skill[: chain.has_nonworker] = -np.inf
    income, consumption = np.zeros(count), np.empty(count)
    grant = _START_RATE + max(-chain.spending, 0.0)
    respond(log_skill, rates, rates, grant, chain.inner, chain.power, income, consumption)
    if not chain.inner:
        # Revenue can be far above the unit. A larger grant hands it back, and moves no income.
        consumption += max(float(chain.masses @ (income - consumption)) - chain.spending, 0.0)
    effort = income**chain.power / chain.power
    level = chain.level(consumption, effort)
    # Where wages are close, rounding would swamp the exact gaps. They are then nearly equal.
    widths = np.maximum(np.diff(effort), chain.cost_drop / effort_cost[:-1] * effort[1:] * 1e-3)
    surplus = level if chain.outer else level - effort_cost * effort
    exact = np.diff(surplus) / chain.cost_drop - effort[:-1]
    usable = (chain.cost_drop > 1e-3 * effort_cost[1:]) & (exact > 0) & (exact < widths)
    lower = np.where(usable, exact, widths / 2)
    if chain.has_nonworker:
        lower[0] = max(exact[0], 1e-6 * effort[1])
    point = Point(level, effort, np.array([lower, widths - lower]), 1.0)
    if not chain.maximises_revenue:
        margins = chain.margins(point)
        point.price = float(margins.benefit.sum() / margins.cost.sum())
    return point


def step_length(chain: Chain, point: Point, step: Point, gaps: Array) -> tuple[float, float]:
    """Return a share of the step that stays well inside the domain, and the step's size.

    `gaps` holds the change of each slack, as a share of itself.
    """
    level = step.level if chain.is_near_log else step.level / point.level
    effort = step.effort[chain.workers] / point.effort[chain.workers]
    relative = np.concatenate([level, effort, [step.price / point.price]])
    lowest, highest = float(relative.min()), float(relative.max())
    reach = max(-lowest / 0.7, highest / 2, -float(gaps.min(initial=0.0)) / 0.99, 1.0)
    return 1 / reach, max(-lowest, highest)


def next_multiplier(
    multiplier: Array | float, gap: Array, change: Array, target: Array | float, length: float
) -> Array:
    return np.maximum(
        multiplier + length * ((target - multiplier * change) / gap - multiplier), 0.01 * multiplier
    )
