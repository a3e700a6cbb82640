"""The scorecard and the small reforms, against closed forms and plain calculations."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from in_process import mirrlees
from scipy import integrate, stats
from scipy.optimize import brentq

import mirrlees_models as mm
from mirrlees_models.methods import run

pytestmark = pytest.mark.filterwarnings("ignore::mirrlees_models.GridWarning")

LOGNORMAL = mm.Lognormal(log_mean=0, log_standard_deviation=0.5)
TODAY = mm.Brackets(thresholds=[0, 0.8, 2], rates=[0.2, 0.4, 0.3], grant=0.25)
REFORM = mm.Brackets(thresholds=[0, 1.2], rates=[0.05, 0.45], grant=0.2)
LISTED = mm.Economy(
    types=mm.Types(wages=[0.6, 1, 1.7, 3], masses=[0.3, 0.35, 0.25, 0.1]),
    preferences=mm.Separable(risk_aversion=1.5, frisch=0.5),
    status_quo=TODAY,
)
FEATURES = {
    "plain": {},
    "ghh": {"preferences": mm.GHH(risk_aversion=2)},
    "participation": {"participation": mm.Participation(mean_cost=1.5)},
    "ghh participation": {"preferences": mm.GHH(), "participation": mm.Participation(mean_cost=1)},
    "fixed hours": {"participation": mm.Participation(mean_cost=1, hours=0.7)},
    "tags": {"tagging": mm.Tagging(groups=["a", "b"], shares=[1, 2], wage_factors=[0.8, 1.2])},
    "traits": {"traits": mm.Traits(independent={"frisch": [0.3, 0.9]})},
    "custom": {"preferences": mm.CustomUtility(expression="log(consumption) + log(2 - hours)")},
    "grant": {"limits": mm.Limits(grant=0.2)},
    "production": {
        "production": mm.Production(elasticity_of_substitution=2),
        "status_quo": mm.Linear(rate=0.3, grant=0.25),
    },
}


def quasi_linear(wages, tax, frisch=0.4, **grid):
    types = mm.WageGrid(distribution=wages, **grid)
    return mm.Economy(
        types=types, preferences=mm.GHH(risk_aversion=0, frisch=frisch), status_quo=tax
    )


def test_a_small_cut_in_a_flat_tax_has_the_textbook_value():
    economy = quasi_linear(LOGNORMAL, mm.Linear(rate=0.4, grant=0.3))
    card = mm.evaluate(economy, mm.Linear(rate=0.3999, grant=0.3)).scorecard()
    assert card.mvpf == pytest.approx(1 / (1 - 0.4 * 0.4 / 0.6), abs=1e-3)
    larger = mm.evaluate(economy, mm.Linear(rate=0.4, grant=0.35)).scorecard()
    assert (larger.mvpf, larger.behavioral_revenue) == pytest.approx((1, 0), abs=1e-9)


def test_a_top_bracket_over_a_pareto_tail_has_the_elasticity_times_the_index():
    economy = quasi_linear(stats.pareto(2 * 1.4), mm.Linear(rate=0.4))
    cut = mm.Brackets(thresholds=[0, 5], rates=[0.4, 0.399])
    value = 1 / (1 - 2 * 0.4 * 0.4 / 0.6)
    assert mm.evaluate(economy.with_types(4000), cut).scorecard().mvpf == pytest.approx(
        value, rel=0.01
    )
    small = mm.small_reforms(economy).table.set_index("percentile")
    assert small["mvpf"][[50, 90, 99]].to_numpy() == pytest.approx(value, rel=0.01)


def test_a_cut_beyond_the_peak_pays_for_itself_and_a_closed_budget_has_no_value(tmp_path):
    economy = quasi_linear(LOGNORMAL, mm.Linear(rate=0.85, grant=0.3))
    card = mm.evaluate(economy, mm.Linear(rate=0.8, grant=0.3)).scorecard()
    assert card.pays_for_itself and card.mvpf == math.inf
    card.save(tmp_path / "card.json")
    saved = json.loads((tmp_path / "card.json").read_text())
    assert (saved["mvpf"], saved["pays_for_itself"]) == (None, True)
    closed = mm.evaluate(economy, mm.Linear(rate=0.5), close_budget="grant").scorecard()
    assert closed.mvpf is None and "budget was closed" in closed.notes[0]


def result_for(feature, kind):
    economy = replace(LISTED, **FEATURES[feature])
    if kind == "optimum":
        return run(economy, **{"starts": 1} if economy.features else {})
    return mm.evaluate(economy, mm.Linear(rate=0.2, grant=0.2) if economy.production else REFORM)


@pytest.mark.parametrize("kind", ["reform", "optimum"])
@pytest.mark.parametrize("feature", FEATURES)
def test_each_part_of_revenue_is_what_the_two_tables_give(feature, kind):
    after = result_for(feature, kind)
    before = run(after.economy, "status-quo")
    mechanical = margin = hours = 0.0
    for old, new in zip(*(r.table.to_dict("records") for r in (before, after)), strict=True):
        tax, present = after.schedules[new.get("group", "all")], before.tax
        was, now = old.get("employment", 1), new.get("employment", 1)
        change = was * (tax(old["income"]) - present(old["income"])) + (1 - was) * (
            tax(0) - present(0)
        )
        mechanical += old["mass"] * change
        margin += old["mass"] * (now - was) * (tax(old["income"]) - tax(0))
        hours += old["mass"] * now * (tax(new["income"]) - tax(old["income"]))
    card = after.scorecard()
    assert card.mechanical_revenue == pytest.approx(mechanical, abs=1e-8)
    assert card.behavioral_revenue == pytest.approx(margin + hours, abs=1e-8)
    if after.economy.participation:
        assert (card.margin_revenue, card.hours_revenue) == pytest.approx((margin, hours), abs=1e-8)
    else:
        assert card.margin_revenue is None


def plain_willingness(after, tax, wages):
    """Search each member's lump sum by brute force, and take the mean over costs of working."""
    economy, table, total = after.economy, after.table, 0.0
    offered = economy.utility.at_wages(wages)
    for i, row in table.iterrows():
        incomes = np.union1d(np.linspace(0, 4 * wages[i] ** 1.5, 20_001), tax.breakpoints)
        if economy.population.hours:
            incomes = np.append(0, economy.population.hours * wages)
        net = incomes - tax(incomes)
        work = after._allocation.economy.utility.value(i, row["consumption"], row["income"])
        mean_cost = economy.population.costs[i]
        home = economy.utility.value(i, row["grant"], 0.0) if mean_cost else -np.inf

        def variation(cost, i=i, net=net, incomes=incomes, work=work, home=home):
            def short(lump):
                values = offered.value(i, net + lump, incomes)
                return max(values.max() - cost, values[0], -1e9) - max(work - cost, home)

            return brentq(short, -20, 20, xtol=1e-10)

        if mean_cost:
            ranks = (np.arange(150) + 0.5) / 150
            total += row["mass"] * np.mean([variation(q) for q in -mean_cost * np.log(ranks)])
        else:
            total += row["mass"] * variation(0.0)
    return total


