"""Solve hundreds of economies that a researcher might try, and compare with an earlier record.

The sweep has standard economies with and without traits, the corners of the explorer's sliders,
economies with features or a margin, and small awkward ones. It lists each solve that is not
certified. Record its results before a change to the solver, and compare with them afterwards:

    scripts/python scripts/sweep_economies.py --record before.json
    scripts/python scripts/sweep_economies.py --compare before.json

A comparison fails if a solve that was certified no longer is, or if its welfare is lower.
"""

import argparse
import itertools
import json
import multiprocessing
import re
import resource
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import mirrlees_models as mm
from mirrlees_models.methods import run
from mirrlees_models.studies.explorer.model import CONTROLS, economy_at

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from awkward_economies import awkward_economy
from researchers import (
    economy_with_a_margin,
    economy_with_features,
    economy_with_traits,
    features_of,
    grid_of,
    margin_and_feature,
    researchers_economy,
)

Outcome = dict[str, Any]
# Welfare is lower only if it falls by more than this share of its size.
SAME_WELFARE = 1e-8


def cases(count: int) -> Iterator[tuple[str, mm.Economy, str]]:
    """Yield the name, the economy and the method of each solve."""
    for seed in range(count):
        economy = researchers_economy(seed)
        yield f"standard {seed}", economy, "mirrlees"
        yield f"standard {seed}", economy, "fixed-point"
        if seed % 2:
            types = grid_of(economy.types.distribution, 400, continuum=True)
            yield f"continuum {seed}", replace(economy, types=types), "mirrlees"
    for seed in range(count * 3 // 2):
        name = f"features {seed} ({', '.join(features_of(seed))})"
        economy = economy_with_features(seed)
        yield name, economy, "mirrlees"
        if seed % 2:
            yield name, economy, "first-best"
        if seed % 4 == 2 and economy.wages.size <= 120:
            yield name, economy, "ramsey"
    for seed in range(count // 2):
        name = f"features with a margin {seed} ({', '.join(margin_and_feature(seed))})"
        economy = economy_with_a_margin(seed)
        yield name, economy, "mirrlees"
        if seed % 2:
            yield name, economy, "first-best"
    for seed in range(count // 2):
        yield f"standard with traits {seed}", economy_with_traits(seed), "mirrlees"
    for seed in range(count // 2):
        economy = awkward_economy(seed, sizes=(5, 10, 30, 100))
        yield f"awkward {seed}", economy, "mirrlees"
        economy = replace(economy, participation=mm.Participation(mean_cost=0.3))
        yield f"awkward with participation {seed}", economy, "mirrlees"
    for corner in itertools.product(*((each.start, each.end) for each in CONTROLS.values())):
        economy = economy_at(dict(zip(CONTROLS, corner, strict=True)), continuum=False)
        yield f"sliders {corner}", economy, "mirrlees"
        if economy.types.count == CONTROLS["types"].end:
            types = grid_of(economy.types.distribution, 200, continuum=True)
            yield f"sliders {corner}, continuum", replace(economy, types=types), "mirrlees"


def solved(economy: mm.Economy, method: str) -> Outcome:
    """Return how a solve ends, with its welfare if it is certified."""
    try:
        solution = run(economy, method, **({"family": "linear"} if method == "ramsey" else {}))
    except mm.MirrleesError as error:
        return {"verdict": type(error).__name__}
    if not solution.certificate.passed:
        return {"verdict": "failed its certificate"}
    return {"verdict": "certified", "welfare": solution.welfare}


def solved_within(seconds: int, economy: mm.Economy, method: str) -> Outcome:
    """Solve in a copy of this process, which the system ends once it has used its CPU time."""

    def work(sender: Connection) -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        sender.send(solved(economy, method) | {"seconds": time.process_time()})

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=work, args=(sender,))
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return {"verdict": "ran out of time or crashed", "seconds": seconds}
    finally:
        child.join()


def setbacks(before: dict[str, Outcome], after: dict[str, Outcome]) -> Iterator[str]:
    """Yield a line for each solve that was certified, and now is not or has lower welfare."""
    for name, new in after.items():
        old = before.get(name)
        if old is None or old["verdict"] != "certified":
            continue
        if new["verdict"] != "certified":
            yield f"{name}: was certified, now {new['verdict']}"
        elif new["welfare"] < old["welfare"] - SAME_WELFARE * max(abs(old["welfare"]), 1):
            yield f"{name}: welfare fell from {old['welfare']:.12g} to {new['welfare']:.12g}"


def summary(outcomes: list[Outcome]) -> str:
    verdicts = Counter(outcome["verdict"] for outcome in outcomes)
    seconds = sum(outcome["seconds"] for outcome in outcomes)
    return f"{len(outcomes)} solves in {seconds:.0f} CPU seconds: {dict(verdicts)}"


def counts_by_feature(outcomes: dict[str, Outcome]) -> Iterator[str]:
    """Yield a summary for each feature. A solve with two features counts under both."""
    groups = defaultdict(list)
    for name, outcome in outcomes.items():
        if listed := re.match(r"features .*\((.*)\)", name):
            for feature in listed[1].split(", "):
                groups[feature].append(outcome)
    for feature in sorted(groups):
        yield f"{feature}: {summary(groups[feature])}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=160, help="the number of standard economies")
    parser.add_argument("--only", default="", help="keep the solves whose names match this regex")
    parser.add_argument("--seconds", type=int, default=15, help="the CPU time allowed each solve")
    parser.add_argument("--record", type=Path, help="write the results to this file")
    parser.add_argument("--compare", type=Path, help="compare with the results in this file")
    given = parser.parse_args()
    before = json.loads(given.compare.read_text()) if given.compare else {}

    # Imports and compilation happen once here, and not in every copy of the process.
    for seed, method in itertools.product((1, 6), ("mirrlees", "first-best", "ramsey")):
        economy = economy_with_features(seed)
        solved(replace(economy, types=grid_of(economy.types.distribution, 8)), method)
    for method in ("mirrlees", "fixed-point"):
        solved(researchers_economy(1), method)

    after = {}
    for description, economy, method in cases(given.count):
        name = f"{description} by {method}"
        if re.search(given.only, name):
            after[name] = solved_within(given.seconds, economy, method)
            if after[name]["verdict"] != "certified":
                print(f"{name}: {after[name]['verdict']}", flush=True)
    print(*counts_by_feature(after), summary(list(after.values())), sep="\n")
    if given.record:
        given.record.write_text(json.dumps(after, indent=1))
    if given.compare:
        print("The record has", summary([before[name] for name in after if name in before]))
        lost = list(setbacks(before, after))
        print("\n".join(lost) or "Every solve that was certified still is, with no lower welfare.")
        sys.exit(bool(lost))


if __name__ == "__main__":
    main()
