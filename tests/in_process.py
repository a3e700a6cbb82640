"""Running the command in this process."""

import contextlib
import io

from mirrlees_models.cli import main


def mirrlees(*arguments):
    """Return the exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stopped:
            return stopped.code or 0, out.getvalue(), err.getvalue()
    return 0, out.getvalue(), err.getvalue()
