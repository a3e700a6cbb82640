"""The search for the best tax in a family: many starts, each carried to a local optimum."""

from collections.abc import Sequence
from typing import Any

from mirrlees_models.economy.economy import Economy, check_economy
from mirrlees_models.errors import Infeasible, NotApplicable
from mirrlees_models.ipopt.backends import choose_backend
from mirrlees_models.planner.ramsey.candidates import Candidate, distinct
from mirrlees_models.planner.ramsey.climbing import Climber
from mirrlees_models.planner.ramsey.declaration import declare
from mirrlees_models.planner.ramsey.families import MANY_TYPES, Family
from mirrlees_models.planner.ramsey.options import choose_family
from mirrlees_models.planner.ramsey.report import no_solution, ramsey_solution
from mirrlees_models.planner.ramsey.scouting import (
    balanced,
    scouted,
    searched_directly,
    starting_taxes,
)
from mirrlees_models.results.solution import Solution
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import whole_number

STARTS = 8
MAX_TYPES = 100_000
_ESCAPES = 30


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
    climber, optima = _search(economy, chosen, backend, *checked_starts(starts, seed))
    if not any(found.attempt or found.stationary for found in optima):
        raise no_solution(climber, optima[0], changed=False)
    if optima[0].attempt is not None:
        optima[0] = climber.polish(optima[0])
    return ramsey_solution(economy, chosen, optima, backend)


def checked_family(economy: Economy, *options: Any) -> Family:
    """Return the family that the options name, if the economy is one that can be solved."""
    check_economy(economy, "ramsey")
    if economy.wages.size > MAX_TYPES:
        raise NotApplicable(
            f"types is {economy.wages.size:,}, and the limit for a Ramsey model is {MAX_TYPES:,}. "
            "Solve with fewer types, and evaluate that tax on this grid."
        )
    return choose_family(economy, *options)


def checked_starts(starts: Any, seed: Any) -> tuple[int, int]:
    """Return the number of starts and the seed."""
    return (
        whole_number("starts", starts, at_least=1, at_most=10_000),
        whole_number("seed", seed, at_least=0, at_most=2**63),
    )


def local_optima(
    climber: Climber, origins: list[Candidate], climbs: int, *, restart: bool = False
) -> list[Candidate]:
    """Solve the model from each origin, climb from the best results, and return them ranked."""
    results = [climber.settle(origin, restart=restart) for origin in origins]
    settled = distinct(climber.economy, filter(None, results))
    return distinct(climber.economy, [*map(climber.climb, settled[:climbs]), *settled[climbs:]])


def _search(
    economy: Economy, family: Family, backend: str, starts: int, seed: int
) -> tuple[Climber, list[Candidate]]:
    """Return the local optima from the best down, and what solved for them."""
    inherited = _inherited(economy, family, backend, starts, seed)
    origins = scouted(economy, family, inherited + starting_taxes(family, starts, seed))
    climber = Climber(declare(economy, family), backend)
    # On a fine grid a scout ends close to its optimum, and so ranks it well. On a coarse one the
    # planner gains much by fitting kinks to single types, which only the model can do.
    count = economy.wages.size
    tries, climbs = (starts, starts) if count < MANY_TYPES else (6, 3) if count < 500 else (3, 1)
    optima = local_optima(climber, origins[:tries], climbs)
    escaped = filter(None, (balanced(economy, family, tax) for tax in climber.escapes[-_ESCAPES:]))
    rival = max([origins[0], *escaped], key=lambda found: found.welfare)
    if _beats(economy, rival, optima):
        # The best tax so far is not one that the model has reached. Refine it, and start again.
        rival = searched_directly(economy, family, rival)
        optima = distinct(economy, optima + local_optima(climber, [rival], 1))
        if not optima or (_beats(economy, rival, optima) and rival.is_balanced(economy)):
            optima = distinct(economy, [rival, *optima])
    return climber, optima


def _beats(economy: Economy, rival: Candidate, optima: list[Candidate]) -> bool:
    return not optima or rival.welfare > optima[0].welfare + 3e-9 * rival.worth(economy)


def _inherited(economy: Economy, family: Family, backend: str, starts: int, seed: int) -> list[Tax]:
    """Return starts at the best tax of the nested family, so that this one does no worse."""
    poorer = family.nested()
    if poorer is None:
        return []
    try:
        if economy.wages.size < 2 * MANY_TYPES:
            best = _search(economy, poorer, backend, starts, seed)[1][0]
        else:
            inherited = _inherited(economy, poorer, backend, starts, seed)
            best = scouted(economy, poorer, inherited + starting_taxes(poorer, 2, seed))[0]
    except Infeasible:
        return []
    return family.embedded(best.tax, best.income[(economy.wages > 0) & (economy.masses > 0)])
