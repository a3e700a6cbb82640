"""A solution as one web page, which opens with a few headline figures."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.formatting import amounts, figure, percent
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models.economy.coarseness import coarse_grid_warning
from mirrlees_models.errors import NotApplicable
from mirrlees_models.results import display, indifference, private_data, rate_plot
from mirrlees_models.results.display import money
from mirrlees_models.results.explanation import explain, other_multipliers
from mirrlees_models.results.incidence import grants, top_rate
from mirrlees_models.results.remarks import EXACT_METHODS
from mirrlees_models.results.scorecard import Scorecard
from mirrlees_models.results.static_page import (
    is_withheld,
    write_report,
)
from mirrlees_models.results.tables import data_frame, latex_table

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

# These rest on a tax or an allocation that the user gave.
_GIVEN = ("evaluate", "certify")
_CHANGED = "This solves a script's own Pyomo model, so the economy alone may not give it."


def report_solution(
    solution: "Solution",
    path: PathLike,
    command: str | None,
    percentiles: Any,
    name: str | None,
    attach_data: bool,
) -> None:
    """Write the report of one solution."""
    economy, figures = solution.economy, display.labelled_figures(solution)
    explained = explain(solution)
    terms = data_frame(explained._tables(percentiles)[0])
    if "Percentile" in terms:
        terms.insert(0, "Percentile", terms.pop("Percentile"))
    plots: dict[str, Callable[[Any], object]] = {"Tax rates": solution.plot}
    if is_withheld(economy, attach_data):
        rows = private_data.band_means(solution)
        cells = {"Mass": amounts(rows["mass"], 3)}
        cells |= display.formatted_columns(economy, rows.to_dict("list"))
        plots["Tax rates"] = partial(rate_plot.plot_rows, solution, rows)
        figures.pop("Bunching", None)
    else:
        rows, cells = solution.table, display.printed_table(solution, percentiles)
        if not indifference.why_no_diagram(economy):
            plots["Indifference curves"] = partial(indifference.draw, solution)
    if card := _scorecard(solution):
        plots["Willingness to pay"] = card.plot
    if "utility" in solution.replaced:
        plots.clear()
    tables = [data_frame(each) for each in (cells, *display.bracket_tables(solution))]
    arguments = ["solve", "--method", solution.method]
    if family := solution.parameters.get("family"):
        arguments += ["--family", family]
    coarse = coarse_grid_warning(solution.economy) if solution.method in EXACT_METHODS else None
    changed = solution.changed
    caveat = " ".join([_CHANGED, *other_multipliers(solution)]) if changed else None
    write_report(
        economy,
        path,
        "solution.html",
        name=name,
        title=f"taxes by the method {solution.method}",
        plots=plots,
        latex="\n".join(map(latex_table, tables)),
        rows=rows,
        solutions={solution.method: solution},
        command=command,
        arguments=[] if changed or solution.method in _GIVEN else arguments,
        attach_data=attach_data,
        warnings=[caveat, coarse, *solution._grid_warnings],
        headlines=_headlines(solution),
        ends_at_zero=_ends_at_zero(solution) and not rate_plot.has_fine_grid(solution.economy),
        tables=tables,
        labelled_figures=figures,
        notes=[note for note in solution.notes if note not in solution._grid_warnings],
        scorecard=card,
        scores=[] if card is None else [data_frame(each) for each in card._tables()],
        explanation=explained,
        terms=terms,
    )


def _scorecard(solution: "Solution") -> Scorecard | None:
    """Return the scorecard of a reform that has a status quo and a schedule."""
    if solution.method == "status-quo" or solution.replaced or not solution.certificate.passed:
        return None
    try:
        return solution.scorecard()
    except NotApplicable:
        return None


class Headline(NamedTuple):
    """A figure at the top of a page."""

    name: str
    value: str
    meaning: str


def _headlines(solution: "Solution") -> list[Headline]:
    """Return the gain, the grant, the top rate and the verdict."""
    certificate = solution.certificate
    verdict = Headline(
        "Certificate", "passed" if certificate.passed else "FAILED", f"claim: {certificate.claim}"
    )
    if "utility" in solution.replaced:
        return [verdict]
    return [
        _gain(solution),
        _grant(solution),
        Headline("Top rate", percent(top_rate(solution)), "mean marginal rate of the top 1%"),
        verdict,
    ]


def _ends_at_zero(solution: "Solution") -> bool:
    """Return whether the highest earner's marginal rate is zero, and others' are not."""
    if solution._taxes or "utility" in solution.replaced:
        return False
    economy, zero = solution.economy, OPTIMUM_LIMITS["rate_error"]
    rows = np.flatnonzero(economy.masses)
    rows = rows[np.argsort(solution.income[rows], kind="stable")]
    rates = np.abs(np.nan_to_num(solution.marginal_rate[rows]))
    # The highest type of a continuum stands for wages just below the top, so its rate is not 0.
    free = not (economy.features.limits or economy.production)
    nearly = economy.is_continuum and free and rates[-1] < rates.max() / 2
    return rates.max() > zero and (rates[-1] <= zero or nearly)


def _gain(solution: "Solution") -> Headline:
    if (gain := solution.welfare_gain_pct) is not None:
        return Headline("Gain", f"{figure(gain, 2)}%", "of consumption, over the status quo")
    lacking = solution.economy.status_quo is None
    return Headline("Gain", "-", "there is no status quo to beat" if lacking else "see the notes")


def _grant(solution: "Solution") -> Headline:
    """Return the grant, or its range over groups."""
    if not (paid := grants(solution).values()):
        return Headline("Grant", "-", "this result is not a tax on income")
    ends = dict.fromkeys(money(solution.economy, grant) for grant in (min(paid), max(paid)))
    by_group = ", by group" if len(ends) > 1 else ""
    return Headline("Grant", " to ".join(ends), f"paid to someone with no income{by_group}")
