"""Where a command's result goes. Destinations are checked before the work starts."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mirrlees_models._support.disk import check_suffix, write_text
from mirrlees_models._support.figures import FIGURE_SUFFIXES, new_figure, save_figure
from mirrlees_models._support.values import choice
from mirrlees_models.cli.options import option, switch
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.study import Study, render
from mirrlees_models.results.tables import PAGE_SUFFIXES, SUFFIXES, format_of

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.results.solution import Solution

Format = Annotated[
    str | None, option("NAME", "table (the default), json, csv or latex.", "--format")
]
PlotFile = Annotated[Path | None, option("FILE", "Draw to a .png, .pdf or .svg file.")]
Percentiles = Annotated[str | None, option("LIST", "The table's rows, such as 10,50,90.")]
WholeGrid = Annotated[
    bool, switch("--whole-grid", "Plot every type, not only percentiles 1 to 99.9.")
]
AttachData = Annotated[
    bool, switch("--attach-data", "Put every row of a file of wages in the report.")
]


@dataclass
class Destination:
    """Where the tables and the figure go. A file's suffix sets the format."""

    format: Format = None
    output: Annotated[Path | None, option("FILE", "Write to a .json, .csv, .tex or .txt file.")] = (
        None
    )
    plot: PlotFile = None

    def __post_init__(self) -> None:
        self.style = choice("--format", self.format or "table", SUFFIXES.values())
        if self.output is not None:
            self.style = format_of(self.output) or self.style
        if self.plot is not None:
            check_suffix(self.plot, FIGURE_SUFFIXES)

    def write(self, text: str) -> None:
        """Write to the file, or to standard output."""
        if self.output is None:
            sys.stdout.write(text)
            sys.stdout.flush()
        else:
            write_text(self.output, text)

    def draw(self, plot: Callable[[Any], object]) -> None:
        """Save what `plot` draws on new Axes, if a figure was asked for."""
        if self.plot is not None:
            figure = new_figure()
            plot(figure.add_subplot())
            save_figure(figure, self.plot)

    def show(
        self,
        result: Study,
        rows: Any = None,
        beside: Study | None = None,
        *,
        passed: bool = True,
        **plot_options: Any,
    ) -> None:
        """Write and draw a result, with any `beside` it, and exit with 1 unless it has passed."""
        self.write(render(result, self.style, rows, beside))
        self.draw(partial(result.plot, **plot_options))
        if not passed:
            raise typer.Exit(1)


@dataclass(frozen=True)
class Additions:
    """The tables that may follow a solution's own."""

    deciles: Annotated[
        bool, switch("--deciles", "Add each decile's tax before and after, and its gain.")
    ] = False
    scorecard: Annotated[
        bool, switch("--scorecard", "Add the reform's cost, its worth, inequality and poverty.")
    ] = False
    poverty_line: Annotated[
        float | None, option("X", "For the scorecard. By default, 60% of median consumption.")
    ] = None

    def check(self, economy: "Economy") -> None:
        """Refuse what cannot be added, before any work is done."""
        from mirrlees_models.results.deciles import check_deciles

        if self.deciles:
            check_deciles(economy)
        if self.scorecard:
            from mirrlees_models.results.scorecard import check_scorecard

            check_scorecard(economy, self.poverty_line)
        elif self.poverty_line is not None:
            raise InvalidEconomy("--poverty-line belongs to --scorecard. Add that option.")
        if self.deciles and self.scorecard:
            raise InvalidEconomy("--deciles and --scorecard each add a table. Ask for one.")

    def beside(self, solution: "Solution") -> Study | None:
        if self.scorecard:
            return solution.scorecard(poverty_line=self.poverty_line)
        return solution.deciles() if self.deciles else None


@dataclass(frozen=True)
class Report:
    """Where a report goes, and the command as it was typed."""

    context: typer.Context
    report: Annotated[Path | None, option("FILE", "Write a self-contained .html page.")] = None

    def __post_init__(self) -> None:
        if self.report is not None:
            check_suffix(self.report, PAGE_SUFFIXES)

    def publish(self, result: Any, **options: Any) -> None:
        """Write the result's report, if one was asked for."""
        if self.report is not None:
            command = shlex.join(["mirrlees", *self.context.obj])
            result.report(self.report, command=command, **options)
