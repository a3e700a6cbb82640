"""Time `lockwood` against plain NumPy, and `calibrate` against reading the file with pandas.

It also measures how near `calibrate` keeps to samples in which the rich are oversampled.
Run it as `python scripts/benchmark_calibration.py`. Times are CPU seconds after compilation,
the least of some runs.
"""

import gzip
import itertools
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_crosschecks import side_by_side
from pyarrow import Table, csv

import mirrlees_models as mm
from mirrlees_models.crosschecks.lockwood import SPECIFICATIONS, fixed_point
from mirrlees_models.studies.replications.lockwood_calibration import authors_status_quo
from mirrlees_models.tabular.sources import MAX_BYTES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oversampling import DESIGNS, misses, oversampled
from plain_lockwood import percentile_table, plain_lockwood


def lockwood() -> None:
    start = authors_status_quo(*percentile_table())
    print("Specification  Plain NumPy  Published steps  Accelerated  Ratio  Largest gap")
    for specification in SPECIFICATIONS[:3]:
        economy = start.economy(specification)
        plain = partial(plain_lockwood, economy, start.rates)
        fast = partial(fixed_point, economy, None, accelerate=True)
        slow = partial(fixed_point, economy, start.rates, accelerate=False)
        times = side_by_side(plain, slow, fast, rounds=2)
        gap = np.abs(plain()[0] - fast().marginal_rate).max()
        print(
            f"{specification:>13}  {times[0]:11.3f}  {times[1]:15.4f}  {times[2]:11.4f}  "
            f"{times[0] / times[2]:5.0f}  {gap:11.1e}"
        )


def calibration(folder: Path) -> None:
    random, path = np.random.default_rng(0), folder / "incomes.csv"
    print("\n      Rows  pandas  calibrate  Ratio")
    for rows in (1_250_000, 2_500_000, 5_000_000):
        incomes = np.exp(random.normal(10, 0.7, rows) + random.exponential(0.45, rows))
        columns = {"income": incomes.round(2), "weight": random.uniform(50, 500, rows).round(2)}
        csv.write_csv(Table.from_pydict(columns), path)
        calibrate = partial(mm.calibrate, path, tax=mm.HSV(progressivity=0.181))
        read, ours = side_by_side(partial(pd.read_csv, path), calibrate, rounds=2)
        print(f"{rows:10,}  {read:6.2f}  {ours:9.2f}  {ours / read:5.2f}")


def oversampling() -> None:
    print("\n      Design  Samples  Worst mean  Worst top 1% share")
    cases = list(itertools.product((1.5, 2, 3), (400, 4000, 40_000), (1, 30, 1000), range(2)))
    for design in DESIGNS:
        worst = np.zeros(2)
        for seed, (index, rows, factor, _) in enumerate(cases):
            sample, population = oversampled(design, index, rows, factor, seed)
            found = mm.calibrate(sample, tax=mm.HSV(progressivity=0.181))
            worst = np.maximum(worst, np.array(misses(found, population)) * [1, rows >= 4000])
        print(f"{design:>12}  {len(cases):7}  {worst[0]:10.1%}  {100 * worst[1]:11.1f} points")


def refusals(folder: Path) -> None:
    plain, packed = folder / "large.csv", folder / "large.csv.gz"
    with plain.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    # Many small members, so that the size must be found by unpacking.
    packed.write_bytes(gzip.compress(b"1\n" * (MAX_BYTES // 200)) * 101)
    print()
    for path in (plain, packed):
        start = time.process_time()
        try:
            mm.calibrate(path)
        except mm.InvalidEconomy:
            print(f"{path.name} was refused in {time.process_time() - start:.3f} s")


if __name__ == "__main__":
    lockwood()
    oversampling()
    with tempfile.TemporaryDirectory() as scratch:
        calibration(Path(scratch))
        refusals(Path(scratch))
