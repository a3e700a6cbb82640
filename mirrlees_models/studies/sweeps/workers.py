"""The places where points are solved. Each yields a point's name and outcome as it finishes."""

import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from itertools import islice
from typing import Any

from mirrlees_models._support.extras import import_extra
from mirrlees_models._support.values import at_most_one, shown, whole_number
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.studies.sweeps.job import Point, Row

Solve = Callable[[Point], Row]
Points = Mapping[str, Point]
# An exception stands for a fault of the machine, which says nothing about the point.
Outcomes = Generator[tuple[str, Row | BaseException], None, None]

_MOST_QUEUED = 2000
_CONNECTION_SECONDS = 10
# The processes already fill the cores.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def check_place(workers: Any, executor: Any, scheduler: Any) -> None:
    """Refuse two places to run at, or one that is none."""
    at_most_one("The call", workers=workers, executor=executor, scheduler=scheduler)
    if workers is not None:
        whole_number("workers", workers, at_least=1, at_most=1024)
    if executor is not None and not isinstance(executor, Executor):
        raise InvalidEconomy(
            f"executor is {shown(executor)}. Give a concurrent.futures executor, such as a Dask "
            "client's get_executor()."
        )
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InvalidEconomy(f"scheduler is {shown(scheduler)}. Give tcp://HOST:PORT.")


def start(
    solve: Solve,
    points: Points,
    workers: int | None,
    executor: Executor | None,
    scheduler: str | None,
) -> Outcomes:
    """Solve the points at the place that was asked for, by default on a process for each core."""
    from loky import cpu_count

    if executor is not None:
        return on_executor(solve, points, executor)
    if scheduler is not None and points:
        return on_dask(solve, points, scheduler)
    if (count := int(workers or cpu_count())) == 1:
        return in_this_process(solve, points)
    return on_processes(solve, points, count)


def in_this_process(solve: Solve, points: Points) -> Outcomes:
    """Solve the points in turn."""
    for name, point in points.items():
        outcome: Row | BaseException
        try:
            outcome = solve(point)
        except Exception as error:
            outcome = error
        yield name, outcome


def on_processes(solve: Solve, points: Points, workers: int) -> Outcomes:
    """Solve on local processes. One that dies is replaced, and its point is tried once more."""
    # A pool breaks as a whole, so each process is its own pool: a death then costs one point.
    pools = [_one_process() for _ in range(min(workers, len(points)))]
    waiting, idle = deque(points), list(range(len(pools)))
    running: dict[Future, tuple[str, int]] = {}
    deaths: Counter[str] = Counter()
    try:
        while waiting or running:
            while waiting and idle:
                name, lane = waiting.popleft(), idle.pop()
                running[_submit(pools[lane], solve, points[name])] = name, lane
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (name, lane), outcome = running.pop(future), _outcome(future)
                idle.append(lane)
                if isinstance(outcome, BrokenExecutor):
                    pools[lane].shutdown(kill_workers=True)
                    pools[lane] = _one_process()
                    deaths[name] += 1
                    if deaths[name] == 1:
                        waiting.appendleft(name)
                        continue
                    outcome = BrokenExecutor("Its process died twice, perhaps for lack of memory.")
                yield name, outcome
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def on_executor(solve: Solve, points: Points, executor: Executor) -> Outcomes:
    """Solve on the caller's executor, and leave it open."""
    waiting = iter(points)
    running: dict[Future, str] = {}
    try:
        while True:
            for name in islice(waiting, _MOST_QUEUED - len(running)):
                running[_submit(executor, solve, points[name])] = name
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _outcome(future)
    finally:
        for future in running:
            future.cancel()


def on_dask(solve: Solve, points: Points, address: str) -> Outcomes:
    """Solve on a Dask cluster, whose scheduler hands a lost worker's points to the others."""
    distributed = import_extra("distributed", "dask", "A sweep on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InvalidEconomy(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        yield from on_executor(solve, points, client.get_executor(pure=False))


def _submit(executor: Executor, solve: Solve, point: Point) -> Future:
    try:
        return executor.submit(solve, point)
    except Exception as error:
        refused: Future = Future()
        refused.set_exception(error)
        return refused


def _outcome(future: Future) -> Row | BaseException:
    if future.cancelled():
        return CancelledError("The executor cancelled it, or its scheduler was lost.")
    return future.exception() or future.result()


def _one_process() -> Any:
    # Unlike the standard library's, loky's processes do not run the user's script again.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the sweep's own process, and exit if that process is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
