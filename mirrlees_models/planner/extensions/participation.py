"""Staying out of work: the grant, and a fixed cost of working that differs within each type."""

import math
from typing import Any

import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.planner.extensions.terms import surplus_at, utility_at


def add_grants(model: Any, bundles: Any) -> None:
    """Declare `out_of_work`, each group's consumption with no income, which anyone may choose."""
    problem = model._problem
    economy, groups = problem.economy, problem.economy.population.groups.tolist()
    model.out_of_work = pyo.Var(range(max(groups) + 1), bounds=(0, None), initialize=1.0)

    def outside_option(_: Any, i: int) -> Any:
        grant = model.out_of_work[groups[i]]
        if economy.wages[i] == 0:
            return model.consumption[i] == grant
        fixed = economy.limits.grant
        if fixed is not None and economy.tastes.surplus(i, fixed, 0.0) == -math.inf:
            return pyo.Constraint.Skip  # Nobody could live on it.
        return bundles.surplus(i, claiming=i) >= surplus_at(economy, i, grant, 0.0)

    model.outside_option = pyo.Constraint(problem.worst_placed, rule=outside_option)


def add_participation(model: Any, economy: Economy) -> None:
    """Declare each type's `employment`, and its `mean_utility` and `revenue` given that."""
    costs, groups = economy.costs_of_working.tolist(), economy.population.groups.tolist()
    hesitant = [cost > 0 and wage > 0 for cost, wage in zip(costs, economy.wages, strict=True)]

    def employment(_: Any, i: int) -> Any:
        if not hesitant[i]:
            return 1.0
        gain = model.utility[i] - utility_at(economy, i, model.out_of_work[groups[i]], 0.0)
        return 1 - pyo.exp(-gain / costs[i])

    def mean_utility(_: Any, i: int) -> Any:
        # With exponential costs, this is u(grant) plus the integral of employment up to the gain.
        return (
            model.utility[i] - costs[i] * model.employment[i] if hesitant[i] else model.utility[i]
        )

    def revenue(_: Any, i: int) -> Any:
        tax, working = model.income[i] - model.consumption[i], model.employment[i]
        return working * tax - (1 - working) * model.out_of_work[groups[i]] if hesitant[i] else tax

    model.employment = pyo.Expression(model.types, rule=employment)
    model.mean_utility = pyo.Expression(model.types, rule=mean_utility)
    model.revenue = pyo.Expression(model.types, rule=revenue)
