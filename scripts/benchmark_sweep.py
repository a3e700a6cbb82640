"""Time one sweep on one process and on two, as a user would run it.

Run it as `python scripts/benchmark_sweep.py` on a quiet machine. Times are by the clock, and
include starting the processes, the journal and the table.
"""

import argparse
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

TYPES = 2000


def timed(points: int, workers: int) -> tuple[float, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "sweep.csv"
        command = (
            f"-m mirrlees_models sweep heathcote-tsujiyama --types {TYPES} --no-progress "
            f"--vary preferences.frisch=0.25:1:{points} --workers {workers} --output"
        )
        # One process must not borrow the second core for its linear algebra.
        threads = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *command.split(), output], check=True, env=os.environ | threads
        )
        return time.perf_counter() - start, pd.read_csv(output)


def main(seconds: float) -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # A short sweep fills numba's cache, and sizes the long one with some time to spare.
    each = timed(6, 1)[1]["seconds"][1:].min()
    points = max(2, math.ceil(1.1 * seconds / each))
    (one, serial), (two, parallel) = timed(points, 1), timed(points, 2)
    same = serial.drop(columns="seconds").equals(parallel.drop(columns="seconds"))
    print(f"{points} Mirrlees solves of {TYPES:,} types, {serial['backend'][0]}")
    print(f"  one process    {one:6.1f} s")
    print(f"  two processes  {two:6.1f} s")
    print(f"  ratio          {one / two:6.2f}")
    print(f"  the tables are {'identical' if same else 'DIFFERENT'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=70, help="The aim for one process.")
    main(parser.parse_args().seconds)
