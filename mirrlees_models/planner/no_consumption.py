"""An optimum in which the lowest types bunch and consume nothing, or next to nothing.

Under separable utility with a risk aversion below 1, utility's cost has infinite curvature at 0.
Rounding error would then decide these types' marginal rates. So the solver stops at a floor just
above 0, and what the types on that floor consume is worked out from the multipliers.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from mirrlees_models.economy.arithmetic import centred_crra
from mirrlees_models.economy.population import Rows
from mirrlees_models.ipopt.program import Point, Program
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.variables import InUtility
from mirrlees_models.values import Array, sums_by

# The floor, as a share of the utility of mean income. A bunch's rounding error can reach 1e-12.
_LEAST_UTILITY = 1e-10


def least_utility(planner: Planner) -> float:
    """Return the floor on the utility of consumption, or 0 if the problem needs none."""
    problem, economy = planner.problem, planner.economy
    in_utility = isinstance(problem.variables, InUtility) and problem.mechanism.shares_bundles
    if not in_utility or planner.grants or economy.utility.offset:
        return 0.0
    if not 0 < (curvature := economy.preferences.inner_curvature) < 1:
        return 0.0
    return float(_LEAST_UTILITY * centred_crra(problem.start.output, curvature))


def below_the_floor(
    values: tuple[Array, Array], planner: Planner, program: Program, point: Point
) -> tuple[Array, Array]:
    """Return the bundles' two variables as they would be with a floor of 0.

    Lowering the floor moves only what a unit of utility costs the types on it, which is their
    consumption to the power of risk aversion. Each cost falls until the multipliers that keep the
    bunch together are used up, but stays at least 0 and at least that of the type below.
    """
    problem, least = planner.problem, least_utility(planner)
    if not (least and values[0].min() < 2 * least):
        return values
    economy, utilities, disutilities = problem.economy, values[0].copy(), values[1].copy()
    curvature = economy.preferences.inner_curvature
    price = abs(point.multipliers[program.blocks["resources"][1]][0])
    cost_at_floor = ((1 - curvature) * least) ** (curvature / (1 - curvature))
    for chain in problem.chains:
        places = np.searchsorted(problem.bundles, chain)
        if economy.wages[chain[0]] == 0 or not utilities[places[0]] < 2 * least:
            continue
        ties = np.append(_tie_multipliers(chain, planner, program, point), 0.0)
        size = int(np.argmin(ties > 0)) + 1
        masses, costs = sums_by(problem.owners, economy.masses)[chain[1:size]], np.zeros(size)
        if size > 1:
            wanted = cost_at_floor + np.diff(ties[:size]) / (price * masses)
            costs[1:] = np.clip(isotonic_regression(wanted, weights=masses).x, 0, cost_at_floor)
        utilities[places[:size]] = centred_crra(costs ** (1 / curvature), curvature)
        # They earn a little less too, which keeps the next type indifferent to their bundle.
        wages, falls = economy.wages[chain[:size]], (values[0] - utilities)[places[:size]]
        disutilities[places[:size]] -= (
            falls * (wages[-1] / wages) ** economy.preferences.labor_power
        )
    return utilities, disutilities


def _tie_multipliers(chain: Rows, planner: Planner, program: Program, point: Point) -> Array:
    """Return the multiplier on utility of consumption not falling, for each pair of neighbours."""
    economy = planner.economy

    def of(name: str, types: Rows) -> Array:
        indices, rows = program.blocks.get(name, ([], slice(0)))
        found = np.zeros(economy.wages.size)
        found[indices] = np.abs(point.multipliers[rows])
        return found[types]

    low, high = chain[:-1], chain[1:]
    ratio = (economy.wages[low] / economy.wages[high]) ** economy.preferences.labor_power
    both = np.minimum(of("downward", high), of("upward", low) / ratio) * (1 - ratio)
    return both + of("monotone", low) * np.sqrt(ratio)
