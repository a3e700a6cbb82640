"""The package's exceptions and warnings."""

from collections.abc import Sequence
from typing import Any


class MirrleesError(Exception):
    """The base of every error that this package raises on purpose."""


class InvalidEconomy(MirrleesError, ValueError):
    """The input is wrong: an economy, a file, a model or an option."""


class NotApplicable(InvalidEconomy):
    """The economy is valid, but the method that was asked for cannot solve it."""


class Infeasible(MirrleesError):
    """No allocation meets the constraints."""


class NotConverged(MirrleesError):
    """A method stopped short of a solution.

    Attributes
    ----------
    last_iterate
        Where it stopped: a `Solution` with `converged` false, if the point makes one.
    history
        The method's residual at each iteration.
    """

    def __init__(
        self, message: str, last_iterate: Any = None, history: Sequence[float] = ()
    ) -> None:
        super().__init__(message)
        self.last_iterate = last_iterate
        self.history = tuple(history)


class Unbounded(NotConverged):
    """A model's objective kept improving as a variable grew, so it seems to have no optimum."""


class CertificateWarning(UserWarning):
    """A method converged, but its result failed the certificate."""


class GridWarning(UserWarning):
    """A grid is too coarse, or too short, for its answer to be relied on."""
