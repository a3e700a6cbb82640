"""`bootstrap` beside one calibration and solve, and how often its bands hold the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
from timing import side_by_side, size

import mirrlees_models as mm
from mirrlees_models.studies.bootstrap import figures_of

TAX = mm.Linear(rate=0.3, grant=0.1)
# The share of people above the highest wage is about 1e-8.
WAGES = mm.WageGrid(
    distribution=mm.ExponentiallyModifiedGaussian(normal_variance=0.2, pareto_index=3),
    count=20_000,
    lowest=0.05,
    highest=400,
    nonworker_share=0.02,
    continuum=True,
)
PERCENTILES = [5, 10, 25, 50, 75, 90, 95, 99]


def known_economy() -> tuple[mm.Economy, np.ndarray]:
    """Return an economy that spends what its tax raises, and its incomes under that tax."""
    economy = mm.Economy(types=WAGES, preferences=mm.Separable(), status_quo=TAX)
    present = mm.solve(economy, "status-quo")
    government = mm.Government(spending=present.parameters["revenue"])
    return replace(economy, government=government), present.income


def sample(incomes: np.ndarray, rows: int, seed: int) -> pd.DataFrame:
    drawn = np.random.default_rng(seed).choice(incomes, rows, p=WAGES.masses)
    return pd.DataFrame({"income": drawn})


def speed(incomes: np.ndarray) -> None:
    rows, draws = size((50_000, 200), (2000, 2))
    data = sample(incomes, rows, 0)
    found = mm.calibrate(data, tax=TAX)
    (once, _), (every, _) = side_by_side(
        lambda: mm.solve(mm.calibrate(data, tax=TAX).economy),
        lambda: mm.bootstrap(found, draws=draws, workers=1),
        repeats=2,
    )
    print(f"Once {once:.2f} s, {draws} draws {every:.1f} s, ratio {every / once:.0f}")


def coverage(economy: mm.Economy, incomes: np.ndarray, rows: int, samples: int) -> None:
    truth = np.array([*figures_of(mm.solve(economy, "fixed-point"), PERCENTILES).values()])
    found = []
    for seed in range(samples):
        calibration = mm.calibrate(sample(incomes, rows, seed + 1), tax=TAX)
        bands = mm.bootstrap(
            calibration, draws=size(20, 2), seed=seed, percentiles=PERCENTILES, workers=1
        )
        found.append(bands.table[["estimate", "low", "high", "standard_error"]].to_numpy().T)
    estimate, low, high, error = np.moveaxis(found, 1, 0)
    columns = {
        "truth": truth,
        "covered": ((low <= truth) & (truth <= high)).mean(axis=0),
        "bias": estimate.mean(axis=0) - truth,
        "spread": estimate.std(axis=0, ddof=1),
        "standard_error": error.mean(axis=0),
        "width": (high - low).mean(axis=0),
    }
    print(f"\n{samples} samples of {rows:,} rows")
    print(pd.DataFrame(columns, index=bands.draws.columns).round(4), flush=True)


def main() -> None:
    known, earned = known_economy()
    speed(earned)
    for rows in size([5_000, 50_000], [2000]):
        coverage(known, earned, rows, size(150, 2))
