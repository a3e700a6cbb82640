"""Every method on one economy, against the constrained-efficient allocation."""

import logging
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models import methods as table_of
from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.figures import (
    Axes,
    axes_or_new,
    escape_math,
    plot_overlay,
    style_axes,
    whole_ticks,
    with_legend,
)
from mirrlees_models._support.formatting import amounts, counted, figure
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.values import choice, shown
from mirrlees_models.economy.coarseness import coarse_grid_warning
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.errors import GridWarning, InvalidEconomy, MirrleesError, NotApplicable
from mirrlees_models.results.remarks import EXACT_METHODS
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.static_page import fit_to_share, looser_limits, write_report
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns, data_frame
from mirrlees_models.studies.assessment import (
    Assessment,
    against_the_continuum,
    assess,
    assessment_document,
    common_earners,
)

_LOGGER = logging.getLogger(__name__)
_FIGURES = ("loss_pct", "rate_distance", "mean_rate_distance")
_GRID_FIGURES = ("grid_loss_pct", "loss_error_pct")
# A smaller loss is printed as 0.
_VISIBLE_PCT = 5e-5
_LOOSER = "passed*"
# Each is shown if the table has a heading or a cell that starts with its key.
_TERMS = {
    "Gain": "Gain: the rise in everyone's consumption under the status quo that would be worth as "
    "much as the result.",
    "Welfare": "Welfare: the planner's objective. There is no status quo to measure a gain from.",
    "Loss": "Loss: the rise in everyone's consumption that would bring the result up to the "
    "optimum. It is negative if a result is not held to the optimum's constraints.",
    "within": "Within: the loss is smaller than the error of the optimum itself, which is shown.",
    "Of which": "Of which the grid's: the part of the loss that a continuum of wages would not "
    "have.",
    "Largest gap": "Gap: the distance between the result's marginal rate and the optimum's, in "
    "percentage points. The table has the largest at the incomes that people have, and the mean "
    "over all people.",
    _LOOSER: "* This certificate has looser limits than the optimum's, because the method is "
    "approximate or solves another problem. The section Certificate says which limits.",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Study):
    """What `compare` found.

    Attributes
    ----------
    optimum
        The result that the others are measured against, or None if none was found.
    rows
        Each method's `Assessment`, by its name.
    """

    economy: Economy
    optimum: Solution | None
    rows: Mapping[str, Assessment]
    _grid_warnings: tuple[str, ...] = ()

    @property
    def solutions(self) -> dict[str, Solution]:
        """The result of each method that converged."""
        return {name: row.solution for name, row in self.rows.items() if row.solution is not None}

    @property
    def table(self) -> pd.DataFrame:
        """One row for each method. Rate distances are fractions."""
        records = [
            {
                "method": name,
                "converged": row.solution is not None,
                "welfare": row.welfare,
                "welfare_gain_pct": row.welfare_gain_pct,
                **{column: getattr(row, column) for column in _FIGURES},
                "passed": row.solution is not None and row.solution.certificate.passed,
                "seconds": getattr(row.solution, "seconds", None),
                "diagnosis": row.diagnosis,
                "reason": row.reason,
                **{column: getattr(row, column) for column in _GRID_FIGURES},
            }
            for name, row in self.rows.items()
        ]
        numbers = ["welfare", "welfare_gain_pct", *_FIGURES, "seconds", *_GRID_FIGURES]
        return pd.DataFrame(records).astype(dict.fromkeys(numbers, float))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Overlay the methods' marginal rates against the wage, and return the Axes."""
        shown_rows = common_earners(self.optimum) if self.optimum else self.economy.masses > 0
        curves = {
            name: (self.economy.wages[shown_rows], solution.marginal_rate[shown_rows])
            for name, solution in self.solutions.items()
        }
        bold = self.optimum.method if self.optimum else None
        return plot_overlay(curves, ax=ax, title="Marginal rates by each method", bold=bold)

    def plot_history(self, ax: Axes | None = None) -> Axes:
        """Draw each method's residual against its iterations, and return the Axes."""
        ax = axes_or_new(ax)
        for index, (name, solution) in enumerate(self.solutions.items()):
            if solution.history:
                residuals = np.maximum(solution.history, 1e-17)
                steps = np.arange(1, residuals.size + 1)
                # The colour that `plot` gives the same method.
                ax.semilogy(steps, residuals, ".-", color=f"C{index}", label=escape_math(name))
        whole_ticks(ax.xaxis)
        ax.set(xlabel="Iteration", ylabel="Residual", title="Convergence of each method")
        return with_legend(style_axes(ax))

    def report(
        self,
        path: PathLike,
        *,
        command: str | None = None,
        name: str | None = None,
        attach_data: bool = False,
    ) -> None:
        """Write one self-contained .html page, as `Solution.report` does."""
        plots: dict[str, Any] = {"Marginal rates": fit_to_share(self, attach_data)}
        if any(solution.history for solution in self.solutions.values()):
            plots["Convergence"] = self.plot_history
        families = [row.split()[1] for row in self.rows if " " in row]
        unsolved = ", ".join(row for row in self.rows if row not in self.solutions)
        write_report(
            self.economy,
            path,
            "comparison.html",
            rows=self.table,
            name=name,
            title="methods compared",
            summary=_summary(data_frame(self._tables()[0]), self.rows, self.optimum),
            latex=self.to_latex(),
            plots=plots,
            solutions=self.solutions,
            command=command,
            attach_data=attach_data,
            arguments=[
                "compare",
                "--methods",
                ",".join(dict.fromkeys(row.split()[0] for row in self.rows)),
                *(["--family", ",".join(families)] if families else []),
            ],
            warnings=[
                unsolved and f"No result from: {unsolved}.",
                coarse_grid_warning(self.economy),
                *self._grid_warnings,
            ],
        )

    def __repr__(self) -> str:
        solved, count = len(self.solutions), self.economy.wages.size
        return f"<Comparison: {solved} of {len(self.rows)} methods solved {count:,} types>"

    def _title(self) -> str:
        against = f", against the optimum by {self.optimum.method}" if self.optimum else ""
        return counted(self.economy.wages.size, "type") + against

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table
        score = {"Gain, %": [figure(gain, 4) for gain in table["welfare_gain_pct"]]}
        if self.economy.status_quo is None:
            score = {"Welfare": amounts(table["welfare"], 8)}
        cells = {
            "Method": table["method"],
            **score,
            "Loss, %": [
                f"within {error:.1g}" if abs(loss) <= error else figure(loss, 4)
                for loss, error in zip(table["loss_pct"], table["loss_error_pct"], strict=True)
            ],
            **(
                {"Of which the grid's": [figure(part, 4) for part in table["grid_loss_pct"]]}
                if table["grid_loss_pct"].notna().any()
                else {}
            ),
            "Largest gap, points": [figure(gap, 2, scale=100) for gap in table["rate_distance"]],
            "Mean gap, points": [figure(gap, 2, scale=100) for gap in table["mean_rate_distance"]],
            **_verdicts(self.rows),
            "Seconds": [figure(seconds, 2) for seconds in table["seconds"]],
        }
        return [cells]

    def _findings(self) -> list[str]:
        return [f"{name}: {row.diagnosis or row.reason}" for name, row in self.rows.items()] + list(
            self._grid_warnings
        )

    def _document(self) -> dict[str, Any]:
        return {
            "methods": [
                assessment_document(row) | {"row": name} for name, row in self.rows.items()
            ],
            "warnings": self._grid_warnings,
            "optimum": self.optimum and self.optimum.method,
        }


