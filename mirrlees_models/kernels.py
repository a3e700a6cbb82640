"""The one way in which the package compiles a numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, with NumPy's arithmetic, and cache the machine code on disk."""
    return _compiled(function)


def parallel_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that loops with `numba.prange`."""
    return _compiled(function, parallel=True)


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes no array. It is inlined, and counts no references.

    Counting references to each array of a tuple takes several times as long as looking up a tax.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Any, **options: bool) -> Any:
    try:
        return njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in each run.
        return njit(nogil=True, error_model="numpy", **options)(function)
