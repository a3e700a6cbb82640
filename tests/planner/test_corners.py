"""Small economies at the problem's corners, against a model with all incentive constraints."""

import numpy as np
import pytest
from all_pairs import solve_all_pairs
from awkward_economies import economy_of
from corner_economies import corner_economy

import mirrlees_models as mm


def check_against_all_pairs(solution):
    welfare, incomes = solve_all_pairs(solution.economy, solution.spending)
    assert solution.welfare == pytest.approx(welfare, rel=2e-7, abs=2e-8)
    masses = solution.economy.masses[solution.economy.masses > 0]
    ours = solution.income[solution.economy.masses > 0]
    # The other model has no crossover, so it is right only where there is mass.
    assert masses @ np.abs(ours - incomes) < 2e-4 * (masses @ ours)


CORNERS = {
    "bunching at the bottom": (
        economy_of([0.9, 1, 3], [0.6, 0.02, 0.38]),
        lambda s: s.bunches == [(0, 1)],
    ),
    "bunching in the middle": (
        economy_of([0.5, 1, 1.1, 3], [0.3, 0.4, 0.01, 0.29]),
        lambda s: s.bunches == [(1, 2)],
    ),
    "a type that cannot work": (
        economy_of([0, 1, 2], [0.1, 0.5, 0.4], mm.Separable(risk_aversion=5)),
        lambda s: s.income[0] == 0 and np.isnan(s.marginal_rate[0]) and s.consumption[0] > 0,
    ),
    "two that cannot work": (
        economy_of([0, 0, 2], [0.1, 0.2, 0.7], mm.GHH(risk_aversion=2), weights=[1, 3, 1]),
        lambda s: s.consumption[0] == s.consumption[1],
    ),
    "upward constraints": (
        economy_of([1, 1.2, 1.5], [1, 1, 1], weights=[0.1, 1, 6]),
        lambda s: (s.multipliers["upward"] > 0).all() and s.marginal_rate[2] < 0,
    ),
    "maximin": (
        economy_of([1, 2, 3], [1, 1, 1], mm.GHH(risk_aversion=3), criterion="maximin"),
        lambda s: s.welfare == s.economy.preferences.utility(s.consumption[0], s.income[0], 1),
    ),
    "zero masses": (
        economy_of([0.5, 1, 1.01, 2, 5], [0, 0.5, 0, 0.5, 0]),
        lambda s: list(s.income[[0, 2, 4]]) == list(s.income[[1, 1, 3]]),
    ),
    "equal wages": (
        economy_of([1, 2, 2, 3], [1, 1, 1, 1], weights=[1, 2, 0.5, 1]),
        lambda s: s.income[1] == s.income[2] and not s.bunches,
    ),
    "nearly equal wages": (
        economy_of([1, 2, 2 + 1e-6, 3], [1, 1, 1, 1]),
        lambda s: s.bunches == [(1, 2)],
    ),
    "unsorted input": (
        economy_of([3, 1, 2], [0.2, 0.5, 0.3], weights=[1, 3, 2]),
        lambda s: list(s.table["mass"]) == [0.5, 0.3, 0.2] and s.economy.weights[0] == 3,
    ),
    "one type": (
        economy_of([2], [1], spending=0.5),
        lambda s: abs(s.marginal_rate[0]) < 1e-12,
    ),
    "the floor on consumption": (
        economy_of([1, 2], [0.5, 0.5], mm.GHH(risk_aversion=0), weights=[0.2, 2.2]),
        lambda s: s.consumption[0] < 1e-12,
    ),
    "outside revenue": (
        economy_of([1, 2], [0.5, 0.5], mm.Separable(risk_aversion=0.5), spending=-3),
        lambda s: s.consumption.mean() == pytest.approx(s.income.mean() + 3),
    ),
}


@pytest.mark.parametrize("name", CORNERS)
def test_a_corner_is_reached_and_solved(name, backend):
    declared, is_at_corner = CORNERS[name]
    solution = mm.solve(declared, backend=backend)
    assert is_at_corner(solution)
    assert solution.certificate.rate_error < 1e-8
    check_against_all_pairs(solution)


def test_random_economies_equal_the_model_with_all_pairs():
    compared = 0
    for seed in range(80):
        solution = mm.solve(corner_economy(seed))
        assert solution.certificate.rate_error < 1e-8, seed
        if solve_all_pairs(solution.economy, solution.spending) is not None:
            check_against_all_pairs(solution)
            compared += 1
    assert compared >= 65


@pytest.mark.parametrize("seed", [39, 105, 131, 201, 813, 826, 911, 1011])
def test_tiny_masses_and_near_ties_beside_slack_constraints(seed):
    assert mm.solve(corner_economy(seed)).certificate.rate_error < 1e-8


def test_bunched_types_of_tiny_wage_are_told_apart():
    solution = mm.solve(economy_of([1e-6, 1.1e-6, 1, 2], [1, 0.01, 1, 1]))
    assert solution.bunches == [(0, 1)]
    assert solution.certificate.rate_error < 1e-10


def test_quasi_linear_utility_with_equal_weights_says_consumption_is_not_unique():
    solution = mm.solve(economy_of([1, 2], [1, 1], mm.GHH(risk_aversion=0)))
    assert solution.income == pytest.approx([1, 2**1.5])
    assert "not unique" in solution.notes[0]


def test_ghh_cannot_pay_more_than_its_most():
    # One type's surplus is at most w**(1 + e) / (1 + e).
    most = 2**1.5 / 1.5
    assert mm.solve(economy_of([2], [1], mm.GHH(), spending=0.999 * most)).certificate.passed
    for method in ("mirrlees", "first-best"):
        with pytest.raises(mm.Infeasible, match=r"at most 1\.885"):
            mm.solve(economy_of([2], [1], mm.GHH(), spending=1.001 * most), method)


def test_separable_utility_pays_for_anything_that_can_be_computed():
    assert mm.solve(economy_of([1, 2], [1, 1], spending=10)).certificate.passed
    with pytest.raises(mm.InvalidEconomy, match="too small to compute"):
        mm.solve(economy_of([1, 2], [1, 1], spending=1000))


def test_a_problem_with_no_optimum_is_refused_by_name():
    with pytest.raises(mm.InvalidEconomy, match="wage 0 have a welfare weight of 0"):
        mm.solve(economy_of([0, 1], [1, 1], weights=[0, 1]))
    with pytest.raises(mm.InvalidEconomy, match="first-best does not apply to quasi-linear"):
        mm.solve(economy_of([1, 2], [1, 1], mm.GHH(risk_aversion=0), weights=[2, 1]), "first-best")


@pytest.mark.parametrize("method", ["mirrlees", "fixed-point"])
def test_a_type_of_no_mass_shows_the_rate_of_the_bundle_that_it_takes(method, tmp_path):
    found = mm.solve(economy_of([0.5, 1, 1.01, 2, 5], [0, 0.5, 0, 0.5, 0]), method)
    low, high = mm.solve(economy_of([1, 2], [0.5, 0.5]), method).marginal_rate
    assert found.marginal_rate == pytest.approx([low, low, low, high, high], abs=1e-9)
    found.save(tmp_path / "found.json")
    assert mm.load_solution(tmp_path / "found.json").certificate.passed


def test_under_a_given_tax_a_type_of_no_mass_has_its_own_bundle_and_rate():
    tax = mm.Brackets(thresholds=[0, 1.5], rates=[0.1, 0.4])
    found = mm.evaluate(economy_of([0.5, 1, 5], [0.5, 0.5, 0]), tax)
    assert found.marginal_rate == pytest.approx([0.1, 0.1, 0.4])
