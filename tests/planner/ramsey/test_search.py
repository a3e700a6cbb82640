from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from brute_force import best_gain, random_economy
from scipy.optimize import brentq

import mirrlees_models as mm
from mirrlees_models.methods import run


def us(types):
    return mm.load("heathcote-tsujiyama", types=types)


@pytest.mark.parametrize(
    ("types", "least"), [(10, 1.875), (50, 2.025), (100, 2.03), (1000, 2.03), (10_000, 2.03)]
)
def test_the_cubic_beats_the_paper(types, least):
    solution = mm.solve(us(types), "ramsey", family="polylog")
    assert solution.welfare_gain_pct >= least
    assert len(solution.parameters["coefficients"]) == 4
    assert solution.history
    if types == 1000:
        assert best_gain(solution, points=2001) < 1e-10
        assert 100 < (solution.income == 0).sum() < 120
        # The Mirrlees optimum gains 2.2866, and with log utility gains compound.
        gain = solution.welfare_gain_pct
        assert solution.parameters["share_of_gain"] == pytest.approx(gain / 2.2866, abs=1e-4)
        loss = 100 * (102.2866 / (100 + gain) - 1)
        assert solution.parameters["loss_pct"] == pytest.approx(loss, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_welfare_is_ordered(seed):
    economy = random_economy(seed, [5, 45][seed])
    chains = [
        [{"degree": 2}, {"degree": 1}],
        [{"brackets": 2}, {"thresholds": [0, 1]}],
    ]
    first_best, mirrlees = run(economy, "first-best"), run(economy)
    linear = mm.solve(economy, "ramsey", family="linear")
    assert mm.solve(economy, "ramsey", family="hsv").welfare <= mirrlees.welfare
    for chain in chains:
        found = [mm.solve(economy, "ramsey", starts=3, **options) for options in chain]
        for richer, poorer in pairwise([first_best, mirrlees, *found, linear]):
            assert richer.welfare >= poorer.welfare - 1e-9
        assert max(best_gain(solution, points=4001) for solution in found) < 1e-10


@pytest.mark.parametrize("frisch", [0.3, 1.5])
def test_the_linear_rate_under_quasi_linear_utility(frisch):
    # t / (1 - t) = (1 - g) / e, where g is the mean weight by income over the mean by head.
    economy = mm.Economy(
        types=mm.Types(wages=[1, 2, 4], masses=[5, 3, 1]),
        preferences=mm.Separable(risk_aversion=0, frisch=frisch),
        welfare=mm.Welfare(wage_power=-1),
    )
    pay = economy.masses * economy.wages ** (1 + frisch)
    relative = (pay @ economy.weights / pay.sum()) / (economy.masses @ economy.weights)
    rate = mm.solve(economy, "ramsey", family="linear").tax.rate
    assert rate / (1 - rate) == pytest.approx((1 - relative) / frisch, rel=1e-9)


def test_maximin_with_a_non_worker_taxes_at_the_peak_of_the_laffer_curve():
    economy = mm.Economy(
        types=mm.Types(wages=[0, 3e4, 5e4, 5e4, 9e4], masses=[1, 3, 1, 1, 0]),
        preferences=mm.GHH(frisch=0.25),
        welfare=mm.Welfare(criterion="maximin"),
    )
    assert mm.solve(economy, "ramsey", family="linear").tax.rate == pytest.approx(0.8, rel=1e-9)


def test_hsv_progressivity_under_log_utility():
    # Hours are (1 - t)**(1/3) for all, so welfare is a function of t alone. This is its slope.
    economy = us(50)
    masses, wages, logs = economy.masses, economy.wages, np.log(economy.wages)
    solution = mm.solve(economy, "ramsey", family="hsv")

    def slope(t):
        output, tilted = (1 - t) ** (1 / 3) * (masses @ wages), masses * wages ** (1 - t)
        lost = output / (3 * (1 - t) * (output - solution.spending))
        return tilted @ logs / tilted.sum() - masses @ logs + 1 / 3 - lost

    assert solution.tax.progressivity == pytest.approx(brentq(slope, 0, 0.9), rel=1e-9)


def test_three_brackets_reach_the_optimum_of_two_types_with_one_at_a_kink():
    solution = mm.solve(mm.load("two-types"), "ramsey", brackets=3, starts=4)
    assert solution.parameters["loss_pct"] == pytest.approx(0, abs=1e-5)
    assert solution.income[0] == pytest.approx(solution.tax.thresholds[1])
    assert "Income from" in str(solution)


def test_a_rate_of_100_percent_keeps_some_out_of_work():
    economy = mm.Economy(
        types=mm.Types(wages=[0.01, 1], masses=[1, 1]),
        preferences=mm.GHH(frisch=1),
        welfare=mm.Welfare(criterion="maximin"),
    )
    solution = mm.solve(economy, "ramsey", brackets=2, starts=3)
    assert solution.parameters["loss_pct"] == pytest.approx(0, abs=0.02)
    assert solution.income[0] < 1e-6


@pytest.mark.parametrize("family", ["linear", "hsv"])
def test_a_family_that_cannot_raise_the_revenue(family):
    economy = replace(
        mm.load("two-types"), preferences=mm.GHH(frisch=1), government=mm.Government(spending=3)
    )
    with pytest.raises(mm.Infeasible, match="spending is 3"):
        mm.solve(economy, "ramsey", family=family, starts=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "flat"}, "Choose from: linear"),
        ({"family": "linear", "degree": 2}, "degree is an option of the family polylog"),
        ({"degree": 2.5}, "degree is 2.5"),
        ({"thresholds": [0, 2, 1]}, r"thresholds\[2\] is 1"),
        ({"thresholds": [0, 1], "brackets": 2}, "both thresholds and brackets"),
        ({"brackets": 0}, "brackets is 0"),
        ({"starts": 0}, "starts is 0"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(mm.InvalidEconomy, match=message):
        mm.solve(mm.load("two-types"), "ramsey", **options)


def under_a_cap_and_a_floor(wages, masses, cap, floor):
    return mm.Economy(
        types=mm.Types(wages=wages, masses=masses),
        preferences=mm.Separable(risk_aversion=1.5, frisch=0.4),
        government=mm.Government(spending=0.15),
        limits=mm.Limits(max_marginal_rate=cap, min_consumption=floor),
    )


def test_a_type_leaves_a_kink_for_an_empty_bracket_where_that_pays():
    economy = under_a_cap_and_a_floor([0.4, 0.6, 0.9, 1.3, 2, 3.5], [2, 3, 4, 3, 2, 1], 0.35, 0.6)

    def balanced(rate):
        tax = mm.Brackets(thresholds=[0, 0.6, 1.5], rates=[rate, 0.35, 0.35])
        return mm.evaluate(replace(economy, limits=mm.Limits()), tax, close_budget="grant")

    # The least subsidy that lifts the lowest type to the floor leaves it short of the kink.
    best = balanced(brentq(lambda rate: balanced(rate).consumption[0] - 0.6, -4, 0, xtol=1e-11))
    assert best.income[0] < 0.6 and best.welfare > balanced(-4).welfare + 1e-3
    found = mm.solve(economy, "ramsey", thresholds=[0, 0.6, 1.5])
    assert found.welfare == pytest.approx(best.welfare, abs=1e-8)


def test_a_floor_that_only_a_subsidy_can_meet_is_not_called_infeasible():
    economy = under_a_cap_and_a_floor(
        [0.23, 0.71, 1.0, 1.01, 1.83, 1.97], [22, 9, 11, 21, 24, 13], 0.45, 0.48
    )
    found = mm.solve(economy, "ramsey", brackets=2)
    assert found.certificate.passed and found.tax.rates[0] < -1
    assert found.consumption.min() > 0.48 - 1e-9 and best_gain(found, points=2001) < 1e-9


def test_the_top_type_gets_a_bracket_at_a_rate_of_zero():
    wages, masses = [0.627, 1.385, 1.655, 2.225], [0.3124, 0.2983, 0.1609, 0.2284]
    economy = under_a_cap_and_a_floor(wages, masses, 0.2613, 0.6332)
    tax = mm.Brackets(thresholds=[0, 2.08], rates=[0.2613, 0])
    rough = mm.evaluate(economy, tax, close_budget="grant")
    assert rough.consumption.min() > 0.6332
    found = run(economy, "ramsey", brackets=2)
    assert found.certificate.passed and 0 < found.welfare - rough.welfare < 1e-3


def test_a_wall_is_found_although_a_start_put_a_subsidy_in_that_bracket():
    random = np.random.default_rng(43)
    count = random.choice([4, 6, 6, 10, 15])
    wages, masses = np.sort(np.exp(random.normal(0, 0.65, count))), random.uniform(1, 4, count)
    _, floor, least_rate = random.uniform([0, 0.45, -0.2], [1, 0.65, 0.1])
    economy = replace(
        under_a_cap_and_a_floor(wages, masses, 0.5, floor),
        limits=mm.Limits(min_marginal_rate=least_rate, min_consumption=floor),
    )
    wall = mm.Brackets(thresholds=[0, 0.77, 1.36], rates=[0.694, 1, 0.125])
    rough = mm.evaluate(economy, wall, close_budget="grant")
    assert rough.consumption.min() > floor
    found = run(economy, "ramsey", brackets=3)
    assert found.certificate.passed and 0 < found.welfare - rough.welfare < 3e-3


@pytest.mark.parametrize("lowest_wage", [0, 0.5])
def test_with_a_grant_of_zero_the_linear_rate_just_pays_for_spending(lowest_wage):
    wages = np.array([lowest_wage, 1, 2])
    economy = mm.Economy(
        types=mm.Types(wages=wages, masses=[1, 1, 1]),
        preferences=mm.Separable(risk_aversion=0.7, frisch=0.5),
        government=mm.Government(spending=0.15),
        participation=mm.Participation(mean_cost=0.4),
        limits=mm.Limits(grant=0),
    )

    def revenue(rate):
        hours = ((1 - rate) * wages) ** (0.3 / 2.7)
        working = -np.expm1(-(hours**3) * (1 / 0.3 - 1 / 3) / 0.4)
        return rate * np.mean(working * wages * hours)

    found = run(economy, "ramsey", family="linear")
    assert found.certificate.passed and found.tax.grant == 0
    assert found.tax.rate == pytest.approx(brentq(lambda t: revenue(t) - 0.15, 0, 0.5), abs=1e-9)
    assert found.parameters["limits"]["grant"]["shadow_price"] is None
