import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from awkward_economies import awkward_economy, economy_of
from researchers import grid_of, researchers_economy
from scipy.optimize import minimize

import mirrlees_models as mm
from mirrlees_models.errors import NotApplicable
from mirrlees_models.files.loading import presets
from mirrlees_models.methods import run


def solved(economy):
    solution = run(economy, "fixed-point")
    assert solution.certificate.passed, solution.certificate
    return solution


def ordinary(economy):
    """Whether doubles resolve the optimum: tiny masses and wages can put it beyond them."""
    wages, masses = economy.wages[economy.wages > 0], economy.masses[economy.masses > 0]
    return masses.min() > 1e-9 and wages[0] > 0.01 * wages[-1]


@pytest.mark.parametrize(
    "preset", sorted(presets().keys() - {"mirrlees-1971", "stiglitz", "migration", "couples"})
)
def test_agrees_with_ipopt_on_every_preset(preset):
    economy = mm.load(preset)
    ours, theirs = solved(economy), run(economy, "mirrlees")
    np.testing.assert_allclose(ours.marginal_rate, theirs.marginal_rate, rtol=0, atol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_ipopt_on_random_economies(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 40)
    economy = economy_of(
        random.lognormal(0, 0.5, count),
        random.uniform(0.1, 1, count),
        (mm.Separable, mm.GHH)[seed % 2](
            risk_aversion=random.uniform(0.5, 3), frisch=random.uniform(0.2, 1.5)
        ),
        spending=random.uniform(-0.05, 0.05),
        **({}, {"criterion": "maximin"}, {"weights": random.uniform(0.2, 2, count)})[seed % 3],
    )
    ours, theirs = solved(economy), run(economy, "mirrlees")
    np.testing.assert_allclose(ours.marginal_rate, theirs.marginal_rate, rtol=0, atol=1e-8)
    assert ours.multipliers["resources"] == pytest.approx(theirs.multipliers["resources"])


def test_every_corner_passes_the_certificate():
    passed = 0
    for economy in filter(ordinary, map(awkward_economy, range(400))):
        try:
            solved(economy)
        except (mm.Infeasible, NotApplicable):
            continue
        passed += 1
    assert passed > 250


@pytest.mark.parametrize("seed", [318, 942, 1663, 2358, 2478, 3399, 3693])
def test_paths_that_cycled_or_jammed_reach_the_optimum(seed):
    certificate = run(awkward_economy(seed), "fixed-point").certificate
    assert max(certificate.incentive_violation, certificate.duality_gap) < 1e-8


@pytest.mark.filterwarnings("ignore::mirrlees_models.GridWarning")
@pytest.mark.parametrize("seed", [13, 21, 23, 31])
def test_a_continuum_whose_lowest_wages_bunch_on_next_to_nothing_agrees_with_ipopt(seed):
    economy = researchers_economy(seed)
    economy = dataclasses.replace(economy, types=grid_of(economy.types.distribution, 400, True))
    assert solved(economy).income == pytest.approx(run(economy).income, rel=1e-5)


@pytest.mark.parametrize("kind", [mm.Separable, mm.GHH])
@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [0.1, 0.2, 3, 9]])
def test_matches_brute_force_with_all_pairs_of_constraints(kind, weights):
    economy = economy_of([1, 1.3, 1.4, 2], [4, 0.3, 3, 2], kind(risk_aversion=2), weights=weights)
    wages, preferences = economy.wages, economy.preferences

    def slacks(x):
        surplus = preferences.surplus(x[None, :4], x[None, 4:], wages[:, None])
        gains = (np.diag(surplus)[:, None] - surplus)[~np.eye(4, dtype=bool)]
        return np.append(gains, economy.masses @ (x[4:] - x[:4]))

    best = minimize(
        lambda x: -economy.social_welfare(x[:4], x[4:]),
        np.append(wages, wages),
        method="SLSQP",
        bounds=[(0.3, 5)] * 8,
        constraints={"type": "ineq", "fun": slacks},
        tol=1e-13,
    )
    assert solved(economy).income == pytest.approx(best.x[4:], abs=1e-4)


