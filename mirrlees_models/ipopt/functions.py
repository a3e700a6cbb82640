"""A compiled model's rows and their sparse derivatives. The last row is the objective."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mirrlees_models.ipopt.shapes import Derivatives
from mirrlees_models.kernels import kernel
from mirrlees_models.values import Array, sums_by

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

    def at(self, order: int, variables: Array) -> Array:
        """Return the terms' derivatives of this order, given each term's own variables."""
        return self.coefficients[:, None] * self.derivatives(order, variables, self.numbers)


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

    def slopes(self, x: Array) -> Slopes:
        """Return the Jacobian, with the sizes that its entries and the variables are judged by."""
        gradients = [terms.at(1, x[terms.columns]) for terms in self.terms]
        slope, curvature = np.zeros(x.size), np.zeros(x.size)
        for terms, gradient in zip(self.terms, gradients, strict=True):
            first, second = terms.derivatives.hessian_slots
            diagonal = first == second
            columns = terms.columns[:, first[diagonal]].ravel()
            curvatures = terms.at(2, x[terms.columns])[:, diagonal]
            slope += np.bincount(columns, np.abs(gradient[:, first[diagonal]]).ravel(), x.size)
            curvature += np.bincount(columns, np.abs(curvatures).ravel(), x.size)
        reach, entries, pattern = (
            slope / curvature,
            _joined(gradients, float),
            self.jacobian_pattern,
        )
        return Slopes(
            net=self.linear_nonzeros + pattern.gather(entries, self.linear.nnz),
            gross=np.abs(self.linear_nonzeros) + pattern.gather(np.abs(entries), self.linear.nnz),
            reach=np.where(reach > 0, reach, np.inf),
        )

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


@kernel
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
