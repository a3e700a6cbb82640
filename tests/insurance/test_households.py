"""The household block, against sequence-jacobian and against its own finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from insurance_cases import PRESETS, small
from sequence_jacobian_inputs import household_inputs

from mirrlees_models import insurance
from mirrlees_models.insurance import households as block
from mirrlees_models.insurance.jacobians import Responses, Shock
from mirrlees_models.insurance.status_quo import calibrated


@pytest.fixture(scope="module", params=PRESETS)
def state(request):
    return calibrated(small(request.param))


def test_it_agrees_with_sequence_jacobian(state):
    hh = pytest.importorskip("sequence_jacobian.hetblocks.hh_sim").hh
    ours, p = state.households, state.households.problem
    inputs = household_inputs(state)
    theirs = hh.steady_state(inputs, backward_tol=1e-10, forward_tol=1e-13)
    assert np.allclose(theirs.internals["hh"]["c"], ours.net, rtol=1e-9, atol=0)
    assert np.abs(theirs.internals["hh"]["D"] - ours.masses).sum() < 1e-8
    expected = hh.jacobian(theirs, ["r"], ["A"], T=40, h=1e-7, twosided=True)["A"]["r"]
    same = Shock(np.full(5, -p.price * p.grid[0]), payout=p.price)
    found = p.price * Responses(ours, 40).jacobian(same)[0]
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


def test_the_adjoint_pass_is_the_transpose_of_the_direct_one(state):
    responses, weights = Responses(state.households, 60), np.random.default_rng(0).normal(size=60)
    direct = [weights @ responses.lasting(Shock(income)) for income in np.eye(5)]
    assert responses.weighted_income_response(weights) == pytest.approx(direct, rel=1e-9)


def test_a_lasting_shock_ends_at_the_new_steady_state(state):
    old, step = state.households, 1e-6
    new = block.solve_households(
        replace(old.problem, price=old.problem.price + step), old.masses.sum(1), old
    )
    lasting = Responses(old, 1500).lasting(Shock(np.zeros(5), price=1.0))
    moved = (new.mean(new.saving) - old.mean(old.saving)) / step
    assert lasting[-1] == pytest.approx(moved, rel=1e-3)


def test_solving_for_the_distribution_gives_what_iterating_does(state, monkeypatch):
    monkeypatch.setattr(block, "_MASS_ROUNDS", 0)
    direct = block.solve_households(state.households.problem, state.model.labor.chain.masses)
    assert np.abs(direct.masses - state.households.masses).sum() < 1e-8


def test_those_who_cannot_borrow_and_will_not_save_consume_a_whole_windfall():
    economy = small(market__borrowing_limit=1e-3, wages__transitory_shocks=[1e-4])
    state = insurance.calibrate(economy).steady_state
    assert 0.9 < state.constrained_share - 0.02 < state.mpc <= 1
