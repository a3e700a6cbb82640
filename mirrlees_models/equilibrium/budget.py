"""Closing the government's budget with one part of a tax."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mirrlees_models._support.bisection import last_true
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.best_response import Taxes, best_response, untaxed_incomes
from mirrlees_models.equilibrium.hsv import NoEquilibrium, balanced_hsv
from mirrlees_models.errors import Infeasible, InvalidEconomy, NotConverged
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.taxes.schedule import LARGEST_RATE, Tax, with_part

CLOSURES = ("grant", "level")
_STEPS = [0.02 * 2**k for k in range(14)]


def lacks_level(taxes: Taxes) -> bool:
    """Return whether a tax has an HSV part whose level is left to the budget."""
    if not isinstance(taxes, Tax):
        return any(map(lacks_level, taxes.values()))
    return any(isinstance(part, HSV) and part.level is None for part in taxes.parts)


def with_level_at(tax: Tax, income: Array, masses: Array, revenue: float) -> Tax:
    """Return a tax that lacks an HSV level, with the one that raises `revenue` on these incomes."""
    part = _levelled_parts(tax)[0]
    raised_at_one = masses @ with_part(tax, part, replace(part, level=1.0))(income)
    level = 1 + (raised_at_one - revenue) / (masses @ income ** (1 - part.progressivity))
    if not level > 0:
        raise InvalidEconomy(
            "The present tax's grant and spending take more than all income. Lower one of them."
        )
    return with_part(tax, part, replace(part, level=float(level)))


def _levelled_parts(tax: Tax) -> list[HSV]:
    """Return a tax's HSV parts. If one has no level, it comes first."""
    parts = sorted((p for p in tax.parts if isinstance(p, HSV)), key=lambda p: p.level is not None)
    if len(parts) > 1 and parts[1].level is None:
        raise InvalidEconomy("Two HSV taxes have no level, and the budget sets one. Give a level.")
    return parts


def untaxed_output(economy: Economy) -> float:
    """Return mean income under no tax, or the mean wage if nobody would then work."""
    return float(economy.masses @ untaxed_incomes(economy)) or float(economy.masses @ economy.wages)


def close_budget(
    economy: Economy,
    tax: Any,
    closure: str,
    spending: float,
    share: float = 0.0,
    *,
    respond: Callable[[Taxes], Allocation] | None = None,
) -> Any:
    """Return the tax with the grant or level that pays for `spending` plus a `share` of output.

    Revenue jumps where a type switches between two distant incomes. If it jumps across what is
    needed, the result leaves the least surplus, and the caller must look at the budget.
    Given a tax for each group, all grants move by one amount, or all levels by one factor.
    `respond` gives the allocation under a tax. By default it is the best response at fixed wages.
    """
    in_closed_form = Property.COMMON_UTILITY, Property.NO_FIXED_COST, Property.FREE_HOURS
    plain = economy.features.keep(*in_closed_form)
    if closure == "level" and isinstance(tax, HSV) and plain and respond is None:
        return balanced_hsv(economy, tax, None if share else spending)
    scale = untaxed_output(economy)
    varied = _varied(tax, _by_grant if closure == "grant" else _by_level, scale)
    # A present tax may leave someone with nothing, and its budget still has a meaning.
    lenient = lacks_level(tax) and not plain
    respond = respond or partial(best_response, economy, allow_destitute=lenient)
    tried: dict[float, float] = {}
    refusals: list[NoEquilibrium] = []

    @cache
    def surplus(generosity: float) -> float:
        try:
            found = respond(varied(generosity))
        except NoEquilibrium as refusal:
            refusals.append(refusal)
            return -math.inf
        tried[generosity] = found.revenue - share * found.output - spending
        return tried[generosity]

    low = _with_surplus(surplus)
    if not tried:
        raise refusals[0]
    if surplus(low) < 0:
        raise Infeasible(
            f"Whatever its {closure}, this tax falls {-surplus(low):.6g} or more short of "
            "spending. Lower spending, or change the tax."
        )
    known = sorted(point for point in tried if point > low)
    high = next((p for p in (*known, *(low + step for step in _STEPS)) if surplus(p) < 0), None)
    if high is None or surplus(high) == -math.inf:
        raise NotConverged(
            f"No {closure} was found that spends this tax's surplus. Close the budget another way.",
            history=list(tried.values()),
        )
    root, search = brentq(
        surplus, low, high, xtol=1e-15, rtol=1e-15, maxiter=300, full_output=True, disp=False
    )
    if not search.converged:
        raise NotConverged(
            f"The search for the {closure} that closes the budget did not converge.",
            history=list(tried.values()),
        )
    if surplus(root) < -1e-12 * scale:
        root = max(point for point, left in tried.items() if left >= 0 and point < root)
    return varied(root)


def _with_surplus(surplus: Callable[[float], float]) -> float:
    """Return a point with no deficit, near 0 if there is one, or else the peak of revenue."""
    points = [0.0, *(sign * step for step in _STEPS for sign in (-1, 1))]
    for point in points:
        if surplus(point) >= 0:
            return point
    points.sort()
    best = int(np.argmax([surplus(point) for point in points]))
    bounds = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
    if surplus(bounds[0]) == -math.inf < surplus(points[best]):
        # Revenue may rise right up to the point at which someone cannot consume.
        inside = last_true(lambda point: surplus(point) > -math.inf, points[best], bounds[0], 50)
        bounds = inside, bounds[1]
    peak = minimize_scalar(
        lambda point: min(-surplus(point), 1e100), bounds=bounds, options={"xatol": 1e-10}
    ).x
    return max(float(peak), bounds[0], points[best], key=surplus)


def _varied(taxes: Taxes, rule: Callable[..., Any], scale: float) -> Callable[[float], Taxes]:
    if isinstance(taxes, Tax):
        return rule(taxes, scale)
    each = {name: rule(tax, scale) for name, tax in taxes.items()}
    return lambda change: {name: varied(change) for name, varied in each.items()}


def _by_grant(tax: Tax, scale: float) -> Callable[[float], Tax]:
    part = next(
        (p for p in tax.parts if isinstance(p, Linear | Brackets | Polylog | Interpolated)), None
    )
    if part is None:
        return lambda change: tax + Linear(grant=scale * change)
    return lambda change: with_part(tax, part, replace(part, grant=part.grant + scale * change))


def _by_level(tax: Tax, scale: float) -> Callable[[float], Tax]:
    """Vary the level of an HSV part. Without one, move all marginal rates up or down together."""
    if parts := _levelled_parts(tax):
        level = parts[0].level or scale ** parts[0].progressivity
        return lambda log: with_part(tax, parts[0], replace(parts[0], level=level * math.exp(log)))

    def shifted(log: float) -> Tax:
        rate = max(-math.expm1(log), 1e-9 - LARGEST_RATE)
        return replace(tax, rate=rate) if isinstance(tax, Linear) else tax + Linear(rate=rate)

    return shifted
