"""A slip of units or of a sign is named, and not blamed on the search."""

from dataclasses import replace

import pytest

import mirrlees_models as mm

ECONOMY = mm.Economy(types=mm.Types(wages=[1, 2, 3], masses=[1, 1, 1]), preferences=mm.Separable())


def with_utility(expression, spending=0.0):
    preferences = mm.CustomUtility(expression=expression)
    return replace(ECONOMY, preferences=preferences, government=mm.Government(spending=spending))


@pytest.mark.parametrize("method", ["mirrlees", "first-best"])
@pytest.mark.parametrize(
    ("leisure", "most"), [("log(1 - hours)", 2), ("-1 / (24 - hours)", 48), ("log(5 - income)", 5)]
)
def test_spending_beyond_all_output_is_infeasible(method, leisure, most):
    with pytest.raises(mm.Infeasible, match=f"output is at most {most},"):
        mm.solve(with_utility(f"log(consumption) + {leisure}", 1.01 * most), method)


def test_spending_just_within_output_is_solved():
    found = mm.solve(with_utility("log(consumption) + log(1 - hours)", 1.9), "first-best")
    # Everyone's consumption and the worth of their leisure are equal, and share what is left.
    assert found.consumption == pytest.approx(0.05)


def test_utility_that_always_rises_with_work_is_refused():
    with pytest.raises(mm.InvalidEconomy, match="rises with work"):
        mm.solve(with_utility("log(consumption) - log(1 - hours)"))


def test_utility_may_rise_with_the_first_hours():
    economy = with_utility("log(consumption) + 3 * hours + log(1 - hours)")
    assert mm.solve(economy).certificate.passed


def test_a_cost_of_working_that_was_typed_in_money_is_named():
    economy = replace(
        ECONOMY,
        participation=mm.Participation(mean_cost=5000),
        government=mm.Government(spending=0.3),
    )
    with pytest.raises(mm.InvalidEconomy, match=r"5000.*utility, not money"):
        mm.solve(economy)
