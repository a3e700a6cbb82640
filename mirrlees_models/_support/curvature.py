"""Whether a quadratic form curves downward in any direction that some linear rows allow.

This is the linear algebra of a second-order check. The variables are ordered so that each meets
only its neighbours, and are taken a block at a time. Each row is imposed by an orthogonal change
of basis, so dependent rows do no harm. A direction that no later block depends on is eliminated
by Cholesky's method, which fails exactly when the form curves downward.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh, qr
from scipy.sparse import bmat, csr_array, diags_array, eye_array, tril
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mirrlees_models._support.values import Array

_BLOCK = 48
# A row of length 1 that lies this close to the span of the others depends on them.
_RANK_TOLERANCE = 1e-11
# A row or column is dense if it has more entries than this, and ten times the usual number.
_DENSE = 32


def descent_direction(hessian: Any, jacobian: Any, tolerance: float) -> Array | None:
    """Return a d of length 1 with J d = 0 and d'H d < -tolerance, or None if there is none.

    Parameters
    ----------
    hessian
        H, a sparse symmetric matrix with both triangles, scaled so that its entries are about 1.
    jacobian
        J, a sparse matrix with any number of rows, which may depend on one another.
    tolerance
        A negative tolerance asks for more: None then means that the form curves strictly upward,
        and a direction may be merely flat.

    Examples
    --------
    >>> saddle = csr_array([[1.0, 0.0], [0.0, -1.0]])
    >>> descent_direction(saddle, csr_array([[0.0, 1.0]]), 1e-8) is None
    True
    >>> abs(descent_direction(saddle, csr_array([[1.0, 0.0]]), 1e-8))
    array([0., 1.])
    """
    form = csr_array(csr_array(hessian) + tolerance * eye_array(hessian.shape[0]))
    rows = csr_array(jacobian, dtype=float, copy=True)
    if not (np.isfinite(form.data).all() and np.isfinite(rows.data).all()):
        raise ValueError("The Hessian and the Jacobian must be finite.")
    if (2 * form.diagonal() >= abs(form).sum(axis=1)).all():
        return None  # The diagonal dominates, so no direction at all curves downward.
    rows.eliminate_zeros()
    lengths = np.sqrt((rows * rows).sum(axis=1))
    rows = csr_array(diags_array(1 / lengths[lengths > 0]) @ rows[lengths > 0])
    order, is_dense = _order_of_variables(form, rows)
    rows = rows[:, order]
    found = _eliminate(form[order][:, order], rows[~is_dense], rows[is_dense].toarray())
    return None if found is None else found[np.argsort(order)] / np.linalg.norm(found)


def banded_order(graph: csr_array) -> tuple[Any, Any]:
    """Return a graph's sparse nodes, ordered to keep neighbours close, and its dense ones."""
    degrees = np.diff(graph.indptr)
    dense = degrees > max(_DENSE, 10 * np.median(degrees))
    order = np.flatnonzero(~dense)
    order = order[reverse_cuthill_mckee(graph[order][:, order], symmetric_mode=True)]
    return order, np.flatnonzero(dense)


def _order_of_variables(form: csr_array, rows: csr_array) -> tuple[Any, Any]:
    """Return an order of the variables with the dense ones first, and which rows are dense."""
    count = form.shape[0]
    sparse, dense = banded_order(csr_array(bmat([[form, rows.T], [rows, None]])))
    order = np.append(dense, sparse)
    return order[order < count], np.isin(count + np.arange(rows.shape[0]), dense)


