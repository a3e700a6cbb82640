"""The crossover: Newton's method on the conditions of the rows that bind.

An interior-point method stops when its errors are small in total, which says nothing about a
type of mass 1e-13. Here each condition is solved to the rounding error of its own terms. Rows
whose multiplier has the wrong sign leave the binding set, and violated rows join it.
"""

import logging

import numpy as np

from mirrlees_models.ipopt.conditions import Conditions, Linearisation, Sides
from mirrlees_models.ipopt.program import Point
from mirrlees_models.values import Array

_LOGGER = logging.getLogger("mirrlees_models")
_MOST_STEPS = 150
# The set is revised once steps are this small, or after this many steps on one set.
_NEAR, _PATIENCE = 1e-2, 6
_CONVERGED = 1e-8
_ROUNDING = 1e-12
# These keep the matrix regular where the optimum, or its multipliers, are not unique.
_PRIMAL_SHIFT = 1e-11
DUAL_SHIFTS = (1e-20, 1e-9)


def cross_over(
    conditions: Conditions, x: Array, multipliers: Array, sides: Sides, dual_shift: float
) -> Point | None:
    """Return the exact solution of the conditions near a point, or None if none is found."""
    sides = np.where(conditions.is_equality, 1, sides)
    x = np.clip(x, conditions.program.lower, conditions.program.upper)
    multipliers = _with_curvature(conditions.at(x, np.where(sides != 0, multipliers, 0.0)), sides)
    steps_on_set, visits = 0, dict[int, int]()
    for count in range(_MOST_STEPS):
        _LOGGER.info("Crossover, %s variables: step %d", f"{x.size:,}", count)
        here = conditions.at(x, multipliers)
        try:
            step, change = _newton_step(here, sides, dual_shift)
        except np.linalg.LinAlgError:
            return None
        moved = _limited(here, step)
        length = np.max(np.abs(step) / here.sizes, where=np.isfinite(here.reach), initial=0.0)
        wild = np.max(np.abs(step) / here.sizes) > 1e6
        steps_on_set += 1
        revised = sides
        if length < _NEAR or wild or steps_on_set >= _PATIENCE:
            revised = _revised(here, sides, step, multipliers + change, settled=length < _NEAR)
        same = np.array_equal(revised, sides)
        if same or not wild:
            x, multipliers = moved, _signed(conditions, multipliers, change, sides, length)
        if not same:
            sides, steps_on_set = revised, 0
            multipliers = np.where(sides != 0, multipliers, 0.0)
            key = hash(sides.tobytes())
            visits[key] = visits.get(key, 0) + 1
            if visits[key] > 3:
                return None
        elif length < _CONVERGED and steps_on_set > 1 and _holds(here, sides):
            wrong = (multipliers * sides < 0) & ~conditions.is_equality
            return conditions.point(x, np.where(wrong, 0.0, multipliers))
        elif steps_on_set > 10 * _PATIENCE:
            return None
    return None


def _with_curvature(here: Linearisation, sides: Sides) -> Array:
    """Give a binding nonlinear row that has no multiplier yet one of the likely size."""
    likely = np.abs(here.gradient) @ here.sizes / here.row_sizes
    missing = here.conditions.is_nonlinear & ~here.conditions.is_equality & (here.multipliers == 0)
    return np.where(missing, sides * likely, here.multipliers)


