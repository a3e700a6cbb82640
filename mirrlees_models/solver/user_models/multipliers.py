"""Multipliers that are not unique: which they are, and the smallest that explain a point."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.conditions import Conditions
from mirrlees_models.solver.ipopt.functions import Indices, Mask
from mirrlees_models.solver.ipopt.linear_systems import BorderedSolver
from mirrlees_models.solver.ipopt.program import Point, Program

# Repeats are found by a dense decomposition, which would be slow beyond this many entries.
_MOST_ENTRIES = 250_000
# As a share of the largest: a singular value that is 0, and a multiplier's effect that is.
_DEPENDENT, _NO_EFFECT = 1e-10, 1e-24
# A row with no multiplier binds if its slack is below this share of its size.
_NO_SLACK = 1e-13
# Long rows are eliminated last, from sums of the size 1 / _DEPENDENT, so their d must be larger.
_LONG, _TINY_IF_LONG = 64, 1e-4


@np.errstate(all="ignore")
def without_repeats(program: Program, point: Point) -> tuple[Point, list[int]]:
    """Return the least multipliers for equalities that imply one another, and which those are."""
    rows = np.flatnonzero(program.row_lower == program.row_upper)
    if not 0 < rows.size * point.x.size <= _MOST_ENTRIES or rows.size < 2:
        return point, []
    conditions, others = Conditions(program), point.multipliers.copy()
    others[rows] = 0.0
    here = conditions.at(point.x, conditions.joined(replace(point, multipliers=others)))
    own = np.isin(conditions.rows, rows)
    slopes = np.zeros((rows.size, point.x.size))
    places = np.searchsorted(rows, conditions.rows[own]), conditions.columns[own]
    slopes[places] = (here.slopes * here.sizes[conditions.columns])[own]
    lengths = np.linalg.norm(slopes, axis=1)
    if not (np.isfinite(lengths).all() and lengths.all()):
        return point, []
    left, values, right = np.linalg.svd(slopes / lengths[:, None], full_matrices=False)
    kept = values > _DEPENDENT * values[0]
    if kept.sum() == rows.size:
        return point, []
    needed = right[kept] @ (-here.stationarity * here.sizes)
    others[rows] = left[:, kept] @ (needed / values[kept]) / lengths
    repeated = (left[:, kept] ** 2).sum(axis=1) < 1 - 1e-8
    return replace(point, multipliers=others), rows[repeated].tolist()


@np.errstate(all="ignore")
def binding_together(program: Program, point: Point) -> list[int]:
    """Return the constraints whose slopes follow from those of other rows or bounds that bind.

    A multiplier can then move from one to another. If none of them has one, none is returned.
    """
    conditions = Conditions(program)
    here = conditions.at(point.x, conditions.joined(point))
    priced = conditions.is_equality | (here.binding() != 0)
    slacks = np.minimum(here.values - conditions.lower, conditions.upper - here.values)
    slopes = here.slopes * here.sizes[conditions.columns]
    lengths = np.sqrt(conditions.by_row(slopes**2, np.add, 0.0))
    binds = (priced | (slacks <= _NO_SLACK * here.row_sizes)) & (lengths > 0) & (lengths < np.inf)
    own = binds[conditions.rows]
    rows = (np.cumsum(binds) - 1)[conditions.rows[own]]
    entries = slopes[own] / lengths[conditions.rows[own]]
    dependent = np.flatnonzero(binds)[_dependent(rows, conditions.columns[own], entries)]
    if not priced[dependent].any():
        return []
    return dependent[dependent < conditions.constraint_count].tolist()


def _dependent(rows: Indices, columns: Indices, entries: Array) -> Mask:
    """Return which rows of a sparse matrix, each of length 1, are combinations of the others.

    For a tiny d, solving [[d, A], [A', -d]] keeps only the part of a vector that A' sends to 0.
    """
    count = rows.max(initial=-1) + 1
    if count < 2:
        return np.zeros(count, dtype=bool)
    every = np.arange(count + columns.max() + 1)
    places = (
        np.concatenate([rows, count + columns, every]),
        np.concatenate([count + columns, rows, every]),
    )
    tiny = np.where(np.bincount(places[0]) > _LONG, _TINY_IF_LONG, _DEPENDENT)
    values = np.concatenate([entries, entries, np.where(every < count, tiny, -tiny)])
    solve = BorderedSolver(*places, every.size).factorised(
        every >= 0, *places, values, diagonal_pivots=False
    )
    weights = np.random.default_rng(0).normal(size=every.size)
    for _ in range(3):
        weights = solve(tiny * weights * (every < count), 1)
    return np.abs(weights[:count]) > 1e-6


def without_implied_rows(program: Program, repeated: list[int]) -> Program:
    """Return the program without those of the `repeated` rows that the others imply."""
    if not repeated:
        return program
    pattern, rows = program.functions.jacobian_pattern, np.array(repeated)
    slopes = pattern.matrix(program.functions.jacobian(program.start))[rows].toarray()
    triangle, order = qr(slopes.T / np.linalg.norm(slopes, axis=1), mode="r", pivoting=True)
    needed = np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT)
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[rows[order[needed:]]], upper[rows[order[needed:]]] = -np.inf, np.inf
    return replace(program, row_lower=lower, row_upper=upper)


@np.errstate(all="ignore")
def without_rounding(program: Program, point: Point) -> Point:
    """Return the point with 0 for each multiplier that is only rounding error."""
    conditions = Conditions(program)
    here = conditions.at(point.x, conditions.joined(point))
    effects = np.abs(here.multipliers) * here.row_sizes
    matters = effects > _NO_EFFECT * (here.gross_gradient @ here.sizes)
    return conditions.point(point.x, np.where(matters, here.multipliers, 0.0))
