"""The Ramsey problem as a Pyomo model that a user can change, and the solve of that model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models._support.collector import collector_paused
from mirrlees_models._support.values import flag
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.errors import InvalidEconomy, NotApplicable
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.model_changes import Changes, as_changed
from mirrlees_models.planner.problem import problem_of
from mirrlees_models.planner.ramsey.best_tax import no_solution, ramsey_solution
from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.family import MANY_TYPES, GroupFamilies
from mirrlees_models.planner.ramsey.households import segments_of
from mirrlees_models.planner.ramsey.mechanism import declare, mechanism_of
from mirrlees_models.planner.ramsey.search import (
    STARTS,
    checked_family,
    checked_starts,
    local_optima,
)
from mirrlees_models.planner.ramsey.segment_limits import DeviationConstraints
from mirrlees_models.planner.ramsey.segment_search import SegmentSearch
from mirrlees_models.planner.ramsey.slsqp_starts import balanced_candidate, slsqp_starts
from mirrlees_models.results.solution import Solution
from mirrlees_models.solver.ipopt.backends import choose_backend, showing_ipopt_log
from mirrlees_models.solver.user_models.certificate import Verdict, judge_point
from mirrlees_models.solver.user_models.declaration import attach, blocks_with_payoffs
from mirrlees_models.solver.user_models.optimum import MOST_MOVES, better_nearby, least_sizes
from mirrlees_models.solver.user_models.pyomo_values import fill_duals, warn_of_unfilled_duals

# The search writes these afresh whenever households change segments.
_HOUSEHOLD_ROWS = ("accounts", "choice")
_DEVIATION_PARTS = ("limits", "incentives", "tangencies")


def ramsey_model(
    economy: Economy,
    *,
    family: str | None = None,
    degree: int | None = None,
    thresholds: Sequence[float] | None = None,
    brackets: int | None = None,
) -> Any:
    """Return the problem of the best tax in a family, as a Pyomo model for `solve`.

    The model has `consumption`, `income` and `utility` for each type, the objective `welfare`
    and the constraint `resources`. The tax's variables have the names of its class's arguments.
    With tags they are in a block for each group, as in ``model.tax["young"].grant``.
    Each household is held to the part of the schedule that it chooses under a good first guess;
    `solve` moves households as the tax changes, and keeps whatever else was added to the model.
    It rewrites `accounts`, `choice`, `limits` and `incentives`, so do not replace those. A type of
    mass 0 is not part of the model.

    Parameters
    ----------
    family
        "linear", "hsv", "polylog" (the default) or "brackets".
    degree
        Of a polylog tax's marginal rate. The default is 3.
    thresholds
        Where each bracket starts, from 0, in the units of income.
    brackets
        Or the number of brackets, whose thresholds are then free. The default is 3.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> model = ramsey_model(mm.load("two-types"), family="linear")
    >>> model.rate.setub(0.1)
    >>> round(mm.solve(model).tax.rate, 6)
    0.1
    """
    require_supported(economy)
    if not economy.features.keep(Property.FIXED_WAGES):
        raise NotApplicable(
            "ramsey_model takes wages as fixed, so it cannot handle production. Solve the economy "
            "itself by the method ramsey, with the family linear or hsv."
        )
    if economy.couples:
        raise NotApplicable(
            "ramsey_model has one schedule for each type, so it cannot handle couples. Solve the "
            "economy itself by the method ramsey."
        )
    chosen = checked_family(economy, family, degree, thresholds, brackets)
    with collector_paused():
        return _model_at(economy, chosen, slsqp_starts(economy, chosen, chosen.starts(STARTS, 0)))


def _model_at(economy: Economy, families: GroupFamilies, origins: list[Candidate]) -> Any:
    households = declare(economy, families, origins)
    households.assign_segments(origins[0], households.segments)
    households.add_segment_bounds(origins[0])
    mechanism_of(households.model).held = [variable.name for variable in households.held]
    return households.model


def solve_ramsey_model(
    model: Any,
    *,
    backend: str | None = None,
    starts: int = STARTS,
    seed: int = 0,
    tee: bool = False,
    load_solutions: bool = True,
) -> Solution:
    """Solve a copy of a Ramsey model as it now stands."""
    mechanism = mechanism_of(model)
    economy, family, backend = (
        problem_of(model).economy,
        mechanism.families,
        choose_backend(backend),
    )
    starts, seed = checked_starts(starts, seed)
    reference = _model_at(economy, family, mechanism.origins)
    changes = ramsey_changes(model, reference)
    warn_of_unfilled_duals(model, flag("load_solutions", load_solutions))
    # A variable that the user has since fixed elsewhere is no longer ours to free.
    held = [
        name
        for name in mechanism.held
        if model.find_component(name).value == reference.find_component(name).value
    ]
    # No segment is -1, so every household's rows are written afresh.
    households = DeviationConstraints(Planner(model.clone()), np.full(economy.wages.size, -1))
    households.held = [households.model.find_component(name) for name in held]
    solver = ChangedSearch(households, backend)
    with showing_ipopt_log(flag("tee", tee)):
        optima = _optima(solver, starts, seed)
        verdict = None
        if changes.is_another_problem:
            optima[0], verdict = solver.judged(optima[0], changes)
    best = optima[0]
    solution = ramsey_solution(economy, family, optima, backend, changes.replaced)
    if changes.changed:
        solution = with_verdict(solution, households.model, changes, best, verdict)
    if load_solutions:
        load_into(model, held, households.model, best)
    return solution


class ChangedSearch(SegmentSearch):
    """Also holds its best result to the user's own constraints and to a second-order check."""

    def judged(self, best: Candidate, changes: Changes) -> tuple[Candidate, Verdict]:
        """Return the best tax, after leaving any saddle point, and the verdict on it."""
        sizes = least_sizes(best.attempt.program, changes.least_size)
        program = replace(best.attempt.program, least_sizes=sizes)
        # The households' rows have been rewritten since, and their choices are checked directly.
        lasting = [
            name not in (*_HOUSEHOLD_ROWS, *_DEVIATION_PARTS) for name, _ in program.row_names
        ]
        for moves_left in reversed(range(MOST_MOVES)):
            self.households.assign_segments(best, best.segments)
            point = best.attempt.outcome.point
            verdict = judge_point(program, None, point, np.flatnonzero(lasting))
            outcome = better_nearby(program, point, verdict, backend=self.backend)
            if outcome is None:
                break
            found = self.read(replace(best.attempt, outcome=outcome))
            if found is None or self.leaving(found).size or not moves_left:
                return best, replace(
                    verdict, certificate=replace(verdict.certificate, claim="stationary point")
                )
            best = replace(found, segments=best.segments)
        return best, verdict


