import json

import pytest
from in_process import mirrlees


def test_the_verdict_and_the_limit_are_written(tmp_path):
    command = "refine", "heathcote-tsujiyama", "--types", 100, "--max-types", 2000
    status, out, _ = mirrlees(*command)
    assert status == 0 and "too coarse" in out
    mirrlees(*command, "--tolerance", 0.05, "--output", tmp_path / "grid.json")
    found = json.loads((tmp_path / "grid.json").read_text())
    assert found["fine_enough"] and found["types_needed"] < 100
    assert [grid["types"] for grid in found["grids"]] == [100, 500, 1000, 2000]
    assert found["limit"]["welfare_gain_pct"] == pytest.approx(2.0463, abs=2e-4)


def test_a_bad_tolerance_is_status_2():
    status, _, err = mirrlees("refine", "two-types", "--tolerance", 5)
    assert status == 2 and "below 1" in err
