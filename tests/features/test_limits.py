from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import mirrlees_models as mm

ECONOMY = mm.Economy(
    types=mm.Types(wages=[0.5, 0.8, 1.2, 2.0], masses=[3, 4, 2, 1]),
    preferences=mm.Separable(),
    government=mm.Government(spending=0.1),
    status_quo=mm.HSV(progressivity=0.1),
)
BINDING = {
    "max_marginal_rate": 0.4,
    "min_marginal_rate": 0.1,
    "min_consumption": 0.72,
    "grant": 0.5,
}


def limited(economy=ECONOMY, **limits):
    return replace(economy, limits=mm.Limits(**limits))


def test_limits_that_do_not_bind_change_nothing(backend):
    slack = {"max_marginal_rate": 0.99, "min_marginal_rate": -9, "min_consumption": 0.01}
    found = mm.solve(limited(**slack), backend=backend)
    assert found.income == pytest.approx(mm.solve(ECONOMY).income, abs=1e-10)
    for entry in found.parameters["limits"].values():
        assert list(entry.values()) == pytest.approx([0, 0, 0], abs=1e-10)
        assert entry["shadow_price"] == 0


@pytest.mark.parametrize("name", BINDING)
def test_a_shadow_price_matches_a_finite_difference(name, backend):
    level, step = BINDING[name], -1e-5 if name.startswith("min") else 1e-5
    tight, found, loose = (
        mm.solve(limited(**{name: level + k * step}), backend=backend) for k in (-1, 0, 1)
    )
    entry = found.parameters["limits"][name]
    assert abs(entry["shadow_price"]) > 1e-3
    assert entry["shadow_price"] == found.multipliers[name]
    assert entry["shadow_price"] == pytest.approx((loose.welfare - tight.welfare) / 2e-5, rel=1e-5)
    cost = mm.solve(ECONOMY).welfare - found.welfare
    assert entry["welfare_cost"] == pytest.approx(cost)
    assert entry["welfare_cost_pct"] == pytest.approx(100 * np.expm1(cost))


def test_a_pareto_improvement_leaves_nobody_behind():
    def utility(solution):
        return ECONOMY.preferences.utility(solution.consumption, solution.income, ECONOMY.wages)

    before, found = mm.solve(ECONOMY, "status-quo"), mm.solve(limited(pareto_improving=True))
    assert (utility(mm.solve(ECONOMY)) < utility(before)).any()
    assert (utility(found) - utility(before)).min() == pytest.approx(0, abs=1e-12)
    assert found.welfare > before.welfare + 1e-3
    # The same floors, written by hand and lowered a little, give the shadow price.
    model, floors = mm.mirrlees_model(ECONOMY), (utility(before) - 1e-6).tolist()
    model.floors = pyo.Constraint(model.types, rule=lambda m, i: m.utility[i] >= floors[i])
    slope = (mm.solve(model).welfare - found.welfare) / 1e-6
    assert found.multipliers["pareto_improving"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("preferences", [mm.Separable(), mm.GHH(risk_aversion=2)])
def test_rates_are_limited_at_every_income_and_households_comply(preferences):
    economy = replace(ECONOMY, preferences=preferences, status_quo=None)
    found = mm.solve(limited(economy, max_marginal_rate=0.4, min_marginal_rate=0.1))
    rates = found.schedule.marginal_rate(np.linspace(0, 5, 5001))
    assert [rates.min(), rates.max()] == pytest.approx([0.1, 0.4], abs=1e-8)
    assert mm.evaluate(economy, found.schedule).income == pytest.approx(found.income, rel=1e-6)


def test_a_cap_matches_a_search_over_all_incomes():
    """Nobody may gain at any of 400 incomes above the low type's, at the capped rate."""
    economy, steps = mm.load("two-types"), np.linspace(0, 2, 400)

    def utility(c, y, wage):
        return np.log(c) - (y / wage) ** 3 / 3

    def slacks(x):
        low, high, less, more = x
        tempted = utility(low + 0.7 * steps, less + steps, 2)
        return np.append(utility(high, more, 2) - tempted, 0.6 * (less - low) + 0.4 * (more - high))

    direct = minimize(
        lambda x: -0.6 * utility(x[0], x[2], 1) - 0.4 * utility(x[1], x[3], 2),
        [1, 2, 1, 2],
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-13},
    )
    found = mm.solve(limited(economy, max_marginal_rate=0.3))
    assert found.welfare == pytest.approx(-direct.fun, abs=2e-6)
    # The types' own rates were below the cap all along.
    assert mm.solve(economy).marginal_rate.max() < 0.3
    assert found.parameters["limits"]["max_marginal_rate"]["welfare_cost"] > 1e-3


