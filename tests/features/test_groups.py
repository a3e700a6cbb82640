"""Tagging and participation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import mirrlees_models as mm

WAGES, MASSES = [0.5, 0.8, 1.2, 2.0], [3, 4, 2, 1]
ECONOMY = mm.Economy(types=mm.Types(wages=WAGES, masses=MASSES), preferences=mm.Separable())
CREDIT = mm.Economy(
    types=mm.Types(wages=[1, 2, 4, 8], masses=[3, 3, 3, 1]),
    preferences=mm.Separable(labor_weight=0.05),
    participation=mm.Participation(mean_cost=1.0, hours=1),
)


@pytest.mark.parametrize(
    "change",
    [
        {"tagging": mm.Tagging(groups=["all"] * 4)},
        {"tagging": mm.Tagging(groups=["a", "b", "c"], shares=[1, 2, 5])},
        {"participation": mm.Participation(mean_cost=0)},
        {"traits": mm.Traits(independent={"frisch": [0.5, 0.5]})},
        {"traits": mm.Traits(by_type={"labor_weight": [1] * 4})},
        {"preferences": mm.CustomUtility(expression="log(consumption) - hours**3 / 3")},
        {"welfare": mm.Welfare(expression="2 * utility")},
    ],
)
def test_an_idle_extension_returns_the_standard_solution(change, backend):
    found, standard = mm.solve(replace(ECONOMY, **change), backend=backend), mm.solve(ECONOMY)
    copies = found.income.size // 4
    for name in ("income", "consumption", "marginal_rate"):
        expected = np.repeat(getattr(standard, name), copies)
        assert getattr(found, name) == pytest.approx(expected, abs=1e-8)


def test_tagged_groups_are_separate_economies_with_the_best_transfer():
    def alone(factor, spending):
        types = mm.Types(wages=np.multiply(WAGES, factor), masses=MASSES)
        return mm.solve(
            replace(ECONOMY, types=types, government=mm.Government(spending=spending)),
            "fixed-point",
        )

    best = minimize_scalar(
        lambda t: -0.25 * alone(0.7, -3 * t).welfare - 0.75 * alone(1.1, t).welfare, (0, 0.1)
    )
    tagging = mm.Tagging(groups=["short", "tall"], shares=[1, 3], wage_factors=[0.7, 1.1])
    found = mm.solve(replace(ECONOMY, tagging=tagging))
    assert found.welfare == pytest.approx(-best.fun, abs=1e-10)
    pooled = mm.Types(wages=found.economy.wages, masses=found.economy.masses)
    gain = found.welfare - mm.solve(replace(ECONOMY, types=pooled)).welfare
    assert found.parameters["tagging"]["welfare_gain"] == pytest.approx(gain)
    assert gain > 1e-3
    short = found.table.query("group == 'short'")
    taxes = (short["income"] - short["consumption"]).to_numpy()
    assert found.schedules["short"](short["income"]) == pytest.approx(taxes)
    with pytest.raises(mm.InvalidEconomy, match="schedules"):
        _ = found.schedule


def test_a_tag_that_reveals_the_wage_gives_the_first_best():
    found = mm.solve(replace(ECONOMY, tagging=mm.Tagging(groups=list("abcd"))))
    assert found.income == pytest.approx(mm.solve(ECONOMY, "first-best").income, abs=1e-9)


def test_with_fixed_hours_saezs_formula_holds_and_the_poorest_get_a_credit(backend):
    found = mm.solve(CREDIT, backend=backend)
    y, c, b, employed = found.table[["income", "consumption", "grant", "employment"]].to_numpy().T
    gain = np.log(c / b) - 0.05 / 3
    assert employed == pytest.approx(1 - np.exp(-gain))
    assert (found.multipliers["downward"] == 0).all()
    weight, elasticity = 1 / c / found.value_of_public_funds, (c - b) * np.exp(-gain) / c / employed
    assert (y - c + b) / (c - b) == pytest.approx((1 - weight) / elasticity, abs=1e-9)
    assert found.table["participation_tax_rate"][0] < 0 < found.table["participation_tax_rate"][3]


def test_welfare_and_the_budget_add_up_over_individual_costs():
    costs = [0.5, 0.4, 0.4, 0.3]
    found = mm.solve(replace(ECONOMY, participation=mm.Participation(mean_cost=costs)))
    welfare = revenue = 0.0
    for row, mean in zip(found.table.itertuples(), costs, strict=True):
        idle = np.log(row.grant)
        gain = np.log(row.consumption) - (row.income / row.wage) ** 3 / 3 - idle
        kept = quad(lambda q, gain=gain, mean=mean: (gain - q) * np.exp(-q / mean) / mean, 0, gain)
        works = 1 - np.exp(-gain / mean)
        welfare += row.mass * (idle + kept[0])
        revenue += row.mass * (works * (row.income - row.consumption) - (1 - works) * row.grant)
    assert (found.welfare, revenue) == pytest.approx((welfare, 0), abs=1e-10)


def test_a_small_cost_of_working_is_close_to_none():
    standard = mm.solve(ECONOMY).welfare
    for cost in (0.02, 0.005):
        found = mm.solve(replace(ECONOMY, participation=mm.Participation(mean_cost=cost)), starts=1)
        assert found.welfare == pytest.approx(standard - cost, abs=cost / 10)
