import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models._support.figures import new_figure
from mirrlees_models.studies.bootstrap import Resampler

TAX = mm.Linear(rate=0.3, grant=0.1)


def survey(seed, rows=3000):
    random = np.random.default_rng(seed)
    income = np.exp(random.normal(0, 0.6, rows) + random.exponential(0.4, rows))
    return pd.DataFrame({"income": income * (random.random(rows) > 0.15)})


@pytest.fixture(scope="module")
def found():
    return mm.calibrate(survey(0), tax=TAX, types=300, continuum=True)


def test_standard_errors_are_the_spread_across_fresh_samples(found):
    bands = mm.bootstrap(found, draws=40, percentiles=[10, 50], workers=1)
    table = bands.table.set_index("figure")
    # Percentile 10 is among those who cannot work.
    assert table.index.tolist() == ["marginal_rate", "grant", "welfare_gain_pct"]
    best = mm.solve(found.economy)
    assert table["estimate"].iloc[1:].tolist() == pytest.approx(
        [best.parameters["grant"], best.welfare_gain_pct]
    )
    fresh = [
        mm.solve(mm.calibrate(survey(s), tax=TAX, types=300, continuum=True).economy, "fixed-point")
        for s in range(40)
    ]
    spread = np.std([(s.parameters["grant"], s.welfare_gain_pct) for s in fresh], axis=0)
    assert table["standard_error"].iloc[1:].to_numpy() == pytest.approx(spread, rel=0.4)
    # 1.685 is percentile 95 of Student's t with 39 degrees of freedom.
    assert (table["high"] - table["low"]).to_numpy() == pytest.approx(
        2 * 1.685 * table["standard_error"].to_numpy(), rel=1e-3
    )
    assert len(bands.plot(new_figure().add_subplot()).collections) == 1


def test_a_band_reaches_across_the_grids_own_error(found):
    coarse = mm.calibrate(survey(0), tax=TAX, types=60, continuum=False)
    with pytest.warns(mm.GridWarning):
        rate = mm.bootstrap(coarse, draws=5, percentiles=[50], workers=1).table.iloc[0]
    smooth = mm.bootstrap(found, draws=2, percentiles=[50], workers=1).table["estimate"][0]
    assert rate["estimate"] + 3 * rate["standard_error"] < smooth < rate["high"]


def test_the_seed_alone_decides_the_draws(found):
    here = mm.bootstrap(found, draws=4, seed=1, workers=1).draws
    with ThreadPoolExecutor(2) as executor:
        assert mm.bootstrap(found, draws=4, seed=1, executor=executor).draws.equals(here)
    assert not mm.bootstrap(found, draws=4, seed=2, workers=1).draws.equals(here)


def test_a_few_failed_draws_are_reported_and_many_give_no_bands(found, monkeypatch):
    resample, failing = Resampler._resample, {3}

    def some_fail(self, draw):
        if draw in failing:
            raise mm.NotConverged("It stopped short.")
        return resample(self, draw)

    monkeypatch.setattr(Resampler, "_resample", some_fail)
    bands = mm.bootstrap(found, draws=10, workers=1)
    assert len(bands.draws) == 9 and "Left out 1 of the draws" in str(bands)
    failing.add(0)
    with pytest.raises(mm.NotConverged, match="It stopped short"):
        mm.bootstrap(found, draws=10, workers=1)


def test_the_command_gives_bands_beside_the_economy(tmp_path):
    survey(0).to_csv(data := tmp_path / "data.csv")
    command = ["calibrate", data, "--progressivity", 0.18, "--no-nonworkers"]
    command += ["--bootstrap", 4, "--workers", 2]
    files = ["--output", tmp_path / "economy.toml", "--plot", tmp_path / "bands.png"]
    status, out, _ = mirrlees(*command, *files, "--format", "json")
    assert status == 0 and (tmp_path / "bands.png").exists()
    gain = json.loads(out)["bootstrap"]["bands"][-1]
    best = mm.solve(mm.load(tmp_path / "economy.toml"), "fixed-point")
    assert gain["low"] < gain["estimate"] == pytest.approx(best.welfare_gain_pct)


def test_a_table_has_nobody_to_resample(tmp_path):
    (data := tmp_path / "data.csv").write_text("percentile,threshold\n10,9\n50,30\n90,80\n99,250")
    options = ["--progressivity", 0.18, "--bootstrap", 10, "--output", tmp_path / "economy.toml"]
    status, _, error = mirrlees("calibrate", data, *options)
    assert status == 2 and "Calibrate to the microdata" in error
    assert not (tmp_path / "economy.toml").exists()


@pytest.mark.parametrize(
    "options", [{"draws": 1}, {"level": 90}, {"seed": -1}, {"percentiles": [0]}]
)
def test_options_are_checked(found, options):
    with pytest.raises(mm.InvalidEconomy, match="Give a"):
        mm.bootstrap(found, **options)
