"""`mirrlees dynamic`."""

from typing import Annotated

import typer

from mirrlees_models.cli import options, output
from mirrlees_models.cli.options import option


def dynamic(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A TOML file, working-life or disability.")
    ],
    *,
    method: Annotated[
        str, option("NAME", "ipopt, or newton for large trees and as a check.")
    ] = "ipopt",
    settings: options.Settings = None,
    backend: options.Backend = None,
    max_iterations: Annotated[
        int | None, option("N", "Give up after this many iterations.")
    ] = None,
    target: output.Destination,
    page: output.Report,
    progress: options.Progress = True,
) -> None:
    """Find the best tax when wages change over a life, and the planner sees each history."""
    from mirrlees_models.dynamic.economy import load
    from mirrlees_models.dynamic.solving import solve

    economy = load(file, overrides=options.overrides(settings))
    solution = solve(
        economy, method, backend=backend, max_iterations=max_iterations, progress=progress
    )
    page.publish(solution, name=options.economy_title(file, settings))
    target.show(solution, passed=solution.certificate.passed)
