"""Which limits contradict one another, and by how much."""

from dataclasses import replace

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.extensions import Limits
from mirrlees_models.errors import Infeasible
from mirrlees_models.planner.extensions.model import extended_model
from mirrlees_models.planner.extensions.search import Search

# A limit that is missed by less than this share may only be too tight to solve.
_LEAST_MISS = 1e-4


def check_plain_conflicts(economy: Economy) -> None:
    """Raise `Infeasible` for the contradictions that need no solve."""
    limits = economy.limits
    cap, floor = limits.max_marginal_rate, limits.min_marginal_rate
    if cap is not None and floor is not None and floor >= cap:
        cause = "leaves no choice. For a flat tax, use evaluate" if floor == cap else "cannot be"
        raise Infeasible(
            f"limits.min_marginal_rate is {floor:g} and limits.max_marginal_rate is {cap:g}, which "
            f"{cause}. Put the floor below the cap."
        )
    idle = economy.costs_of_working.any() or economy.masses[economy.wages == 0].any()
    if idle and limits.grant is not None and economy.tastes.utility(0, limits.grant, 0.0) < -1e300:
        raise Infeasible(
            f"limits.grant is {limits.grant:g}, on which nobody can live, and some people have no "
            "other income. Raise it."
        )
    if idle and limits.grant is not None and limits.grant < (limits.min_consumption or 0):
        raise Infeasible(
            f"limits.grant is {limits.grant:g}, below limits.min_consumption of "
            f"{limits.min_consumption:g}, and some people live on the grant. Change one of the two."
        )


def check_conflicts(economy: Economy, search: Search) -> None:
    """Raise `Infeasible` if some limit cannot be reached, given those that come before it.

    The limit's level is set free and brought as near as it can get. The others that then have a
    shadow price are the ones in its way.
    """
    kept = {}
    for name, value in economy.limits.given.items():
        kept[name] = value
        model = extended_model(replace(economy, limits=Limits(**kept)))
        level = model.limit[name]
        target, scale = level.value, abs(level.value) or 1.0
        model.component(name).deactivate()
        model.welfare.expr = -(((level - target) / scale) ** 2)
        found = search.rounds(model).run(model._problem.start)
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
            f"limits.{name} cannot be met together with {', '.join(others) or 'incentives'} and "
            f"the budget: {reached}. Loosen {'one of them' if others else 'it'}, or lower spending."
        )
