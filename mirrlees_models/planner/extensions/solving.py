"""Solving an extended economy, and pricing its limits and its tag by solving without them."""

from dataclasses import replace
from typing import Any

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct
from mirrlees_models.equilibrium.relatives import listed
from mirrlees_models.errors import Infeasible, MirrleesError, NotConverged
from mirrlees_models.planner.affordability import check_affordable
from mirrlees_models.planner.extensions.conflicts import check_conflicts, check_plain_conflicts
from mirrlees_models.planner.extensions.reading import read_solution, worst_row
from mirrlees_models.planner.extensions.search import Search
from mirrlees_models.planner.mirrlees import mirrlees_model
from mirrlees_models.planner.solving import solve_mirrlees
from mirrlees_models.results.solution import Solution


def solve_economy(economy: Economy, search: Search) -> Solution:
    """Return the optimum, with each limit's welfare cost and the gain from the tag."""
    solution = solve_model(mirrlees_model(economy), search, as_built=True)
    parameters, notes = dict(solution.parameters), list(solution.notes)
    for name, entry in parameters.get("limits", {}).items():
        free = _optimum(replace(economy, limits=economy.limits.without(name)), search)
        entry["welfare_cost"], entry["welfare_cost_pct"] = _difference(solution, free)
        notes.append(
            f"limits.{name}: shadow price {entry['shadow_price'] + 0.0:.4g}, welfare cost "
            f"{_in_words(entry['welfare_cost'], entry['welfare_cost_pct'])}."
        )
    if economy.tagging:
        blind = _optimum(replace(listed(economy), tagging=None), search)
        gain, percent = _difference(blind, solution)
        parameters["tagging"] = {"welfare_gain": gain, "welfare_gain_pct": percent}
        notes.append(f"tagging: welfare gain {_in_words(gain, percent)}.")
    return replace(solution, parameters=parameters, notes=tuple(notes))


def solve_model(model: Any, search: Search, *, as_built: bool = False) -> Solution:
    """Solve an extended model, which is left as it is."""
    economy = model._problem.economy
    check_plain_conflicts(economy)
    if economy.tastes.standard and not (economy.tagging or economy.participation):
        check_affordable(economy, incentives=as_built)
    ends = search.run(model)
    solution, best = read_solution(model, ends, as_built=as_built), ends[0]
    if solution.converged:
        return solution
    if search.max_iterations is None:
        check_conflicts(economy, search)
    if best.outcome.status == "Infeasible_Problem_Detected":
        raise Infeasible(
            f"Ipopt found no allocation that meets {', '.join(economy.extensions)} and the budget. "
            f"At its nearest, {worst_row(best)} was violated most. Loosen that, or lower spending."
        )
    raise NotConverged(
        f"Ipopt stopped with {best.outcome.status} in round {best.rounds}, at a residual of "
        f"{best.outcome.residual:.2g}. Raise max_iterations or starts, or use fewer types.",
        solution,
        solution.history,
    )


def _optimum(economy: Economy, search: Search) -> Solution | None:
    """Return a certified optimum, or None."""
    try:
        if economy.extensions:
            found = solve_model(mirrlees_model(economy), search, as_built=True)
        else:
            found = solve_mirrlees(economy, backend=search.backend)
    except MirrleesError:
        return None
    return found if found.certificate.passed else None


def _difference(low: Solution | None, high: Solution | None) -> tuple[float | None, float | None]:
    """Return the gap in welfare, and the rise in `low`'s consumption that would close it."""
    if low is None or high is None:
        return None, None
    if abs(high.welfare - low.welfare) <= 1e-13 * abs(low.welfare):
        return 0.0, 0.0
    bundles, grants = (low.consumption, low.income), low.extra_columns.get("grant")
    rise = equivalent_rise_pct(low.economy, *bundles, high.welfare, grants)
    return high.welfare - low.welfare, rise


def _in_words(welfare: float | None, percent: float | None) -> str:
    if welfare is None:
        return "unknown, since no optimum was found without it"
    return f"{welfare:.4g}" + ("" if percent is None else f", or {percent:.4g}% of consumption")
