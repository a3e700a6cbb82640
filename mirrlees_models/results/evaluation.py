"""The equilibrium under a given tax, as a `Solution` with its evidence."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models.economy.economy import Economy, check_economy
from mirrlees_models.economy.preferences import inverse_crra
from mirrlees_models.equilibrium.baseline import present_equilibrium, spending
from mirrlees_models.equilibrium.budget import CLOSURES, closed, lacks_level
from mirrlees_models.equilibrium.households import best_responses, log_untaxed_income
from mirrlees_models.equilibrium.menu import best_bundles
from mirrlees_models.errors import Infeasible, NotApplicable, NotConverged
from mirrlees_models.results.certificate import OPTIMUM_LIMITS, judge
from mirrlees_models.results.feasibility import as_share, budget_gap
from mirrlees_models.results.remarks import on_the_tax
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.schedule import Tax, check_tax
from mirrlees_models.values import Array, choice

_TRIAL_INCOMES = 20_000
# A household whose gain is within this many percent of 0 neither wins nor loses.
_UNCHANGED_PCT = 1e-7


def evaluate_tax(economy: Economy, tax: Tax, *, close_budget: str | None = None) -> Solution:
    """Return the equilibrium under a tax. An HSV level that was left out closes the budget."""
    check_economy(economy, "evaluate")
    check_tax(tax)
    if close_budget is None and lacks_level(tax):
        close_budget = "level"
    if close_budget is not None:
        tax = closed(
            economy, tax, choice("close_budget", close_budget, CLOSURES), spending(economy)
        )
    solution = tax_solution(economy, tax, "evaluate", balanced=close_budget is not None)
    return _if_closed(solution, close_budget)


def solve_status_quo(economy: Economy) -> Solution:
    """Return the equilibrium under the economy's present tax."""
    if economy.status_quo is None:
        raise NotApplicable(
            "This economy has no present tax. Give it a [status_quo], or use evaluate with a tax."
        )
    balanced, tax = lacks_level(economy.status_quo), present_equilibrium(economy).tax
    solution = tax_solution(economy, tax, "status-quo", balanced=balanced)
    return _if_closed(solution, "level" if balanced else None)


def tax_solution(
    economy: Economy,
    tax: Tax,
    method: str,
    *,
    balanced: bool,
    claim: str = "equilibrium",
    parameters: Mapping[str, Any] | None = None,
    failures: Iterable[str] = (),
    **fields: Any,
) -> Solution:
    """Return what households do under a tax, checked, with its revenue and who gains."""
    consumption, income = best_responses(economy, tax)
    measured = {
        "incentive_violation": largest_deviation_gain(economy, tax, consumption, income),
        "budget_gap": budget_gap(economy, consumption, income),
    }
    limits = {name: OPTIMUM_LIMITS[name] for name in measured if balanced or name != "budget_gap"}
    revenue = float(economy.masses @ (income - consumption))
    facts = dict(parameters or _entries(tax)) | {"revenue": revenue}
    if not balanced:
        facts["surplus"] = revenue - spending(economy)
    facts["nonworker_share"] = float(economy.masses[income == 0].sum())
    columns = {}
    if method != "status-quo" and (gains := _gains_pct(economy, consumption, income)) is not None:
        columns["gain_pct"] = gains
        facts["winner_share"] = float(economy.masses[gains > _UNCHANGED_PCT].sum())
        facts["loser_share"] = float(economy.masses[gains < -_UNCHANGED_PCT].sum())
    notes = on_the_tax(economy, tax, income)
    if not balanced and not measured["budget_gap"] <= OPTIMUM_LIMITS["budget_gap"]:
        side = "surplus" if facts["surplus"] > 0 else "deficit"
        notes = (f"The budget is not closed, and welfare takes no account of the {side}.", *notes)
    return make_solution(
        economy,
        consumption,
        income,
        method=method,
        certificate=judge(claim, measured, limits, failures),
        tax=tax,
        parameters=facts,
        extra_columns=columns,
        notes=notes,
        **fields,
    )


def largest_deviation_gain(economy: Economy, tax: Tax, consumption: Array, income: Array) -> float:
    """Return the most that any type gains at another income, as a share of its consumption.

    It compares utilities at every breakpoint, every type's income and a dense grid, and so
    shares no first-order condition with the search that it checks.
    """
    preferences, wages = economy.preferences, economy.wages
    logs = log_untaxed_income(preferences, wages[wages > 0][[0, -1]])
    logs = np.concatenate([logs, np.log(income[income > 0])])
    grid = np.exp(np.linspace(max(logs.min() - 10, -700), logs.max() + 7, _TRIAL_INCOMES))
    trials = np.concatenate([income, [0.0], tax.breakpoints, grid])
    offered = trials - tax(trials)
    offered[: income.size] = consumption
    trials, offered = trials[offered >= 0], offered[offered >= 0]
    best = best_bundles(preferences, wages, offered, trials)
    own = preferences.surplus(consumption, income, wages)
    other = preferences.surplus(offered[best], trials[best], wages)
    with np.errstate(invalid="ignore"):
        gain = np.where(other <= own, 0.0, other - own)
    return float(as_share(preferences, gain, consumption, float(economy.masses @ income)).max())


def _gains_pct(economy: Economy, consumption: Array, income: Array) -> Array | None:
    """Return the rise in each type's status-quo consumption that is worth its new bundle."""
    if economy.status_quo is None:
        return None
    try:
        before = present_equilibrium(economy)
    except Infeasible:
        return None
    preferences, wages = economy.preferences, economy.wages
    worth = preferences.surplus(consumption, income, wages)
    worth = worth + preferences.disutility(before.income, wages)
    with np.errstate(all="ignore"):
        return 100 * (inverse_crra(worth, preferences.inner_curvature) / before.consumption - 1)


def _entries(tax: Tax) -> dict[str, float]:
    """Return the parts of a tax that can close a budget."""
    levels = [part._known_level() for part in tax.parts if isinstance(part, HSV)]
    return {"grant": 0.0 - float(tax(0))} | ({"level": levels[0]} if len(levels) == 1 else {})


def _if_closed(solution: Solution, closure: str | None) -> Solution:
    gap = solution.certificate.budget_gap
    if closure is not None and gap is not None and gap > OPTIMUM_LIMITS["budget_gap"]:
        raise NotConverged(
            f"No {closure} closes the budget exactly: revenue jumps across spending where a type "
            f"switches between two incomes. The nearest leaves a surplus of {gap:.2g} of output, "
            f"with a grant of {solution.parameters['grant']:.10g}. Use another number of types, "
            "or take the tax as it is.",
            last_iterate=replace(solution, converged=False),
            history=[gap],
        )
    return solution
