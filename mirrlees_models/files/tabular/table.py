"""A user's table: finding its columns, picking its rows and reading its numbers."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.formatting import counted
from mirrlees_models._support.values import Array, shown
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range, is_total
from mirrlees_models.files.tabular.headers import SAMPLE_ROWS
from mirrlees_models.files.tabular.number_parsing import (
    distinct_formats,
    is_ambiguous,
    is_missing,
    is_percentage,
    key_of,
    marks_shown,
    may_hold_marks,
    parse_number,
    plain_numbers,
    same_label,
    text_of,
)

YEAR = (
    r"^(tax |survey |income |fiscal |financial |fy )?(year|yr|jahr|année|annee|año|time period)$"
    r"|^ref date$"
)


@dataclass(eq=False)
class Table:
    """Cells under headings. Columns count from 0, and rows keep their numbers in the file.

    Attributes
    ----------
    headings
        For each column, one part for each row of the header.
    prefix
        How the options that pick from this table start, "--" or "--tax-". None if it has none.
    value_labels, variable_labels
        By column, the label of each code in a survey's file, and the column's own label.
    notes, warnings
        What was done in reading, and the guesses that the user should check.
    """

    name: str
    headings: list[tuple[str, ...]]
    cells: pd.DataFrame
    titles: str = ""
    delimiter: str = ""
    decimal: str | None = None
    prefix: str | None = "--"
    value_labels: dict[int, dict[Any, str]] = field(default_factory=dict)
    variable_labels: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def heading(self, column: int) -> str:
        return " ".join(self.headings[column]) or f"column {column + 1}"

    def key(self, column: int) -> str:
        return key_of(" ".join(self.headings[column]))

    def sample(self, column: int) -> list[Any]:
        return self.cells[column].iloc[:SAMPLE_ROWS].tolist()

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """Return some headings for a message."""
        columns = range(len(self.headings)) if columns is None else columns
        return listed(self.heading(column)[:60] for column in columns)

    def note_left_out(self, rows: Any, which: str) -> None:
        """Note that so many rows were left out, if any were."""
        if rows:
            self.notes.append(f"Left out {counted(int(rows), 'row')} {which}.")

    def warn_of_rivals(self, what: str, column: int, rivals: list[int], option: str) -> None:
        """Warn that a column was a guess, if others could have been meant."""
        if rivals:
            self.warnings.append(
                f"{what} were taken from {self.heading(column)}, but could be in "
                f"{self.listing(rivals)}. Give {option} to say which."
            )

    def only(self, kept: Any) -> "Table":
        """Return the rows that a mask or a slice keeps."""
        return replace(self, cells=self.cells.iloc[kept])

    def with_columns(self, columns: dict[str, Any], index: Any = None) -> "Table":
        """Return a table of these columns, by heading, that keeps this one's name and notes."""
        cells = pd.DataFrame(dict(enumerate(columns.values())))
        cells.index = range(1, len(cells) + 1) if index is None else index
        headings: list[tuple[str, ...]] = [(heading,) for heading in columns]
        return replace(self, headings=headings, cells=cells, value_labels={}, variable_labels={})

    def matching(self, pattern: str, among: Iterable[int] | None = None) -> list[int]:
        """Return the columns whose heading, in lower-case words, has this pattern."""
        among = range(len(self.headings)) if among is None else among
        return [column for column in among if re.search(pattern, self.key(column))]

    def described(self, pattern: str, among: Iterable[int]) -> list[int]:
        """Return the columns that have this pattern in their heading, or in their label.

        A label is often a sentence, in which words such as "from" or "number" tell nothing.
        """
        labels = {c: key_of(self.variable_labels.get(c)) for c in among}
        return [c for c in labels if self.matching(pattern, [c]) or re.search(pattern, labels[c])]

    def numeric_columns(self) -> list[int]:
        """Return the columns in which most of what is filled in is numbers."""
        found = []
        for column in self.cells:
            filled = [cell for cell in self.sample(column) if not is_missing(cell)]
            if not filled:
                filled = [c for c in distinct_formats(self.cells[column]) if not is_missing(c)]
            if 2 * sum(parse_number(cell) is not None for cell in filled) > len(filled):
                found.append(column)
        return found

    def column(self, wanted: Any, option: str) -> int:
        """Return the column with this heading, letter, number from 1, or part of a heading."""
        columns, text = range(len(self.headings)), str(wanted).strip()
        found = [c for c in columns if self.heading(c) == text]
        found = found or [c for c in columns if same_label(self.heading(c), text)]
        found = found or [c for c in columns if any(same_label(p, text) for p in self.headings[c])]
        found = found or [c for c, own in self.variable_labels.items() if same_label(own, text)]
        if not found and re.fullmatch(r"[A-Z]{1,2}|\d+", text):
            letters = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(text[::-1]))
            found = [c for c in columns if c + 1 == (float(text) if text.isdecimal() else letters)]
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

    def values(self, column: int) -> list[str]:
        """Return a column's distinct values, as text."""
        texts = map(text_of, pd.unique(self.cells[column]).tolist())
        return sorted({text.casefold(): text for text in texts if text}.values())

    def numbers(self, column: int, *, strict: bool = True, money: bool = False) -> Array:
        """Return a column's numbers, with NaN where none is given.

        Words are an error if `strict`, and percentages are one if the column holds `money`.
        """
        cells = self.cells[column]
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(dtype=float, na_value=np.nan)
        mark = self._decimal_mark(column)
        if money and mark == "," and not self.decimal:
            self._refuse_thousands_commas(column)
        result = plain_numbers(cells, mark)
        rest = np.flatnonzero(np.isnan(result))
        codes, distinct = pd.factorize(cells.iloc[rest])
        values = np.full(len(distinct) + 1, np.nan)
        for i, cell in enumerate(distinct.tolist()):
            found = parse_number(cell)
            values[i] = np.nan if found is None else found.point if mark == "." else found.comma
            percentage = money and found and is_percentage(cell)
            if percentage or (np.isnan(values[i]) and (found or (strict and not is_missing(cell)))):
                line = cells.index[rest[np.argmax(codes == i)]]
                form = f"a number with the decimal mark {mark!r}" if found else "a number"
                form = "an amount of money" if percentage else form
                other_rows = f", or pick other rows with {self.prefix}rows" if self.prefix else ""
                raise InvalidEconomy(
                    f"{self.name}, row {line:,}: {self.heading(column)} is {shown(cell)}, which is "
                    f"not {form}. Correct it{other_rows}."
                )
        result[rest] = values[codes]
        return result

    def _marks_shown(self, column: int) -> set[str]:
        """Return the decimal marks that the column's first telling cells cannot be read without."""
        cells = self.cells[column]
        marks = marks_shown(self.sample(column))
        return marks if marks or not may_hold_marks(cells) else marks_shown(distinct_formats(cells))

    def _decimal_mark(self, column: int) -> str:
        """Return the mark that the user gave, or that the column shows, or else the table."""
        if self.decimal:
            return self.decimal
        if (marks := self._marks_shown(column)) or not may_hold_marks(self.cells[column]):
            return max(marks, default=".")
        cells = distinct_formats(self.cells[column])
        doubtful = next((text_of(cell) for cell in cells if is_ambiguous(cell)), None)
        if doubtful is None:
            return "."
        marks = {mark for other in self.numeric_columns() for mark in self._marks_shown(other)}
        texts = [text_of(cell) for cell in cells if isinstance(cell, str) and parse_number(cell)]
        # No program that prints 950 without decimals would print 12.7 as 12.700.
        grouped = any(map(str.isdecimal, texts)) and any(re.search(r"[.,]\d\d0$", t) for t in texts)
        if len(marks) == 1 and not (grouped and min(marks) in doubtful):
            return min(marks)
        if "," in doubtful and self.delimiter != ";":
            note = f"Commas, as in {doubtful}, were read as thousands separators (see --decimal)."
            self.notes += [] if any(n.startswith("Commas") for n in self.notes) else [note]
            return "."
        # Where no option could settle it, a point is a decimal point.
        if "." in doubtful and (not self.prefix or (self.delimiter in (",", " ") and not grouped)):
            return "."
        fix = f"Give {self.prefix}decimal '.' or ','" if self.prefix else "Write decimal points"
        raise InvalidEconomy(
            f"{self.name}: {self.heading(column)} has {doubtful}, and nothing shows whether that "
            f"mark is decimal or groups thousands. {fix}."
        )

    def _refuse_thousands_commas(self, column: int) -> None:
        """Refuse an amount such as 5,665 if it may be 5665, though commas elsewhere are decimal."""
        texts = [text_of(cell) for cell in distinct_formats(self.cells[column])]
        doubtful = next((text for text in texts if is_ambiguous(text) and "," in text), None)
        plain = " ".join(text for text in texts if not is_ambiguous(text))
        # Money has three decimals only if it is in thousands, or if other amounts have them too.
        in_thousands = "," in plain and not re.search(r"(?<![,\d])\d{4}|\d\.\d{3}", plain)
        if doubtful and not in_thousands and not re.search(r",\d{3}", plain):
            raise InvalidEconomy(
                f"{self.name}: {self.heading(column)} has {doubtful}, and other cells have decimal "
                f"commas. If this one is decimal too, give {self.prefix}decimal ','. If it groups "
                "thousands, remove it."
            )

    def unlabelled(self, column: int, labelled: Any) -> list[int]:
        """Return the places of rows that hold numbers, but are neither `labelled` nor totals."""
        rows = self.cells.to_numpy().tolist()
        years = self.matching(YEAR)
        return [
            i
            for i in np.flatnonzero(~np.asarray(labelled)).tolist()
            if any(
                parse_number(cell) for j, cell in enumerate(rows[i]) if j not in (column, *years)
            )
            and not any(map(is_total, rows[i]))
        ]

    def bad_label(self, place: int, column: int, example: str) -> InvalidEconomy:
        """Return the error for a row of data whose label cannot be read."""
        return InvalidEconomy(
            f"{self.name}, row {self.cells.index[place]:,}: {self.heading(column)} is "
            f"{text_of(self.cells[column].iloc[place])!r}. Write it like {example}, or leave the "
            f"row out with {self.prefix}rows."
        )


