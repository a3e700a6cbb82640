"""A program as Ipopt is given it: in natural sizes, so that no answer depends on units."""

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.functions import Functions, Indices, Slopes
from mirrlees_models.solver.ipopt.program import Point, Program


def variable_sizes(functions: Functions, x: Array, slopes: Slopes) -> Array:
    """Return the change in each variable that first makes a large difference to some row."""
    pattern, reach = functions.jacobian_pattern, slopes.reach
    extent = np.where(np.isfinite(reach), np.maximum(np.abs(x), reach), np.abs(x))
    row_sizes = pattern.matrix(slopes.gross) @ extent
    allowed = row_sizes[pattern.rows] / slopes.gross
    sizes = np.where(np.isfinite(reach), extent, np.inf)
    # A row of one variable, such as x == 0, says nothing of that variable's size.
    informative = (allowed > 0) & (np.diff(pattern.starts) > 1)[pattern.rows]
    np.minimum.at(sizes, pattern.columns, np.where(informative, allowed, np.inf))
    sizes = np.where(np.isfinite(sizes), sizes, np.where(np.abs(x) > 1e-12, np.abs(x), 1.0))
    # Linear variables that only equal one another, and are all 0, have no size of their own.
    typical = np.median(sizes)
    return np.where(np.isinf(reach) & (sizes < 1e-15 * typical), typical, sizes)


class ScaledProgram:
    """A program in units of its sizes at one point, with the callbacks that Ipopt needs."""

    def __init__(self, program: Program, x: Array, objective_size: float = 1e4) -> None:
        self._functions = functions = program.functions
        slopes, first, second = functions.slopes(x, program.least_sizes), *self._patterns()
        self._sizes = variable_sizes(functions, x, slopes)
        totals = first.matrix(np.nan_to_num(slopes.gross, posinf=0.0)) @ self._sizes
        self._row_factors = 1 / np.where(totals > 0, totals, 1.0)
        self._row_factors[-1] *= objective_size
        self._jacobian_factors = self._row_factors[first.rows] * self._sizes[first.columns]
        self._split = first.starts[-2]
        self._lower_half = second.rows >= second.columns
        self._hessian_factors = self._sizes[second.rows] * self._sizes[second.columns]
        self.lower, self.upper = program.lower / self._sizes, program.upper / self._sizes
        self.row_lower = program.row_lower * self._row_factors[:-1]
        self.row_upper = program.row_upper * self._row_factors[:-1]

    def scaled(self, point: Point) -> Point:
        objective, rows = self._row_factors[-1], self._row_factors[:-1]
        bounds = point.bound_multipliers * objective * self._sizes
        return Point(point.x / self._sizes, point.multipliers * objective / rows, bounds)

    def unscaled(self, point: Point) -> Point:
        objective, rows = self._row_factors[-1], self._row_factors[:-1]
        bounds = point.bound_multipliers / (objective * self._sizes)
        return Point(point.x * self._sizes, point.multipliers * rows / objective, bounds)

    def objective(self, x: Array) -> float:
        return float(_finite(self._functions.values(x * self._sizes) * self._row_factors)[-1])

    def constraints(self, x: Array) -> Array:
        return _finite(self._functions.values(x * self._sizes) * self._row_factors)[:-1]

    def gradient(self, x: Array) -> Array:
        columns = self._functions.jacobian_pattern.columns[self._split :]
        return np.bincount(columns, self._slopes(x)[self._split :], x.size).astype(float)

    def jacobian(self, x: Array) -> Array:
        return self._slopes(x)[: self._split]

    def jacobianstructure(self) -> tuple[Array, Array]:
        pattern = self._patterns()[0]
        return pattern.rows[: self._split], pattern.columns[: self._split]

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        weights = np.append(multipliers, objective_factor) * self._row_factors
        entries = self._functions.hessian(x * self._sizes, weights) * self._hessian_factors
        return entries[self._lower_half]

    def hessianstructure(self) -> tuple[Array, Array]:
        pattern = self._patterns()[1]
        return pattern.rows[self._lower_half], pattern.columns[self._lower_half]

    def _slopes(self, x: Array) -> Array:
        return _finite(self._functions.jacobian(x * self._sizes) * self._jacobian_factors)

    def _patterns(self) -> tuple:
        return self._functions.jacobian_pattern, self._functions.hessian_pattern


def _finite(values: Array) -> Array:
    """Make a point outside a domain look very bad. A NaN crashes some builds of Ipopt's BLAS."""
    if np.isfinite(values).all():
        return values
    return np.nan_to_num(values, copy=False, nan=1e20, posinf=1e20, neginf=-1e20)


class ElasticProgram(ScaledProgram):
    """An elastic row may pass its upper limit by r, at a cost of price x r + penalty x r**2 / 2.

    Ipopt crawls where more constraints bind than there are variables. Giving each its own variable
    makes them independent, and an augmented Lagrangian then drives those variables to 0. This is
    the idea of Ma, Judd, Orban and Saunders (2018).
    """

    def __init__(self, program: Program, start: Point, rows: Indices, penalty: float) -> None:
        super().__init__(program, start.x, objective_size=start.x.size)
        self._rows, self._penalty, self._count = rows, penalty, start.x.size
        self._prices = super().scaled(start).multipliers[rows]
        self._added = self._count + np.arange(rows.size)
        free = np.full(rows.size, np.inf)
        self.lower, self.upper = np.append(self.lower, -free), np.append(self.upper, free)

    def scaled(self, point: Point) -> Point:
        point = super().scaled(point)
        excess = np.maximum(super().constraints(point.x) - self.row_upper, 0)[self._rows]
        bounds = np.append(point.bound_multipliers, np.zeros(excess.size))
        return Point(np.append(point.x, excess), point.multipliers, bounds)

    def unscaled(self, point: Point) -> Point:
        own = slice(self._count)
        return super().unscaled(
            Point(point.x[own], point.multipliers, point.bound_multipliers[own])
        )

    def objective(self, x: Array) -> float:
        own, excess = x[: self._count], x[self._count :]
        return super().objective(own) + float(excess @ (self._prices + self._penalty * excess / 2))

    def gradient(self, x: Array) -> Array:
        own, excess = x[: self._count], x[self._count :]
        return np.append(super().gradient(own), self._prices + self._penalty * excess)

    def constraints(self, x: Array) -> Array:
        values = super().constraints(x[: self._count])
        values[self._rows] -= x[self._count :]
        return values

    def jacobian(self, x: Array) -> Array:
        return np.append(super().jacobian(x[: self._count]), np.full(self._rows.size, -1.0))

    def jacobianstructure(self) -> tuple[Array, Array]:
        rows, columns = super().jacobianstructure()
        return np.append(rows, self._rows), np.append(columns, self._added)

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        own = super().hessian(x[: self._count], multipliers, objective_factor)
        return np.append(own, np.full(self._rows.size, objective_factor * self._penalty))

    def hessianstructure(self) -> tuple[Array, Array]:
        rows, columns = super().hessianstructure()
        return np.append(rows, self._added), np.append(columns, self._added)
