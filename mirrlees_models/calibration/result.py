"""What `calibrate` returns: an economy, beside the data that it was fitted to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from mirrlees_models._support.disk import PathLike, write_text
from mirrlees_models._support.figures import (
    Axes,
    axes_or_new,
    escape_math,
    percentile_ticks,
    style_axes,
)
from mirrlees_models._support.formatting import counted, figure, readable, with_currency
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.fitting import Fitted, split_by_group
from mirrlees_models.calibration.incomes import DECILES, Figures, Sample, sample_figures
from mirrlees_models.calibration.present_tax import everyones_incomes
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import baseline, spending
from mirrlees_models.equilibrium.budget import lacks_level
from mirrlees_models.equilibrium.wages.costs import shares_and_elasticities
from mirrlees_models.files.economy_file import economy_document, economy_text
from mirrlees_models.results import study
from mirrlees_models.results.display import rows_at
from mirrlees_models.results.tables import Columns

_LABELS = {
    "mean": "Mean",
    **{name: name.replace("_", " ").capitalize() for name in DECILES},
    "top_10_share": "Top 10% share",
    "top_1_share": "Top 1% share",
    "top_0_1_share": "Top 0.1% share",
    "top_1_mean": "Top 1% mean",
    "revenue": "Revenue",
}
_PERCENTILES = (5, 10, 25, 50, 75, 90)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(study.Study):
    """An economy that was fitted to incomes. Its unit of income is the data's.

    Attributes
    ----------
    data
        What was read: its layout, rows, count of people, mean, deciles and top shares, and the
        revenue that the present law raises on those incomes, for each person.
    estimated
        The figures of `data` that a table does not give, which come from the fitted curve.
    notes
        What was done to the data.
    points
        Ranks in the data, and the income at each.
    tail_percentile
        Where the Pareto tail starts.
    """

    economy: Economy
    data: Mapping[str, Any]
    estimated: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    points: tuple[Array, Array]
    tail_percentile: float
    _fitted: Fitted

    @property
    def fit(self) -> dict[str, float]:
        """The same figures for the economy under its present tax, and its tail's Pareto index."""
        wages, income = self.economy.wages, baseline(self.economy).income
        below = np.flatnonzero(wages < wages[-1])[-1]
        slope = np.log(income[-1] / income[below]) / np.log(wages[-1] / wages[below])
        index = self.economy.types.distribution.pareto_index / slope if slope > 0 else np.nan  # type: ignore[union-attr]
        figures = _implied_figures(self.economy, self._fitted.added)
        return figures | {"pareto_index": float(index)}

    @property
    def smoothing(self) -> float:
        """The spread by which the law was smoothed."""
        return self.economy.law.smoothing

    @property
    def groups(self) -> pd.DataFrame | None:
        """Each group's share of people, and its mean and median in the data and the economy."""
        return _group_table(self.economy, self._fitted) if self.economy.tagging else None

    @property
    def employment(self) -> pd.DataFrame | None:
        """With costs of working, the employment rate and its elasticity at workers' percentiles."""
        return _employment_table(self.economy) if self.economy.participation else None

    @property
    def table(self) -> pd.DataFrame:
        """Each figure in the data and in the economy. Shares are fractions."""
        fit = self.fit
        rows = [
            (name, self.data[name], fit[name], name in self.estimated)
            for name in _LABELS
            if name in self.data
        ]
        return pd.DataFrame(rows, columns=["figure", "data", "fit", "estimated"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data's incomes and the economy's against the percentile."""
        # Against the log odds of the rank, the log of a Pareto tail is a straight line.
        ax, currency = axes_or_new(ax), escape_math(self.economy.units.currency)
        income, masses = _implied_incomes(self.economy, self._fitted.added)
        places, given = _by_log_odds(*self.points)
        odds, fitted = _by_log_odds(np.cumsum(masses) - masses / 2, income)
        low, high = places.min(initial=-2) - 0.7, places.max(initial=4) + 1
        shown, tail = (odds >= low) & (odds <= high), logit(self.tail_percentile / 100)
        ax.plot(places, given, "o", ms=4, color="C1", label="Data")
        ax.plot(odds[shown], fitted[shown], color="C0", label="Economy, under the present tax")
        ax.axvspan(min(tail, high), high, color="0.93", zorder=0, label="Pareto tail")
        percentile_ticks(ax, np.array([0.1, 1, 10, 50, 90, 99, 99.9, 99.99, 99.999]))
        ax.set(xlim=(low, high), yscale="log", xlabel="Percentile", ylabel="Income (log scale)")
        ax.yaxis.set_major_formatter(lambda value, _: f"{currency}{value:,.12g}")
        ax.yaxis.set_minor_formatter("")
        ax.set_title(escape_math(self.source))
        return style_axes(ax)

    def save(self, path: PathLike) -> None:
        """Write the economy to a .toml file, or this report to .json, .csv, .tex or .txt."""
        if Path(path).suffix.lower() not in (".toml", ""):
            return super().save(path)
        write_text(
            path, economy_text(self.economy, [f"Calibrated to {self._title()}.", *self.notes])
        )

    def _document(self) -> dict[str, Any]:
        extra = {"groups": self.groups, "employment": self.employment}
        return {
            "data": self.data,
            "estimated": self.estimated,
            "fit": self.fit,
            **{name: rows.to_dict("records") for name, rows in extra.items() if rows is not None},
            "smoothing": self.smoothing,
            "tail_percentile": self.tail_percentile,
            "notes": self.notes,
            "economy": economy_document(self.economy)[0],
        }

    def _title(self) -> str:
        data = self.data
        weighted = data["count"] is not None and data["count"] != data["rows"]
        count = f", for a count of {readable(data['count'])}" if weighted else ""
        return f"{self.source}: {counted(data['rows'], 'row')} of {data['layout']}{count}"

    def _cell(self, name: str, value: Any) -> str:
        if name.endswith(("share", "employment", "rate")):
            return f"{value:.2%}"
        if name in ("group", "percentile", "elasticity"):
            return f"{value:.3f}" if name == "elasticity" else str(value)
        digits = figure(
            value, max(4 - math.floor(math.log10(abs(self.data["mean"]) or 1)), 0), most=math.inf
        )
        return with_currency(digits, self.economy.units.currency)

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        rows = []
        for name, data, fit, estimated in self.table.itertuples(index=False):
            mark = "~" if estimated else ""
            rows.append((_LABELS[name], mark + self._cell(name, data), self._cell(name, fit)))
        found: list[Columns] = [pd.DataFrame(rows, columns=["Figure", "Data", "Economy"])]
        for table in (table for table in (self.groups, self.employment) if table is not None):
            cells = {
                name.replace("fit_", "economy_").replace("_", " ").capitalize(): [
                    self._cell(name, value) for value in table[name]
                ]
                for name in table
            }
            found.append(cells)
        return found

    def _findings(self) -> list[str]:
        economy, lines = self.economy, list(self.notes)
        if self.estimated:
            lines.insert(
                0, "~ The table does not give this figure, so it is from the fitted curve."
            )
        lines.append(
            f"Above percentile {self.tail_percentile:.6g}, incomes are Pareto with index "
            f"{self.fit['pareto_index']:.3g}."
        )
        income = baseline(economy).income
        at_kinks = np.isin(income, baseline(economy).tax.breakpoints)
        if bunched := (economy.masses * baseline(economy).employment) @ at_kinks:
            lines.append(f"Wages are smooth, so {bunched:.2%} of people bunch at kinks.")
        share = spending(economy) / baseline(economy).output
        return [*lines, f"The economy has {income.size:,} types, and spends {share:.1%} of output."]


def _by_log_odds(ranks: Array, incomes: Array) -> tuple[Array, Array]:
    """Return the log odds of the ranks, and the incomes, of the points that can be drawn."""
    kept = (incomes > 0) & (ranks > 0) & (ranks < 1)
    return logit(ranks[kept]), incomes[kept]


def _implied_incomes(
    economy: Economy, added: float, rows: Any = slice(None)
) -> tuple[Array, Array]:
    """Return the distinct incomes of some rows in rising order, and the share of people at each.

    `added` is the mass of non-workers whom the economy has and the data do not. They are left out.
    """
    present = baseline(economy)
    own = np.isin(economy.choices.types, present.rows[rows]) & (present.resident_masses > 0)
    # Groups share wages, and a type of each would make steps in the ranks.
    pairs = np.column_stack([present.row_income, economy.choices.wages])[own]
    pairs[pairs[:, 0] == 0] = 0.0
    pairs, places = np.unique(pairs, axis=0, return_inverse=True)
    income, working = pairs[:, 0], np.bincount(places.ravel(), present.resident_masses[own])
    working[income == 0] = np.maximum(working[income == 0] - added, 0.0)
    return income, working / working.sum()


def _implied_figures(economy: Economy, added: float, rows: Any = slice(None)) -> Figures:
    """Return the mean, deciles and top shares of those people, and the tax that they pay."""
    income, masses = _implied_incomes(economy, added, rows)
    figures, ranks = sample_figures(income, masses, np.cumsum(masses)), np.cumsum(masses)
    for name, rank in DECILES.items():
        if masses[income == 0].sum() <= rank:
            figures[name] = float(np.interp(rank, ranks - masses / 2, income))
    today = baseline(economy)
    return figures | {
        "revenue": today.revenue if economy.couples else float(masses @ today.tax(income))
    }


def revenue_of_the_law(fitted: Fitted) -> float:
    """Return what the present law raises on the data's own incomes, with no smoothing."""
    economy, data = fitted.economy, fitted.incomes
    law: Any = economy.status_quo
    tax = (
        baseline(economy).tax
        if lacks_level(law)
        else law.with_consumption_tax(economy.law.consumption_tax)
    )
    if isinstance(data, Sample) and economy.couples:
        first, second = np.maximum(np.array([data.incomes, data.second_incomes]), 0)
        is_joint = economy.couples.filing == "joint"
        return float(data.masses @ (tax(first + second) if is_joint else tax(first) + tax(second)))
    if isinstance(data, Sample):
        return float(data.masses @ tax(np.maximum(data.incomes, 0)))
    income, masses = everyones_incomes(fitted.earners.curve, fitted.earners.nonworker_share)
    return float(masses @ tax(income))


def _group_table(economy: Economy, fitted: Fitted) -> pd.DataFrame:
    """Return each group's share, and its mean and median in the data and in the economy."""
    assert isinstance(fitted.incomes, Sample)
    population, found = economy.population, []
    samples = split_by_group(fitted.incomes).items()
    for (name, data), rows, added in zip(
        samples, population.members, fitted.added_by_group, strict=True
    ):
        data = data if fitted.settings.nonworkers else data.take(data.incomes > 0)
        both = {"data": sample_figures(data.incomes, data.masses, data.ranks)}
        both["fit"] = _implied_figures(economy, added, rows)
        figures = {f"{side}_{f}": both[side][f] for f in ("mean", "median") for side in both}
        found.append({"group": name, "share": float(economy.masses[rows].sum()), **figures})
    return pd.DataFrame(found)


def _employment_table(economy: Economy) -> pd.DataFrame:
    """Return the employment rate and its elasticity, at some percentiles of workers' incomes."""
    present = baseline(economy)
    workers = economy.masses * present.employment * (present.income > 0)
    rows = rows_at(workers / workers.sum(), _PERCENTILES)
    income, employment = present.income[rows], present.employment[rows]
    reward = present.consumption[rows] + float(present.tax(0))
    return pd.DataFrame(
        {
            "percentile": _PERCENTILES,
            "income": income,
            "participation_tax_rate": 1 - reward / income,
            "employment": employment,
            "elasticity": shares_and_elasticities(present, present.tax)[1][rows],
        }
    )
