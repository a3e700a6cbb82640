"""With participation, a first best has local optima in which none or all of a type work."""

from dataclasses import replace

import numpy as np
import pytest
from researchers import grid_of, researchers_economy
from scipy.optimize import minimize

import mirrlees_models as mm
from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.certificate.first_best_conditions import distortions, gain_from_grants

ECONOMY = mm.Economy(
    types=mm.Types(wages=[1, 1.5, 2], masses=[1, 1, 1]),
    preferences=mm.Separable(risk_aversion=2, frisch=0.5),
    government=mm.Government(spending=0.2),
    participation=mm.Participation(mean_cost=0.5),
)


def welfare_and_surplus(point):
    consumption, income, grant = point.reshape(3, 3)
    working = -1 / consumption - (income / ECONOMY.wages) ** 3 / 3
    share = -np.expm1(-np.maximum(working + 1 / grant, 0) / 0.5)
    utility = np.maximum(working, -1 / grant) - 0.5 * share
    return utility.mean(), (share * (income - consumption + grant) - grant).mean() - 0.2


def test_no_direct_search_beats_it():
    found, random = mm.solve(ECONOMY, "first-best"), np.random.default_rng(0)
    budget = {"type": "eq", "fun": lambda point: welfare_and_surplus(point)[1]}
    searches = [
        minimize(
            lambda point: -welfare_and_surplus(point)[0],
            np.append([1.4] * 3, [*0.8 * ECONOMY.wages, *random.uniform(0.2, 1, 3)]),
            method="SLSQP",
            bounds=[(0.01, 10)] * 9,
            constraints=budget,
            tol=1e-12,
        )
        for _ in range(10)
    ]
    assert found.certificate.passed
    assert found.welfare == pytest.approx(max(-s.fun for s in searches if s.success), abs=1e-7)


def test_a_bundle_that_nobody_takes_must_still_be_undistorted():
    best = mm.solve(ECONOMY, "first-best")._allocation
    idle = best.at_work(best.consumption, best.income * [3, 1, 1])
    assert idle.employment[0] == 0 and distortions(idle)[0] > 1
    assert certify_optimum(idle, sees_wages=True).rate_error > 1


def test_it_is_certified_where_some_types_all_work():
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.6)
    found = mm.solve(
        replace(ECONOMY, types=mm.WageGrid(distribution=wages, count=30)), "first-best"
    )
    assert found.certificate.passed
    assert 0 < found.table["employment"].iloc[0] < 0.5 and found.table["employment"].iloc[-1] == 1


@pytest.mark.parametrize(("count", "least"), [(20, -0.619690), (50, -0.6212), (100, -0.6219)])
def test_high_wages_get_no_grant_and_all_work(count, least):
    grid = mm.load("heathcote-tsujiyama", types=count)
    economy = replace(
        ECONOMY,
        types=mm.Types(wages=grid.wages, masses=grid.masses),
        preferences=grid.preferences,
        government=mm.Government(spending=0.15),
    )
    found = mm.solve(economy, "first-best")
    assert found.certificate.passed and found.welfare > least
    assert found.table.iloc[-1][["grant", "employment"]].tolist() == [0, 1]


@pytest.mark.parametrize("risk_aversion", [1, 2, 2.5, 3.5])
def test_under_ghh_grants_of_zero_are_certified_and_spoiled_ones_are_not(risk_aversion):
    economy = mm.Economy(
        types=mm.Types(wages=[0.5, 1, 2, 4], masses=[3, 4, 2, 1]),
        preferences=mm.GHH(risk_aversion=risk_aversion),
        participation=mm.Participation(mean_cost=0.4),
    )
    found = mm.solve(economy, "first-best")
    assert found.certificate.passed and found.table["grant"][3] == 0
    if risk_aversion == 2:
        # From SLSQP over each type's surplus and grant.
        assert found.welfare == pytest.approx(-1.0926784715, abs=1e-9)
    best = found._allocation
    consumption, income, grants, nothing = best.amounts
    # The first spoils only types with no grant, and keeps the budget.
    for spoiled in (
        (consumption + np.array([0, 0, 0.01, -0.02]), income, grants),
        (consumption, income * [1, 1, 1, 1.01], grants),
        (consumption, income, grants * [1.01, 1, 1, 1]),
    ):
        allocation = best.of_options(economy, *spoiled, nothing)
        assert certify_optimum(allocation, sees_wages=True).rate_error > 1e-3


