from dataclasses import replace

import numpy as np
import pytest
from short_lives import check_plan, exhaustive, lifetime_utility, random_tax, tax_paid

import mirrlees_models as mm
from mirrlees_models.lifecycle import Household, load, solve
from mirrlees_models.lifecycle.global_search import poll, random_point
from mirrlees_models.lifecycle.model import model_of, typical_earnings

FULL = load("income+fica+basic")


@pytest.mark.parametrize(("frisch", "weight", "patience"), [(1, 1, 0.02), (0.4, 2.5, 0.01)])
def test_with_no_tax_the_plan_is_the_closed_form(frisch, weight, patience):
    household = Household(wage=5e4, frisch=frisch, labor_weight=weight, time_preference=patience)
    plan, ages = solve(household, starts=1), np.arange(60)
    growth = (1.02 / (1 + patience)) ** ages
    # Labour is (wage / (weight x consumption))**frisch, and the budget gives the first year's.
    spent, earned = growth @ 1.02**-ages, growth[:40] ** -frisch @ 1.02 ** -ages[:40]
    first = 5e4 * (earned / spent / weight**frisch) ** (1 / (1 + frisch))
    assert plan.consumption == pytest.approx(first * growth, rel=1e-6)
    assert plan.labor[:40] == pytest.approx((5e4 / (weight * first * growth[:40])) ** frisch, 1e-6)
    assert plan.search_utilities[0] == pytest.approx(plan.utility, abs=1e-8)
    assert plan.gap < 1e-12 and plan.excess_burden_pct == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "utility", "gap"),
    [
        ({"wage": 35_170}, 342.74608036, 1.4e-5),
        ({"wage": 45_020}, 347.50162158, 2.7e-6),
        ({"wage": 134_700}, 383.25440192, 2.2e-7),
        ({"wage": 109_184, "wage_growth": 0.01}, 382.47370716, 1e-12),
        ({"wage": 130_000, "time_preference": 0.019}, 391.097314, 9e-7),
        ({"wage": 125_000, "labor_levels": [0.6, 1.2], "labor_weight": 1.1}, 378.29025067, 1e-12),
        ({"wage": 125_000, "labor_levels": [0.6, 1.2], "labor_weight": 1.2}, 376.376397, 1e-7),
        ({"wage": 50_000, "spouse_wage": 30_000}, 690.213832, 1e-7),
        ({"wage": 50_000, "spouse_wage": 30_000, "filing": "separate"}, 689.334417, 1e-7),
        ({"wage": 110_000, "spouse_wage": 80_000}, 743.810987, 1e-7),
    ],
)
def test_the_papers_households_reach_their_bounds(changes, utility, gap):
    plan = solve(replace(FULL, **changes), starts=0)
    check_plan(plan)
    assert plan.utility == pytest.approx(utility, abs=2e-6) and plan.gap < gap


def test_the_search_alone_stops_short_at_the_notch_and_the_polish_does_not():
    household = replace(FULL, wage=35_000)
    raw, plan = (solve(household, starts=1, polish=polish) for polish in (False, True))
    check_plan(raw)
    assert raw.gap > 1e-3 and raw.utility == plan.search_utilities[0]
    assert plan.start_utilities[0] == pytest.approx(plan.upper_bound, abs=1e-9)
    assert plan.income[:40] == pytest.approx(15_000) and plan.bunching_years == 40


