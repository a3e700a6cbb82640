"""The one way in which the package compiles a numba kernel."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from mirrlees_models\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first call, with NumPy's arithmetic, and cache the machine code on disk."""
    return _compiled(function)


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes no array. It is inlined, and counts no references.

    Counting references to each array of a tuple takes several times as long as looking up a tax.
    """
    return _compiled(function, _nrt=False, forceinline=True)


@cache
def kernel_sources() -> dict[Path, bytes]:
    """Return the text of each file with kernels, and of each that lends one of them a constant."""
    root = Path(__file__).parent
    texts = {path: path.read_bytes() for path in sorted(root.rglob("*.py"))}
    sources = {path: text for path, text in texts.items() if b"mirrlees_models.kernels" in text}
    for module, names in _IMPORT.findall(b"\n".join(sources.values()).decode()):
        path = root.joinpath(*module.split(".")).with_suffix(".py")
        if path in texts and any(name.isupper() for name in re.findall(r"\w+", names)):
            sources[path] = texts[path]
    return sources


@cache
def _digest() -> str:
    return hashlib.sha256(b"\0".join(kernel_sources().values())).hexdigest()


def _compiled(function: Any, **options: bool) -> Any:
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in each run.
        return njit(nogil=True, error_model="numpy", **options)(function)
    # numba stamps a cache with the kernel's own file alone, although the machine code includes
    # the kernels that it calls in other files. NUMBA_DISABLE_JIT leaves no cache to stamp.
    if dispatcher is not function:
        dispatcher._cache._cache_file._source_stamp = _digest()
    return dispatcher
