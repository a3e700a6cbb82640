"""A result whose gains, losses and costs are not the grid's, or which says that they are.

By default a figure that the grid moves too far gives way to its limit, or is withheld. Someone who
asks for discrete types, or for a coarse grid, gets that grid's figure and a warning.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models._support.formatting import points_text
from mirrlees_models._support.stages import recording
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import CONTINUUM_TYPES, WageGrid
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct, welfare_gain_pct
from mirrlees_models.errors import MirrleesError
from mirrlees_models.results.grid_error import (
    GAIN,
    RISE,
    WELFARE,
    Estimate,
    Limit,
    Run,
    allowed_error,
    feature_values,
    has_distribution,
    limit_of,
    log_range,
)
from mirrlees_models.results.remarks import EXACT_METHODS, GRID_WARNING, on_the_features
from mirrlees_models.results.solution import Solution

LOSS = "loss_pct"
# The estimate has an error of its own, so a figure is doubted from this share of the allowed error.
_DOUBTED_FROM = 0.75
_WORDS = {GAIN: "the gain", LOSS: "the loss", "tagging": "the tag's gain"}


def with_grid_error(solution: Solution, run: Run) -> Solution:
    """Return the result with its figures settled, and with `parameters["grid_error"]`."""
    economy, printed = solution.economy, _printed(solution)
    if not isinstance(economy.own_grid.types, WageGrid) or not solution.certificate.passed:
        return solution
    always_estimated = economy.is_continuum and (solution.method in EXACT_METHODS or printed)
    if not always_estimated and _is_plainly_fine(solution, printed):
        return solution
    with recording() as stages:
        limits = _limits(solution, limit_of(economy, run)) if has_distribution(economy) else {}
    shown: dict[str, float | None] = {}
    notes = []
    if economy.is_continuum and LOSS in limits:
        # A smooth tax can beat the midpoint rule, so its loss is always taken in the limit.
        shown[LOSS] = printed[LOSS] = limits[LOSS].value
        if abs(limits[LOSS].value) <= limits[LOSS].doubt:
            notes.append(
                "The loss is within the error of the extrapolated optimum, about "
                f"{limits[LOSS].doubt:.1g}%."
            )
    errors = {
        key: value - limits[key].value
        for key, value in printed.items()
        if key in limits and limits[key].is_supported
    }
    if WELFARE in limits and limits[WELFARE].is_supported:
        errors[WELFARE] = -limits[WELFARE].value
    for key in _to_settle(economy, printed, limits):
        shown[key] = limits[key].value if key in errors else None
        notes.append(_on_a_settled_figure(key, printed.pop(key), shown[key]))
    if warning := grid_warning(economy, printed, limits, run):
        notes.append(warning)
    solution = _showing(solution, shown, limits)
    return replace(
        solution,
        parameters={**solution.parameters, "grid_error": errors},
        notes=(*solution.notes, *notes),
        stages=(*solution.stages, *stages),
    )


def settles_figures(economy: Economy) -> bool:
    """Return whether the user left it to the package to remove the grid's error."""
    if economy.is_continuum:
        return economy.types.count >= CONTINUUM_TYPES
    return economy.types.continuum and has_distribution(economy)


def is_doubtful(figure: float, limit: Estimate | None) -> bool:
    """Return whether a figure is too far from its limit, or the limit is not known."""
    if limit is None or not limit.is_supported:
        return True
    return abs(figure - limit.value) > _DOUBTED_FROM * allowed_error(figure)


def grid_warning(
    economy: Economy, printed: dict[str, float], limits: dict[str, Estimate], run: Run
) -> str | None:
    """Return a warning that names each figure which the grid moves too far, if there is one."""
    findings = [
        _finding(_name(key), figure, limits.get(key))
        for key, figure in printed.items()
        if is_doubtful(figure, limits.get(key))
    ]
    if not findings:
        return None
    if economy.is_continuum:
        advice = "Use more types."
    elif has_distribution(economy) and limit_of(economy, run).allows_continuum:
        advice = "Solve with --continuum, or continuum = true in [types]."
    else:
        advice = "Use more types: `mirrlees refine` says how many."
    return f"{GRID_WARNING} {'; '.join(findings)}. {advice}"


def loss_in_the_limit(under_tax: Allocation, limit: Limit) -> Estimate | None:
    """Return what an equilibrium on the fine grid loses against the continuum's optimum."""
    best = limit.optimum().get(RISE)
    loss = equivalent_rise_pct(under_tax, limit.welfare()) if best else None
    return None if best is None or loss is None else Estimate(loss, best.doubt)


def _to_settle(
    economy: Economy, printed: dict[str, float], limits: dict[str, Estimate]
) -> list[str]:
    """Return the figures that give way to their limits, or are withheld."""
    if not settles_figures(economy):
        return []
    doubtful = [key for key, figure in printed.items() if is_doubtful(figure, limits.get(key))]
    if economy.is_continuum:
        # With no limit to put in its place, the midpoint rule's own figure is the best there is.
        return [key for key in doubtful if key in limits and limits[key].is_supported]
    return doubtful


def _name(key: str) -> str:
    return _WORDS.get(key, key if " " in key else f"the cost of {key}")


