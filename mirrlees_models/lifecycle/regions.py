"""A year's choices, cut into regions in each of which the household's problem is concave.

Held to one region in each year, a life is solved exactly by its prices. A region is one row:

- `FLAT`: both earnings and their sum lie between limits, and net income is linear in them.
- `_CURVED`: a single person's earnings lie in a range of one nonlinear piece of the tax.
- `_LEVEL`: one level of discrete labour for each adult.

Where net income is convex in the cost of work, only the two ends can be best at given prices, so
such a range is replaced by its ends.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.kernels import leaf_kernel
from mirrlees_models._support.values import Array, read_only
from mirrlees_models.lifecycle.model import (
    LUMP_SUM,
    Model,
    quick_power,
    tax_due,
    typical_earnings,
    work_cost,
)
from mirrlees_models.taxes.pieces import SLOPE, START, TERMS, VALUE, at_incomes, on_piece

FLAT, _CURVED, _LEVEL = range(3)
# LOW and HIGH are followed by those of the second adult and of the sum, and KEPT by the second's.
# In a CURVED row KEPT is the piece's number, and in a LEVEL row it is the level's.
_KIND, _LOW, _HIGH, _KEPT, _INTERCEPT = 0, 1, 4, 7, 9
Choice = NDArray[np.int64]
# The width of a cell in log income, when a curved tax is sorted into concave and convex ranges.
_CELL = 1 / 64


def regions_of(model: Model) -> Array | None:
    """Return the regions, or None if years are linked or a couple's tax is curved."""
    if model.linked:
        return None
    if count := model.allowed_earnings.shape[2]:
        levels = itertools.product(range(count), range(count if model.adults == 2 else 1))
        return np.array([[_LEVEL, 0, 0, 0, 0, 0, 0, *pair, 0] for pair in levels], dtype=float)
    if model.own.shape[1] == model.pooled.shape[1] == TERMS:
        return _flat_regions(model)
    return _curved_regions(model) if model.adults == 1 else None


def highest_earnings(model: Model) -> float:
    """Return the earnings beyond which nothing is tried."""
    return 1e6 * float(typical_earnings(model).max())


def regions_holding(model: Model, regions: Array, earnings: Array) -> Choice:
    """Return the region that holds each working year's earnings, or is nearest to them."""
    earnings = earnings[:, : model.working]
    if model.allowed_earnings.size:
        levels = np.abs(model.allowed_earnings - earnings.T[:, :, None]).argmin(axis=2)
        return np.abs(levels[:, None] - regions[:, _KEPT : _KEPT + 2]).sum(axis=2).argmin(axis=1)
    sought = np.vstack([earnings, earnings.sum(axis=0)]).T[:, None]
    inside = np.clip(sought, regions[:, _LOW:_HIGH], regions[:, _HIGH:_KEPT])
    return np.abs(inside - sought).sum(axis=2).argmin(axis=1)


