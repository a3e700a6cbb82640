"""Running a sweep."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import asdict
from typing import Any

from mirrlees_models import __version__
from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.progress import progress_bar
from mirrlees_models._support.values import choice, flag, percentile_list
from mirrlees_models.economy.economy import Economy
from mirrlees_models.methods import BACKENDS
from mirrlees_models.studies.compare import checked_names, checked_options
from mirrlees_models.studies.sweeps import workers as places
from mirrlees_models.studies.sweeps.job import (
    PERCENTILES,
    Job,
    Row,
    base_document,
    checked_axes,
    failure,
    figure_names,
    grid_points,
)
from mirrlees_models.studies.sweeps.journal import open_journal
from mirrlees_models.studies.sweeps.result import Sweep


def sweep(
    economy: Economy | PathLike,
    vary: Mapping[str, Iterable[Any]],
    methods: Iterable[str] = ("mirrlees",),
    *,
    types: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    keep_incomes: bool | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    percentiles: Iterable[float] | None = None,
    backend: str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve an economy at every combination of some values, by each method.

    A point that fails gets a row with the reason, and the sweep goes on.

    Parameters
    ----------
    economy, types, overrides, keep_incomes
        As for `load`. An `Economy` will do too, and is taken as its file would hold it.
    vary
        The values of each key: a dotted key of the file, "types", or an option of a method.
    methods, options
        As for `compare`.
    percentiles
        Where the table gives the marginal rate; by default 10, 50, 90 and 99.
    workers
        The number of local processes; by default, one for each core. With 1, this process
        does the work.
    executor, scheduler
        In place of local processes: any `concurrent.futures` executor, or the address of a Dask
        scheduler.
    journal
        A file that keeps each point as it finishes. Points that it holds are not solved again.

    Examples
    --------
    >>> found = sweep("two-types", {"preferences.frisch": [0.5, -1]}, ["fixed-point"], workers=1)
    >>> found.table[["preferences.frisch", "passed", "marginal_rate_p10"]].round(4)
       preferences.frisch  passed  marginal_rate_p10
    0                 0.5    True             0.1444
    1                -1.0   False                NaN
    """
    names = checked_names(methods)
    axes = checked_axes(vary, names)
    points = grid_points(axes, names)
    if keep_incomes is not None:
        keep_incomes = flag("keep_incomes", keep_incomes)
    document, original, regridded = base_document(economy, overrides or {}, keep_incomes)
    job = Job(
        economy=document,
        original=original,
        keep_incomes=keep_incomes,
        types=regridded if types is None else types,
        options=checked_options(options, names),
        percentiles=_checked_percentiles(percentiles),
        backend=None if backend is None else choice("backend", backend, BACKENDS),
        version=__version__,
    )
    places.check_place(workers, executor, scheduler)
    job.check(points.values())
    rows: dict[str, Row] = {}
    with ExitStack() as stack:
        kept = None
        if journal is not None:
            settings = asdict(job) | {"varied keys": sorted(axes)}
            kept = stack.enter_context(open_journal(journal, settings))
            rows = {name: row for name, row in kept.rows().items() if name in points}
        resumed, lost = len(rows), 0
        failed = sum(not row["passed"] for row in rows.values())
        left = {name: point for name, point in points.items() if name not in rows}
        outcomes = stack.enter_context(
            closing(places.start(job.solve, left, workers, executor, scheduler))
        )
        bar = stack.enter_context(progress_bar(progress))
        task = bar.add_task("Solving", total=len(points), completed=resumed)
        for name, outcome in outcomes:
            if isinstance(outcome, BaseException):
                # It stays out of the journal, so that the next run tries it again.
                outcome, lost = failure(outcome), lost + 1
            elif kept is not None:
                kept.record(name, outcome)
            rows[name] = outcome
            failed += not outcome["passed"]
            bar.update(task, advance=1, description=f"Solving, {failed:,} failed")
    return Sweep(
        varied=tuple(axes),
        rows=tuple(point | rows[name] for name, point in points.items()),
        figures=tuple(figure_names(job.percentiles)),
        resumed=resumed,
        lost=lost,
    )


def _checked_percentiles(given: Any) -> list[float]:
    percentiles = percentile_list(PERCENTILES if given is None else given)
    return list(dict.fromkeys(float(f"{percentile:g}") for percentile in percentiles))
