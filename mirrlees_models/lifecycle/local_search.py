"""The best plan of a household to which the dual bound does not apply.

Dynamic programming gives a start. Its grids only have to find which side of each notch and kink to
be on, and a local search then finds the exact plan.

That search holds every taxed income to its piece of the tax schedule. The problem is then smooth,
with linear constraints on earnings and assets, and SLSQP solves it. An income that ends at a kink
is moved to the next piece, and the problem is solved again.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from mirrlees_models._support.kernels import kernel, leaf_kernel
from mirrlees_models._support.values import Array, read_only
from mirrlees_models.economy.arithmetic import crra
from mirrlees_models.lifecycle.model import (
    WEIGHT,
    Model,
    spending_utility,
    tax_due,
    typical_earnings,
    utility_scale,
    work_cost,
)
from mirrlees_models.lifecycle.paths import Path, Years, path_of, work_costs
from mirrlees_models.taxes.pieces import START, at_incomes

# Points of assets, and of each adult's labour, for one adult and for two.
_POINTS = {1: (1500, 60), 2: (400, 20)}
_MOST_BREAKPOINTS = 24
_HOPELESS = -1e250
# Incomes stay this share of typical earnings inside their pieces, so rounding crosses no notch.
_INSIDE = 1e-9
_MOST_ROUNDS = 4


def best_on_grids(model: Model, guess: Path) -> Path:
    """Return the best life on grids that reach well beyond a rough one."""
    states, levels = _POINTS[model.adults]
    typical = typical_earnings(model)
    top = 1.5 * np.maximum(typical, np.median(guess.earnings[:, : model.working], axis=1)[:, None])
    most = 2 * guess.assets.max() + 0.2 * top.sum() * min(1, len(model.years) / model.working - 0.7)
    # Squares crowd the points where assets are low, and utility is most curved.
    assets = most * np.linspace(0, 1, states) ** 2
    cash_top = (1 + max(model.interest, 0)) * most + 2 * top.sum(axis=0).max()
    cash = cash_top * np.linspace(0, 1, 2 * states) ** 2
    limits = []
    for pieces in (model.payroll, model.own, model.pooled):
        near = pieces[1:, START][pieces[1:, START] < top.max() + abs(model.interest) * most]
        limits.append(near[:: 1 + near.size // _MOST_BREAKPOINTS].copy())
    shares = np.linspace(0, 1, levels)
    return path_of(model, *_induction(model, assets, cash, top, shares, *limits))


@kernel
def _induction(
    model: Model,
    assets: Array,
    cash: Array,
    top: Array,
    shares: Array,
    payroll: Array,
    own: Array,
    pooled: Array,
) -> tuple[Array, Array]:
    years, grids = model.years.shape[0], (top, shares, payroll, own, pooled)
    # The value of beginning a year with some assets, and of having some cash after its work.
    opening, after_work = np.zeros((years + 1, assets.size)), np.empty((years, cash.size))
    for t in range(years - 1, -1, -1):
        kept, stride = np.zeros(cash.size, np.int64), 1
        while 2 * stride < cash.size:
            stride *= 2
        after_work[t, 0] = _HOPELESS
        # Saving rises with cash, so each point is bracketed by two that are already known.
        while stride:
            for i in range(stride, cash.size, 2 * stride):
                last = kept[i + stride] if i + stride < cash.size else assets.size - 1
                after_work[t, i], kept[i] = _best_saving(
                    model, t, cash[i], assets, opening[t + 1], kept[i - stride], last
                )
            stride //= 2
        for i in range(assets.size if t else 0):
            opening[t, i] = _best_work(model, t, assets[i], cash[-1], after_work[t], grids)[0]
    earnings, closing = np.zeros((2, years)), np.zeros(years)
    for t in range(years):
        held = closing[t - 1] if t else 0.0
        _, first, second, money = _best_work(model, t, held, cash[-1], after_work[t], grids)
        earnings[0, t], earnings[1, t] = first, second
        closing[t] = assets[_best_saving(model, t, money, assets, opening[t + 1], stride, -1)[1]]
    return earnings, closing


@leaf_kernel
def _best_saving(
    model: Model, t: int, cash: float, assets: Array, future: Array, first: int, last: int
) -> tuple[float, int]:
    most, best = _HOPELESS, first
    for k in range(first, last + 1 if last >= 0 else assets.size):
        utility = spending_utility(cash - assets[k], model.adults, model.curvature)
        if model.years[t, WEIGHT] * utility + future[k] > most:
            most, best = model.years[t, WEIGHT] * utility + future[k], k
    return most, best


@leaf_kernel
def _best_work(
    model: Model, t: int, held: float, cash_top: float, values: Array, grids: tuple[Array, ...]
) -> tuple[float, float, float, float]:
    """Return the value of a year's best earnings, those earnings, and the cash that they give."""
    top, shares, payroll, own, pooled = grids
    interest = max(model.interest * held, 0.0) / model.adults if model.linked else 0.0
    offered = model.allowed_earnings.shape[2]
    count = offered or shares.size + payroll.size + own.size + pooled.size

    def tried(adult: int, k: int, other: float) -> float:
        """Return a point of the grid, or the earnings just short of a breakpoint."""
        if t >= model.working or adult >= model.adults:
            return 0.0
        if offered:
            return model.allowed_earnings[t, adult, k]
        if k < shares.size:
            return top[adult, t] * shares[k]
        k -= shares.size
        if k < payroll.size + own.size:
            limit = payroll[k] if k < payroll.size else own[k - payroll.size] - interest
        else:
            limit = model.adults * (pooled[k - payroll.size - own.size] - interest) - other
        return max(limit * (1 - 1e-9), 0.0)

    best = -np.inf, 0.0, 0.0, 0.0
    for i in range(count if t < model.working else 1):
        first = tried(0, i, 0.0)
        for j in range(count if t < model.working and model.adults == 2 else 1):
            second = tried(1, j, first)
            cost = work_cost(model, t, first, second)
            cash = (1 + model.interest) * held + first + second - model.ghh * cost
            cash -= tax_due(model, t, first, second, held)
            place = math.sqrt(min(max(cash / cash_top, 0.0), 1.0)) * (values.size - 1)
            k = min(int(place), values.size - 2)
            share = (place * place - k * k) / (2 * k + 1)
            value = values[k] * (1 - share) + values[k + 1] * share
            value -= 0.0 if model.ghh else model.years[t, WEIGHT] * cost
            if value > best[0]:
                best = value, first, second, cash
    return best