def _optima(solver: ChangedSearch, starts: int, seed: int) -> list[Candidate]:
    households, economy = solver.households, solver.economy
    mechanism = mechanism_of(households.model)
    family = mechanism.families
    # SLSQP knows nothing of what was added, so the starts are also tried as they were drawn.
    drawn = [
        found
        for tax in family.starts(starts, seed)
        if (found := balanced_candidate(economy, family, tax))
    ]
    origins = [_with_fixed(households, family, one) for one in mechanism.origins[:2] + drawn]
    few = economy.wages.size < MANY_TYPES
    first = len(origins) if few else 3
    optima = local_optima(solver, origins[:first], starts if few else 2, restart=True)
    optima = optima or local_optima(solver, origins[first:], 1, restart=True)
    if not optima:
        raise no_solution(solver, mechanism.origins[0], changed=True)
    optima[0] = solver.polish(optima[0])
    return optima


def _with_fixed(
    households: DeviationConstraints, family: GroupFamilies, origin: Candidate
) -> Candidate:
    """Return a start moved to the values that the user fixed, so that its segments fit them."""
    households.release()
    households.start_from(origin)
    try:
        taxes = households.read_taxes()
    except InvalidEconomy:
        return origin
    if all(np.array_equal(tax.pieces, origin.taxes[name].pieces) for name, tax in taxes.items()):
        return origin
    return balanced_candidate(households.economy, family, taxes) or origin


