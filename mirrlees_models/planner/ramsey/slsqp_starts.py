"""Cheap searches that carry each start to the neighbourhood of a local optimum.

The Pyomo model holds each household to one segment on the schedule, so Ipopt can move only a few
across a kink in each solve. SciPy's SLSQP searches over the tax's parameters alone, with
households choosing afresh at every step, and so tells Ipopt which segments to begin with.
"""

import contextlib
import logging
import math
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from mirrlees_models._support.stages import Stage, record
from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.hsv import NoEquilibrium
from mirrlees_models.equilibrium.market import balanced_tax
from mirrlees_models.errors import Infeasible, NotConverged
from mirrlees_models.planner.ramsey.candidates import Candidate, candidate, distinct
from mirrlees_models.planner.ramsey.family import MANY_TYPES, GroupFamilies, GroupTaxes
from mirrlees_models.planner.ramsey.pooling import pooled, revenue_between_types

_LOGGER = logging.getLogger("mirrlees_models")
# A search whose coordinates all come this near to an earlier one's end would end there too.
# Pooled types only stand in for the economy's own, so among them that is judged more loosely.
_SAME_END, _SAME_POOLED_END = 0.02, 0.05
# The shares of the highest income at which a smooth tax's rate is held within its limits.
_SAMPLE = np.exp(-np.append(np.linspace(0, 12, 37), [16, 24, 40, 100]))


def slsqp_starts(
    economy: Economy, family: GroupFamilies, starts: list[GroupTaxes]
) -> list[Candidate]:
    """Return the distinct balanced taxes that the starts lead to, from the best down."""
    small = pooled(economy)
    feasible = [found for tax in starts if (found := balanced_candidate(small, family, tax))]
    if not feasible:
        feasible = [_most_revenue(small, family, starts)]
    ends: list[Candidate] = []
    known: list[Array] = []
    near = _SAME_END if small is economy else _SAME_POOLED_END
    for count, start in enumerate(feasible):
        _LOGGER.info("Ramsey, %s: start %d of %d", family.name, count + 1, len(feasible))
        taxes, repeats = _descend(small, family, start, known, near)
        known.append(family.point(taxes))
        # Among few types, nearly equal taxes assign households differently, so each is kept.
        if small is economy or not repeats:
            ends.append(_better(balanced_candidate(small, family, taxes), start))
    ends = distinct(ends)
    if small is economy:
        return ends
    kept = [full for end in ends if (full := balanced_candidate(economy, family, end.taxes))]
    return distinct(kept or [_most_revenue(economy, family, [end.taxes for end in ends])])


def on_the_full_grid(economy: Economy, family: GroupFamilies, start: Candidate) -> Candidate:
    """Return a tax from the pooled types, improved on the economy's own."""
    taxes, _ = _descend(economy, family, start, [], 0.0)
    return _better(balanced_candidate(economy, family, taxes), start)


def _better(end: Candidate | None, start: Candidate) -> Candidate:
    return distinct([end, start])[0] if end else start


def balanced_candidate(
    economy: Economy, family: GroupFamilies, tax: GroupTaxes
) -> Candidate | None:
    """Return the tax with its budget closed, or as nearly as a jump in revenue allows."""
    try:
        # One tax alone may be closed in closed form.
        given = tax if economy.couples or len(tax) > 1 else next(iter(tax.values()))
        closed = balanced_tax(economy, given, "grant" if family.family.has_grant else "level")
        return candidate(economy, closed if given is tax else family.for_all(closed))
    except (Infeasible, NoEquilibrium, NotConverged):
        return None


def searched_directly(
    economy: Economy, family: GroupFamilies, start: Candidate, precision: float = 1e-3
) -> Candidate:
    """Return where Nelder-Mead ends, for an optimum whose derivatives mislead Ipopt."""
    best, worth = start, start.worth

    def loss(shape: Array) -> float:
        nonlocal best
        # The first coordinate closes the budget, and the best one so far is a good guess at it.
        found = balanced_candidate(
            economy, family, family.taxes(np.append(family.point(best.taxes)[0], shape))
        )
        if found is None:
            return 1e100
        best = max(best, found, key=lambda one: (one.is_admissible, one.merit))
        return (start.welfare - found.welfare) / worth + 100 * found.breach

    _LOGGER.info("Ramsey, %s: direct search", family.name)
    lower, upper = np.array(family.bounds()[1:]).T
    shape = np.clip(family.point(start.taxes)[1:], lower, upper)
    simplex = np.vstack([shape, shape - 0.02 * np.eye(shape.size)])
    options = {
        "initial_simplex": simplex,
        "xatol": precision,
        "fatol": 1e-7,
        "maxfev": 200 * shape.size,
    }
    end = minimize(loss, shape, method="Nelder-Mead", bounds=family.bounds()[1:], options=options)
    record(Stage("Nelder-Mead", shape.size, end.nit, end.message))
    return replace(best, stationary=bool(end.success))


