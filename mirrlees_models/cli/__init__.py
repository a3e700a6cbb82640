"""The `mirrlees` command. Each command's file imports the numerics only when it runs."""

import gc
import io
import os
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from mirrlees_models import __version__
from mirrlees_models._support.collector import collector_paused
from mirrlees_models.cli.options import with_groups_spread
from mirrlees_models.errors import InvalidEconomy, MirrleesError

# Each command is the function of its name, in the file of its name.
_COMMANDS = {
    "One economy": ["solve", "evaluate", "invert", "certify"],
    "Many solves": ["compare", "refine", "sweep", "replicate", "explore"],
    "Other models": ["dynamic", "lifecycle", "insurance"],
    "Getting started": ["presets", "calibrate", "doctor"],
}


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 for success, 1 for no solution or 2 for bad input."""
    ends_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    _prepare_streams()
    try:
        with collector_paused(), warnings.catch_warnings():
            warnings.showwarning = _one_line
            try:
                _application(*arguments[:1])(args=arguments, prog_name="mirrlees", obj=arguments)
            finally:
                if ends_process:
                    gc.freeze()  # The libraries' objects need not be collected first.
                sys.stdout.flush()
    except MirrleesError as error:
        _stop(2 if isinstance(error, InvalidEconomy) else 1, f"{type(error).__name__}: {error}")
    except MemoryError:
        _stop(1, "Out of memory. Use fewer types.")
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has gone.
        _stop(1)
    except OSError as error:
        # The files that users name have errors of their own, so this is most often standard output.
        action = f"use {error.filename}" if error.filename else "write the output"
        _stop(2, f"Cannot {action}: {error.strerror or error}. Check its disk and permissions.")


def _prepare_streams() -> None:
    """Make redirected output UTF-8, and let no character that a terminal lacks stop a command."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")


def _stop(status: int, message: str | None = None) -> NoReturn:
    if message is not None:
        with suppress(OSError):
            print(message, file=sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            # Python's last flush would fail again, and print its own complaint.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def _application(wanted: str = "") -> typer.Typer:
    application = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
    )
    application.callback()(_about)
    panels = {name: panel for panel, names in _COMMANDS.items() for name in names}
    # Declaring every command takes as long as a small solve, and only help needs them all.
    for name in [wanted] if wanted in panels else panels:
        command = getattr(import_module(f"{__name__}.{name}"), name)
        application.command(name, rich_help_panel=panels[name])(with_groups_spread(command))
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
