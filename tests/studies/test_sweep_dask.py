from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pandas as pd
from outside_tools import need, python_process, until

import mirrlees_models as mm


def test_a_cluster_that_loses_one_of_two_workers_gives_the_serial_table(tmp_path):
    need(["distributed"])
    from distributed import LocalCluster

    sweep = "two-types", {"preferences.frisch": np.linspace(0.1, 1, 250)}, ["fixed-point"]
    journal = tmp_path / "kept"
    local = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"
    # With no nanny, nothing replaces a worker that is killed.
    flags = *local, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(1))
        cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        address = stack.enter_context(cluster).scheduler_address
        workers = {
            name: stack.enter_context(
                python_process("distributed.cli.dask_worker", address, "--name", name, *flags)
            )
            for name in ("first", "second")
        }
        cluster.wait_for_workers(2, timeout=120)
        running = threads.submit(mm.sweep, *sweep, scheduler=address, journal=journal)
        until(lambda: journal.exists() and journal.stat().st_size > 25_000)
        busy = max(cluster.scheduler.workers.values(), key=lambda state: len(state.processing))
        workers[busy.name].kill()
        found = running.result(timeout=120)
        assert len(cluster.scheduler.workers) == 1
        events = [event for _, event in cluster.scheduler.get_events(busy.address)]
        assert any(event.get("processing-tasks") for event in events)
    expected = mm.sweep(*sweep, workers=1).table.drop(columns="seconds")
    pd.testing.assert_frame_equal(found.table.drop(columns="seconds"), expected, check_exact=True)
    assert expected["passed"].all()
