"""`mirrlees insurance`."""

from typing import Annotated

import typer

from mirrlees_models.cli import options
from mirrlees_models.cli.output import destination
from mirrlees_models.errors import InvalidEconomy


def insurance(
    economy: Annotated[
        str, typer.Argument(metavar="ECONOMY", help="huggett, aiyagari or a TOML file.")
    ],
    types: Annotated[int | None, typer.Option(metavar="N", help="The number of wages.")] = None,
    persistence: Annotated[
        float | None, typer.Option(metavar="R", help="The log wage's yearly autocorrelation.")
    ] = None,
    frisch: Annotated[
        float | None, typer.Option(metavar="E", help="The elasticity of labour supply.")
    ] = None,
    settings: options.Settings = None,
    status_quo: Annotated[
        bool,
        typer.Option("--status-quo", help="Only calibrate, and show what raising each rate gains."),
    ] = False,
    rates: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Reform to these marginal rates, or to one flat rate."),
    ] = None,
    style: options.Format = None,
    output: options.OutputFile = None,
    plot: options.PlotFile = None,
    progress: options.Progress = True,
) -> None:
    """Find the optimal tax when households insure themselves by saving."""
    target = destination(style, output, plot)
    if status_quo and rates is not None:
        raise InvalidEconomy("--status-quo and --rates ask for different results. Keep one.")
    from mirrlees_models import insurance as model
    from mirrlees_models.readers.overrides import parse_settings
    from mirrlees_models.results.study import Study, render

    flags = {"wages.persistence": persistence, "preferences.frisch": frisch}
    overrides = parse_settings(settings or [])
    overrides |= {key: value for key, value in flags.items() if value is not None}
    loaded = model.load(economy, types=types, overrides=overrides)
    result: Study
    if status_quo:
        result = model.calibrate(loaded, progress=progress)
    elif rates is not None:
        result = model.reform(loaded, options.parse_option(rates), progress=progress)
    else:
        result = model.solve(loaded, progress=progress)
    target.write(render(result, target.style))
    target.draw(result.plot)
