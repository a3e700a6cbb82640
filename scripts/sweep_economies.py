"""Solve hundreds of economies that a researcher might try, by `mirrlees` and by `fixed-point`.

Usage: scripts/python scripts/sweep_economies.py [COUNT [FIRST_SEED]]

It lists each economy that a method fails to certify, and each solve that takes over ten times the
median for its size. Every corner of the explorer's sliders is solved too.
"""

import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mirrlees_models as mm
from mirrlees_models.methods import run
from mirrlees_models.studies.explorer.model import CONTROLS, economy_at

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from researchers import researchers_economy

METHODS = ("mirrlees", "fixed-point")


def economies(count: int, first: int) -> Iterator[tuple[str, mm.Economy]]:
    for seed in range(first, first + count):
        yield f"seed {seed}", researchers_economy(seed)
    ends = ((control.start, control.end) for control in CONTROLS.values())
    for corner in itertools.product(*ends) if first == 0 else ():
        values = dict(zip(CONTROLS, corner, strict=True))
        yield f"explorer {corner}", economy_at(values, continuum=False)
        if values["types"] == CONTROLS["types"].start:
            yield f"explorer {corner}, continuum", economy_at(values, continuum=True)


def outcome(economy: mm.Economy, method: str) -> tuple[str, float]:
    start = time.process_time()
    try:
        certificate = run(economy, method).certificate
        word = "certified" if certificate.passed else certificate.failures[0]
    except mm.Infeasible:
        word = "no solution"
    except mm.MirrleesError as error:
        word = type(error).__name__
    return word, time.process_time() - start


def main(count: int = 500, first: int = 0) -> None:
    for method in METHODS:
        run(mm.load("heathcote-tsujiyama", types=400), method)
    names, sizes, seconds, certified, unsolvable = [], [], [], np.zeros(2, int), 0
    for name, economy in economies(count, first):
        words, times = zip(*(outcome(economy, method) for method in METHODS), strict=True)
        if set(words) == {"no solution"}:
            unsolvable += 1
            continue
        if set(words) != {"certified"}:
            print(name, economy, words, np.round(times, 1), flush=True)
        certified += [word == "certified" for word in words]
        names.append(name)
        sizes.append(economy.wages.size)
        seconds.append(times)
    print(f"{len(names)} economies have a solution, and {unsolvable} have none.")
    logs = np.log(sizes)
    for method, passed, times in zip(METHODS, certified, np.transpose(seconds), strict=True):
        ratios = times / [np.median(times[np.abs(logs - size) < np.log(1.5)]) for size in logs]
        slow = {names[i]: round(float(ratios[i])) for i in np.flatnonzero(ratios > 10)}
        print(f"{method}: {passed} certified. Over ten times the median for their size: {slow}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
