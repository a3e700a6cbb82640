"""A solution's tax rates against income, beside those of the present tax."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.figures import Axes, plot_rates
from mirrlees_models._support.values import Array, flag
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import baseline, money_per_unit
from mirrlees_models.results.display import label_of, people_in, rows_at, schedule_label
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    import pandas as pd

    from mirrlees_models.results.solution import Solution

# Beyond these percentiles of earners, rates are those of the grid's ends more than of people.
COMMON_PERCENTILES = (1, 99.9)
_FEWEST_ON_A_FINE_GRID = 50
_TITLES = {
    "first-best": "The first best",
    "status-quo": "The present tax",
    "evaluate": "The reform",
    "certify": "The given allocation",
    "mwy": "The tax from Mankiw, Weinzierl and Yagan's iteration",
    "tax-formula": "The tax from Heathcote and Tsujiyama's formula",
    "lockwood": "The tax from Lockwood and Sial's iteration",
}
_FAMILIES = {
    "linear": "flat tax",
    "hsv": "HSV tax",
    "polylog": "polylog tax",
    "brackets": "tax in brackets",
}


def plot(solution: "Solution", ax: Axes | None, whole_grid: bool) -> Axes:
    """Draw a solution's rates, in the economy's money."""
    table, counted = solution.table, solution.economy.masses > 0
    table = table[np.repeat(counted, len(table) // counted.size)]
    if not flag("whole_grid", whole_grid) and has_fine_grid(solution.economy):
        table = _most_earners(table)
    return plot_rows(solution, table, ax)


def has_fine_grid(economy: Economy) -> bool:
    """Return whether there are so many wages that a plot leaves out the grid's ends."""
    return np.unique(economy.wages[economy.masses > 0]).size >= _FEWEST_ON_A_FINE_GRID


def plot_rows(solution: "Solution", table: "pd.DataFrame", ax: Axes | None) -> Axes:
    """Draw the rates in some rows that have the columns of a solution's table."""
    economy, unit = solution.economy, money_per_unit(solution.economy)
    income = table["income"].to_numpy()
    rates = [name for name in table if name.endswith(("_rate", "emigration"))]
    curves = {label_of(name): (unit * income, table[name].to_numpy()) for name in rates}
    if solution.tax is not None and not economy.traits:
        gaps = _across_notches(solution.tax, income)
        curves = {
            label: (np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan))
            for label, (x, y) in curves.items()
        }
    if groups := _kinds_of_people(economy, table):
        marginal = table["marginal_rate"].to_numpy()
        curves = {
            f"Marginal rate, {name}": (unit * income[rows], marginal[rows])
            for name, rows in groups.items()
        }
    if "earners" in table:
        alone = table[table["earners"] == 1]
        curves["Second earner's tax rate"] = (
            unit * alone["income"].to_numpy(),
            alone["second_earner_tax_rate"].to_numpy(),
        )
    present = {}
    if economy.status_quo is not None and solution.method != "status-quo" and income.max() > 0:
        incomes, marginal, average = _rates_of(baseline(economy).tax, income)
        name = "present tax, smoothed" if economy.law.smoothing else "present tax"
        present[f"Marginal rate, {name}"] = unit * incomes, marginal
        if not groups:
            present[f"Average rate, {name}"] = unit * incomes, average
    return plot_rates(
        curves,
        ax=ax,
        currency=economy.units.currency,
        title=title_of(solution),
        joined=economy.traits is None,
        behind=present,
    )


def title_of(solution: "Solution") -> str:
    """Return what a figure calls a result."""
    if family := _FAMILIES.get(solution.parameters.get("family", "")):
        return f"The best {family}"
    return _TITLES.get(solution.method, "The optimal tax")


def _most_earners(table: "pd.DataFrame") -> "pd.DataFrame":
    earners = table[table["income"] > 0].sort_values("income", kind="stable")
    people = people_in(earners).to_numpy()
    if not people.sum() > 0:
        return table
    low, high = earners["income"].to_numpy()[rows_at(people / people.sum(), COMMON_PERCENTILES)]
    return table[table["income"].between(low, high)] if low < high else table


def _rates_of(tax: Tax, earned: Array) -> tuple[Array, Array, Array]:
    """Return incomes that span those earned, with a tax's marginal and average rates at each."""
    low, high, kinks = earned[earned > 0].min(), earned.max(), tax.breakpoints
    kinks = kinks[(kinks > low) & (kinks < high)]
    incomes = np.union1d(np.geomspace(low, high, 400), np.outer(kinks, [1 - 1e-9, 1 + 1e-9]))
    return incomes, tax.marginal_rate(incomes), tax(incomes) / incomes


def _kinds_of_people(economy: Economy, table: "pd.DataFrame") -> dict[str, Any]:
    """Return the rows of each tagged group, or of each set of traits if those are few."""
    if economy.tagging:
        return {name: table["group"].to_numpy() == name for name in economy.tagging.names}
    if "earners" in table:
        return {schedule_label(economy, n): table["earners"].to_numpy() == n for n in (1, 2)}
    traits = list(economy.population.traits)
    if not traits or len(table[traits].drop_duplicates()) > 6:
        return {}
    return {
        ", ".join(f"{name} {value:.3g}" for name, value in zip(traits, values, strict=True)): rows
        for values, rows in table.groupby(traits).indices.items()
        for values in [np.atleast_1d(values)]
    }


def _across_notches(tax: Tax, income: Array) -> Any:
    """Return the rows that follow a notch. A line to one would show rates that nobody faces."""
    points = tax.breakpoints[tax.breakpoints > 0]
    notches = points[np.abs(tax(points * (1 + 1e-9)) - tax(points * (1 - 1e-9))) > 1e-6 * points]
    rows = np.unique(np.searchsorted(income, notches, side="right"))
    return rows[(rows > 0) & (rows < income.size)] if 10 * rows.size < income.size else rows[:0]