def compare(
    economy: Economy,
    methods: Iterable[str] | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    backend: str | None = None,
    progress: bool = True,
) -> Comparison:
    """Run several methods on one economy, and say how far each is from the optimum, and why.

    A method that fails or does not apply gets a row with the reason.

    Parameters
    ----------
    methods
        Their names; by default, all. If neither "mirrlees" nor "fixed-point" is among them,
        "fixed-point" supplies the optimum.
    options
        Each method's options, such as ``{"ramsey": {"family": "hsv"}}``. With a list of families,
        each has a row of its own, such as "ramsey hsv".

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> found = compare(mm.load("two-types"), ["fixed-point", "first-best"])
    >>> round(found.rows["first-best"].rate_distance, 4)
    0.1444
    """
    require_supported(economy)
    names = checked_names(methods)
    options = checked_options(options, names)
    if backend is not None:
        choice("backend", backend, table_of.BACKENDS)
    with showing_progress(progress):
        runs = [run for name in names for run in _runs(name, options.get(name, {}))]
        results = {label: _attempt(economy, name, backend, own) for label, name, own in runs}
        # The optimum is the first of these that was run and passed its certificate.
        exact = (results.get(name) for name in EXACT_METHODS)
        optimum = next((s for s in exact if isinstance(s, Solution) and s.certificate.passed), None)
        if optimum is None:
            optimum = find_optimum(economy, skipping=names, backend=backend)
        rows = {
            name: replace(assess(result, optimum), method=name)
            if isinstance(result, Solution)
            else Assessment(method=name, reason=result)
            for name, result in results.items()
        }
        rows, cautions = against_the_continuum(economy, rows, optimum)
    for caution in cautions:
        warnings.warn(caution, GridWarning, stacklevel=2)
    return Comparison(economy=economy, optimum=optimum, rows=rows, _grid_warnings=cautions)


