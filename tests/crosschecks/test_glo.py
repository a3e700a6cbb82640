import numpy as np
import pytest
from awkward_economies import awkward_economy

import mirrlees_models as mm
from mirrlees_models.errors import NotApplicable
from mirrlees_models.methods import run


@pytest.mark.parametrize("types", [10, 50])
@pytest.mark.parametrize("preset", ["heathcote-tsujiyama", "mwy-2007"])
def test_welfare_is_just_below_the_optimum(preset, types):
    economy = mm.load(preset, types=types)
    found = run(economy, "glo")
    assert found.certificate.passed
    assert 0 <= run(economy, "mirrlees").welfare - found.welfare < 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_awkward_economies_are_solved_or_refused(seed):
    economy = awkward_economy(seed, sizes=(1, 2, 3, 5, 10))
    try:
        best = run(economy, "fixed-point")
    except (mm.Infeasible, NotApplicable):
        with pytest.raises(mm.MirrleesError):
            run(economy, "glo")
        return
    try:
        found = run(economy, "glo")
    except NotApplicable:
        tastes, row = economy.preferences, np.argmax(economy.masses > 0)
        spare = best.consumption - bool(tastes.outer_curvature) * tastes.disutility(
            best.income, economy.wages
        )
        assert tastes.inner_curvature < 1 and spare[row] < 1e-3 * best.income.max()
    else:
        assert found.welfare == pytest.approx(best.welfare, rel=1e-6, abs=1e-6)


def test_compare_has_glo_up_to_a_hundred_types():
    assert mm.compare(mm.load("two-types"), ["glo"]).table["passed"].all()
    assert "up to 100 types" in mm.compare(mm.load("mwy-2007"), ["glo"]).rows["glo"].reason
