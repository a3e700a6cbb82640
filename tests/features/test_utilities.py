"""A user's own formulas, and several hidden traits."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from judd_su import judd_su
from scipy.optimize import minimize

import mirrlees_models as mm
from mirrlees_models.certificate.feasibility import incentive_violation
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.planner.lazy_constraints import violated_pairs

TYPES = mm.Types(wages=[0.5, 0.8, 1.2, 2.0], masses=[3, 4, 2, 1])
ECONOMY = mm.Economy(types=TYPES, preferences=mm.Separable())


@np.errstate(all="ignore")
def with_all_pairs(utility, worth=lambda u: u):
    """Return the best welfare that SLSQP finds, given every type's utility of every bundle."""

    def slacks(x):
        table = utility(x[None, :4], x[None, 4:], TYPES.wages[:, None])
        return np.append(
            (np.diag(table)[:, None] - table)[~np.eye(4, dtype=bool)],
            TYPES.masses @ (x[4:] - x[:4]),
        )

    found = minimize(
        lambda x: -TYPES.masses @ worth(utility(x[:4], x[4:], TYPES.wages)),
        np.full(8, 0.3),
        bounds=[(1e-3, None)] * 8,
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return -found.fun


def test_a_utility_without_single_crossing_falls_back_to_all_pairs():
    # The second type dislikes work so much that it earns the least.
    traits, weights = mm.Traits(by_type={"taste": [1, 12, 1, 1]}), np.array([1, 12, 1, 1])
    utility = mm.CustomUtility(
        expression=lambda consumption, hours, taste: pyo.log(consumption) - taste * hours**3 / 3
    )
    found = mm.solve(replace(ECONOMY, preferences=utility, traits=traits), starts=2)
    direct = with_all_pairs(lambda c, y, w: np.log(c) - weights.reshape(w.shape) * (y / w) ** 3 / 3)
    assert found.welfare == pytest.approx(direct, abs=1e-8)
    assert not found.parameters["search"]["single_crossing"]
    assert found.certificate.claim == "local optimum"


def test_a_welfare_function_matches_a_direct_search():
    found = mm.solve(replace(ECONOMY, welfare=mm.Welfare(expression="-exp(-3 * utility)")))
    direct = with_all_pairs(lambda c, y, w: np.log(c) - (y / w) ** 3 / 3, lambda u: -np.exp(-3 * u))
    assert found.welfare == pytest.approx(direct, abs=1e-8)


def test_mirrlees_1971():
    found = mm.solve(mm.load("mirrlees-1971"))
    masses, hours = found.economy.masses, found.income / found.economy.wages
    assert masses @ found.consumption / (masses @ found.income) == pytest.approx(0.93, abs=1e-7)
    assert hours[0] == pytest.approx(0, abs=1e-12)
    assert hours.max() < 1
    assert found.marginal_rate == pytest.approx(
        1 - found.consumption / (found.economy.wages - found.income)
    )
    assert found.economy.is_continuum


def test_a_custom_utility_faces_the_status_quo_as_the_built_in_one_does():
    economy = replace(
        ECONOMY,
        status_quo=mm.HSV(progressivity=0.1) + mm.Brackets(thresholds=[0, 1.1], rates=[0, 0.3]),
        government=mm.Government(spending_share=0.2),
        limits=mm.Limits(pareto_improving=True, max_marginal_rate=0.6),
    )
    custom = mm.CustomUtility(expression="crra(consumption, g) - hours**3 / 3", parameters={"g": 1})
    found, built_in = mm.solve(replace(economy, preferences=custom)), mm.solve(economy)
    assert found.income == pytest.approx(built_in.income, abs=1e-8)
    assert found.welfare_gain_pct == pytest.approx(built_in.welfare_gain_pct, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "best_known", "starts"),
    [("tax1D", 782.448055, 1), ("tax2D", 4278.022697, 6), ("pTax3D", 6799.149855, 3)],
)
def test_judd_and_sus_problems(name, best_known, starts):
    economy, total = judd_su(name)
    found = mm.solve(economy, starts=starts)
    table = found.table
    c, y = found.consumption, found.income
    wage, power = table[["wage"]].to_numpy(), 1 + 1 / table[["frisch"]].to_numpy()
    needs = table.reindex(columns=["basic_needs"], fill_value=0).to_numpy()
    utility = np.log(c - needs) - (y / wage) ** power / power
    assert (utility - np.diag(utility)[:, None]).max() < 1e-9
    assert economy.masses @ (y - c) > -1e-9
    objective = total * economy.masses @ np.diag(utility) - (name == "tax2D") * 5e-7 * (
        c @ c + y @ y
    )
    assert objective == pytest.approx(total * found.welfare, rel=1e-12)
    assert objective > best_known * (1 - 1e-6)


@pytest.mark.parametrize(
    "preferences",
    [
        mm.GHH(risk_aversion=2),
        mm.Separable(risk_aversion=0.5),
        mm.CustomUtility(
            expression="-exp(-consumption) + sqrt(1 - hours / 3) - income / frisch / 9"
        ),
    ],
)
def test_the_scan_and_the_certificate_find_the_same_violations(preferences):
    traits = mm.Traits(independent={"frisch": [0.3, 1, 2]})
    economy, random = (
        replace(ECONOMY, preferences=preferences, traits=traits),
        np.random.default_rng(0),
    )
    spoilt = Allocation(economy, random.uniform(1, 2, 12), random.uniform(0, 1, 12) * economy.wages)
    gains = economy.utility.choice_utility(spoilt.rows[:, None], spoilt.consumption, spoilt.income)
    expected = set(map(tuple, np.argwhere(gains > spoilt.choice_utility[:, None] + 1e-12).tolist()))
    pairs, worst = violated_pairs(spoilt, spoilt.rows, np.eye(12, dtype=bool), 1e-12, 12)
    assert set(pairs) == expected
    assert worst == pytest.approx(
        np.nanmax((np.nanmax(gains, 1) - spoilt.choice_utility) / spoilt.units)
    )
    assert expected
    assert incentive_violation(spoilt) > 0.01


def test_extreme_input_gets_a_message():
    two = mm.load("two-types")
    with pytest.raises(mm.InvalidEconomy, match="same under every tax"):
        replace(two, welfare=mm.Welfare(expression="1"))
    with pytest.raises(mm.MirrleesError):
        mm.solve(replace(two, participation=mm.Participation(mean_cost=1e300)))
