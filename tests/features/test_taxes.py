"""Given taxes and Ramsey taxes with features, against closed forms and direct searches."""

from dataclasses import replace

import numpy as np
import pytest
from in_process import mirrlees
from scipy.optimize import brentq, minimize_scalar

import mirrlees_models as mm
from mirrlees_models.results.evaluation import tax_solution

WAGES, MASSES = np.array([0.5, 0.8, 1.2, 2.0]), np.array([0.3, 0.4, 0.2, 0.1])
ECONOMY = mm.Economy(types=mm.Types(wages=WAGES, masses=MASSES), preferences=mm.Separable())
CES = mm.CustomUtility(expression="(0.5 * consumption**(-2) + 0.5 * (1 - hours)**(-2))**(-0.5)")
TAGGED = replace(
    ECONOMY, tagging=mm.Tagging(groups=["a", "b"], shares=[1, 1], wage_factors=[0.7, 1.2])
)


def with_participation(rate, grant, cost=0.4):
    """Under GHH utility with a Frisch elasticity of 1, hours are the net wage."""
    income = WAGES**2 * (1 - rate)
    gain = np.log(grant + (1 - rate) * income / 2) - np.log(grant)
    works = 1 - np.exp(-gain / cost)
    return (
        MASSES @ (rate * income * works) - grant,
        MASSES @ (np.log(grant) + gain - cost * works),
        works,
    )


def with_ces(rate, grant):
    """Consumption over leisure is the cube root of the net wage, unless nobody would work."""
    net = (1 - rate) * WAGES
    hours = np.maximum((net ** (1 / 3) - grant) / (net + net ** (1 / 3)), 0)
    utility = (0.5 * (grant + net * hours) ** -2 + 0.5 * (1 - hours) ** -2) ** -0.5
    return rate * MASSES @ (WAGES * hours) - grant, MASSES @ utility


def with_two_elasticities(rate, grant):
    frisch = np.array([[0.25], [1.0]])
    income = WAGES * ((1 - rate) * WAGES) ** frisch
    utility = np.log(grant + (1 - rate) * income / (1 + frisch))
    return rate * income.mean(axis=0) @ MASSES - grant, utility.mean(axis=0) @ MASSES


HESITANT = replace(
    ECONOMY, preferences=mm.GHH(frisch=1), participation=mm.Participation(mean_cost=0.4)
)
DIRECT = {
    with_participation: HESITANT,
    with_ces: replace(ECONOMY, preferences=CES),
    with_two_elasticities: replace(
        ECONOMY, preferences=mm.GHH(), traits=mm.Traits(independent={"frisch": [0.25, 1]})
    ),
}


def test_a_linear_tax_with_participation_has_its_closed_form():
    found = mm.evaluate(HESITANT, mm.Linear(rate=0.3, grant=0.2))
    revenue, welfare, works = with_participation(0.3, 0.2)
    assert found.table["employment"].to_numpy() == pytest.approx(works, rel=1e-12)
    assert (found.parameters["revenue"], found.welfare) == pytest.approx(
        (revenue, welfare), rel=1e-12
    )
    assert found.table["grant"].tolist() == [0.2] * 4


@pytest.mark.parametrize("outcome", DIRECT)
def test_the_best_linear_tax_matches_a_direct_search(outcome):
    def loss(rate):
        return -outcome(rate, brentq(lambda grant: outcome(rate, grant)[0], 1e-9, 2))[1]

    direct = minimize_scalar(loss, bounds=(0.01, 0.8), options={"xatol": 1e-9})
    found = mm.solve(DIRECT[outcome], "ramsey", family="linear")
    assert found.welfare == pytest.approx(-direct.fun, abs=1e-10)
    assert found.tax.rate == pytest.approx(direct.x, abs=1e-6)


@pytest.mark.parametrize("family", [{"family": "hsv"}, {"degree": 2}, {"brackets": 2}])
@pytest.mark.parametrize("outcome", DIRECT)
def test_no_small_change_improves_a_richer_family(outcome, family):
    economy = DIRECT[outcome]
    found = mm.solve(economy, "ramsey", starts=2, **family)
    for rate in (-0.003, 0.003):
        closure = "level" if "family" in family else "grant"
        rival = found.tax + mm.Linear(rate=rate)
        if "family" in family:
            rival = replace(found.tax, progressivity=found.tax.progressivity + rate)
        try:
            assert mm.evaluate(economy, rival, close_budget=closure).welfare <= found.welfare + 1e-9
        except mm.NotConverged as jump:
            assert jump.last_iterate.welfare <= found.welfare + 1e-9


