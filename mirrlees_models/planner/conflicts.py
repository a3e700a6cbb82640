"""Whether spending and the limits on policy can be met, and if not, how near policy can get."""

from collections.abc import Callable
from typing import Any

from mirrlees_models._support.formatting import rounded_beyond
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import BALANCED, present_equilibrium, spending
from mirrlees_models.errors import Infeasible
from mirrlees_models.planner.model import Planner, build
from mirrlees_models.planner.problem import PlannerProblem
from mirrlees_models.solver.ipopt.options import CAUTIOUS_RUN
from mirrlees_models.solver.ipopt.program import Program, with_checked_limits
from mirrlees_models.solver.ipopt.rounds import Round
from mirrlees_models.solver.ipopt.solver import Engines, Outcome

# A limit that is missed by less than this share may only be too tight to solve.
_LEAST_MISS = 1e-7
# Squared misses are small numbers, and Ipopt's tolerance is absolute.
_WEIGHT = 1e4
Solve = Callable[[Planner], Round]


def check_conflicts(problem: PlannerProblem, solve: Solve) -> None:
    """Raise `Infeasible` if the limits cannot all be met, with the changes that would do."""
    limits = problem.economy.features.limits
    if not limits or not (together := _nearest_levels(problem, limits, solve)):
        return
    if any(limit.name == "pareto_improving" for limit in together):
        _blame_a_deficit(problem.economy)
    alone = []
    if len(together) > 1:
        alone = [_nearest_levels(problem, [limit], solve) for limit in together]
    remedies = [
        " and ".join(_remedy(limit, level) for limit, level in levels.items())
        for levels in list(filter(None, alone)) or [together]
    ]
    given = "the budget" if problem.mechanism.sees_wages else "incentives and the budget"
    raise Infeasible(
        f"{' and '.join(limit.key for limit in together)} cannot be met together with {given}. "
        f"For the nearest that can be had, {', or '.join(remedies)}. Or else lower spending."
    )


def _nearest_levels(problem: PlannerProblem, free: list[Any], solve: Solve) -> dict[Any, float]:
    """Bring these limits' levels as near to the given ones as they can get, and hold the others.

    Return the levels that are then missed. There are none if the solve fails.
    """
    model = build(problem.economy, problem.mechanism)
    for limit in free:
        model.component(limit.name).deactivate()
    gaps = ((model.limit[limit.name] - limit.level) / limit.unit for limit in free)
    model.welfare.expr = -_WEIGHT * sum(gap**2 for gap in gaps)
    found = solve(Planner(model))
    solved = found.settled and found.outcome.converged and found.outcome.violation < 1e-8
    # Ipopt's barrier alone would leave a small distance, as large as its duality gap.
    if not (solved and -found.objective > 5 * found.outcome.duality_gap):
        return {}
    levels = {limit: float(found.read([model.limit[limit.name]])[0]) for limit in free}
    misses = {limit: abs(levels[limit] - limit.level) / limit.unit for limit in free}
    if (worst := max(misses.values())) < _LEAST_MISS:
        return {}
    return {limit: levels[limit] for limit in free if misses[limit] > 1e-4 * worst}


def check_revenue(problem: PlannerProblem, solve: Solve) -> None:
    """Raise `Infeasible` if types of several kinds, on one schedule, cannot pay for spending."""
    economy = problem.economy
    if problem.single_crossing or "surplus" not in problem.variables.names:
        return
    planner = Planner(model := build(economy, problem.mechanism))
    model.resources.deactivate()
    model.del_component("worst_off")
    model.welfare.expr = planner.mean(model.revenue.items())
    found = solve(planner)
    if found.settled and found.objective < spending(economy):
        raise Infeasible(
            f"Spending is {spending(economy):.6g}, but the search for the most revenue ends at "
            f"{found.objective:.6g}, where someone's consumption falls to the disutility of work. "
            "Lower government.spending."
        )


def least_distance(program: Program, *, backend: str, max_iterations: int, **_: Any) -> Outcome:
    """Stand in for `solve_program` where levels are brought near. One sure attempt is enough."""
    engines = Engines(with_checked_limits(program), backend, max_iterations)
    rough = engines.ipopt(CAUTIOUS_RUN)
    # At a squared distance of 0 no row has a multiplier, and the crossover would wander.
    is_zero = abs(program.objective(rough.point.x)) <= rough.duality_gap
    return rough if is_zero else engines.crossover(rough)


def _remedy(limit: Any, nearest: float) -> str:
    if limit.name == "pareto_improving":
        return "remove pareto_improving"
    return f"set {limit.name} to {rounded_beyond(nearest, limit.level)}"


def _blame_a_deficit(economy: Economy) -> None:
    """Raise `Infeasible` if the present tax itself does not pay for spending."""
    today = present_equilibrium(economy)
    if (deficit := (spending(economy) - today.revenue) / today.output) > BALANCED:
        raise Infeasible(
            f"limits.pareto_improving cannot be met: the present tax falls short of spending by "
            f"{deficit:.2%} of output, and someone must pay for that. Set government.spending to "
            f"the {today.revenue:.8g} that it raises."
        )
