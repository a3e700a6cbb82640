"""The Ramsey problem as a Pyomo model that a user can change."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.ipopt.backends import choose_backend
from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.deviations import DeviationConstraints
from mirrlees_models.planner.ramsey.families import MANY_TYPES
from mirrlees_models.planner.ramsey.group_families import GroupFamilies
from mirrlees_models.planner.ramsey.mechanism import Ramsey, declare
from mirrlees_models.planner.ramsey.report import no_solution, ramsey_solution
from mirrlees_models.planner.ramsey.search import (
    STARTS,
    checked_family,
    checked_starts,
    local_optima,
)
from mirrlees_models.planner.ramsey.segment_search import SegmentSearch
from mirrlees_models.planner.ramsey.slsqp_starts import balanced_candidate, slsqp_starts
from mirrlees_models.results.solution import Solution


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
    chosen = checked_family(economy, family, degree, thresholds, brackets)
    origins = slsqp_starts(economy, chosen, chosen.starts(STARTS, 0))
    households = declare(economy, chosen, origins)
    households.assign_segments(origins[0], households.segments)
    households.add_segment_bounds(origins[0])
    households.model._problem.mechanism.held = [variable.name for variable in households.held]
    return households.model


def solve_model(
    model: Any, *, backend: str | None = None, starts: int = STARTS, seed: int = 0
) -> Solution:
    """Solve a copy of a Ramsey model as it now stands."""
    mechanism: Ramsey = model._problem.mechanism
    economy, family, backend = model._problem.economy, mechanism.families, choose_backend(backend)
    starts, seed = checked_starts(starts, seed)
    # No segment is -1, so every household's rows are written afresh.
    households = DeviationConstraints(Planner(model.clone()), np.full(economy.wages.size, -1))
    households.held = [households.model.find_component(name) for name in mechanism.held]
    solver = SegmentSearch(households, backend)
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
    return ramsey_solution(economy, family, optima, backend)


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