def test_ces_utility_ends_at_one_hour():
    wages = mm.Lognormal(log_mean=-0.8, log_standard_deviation=0.45)
    types = mm.WageGrid(distribution=wages, count=200, spacing="quantile", continuum=False)
    found = mm.solve(mm.Economy(types=types, preferences=CES))
    assert found.welfare == pytest.approx(0.32774728, abs=1e-8)


@pytest.mark.parametrize(
    "text", ["consumption * (1 - hours)**2", "log(consumption) - 1 / (1 - hours)"]
)
def test_other_formulas_end_where_leisure_does(text):
    found = mm.evaluate(
        replace(ECONOMY, preferences=mm.CustomUtility(expression=text)), mm.Linear()
    )
    expected = 1 / 3 if text.startswith("c") else (3 - 5**0.5) / 2
    assert found.income / WAGES == pytest.approx(expected)


def test_each_group_gets_its_own_tax_which_is_saved_and_scored_again(tmp_path):
    found = mm.solve(TAGGED, "ramsey", family="linear")
    assert found.schedules["a"].grant > found.schedules["b"].grant
    found.save(tmp_path / "best.json")
    assert mm.load_solution(tmp_path / "best.json").schedules == found.schedules
    assert mm.evaluate(TAGGED, found.schedules).welfare == pytest.approx(found.welfare)
    assert mm.evaluate(TAGGED, found.schedules["a"], close_budget="grant").welfare < found.welfare
    with pytest.raises(mm.InvalidEconomy, match="groups are a, b"):
        mm.evaluate(TAGGED, {"a": mm.Linear()})


def test_the_command_line_takes_a_tax_for_each_group_and_a_grant_column(tmp_path):
    settings = "--set", 'tagging.groups=["a","b"]', "--set", "participation.mean_cost=0.5"
    taxes, table = tmp_path / "taxes.toml", tmp_path / "best.csv"
    taxes.write_text("[[group_taxes.a.linear]]\ngrant = 0.3\n[[group_taxes.b.linear]]\ngrant = 0.1")
    status, printed, _ = mirrlees("evaluate", "two-types", taxes, *settings)
    assert (status, "Grant, b" in printed, "Employment" in printed) == (0, True, True)
    assert mirrlees("solve", "two-types", *settings, "--output", table)[0] == 0
    assert mirrlees("certify", "two-types", table, *settings)[0] == 0


@pytest.mark.parametrize("family", [{"family": "hsv"}, {"degree": 2}, {"brackets": 2}])
@pytest.mark.parametrize("limit", [{"max_marginal_rate": 0.2}, {"min_marginal_rate": 0.2}])
def test_a_ramsey_tax_keeps_its_rates_within_a_limit(family, limit):
    economy = replace(
        ECONOMY, government=mm.Government(spending=0.25 * ("min_marginal_rate" in limit))
    )
    found = mm.solve(replace(economy, limits=mm.Limits(**limit)), "ramsey", starts=2, **family)
    rates = found.tax.marginal_rate(np.geomspace(1e-9, found.income.max(), 5000))
    assert (rates.max() if "max_marginal_rate" in limit else 0.4 - rates.min()) <= 0.2 + 1e-7


def test_a_limit_that_no_tax_of_the_family_meets_is_infeasible():
    with pytest.raises(mm.Infeasible, match=r"limits\.grant"):
        mm.solve(replace(ECONOMY, limits=mm.Limits(grant=0.2)), "ramsey", family="hsv", starts=2)


def test_evaluate_says_which_limits_a_tax_breaks():
    limits = mm.Limits(max_marginal_rate=0.4, min_marginal_rate=0, min_consumption=0.1)
    notch = mm.Linear(rate=0.3) + mm.Benefit(amount=0.1, income_limit=0.5)
    found = mm.evaluate(replace(ECONOMY, limits=limits), notch)
    assert found.parameters["broken_limits"] == ["max_marginal_rate"]


