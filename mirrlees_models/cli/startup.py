"""What makes a command start and end quickly, but would not suit a library."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from mirrlees_models.collector import collector_paused
from mirrlees_models.methods import METHODS


@contextmanager
def short_process() -> Iterator[None]:
    """Spare the process the collector's passes over its libraries, as they load and as it exits."""
    with collector_paused():
        try:
            yield
        finally:
            gc.freeze()


def prepare_for(methods: list[str]) -> None:
    """If a method uses Pyomo, keep Pyomo from loading `scipy.stats` until it uses SciPy.

    That takes half a second. Pyomo does it at once if it finds SciPy imported, and also as soon as
    anyone imports SciPy later. So SciPy is imported first, and is hidden while Pyomo looks.
    """
    uses_pyomo = any(name in METHODS and METHODS[name].model_home for name in methods)
    if uses_pyomo and "pyomo" not in sys.modules:
        scipy = import_module("scipy")
        del sys.modules["scipy"]
        try:
            import_module("pyomo.common.dependencies")
        finally:
            sys.modules["scipy"] = scipy
