"""What results other than a `Solution` have in common: one table, some sentences and a plot."""

import html
import textwrap
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import pandas as pd

from mirrlees_models.files import PathLike, write_text
from mirrlees_models.results.tables import csv_table, format_of, json_text, latex_table, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 100


class Study(ABC):
    """A result that can be printed, shown in a notebook, plotted and saved."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The figures, at full precision. Rates are fractions."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result, and return the Axes."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _cells(self) -> pd.DataFrame: ...

    @abstractmethod
    def _findings(self) -> list[str]: ...

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    def to_latex(self) -> str:
        """Return the printed table as a LaTeX `tabular`, which needs the booktabs package."""
        return render(self, "latex")

    def save(self, path: PathLike) -> None:
        """Write a .json, .csv, .tex or .txt file, whole or not at all."""
        write_text(path, render(self, format_of(path) or "json"))

    def __str__(self) -> str:
        return render(self, "table").rstrip()

    def _repr_html_(self) -> str:
        table = self._cells().to_html(index=False, border=0)
        findings = "".join(f"<li>{html.escape(line)}</li>" for line in self._findings())
        return f"<p><b>{html.escape(self._title())}</b></p>{table}<ul>{findings}</ul>"


def render(study: Study, style: str) -> str:
    """Return a study as "table", "latex", "csv" or "json"."""
    if style == "json":
        return json_text(study._document())
    if style == "csv":
        return csv_table(study.table)
    if style == "latex":
        return latex_table(study._cells())
    return f"{study._title()}\n\n{text_table(study._cells())}\n{paragraphs(study._findings())}"


def paragraphs(lines: list[str]) -> str:
    """Return sentences wrapped for a terminal."""
    options: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}
    return "".join(textwrap.fill(line, _WIDTH, **options) + "\n" for line in lines)


def figure(value: float | None, digits: int, *, scale: float = 1.0) -> str:
    """Return a number to so many decimals, or a dash if there is none."""
    if value is None or pd.isna(value):
        return "-"
    value *= scale
    return f"{round(value, digits) + 0.0:,.{digits}f}" if abs(value) < 1e6 else f"{value:.1e}"
