"""One start of the global search: a random plan, the poll of moves, and a feasible result.

A point holds each year's spending, and then each adult's earnings in each working year. The last
year spends what is left, and a quadratic penalty on debt replaces the borrowing limit. Only the
change that a move makes to utility is computed, and the penalty only for a move that could still be
the best.
"""

from typing import NamedTuple

import numpy as np

from mirrlees_models._support.kernels import kernel, leaf_kernel
from mirrlees_models._support.values import Array
from mirrlees_models.glo.search import Pairs, Settings, search, signed
from mirrlees_models.lifecycle.model import (
    PRICE,
    WEIGHT,
    Model,
    nearest_allowed,
    quick_power,
    quick_tax,
    spending_utility,
    tax_due,
    typical_earnings,
    work_cost,
)
from mirrlees_models.lifecycle.paths import Path, net_earnings, path_of, smoothed

# The paper's penalty and smallest mesh are in dollars. They are scaled from earnings of this size.
_DOLLARS = 50_000
_PENALTY, _TOLERANCE, _PAIRS = 1e-4, 1e-8, 500
# What is kept for each year: both earnings as worked, spending, its utility, the cost of work,
# earnings net of tax, and closing assets.
_FIRST, _SECOND, _SPENDING, _UTILITY, _COST, _NET, _ASSETS = range(7)
# Smaller gains than this share of the last year's marginal utility of wealth are rounding.
_ROUNDING = 1e-14


class Start(NamedTuple):
    """Where a start ended, made feasible, and whether its mesh reached the tolerance."""

    path: Path
    converged: bool


def _settings_of(model: Model, max_iterations: int) -> tuple[float, Settings]:
    """Return the penalty on squared debts, and the search's settings."""
    dollar = model.unit / _DOLLARS
    penalty = _PENALTY / dollar**2 * model.unit ** (1 - model.curvature)
    # Where tax links the years, a move costs a pass through the life, so fewer are tried.
    pairs = _PAIRS // 20 if model.linked else _PAIRS
    pairs = min(pairs, 5 * (len(model.years) + model.adults * model.working))
    return penalty, Settings(model.unit, _TOLERANCE * dollar, pairs, max_iterations)


def random_point(model: Model, affordable: Array, random: np.random.Generator) -> Array:
    """Draw labour, and spending below the flat level that it pays for."""
    years, price = len(model.years), model.years[:, PRICE]
    drawn = typical_earnings(model) * random.uniform(0.2, 1.4, (2, model.working))
    if model.allowed_earnings.size:
        levels = random.integers(model.allowed_earnings.shape[2], size=(model.working, 2, 1))
        drawn = np.take_along_axis(model.allowed_earnings, levels, axis=2)[:, :, 0].T
    if not (np.cumsum(price * net_earnings(model, drawn)) > 0).all():
        drawn = affordable
    flat = price @ net_earnings(model, drawn) / price.sum()
    x = np.append(flat * random.uniform(0.5, 1.0, years), drawn[: model.adults])
    for _ in range(60):
        if unpacked(model, x)[1][-1] > 0:
            break
        # A tax on interest has left nothing for the last year.
        x[:years] /= 2
    return x


def one_start(
    model: Model, affordable: Array, max_iterations: int, random: np.random.Generator
) -> Start:
    """Search from a random life. The penalty leaves small debts, which are then cleared."""
    x = random_point(model, affordable, random)
    penalty, settings = _settings_of(model, max_iterations)
    _, converged = _run_search(model, penalty, x, settings, random)
    earnings, assets = unpacked(model, x)
    path = path_of(model, earnings, assets)
    if not path.utility > -np.inf:
        path = smoothed(model, earnings)
    return Start(path, converged)


@kernel
def _run_search(
    model: Model, penalty: float, x: Array, settings: Settings, random: np.random.Generator
) -> tuple[int, bool]:
    """Run the search from `x`, in place."""
    return search(poll, (model, penalty), x, settings, random)