@pytest.mark.parametrize("feature", FEATURES)
def test_willingness_to_pay_and_the_excess_burden_match_a_plain_root_search(feature):
    after = result_for(feature, "reform")
    economy, card = after.economy, after.scorecard()
    error = 2e-4 if economy.participation else 1e-6
    expected = plain_willingness(after, economy.status_quo, economy.wages)
    assert card.willingness_to_pay == pytest.approx(expected, abs=error)
    assert card.deciles["willingness_to_pay"].mean() == pytest.approx(expected, abs=error)
    if not economy.participation:
        untaxed = mm.evaluate(economy, mm.Linear()).table
        wages = untaxed.get("market_wage", untaxed["wage"]).to_numpy()
        burden = -plain_willingness(after, mm.Linear(), wages) - after.parameters["revenue"]
        assert card.table.set_index("figure")["after"]["excess_burden"] == pytest.approx(
            burden, abs=error
        )


def test_inequality_and_poverty_of_a_lognormal_match_their_closed_forms():
    economy = quasi_linear(LOGNORMAL, mm.Linear(rate=0.3))
    result = mm.evaluate(economy, mm.Linear(rate=0.5, grant=0.2))
    before, spread = result.scorecard().table.set_index("figure")["before"], 1.4 * 0.5
    gini = 2 * stats.norm.cdf(spread / math.sqrt(2)) - 1
    assert before[["earnings_gini", "consumption_gini"]].tolist() == pytest.approx(
        [gini] * 2, abs=3e-4
    )
    assert before["top_1_share"] == pytest.approx(
        stats.norm.sf(stats.norm.isf(0.01) - spread), abs=1e-4
    )
    assert before["poverty_rate"] == pytest.approx(stats.norm.cdf(math.log(0.6) / spread), abs=3e-4)
    # Without income effects, the burden is the area under the curve of earnings less the revenue.
    area = integrate.quad(lambda rate: before["output"] * ((1 - rate) / 0.7) ** 0.4, 0, 0.3)[0]
    assert before["excess_burden"] == pytest.approx(area - 0.3 * before["output"])
    assert (
        result.scorecard(poverty_line=0.2).table.set_index("figure")["after"]["poverty_rate"] == 0
    )


