import warnings

import numpy as np
import pytest
from insurance_cases import PRESETS, small

import mirrlees_models as mm
from mirrlees_models import insurance
from mirrlees_models.insurance import experiments, formula, reforms


@pytest.mark.parametrize(
    ("preset", "changes", "cause"),
    [
        ("huggett", {"wages__persistence": 1}, "not stationary"),
        ("huggett", {"wages__persistence": -1.2}, "not stationary"),
        ("huggett", {"wages__types": 3}, "wages.types is 3. .* from 4"),
        ("huggett", {"preferences__frisch": 1.4}, "top earnings have no mean"),
        ("huggett", {"preferences__risk_aversion": 0}, "risk_aversion is 0"),
        ("huggett", {"preferences__kind": "separable"}, "Choose from: ghh"),
        ("huggett", {"market__borrowing_limit": 3}, "past the natural limit"),
        ("aiyagari", {"market__borrowing_limit": 3}, "past the natural limit"),
        ("huggett", {"market__borrowing_limit": 0}, "nobody can lend"),
        ("huggett", {"market__borrowing_limit": 2, "market__discount_factor": 0.8}, "natural"),
        ("huggett", {"market__borrowing_limit": 1, "market__constrained_share": 0.1}, "Keep one"),
        ("huggett", {"market__constrained_share": 2e-5}, "no borrowing limit meets"),
        ("aiyagari", {"market__constrained_share": 0.9}, "no borrowing limit meets"),
        ("aiyagari", {"market__interest_rate": -0.05}, "no discount factor meets"),
        ("aiyagari", {"wages__types": 4, "wages__persistence": 0.98}, "Raise wages.types"),
        ("aiyagari", {"government__spending_share": 0.7}, "No tax meets"),
        ("huggett", {"wages__persistance": 0.5}, "Did you mean 'persistence'"),
        ("huggett", {"wages__types": 200, "numerics__asset_nodes": 9000}, "memory"),
        ("huggett", {"format": 2}, "formats up to 1"),
        ("hugget", {}, "Did you mean 'huggett'"),
    ],
)
def test_bad_input_names_its_cause(preset, changes, cause):
    with pytest.raises(mm.InvalidEconomy, match=cause):
        insurance.calibrate(small(preset, **changes))


@pytest.mark.parametrize(
    ("rates", "cause"), [([0.3, 0.4], "5 types"), (1.0, "between -1 and 1"), ("flat", "a list")]
)
def test_bad_rates_are_refused(rates, cause):
    with pytest.raises(mm.InvalidEconomy, match=cause):
        insurance.reform(small(), rates)


def test_rates_that_leave_the_poorest_nothing_are_infeasible():
    with pytest.raises(mm.Infeasible, match="nothing to live on"):
        insurance.reform(small("aiyagari"), -0.5)


def test_a_fixed_point_beyond_every_steady_state_says_so():
    def odds(rates):
        if rates[0] < 0.45:
            raise mm.Infeasible("The poorest starve.")
        return np.full(2, 0.25)

    model = insurance.calibrate(small())._model
    with pytest.raises(mm.NotConverged, match=r"no steady state\. The poorest starve"):
        formula._iterate("optimal", odds, np.full(2, 0.5), model, aim=1e-9)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_calibrated_parameter_gives_back_its_target(preset):
    first = insurance.calibrate(small(preset))
    second = insurance.calibrate(small(preset, market__discount_factor=first.discount_factor))
    assert second.steady_state.interest_rate == pytest.approx(0.04, abs=1e-5)
    assert second.borrowing_limit == pytest.approx(first.borrowing_limit, abs=1e-3)


def test_a_fixed_point_that_stops_short_has_its_history():
    with pytest.raises(mm.NotConverged, match="max_iterations") as stopped:
        insurance.solve(small(numerics__max_iterations=3))
    assert len(stopped.value.history) == 3 and stopped.value.last_iterate.shape == (5,)


def test_schedules_outlive_a_transition_that_fails(monkeypatch):
    monkeypatch.setattr(reforms, "_ITERATIONS", 1)
    with pytest.warns(UserWarning, match="has no welfare gain"):
        result = insurance.solve(small())
    assert np.isnan(result.welfare_gain_pct) and "has no welfare gain" in str(result)


def test_a_short_asset_grid_grows_or_warns(monkeypatch):
    short = small("aiyagari", numerics__asset_top=10)
    with warnings.catch_warnings(action="error"):
        grown = insurance.calibrate(short)
    assert grown.economy.numerics.asset_top > 10 and grown.diagnostics.top_mass < 1e-7
    monkeypatch.setattr(experiments, "_GROWTHS", 0)
    with pytest.warns(mm.GridWarning) as caught:
        insurance.calibrate(short)
    assert "top of the asset grid" in str(caught[0].message)


def test_a_short_horizon_and_falling_earnings_warn():
    with pytest.warns(mm.GridWarning, match="numerics.horizon"):
        insurance.reform(small("aiyagari", numerics__horizon=20), 0.5)
    with pytest.warns(UserWarning, match="earnings fall from type 1 to type 2"):
        insurance.reform(small("aiyagari"), [0.0, 0.95, 0.4, 0.4, 0.4])


def test_a_file_needs_only_what_differs_from_the_presets(tmp_path):
    (tmp_path / "own.toml").write_text("[preferences]\nfrisch = 0.25\n")
    own = insurance.load(tmp_path / "own.toml")
    preset = insurance.load("huggett", overrides={"preferences.frisch": 0.25})
    assert (own.wages, own.preferences) == (preset.wages, preset.preferences)
    assert own.government == preset.government
