"""Time this checkout against the first release, which is unpacked from git beside it.

Usage: scripts/python scripts/benchmark_release.py [NAME ...]

Each version runs in a process of its own, one after the other. Times are CPU seconds, the
least of three runs for all but the longest work.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

RELEASE = "fdfd1a2"
ROOT = Path(__file__).resolve().parents[1]


def calibrated(mm: Any) -> Any:
    """Return an economy in dollars, with a Pareto tail and the kinks of a US-like tax."""
    if path := os.environ.get("BENCHMARK_ECONOMY"):
        return mm.load(path)
    wages = mm.WagePercentiles(
        percentiles=[1, 10, 25, 50, 75, 90, 99, 99.9],
        wages=[5400, 21_000, 37_000, 61_000, 97_000, 152_000, 380_000, 910_000],
        pareto_index=2.7,
    )
    tax = mm.Brackets(
        thresholds=[0, 12_000, 22_000, 47_000, 59_000, 160_000, 196_000, 592_000],
        rates=[-0.26, 0.18, 0.35, 0.2, 0.3, 0.25, 0.34, 0.39],
    )
    types, government = (
        mm.WageGrid(distribution=wages, count=2000),
        mm.Government(spending_share=0.2),
    )
    return mm.Economy(
        types=types, preferences=mm.Separable(), government=government, status_quo=tax
    )


def works(mm: Any) -> dict[str, Callable[[], Any]]:
    capped = {"types.count": 1000, "limits.max_marginal_rate": 0.5}
    return {
        "free": lambda: mm.solve(calibrated(mm), "ramsey", brackets=3),
        "polylog": lambda: mm.solve(calibrated(mm), "ramsey"),
        "fixed": lambda: mm.solve(calibrated(mm), "ramsey", thresholds=[0, 50_000, 250_000]),
        "compare": lambda: mm.compare(calibrated(mm)).solutions["ramsey"],
        "pareto": lambda: mm.solve(
            replace(calibrated(mm), limits=mm.Limits(pareto_improving=True))
        ),
        "cap": lambda: mm.solve(mm.load("heathcote-tsujiyama", overrides=capped)),
        "10000": lambda: mm.solve(mm.load("heathcote-tsujiyama")),
    }


def measure(names: list[str]) -> None:
    """Print each work's time and gain, for whichever version is on the path."""
    import mirrlees_models as mm

    warnings.simplefilter("ignore")
    mm.solve(calibrated(mm).with_types(150), "ramsey", family="linear")
    if "compare" in names:
        # The other methods have kernels of their own, and compiling is not what is timed.
        mm.compare(calibrated(mm).with_types(150), options={"ramsey": {"family": "linear"}})
    found = {}
    for name in names:
        runs = [
            cold_start() if name == "cold" else timed(works(mm)[name])
            for _ in range(1 if name == "free" else 3)
        ]
        found[name] = min(runs)
    print(json.dumps(found))


def timed(work: Callable[[], Any]) -> tuple[float, float, bool]:
    start = time.process_time()
    solution = work()
    return time.process_time() - start, solution.welfare_gain_pct, solution.certificate.passed


def cold_start() -> tuple[float, float, bool]:
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "mirrlees_models", "solve", "two-types"]
    status = subprocess.run(command, capture_output=True).returncode
    return sum(os.times()[2:4]) - before, 0.0, status == 0


def in_version(folder: Path, names: list[str]) -> dict[str, list[Any]]:
    environment = os.environ | {
        "PYTHONPATH": str(folder),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, __file__, "--measure", *names]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        old, new = in_version(Path(folder), names), in_version(ROOT, names)
    print(f"{'Work':<10}{'Release':>9}{'Now':>8}{'Ratio':>7}{'Change of gain':>16}  Certificate")
    for name in names:
        (before, old_gain, _), (now, gain, passed) = old[name], new[name]
        verdict = "passed" if passed else "FAILED"
        print(
            f"{name:<10}{before:9.2f}{now:8.2f}{before / now:7.1f}{gain - old_gain:16.4f}  "
            f"{verdict}"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2:])
    else:
        main(
            sys.argv[1:]
            or ["free", "polylog", "fixed", "compare", "pareto", "cap", "10000", "cold"]
        )