def cells_of(model: Model, pieces: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return the ends of narrow cells of income, and whether net income is concave in each."""
    pieces, top = read_only(pieces.copy()), highest_earnings(model)
    grid = np.exp(np.arange(np.log(1e-9 * model.unit), np.log(top), _CELL))
    starts = pieces[(pieces[:, START] > 0) & (pieces[:, START] < top), START]
    nodes = np.unique(np.concatenate([grid, starts, [top]]))
    low, high = nodes[:-1], np.nextafter(nodes[1:], 0)
    before = 1 - at_incomes(pieces, low, True)
    after = (1 - at_incomes(pieces, high, True)) * (low / high) ** (model.power - 1)
    return nodes, after < before - 1e-7 * np.log(high / low) * np.abs(before)


def _lines(pieces: Array, top: float) -> list[tuple[float, ...]]:
    """Return each piece's ends, its rate, and the tax that its line gives at no income."""
    starts, rates = pieces[:, START], pieces[:, SLOPE]
    ends = np.minimum(np.append(starts[1:], top), top)
    lines = zip(starts, ends, rates, pieces[:, VALUE] - rates * starts, strict=True)
    return [line for line in lines if line[0] < top]


def _flat_regions(model: Model) -> Array:
    top, adults, rows = highest_earnings(model), model.adults, []
    own = _lines(model.own, top)
    seconds = own if adults == 2 else [(0.0, 0.0, 0.0, 0.0)]
    for first, second, pooled in itertools.product(own, seconds, _lines(model.pooled, top)):
        low, high = adults * pooled[0], adults * pooled[1]
        if first[0] + second[0] <= high and low <= first[1] + second[1]:
            limits = first[0], second[0], low, first[1], second[1], high
            kept = 1 - first[2] - pooled[2], 1 - second[2] - pooled[2]
            rows.append([FLAT, *limits, *kept, -first[3] - second[3] - adults * pooled[3]])
    return np.array(rows)


def _curved_regions(model: Model) -> Array:
    nodes, concave = cells_of(model, model.own)
    piece = np.searchsorted(model.own[:, START], nodes[:-1], side="right") - 1
    firsts = np.flatnonzero(np.append(True, (np.diff(piece) != 0) | np.diff(concave)))
    low, high, smooth = nodes[firsts], np.append(nodes[firsts[1:]], nodes[-1]), concave[firsts]
    ends = np.unique(np.concatenate([[0.0], low[~smooth], high[~smooth]]))
    regions = np.zeros((ends.size + smooth.sum(), _INTERCEPT + 1))
    regions[:, _LOW], regions[:, _HIGH] = (
        np.append(ends, low[smooth]),
        np.append(ends, high[smooth]),
    )
    regions[:, _HIGH + 2] = np.inf
    regions[: ends.size, _INTERCEPT] = ends - at_incomes(read_only(model.own.copy()), ends, False)
    regions[ends.size :, _KIND], regions[ends.size :, _KEPT] = _CURVED, piece[firsts][smooth]
    return regions


@leaf_kernel
def respond(
    model: Model, regions: Array, k: int, year: int, marginal_utility: float
) -> tuple[float, float, float, float]:
    """Maximise ``marginal_utility * net - cost`` in region k.

    Return both adults' earnings, net income and the cost of work.

    Under GHH utility the cost of work is taken from net income, and the cost returned is 0.
    """
    incentive, second = (1.0 if model.ghh else marginal_utility) / model.labor_weight, 0.0
    wage, frisch = model.years[year, 0], 1 / (model.power - 1)
    net = -model.years[year, LUMP_SUM]
    if regions[k, _KIND] == _LEVEL:
        first = model.allowed_earnings[year, 0, int(regions[k, _KEPT])]
        second = model.allowed_earnings[year, 1, int(regions[k, _KEPT + 1])]
        net = first + second - tax_due(model, year, first, second, 0.0)
    elif regions[k, _KIND] == _CURVED:
        piece = int(regions[k, _KEPT])
        first = _on_curve(
            model.own, piece, regions[k, _LOW], regions[k, _HIGH], wage, incentive, frisch
        )
        net += first - on_piece(model.own, piece, first)[0]
    else:
        if model.adults == 1:
            first = _supply(regions, k, 0, wage, incentive, frisch, 0.0)
        else:
            first, second = _couple_earnings(
                regions, k, wage, model.years[year, 1], incentive, frisch
            )
        net += regions[k, _INTERCEPT] + regions[k, _KEPT] * first + regions[k, _KEPT + 1] * second
    cost = work_cost(model, year, first, second)
    return (first, second, net - cost, 0.0) if model.ghh else (first, second, net, cost)


@leaf_kernel
def _supply(
    regions: Array,
    k: int,
    adult: int,
    wage: float,
    incentive: float,
    frisch: float,
    extra_rate: float,
) -> float:
    """Return one adult's earnings, if a further `extra_rate` is taken from each unit."""
    wanted = wage * quick_power(
        incentive * wage * max(regions[k, _KEPT + adult] - extra_rate, 0.0), frisch
    )
    return min(max(wanted, regions[k, _LOW + adult]), regions[k, _HIGH + adult])


@leaf_kernel
def _couple_earnings(
    regions: Array, k: int, wage: float, other_wage: float, incentive: float, frisch: float
) -> tuple[float, float]:
    """Return a couple's earnings, which the limits on their sum may tie together."""
    first = _supply(regions, k, 0, wage, incentive, frisch, 0.0)
    second = _supply(regions, k, 1, other_wage, incentive, frisch, 0.0)
    total = min(max(first + second, regions[k, _LOW + 2]), regions[k, _HIGH + 2])
    if total == first + second:
        return first, second
    low = max(regions[k, _LOW], total - regions[k, _HIGH + 1])
    high = min(regions[k, _HIGH], total - regions[k, _LOW + 1])
    rate_gap, power = incentive * (regions[k, _KEPT] - regions[k, _KEPT + 1]), 1 / frisch

    def slope(y: float) -> float:
        mine = quick_power(y / wage, power)
        theirs = quick_power(max(total - y, 0.0) / other_wage, power)
        return rate_gap - mine / wage + theirs / other_wage

    if rate_gap == 0 or frisch == 1:
        # The sum is split in fixed shares, which at a Frisch elasticity of 1 `rate_gap` shifts.
        share = 1 / (1 + quick_power(other_wage / wage, 1 + frisch))
        first = min(max(share * (total + rate_gap * other_wage**2), low), high)
    else:
        for _ in range(40):
            first = (low + high) / 2
            low, high = (first, high) if slope(first) > 0 else (low, first)
        first = high if high == regions[k, _HIGH] else low
    second = min(max(total - first, regions[k, _LOW + 1]), regions[k, _HIGH + 1])
    if first + second > total:
        # Rounding must not carry the sum past a notch.
        return first * (1 - 1e-15), second * (1 - 1e-15)
    return first, second


@leaf_kernel
def _on_curve(
    pieces: Array, piece: int, low: float, high: float, wage: float, incentive: float, frisch: float
) -> float:
    """Solve the first-order condition in logs, by secant steps inside a bracket."""

    def slope(y: float) -> float:
        kept = 1 - on_piece(pieces, piece, y)[1]
        return (
            math.log(incentive * wage * kept) - math.log(y / wage) / frisch if kept > 0 else -np.inf
        )

    old, old_slope = low, slope(low)
    if old_slope <= 0:
        return low
    income, now = high, slope(high)
    if now >= 0:
        return high
    for step in range(200):
        guess = income * (old / income) ** (now / (now - old_slope))
        if not low < guess < high or (step > 10 and step % 2):
            guess = math.sqrt(low * high)
        old, old_slope, income, now = income, now, guess, slope(guess)
        if abs(now) < 1e-13 or high - low < 1e-14 * high:
            break
        low, high = (income, high) if now > 0 else (low, income)
    return income
