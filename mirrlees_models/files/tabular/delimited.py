"""The reader of delimited text.

The first lines of a file show its delimiter and its header. Every cell then stays text, in a file
of any length, until `Table.numbers` converts its column.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow

from mirrlees_models._support.disk import decoded
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range, is_total
from mirrlees_models.files.tabular.headers import EUROSTAT_HEADING, SAMPLE_ROWS, find_header
from mirrlees_models.files.tabular.number_parsing import parse_number, text_of
from mirrlees_models.files.tabular.table import Table

KINDS = "Give a CSV, TSV, gzip, Excel, Stata, SPSS, SAS, R or Parquet file."
_COMMENT = re.compile(rb"\n([ \t]*(?:#(?![,;\t]|N/A)|//)[^\r\n]*)(?=\r?\n([^\r\n]*))")
_LAST_OPENING_COMMENT = re.compile(rb"((?:#.*\n)*)# ?(.*)\n(.*)")
_NO_DELIMITER = "\x1f"
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{"]|\[[-\d\s.,]+(\]\s*)?\Z)')
_YAML_LINE = re.compile(r"""\s*(- |---$|[\w"'][\w"' .-]*:( |$))""")


def read_delimited(name: str, content: bytes, required: Iterable[str] = ()) -> Table:
    """Return the table in a file split by commas, semicolons, tabs, bars or spaces.

    If some row holds all the `required` headings, that row is the header.
    """
    content = _with_comments_quoted(_with_numpy_header_bare(_as_utf8(name, content)))
    lines = _first_lines(content)
    _refuse_other_formats(name, lines)
    delimiter = _delimiter(lines)
    if _has_row_names(lines, delimiter):
        blank = f'""{delimiter}'
        content, lines = blank.encode() + content, [blank + lines[0], *lines[1:]]
    sample = _split(lines, delimiter)
    header = find_header(name, sample, required)
    widths = Counter(len(row) for row in sample[header.first_data_row :] if row)
    usual = max(widths, key=widths.__getitem__, default=len(header.headings))
    cells, uneven = _all_rows(name, content, delimiter, usual, len(header.headings))
    cells = cells.iloc[header.first_data_row :]
    if delimiter == " ":
        _refuse_blank_cells(name, {n: row for n, row in uneven.items() if n in cells.index})
    if header.width:
        _check_widths(name, cells, uneven, header.width)
    return Table(name, header.headings, cells, header.titles, delimiter, warnings=header.warnings)


def _refuse_other_formats(name: str, lines: list[str]) -> None:
    lines = [line for line in lines if line.strip() and not line.startswith('"#')]
    # Codes with no delimiter between them run together into one long number.
    run_together = all(re.fullmatch(r"[\d -]*\d{10}[\d -]*", line[:200]) for line in lines)
    for kind, found in (
        ("JSON", _JSON.match("\n".join(lines))),
        ("YAML", sum(bool(_YAML_LINE.match(line)) for line in lines) > 0.8 * len(lines) > 1),
        ("fixed-width text", run_together and len(set(map(len, lines))) == 1 < len(lines)),
    ):
        if found:
            raise _other_format(name, kind)


def _refuse_blank_cells(name: str, uneven: dict[int, list[str]]) -> None:
    """Refuse a short or long row of numbers between spaces, whose cells would change columns."""
    for number, row in uneven.items():
        if 2 * sum(parse_number(cell) is not None for cell in row) > len(row):
            raise _other_format(name, f"fixed-width text, whose row {number:,} has other columns")


def _other_format(name: str, kind: str) -> InvalidEconomy:
    return InvalidEconomy(
        f"{name} is {kind}. That cannot be read. Save it as CSV, with a row of headings and a row "
        "for each person or bracket. In Python, you can give a DataFrame."
    )


def _as_utf8(name: str, content: bytes) -> bytes:
    """Return text as UTF-8, with every line ending in LF or CRLF."""
    content = decoded(name, content).encode().rstrip(b"\0\x1a")
    if b"\0" in content:
        raise InvalidEconomy(f"{name} is not text. {KINDS}")
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        content = re.sub(rb"\r*\n|\r", b"\n", content)
    return content


def _with_comments_quoted(content: bytes) -> bytes:
    """Make each line of comment one cell, since it may hold any delimiter."""

    def quoted(found: re.Match[bytes]) -> bytes:
        if _is_numpy_header(found[1].decode(), found[2].decode()):
            return found[0]
        return b'\n"' + found[1].replace(b'"', b"'") + b'"'

    if b"#" not in content and (b"/" not in content or b"//" not in content):
        return content
    return _COMMENT.sub(quoted, b"\n" + content)[1:]


def _is_numpy_header(line: str, following: str) -> bool:
    """Return whether a line that starts like a comment is the header, as NumPy writes it."""
    counts = [(line.count(mark), following.count(mark)) for mark in ",;\t"]
    numbers = all(map(parse_number, re.split("[,;\t]", following)))
    return numbers and any(ours == theirs > 0 for ours, theirs in counts)


def _with_numpy_header_bare(content: bytes) -> bytes:
    """Remove the # from an opening comment that has one word for each number, split by spaces."""
    if not (found := _LAST_OPENING_COMMENT.match(content)):
        return content
    words, numbers = found[2].decode().split(), found[3].decode().split()
    if (
        len(words) == len(numbers) > 1
        and all(re.fullmatch(r"[^\W\d]\w*", word) for word in words)
        and all(re.fullmatch(r"[-+.\de]+|nan", number) for number in numbers)
    ):
        delimiter = "\t" if b"\t" in found[3] else " "
        return found[1] + delimiter.join(words).encode() + content[found.end(2) :]
    return content


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """Return whether each row starts with a quoted name that has no heading, as R writes it."""
    lines = [line for line in lines if line]
    if len(lines) < 2 or not all(line.startswith('"') for line in lines):
        return False
    header, *rows = _split(lines, delimiter)
    return (
        lines[0] == delimiter.join(f'"{heading}"' for heading in header)
        and all(len(row) == len(header) + 1 for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and any(row[-1] for row in rows)
        # One cell over two columns is otherwise a title.
        and (len(header) > 1 or all(row[0] == str(i) for i, row in enumerate(rows, 1)))
    )


def _first_lines(content: bytes) -> list[str]:
    """Return enough lines to show the layout, even if the first hundreds hold no number."""
    stream = io.BytesIO(content)
    lines: list[bytes] = []
    while len(lines) < 200 * SAMPLE_ROWS and (block := list(itertools.islice(stream, SAMPLE_ROWS))):
        lines += block
        if re.search(rb"\d", b"".join(block[SAMPLE_ROWS // 10 :])):
            break
    return [line.decode().rstrip("\r\n") for line in lines]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    ended = (f"{line.strip(' ') if delimiter == ' ' else line}\n" for line in lines)
    return list(csv.reader(ended, delimiter=delimiter, skipinitialspace=delimiter != "\t"))


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that gives the most rows of one width with numbers in them."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return declared[1]
    if lines and (eurostat := re.match(rf'"?{EUROSTAT_HEADING} *"?([\t;,|])', lines[0])):
        return eurostat[1]

    def score(delimiter: str) -> float:
        rows = [row for row in _split(lines, delimiter) if any(row)]
        # A tax table may have brackets and words, but no plain number.
        widths = Counter(
            len(row)
            for row in rows
            if len(row) > 1
            and (any(map(parse_number, row)) or (delimiter != " " and income_range(row[0])))
        )
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        # A column of numbers such as 1,5 splits too, but then its heading does not.
        words = [row for row in rows if not any(map(parse_number, row))]
        if delimiter in ", " and words and all(len(row) == 1 for row in words):
            numbers = [line for line in lines if parse_number(line)]
            if len(numbers) >= count:
                return 0
        # Commas and spaces also stand inside cells, so they count for less.
        return sum(widths.values()) * {",": 0.7, " ": 0.3}.get(delimiter, 1) * (width > 1)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|, "}
    best = max(scores, key=scores.__getitem__)
    lone = sum(parse_number(line.strip('"')) is not None for line in lines)
    return best if scores[best] > 0.25 * lone else _NO_DELIMITER


def _all_rows(
    name: str, content: bytes, delimiter: str, usual: int, width: int
) -> tuple[pd.DataFrame, dict[int, list[str]]]:
    """Return every row as `width` cells of text, numbered from 1.

    Arrow splits the rows that have the `usual` number of cells. The others, such as titles and
    notes, are padded or cut to fit, and are also returned whole by their numbers.
    """
    texts: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        texts[row.number] = row.text
        return "skip"

    names = [str(column) for column in range(usual)]
    try:
        even = arrow.read_csv(
            pa.BufferReader(_without_padding(content, delimiter)),
            arrow.ReadOptions(column_names=names, use_threads=False),
            arrow.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in content,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        uneven = {number: _split([text], delimiter)[0] for number, text in texts.items()}
    except (pa.ArrowInvalid, csv.Error):
        raise InvalidEconomy(f"{name} has a quote that is never closed. Close it.") from None
    columns = [*even.columns, *[pa.repeat("", len(even)) for _ in range(width - usual)]]
    table = _with_rows(pa.table(columns, names=[str(c) for c in range(width)]), uneven)
    last = "".join(column[-1].as_py() for column in table.columns)
    if last.strip().count("\n") and content.count(b'"') % 2:
        raise InvalidEconomy(f"{name}, row {len(table):,}: a quote is never closed. Close it.")
    cells = table.to_pandas(types_mapper=pd.ArrowDtype)
    cells.columns, cells.index = range(width), range(1, len(cells) + 1)
    return cells, uneven


def _without_padding(content: bytes, delimiter: str) -> bytes:
    """Remove the spaces that Arrow would take for empty cells, or that would hide a quote."""
    if delimiter == " ":
        while b"  " in content:
            content = content.replace(b"  ", b" ")
        for padded in (b"\n ", b" \n", b" \r"):
            content = content.replace(padded, padded.strip(b" "))
        return content.strip(b" ")
    if delimiter != "\t" and b'"' in content and b" " in content and b' "' in content:
        return re.sub(b'(^|[\n%s]) +"' % re.escape(delimiter.encode()), rb'\1"', content)
    return content


def _with_rows(table: Any, rows: dict[int, list[str]]) -> Any:
    """Return an Arrow table with more rows, each put at its number."""
    if not rows:
        return table
    columns = [
        pa.array([row[j] if j < len(row) else "" for row in rows.values()], pa.string())
        for j in range(table.num_columns)
    ]
    places = np.array(list(rows)) - 1 - np.arange(len(rows))
    order = np.insert(np.arange(len(table)), places, len(table) + np.arange(len(rows)))
    joined = pa.concat_tables([table, pa.table(columns, names=table.column_names)]).take(order)
    # Short chunks keep one odd cell from slowing the conversion of its whole column.
    return pa.Table.from_batches(joined.to_batches(max_chunksize=1 << 16))


def _check_widths(name: str, cells: pd.DataFrame, uneven: dict[int, list[str]], width: int) -> None:
    """Refuse rows in which a delimiter inside a number has shifted the cells."""
    rows = {number: row for number, row in uneven.items() if number in cells.index}
    if cells.shape[1] > width:
        overfull = cells[(cells.iloc[:, width:] != "").any(axis=1)]
        rows = dict(zip(overfull.index, overfull.to_numpy().tolist(), strict=True)) | rows
    for number, row in sorted(rows.items()):
        if any(map(parse_number, row[width:])):
            # A note may hold delimiters too.
            if sum(parse_number(cell) is not None for cell in row) < 2 or len(row[0]) > 40:
                continue
            raise InvalidEconomy(
                f"{name}, row {number:,}: there are {len(row)} cells under {width} headings. "
                "Put quotes around numbers that hold the delimiter, and head every column."
            )


def named_columns(
    source: str, text: str, names: Sequence[str], optional: Sequence[str] = ()
) -> list[list[float]]:
    """Return the columns with these lower-case `names`, and then the `optional` ones that exist.

    Empty rows, comments, and totals or notes at the end are left out. Any other row must have a
    number in each of the columns. `source` names the file in messages.
    """
    no_header = InvalidEconomy(
        f"{source} has no header row. Head its columns {' and '.join(names)}."
    )
    if not all(name in text.lower() for name in names):
        raise no_header
    table = read_delimited(source, text.encode(), names)
    table.prefix = None
    headings = [table.heading(column).lower().lstrip("# ") for column in table.cells]
    if not set(names) <= set(headings):
        raise no_header
    columns = [headings.index(name) for name in (*names, *optional) if name in headings]
    rows = table.cells.to_numpy().tolist()
    kept = [
        i
        for i, row in enumerate(rows)
        if "".join(row).strip() and (any(row[1:]) or not row[0].startswith(("#", "//")))
    ]
    while kept and _is_footer(rows[kept[-1]], columns):
        kept.pop()
    table = table.only(kept)
    found = [table.numbers(column) for column in columns]
    for column, values in zip(columns, found, strict=True):
        if np.isnan(values).any():
            i = int(np.isnan(values).argmax())
            raise InvalidEconomy(
                f"{source}, row {table.cells.index[i]:,}: {headings[column]} is "
                f"{text_of(table.cells[column].iloc[i])!r}. Give a number, such as 1234.5."
            )
    return [values.tolist() for values in found]


def _is_footer(row: list[str], columns: list[int]) -> bool:
    if all(parse_number(row[column]) for column in columns):
        return any(cell.strip().lower() in ("total", "sum") for cell in row)
    note = not re.match(r"\W?\d", row[0]) and not any(map(parse_number, row))
    return bool(note) or is_total(row[0])
