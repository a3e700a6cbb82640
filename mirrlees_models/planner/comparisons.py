"""The further solves after a result: what its limits cost, its tags gain, or its tax loses."""

import contextlib
from dataclasses import fields, replace
from typing import Any

from mirrlees_models._support.stages import Stage, further_solve, record
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.features.margins.tax_units import TAXATIONS
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct
from mirrlees_models.equilibrium.derived_economies import with_explicit_types
from mirrlees_models.errors import MirrleesError, NotApplicable
from mirrlees_models.planner.best_allocation import optimum_of
from mirrlees_models.planner.first_best import FirstBest
from mirrlees_models.planner.mirrlees import Mirrlees
from mirrlees_models.planner.problem import FEW_BUNDLES, Mechanism
from mirrlees_models.planner.search import Search
from mirrlees_models.results.remarks import on_the_features
from mirrlees_models.results.solution import Solution


def with_values_of_features(solution: Solution, options: dict[str, Any]) -> Solution:
    """Return an optimum with each limit's cost and the tag's gain, from a solve without it."""
    if solution.changed:
        return solution
    economy, parameters, notes = solution.economy, dict(solution.parameters), list(solution.notes)
    mechanism = FirstBest() if solution.method == "first-best" else Mirrlees()
    search = Search(**{f.name: options[f.name] for f in fields(Search) if f.name in options})

    def optimum_for(purpose: str, other: Economy) -> Solution | None:
        with further_solve(purpose):
            found = _certified(other, mechanism, search)
        if found is None:
            notes.append(f"No optimum was found for the comparison that gives {purpose}.")
        return found

    for name, entry in parameters.get("limits", {}).items():
        without = replace(economy, limits=economy.limits.without(name))
        free = optimum_for(f"the cost of limits.{name}", without)
        if free is not None and free.welfare < solution.welfare:
            free = solution  # It is allowed too, and is the better of two local optima.
        entry["welfare_cost"], entry["welfare_cost_pct"] = _difference(solution, free)
    if economy.tagging and economy.tagging.traits:
        notes.append(
            "No gain from the tag itself is given. Without it, people of one wage would differ in "
            "their preferences, which is a problem with hidden traits."
        )
    elif economy.tagging and not mechanism.sees_wages:
        without = replace(with_explicit_types(economy), tagging=None)
        gain, percent = _difference(optimum_for("the gain from tagging", without), solution)
        parameters["tagging"] = {"welfare_gain": gain, "welfare_gain_pct": percent}
    if economy.couples and economy.couples.taxation == "any" and not mechanism.sees_wages:
        for taxation in ("individual", "joint"):
            limited = replace(economy, couples=replace(economy.couples, taxation=taxation))
            with contextlib.suppress(NotApplicable):
                TAXATIONS[taxation].check(limited)
                best = optimum_for(f"the loss under the best {taxation} tax", limited)
                parameters[f"{taxation}_loss_pct"] = _difference(best, solution)[1]
    return replace(solution, parameters=parameters, notes=(*notes, *on_the_features(parameters)))


def with_loss(solution: Solution, options: dict[str, Any]) -> Solution:
    """Return a Ramsey tax with its loss against the Mirrlees optimum."""
    if solution.replaced:
        return solution
    with further_solve("the loss against the Mirrlees optimum"):
        optimum = _by_fixed_point(solution.economy) or _certified(
            solution.economy, Mirrlees(), Search(backend=options.get("backend"))
        )
    loss, share, notes = None, None, solution.notes
    if optimum is not None:
        loss = equivalent_rise_pct(solution._allocation, optimum._allocation.centred_welfare)
        gain, most = solution.welfare_gain_pct, optimum.welfare_gain_pct
        share = gain / most if gain is not None and most is not None and most > 1e-9 else None
    if loss is None:
        notes += ("The loss against the Mirrlees optimum could not be worked out.",)
    parameters = {**solution.parameters, "loss_pct": loss, "share_of_gain": share}
    return replace(solution, parameters=parameters, notes=notes)


def _certified(economy: Economy, mechanism: Mechanism, search: Search) -> Solution | None:
    if not economy.features:
        search = replace(search, starts=None)
    with contextlib.suppress(MirrleesError):
        if (found := optimum_of(economy, mechanism, search)).certificate.passed:
            return found
    return None


def _by_fixed_point(economy: Economy) -> Solution | None:
    """Return the Mirrlees optimum by the faster method, if it applies and certifies it."""
    from mirrlees_models.crosschecks.fixed_point import solve_fixed_point

    standard = economy.features.keep(*set(Property) - {Property.DISCRETE_TYPES})
    if standard and economy.wages.size > FEW_BUNDLES:
        with contextlib.suppress(MirrleesError):
            if (found := solve_fixed_point(economy)).certificate.passed:
                record(Stage("fixed-point", economy.wages.size, len(found.history), "converged"))
                return found
    return None


def _difference(low: Solution | None, high: Solution | None) -> tuple[float | None, float | None]:
    """Return the gap in welfare, and the rise in `low`'s consumption that would close it."""
    if low is None or high is None:
        return None, None
    less, more = low._allocation.centred_welfare, high._allocation.centred_welfare
    if abs(more - less) <= 1e-13 * abs(less):
        return 0.0, 0.0
    return more - less, equivalent_rise_pct(low._allocation, more)
