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
    best = _solver(matrix, np.zeros(norms.size))(target, np.zeros(norms.size))
    x = np.maximum(np.abs(best), 1e-2) * np.where(free, np.sign(best), 1)
    best, prices = np.where(bounded, np.maximum(best, 0), best), bounded / np.abs(x + 1e-300)
    for _ in range(_MOST_STEPS if bounded.any() else 0):
        gap = float((x * prices)[bounded].mean())
        if misfit(best) <= enough or not gap > 1e-24:
            break
        x, prices = _interior_step(matrix, target, x, prices, bounded)
        best = min(best, x, key=misfit)
    return best / norms


def _interior_step(
    matrix: Any, target: Array, x: Array, prices: Array, bounded: Any
) -> tuple[Array, Array]:
    """Take one of Mehrotra's predictor-corrector steps. `prices` belong to the bounds."""
    room = np.where(bounded, x, 1.0)
    solve, residual = _solver(matrix, prices / room), target - matrix @ x

    def step(wanted: Array) -> tuple[Array, Array, float]:
        move = solve(residual, bounded * wanted / room - _RIDGE * x)
        change = bounded * (wanted / room - prices - prices * move / room)
        shrinks = np.append(-move[bounded] / x[bounded], -change[bounded] / prices[bounded])
        return move, change, min(1.0, 0.995 / max(shrinks.max(), 1e-300))

    move, change, share = step(np.zeros(x.size))
    gap, predicted = x @ prices, (x + share * move) @ (prices + share * change)
    move, change, share = step((predicted / gap) ** 3 * gap / bounded.sum() - share * move * change)
    return x + share * move, prices + share * change


def _solver(matrix: Any, diagonal: Array) -> Callable[[Array, Array], Array]:
    """Return the solver of (A'A + diagonal) x = A'b + c, which does not form A'A."""
    height = matrix.shape[0]
    # Scaling a dense column down keeps its row from becoming an early pivot, which would fill in.
    scale = np.where(np.diff(matrix.indptr) > 64, 1e-30, 1.0)
    shrunk, lower = matrix @ sparse.diags_array(scale), -(diagonal + _RIDGE) * scale**2
    blocks = [
        [1e-4 * sparse.eye_array(height), shrunk],
        [shrunk.T, sparse.diags_array(1e4 * lower)],
    ]
    whole = sparse.block_array(blocks, format="csc")
    # SuperLU's own order fills the factors in where types pool.
    order = np.concatenate(banded_order(sparse.csr_array(whole)))
    factors, places = splu(whole[order][:, order], permc_spec="NATURAL"), np.argsort(order)

    def solve(b: Array, c: Array) -> Array:
        side = np.append(b, -1e4 * scale * c)
        found = factors.solve(side[order])[places]
        found += factors.solve((side - whole @ found)[order])[places]
        return scale * found[height:]

    return solve
