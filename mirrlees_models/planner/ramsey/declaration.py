"""The parts of a Ramsey model that stay the same wherever households are held."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.ipopt.compiler import collector_paused
from mirrlees_models.planner.forms import crra_expression
from mirrlees_models.planner.ramsey.families import Family
from mirrlees_models.planner.ramsey.regime import Regime


@collector_paused()
def declare(economy: Economy, family: Family) -> Regime:
    """Return a model whose households are not yet placed."""
    model: Any = pyo.ConcreteModel(name=f"Ramsey, {family.name}")
    regime = Regime(model, economy, family)
    regime.form.declare()
    model.types = pyo.RangeSet(0, economy.wages.size - 1)
    model.consumption = pyo.Var(model.types, bounds=(0, None))
    model.income = pyo.Var(model.types, bounds=(0, None))
    consumption, income = model.consumption, model.income
    curvature = economy.preferences.outer_curvature
    model.utility = pyo.Expression(
        model.types,
        rule=lambda _, i: crra_expression(regime.surplus(i, consumption[i], income[i]), curvature),
    )
    masses, stakes = economy.masses.tolist(), (economy.masses * economy.weights).tolist()
    counted = np.flatnonzero(stakes).tolist()
    if economy.welfare.maximin:
        # All face one schedule, so the lowest wage is the worst off.
        welfare = model.utility[counted[0]]
    else:
        welfare = pyo.quicksum(stakes[i] * model.utility[i] for i in counted)
    model.welfare = pyo.Objective(expr=welfare, sense=pyo.maximize)
    deficit = pyo.quicksum(
        term
        for i in np.flatnonzero(masses).tolist()
        for term in (masses[i] * consumption[i], -masses[i] * income[i])
    )
    model.resources = pyo.Constraint(expr=deficit == -spending(economy))
    model.accounts = pyo.Constraint(model.types)
    model.choice = pyo.Constraint(model.types)
    model.limits = pyo.Constraint(pyo.Any)
    model.incentives = pyo.Constraint(pyo.Any)
    model.tangencies = pyo.Var(pyo.NonNegativeIntegers, dense=False, bounds=(0, None))
    # The variables that the regime has fixed, as opposed to those that a user has.
    model._held = []
    return regime
