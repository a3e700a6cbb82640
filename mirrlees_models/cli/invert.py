"""`mirrlees invert`."""

from pathlib import Path
from typing import Annotated

import typer

from mirrlees_models._support.disk import check_writable, write_text
from mirrlees_models.cli import options
from mirrlees_models.cli.output import Destination, Format, PlotFile

_TAX = "A TOML file with a tax, a saved .json result, or us:YEAR. By default, the present tax."
_OUTPUT = "Write to a .json, .csv, .tex or .txt file, or the weighted economy to .toml."


def invert(
    source: options.Source,
    tax: Annotated[Path | None, typer.Argument(metavar="[TAX]", help=_TAX)] = None,
    *,
    household: options.Household,
    style: Format = None,
    output: Annotated[Path | None, options.option("FILE", _OUTPUT)] = None,
    plot: PlotFile = None,
) -> None:
    """Find the welfare weights that make a tax optimal, and where it is Pareto inefficient."""
    from mirrlees_models.files.economy_file import economy_text
    from mirrlees_models.studies import invert as study

    economy_file = output if output and output.suffix.lower() == ".toml" else None
    if economy_file:
        check_writable(economy_file)
    target = Destination(style, None if economy_file else output, plot)
    inversion = study.invert(source.load(), household.load_tax(tax, by_group=False))
    if economy_file:
        comment = "The welfare weights are those of an inverse optimum."
        write_text(economy_file, economy_text(inversion.economy, [comment]))
    target.show(inversion)
