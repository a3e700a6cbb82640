from dataclasses import replace

import numpy as np
import pytest

import mirrlees_models as mm
from mirrlees_models.certificate.feasibility import largest_deviation_gain
from mirrlees_models.economy.allocation import Allocation

PAPER = mm.Polylog(coefficients=[0.489, 0.119, -0.018, -0.001])
NOTCHED = mm.Brackets(thresholds=[0, 1], rates=[0.2, 0.4]) + mm.Benefit(
    amount=0.1, income_limit=0.3
)


def us(types):
    return mm.load("heathcote-tsujiyama", types=types)


@pytest.mark.parametrize(
    ("types", "gain"), [(10_000, 0), (100, -0.005), (50, -0.009), (10, -0.205)]
)
def test_the_status_quo_matches_table_1(types, gain):
    solution = mm.solve(us(types), "status-quo")
    assert solution.welfare_gain_pct == pytest.approx(gain, abs=5e-4)
    assert solution.certificate.budget_gap < 1e-12


def test_the_papers_coefficients():
    solution = mm.evaluate(us(1000), PAPER, close_budget="grant")
    assert solution.welfare_gain_pct == pytest.approx(2.0125, abs=5e-5)


@pytest.mark.parametrize("closure", ["grant", "level"])
@pytest.mark.parametrize(
    "tax", [mm.Linear(rate=0.99, grant=0.1), mm.HSV(progressivity=0.3, level=1), PAPER, NOTCHED]
)
def test_the_budget_closes(tax, closure):
    solution = mm.evaluate(us(100), tax, close_budget=closure)
    assert solution.economy.masses @ solution.tax(solution.income) == pytest.approx(
        solution.spending, abs=1e-12
    )


def test_a_level_closes_on_the_good_side_of_the_laffer_curve():
    # Revenue is 2.2 t (1 - t), which is 0.352 at both 20% and 80%.
    economy = replace(
        mm.load("two-types"), preferences=mm.GHH(frisch=1), government=mm.Government(spending=0.352)
    )
    assert mm.evaluate(
        economy, mm.Linear(rate=0.9), close_budget="level"
    ).tax.rate == pytest.approx(0.2)
    near_peak = replace(economy, government=mm.Government(spending=0.5499))
    assert mm.evaluate(near_peak, mm.Linear(), close_budget="level").tax.rate < 0.5
    with pytest.raises(mm.Infeasible, match=r"0\.05 or more short"):
        mm.evaluate(
            replace(economy, government=mm.Government(spending=0.6)),
            mm.Linear(),
            close_budget="level",
        )


def test_revenue_that_jumps_across_spending_is_not_called_closed():
    economy = mm.Economy(
        types=mm.Types(wages=[1], masses=[1]),
        preferences=mm.Separable(frisch=1),
        government=mm.Government(spending=-0.5),
    )
    with pytest.raises(mm.NotConverged, match="jumps across") as caught:
        mm.evaluate(economy, mm.Benefit(amount=0.6, income_limit=0), close_budget="grant")
    assert not caught.value.last_iterate.converged


def test_an_open_budget_is_reported_and_does_not_fail():
    solution = mm.evaluate(us(100), mm.Linear())
    assert solution.certificate.passed
    assert solution.parameters["surplus"] == pytest.approx(-solution.spending)
    assert "deficit" in solution.notes[0]


def test_winners_and_losers():
    # With log utility and no grant, hours ignore a flat rate, so gains are those of pay.
    economy = replace(mm.load("two-types"), status_quo=mm.Linear(rate=0.5))
    assert mm.evaluate(economy, mm.Linear(rate=0.4)).table["gain_pct"].tolist() == pytest.approx(
        [20, 20]
    )
    reform = mm.evaluate(economy, mm.HSV(progressivity=0.5, level=0.6))
    assert np.sign(reform.table["gain_pct"]).tolist() == [1, -1]
    assert (reform.parameters["winner_share"], reform.parameters["loser_share"]) == (0.6, 0.4)


@pytest.mark.parametrize("tax", [NOTCHED, mm.HSV(progressivity=0.1) + mm.Linear(grant=0.05)])
def test_any_schedule_can_be_the_status_quo(tax, tmp_path):
    economy = replace(
        mm.load("heathcote-tsujiyama", overrides={"types.count": 100}), status_quo=tax
    )
    solution = mm.solve(economy, "status-quo")
    assert solution.welfare_gain_pct == pytest.approx(0, abs=1e-10)
    assert solution.spending == pytest.approx(0.188 * economy.masses @ solution.income)
    solution.save(tmp_path / "saved.json")
    saved = mm.load_solution(tmp_path / "saved.json")
    assert (saved.economy, saved.tax) == (economy, solution.tax)


def test_the_check_sees_a_choice_that_is_only_a_local_maximum():
    economy = mm.Economy(types=mm.Types(wages=[1.2], masses=[1]), preferences=mm.GHH(frisch=1))
    tax, beyond = mm.Benefit(amount=0.25, income_limit=1), np.array([1.44])
    gain = 1.25 - 1 / 2.88 - 0.72
    assert largest_deviation_gain(
        Allocation(economy, beyond, beyond), {"all": tax}
    ) == pytest.approx(gain / 1.44)


def test_bad_input():
    economy = mm.load("two-types")
    with pytest.raises(mm.InvalidEconomy, match="no present tax"):
        mm.solve(economy, "status-quo")
    with pytest.raises(mm.InvalidEconomy, match="Give a schedule"):
        mm.evaluate(economy, 0.3)
    with pytest.raises(mm.InvalidEconomy, match="Did you mean 'grant'"):
        mm.evaluate(economy, mm.Linear(), close_budget="grants")
