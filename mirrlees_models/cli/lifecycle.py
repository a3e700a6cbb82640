"""`mirrlees lifecycle`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mirrlees_models.cli import options
from mirrlees_models.cli.output import destination
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.progress import showing_progress

_EXAMPLES = "income, income+fica or income+fica+basic"
_SEARCH, _STATIC = "The search", "A static solution in a life cycle"


def _number(metavar: str, text: str, panel: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def lifecycle(
    file: Annotated[
        str | None, typer.Argument(metavar="FILE", help=f"A TOML file, or one of {_EXAMPLES}.")
    ] = None,
    settings: options.Settings = None,
    wages: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Solve at these wages: 3e4,4e4 or FIRST:LAST:COUNT."),
    ] = None,
    style: options.Format = None,
    output: options.OutputFile = None,
    plot: options.PlotFile = None,
    progress: options.Progress = True,
    starts: Annotated[int | None, _number("N", "Random starts. 0 is quickest.", _SEARCH)] = None,
    seed: Annotated[int | None, _number("N", "The seed of the random numbers.", _SEARCH)] = None,
    max_iterations: Annotated[int | None, _number("N", "The limit for a start.", _SEARCH)] = None,
    threads: Annotated[int | None, _number("N", "By default, every core.", _SEARCH)] = None,
    polish: Annotated[
        bool, typer.Option(help="Polish what the search finds.", rich_help_panel=_SEARCH)
    ] = True,
    solution: Annotated[
        Path | None, _number("FILE", "In place of FILE: the JSON that solve wrote.", _STATIC)
    ] = None,
    years: Annotated[int | None, _number("N", "The years that its types live.", _STATIC)] = None,
    interest: Annotated[float | None, _number("RATE", "The yearly interest.", _STATIC)] = None,
) -> None:
    """Find a household's best life under a tax, with a bound on what could be missing."""
    target = destination(style, output, plot)
    if (file is None) == (solution is None):
        raise InvalidEconomy(f"Give either FILE or --solution. FILE may be {_EXAMPLES}.")
    search = _given(starts=starts, seed=seed, max_iterations=max_iterations, threads=threads)
    search["polish"], life = polish, _given(years=years, interest=interest)
    from mirrlees_models import lifecycle as model
    from mirrlees_models.readers.overrides import parse_settings
    from mirrlees_models.results.saving import load_solution
    from mirrlees_models.results.study import render

    result: model.Plan | model.WageRange | model.StressTest
    if solution is not None:
        if settings or wages is not None:
            raise InvalidEconomy("--solution brings its own types. Leave --set and --wages out.")
        result = model.stress_test(load_solution(solution), progress=progress, **life, **search)
    else:
        for name, value in life.items():
            raise InvalidEconomy(f"--{name} is for --solution. Use --set household.{name}={value}.")
        household = model.load(str(file), overrides=parse_settings(settings or []))
        if wages is not None:
            result = model.solve_wages(household, _wages(wages), progress=progress, **search)
        else:
            with showing_progress(progress):
                result = model.solve(household, **search)
    target.write(render(result, target.style))
    target.draw(result.plot)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _wages(text: str) -> Any:
    import numpy as np

    from mirrlees_models.values import number, whole_number

    if ":" not in text:
        listed = options.parse_option(text)
        return listed if isinstance(listed, list) else [listed]
    parts = [options.parse_option(part) for part in text.split(":")]
    if len(parts) != 3:
        raise InvalidEconomy(f"--wages got {text!r}. Write FIRST:LAST:COUNT, such as 2e4:5e4:31.")
    first, last = (number("an end of --wages", part, above=0) for part in parts[:2])
    count = whole_number("the count of --wages", parts[2], at_least=2, at_most=10_000)
    return np.linspace(first, last, count)