def test_a_figure_that_does_not_exist_is_null():
    bounded = mm.CustomUtility(expression="-(consumption - 1.2)**2 - hours**2 / 4")
    lowest = mm.Types(wages=[0.5, 0.7], masses=[1, 1])
    economy = mm.Economy(types=lowest, preferences=bounded, status_quo=mm.Linear(rate=0.1))
    card = mm.evaluate(economy, mm.Linear(rate=0.1, grant=0.1)).scorecard()
    assert card.willingness_to_pay == pytest.approx(0.1, abs=1e-8)
    unreachable = replace(mm.evaluate(economy, mm.Linear(grant=0.1)), consumption=[np.nan, 1])
    card = unreachable.scorecard()
    assert card.willingness_to_pay is None and card.mvpf is None
    assert card.deciles["willingness_to_pay"].isna().tolist() == [True] * 5 + [False] * 5


SMOOTH = mm.Interpolated(incomes=[0.3, 1, 3], rates=[0.3, 0.75, 0.4], grant=0.3)


@pytest.mark.parametrize("feature", ["plain", "ghh", "participation", "tags", "custom"])
@pytest.mark.parametrize("tax", [SMOOTH, TODAY], ids=["smooth", "kinked"])
def test_small_reforms_match_finite_differences(feature, tax):
    grid = mm.WageGrid(distribution=LOGNORMAL)
    economy = replace(LISTED, types=grid, status_quo=tax, **FEATURES[feature])
    rows, fine = mm.small_reforms(economy).table.set_index("percentile"), economy.with_types(8000)
    today = mm.evaluate(fine, tax).parameters["revenue"]
    for row in rows.loc[[10, 30, 90]].itertuples():
        if np.isclose(row.income, tax.breakpoints, rtol=0.06).any() and tax is TODAY:
            continue
        incomes = row.income * np.array([0.96, 1, 1.04])
        bump = mm.Interpolated(incomes=incomes, rates=[0, 1e-4, 0])
        raised = mm.evaluate(fine, tax + bump).parameters["revenue"] - today
        assert row.revenue == pytest.approx(
            raised / bump(1e3), abs=0.02 * row.mechanical_revenue + 2e-3
        )


@pytest.mark.parametrize("kind", [mm.GHH, mm.Separable])
def test_a_cut_pays_for_itself_where_the_mean_weight_above_is_negative(kind):
    grid = mm.WageGrid(distribution=LOGNORMAL)
    economy = mm.Economy(types=grid, preferences=kind(frisch=0.8), status_quo=SMOOTH)
    small, inverse = mm.small_reforms(economy).table, mm.invert(economy).table
    worth = inverse["mass"] * inverse["marginal_weight"]
    above = np.interp(small["income"], inverse["income"], worth[::-1].cumsum()[::-1] - worth / 2)
    clear = np.abs(above) > 3e-3
    assert 3 < small["pays_for_itself"].sum() < 90
    assert small["pays_for_itself"][clear].tolist() == (above < 0)[clear].tolist()


def test_several_reforms_stand_side_by_side_at_the_command_line(tmp_path):
    for name, rate in (("low", 0.2), ("=high", 0.35)):
        (tmp_path / f"{name}.toml").write_text(f"[[tax.linear]]\nrate = {rate}\ngrant = 7000\n")
    taxes = tmp_path / "low.toml", tmp_path / "=high.toml"
    status, out, _ = mirrlees(
        "evaluate", "us", *taxes, "--format", "csv", "--plot", tmp_path / "a.png"
    )
    assert status == 0 and out.startswith("figure,status_quo,low,'=high\n")
    both = json.loads(mirrlees("evaluate", "us", *taxes, "--format", "json")[1])["reforms"]
    one = json.loads(mirrlees("evaluate", "us", taxes[0], "--scorecard", "--format", "json")[1])
    assert one["scorecard"] == both["low"]
    assert "Willingness to pay" in mirrlees("solve", "us", "--scorecard")[1]
    assert "Value of a cut" in mirrlees("evaluate", "us", "--small-reforms")[1]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve two-types --scorecard", "[status_quo]"),
        ("solve us --scorecard --poverty-line -1", "poverty_line is -1"),
        ("solve heathcote-tsujiyama --types 9 --method first-best --scorecard", "No tax on income"),
        ("evaluate mwy-2007 --small-reforms", "[status_quo]"),
        ("evaluate us", "No tax was given"),
    ],
)
def test_bad_input(command, words):
    status, _, errors = mirrlees(*command.split())
    assert status == 2 and words in " ".join(errors.split())


def test_the_latex_table_gives_the_poverty_line():
    economy = mm.load("two-types", overrides={"status_quo.linear.rate": 0.2})
    card = mm.solve(economy).scorecard(poverty_line=0.375)
    assert "Poverty rate, below 0.375" in card.to_latex()
