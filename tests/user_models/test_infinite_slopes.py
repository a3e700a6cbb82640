"""A seller who excludes the low type puts sqrt(q) at 0, where its slope is infinite."""

import pyomo.environ as pyo
import pytest

import mirrlees_models as mm


def seller(least=0.0, root=pyo.sqrt, cost=lambda q: q):
    tastes, model = [1, 3], pyo.ConcreteModel()
    model.q, model.t = pyo.Var([0, 1], bounds=(least, None)), pyo.Var([0, 1])

    def payoff(m, i, j):
        return 2 * tastes[i] * root(m.q[j]) - m.t[j]

    mm.add_incentive_constraints(model, types=[0, 1], payoff=payoff)
    model.joins = pyo.Constraint(expr=payoff(model, 0, 0) >= 0)
    profit = sum(model.t[i] - cost(model.q[i]) for i in (0, 1))
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model


@pytest.mark.filterwarnings("ignore::mirrlees_models.errors.CertificateWarning")
def test_the_failure_names_the_variable_at_an_infinite_slope():
    try:
        message = " ".join(mm.solve(seller(), max_iterations=200).certificate.failures)
    except mm.NotConverged as error:
        message = str(error)
    assert "bound of q[0] where a slope is infinite" in message
    assert "max_iterations" not in message


@pytest.mark.parametrize(
    ("cure", "profit"),
    [({"least": 1e-8}, 9 - 2e-4 - 1e-8), ({"root": lambda s: s, "cost": lambda s: s**2}, 9)],
)
def test_both_cures_work(cure, profit):
    result = mm.solve(seller(**cure))
    assert result.certificate.passed
    assert result.objective == pytest.approx(profit, abs=1e-7)