def unpacked(model: Model, x: Array) -> tuple[Array, Array]:
    """Return a point's earnings and assets. The last entry of assets is what is left to spend."""
    accounts = _accounts(model, x)
    return accounts[:, :2].T, accounts[:, _ASSETS]


@kernel
def _accounts(model: Model, x: Array) -> Array:
    """Return a point's earnings, spending, utility and assets, with one row for each year."""
    years = model.years.shape[0]
    accounts, assets = np.zeros((years, 7)), 0.0
    for t in range(years):
        for adult in range(model.adults if t < model.working else 0):
            wanted = x[years + adult * model.working + t]
            accounts[t, adult] = nearest_allowed(model.allowed_earnings, t, adult, wanted)
        first, second = accounts[t, _FIRST], accounts[t, _SECOND]
        accounts[t, _SPENDING] = x[t] if t < years - 1 else 0.0
        accounts[t, _UTILITY] = spending_utility(x[t], model.adults, model.curvature)
        accounts[t, _COST] = work_cost(model, t, first, second)
        accounts[t, _NET] = first + second - tax_due(model, t, first, second, assets)
        assets += model.interest * assets + accounts[t, _NET] - accounts[t, _SPENDING]
        accounts[t, _ASSETS] = assets = assets - model.ghh * accounts[t, _COST]
    return accounts


