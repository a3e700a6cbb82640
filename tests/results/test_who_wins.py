import json
from dataclasses import replace

import numpy as np
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models._support.figures import new_figure


@pytest.fixture(scope="module")
def best():
    return mm.solve(mm.load("heathcote-tsujiyama", types=1000), "fixed-point")


def test_an_optimum_reports_what_evaluating_its_schedule_finds(best):
    faced = mm.evaluate(best.economy, best.schedule).parameters
    for name in ("grant", "winner_share", "loser_share"):
        assert best.parameters[name] == pytest.approx(faced[name])
    top = np.cumsum(best.economy.masses) > 0.99
    mean = np.average(best.marginal_rate[top], weights=best.economy.masses[top])
    assert best.parameters["top_rate"] == pytest.approx(mean, abs=1e-3)
    assert "Marginal rate of the top 1%" in str(best)


def test_deciles_split_types_and_follow_the_closed_form():
    # With quasi-linear utility and a Frisch elasticity of 1, income is (1 - rate) * wage**2.
    economy = mm.Economy(
        types=mm.Types(wages=[1, 2], masses=[0.75, 0.25]),
        preferences=mm.GHH(frisch=1),
        status_quo=mm.Linear(),
    )
    table = mm.evaluate(economy, mm.Linear(rate=0.2, grant=0.28)).deciles().table
    expected = {
        "income_before": (1, 4),
        "income_after": (0.8, 3.2),
        "tax_before": (0, 0),
        "tax_after": (-0.12, 0.36),
        "gain_pct": (10, -11),
        "winner_share": (1, 0),
    }
    for name, (low, high) in expected.items():
        assert table[name].tolist() == pytest.approx([low] * 7 + [(low + high) / 2] + [high] * 2)


@pytest.mark.parametrize(
    "reform", [mm.Linear(rate=0.1, grant=0.2), mm.Linear(rate=0.5, grant=0.35)]
)
def test_winners_are_counted_person_by_person_when_costs_of_working_differ(reform):
    economy = mm.Economy(
        types=mm.Types(wages=[1, 2], masses=[0.6, 0.4]),
        preferences=mm.Separable(),
        status_quo=mm.Linear(rate=0.3, grant=0.3),
        participation=mm.Participation(mean_cost=0.8),
    )
    costs = -0.8 * np.log1p(-(np.arange(20_000) + 0.5) / 20_000)[:, None]

    def utilities(solution):
        at_work = economy.preferences.utility(solution.consumption, solution.income, economy.wages)
        return np.maximum(at_work - costs, np.log(solution.parameters["grant"]))

    after = mm.evaluate(economy, reform)
    share = (utilities(after) > utilities(mm.solve(economy, "status-quo"))).mean(axis=0)
    assert 0.05 < share.min() < 0.95
    assert after.parameters["winner_share"] == pytest.approx(economy.masses @ share, abs=1e-4)
    assert after.parameters["loser_share"] == pytest.approx(1 - economy.masses @ share, abs=1e-4)


def test_the_command_adds_deciles_that_add_up():
    command = ["solve", "heathcote-tsujiyama", "--method", "fixed-point", "--deciles"]
    document = json.loads(mirrlees(*command, "--format", "json")[1])
    for name in ("tax_before", "tax_after"):
        assert np.mean(document["deciles"][name]) == pytest.approx(document["spending"])
    status, _, error = mirrlees("solve", "two-types", "--deciles")
    assert status == 2 and "[status_quo]" in error


def test_the_plot_spans_most_earners_beside_the_present_tax(best):
    usual, whole = (
        {line.get_label(): line for line in best.plot(new_figure().add_subplot(), **o).lines}
        for o in ({}, {"whole_grid": True})
    )
    assert whole["Marginal rate"].get_ydata()[-1] == pytest.approx(0, abs=1e-9)
    assert usual["Marginal rate"].get_ydata().min() > 0.3
    income, rate = usual["Marginal rate, present tax"].get_data()
    assert income[[0, -1]] == pytest.approx(usual["Marginal rate"].get_xdata()[[0, -1]])
    slope = np.diff(np.log(1 - rate)) / np.diff(np.log(income))
    assert slope == pytest.approx(-best.economy.status_quo.progressivity)


