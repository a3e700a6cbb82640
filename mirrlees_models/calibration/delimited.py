"""Text files of cells. The start of a file shows its layout, and a library reads a long one."""

import codecs
import csv
import re
from collections import Counter
from typing import BinaryIO

import pandas as pd

from mirrlees_models.calibration.cells import is_ambiguous, marks_shown, reading
from mirrlees_models.calibration.headers import table_from_rows
from mirrlees_models.calibration.table import Table
from mirrlees_models.errors import InvalidEconomy

_SAMPLE_BYTES = 1 << 20
_SAMPLE_ROWS = 500
_COMMENT = re.compile(r"\s*(#(?![,;\t]|N/A)|//)")


def read_delimited(name: str, stream: BinaryIO, decimal: str | None) -> Table:
    """Return the table in a file split by commas, semicolons, tabs, bars or spaces."""
    raw = stream.read(_SAMPLE_BYTES)
    whole = not stream.read(1)
    encoding = _encoding(raw)
    text = raw.decode(encoding, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InvalidEconomy(
            f"{name} is not text. Give a CSV, TSV, gzip, xls, xlsx, Stata or Parquet file."
        )
    lines = re.split(r"\r*\n|\r", text.rstrip("\0\x1a"))
    lines = lines if whole else lines[: min(_SAMPLE_ROWS, len(lines) - 1)]
    # A line of comment may hold any delimiter, so it is one cell.
    lines = ['"' + s.replace('"', "'") + '"' if _COMMENT.match(s) and i + 1 < len(lines)
             and not _heads(s, lines[i + 1]) else s for i, s in enumerate(lines)]  # fmt: skip
    delimiter = _delimiter(lines[:_SAMPLE_ROWS])
    table = table_from_rows(name, _rows(lines, delimiter), delimiter)
    if not whole:
        stream.seek(0)
        table.cells = _read_long(table, stream, encoding, decimal)
    return table


def _heads(line: str, following: str) -> bool:
    """Return whether a line that starts like a comment is the header, as NumPy writes it."""
    counts = [(line.count(mark), following.count(mark)) for mark in ",;\t"]
    numbers = all(map(reading, re.split("[,;\t]", following)))
    return numbers and any(ours == theirs > 0 for ours, theirs in counts)


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if raw[1:8:2] == bytes(4) or raw[0:8:2] == bytes(4):
        return "utf-16-le" if raw[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    ended = (f"{line.strip() if delimiter == ' ' else line}\n" for line in lines)
    return list(csv.reader(ended, delimiter=delimiter, skipinitialspace=delimiter != "\t"))


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that gives the most rows of one width with numbers in them."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return declared[1]

    def rows_split(delimiter: str) -> float:
        rows = [row for row in _rows(lines, delimiter) if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1 and any(map(reading, row)))
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        # A column of numbers such as 1,5 splits too, but then its heading does not.
        words = [row for row in rows if not any(map(reading, row))]
        if delimiter in ", " and words and all(len(row) == 1 for row in words):
            numbers = [line for line in lines if reading(line)]
            if len(numbers) >= count:
                return 0
        # Commas and spaces also stand inside cells, so they count for less.
        return sum(widths.values()) * {",": 0.7, " ": 0.3}.get(delimiter, 1) * (width > 1)

    scores = {delimiter: rows_split(delimiter) for delimiter in "\t;|, "}
    best = max(scores, key=scores.__getitem__)
    lone = sum(reading(line.strip('"')) is not None for line in lines)
    return best if scores[best] > 0.25 * lone else "\x1f"


def _read_long(table: Table, stream: BinaryIO, encoding: str, decimal: str | None) -> pd.DataFrame:
    """Read all rows. pandas converts numbers only if the sample leaves no doubt of their form."""
    sample = table.cells.to_numpy().ravel().tolist()
    marks = {decimal} if decimal else marks_shown(sample)
    options: dict[str, object] = {}
    if marks == {","}:
        grouped = any("." in cell and reading(cell) for cell in sample if cell)
        options = {"decimal": ",", "thousands": "." if grouped else None}
    elif len(marks) > 1 or (not marks and any(map(is_ambiguous, sample))):
        options = {"dtype": str}
    elif any("," in cell and reading(cell) for cell in sample if cell):
        options = {"thousands": ","}
    first, width = int(table.cells.index[0]), table.cells.shape[1]
    if not options and encoding == "utf-8-sig" and table.delimiter != " ":
        if (regular := _read_regular(table, stream)) is not None:
            return regular
        stream.seek(0)
    try:
        cells = pd.read_csv(
            stream,
            # pandas parses plain UTF-8 as bytes, and skips its byte-order mark.
            encoding=encoding.removesuffix("-sig"),
            encoding_errors="replace",
            skiprows=first - 1,
            sep=r"\s+" if table.delimiter == " " else table.delimiter,
            names=range(width),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=table.delimiter != "\t",
            **options,
        )
    except pd.errors.ParserError as error:
        line = re.search(r"(?:line|row) (\d+)", str(error))
        place = f", row {int(line[1]):,}" if line else ""
        raise InvalidEconomy(
            f"{table.name}{place}: there are more cells than headings, or a quote is left open. "
            "Put quotes around cells that hold the delimiter."
        ) from None
    cells.index += first
    return cells


def _read_regular(table: Table, stream: BinaryIO) -> pd.DataFrame | None:
    """Read with Arrow, which is twice as fast, or return None if some row has another width."""
    from pyarrow import ArrowInvalid
    from pyarrow import csv as arrow

    first, names = int(table.cells.index[0]), list(map(str, table.cells))
    reading_options = arrow.ReadOptions(
        column_names=names, skip_rows_after_names=first - 1, use_threads=False
    )
    parsing = arrow.ParseOptions(
        delimiter=table.delimiter, newlines_in_values=True, ignore_empty_lines=False
    )
    try:
        cells = arrow.read_csv(stream, reading_options, parsing).to_pandas(split_blocks=True)
    except ArrowInvalid:
        return None
    cells.columns, cells.index = table.cells.columns, cells.index + first
    return cells
