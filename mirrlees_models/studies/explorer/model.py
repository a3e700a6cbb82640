"""The explorer's economy, and the numbers that it plots. Nothing here knows of the page."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mirrlees_models.economy.distributions import Lognormal
from mirrlees_models.economy.economy import Economy, Government
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.preferences import Separable
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.figures.indifference import Diagram
from mirrlees_models.results.indifference import diagram
from mirrlees_models.results.solution import Solution

MOST_CURVES = 6


class Control(NamedTuple):
    """A slider."""

    title: str
    start: float
    end: float
    step: float
    value: float


CONTROLS = {
    "frisch": Control("Frisch elasticity", 0.1, 2, 0.05, 0.5),
    "risk_aversion": Control("Risk aversion", 0.25, 4, 0.25, 1),
    "log_standard_deviation": Control("Inequality: s.d. of log wages", 0.1, 1, 0.05, 0.6),
    "wage_power": Control("Welfare weights: power of the wage", -3, 1, 0.1, 0),
    "spending_share": Control("Spending: share of untaxed output", 0, 0.5, 0.01, 0.1),
    "types": Control("Number of types", 2, 100, 1, 4),
}


def economy_at(values: Mapping[str, float]) -> Economy:
    """Return the economy at the sliders' values: lognormal wages of mean 1, in equal masses."""
    spread = values["log_standard_deviation"]
    wages = Lognormal(log_mean=round(-(spread**2) / 2, 12), log_standard_deviation=spread)
    return Economy(
        types=WageGrid(distribution=wages, count=round(values["types"]), spacing="quantile"),
        preferences=Separable(risk_aversion=values["risk_aversion"], frisch=values["frisch"]),
        welfare=Welfare(wage_power=values["wage_power"]),
        government=Government(spending_share=values["spending_share"]),
    )


def some_curves(solution: Solution) -> Diagram:
    """Return the diagram of a few types, spread evenly from the lowest to the highest."""
    last = solution.income.size - 1
    return diagram(solution, np.unique(np.linspace(0, last, MOST_CURVES).round().astype(int)))
