"""Economies with two features at once, most of them from scripts/sweep_economies.py."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from researchers import economy_with_a_margin, economy_with_features, grid_of

import mirrlees_models as mm
from mirrlees_models.methods import run

LEISURE = mm.CustomUtility(expression="crra(consumption**0.4 * (1 - hours / 2)**0.5862, 2)")
WAGES = mm.ExponentiallyModifiedGaussian(normal_variance=0.199, pareto_index=2.718, mean_wage=1)


@pytest.mark.parametrize("seed", range(0, 80, 7))
def test_a_sample_of_economies_with_a_margin_is_certified(seed):
    assert run(economy_with_a_margin(seed)).certificate.passed


@pytest.mark.parametrize("seed", [27, 44, 51, 66, 85, 117, 160, 173, 201, 227])
def test_a_sample_of_economies_with_features_is_certified(seed):
    assert run(economy_with_features(seed)).certificate.passed


@pytest.mark.parametrize("seed", [92, 112, 172, 191])
def test_limits_that_conflict_are_named_and_each_change_that_is_advised_will_do(seed):
    economy = economy_with_features(seed)
    with pytest.raises(mm.Infeasible) as error:
        run(economy)
    assert all(f"limits.{name}" in str(error.value) for name in economy.limits.given)
    advised = re.findall(r"set (\w+) to (\d+\.\d+)", str(error.value))
    assert advised
    for name, level in advised:
        limits = replace(economy.limits, **{name: float(level)})
        assert run(replace(economy, limits=limits)).certificate.passed


@pytest.mark.parametrize("seed", [304, 317, 321])
def test_a_cap_lets_a_floor_on_consumption_push_the_lowest_types_to_work_more(seed):
    economy = economy_with_features(seed, ["max_marginal_rate", "min_consumption"])
    found = run(economy)
    assert found.certificate.passed and found.marginal_rate[0] < 0
    assert found.consumption[0] == pytest.approx(economy.limits.min_consumption)


@pytest.mark.parametrize("seed", [304, 305, 308])
def test_a_floor_on_rates_with_a_fixed_grant_is_certified(seed):
    assert run(economy_with_features(seed, ["min_marginal_rate", "grant"])).certificate.passed


def test_a_floor_on_rates_with_a_low_grant_says_how_much_revenue_it_cannot_hand_back():
    economy = economy_with_features(12, ["min_marginal_rate", "grant"])
    least = mm.Linear(rate=economy.limits.min_marginal_rate, grant=economy.limits.grant)
    with pytest.raises(mm.Infeasible, match="no way to hand that back") as error:
        run(economy)
    revenue = float(str(error.value).rstrip(".").split()[-1])
    assert 0 < revenue - mm.evaluate(economy, least)._allocation.revenue < 0.0011
    assert run(replace(economy, government=mm.Government(spending=revenue))).certificate.passed


def test_types_that_bunch_under_a_cap_and_a_custom_utility_share_one_bundle():
    economy = mm.Economy(
        types=grid_of(WAGES, 400),
        preferences=LEISURE,
        government=mm.Government(spending_share=0.158),
        status_quo=mm.HSV(progressivity=0.143),
        limits=mm.Limits(max_marginal_rate=0.585),
    )
    found = run(economy)
    assert found.certificate.passed and found.income[0] == found.income[2] > 0
    # Grids of 50, 100 and 200 types point to this.
    assert found.welfare == pytest.approx(-1.6888, abs=1e-5)


@pytest.mark.parametrize("continuum", [False, True])
def test_a_floor_on_rates_lets_the_lowest_wages_stay_at_home(continuum):
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.8)
    free = mm.Economy(types=grid_of(wages, 40, continuum), preferences=LEISURE)
    best, floored = run(free), run(replace(free, limits=mm.Limits(min_marginal_rate=0.3)))
    assert floored.certificate.passed and floored.income[5] == best.income[5] == 0
    # The floor binds only on the few highest wages, so it costs next to nothing.
    assert floored.welfare == pytest.approx(best.welfare, rel=1e-3)
    assert floored.marginal_rate[floored.income > 0].min() == pytest.approx(0.3)


def test_a_cap_with_traits_reaches_the_optimum_of_a_search_over_all_pairs_and_rays():
    economy = mm.Economy(
        types=mm.Types(wages=[0.54, 0.64, 0.75, 0.92, 3.25], masses=[14, 63, 69, 21, 92]),
        preferences=mm.GHH(),
        traits=mm.Traits(
            by_type={
                "frisch": [0.21, 0.97, 0.81, 0.54, 0.28],
                "labor_weight": [1.8, 2.11, 0.82, 0.54, 0.55],
            }
        ),
        welfare=mm.Welfare(weights=[0.67, 1.06, 0.74, 0.61, 1.02]),
        government=mm.Government(spending=0.417),
        limits=mm.Limits(max_marginal_rate=0.29),
    )
    found = run(economy, starts=1)
    assert found.certificate.passed and found.welfare == pytest.approx(-0.2069521, abs=1e-7)


@pytest.mark.parametrize("seed", [130, 175])
def test_no_type_of_a_continuum_with_participation_loses_between_its_boundaries(seed):
    assert run(economy_with_features(seed)).certificate.passed


@pytest.mark.parametrize("seed", [29, 47, 65])
def test_the_first_best_distorts_the_hours_of_no_couple(seed):
    found = run(economy_with_a_margin(seed), "first-best")
    assert found.certificate.passed and np.abs(found.table["marginal_rate"]).max() < 1e-6


def test_the_first_best_of_calibrated_couples_resolves_a_share_that_is_all_but_0():
    random = np.random.default_rng(5)
    income = random.lognormal(10.4, 0.7, 6000) * (random.random(6000) > 0.25)
    spouse = random.lognormal(9.8, 0.4, 6000) * (random.random(6000) < 0.6)
    economy = mm.calibrate(
        pd.DataFrame({"income": income, "spouse": spouse}),
        tax=mm.HSV(progressivity=0.15, level=4) + mm.Linear(grant=3000),
        income_column="income",
        second_income_column="spouse",
        participation_elasticity=0.4,
        filing="individual",
        types=100,
    ).economy
    found = run(economy, "first-best")
    assert found.certificate.passed and found.table["second_earner_employment"].max() > 1 - 1e-9


def test_rare_types_who_earn_nothing_need_only_one_run_of_ipopt():
    found = run(mm.load("mirrlees-1971", overrides={"types.count": 1000, "types.continuum": False}))
    assert found.certificate.passed and found.income[0] == 0
    assert [stage.engine for stage in found.stages].count("ipopt") == 1
