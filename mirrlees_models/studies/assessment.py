"""How far a method's result is from the optimum, why, and how much of that is the grid's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mirrlees_models import methods
from mirrlees_models._support.formatting import amount_text, points_text
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models.economy.allocation import welfare_offset
from mirrlees_models.economy.coarseness import ACCEPTABLE_ERROR, rough_rate_error
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct, welfare_gain_pct
from mirrlees_models.errors import MirrleesError
from mirrlees_models.results.documents import solution_document
from mirrlees_models.results.grid_error import (
    GAIN,
    RISE,
    Estimate,
    Limit,
    has_distribution,
    limit_of,
)
from mirrlees_models.results.grid_warnings import (
    grid_warning,
    is_doubtful,
    loss_in_the_limit,
    settles_figures,
)
from mirrlees_models.results.incentives import constraint_states
from mirrlees_models.results.rate_plot import COMMON_PERCENTILES
from mirrlees_models.results.solution import Solution

# Errors below this are what rounding to a few digits, or a loose tolerance, leaves.
_NEARLY = 1e-4
# These solve the same problem as the optimum, on the same grid.
_SAME_PROBLEM = ("mirrlees", "fixed-point", "glo")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment:
    """A row of a comparison. A figure that does not exist is None.

    Attributes
    ----------
    solution
        None if the method failed or does not apply. `reason` then says why.
    welfare, welfare_gain_pct
        Those of the solution. In a continuum, a method that does not obey the midpoint rule is
        scored by what its tax delivers on a fine grid.
    loss_pct
        The rise in everyone's consumption that would bring this result up to the optimum's
        welfare. It is negative for a result that ignores a constraint.
    rate_distance, mean_rate_distance
        The largest and the mass-weighted distance from the optimum's marginal rates. For a
        distribution of wages, the largest is over percentiles 1 to 99.9 of earners.
    grid_loss_pct
        The part of `loss_pct` that a continuum of wages would not have, where the wages come from
        a distribution and the result from a tax. The rest is the tax's own.
    loss_error_pct
        For a continuum, how far the optimum's figures may be off. A smaller loss means nothing.
    diagnosis
        The cause of the gap, in words.
    """

    method: str
    solution: Solution | None = None
    reason: str | None = None
    welfare: float | None = None
    welfare_gain_pct: float | None = None
    loss_pct: float | None = None
    rate_distance: float | None = None
    mean_rate_distance: float | None = None
    diagnosis: str | None = None
    grid_loss_pct: float | None = None
    loss_error_pct: float | None = None

    def __repr__(self) -> str:
        return f"<Assessment of {self.method}: {self.diagnosis or self.reason}>"


def assess(solution: Solution, optimum: Solution | None) -> Assessment:
    """Measure a result against the optimum, if that could be found."""
    row = Assessment(
        method=solution.method,
        solution=solution,
        welfare=solution.welfare,
        welfare_gain_pct=solution.welfare_gain_pct,
    )
    if optimum is None:
        diagnosis = "The optimum could not be found, so there is nothing to measure against."
        return replace(row, diagnosis=diagnosis)
    masses = solution.economy.masses
    distances = np.abs(solution.marginal_rate - optimum.marginal_rate)
    counted = (masses > 0) & (solution.economy.wages > 0)
    largest = float(distances[common_earners(optimum)].max())
    loss, diagnosis = _loss_pct(solution, optimum), _diagnose(solution, optimum, largest)
    return replace(
        row,
        loss_pct=loss,
        rate_distance=largest,
        mean_rate_distance=float(np.average(distances[counted], weights=masses[counted])),
        diagnosis=f"{diagnosis} {_why_no_loss(solution, optimum)}" if loss is None else diagnosis,
    )


def assessment_document(assessment: Assessment) -> dict[str, Any]:
    """Return the solution's JSON object with the assessment's figures, or the reason for none."""
    names = [each.name for each in fields(assessment) if each.name not in ("method", "solution")]
    figures = {name: getattr(assessment, name) for name in names}
    if assessment.solution is None:
        return {"method": assessment.method, "converged": False, **figures}
    return solution_document(assessment.solution) | figures


def _why_no_loss(solution: Solution, optimum: Solution) -> str:
    """Say why no equal percentage change of consumption gives the optimum's welfare."""
    welfare = replace(solution._allocation, economy=optimum.economy).centred_welfare
    if not math.isfinite(welfare):
        cause = "its welfare is minus infinity, as some type cannot live on its bundle"
    elif welfare > optimum._allocation.centred_welfare:
        cause = (
            "cutting everyone's consumption by one percentage leaves some type too little to live "
            "on before welfare falls to the optimum's"
        )
    else:
        cause = "no equal percentage rise in everyone's consumption reaches the optimum's welfare"
    return f"Its loss is blank, because {cause}."


