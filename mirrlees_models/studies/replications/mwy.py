"""Mankiw, Weinzierl and Yagan (2009): the schedules of their three wage distributions."""

import numpy as np
import pandas as pd

from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.files.loading import load
from mirrlees_models.results.solution import Solution
from mirrlees_models.studies.replications.folder import (
    Folder,
    Panel,
    certified,
    published,
    rate_panel,
)

_PRESETS = ("mwy-2007", "mwy-2007-lognormal", "mwy-1979")
_WAGE = "Wage (2007 dollars an hour)"


def on_their_grid(preset: str) -> Economy:
    """Return one of the paper's economies on its own 144 discrete types."""
    grid = {"types.count": 144, "types.spacing": "level", "types.continuum": False}
    return load(preset, overrides=grid)


def fill(folder: Folder, *, backend: str | None = None) -> None:
    """Solve each preset by their iteration, beside the discrete and the continuous optimum."""
    solved = {
        preset: {
            method: certified(on_their_grid(preset), method, backend=backend)
            for method in ("mwy", "mirrlees", "ode")
        }
        for preset in _PRESETS
    }
    theirs = {preset: solutions["mwy"] for preset, solutions in solved.items()}
    _against_listing(folder, theirs["mwy-2007"])
    totals = [
        {
            "economy": preset,
            "method": method,
            "lowest_consumption": solution.consumption[0],
            "mean_income": solution.economy.masses @ solution.income,
            "welfare": solution.welfare,
        }
        for preset, solutions in solved.items()
        for method, solution in solutions.items()
    ]
    folder.table(
        "totals",
        "Their iteration, the optimum on their grid, and the optimum with a continuum of wages",
        pd.DataFrame(totals),
        {"lowest_consumption": 5, "mean_income": 5, "welfare": 6},
    )
    for preset, solution in theirs.items():
        folder.data(f"schedule-{preset}", solution.table)

    rates = {preset: _rates(solution) for preset, solution in theirs.items()}
    consumption = {preset: (s.economy.wages, s.consumption) for preset, s in theirs.items()}
    folder.figure(
        "schedules",
        "The schedules from their iteration",
        _rate_panel("A. Marginal rates", rates),
        Panel(title="B. Consumption", xlabel=_WAGE, ylabel="Consumption", curves=consumption),
    )
    labels = {
        "mwy": "Their iteration",
        "mirrlees": "Optimum, 144 types",
        "ode": "Optimum, continuum",
    }
    folder.figure(
        "against-the-optimum",
        "Their iteration against the optimum",
        *(
            _rate_panel(preset, {labels[m]: _rates(s) for m, s in solutions.items()}, log_x=True)
            for preset, solutions in solved.items()
        ),
    )


def _against_listing(folder: Folder, solution: Solution) -> None:
    listing, economy = published("mwy"), solution.economy
    rates = np.interp(listing["wages"], economy.wages, solution.marginal_rate)
    rows = [
        ("Iterations", listing["iterations"], len(solution.history)),
        ("Transfer", listing["transfer"], solution.parameters["transfer"]),
        ("Mean income", listing["mean_income"], economy.masses @ solution.income),
        *zip(
            (f"Rate at wage {wage}" for wage in listing["wages"]),
            listing["rates"],
            rates,
            strict=True,
        ),
    ]
    folder.table(
        "listing",
        "mwy-2007 by the authors' published code, run in GNU Octave, and by this package",
        pd.DataFrame(rows, columns=["figure", "published_code", "computed"]),
        {"published_code": 6, "computed": 6},
    )


def _rates(solution: Solution) -> tuple[Array, Array]:
    return solution.economy.wages[1:], solution.marginal_rate[1:]


def _rate_panel(title: str, curves: dict[str, tuple[Array, Array]], log_x: bool = False) -> Panel:
    return rate_panel(title, _WAGE, curves, ylim=(0, 1), log_x=log_x)
