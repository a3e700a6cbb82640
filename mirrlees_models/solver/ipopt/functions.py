"""A compiled model's rows and their sparse derivatives. The last row is the objective."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mirrlees_models._support.kernels import light_kernel
from mirrlees_models._support.values import Array, sums_by
from mirrlees_models.solver.ipopt.shapes import Derivatives

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Terms:
    """The nonlinear terms of one shape. Each array has one row for each term."""

    derivatives: Derivatives
    rows: Indices
    coefficients: Array
    columns: Indices
    numbers: Array
    _latest: dict[int, Any] = field(default_factory=dict)

    def at(self, order: int, variables: Array) -> Array:
        """Return the terms' derivatives of this order, given each term's own variables."""
        # Ipopt and the crossover each ask for the same point several times in a row.
        point, found = self._latest.get(order, (None, None))
        if point != (key := variables.tobytes()):
            found = self.coefficients[:, None] * self.derivatives(order, variables, self.numbers)
            self._latest[order] = key, found
        return found

    def nearby(self, order: int, x: Array, least_sizes: Array) -> Array:
        """Return the size of the terms' derivatives at x or, if it is larger, a short move away.

        The move is a thousandth of each variable, plus its least size. It is made both ways and
        the lesser size is kept, since one way may end beside a pole.
        """
        variables, moves = x[self.columns], (1e-3 * np.abs(x) + least_sizes)[self.columns]
        # Moves in a simple ratio could leave a difference of two variables as it is.
        moves *= np.exp(np.linspace(0, 0.5, moves.shape[1]))
        here, *away = (np.abs(self.at(order, variables + sign * moves)) for sign in (0, 1, -1))
        return np.maximum(here, np.nan_to_num(np.fmin(*away), posinf=0.0))


@dataclass(frozen=True)
class Slopes:
    """The Jacobian's nonzeros at a point.

    `gross` adds up the sizes of the terms that `net` sums, which can cancel. `reach` is how far
    each variable moves before its slopes change by their size: infinite if it enters linearly.
    """

    net: Array
    gross: Array
    reach: Array


class Pattern:
    """The fixed nonzeros of a sparse matrix, by row, into which listed entries are summed."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        places, self._place_of = np.unique(rows * shape[1] + columns, return_inverse=True)
        self.rows, self.columns = np.divmod(places, shape[1])
        self.starts = np.searchsorted(self.rows, np.arange(shape[0] + 1))
        self.shape = shape

    def gather(self, entries: Array, first: int = 0) -> Array:
        """Return the nonzeros that the listed entries, from `first` on, add up to."""
        places = self._place_of[first : first + entries.size]
        return sums_by(places, entries, self.rows.size)

    def matrix(self, nonzeros: Array) -> csr_array:
        return csr_array((nonzeros, self.columns, self.starts), shape=self.shape)


