"""Limits that the incentive constraints imply, and that the solver is better off without.

Where such a limit binds together with the constraints that imply it, the rows are dependent. This
is only for a model that is its economy's own problem, with all of those constraints.
"""

from dataclasses import replace

import numpy as np

from mirrlees_models.ipopt.program import Program
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.no_consumption import least_utility


def without_implied_limits(program: Program, planner: Planner) -> Program:
    """Return the program in which only the lowest type is held up, and holds up the others."""
    problem, economy = planner.problem, planner.economy
    if problem.is_plain_maximin:
        upper = program.row_upper.copy()
        upper[program.blocks["worst_off"][1]][1:] = np.inf
        program = replace(program, row_upper=upper)
    if not (least := least_utility(planner)):
        return program
    columns, lower = program.columns(planner.variables[0]), program.lower.copy()
    implied = np.zeros(lower.size, dtype=bool)
    for chain in problem.chains:
        # Workers above a non-worker consume at least their disutility's worth.
        if economy.wages[chain[0]] > 0:
            lowest, *others = columns[np.searchsorted(problem.bundles, chain)]
            lower[lowest], implied[others] = least, True
    return replace(program, lower=lower, implied_lower=implied)
