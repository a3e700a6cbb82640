"""The crossover's linear systems: banded where they can be, with dense rows as a border."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from mirrlees_models.ipopt.functions import Indices, Mask
from mirrlees_models.values import Array, sums_by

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
        order = reverse_cuthill_mckee(graph.tocsr(), symmetric_mode=True)
        self._order = order[np.argsort(self._dense[order], kind="stable")]

    def factorised(
        self, kept: Mask, rows: Indices, columns: Indices, entries: Array, *, diagonal_pivots: bool
    ) -> Callable[[Array, int], Array]:
        """Return the function of a right side, and of a count of refinements, that solves.

        It solves for the `kept` unknowns, in which all the entries lie. The others are 0.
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
            solve = _factorise(matrix, order.size - int(self._dense[order].sum()))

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


def _factorise(matrix: coo_array, inner: int) -> Callable[[Array], Array]:
    rows, columns, entries, size = matrix.row, matrix.col, matrix.data, matrix.shape[0]
    within = (rows < inner) & (columns < inner)
    solve_inner = _factorise_inner(rows[within], columns[within], entries[within], inner)
    if inner == size:
        return solve_inner
    beside, beneath = columns >= inner, (rows >= inner) & (columns < inner)
    border = size - inner
    right = _dense(rows[beside], columns[beside] - inner, entries[beside], size, border)
    below = _dense(columns[beneath], rows[beneath] - inner, entries[beneath], inner, border).T
    eliminated = solve_inner(right[:inner])
    schur = right[inner:] - below @ eliminated

    def solve(side: Array) -> Array:
        top = solve_inner(side[:inner])
        bottom = np.linalg.solve(schur, side[inner:] - below @ top)
        return np.concatenate([top - eliminated @ bottom, bottom])

    return solve


def _factorise_inner(
    rows: Indices, columns: Indices, entries: Array, size: int
) -> Callable[[Array], Array]:
    width = int(np.abs(rows - columns).max(initial=0))
    if width > _WIDE and size > 8 * _WIDE:
        return _superlu(coo_array((entries, (rows, columns)), (size, size)))
    band = _dense(2 * width + rows - columns, columns, entries, 3 * width + 1, size)
    factors, pivots, singular = lapack.dgbtrf(band, width, width, overwrite_ab=True)
    if singular:
        raise np.linalg.LinAlgError("The matrix is singular.")
    return lambda side: lapack.dgbtrs(factors, width, width, side, pivots)[0]


def _superlu(matrix: coo_array, **options: Any) -> Callable[[Array], Array]:
    try:
        return splu(matrix.tocsc(), **options).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def _dense(rows: Indices, columns: Indices, entries: Array, height: int, width: int) -> Array:
    """Return summed entries as a matrix in LAPACK's order."""
    places = columns.astype(np.int64) * height + rows
    return sums_by(places, entries, height * width).reshape(width, height).T
