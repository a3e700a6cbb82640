"""What users call, through Python and at the command line, at the usual size and ten times it."""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from timing import side_by_side, size

import mirrlees_models as mm

TAX = "[[tax.brackets]]\nthresholds = [0, 30000, 90000]\nrates = [0.15, 0.3, 0.4]\ngrant = 5000\n"
LAW = mm.Brackets(thresholds=[0, 30_000, 90_000], rates=[0.15, 0.3, 0.4], grant=5000)
CAP = {"limits.max_marginal_rate": 0.5}


def economy(**overrides: Any) -> mm.Economy:
    return mm.load("economy.toml", overrides=overrides)


def certified() -> Any:
    best = pd.read_csv("best.csv")
    return mm.certify(economy(), income=best["income"], consumption=best["consumption"])


# Each command, and the same work in Python.
OPERATIONS: dict[str, Callable[[], Any]] = {
    "calibrate survey.csv --tax tax.toml": lambda: mm.calibrate("survey.csv", tax=LAW),
    "solve economy.toml": lambda: mm.solve(economy()),
    "solve economy.toml --set limits.max_marginal_rate=0.5": lambda: mm.solve(economy(**CAP)),
    "solve economy.toml --method first-best": lambda: mm.solve(economy(), "first-best"),
    "solve economy.toml --method fixed-point": lambda: mm.solve(economy(), "fixed-point"),
    "solve economy.toml --method ramsey": lambda: mm.solve(economy(), "ramsey"),
    "solve economy.toml --method ramsey --brackets 3": lambda: mm.solve(
        economy(), "ramsey", brackets=3
    ),
    "solve economy.toml --report page.html": lambda: mm.solve(economy()).report("page.html"),
    "evaluate economy.toml tax.toml --scorecard": lambda: mm.evaluate(economy(), LAW).scorecard(),
    "evaluate economy.toml --small-reforms": lambda: mm.small_reforms(economy()),
    "certify economy.toml best.csv": certified,
    "invert economy.toml": lambda: mm.invert(economy()),
    "refine economy.toml": lambda: mm.refine(economy()),
    "compare economy.toml": lambda: mm.compare(economy()),
    "sweep economy.toml --vary preferences.frisch=0.2:1:5 --workers 1": lambda: mm.sweep(
        economy(), {"preferences.frisch": np.linspace(0.2, 1, 5)}, workers=1
    ),
    "calibrate survey.csv --tax tax.toml --bootstrap 20 --workers 1": lambda: mm.bootstrap(
        mm.calibrate("survey.csv", tax=LAW), draws=20, workers=1
    ),
}
# These models have no grid of wages to multiply. Their own benchmarks try larger sizes.
OTHER_MODELS: dict[str, Callable[[], Any]] = {
    "lifecycle income+fica+basic": lambda: mm.lifecycle.solve(
        mm.lifecycle.load("income+fica+basic")
    ),
    "insurance huggett": lambda: mm.insurance.solve(mm.insurance.load("huggett")),
    "dynamic working-life": lambda: mm.dynamic.solve(mm.dynamic.load("working-life")),
}


def write_inputs(rows: int, types: int) -> None:
    random = np.random.default_rng(7)
    incomes = np.exp(random.normal(10, 0.7, rows) + random.exponential(0.4, rows))
    survey = pd.DataFrame({"income": incomes.round() * (random.random(rows) > 0.08)})
    survey.to_csv("survey.csv", index=False)
    with open("tax.toml", "w") as file:
        file.write(TAX)
    mm.calibrate(survey, tax=LAW, types=types).save("economy.toml")
    mm.solve(economy()).table.to_csv("best.csv", index=False)


def row(command: str, work: Callable[[], Any], types: str) -> None:
    arguments = [sys.executable, "-m", "mirrlees_models", *command.split()]
    cold = partial(subprocess.run, arguments, capture_output=True, check=True)
    times = (each.seconds for each in side_by_side(work, cold, repeats=2))
    print(f"| `{command}` | {types} |", *(f"{seconds:.2f} |" for seconds in times), flush=True)


def main() -> None:
    print("| Command | Types | Python, seconds | Command line, seconds |")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for rows, types in size([(50_000, 400), (500_000, 4000)], [(2000, 30)]):
            write_inputs(rows, types)
            for command in size(list(OPERATIONS), list(OPERATIONS)[:2]):
                row(command, OPERATIONS[command], f"{types:,}")
        for command in size(list(OTHER_MODELS), []):
            row(command, OTHER_MODELS[command], "")