@dataclass(frozen=True)
class Base:
    """A tax base: the incomes ``rows @ variables``, each taxed `times` times in its year."""

    pieces: Array
    rows: Array
    years: Years
    times: int

    def at(self, incomes: Array, *, rates: bool = False) -> Array:
        return at_incomes(self.pieces, incomes, rates)


def variables(model: Model, path: Path) -> Array:
    """Return each adult's earnings in the working years, then all but the last closing assets."""
    return np.append(path.earnings[: model.adults, : model.working], path.assets[:-1])


def tax_bases(model: Model) -> list[Base]:
    """Return every income that is taxed."""
    adults, working, ages = model.adults, model.working, np.arange(len(model.years))
    size = adults * working + ages.size - 1
    interest = np.eye(ages.size, size, adults * working - 1) * (ages > 0)[:, None]
    interest *= model.linked * max(model.interest, 0.0) / adults
    earned = [np.eye(working, size, adult * working) for adult in range(adults)]
    early, late = ages[:working], ages[working:]
    bases = [(model.payroll, rows, early, 1) for rows in earned]
    bases += [(model.own, rows + interest[early], early, 1) for rows in earned]
    bases += [(model.pooled, sum(earned) / adults + interest[early], early, adults)]
    bases += [(model.retired, interest[late], late, adults)]
    return [Base(read_only(b[0].copy()), *b[1:]) for b in bases if b[0][:, 1:].any() and b[2].size]


def local_optimum(model: Model, path: Path) -> Path:
    """Return a life at least as good as `path`, that no small change improves."""
    bases = tax_bases(model)
    for round_ in range(_MOST_ROUNDS if path.utility > -np.inf else 0):
        point = variables(model, path)
        ranges = [_ranges(model, base, base.rows @ point, onward=round_ > 0) for base in bases]
        with np.errstate(all="ignore"):
            found = _within(model, path, bases, ranges)
        gain = found.utility - path.utility
        path = found if gain > 0 else path
        if round_ and not gain > 1e-9 * utility_scale(model):
            break
    return path