def _loss_pct(solution: Solution, optimum: Solution) -> float | None:
    given, best = solution._allocation, optimum._allocation
    if not np.array_equal(solution.economy.weights, optimum.economy.weights):
        # The method chose its own weights, so its welfare is in other units.
        return equivalent_rise_pct(replace(given, economy=optimum.economy), best.centred_welfare)
    if given.centred_welfare == best.centred_welfare:
        return 0.0
    if math.isclose(given.welfare(), solution.welfare, rel_tol=1e-12):
        return equivalent_rise_pct(given, best.centred_welfare)
    # A continuum's welfare is not that of its rows, so the optimum's rows are the yardstick.
    rise = equivalent_rise_pct(best, solution.welfare - welfare_offset(solution.economy))
    return None if rise is None else -100 * rise / (100 + rise)


def common_earners(optimum: Solution) -> Any:
    """Return which types' rates are compared: for a distribution, those at incomes people have."""
    economy = optimum.economy
    able = (economy.masses > 0) & (economy.wages > 0)
    earners = economy.masses * able * (optimum.income > 0) * ~economy.population.atoms
    if not (isinstance(economy.own_grid.types, WageGrid) and earners.any()):
        return able
    ranks = np.cumsum(earners) / earners.sum()
    lowest, highest = np.divide(COMMON_PERCENTILES, 100)
    return (earners > 0) & (ranks > lowest) & (ranks - earners / earners.sum() < highest)


def _diagnose(solution: Solution, optimum: Solution, rate_distance: float) -> str:
    """Return a few sentences that name the cause of the gap, if there is one."""
    certificate = solution.certificate
    errors = {name: getattr(certificate, name) for name in OPTIMUM_LIMITS}
    if solution is optimum:
        return "The constrained-efficient allocation, against which the others are measured."
    if solution.method == "first-best" and (errors["incentive_violation"] or 0) > _NEARLY:
        return (
            "Taxes here depend on the wage itself, which no government sees. The gap is the cost "
            "of the incentive constraints."
        )
    if (
        solution.method == "certify"
        and certificate.passed
        and rate_distance > _NEARLY
        and not solution.economy.features.are_idle
    ):
        return "It meets the conditions of an optimum, but is not the one that the search found."
    if certificate.claim == "global optimum" and certificate.passed:
        return f"It agrees with the optimum: no rate differs by more than {rate_distance:.0e}."
    causes = [*_aims(solution), *_infeasibilities(solution)]
    if not causes and rate_distance <= OPTIMUM_LIMITS["rate_error"] and certificate.passed:
        return "It has the optimum's marginal rates."
    if certificate.claim == "global optimum" and all(
        error is not None and error < _NEARLY for error in errors.values()
    ):
        return (
            "It is close to the optimum, but not within the certificate's limits. Tighten the "
            "solver's tolerance, and write numbers with all their digits."
        )
    if not causes:
        causes = [*_slack(solution, optimum), *_rates(solution, optimum)]
    if not certificate.passed and certificate.claim != "global optimum":
        causes.append(f"It failed its own certificate: {' '.join(certificate.failures)}")
    return " ".join(causes)


def _aims(solution: Solution) -> list[str]:
    """Name the gap of a method that solves another problem."""
    claim, parameters = solution.certificate.claim, solution.parameters
    if "continuum" in claim and solution.economy.is_continuum:
        return ["It solves the continuum's differential equation, and not the midpoint rule."]
    if "continuum" in claim:
        return [
            "It solves for a continuum of wages. The gap is the error of the grid: the coarser "
            "a grid, the fewer its incentive constraints, and the more welfare it promises."
        ]
    if claim == "local optimum" and solution.method != "certify":
        found = len(parameters.get("local_optima", ()))
        others = f" The search found {found - 1} more, none better." if found > 1 else ""
        family = parameters.get("family")
        limit = f"It is held to the {family} family of taxes. " if family else ""
        return [f"{limit}It is a local optimum, and a better one may exist.{others}"]
    if claim == "equilibrium":
        return ["It is the equilibrium under a given tax. The loss is what reform could gain."]
    return []


def _infeasibilities(solution: Solution) -> list[str]:
    certificate, causes = solution.certificate, []
    if "continuum" in certificate.claim:
        return []
    if (violation := certificate.incentive_violation) is None or violation > _NEARLY:
        size = "" if violation is None else f", by {100 * violation:.3g}% of its consumption"
        causes.append(f"It is not incentive compatible: a type prefers another's bundle{size}.")
        if certificate.passed:
            causes.append("Its own certificate allows that much.")
    if certificate.budget_gap is None or certificate.budget_gap > _NEARLY:
        balance = solution._allocation.revenue - solution.spending
        gap = certificate.budget_gap
        size = "" if gap is None else f" of {100 * gap:.3g}% of output"
        causes.append(f"The budget has a {'surplus' if balance > 0 else 'deficit'}{size}.")
    return causes


def _slack(solution: Solution, optimum: Solution) -> list[str]:
    def binding(result: Solution) -> np.ndarray:
        return constraint_states(result._allocation)["downward"] == "binds"

    if solution.economy.traits or solution.economy.is_continuum:
        return []
    tight = binding(optimum)
    loose = int((tight & ~binding(solution)).sum())
    if not loose:
        return []
    return [
        f"Incentive constraints that bind at the optimum are slack here ({loose:,} of "
        f"{tight.sum():,}), so more could be redistributed at no cost."
    ]


