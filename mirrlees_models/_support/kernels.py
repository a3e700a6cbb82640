"""The one way in which the package compiles a numba kernel."""

import hashlib
import logging
import pickle
import re
import sys
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from mirrlees_models\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_TINY = 300


def kernel(function: Function) -> Function:
    """Compile on first call, with NumPy's arithmetic, and cache the machine code on disk."""
    return cast(Function, _Kernel(function))


def light_kernel(function: Function) -> Function:
    """Like `kernel`, but plain Python runs it on tiny arrays, until something else loads numba.

    A solve of a few types then never waits for numba to load or to compile.
    """
    return cast(Function, _LightKernel(function))


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes no array. It is inlined, and counts no references.

    Counting references to each array of a tuple takes several times as long as looking up a tax.
    """
    return cast(Function, _Kernel(function, _nrt=False, forceinline=True))


class _Kernel:
    """Stands in for numba's dispatcher, so that importing a kernel does not import numba."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options

    @cached_property
    def dispatcher(self) -> Any:
        return _compiled(self.py_func, **self._options)

    @property
    def _numba_type_(self) -> Any:
        """numba reads this when another kernel calls this one."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


class _LightKernel(_Kernel):
    def __call__(self, *arguments: Any) -> Any:
        if "numba" in sys.modules or max(map(np.size, arguments)) > _TINY:
            return self.dispatcher(*arguments)
        with np.errstate(all="ignore"):
            return self.py_func(*arguments)


@cache
def kernel_sources() -> dict[Path, bytes]:
    """Return the text of each file with kernels, and of each that lends one of them a constant."""
    root = Path(__file__).parents[1]
    texts = {path: path.read_bytes() for path in sorted(root.rglob("*.py"))}
    sources = {
        path: text for path, text in texts.items() if b"mirrlees_models._support.kernels" in text
    }
    for module, names in _IMPORT.findall(b"\n".join(sources.values()).decode()):
        path = root.joinpath(*module.split(".")).with_suffix(".py")
        if path in texts and any(name.isupper() for name in re.findall(r"\w+", names)):
            sources[path] = texts[path]
    return sources


@cache
def _digest() -> str:
    return hashlib.sha256(b"\0".join(kernel_sources().values())).hexdigest()


@cache
def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            logging.getLogger("mirrlees_models").info("Compiling kernels, on first use only")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def _compiled(function: Any, **options: bool) -> Any:
    from numba import njit

    _announce_compiling()
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in each run.
        return njit(nogil=True, error_model="numpy", **options)(function)
    # numba stamps a cache with the kernel's own file alone, although the machine code includes
    # the kernels that it calls in other files. NUMBA_DISABLE_JIT leaves no cache to stamp.
    if dispatcher is not function:
        files = dispatcher._cache._cache_file
        files._source_stamp = _digest()
        files._load_index, files.load = _if_whole(files._load_index, dict), _if_whole(files.load)
    return dispatcher


def _if_whole(load: Callable[..., Any], missing: Callable[[], Any] = lambda: None) -> Any:
    """Take a cache file that was cut short, as by a full disk, for one that is missing."""

    def loaded(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except (EOFError, pickle.UnpicklingError):
            return missing()

    return loaded
