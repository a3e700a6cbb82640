import json
import sqlite3
import sys
from contextlib import closing

import pandas as pd
import psutil
import pytest
from in_process import mirrlees
from outside_tools import python_process, until

from mirrlees_models.cli.sweep import parse_vary
from mirrlees_models.studies.sweeps.job import Job

SWEEP = "sweep", "two-types", "--methods", "fixed-point"


def test_values_are_listed_or_ranged():
    texts = ["a=0:0.3:4", "b=10:30:3", "c=ghh, separable", "d=[1,2],[1,3]", "e=2"]
    assert list(parse_vary(texts).values()) == [
        [0, 0.1, 0.2, 0.3],
        [10, 20, 30],
        ["ghh", "separable"],
        [[1, 2], [1, 3]],
        [2],
    ]


def test_parquet_and_csv_hold_one_table_and_a_failure_is_status_1(tmp_path):
    vary = "--vary", "preferences.frisch=0.5,-1", "--vary", "types.wages=[1,2],[1,3]"
    shared = *SWEEP, *vary, "--workers", 1, "--journal", tmp_path / "kept"
    status, _, err = mirrlees(*shared, "--output", tmp_path / "t.parquet")
    assert status == 1 and "2 of 4 points passed" in err and "frisch is -1" in err
    mirrlees(*shared, "--output", tmp_path / "t.csv", "--plot", tmp_path / "t.pdf")
    table = pd.read_parquet(tmp_path / "t.parquet")
    assert table.to_csv(index=False, lineterminator="\n") == (tmp_path / "t.csv").read_text()
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "types"], "KEY=V1,V2"),
        (["--vary", "types=1:2:0.1"], "START:STOP:COUNT"),
        (["--vary", "types=2", "--vary", "types=3"], "twice"),
        (["--vary", "types=2", "--output", "t.xlsx"], ".parquet"),
        (["--vary", "types=2", "--column", "welfar"], "Did you mean 'welfare'"),
        (["--vary", "types=2", "--scheduler", "tcp://127.0.0.1:8786"], ".[dask]"),
    ],
)
def test_bad_input_is_status_2(flags, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = mirrlees(*SWEEP, *flags)
    assert status == 2 and message in err


def test_a_sweep_outlives_a_worker_and_resumes_after_a_kill(tmp_path, monkeypatch):
    output, journal, count = tmp_path / "t.csv", tmp_path / "t.csv.sweep", 400
    command = *SWEEP, "--vary", f"preferences.frisch=0.1:1:{count}", "--output", output

    def grown(size):
        return journal.exists() and journal.stat().st_size >= size

    with python_process("mirrlees_models", *command, "--workers", 2) as child:
        until(lambda: grown(30_000))
        family = psutil.Process(child.pid).children()
        workers = [process for process in family if "popen_loky" in " ".join(process.cmdline())]
        assert len(workers) == 2
        workers[0].kill()
        until(lambda: grown(60_000))
    # The worker that is left must not outlive the sweep.
    until(lambda: not psutil.pid_exists(workers[1].pid) or _ended(workers[1]))
    with closing(sqlite3.connect(journal)) as database:
        found = database.execute("SELECT point, row FROM points").fetchall()
    before = {json.loads(point)["preferences.frisch"]: json.loads(row) for point, row in found}
    assert 50 < len(before) < count and not output.exists()

    solve, solved = Job.solve, []
    monkeypatch.setattr(Job, "solve", lambda job, point: solved.append(point) or solve(job, point))
    assert mirrlees(*command, "--workers", 1)[0] == 0
    table = pd.read_csv(output, dtype=str).set_index("preferences.frisch").rename(index=float)
    after = [point["preferences.frisch"] for point in solved]
    assert sorted([*before, *after]) == table.index.tolist() and len(table) == count
    assert all(float(table["seconds"][frisch]) == row["seconds"] for frisch, row in before.items())


def _ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
