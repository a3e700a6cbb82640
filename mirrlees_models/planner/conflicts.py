"""Which limits contradict one another, and by how much."""

from dataclasses import replace

from mirrlees_models.errors import Infeasible
from mirrlees_models.features.limits import Limits
from mirrlees_models.planner.model import build
from mirrlees_models.planner.problem import Problem
from mirrlees_models.planner.search import Search
from mirrlees_models.planner.warm_start import Start

# A limit that is missed by less than this share may only be too tight to solve.
_LEAST_MISS = 1e-4


def check_conflicts(problem: Problem, search: Search) -> None:
    """Raise `Infeasible` if some limit cannot be reached, given those that come before it.

    The limit's level is set free and brought as near as it can get. The others that then have a
    shadow price are the ones in its way.
    """
    economy, kept = problem.economy, {}
    others_alone = "resources" if problem.mechanism.sees_wages else "incentives"
    for name, value in economy.limits.given.items():
        kept[name] = value
        model = build(replace(economy, limits=Limits(**kept)), problem.mechanism)
        level = model.limit[name]
        target, scale = level.value, abs(level.value) or 1.0
        model.component(name).deactivate()
        model.welfare.expr = -(((level - target) / scale) ** 2)
        found = search.generation(model).run(Start.at(model._problem, model._problem.start))
        feasible = found.settled and found.outcome.violations.max(initial=0) < 1e-8
        miss = abs(found.levels[name] - target) / scale
        if not (feasible and found.outcome.converged and miss > _LEAST_MISS):
            continue
        prices = found.program.multipliers(found.outcome.point)
        others = [f"limits.{other}" for other in kept if abs(prices.get(other, 0)) > 1e-5 * miss]
        reached = f"it is {target:g}, and {found.levels[name]:.4g} is the nearest that can be had"
        if name == "pareto_improving":
            reached = f"some type must lose {found.levels[name]:.2g} in utility"
        raise Infeasible(
            f"limits.{name} cannot be met together with {', '.join(others) or others_alone} and "
            f"the budget: {reached}. Loosen {'one of them' if others else 'it'}, or lower spending."
        )
