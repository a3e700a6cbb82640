"""From the optima that a search found to a `Solution`, or to an error that says why not."""

from dataclasses import replace
from typing import Any

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct, welfare_gain_pct
from mirrlees_models.errors import Infeasible, MirrleesError, NotConverged
from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.climbing import Climber
from mirrlees_models.planner.ramsey.families import Family
from mirrlees_models.planner.solving import solve_mirrlees
from mirrlees_models.readers.sections import section
from mirrlees_models.results.evaluation import tax_solution
from mirrlees_models.results.solution import Solution

# These constraints change with the places of households, and mean nothing outside the search.
_INTERNAL = {"accounts", "choice", "limits", "incentives", "averaging", "continuity", "order"}


def ramsey_solution(
    economy: Economy, family: Family, optima: list[Candidate], backend: str
) -> Solution:
    """Return the best of the optima, beside the others and the Mirrlees optimum."""
    best = optima[0]
    parameters = {"family": family.name, **section(best.tax)}
    solution = tax_solution(
        economy,
        best.tax,
        "ramsey",
        balanced=True,
        claim="local optimum" if best.attempt or best.stationary else "best tax found",
        parameters=parameters,
        backend=backend,
    )
    notes = list(solution.notes)
    multipliers, history = {}, ()
    if best.attempt is None:
        notes.append("A direct search found this tax, and Ipopt could not improve on it.")
    else:
        found, history = best.attempt.program.multipliers(best.attempt.point), best.attempt.history
        multipliers = {name: found[name] for name in found if name not in _INTERNAL}
    listed = [_described(economy, optimum) for optimum in optima]
    if len(listed) > 1:
        welfares = ", ".join(f"{optimum['welfare']:.8g}" for optimum in listed[1:])
        notes.append(f"Other local optima have welfare {welfares}.")
    comparison = _against_mirrlees(solution, backend)
    if comparison["loss_pct"] is None:
        notes.append("The loss against the Mirrlees optimum could not be worked out.")
    return replace(
        solution,
        parameters={**solution.parameters, **comparison, "local_optima": listed},
        multipliers=multipliers,
        history=history,
        notes=tuple(notes),
    )


def no_solution(climber: Climber, start: Candidate, *, changed: bool) -> MirrleesError:
    """Return the error for a search in which Ipopt solved nothing."""
    last, family = climber.last, climber.regime.form.family.name
    infeasible = ("Infeasible_Problem_Detected", "Not_Enough_Degrees_Of_Freedom")
    if last is None or (changed and any(status in infeasible for status in climber.attempts)):
        return Infeasible(
            f"From none of its starts did Ipopt find a {family} tax that pays for spending and "
            "meets what was added to the model. Loosen the constraints, bounds or fixed values."
        )
    unsolved = tax_solution(
        climber.economy,
        start.tax,
        "ramsey",
        balanced=True,
        backend=climber.backend,
        converged=False,
    )
    return NotConverged(
        f"In {len(climber.attempts)} runs, Ipopt found no {family} tax at which every household "
        f"makes its best choice. The last ended with {last.status}. Try more starts, another "
        "seed or a simpler family. Welfare may also have no maximum in this family.",
        unsolved,
        last.history,
    )


def _described(economy: Economy, optimum: Candidate) -> dict[str, Any]:
    welfare = economy.social_welfare(optimum.consumption, optimum.income)
    gain = welfare_gain_pct(economy, welfare)
    return {"welfare": welfare, "welfare_gain_pct": gain, **section(optimum.tax)}


def _against_mirrlees(solution: Solution, backend: str) -> dict[str, float | None]:
    economy = solution.economy
    try:
        optimum = solve_mirrlees(economy, backend=backend)
    except MirrleesError:
        return {"loss_pct": None, "share_of_gain": None}
    loss = equivalent_rise_pct(economy, solution.consumption, solution.income, optimum.welfare)
    gain, most = solution.welfare_gain_pct, optimum.welfare_gain_pct
    share = gain / most if gain is not None and most is not None and most > 1e-9 else None
    return {"loss_pct": loss, "share_of_gain": share}
