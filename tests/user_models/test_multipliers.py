"""A true optimum passes, whatever multipliers a solver happened to give it."""

import numpy as np
import pyomo.environ as pyo
import pytest

import mirrlees_models as mm
from mirrlees_models.solver.user_models.multipliers import _dependent


@pytest.mark.parametrize("seed", range(25))
def test_balances_that_add_up_get_small_multipliers_and_a_note(seed):
    random = np.random.default_rng(seed)
    flows, prices = random.integers(1, 5, (2, 3, 4))
    model = pyo.ConcreteModel()
    model.flow = flow = pyo.Var(range(3), range(4), bounds=(0, None), initialize=1)
    model.sent = pyo.Constraint(range(3), rule=lambda _, i: sum(flow[i, :]) == flows[i].sum())
    model.got = pyo.Constraint(range(4), rule=lambda _, j: sum(flow[:, j]) == flows[:, j].sum())
    model.cost = pyo.Objective(expr=sum(prices[k] * flow[k] + 0.1 * flow[k] ** 2 for k in flow))
    found = mm.solve(model)
    assert found.certificate.passed and "sent, got follow from the others" in found.notes[-1]
    assert max(found.multipliers[name].abs().max() for name in ("sent", "got")) < 10
    model.got[3].deactivate()
    alone = mm.solve(model)
    assert alone.objective == pytest.approx(found.objective)
    assert not any("equalities" in note for note in alone.notes)


def test_a_definition_that_restricts_nothing_has_a_multiplier_of_zero():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([0, 1], bounds=(0, None), initialize=0.25)
    model.angle = pyo.Var([0, 1], bounds=(0, None), initialize=0.5)
    model.defined = pyo.Constraint([0, 1], rule=lambda m, i: x[i] == pyo.sin(m.angle[i]) ** 2)
    model.budget = pyo.Constraint(expr=x[0] + 3 * x[1] == 1.2)
    model.product = pyo.Objective(expr=x[0] * x[1], sense=pyo.maximize)
    found = mm.solve(model)
    assert found.certificate.passed and found.values["x"].tolist() == pytest.approx([0.6, 0.2])
    assert found.multipliers["defined"].tolist() == pytest.approx([0, 0], abs=1e-20)


def test_a_constraint_with_a_reference_counts_once():
    model = pyo.ConcreteModel()
    model.x, model.part = pyo.Var(initialize=0), pyo.Block([1])
    model.loss = pyo.Objective(expr=(model.x - 3) ** 2)
    model.part[1].cap = pyo.Constraint(expr=model.x <= 1)
    model.caps = pyo.Reference(model.part[:].cap)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    mm.solve(model)
    assert model.dual[model.part[1].cap] == pytest.approx(-4)


def consumer(goods=2):
    """With a budget of 1 for each good, the optimum buys 1 of each, and money is worth 1."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(goods), bounds=(0, None), initialize=0.5)
    model.utility = pyo.Objective(expr=sum(map(pyo.log, model.x.values())), sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=sum(model.x.values()) <= goods)
    return model


@pytest.mark.parametrize("goods", [2, 700])
def test_a_limit_written_twice_shares_its_price_and_gets_a_note(goods):
    model = consumer(goods)
    model.again = pyo.Constraint(expr=2 * sum(model.x.values()) <= 2 * goods)
    model.loose = pyo.Constraint(expr=sum(model.x.values()) <= goods + 1)
    found = mm.solve(model)
    assert found.multipliers["budget"] + 2 * found.multipliers["again"] == pytest.approx(1)
    assert len(found.notes) == 1 and "in budget, again repeat" in found.notes[0]


def test_a_limit_that_others_or_a_bound_imply_gets_a_note():
    model = consumer()
    model.caps = pyo.Constraint([0, 1], rule=lambda model, i: model.x[i] <= [0.5, 1.5][i])
    assert "in budget, caps repeat" in mm.solve(model).notes[0]
    model.caps[1].deactivate()
    assert not mm.solve(model).notes
    model.x[0].setub(0.5)
    assert "in caps repeat" in mm.solve(model).notes[0]


def test_limits_that_only_touch_the_optimum_get_no_note():
    model = consumer()
    model.caps = pyo.Constraint([1, 2], rule=lambda model, k: k * model.x[0] <= k)
    assert not mm.solve(model).notes


def test_a_long_bunch_has_nearly_dependent_rows_but_gets_no_note():
    rows = np.repeat(np.arange(5000), 3)
    second_differences = np.tile([1, -2, 1], 5000) / np.sqrt(6)
    assert not _dependent(rows, rows + np.tile([0, 1, 2], 5000), second_differences).any()