def listed(names: Iterable[str]) -> str:
    """Return names for a message, with the middle of a long list left out."""
    names = list(names)
    return ", ".join(names if len(names) <= 25 else [*names[:15], "...", *names[-5:]])


def selected(table: Table, rows: Any, where: Mapping[Any, Any], year: Any) -> Table:
    """Return the rows in a span such as "11-29" that have the values in `where` and the year."""
    if rows is not None:
        text = "-".join(map(str, rows)) if isinstance(rows, tuple | list) else str(rows)
        if not (span := re.fullmatch(r"\s*(\d*)\s*[-:\u2013]\s*(\d*)\s*", text)):
            raise InvalidEconomy(f"rows is {shown(rows)}. Give the first and last, as 11-29.")
        lines = table.cells.index
        table = table.only((lines >= int(span[1] or 0)) & (lines <= float(span[2] or "inf")))
    for name, value in where.items():
        table = rows_with(table, table.column(name, f"{table.prefix}where"), value)
    if year is not None:
        table = rows_with(table, _year_column(table, year), year)
    if table.cells.empty:
        raise InvalidEconomy(f"{table.name} has no data in the rows that were picked.")
    return table


def rows_with(table: Table, column: int, value: Any) -> Table:
    """Return the rows with this value, whatever its case and spacing.

    A code also answers to its value label, and a date to its year.
    """
    codes, cells = pd.factorize(table.cells[column])
    hits = [i for i, cell in enumerate(cells.tolist()) if same_label(cell, value)] or [
        i for i, cell in enumerate(cells.tolist()) if same_label(_label(table, column, cell), value)
    ]
    if not hits:
        raise InvalidEconomy(
            f"{table.name} has no row whose {table.heading(column)} is {value!r}. "
            f"Choose from: {listed(choices(table, column))}."
        )
    return table.only(np.isin(codes, hits))


