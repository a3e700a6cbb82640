"""Compiling the small kernels at the bottom of a hot loop."""

from mirrlees_models.kernels import Function, _compiled


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes no array. It is inlined, and counts no references.

    Counting references to each array of a tuple takes several times as long as looking up a tax.
    """
    return _compiled(function, _nrt=False, forceinline=True)
