import json

import pytest
from in_process import mirrlees


def test_json_has_a_solution_or_a_reason_for_each_method(tmp_path):
    chosen, plot = "fixed-point,tax-formula,ode", tmp_path / "rates.png"
    status, out, _ = mirrlees(
        "compare", "two-types", "--methods", chosen, "--format", "json", "--plot", plot
    )
    exact, formula, ode = json.loads(out)["methods"]
    assert status == 0 and plot.read_bytes().startswith(b"\x89PNG")
    assert exact["loss_pct"] == 0 and exact["certificate"]["passed"]
    low_rates = [method["types"]["marginal_rate"][0] for method in (exact, formula)]
    assert formula["rate_distance"] == pytest.approx(abs(low_rates[0] - low_rates[1]))
    assert formula["loss_pct"] > 0
    assert ode["converged"] is False and "continuous distribution" in ode["reason"]


def test_a_flag_reaches_the_methods_that_have_it():
    command = "compare", "heathcote-tsujiyama", "--types", 10, "--interpolation", "quadratic"
    assert "-1.1401" in mirrlees(*command, "--methods", "mwy,tax-formula")[1]
    status, _, err = mirrlees(*command, "--methods", "mwy")
    assert status == 2 and "--interpolation" in err


def test_no_solution_at_all_is_status_1():
    settings = "--set", "preferences.kind=ghh", "--set", "government.spending=9"
    status, out, _ = mirrlees("compare", "two-types", "--methods", "fixed-point", *settings)
    assert status == 1 and "Infeasible" in out
