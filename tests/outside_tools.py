"""Optional tools, and processes that a test starts."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest


def need(modules=(), programs=()):
    """Skip if a tool is absent, or fail if REQUIRED_TOOLS is set."""
    absent = [name for name in modules if importlib.util.find_spec(name) is None]
    absent += [name for name in programs if shutil.which(name) is None]
    if absent:
        stop = pytest.fail if os.environ.get("REQUIRED_TOOLS") else pytest.skip
        stop(f"Not installed: {', '.join(absent)}.")


@contextmanager
def python_process(module, *arguments, **options):
    """Run `python -m module`, and kill it on the way out."""
    with subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def until(condition, seconds=120):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "The condition never held."
        time.sleep(0.01)
    return found