class Functions:
    """Each row is a linear part plus nonlinear terms."""

    def __init__(self, linear: csr_array, terms: list[Terms]) -> None:
        self.linear, self.terms = linear, terms
        listed = linear.tocoo()
        rows = [listed.row, *(np.repeat(t.rows, t.columns.shape[1]) for t in terms)]
        columns = [listed.col, *(t.columns for t in terms)]
        self.jacobian_pattern = Pattern(_joined(rows), _joined(columns), linear.shape)
        self.linear_nonzeros = self.jacobian_pattern.gather(listed.data)
        sides = [[t.columns[:, t.derivatives.hessian_slots[s]] for t in terms] for s in (0, 1)]
        count = linear.shape[1]
        self.hessian_pattern = Pattern(_joined(sides[0]), _joined(sides[1]), (count, count))
        self.is_nonlinear_row = np.zeros(linear.shape[0], dtype=bool)
        self.is_nonlinear_row[_joined([t.rows for t in terms])] = True

    def values(self, x: Array) -> Array:
        total = _product(self.linear.indptr, self.linear.indices, self.linear.data, x)
        for terms in self.terms:
            total += np.bincount(terms.rows, terms.at(0, x[terms.columns])[:, 0], total.size)
        return total

    def jacobian(self, x: Array) -> Array:
        """Return the nonzeros of `jacobian_pattern`."""
        entries = _joined([t.at(1, x[t.columns]) for t in self.terms], float)
        return self.linear_nonzeros + self.jacobian_pattern.gather(entries, self.linear.nnz)

    def hessian(self, x: Array, weights: Array) -> Array:
        """Return the nonzeros of `hessian_pattern` for a weighted sum of the rows."""
        parts = [weights[t.rows, None] * t.at(2, x[t.columns]) for t in self.terms]
        # A power such as 1.5 has a slope at 0, but no curvature.
        entries = np.nan_to_num(_joined(parts, float), copy=False, posinf=0.0, neginf=0.0)
        return self.hessian_pattern.gather(entries)

    def hessian_sizes(self, x: Array, weights: Array, least_sizes: Array) -> Array:
        """Return the size of the terms in each nonzero of the Hessian, at x or a little way off."""
        parts = [np.abs(weights)[t.rows, None] * t.nearby(2, x, least_sizes) for t in self.terms]
        return self.hessian_pattern.gather(np.nan_to_num(_joined(parts, float), posinf=0.0))

    def slopes(self, x: Array, least_sizes: Array | None = None) -> Slopes:
        """Return the Jacobian, with the sizes that its entries and the variables are judged by.

        A term such as (x - 1)**2 has no slope at its own minimum, and so gives nothing to judge
        an error against. With `least_sizes`, its size is the slope that it has a little way off.
        """
        gradients = [terms.at(1, x[terms.columns]) for terms in self.terms]
        slope, curvature, sizes = np.zeros(x.size), np.zeros(x.size), []
        for terms, gradient in zip(self.terms, gradients, strict=True):
            if least_sizes is None:
                size, curvatures = np.abs(gradient), np.abs(terms.at(2, x[terms.columns]))
            else:
                size, curvatures = (terms.nearby(order, x, least_sizes) for order in (1, 2))
            first, second = terms.derivatives.hessian_slots
            diagonal = first == second
            columns = terms.columns[:, first[diagonal]].ravel()
            slope += np.bincount(columns, size[:, first[diagonal]].ravel(), x.size)
            curvature += np.bincount(columns, curvatures[:, diagonal].ravel(), x.size)
            sizes.append(size)
        reach, pattern, first_term = slope / curvature, self.jacobian_pattern, self.linear.nnz
        return Slopes(
            net=self.linear_nonzeros + pattern.gather(_joined(gradients, float), first_term),
            gross=np.abs(self.linear_nonzeros) + pattern.gather(_joined(sizes, float), first_term),
            reach=np.where(reach > 0, reach, np.inf),
        )

    def row_sizes(self, x: Array, least_sizes: Array) -> Array:
        """Return how far each row's terms move, in total, if each variable moves by its size."""
        gross = np.nan_to_num(self.slopes(x, least_sizes).gross, posinf=0.0)
        return self.jacobian_pattern.matrix(gross) @ np.maximum(np.abs(x), least_sizes)

    def is_singular_at(self, x: Array, bounds: Array) -> Mask:
        """Return whether a slope stops being finite as each variable alone goes to its bound."""
        singular = np.zeros(x.size, dtype=bool)
        for terms in self.terms:
            for slot, columns in enumerate(terms.columns.T):
                bounded = np.isfinite(bounds[columns])
                if bounded.any():
                    variables = x[terms.columns]
                    variables[bounded, slot] = bounds[columns[bounded]]
                    singular[columns[~np.isfinite(terms.at(1, variables)[:, slot])]] = True
        return singular


def _joined(parts: list, kind: type = np.int64) -> NDArray:
    return np.concatenate([np.empty(0, kind), *(np.ravel(part) for part in parts)])


@light_kernel
def _product(starts: Indices, columns: Indices, entries: Array, x: Array) -> Array:
    """Multiply with Neumaier's compensated sums.

    Two rows can differ only in terms that are 1e-16 of their others, and still both bind.
    """
    result = np.empty(starts.size - 1)
    for row in range(result.size):
        total = lost = 0.0
        for k in range(starts[row], starts[row + 1]):
            term = entries[k] * x[columns[k]]
            both = total + term
            lost += (total - both) + term if abs(total) >= abs(term) else (term - both) + total
            total = both
        result[row] = total + lost
    return result
