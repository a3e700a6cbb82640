"""`mirrlees compare`."""

from typing import Annotated, Any

import typer

from mirrlees_models.cli import options
from mirrlees_models.cli.output import destination
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.methods import METHODS
from mirrlees_models.values import choice


@options.with_method_options
def compare(
    economy: options.EconomyName,
    methods: Annotated[
        str | None,
        typer.Option(metavar="LIST", help=f"Some of: {','.join(METHODS)}. By default, all."),
    ] = None,
    types: options.TypeCount = None,
    settings: options.Settings = None,
    backend: options.Backend = None,
    style: options.Format = None,
    output: options.OutputFile = None,
    plot: options.PlotFile = None,
    progress: options.Progress = True,
    **flags: Any,
) -> None:
    """Run every method that applies, and say how far each is from the optimum, and why."""
    from mirrlees_models.results.study import render
    from mirrlees_models.studies import compare as study

    target = destination(style, output, plot)
    listed = METHODS if methods is None else methods.replace(",", " ").split()
    names = [choice("method", name, METHODS) for name in listed]
    comparison = study.compare(
        options.load_economy(economy, types, settings),
        names,
        options=_by_method(options.method_options(flags), names),
        backend=backend,
        progress=progress,
    )
    target.write(render(comparison, target.style))
    target.draw(comparison.plot)
    if comparison.optimum is None or not comparison.solutions:
        raise typer.Exit(1)


def _by_method(given: dict[str, Any], names: list[str]) -> dict[str, dict[str, Any]]:
    """Hand each flag to every method that has it."""
    chosen: dict[str, dict[str, Any]] = {}
    for option, value in given.items():
        takers = [n for n in names if option in {**METHODS[n].options, **METHODS[n].switches}]
        if not takers:
            flag = option.replace("_", "-")
            raise InvalidEconomy(f"--{flag} is an option of none of these methods. Leave it out.")
        for name in takers:
            chosen.setdefault(name, {})[option] = value
    return chosen
