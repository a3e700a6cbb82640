import json

import numpy as np
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models.methods import run


@pytest.mark.parametrize("kind", ["separable", "ghh"])
@pytest.mark.parametrize("power", [-1, 0, 0.5, 2])
def test_an_optimum_gives_back_its_weights(kind, power):
    overrides = {"preferences.kind": kind, "welfare.wage_power": power}
    economy = mm.load("heathcote-tsujiyama", types=300, overrides=overrides)
    best = run(economy, "fixed-point")
    found = mm.invert(economy, best.schedule)
    ratios = (found.weights / economy.weights)[found.identified]
    assert ratios == pytest.approx(np.median(ratios), rel=1e-6)
    assert ratios.size >= 297 - sum(last - first + 3 for first, last in best.bunches)


def test_equal_weights_are_found_inside_a_bunch_too():
    best = run(mm.load("heathcote-tsujiyama", types=1000))
    assert best.bunches and mm.invert(best).weights == pytest.approx(1, abs=1e-6)


def test_types_in_any_order_with_ties_and_no_mass():
    types = mm.Types(wages=[3, 1, 2, 2, 2.5], masses=[1, 2, 1, 1, 0])
    welfare = mm.Welfare(weights=[0.5, 1.25, 1, 1, 7])
    best = run(mm.Economy(types=types, preferences=mm.Separable(), welfare=welfare))
    found = mm.invert(best)
    assert found.weights == pytest.approx([1.25, 1, 1, np.nan, 0.5], nan_ok=True)
    assert run(found.economy).welfare == pytest.approx(best.welfare)


def test_a_smooth_tax_comes_back_with_a_gap_of_one_over_n():
    gaps = []
    for types in (250, 500, 1000):
        found = mm.invert(mm.load("heathcote-tsujiyama", types=types))
        rates = run(found.economy, "fixed-point").marginal_rate
        gaps.append(found.economy.masses @ np.abs(rates - found.marginal_rate))
        assert not found.inefficient_ranges
    assert np.array(gaps[:-1]) / gaps[1:] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("rate", [0.4, 0.7])
def test_a_rate_beyond_the_laffer_peak_has_a_negative_weight(rate):
    wages = mm.WagePercentiles(percentiles=[10, 50, 90], wages=[1, 2, 4], pareto_index=3)
    types = mm.WageGrid(distribution=wages, count=20_000, lowest=0.5, highest=500)
    economy = mm.Economy(types=types, preferences=mm.GHH(risk_aversion=0, frisch=0.5))
    found = mm.invert(economy, mm.Linear(rate=rate, grant=1))
    # Saez's top rate, solved for the weight. Incomes have the index 2.
    assert found.marginal_weights[-500] == pytest.approx(1 - rate / (1 - rate) * 2 * 0.5, abs=0.01)
    assert bool(found.inefficient_ranges) == (rate > 0.5)


def test_a_cut_where_the_rate_falls_sharply_does_raise_revenue():
    tax = mm.Brackets(thresholds=[0, 30_000, 40_000], rates=[0.2, 0.8, 0.2], grant=5000)
    economy = mm.load("us", types=20_000)
    low, high = next(r for r in mm.invert(economy, tax).inefficient_ranges if r[0] < 40_000 < r[1])
    incomes = [0, low, high, high + 1000, 1e6]
    cut = tax + mm.Tabulated(incomes=incomes, taxes=[0, 0, -100, 0, 0])
    before, after = (mm.evaluate(economy, t).parameters["revenue"] for t in (tax, cut))
    assert after > before


def test_the_command(tmp_path):
    files = "--output", tmp_path / "weighted.toml", "--plot", tmp_path / "weights.png"
    status, out, _ = mirrlees("invert", "us", "--types", 200, "--format", "json", *files)
    weights = json.loads(out)["types"]["weight"]
    assert status == 0 and len(weights) == 200
    assert mm.load(tmp_path / "weighted.toml").weights[5:150] == pytest.approx(weights[5:150])
    status, _, err = mirrlees("invert", "two-types")
    assert status == 2 and "no present tax" in err
