"""Labels of ranks, such as "Top 1%" or "second quintile", and the column that holds them."""

import re
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.calibration.columns import INCOME, WEIGHT, Columns
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range, is_total
from mirrlees_models.files.tabular.number_parsing import is_missing, key_of, parse_number, text_of
from mirrlees_models.files.tabular.table import YEAR, Table

_PLACES = {"lowest": 1, "bottom": 1, "poorest": 1, "middle": 3} | {
    word: k + 1
    for k, word in enumerate(
        re.findall(r"\w+", "first second third fourth fifth sixth seventh eighth ninth tenth")
    )
}
_TOP = ("highest", "top", "richest")
# The number of equal groups that each word divides people into.
_GROUP_COUNTS = {
    "quartile": 4,
    "quarter": 4,
    "quintile": 5,
    "fifth": 5,
    "decile": 10,
    "tenth": 10,
    "ventile": 20,
}
# In a heading, "quarter" or "fifth" may mean something else.
QUANTILE_WORDS = {word: count for word, count in _GROUP_COUNTS.items() if word.endswith("ile")}
_UNIT = "(?: ?%|st|nd|rd|th)?"
_RANK = r"(\d+(?:[.,]\d+)?)"
_RANK_HEADING = r"centile|[pz]en[tz]il|quantile|fractile|^(p|perc|pct|pctile|rank)$"
_RANK_HEADING += "|^p (low|lower|from|start)$|" + "|".join(QUANTILE_WORDS)
_NO_RANK = rf"{WEIGHT}|{YEAR}|\b(id|age|hours)\b"
# Enough for every tenth of a percentile.
_MOST_RANKS = 1100


def quantile_word(heading: str) -> str | None:
    """Return the word, such as "decile", by which a heading in lower case names equal groups."""
    return next((word for word in QUANTILE_WORDS if word in heading), None)


def _ordinals(cells: list[Any]) -> list[float] | None:
    """Return 1, 2, 3 and so on for labels such as Lowest, Second, Third, or else None."""
    words = [
        [word for word in key_of(cell).split() if word not in (*QUANTILE_WORDS, "group")]
        for cell in cells
    ]
    places = []
    for word in (" ".join(found) for found in words):
        counted = re.fullmatch(r"q? ?(\d+)(?:st|nd|rd|th)?", word)
        place = int(counted[1]) if counted else _PLACES.get(word)
        places.append(len(cells) if word in _TOP else place)
    if None in places or sorted(places) != list(range(1, len(cells) + 1)):  # type: ignore[type-var]
        return None
    return [float(place or 0) for place in places]


def _named_group(text: str) -> tuple[float, float] | None:
    """Return the percentiles of a label such as "second quintile" or "top tenth"."""
    place, _, part = text.partition(" ")
    if (count := _GROUP_COUNTS.get(part)) is None or (place == "middle" and count != 5):
        return None
    k = count if place in _TOP else _PLACES.get(place, 0)
    return (100 * (k - 1) / count, 100 * k / count) if 1 <= k <= count else None


def rank_range(cell: Any) -> tuple[float, float] | None:
    """Return the percentiles in a label such as p50p90 or "Top 1%". P10 gives 10 twice."""
    text = text_of(cell).casefold()
    if not text.strip("0123456789.,"):
        return None
    if named := _named_group(text):
        return named
    patterns = {
        rf"p ?{_RANK} ?[-\u2013]? ?p ?{_RANK}": lambda a, b: (a, b),
        rf"p?{_RANK}{_UNIT} ?(?:[-\u2013]|to) ?{_RANK}{_UNIT}(?: percentiles?)?": (
            lambda a, b: (a, b)
        ),
        rf"(?:top|highest|richest) {_RANK} ?(?:%|percent)": lambda a: (100 - a, 100.0),
        rf"(?:bottom|lowest|poorest) {_RANK} ?(?:%|percent)": lambda a: (0.0, a),
        rf"(?:p|percentile) ?{_RANK}": lambda a: (a, a),
        rf"{_RANK}(?:st|nd|rd|th)(?: percentile)?(?: \(median\))?": lambda a: (a, a),
        r"(?:d|decile) ?(\d+)": lambda k: (10 * k, 10 * k),
        r"(?:qu|quintile) ?(\d)": lambda k: (20 * k, 20 * k),
        r"quartile ?(\d)": lambda k: (25 * k, 25 * k),
        r"median": lambda: (50.0, 50.0),
        r"middle 40 ?%": lambda: (50.0, 90.0),
    }
    for pattern, bounds in patterns.items():
        if found := re.fullmatch(pattern, text):
            low, high = bounds(*(float(g.replace(",", ".")) for g in found.groups()))  # type: ignore[operator]
            return (round(low, 9), high) if 0 <= low <= high <= 100 else None
    return None


