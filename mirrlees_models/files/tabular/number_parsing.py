"""Numbers as people write them in a cell, such as "$1,234.50" or "1.234,5 €".

Array operations on a column of text spare `parse_number` all but the unusual cells.
"""

import math
import numbers
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mirrlees_models._support.values import Array

_CURRENCY = r"(?:[A-Z]{0,2}[$£€¥₹₩₽₺₪]|USD|EUR|GBP|CHF|CAD|AUD|JPY|SEK|NOK|DKK|PLN|kr\.?|zł)"
_FOOTNOTE = r"(?:\[\w{1,2}\]|\[note \d+\]|\(\w\)|[*†‡¹²³⁴⁵⁶⁷⁸⁹]+)"
_SPACES = " '\u2019\u00a0\u202f\u2009"
DIGITS = rf"\d{{1,3}}(?:[{_SPACES}]\d{{3}})+(?!\d)(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+"
_NUMBER = re.compile(
    rf"(?:(?:\*+|\[\w\])\s*)?(?P<open>\()?\s*(?P<sign>[-+])?\s*(?P<before>{_CURRENCY})?\s*"
    rf"(?P<inner>[-+(])?\s*(?P<digits>{DIGITS})(?P<power>[eE][-+]?\d+)?\s*(?P<percent>%)?\s*"
    rf"(?P<after>{_CURRENCY})?(?P<close>[)-])?\s*{_FOOTNOTE}?"
)
_GROUPED = {
    ".": re.compile(r"(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d*)(?:\.\d*)?"),
    ",": re.compile(r"(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?"),
}
_MISSING = re.compile(
    rf"|n[./ ]?a\.?|#n/a|<na>|nan|null|none|missing|unknown|[-.:?x…]+|{_FOOTNOTE}", re.IGNORECASE
)
_DASHES = str.maketrans("\u2212\u2013\u2014", "---")

# Full-width forms become ASCII, and characters of no width go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None, 0xFEFF: None}
_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_MERGE_DIGITS = bytes.maketrans(b"23456789", b"11111111")
_COMMON_BLANKS = pa.array(["", ".", ",", "NA"])
_PLAIN_NUMBER = r"^-?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]*)?$"


class ParsedNumber(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. NaN if it has none."""

    point: float
    comma: float


class Percentage(float):
    """A fraction that a workbook shows as a percentage."""


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, Percentage) or (isinstance(cell, str) and "%" in cell)


def text_of(cell: Any) -> str:
    """Return a cell as one line of text, with whole numbers free of a decimal point."""
    if isinstance(cell, str):
        return " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None or str(cell) in ("<NA>", "NaT") else str(cell)


def key_of(cell: Any) -> str:
    """Return a heading or label in lower case, as words with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text_of(cell))
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def same_label(one: Any, other: Any) -> bool:
    """Return whether two cells differ only in case, spacing or punctuation."""
    first, second = parse_number(one), parse_number(other)
    if first and second:
        return first.point == second.point or first.comma == second.point
    return key_of(one).replace(" ", "") == key_of(other).replace(" ", "")


def is_missing(cell: Any) -> bool:
    """Return whether a cell is empty, or holds a usual mark for no value."""
    return _MISSING.fullmatch(text_of(cell).translate(_DASHES)) is not None


def parse_number(cell: Any) -> ParsedNumber | None:
    """Return what a cell is worth under each decimal mark, or None if it is not a number."""
    if isinstance(cell, str):
        return _parse_text(cell)
    if isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex):
        value = float(cell)  # type: ignore[arg-type]
        return None if math.isnan(value) else ParsedNumber(value, value)
    return None


@lru_cache(maxsize=1 << 16)
def _parse_text(cell: str) -> ParsedNumber | None:
    found = _NUMBER.fullmatch(text_of(cell).translate(_DASHES).lstrip("'"))
    if found is None or bool(found["open"] or found["inner"] == "(") != (found["close"] == ")"):
        return None
    digits = re.sub(f"[{_SPACES}]", "", found["digits"])
    negative = "-" in (found["sign"], found["inner"]) or found["close"]
    values = []
    for mark, grouping in (".,", ",."):
        plain = digits.replace(grouping, "").replace(mark, ".") + (found["power"] or "")
        # A number with an exponent, such as 5.000E+03, has no thousands separator.
        valid = _GROUPED[mark].fullmatch(digits) and not (found["power"] and grouping in digits)
        value = float(plain) if valid else math.nan
        values.append((-value if negative else value) / (100 if found["percent"] else 1))
    if found["before"] in ("$", "£") and not math.isnan(values[0]) and "," in digits:
        # Whoever writes $1,234 means a thousand.
        values[1] = math.nan
    return None if all(map(math.isnan, values)) else ParsedNumber(*values)


