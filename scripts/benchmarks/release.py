"""This checkout against the last release, which is unpacked from git beside it.

Each version runs in processes of its own, and the two take turns. Every grid is stated in full, so
that both solve the same problem whatever their defaults are. Utility is logarithmic in consumption,
so a change of welfare of 0.0001 is worth 0.01% of consumption.
"""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from peers.judd_su import two_traits
from timing import passed, side_by_side, size, timed

import mirrlees_models as mm
from mirrlees_models.economy.distributions import quantile
from mirrlees_models.methods import run

RELEASE = "2d4e520"
ROOT = Path(__file__).resolve().parents[2]
# What the installed command runs.
MIRRLEES = "-c", "from mirrlees_models.cli import main; main()"


def in_dollars() -> mm.Economy:
    """Return a continuum with a Pareto tail, under the kinks of a tax like the US's."""
    wages = mm.WagePercentiles(
        percentiles=[1, 10, 25, 50, 75, 90, 99, 99.9],
        wages=[5400, 21_000, 37_000, 61_000, 97_000, 152_000, 380_000, 910_000],
        pareto_index=2.7,
    )
    tax = mm.Brackets(
        thresholds=[0, 12_000, 22_000, 47_000, 59_000, 160_000, 196_000, 592_000],
        rates=[-0.26, 0.18, 0.35, 0.2, 0.3, 0.25, 0.34, 0.39],
    )
    return mm.Economy(
        types=mm.WageGrid(distribution=wages, count=400, lowest=500, highest=2e7, continuum=True),
        preferences=mm.Separable(),
        government=mm.Government(spending_share=0.2),
        status_quo=tax,
    )


def theirs(count: int, continuum: bool) -> mm.Economy:
    grid = {"types.count": count, "types.continuum": continuum}
    return mm.load("heathcote-tsujiyama", overrides=grid)


def calibrated(law: mm.Brackets) -> mm.Solution:
    """Calibrate to 50,000 rows under a law, and return the status quo."""
    incomes = np.random.default_rng(0).lognormal(10.5, 0.85, 50_000)
    found = mm.calibrate(pd.DataFrame({"income": incomes}), tax=law, preferences=mm.GHH())
    return run(found.economy, "status-quo")


def with_a_floor() -> mm.Solution:
    model = mm.mirrlees_model(theirs(10_000, False))
    model.floor = pyo.Constraint(expr=model.consumption[0] >= 0.3)
    return mm.solve(model)


def with_traits(count: int, numbers: list[float], **sections: Any) -> mm.Solution:
    """Solve an economy with two Frisch elasticities, and with these other sections."""
    variance, index, frisch, spending, progressivity = numbers
    wages = mm.ExponentiallyModifiedGaussian(
        normal_variance=variance, pareto_index=index, mean_wage=1
    )
    lowest, highest = quantile(wages, np.array([1e-4, 1 - 1e-4]))
    economy = mm.Economy(
        types=mm.WageGrid(
            distribution=wages, count=count, lowest=lowest, highest=highest, continuum=False
        ),
        preferences=mm.Separable(),
        traits=mm.Traits(independent={"frisch": [0.25, frisch]}),
        government=mm.Government(spending_share=spending),
        status_quo=mm.HSV(progressivity=progressivity),
        **sections,
    )
    return mm.solve(economy)


