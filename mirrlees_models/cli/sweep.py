"""`mirrlees sweep`."""

import logging
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mirrlees_models._support.disk import real_path
from mirrlees_models._support.values import choice, valid_text
from mirrlees_models.cli import options
from mirrlees_models.cli.options import option
from mirrlees_models.cli.output import Destination, Format, PlotFile
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.methods import METHODS


def sweep(
    source: options.Source,
    vary: Annotated[
        list[str],
        option("KEY=VALUES", "A key and its values: V1,V2,... or START:STOP:COUNT. Repeatable."),
    ],
    methods: Annotated[str, option("LIST", f"Some of: {','.join(METHODS)}.")] = "mirrlees",
    backend: options.Backend = None,
    workers: Annotated[
        int | None, option("N", "Local processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Solve on this Dask scheduler's cluster.")
    ] = None,
    journal: Annotated[
        Path | None, option("FILE", "Keep points here, to resume. By default, OUTPUT.sweep.")
    ] = None,
    style: Format = None,
    output: Annotated[
        Path | None, option("FILE", "Write to a .csv, .parquet, .json, .tex or .txt file.")
    ] = None,
    plot: PlotFile = None,
    column: Annotated[str, option("NAME", "The column that --plot draws.")] = "mean_marginal_rate",
    percentiles: Annotated[
        str | None, option("LIST", "Where to give rates, such as 10,50,90.")
    ] = None,
    progress: options.Progress = True,
    **flags: Any,
) -> None:
    """Solve at every combination of some parameters and methods, and make one table."""
    from mirrlees_models.results.study import paragraphs, render
    from mirrlees_models.studies.sweeps import running
    from mirrlees_models.studies.sweeps.job import PERCENTILES, figure_names
    from mirrlees_models.studies.sweeps.result import check_table_path, is_parquet

    if output is not None:
        check_table_path(output)
        journal = journal or output.with_name(f"{output.name}.sweep")
    parquet = output if output is not None and is_parquet(output) else None
    target = Destination(style, None if parquet else output, plot)
    if journal is not None and real_path(journal) in [real_path(p) for p in (output, plot) if p]:
        raise InvalidEconomy(f"--journal is {journal}, which is a result's file too. Name another.")
    # Dask logs a traceback when it loses its scheduler, and the findings say so in a line.
    logging.getLogger("distributed.client").disabled = True
    places = options.parse_percentiles(percentiles)
    if not column.startswith("parameters."):
        choice("--column", column, figure_names(PERCENTILES if places is None else places))
    names = options.method_names(methods)
    found = running.sweep(
        source.economy,
        parse_vary(vary),
        names,
        **source.changes,
        options=options.options_by_method(flags, names),
        percentiles=places,
        backend=backend,
        workers=workers,
        scheduler=scheduler,
        journal=journal,
        progress=progress,
    )
    if parquet:
        found.save(parquet)
    else:
        target.write(render(found, target.style))
    if output is not None or target.style != "table":
        sys.stderr.write(paragraphs([f"{found._title()}.", *found._findings()]))
    target.draw(partial(found.plot, column=column))
    if not all(row["passed"] for row in found.rows):
        raise typer.Exit(1)


def parse_vary(texts: list[str]) -> dict[str, list[Any]]:
    """Return the values of each --vary."""
    from mirrlees_models.studies.sweeps.job import MAX_POINTS

    axes = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not (key and values):
            raise InvalidEconomy(
                f"--vary got {text!r}. Write KEY=V1,V2 or KEY=START:STOP:COUNT, such as "
                "preferences.frisch=0.25:1:4."
            )
        if key in axes:
            raise InvalidEconomy(f"--vary names {key} twice. Give its values in one list.")
        valid_text(key, values)
        if ":" in values:
            axes[key] = options.parse_range(key, values, MAX_POINTS)
        else:
            # In brackets, the values may be lists themselves.
            axes[key] = options.parse_list(f"[{values}]" if values[0] in '["' else values)
    return axes