def _rates(solution: Solution, optimum: Solution) -> list[str]:
    economy = solution.economy
    excess = np.nan_to_num(solution.marginal_rate - optimum.marginal_rate) * common_earners(optimum)
    worst = int(np.abs(excess).argmax())
    causes = [
        f"Its marginal rate is furthest off at wage {amount_text(economy.wages[worst])}, where "
        f"it is {points_text(100 * abs(excess[worst]), 3)} too "
        f"{'high' if excess[worst] > 0 else 'low'}."
    ]
    if "formula" in solution.certificate.claim:
        coarse = not economy.is_continuum and rough_rate_error(economy) > ACCEPTABLE_ERROR
        causes.append(
            "The grid is coarse, and the method joins its types' incomes by a plain tax, where "
            "the optimum has high rates between them."
            if coarse
            else "Little welfare is lost on this grid, and less on a finer one."
        )
    return causes


def against_the_continuum(
    economy: Economy, rows: Mapping[str, Assessment], optimum: Solution | None
) -> tuple[dict[str, Assessment], tuple[str, ...]]:
    """Return the rows with the grid's error taken into account, and any warnings about it."""
    found, printed, limits = dict(rows), {}, {}
    if optimum is None or not has_distribution(economy):
        return found, ()
    limit, optimum = limit_of(economy, methods.run), methods.with_grid_error(optimum)
    for name, row in rows.items():
        if row.solution is None:
            continue
        solution = methods.with_grid_error(row.solution)
        row = replace(row, solution=solution, welfare_gain_pct=solution.welfare_gain_pct)
        loss = _loss(solution, economy, limit) if row.loss_pct is not None else None
        if economy.is_continuum:
            row = _scored(row, solution, loss, optimum, limit)
        elif loss is not None and row.loss_pct is not None and settles_figures(economy):
            if is_doubtful(row.loss_pct, loss):
                row = replace(row, loss_pct=loss.value if loss.is_supported else None)
        elif loss is not None and row.loss_pct is not None:
            printed[f"the loss of {name}"], limits[f"the loss of {name}"] = row.loss_pct, loss
            row = _with_grid_part(row, row.loss_pct - loss.value)
        error = solution.parameters.get("grid_error", {}).get(GAIN)
        gain = solution.welfare_gain_pct
        if solution._grid_warnings and gain is not None and gain == row.welfare_gain_pct:
            printed[f"the gain of {name}"] = gain
            limits |= {} if error is None else {f"the gain of {name}": Estimate(gain - error)}
        found[name] = row
    warning = grid_warning(economy, printed, limits, methods.run)
    return found, () if warning is None else (warning,)


def _loss(solution: Solution, economy: Economy, limit: Limit) -> Estimate | None:
    """Return a result's loss against the continuum's optimum, if the grid's own would differ."""
    if solution.method in _SAME_PROBLEM:
        return None
    try:
        if solution.method == "first-best":
            best, free = limit.optimum().get(RISE), limit.optimum("first-best").get(RISE)
            if best is None or free is None:
                return None
            loss = 100 * ((100 + best.value) / (100 + free.value) - 1)
            return Estimate(loss, best.doubt + free.doubt)
        if economy.is_continuum or (solution._taxes and solution.economy is economy):
            return loss_in_the_limit(limit.under_tax(solution), limit)
    except MirrleesError:
        return None
    # The other methods tend to the optimum itself as the grid grows fine.
    return Estimate(0.0) if solution.economy is economy else None


def _scored(
    row: Assessment, solution: Solution, loss: Estimate | None, optimum: Solution, limit: Limit
) -> Assessment:
    """Return a continuum's row with what its tax delivers on the fine grid.

    On the economy's own grid, a method that ignores the midpoint rule could beat the optimum.
    """
    if loss is None:
        return row
    errors = optimum.parameters.get("grid_error", {}).values()
    doubt = loss.doubt + max(map(abs, errors), default=0.0)
    row = replace(row, loss_pct=loss.value, loss_error_pct=doubt)
    if solution.method in ("first-best", "status-quo"):
        return row
    welfare = limit.under_tax(solution).centred_welfare
    return replace(
        row,
        welfare=welfare + welfare_offset(limit.fine),
        welfare_gain_pct=welfare_gain_pct(limit.fine, welfare),
    )


def _with_grid_part(row: Assessment, part: float) -> Assessment:
    if not row.solution or not row.solution._taxes or row.loss_pct is None:
        return row
    diagnosis = row.diagnosis
    if abs(part) >= 5e-4:
        own = row.loss_pct - part
        split = f"Of its loss, {part:.3f} points are the grid's and {own:.3f} its own."
        diagnosis = f"{diagnosis} {split}"
    return replace(row, grid_loss_pct=part, diagnosis=diagnosis)
