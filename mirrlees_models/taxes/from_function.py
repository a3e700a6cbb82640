"""A schedule from another calculator's function of income."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mirrlees_models._support.values import Array, flag, number, rounded, shown
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.benefit import Benefit
from mirrlees_models.taxes.brackets import Brackets, SlidingBrackets
from mirrlees_models.taxes.schedule import LARGEST_RATE, Tax
from mirrlees_models.taxes.tabulated import Tabulated

Function = Callable[[Array], Array]
# Uneven cuts, so that two kinks or a row of steps do not cancel by symmetry.
_CUTS = np.array([0.31, 0.64])
_MOST_POINTS = 200_000
# Where the tax still bends within this share of income, it jumps.
_NARROWEST = 1e-12
_STEPS_ALLOWED = 4
# Amounts lose their rounding error at this many digits, so a file shows the law's own figures.
_DIGITS = 10
# Fewer lines than this may be a law's own brackets.
_FEWEST_LINES = 3


def tax_from_function(
    function: Callable[[Any], Any],
    *,
    highest: float,
    tolerance: float | None = None,
    vectorized: bool = False,
) -> Tax:
    """Return a schedule that follows a function, with its kinks, its notches and its curves.

    The function is called at incomes about 1% apart, and more closely wherever it bends. A rise
    and fall between two of those incomes can be missed.

    Parameters
    ----------
    function
        It takes an income, and returns the tax due, net of transfers.
    highest
        The highest income to try. The last rate continues above it.
    tolerance
        How far the schedule may be from the function, in money. By default it is a millionth of
        `highest`, or a few of the function's steps if it rounds.
    vectorized
        Whether the function takes an array of incomes, and returns an array.

    Examples
    --------
    >>> tax = tax_from_function(lambda y: 0.2 * max(y - 12_570, 0), highest=1e6)
    >>> tax.thresholds.tolist(), tax.rates.tolist()
    ([0.0, 12570.0], [0.0, 0.2])
    """
    if not callable(function):
        raise InvalidEconomy(f"function is {shown(function)}. Give a function of income.")
    highest = number("highest", highest, above=0)
    due = _checked(function, flag("vectorized", vectorized))
    step = _rounding_step(due, highest) if tolerance is None else 0.0
    if tolerance is None:
        tolerance = max(highest / 1e6, _STEPS_ALLOWED * step)
    tolerance = number("tolerance", tolerance, above=0)
    incomes, taxes = _sampled(due, highest, tolerance / 2)
    narrow = ~_can_be_cut(incomes[:-1], incomes[1:], highest)
    notches = np.flatnonzero(narrow & (np.abs(np.diff(taxes)) > tolerance / 2))
    limits, jumps = incomes[notches], np.diff(taxes)[notches]

    def jumped(income: Array) -> Array:
        return np.append(0, np.cumsum(jumps))[np.searchsorted(limits, income)]

    smooth = taxes - jumped(incomes)
    corners = _corners(incomes, smooth, tolerance / 2)
    through = incomes[corners], smooth[corners]
    near = tolerance / 20 + 2 * step
    sharp = _sharpened(lambda income: due(income) - jumped(income), *through, near)
    if (np.diff(sharp[0]) > 0).all():
        errors = [np.abs(np.interp(incomes, *each) - smooth).max() for each in (sharp, through)]
        through = sharp if errors[0] <= errors[1] + tolerance / 1000 + step else through
    # A benefit that ends is a rise in the tax, so the other part must take it back.
    jumps = rounded(jumps, _DIGITS)
    ended = jumps[jumps > 0].sum()
    tax = _schedule(*_with_curves(*through, incomes, smooth, tolerance), ended)
    for limit, jump in zip(rounded(limits, _DIGITS), jumps, strict=True):
        tax += _notch(limit if limit > _NARROWEST * highest else 0.0, jump, highest)
    return tax


def _checked(function: Callable[[Any], Any], vectorized: bool) -> Function:
    def due(incomes: Array) -> Array:
        given = function(incomes.copy()) if vectorized else [function(y) for y in incomes.tolist()]
        try:
            taxes = np.array(given, dtype=float).reshape(incomes.shape)
        except (TypeError, ValueError):
            raise InvalidEconomy(
                f"function returned {shown(given)} for {incomes.size:,} incomes. Return one number "
                "for each income."
            ) from None
        for income in incomes[~np.isfinite(taxes)]:
            raise InvalidEconomy(
                f"function has no finite value at an income of {income:g}. Return a tax at every "
                "income from 0 to highest."
            )
        return taxes

    return due


def _rounding_step(due: Function, highest: float) -> float:
    """Return the largest step in which a tax rounds, over any range of incomes.

    It shows in how far the tax strays from a parabola over a short stretch. A kink shows in one
    stretch alone, and rounding in several that follow each other.
    """
    places = np.sort(np.arange(1, 25) * np.sqrt(2) % 1)
    incomes = np.geomspace(highest / 1000, highest / 1.02, 170)[:, None] * (1 + places / 100)
    taxes = due(incomes.ravel()).reshape(incomes.shape).T
    strays = np.ptp(taxes - np.vander(places, 3) @ np.polyfit(places, taxes, 2), axis=0)
    return float(sliding_window_view(strays, 4).min(axis=1).max())


def _can_be_cut(low: Array, high: Array, highest: float) -> Any:
    return high - low > _NARROWEST * np.maximum(high, 1e-3 * highest)


def _sampled(due: Function, highest: float, tolerance: float) -> tuple[Array, Array]:
    """Return incomes between which the tax is straight or jumps, and the tax at each."""
    incomes = np.append(0, np.geomspace(1e-6 * highest, highest, 460))
    taxes, open_cells = due(incomes), np.arange(incomes.size - 1)
    while open_cells.size:
        if incomes.size > _MOST_POINTS:
            raise InvalidEconomy(
                f"function is not within {2 * tolerance:g} of straight lines through "
                f"{_MOST_POINTS:,} incomes. It may round its result. Give a larger tolerance."
            )
        inner, chord = (
            values[open_cells, None] + np.diff(values)[open_cells, None] * _CUTS
            for values in (incomes, taxes)
        )
        found = due(inner.ravel())
        bends = np.abs(found.reshape(inner.shape) - chord).max(axis=1) > tolerance
        starts = np.append(incomes[open_cells][bends], inner[bends])
        incomes, order = np.unique(np.append(incomes, inner), return_index=True)
        taxes, cells = np.append(taxes, found)[order], np.searchsorted(incomes, starts)
        open_cells = cells[_can_be_cut(incomes[cells], incomes[cells + 1], highest)]
    return incomes, taxes


def _corners(incomes: Array, taxes: Array, tolerance: float) -> list[int]:
    """Return few points whose chords stay near all the others, after Douglas and Peucker."""

    def worst(first: int, last: int) -> tuple[int, bool]:
        ends, rows = [first, last], slice(first, last + 1)
        gaps = np.abs(taxes[rows] - np.interp(incomes[rows], incomes[ends], taxes[ends]))
        return first + int(gaps.argmax()), bool(gaps.max() > tolerance)

    kept, pending = [0], [incomes.size - 1]
    while pending:
        row, too_far = worst(kept[-1], pending[-1])
        if too_far:
            pending.append(row)
            continue
        # A cut can fall inside a straight piece that is parallel to the chord.
        if len(kept) > 1 and not worst(kept[-2], pending[-1])[1]:
            kept.pop()
        kept.append(pending.pop())
    return kept


@np.errstate(all="ignore")
def _sharpened(due: Function, incomes: Array, taxes: Array, near: float) -> tuple[Array, Array]:
    """Return the points where the pieces' own lines cross: the exact kinks, if it has kinks."""
    inner = incomes[:-1, None] + np.diff(incomes)[:, None] * _CUTS
    found = due(inner.ravel()).reshape(inner.shape)
    rates = (np.diff(found) / np.diff(inner))[:, 0]
    at_zero = found[:, 0] - rates * inner[:, 0]
    # A sliver beside a kink lies on the lines of its longer neighbours, and is no piece of its own.
    pieces, widths, explained = np.arange(rates.size), np.diff(incomes), np.zeros(inner.shape, bool)
    for beside in (np.maximum(pieces - 1, 0), np.minimum(pieces + 1, pieces[-1])):
        gaps = at_zero[beside, None] + rates[beside, None] * inner - found
        explained |= (np.abs(gaps) <= near) & (widths[beside] > widths)[:, None]
    rates, at_zero = rates[~explained.all(axis=1)], at_zero[~explained.all(axis=1)]
    kinks = np.append(-np.diff(at_zero) / np.diff(rates), incomes[-1])
    return np.append(0, kinks), np.append(taxes[0], at_zero + rates * kinks)