def ramsey_changes(model: Any, reference: Any) -> Changes:
    """Return what was changed, and refuse a change that the search would overwrite."""
    changes = Changes(model, reference, _DEVIATION_PARTS)
    if blocks_with_payoffs(model):
        raise InvalidEconomy(
            "add_incentive_constraints does not apply to a Ramsey model, whose households choose "
            "from the tax schedule. Use it on a model of your own."
        )
    for name in (*_HOUSEHOLD_ROWS, *_DEVIATION_PARTS):
        part = model.component(name)
        if part is None or part.ctype is not reference.component(name).ctype:
            is_ours = False
        elif name in _DEVIATION_PARTS:
            is_ours = part.index_set() is pyo.Any
        else:
            is_ours = name not in changes.missing and set(part.keys()) <= set(model.types)
        if not is_ours:
            raise InvalidEconomy(
                f"{name} was changed, but it describes the households' choices, which solve "
                "writes afresh as the tax changes. Give your own components other names. To change "
                "how households behave, change the economy or write a model of your own."
            )
    return changes


def with_verdict(
    solution: Solution, solved: Any, changes: Changes, best: Candidate, verdict: Verdict | None
) -> Solution:
    """Return a tax's solution with the changed model's own values, and the verdict on it."""
    added = {k: v for k, v in best.attempt.multipliers.items() if k not in changes.own_names}
    solution = replace(solution, multipliers={**solution.multipliers, **added})
    if verdict is not None:
        own, ours = verdict.certificate, solution.certificate
        # A slack or a different budget is no fault here. Pyomo has checked the model's own.
        failures = [each for each in ours.failures if not each.startswith("budget_gap")]
        is_optimum = own.passed and own.claim == "local optimum"
        certificate = replace(
            ours,
            claim=ours.claim if is_optimum else "best tax found",
            budget_gap=None if "budget" in changes.replaced else ours.budget_gap,
            constraint_violation=own.constraint_violation,
            optimality_error=own.optimality_error,
            failures=(*failures, *(() if verdict.feasible else own.failures[:1])),
        )
        doubt = "This tax could not be shown to be a local optimum of the changed model."
        notes = solution.notes if is_optimum else (*solution.notes, doubt)
        solution = replace(solution, certificate=certificate, notes=notes)
    return as_changed(solution, solved, changes, best.attempt)


def load_into(model: Any, held: list[str], solved: Any, best: Candidate) -> None:
    """Give a user's model the values and duals of its solved copy, and that tax's segments."""
    planner, origin = Planner(model), replace(best, attempt=None, segments=None)
    problem, program, point = planner.problem, best.attempt.program, best.attempt.outcome.point
    mechanism = mechanism_of(model)
    households = DeviationConstraints(planner, np.full(problem.economy.wages.size, -1))
    households.held = [model.find_component(name) for name in held]
    households.assign_segments(origin, segments_of(planner, origin))
    for copy in solved.component_objects(pyo.Var):
        if copy.name not in _DEVIATION_PARTS:
            variable, values = model.find_component(copy.name), program.read(point.x, copy.values())
            for index, value in zip(copy.keys(), values.tolist(), strict=True):
                if not (variable[index].fixed or np.isnan(value)):
                    variable[index].set_value(value, skip_validation=True)
    constraints, rows = [], []
    for row, (name, index) in enumerate(program.row_names):
        if name not in (*_HOUSEHOLD_ROWS, *_DEVIATION_PARTS):
            constraints.append(model.find_component(name)[index])
            rows.append(row)
    fill_duals(model, constraints, program.sense * point.multipliers[rows])
    # Clones share a problem, so this model gets a new one.
    origins, names = [origin, *mechanism.origins[:1]], [v.name for v in households.held]
    mechanism = replace(mechanism, origins=origins, held=names)
    attach(model, problem=replace(problem, mechanism=mechanism))