def _ranges(model: Model, base: Base, incomes: Array, *, onward: bool) -> tuple[Array, Array]:
    """Return the ends of each income's piece of the tax.

    If `onward`, an income at the end of its piece gets the neighbouring piece instead.
    """
    edges, near = np.append(base.pieces[:, START], np.inf), 100 * _INSIDE * model.unit
    piece = np.maximum(np.searchsorted(edges, incomes) - 1, 0)
    if onward:
        notch = base.at(incomes + 2 * near) - base.at(incomes) > 100 * near
        down = (incomes - edges[piece] < near) & (piece > 0)
        piece += ((edges[piece + 1] - incomes < near) & ~notch).astype(int) - down
    low = edges[piece] + _INSIDE * model.unit * (piece > 0)
    return low, np.maximum(edges[piece + 1] - _INSIDE * model.unit, low)


def _within(model: Model, path: Path, bases: list[Base], ranges: list[tuple[Array, Array]]) -> Path:
    adults, working, years, unit = model.adults, model.working, len(model.years), model.unit
    count, weight, start = adults * working, model.years[:, WEIGHT], variables(model, path)
    scale, least = utility_scale(model) / years, 1e-6 * path.consumption.min()
    # Consumption before tax is linear in the variables.
    flows = np.zeros((years, start.size))
    flows[:working, :count] = np.tile(np.eye(working), adults)
    flows[:, count:] = (1 + model.interest) * np.eye(years, years - 1, -1) - np.eye(
        years, years - 1
    )

    def earnings_of(point: Array) -> Array:
        earnings = np.zeros((2, years))
        earnings[:adults, :working] = np.maximum(point[:count], 0).reshape(adults, working)
        return earnings

    def spending_of(point: Array) -> tuple[Array, list[Array]]:
        spending, rates = flows @ point, []
        for base, (low, high) in zip(bases, ranges, strict=True):
            incomes = base.rows @ point
            inside = np.clip(incomes, np.maximum(low, _INSIDE * unit), np.maximum(high, low))
            rates.append(base.times * base.at(inside, rates=True))
            spending[base.years] -= base.times * base.at(inside) + rates[-1] * (incomes - inside)
        # Retirees get no grant.
        spending[working:] += adults * at_incomes(
            read_only(model.retired.copy()), np.zeros(1), False
        )
        return spending, rates

    def loss(z: Array) -> tuple[float, Array]:
        (spending, rates), earnings = spending_of(z * unit), earnings_of(z * unit)
        cost = work_costs(model, earnings)
        spending -= model.ghh * cost
        # Below `least` utility goes on along its tangent, so that any trial step has a value.
        floored = np.maximum(spending, least)
        worth = weight * (floored / adults) ** -model.curvature
        value = weight @ (adults * crra(floored / adults, model.curvature) - (not model.ghh) * cost)
        slope = worth @ flows
        for base, rate in zip(bases, rates, strict=True):
            slope -= (worth[base.years] * rate) @ base.rows
        wages = model.years[:, :2].T
        strain = model.labor_weight * (earnings / wages) ** (model.power - 1) / wages
        slope[:count] -= (strain * (worth if model.ghh else weight))[:adults, :working].ravel()
        return (path.utility - value - worth @ (spending - floored)) / scale, -slope * unit / scale

    low, high = np.zeros(start.size), np.full(start.size, np.inf)
    if model.allowed_earnings.size:
        low[:count] = high[:count] = start[:count] / unit
    constraints = []
    for base, (bottom, top) in zip(bases, ranges, strict=True):
        # An income that nothing can move needs no constraint, and may sit on a breakpoint.
        moves = base.rows[:, low < high].any(axis=1)
        for kept, ends in (
            (moves & (bottom > 0), (bottom / unit, np.full(top.size, np.inf))),
            (moves & (top < np.inf), (np.full(top.size, -np.inf), top / unit)),
        ):
            if kept.any():
                constraints.append(LinearConstraint(base.rows[kept], ends[0][kept], ends[1][kept]))
    if not (low < high).any():
        return path
    options = {"maxiter": 300, "ftol": 1e-11}
    limits = {"bounds": Bounds(low, high), "constraints": constraints}
    point = (
        unit * minimize(loss, start / unit, jac=True, method="SLSQP", options=options, **limits).x
    )
    point[low == high] = start[low == high]
    return path_of(model, earnings_of(point), np.append(point[count:], 0.0))
