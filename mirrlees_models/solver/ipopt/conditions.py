"""A program's optimality conditions, in which a variable's bounds count as one more row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mirrlees_models._support.values import Array, sums_by
from mirrlees_models.solver.ipopt.functions import Indices, Mask
from mirrlees_models.solver.ipopt.linear_systems import BorderedSolver
from mirrlees_models.solver.ipopt.options import ROUNDING
from mirrlees_models.solver.ipopt.program import Point, Program
from mirrlees_models.solver.ipopt.scaling import variable_sizes

# For each row: 1 if it binds at its upper limit, -1 at its lower limit, or 0.
Sides = NDArray[np.int64]


class Conditions:
    """The limits and the sparsity of the conditions. Rows are the constraints, then the bounds."""

    def __init__(self, program: Program) -> None:
        self.program, functions = program, program.functions
        self.count, self.constraint_count = program.start.size, program.row_lower.size
        pattern, columns = functions.jacobian_pattern, np.arange(self.count)
        self.split = pattern.starts[-2]
        self.rows = np.append(pattern.rows[: self.split], self.constraint_count + columns)
        self.columns = np.append(pattern.columns[: self.split], columns)
        # A bound where a slope is infinite marks the edge of a domain. It is never reached.
        self.open_lower = functions.is_singular_at(program.start, program.lower)
        self.open_upper = functions.is_singular_at(program.start, program.upper)
        implied = program.implied_lower
        self.implied_lower = np.zeros(self.count, dtype=bool) if implied is None else implied
        self.open_lower |= self.implied_lower
        pinned = program.lower == program.upper
        self.open_lower &= ~pinned
        self.open_upper &= ~pinned
        self.lower = np.append(program.row_lower, np.where(self.open_lower, -np.inf, program.lower))
        self.upper = np.append(program.row_upper, np.where(self.open_upper, np.inf, program.upper))
        bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        self._is_limited = bounded
        self._may_reach_bound = bounded[self.constraint_count :] | self.implied_lower
        self.is_equality = self.lower == self.upper
        self.is_nonlinear = np.append(functions.is_nonlinear_row[:-1], np.zeros(self.count, bool))

    @cached_property
    def solver(self) -> BorderedSolver:
        """The solver for Newton's systems, whose unknowns are the variables, then the rows."""
        hessian = self.program.functions.hessian_pattern
        rows = np.concatenate([hessian.rows, self.rows + self.count, self.columns])
        columns = np.concatenate([hessian.columns, self.columns, self.rows + self.count])
        return BorderedSolver(rows, columns, self.count + self.lower.size)

    def at(self, x: Array, multipliers: Array, *, judging: bool = True) -> "Linearisation":
        """Return the rows and their slopes at a point.

        Unless errors are to be judged there, the terms' sizes a little way off are not needed.
        """
        functions, ones = self.program.functions, np.ones(self.count)
        slopes = functions.slopes(x, self.program.least_sizes if judging else None)
        columns = functions.jacobian_pattern.columns[self.split :]
        gradient, gross_gradient = np.zeros((2, self.count))
        gradient[columns] = slopes.net[self.split :]
        gross_gradient[columns] = slopes.gross[self.split :]
        sizes, least = variable_sizes(functions, x, slopes), self._least_sizes(x)
        if self.program.least_sizes is not None:
            least = np.maximum(least, self.program.least_sizes)
        return Linearisation(
            conditions=self,
            x=x,
            multipliers=multipliers,
            values=np.append(functions.values(x)[:-1], x),
            slopes=np.append(slopes.net[: self.split], ones),
            gross_slopes=np.append(slopes.gross[: self.split], ones),
            gradient=gradient,
            gross_gradient=gross_gradient,
            reach=np.maximum(slopes.reach, least),
            sizes=np.maximum(sizes, least),
        )

    def _least_sizes(self, x: Array) -> Array:
        """Keep a variable's size from vanishing as it goes to a bound of 0 that it may reach."""
        sizes = np.full(self.count, np.inf)
        closed, sized = self._linear_terms
        allowed = (sized @ np.abs(x))[self.rows[closed]]
        allowed /= np.abs(self.program.functions.linear_nonzeros[closed])
        np.minimum.at(sizes, self.columns[closed], allowed)
        # The budget alone would give the income of a rare type a size far beyond its range.
        width = self.program.upper - self.program.lower
        within = np.minimum(sizes, np.where(width > 0, width, np.inf))
        return np.where(np.isfinite(sizes), 1e-3 * within, 0.0)

    @cached_property
    def _linear_terms(self) -> tuple[Indices, csr_array]:
        """The linear rows' slopes in variables that may reach a bound, and all slopes' sizes."""
        closed = self._may_reach_bound[self.columns] & ~self.is_nonlinear[self.rows]
        return np.flatnonzero(closed[: self.split]), abs(self.program.functions.linear)

    def joined(self, point: Point) -> Array:
        """Return a point's multipliers, one for each row."""
        return np.where(
            self._is_limited, np.append(point.multipliers, point.bound_multipliers), 0.0
        )

    def point(self, x: Array, multipliers: Array) -> Point:
        return Point(x, *np.split(multipliers, [self.constraint_count]))

    def by_row(self, entries: Array, reduction: np.ufunc, empty: float) -> Array:
        """Reduce values, one for each nonzero slope, over each row."""
        result = np.full(self.lower.size, empty)
        reduction.at(result, self.rows, entries)
        return result

    def by_column(self, entries: Array) -> Array:
        return sums_by(self.columns, entries, self.count)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The conditions at one point, and the sizes against which their errors are judged."""

    conditions: Conditions
    x: Array
    multipliers: Array
    values: Array
    slopes: Array
    gross_slopes: Array
    gradient: Array
    gross_gradient: Array
    reach: Array
    sizes: Array

    @cached_property
    def multiplier_terms(self) -> Array:
        """The size of each nonzero slope's part in its variable's first-order condition."""
        return self.gross_slopes * np.abs(self.multipliers)[self.conditions.rows]

    @cached_property
    def stationarity(self) -> Array:
        conditions = self.conditions
        return self.gradient + conditions.by_column(self.slopes * self.multipliers[conditions.rows])

    @cached_property
    def condition_sizes(self) -> Array:
        """The size of the terms in each variable's first-order condition."""
        totals = self.gross_gradient + self.conditions.by_column(self.multiplier_terms)
        # A variable that only defines others has no terms, so it takes the least of their sizes.
        matters = (totals > 0) & ((self.gross_gradient > 0) | np.isfinite(self.reach))
        least = np.min(
            totals * self.sizes, where=matters, initial=1.0 if not matters.any() else np.inf
        )
        return np.where(matters, totals, np.maximum(totals, 1e-3 * least / self.sizes))

    @cached_property
    def spans(self) -> Array:
        """What each nonzero slope's row moves by, when its variable moves by its size."""
        return self.gross_slopes * self.sizes[self.conditions.columns]

    @cached_property
    def row_sizes(self) -> Array:
        sizes = self.conditions.by_row(self.spans, np.add, 0.0)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def finest_spans(self) -> Array:
        """The least change that matters in each row. In a linear row it is the smallest term."""
        spans = np.where(self.spans > 0, self.spans, np.inf)
        finest = self.conditions.by_row(spans, np.minimum, np.inf)
        return np.where(self.conditions.is_nonlinear | np.isinf(finest), self.row_sizes, finest)

    @cached_property
    def multiplier_reach(self) -> Array:
        """For each nonzero slope, the multiplier that makes it as large as its condition."""
        return self.condition_sizes[self.conditions.columns] / self.gross_slopes

    @cached_property
    def multiplier_sizes(self) -> Array:
        """For each row, the multiplier that makes it as large as some first-order condition."""
        return self.conditions.by_row(self.multiplier_reach, np.minimum, np.inf)

    @cached_property
    def violations(self) -> Array:
        """How far each row is beyond its limits, as a share of its size."""
        beyond = np.maximum(
            self.conditions.lower - self.values, self.values - self.conditions.upper
        )
        return np.maximum(beyond, 0) / self.row_sizes

    @cached_property
    def slacks(self) -> Array:
        """Each row's distance from the limit that its multiplier points to, as a share."""
        limits = np.where(self.multipliers > 0, self.conditions.upper, self.conditions.lower)
        return np.abs(self.values - limits) / self.row_sizes

    def relative_length(self, move: Array) -> float:
        """Return the largest relative move of a variable that enters nonlinearly."""
        return float(np.max(np.abs(move) / self.sizes, where=np.isfinite(self.reach), initial=0.0))

    def binding(self) -> Sides:
        """Return the rows whose multiplier is larger than their slack, each in its own terms."""
        binds: Mask = np.abs(self.multipliers) / self.multiplier_sizes > self.slacks
        return np.where(binds, np.sign(self.multipliers), 0).astype(np.int64)

    def residual(self) -> float:
        """Return the largest error of the conditions, each scaled by its own terms.

        A variable's condition is judged against its nonlinear rows' terms where it has any.
        Those are the terms that pin it down, and the others can be far larger and cancel.
        """
        conditions = self.conditions
        curved = conditions.by_column(
            self.multiplier_terms * conditions.is_nonlinear[conditions.rows]
        )
        if conditions.program.least_sizes is not None:
            # A user's variable may be pinned down by the objective, with a multiplier near 0.
            curved += self.gross_gradient * (conditions.program.least_sizes > 0)
        error = np.abs(self.stationarity)
        beyond_rounding = np.where(
            curved > 0, (error - ROUNDING * self.condition_sizes) / curved, 0.0
        )
        loose = np.minimum(np.abs(self.multipliers) / self.multiplier_sizes, self.slacks)
        errors = np.concatenate(
            [error / self.condition_sizes, beyond_rounding, loose, self.violations]
        )
        return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max())
