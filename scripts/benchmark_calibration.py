"""Time `lockwood` against plain NumPy, and `calibrate` against reading the file with pandas.

It also measures how near `calibrate` comes to known economies and populations.
Run it as `python scripts/benchmark_calibration.py`. Times are CPU seconds after compilation,
the least of some runs.
"""

import gzip
import itertools
import runpy
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_crosschecks import side_by_side
from pyarrow import Table, csv

import mirrlees_models as mm
from mirrlees_models.crosschecks.lockwood import SPECIFICATIONS, fixed_point
from mirrlees_models.equilibrium.baseline import baseline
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


def accuracy() -> None:
    """Print the largest error of an optimal rate, in points, after calibrating to known incomes."""
    tests = runpy.run_path(str(Path(__file__).parents[1] / "tests/calibration/test_calibrate.py"))
    lognormal, flat, brackets = (tests[name] for name in ("lognormal", "FLAT", "BRACKETS"))
    preset = mm.load("heathcote-tsujiyama")
    revenue = mm.evaluate(replace(preset, status_quo=brackets), brackets).parameters["revenue"]
    economies = {
        "heathcote-tsujiyama": preset,
        "lognormal, flat": lognormal(mm.Separable(), flat),
        "lognormal, GHH, brackets": lognormal(mm.GHH(frisch=0.3), brackets),
        "heathcote-tsujiyama, brackets": replace(
            preset, status_quo=brackets, government=mm.Government(spending=revenue)
        ),
    }
    print(f"\n{'Economy':30}  Weighted  Thresholds  200,000  20,000  Rounded  Inferred tax")
    for name, economy in economies.items():
        present, ranks = baseline(economy), np.array([*range(1, 100), 99.5, 99.9])
        thresholds = tests["at_ranks"](economy, present.income, ranks / 100)
        weighted = {"income": present.income, "weight": economy.masses}
        draws = [
            [
                np.random.default_rng(seed).choice(present.income, rows, p=economy.masses)
                for seed in range(3)
            ]
            for rows in (200_000, 20_000)
        ]
        unit = np.median(draws[0][0]) / 10
        forms = [
            [weighted],
            [{"percentile": ranks, "threshold": thresholds}],
            *([{"income": incomes} for incomes in samples] for samples in draws),
            [{"income": (np.ceil(draws[0][0] / unit) - 0.5) * unit}],
            [weighted | {"net": present.consumption}],
        ]
        errors = []
        for tables in forms:
            tax = {"after_tax_column": "net"} if "net" in tables[0] else {"tax": present.tax}
            found = [
                mm.calibrate(pd.DataFrame(t), preferences=economy.preferences, **tax)
                for t in tables
            ]
            errors.append(max(tests["rate_gap"](one.economy, economy) for one in found))
        print(f"{name:30}" + "".join(f"{100 * error:10.2f}" for error in errors))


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
    accuracy()
    oversampling()
    with tempfile.TemporaryDirectory() as scratch:
        calibration(Path(scratch))
        refusals(Path(scratch))