@kernel
def poll(problem: tuple[Model, float], x: Array, pairs: Pairs, steps: Array) -> bool:
    """Make the best of the moves, if any raises utility less the penalty."""
    model, penalty = problem
    accounts = _accounts(model, x)
    table = model.years
    own = model.own
    allowed_earnings = model.allowed_earnings
    years, working, adults, curvature = table.shape[0], model.working, model.adults, model.curvature
    simple = adults == 1 and allowed_earnings.shape[2] == 0 and not model.linked

    def year_of(k: int) -> int:
        return k if k < years else k - years if k < years + working else k - years - working

    def earning(t: int, first: float, second: float) -> tuple[float, float]:
        """Return the change in utility, and in the present value of saving."""
        if first < 0 or second < 0:
            return -np.inf, 0.0
        if simple:
            cost = model.labor_weight * quick_power(first / table[t, 0], model.power) / model.power
            net = first - quick_tax(own, first)
        else:
            first = nearest_allowed(allowed_earnings, t, 0, first)
            second = nearest_allowed(allowed_earnings, t, 1, second)
            cost = work_cost(model, t, first, second)
            opening = accounts[t - 1, _ASSETS] if t else 0.0
            net = first + second - tax_due(model, t, first, second, opening)
        cost, net = cost - accounts[t, _COST], net - accounts[t, _NET]
        if model.ghh:
            return 0.0, table[t, PRICE] * (net - cost)
        return -table[t, WEIGHT] * cost, table[t, PRICE] * net

    # Row 0 is for the whole mesh, which every first step takes. The second step is row 1.
    effects = np.empty((2, x.size, 2, 2))
    known = np.zeros(x.size, np.bool_)
    left, last_price = accounts[years - 1, _ASSETS], table[years - 1, PRICE]
    last_weight, last_utility = table[years - 1, WEIGHT], spending_utility(left, adults, curvature)
    slope = last_weight * (left / adults) ** -curvature / last_price
    penalty_now = penalty * _debts(accounts, table, 0, 0.0, 0, 0.0)
    # Utility less the penalty is concave in what is saved, so its tangents rule most moves out.
    slopes, relief = np.full(years, slope), penalty_now if model.linked else 0.0
    for t in range(-1 if model.linked else years - 2, -1, -1):
        slopes[t] = slopes[t + 1] - 2 * penalty * min(accounts[t, _ASSETS], 0.0) / table[t, PRICE]
    most, best = _ROUNDING * slope * last_price * left, -1
    for row in range(pairs.shape[0]):
        i, j = pairs[row, 0], pairs[row, 1]
        for side in range(1 if known[i] else 0, 2):
            k = pairs[row, side]
            t = year_of(k)
            for sign in range(2):
                step, gain, saved = steps[row, side] * (1 - 2 * sign), 0.0, 0.0
                if k >= years:
                    mine = k < years + working
                    first = x[k] + step if mine else accounts[t, _FIRST]
                    gain, saved = earning(t, first, accounts[t, _SECOND] if mine else x[k] + step)
                elif k < years - 1:
                    utility = spending_utility(x[k] + step, adults, curvature)
                    gain = table[t, WEIGHT] * (utility - accounts[t, _UTILITY])
                    saved = -step * table[t, PRICE]
                effects[side, k, sign, 0], effects[side, k, sign, 1] = gain, saved
        known[i] = True
        s, t = year_of(i), year_of(j)
        for corner in range(4):
            gain = effects[0, i, corner // 2, 0] + effects[1, j, corner % 2, 0]
            one, other = effects[0, i, corner // 2, 1], effects[1, j, corner % 2, 1]
            if s == t and i >= years and j >= years:
                a, b = signed(steps, row, corner)
                first, second = (x[i] + a, x[j] + b) if i < j else (x[j] + b, x[i] + a)
                (gain, one), other = earning(t, first, second), 0.0
            debts = 0.0
            if model.linked and gain > -np.inf:
                a, b = signed(steps, row, corner)
                end, debts = _resimulate(model, accounts, x, i, a, j, b, min(s, t))
                one, other = (end - left) * last_price, 0.0
            if not gain + slopes[s] * one + slopes[t] * other + relief > most:
                continue
            utility = spending_utility(left + (one + other) / last_price, adults, curvature)
            gain += last_weight * (utility - last_utility) + penalty_now
            if gain > most:
                gain -= penalty * (
                    debts if model.linked else _debts(accounts, table, s, one, t, other)
                )
                if gain > most:
                    most, best = gain, 4 * row + corner
    if best >= 0:
        a, b = signed(steps, best // 4, best % 4)
        x[pairs[best // 4, 0]] += a
        x[pairs[best // 4, 1]] += b
    return best >= 0


@leaf_kernel
def _debts(accounts: Array, table: Array, s: int, one: float, t: int, other: float) -> float:
    """Return the sum of squared debts, with two present values saved in the years s and t."""
    total = 0.0
    for year in range(accounts.shape[0] - 1):
        saved = (one if year >= s else 0.0) + (other if year >= t else 0.0)
        if accounts[year, _ASSETS] * table[year, PRICE] + saved < 0:
            total += (accounts[year, _ASSETS] + saved / table[year, PRICE]) ** 2
    return total


@leaf_kernel
def _resimulate(
    model: Model, accounts: Array, x: Array, i: int, a: float, j: int, b: float, start: int
) -> tuple[float, float]:
    """Return what is left and the squared debts after a move, when tax depends on assets."""
    years, working = accounts.shape[0], model.working
    assets, debts = accounts[start - 1, _ASSETS] if start else 0.0, 0.0
    for t in range(start):
        debts += min(accounts[t, _ASSETS], 0.0) ** 2
    for t in range(start, years):
        first, second, cost = accounts[t, _FIRST], accounts[t, _SECOND], accounts[t, _COST]
        spending = accounts[t, _SPENDING]
        for k, step in ((i, a), (j, b)):
            if k == t and t < years - 1:
                spending += step
            elif t < working and k == years + t:
                first = nearest_allowed(model.allowed_earnings, t, 0, x[k] + step)
                cost = work_cost(model, t, first, second)
            elif t < working and k == years + working + t:
                second = nearest_allowed(model.allowed_earnings, t, 1, x[k] + step)
                cost = work_cost(model, t, first, second)
        net = first + second - tax_due(model, t, first, second, assets)
        assets += model.interest * assets + net - spending
        assets -= model.ghh * cost
        debts += min(assets, 0.0) ** 2 if t < years - 1 else 0.0
    return assets, debts
