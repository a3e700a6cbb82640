"""Each type's indifference curve through its own bundle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.figures import Axes, axes_or_new, escape_math, style_axes
from mirrlees_models._support.formatting import abbreviated, amount_text
from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import money_per_unit

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

MOST_CURVES = 12
_POINTS = 400
# The frame reaches this far beyond the largest bundle.
_MARGIN = 1.3


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagram:
    """The numbers of a diagram, with one label, bundle and row of `curves` for each type.

    `curves` and `budget` hold consumption at each of `incomes`, or NaN where there is none.
    """

    labels: list[str]
    income: Array
    consumption: Array
    incomes: Array
    curves: Array
    highest_consumption: float
    budget: Array | None = None


def draw(solution: "Solution", ax: Axes | None) -> Axes:
    """Draw the curve and bundle of every type with mass, and the line on which no tax is paid."""
    from matplotlib import colormaps

    ax, currency = axes_or_new(ax), solution.economy.units.currency
    drawn = diagram(solution, np.flatnonzero(solution.economy.masses))
    incomes, count = drawn.incomes, len(drawn.labels)
    for index, label in enumerate(drawn.labels):
        color = f"C{index}" if count <= 4 else colormaps["viridis"](0.9 * index / (count - 1))
        ax.plot(incomes, drawn.curves[index], color=color, label=escape_math(label))
        bundle = drawn.income[index], drawn.consumption[index]
        ax.plot(*bundle, "o", color=color, markeredgecolor="white", ms=8, zorder=3, clip_on=False)
    if drawn.budget is not None:
        ax.plot(incomes, drawn.budget, color="0.15", linewidth=1, label="Income after tax")
    ax.plot(incomes, incomes, ":", color="0.5", label="No tax")
    unit = escape_math(f" ({currency})") if currency else ""
    ax.set(xlim=(0, incomes[-1]), ylim=(0, drawn.highest_consumption), title="Indifference curves")
    ax.set(xlabel=f"Income{unit}", ylabel=f"Consumption{unit}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda value, _: abbreviated(value))
    style_axes(ax).legend(frameon=False, loc="lower right", fontsize="small", ncols=1 + (count > 5))
    return ax


def why_no_diagram(economy: Economy) -> str | None:
    """Return the reason why an economy's indifference curves cannot be drawn, if there is one."""
    if (count := np.count_nonzero(economy.masses)) > MOST_CURVES:
        return (
            f"The economy has {count:,} types, and the diagram holds at most {MOST_CURVES}. "
            "Solve one with fewer, such as economy.with_types(5), or draw solution.plot()."
        )
    if economy.participation and economy.participation.hours:
        return (
            "participation.hours fixes each type's income, so it has no curve to move along. "
            "Remove that key, or draw solution.plot()."
        )
    return None


def diagram(solution: "Solution", rows: Any) -> Diagram:
    """Return the diagram of the types in these rows, in the economy's money."""
    economy, scale = solution._allocation.economy, money_per_unit(solution.economy)
    income, consumption = solution.income[rows], solution.consumption[rows]
    highest = _MARGIN * (consumption.max() or 1.0)
    widest = _MARGIN * income.max() or highest
    # A low wage's curve is steep, so points crowd toward 0.
    spread = widest * np.linspace(0, 1, _POINTS) ** 2
    # The bundles' own incomes are among the points, so that each curve meets its bundle exactly.
    incomes = np.union1d(spread, income)
    level = economy.utility.choice_utility(rows, consumption, income)
    curves = _consumption_at(economy, rows[:, None], level[:, None], incomes, 4 * highest)
    return Diagram(
        labels=[_label(economy, row) for row in rows],
        income=scale * income,
        consumption=scale * consumption,
        incomes=scale * incomes,
        curves=scale * curves,
        highest_consumption=scale * highest,
        budget=None if solution.tax is None else scale * (incomes - solution.tax(incomes)),
    )


def _consumption_at(
    economy: Economy, rows: Any, level: Array, incomes: Array, most: float
) -> Array:
    """Return the consumption that gives each level of surplus. Bisection suits any utility."""

    def too_little(consumption: Array) -> Any:
        return economy.utility.choice_utility(rows, consumption, incomes) < level

    nothing = np.zeros((rows.size, incomes.size))
    found = bisect(too_little, nothing, nothing + most, 52)
    return np.where((found > 0) & (found < most * (1 - 1e-12)), found, np.nan)


def _label(economy: Economy, row: int) -> str:
    population = economy.population
    parts = [f"Wage {amount_text(economy.wages[row])}"]
    if economy.tagging:
        parts.append(str(economy.tagging.names[population.groups[row]]))
    parts += [f"{name} {values[row]:.3g}" for name, values in population.traits.items()]
    return ", ".join(parts)
