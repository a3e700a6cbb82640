"""The figures that a policy memo leads with: the grant, the top rate and the share who win."""

import contextlib
from dataclasses import replace

import numpy as np

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.deciles import masses_between
from mirrlees_models.results.gains import gains_pct, winner_and_loser_shares
from mirrlees_models.results.solution import Solution


def with_headlines(solution: Solution) -> Solution:
    """Return a solution with those figures among its parameters, if it has a status quo."""
    if solution.economy.status_quo is None or not solution.certificate.passed:
        return solution
    found = dict(solution.parameters)
    if not {"grant", "groups"} & found.keys() and (paid := grants(solution)):
        if solution.economy.tagging:
            found["groups"] = {name: {"grant": grant} for name, grant in paid.items()}
        else:
            found["grant"] = paid["all"]
    if np.isfinite(rate := top_rate(solution)):
        found["top_rate"] = rate
    if solution.method != "status-quo" and "winner_share" not in found:
        gains = gains_pct(solution._allocation)
        found |= {} if gains is None else winner_and_loser_shares(solution._allocation, gains)
    return replace(solution, parameters=found)


def grants(solution: Solution) -> dict[str, float]:
    """Return what each group's tax pays at zero income, or nothing if the result has no tax."""
    if solution.method != "first-best":
        with contextlib.suppress(InvalidEconomy):
            return {name: 0.0 - float(tax(0)) for name, tax in solution.schedules.items()}
    return {}


def top_rate(solution: Solution) -> float:
    """Return the mean marginal rate of the 1% who earn most.

    The highest type's own rate is 0 at an optimum on any grid, and says nothing of policy.
    """
    order = np.argsort(solution.income, kind="stable")
    masses = masses_between(solution.economy.masses[order], np.array([0.99, 1]))[0]
    return float(masses[masses > 0] @ solution.marginal_rate[order][masses > 0] / masses.sum())
