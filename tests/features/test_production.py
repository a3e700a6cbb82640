"""Wages that respond to the tax."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from ces_economy import CES
from in_process import mirrlees
from matplotlib.figure import Figure
from scipy.optimize import brentq, fsolve, minimize_scalar

import mirrlees_models as mm
from mirrlees_models.errors import NotApplicable

pytestmark = pytest.mark.filterwarnings("ignore::mirrlees_models.errors.GridWarning")

FIXED = mm.Economy(
    types=mm.Types(wages=[0.5, 0.8, 1.2, 2, 4], masses=[0.2, 0.3, 0.3, 0.15, 0.05]),
    preferences=mm.Separable(),
    government=mm.Government(spending=0.15),
    status_quo=mm.HSV(progressivity=0.181),
)
KINKED = mm.Brackets(thresholds=[0, 0.7, 1.5], rates=[0.1, 0.55, 0.6], grant=0.1)


def with_elasticity(elasticity, economy=FIXED, **changes):
    production = mm.Production(elasticity_of_substitution=elasticity)
    return replace(economy, production=production, **changes)


FIVE = with_elasticity(3.1)


@cache
def optimum():
    return mm.solve(FIVE)


def columns(found, names="market_wage income consumption marginal_rate"):
    return found.table[names.split()].to_numpy().T


def test_two_types_match_the_reference():
    found = mm.solve(mm.load("stiglitz"))
    expected = [[1.078776, 1.892217], [0.957129, 2.017422], [1.176719, 1.688037]]
    assert columns(found) == pytest.approx(np.array([*expected, [0.141343, -0.014058]]), abs=1e-6)
    assert found.welfare == pytest.approx(0.005789512, abs=1e-9)
    assert found.table["wage"].tolist() == [1, 2]


def test_five_types_match_the_reference():
    expected = [
        [0.545191, 0.836410, 1.213855, 1.959574, 3.715926],
        [0.409500, 0.715647, 1.150565, 2.050469, 4.586117],
        [0.696666, 0.825494, 1.024068, 1.402440, 2.481442],
        [0.279082, 0.277473, 0.242032, 0.216381, -0.017170],
    ]
    assert columns(optimum()) == pytest.approx(np.array(expected), abs=1e-6)
    assert optimum().welfare == pytest.approx(-0.291178064, abs=1e-9)
    assert optimum().certificate.claim == "global optimum"
    assert optimum().certificate.duality_gap < 1e-12


@pytest.mark.parametrize(
    ("elasticity", "welfare", "gain", "rates", "tied"),
    [
        (3.1, -0.661570397, 2.6527, [0.43669, 0.60273, -0.44513], None),
        (1.4, -0.656172374, 3.2083, [0.45775, 0.56352, -2.09845], 9),
    ],
)
def test_a_thousand_types_match_the_reference(elasticity, welfare, gain, rates, tied):
    economy = with_elasticity(elasticity, mm.load("heathcote-tsujiyama", types=1000))
    found = mm.methods.run(economy)
    assert found.certificate.passed and found.certificate.rate_error < 1e-10
    assert found.welfare == pytest.approx(welfare, abs=1e-9)
    assert found.welfare_gain_pct == pytest.approx(gain, abs=1e-4)
    rows = [*np.searchsorted(np.cumsum(economy.masses), [0.5, 0.99]), -1]
    assert found.marginal_rate[rows] == pytest.approx(rates, abs=1e-5)
    wages = found.extra_columns["market_wage"]
    assert tied in (None, np.isclose(wages, wages[-1], rtol=1e-10).sum())
    assert not tied or "For types 992 to 999, the market wage is that" in str(found.explain())


def test_the_top_rate_has_its_closed_form():
    found = optimum()
    worth = 1 / found.consumption[-1] / found.value_of_public_funds
    odds = -(1 - worth) * (found.income[-2] / found.income[-1]) ** 3 / 3.1
    assert found.marginal_rate[-1] == pytest.approx(odds / (1 + odds), abs=1e-12)


def random_economy(seed):
    random = np.random.default_rng(seed)
    count, kind = int(random.integers(2, 7)), mm.GHH if seed % 3 == 0 else mm.Separable
    return mm.Economy(
        types=mm.Types(
            wages=np.exp(random.normal(0.2, 0.3, count)), masses=np.exp(random.normal(0, 1, count))
        ),
        preferences=kind(risk_aversion=random.choice([0.5, 1, 2]), frisch=random.uniform(0.3, 1)),
        welfare=mm.Welfare(weights=np.exp(random.normal(0, 0.7, count))),
        government=mm.Government(spending=random.uniform(0, 0.1)),
        production=mm.Production(elasticity_of_substitution=random.choice([1, 1.2, 2, 5])),
    )


def assert_agrees(found, expected):
    assert found.certificate.passed
    assert found.welfare == pytest.approx(expected[0], abs=1e-9)
    assert columns(found, "consumption income market_wage") == pytest.approx(
        np.array(expected[1:]), rel=1e-5
    )


def test_random_economies_match_a_model_with_all_pairs():
    ties = bunches = 0
    for economy in map(random_economy, range(24)):
        found = mm.solve(economy)
        assert_agrees(found, CES(economy).optimum())
        same_wage, same_income = np.abs(np.diff(columns(found, "market_wage income"))) < 1e-9
        ties, bunches = ties + (same_wage & ~same_income).any(), bunches + bool(found.bunches)
    assert ties >= 3 and bunches >= 3


def test_first_bests_match_too_although_their_wages_change_order():
    flips = 0
    for economy in map(random_economy, range(8)):
        found = mm.solve(economy, "first-best")
        assert_agrees(found, CES(economy).optimum(incentives=False))
        wages, income, consumption = columns(found, "market_wage income consumption")
        flips += (np.diff(wages) < 0).any()
        claims = CES(economy).surplus(consumption, income / wages[:, None])
        envy = (claims.max(axis=1) - np.diag(claims)).max()
        assert (found.certificate.incentive_violation > 1e-9) == (envy > 1e-9)
    assert flips


def test_types_of_one_given_wage_share_a_bundle():
    types = mm.Types(wages=[1, 1, 2], masses=[1, 2, 1])
    economy = with_elasticity(
        2, types=types, status_quo=None, welfare=mm.Welfare(weights=[3, 1, 1])
    )
    assert mm.solve(economy).welfare == pytest.approx(CES(economy).optimum()[0], abs=1e-6)


def test_a_floor_on_consumption_matches_the_model_with_all_pairs():
    economy = with_elasticity(2, status_quo=None, limits=mm.Limits(min_consumption=0.8))
    found = mm.solve(economy)
    assert_agrees(found, CES(economy).optimum(floor=0.8))
    assert found.consumption[0] == pytest.approx(0.8)
    assert found.parameters["limits"]["min_consumption"]["welfare_cost"] > 0


def test_nobody_loses_at_market_wages():
    found = mm.solve(replace(FIVE, limits=mm.Limits(pareto_improving=True)))
    before = mm.solve(FIXED, "status-quo")
    wages = found.extra_columns["market_wage"]
    gains = FIVE.preferences.utility(found.consumption, found.income, wages)
    gains -= FIVE.preferences.utility(before.consumption, before.income, FIXED.wages)
    assert gains.min() == pytest.approx(0, abs=1e-10) and gains.max() > 0.01
    assert found.certificate.claim == "global optimum"


@pytest.mark.parametrize(("elasticity", "distance"), [(100, 8.15e-4), (10_000, 8.16e-6)])
def test_the_fixed_wage_optimum_returns_as_the_elasticity_grows(elasticity, distance):
    rates = mm.solve(with_elasticity(elasticity)).marginal_rate
    assert np.abs(rates - mm.solve(FIXED).marginal_rate).max() == pytest.approx(distance, rel=1e-3)


def test_a_huge_elasticity_is_solved_as_surely_as_a_small_one():
    economy = mm.load("heathcote-tsujiyama", types=200)
    found, fixed = (mm.methods.run(each) for each in (with_elasticity(1e12, economy), economy))
    assert found.certificate.passed
    assert found.marginal_rate == pytest.approx(fixed.marginal_rate, abs=1e-9)


def test_cobb_douglas_is_the_limit_of_its_neighbours():
    exact, near = (mm.solve(with_elasticity(elasticity)) for elasticity in (1, 1 + 1e-8))
    assert columns(near) == pytest.approx(columns(exact), abs=1e-6)


def test_the_certificate_needs_only_incomes_unless_they_hide_hours():
    bundles = {"income": optimum().income, "consumption": optimum().consumption}
    assert mm.certify(FIVE, **bundles).passed
    found = mm.solve(with_elasticity(1))
    bundles = {"income": found.income, "consumption": found.consumption}
    assert mm.certify(found.economy, **bundles, market_wage=found.table["market_wage"]).passed
    with pytest.raises(mm.InvalidEconomy, match="incomes do not reveal hours"):
        mm.certify(found.economy, **bundles)
    with pytest.raises(mm.InvalidEconomy, match="wages are fixed"):
        mm.certify(FIXED, **bundles, market_wage=FIXED.wages)


@pytest.mark.parametrize("name", ["market_wage", "income", "consumption"])
@pytest.mark.parametrize("factor", [0, 1 + 1e-5])
def test_the_certificate_fails_on_a_spoiled_allocation(name, factor):
    for row in (0, 4):
        given = optimum().table[["market_wage", "income", "consumption"]].copy()
        given.loc[row, name] *= factor
        assert not mm.certify(FIVE, **given).passed
        assert name == "market_wage" or not mm.certify(FIVE, **given.iloc[:, 1:]).passed


def test_the_certificate_fails_on_the_fixed_wage_optimum():
    found = mm.solve(FIXED)
    bundles = {"income": found.income, "consumption": found.consumption}
    assert not mm.certify(FIVE, **bundles).passed
    assert "marginal product" in mm.certify(FIVE, **bundles, market_wage=FIXED.wages).failures[0]


def test_the_certificate_fails_on_the_optimum_of_a_planner_who_takes_wages_as_given():
    wages = FIXED.wages
    for _ in range(25):
        types = mm.Types(wages=wages, masses=FIXED.masses)
        naive = mm.solve(replace(FIXED, types=types), "fixed-point")
        wages = CES(replace(FIVE, status_quo=None)).wages(naive.income / wages)
    economy = replace(FIVE, status_quo=None)
    found = mm.certify(economy, income=naive.income, consumption=naive.consumption)
    assert found.incentive_violation < 1e-8 and found.budget_gap < 1e-8
    assert found.rate_error > 1e-3 and not found.passed
    best = mm.solve(economy)
    loss = (best.welfare - naive.welfare) / best.value_of_public_funds
    assert 0 < loss / (FIXED.masses @ naive.consumption) <= found.duality_gap < 0.01


@pytest.mark.parametrize("elasticity", [1, 3.1])
@pytest.mark.parametrize("tax", [mm.HSV(progressivity=0.181), KINKED])
def test_the_present_tax_returns_the_given_wages(elasticity, tax):
    found = mm.evaluate(with_elasticity(elasticity, status_quo=tax), tax)
    assert found.extra_columns["market_wage"] == pytest.approx(FIXED.wages, rel=1e-10)
    assert found.extra_columns["gain_pct"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("elasticity", [1, 1.4, 50])
@pytest.mark.parametrize("tax", [mm.Linear(rate=0.4, grant=0.3), KINKED])
def test_an_equilibrium_has_marginal_products_and_best_responses(elasticity, tax):
    economy = with_elasticity(elasticity, status_quo=None)
    wages, income = columns(mm.evaluate(economy, tax), "market_wage income")
    assert wages == pytest.approx(CES(economy).wages(income / wages), rel=1e-10)
    households = replace(FIXED, types=mm.Types(wages=wages, masses=FIXED.masses))
    assert income == pytest.approx(mm.evaluate(households, tax).income, rel=1e-10)


def test_a_gain_is_the_taxs_part_plus_the_wages():
    tax = mm.Linear(rate=0.4, grant=0.25)
    table, fixed = mm.evaluate(FIVE, tax).table, mm.evaluate(FIXED, tax).table
    assert table["tax_gain_pct"].tolist() == pytest.approx(fixed["gain_pct"].tolist())
    before = mm.solve(FIXED, "status-quo")
    richer = before.consumption * (1 + (table["tax_gain_pct"] + table["wage_gain_pct"]) / 100)
    assert FIVE.preferences.utility(richer, before.income, FIXED.wages) == pytest.approx(
        FIVE.preferences.utility(table["consumption"], table["income"], table["market_wage"])
    )
    assert ((table["wage_gain_pct"] > 0) == (table["market_wage"] > table["wage"])).all()


def test_the_optimums_schedule_brings_the_optimum_about():
    for found in (optimum(), *(mm.solve(random_economy(seed)) for seed in (0, 2, 4, 5, 6))):
        again = mm.evaluate(found.economy, found.schedule)
        assert columns(again) == pytest.approx(columns(found), abs=1e-7)


def test_cobb_douglas_says_when_kinks_leave_wages_open():
    found = mm.solve(random_economy(1))
    again = mm.evaluate(found.economy, found.schedule)
    assert again.income == pytest.approx(found.income) and "one of many" in again.notes[0]
    assert not mm.evaluate(found.economy, mm.Linear(rate=0.2), close_budget="grant").notes


def test_the_grids_error_is_estimated_at_market_wages():
    found = mm.solve(with_elasticity(3.1, mm.load("heathcote-tsujiyama", types=100)))
    # With 1,000 and 10,000 types the gains are 2.6527 and 2.4356, which point to 2.411.
    error = found.parameters["grid_error"]["welfare_gain_pct"]
    assert found.welfare_gain_pct - error == pytest.approx(2.411, abs=0.02)
    assert "mirrlees refine" in found.notes[-1]


def test_the_command_line_certifies_a_results_own_table(tmp_path):
    economy = ["stiglitz", "--set", "production.elasticity_of_substitution=1"]
    path = str(tmp_path / "result.csv")
    assert mirrlees("solve", *economy, "--output", path)[0] == 0
    code, printed, _ = mirrlees("certify", economy[0], path, *economy[1:])
    assert code == 0 and "passed (global optimum)" in printed
    assert mirrlees("certify", "stiglitz", path)[0] == 1


def test_a_tax_can_have_no_equilibrium():
    falling = mm.Brackets(thresholds=[0, 1.1], rates=[0.7, 0.1], grant=0.3)
    with pytest.raises(mm.InvalidEconomy, match=r"no equilibrium.*jumps between two"):
        mm.evaluate(with_elasticity(1.4, mm.load("heathcote-tsujiyama", types=50)), falling)
    with pytest.raises(mm.InvalidEconomy, match="every type works"):
        mm.evaluate(FIVE, mm.Linear(rate=1, grant=0.1))


@pytest.mark.parametrize("family", ["linear", "hsv"])
def test_the_best_simple_tax_matches_a_direct_search(family):
    preferences, government = mm.GHH(frisch=0.5), mm.Government(spending=0.1)
    economy = replace(mm.load("stiglitz"), preferences=preferences, government=government)
    model = CES(economy)

    def outcome(shape, level):
        def kept(income):
            if family == "linear":
                return level + (1 - shape) * income, 1 - shape
            return level * income ** (1 - shape), level * (1 - shape) * income**-shape

        def wedges(logs):
            wages = model.wages(np.exp(logs))
            return np.log(wages * kept(wages * np.exp(logs))[1]) - 2 * logs

        hours = np.exp(fsolve(wedges, np.zeros(2), xtol=1e-12, full_output=True)[0])
        income = model.wages(hours) * hours
        left = economy.masses @ (income - kept(income)[0]) - 0.1
        return left, economy.masses @ model.utility(kept(income)[0], hours)

    def loss(shape):
        reach = (-0.3, 2) if family == "linear" else (0.7, 2)
        return -outcome(shape, brentq(lambda level: outcome(shape, level)[0], *reach))[1]

    best = minimize_scalar(loss, bounds=(0.05, 0.6), options={"xatol": 1e-9})
    found = mm.solve(
        economy, "ramsey", starts=2, **{"family": family} if family == "linear" else {}
    )
    assert found.parameters["family"] == family and found.confirmed is None
    shape = found.parameters["rate" if family == "linear" else "progressivity"]
    assert (shape, found.welfare) == (pytest.approx(best.x, abs=1e-5), pytest.approx(-best.fun))


def test_a_saved_result_keeps_its_wages(tmp_path):
    optimum().save(tmp_path / "result.json")
    opened = mm.load_solution(tmp_path / "result.json")
    assert opened.economy == FIVE and opened.table.equals(optimum().table)
    assert opened.explain().table["downward"].tolist() == ["", *["binds"] * 4]


def test_indifference_curves_are_drawn_at_market_wages():
    found = mm.solve(mm.load("stiglitz"))
    lines = mm.plot_indifference_curves(found, ax=Figure().add_subplot()).get_lines()
    high = next(line for line in lines if line.get_label() == "Wage 1.892")
    assert np.interp(found.income, *high.get_data()) == pytest.approx(found.consumption)


def test_a_user_can_constrain_a_market_wage():
    model = mm.mirrlees_model(mm.load("stiglitz"))
    model.minimum_wage = pyo.Constraint(expr=model.market_wage[0] >= 1.1)
    model.cap = pyo.Constraint(expr=model.income[1] <= 1.9)
    found = mm.solve(model)
    assert found.extra_columns["market_wage"][0] == pytest.approx(1.1)
    assert found.income[1] == pytest.approx(1.9) and found.certificate.passed


def test_wages_are_withheld_if_a_user_replaces_the_technology():
    model = mm.mirrlees_model(mm.load("stiglitz"))
    model.production.deactivate()
    model.own = pyo.Constraint(expr=pyo.exp(model.log_growth) <= sum(model.disutility[:]) ** 0.3)
    found = mm.solve(model)
    assert "market_wage" not in found.table and np.isnan(found.marginal_rate).all()


def test_finer_grids_keep_the_status_quo_that_they_are_calibrated_to():
    economy = replace(FIVE, status_quo=mm.Linear(rate=0.3, grant=0.2))
    finest = mm.refine(economy, method="status-quo", max_types=40).solutions[-1]
    assert finest.table["market_wage"].tolist() == pytest.approx(finest.table["wage"].tolist())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"elasticity": 0.6}, "below 1, wages can change order"),
        ({"elasticity": np.inf}, "finite number"),
        ({"types": mm.Types(wages=[0, 1], masses=[1, 1])}, "type 0 has a wage of 0"),
        ({"types": mm.Types(wages=[1, 2], masses=[1, 0])}, "type 1 has a mass of 0"),
        (
            {"status_quo": mm.Brackets(thresholds=[0, 0.5], rates=[1, 0.2], grant=0.5)},
            r"type 0 \(wage 0.5\) earns nothing under the status quo",
        ),
        (
            {"elasticity": 1, "types": mm.Types(wages=[1, 1, 2], masses=[1, 1, 1])},
            "earn the same at the baseline",
        ),
    ],
)
def test_bad_input_is_refused_with_the_reason(changes, reason):
    with pytest.raises(mm.InvalidEconomy, match=reason):
        mm.solve(with_elasticity(**{"elasticity": 2} | changes))


@pytest.mark.parametrize(
    "call",
    [
        lambda: mm.solve(FIVE, "fixed-point"),
        lambda: mm.invert(FIVE),
        lambda: mm.plot_pareto_frontiers(mm.load("stiglitz")),
        lambda: mm.mirrlees_model(FIVE, form="textbook"),
        lambda: mm.ramsey_model(FIVE, family="linear"),
        lambda: FIVE.social_welfare(FIVE.wages, FIVE.wages),
    ],
)
def test_what_takes_wages_as_fixed_is_refused(call):
    with pytest.raises(NotApplicable, match="production"):
        call()