def test_random_taxes_leave_small_gaps():
    for seed in range(40):
        random = np.random.default_rng(seed)
        wage, frisch = random.uniform(15e3, 8e4), random.choice([0.3, 0.5, 1, 2])
        plan = solve(Household(wage=wage, frisch=frisch, tax=random_tax(random)), starts=0)
        check_plan(plan)
        assert plan.gap < 1e-4, seed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("changes", "step"),
    [
        ({"years": 4, "working_years": 3}, 2500),
        ({"years": 3, "wage_growth": 0.4, "time_preference": 0.2, "frisch": 0.5}, 2500),
        ({"years": 3, "working_years": 2, "spouse_wage": 25_000, "frisch": 0.7}, 5000),
        ({"years": 2, "spouse_wage": 25_000, "filing": "separate", "wage_growth": 0.3}, 5000),
        ({"years": 9, "working_years": 7, "labor_levels": [0, 0.4, 1], "wage_growth": 0.1}, None),
        ({"years": 4, "labor_levels": [0, 0.5, 1.2], "spouse_wage": 20_000}, None),
        ({"years": 3, "risk_aversion": 2, "labor_weight": 4e-5}, 2500),
    ],
)
def test_short_lives_match_exhaustive_search(changes, step, seed):
    random = np.random.default_rng(seed)
    household = Household(wage=random.uniform(2e4, 5e4), tax=random_tax(random), **changes)
    plan, best = solve(household, starts=1), exhaustive(household, step, top=80_000)
    check_plan(plan)
    assert best * (1 - 1e-7 * np.sign(best)) < plan.utility < best + 1e-6 * abs(best)
    if "time_preference" in changes:
        assert plan.assets[0] == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"wage_growth": 0.3},
        {"spouse_wage": 20_000, "filing": "separate", "labor_levels": [0, 0.5, 1]},
        {"spouse_wage": 20_000, "tax_base": "total_income", "interest": 0.3},
    ],
)
def test_an_incremental_poll_picks_what_full_evaluation_picks(changes):
    household = replace(FULL, years=5, working_years=5, **changes)
    model, random, penalty = model_of(household), np.random.default_rng(0), 1e-9

    def objective(x):
        earnings, spending, assets, debts = x[5:].reshape(-1, 5), x[:5].copy(), 0.0, 0.0
        if x[5:].min() < 0:
            return -np.inf
        if household.labor_levels is not None:
            earnings = household.wages * np.minimum(np.rint(2 * earnings / household.wages), 2) / 2
        for t in range(5):
            interest = model.linked * household.interest * max(assets, 0)
            cash = earnings[:, t].sum() - tax_paid(household, earnings[:, t], interest)
            cash += (1 + household.interest) * assets
            spending[t] = cash if t == 4 else spending[t]
            assets = cash - spending[t]
            debts += min(assets, 0) ** 2
        return lifetime_utility(household, earnings, spending) - penalty * debts

    x = random_point(model, typical_earnings(model), random)
    x[x == 0] = 6000
    for _ in range(25):
        pairs = np.array([random.choice(x.size, 2, replace=False) for _ in range(4)])
        steps = np.column_stack([np.full(4, 4999.0), random.uniform(-5000, 5000, 4)])
        values = [objective(x)]
        for pair, step in zip(pairs, steps, strict=True):
            for signs in ([1, 1], [1, -1], [-1, 1], [-1, -1]):
                trial = x.copy()
                trial[pair] += step * signs
                values.append(objective(trial))
        poll((model, penalty), x, pairs, steps)
        assert objective(x) == pytest.approx(max(values), abs=1e-11)


def test_a_seed_gives_one_answer_on_any_number_of_threads():
    one, three = (solve(FULL, starts=3, seed=5, max_iterations=300, threads=n) for n in (1, 3))
    assert np.array_equal(one.search_utilities, three.search_utilities)
    assert np.array_equal(one.income, three.income) and np.ptp(one.search_utilities) > 0
    assert "3 of 3 starts stopped at max_iterations" in str(one)


@pytest.mark.parametrize(("wage", "least", "paid"), [(30_000, 339.9726, 37), (46_000, 347.4135, 4)])
def test_a_tax_on_total_income_beats_a_fine_grid_and_claims_no_bound(wage, least, paid):
    # `least` is from dynamic programming with assets in steps of $125.
    plan = solve(replace(FULL, wage=wage, tax_base="total_income"), starts=1, max_iterations=200)
    check_plan(plan)
    assert least < plan.utility < least + 1e-3 and (plan.taxes < 0).sum() == paid
    assert plan.upper_bound is None and plan.spread >= 0 and "no upper bound" in str(plan)


