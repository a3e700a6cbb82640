"""From an allocation to the values of a model's variables, and back."""

import numpy as np

from mirrlees_models._support.values import Array, sums_by
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import inverse_centred_crra
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.market import at_market_wages
from mirrlees_models.equilibrium.menu import favourites
from mirrlees_models.planner.model import Planner
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.ipopt.rounds import Round


def starting_at(program: Program, planner: Planner, start: Allocation) -> Program:
    """Return the planner's program with this allocation as its start."""
    problem, program = planner.problem, program.starting_at(*planner.variables_at(start))
    if planner.second:
        second = Allocation(planner.second.economy, *start.amounts[2:])
        program = program.starting_at(*planner.second.variables_at(second))
    elif problem.economy.choices.can_idle:
        program = program.starting_at(planner.elsewhere[0], start.amounts[2])
    for feature in problem.economy.features:
        program = program.starting_at(*feature.start(planner, start))
    if problem.economy.welfare.maximin and "worst_off" in program.blocks:
        # The variable that stands below every utility starts as high as it can.
        name = "least_utility" if problem.economy.features else "least_surplus"
        least, below = [planner.model.component(name)], program.blocks["worst_off"][1]
        at_zero = program.functions.values(program.starting_at(least, np.zeros(1)).start)
        room = program.row_upper[below] - at_zero[below]
        program = program.starting_at(
            least, np.min(room, where=np.isfinite(room), initial=1e300, keepdims=True)
        )
    return program


def allocation_at(planner: Planner, found: Round, first: Array, labor: Array) -> Allocation:
    """Return the allocation at these values of the bundles' two variables.

    A type of mass 0 takes the bundle that it likes best.
    """
    problem, economy = planner.problem, planner.economy
    if second := planner.second:
        elsewhere = allocation_at(second, found, *map(found.read, second.variables)).amounts
    else:
        elsewhere = [found.read(amounts) for amounts in planner.elsewhere]
    consumption, income = np.zeros((2, economy.wages.size))
    rows = problem.bundles
    consumption[rows], income[rows] = problem.variables.decode(first, labor, rows)
    if problem.mechanism.shares_bundles and problem.single_crossing:
        masses = sums_by(problem.owners, economy.masses, income.size)
        for rows in problem.chains:
            consumption[rows], income[rows] = _pooled(
                economy, masses[rows], consumption[rows], income[rows]
            )
    consumption, income = consumption[problem.owners], income[problem.owners]
    menu = Allocation.of_options(economy, consumption, income, *elsewhere)
    if problem.mechanism.sees_wages and economy.choices.can_idle and not economy.population.hours:
        # Where nobody works, any bundle on the grant's indifference curve is as good as the grant.
        idle = economy.choices.divided & (menu.employment < 1e-12)
        consumption[idle], income[idle] = elsewhere[0][idle], 0.0
    for rows in economy.population.members:
        if (massless := rows[economy.masses[rows] == 0]).size:
            offered = rows[economy.masses[rows] > 0]
            consumption[massless], income[massless] = _chosen(menu, massless, offered)
    return at_market_wages(menu.at_work(consumption, income))


def _pooled(
    economy: Economy, masses: Array, consumption: Array, income: Array
) -> tuple[Array, Array]:
    """Give neighbours whose bundles differ only by rounding error one and the same bundle."""
    apart = np.abs(np.diff(income)) > 1e-10 * income[1:]
    # Where utility is curved in it, even a tiny consumption tells the cost of utility.
    is_linear = economy.utility.is_common and not economy.preferences.inner_curvature
    scale = income + consumption if is_linear else consumption
    apart |= np.abs(np.diff(consumption)) > 1e-10 * scale[1:]
    pools = np.append(0, np.cumsum(apart))
    shares = masses / np.bincount(pools, masses)[pools]
    consumption, income = (np.bincount(pools, shares * x)[pools] for x in (consumption, income))
    return consumption, income


def _chosen(menu: Allocation, rows: Rows, offered: Rows) -> tuple[Array, Array]:
    economy = menu.economy
    on_the_schedule = np.append(economy.choices.idle_rows(offered[0]), offered)
    consumption, income = menu.row_consumption[on_the_schedule], menu.row_income[on_the_schedule]
    best = favourites(economy, rows, consumption, income)
    consumption, income = consumption[best], income[best]
    if not economy.utility.is_common:
        return consumption, income
    # One that can live on none of them stays at home, with the most that tempts nobody.
    stranded = economy.utility.value(rows, consumption, income) == -np.inf
    least = menu.choice_utility[offered].min()
    grant = max(float(inverse_centred_crra(least, economy.preferences.inner_curvature)), 0.0)
    return np.where(stranded, grant, consumption), np.where(stranded, 0.0, income)
