"""What a new process loads. Each of these libraries takes longer to load than a small solve."""

import subprocess
import sys

import pytest

HEAVY = {
    *("matplotlib", "numba", "pandas", "pyarrow", "rich", "pyomo.environ", "pyomo.contrib"),
    *("scipy.integrate", "scipy.interpolate", "scipy.ndimage", "scipy.stats"),
}
SOLVE = """
import sys
from mirrlees_models.cli import main
sys.argv = ["mirrlees", "solve", "two-types"]
try:
    main()
except SystemExit as stopped:
    assert not stopped.code
"""


def printed_by(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True)


def test_a_small_solve_loads_no_heavy_library_and_leaves_pyomo_whole():
    afterwards = """
print(*sys.modules)
import pyomo.environ as pyo
from pyomo.common.dependencies import scipy, scipy_available
assert scipy_available and scipy.stats.norm.cdf(0) == 0.5
assert "ipopt" in pyo.SolverFactory
"""
    printed = printed_by(SOLVE + afterwards)
    assert "Certificate: passed" in printed
    loaded = set(printed.splitlines()[-1].split())
    assert "pyomo.core" in loaded
    assert not HEAVY & loaded


@pytest.mark.parametrize("builder", ["mirrlees_model", "first_best_model", "ramsey_model"])
def test_a_model_handed_to_the_user_has_pyomos_writers(builder, tmp_path):
    path = tmp_path / "model.nl"
    printed_by(
        f"import mirrlees_models as mm; mm.{builder}(mm.load('two-types')).write({str(path)!r})"
    )
    assert path.stat().st_size > 0