def test_with_no_interest_total_income_is_earnings():
    household = replace(FULL, interest=0.0, years=12, working_years=9, spouse_wage=25_000)
    linked = solve(replace(household, tax_base="total_income"), starts=0)
    assert linked.utility == pytest.approx(solve(household, starts=0).utility, abs=1e-6)


def test_an_hsv_tax_gives_its_closed_form_for_one_adult_and_for_two():
    household = Household(wage=3, tax=mm.HSV(progressivity=0.2, level=0.9), years=6, frisch=0.5)
    for spouse in (None, 3):
        plan = solve(replace(household, spouse_wage=spouse), starts=1)
        assert plan.earnings == pytest.approx(3 * 0.8 ** (1 / 3), rel=1e-5)
        assert (plan.gap is None) == (spouse is not None)


@pytest.mark.parametrize(
    "tax",
    [
        mm.Polylog(coefficients=[0.48, 0.12, 0.01, -0.01], grant=0.2),
        mm.HSV(progressivity=0.18, level=0.8) + mm.Benefit(amount=0.2, income_limit=0.4),
        mm.Tabulated(incomes=[0, 0.5, 1, 2], taxes=[0.1, 0.4, 0.4, 0.9]),
    ],
)
@pytest.mark.parametrize("preferences", [mm.Separable(risk_aversion=2), mm.GHH(labor_weight=0.3)])
def test_one_year_is_the_static_best_response(tax, preferences):
    static = mm.evaluate(
        mm.Economy(types=mm.Types(wages=[1], masses=[1]), preferences=preferences), tax
    )
    household = Household(
        wage=1,
        tax=tax,
        years=1,
        preferences=type(preferences).__name__.lower(),
        **vars(preferences),
    )
    assert solve(household, starts=2).utility == pytest.approx(static.welfare, abs=1e-9)
    check_plan(solve(replace(household, years=30, working_years=20), starts=1, max_iterations=200))


def test_no_bound_is_claimed_where_pay_outgrows_the_cost_of_work():
    plan = solve(Household(wage=1, years=1, tax=mm.HSV(progressivity=-2, level=1)), starts=0)
    assert plan.upper_bound is None and plan.income == pytest.approx(3**0.5, rel=1e-4)


def test_discrete_labour_at_a_notch_keeps_the_benefit_despite_rounding():
    assert 1.1 * 50_000 > 55_000
    benefit = mm.Benefit(amount=9000, income_limit=55_000)
    plan = solve(Household(wage=50_000, labor_levels=[1.1], tax=benefit), starts=0)
    assert plan.taxes[:40] == pytest.approx(-9000)


def test_flipping_and_bunching_are_counted():
    found = mm.lifecycle.solve_wages(FULL, [25_000, 60_000, 82_500, 130_000], starts=0).table
    assert found["bunching_years"].tolist() == [40, 0, 40, 0]
    assert found["flipping_years"].tolist()[:3] == [0, 0, 0] and found["flipping_years"][3] >= 14
    assert found["lowest_income"][3] < 147_000 < found["highest_income"][3]


def test_a_lump_sum_tax_has_no_burden_and_a_flat_tax_has_its_closed_form():
    lump = solve(Household(wage=5e4, tax=mm.Linear(grant=-7e4)), starts=1, max_iterations=100)
    assert lump.excess_burden_pct == pytest.approx(0, abs=1e-8)
    # Labour is 1 under the flat tax, and solves l (l - 0.3) = 1 under the lump sum.
    flat, labor = solve(Household(wage=5e4, years=9, tax=mm.Linear(rate=0.3)), starts=0), 1.16118742
    assert flat.labor_change_pct == pytest.approx(100 / labor - 100)
    burden = (labor - 0.3) / 0.7 * np.exp((1 - labor**2) / 2) - 1
    assert flat.excess_burden_pct == pytest.approx(100 * burden) and flat.wealth_change_pct is None
