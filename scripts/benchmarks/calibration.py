"""`lockwood` against plain NumPy, and `calibrate` against pandas and against known economies."""

import gzip
import itertools
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from peers.oversampling import DESIGNS, misses, oversampled
from peers.plain_lockwood import percentile_table, plain_lockwood
from pyarrow import Table, csv
from timing import certified, preset, side_by_side, size, timed

import mirrlees_models as mm
from mirrlees_models.crosschecks.lockwood import SPECIFICATIONS, fixed_point
from mirrlees_models.equilibrium.baseline import baseline
from mirrlees_models.files.tabular.sources import MAX_BYTES
from mirrlees_models.studies.replications.lockwood import authors_status_quo

FLAT = mm.Linear(rate=0.2, grant=0.1)
BRACKETS = mm.Brackets(thresholds=[0, 0.5, 1.2, 3], rates=[0.1, 0.25, 0.2, 0.4], grant=0.1)


def lockwood() -> None:
    start = authors_status_quo(*percentile_table())
    print("Specification  Plain NumPy  Published steps  Accelerated  Ratio  Largest gap")
    for specification in SPECIFICATIONS[: size(3, 1)]:
        economy = start.economy(specification)
        plain = partial(plain_lockwood, economy, start.rates)
        fast = partial(fixed_point, economy, None, accelerate=True)
        slow = partial(fixed_point, economy, start.rates, accelerate=False)
        (theirs, (rates, _, _)), (published, _), (ours, found) = side_by_side(plain, slow, fast)
        gap = np.abs(rates - found.marginal_rate).max()
        print(
            f"{specification:>13}  {theirs:11.3f}  {published:15.4f}  {ours:11.4f}  "
            f"{theirs / ours:5.0f}  {gap:11.1e}"
        )


def calibration(folder: Path) -> None:
    random, path = np.random.default_rng(0), folder / "incomes.csv"
    print("\n      Rows  pandas  calibrate  Ratio")
    for rows in size([1_250_000, 2_500_000, 5_000_000], [10_000]):
        incomes = np.exp(random.normal(10, 0.7, rows) + random.exponential(0.45, rows))
        columns = {"income": incomes.round(2), "weight": random.uniform(50, 500, rows).round(2)}
        csv.write_csv(Table.from_pydict(columns), path)
        calibrate = partial(mm.calibrate, path, tax=mm.HSV(progressivity=0.181))
        (read, _), (ours, _) = side_by_side(partial(pd.read_csv, path), calibrate)
        print(f"{rows:10,}  {read:6.2f}  {ours:9.2f}  {ours / read:5.2f}")


def under(tax: mm.Linear | mm.Brackets, economy: mm.Economy) -> mm.Economy:
    """Return the economy with this present tax, and spending all that it raises."""
    economy = replace(economy, status_quo=tax)
    return replace(economy, government=mm.Government(spending=baseline(economy).revenue))


def at_ranks(economy: mm.Economy, values: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return np.interp(ranks, np.cumsum(economy.masses) - economy.masses / 2, values)


def optimal_rates(economy: mm.Economy) -> np.ndarray:
    rates = certified(economy, "fixed-point").marginal_rate
    return at_ranks(economy, rates, np.linspace(0.05, 0.99, 95))


def accuracy() -> None:
    """Print the largest error of an optimal rate, in points, after calibrating to known incomes."""
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.55)
    types = mm.WageGrid(distribution=wages, count=4000, lowest=0.06, highest=20, continuum=True)
    lognormal = mm.Economy(types=types, preferences=mm.Separable())
    theirs = preset(10_000, continuum=True)
    economies = {
        "heathcote-tsujiyama": theirs,
        "lognormal, flat": under(FLAT, lognormal),
        "lognormal, GHH, brackets": under(
            BRACKETS, replace(lognormal, preferences=mm.GHH(frisch=0.3))
        ),
        "heathcote-tsujiyama, brackets": under(BRACKETS, theirs),
    }
    print(f"\n{'Economy':30}  Weighted  Thresholds  200,000  20,000  Rounded  Inferred tax")
    for name, economy in list(economies.items())[: size(4, 1)]:
        present, ranks = baseline(economy), np.array([*range(1, 100), 99.5, 99.9])
        thresholds = at_ranks(economy, present.income, ranks / 100)
        weighted = {"income": present.income, "weight": economy.masses}
        draws = [
            [
                np.random.default_rng(seed).choice(present.income, rows, p=economy.masses)
                for seed in range(size(3, 1))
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
        errors, truth = [], optimal_rates(economy)
        for tables in forms:
            tax = {"after_tax_column": "net"} if "net" in tables[0] else {"tax": present.tax}
            found = [
                mm.calibrate(pd.DataFrame(t), preferences=economy.preferences, **tax)
                for t in tables
            ]
            errors.append(max(np.abs(optimal_rates(one.economy) - truth).max() for one in found))
        print(f"{name:30}" + "".join(f"{100 * error:10.2f}" for error in errors))


def oversampling() -> None:
    print("\n      Design  Samples  Worst mean  Worst top 1% share")
    cases = list(itertools.product((1.5, 2, 3), (400, 4000, 40_000), (1, 30, 1000), range(2)))
    cases = size(cases, cases[:1])
    for design in DESIGNS:
        worst = np.zeros(2)
        for seed, (index, rows, factor, _) in enumerate(cases):
            sample, population = oversampled(design, index, rows, factor, seed)
            found = mm.calibrate(sample, tax=mm.HSV(progressivity=0.181))
            worst = np.maximum(worst, np.array(misses(found, population)) * [1, rows >= 4000])
        print(f"{design:>12}  {len(cases):7}  {worst[0]:10.1%}  {100 * worst[1]:11.1f} points")


def refuse(path: Path) -> None:
    try:
        mm.calibrate(path)
    except mm.InvalidEconomy:
        return
    raise SystemExit(f"{path.name} was not refused.")


def refusals(folder: Path) -> None:
    plain, packed = folder / "large.csv", folder / "large.csv.gz"
    with plain.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    # Many small members, so that the size must be found by unpacking.
    packed.write_bytes(gzip.compress(b"1\n" * (MAX_BYTES // 200)) * 101)
    print()
    for path in size([plain, packed], [plain]):
        seconds, _ = timed(partial(refuse, path), repeats=1)
        print(f"{path.name} was refused in {seconds:.3f} s")


def main() -> None:
    lockwood()
    accuracy()
    oversampling()
    with tempfile.TemporaryDirectory() as scratch:
        calibration(Path(scratch))
        refusals(Path(scratch))
