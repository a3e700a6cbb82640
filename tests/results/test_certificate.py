"""The certificate must fail on each thing that it claims to check."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mirrlees_models as mm
from mirrlees_models.certificate.checks import certify_optimum


def solved(masses, preferences=None):
    types = mm.Types(wages=[1, 1.5, 2, 3], masses=masses)
    best = mm.solve(mm.Economy(types=types, preferences=preferences or mm.Separable()))
    return best, best.consumption.copy(), best.income.copy()


def failed(certificate):
    return {failure.split()[0] for failure in certificate.failures}


def test_a_tempting_bundle_fails_by_what_it_gains():
    best, consumption, income = solved([1, 1, 1, 1])
    consumption[0] *= 1 + 1e-6
    certificate = mm.certify(best.economy, income=income, consumption=consumption)
    assert "incentive_violation" in failed(certificate)
    assert certificate.incentive_violation == pytest.approx(1e-6, rel=1e-6)


@pytest.mark.parametrize("factor", [1 + 1e-7, 1 - 1e-7])
def test_a_deficit_or_a_surplus_fails(factor):
    best, consumption, income = solved([1, 1, 1, 1])
    certificate = mm.certify(best.economy, income=income, consumption=factor * consumption)
    assert "budget_gap" in failed(certificate)
    assert certificate.budget_gap == pytest.approx(1e-7, rel=1e-6)


@pytest.mark.parametrize("row", [0, 3])
def test_a_wrong_rate_fails_for_a_type_of_tiny_mass(row):
    best, consumption, income = solved(np.where(np.arange(4) == row, 1e-12, 1))
    # Slide along the indifference curve of the type whose constraint binds, so all else holds.
    preferences, wage = best.economy.preferences, best.economy.wages[max(row, 1)]
    before = preferences.disutility(income[row], wage)
    income[row] *= 0.999
    consumption[row] *= np.exp(preferences.disutility(income[row], wage) - before)
    certificate = mm.certify(best.economy, income=income, consumption=consumption)
    assert failed(certificate) == {"rate_error"}
    assert 1e-4 < certificate.rate_error < 1e-2


@pytest.mark.parametrize("preferences", [mm.Separable(), mm.GHH(risk_aversion=2)])
def test_the_duality_gap_bounds_what_a_feasible_allocation_loses(preferences):
    best, _, _ = solved([1, 1, 1, 1], preferences)
    other = mm.evaluate(best.economy, mm.HSV(progressivity=0.2, level=1), close_budget="level")
    certificate = mm.certify(best.economy, income=other.income, consumption=other.consumption)
    assert failed(certificate) == {"rate_error", "duality_gap"}
    economy = best.economy
    marginal = preferences.marginal_utility(other.consumption, other.income, economy.wages)
    price = 1 / np.mean(1 / marginal) if isinstance(preferences, mm.Separable) else marginal.mean()
    bound = certificate.duality_gap * price * other.consumption.mean()
    assert 0 < best.welfare - other.welfare <= bound < 20 * (best.welfare - other.welfare)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.0, 3.0]))
def test_the_incentive_violation_covers_all_pairs(seed, curvature):
    random = np.random.default_rng(seed)
    wages, consumption, income = random.uniform(1, 2, (3, 25))
    preferences = mm.Separable(risk_aversion=curvature, labor_weight=0.05)
    economy = mm.Economy(types=mm.Types(wages=wages, masses=np.ones(25)), preferences=preferences)
    share = mm.certify(economy, income=income, consumption=consumption).incentive_violation
    best = preferences.utility(consumption, income, economy.wages[:, None]).max(axis=1)
    compensated = preferences.utility(consumption * (1 + share), income, economy.wages)
    assert (compensated - best).min() == pytest.approx(0, abs=1e-12)


def test_the_first_best_is_held_to_its_own_conditions():
    best = mm.solve(mm.load("two-types"))
    certificate = certify_optimum(best._allocation, sees_wages=True)
    assert failed(certificate) == {"rate_error"}
    assert certificate.duality_gap > 0.01


@pytest.mark.parametrize(
    ("income", "message"),
    [([1], "1 entries for 2 types"), ([1, np.nan], r"income\[1\] is nan"), ([-1, 1], "0 or more")],
)
def test_a_bad_allocation_is_named(income, message):
    with pytest.raises(mm.InvalidEconomy, match=message):
        mm.certify(mm.load("two-types"), income=income, consumption=[1, 1])


def test_an_allocation_of_nothing_fails_without_an_error():
    assert not mm.certify(mm.load("two-types"), income=[0, 0], consumption=[0, 0]).passed
