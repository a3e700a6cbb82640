"""Where to reform: what a small change in the marginal rate at each income would raise.

A higher rate in a narrow band of income takes a unit more from everyone above it. People in the
band work less, and those above respond to being poorer (Saez 2001). Each response is measured by
changing the whole tax a little, so it holds for any utility, and with a choice of whether to work.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import (
    Axes,
    axes_or_new,
    income_axis,
    percent_ticks,
    style_axes,
)
from mirrlees_models._support.formatting import figure, rate_text
from mirrlees_models._support.values import Array, runs
from mirrlees_models.economy.coarseness import FEWEST_IN_A_SAMPLE
from mirrlees_models.economy.economy import Economy, require_status_quo, require_supported
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import Baseline, money_per_unit, present_equilibrium
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.errors import NotApplicable
from mirrlees_models.results.display import money, money_column, rows_at
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns
from mirrlees_models.taxes.benefit import Benefit
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax

# Of earners.
_PERCENTILES = np.append(np.arange(1, 100), [99.5, 99.9])
_PRINTED = (5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99, 99.9)
_STEP = 1e-7
# A type whose income moves by more than this share has leapt across a gap in incomes.
_LEAP = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class SmallReforms(Study):
    """What `small_reforms` found."""

    economy: Economy
    _columns: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each percentile of earners.

        Revenue is for each person, when the rate there rises just enough to take one more unit
        from everyone who earns more. `mvpf` is that of a cut, which may pay for itself.
        """
        return pd.DataFrame(self._columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the share of a rise's mechanical revenue that is collected, and return the Axes."""
        ax, incomes = axes_or_new(ax), money_per_unit(self.economy) * self._columns["income"]
        collected = self._columns["revenue"] / self._columns["mechanical_revenue"]
        ax.plot(incomes, collected)
        if (collected < 0).any():
            looks = {"color": "C3", "alpha": 0.3, "linewidth": 0, "label": "A cut pays for itself"}
            ax.fill_between(incomes, collected, where=collected < 0, interpolate=True, **looks)  # type: ignore[arg-type]
            ax.legend(frameon=False)
        income_axis(ax, incomes, self.economy.units.currency)
        percent_ticks(ax.yaxis)
        ax.set(
            ylabel="Share of the mechanical revenue", title="What a higher marginal rate collects"
        )
        return style_axes(ax)

    def _title(self) -> str:
        return "A small change in the marginal rate, by income"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        rows = self.table[self.table["percentile"].isin(_PRINTED)]
        values = zip(rows["mvpf"], rows["pays_for_itself"], strict=True)
        cells = {
            "Percentile": [f"{percentile:g}" for percentile in rows["percentile"]],
            "Income": money_column(self.economy, rows["income"]),
            "Marginal rate": [rate_text(rate) for rate in rows["marginal_rate"]],
            "Mechanical": [figure(amount, 4) for amount in rows["mechanical_revenue"]],
            "Behavioural": [figure(amount, 4) for amount in rows["behavioral_revenue"]],
            "Revenue": [figure(amount, 4) for amount in rows["revenue"]],
            "Value of a cut": ["infinite" if free else figure(v, 2) for v, free in values],
        }
        return [cells]

    def _findings(self) -> list[str]:
        free, income = self._columns["pays_for_itself"], self._columns["income"]
        ranges = [
            " to ".join(dict.fromkeys(money(self.economy, y) for y in income[[first, last]]))
            for first, last in runs(free)
        ]
        where = f"at incomes of {', '.join(ranges)}" if ranges else "at none of these incomes"
        return [
            "Percentiles are of earners. Revenue is for each person, when the rate rises just "
            "enough to take one more unit from everyone who earns more. The value of a cut is its "
            "marginal value of public funds.",
            f"A cut would pay for itself {where}.",
        ]


def small_reforms(economy: Economy) -> SmallReforms:
    """Give the revenue and the marginal value of a small change in the present rate, by income.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> table = small_reforms(mm.load("us")).table.set_index("percentile")
    >>> round(float(table["mvpf"][99]), 2)
    1.17
    """
    _check(economy)
    today = present_equilibrium(economy)
    earners = economy.masses * today.employment * (today.income > 0)
    order = np.argsort(today.income, kind="stable")
    income = today.income[order][rows_at(earners[order] / earners.sum(), _PERCENTILES)]
    to_rate, to_payment, income_slope = _responses(today)
    mechanical, behavioral = np.zeros((2, income.size))
    for rows in economy.population.chains:
        rows = rows[economy.wages[rows] > 0]
        rows = rows[~economy.population.atoms[rows]]
        # People at a kink do not respond to a small change, and have no density of incomes.
        free = income_slope[rows] > 0
        if not free.any():
            continue
        span = income_slope[rows] * np.gradient(np.log(economy.wages[rows]))
        masses = economy.masses[rows]
        above, responding = _above(earners[rows])[free], _above(masses * to_payment[rows])[free]
        effects = responding + (masses * to_rate[rows])[free] / span[free]
        places = np.log(income), np.log(today.income[rows][free])
        mechanical += np.interp(*places, above, left=earners[rows].sum(), right=0)
        behavioral += np.interp(*places, effects, left=responding[0], right=0)
    revenue = mechanical + behavioral
    with np.errstate(all="ignore"):
        mvpf = np.where(revenue > 0, mechanical / revenue, np.inf)
    columns = {
        "percentile": _PERCENTILES,
        "income": income,
        "marginal_rate": today.tax.marginal_rate(income),
        "mechanical_revenue": mechanical,
        "behavioral_revenue": behavioral,
        "revenue": revenue,
        "mvpf": np.where(mechanical > 0, mvpf, np.nan),
        "pays_for_itself": (revenue <= 0) & (mechanical > 0),
    }
    return SmallReforms(economy, columns)


def _check(economy: Economy) -> None:
    require_supported(economy, "small_reforms", [Property.FREE_HOURS, Property.FIXED_WAGES])
    if economy.features.second_schedule:
        require_supported(economy, "small_reforms", [Property.NO_FIXED_COST])
    require_status_quo(economy, "Small reforms change")
    few = min(rows.size for rows in economy.population.chains) < FEWEST_IN_A_SAMPLE
    if few or (economy.traits and economy.traits.by_type):
        raise NotApplicable(
            f"Small reforms need a density of incomes, and so {FEWEST_IN_A_SAMPLE} or more types "
            "that differ in their wages alone. Give [types.distribution], or evaluate a reform."
        )


def _above(amounts: Array) -> Array:
    """Return the total of the higher types, with half of each type's own."""
    return np.cumsum(amounts[::-1])[::-1] - amounts / 2


@np.errstate(all="ignore")
def _responses(today: Baseline) -> tuple[Array, Array, Array]:
    """Return the revenue from each type's response to its rate, and to a payment on work.

    The third array is the slope of its income in the log wage.
    """
    economy = today.economy

    def slopes(changed: Callable[[float], tuple[Economy, Tax]], step: float) -> tuple[Array, Array]:
        """Return the slopes of each type's income, and of its tax under the present schedule."""
        low, high = (best_response(*changed(side * step), allow_destitute=True) for side in (-1, 1))
        paid = [each.employment * (today.tax(each.income) - today.tax(0)) for each in (low, high)]
        smooth = np.abs(high.income - low.income) <= _LEAP * today.income
        rises = high.income - low.income, paid[1] - paid[0]
        income, revenue = (np.where(smooth, rise / (2 * step), 0.0) for rise in rises)
        return income, revenue

    def with_payment(amount: float) -> tuple[Economy, Tax]:
        # Those with no income are paid it back. A benefit cannot be negative, so it starts at 0.
        amount += _STEP * today.output
        refund = (
            Benefit(amount=amount, income_limit=0) if economy.choices.divided.any() else Linear()
        )
        return economy, today.tax + Linear(grant=-amount) + refund

    at_rate = slopes(lambda rate: (economy, today.tax + Linear(rate=rate)), _STEP)[1]
    to_payment = slopes(with_payment, _STEP * today.output)[1]
    income_slope = slopes(
        lambda log: (economy.at_wages(economy.wages * np.exp(log)), today.tax), _STEP
    )[0]
    return at_rate - today.income * to_payment, to_payment, income_slope
