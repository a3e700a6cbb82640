"""The search for the best tax in a family: many starts, each carried to a local optimum."""

from collections.abc import Sequence
from typing import Any

from mirrlees_models._support.tolerances import VIOLATION
from mirrlees_models._support.values import whole_number
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.grid import CONTINUUM_TYPES
from mirrlees_models.equilibrium.baseline import present_equilibrium
from mirrlees_models.errors import Infeasible, NotApplicable
from mirrlees_models.planner.ramsey.best_tax import no_solution, out_of_reach, ramsey_solution
from mirrlees_models.planner.ramsey.candidates import NEARLY_WITHIN, Candidate, distinct
from mirrlees_models.planner.ramsey.family import (
    DENSE_GRID,
    FINE_GRID,
    MANY_TYPES,
    GroupFamilies,
    GroupTaxes,
)
from mirrlees_models.planner.ramsey.mechanism import declare
from mirrlees_models.planner.ramsey.named_families import choose_family
from mirrlees_models.planner.ramsey.segment_search import SegmentSearch
from mirrlees_models.planner.ramsey.slsqp_starts import (
    balanced_candidate,
    on_the_full_grid,
    searched_directly,
    slsqp_starts,
)
from mirrlees_models.results.solution import Solution
from mirrlees_models.solver.ipopt.backends import choose_backend

STARTS = 8
MAX_TYPES = 100_000
_ESCAPES = 30
# On a fine grid, a start that loses more than this share of consumption to the best is dropped.
_NEAR_THE_BEST = 1e-4


def solve_ramsey(
    economy: Economy,
    *,
    backend: str | None = None,
    family: str | None = None,
    degree: int | None = None,
    thresholds: Sequence[float] | None = None,
    brackets: int | None = None,
    starts: int = STARTS,
    seed: int = 0,
) -> Solution:
    """Return the best tax that was found in a family. `ramsey_model` describes the options."""
    chosen = checked_family(economy, family, degree, thresholds, brackets)
    backend = choose_backend(backend)
    starts, seed = checked_starts(starts, seed)
    if economy.couples or not economy.features.keep(Property.FIXED_WAGES):
        best = _without_a_model(economy, chosen, starts, seed)
        return ramsey_solution(economy, chosen, [best], backend, searched=True)
    solver, optima = _search(economy, chosen, backend, starts, seed)
    if not any(
        found.attempt or (found.stationary and found.breach <= VIOLATION) for found in optima
    ):
        raise no_solution(solver, optima[0], changed=False)
    if optima[0].attempt is not None:
        optima[0] = solver.polish(optima[0])
    return ramsey_solution(economy, chosen, optima, backend)


def checked_family(economy: Economy, *options: Any) -> GroupFamilies:
    """Return the family that the options name, if the economy is one that can be solved."""
    require_supported(economy)
    for feature in economy.features:
        feature.check_feasible(economy)
    if not economy.is_ordered:
        raise NotApplicable(
            "ramsey needs single crossing among types of equal traits: a higher wage must mean a "
            "flatter indifference curve. preferences.expression lacks that. Use the method "
            "mirrlees, or score your own taxes with evaluate."
        )
    if economy.wages.size > MAX_TYPES:
        raise NotApplicable(
            f"types is {economy.wages.size:,}, and the limit for a Ramsey model is {MAX_TYPES:,}. "
            "Solve with fewer types, and evaluate that tax on this grid."
        )
    names: list[Any] = economy.population.group_names
    if couples := economy.couples:
        names = [1, 2] if couples.taxation == "any" else [couples.taxation]
    return GroupFamilies(choose_family(economy, *options), names)


def checked_starts(starts: Any, seed: Any) -> tuple[int, int]:
    """Return the number of starts and the seed."""
    return (
        whole_number("starts", starts, at_least=1, at_most=10_000),
        whole_number("seed", seed, at_least=0, at_most=2**63),
    )


def local_optima(
    solver: SegmentSearch, origins: list[Candidate], improved: int, *, restart: bool = False
) -> list[Candidate]:
    """Solve the model from each origin, climb from the best results, and return them ranked."""
    results = [solver.solve_from(origin, restart=restart) for origin in origins]
    settled = distinct(filter(None, results))
    return distinct([*map(solver.improve, settled[:improved]), *settled[improved:]])


