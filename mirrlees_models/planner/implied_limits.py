"""Limits that the incentive constraints imply, and that the solver is better off without.

Where such a limit binds together with the constraints that imply it, the rows are dependent. This
is only for a model that is its economy's own problem, with all of those constraints.
"""

from dataclasses import replace

import numpy as np

from mirrlees_models.economy.feature import Property
from mirrlees_models.ipopt.program import Program
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.no_consumption import least_utility
from mirrlees_models.planner.problem import Problem


def without_implied_limits(program: Program, planner: Planner) -> Program:
    """Return the program in which only the lowest type is held up, and holds up the others."""
    problem, economy = planner.problem, planner.economy
    if problem.is_plain_maximin:
        limits = program.row_upper.copy()
        limits[program.blocks["worst_off"][1]][1:] = np.inf
        program = replace(program, row_upper=limits)
    if not (least := least_utility(planner)):
        return program
    columns, lower = program.columns(planner.variables[0]), program.lower.copy()
    upper, implied = program.upper.copy(), np.zeros(lower.size, dtype=bool)
    for chain in problem.chains:
        lowest, *others = columns[np.searchsorted(problem.bundles, chain)]
        if economy.wages[chain[0]] > 0:
            lower[lowest], implied[others] = least, True
        elif _counts_for_nothing(problem, chain[0]):
            upper[lowest] = 0.0
    return replace(program, lower=lower, upper=upper, implied_lower=implied)


def _counts_for_nothing(problem: Problem, bundle: int) -> bool:
    """Return whether a non-worker's consumption only costs, and tempts those who work."""
    economy = problem.economy
    free = economy.features.keep(*set(Property) - {Property.DISCRETE_TYPES, Property.ONE_SCHEDULE})
    stakes = (economy.masses * economy.weights)[problem.owners == bundle]
    return free and not (economy.welfare.maximin or stakes.any())
