"""The crossover: find the rows that bind, and solve their conditions by Newton's method.

An interior-point method stops when its errors are small in total, which says nothing about a
type of mass 1e-13. Here each condition is solved to the rounding error of its own terms.
"""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

from mirrlees_models._support.stages import Stage, record
from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.conditions import Conditions, Linearisation, Sides
from mirrlees_models.solver.ipopt.newton import (
    DUAL_SHIFTS,
    NewtonSystem,
    Step,
    is_crowded,
    newton_step,
)
from mirrlees_models.solver.ipopt.program import Point

_LOGGER = logging.getLogger("mirrlees_models")
# Steps shorter than this give multipliers whose signs can be trusted.
_NEAR = 1e-2
_MOST_STEPS = 25
# Given a step and the count of steps on its set, a rule returns the next point, its multipliers
# and its binding set.
Rule = Callable[[Step, int], tuple[Array, Array, Sides]]


def cross_over(
    conditions: Conditions,
    x: Array,
    multipliers: Array,
    sides: Sides,
    one_row_at_a_time: bool = False,
) -> Point | None:
    """Return the exact solution of the conditions near a point, or None if none is found.

    Parameters
    ----------
    sides
        The binding set to start from.
    one_row_at_a_time
        Change the binding set by one row at each step. This is slower and surer than changing
        every row that is wrong, and it needs a feasible point.
    """
    rule: Rule = _all_at_once
    most_steps = _MOST_STEPS
    if one_row_at_a_time:
        rule, most_steps = _one_at_a_time, min(100 + 10 * x.size, 1_000_000 // x.size)
    for dual_shift in sorted(DUAL_SHIFTS, reverse=_surely_dependent(conditions, sides)):
        point, taken = _iterate(conditions, x, multipliers, sides, rule, dual_shift, most_steps)
        record(Stage("crossover", x.size, taken, "solved" if point else "failed"))
        # Another shift would not cure a long search that ran out of steps.
        if point or (one_row_at_a_time and taken == most_steps):
            break
    return point


def _surely_dependent(conditions: Conditions, sides: Sides) -> bool:
    """Return whether some binding rows outnumber their variables, as for types who do not work."""
    binds = (sides != 0) | conditions.is_equality
    places = conditions.rows, conditions.columns
    pattern = csr_array((np.ones(places[0].size), places), (binds.size, conditions.count))
    return bool(structural_rank(pattern[binds]) < binds.sum())


def _iterate(
    conditions: Conditions,
    x: Array,
    multipliers: Array,
    sides: Sides,
    rule: Rule,
    dual_shift: float,
    most_steps: int,
) -> tuple[Point | None, int]:
    """Return the solution if it is found, and the number of steps that were taken."""
    program, sides = conditions.program, np.where(conditions.is_equality, 1, sides)
    multipliers = _with_curvature(conditions.at(x, np.where(sides != 0, multipliers, 0.0)), sides)
    count, steps_on_set, long_steps, visits = 0, 0, 0, Counter[int]()
    for count in range(1, most_steps + 1):
        _LOGGER.info("Crossover, %s variables: step %d", f"{x.size:,}", count)
        try:
            step = newton_step(conditions.at(x, multipliers), sides, dual_shift)
        except np.linalg.LinAlgError:
            break
        steps_on_set += 1
        x, multipliers, revised = rule(step, steps_on_set)
        x, multipliers = np.clip(x, program.lower, program.upper), multipliers * (revised != 0)
        if not np.array_equal(revised, sides):
            sides, steps_on_set = revised, 0
            visits[hash(sides.tobytes())] += 1
            # Dependent rows take turns to bind for ever. A lower barrier sorts them out sooner.
            if visits.total() > 5 and is_crowded(sides, x.size):
                break
            if rule is _all_at_once and step.length > 100:
                long_steps += 1
        elif step.is_final:
            return conditions.point(x, np.where(step.wrongness > 0, 0.0, multipliers)), count
        if steps_on_set > 80 or long_steps > 5 or max(visits.values(), default=0) > 3:
            break
    return None, count


def estimated_multipliers(conditions: Conditions, x: Array, sides: Sides) -> tuple[Array, bool]:
    """Return the multipliers that best fit a guess at the binding rows, and whether x is near."""
    sides = np.where(conditions.is_equality, 1, sides)
    here = conditions.at(x, np.zeros(sides.size))
    try:
        # Newton's step needs a Hessian, which needs multipliers. Least squares gives the first.
        system = NewtonSystem(here, sides, DUAL_SHIFTS[0], least_squares=True)
        fitted = replace(here, multipliers=system.solve(np.zeros(sides.size))[1])
        step = newton_step(fitted, sides, DUAL_SHIFTS[0])
    except np.linalg.LinAlgError:
        return _with_curvature(here, sides), False
    return step.next_multipliers(near=False), step.length < _NEAR


def _with_curvature(here: Linearisation, sides: Sides) -> Array:
    """Return multipliers in which no binding nonlinear row has 0, so the Hessian includes it."""
    likely = here.gross_gradient @ here.sizes / here.row_sizes
    missing = here.conditions.is_nonlinear & ~here.conditions.is_equality & (here.multipliers == 0)
    return np.where(missing, sides * likely, here.multipliers)


def _all_at_once(step: Step, steps_on_set: int) -> tuple[Array, Array, Sides]:
    """Drop every row whose multiplier has the wrong sign, and add every violated one."""
    here, sides, near = step.here, step.sides, step.length < _NEAR
    if near or step.is_unbounded or steps_on_set >= 6:
        # A nonlinear row may be all that bounds the problem, so it leaves only on good evidence.
        dropped = step.wrong & (near | ~here.conditions.is_nonlinear)
        sides = np.where(dropped, 0, sides) + step.violated
        if step.is_unbounded and not np.array_equal(sides, step.sides):
            return here.x, here.multipliers, sides
    return here.x + step.safe_move, step.next_multipliers(near), sides


def _one_at_a_time(step: Step, _: int) -> tuple[Array, Array, Sides]:
    """Stay feasible: stop at the first row in the way, and drop a row only at a set's optimum."""
    here, conditions, sides = step.here, step.here.conditions, step.sides.copy()
    share = np.min(step.safe_move / step.move, where=step.move != 0, initial=1.0)
    limits = np.where(step.violated > 0, conditions.upper, conditions.lower)
    room = np.where(step.violated != 0, (limits - here.values) / step.row_changes, np.inf)
    room[(step.violated != 0) & ~(step.violated * (limits - here.values) > 0)] = 0.0
    if room.min() < share:
        share, first = room.min(), room.argmin()
        sides[first] = step.violated[first]
    elif step.length < 1e-5 and step.wrong.any():
        sides[step.wrongness.argmax()] = 0
    multipliers = step.next_multipliers(step.length < _NEAR)
    multipliers = here.multipliers + share * (multipliers - here.multipliers)
    return here.x + share * step.move, multipliers, sides
