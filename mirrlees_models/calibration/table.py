"""A user's table: finding its columns, picking its rows and reading its numbers."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models.calibration.cells import (
    is_ambiguous,
    is_missing,
    key_of,
    marks_shown,
    reading,
    same_label,
    text_of,
)
from mirrlees_models.calibration.labels import TOTAL, income_range
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array, shown

_SAMPLE_ROWS = 500
YEAR = r"^(tax |survey |income |fiscal )?(year|yr|jahr|année|annee|año|time period)$"


@dataclass(eq=False)
class Table:
    """Cells under headings. Columns count from 0, and rows keep their numbers in the file.

    A heading has one part for each row of the header. `notes` gathers what was done in reading.
    """

    name: str
    headings: list[tuple[str, ...]]
    cells: pd.DataFrame
    titles: str = ""
    delimiter: str = ""
    decimal: str | None = None
    prefix: str = "--"
    notes: list[str] = field(default_factory=list)

    def heading(self, column: int) -> str:
        return " ".join(self.headings[column]) or f"column {column + 1}"

    def key(self, column: int) -> str:
        return key_of(" ".join(self.headings[column]))

    def sample(self, column: int) -> list[Any]:
        return self.cells[column].iloc[:_SAMPLE_ROWS].tolist()

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """Return some headings for a message."""
        columns = range(len(self.headings)) if columns is None else columns
        return listed(self.heading(column)[:60] for column in columns)

    def only(self, kept: Any) -> "Table":
        return replace(self, cells=self.cells[kept])

    def matching(self, pattern: str, among: Iterable[int] | None = None) -> list[int]:
        """Return the columns whose heading, in lower-case words, has this pattern."""
        among = range(len(self.headings)) if among is None else among
        return [column for column in among if re.search(pattern, self.key(column))]

    def numeric_columns(self) -> list[int]:
        """Return the columns in which most of what is filled in is numbers."""
        found = []
        for column in self.cells:
            filled = [cell for cell in self.sample(column) if not is_missing(cell)]
            if 2 * sum(reading(cell) is not None for cell in filled) > len(filled):
                found.append(column)
        return found

    def column(self, wanted: Any, option: str) -> int:
        """Return the column with this heading, letter, number from 1, or part of a heading."""
        columns, text = range(len(self.headings)), str(wanted).strip()
        found = [c for c in columns if self.heading(c) == text]
        found = found or [c for c in columns if same_label(self.heading(c), text)]
        found = found or [c for c in columns if any(same_label(p, text) for p in self.headings[c])]
        if not found and re.fullmatch(r"[A-Z]{1,2}|\d+", text):
            letters = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(text[::-1]))
            found = [c for c in columns if c + 1 == (int(text) if text.isdecimal() else letters)]
        found = found or [
            c for c in columns if key_of(text) and f" {key_of(text)} " in f" {self.key(c)} "
        ]
        if len(found) == 1:
            return found[0]
        problem = "several columns" if found else "no column"
        raise InvalidEconomy(
            f"{self.name} has {problem} {text!r}. Give {option} a heading, a letter or a number "
            f"from 1. The headings are: {self.listing(found or None)}."
        )

    def one_of(self, columns: list[int], what: str, option: str) -> int:
        """Return the only candidate, or ask for the option that picks one."""
        if len(columns) == 1:
            return columns[0]
        problem = "several columns that could hold" if columns else "no column that is headed as"
        raise InvalidEconomy(
            f"{self.name} has {problem} {what}. Pick one with {option}: "
            f"{self.listing(columns or None)}."
        )

    def selected(self, rows: Any, where: Mapping[Any, Any], year: Any) -> "Table":
        """Return the rows that the options --rows, --where and --year pick."""
        table = self
        if rows is not None:
            text = "-".join(map(str, rows)) if isinstance(rows, tuple | list) else str(rows)
            if not (span := re.fullmatch(r"\s*(\d*)\s*[-:\u2013]\s*(\d*)\s*", text)):
                raise InvalidEconomy(f"rows is {shown(rows)}. Give the first and last, as 11-29.")
            lines = table.cells.index
            table = table.only((lines >= int(span[1] or 0)) & (lines <= float(span[2] or "inf")))
        for name, value in where.items():
            table = table.where(table.column(name, "--where"), value)
        if year is not None:
            table = table.where(table.one_of(table.matching(YEAR), "years", "--where"), year)
        if table.cells.empty:
            raise InvalidEconomy(f"{self.name} has no data in the rows that were picked.")
        return table

    def where(self, column: int, value: Any) -> "Table":
        """Return the rows with this value, whatever its case and spacing."""
        codes, values = pd.factorize(self.cells[column])
        hits = [i for i, cell in enumerate(values.tolist()) if same_label(cell, value)]
        if not hits:
            raise InvalidEconomy(
                f"{self.name} has no row whose {self.heading(column)} is {value!r}. "
                f"Choose from: {listed(self.values(column))}."
            )
        return self.only(np.isin(codes, hits))

    def values(self, column: int) -> list[str]:
        """Return a column's distinct values, as text."""
        texts = map(text_of, pd.unique(self.cells[column]).tolist())
        return sorted({text.casefold(): text for text in texts if text}.values())

    def numbers(self, column: int, *, strict: bool = True) -> Array:
        """Return a column's numbers, with NaN where none is given. Words are an error if strict."""
        cells = self.cells[column]
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(dtype=float, na_value=np.nan)
        mark = self._decimal_mark(column)
        result = np.full(len(cells), np.nan)
        if len(cells) > 20 * _SAMPLE_ROWS and mark == ".":
            result[:] = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        rest = np.flatnonzero(np.isnan(result))
        codes, distinct = pd.factorize(cells.iloc[rest])
        values = np.full(len(distinct) + 1, np.nan)
        for i, cell in enumerate(distinct.tolist()):
            found = reading(cell)
            values[i] = np.nan if found is None else found.point if mark == "." else found.comma
            if np.isnan(values[i]) and (found or (strict and not is_missing(cell))):
                line = cells.index[rest[np.argmax(codes == i)]]
                form = f"a number with the decimal mark {mark!r}" if found else "a number"
                raise InvalidEconomy(
                    f"{self.name}, row {line:,}: {self.heading(column)} is {shown(cell)}, which is "
                    f"not {form}. Correct it, or pick other rows with {self.prefix}rows."
                )
        result[rest] = values[codes]
        return result

    def _decimal_mark(self, column: int) -> str:
        if self.decimal:
            return self.decimal
        cells = self.cells[column].iloc[: 20 * _SAMPLE_ROWS].tolist()
        if marks := marks_shown(cells):
            return max(marks)
        doubtful = next((text_of(cell) for cell in cells if is_ambiguous(cell)), None)
        if doubtful is None:
            return "."
        marks = marks_shown(cell for other in self.numeric_columns() for cell in self.sample(other))
        texts = [text_of(cell) for cell in cells if isinstance(cell, str) and reading(cell)]
        # No program that prints 950 without decimals would print 12.7 as 12.700.
        grouped = any(map(str.isdecimal, texts)) and any(re.search(r"[.,]\d\d0$", t) for t in texts)
        if len(marks) == 1 and not (grouped and min(marks) in doubtful):
            return min(marks)
        if "," in doubtful and self.delimiter != ";":
            note = f"Commas, as in {doubtful}, were read as thousands separators (see --decimal)."
            self.notes += [] if any(n.startswith("Commas") for n in self.notes) else [note]
            return "."
        if "." in doubtful and self.delimiter in (",", " ") and not grouped:
            return "."
        raise InvalidEconomy(
            f"{self.name}: {self.heading(column)} has {doubtful}, and nothing shows whether that "
            f"mark is decimal or groups thousands. Give {self.prefix}decimal '.' or ','."
        )

    def unlabelled(self, column: int, labelled: Any) -> list[int]:
        """Return the places of rows that hold numbers, but are neither `labelled` nor totals."""
        rows = self.cells.to_numpy().tolist()
        years = self.matching(YEAR)
        return [
            i
            for i in np.flatnonzero(~np.asarray(labelled)).tolist()
            if any(reading(cell) for j, cell in enumerate(rows[i]) if j not in (column, *years))
            and not any(isinstance(cell, str) and TOTAL.match(key_of(cell)) for cell in rows[i])
        ]

    def bad_label(self, place: int, column: int, example: str) -> InvalidEconomy:
        """Return the error for a row of data whose label cannot be read."""
        return InvalidEconomy(
            f"{self.name}, row {self.cells.index[place]:,}: {self.heading(column)} is "
            f"{text_of(self.cells[column].iloc[place])!r}. Write it like {example}, or leave the "
            f"row out with {self.prefix}rows."
        )

    def ask_to_narrow(self, problem: str) -> InvalidEconomy:
        """Return the error for a table that stacks several, naming the columns that part them."""
        for column in [*self.matching(YEAR), *self.cells]:
            values = self.values(column)
            if 1 < len(values) <= len(self.cells) / 2:
                if self.matching(YEAR, [column]):
                    fix = f"Pick one with {self.prefix}year: {listed(values)}."
                elif (
                    column in self.numeric_columns()
                    or self.matching("centile|bracket", [column])
                    or any(map(income_range, values))
                ):
                    continue
                else:
                    fix = f"Pick one with --where '{self.heading(column)}=VALUE': {listed(values)}."
                return InvalidEconomy(f"{self.name} {problem}. {fix}")
        return InvalidEconomy(f"{self.name} {problem}. Pick one table with {self.prefix}rows.")


def listed(names: Iterable[str]) -> str:
    """Return names for a message, with the middle of a long list left out."""
    names = list(names)
    return ", ".join(names if len(names) <= 25 else [*names[:15], "...", *names[-5:]])


def rows_text(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
