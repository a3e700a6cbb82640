"""The equilibrium under a given tax, as a `Solution` with its evidence."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models._support.tolerances import OPTIMUM_LIMITS, UNCHANGED_PCT
from mirrlees_models._support.values import Array, choice
from mirrlees_models.certificate.certificate import judge
from mirrlees_models.certificate.feasibility import (
    broken_limits,
    budget_gap,
    largest_deviation_gain,
)
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import (
    in_own_units,
    present_equilibrium,
    share_in_lower_jobs,
    spending,
)
from mirrlees_models.equilibrium.best_response import Taxes, best_response, by_group, check_taxes
from mirrlees_models.equilibrium.budget import CLOSURES, lacks_level
from mirrlees_models.equilibrium.market import (
    balanced_tax,
    equilibrium,
    on_other_equilibria,
    wage_failures,
)
from mirrlees_models.errors import NotApplicable, NotConverged
from mirrlees_models.results.deciles import gains_pct, winner_and_loser_shares
from mirrlees_models.results.remarks import on_the_tax
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.taxes.dollars import year_of
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.schedule import Tax


def evaluate_tax(economy: Economy, tax: Taxes, *, close_budget: str | None = None) -> Solution:
    """Return the equilibrium under a tax. An HSV level that was left out closes the budget."""
    require_supported(economy)
    check_taxes(economy, tax)
    years = {year_of(each) for each in ([tax] if isinstance(tax, Tax) else tax.values())}
    tax = economy.effective_tax(in_own_units(economy, tax))
    if close_budget is None and lacks_level(tax):
        close_budget = "level"
    if close_budget is not None:
        tax = balanced_tax(economy, tax, choice("close_budget", close_budget, CLOSURES))
    solution = tax_solution(economy, tax, "evaluate", balanced=close_budget is not None)
    own_year = economy.units.dollar_year
    restated = [
        f"The law of {year} was put into dollars of {own_year} by consumer prices."
        for year in years - {None, own_year}
    ]
    return _if_closed(replace(solution, notes=(*restated, *solution.notes)), close_budget)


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
    tax: Taxes,
    method: str,
    *,
    balanced: bool,
    claim: str = "equilibrium",
    parameters: Mapping[str, Any] | None = None,
    within_limits: bool = False,
    **fields: Any,
) -> Solution:
    """Return what households do under a tax, checked, with its revenue and who gains.

    A limit that the tax breaks fails the certificate if `within_limits`, and else gets a note.
    """
    taxes = by_group(economy, tax)
    found = equilibrium(economy, taxes)
    shared = (isinstance(tax, Tax) or not economy.tagging) and not economy.couples
    measured = {
        "incentive_violation": largest_deviation_gain(found, taxes),
        "budget_gap": budget_gap(found),
    }
    limits = {name: OPTIMUM_LIMITS[name] for name in measured if balanced or name != "budget_gap"}
    entries = {name: _entries(each) for name, each in taxes.items()}
    facts = dict(parameters or (next(iter(entries.values())) if shared else {"groups": entries}))
    facts["revenue"] = found.revenue
    if not balanced:
        facts["surplus"] = found.revenue - spending(economy)
    facts["nonworker_share"] = float(found.resident_masses @ (found.row_income == 0))
    columns = {}
    if method != "status-quo" and (gains := gains_pct(found)) is not None:
        columns["gain_pct"] = gains
        if not economy.features.keep(Property.FIXED_WAGES):
            columns |= _parts_of_gains(economy, taxes, gains)
        facts |= winner_and_loser_shares(found, gains)
    notes = list(
        dict.fromkeys(
            note for each in taxes.values() for note in on_the_tax(economy, each, found.income)
        )
    )
    notes += [note for each in taxes.values() for note in on_other_equilibria(found, each)]
    if not balanced and not measured["budget_gap"] <= OPTIMUM_LIMITS["budget_gap"]:
        side = "surplus" if facts["surplus"] > 0 else "deficit"
        notes.insert(0, f"The budget is not closed, and welfare takes no account of the {side}.")
    if found.centred_welfare == -np.inf:
        notes.append("This tax leaves people who cannot work nothing to live on. Give it a grant.")
    broken = broken_limits(found, taxes)
    breaches = [
        f"This tax breaks {key}, by up to {100 * size:.2g}% of consumption."
        for key, size in broken.items()
    ]
    if economy.features.limits and not within_limits:
        facts["broken_limits"] = [key.removeprefix("limits.") for key in broken]
        notes += breaches or ["This tax meets every limit."]
    if moved := share_in_lower_jobs(found):
        notes.append(f"{moved:.1%} of people would take a lower-paid job than their own.")
    return make_solution(
        found,
        method=method,
        certificate=judge(claim, measured, limits, wage_failures(found) + breaches * within_limits),
        tax=next(iter(taxes.values())) if shared else None,
        group_taxes={} if shared else taxes,
        parameters=facts,
        extra_columns=columns,
        notes=tuple(notes),
        **fields,
    )


def _parts_of_gains(economy: Economy, taxes: Taxes, gains: Array) -> dict[str, Array]:
    """Split each gain into what the tax would give at the given wages, and the rest."""
    direct: Any = gains_pct(best_response(economy, taxes, allow_destitute=True))
    rest = np.where(np.abs(gains - direct) <= UNCHANGED_PCT, 0.0, gains - direct)
    return {"tax_gain_pct": gains - rest, "wage_gain_pct": rest}


def _entries(tax: Tax) -> dict[str, float]:
    """Return the parts of a tax that can close a budget."""
    levels = [part._known_level() for part in tax.parts if isinstance(part, HSV)]
    return {"grant": 0.0 - float(tax(0))} | ({"level": levels[0]} if len(levels) == 1 else {})


def _if_closed(solution: Solution, closure: str | None) -> Solution:
    gap = solution.certificate.budget_gap
    if closure is not None and gap is not None and gap > OPTIMUM_LIMITS["budget_gap"]:
        grant = 0.0 - next(iter(solution._taxes.values()))(0)
        raise NotConverged(
            f"No {closure} closes the budget exactly: revenue jumps across spending where a type "
            f"switches between two incomes. The nearest leaves a surplus of {gap:.2g} of output, "
            f"with a grant of {grant:.10g}. Use another number of types, "
            "or take the tax as it is.",
            last_iterate=replace(solution, converged=False),
            history=[gap],
        )
    return solution
