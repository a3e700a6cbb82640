"""From the optima that a search found to a `Solution`, or to an error that says why not."""

from dataclasses import replace
from typing import Any

from mirrlees_models._support.tolerances import VIOLATION
from mirrlees_models.certificate.feasibility import broken_limits
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import welfare_gain_pct
from mirrlees_models.errors import Infeasible, MirrleesError, NotConverged
from mirrlees_models.files.tax_sections import tax_parameters
from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.family import GroupFamilies, GroupTaxes
from mirrlees_models.planner.ramsey.mechanism import mechanism_of
from mirrlees_models.planner.ramsey.named_families import has_cap_and_floor
from mirrlees_models.planner.ramsey.segment_search import SegmentSearch
from mirrlees_models.results.evaluation import tax_solution
from mirrlees_models.results.remarks import price_in_words
from mirrlees_models.results.solution import Solution

# These constraints change with the segments of households, and mean nothing outside the search.
_INTERNAL = {"accounts", "choice", "limits", "incentives"}
# Nor do those that define a family's own variables.
_INTERNAL |= {"from_the_top", "above_all", "averaging", "continuity", "order"}


def ramsey_solution(
    economy: Economy,
    family: GroupFamilies,
    optima: list[Candidate],
    backend: str,
    replaced: tuple[str, ...] = (),
    *,
    searched: bool = False,
) -> Solution:
    """Return the best of the optima, beside the others.

    If a user's model has `replaced` the welfare or the budget, their welfare is not given.
    `searched` says that Ipopt had no part in finding them.
    """
    best = optima[0]
    parameters = {"family": family.name, **_entries(economy, best.taxes)}
    solution = tax_solution(
        economy,
        best.taxes,
        "ramsey",
        balanced=True,
        claim="local optimum" if best.attempt or best.stationary else "best tax found",
        parameters=parameters,
        within_limits=True,
        confirmed=None if searched else best.attempt is not None,
        backend="numba" if searched else backend,
    )
    notes = list(solution.notes)
    multipliers, history = {}, ()
    # `planner.comparisons` fills these in.
    comparison: dict[str, Any] = {"loss_pct": None, "share_of_gain": None}
    if best.attempt is None:
        after = "" if searched else ", and Ipopt could not improve on it"
        notes.append(f"A direct search found this tax{after}.")
    else:
        found, history = best.attempt.multipliers, best.attempt.outcome.history
        multipliers = {name: found[name] for name in found if name.split(".")[-1] not in _INTERNAL}
    if economy.features.limits and multipliers:
        pins = {name.removesuffix("_limit"): price for name, price in multipliers.items()}
        prices = {
            limit.name: limit.shadow_price(best.allocation, pins)
            for limit in economy.features.limits
        }
        comparison["limits"] = {name: {"shadow_price": price} for name, price in prices.items()}
        notes += [f"limits.{name}: {price_in_words(price)}." for name, price in prices.items()]
    if has_cap_and_floor(economy) and not family.family.is_straight:
        notes.append(
            f"Only a flat {family.name} tax has both a highest and a lowest rate near zero income. "
            "The family brackets can use the room between the two limits."
        )
    listed = [_described(economy, optimum) for optimum in optima]
    if replaced:
        listed = [each | {"welfare": None, "welfare_gain_pct": None} for each in listed]
    elif len(listed) > 1:
        welfares = ", ".join(f"{optimum['welfare']:.8g}" for optimum in listed[1:])
        notes.append(f"Other local optima have welfare {welfares}.")
    return replace(
        solution,
        parameters={**solution.parameters, **comparison, "local_optima": listed},
        multipliers=multipliers,
        history=history,
        notes=tuple(notes),
    )


def out_of_reach(family: str, nearest: Candidate) -> Infeasible:
    """Return the error for a search in which every tax broke a limit."""
    # The limits that this tax meets may be what keeps it from meeting the others.
    keys = [limit.key for limit in nearest.allocation.economy.features.limits]
    broken = broken_limits(nearest.allocation, nearest.taxes)
    rule = f"meets {' and '.join(keys)}" if broken else "keeps every worker in their own job"
    return Infeasible(
        f"No {family} tax was found that pays for spending and {rule}. The nearest misses by "
        f"up to {nearest.breach:.2g} of consumption. Loosen a limit, or choose a richer family."
    )


def no_solution(solver: SegmentSearch, start: Candidate, *, changed: bool) -> MirrleesError:
    """Return the error for a search in which Ipopt solved nothing."""
    last, family = solver.last, mechanism_of(solver.households.model).families.name
    infeasible = ("Infeasible_Problem_Detected", "Not_Enough_Degrees_Of_Freedom")
    if not changed and start.breach > VIOLATION:
        return out_of_reach(family, start)
    if last is None or (changed and any(status in infeasible for status in solver.attempts)):
        return Infeasible(
            f"From none of its starts did Ipopt find a {family} tax that pays for spending and "
            "meets what was added to the model. Loosen the constraints, bounds or fixed values."
        )
    unsolved = tax_solution(
        solver.economy,
        start.taxes,
        "ramsey",
        balanced=True,
        backend=solver.backend,
        converged=False,
    )
    return NotConverged(
        f"In {len(solver.attempts)} runs, Ipopt found no {family} tax at which every household "
        f"makes its best choice. The last ended with {last.status}. Try more starts, another "
        "seed or a simpler family. Welfare may also have no maximum in this family.",
        unsolved,
        last.history,
    )


def _entries(economy: Economy, taxes: GroupTaxes) -> dict[str, Any]:
    sections = {name: tax_parameters(tax) for name, tax in taxes.items()}
    return {"groups": sections} if economy.tagging or economy.couples else sections["all"]


def _described(economy: Economy, optimum: Candidate) -> dict[str, Any]:
    welfare = optimum.allocation.welfare()
    gain = welfare_gain_pct(economy, optimum.allocation.centred_welfare)
    return {"welfare": welfare, "welfare_gain_pct": gain, **_entries(economy, optimum.taxes)}
