from dataclasses import replace

import numpy as np
import pytest
from brute_force import best_gain, random_economy

import mirrlees_models as mm
from mirrlees_models.methods import run


def listed(wages, masses, preferences=None, **welfare):
    return mm.Economy(
        types=mm.Types(wages=wages, masses=masses),
        preferences=preferences or mm.Separable(),
        welfare=mm.Welfare(**welfare),
    )


ECONOMIES = {
    "coarse": mm.load("heathcote-tsujiyama", types=10),
    "bunching at the bottom": mm.load("heathcote-tsujiyama", types=300),
    "bunching inside": listed([1, 1.1, 2, 3], [0.5, 0.01, 0.3, 0.2]),
    "upward": listed([1, 2, 3], [1, 1, 1], weights=[0.1, 1, 8]),
    "slack": listed([1, 2], [1, 1], weights=[1, 1.8]),
    "non-worker, tie and no mass": listed([0, 1, 2, 2, 2.5, 3], [1, 1, 1, 1, 0, 1]),
    "slack non-worker": listed([0, 1, 2], [1, 1, 1], weights=[0.01, 1, 1]),
    "floor": listed([1, 2], [1, 1], mm.Separable(risk_aversion=0), weights=[0.2, 2.2]),
    "bounded below": listed([1, 2], [1, 1], mm.Separable(risk_aversion=0.3), weights=[0.05, 2]),
    "maximin": listed([1, 2, 3], [1, 1, 1], mm.GHH(), criterion="maximin"),
    "random": random_economy(1, 30),
}


@pytest.mark.parametrize("name", ECONOMIES)
def test_the_schedule_delivers_the_optimum(name):
    economy = ECONOMIES[name]
    best = run(economy)
    tax = best.schedule
    chosen = mm.evaluate(economy, tax)
    utilities = [
        economy.preferences.utility(one.consumption, one.income, economy.wages)
        for one in (chosen, best)
    ]
    assert utilities[0] == pytest.approx(utilities[1], abs=1e-8)
    assert chosen.income == pytest.approx(best.income, rel=1e-9)
    assert chosen.certificate.budget_gap < 1e-8
    assert best_gain(best, points=4001) < 1e-9
    kinks = tax.breakpoints
    assert tax(kinks * (1 + 1e-12)) == pytest.approx(tax(kinks * (1 - 1e-12)), abs=1e-8)


@pytest.mark.parametrize(("name", "indifferent"), [("coarse", 6), ("upward", 1)])
def test_between_types_it_follows_the_curve_of_the_type_that_is_tempted(name, indifferent):
    economy = ECONOMIES[name]
    best, first = run(economy), 5 if name == "coarse" else 1
    incomes = np.linspace(*best.income[first : first + 2], 50)
    wage, surplus = economy.wages[indifferent], economy.preferences.surplus
    own = surplus(best.consumption[indifferent], best.income[indifferent], wage)
    assert surplus(incomes - best.schedule(incomes), incomes, wage) == pytest.approx(own, abs=1e-9)


def test_the_schedule_can_be_faced_by_other_wages_and_be_a_status_quo():
    coarse = ECONOMIES["coarse"]
    tax = run(coarse).schedule
    assert best_gain(mm.evaluate(coarse.with_types(77), tax), points=4001) < 1e-9
    two = mm.load("two-types")
    assert run(replace(two, status_quo=run(two).schedule)).welfare_gain_pct == pytest.approx(
        0, abs=1e-7
    )


def test_a_first_best_that_is_not_incentive_compatible_has_no_schedule():
    first_best = run(mm.load("two-types"), "first-best")
    with pytest.raises(mm.InvalidEconomy, match=r"type 1 .* prefers the bundle of type 0"):
        _ = first_best.schedule
