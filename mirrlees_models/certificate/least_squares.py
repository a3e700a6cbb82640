"""Sparse least squares in which some unknowns may not be negative.

SciPy's `nnls` is dense, and its sparse `lsq_linear` stops far short of rounding error.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mirrlees_models._support.curvature import banded_order
from mirrlees_models._support.values import Array

# This keeps the unknowns finite where columns are dependent.
_RIDGE = 1e-20
_MOST_STEPS = 80


def nonnegative_least_squares(matrix: Any, target: Array, free: Any, enough: float) -> Array:
    """Return x that minimises |matrix x - target|, with x >= 0 except where `free` is true.

    It stops early once no residual is above `enough`.
    """
    norms = np.sqrt(np.asarray(matrix.power(2).sum(axis=0)).ravel())
    norms = np.where(norms > 0, norms, 1.0)
    matrix, bounded = sparse.csc_array(matrix @ sparse.diags_array(1 / norms)), ~free

    def misfit(x: Array) -> float:
        return float(np.nan_to_num(np.abs(matrix @ x - target).max(), nan=np.inf))

    # Usually the signs come out right by themselves.
    system = _System(matrix)
    best = system.solver(np.zeros(norms.size))(target, np.zeros(norms.size))
    x = np.maximum(np.abs(best), 1e-2) * np.where(free, np.sign(best), 1)
    best, prices = np.where(bounded, np.maximum(best, 0), best), bounded / np.abs(x + 1e-300)
    for _ in range(_MOST_STEPS if bounded.any() else 0):
        gap = float((x * prices)[bounded].mean())
        if misfit(best) <= enough or not gap > 1e-24:
            break
        x, prices = _interior_step(system, target, x, prices, bounded)
        best = min(best, x, key=misfit)
    return best / norms


def _interior_step(
    system: "_System", target: Array, x: Array, prices: Array, bounded: Any
) -> tuple[Array, Array]:
    """Take one of Mehrotra's predictor-corrector steps. `prices` belong to the bounds."""
    room = np.where(bounded, x, 1.0)
    solve, residual = system.solver(prices / room), target - system.matrix @ x

    def step(wanted: Array) -> tuple[Array, Array, float]:
        move = solve(residual, bounded * wanted / room - _RIDGE * x)
        change = bounded * (wanted / room - prices - prices * move / room)
        shrinks = np.append(-move[bounded] / x[bounded], -change[bounded] / prices[bounded])
        return move, change, min(1.0, 0.995 / max(shrinks.max(), 1e-300))

    move, change, share = step(np.zeros(x.size))
    gap, predicted = x @ prices, (x + share * move) @ (prices + share * change)
    move, change, share = step((predicted / gap) ** 3 * gap / bounded.sum() - share * move * change)
    return x + share * move, prices + share * change


class _System:
    """The equations (A'A + diagonal) x = A'b + c for any diagonal, without forming A'A."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, (height, width) = matrix, matrix.shape
        # Scaling a dense column down keeps its row from becoming an early pivot, and filling in.
        self._scale = np.where(np.diff(matrix.indptr) > 64, 1e-30, 1.0)
        shrunk = matrix @ sparse.diags_array(self._scale)
        blocks = [[1e-4 * sparse.eye_array(height), shrunk], [shrunk.T, sparse.eye_array(width)]]
        whole = sparse.block_array(blocks, format="csr")
        # SuperLU's own order fills the factors in where types pool.
        self._order = order = np.concatenate(banded_order(whole))
        self._whole, self._places = whole[order][:, order].tocsc(), np.argsort(order)
        columns = np.repeat(np.arange(order.size), np.diff(self._whole.indptr))
        self._diagonal = np.flatnonzero(self._whole.indices == columns)[self._places[height:]]

    def solver(self, diagonal: Array) -> Callable[[Array, Array], Array]:
        """Return the function of b and c that gives x. It is good until the next call."""
        whole, scale = self._whole, self._scale
        whole.data[self._diagonal] = -1e4 * (diagonal + _RIDGE) * scale**2
        # The columns are too short for SuperLU's panels to pay.
        factors = splu(whole, permc_spec="NATURAL", relax=1, panel_size=1)

        def solve(b: Array, c: Array) -> Array:
            side = np.append(b, -1e4 * scale * c)[self._order]
            found = factors.solve(side)
            found += factors.solve(side - whole @ found)
            return scale * found[self._places[b.size :]]

        return solve
