"""Policy limits.

Each limit's level is a variable, `limit[name]`, which a constraint of that name pins down. So one
multiplier is its shadow price, however many types it binds.
"""

from typing import Any

import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import present_allocation
from mirrlees_models.planner.extensions.terms import slope_at


def add_limits(model: Any, economy: Economy) -> None:
    """Declare the economy's limits."""
    levels = {name: 0.0 if value is True else value for name, value in economy.limits.given.items()}
    model.limit = pyo.Var(list(levels), initialize=levels)
    for name, level in levels.items():
        # A multiplier is the gain from raising the right side, and a floor is relaxed downward.
        sign = -1 if name.startswith("min") else 1
        model.add_component(name, pyo.Constraint(expr=sign * model.limit[name] == sign * level))
        _PIECES[name](model, economy, model.limit[name])


def _cap_rates(model: Any, economy: Economy, cap: Any) -> None:
    def rate_cap(_: Any, i: int) -> Any:
        return slope_at(economy, i, model.consumption[i], model.income[i]) >= 1 - cap

    model.rate_cap = pyo.Constraint(model._problem.workers, rule=rate_cap)


def _floor_rates(model: Any, economy: Economy, floor: Any) -> None:
    def rate_floor(_: Any, i: int) -> Any:
        excess = slope_at(economy, i, model.consumption[i], model.income[i]) - (1 - floor)
        # Someone who does not work cannot work less, whatever the rate.
        return (excess if economy.tastes.standard else model.income[i] * excess) <= 0

    def down_to_grant(_: Any, i: int) -> Any:
        grant = model.out_of_work[int(economy.population.groups[i])]
        return model.consumption[i] - (1 - floor) * model.income[i] <= grant

    problem = model._problem
    model.rate_floor = pyo.Constraint(problem.workers, rule=rate_floor)
    if problem.has_grants:
        lowest = [i for i in problem.worst_placed if economy.wages[i] > 0]
        model.down_to_grant = pyo.Constraint(lowest, rule=down_to_grant)


def _fix_grant(model: Any, _: Economy, grant: Any) -> None:
    model.fixed_grant = pyo.Constraint(
        model.out_of_work.index_set(), rule=lambda _, group: model.out_of_work[group] == grant
    )


def _protect_everyone(model: Any, economy: Economy, allowed_loss: Any) -> None:
    before = present_allocation(economy).utility.tolist()
    rows = [i for i in model._problem.distinct if before[i] > -float("inf")]
    model.no_loser = pyo.Constraint(
        rows, rule=lambda _, i: model.mean_utility[i] >= before[i] - allowed_loss
    )


def _floor_consumption(model: Any, economy: Economy, least: Any) -> None:
    # Whoever works consumes at least the grant.
    if economy.costs_of_working.any():
        lowest = list(model.out_of_work.values())
    else:
        lowest = [model.consumption[i] for i in model._problem.worst_placed]
    model.consumption_floor = pyo.Constraint(
        range(len(lowest)), rule=lambda _, k: lowest[k] >= least
    )


_PIECES = {
    "max_marginal_rate": _cap_rates,
    "min_marginal_rate": _floor_rates,
    "grant": _fix_grant,
    "pareto_improving": _protect_everyone,
    "min_consumption": _floor_consumption,
}