def _eliminate(form: csr_array, rows: csr_array, dense_rows: Array) -> Array | None:
    """Return a direction of negative curvature, if there is one.

    The variables so far are a linear function of a few coordinates, whose quadratic form is
    `reduced`. `values` gives the variables that later blocks need in those coordinates, and
    `sums` gives the dense rows so far.
    """
    reduced, values, sums = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((len(dense_rows), 0))
    bases: list[tuple[slice, Array]] = []
    for block, coupling, ending, needed in _blocks(form, rows):
        size, old = block.stop - block.start, len(values)
        values = _beside(values, np.eye(size))
        half = values[old:].T @ (coupling @ values)
        reduced = _beside(reduced, np.zeros((size, size))) + half + half.T
        sums = np.hstack([sums, dense_rows[:, block]])
        imposed = ending @ values
        if block.stop == form.shape[0]:
            imposed, sums = np.vstack([imposed, sums]), sums[:0]
        allowed = _row_and_null_spaces(imposed)[1]
        kept, free = _row_and_null_spaces(np.vstack([values[needed], sums]) @ allowed)
        kept, free = allowed @ kept, allowed @ free
        if free.size:
            pulled = free.T @ reduced
            try:
                factor = cho_factor(pulled @ free, check_finite=False)
            except np.linalg.LinAlgError:
                lowest = eigh(pulled @ free, subset_by_index=(0, 0))[1]
                return _in_variables([*bases, (block, free @ lowest)], form.shape[0])
            kept = kept - free @ cho_solve(factor, pulled @ kept, check_finite=False)
        reduced, values, sums = kept.T @ reduced @ kept, values[needed] @ kept, sums @ kept
        bases.append((block, kept))
    return None


def _beside(first: Array, second: Array) -> Array:
    """Return `scipy.linalg.block_diag` of two matrices, in a fraction of its time."""
    height, width = first.shape
    both = np.zeros((height + second.shape[0], width + second.shape[1]))
    both[:height, :width], both[height:, width:] = first, second
    return both


def _blocks(form: csr_array, rows: csr_array) -> Iterator[tuple[slice, Array, Array, Any]]:
    """Yield each block of variables, with dense matrices over the variables that are in play.

    Those are the block's own, after the earlier ones that are still needed. The matrices are
    the block's part of the form's lower half, and the rows whose last variable is in the block.
    The last item says which of the variables in play later blocks need.
    """
    count = form.shape[0]
    lower = csr_array(tril(form, -1) + diags_array(form.diagonal() / 2)).tocoo()
    entries = rows.tocoo()
    ends = np.zeros(rows.shape[0], dtype=np.int64)
    np.maximum.at(ends, entries.row, entries.col)
    last_use = np.arange(count)
    np.maximum.at(last_use, lower.col, lower.row)
    np.maximum.at(last_use, entries.col, ends[entries.row])
    entries, ends = rows[np.argsort(ends)].tocoo(), np.sort(ends)
    in_play, place, start = np.arange(0), np.zeros(count, dtype=np.int64), 0

    def dense(matrix: Any, first: Any, stop: Any) -> Array:
        part = slice(*np.searchsorted(matrix.row, np.array([first, stop], matrix.row.dtype)))
        result = np.zeros((stop - first, in_play.size))
        np.add.at(result, (matrix.row[part] - first, place[matrix.col[part]]), matrix.data[part])
        return result

    while start < count:
        stop = min(start + max(_BLOCK, in_play.size), count)
        in_play = np.append(in_play, np.arange(start, stop))
        place[in_play] = np.arange(in_play.size)
        ending = dense(entries, *np.searchsorted(ends, [start, stop]))
        needed = last_use[in_play] >= stop
        yield slice(start, stop), dense(lower, start, stop), ending, needed
        in_play, start = in_play[needed], stop


def _row_and_null_spaces(matrix: Array) -> tuple[Array, Array]:
    """Return orthonormal bases, as columns, of a matrix's row space and of its null space."""
    if not matrix.size:
        return np.zeros((matrix.shape[1], 0)), np.eye(matrix.shape[1])
    basis, triangle, _ = qr(matrix.T, pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _RANK_TOLERANCE)
    return basis[:, :rank], basis[:, rank:]


def _in_variables(bases: list[tuple[slice, Array]], count: int) -> Array:
    """Undo the changes of basis, from the last block's one coordinate back to the first block."""
    direction, coordinates = np.zeros(count), np.ones(1)
    for block, basis in reversed(bases):
        earlier = len(basis) - (block.stop - block.start)
        coordinates, direction[block] = np.split(basis @ coordinates, [earlier])
    return direction