def marks_shown(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks that some cell cannot be read without."""
    readings = [found for found in map(parse_number, cells) if found]
    points = {"."} if any(math.isnan(found.comma) for found in readings) else set()
    return points | ({","} if any(math.isnan(found.point) for found in readings) else set())


def is_ambiguous(cell: Any) -> bool:
    """Return whether a cell is like 1.234, whose value depends on the decimal mark."""
    found = parse_number(cell)
    return found is not None and abs(found.point - found.comma) > 0


def plain_numbers(cells: pd.Series, mark: str) -> Array:
    """Return the cells that are plain numbers under this decimal mark, and NaN for the others.

    Each number is exactly the one that `parse_number` gives.
    """
    values, start = np.full(len(cells), np.nan), 0
    for chunk in _chunks(cells) or []:
        numbers = _to_floats(chunk if mark == "." else _translated(chunk, _SWAP_MARKS))
        part = values[start : start + len(chunk)]
        part[:] = numbers.to_numpy(zero_copy_only=False)
        # Arrow takes the word "inf" for a number.
        part[np.isinf(part)] = np.nan
        start += len(chunk)
    return values


def may_hold_marks(cells: pd.Series) -> bool:
    """Return False if it is certain that no cell is text with a point or a comma in it."""
    if (chunks := _chunks(cells)) is None:
        return cells.dtype.kind not in "fiu"
    texts = (_bytes(chunk) for chunk in chunks)
    return any(b"." in text or b"," in text or not text.isascii() for text in texts)


def distinct_formats(cells: pd.Series) -> list[Any]:
    """Return the first cell of each format, where 12.70 and 35.40 have the same format."""
    if (chunks := _chunks(cells)) is None:
        return pd.unique(cells).tolist()
    first: dict[str, str] = {}
    for chunk in chunks:
        formats = _translated(chunk, _MERGE_DIGITS)
        distinct = pc.unique(formats)
        if not first.keys() >= set(distinct.to_pylist()):
            examples = chunk.take(pc.index_in(distinct, formats)).to_pylist()
            for key, example in zip(distinct.to_pylist(), examples, strict=True):
                first.setdefault(key, example)
    return list(first.values())


def _chunks(cells: pd.Series) -> list[Any] | None:
    """Return a column as Arrow arrays of strings, or None if some cell is not text."""
    if not pd.api.types.is_string_dtype(cells) or isinstance(cells.dtype, pd.CategoricalDtype):
        return None
    texts = pa.array(cells)
    chunks = texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]
    return [chunk.cast(pa.string()) for chunk in chunks if len(chunk)]


def _bytes(chunk: Any) -> bytes:
    data = chunk.buffers()[2]
    return b"" if data is None else data.to_pybytes()


def _translated(chunk: Any, table: bytes) -> Any:
    buffers = [*chunk.buffers()[:2], pa.py_buffer(_bytes(chunk).translate(table))]
    return pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)


def _to_floats(chunk: Any) -> Any:
    """Convert text with decimal points, trying the quickest way first. Other cells become null."""
    # A cast is slow to fail on many cells, so a few are tried first.
    with suppress(pa.ArrowInvalid):
        chunk[:200].cast(pa.float64())
        return chunk.cast(pa.float64())
    chunk = pc.ascii_trim_whitespace(chunk)
    chunk = pc.if_else(pc.is_in(chunk, _COMMON_BLANKS), None, chunk)
    with suppress(pa.ArrowInvalid):
        chunk[:200].cast(pa.float64())
        return chunk.cast(pa.float64())
    plain = pc.if_else(pc.match_substring_regex(chunk, _PLAIN_NUMBER), chunk, None)
    return pc.replace_substring(plain, ",", "").cast(pa.float64())
