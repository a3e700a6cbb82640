"""What all results have in common: a table, some sentences and a plot."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mirrlees_models._support.disk import PathLike, write_text
from mirrlees_models._support.figures import Axes
from mirrlees_models.results.tables import (
    Columns,
    csv_table,
    data_frame,
    format_of,
    json_text,
    latex_table,
    text_table,
)

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100


class Study(ABC):
    """A result that can be printed, shown in a notebook, plotted and saved."""

    @property
    @abstractmethod
    def table(self) -> "pd.DataFrame":
        """The figures, at full precision. Rates are fractions."""

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result, and return the Axes."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _findings(self) -> list[str]: ...

    def _document(self) -> dict[str, Any]:
        """Return what the JSON holds."""
        return {str(name): column for name, column in self.table.items()}

    @abstractmethod
    def _tables(self, percentiles: Any = None) -> list[Columns]:
        """Return the printed tables. A result with a row for each type shows some percentiles."""

    def _table_for_both(self) -> "pd.DataFrame":
        """Return the one table that stands for this result and the one that it is shown beside."""
        return self.table

    def _summary(self) -> str:
        """Return the text under the printed tables."""
        return paragraphs(self._findings())

    def _in_a_notebook(self) -> tuple[Sequence[str], str | None]:
        """Return the list and the fixed-width text that follow the tables there."""
        return self._findings(), None

    def to_latex(self) -> str:
        """Return the printed table as a LaTeX `tabular`, which needs the booktabs package."""
        return render(self, "latex")

    def save(self, path: PathLike) -> None:
        """Write a .json, .csv, .tex or .txt file, whole or not at all."""
        write_text(path, render(self, format_of(path) or "json"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title()}>"

    def __str__(self) -> str:
        return render(self, "table").rstrip()

    def _repr_html_(self) -> str:
        from mirrlees_models.results.page import filled

        (findings, text), tables = self._in_a_notebook(), map(data_frame, self._tables())
        return filled(
            "notebook.html", title=self._title(), tables=tables, findings=findings, text=text
        )


def render(study: Study, style: str, percentiles: Any = None, beside: Study | None = None) -> str:
    """Return a result as "table", "latex", "csv" or "json". The last two hold every row.

    A result `beside` it follows it in text, and is one more key of its JSON. CSV has one table.
    """
    if style == "json":
        added = {type(beside).__name__.lower(): beside._document()} if beside else {}
        return json_text(study._document() | added)
    if style == "csv":
        return csv_table(beside._table_for_both() if beside else study.table)
    tables = study._tables(percentiles)
    if style == "latex":
        parts = [latex_table(data_frame(cells)) for cells in tables]
    else:
        parts = [f"{study._title()}\n", *map(text_table, tables), study._summary()]
    if beside:
        parts.append(render(beside, style, percentiles))
    return "\n".join(parts)


def paragraphs(lines: list[str]) -> str:
    """Return sentences wrapped for a terminal."""
    options: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}
    return "".join(textwrap.fill(line, _WIDTH, **options) + "\n" for line in lines)
