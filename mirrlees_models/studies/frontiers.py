"""The first- and second-best Pareto frontiers between low and high wages."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models import methods
from mirrlees_models._support.figures import Axes, axes_or_new, style_axes
from mirrlees_models._support.formatting import amount_text
from mirrlees_models._support.values import Array, number, whole_number
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.errors import Infeasible, InvalidEconomy, NotApplicable, NotConverged
from mirrlees_models.results.solution import Solution
from mirrlees_models.taxes.linear import Linear

MOST_TYPES = 100
# The low wages' share of all weight stays this far from 0 and 1, where there may be no optimum.
_LEAST_SHARE = 0.01
_MARGIN = 0.15


def plot_pareto_frontiers(
    economy: Economy, *, split: float | None = None, points: int = 25, ax: Axes | None = None
) -> Axes:
    """Draw the utilities that two groups can have together, and return the Axes.

    The axes are the mean utility of the low wages and of the high wages. Each frontier is traced
    by moving the low wages' share of the welfare weight from 1% to 99%. The marks are the outcome
    under an equal lump-sum tax, and the optima under the economy's own welfare function.
    A mark that does not exist is left out.

    Parameters
    ----------
    split
        The lowest wage that counts as high. By default, the groups are as near equal as can be.
    points
        The number of solves for each frontier.

    Raises
    ------
    NotApplicable
        If the economy has extensions, one wage only, or more than 100 types.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> from matplotlib.figure import Figure
    >>> ax = plot_pareto_frontiers(mm.load("two-types"), points=3, ax=Figure().add_subplot())
    >>> ax.get_xlabel()
    'Utility of wage 1'
    """
    require_supported(economy, "plot_pareto_frontiers", Property)
    points = whole_number("points", points, at_least=3, at_most=1000)
    split = _split(economy, split)
    kept = economy.masses > 0
    groups = kept & (economy.wages < split), kept & (economy.wages >= split)
    # Points crowd toward the ends, where the frontiers bend most.
    shares = 0.5 - (0.5 - _LEAST_SHARE) * np.cos(np.linspace(0, np.pi, points))
    masses = [economy.masses[group].sum() for group in groups]
    weights = np.column_stack([shares, 1 - shares]) / masses

    def utilities(consumption: Array, income: Array) -> Array:
        utility = economy.preferences.utility(consumption, income, economy.wages)
        return np.array([np.average(utility[g], weights=economy.masses[g]) for g in groups])

    def point(solution: Solution) -> Array:
        return utilities(solution.consumption, solution.income)

    def frontier(method: str) -> Array:
        return np.array([point(_solve(_weighted(economy, split, *k), method)) for k in weights])

    second_best = frontier("mirrlees")
    if economy.preferences.risk_aversion:
        first_best = frontier("first-best")
    else:
        first_best = np.array(
            [utilities(*each) for each in _quasi_linear(economy, groups, weights)]
        )
    marks = {}
    with suppress(InvalidEconomy, Infeasible, NotConverged):
        marks["No redistribution"] = point(
            methods.evaluate(economy, Linear(rate=0), close_budget="grant")
        )
    with suppress(NotApplicable):
        marks["First-best optimum"] = point(_solve(economy, "first-best"))
    with suppress(NotApplicable):
        marks["Second-best optimum"] = point(_solve(economy, "mirrlees"))
    marks = {label: mark for label, mark in marks.items() if np.isfinite(mark).all()}
    ax = axes_or_new(ax)
    ax.set(xlabel=_label(economy.wages[groups[0]]), ylabel=_label(economy.wages[groups[1]]))
    return _draw(ax, first_best, second_best, marks)


def _draw(ax: Axes, first_best: Array, second_best: Array, marks: Mapping[str, Array]) -> Axes:
    """Draw two frontiers, each a row of two utilities for each point, and the labelled marks."""
    ax.plot(*first_best.T, "--", label="First best")
    ax.plot(*second_best.T, linewidth=2.5, label="Second best")
    styles = {"No redistribution": "ks", "First-best optimum": "C0D", "Second-best optimum": "C1o"}
    for label, point in marks.items():
        ax.plot(*point, styles[label], markeredgecolor="white", ms=8, label=label)
    # The first best runs off toward minus infinity, so the rest sets the frame.
    framed = np.vstack([second_best, *marks.values()])
    low, high = framed.min(axis=0), framed.max(axis=0)
    room = _MARGIN * np.where(high > low, high - low, 1.0)
    across, up = zip(low - room, high + room, strict=True)
    ax.set(xlim=across, ylim=up, title="Pareto frontiers")
    style_axes(ax).legend(frameon=False, loc="lower left")
    return ax


def _split(economy: Economy, split: float | None) -> float:
    kept = economy.masses > 0
    wages, firsts = np.unique(economy.wages[kept], return_index=True)
    if wages.size < 2:
        raise NotApplicable("Everyone has the same wage, so there is no frontier. Add a type.")
    if kept.sum() > MOST_TYPES:
        raise NotApplicable(
            f"The economy has {kept.sum():,} types, and frontiers are drawn for at most "
            f"{MOST_TYPES}. Give one with fewer, such as economy.with_types(20)."
        )
    if split is None:
        below = np.cumsum(economy.masses[kept])[firsts[1:] - 1]
        return float(wages[1 + np.abs(below - 0.5).argmin()])
    if not wages[0] < (split := number("split", split)) <= wages[-1]:
        raise InvalidEconomy(
            f"split is {split:g}, which leaves one group empty. "
            f"Give a wage above {wages[0]:g} and up to {wages[-1]:g}."
        )
    return split


def _weighted(economy: Economy, split: float, low: float, high: float) -> Economy:
    return replace(economy, welfare=Welfare(weights=lambda wage: low if wage < split else high))


def _solve(economy: Economy, method: str) -> Solution:
    solution = methods.run(economy, method)
    if not solution.certificate.passed:
        failures = " ".join(solution.certificate.failures)
        raise NotConverged(f"A {method} point failed its certificate: {failures}", solution)
    return solution


def _quasi_linear(economy: Economy, groups: Any, weights: Array) -> list[tuple[Array, Array]]:
    """Return the first best's consumption and income along the frontier, in closed form.

    The group with less weight consumes nothing, and works more the less weight it has.
    The two corners at equal weights are the ends of the frontier's straight part.
    """
    equal = _solve(replace(economy, welfare=Welfare()), "first-best")
    masses, found = economy.masses, []
    if masses @ equal.consumption < 1e-9 * equal.spending:
        raise NotApplicable(
            "Spending leaves nothing to consume at undistorted incomes. Lower government.spending."
        )
    odds = weights[:, 0] / weights[:, 1]
    for favoured, ratios in (
        (groups[1], [*odds[odds < 1], 1.0]),
        (groups[0], [1.0, *(1 / odds[odds > 1])]),
    ):
        for ratio in ratios:
            income = equal.income * np.where(favoured, 1, ratio**-economy.preferences.frisch)
            left = masses @ income - equal.spending
            found.append((favoured * left / masses[favoured].sum(), income))
    return found


def _label(wages: Array) -> str:
    if wages[0] == wages[-1]:
        return f"Utility of wage {amount_text(wages[0])}"
    return f"Mean utility of wages {amount_text(wages[0])} to {amount_text(wages[-1])}"
