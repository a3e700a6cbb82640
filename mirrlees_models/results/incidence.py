"""The figures that a policy memo leads with: the grant, the top rate and the share who win."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.decentralisation import group_schedules
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.deciles import gains_pct, masses_between, winner_and_loser_shares
from mirrlees_models.results.display import money, people_in
from mirrlees_models.results.remarks import EXACT_METHODS

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

# As shares of mean consumption: the smallest income, and the least jump that is worth showing.
_TOKEN, _VISIBLE = 1e-8, 1e-4


def with_headlines(solution: "Solution") -> "Solution":
    """Return a solution with those figures among its parameters, if it has a status quo."""
    if not solution.certificate.passed:
        return solution
    solution = _with_jumps_at_zero(solution)
    if solution.economy.status_quo is None:
        return solution
    found = dict(solution.parameters)
    if not {"grant", "groups"} & found.keys() and (paid := grants(solution)):
        if solution.economy.couples:
            found["grant"] = paid[1]
        elif solution.economy.tagging:
            found["groups"] = {name: {"grant": grant} for name, grant in paid.items()}
        else:
            found["grant"] = paid["all"]
    if np.isfinite(rate := top_rate(solution)):
        found["top_rate"] = rate
    if solution.method != "status-quo" and "winner_share" not in found:
        gains = gains_pct(solution._allocation)
        found |= {} if gains is None else winner_and_loser_shares(solution._allocation, gains)
    return replace(solution, parameters=found)


def _with_jumps_at_zero(solution: "Solution") -> "Solution":
    """Say where the smallest income leaves much more than none, which no marginal rate shows."""
    economy = solution.economy
    has_grant = economy.choices.can_idle or (economy.is_continuum and economy.wages[0] == 0)
    if solution.method not in EXACT_METHODS or not has_grant:
        return solution
    mean = float(economy.masses @ solution.consumption)
    schedules = group_schedules(solution._allocation)
    jumps = {name: float(tax(0) - tax(_TOKEN * mean)) for name, tax in schedules.items()}
    jumps = {name: jump for name, jump in jumps.items() if jump > _VISIBLE * mean}
    if not jumps:
        return solution
    notes = [
        f"The schedule{f' of {name}' if economy.tagging else ''} jumps at zero: the smallest "
        f"income leaves {money(economy, jump)} more than the grant."
        for name, jump in jumps.items()
    ]
    parameters = {**solution.parameters, "jump_at_zero": jumps if economy.tagging else jumps["all"]}
    return replace(solution, parameters=parameters, notes=(*solution.notes, *notes))


def grants(solution: "Solution") -> dict[Any, float]:
    """Return what someone with no income receives, in each group for which the result says."""
    if solution.method == "first-best":
        return {}
    if solution.economy.couples:
        return {1: 0.0 - float(solution.schedules[1](0))}
    if solution._taxes:
        return {name: 0.0 - float(tax(0)) for name, tax in solution._taxes.items()}
    population, found = solution.economy.population, dict[Any, float]()
    for name, rows in zip(population.group_names, population.members, strict=True):
        if (
            grant := _grant_of_a_menu(solution, name, rows[population.masses[rows] > 0])
        ) is not None:
            found[name] = grant
    return found


def _grant_of_a_menu(solution: "Solution", group: str, rows: Rows) -> float | None:
    if "grant" in solution.extra_columns:
        return float(solution.extra_columns["grant"][rows[0]])
    if (idle := rows[solution.income[rows] == 0]).size:
        return float(solution.consumption[idle[0]])
    try:
        return 0.0 - float(solution.schedules[group](0))
    except InvalidEconomy:
        return None


def top_rate(solution: "Solution") -> float:
    """Return the mean marginal rate of the 1% of people who earn most.

    The highest type's own rate is 0 at an optimum on any grid, and says nothing of policy.
    """
    table = solution._as_table(solution._columns)
    order = np.argsort(-table["income"], kind="stable")
    masses = masses_between(people_in(table)[order], np.array([0, 0.01]))[0]
    top = masses > 0
    return float(masses[top] @ table["marginal_rate"][order][top] / masses.sum())
