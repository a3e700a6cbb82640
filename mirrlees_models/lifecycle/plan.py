"""A household's solved life, with its bound and its measures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import IN_FULL, Axes, axes_or_new, style_axes, whole_ticks
from mirrlees_models._support.formatting import amounts, fixed, small
from mirrlees_models._support.values import Array, read_only
from mirrlees_models.lifecycle.household import FORMAT, Household, household_document
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

MEASURES = (
    "utility",
    "upper_bound",
    "gap",
    "spread",
    "labor_change_pct",
    "wealth_change_pct",
    "excess_burden_pct",
    "revenue",
    "bunching_years",
    "flipping_years",
)
_YEARLY = ("income", "labor", "taxes", "consumption", "assets")
_BY_START = ("search_utilities", "start_utilities")
# A gap beyond this share of consumption is explained.
_WIDE_GAP = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Study):
    """A feasible life, and how far from the best it can be.

    Attributes
    ----------
    upper_bound, gap
        No feasible plan has a higher utility, and this share more consumption in every year
        would reach it. Both are None where there is no bound.
    spread
        The same share, from the worst start to this plan. It is evidence, and no bound.
    earnings
        One row for each adult, and one column for each year.
    consumption, assets, taxes
        One entry for each year. Assets are those at its end, and taxes are net of benefits.
    labor_change_pct, wealth_change_pct, excess_burden_pct
        Against a lump-sum tax of the same present value, `revenue`: the change in mean labour
        and in assets at retirement, and the rise in consumption that would make up for the
        distortion. A change from nothing is None.
    bunching_years
        Working years with an income exactly at a notch, or at a kink where the rate rises.
    flipping_years
        Working years spent away from the household's most usual side of the notches and of the
        kinks where the rate falls, or away from its most usual level of discrete labour.
    search_utilities, start_utilities
        Each start's utility before and after the polish.
    capped_starts
        How many starts stopped at `max_iterations`.
    """

    household: Household
    utility: float
    upper_bound: float | None
    gap: float | None
    spread: float | None
    earnings: Array
    consumption: Array
    assets: Array
    taxes: Array
    labor_change_pct: float | None
    wealth_change_pct: float | None
    excess_burden_pct: float
    revenue: float
    bunching_years: int
    flipping_years: int
    search_utilities: Array
    start_utilities: Array
    capped_starts: int
    seconds: float

    def __post_init__(self) -> None:
        for name in ("earnings", "consumption", "assets", "taxes", *_BY_START):
            read_only(getattr(self, name))

    @property
    def income(self) -> Array:
        """The household's earnings in each year, which are 0 in retirement."""
        return self.earnings.sum(axis=0)

    @property
    def labor(self) -> Array:
        """The household's labour in each year."""
        return self._each_adults_labor().sum(axis=0)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each year. A couple has its totals, and then the spouse's part."""
        columns = {name: getattr(self, name) for name in _YEARLY} | self._spouse()
        return pd.DataFrame({"year": np.arange(1, self.assets.size + 1), **columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw earnings, consumption and assets over the life, and return the Axes."""
        ax, years = axes_or_new(ax), np.arange(1, self.assets.size + 1)
        working = slice(self.household.wages.shape[1])
        for label, values in zip(["Earnings", "Spouse's earnings"], self.earnings, strict=False):
            ax.plot(years[working], values[working], ".-", drawstyle="steps-mid", label=label)
        marker = "." if years.size < 3 else ""
        ax.plot(years, self.consumption, "--", marker=marker, label="Consumption")
        stock = ax.twinx()
        shade = stock.fill_between(years, self.assets, color="0.88", label="Assets (right scale)")
        stock.set(ylabel="Assets at the end of the year", ylim=(0, None))
        stock.spines["top"].set_visible(False)
        ax.set(xlabel="Year", ylabel="A year's earnings and consumption", ylim=(0, None))
        ax.set(title=self._subject(), zorder=stock.get_zorder() + 1, facecolor="none")
        whole_ticks(ax.xaxis)
        for axes in (ax, stock):
            axes.yaxis.set_major_formatter(IN_FULL)
        handles = [*ax.get_legend_handles_labels()[0], shade]
        style_axes(ax).legend(
            handles=handles,
            frameon=False,
            ncols=len(handles),
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            fontsize="small",
        )
        return ax

    def __repr__(self) -> str:
        bound = "no bound" if self.gap is None else f"gap {small(self.gap)}"
        return f"<Plan: {self.assets.size} years, utility {self.utility:.10g}, {bound}>"

    def _each_adults_labor(self) -> Array:
        wages, labor = self.household.wages, np.zeros(self.earnings.shape)
        labor[:, : wages.shape[1]] = self.earnings[:, : wages.shape[1]] / wages
        return labor

    def _spouse(self) -> dict[str, Array]:
        if len(self.earnings) == 1:
            return {}
        return {"spouse_income": self.earnings[1], "spouse_labor": self._each_adults_labor()[1]}

    def _subject(self) -> str:
        wages = " and ".join(amounts(self.household.wages[:, 0]))
        who = "Wage" if len(self.earnings) == 1 else f"A couple, {self.household.filing}, at wages"
        return f"{who} {wages}"

    def _title(self) -> str:
        years, starts = self.assets.size, self.start_utilities.size
        counts = f"{years} year{'s' * (years > 1)}, {starts} start{'s' * (starts != 1)}"
        return f"{self._subject()}: {counts}, {self.seconds:.2f} s"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        cells = {}
        for name, column in self.table.items():
            places = 0 if name == "year" else 3 if "labor" in name else None
            texts = amounts(column) if places is None else [fixed(v, places) for v in column]
            cells[name.replace("_", " ").capitalize()] = texts
        return [cells]

    def _findings(self) -> list[str]:
        facts = {"Utility": f"{self.utility:.11g}"}
        if self.upper_bound is not None:
            facts["Upper bound"] = f"{self.upper_bound:.11g}"
            facts["Most that is missing"] = f"{small(self.gap)} of consumption"
        if self.start_utilities.size:
            facts["Best start, unpolished"] = f"{self.search_utilities.max():.11g}"
            facts["Spread across starts"] = f"{small(self.spread)} of consumption"
        for name, value in (
            ("Labour", self.labor_change_pct),
            ("Wealth at retirement", self.wealth_change_pct),
        ):
            if value is not None:
                facts[name] = f"{fixed(value, 2)}% against a lump-sum tax of equal value"
        facts["Excess burden"] = f"{fixed(self.excess_burden_pct, 2)}% of consumption"
        facts["Revenue"] = f"{amounts([self.revenue])[0]} in present value"
        facts["Years of bunching"] = str(self.bunching_years)
        facts["Years of flipping"] = str(self.flipping_years)
        return [*(f"{name:<23} {text}" for name, text in facts.items()), *self._notes()]

    def _notes(self) -> list[str]:
        notes = []
        if self.gap is None:
            why = (
                "pay outgrows the cost of work"
                if len(self.earnings) == 1
                else "a couple's tax is curved"
            )
            if self.household.tax_base == "total_income":
                why = "a tax on total income links the years"
            notes.append(
                f"There is no upper bound, since {why}. The spread across starts is evidence of "
                "accuracy, and no proof."
            )
        elif self.gap > _WIDE_GAP:
            notes.append(
                "The bound lets a year be split between two incomes. Years come whole, so the "
                "best plan can lie this far below it."
            )
        if self.capped_starts:
            notes.append(
                f"{self.capped_starts} of {self.start_utilities.size} starts stopped at "
                "max_iterations, before the search had converged."
            )
        return notes

    def _document(self) -> dict[str, Any]:
        names = (*MEASURES, *_YEARLY, *_BY_START, "capped_starts", "seconds")
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in names},
            **self._spouse(),
            "notes": self._notes(),
            **household_document(self.household),
        }