def _finding(name: str, figure: float, limit: Estimate | None) -> str:
    if limit is None:
        return f"{name} is {figure:.3g}%, and its error could not be estimated"
    if not limit.is_supported:
        moves = points_text(limit.doubt, 1)
        return f"{name} is {figure:.3g}%, and finer grids disagree on it by {moves}"
    about = round(limit.value, 2) + 0.0
    return f"{name} is {figure:.3g}% here, and about {about:.2f}% for a continuum of wages"


def _on_a_settled_figure(key: str, on_the_grid: float, shown: float | None) -> str:
    name = _name(key).replace("the", "The", 1)
    if shown is None:
        return (
            f"{name} is withheld, since it moves with the grid and has no clear limit. To see it "
            "for these types alone, give --no-continuum."
        )
    return (
        f"{name} is that of a continuum of wages, found on other grids. These types alone give "
        f"{on_the_grid:.3g}%."
    )


def _showing(
    solution: Solution, shown: dict[str, float | None], limits: dict[str, Estimate]
) -> Solution:
    """Return the result with these figures in place of the grid's."""
    if not shown:
        return solution
    parameters = copy.deepcopy(dict(solution.parameters))
    for key, figure in shown.items():
        if key == LOSS:
            parameters[LOSS] = figure
            if figure is None:
                parameters["share_of_gain"] = None
            elif GAIN in limits and "most" in limits and limits["most"].value > 1e-9:
                parameters["share_of_gain"] = limits[GAIN].value / limits["most"].value
        elif key == "tagging":
            parameters[key] = {"welfare_gain": None, GAIN: figure}
        elif key != GAIN:
            entry = parameters["limits"][key.removeprefix("limits.")]
            entry |= {"welfare_cost": None, "welfare_cost_pct": figure}
    before, after = on_the_features(solution.parameters), on_the_features(parameters)
    rewritten = dict(zip(before, after, strict=True))
    return replace(
        solution,
        welfare_gain_pct=shown.get(GAIN, solution.welfare_gain_pct),
        parameters=parameters,
        notes=tuple(rewritten.get(note, note) for note in solution.notes),
    )


def _printed(solution: Solution) -> dict[str, float]:
    figures = {GAIN: solution.welfare_gain_pct, LOSS: solution.parameters.get(LOSS)}
    given = {key: value for key, value in figures.items() if value is not None}
    return given | feature_values(solution)


def _limits(solution: Solution, limit: Limit) -> dict[str, Estimate]:
    """Return what each of a result's figures tends to, as far as that can be found."""
    try:
        if solution._taxes and solution.method != "lockwood":
            found = _limits_of_a_tax(solution, limit)
        else:
            found = _limits_of_an_optimum(solution, limit)
    except MirrleesError:
        return {}
    return {key: value for key, value in found.items() if value is not None}


def _limits_of_a_tax(solution: Solution, limit: Limit) -> dict[str, Any]:
    under_tax = limit.under_tax(solution)
    gain = welfare_gain_pct(limit.fine, under_tax.centred_welfare)
    found = {GAIN: None if gain is None else Estimate(gain)}
    if LOSS in solution.parameters:
        found |= {LOSS: loss_in_the_limit(under_tax, limit), "most": limit.optimum().get(GAIN)}
    return found


def _limits_of_an_optimum(solution: Solution, limit: Limit) -> dict[str, Any]:
    if solution.method == "first-best":
        return limit.optimum("first-best")
    found, economy, fine = limit.optimum(), solution.economy, limit.fine
    if not (economy.is_continuum and RISE in found and solution.method in EXACT_METHODS):
        return found
    scale = float(economy.masses @ economy.weights) / float(fine.masses @ fine.weights)
    rise = equivalent_rise_pct(solution._allocation, limit.welfare() * scale)
    return found | {WELFARE: None if rise is None else Estimate(rise, found[RISE].doubt)}


@np.errstate(all="ignore")
def _is_plainly_fine(solution: Solution, printed: dict[str, float]) -> bool:
    """Return whether a first-order estimate leaves no doubt, so that no more solves are needed.

    A discrete planner saves the rents of half a step, which is worth the tax on half a step's
    income. Integration adds an error in the square of the step, here and on the own grid.
    """
    if not printed:
        return True
    economy, rough = solution.economy, 0.0
    if economy.own_grid.types.spacing != "log" or LOSS in printed:  # type: ignore[union-attr]
        return False
    for rows in (
        economy.population.chains if not solution._taxes and solution.method != "first-best" else []
    ):
        rates = np.abs(np.nan_to_num(solution.marginal_rate[rows[:-1]]))
        rough += (
            float(economy.masses[rows[:-1]] * rates @ np.abs(np.diff(solution.income[rows]))) / 2
        )
    rough *= 100 / float(economy.masses @ solution.consumption)
    step = log_range(economy) / min(economy.types.count, economy.own_grid.types.count)
    # Under a kinked tax, revenue has an error in the step itself.
    rough += 100 * step**2 + 3 * step
    margin = 0.4 if economy.features.are_idle else 0.15
    return rough < margin * min(map(allowed_error, printed.values())) and not economy.traits