def _descend(
    economy: Economy, family: GroupFamilies, start: Candidate, known: list[Array], near: float
) -> tuple[GroupTaxes, bool]:
    """Maximise welfare subject to the budget.

    Also returns whether it stopped early, within `near` of another run's `known` end.
    """
    worth, needed = start.worth, spending(economy)
    lower, upper = np.array(family.bounds()).T
    many = economy.wages.size >= MANY_TYPES
    smooth = many and not family.family.is_simple and not economy.population.hours
    # Bounds hold the rates of straight lines within their limits.
    sample_rates = not (family.family.is_straight or economy.features.keep(Property.FREE_RATES))

    def measured(found: Candidate) -> Array:
        """Return the loss of welfare, the budget's surplus, and the margin of each limit."""
        revenue = found.allocation.revenue + (
            revenue_between_types(found.allocation) if smooth else 0.0
        )
        loss = math.asinh(min((start.welfare - found.welfare) / worth, 1e30))
        figures: list[Any] = [
            [loss, (revenue - needed) / family.family.incomes.mean],
            found.margins(with_rates=False),
        ]
        if sample_rates:
            figures += [_rate_margins(found, rows) for rows in economy.population.members]
        joined = np.concatenate(figures)
        if not np.isfinite(joined).all():
            joined = np.nan_to_num(joined, posinf=100, neginf=-100)
        return 10 * joined

    impossible = np.append(1e3, np.full(measured(start).size - 1, -1e3))

    @lru_cache(maxsize=128)
    def outcome(key: bytes) -> Array:
        try:
            return measured(candidate(economy, family.taxes(np.frombuffer(key).clip(lower, upper))))
        except (NoEquilibrium, NotConverged):
            return impossible

    constraints = [{"type": "ineq", "fun": lambda point: outcome(point.tobytes())[1:]}]
    if economy.limits.grant is not None:
        # A surplus cannot be handed back through the grant, so there must be none.
        constraints = [
            {"type": "eq", "fun": lambda point: outcome(point.tobytes())[1]},
            {"type": "ineq", "fun": lambda point: outcome(point.tobytes())[2:] + 1e-6},
        ]

    repeats = False

    def stop_near_a_known_end(point: Array) -> None:
        nonlocal repeats
        if repeats := smooth and any(np.abs(point - other).max() < near for other in known):
            raise StopIteration

    with contextlib.suppress(StopIteration), warnings.catch_warnings():
        run = None
        # SciPy reports steps that it had to clip to the bounds.
        warnings.simplefilter("ignore", RuntimeWarning)
        run = minimize(
            lambda point: outcome(point.tobytes())[0],
            np.clip(family.point(start.taxes), lower, upper),
            method="SLSQP",
            bounds=family.bounds(),
            constraints=constraints,
            options={"maxiter": 80 if smooth else 40, "ftol": 1e-7, "eps": 1e-6},
            callback=stop_near_a_known_end,
        )
    status = "stopped near an earlier run's end" if repeats or run is None else run.message
    record(Stage("SLSQP", lower.size, run.nit if run else 0, status))
    if run is None or not np.isfinite(end := run.x).all():
        return start.taxes, repeats
    return family.taxes(np.where(end > upper - 1e-7, upper, np.maximum(end, lower))), repeats


def _rate_margins(found: Candidate, rows: Any) -> Array:
    limits, top = found.allocation.economy.limits.given, found.allocation.income[rows].max()
    rates = found.tax_of(rows[0]).marginal_rate((top or 1.0) * _SAMPLE)
    ways = {"max_marginal_rate": 1, "min_marginal_rate": -1}
    margins = [
        way * (limits[name] - rates) / (1 - np.log(_SAMPLE))
        for name, way in ways.items()
        if name in limits
    ]
    return np.concatenate(margins)


def _most_revenue(economy: Economy, family: GroupFamilies, starts: list[GroupTaxes]) -> Candidate:
    """Return a tax that pays for spending, where no start does, or say that there is none."""
    refusals = []

    def shortfall(point: Array) -> float:
        try:
            revenue = candidate(economy, family.taxes(point)).allocation.revenue
        except NoEquilibrium as refusal:
            refusals.append(refusal)
            return 1e100
        return spending(economy) - revenue

    least = 1e100
    for tax in starts:
        point = family.point(tax)
        point[0] += 0.05
        for _ in range(2):
            end = minimize(shortfall, point, method="Nelder-Mead", bounds=family.bounds())
            point, least = end.x, min(least, end.fun)
        if end.fun <= 0 and (found := balanced_candidate(economy, family, family.taxes(point))):
            return found
    if least == 1e100:
        raise Infeasible(f"No {family.name} tax lets every type consume. {refusals[0]}")
    raise Infeasible(
        f"The most that a {family.name} tax was found to raise is {spending(economy) - least:.6g}, "
        f"and spending is {spending(economy):.6g}. Lower spending, or choose a richer family."
    )
