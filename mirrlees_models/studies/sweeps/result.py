"""The result of `sweep`."""

import json
import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.disk import PathLike, atomic, check_suffix
from mirrlees_models._support.figures import (
    Axes,
    axes_or_new,
    escape_math,
    percent_ticks,
    style_axes,
)
from mirrlees_models._support.formatting import amounts, as_given, figure
from mirrlees_models._support.values import choice
from mirrlees_models.results.remarks import GRID_WARNING
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import SUFFIXES, Columns
from mirrlees_models.studies.sweeps.job import Row

_TEXTS = ["backend", "warning", "notes", "reason"]
_MOST_REASONS = 5
_MOST_LABELS = 16
# Methods often agree, and a line must still show under another.
_MARKS = ("o-", "x--", "s-.", "+:")
_WORDS = {
    "types": "Number of types",
    "types.count": "Number of types",
    "preferences.frisch": "Frisch elasticity",
    "preferences.kind": "Kind of utility",
    "preferences.labor_weight": "Weight on the cost of work",
    "government.spending": "Government spending for each person",
    "government.spending_share": "Government spending, as a share of output",
    "welfare.wage_power": "Power of the wage in welfare weights",
    "welfare.consumption_power": "Power of consumption in welfare weights",
    "limits.max_marginal_rate": "Highest marginal rate allowed",
    "limits.min_marginal_rate": "Lowest marginal rate allowed",
    "participation.mean_cost": "Mean cost of working",
    "participation.elasticity": "Participation elasticity",
    "migration.elasticity": "Migration elasticity",
    "couples.elasticity": "Second earners' participation elasticity",
    "law.smoothing": "Spread of earnings",
    "welfare_gain_pct": "Gain over the status quo, % of consumption",
    "mean_marginal_rate": "Mean marginal tax rate",
    "parameters.top_rate": "Marginal tax rate of the top 1%",
    "parameters.winner_share": "Share of people who win",
    "parameters.loser_share": "Share of people who lose",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Study):
    """What `sweep` found.

    Attributes
    ----------
    varied
        The keys that were varied.
    resumed
        The number of points that came from the journal.
    lost
        The number that failed by a fault of the machine. The journal does not keep them.
    """

    varied: tuple[str, ...]
    rows: tuple[Row, ...]
    figures: tuple[str, ...]
    resumed: int
    lost: int

    @property
    def table(self) -> pd.DataFrame:
        """One row for each point, in the grid's order. Rates are fractions."""
        table = pd.DataFrame(self.rows)
        chosen = sorted(name for name in table if name.startswith("parameters."))
        numbers = [*self.figures, *chosen]
        columns = [*self.varied, "method", "converged", "passed", *numbers, *_TEXTS]
        table = table.reindex(columns=columns).astype(dict.fromkeys(numbers, float))
        for key in self.varied:
            if table[key].dtype == object:
                # A column of a Parquet file has one type, and a CSV file has no lists.
                table[key] = [_text(row.get(key)) for row in self.rows]
        return table.astype(dict.fromkeys(_TEXTS, "string"))

    def plot(self, ax: Axes | None = None, *, column: str = "mean_marginal_rate") -> Axes:
        """Draw a column against the first varied key, and return the Axes.

        Each method and each value of the other keys has a line. A failed point leaves a gap.
        """
        table, (first, *others) = self.table, self.varied
        choice("column", column, table.select_dtypes("number").columns.difference(self.varied))
        values = table[column].where(table["passed"])
        if table["passed"].any() and values.isna().all():
            hint = " A gain needs a [status_quo]." if column == "welfare_gain_pct" else ""
            warnings.warn(f"No point has {column}, so the plot is empty.{hint}", stacklevel=2)
        methods = table["method"].unique().tolist()
        lines: dict[str, tuple[list[Any], list[float]]] = {}
        numeric = table[first].dtype.kind in "iuf"
        for row, value in zip(self.rows, values, strict=True):
            parts = [f"{_in_words(key)} = {_brief(row[key])}" for key in others if key in row]
            label = ", ".join([row["method"], *parts] if len(methods) > 1 else parts)
            x, y = lines.setdefault(label, ([], []))
            x.append(row.get(first) if numeric or first not in row else _brief(row[first]))
            y.append(value)
        ax = axes_or_new(ax)
        ax.set(xlabel=escape_math(_in_words(first)), ylabel=escape_math(_in_words(column)))
        if "marginal_rate" in column or column.endswith(("_share", "top_rate")):
            percent_ticks(ax.yaxis)
        return _draw(ax, lines)

    def save(self, path: PathLike) -> None:
        """Write a .csv, .parquet, .json, .tex or .txt file, whole or not at all."""
        check_table_path(path)
        if not is_parquet(path):
            return super().save(path)
        with atomic(path) as scratch:
            self.table.to_parquet(scratch, index=False)

    def _title(self) -> str:
        passed = sum(row["passed"] for row in self.rows)
        earlier = f", {self.resumed:,} from the journal" if self.resumed else ""
        return f"{passed:,} of {len(self.rows):,} points passed{earlier}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table
        cells = {_in_words(key): self._varied_cells(table, key) for key in self.varied}
        if len(cells) < len(self.varied):
            cells = {key: self._varied_cells(table, key) for key in self.varied}
        cells["Method"] = table["method"].tolist()
        if table["welfare_gain_pct"].notna().any():
            cells["Gain, %"] = [figure(gain, 4) for gain in table["welfare_gain_pct"]]
        else:
            cells["Welfare"] = amounts(table["welfare"], 8)
        for name in (name for name in self.figures if "marginal_rate" in name):
            label = (
                "Mean rate" if name.startswith("mean") else f"Percentile {name.rpartition('_p')[2]}"
            )
            cells[f"{label}, %"] = [figure(rate, 1, scale=100) for rate in table[name]]
        cells["Certificate"] = [
            "passed" if row["passed"] else "FAILED" if row["converged"] else "no result"
            for row in self.rows
        ]
        return [cells]

    def _varied_cells(self, table: pd.DataFrame, key: str) -> list[str]:
        if table[key].dtype.kind in "iuf":
            return as_given(table[key])
        return [_brief(row.get(key)) for row in self.rows]

    def _findings(self) -> list[str]:
        findings = self._by_point("reason", "failures") + self._by_point("notes", "notes")
        if self.lost:
            findings.append(f"Lost to a worker's fault: {self.lost:,}. Another run tries again.")
        if warned := [row["warning"] for row in self.rows if row.get("warning")]:
            first = next((warning for warning in warned if GRID_WARNING in warning), warned[0])
            findings.append(
                f"At {len(warned):,} of the points the grid is too coarse. At one: {first}"
            )
        return findings

    def _by_point(self, column: str, what: str) -> list[str]:
        """Return a column's commonest texts, each with the first point that has it."""
        rows = [row for row in self.rows if row.get(column)]
        counts, firsts = Counter(row[column] for row in rows), {r[column]: r for r in rows[::-1]}
        findings = []
        for text, count in counts.most_common(_MOST_REASONS):
            row = firsts[text]
            where = ", ".join(f"{key} = {_brief(row[key])}" for key in self.varied if key in row)
            more = f" and {count - 1:,} more" if count > 1 else ""
            findings.append(f"{row['method']} at {where or 'its one point'}{more}: {text}")
        if len(counts) > _MOST_REASONS:
            findings.append(f"The table's column {column} has the other {what}.")
        return findings

    def _document(self) -> dict[str, Any]:
        blank = dict.fromkeys(self.table.columns)
        return {"varied": self.varied, "points": [blank | row for row in self.rows]}


