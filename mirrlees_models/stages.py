"""The record of which engines worked on a result."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """One run of one engine during a solve.

    Attributes
    ----------
    engine
        Its name, such as "ipopt" or "crossover".
    size
        The number of variables in the problem that it was given.
    iterations
        The number of steps that it took.
    status
        Its own word on how it ended.
    """

    engine: str
    size: int
    iterations: int
    status: str


def summary(stages: Iterable[Stage]) -> str:
    """Return each engine's runs and iterations, as in "ipopt (2 runs, 31 iterations)"."""
    steps: dict[str, list[int]] = {}
    for stage in stages:
        steps.setdefault(stage.engine, []).append(stage.iterations)
    return ", ".join(
        f"{engine} ({_count(len(runs), 'run')}, {_count(sum(runs), 'iteration')})"
        for engine, runs in steps.items()
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