def choices(table: Table, column: int) -> list[str]:
    """Return the values by which a user can pick rows in this column."""
    texts = (_label(table, column, cell) for cell in pd.unique(table.cells[column]).tolist())
    return sorted({text.casefold(): text for text in texts if text}.values())


def labelled_rows(table: Table, column: int) -> tuple[Any, list[str]]:
    """Return each row's place among the column's `choices`, or -1 if it is blank, and those."""
    codes, cells = pd.factorize(table.cells[column])
    names = choices(table, column)
    places = {name.casefold(): place for place, name in enumerate(names)}
    found = [places.get(_label(table, column, cell).casefold(), -1) for cell in cells.tolist()]
    return np.array([*found, -1])[codes], names


def _label(table: Table, column: int, cell: Any) -> str:
    text = text_of(cell)
    if text and isinstance(cell, date):
        return str(cell.year)
    return text and table.value_labels.get(column, {}).get(cell, text)


def _year_column(table: Table, year: Any) -> int:
    dates = [c for c in table.cells if table.cells[c].dtype.kind == "M"]
    found = table.matching("^year$") or table.matching(YEAR) or dates
    if len(found) == 1:
        return found[0]
    if not found and table.matching(rf"\b{re.escape(str(year))}\b"):
        fix = f"--income-column {year}, or --weight-column {year} for counts,"
    else:
        fix = f"--where COLUMN={year}"
    raise InvalidEconomy(
        f"{table.name} has {'several columns' if found else 'no column'} of years. Give {fix} in "
        f"place of --year. The headings are: {table.listing(found or None)}."
    )


def ask_for_value(table: Table, problem: str, column: int) -> InvalidEconomy:
    """Return the error that asks the user to pick one of a column's values."""
    option = f"{table.prefix}where '{table.heading(column)}=VALUE'"
    if table.matching(YEAR) == [column]:
        option = f"{table.prefix}year"
    return InvalidEconomy(
        f"{table.name} {problem}. Pick one with {option}: {listed(choices(table, column))}."
    )


def ask_for_one_table(table: Table, problem: str, besides: Iterable[int] = ()) -> InvalidEconomy:
    """Return the error for several tables in one, which names a column that tells them apart.

    `besides` are the columns of ranks or bounds, which every one of the tables repeats.
    """
    years, numeric = table.matching(YEAR), table.numeric_columns()
    skipped = {*besides, *table.matching("centile|bracket|flag|^(obs )?status$|symbol|note")}
    others = sorted((c for c in table.cells if c not in skipped), key=lambda c: c in numeric)
    for column in [*years, *others]:
        values = choices(table, column)
        if not 1 < len(values) <= len(table.cells) / 2 or (
            column not in years
            and sum(bool(income_range(v)) for v in values) > len(values) / 2
            and not table.matching(r"\bage", [column])
        ):
            continue
        # A numeric code, unlike a count or a rate, has the same number of rows for each value.
        if (
            column in years
            or column not in numeric
            or table.cells[column].value_counts().nunique() == 1
        ):
            return ask_for_value(table, problem, column)
    return InvalidEconomy(f"{table.name} {problem}. Pick one table with {table.prefix}rows.")
