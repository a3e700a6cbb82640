import json

import pytest
from in_process import mirrlees

QUICK = "--types", 5, "--set", "numerics.asset_nodes=120", "--set", "numerics.horizon=150"


def test_json_has_the_three_schedules_and_the_evidence():
    flags = "--persistence", 0.8, "--frisch", 0.25, "--format", "json"
    status, out, _ = mirrlees("insurance", "huggett", *QUICK, *flags)
    result = json.loads(out)
    lengths = {name: len(rates) for name, rates in result["marginal_rate"].items()}
    assert status == 0 and lengths == {"optimal": 5, "self_confirming": 5, "no_insurance": 5}
    assert 0 < result["discount_factor"] * (1 + result["interest_rate"]) < 1
    assert result["welfare_gain_pct"] == result["schedules"]["optimal"]["welfare_gain_pct"] > 0
    assert result["diagnostics"]["market_residual"] < 1e-8
    assert result["status_quo"]["constrained_share"] == pytest.approx(0.1, abs=1e-4)
    economy = result["economy"]
    assert (economy["wages"]["persistence"], economy["preferences"]["frisch"]) == (0.8, 0.25)


def test_a_file_is_calibrated_and_reformed(tmp_path):
    file, table, plot = (tmp_path / name for name in ("own.toml", "years.csv", "years.svg"))
    file.write_text('format = 1\n[market]\nkind = "aiyagari"\ninterest_rate = 0.03\n')
    status, out, _ = mirrlees("insurance", file, *QUICK, "--status-quo")
    assert status == 0 and "Pecuniary" in out and "3.00%" in out
    flags = "--rates", 0.4, "--output", table, "--plot", plot
    assert mirrlees("insurance", file, *QUICK, *flags)[:2] == (0, "")
    assert len(table.read_text().splitlines()) == 151 and "Interest rate" in plot.read_text()


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("--persistence", 1), 2, "not stationary"),
        (("--types", 3), 2, "from 4"),
        (("--frisch", 2), 2, "no mean"),
        (("--rates", 0.4, "--status-quo"), 2, "Keep one"),
        ((*QUICK, "--set", "numerics.max_iterations=2"), 1, "NotConverged"),
    ],
)
def test_a_failure_has_its_status_and_cause(flags, status, cause):
    found, out, err = mirrlees("insurance", "huggett", *flags)
    assert (found, out) == (status, "") and cause in err
