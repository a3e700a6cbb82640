"""Screening models that are written from an empty Pyomo model, with their known answers."""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import isotonic_regression

import mirrlees_models as mm


def two_humps(count):
    """Return tastes and masses whose virtual values fall between the humps."""
    place = np.linspace(0, 1, count)
    masses = 0.1 + np.exp(-(((place - 0.25) / 0.1) ** 2)) + np.exp(-(((place - 0.8) / 0.1) ** 2))
    return 1 + place, masses / masses.sum()


def monopolist(masses, payoff, *, all_pairs=False):
    """Return the model of a seller whose cost is quantity**2 / 2."""
    model, types = pyo.ConcreteModel(), range(len(masses))
    model.quantity, model.price = pyo.Var(types, bounds=(0, None)), pyo.Var(types)
    profits = (float(masses[i]) * (model.price[i] - model.quantity[i] ** 2 / 2) for i in types)
    model.profit = pyo.Objective(expr=sum(profits), sense=pyo.maximize)
    model.participation = pyo.Constraint(types, rule=lambda model, i: payoff(model, i, i) >= 0)
    if all_pairs:
        pairs = [(i, j) for i in types for j in types if i != j]
        model.pairs = pyo.Constraint(pairs, rule=lambda m, i, j: payoff(m, i, i) >= payoff(m, i, j))
    else:
        mm.add_incentive_constraints(model, types, payoff)
    return model


def mussa_rosen(tastes, masses, **options):
    tastes = list(map(float, tastes))
    return monopolist(masses, lambda m, i, j: tastes[i] * m.quantity[j] - m.price[j], **options)


def ironed_quantities(tastes, masses):
    virtual = tastes - np.append(np.diff(tastes), 0) * (1 - masses.cumsum()) / masses
    return np.maximum(isotonic_regression(virtual, weights=masses).x, 0)
