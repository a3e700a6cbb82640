"""What a new process loads."""

import subprocess
import sys

import pytest

HEAVY = {"matplotlib", "numba", "pandas", "pyarrow", "rich", "pyomo.environ", "pyomo.contrib"}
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


def test_a_small_solve_loads_no_library_that_it_does_not_need():
    printed = printed_by(SOLVE + "print(*sys.modules)")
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