def _runs(name: str, options: Mapping[str, Any]) -> list[tuple[str, str, Mapping[str, Any]]]:
    """Return the label, method and options of each row that a method gets."""
    families = options.get("family")
    if not isinstance(families, list | tuple):
        return [(name, name, options)]
    owners = {"degree": "polylog", "thresholds": "brackets", "brackets": "brackets"}
    for key in options.keys() & owners.keys():
        choice(f"The family that {key} belongs to", owners[key], families)
    return [
        (
            f"{name} {family}",
            name,
            {k: v for k, v in options.items() if owners.get(k, family) == family}
            | {"family": family},
        )
        for family in families
    ]


def find_optimum(
    economy: Economy, *, skipping: Iterable[str] = (), backend: str | None = None
) -> Solution | None:
    """Return a certified optimum by the faster method that finds one, or None."""
    for name in reversed(EXACT_METHODS):
        if name not in skipping:
            result = _attempt(economy, name, backend, {})
            if isinstance(result, Solution) and result.certificate.passed:
                return result
    return None


def _attempt(
    economy: Economy, name: str, backend: str | None, options: Mapping[str, Any]
) -> Solution | str:
    """Return a method's result, or the reason why it has none."""
    _LOGGER.info("Solving by %s", name)
    try:
        return table_of.run(economy, name, backend=backend, **options)
    except NotApplicable as error:
        return f"Does not apply. {error}"
    except MirrleesError as error:
        if options and isinstance(error, InvalidEconomy):
            raise
        return f"{type(error).__name__}. {error}"


def checked_names(methods: Iterable[str] | None) -> list[str]:
    """Return the methods' names without repeats: all of them for None."""
    if methods is None:
        return list(table_of.METHODS)
    given = [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else methods
    names = list(dict.fromkeys(choice("method", name, table_of.METHODS) for name in given))
    if not names:
        raise InvalidEconomy(f"methods is empty. Choose from: {', '.join(table_of.METHODS)}.")
    return names


def checked_options(options: Any, names: list[str]) -> Mapping[str, Mapping[str, Any]]:
    """Return options that are given by method, for these methods only."""
    options = {} if options is None else options
    if not (isinstance(options, Mapping) and all(isinstance(o, Mapping) for o in options.values())):
        raise InvalidEconomy(
            f"options is {shown(options)}. Give each method's options under its name, such as "
            '{"ramsey": {"family": "hsv"}}.'
        )
    for name in options:
        choice("a method in options", name, names)
    return options


def _verdicts(rows: Mapping[str, Assessment]) -> dict[str, list[str]]:
    """Return the column of certificates. Its heading explains the star, for a table on its own."""
    cells = [_verdict(row.solution) for row in rows.values()]
    return {"Certificate (* looser limits)" if _LOOSER in cells else "Certificate": cells}


def _verdict(solution: Solution | None) -> str:
    if solution is None:
        return "no result"
    if not solution.certificate.passed:
        return "FAILED"
    return _LOOSER if looser_limits(solution.certificate) else "passed"


def _summary(
    cells: pd.DataFrame, rows: Mapping[str, Assessment], optimum: Solution | None
) -> dict[str, Any]:
    """Return those four. `cells` is the printed table, with a line for each of `rows`."""
    losses = pd.Series([row.loss_pct for row in rows.values()], dtype=float)
    cells = cells.loc[losses.sort_values(kind="stable").index]
    shown = [*cells.columns, *cells.to_numpy().ravel()]
    terms = [text for key, text in _TERMS.items() if any(cell.startswith(key) for cell in shown)]
    reasons = {name: rows[name].diagnosis or rows[name].reason for name in cells["Method"]}
    sentence = _sentence(rows, optimum)
    return {"sentence": sentence, "cells": cells, "reasons": reasons, "terms": terms}


def _sentence(rows: Mapping[str, Assessment], optimum: Solution | None) -> str:
    if optimum is None:
        return "No method found a certified optimum, so there is nothing to measure a loss against."
    losses = {
        name: row.loss_pct
        for name, row in rows.items()
        if row.loss_pct is not None
        and abs(row.loss_pct) > max(_VISIBLE_PCT, row.loss_error_pct or 0)
    }
    finding = "no result has a measurable loss"
    if lower := sorted((loss, name) for name, loss in losses.items() if loss > 0):
        loss, name = lower[-1]
        finding = f"the largest loss is that of {name}, at {figure(loss, 4)}% of consumption"
    if higher := [name for name, loss in losses.items() if loss < 0]:
        finding += f", and welfare is above the optimum's for {', '.join(higher)}"
    return f"Against the optimum, found by {optimum.method}, {finding}."
