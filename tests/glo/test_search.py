import numba
import numpy as np
import pytest

import mirrlees_models as mm
from mirrlees_models.glo.search import Settings, search
from mirrlees_models.glo.standard_functions import HALF_WIDTHS, minimize_standard


@pytest.mark.parametrize("dimensions", [2, 10, 100])
@pytest.mark.parametrize("name", HALF_WIDTHS)
def test_the_standard_functions_reach_their_minimum(name, dimensions):
    found = minimize_standard(name, dimensions, starts=1 if dimensions == 100 else 4)
    assert found.converged and found.value == pytest.approx(1, abs=1e-6)
    assert found.x == pytest.approx(float(name == "Levi 13"), abs=1e-3)


def test_the_mesh_doubles_on_success_and_halves_on_failure():
    meshes, outcomes = [], iter([True, True, False, True, False, False, False, False])

    def poll(problem, x, pairs, steps):
        assert (pairs[:, 0] != pairs[:, 1]).all() and set(pairs.flat) == {0, 1, 2}
        assert 1.2 < np.abs(steps[:, 1] / steps[:, 0]).max() <= 1.25
        meshes.append(steps[0, 0])
        return next(outcomes)

    settings, random = Settings(1.0, 0.3, 500, 100), np.random.default_rng(0)
    assert search.py_func(poll, None, np.zeros(3), settings, random) == (8, True)
    assert meshes == [1, 2, 4, 2, 4, 2, 1, 0.5]


def test_compiled_and_plain_objectives_agree_on_any_number_of_threads():
    def notched(x):
        return (x[0] - 2) ** 2 + abs(x[1] + 1) + (3.0 if x[0] > 1 else 0.0)

    compiled, options = numba.njit(notched), {"starts": 3, "pairs": 20, "seed": 4}
    plain = mm.glo.minimize(notched, [(-4, 4), (0, 4)], **options)
    threaded = mm.glo.minimize(compiled, [(-4, 4), (0, 4)], threads=3, **options)
    assert plain.x == pytest.approx([1, 0], abs=1e-7) and plain.converged
    assert np.array_equal(plain.x, threaded.x) and plain.iterations == threaded.iterations


def test_one_dimension_and_a_cap_on_iterations():
    def bowl(x):
        return (x[0] - 0.3) ** 2

    assert mm.glo.minimize(bowl, [(0, 1)], pairs=5).x == pytest.approx(0.3, abs=1e-7)
    assert not mm.glo.minimize(bowl, [(0, 1)], pairs=5, max_iterations=3).converged


@pytest.mark.parametrize(
    ("objective", "bounds", "cause"),
    [
        (sum, [(1, 0)], "bounds"),
        (sum, [0, 1], "bounds"),
        (sum, [(0, np.inf)], "bounds"),
        ("sum", [(0, 1)], "objective"),
        (lambda x: np.nan, [(0, 1)], "no finite value"),
    ],
)
def test_bad_input_is_named(objective, bounds, cause):
    with pytest.raises(mm.InvalidEconomy, match=cause):
        mm.glo.minimize(objective, bounds)