@pytest.mark.parametrize(("name", "way"), [("max_marginal_rate", 1), ("min_marginal_rate", -1)])
@pytest.mark.parametrize("towards", [True, False])
def test_a_polylog_rate_that_passes_a_limit_only_near_zero_income_breaks_it(name, way, towards):
    # The rate has moved by 0.1 at an income of exp(-22.4), or 2e-10, where next to no tax is due.
    tax = mm.Polylog(coefficients=[0.3, 0, 2e-4 * way * (1 if towards else -1)], grant=0.2)
    economy = replace(ECONOMY, limits=mm.Limits(**{name: 0.3 + 0.1 * way}))
    assert mm.evaluate(economy, tax).parameters["broken_limits"] == [name] * towards
    as_an_optimum = tax_solution(economy, tax, "ramsey", balanced=False, within_limits=True)
    assert as_an_optimum.certificate.passed != towards


def test_ipopt_confirms_a_polylog_tax_that_a_cap_holds_flat():
    economy = mm.load("heathcote-tsujiyama", types=100, overrides={"limits.max_marginal_rate": 0.3})
    found = mm.solve(economy, "ramsey", starts=2)
    flat = mm.evaluate(economy, mm.Linear(rate=0.3), close_budget="grant")
    assert found.welfare == pytest.approx(flat.welfare, abs=1e-9)
    assert found.parameters["limits"]["max_marginal_rate"]["shadow_price"] > 0


def test_an_infeasible_family_reports_the_tax_that_misses_by_least():
    # Nobody can be promised 0.9. The flat tax that comes nearest maximises the lowest consumption.
    def lowest(rate):
        return mm.evaluate(ECONOMY, mm.Linear(rate=rate), close_budget="grant").consumption[0]

    most = -minimize_scalar(lambda rate: -lowest(rate), bounds=(0, 0.9)).fun
    economy = replace(ECONOMY, limits=mm.Limits(min_consumption=0.9))
    with pytest.raises(mm.Infeasible, match=f"misses by up to {1 - most / 0.9:.2g} of"):
        mm.solve(economy, "ramsey", family="linear", starts=2)


def test_with_fixed_hours_the_marginal_rate_is_the_slope_of_the_tax():
    economy = replace(ECONOMY, participation=mm.Participation(mean_cost=1, hours=0.3))
    found = mm.solve(economy)
    slopes = np.diff(found.income - found.consumption) / np.diff(found.income)
    assert found.marginal_rate == pytest.approx([*slopes, slopes[-1]])
    assert mm.evaluate(economy, mm.Linear(rate=0.4, grant=0.1)).marginal_rate == pytest.approx(0.4)


def test_the_first_best_sees_wages_but_not_the_cost_of_working():
    """Each wage is its own economy at the optimum's value of public funds."""
    found = mm.solve(replace(ECONOMY, participation=mm.Participation(mean_cost=0.5)), "first-best")
    c, b, works = found.table[["consumption", "grant", "employment"]].to_numpy().T
    assert works[0] < 1
    assert works * c + (1 - works) * b == pytest.approx(1 / found.value_of_public_funds)
    assert found.marginal_rate == pytest.approx(0, abs=1e-9)


def test_ramsey_names_the_single_crossing_that_it_needs():
    backward = mm.CustomUtility(expression="log(consumption) - (income * wage)**2")
    with pytest.raises(mm.InvalidEconomy, match="single crossing"):
        mm.solve(replace(ECONOMY, preferences=backward), "ramsey")


def test_the_duality_gap_bounds_what_a_worse_allocation_leaves():
    best = mm.solve(TAGGED)
    other = mm.solve(replace(TAGGED, welfare=mm.Welfare(wage_power=-0.1)))
    gap = mm.certify(TAGGED, income=other.income, consumption=other.consumption).duality_gap
    lost = best.welfare - TAGGED.social_welfare(other.consumption, other.income)
    share = lost / best.value_of_public_funds / (TAGGED.masses @ other.consumption)
    assert 0.9 * share < gap < 3 * share


def test_a_first_best_that_would_starve_someone_is_refused_with_the_reason():
    with pytest.raises(mm.InvalidEconomy, match="strictly concave"):
        mm.solve(replace(ECONOMY, preferences=CES), "first-best")


@pytest.mark.parametrize(("spending", "owes"), [(0, False), (0.5, True)])
def test_a_tax_on_no_income_is_noted(spending, owes):
    economy = replace(
        ECONOMY, government=mm.Government(spending=spending), limits=mm.Limits(min_consumption=0.1)
    )
    found = mm.solve(economy, "ramsey", family="linear")
    assert (found.tax.grant < 0) == owes
    assert any("would owe tax. limits.min_consumption" in note for note in found.notes) == owes
