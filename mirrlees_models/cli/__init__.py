"""The `mirrlees` command. Each command's file imports the numerics only when it runs."""

import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from mirrlees_models import __version__
from mirrlees_models.errors import InvalidEconomy, MirrleesError

# Each command is the function of its name, in the file of its name.
_COMMANDS = {
    "One economy": ["solve", "evaluate", "invert", "certify"],
    "Many solves": ["compare", "refine", "sweep", "replicate", "explore"],
    "Other models": ["lifecycle", "insurance"],
    "Getting started": ["presets", "calibrate", "doctor"],
}


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 for success, 1 for no solution or 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _one_line
            _application()(args=arguments, prog_name="mirrlees", obj=arguments)
    except MirrleesError as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidEconomy) else 1)
    except MemoryError:
        print("Out of memory. Use fewer types.", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python's last flush must not complain of it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
    )
    application.callback()(_about)
    for panel, names in _COMMANDS.items():
        for name in names:
            command = getattr(import_module(f"{__name__}.{name}"), name)
            application.command(name, rich_help_panel=panel)(command)
    return application


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mirrlees-models {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Optimal income taxation, with evidence that each answer is right."""


def _one_line(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
