"""Row labels that stand for a range of incomes or of ranks."""

import math
import re
from typing import Any

from mirrlees_models.calibration.cells import DIGITS, key_of, reading, text_of

_AMOUNT = re.compile(
    rf"((?<![\w)\]])[-\u2212](?=\S))?[$£€¥]?\s?({DIGITS})\s?(k|m|mn|bn|mio|thousand|million|billion)?(?![^\W\d])",
    re.IGNORECASE,
)
_SIZES = {"k": 1e3, "thousand": 1e3, "bn": 1e9, "billion": 1e9}
_BELOW = re.compile(r"<|≤|\b(under|less|below|up to|not over|unter|bis|moins|menos|hasta|tot)\b")
_ABOVE = re.compile(r"[>≥+]|\b(over|more|above|up|higher|greater|inf|mehr|über|ab|plus|más|meer)\b")
_NONE = re.compile(r"(no|zero|nil|negative|without|ohne)\b.*\b(income|agi|earnings|eink)|loss|none")
TOTAL = re.compile(
    r"(grand |sub ?)?totals?\b|(sum|summe|gesamt|insgesamt|ensemble|totale?|mean|average|median)$"
    r"|all( |$)"
)
_FILLERS = ("decile", "quintile", "group")
_PLACES = {"lowest": 1, "bottom": 1, "poorest": 1, "middle": 3} | {
    word: k + 1
    for k, word in enumerate(
        re.findall(r"\w+", "first second third fourth fifth sixth seventh eighth ninth tenth")
    )
}
_TOP = ("highest", "top", "richest")
_PARTS = {"quartile": 4, "quarter": 4, "quintile": 5, "fifth": 5, "decile": 10, "tenth": 10}
_UNIT = "(?: ?%|st|nd|rd|th)?"
_RANK = r"(\d+(?:[.,]\d+)?)"


def income_range(cell: Any) -> tuple[float, float] | None:
    """Return the bounds in a label such as "$5,000 under $10,000". An open end is infinite."""
    text = re.sub(r"\[\w{1,2}\]|\(\w\)|\.{2,}", " ", text_of(cell).casefold()).strip()
    if not isinstance(cell, str) or len(text) > 80 or reading(cell) or TOTAL.match(key_of(text)):
        return None
    if re.fullmatch(r"\d{4}-\d\d(-\d\d.*)?|\d{4}/\d+|.*\d ?%.*", text):
        return None
    # Between two amounts a dash is no minus sign, and in [0,5000) a comma is no decimal mark.
    text = re.sub(r"(?<=[\dkm€])\s*[-\u2013\u2014]\s*(?=[$£€¥]?\s?\d)", " to ", text)
    text = re.sub(r"^([\[(][\d.]+),([\d.]+[\])])$", r"\1 to \2", text)
    amounts = [_amount(*found) for found in _AMOUNT.findall(text)]
    words = re.findall(r"[^\W\d_]{2,}", text)
    if not amounts:
        return (-math.inf, 0.0) if _NONE.match(text) else None
    if len(words) > 6 or not all(map(math.isfinite, amounts)):
        return None
    if len(amounts) == 2 and amounts[0] < amounts[1] and re.search(r"\d\W*(to|,|;)|\d.* \w", text):
        return amounts[0], amounts[1]
    if len(amounts) == 1 and (_BELOW.search(text) or "or loss" in text):
        return -math.inf, amounts[0]
    return (amounts[0], math.inf) if len(amounts) == 1 and _ABOVE.search(text) else None


def _amount(minus: str, digits: str, size: str) -> float:
    found = reading(digits.rstrip(".,"))
    if found is None:
        return math.nan
    # A bracket's bound has no three decimals, so 5.000 and 5,000 are both five thousand.
    value = (min if size else max)(v for v in found if not math.isnan(v))
    return (-value if minus else value) * (_SIZES.get(size, 1e6) if size else 1)


def ordinals(cells: list[Any]) -> list[float] | None:
    """Return 1, 2, 3 and so on for labels such as Lowest, Second, Third, or else None."""
    words = [[word for word in key_of(cell).split() if word not in _FILLERS] for cell in cells]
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
    if (count := _PARTS.get(part)) is None or (place == "middle" and count != 5):
        return None
    k = count if place in _TOP else _PLACES.get(place, 0)
    return (100 * (k - 1) / count, 100 * k / count) if 1 <= k <= count else None


def rank_range(cell: Any) -> tuple[float, float] | None:
    """Return the percentiles in a label such as p50p90 or "Top 1%". P10 gives 10 twice."""
    text = text_of(cell).casefold()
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
        r"quintile ?(\d)": lambda k: (20 * k, 20 * k),
        r"median": lambda: (50.0, 50.0),
        r"middle 40 ?%": lambda: (50.0, 90.0),
    }
    for pattern, bounds in patterns.items():
        if found := re.fullmatch(pattern, text):
            low, high = bounds(*(float(g.replace(",", ".")) for g in found.groups()))  # type: ignore[operator]
            return (round(low, 9), high) if 0 <= low <= high <= 100 else None
    return None
