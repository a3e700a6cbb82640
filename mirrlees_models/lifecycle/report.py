"""What the life-cycle results share: one table, some sentences, and their formats."""

import html
import textwrap
from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from mirrlees_models.files import PathLike, write_text
from mirrlees_models.results import tables


class Study(ABC):
    """A result that can be printed, shown in a notebook and saved."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The figures, at full precision."""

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
        write_text(path, render(self, tables.format_of(path) or "json"))

    def __str__(self) -> str:
        return render(self, "table").rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def render(study: Study, style: str) -> str:
    """Return a result as "table", "latex", "csv" or "json"."""
    if style == "json":
        return tables.json_text(study._document())
    if style == "csv":
        return tables.csv_table(study.table)
    if style == "latex":
        return tables.latex_table(study._cells())
    lines = [textwrap.fill(line, 100, subsequent_indent="  ") for line in study._findings()]
    return "\n".join([study._title(), "", tables.text_table(study._cells()), *lines, ""])
