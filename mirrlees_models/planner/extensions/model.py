"""The Mirrlees model with an economy's extensions, each of which is one small piece."""

import math
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.detours import GRANT
from mirrlees_models.planner.common import Bundles
from mirrlees_models.planner.extensions.bundles import FreeBundles
from mirrlees_models.planner.extensions.limits import add_limits
from mirrlees_models.planner.extensions.participation import add_grants, add_participation
from mirrlees_models.planner.extensions.problem import ExtendedProblem
from mirrlees_models.planner.extensions.terms import term, utility_at


def extended_model(economy: Economy, form: str = "convex") -> Any:
    """Return the model that `mirrlees_model` describes."""
    problem, model = ExtendedProblem("mirrlees", economy, form), pyo.ConcreteModel(name="Mirrlees")
    standard = economy.tastes.standard
    bundles = Bundles(model, problem) if standard else FreeBundles(model, problem, problem.start)
    model._surplus = bundles.surplus
    _add_incentives(model, problem)
    if problem.has_grants:
        add_grants(model, bundles)
        model._links |= {(i, GRANT): row for i, row in model.outside_option.items()}
    if problem.hours:
        fixed = problem.values(model, problem.start)
        for work in problem.variables(model)[1]:
            work.fix(fixed[work])
    add_participation(model, economy)
    add_limits(model, economy)
    _add_welfare(model, economy)
    revenue = sum(mass * model.revenue[i] for i, mass in enumerate(economy.masses.tolist()) if mass)
    model.resources = pyo.Constraint(expr=spending(economy) <= revenue)
    return model


def incentive(model: Any, i: int, j: int) -> Any:
    """Return the constraint that keeps type i from taking type j's bundle."""
    return model._surplus(i, claiming=i) >= model._surplus(i, claiming=j)


def _add_incentives(model: Any, problem: ExtendedProblem) -> None:
    """Link neighbours of one group and taste. Tagging is no more than this lack of other links."""
    pairs = [pair for chain in problem.chains for pair in pairwise(chain.tolist())]
    below = {high: low for low, high in pairs}
    above = {i: j for i, j in pairs if problem.single_crossing and _is_within_reach(problem, i, j)}
    model.downward = pyo.Constraint(sorted(below), rule=lambda _, i: incentive(model, i, below[i]))
    model.upward = pyo.Constraint(sorted(above), rule=lambda _, i: incentive(model, i, above[i]))
    model._links = {(i, j): model.downward[i] for i, j in below.items()}
    model._links |= {(i, j): model.upward[i] for i, j in above.items()}


def _is_within_reach(problem: ExtendedProblem, i: int, j: int) -> bool:
    """Return whether type i's utility is sure to have a value at the bundle above its own."""
    if not problem.is_scanned:
        return problem.economy.wages[i] > 0
    bundle = problem.start.consumption[j], 10 * problem.start.income[j]
    return math.isfinite(problem.economy.tastes.surplus(i, *bundle))


def _add_welfare(model: Any, economy: Economy) -> None:
    def worth(i: int) -> Any:
        formula, bundle = economy.tastes.welfare_formula, (model.consumption[i], model.income[i])
        return term(economy, formula, i, *bundle, utility=model.mean_utility[i])

    def lowest(i: int) -> Any:
        if economy.costs_of_working[i] == 0:
            return model.utility[i]
        return utility_at(economy, i, model.out_of_work[int(economy.population.groups[i])], 0.0)

    if economy.welfare.maximin:
        model.least_utility = pyo.Var(
            initialize=model._problem.start.utility[economy.masses > 0].min()
        )
        model.worst_off = pyo.Constraint(
            model._problem.worst_placed, rule=lambda _, i: model.least_utility <= lowest(i)
        )
        total = model.least_utility
    else:
        stakes = (economy.masses * economy.weights).tolist()
        total = sum(stake * worth(i) for i, stake in enumerate(stakes) if stake)
    model.welfare = pyo.Objective(expr=total, sense=pyo.maximize)
