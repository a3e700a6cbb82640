"""Numbers as tables and messages print them. A value that does not exist is a dash."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def figure(value: float | None, digits: int, *, scale: float = 1.0, most: float = 1e6) -> str:
    """Return a number to so many decimals, or from `most` up with an exponent."""
    if value is None or not math.isfinite(value):
        return "-"
    value *= scale
    return f"{value:z,.{digits}f}" if abs(value) < most else small(value)


def percent(value: float | None, digits: int = 1, *, scale: float = 100) -> str:
    """Return a fraction as a percentage."""
    text = figure(value, digits, scale=scale)
    return text if text == "-" else f"{text}%"


def fixed(value: float | None, digits: int) -> str:
    """Return a number to so many decimals, with no exponent however large it is."""
    return figure(value, digits, most=math.inf)


def small(value: float | None) -> str:
    """Return an error or a gap to two digits."""
    return "-" if value is None or math.isnan(value) else f"{value:.1e}"


def brief(value: Any) -> str:
    """Return a number to five digits, and anything else as it prints."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.5g}" if math.isfinite(value) else "-"


def amount_text(value: float) -> str:
    """Return a wage or an amount with four digits, or with all of them from 1,000 up."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def amounts(values: Iterable[float | None], digits: int = 4) -> list[str]:
    """Return a column with one number of decimals.

    Its largest entry has that many digits. Up to three more decimals give its smallest two.
    """
    column = np.array(list(values), dtype=float)
    sizes = np.abs(column[np.isfinite(column)])
    # Far smaller entries than the largest are rounding error.
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
    if not sizes.size:
        return [fixed(value, 0) for value in column]
    largest, smallest = (math.floor(math.log10(size)) for size in (sizes.max(), sizes.min()))
    decimals = digits - 1 - largest
    decimals = int(np.clip(min(max(decimals, 1 - smallest), decimals + 3), 0, 12))
    return [fixed(value, decimals) for value in column]


def as_given(values: Iterable[float]) -> list[str]:
    """Return a column of numbers that a user chose, with as many decimals as any of them needs."""
    column = np.array(list(values), dtype=float)
    finite = column[np.isfinite(column)]
    exact = (d for d in range(12) if np.allclose(finite.round(d), finite, rtol=1e-4, atol=0))
    decimals = next(exact, 12)
    return [fixed(value, decimals) for value in column]


def with_currency(number: str, currency: str) -> str:
    """Return a formatted number as money, with any minus sign first."""
    if number == "-":
        return number
    return f"-{currency}{number[1:]}" if number.startswith("-") else currency + number


def rate_text(rate: float | None) -> str:
    """Return a tax rate. On an income that is next to nothing it can be huge, and says nothing."""
    return "< -100%" if rate is not None and -math.inf < rate < -1 else percent(rate)


def readable(value: float) -> str:
    """Return a number from a user's data, with enough digits for them to find it there."""
    if not 1000 <= abs(value) < 1e15:
        return f"{value:.6g}"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) < 1e5 else f"{value:,.0f}"


def abbreviated(value: float) -> str:
    """Return an amount as a tick shows it, such as 50k."""
    for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{letter}"
    return f"{value:g}"


def counted(count: float, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,000 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(items: Sequence[str], most: int, noun: str = "") -> str:
    """Return a list for a sentence, as in "a, b and 3 more ranges"."""
    rest = f" and {len(items) - most:,} more {noun}".rstrip() if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def points_text(points: float, digits: int) -> str:
    """Return a number of percentage points to so many digits, such as "1 point"."""
    text = f"{float(f'{points:.{digits}g}'):g}"
    return "1 point" if text == "1" else f"{text} points"


def rounded_beyond(edge: float, outside: float) -> str:
    """Return a number of three digits that is a little past an edge, as seen from outside it."""
    step = math.copysign(10.0 ** (math.floor(math.log10(abs(edge) or 1.0)) - 2), edge - outside)
    return f"{math.ceil(edge / step + 0.1) * step:.12g}"