def _search(
    economy: Economy, family: GroupFamilies, backend: str, starts: int, seed: int
) -> tuple[SegmentSearch, list[Candidate]]:
    """Return the local optima from the best down, and what solved for them."""
    inherited = _inherited(economy, family, backend, starts, seed)
    origins = slsqp_starts(
        economy, family, inherited + _present(economy, family) + family.starts(starts, seed)
    )
    if economy.wages.size >= FINE_GRID:
        # Here a model is slow to solve, and SLSQP ends so close that it ranks the optima well.
        near = origins[0].welfare - _NEAR_THE_BEST * origins[0].worth
        origins = [found for found in origins[:3] if found.welfare >= near]
        if not family.family.is_simple:
            origins = distinct(on_the_full_grid(economy, family, found) for found in origins)
        origins = origins[:1]
    count = economy.wages.size
    close = count >= DENSE_GRID and origins[0].breach <= NEARLY_WITHIN
    solver = SegmentSearch(declare(economy, family, origins), backend, close=close)
    # On a fine grid SLSQP ends close to an optimum, and so ranks it well. On a coarse one the
    # planner gains much by fitting kinks to single types, which only the model can do.
    if count < MANY_TYPES:
        tries, improved = starts, starts
    elif economy.is_continuum and count >= CONTINUUM_TYPES and not economy.features.limits:
        # What a kink gains by suiting single cells, a continuum of wages does not have.
        tries, improved = 2, 0
    elif count < DENSE_GRID:
        tries, improved = 6, 3
    else:
        tries, improved = 3, 1 if count < FINE_GRID else 0
    # On a fine grid SLSQP has moved households freely, and if it met no limit, Ipopt would not.
    restart = bool(economy.features.limits) and (close or count < FINE_GRID)
    tried = origins[:tries]
    if count < MANY_TYPES and economy.features.limits and family.family.has_kinks:
        # Where a limit binds at a kink, SLSQP cannot tell which start is best, or what one more
        # bracket would gain.
        nested = (balanced_candidate(economy, family, tax) for tax in inherited)
        tried = [*origins, *filter(None, nested)]
    optima = local_optima(solver, tried, improved, restart=restart)
    escaped = filter(
        None, (balanced_candidate(economy, family, tax) for tax in solver.escapes[-_ESCAPES:])
    )
    rival = max([origins[0], *escaped], key=lambda found: found.merit)
    if _beats(rival, optima):
        # The best tax so far is not one that the model has reached. Refine it, and start again.
        rival = searched_directly(economy, family, rival)
        optima = distinct(optima + local_optima(solver, [rival], 1))
        if not optima or (_beats(rival, optima) and rival.is_admissible):
            optima = distinct([rival, *optima])
    return solver, optima


def _without_a_model(economy: Economy, family: GroupFamilies, starts: int, seed: int) -> Candidate:
    """Return the best tax by a search over equilibria, where the model would not hold."""
    if economy.production and not family.family.is_simple:
        raise NotApplicable(
            f"With {', '.join(economy.extensions)}, ramsey takes the family linear or hsv. Under a "
            f"{family.name} tax a type can jump between two incomes, and then no wages may clear "
            "the market. Choose one of those two, or score your own taxes with evaluate."
        )
    origins = slsqp_starts(economy, family, _present(economy, family) + family.starts(starts, seed))
    best = searched_directly(economy, family, origins[0], precision=1e-7)
    if best.breach > VIOLATION:
        raise out_of_reach(family.name, best)
    return best


def _beats(rival: Candidate, optima: list[Candidate]) -> bool:
    if not optima:
        return True
    least = 1e-6 if rival.allocation.income.size >= FINE_GRID else 3e-9
    return rival.breach <= VIOLATION and rival.welfare > optima[0].welfare + least * rival.worth


def _present(economy: Economy, family: GroupFamilies) -> list[GroupTaxes]:
    """Return the present tax as a start, if it is in the family and may be all that is allowed."""
    if not economy.limits.pareto_improving or not family.family.is_simple:
        return []
    tax = present_equilibrium(economy).tax
    return [family.for_all(tax)] if type(tax) is type(family.family.flat(0.0)) else []


def _inherited(
    economy: Economy, family: GroupFamilies, backend: str, starts: int, seed: int
) -> list[GroupTaxes]:
    """Return starts at the best tax of the nested family, so that this one does no worse."""
    poorer = family.nested()
    if poorer is None:
        return []
    try:
        if economy.wages.size < 2 * MANY_TYPES:
            best = _search(economy, poorer, backend, starts, seed)[1][0]
        else:
            inherited = _inherited(economy, poorer, backend, starts, seed)
            best = slsqp_starts(economy, poorer, inherited + poorer.starts(2, seed))[0]
    except Infeasible:
        return []
    return family.embedded(best.taxes, best.allocation)