def _schedule(incomes: Array, taxes: Array, bends: Array, more: float) -> Tax:
    """Return the tax through these points, plus `more`. Each piece's rate rises by its bend."""
    taxes = taxes + more
    means = np.diff(taxes) / np.diff(incomes)
    rates, end_rates = ((means + side * bends / 2).round(10) + 0.0 for side in (-1, 1))
    thresholds, grant = rounded(incomes[:-1], _DIGITS), 0.0 - rounded(taxes[:1], _DIGITS)[0]
    every = np.append(rates, end_rates)
    if not (every.min() > -LARGEST_RATE and every.max() <= 1 and (np.diff(thresholds) > 0).all()):
        return Tabulated(incomes=incomes, taxes=taxes)
    if not bends.any():
        return Brackets(thresholds=thresholds, rates=rates, grant=grant)
    if bends[-1]:
        thresholds = np.append(thresholds, incomes[-1])
        rates, end_rates = (np.append(each, end_rates[-1]) for each in (rates, end_rates))
    return SlidingBrackets(thresholds=thresholds, rates=rates, end_rates=end_rates, grant=grant)


def _notch(limit: float, jump: float, highest: float) -> Tax:
    if jump > 0:
        return Benefit(amount=jump, income_limit=limit)
    # No kind of schedule falls at once, so this one falls over a billionth of income.
    end = limit + 1e-9 * max(limit, 1e-3 * highest)
    incomes = np.unique([0, limit, end, 2 * end])
    return Tabulated(incomes=incomes, taxes=np.where(incomes > limit, jump, 0.0))


