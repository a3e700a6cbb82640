"""The crossover's linear systems: banded where they can be, with dense rows as a border."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from mirrlees_models._support.kernels import light_kernel
from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.functions import Indices, Mask

# A row with more entries than this is dense, and a band wider than this is left to SuperLU.
_WIDE = 64
_LARGEST_BORDER = 32


class BorderedSolver:
    """Solves systems whose matrix is any principal submatrix of one symmetric pattern."""

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        degrees = np.bincount(rows, minlength=size)
        densest = np.argsort(-degrees, kind="stable")[:_LARGEST_BORDER]
        self._dense = np.zeros(size, dtype=bool)
        self._dense[densest[degrees[densest] > _WIDE]] = True
        sparse = ~(self._dense[rows] | self._dense[columns])
        graph = coo_array((np.ones(sparse.sum()), (rows[sparse], columns[sparse])), (size, size))
        order = _narrow_order(graph.tocsr())
        self._order = order[np.argsort(self._dense[order], kind="stable")]
        self._memory = np.empty(0)

    def factorised(
        self, kept: Mask, rows: Indices, columns: Indices, entries: Array, *, diagonal_pivots: bool
    ) -> Callable[[Array, int], Array]:
        """Return the function of a right side, and of a count of refinements, that solves.

        It solves for the `kept` unknowns, in which all the entries lie. The others are 0.
        It is good only until the next call of this method.
        `diagonal_pivots` keeps the factors sparse, but needs a diagonal that is not too small.
        Either step raises `numpy.linalg.LinAlgError` if the matrix is singular.
        """
        order = self._order[kept[self._order]]
        place = np.empty(kept.size, dtype=np.int64)
        place[order] = np.arange(order.size)
        matrix = coo_array((entries, (place[rows], place[columns])), (order.size, order.size))
        if diagonal_pivots:
            solve = _superlu(
                matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        else:
            solve = self._with_border(matrix, order.size - int(self._dense[order].sum()))

        def refined(right: Array, refinements: int) -> Array:
            found = solve(right[order])
            # Without its border the matrix may be nearly singular. Refining wins the digits back.
            for _ in range(refinements):
                found += solve(right[order] - matrix @ found)
            if not np.isfinite(found).all():
                raise np.linalg.LinAlgError("The matrix is singular.")
            result = np.zeros(kept.size)
            result[order] = found
            return result

        return refined

    def _with_border(self, matrix: coo_array, inner: int) -> Callable[[Array], Array]:
        """Factorise the first `inner` rows and columns, and eliminate them from the border."""
        rows, columns, size = matrix.row, matrix.col, matrix.shape[0]
        width = band_width(rows, columns, inner)
        narrow = width <= _WIDE or inner <= 8 * _WIDE
        band = self._cleared(inner, (3 * width + 1) * narrow)
        beside, below = np.zeros((size - inner, size)), np.zeros((size - inner, inner))
        scatter(rows, columns, matrix.data, band, beside, below)
        solve_inner = factorised_band(band) if narrow else _superlu(matrix.tocsc()[:inner, :inner])
        if inner == size:
            return solve_inner
        eliminated = np.array([solve_inner(column[:inner]) for column in beside]).T
        schur = beside[:, inner:].T - below @ eliminated

        def solve(side: Array) -> Array:
            top = solve_inner(side[:inner])
            bottom = np.linalg.solve(schur, side[inner:] - below @ top)
            return np.concatenate([top - eliminated @ bottom, bottom])

        return solve

    def _cleared(self, height: int, width: int) -> Array:
        """Return a matrix of zeros in the last one's memory, since new memory is slow to get."""
        if self._memory.size < height * width:
            self._memory = np.empty(height * width)
        self._memory[: height * width] = 0.0
        return self._memory[: height * width].reshape(height, width)


def _narrow_order(graph: csr_array) -> Indices:
    """Return an order of the unknowns that keeps their matrix's band narrow."""
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    parts = connected_components(graph, directed=False)[1][order]
    # That may start in the middle of a chain, which doubles the band. It stops at an end.
    for part in np.flatnonzero(np.bincount(parts) > 8 * _WIDE):
        places = np.flatnonzero(parts == part)
        order[places] = breadth_first_order(graph, order[places[0]], return_predecessors=False)
    return order


def _superlu(matrix: coo_array, **options: Any) -> Callable[[Array], Array]:
    try:
        return splu(matrix.tocsc(), **options).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


@light_kernel
def band_width(rows: Indices, columns: Indices, inner: int) -> int:
    """Return how far from the diagonal the entries of the first `inner` rows and columns lie."""
    width = 0
    for k in range(rows.size):
        if rows[k] < inner and columns[k] < inner:
            width = max(width, abs(rows[k] - columns[k]))
    return width


@light_kernel
def scatter(
    rows: Indices, columns: Indices, entries: Array, band: Array, beside: Array, below: Array
) -> None:
    """Add entries to the band, which has a row for each column, and to the border.

    `beside` has a row for each of the border's columns. A band with no columns is left out.
    """
    inner, width = band.shape[0], band.shape[1] // 3
    for k in range(rows.size):
        row, column = rows[k], columns[k]
        if column >= inner:
            beside[column - inner, row] += entries[k]
        elif row >= inner:
            below[row - inner, column] += entries[k]
        elif band.shape[1]:
            band[column, 2 * width + row - column] += entries[k]


def factorised_band(band: Array) -> Callable[[Array], Array]:
    """Overwrite a band with its LU factors, and return the function that solves for one side."""
    width = band.shape[1] // 3
    factors, pivots, singular = lapack.dgbtrf(band.T, width, width, overwrite_ab=True)
    if singular:
        raise np.linalg.LinAlgError("The matrix is singular.")
    return lambda side: _substitute(factors.T, pivots, side.copy())


@light_kernel
def _substitute(factors: Array, pivots: Indices, x: Array) -> Array:
    """Solve in place. LAPACK's own routine calls BLAS for each row, which takes far longer."""
    size, width = x.size, factors.shape[1] // 3
    for j in range(size):
        pivot = x[pivots[j]]
        x[pivots[j]], x[j] = x[j], pivot
        for k in range(1, min(width, size - 1 - j) + 1):
            x[j + k] -= factors[j, 2 * width + k] * pivot
    for j in range(size - 1, -1, -1):
        found = x[j] = x[j] / factors[j, 2 * width]
        for k in range(1, min(2 * width, j) + 1):
            x[j - k] -= factors[j, 2 * width - k] * found
    return x
