"""The inverse optimum: the welfare weights that make a tax optimal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes, axes_or_new, income_axis, is_wide, style_axes
from mirrlees_models._support.formatting import figure, first_few, percent, rate_text
from mirrlees_models._support.values import Array, runs
from mirrlees_models.economy.coarseness import coarse_grid_warning
from mirrlees_models.economy.economy import Economy, Government, require_supported
from mirrlees_models.economy.feature import STANDARD
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.equilibrium.baseline import money_per_unit, present_equilibrium
from mirrlees_models.equilibrium.derived_economies import with_weights
from mirrlees_models.errors import InvalidEconomy, NotApplicable
from mirrlees_models.results.display import money, money_column, printed_rows
from mirrlees_models.results.evaluation import evaluate_tax
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns
from mirrlees_models.studies.inverse_weights import continuum_weights, inverse_weights
from mirrlees_models.taxes.schedule import Tax

# A marginal weight this near 0 is rounding error.
_ROUNDING = 1e-6
_VISIBLE_FALL = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inversion(Study):
    """What `invert` found. Arrays are in wage order, and NaN for a type of no mass.

    Attributes
    ----------
    weights
        On utility, as in `Welfare`, with a mean of 1.
    marginal_weights
        The public funds that the planner would give up for a unit of the type's consumption.
    identified
        False in and just above a bunch, where the types are given one common weight.
    inefficient_ranges
        Pairs of incomes between which a weight is negative: a tax cut there pays for itself.
    economy
        The economy with the nearest weights that are not negative, which spends what the tax
        raises. Its optimum is the tax, as far as any optimum can be.
    """

    economy: Economy
    income: Array
    marginal_rate: Array
    weights: Array
    marginal_weights: Array
    identified: Any
    inefficient_ranges: list[tuple[float, float]]
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each type, in the economy's own units."""
        return pd.DataFrame(
            {
                "wage": self.economy.wages,
                "mass": self.economy.masses,
                "income": self.income,
                "marginal_rate": self.marginal_rate,
                "weight": self.weights,
                "marginal_weight": self.marginal_weights,
                "identified": self.identified,
            }
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the marginal weights against income, and return the Axes."""
        ax, shown, unit = axes_or_new(ax), self.economy.masses > 0, money_per_unit(self.economy)
        if _is_sample(self.economy):
            ranks = np.cumsum(self.economy.masses) - self.economy.masses / 2
            shown &= (ranks > 0.002) & (ranks < 1 - 1e-5)
            shown[[0, -1]] = False
        income, weights = unit * self.income[shown], self.marginal_weights[shown]
        drawn = income > 0 if is_wide(income) else slice(None)
        marker = "o" if income.size <= 30 else ""
        ax.plot(income[drawn], weights[drawn], marker=marker, label="Marginal weight")
        income_axis(ax, income, self.economy.units.currency)
        ax.set_xlim(ax.get_xlim())
        for i, (low, high) in enumerate(unit * np.array(self.inefficient_ranges)):
            ax.axvspan(low, high, color="C3", alpha=0.2, label="" if i else "Pareto inefficient")
        if income.size > 30:
            # The spike at a kink would flatten the rest.
            low, high = np.percentile(weights, [2, 98])
            ax.set_ylim(min(low, 0) - 0.25, max(high, 1) + 0.25)
        ax.set_title("The inverse optimum")
        ax.set_ylabel("Value of a unit of consumption, in public funds")
        return style_axes(ax)

    def __repr__(self) -> str:
        count = len(self.inefficient_ranges)
        return f"<Inversion: {self.income.size:,} types, {count} Pareto inefficient ranges>"

    def _title(self) -> str:
        return f"The welfare weights that make this tax optimal, {self.income.size:,} types"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        rows, cells = printed_rows(self.economy, None)
        table = self.table.iloc[rows]
        cells["Income"] = money_column(self.economy, table["income"])
        cells["Marginal rate"] = [rate_text(rate) for rate in table["marginal_rate"]]
        cells["Weight"] = [figure(weight, 4) for weight in table["weight"]]
        cells["Marginal weight"] = [figure(weight, 4) for weight in table["marginal_weight"]]
        return [cells]

    def _findings(self) -> list[str]:
        ranges = [
            f"{money(self.economy, low)} to {money(self.economy, high)}"
            for low, high in self.inefficient_ranges
        ]
        if not ranges:
            return ["No range of incomes has a negative weight.", *self.notes]
        verdict = "The tax is Pareto inefficient: weights are negative"
        meaning = "A cut in the tax owed at those incomes alone would raise revenue."
        if coarse_grid_warning(self.economy):
            verdict = "The tax is Pareto inefficient on this grid: weights are negative"
            meaning = (
                "The grid is coarse, and a real population can bear higher rates than its types "
                "do. Check with more types before you conclude that a cut would raise revenue."
            )
        return [f"{verdict} from {first_few(ranges, 10, 'ranges')}. {meaning}", *self.notes]

    def _document(self) -> dict[str, Any]:
        ranges = self.inefficient_ranges
        return {"types": self.table, "inefficient_ranges": ranges, "notes": self.notes}


def invert(economy: Economy | Solution, tax: Tax | None = None) -> Inversion:
    """Find the welfare weights that make a tax optimal, and where no planner would choose it.

    The economy's own weights and spending play no part.

    Parameters
    ----------
    economy
        An economy, or a `Solution`, whose allocation is then inverted.
    tax
        By default the economy's present tax.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> economy = mm.load("two-types", overrides={"welfare.weights": [1.2, 0.7]})
    >>> invert(economy, mm.solve(economy).schedule).weights.round(6)
    array([1.2, 0.7])
    """
    economy, consumption, income, tax = _allocation(economy, tax)
    present = np.flatnonzero(economy.masses > 0)
    wages, firsts, group = np.unique(economy.wages[present], return_index=True, return_inverse=True)
    rows, masses = present[firsts], np.bincount(group, economy.masses[present]).astype(float)
    weights_of = continuum_weights if economy.is_continuum else inverse_weights
    found = weights_of(economy.preferences, wages, masses, consumption[rows], income[rows])
    if not np.isfinite(found.weights).all():
        wage = wages[np.argmin(np.isfinite(found.weights))]
        raise NotApplicable(
            f"Under this tax the marginal utility of wage {wage:g} is not finite, so it has no "
            "weight. Give the tax a grant."
        )

    def by_type(values: Any, absent: Any = np.nan) -> Any:
        result = np.full(economy.wages.size, absent)
        result[present] = values[group]
        return result

    rates = economy.preferences.marginal_rate(consumption, income, economy.wages)
    negative = found.marginal_weights < -_ROUNDING - found.errors
    notes = _notes(economy, negative, rates[rows], found.identified)
    if economy.is_continuum:
        negative = (negative | _past_a_fall(tax, income[rows])) & ~_at_the_ends(found.identified)
    elif _is_sample(economy):
        negative[: 1 + (wages[0] == 0)] = negative[-1] = False
    mean = masses @ found.weights
    revenue = Government(spending=float(economy.masses @ (income - consumption)))
    nearest = by_type(found.nearest / (masses @ found.nearest), 0.0)
    return Inversion(
        economy=with_weights(economy, nearest, government=revenue),
        income=income,
        marginal_rate=rates,
        weights=by_type(found.weights / (mean if mean > 0 else masses @ np.abs(found.weights))),
        marginal_weights=by_type(found.marginal_weights),
        identified=by_type(found.identified, False),
        inefficient_ranges=_ranges(negative, income[rows]),
        notes=notes,
    )


def _allocation(
    given: Economy | Solution, tax: Tax | None
) -> tuple[Economy, Array, Array, Tax | None]:
    economy = given.economy if isinstance(given, Solution) else given
    require_supported(economy, "invert", STANDARD)
    if isinstance(given, Solution) and tax is None:
        if given.certificate.claim == "first best":
            raise NotApplicable("A first best has no tax on income to invert. Solve by mirrlees.")
        return economy, given.consumption, given.income, given.tax
    if tax is None and economy.status_quo is None:
        raise InvalidEconomy("This economy has no present tax. Give a tax, or a [status_quo].")
    found = present_equilibrium(economy) if tax is None else evaluate_tax(economy, tax)
    return economy, found.consumption, found.income, found.tax


def _past_a_fall(tax: Tax | None, income: Array) -> Any:
    """Return which cells are the first above an income at which the marginal rate drops.

    Nobody earns the incomes around such a kink, and filling that gap raises revenue. The weight of
    the one wage that jumps across is negative, but a cell's mean weight may hide that.
    """
    past = np.zeros(income.size + 1, dtype=bool)
    if tax is not None:
        kinks = tax.breakpoints
        falls = tax.marginal_rate(kinks * (1 - 1e-9)) - tax.marginal_rate(kinks)
        past[np.searchsorted(income, kinks[falls > _VISIBLE_FALL])] = True
    return past[:-1]


def _is_sample(economy: Economy) -> bool:
    """Return whether the types stand for a continuum, which goes on beyond both ends."""
    return isinstance(economy.own_grid.types, WageGrid) and economy.wages.size > 3


def _at_the_ends(identified: Any) -> Any:
    """Return which types lie below the first whose weight is identified, or above the last."""
    return (np.cumsum(identified) == 0) | (np.cumsum(identified[::-1])[::-1] == 0)


def _ranges(negative: Any, income: Array) -> list[tuple[float, float]]:
    """A weight follows from the rates at a type's income and the one below, so both count."""
    return [(float(income[a - 1]) if a else 0.0, float(income[b])) for a, b in runs(negative)]


def _notes(economy: Economy, negative: Any, rates: Array, identified: Any) -> tuple[str, ...]:
    if economy.is_continuum:
        ends = (
            "The lowest and the highest few types are where the grid was cut. Their weights are "
            "known only in sum, and are not counted in any range."
        )
        return (ends, *_on_bunches(identified | _at_the_ends(identified)))
    notes = []
    if abs(rates[-1]) > _ROUNDING:
        notes.append(
            f"The highest type faces a rate of {percent(rates[-1])}, where every optimum has 0."
        )
    if _is_sample(economy) and (notes or negative[0]):
        notes.append(
            "The weights of the first and last types reflect where the grid was cut, and are not "
            "counted in any range."
        )
    return (*notes, *_on_bunches(identified))


def _on_bunches(identified: Any) -> list[str]:
    if count := int((~identified).sum()):
        return [f"The weights of {count:,} types in or beside a bunch are known only in sum."]
    return []
