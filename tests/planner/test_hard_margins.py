"""Margins with nearly empty options, or with costs that are narrow beside consumption."""

from dataclasses import replace

import numpy as np
import pytest
from awkward_economies import awkward_economy
from researchers import economy_with_a_margin, economy_with_features, grid_of
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

import mirrlees_models as mm
from mirrlees_models.methods import run

pytestmark = pytest.mark.filterwarnings("ignore::mirrlees_models.GridWarning")


def test_the_first_best_of_couples_under_maximin_is_that_of_a_search_by_type():
    economy = economy_with_a_margin(17)
    types = grid_of(economy.types.distribution, 12)
    economy = replace(economy, types=types, government=mm.Government(spending=0.2))
    couples, frisch = economy.couples, economy.preferences.frisch
    assert economy.preferences.risk_aversion == 2

    def tax(wage, surplus):
        def income(c):
            return wage * (wage / c**2) ** frisch

        c = brentq(lambda c: -(1 + income(c) / c / (1 + 1 / frisch)) / c - surplus, 1e-3, 1e6)
        return income(c) - c

    def revenue(wage, least):
        def loss(gap):
            share = expit((gap - couples.cost.location) / couples.cost.scale)
            two = tax(wage, least + gap) + couples.second_income
            return -share * two - (1 - share) * tax(wage, least)

        return -minimize_scalar(loss, bounds=(-2, 0.5), options={"xatol": 1e-7}).fun

    least = brentq(lambda u: economy.masses @ [revenue(w, u) for w in types.wages] - 0.2, -2, -0.8)
    best = run(economy, "first-best")
    assert best.certificate.passed and best.welfare == pytest.approx(least, abs=1e-9)


def test_a_floor_on_consumption_makes_the_first_best_ask_for_more_work():
    economy = economy_with_a_margin(85)
    floor = 1.02 * run(economy, "first-best").consumption.min()
    economy = replace(economy, limits=mm.Limits(min_consumption=floor))
    best = run(economy, "first-best")
    floored = best.consumption < floor + 1e-9
    assert best.certificate.passed and floored.any() and best.table["emigration"].max() < 0.4
    assert (best.marginal_rate[floored] < 0).all() and abs(
        best.marginal_rate[~floored]
    ).max() < 1e-9


def test_some_of_even_the_rarest_low_wage_work_in_the_first_best():
    best = run(economy_with_features(167), "first-best")
    assert best.certificate.passed
    assert best.table["employment"][best.economy.masses > 0].min() > 0.02


@pytest.mark.parametrize("seed", [12, 14, 17, 40, 47])
def test_a_narrow_cost_of_working_is_certified(seed):
    economy = awkward_economy(seed, sizes=(5, 10, 30, 100))
    best = run(replace(economy, participation=mm.Participation(mean_cost=0.3)), starts=1)
    assert best.certificate.passed


def test_with_linear_utility_a_narrow_cost_of_working_only_lowers_welfare_by_its_mean():
    types = mm.Types(wages=[10, 20, 50], masses=[1, 1, 1])
    working = mm.Participation(mean_cost=0.3)
    economy = mm.Economy(types=types, preferences=mm.GHH(risk_aversion=0), participation=working)
    best = run(economy, starts=1)
    assert best.certificate.passed
    assert best.welfare == pytest.approx(np.mean(types.wages**1.5) / 1.5 - 0.3, abs=1e-7)


@pytest.mark.parametrize(
    "cost",
    [
        mm.ExponentialCost(mean=1e300),
        mm.LogisticCost(location=0.3, scale=1e300),
        mm.LogisticCost(location=100, scale=0.3),
        mm.LogisticCost(location=1e300, scale=0.3),
    ],
)
def test_an_extreme_cost_is_named(cost):
    with pytest.raises(mm.InvalidEconomy, match="cost in participation"):
        run(replace(mm.load("two-types"), participation=mm.Participation(cost=cost)), starts=1)


@pytest.mark.parametrize(
    "margin",
    [
        {"participation": mm.Participation(mean_cost=1e-300)},
        {
            "migration": mm.Migration(
                foreign_tax=mm.Linear(rate=0.3, grant=0.2),
                cost=mm.LogisticCost(location=0.3, scale=1e-6),
            )
        },
    ],
)
def test_a_cost_of_next_to_no_spread_changes_nothing_where_nobody_is_tempted(margin):
    economy = mm.load("two-types")
    best = run(replace(economy, **margin))
    assert best.certificate.passed and best.welfare == pytest.approx(run(economy).welfare)


def test_with_a_constant_cost_of_moving_the_rich_pay_what_just_keeps_them():
    grid = mm.WageGrid(distribution=stats.truncpareto(2.5, 1000), lowest=1, highest=1000, count=40)
    cost = mm.LogisticCost(location=0.5, scale=0.2, paid_in="consumption")
    moving = mm.Migration(foreign_tax=mm.Linear(rate=0.3, grant=0.4), cost=cost)
    preferences = mm.GHH(risk_aversion=1, frisch=0.25)
    best = run(mm.Economy(types=grid, preferences=preferences, migration=moving), starts=1)
    assert best.certificate.passed
    wages = grid.wages[-10:]
    at_home = best.consumption[-10:] - (best.income[-10:] / wages) ** 5 / 5
    gains = at_home - (0.4 + (0.7 * wages) ** 1.25 / 1.25)
    assert at_home.min() > 300 and ((gains > 0) & (gains < 2)).all()
