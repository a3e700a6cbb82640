"""`mirrlees dynamic`."""

from typing import Annotated

import typer

from mirrlees_models.cli import options
from mirrlees_models.cli.output import destination


def dynamic(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A TOML file, working-life or disability.")
    ],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="ipopt, or newton for large trees and as a check.")
    ] = "ipopt",
    settings: options.Settings = None,
    backend: options.Backend = None,
    max_iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Give up after this many iterations.")
    ] = None,
    style: options.Format = None,
    output: options.OutputFile = None,
    plot: options.PlotFile = None,
    report: options.ReportFile = None,
    progress: options.Progress = True,
) -> None:
    """Find the best tax when wages change over a life, and the planner sees each history."""
    target = destination(style, output, plot, report)
    from mirrlees_models.dynamic.loading import load
    from mirrlees_models.readers.overrides import parse_settings

    economy = load(file, overrides=parse_settings(settings or []))
    from mirrlees_models.dynamic.solving import solve
    from mirrlees_models.results.study import render

    solution = solve(
        economy, method, backend=backend, max_iterations=max_iterations, progress=progress
    )
    target.publish(solution, context, name=options.economy_title(file, settings))
    target.write(render(solution, target.style))
    target.draw(solution.plot)
    if not solution.certificate.passed:
        raise typer.Exit(1)