def test_with_a_fixed_grant_the_lowest_wage_is_paid_to_work_or_there_is_no_optimum():
    low = mm.Types(wages=[0.1, 1, 2], masses=[1, 1, 1])
    economy = replace(ECONOMY, types=low, limits=mm.Limits(grant=0.2))
    found = mm.solve(economy, "first-best")
    assert found.certificate.passed and found.table["employment"][0] > 0.99
    leisure = mm.CustomUtility(expression="log(consumption) + log(2 - hours)")
    with pytest.raises(mm.MirrleesError, match="no optimum"):
        mm.solve(replace(economy, preferences=leisure, participation=None), "first-best")


def steep_economy(risk_aversion):
    """At a risk aversion below 1, people can live on a grant of 0."""
    return replace(ECONOMY, preferences=mm.Separable(risk_aversion=risk_aversion, frisch=0.5))


@pytest.mark.parametrize("risk_aversion", [0.3, 0.7])
def test_below_a_risk_aversion_of_one_it_agrees_with_a_search_over_utilities(risk_aversion):
    economy = replace(
        steep_economy(risk_aversion), types=mm.Types(wages=[0.5, 1.5, 3], masses=[1, 1, 1])
    )

    def totals(point):
        # In the utility of consumption, a grant of 0 is an ordinary bound.
        at_work, at_home, income = point.reshape(3, 3)
        power = 1 - risk_aversion
        consumption, grant = (power * np.array([at_work, at_home])) ** (1 / power)
        gap = np.maximum(at_work - (income / economy.wages) ** 3 / 3 - at_home, 0)
        share = -np.expm1(-gap / 0.5)
        revenue = share * (income - consumption + grant) - grant
        return (at_home + gap - 0.5 * share).mean(), revenue.mean() - 0.2

    random = np.random.default_rng(0)
    searches = [
        minimize(
            lambda point: -totals(point)[0],
            np.append([1.2] * 3, [*random.uniform(0, 1, 3), *(1 - risk_aversion) * economy.wages])
            / (1 - risk_aversion),
            method="SLSQP",
            bounds=[(0, 20)] * 9,
            constraints={"type": "eq", "fun": lambda point: totals(point)[1]},
            tol=1e-13,
        )
        for _ in range(8)
    ]
    best = max(-search.fun for search in searches if search.success)
    found = mm.solve(economy, "first-best")
    assert found.certificate.passed and found.welfare == pytest.approx(best, abs=1e-8)
    assert found.table["grant"][0] > 0 and found.table["grant"][2] == 0


@pytest.mark.parametrize("kind", [mm.Separable, mm.GHH])
def test_it_is_certified_just_below_a_risk_aversion_of_one(kind):
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.6)
    economy = replace(
        ECONOMY,
        types=mm.WageGrid(distribution=wages, count=40),
        preferences=kind(risk_aversion=0.95, frisch=1),
    )
    assert mm.solve(economy, "first-best").certificate.passed


def test_a_grant_of_zero_fails_the_certificate_where_a_rise_pays():
    best = mm.solve(steep_economy(0.5), "first-best")._allocation
    consumption, income, grants, nothing = best.amounts
    assert grants[0] > 0 and gain_from_grants(best) < 1e-9
    # Its workers are subsidised, so those who go home cost less.
    without = best.of_options(best.economy, consumption, income, grants * [0, 1, 1], nothing)
    assert consumption[0] > income[0] and gain_from_grants(without) > 1 - without.employment[0]


@pytest.mark.parametrize("method", ["mirrlees", "first-best"])
def test_a_grant_fixed_at_zero_is_solved_and_has_no_finite_price(method):
    economy = replace(
        steep_economy(0.7), types=mm.Types(wages=[2], masses=[1]), limits=mm.Limits(grant=0)
    )

    def share_and_welfare(consumption, income):
        gap = consumption**0.3 / 0.3 - (income / 2) ** 3 / 3
        share = -np.expm1(-gap / 0.5)
        return share, gap - 0.5 * share

    search = minimize(
        lambda bundle: -share_and_welfare(*bundle)[1],
        [2, 2],
        method="SLSQP",
        constraints={"type": "eq", "fun": lambda b: share_and_welfare(*b)[0] * (b[1] - b[0]) - 0.2},
        tol=1e-13,
    )
    found = mm.solve(economy, method)
    assert found.certificate.passed and found.welfare == pytest.approx(-search.fun, abs=1e-9)
    assert found.parameters["limits"]["grant"]["shadow_price"] is None
    assert "no finite shadow price" in str(found)


