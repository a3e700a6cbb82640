"""Limits that the incentive constraints imply, and that the solver is better off without.

Where such a limit binds together with the constraints that imply it, the rows are dependent. So
only the lowest type is held up. This is only for a model that is its economy's own problem.

Under separable utility with a risk aversion below 1, the lowest types may bunch and consume
nothing. Utility's cost has infinite curvature there, and rounding error would decide their marginal
rates. So the solver stops at a floor just above 0, and what the types on that floor consume is
worked out from the multipliers.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from mirrlees_models._support.values import Array, sums_by
from mirrlees_models.economy.arithmetic import centred_crra
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.population import Rows
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.problem import PlannerProblem
from mirrlees_models.solver.ipopt.program import Point, Program
from mirrlees_models.solver.ipopt.rounds import Round

# The floor, as a share of the utility of mean income. A bunch's rounding error can reach 1e-12.
_LEAST_UTILITY = 1e-10


def without_implied_limits(program: Program, planner: Planner) -> Program:
    """Return the program in which only the lowest type is held up, and holds up the others."""
    problem, economy = planner.problem, planner.economy
    if problem.is_plain_maximin:
        limits = program.row_upper.copy()
        limits[program.blocks["worst_off"][1]][1:] = np.inf
        program = replace(program, row_upper=limits)
    if not (least := _floor(planner)):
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


def _counts_for_nothing(problem: PlannerProblem, bundle: int) -> bool:
    """Return whether a non-worker's consumption only costs, and tempts those who work."""
    economy = problem.economy
    free = economy.features.keep(*set(Property) - {Property.DISCRETE_TYPES, Property.ONE_SCHEDULE})
    stakes = (economy.masses * economy.weights)[problem.owners == bundle]
    return free and not (economy.welfare.maximin or stakes.any())


def _floor(planner: Planner) -> float:
    """Return the floor on the utility of consumption, or 0 if the problem needs none."""
    problem, economy = planner.problem, planner.economy
    in_utility = (
        "consumption_utility" in problem.variables.names and problem.mechanism.shares_bundles
    )
    if not in_utility or planner.option or economy.utility.offset:
        return 0.0
    if not 0 < (curvature := economy.preferences.inner_curvature) < 1:
        return 0.0
    return float(_LEAST_UTILITY * centred_crra(problem.start.output, curvature))


def below_the_floor(
    values: tuple[Array, Array], planner: Planner, found: Round
) -> tuple[Array, Array]:
    """Return the bundles' two variables as they would be with a floor of 0.

    Lowering the floor moves only what a unit of utility costs the types on it, which is their
    consumption to the power of risk aversion. Each cost falls until the multipliers that keep the
    bunch together are used up, but stays at least 0 and at least that of the type below.
    """
    problem, least = planner.problem, _floor(planner)
    program, point = found.program, found.outcome.point
    if not (least and problem.economy.utility.is_common and values[0].min() < 2 * least):
        return values
    economy, utilities, disutilities = problem.economy, values[0].copy(), values[1].copy()
    curvature, power = economy.preferences.inner_curvature, economy.preferences.labor_power
    price = abs(point.multipliers[program.blocks["resources"][1]][0])
    cost_at_floor = ((1 - curvature) * least) ** (curvature / (1 - curvature))
    for chain in problem.chains:
        places = np.searchsorted(problem.bundles, chain)
        if economy.wages[chain[0]] == 0 or not utilities[places[0]] < 2 * least:
            continue
        ties, indifferent = _links(chain, planner, program, point)
        size = int(np.argmin(ties > 0)) + 1
        masses, costs = sums_by(problem.owners, economy.masses)[chain[1:size]], np.zeros(size)
        if size > 1:
            wanted = cost_at_floor + np.diff(ties[:size]) / (price * masses)
            costs[1:] = np.clip(isotonic_regression(wanted, weights=masses).x, 0, cost_at_floor)
        utilities[places[:size]] = centred_crra(costs ** (1 / curvature), curvature)
        # From some type up, everyone falls with the floor, which changes their costs. Below it,
        # efforts make up the difference. That type is the one which disturbs the least.
        wages, above = economy.wages[chain], places[size:]
        shares = utilities[above] * _LEAST_UTILITY / least
        of_costs = _LEAST_UTILITY * shares ** (curvature / (1 - curvature) - 1)
        of_efforts = (
            least * ((wages[size:] / wages[size - 1]) ** power - 1) / values[1][places[size - 1]]
        )
        of_efforts[:1] = 0.0
        first = size + (np.argmin(np.maximum(of_costs, of_efforts)) if above.size else 0)
        utilities[places[first:]] -= least
        falls = np.append((values[0] - utilities)[places[:first]], least)
        steps = -np.diff(falls) * (indifferent[:first] / wages[0]) ** power
        lower = np.cumsum(steps[::-1])[::-1] * (wages[0] / wages[:first]) ** power
        disutilities[places[:first]] -= lower
    return utilities, disutilities


def _links(chain: Rows, planner: Planner, program: Program, point: Point) -> tuple[Array, Array]:
    """Return two things about each bundle and the next.

    They are the multiplier that keeps the two together, and the wage that is indifferent between
    them if they part.
    """
    economy = planner.economy

    def of(name: str, types: Rows) -> Array:
        indices, rows = program.blocks.get(name, ([], slice(0)))
        found = np.zeros(economy.wages.size)
        found[indices] = np.abs(point.multipliers[rows])
        return found[types]

    low, high = economy.wages[chain[:-1]], economy.wages[chain[1:]]
    ratio = (low / high) ** economy.preferences.labor_power
    down, up = of("downward", chain[1:]), of("upward", chain[:-1])
    ties = np.minimum(down, up / ratio) * (1 - ratio) + of("monotone", chain[:-1]) * np.sqrt(ratio)
    indifferent = np.select([down + up == 0, down >= up / ratio], [np.sqrt(low * high), high], low)
    return np.append(ties, 0.0), np.append(indifferent, economy.wages[chain[-1]])
