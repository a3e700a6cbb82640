import numpy as np
import pandas as pd
import pytest
from in_process import mirrlees
from plain_lockwood import percentile_table, plain_lockwood

import mirrlees_models as mm
from mirrlees_models.crosschecks.lockwood import SPECIFICATIONS, fixed_point
from mirrlees_models.errors import NotApplicable
from mirrlees_models.methods import run
from mirrlees_models.studies.replications.lockwood import authors_status_quo


def test_the_published_steps_are_those_of_plain_numpy():
    start = authors_status_quo(*percentile_table())
    economy = start.economy("baseline")
    rates, grant, passes = plain_lockwood(economy, start.rates)
    found = fixed_point(economy, start.rates, accelerate=False, close_budget=False)
    assert found.marginal_rate == pytest.approx(rates, abs=1e-8)
    assert found.parameters["transfer_to_lowest_worker"] == pytest.approx(grant)
    assert (found.parameters["iterations"], found.parameters["step"]) == (passes, 0.001)


def test_the_budget_closes_and_the_grant_is_what_nonworkers_get():
    economy = mm.load("us", types=128, overrides={"government.spending": 2000})
    found = run(economy, "lockwood")
    assert economy.masses @ (found.income - found.consumption) == pytest.approx(2000)
    assert found.certificate.passed and found.parameters["grant"] == found.consumption[0]


@pytest.mark.parametrize("specification", SPECIFICATIONS)
def test_both_modes_reach_one_fixed_point(specification):
    economy = mm.load("us", types=128)
    fast = run(economy, "lockwood", specification=specification)
    slow = run(economy, "lockwood", specification=specification, accelerate=False, tolerance=1e-7)
    assert fast.certificate.passed and len(fast.history) < 50
    assert fast.marginal_rate[1:] == pytest.approx(slow.marginal_rate[1:], abs=1e-6)
    assert fast.parameters["grant"] == pytest.approx(slow.parameters["grant"], abs=0.05)


def test_the_gap_to_the_optimum_halves_with_the_step():
    gaps = []
    for types in (1100, 2200):
        found = mm.compare(mm.load("us", types=types), ["fixed-point", "lockwood"])
        gaps.append(found.rows["lockwood"].mean_rate_distance)
    assert gaps[0] < 0.005 and gaps[0] / gaps[1] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("specification", "power"), [("weak", -0.25), ("strong", -4)])
def test_a_specification_is_a_key_that_every_method_reads(specification, power):
    economy = mm.load("us", overrides={"welfare.consumption_power": power})
    assert run(mm.load("us"), "lockwood", specification=specification).economy == economy
    best, exact = run(economy, "mirrlees"), run(economy, "fixed-point")
    assert best.certificate.passed
    assert best.marginal_rate[1:] == pytest.approx(exact.marginal_rate[1:], abs=1e-6)


def test_the_best_flat_tax_under_fixed_weights_has_sheshinskis_rate():
    economy = mm.load("us", types=100)
    found, masses = run(economy, "ramsey", family="linear", starts=1), economy.masses
    weights = economy.weights / (masses @ economy.weights)
    lost = 1 - (masses * weights) @ found.income / (masses @ found.income)
    assert found.tax.rate == pytest.approx(lost / (lost + 0.33), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("mwy-2007", {}, "income effects"),
        ("us", {"preferences.risk_aversion": 1}, "specification"),
        ("us", {"welfare.criterion": "maximin"}, "maximin"),
        ("two-types", {"preferences.risk_aversion": 0}, "10 or more"),
    ],
)
def test_it_refuses_what_it_cannot_solve(name, overrides, message):
    with pytest.raises(NotApplicable, match=message):
        run(mm.load(name, overrides=overrides), "lockwood")


def test_stopping_early_is_an_error_with_the_last_iterate():
    with pytest.raises(mm.NotConverged, match="2 iterations") as caught:
        run(mm.load("us"), "lockwood", max_iterations=2)
    assert not caught.value.last_iterate.converged


@pytest.mark.parametrize("with_data", [True, False])
def test_the_replication_writes_the_figure_and_the_table(tmp_path, with_data):
    data, folder = tmp_path / "data.csv", tmp_path / "out"
    columns = dict(zip(("percentile", "pretax", "posttax"), percentile_table(), strict=True))
    pd.DataFrame(columns).to_csv(data, index=False)
    assert (
        mirrlees("replicate", "lockwood", "--output", folder, *("--data", data) * with_data)[0] == 0
    )
    assert (folder / "marginal-rates.pdf").read_bytes().startswith(b"%PDF")
    table = pd.read_csv(folder / "results.csv")
    # These data only resemble the authors'.
    assert np.abs(table["rate_at_200k"] - table["published_rate_at_200k"]).max() < 0.02