FOUR_TYPES = {
    "types": mm.Types(wages=[0.5, 0.8, 1.2, 2.0], masses=[3, 4, 2, 1]),
    "status_quo": mm.Linear(rate=0.2, grant=0.1),
}


def test_winners_and_gains_are_right_where_utility_peaks_in_consumption():
    def utility(consumption, hours):
        return consumption - consumption**2 / 2 - hours**2 / 8

    economy = mm.Economy(**FOUR_TYPES, preferences=mm.CustomUtility(expression=utility))
    best, today = mm.solve(economy, starts=1), mm.solve(economy, "status-quo")
    hours = today.income / economy.wages
    after = utility(best.consumption, best.income / economy.wages)
    assert (after > utility(today.consumption, hours)).tolist() == [True, True, False, False]
    assert best.parameters["winner_share"] == pytest.approx(0.7)
    assert best.parameters["loser_share"] == pytest.approx(0.3)
    raised = (1 + best.welfare_gain_pct / 100) * today.consumption
    assert economy.masses @ utility(raised, hours) == pytest.approx(best.welfare)
    # A type that wins by more than any rise in its consumption could give still wins.
    rich = mm.evaluate(economy, mm.Linear(rate=0.5, grant=0.8))
    assert rich.table["gain_pct"].isna().all() and rich.welfare_gain_pct is None
    assert rich.parameters["winner_share"] == pytest.approx(1)
    assert any(note.startswith("No gain is given") for note in rich.notes)


@pytest.mark.parametrize("method", ["status-quo", "mirrlees", "ramsey", "first-best"])
def test_a_welfare_expression_counts_those_who_do_not_work(method):
    economy = mm.Economy(
        **FOUR_TYPES,
        preferences=mm.Separable(),
        participation=mm.Participation(mean_cost=0.5),
        welfare=mm.Welfare(expression="log(consumption) - hours**2"),
    )
    found = mm.solve(economy, method, **({"family": "linear"} if method == "ramsey" else {}))
    table = found.table
    at_work = np.log(table["consumption"]) - (table["income"] / table["wage"]) ** 2
    at_home = np.log(table["grant"].where(table["employment"] < 1, 1))
    each = table["employment"] * at_work + (1 - table["employment"]) * at_home
    assert found.certificate.passed and found.welfare == pytest.approx(table["mass"] @ each)


def test_an_optimum_has_no_gain_over_a_status_quo_in_which_people_leave_their_jobs():
    def economy(hours):
        margin = mm.Participation(mean_cost=0.5, hours=hours)
        return mm.Economy(**FOUR_TYPES, preferences=mm.Separable(), participation=margin)

    best = mm.solve(economy(1.5))
    assert best.welfare_gain_pct is None and "70.0% of people take a lower-paid" in best.notes[-1]
    assert mm.evaluate(economy(1.5), FOUR_TYPES["status_quo"]).welfare_gain_pct == pytest.approx(0)
    assert mm.solve(economy(0.7)).welfare_gain_pct > 0


def test_the_top_rate_is_that_of_the_people_who_earn_most():
    # The highest type is 1% of people, and those of them who stay at home are not top earners.
    economy = mm.Economy(
        types=mm.Types(wages=[1, 2], masses=[99, 1]),
        preferences=mm.GHH(frisch=1, risk_aversion=0),
        participation=mm.Participation(mean_cost=1),
        status_quo=mm.Brackets(thresholds=[0, 1], rates=[0.1, 0.3]),
    )
    today = mm.solve(economy, "status-quo")
    works = today.table["employment"][1]
    assert today.parameters["top_rate"] == pytest.approx(0.3 * works + 0.1 * (1 - works))


def test_deciles_say_how_they_rank_people_who_may_not_work():
    plain = mm.load("us", types=40)
    economy = replace(plain, participation=mm.Participation(mean_cost=5000))
    with_margin, without = (
        mm.evaluate(each, mm.Linear(rate=0.3, grant=9000)).deciles() for each in (economy, plain)
    )
    assert "would earn" in str(with_margin) and "would earn" not in str(without)
    assert "at work" in with_margin.plot().get_xlabel()