def _newton_step(here: Linearisation, sides: Sides, dual_shift: float) -> tuple[Array, Array]:
    conditions, binds = here.conditions, sides != 0
    functions, count = conditions.program.functions, conditions.count
    hessian = functions.hessian(here.x, np.append(here.multipliers[: -count or None], 1.0))
    pattern, used = functions.hessian_pattern, binds[conditions.rows]
    rows, columns = conditions.rows[used], conditions.columns[used]

    # Scales are powers of 2, so that terms which should cancel do so exactly.
    scale = _power_of_two(np.sqrt(here.sizes / here.forces))
    slopes = here.slopes * scale[conditions.columns]
    largest = conditions.by_row(np.abs(slopes), np.maximum, 0.0)
    row_scale = _power_of_two(1 / np.where(largest > 0, largest, 1.0))
    slopes *= row_scale[conditions.rows]
    smallest = conditions.by_row(np.where(slopes != 0, np.abs(slopes), 1.0), np.minimum, 1.0)
    # Heavier rows are taken as pivots first, which keeps nearly parallel ones apart.
    weight = 1024.0

    kept = np.append(np.ones(count, dtype=bool), binds)
    diagonal = np.flatnonzero(kept)
    entries = [
        hessian * scale[pattern.rows] * scale[pattern.columns],
        weight * slopes[used],
        slopes[used],
        np.full(count, _PRIMAL_SHIFT),
        -weight * dual_shift * smallest[binds] ** 2,
    ]
    misses = np.where(binds, _limits(conditions, sides) - here.values, 0.0)
    found = conditions.solver.solve(
        kept,
        np.concatenate([pattern.rows, rows + count, columns, diagonal]),
        np.concatenate([pattern.columns, columns, rows + count, diagonal]),
        np.concatenate(entries),
        np.append(-here.stationarity * scale, weight * misses * row_scale),
    )
    return found[:count] * scale, found[count:] * row_scale


def _limited(here: Linearisation, step: Array) -> Array:
    """Return the next point. Each variable is held back alone, so that one cannot stall all."""
    conditions, program, x = here.conditions, here.conditions.program, here.x
    furthest = 4 * np.where(np.isfinite(here.reach), np.maximum(here.reach, np.abs(x) / 4), np.inf)
    lowest = np.where(
        conditions.open_lower, program.lower + (x - program.lower) / 10, program.lower
    )
    highest = np.where(
        conditions.open_upper, program.upper + (x - program.upper) / 10, program.upper
    )
    return np.clip(x + np.clip(step, -furthest, furthest), lowest, highest)


def _signed(
    conditions: Conditions, old: Array, change: Array, sides: Sides, length: float
) -> Array:
    """Return the next multipliers. Far from a solution, a nonlinear row's keeps its sign."""
    new = old + change
    flipped = conditions.is_nonlinear & ~conditions.is_equality & (new * sides < 0.1 * old * sides)
    return np.where(flipped & (length >= _NEAR), 0.1 * old, new)


def _revised(
    here: Linearisation, sides: Sides, step: Array, multipliers: Array, settled: bool
) -> Sides:
    """Return the binding set that the end of a full step calls for."""
    conditions = here.conditions
    values = here.values + conditions.by_row(here.slopes * step[conditions.columns], np.add, 0.0)
    finest = conditions.by_row(np.where(here.spans > 0, here.spans, np.inf), np.minimum, np.inf)
    margin = _ROUNDING * np.where(
        conditions.is_nonlinear | np.isinf(finest), here.row_sizes, finest
    )
    violated = (values > conditions.upper + margin) * 1 - (values < conditions.lower - margin)
    wrong = multipliers * sides < -_ROUNDING * here.multiplier_sizes
    # A nonlinear row may be all that bounds the problem, so it leaves only on good evidence.
    wrong &= ~conditions.is_equality & (settled | ~conditions.is_nonlinear)
    return np.where(sides == 0, violated, np.where(wrong, 0, sides))


def _holds(here: Linearisation, sides: Sides) -> bool:
    """Return whether the conditions were nearly met, and not merely balanced by the shifts."""
    misses = np.abs(_limits(here.conditions, sides) - here.values) / here.row_sizes
    unbalanced = np.abs(here.stationarity) / here.forces
    return bool(np.max(misses, where=sides != 0, initial=0.0) < 1e-11 and unbalanced.max() < 1e-11)


def _limits(conditions: Conditions, sides: Sides) -> Array:
    return np.where(sides > 0, conditions.upper, conditions.lower)


def _power_of_two(values: Array) -> Array:
    return np.ldexp(1.0, np.frexp(values)[1])