def test_the_published_calibration():
    solution = solved(mm.load("heathcote-tsujiyama"))
    assert solution.welfare_gain_pct == pytest.approx(2.0703, abs=1e-4)
    assert solution.bunches == [(0, 81)]
    assert solution.history[-1] < 1e-9 < solution.history[0]


@pytest.mark.parametrize("kind", [mm.Separable, mm.GHH])
@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [0.1, 0.2, 3, 9]])
def test_multipliers_make_the_lagrangian_stationary(kind, weights):
    economy = economy_of([20, 26, 28, 40], [4, 0.1, 3, 2], kind(risk_aversion=2), weights=weights)
    solution, wages, surplus = solved(economy), economy.wages, economy.preferences.surplus
    found = solution.multipliers
    assert list(found["downward"].index) == [1, 2, 3] and list(found["upward"].index) == [0, 1, 2]

    def lagrangian(x):
        c, y = x[:4], x[4:]
        own = surplus(c, y, wages)
        return (
            economy.social_welfare(c, y)
            + found["resources"] * economy.masses @ (y - c)
            + found["downward"].to_numpy() @ (own[1:] - surplus(c[:-1], y[:-1], wages[1:]))
            + found["upward"].to_numpy() @ (own[:-1] - surplus(c[1:], y[1:], wages[:-1]))
        )

    x = np.append(solution.consumption, solution.income)
    slopes = [(lagrangian(x + h) - lagrangian(x - h)) / 2e-4 for h in 1e-4 * np.eye(8)]
    assert np.abs(slopes).max() < 1e-6 * found["resources"]


def test_one_type_is_undistorted():
    solution = solved(economy_of([4], [1], mm.GHH(frisch=0.5), spending=1))
    assert (solution.income[0], solution.consumption[0]) == pytest.approx((8, 7))


def test_ties_share_a_bundle_and_an_empty_type_changes_nothing():
    merged = solved(economy_of([1, 2, 3], [1, 2, 1]))
    split = solved(economy_of([1, 2, 2, 2.5, 3], [1, 1, 1, 0, 1]))
    assert split.income[[0, 1, 2, 4]] == pytest.approx(merged.income[[0, 1, 1, 2]], rel=1e-12)
    assert split.income[3] in split.income[[2, 4]]
    assert split.multipliers["downward"][1] == pytest.approx(merged.multipliers["downward"][1])


def test_the_floor_on_consumption_binds():
    economy = economy_of([1, 2], [1, 1], mm.Separable(risk_aversion=0), weights=[0.2, 2.2])
    solution = solved(dataclasses.replace(economy, government=mm.Government(spending=0.5)))
    assert solution.consumption[0] == 0


def test_spending_is_feasible_up_to_the_top_of_the_laffer_curve():
    # One GHH type earns 1 at a cost of 1/3, and can be left nothing more.
    solved(economy_of([1], [1], mm.GHH(), spending=0.666))
    with pytest.raises(mm.Infeasible, match=r"0\.666667"):
        run(economy_of([1], [1], mm.GHH(), spending=0.667), "fixed-point")


def test_an_unweighted_type_that_cannot_work_leaves_no_optimum():
    with pytest.raises(NotApplicable, match="no optimum"):
        run(economy_of([0, 1], [1, 1], weights=[0, 1]), "fixed-point")


def test_stopping_short_keeps_the_last_iterate():
    with pytest.raises(mm.NotConverged, match="Raise max_iterations") as stopped:
        run(mm.load("heathcote-tsujiyama", types=1000), "fixed-point", max_iterations=3)
    last = stopped.value.last_iterate
    assert len(stopped.value.history) == 3 and last.income.size == 1000
    assert not last.converged and not last.certificate.passed


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each cache folder blocks it, even for a user who may write anywhere.
    package = tmp_path / "mirrlees_models"
    shutil.copytree(Path(mm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in package.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = str(package / "crosschecks" / "__pycache__")
    script = (
        "from mirrlees_models.crosschecks.formula import _income, __file__ as file\n"
        "print(file, _income(2.0, 0.0, 0.0, 3.0, 1.0))"
    )
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": blocked, "XDG_CACHE_HOME": blocked}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    file, income = printed.rsplit(maxsplit=1)
    assert Path(file).is_relative_to(tmp_path) and float(income) == pytest.approx(np.e)