def _with_curves(
    corners: Array, at_corners: Array, incomes: Array, taxes: Array, tolerance: float
) -> tuple[Array, Array, Array]:
    """Return the corners that are left, the tax at each, and how far each piece's rate rises.

    A run of lines becomes one parabola if that stays within the tolerance of the sampled `taxes`.
    """
    rates = np.diff(at_corners) / np.diff(corners)
    kept, bends = [0], []
    if not (rates.min() > -LARGEST_RATE and rates.max() <= 1):
        return corners, at_corners, 0 * rates
    while (first := kept[-1]) < corners.size - 1:
        last, bend = first + 1, 0.0
        for end in range(first + _FEWEST_LINES, corners.size):
            ends = [first, end]
            found = _bend(corners[ends], at_corners[ends], incomes, taxes, tolerance)
            if found is None:
                break
            last, bend = end, found
        kept.append(last)
        bends.append(bend)
    return corners[kept], at_corners[kept], np.array(bends)


def _bend(
    ends: Array, at_ends: Array, incomes: Array, taxes: Array, tolerance: float
) -> float | None:
    """Return the rise in the rate of the best parabola between two points, if it is near enough."""
    inside = slice(*np.searchsorted(incomes, ends))
    gaps = taxes[inside] - np.interp(incomes[inside], ends, at_ends)
    sag = (incomes[inside] - ends[0]) * (incomes[inside] - ends[1]) / (2 * (ends[1] - ends[0]))
    if not sag.any():
        return None
    bend = float(sag @ gaps / (sag @ sag))
    mean = (at_ends[1] - at_ends[0]) / (ends[1] - ends[0])
    is_a_rate = mean - abs(bend) / 2 > -LARGEST_RATE and mean + abs(bend) / 2 <= 1
    return bend if is_a_rate and np.abs(gaps - bend * sag).max() <= tolerance else None
