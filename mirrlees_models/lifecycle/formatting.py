"""Numbers as the life-cycle tables print them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def amounts(values: Iterable[float]) -> list[str]:
    """Return a column of money, with the decimals that its largest entry needs."""
    values = np.asarray(values, dtype=float)
    places = int(np.clip(3 - np.floor(np.log10(np.abs(values).max() or 1.0)), 0, 12))
    return [fixed(value, places) for value in values]


def fixed(value: float | None, places: int) -> str:
    """Return a number to so many decimals, with no exponent however large, or else a dash."""
    return "-" if value is None or pd.isna(value) else f"{round(value, places) + 0.0:,.{places}f}"


def small(value: float | None) -> str:
    """Return a gap to two digits, or a dash if there is none."""
    return "-" if value is None or pd.isna(value) else f"{value:.1e}"
