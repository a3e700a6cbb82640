"""Limits that the incentive constraints imply, and that the solver is better off without.

Where such a limit binds together with the constraints that imply it, the rows are dependent. This
is only for a model that is its economy's own problem, with all of those constraints.
"""

from dataclasses import replace

import numpy as np

from mirrlees_models.economy.arithmetic import centred_crra
from mirrlees_models.ipopt.program import Program
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.variables import InUtility

# The lowest type's utility of consumption stops this share of a typical one short of 0. At 0 the
# cost of utility has infinite curvature, and rounding error would decide the next types' rates.
_LEAST_UTILITY = 1e-10


def without_implied_limits(program: Program, planner: Planner) -> Program:
    """Return the program in which only the lowest type is held up, and holds up the others."""
    problem, economy = planner.problem, planner.economy
    if problem.is_plain_maximin:
        upper = program.row_upper.copy()
        upper[program.blocks["worst_off"][1]][1:] = np.inf
        program = replace(program, row_upper=upper)
    in_utility = isinstance(problem.variables, InUtility) and problem.mechanism.shares_bundles
    if not in_utility or planner.grants or economy.utility.offset:
        return program
    if not 0 < (curvature := economy.preferences.inner_curvature) < 1:
        return program
    least = _LEAST_UTILITY * centred_crra(problem.start.output, curvature)
    columns, lower = program.columns(planner.variables[0]), program.lower.copy()
    implied = np.zeros(lower.size, dtype=bool)
    for chain in problem.chains:
        # Workers above a non-worker consume at least their disutility's worth.
        if economy.wages[chain[0]] > 0:
            lowest, *others = columns[np.searchsorted(problem.bundles, chain)]
            lower[lowest], implied[others] = least, True
    return replace(program, lower=lower, implied_lower=implied)
