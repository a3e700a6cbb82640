import numpy as np
import pandas as pd
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models.results.display import rows_at

TAX = mm.Brackets(thresholds=[0, 12_000, 50_000], rates=[-0.1, 0.3, 0.25], grant=5000)
DATA = pd.DataFrame({"income": np.random.default_rng(0).lognormal(10.5, 0.8, 20_000)})


def calibrated(frisch=0.5, **options):
    return mm.calibrate(DATA, tax=TAX, preferences=mm.GHH(frisch=frisch), **options)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    calibrated().save(file := tmp_path_factory.mktemp("kept") / "economy.toml")
    return file


def incomes(economy):
    """Return mean income under the present tax, and some percentiles."""
    table = mm.solve(economy, "status-quo").table
    mean = table["mass"] @ (table["income"] * table.get("employment", 1.0))
    return np.append(mean, table["income"].to_numpy()[rows_at(economy.masses, [25, 50, 90, 99])])


def test_a_sweep_that_keeps_incomes_agrees_with_calibrating_again(path):
    vary = {"preferences.frisch": [0.25, 0.5, 1]}
    table = mm.sweep(path, vary, ["fixed-point"], keep_incomes=True, workers=1).table
    again = [mm.solve(calibrated(f).economy, "fixed-point") for f in vary["preferences.frisch"]]
    gains = [solution.welfare_gain_pct for solution in again]
    assert table["welfare_gain_pct"].tolist() == pytest.approx(gains, abs=0.3)
    rates = [s.marginal_rate[rows_at(s.economy.masses, 50)] for s in again]
    assert table["marginal_rate_p50"].tolist() == pytest.approx(rates, abs=0.01)
    assert not table["notes"].str.contains("surplus|deficit|no longer fits").any()


@pytest.mark.parametrize(
    "overrides",
    [
        {"preferences.frisch": 0.25},
        {"preferences.kind": "separable", "preferences.risk_aversion": 2},
        {"preferences.kind": "custom", "preferences.expression": "log(consumption) - hours**2"},
        {"status_quo.brackets.rates": [0.2, 0.4, 0.5]},
    ],
)
def test_incomes_stay_as_they_were(path, overrides):
    before, after = (
        incomes(mm.load(path)),
        incomes(mm.load(path, overrides=overrides, keep_incomes=True)),
    )
    assert after[0] == pytest.approx(before[0], rel=1e-3)
    assert after == pytest.approx(before, rel=0.08)


def test_under_a_smooth_tax_wages_follow_the_closed_form():
    # With log utility and an HSV tax, hours are (1 - progressivity) ** (frisch / (1 + frisch)).
    grid = {"types.count": 500, "types.match_moments": False}
    before = mm.load("heathcote-tsujiyama", overrides=grid)
    changes = grid | {"preferences.frisch": 1}
    after = mm.load("heathcote-tsujiyama", overrides=changes, keep_incomes=True)
    kept = 1 - before.status_quo.progressivity
    assert after.wages == pytest.approx(before.wages * kept ** (1 / 3 - 1 / 2), rel=2e-4)


@pytest.mark.parametrize(
    "features",
    [
        {"tagging.groups": ["a", "b"], "tagging.shares": [1, 1], "tagging.wage_factors": [1, 1.3]},
        {"participation.mean_cost": 0.3},
        {"welfare.consumption_power": 1},
    ],
)
def test_features_keep_their_incomes_and_employment(path, features):
    before = mm.load(path, overrides=features)
    after = mm.load(path, overrides=features | {"preferences.frisch": 0.25}, keep_incomes=True)
    assert incomes(after) == pytest.approx(incomes(before), rel=0.05)
    shares = [mm.solve(e, "status-quo").parameters["nonworker_share"] for e in (before, after)]
    assert shares[1] == pytest.approx(shares[0], abs=0.002)


def test_a_drift_from_the_data_is_reported(path, recwarn):
    mm.load(path, overrides={"preferences.risk_aversion": 2})
    assert not recwarn
    with pytest.warns(UserWarning, match="no longer fits its data"):
        mm.load(path, overrides={"preferences.frisch": 0.4})
    with pytest.warns(UserWarning, match="At 1 of the points"):
        found = mm.sweep(path, {"preferences.frisch": [0.4, 0.5]}, ["fixed-point"], workers=1)
    assert "1 no longer fit the data" in str(found)
    assert "--keep-incomes" in found.table["notes"][0] and "deficit" in found.table["notes"][0]
    axes = found.plot(column="marginal_rate_p90")
    assert axes.get_xlabel() == "Frisch elasticity"
    assert axes.get_ylabel() == "Marginal tax rate at percentile 90"


def test_the_commands_keep_incomes_and_a_journal_knows_it(path, tmp_path):
    change = ["--method", "status-quo", "--set", "preferences.frisch=1"]
    assert "Warning" in mirrlees("solve", path, *change)[2]
    assert mirrlees("solve", path, *change, "--keep-incomes")[::2] == (0, "")
    sweep = ["sweep", path, "--vary", "preferences.frisch=1", "--methods", "status-quo"]
    sweep += ["--workers", 1, "--output", tmp_path / "sweep.csv"]
    assert mirrlees(*sweep, "--keep-incomes")[0] == 0
    mean = pd.read_csv(tmp_path / "sweep.csv")["mean_income"][0]
    assert mean == pytest.approx(incomes(mm.load(path))[0], rel=1e-3)
    assert "belongs to another sweep" in mirrlees(*sweep)[2]


@pytest.mark.parametrize(("name", "lack"), [("two-types", "lists"), ("mwy-2007", "no present tax")])
def test_it_needs_a_distribution_and_a_present_tax(name, lack):
    with pytest.raises(mm.InvalidEconomy, match=lack):
        mm.load(name, overrides={"preferences.frisch": 1}, keep_incomes=True)
