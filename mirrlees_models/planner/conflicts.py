"""Whether limits on policy can be met together, and if not, how near to them policy can get."""

from collections.abc import Callable
from typing import Any

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import BALANCED, present_equilibrium, spending
from mirrlees_models.errors import Infeasible
from mirrlees_models.planner.model import Planner, build
from mirrlees_models.planner.problem import PlannerProblem
from mirrlees_models.solver.ipopt.rounds import Round

# A limit that is missed by less than this share may only be too tight to solve.
_LEAST_MISS = 1e-7
# Squared misses are small numbers, and Ipopt's tolerance is absolute.
_WEIGHT = 1e4


def check_conflicts(problem: PlannerProblem, solve: Callable[[Planner], Round]) -> None:
    """Raise `Infeasible` if the limits cannot all be met.

    Their levels are set free, and brought as near to the given ones as they can get. The limits
    that are then missed are those in one another's way.
    """
    model = build(problem.economy, problem.mechanism)
    limits = {limit.name: limit for limit in problem.economy.features.limits}

    def miss(name: str, level: Any) -> Any:
        return (level - limits[name].level) / limits[name].unit

    for name in limits:
        model.component(name).deactivate()
    model.welfare.expr = -_WEIGHT * sum(miss(name, model.limit[name]) ** 2 for name in limits)
    found = solve(Planner(model))
    solved = found.settled and found.outcome.converged and found.outcome.violation < 1e-8
    # Ipopt's barrier alone would leave a small distance, as large as its duality gap.
    if not (solved and -found.objective > 100 * found.outcome.duality_gap):
        return
    nearest = {name: found.read([model.limit[name]])[0] for name in limits}
    misses = {name: abs(miss(name, nearest[name])) for name in limits}
    if (worst := max(misses.values())) < _LEAST_MISS:
        return
    missed = [name for name in limits if misses[name] > 1e-4 * worst]
    if "pareto_improving" in missed:
        _blame_a_deficit(problem.economy)
    given = "the budget" if problem.mechanism.sees_wages else "incentives and the budget"
    names = " and ".join(f"limits.{name}" for name in missed)
    shortfalls = [
        _shortfall(name, nearest[name], limits[name].level)
        for name in missed
        if misses[name] > worst / 100
    ]
    raise Infeasible(
        f"{names} cannot be met together with {given}. "
        f"At the nearest that can be had, {' and '.join(shortfalls)}. "
        f"Loosen {'it' if len(missed) == 1 else 'one of them'}, or lower spending."
    )


def _shortfall(name: str, nearest: float, target: float) -> str:
    if name == "pareto_improving":
        return f"some type loses {nearest:.2g} in utility"
    return f"{name} is {nearest:.6g} in place of {target:g}"


def _blame_a_deficit(economy: Economy) -> None:
    """Raise `Infeasible` if the present tax itself does not pay for spending."""
    today = present_equilibrium(economy)
    if (deficit := (spending(economy) - today.revenue) / today.output) > BALANCED:
        raise Infeasible(
            f"limits.pareto_improving cannot be met: the present tax falls short of spending by "
            f"{deficit:.2%} of output, and someone must pay for that. Set government.spending to "
            f"the {today.revenue:.8g} that it raises."
        )