@pytest.mark.parametrize("kind", [mm.Separable, mm.GHH])
@pytest.mark.parametrize("risk_aversion", [0.7, 2])
def test_a_grant_of_zero_that_tempts_nobody_has_a_price_of_zero(kind, risk_aversion):
    economy = replace(
        ECONOMY,
        preferences=kind(risk_aversion=risk_aversion),
        participation=None,
        limits=mm.Limits(grant=0),
    )
    assert mm.solve(economy).parameters["limits"]["grant"]["shadow_price"] == 0


def test_under_maximin_each_type_pays_the_most_that_it_can_beside_one_grant():
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.7)
    types = mm.WageGrid(distribution=wages, count=1500)
    economy = replace(ECONOMY, types=types, welfare=mm.Welfare(criterion="maximin"))
    found = mm.solve(economy, "first-best")
    grant = -1 / found.welfare
    assert found.certificate.passed and found.table["grant"].to_numpy() == pytest.approx(grant)

    def loss(bundle, wage):
        consumption, income = bundle
        gap = 1 / grant - 1 / consumption - (income / wage) ** 3 / 3
        return np.expm1(-max(gap, 0) / 0.5) * (income - consumption + grant)

    for row in found.table.iloc[[0, 750, -1]].itertuples():
        start = [grant + 0.25 * row.wage, 0.5 * row.wage]
        best = minimize(
            loss, start, args=row.wage, method="Nelder-Mead", bounds=[(1e-3, None)] * 2, tol=1e-10
        )
        assert [row.consumption, row.income] == pytest.approx(best.x, rel=1e-5)


def test_where_nearly_all_work_the_grant_is_the_floor_on_consumption():
    drawn = researchers_economy(57)
    economy = replace(
        drawn,
        types=grid_of(drawn.types.distribution, 200),
        preferences=replace(drawn.preferences, risk_aversion=0.2),
        participation=mm.Participation(mean_cost=0.857),
        limits=mm.Limits(min_consumption=0.1),
    )
    found = mm.solve(economy, "first-best")
    assert found.certificate.passed
    # Workers who pay tax make a higher grant a loss, since it draws some of them home.
    table = found.table.query("employment > 1 - 1e-7 and income > consumption")
    assert len(table) and table["grant"].to_numpy() == pytest.approx(0.1)


def test_a_floor_that_maximin_meets_anyway_changes_nothing():
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.7)
    economy = replace(
        ECONOMY,
        types=mm.WageGrid(distribution=wages, count=60),
        preferences=mm.GHH(risk_aversion=0.7, frisch=1.5),
        participation=mm.Participation(cost=mm.LogisticCost(location=0.2, scale=0.2)),
        welfare=mm.Welfare(criterion="maximin"),
    )
    free = mm.solve(economy, "first-best")
    floor = mm.Limits(min_consumption=free.table["grant"].min() / 2)
    found = mm.solve(replace(economy, limits=floor), "first-best")
    assert found.certificate.passed and found.welfare == pytest.approx(free.welfare, abs=1e-9)


@pytest.mark.parametrize("criterion", ["utilitarian", "maximin"])
def test_spending_beyond_what_workers_will_pay_is_infeasible(criterion):
    def loss(bundle, wage):
        consumption, income = bundle
        gap = consumption**0.8 / 0.8 - (income / wage) ** 3 / 3
        return np.expm1(-max(gap, 0) / 0.5) * (income - consumption)

    most = -np.mean(
        [
            minimize(loss, [wage / 2, wage], args=wage, method="Nelder-Mead", tol=1e-10).fun
            for wage in ECONOMY.wages
        ]
    )
    economy = replace(steep_economy(0.2), welfare=mm.Welfare(criterion=criterion))
    within, beyond = (
        replace(economy, government=mm.Government(spending=share * most)) for share in (0.99, 1.01)
    )
    assert mm.solve(within, "first-best").certificate.passed
    with pytest.raises(mm.Infeasible, match=f"at most {most:.6g} can be raised"):
        mm.solve(beyond, "first-best")


@pytest.mark.parametrize("method", ["mirrlees", "first-best"])
@pytest.mark.parametrize("grant", [0, 0.05])
def test_under_maximin_a_fixed_grant_leaves_nothing_to_choose(method, grant):
    economy = replace(
        steep_economy(0.7), welfare=mm.Welfare(criterion="maximin"), limits=mm.Limits(grant=grant)
    )
    unable = replace(economy, participation=None, types=mm.Types(wages=[0, 1], masses=[1, 1]))
    for each in economy, unable:
        with pytest.raises(mm.MirrleesError, match="equally good"):
            mm.solve(each, method)