LEISURE = mm.CustomUtility(expression="log(consumption) + log(1 - hours / 2)")
AGES = mm.Tagging(groups=["young", "old"], shares=[0.44, 0.5], wage_factors=[0.632, 1.1])
WITHDRAWN = mm.Brackets(thresholds=[0, 14_000, 21_000], rates=[0.8, 0.95, 0.45], grant=12_000)
RISING = mm.Brackets(thresholds=[0, 14_000, 60_000], rates=[0.1, 0.2, 0.35], grant=6000)
WORKS = {
    "Calibrate, under rising rates": lambda: calibrated(RISING),
    "Calibrate, under a withdrawn benefit": lambda: calibrated(WITHDRAWN),
    "10,000 discrete types": lambda: mm.solve(theirs(10_000, False)),
    "A plain continuum of 400 types": lambda: mm.solve(theirs(400, True)),
    "The same, with rates capped at 50%": lambda: mm.solve(
        replace(theirs(400, True), limits=mm.Limits(max_marginal_rate=0.5))
    ),
    "In dollars, Ramsey polylog": lambda: mm.solve(in_dollars(), "ramsey"),
    "In dollars, three free brackets": lambda: mm.solve(in_dollars(), "ramsey", brackets=3),
    "In dollars, four free brackets": lambda: mm.solve(in_dollars(), "ramsey", brackets=4),
    "10,000 types, with a floor added": with_a_floor,
    "1,000 types, with utility of leisure": lambda: mm.solve(
        replace(theirs(1000, False), preferences=LEISURE)
    ),
}
# These take the release minutes, so each is timed once.
LONG_WORKS = {
    "Traits, with a floor on consumption": lambda: with_traits(
        100, [0.162, 2.778, 0.808, 0.151, 0.102], limits=mm.Limits(min_consumption=0.441)
    ),
    "Traits, with a floor on rates": lambda: with_traits(
        150, [0.132, 2.347, 0.865, 0.206, 0.192], limits=mm.Limits(min_marginal_rate=0.075)
    ),
    "Traits, with tags": lambda: with_traits(
        200, [0.224, 2.095, 0.556, 0.144, 0.115], tagging=AGES
    ),
    "Judd and Su, 200 wages by 5": lambda: mm.solve(two_traits(200, 5)),
}


def measure(name: str) -> None:
    """Print a work's time and welfare, for whichever version is on the path."""
    warnings.simplefilter("ignore", mm.GridWarning)
    if name in LONG_WORKS:
        mm.solve(two_traits(3, 2))  # Compiling is not timed.
        seconds, found = timed(LONG_WORKS[name], repeats=1)
    else:
        seconds, found = timed(WORKS[name], repeats=4)
    print(json.dumps([seconds, passed(found).welfare]))


def python_in(folder: Path, *arguments: str, check: bool = True) -> subprocess.CompletedProcess:
    """Run Python on one version, which keeps its bytecode as an installed package does."""
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=check)


def refusal_in(folder: Path, *arguments: str) -> None:
    """Run a command that must ask for --income-column."""
    done = python_in(folder, *MIRRLEES, *arguments, check=False)
    assert b"--income-column" in done.stderr, done.stderr.decode()


def row(name: str, before: float, now: float, change_of_welfare: str = "") -> None:
    print(
        f"{name:<38}{before:8.3f}{now:8.3f}{now / before:15.2f}{change_of_welfare:>19}", flush=True
    )


def main() -> None:
    print(f"{'Work':<38}{RELEASE:>8}{'Now':>8}{'Times as long':>15}{'Change of welfare':>19}")
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        # An editable install would otherwise lend the release this checkout's presets.
        (Path(scratch) / "mirrlees_models/data").symlink_to(Path(scratch) / "data")
        folders = Path(scratch), ROOT
        command = *MIRRLEES, "solve", "two-types"
        colds = side_by_side(*(partial(python_in, each, *command) for each in folders), repeats=9)
        row("solve two-types, in a new process", *(cold.seconds for cold in colds))
        if importlib.util.find_spec("taxcalc"):
            (survey := Path(scratch) / "survey.csv").write_text(
                "wages,salary\n" + "".join(f"{k * k},{k}000\n" for k in range(50, 250))
            )
            asked = "calibrate", str(survey), "--tax", "us:2023"
            works = (partial(refusal_in, each, *asked) for each in folders)
            colds = side_by_side(*works, clock=time.perf_counter)
            row("Refusing a column, with us:2023", *(cold.seconds for cold in colds))
        for name in size([*WORKS, *LONG_WORKS], ["A plain continuum of 400 types"]):
            turns = 1 if name in LONG_WORKS else size(2, 1)
            runs = [json.loads(python_in(each, __file__, name).stdout) for each in folders * turns]
            (before, old_welfare), (now, welfare) = min(runs[::2]), min(runs[1::2])
            row(name, before, now, f"{welfare - old_welfare:z.6f}")


if __name__ == "__main__":
    measure(sys.argv[1])
