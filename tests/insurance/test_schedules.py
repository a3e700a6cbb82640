import pickle

import numpy as np
import pytest
from insurance_cases import PRESETS, small, solved

import mirrlees_models as mm
from mirrlees_models import insurance
from mirrlees_models.insurance.equilibrium import Schedule, steady_state
from mirrlees_models.insurance.formula import terms
from mirrlees_models.insurance.jacobians import MarketJacobian
from mirrlees_models.insurance.reforms import transition
from mirrlees_models.insurance.status_quo import calibrated
from mirrlees_models.studies.replications.chang_park import best_static_rates

# From a separate implementation of the same model, with 1,000 asset nodes.
KNOWN = {
    "huggett": {
        "calibration": [0.902272, 1.23206, 1.94391, 0.249691],
        "optimum": [0.0493435, 0.0640733, 7.98712, 6.61214],
        "optimal": [0.464782, 0.462635, 0.434399],
        "self_confirming": [0.443111, 0.498951, 0.546154],
        "no_insurance": [0.380437, 0.465898, 0.547755],
        "reform_gain": [0.00565269, 0.198243, -0.0713285],
    },
    "aiyagari": {
        "calibration": [0.944835, 0.0, 1.66953, 0.109767],
        "optimum": [0.0426756, 0.0371074, 2.96848, -2.59064],
        "optimal": [0.498493, 0.488303, 0.549071],
        "self_confirming": [0.464405, 0.47737, 0.540624],
        "no_insurance": [0.428997, 0.498366, 0.549976],
        "reform_gain": [0.00096923, 0.0961858, -0.0424678],
    },
}


def differences(state, types, step=1e-3):
    """Return central differences of welfare along nonlinear transitions."""
    jacobian, schedule = MarketJacobian(state), state.schedule

    def welfare(change):
        end = steady_state(state.model, Schedule(schedule.rates + change, schedule.offset), state)
        return transition(state, end, jacobian).welfare

    changes = step * np.eye(schedule.rates.size)[types]
    return np.array([welfare(change) - welfare(-change) for change in changes]) / (2 * step)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_have_their_known_figures(preset):
    result, known, types = solved(preset), KNOWN[preset], [0, 4, 9]
    start, reform = result.status_quo, result.reforms["optimal"]
    found = start.discount_factor, start.borrowing_limit, start.tax_level, start.steady_state.mpc
    assert found == pytest.approx(known["calibration"], rel=3e-3)
    gains = result.welfare_gain_pct, reform.steady_state_gain_pct
    found = result.interest_rate, reform.table["interest_rate"][0], *gains
    assert found == pytest.approx(known["optimum"], rel=3e-3)
    for name, rates in result.marginal_rate.items():
        assert rates[types] == pytest.approx(known[name], abs=5e-4)
    gains = start.table["reform_gain"][types].tolist()
    assert gains == pytest.approx(known["reform_gain"], abs=5e-4)


@pytest.mark.parametrize("preset", PRESETS)
def test_goods_add_up_and_the_terms_give_the_rate(preset):
    result = solved(preset)
    for state in (result.status_quo.steady_state, result.steady_state):
        worn = 0.08 * (state.distribution * state.assets).sum() * (preset == "aiyagari")
        used = (state.distribution * state.consumption).sum() + result.status_quo.spending + worn
        assert used == pytest.approx(state.output, rel=1e-8)
    table, found = result.table, result.diagnostics
    odds = table["standard"] + table["insurance"] + table["pecuniary"]
    assert np.allclose(odds / (1 + odds), table["optimal"], atol=2e-5)
    assert 0 < found.mean_euler_error < 1e-5 and found.top_mass < 1e-10
    assert max(found.market_residual, found.budget_residual) < 2e-9


@pytest.mark.parametrize("preset", PRESETS)
def test_the_formula_is_the_gradient_of_welfare_in_the_status_quo(preset):
    state = calibrated(small(preset, wages__types=10, numerics__asset_nodes=800))
    gradient, types = terms(state).gradient, [4, 9]
    assert np.abs(differences(state, types) - gradient[types]).max() < 1e-3 * gradient.max()


@pytest.mark.parametrize("preset", PRESETS)
def test_no_small_reform_of_the_optimum_gains(preset):
    state, types = solved(preset).steady_state._state, [0, 5, 9]
    assert np.abs(differences(state, types) / terms(state).weighted_masses[types]).max() < 1e-3


def test_doubling_the_grid_and_the_horizon_moves_no_rate():
    coarse, fine = (
        insurance.solve(small(numerics__asset_nodes=200 * k, numerics__horizon=100 * k))
        for k in (1, 2)
    )
    for name, rates in fine.marginal_rate.items():
        assert coarse.marginal_rate[name] == pytest.approx(rates, abs=5e-4)


def test_with_no_saving_the_formula_maximises_welfare():
    result = solved("huggett")
    rates = result.marginal_rate["no_insurance"]
    assert rates == pytest.approx(best_static_rates(result.status_quo), abs=1e-4)
    # It must also deter the wages between types, which the planner need not.
    best, table = mm.solve(result.status_quo.static_economy), result.reforms["no_insurance"]
    table = table.steady_state.table
    assert table["mass"] @ (-2 / np.sqrt(table["net_income"])) < best.welfare
    assert (best.marginal_rate < rates).all()


def test_the_three_schedules_meet_as_borrowing_vanishes():
    rates = insurance.solve(small(market__borrowing_limit=1e-4)).marginal_rate
    for name in ("optimal", "self_confirming"):
        assert rates[name] == pytest.approx(rates["no_insurance"], abs=3e-4)


def test_the_optimum_need_not_be_the_best_reform():
    reforms = solved("aiyagari").reforms
    assert reforms["self_confirming"].welfare_gain_pct > reforms["optimal"].welfare_gain_pct


@pytest.mark.parametrize("preset", PRESETS)
def test_small_reforms_follow_the_jacobians(preset):
    start = solved(preset).status_quo
    same = insurance.reform(start, start.marginal_rate, keep_offset=True)
    assert same.welfare_gain_pct == pytest.approx(0, abs=1e-6)
    reform = insurance.reform(start, start.marginal_rate + 1e-3, keep_offset=True)
    exact, linear = (
        reform.table[name] - 0.04 for name in ("interest_rate", "linear_interest_rate")
    )
    assert np.abs(exact - linear).max() < 0.01 * np.abs(exact).max()
    assert reform.welfare_gain_pct == pytest.approx(
        0.1 * start.table["reform_gain"].sum(), rel=0.01
    )


def test_high_risk_aversion_converges():
    economy = small(preferences__risk_aversion=5, wages__types=10, numerics__horizon=40)
    assert insurance.solve(economy).history["optimal"][-1] < 5e-4


def test_results_print_plot_and_pickle():
    from mirrlees_models._support.figures import new_figure

    result = solved("huggett")
    for study in (result, result.status_quo, result.reforms["optimal"]):
        assert "Euler error" in str(study) and "<table" in study._repr_html_()
        assert len(study.plot(new_figure().add_subplot()).lines) >= 3
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)
