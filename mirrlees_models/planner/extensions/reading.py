"""From where the search ended to a certified `Solution`."""

from typing import Any

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.planner.extensions.problem import ExtendedProblem
from mirrlees_models.planner.extensions.rounds import Found
from mirrlees_models.planner.reading import added_values
from mirrlees_models.results.certificate import OPTIMUM_LIMITS, Certificate, judge
from mirrlees_models.results.extended import broken_limits, measure_extended
from mirrlees_models.results.solution import Solution, make_solution

# These add only constraints that are linear in utility, so the problem stays convex.
_CONVEX = {"tagging", "limits.grant", "limits.pareto_improving", "limits.min_consumption"}


@np.errstate(all="ignore")
def read_solution(model: Any, ends: list[Found], *, as_built: bool) -> Solution:
    """Return the best end's solution. `as_built` is whether no user has had the model."""
    problem: ExtendedProblem = model._problem
    best, allocation = ends[0], ends[0].allocation
    program, outcome = best.program, best.outcome
    convex = as_built and _CONVEX.issuperset(problem.economy.extensions)
    certificate = _certificate(best, "global optimum" if convex else "local optimum")
    multipliers = program.multipliers(outcome.point)
    parameters = {} if as_built else added_values(model, program, outcome.point.x)
    if given := problem.economy.limits.given:
        prices = {name: {"shadow_price": multipliers.get(name, 0.0)} for name in given}
        parameters["limits"] = prices
    if problem.is_scanned or len(ends) > 1:
        parameters["search"] = {
            "single_crossing": problem.single_crossing,
            "objectives": [end.objective if end.solved else None for end in ends],
            "rounds": best.rounds,
            "constraints": len(program.constraints),
        }
    return make_solution(
        problem.economy,
        allocation.consumption,
        allocation.income,
        method="mirrlees",
        backend=outcome.backend,
        converged=best.settled and (outcome.status == "Solve_Succeeded" or certificate.passed),
        marginal_rate=allocation.marginal_rate,
        welfare=allocation.welfare(),
        certificate=certificate,
        parameters=parameters,
        multipliers=multipliers,
        history=outcome.history,
        notes=tuple(_search_notes(problem, ends)),
        extra_columns=_columns(allocation),
    )


def worst_row(found: Found) -> str:
    """Return the name of the constraint that is violated most."""
    name, index = found.program.row_names[int(found.outcome.violations.argmax())]
    return name if index is None else f"{name}[{index}]"


def _certificate(found: Found, claim: str) -> Certificate:
    failures = broken_limits(found.allocation)
    if (violation := found.outcome.violations.max(initial=0.0)) > 1e-8:
        failures.append(f"{worst_row(found)} is violated by {violation:.2g} of its size.")
    if (
        found.allocation.revenue - spending(found.allocation.economy)
        > 1e-4 * found.allocation.output
    ):
        failures.append("Revenue is left over. The limits may leave no way to hand it back.")
    measured = measure_extended(found.allocation) | {"rate_error": found.outcome.residual}
    return judge(claim, measured, {name: OPTIMUM_LIMITS[name] for name in measured}, failures)


def _columns(allocation: Allocation) -> dict[str, Any]:
    economy, income = allocation.economy, allocation.income
    columns: dict[str, Any] = {"group": economy.population.labels} if economy.tagging else {}
    columns |= economy.population.traits
    if allocation.grants is not None:
        columns["grant"] = allocation.grants
        if economy.participation:
            forgone = income - allocation.consumption + allocation.grants
            columns["employment"] = allocation.employment
            columns["participation_tax_rate"] = np.where(income > 0, forgone / income, np.nan)
    return columns


def _search_notes(problem: ExtendedProblem, ends: list[Found]) -> list[str]:
    notes = []
    if not problem.economy.tastes.standard:
        verdict = "holds" if problem.single_crossing else "fails"
        added = ends[0].program.blocks.get("incentives", ([], None))[0] or []
        notes.append(
            f"Single crossing {verdict}. All pairs of types were checked, and {len(added):,} "
            "constraints were added."
        )
    if ends[0].allocation.fully_employed:
        notes.append("Where everyone works, any grant that is low enough does as well as this one.")
    reached = [end.objective for end in ends if end.solved]
    if len(ends) > 1 and reached:
        same = sum(abs(value - reached[0]) <= 1e-8 * abs(reached[0]) for value in reached)
        notes.append(
            f"{same} of {len(ends)} starts reached this optimum, and {len(ends) - len(reached)} "
            f"did not converge. Objectives ran from {min(reached):.8g} to {max(reached):.8g}."
        )
    return notes