def _draw(ax: Axes, lines: Mapping[str, tuple[list[Any], list[float]]]) -> Axes:
    """Draw each labelled line.

    Points are not joined if their x values are words. A line without x values is horizontal.
    """
    from matplotlib import colormaps

    step = math.ceil(len(lines) / _MOST_LABELS)
    for index, (label, (x, y)) in enumerate(lines.items()):
        color = f"C{index}" if len(lines) <= 10 else colormaps["viridis"](index / len(lines))
        name = escape_math(label if np.isfinite(y).any() else f"{label} (no result)")
        style: dict[str, Any] = {"color": color, "label": "" if index % step else name}
        style |= {"fillstyle": "none", "ms": 7 if len(x) <= 40 else 1}
        mark = _MARKS[index % len(_MARKS)]
        if isinstance(x[0], str):
            ax.plot([escape_math(word) for word in x], y, mark[0], **style)
        elif len(x) == 1 and x[0] is None:
            ax.axhline(y[0], linestyle="--", **style)
        else:
            places = np.array(x, dtype=float)
            order = np.argsort(places)
            ax.plot(places[order], np.array(y)[order], mark, **style)
    if not any(np.isfinite(y).any() for _, y in lines.values()):
        ax.text(0.5, 0.5, "No point has this figure", ha="center", transform=ax.transAxes)
    style_axes(ax)
    if len(lines) > 4:
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    return ax


def is_parquet(path: PathLike) -> bool:
    """Return whether a file's name asks for Parquet."""
    return Path(path).suffix.lower() == ".parquet"


def check_table_path(path: PathLike) -> None:
    """Refuse a place or a format in which a sweep's table cannot be saved."""
    check_suffix(path, [".parquet", *SUFFIXES, ""])


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else _text(value) or "-"


def _in_words(key: str) -> str:
    """Return what a varied key or a column stands for."""
    if key.startswith("marginal_rate_p"):
        return f"Marginal tax rate at percentile {key.removeprefix('marginal_rate_p')}"
    *parents, last = key.replace("_", " ").split(".")
    if last.isdecimal() and parents:
        last = f"{parents.pop()}, entry {last}"
    owner = " of the present tax" if key.startswith("status_quo.") else ""
    return _WORDS.get(key, last.capitalize() + owner)