def rank_column(table: Table, wanted: Any) -> int | None:
    """Return the column of ranks, if the table has one."""
    if wanted is not None:
        return table.column(wanted, "--percentile-column")
    headed = table.matching(_RANK_HEADING)
    for column in table.cells:
        filled = [cell for cell in table.sample(column) if not is_missing(cell)]
        labels = [text_of(cell) for cell in filled if rank_range(cell)]
        worded = any(re.search("[%a-z]", label.lower()) for label in labels)
        # "10 to 20" could be ranks, but not beside "100 and over".
        bounds = (income_range(cell) for cell in filled if worded and not rank_range(cell))
        marked = column in headed or (worded and not any(b and b[1] == np.inf for b in bounds))
        if (
            marked
            and len(labels) >= max(2, len(filled) / 2)
            and "id" not in table.key(column).split()
        ):
            return column
    for column in headed:
        if with_numbered_groups(table, column) is not None:
            return column
        values = [found.point for found in map(parse_number, table.sample(column)) if found]
        if values and not any(value > 100 for value in values if value < 999):
            return column if len(values) > 1 and np.nanmedian([*values, 0]) <= 100 else None
    return None


def ask_about_unnamed_ranks(table: Table, columns: Columns) -> None:
    """Refuse to take rows for people if a column runs like ranks, whatever its heading."""
    if len(table.cells) > _MOST_RANKS or columns.weight is not None:
        return
    numbers = {c: _rough_numbers(table, c) for c in table.numeric_columns()}
    ordered = [c for c in numbers if _is_ordered(numbers[c]) and not table.matching(_NO_RANK, [c])]
    for column in ordered:
        others = [c for c in ordered if c != column and not _counts_rows(numbers[c])]
        if others and _could_be_ranks(table, column, numbers[column]):
            raise InvalidEconomy(
                f"{table.name} looks like a table of percentiles, since {table.heading(column)} "
                f"runs like ranks, in step with {table.heading(others[0])}. If it is the share of "
                f"people below each income, give --percentile-column {column + 1}. If it is the "
                "share above, write it like 'Top 10%'. If it is the share at that income, give "
                f"--weight-column {column + 1}. If each row is one person, give --layout microdata."
            )


def _rough_numbers(table: Table, column: int) -> Array:
    """Return a column's numbers without asking about its decimal mark."""
    found = [each for each in map(parse_number, table.cells[column].tolist()) if each]
    points, commas = np.array(found).reshape(-1, 2).T
    return commas if np.isnan(points).any() else points


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool(values.size > 2 and steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _counts_rows(values: Array) -> bool:
    return bool((np.diff(values) == 1).all())


def _could_be_ranks(table: Table, column: int, values: Array) -> bool:
    if values.min() < 0 or values.max() > 100 or not np.diff(values).all():
        return False
    if any("%" in text_of(cell) for cell in table.sample(column)):
        return True
    # Whole numbers in a row only number the rows, unless there is one for each percentile.
    return not table.matching(INCOME, [column]) and (values.size >= 99 or not _counts_rows(values))


def with_numbered_groups(table: Table, column: int) -> Table | None:
    """Return the rows of a column of deciles or quintiles, with words turned into numbers."""
    if not (part := quantile_word(table.key(column))) or len(table.cells) > 50:
        return None
    cells = table.cells[column].tolist()
    filled = (
        table.cells.astype(object)
        .map(parse_number)
        .notna()
        .drop(columns=column)
        .any(axis=1)
        .tolist()
    )
    kept = [f and not is_total(cell) for f, cell in zip(filled, cells, strict=True)]
    table = table.only(np.array(kept))
    cells = table.cells[column].tolist()
    places: list[Any] | None = _ordinals(cells) if cells else None
    # With a row such as "Top 5%" among them, each group needs its name in full.
    named = [cell if rank_range(cell) else f"{text_of(cell)} {part}" for cell in cells]
    if places is None and named != cells and all(map(rank_range, named)):
        places = named
    if places is None:
        return None
    table.cells = table.cells.copy()
    table.cells[column] = places
    return table
