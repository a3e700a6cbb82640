"""The certificate fails on allocations that are wrong, however rare the history at fault."""

from dataclasses import replace

import numpy as np
import pytest
from dynamic_cases import distant_lies, economy, tauchen, two_types

from mirrlees_models.dynamic.allocation import Allocation, Multipliers
from mirrlees_models.dynamic.certificate import certify
from mirrlees_models.dynamic.newton import solve_by_newton
from mirrlees_models.dynamic.tree import grow_tree


def solved(given):
    found = solve_by_newton(given, 100)
    allocation = Allocation(grow_tree(given), found.consumption, found.income)
    return allocation, Multipliers(found.resources, found.incentives)


def with_more_work(allocation, node, factor):
    """Raise one node's income, and pay its owner just enough to be no worse off."""
    consumption, income = allocation.consumption.copy(), allocation.income.copy()
    consumption[node] *= np.exp(allocation.disutility[node] * (factor**3 - 1))
    income[node] *= factor
    return replace(allocation, consumption=consumption, income=income)


@pytest.mark.parametrize("history", [(0, 4, 0, 4), (4, 0, 4, 4), (0, 4, 4, 4)])
def test_a_spoiled_rare_history_fails_though_no_total_can_see_it(history):
    allocation, multipliers = solved(tauchen(5, 4))
    assert certify(allocation, multipliers).passed
    node = allocation.tree.histories.index(history)
    assert allocation.tree.probability[node] < 1e-11
    spoiled = certify(with_more_work(allocation, node, 1.0001), multipliers)
    assert max(spoiled.incentive_violation, spoiled.budget_gap, spoiled.duality_gap) < 1e-10
    assert spoiled.rate_error > 1e-5
    assert f"optimality conditions of the history {list(history)}" in spoiled.failures[0]


def test_a_lie_that_pays_at_one_rare_history_is_found():
    allocation, multipliers = solved(tauchen(5, 4))
    consumption = allocation.consumption.copy()
    consumption[allocation.tree.histories.index((0, 4, 0, 3))] *= 1.001
    spoiled = certify(replace(allocation, consumption=consumption), multipliers)
    assert spoiled.incentive_violation == pytest.approx(np.log(1.001), rel=1e-6)
    assert not spoiled.passed


def test_a_gain_from_lying_twice_is_the_sum_of_both_lies():
    tree = grow_tree(economy([[1, 1]] * 2, [1, 1], np.full((2, 2), 0.5)))
    consumption = np.exp([0, 0.1, 0, 0, 0, 0.2])
    gains = Allocation(tree, consumption, np.ones(6)).gains
    assert gains[1, 0] == pytest.approx((0.1 + 0.9 * 0.2) / 1.9)


def test_the_duality_gap_bounds_what_a_feasible_allocation_gives_up():
    best, multipliers = solved(distant_lies())
    pooled = replace(best, consumption=np.ones(12), income=np.ones(12))
    certificate = certify(pooled, multipliers)
    assert certificate.incentive_violation < 1e-15 and certificate.budget_gap == 0
    lost = (best.welfare - pooled.welfare) / (multipliers.resources * 1.9)
    assert certificate.duality_gap >= lost * (1 - 1e-9) > 0.01
    assert not certificate.passed


def test_waste_and_bad_numbers_fail():
    best, multipliers = solved(two_types([[0.9, 0.1], [0.2, 0.8]]))
    wasteful = certify(replace(best, consumption=0.999 * best.consumption), multipliers)
    assert wasteful.budget_gap == pytest.approx(0.001) and not wasteful.passed
    assert not certify(replace(best, income=np.r_[np.nan, best.income[1:]]), multipliers).passed
    assert not certify(best, replace(multipliers, resources=0.0)).passed


def test_huge_multipliers_that_cancel_hide_no_error():
    best, multipliers = solved(economy([[1, 1]], [1, 1], np.full((2, 2), 0.5)))
    overworked = replace(best, consumption=np.full(2, 1.1), income=np.full(2, 1.1))
    assert not certify(overworked, replace(multipliers, incentives=1e15 * (1 - np.eye(2)))).passed
