"""Limits on policy beside a custom utility, traits, participation or one another."""

from dataclasses import replace

import numpy as np
import pytest
from researchers import grid_of

import mirrlees_models as mm
from mirrlees_models.equilibrium.baseline import present_equilibrium
from mirrlees_models.methods import run

LEISURE = mm.CustomUtility(expression="log(consumption) + 1.5 * log(1 - hours / 2)")
WAGES = mm.Lognormal(log_mean=0, log_standard_deviation=0.6)


def economy(count, continuum, **sections):
    usual = {
        "types": grid_of(WAGES, count, continuum),
        "preferences": mm.Separable(risk_aversion=1.5, frisch=0.4),
        "government": mm.Government(spending=0.17),
    }
    return mm.Economy(**usual | sections)


@pytest.mark.parametrize("continuum", [True, False])
def test_wages_that_a_floor_on_rates_prices_out_of_work_earn_nothing(continuum):
    limits = mm.Limits(min_marginal_rate=0, min_consumption=0.25)
    government = mm.Government(spending=0.1)
    found = run(economy(40, continuum, preferences=LEISURE, limits=limits, government=government))
    # The first unit of income costs a type 1.5 c / (2 w) of consumption.
    priced_out = found.economy.wages < 1.5 * 0.25 / 2
    assert found.certificate.passed and priced_out.any()
    assert found.income[priced_out] == pytest.approx(0, abs=1e-12)
    assert found.consumption[0] == pytest.approx(0.25)


def test_floors_on_rates_and_consumption_that_conflict_under_a_custom_utility_are_named():
    # SLSQP, on a model written by hand, raises at most 0.067 within these limits.
    given = mm.Economy(
        types=mm.Types(wages=[0.4, 0.6, 0.9, 1.3, 2, 3.5], masses=[2, 3, 4, 3, 2, 1]),
        preferences=LEISURE,
        government=mm.Government(spending=0.15),
        limits=mm.Limits(min_marginal_rate=0.1, min_consumption=0.4),
    )
    with pytest.raises(mm.Infeasible, match=r"set min_consumption to 0\.37"):
        run(given)


def test_the_tax_under_a_cap_tempts_nobody_where_some_curves_are_very_steep():
    traits = mm.Traits(independent={"frisch": [0.2, 0.8]})
    limits = mm.Limits(max_marginal_rate=0.45)
    assert run(economy(24, False, traits=traits, limits=limits), starts=1).certificate.passed


def test_a_cap_with_a_high_floor_on_consumption_needs_no_more_than_the_usual_iterations():
    limits = mm.Limits(max_marginal_rate=0.35, min_consumption=0.6)
    found = run(economy(400, True, limits=limits))
    assert found.certificate.passed and found.consumption[0] == pytest.approx(0.6)


def test_a_first_best_with_participation_leaves_the_highest_wages_just_as_well_off():
    given = economy(
        400,
        True,
        participation=mm.Participation(mean_cost=0.4),
        government=mm.Government(spending_share=0.15),
        status_quo=mm.HSV(progressivity=0.12),
    )
    found = run(replace(given, limits=mm.Limits(pareto_improving=True)), "first-best")
    gains = found._allocation.utility - present_equilibrium(given).utility
    assert found.certificate.passed and gains[0] > 1
    np.testing.assert_allclose(gains[200:], 0, atol=1e-9)


def test_a_loose_round_at_the_highest_penalty_does_not_end_a_solve_with_traits():
    span = {"lowest": 0.10737693356244694, "highest": 25.039317887074375}
    given = economy(
        15,
        False,
        types=mm.WageGrid(distribution=WAGES, count=15, continuum=False, **span),
        government=mm.Government(spending=0.17081466323135006),
        traits=mm.Traits(independent={"frisch": [0.2, 0.8]}),
        limits=mm.Limits(max_marginal_rate=0.45),
    )
    assert run(given, starts=1).certificate.passed