def test_a_cap_of_zero_leaves_a_lump_sum():
    found = mm.solve(limited(max_marginal_rate=0))
    lump_sum = mm.evaluate(ECONOMY, mm.Linear(), close_budget="grant")
    assert found.income == pytest.approx(lump_sum.income, rel=1e-6)


def test_a_fixed_grant_is_what_those_who_cannot_work_consume():
    economy = replace(ECONOMY, types=mm.Types(wages=[0, 1, 2], masses=[1, 5, 4]), status_quo=None)
    assert mm.solve(limited(economy, grant=0.3)).consumption[0] == pytest.approx(0.3)


def test_a_cap_holds_on_a_fine_grid_with_thin_tails():
    found = mm.solve(limited(mm.load("heathcote-tsujiyama", types=600), max_marginal_rate=0.45))
    assert found.marginal_rate.max() < 0.45
    assert found.schedule.marginal_rate(found.schedule.breakpoints).max() == pytest.approx(0.45)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_marginal_rate": 0.2, "min_marginal_rate": 0.3},
        {"pareto_improving": True, "min_consumption": 0.9},
        {"max_marginal_rate": 0.1, "grant": 0.5},
    ],
)
def test_contradictory_limits_are_named(limits):
    with pytest.raises(mm.Infeasible) as error:
        mm.solve(limited(**limits))
    assert all(f"limits.{name}" in str(error.value) for name in limits)


def test_the_nearest_grant_that_can_be_had_is_the_highest_that_a_direct_search_finds():
    wages, masses = ECONOMY.wages, ECONOMY.masses

    def slacks(x):
        consumption, income = x.reshape(2, -1)
        claims = np.log(consumption) - (income / wages[:, None]) ** 3 / 3
        budget = masses @ (income - consumption) - 0.1
        return np.append((np.diag(claims)[:, None] - claims)[~np.eye(4, dtype=bool)], budget)

    def lowest_utility(x):
        return np.log(x[0]) - (x[4] / wages[0]) ** 3 / 3

    # Nobody may prefer the grant to work, so it is at most what the lowest utility is worth.
    options = {"bounds": [(1e-3, 9)] * 8, "constraints": {"type": "ineq", "fun": slacks}}
    search = minimize(lambda x: -lowest_utility(x), np.tile(wages, 2), tol=1e-13, **options)
    highest = np.exp(lowest_utility(search.x))
    assert mm.solve(limited(grant=highest * 0.9999)).certificate.passed
    with pytest.raises(mm.Infeasible, match=f"set grant to {int(1000 * highest - 0.1) / 1000}"):
        mm.solve(limited(grant=highest * 1.0001))


@pytest.mark.parametrize("name", [*BINDING, "pareto_improving"])
def test_the_certificate_sees_a_broken_limit(name):

    free, economy = mm.solve(ECONOMY), limited(**{name: BINDING.get(name, True)})
    certificate = mm.certify(economy, income=free.income, consumption=free.consumption, grant=0.3)
    # A schedule that keeps within a limit on rates can only do so by tempting someone away.
    tempts = name.endswith("rate") and certificate.incentive_violation > 1e-4
    assert tempts or f"limits.{name} is broken" in certificate.failures[0]
