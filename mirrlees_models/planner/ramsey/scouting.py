"""Cheap searches that carry each start to the neighbourhood of a local optimum.

The Pyomo model holds each household to one place on the schedule, so Ipopt can move only a few
across a kink in each solve. A scout lets them choose afresh at every step, and so tells Ipopt
which places to begin with.
"""

import logging
import math
import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from mirrlees_models.economy.economy import Economy, Government
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.budget import closed
from mirrlees_models.equilibrium.households import NoEquilibrium, best_responses, log_untaxed_income
from mirrlees_models.errors import Infeasible, NotConverged
from mirrlees_models.planner.ramsey.bracket_family import BracketFamily
from mirrlees_models.planner.ramsey.candidates import Candidate, candidate, distinct
from mirrlees_models.planner.ramsey.families import MANY_TYPES, Family, PolylogFamily
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

_LOGGER = logging.getLogger("mirrlees_models")
_POOLED_TYPES = 200


def starting_taxes(family: Family, starts: int, seed: int) -> list[Tax]:
    """Return a flat tax and then random ones. Their budgets are not closed."""
    generator = np.random.default_rng(seed)
    return [family.flat(0.3), *(family.random(generator) for _ in range(starts - 1))]


def scouted(economy: Economy, family: Family, starts: list[Tax]) -> list[Candidate]:
    """Return the distinct balanced taxes that the starts lead to, from the best down."""
    small = _pooled(economy)
    feasible = [found for tax in starts if (found := balanced(small, family, tax))]
    if not feasible:
        feasible = [_most_revenue(small, family, starts)]
    ends = []
    for count, start in enumerate(feasible):
        _LOGGER.info("Ramsey, %s: start %d of %d", family.name, count + 1, len(feasible))
        end = balanced(small, family, _descend(small, family, start))
        ends.append(end if end and end.welfare >= start.welfare else start)
    ends = distinct(small, ends)
    if small is economy:
        return ends
    kept = [full for end in ends if (full := balanced(economy, family, end.tax))]
    return distinct(economy, kept or [_most_revenue(economy, family, [end.tax for end in ends])])


def balanced(economy: Economy, family: Family, tax: Tax) -> Candidate | None:
    """Return the tax with its budget closed, or as nearly as a jump in revenue allows."""
    try:
        return candidate(economy, closed(economy, tax, family.closure, spending(economy)))
    except (Infeasible, NoEquilibrium, NotConverged):
        return None


def searched_directly(economy: Economy, family: Family, start: Candidate) -> Candidate:
    """Return where Nelder-Mead ends, for an optimum whose derivatives mislead Ipopt."""
    best, worth = start, start.worth(economy)

    def loss(shape: Array) -> float:
        nonlocal best
        # The first coordinate closes the budget, and the best one so far is a good guess at it.
        found = balanced(economy, family, family.tax(np.append(family.point(best.tax)[0], shape)))
        if found is None:
            return 1e100
        best = max(best, found, key=lambda one: (one.is_balanced(economy), one.welfare))
        return (start.welfare - found.welfare) / worth

    _LOGGER.info("Ramsey, %s: direct search", family.name)
    lower, upper = np.array(family.bounds()[1:]).T
    shape = np.clip(family.point(start.tax)[1:], lower, upper)
    simplex = np.vstack([shape, shape - 0.02 * np.eye(shape.size)])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-7, "maxfev": 200 * shape.size}
    end = minimize(loss, shape, method="Nelder-Mead", bounds=family.bounds()[1:], options=options)
    return replace(best, stationary=bool(end.success))


def _descend(economy: Economy, family: Family, start: Candidate) -> Tax:
    """Maximise welfare subject to the budget, by sequential quadratic programming."""
    worth, needed = start.worth(economy), spending(economy)
    lower, upper = np.array(family.bounds()).T
    smooth = economy.wages.size >= MANY_TYPES and isinstance(family, BracketFamily | PolylogFamily)

    @lru_cache(maxsize=128)
    def outcome(key: bytes) -> tuple[float, float]:
        try:
            consumption, income = best_responses(
                economy, family.tax(np.clip(np.frombuffer(key), lower, upper))
            )
        except (NoEquilibrium, NotConverged):
            return 1e3, -1e3
        revenue = float(economy.masses @ (income - consumption))
        if smooth:
            revenue += _between_types(economy, consumption, income)
        loss = (start.welfare - economy.social_welfare(consumption, income)) / worth
        return 10 * math.asinh(min(loss, 1e30)), 10 * (revenue - needed) / family.incomes.mean

    with warnings.catch_warnings():
        # SciPy reports steps that it had to clip to the bounds.
        warnings.simplefilter("ignore", RuntimeWarning)
        end = minimize(
            lambda point: outcome(point.tobytes())[0],
            np.clip(family.point(start.tax), lower, upper),
            method="SLSQP",
            bounds=family.bounds(),
            constraints={"type": "ineq", "fun": lambda point: outcome(point.tobytes())[1]},
            options={"maxiter": 80 if smooth else 40, "ftol": 1e-7, "eps": 1e-6},
        ).x
    if not np.isfinite(end).all():
        return start.tax
    return family.tax(np.where(end > upper - 1e-7, upper, np.maximum(end, lower)))


def _between_types(economy: Economy, consumption: Array, income: Array) -> float:
    """Return the revenue gained if wages between two types split where the bundles tie.

    Revenue jumps whenever a type switches between distant incomes, and a derivative sees none of
    that. With this term it moves continuously, as it would with a continuum of wages.
    """
    preferences, wages, masses = economy.preferences, economy.wages, economy.masses
    own = preferences.surplus(consumption, income, wages)
    with np.errstate(all="ignore"):
        stays_low = own[:-1] - preferences.surplus(consumption[1:], income[1:], wages[:-1])
        stays_high = own[1:] - preferences.surplus(consumption[:-1], income[:-1], wages[1:])
        tie = np.clip(stays_low / (stays_low + stays_high), 0, 1)
    shifted = (0.5 - tie) * np.where(tie < 0.5, masses[:-1], masses[1:])
    return float(np.nansum(shifted * np.diff(income - consumption)))


def _most_revenue(economy: Economy, family: Family, starts: list[Tax]) -> Candidate:
    """Return a tax that pays for spending, where no start does, or say that there is none."""
    refusals = []

    def shortfall(point: Array) -> float:
        try:
            consumption, income = best_responses(economy, family.tax(point))
        except NoEquilibrium as refusal:
            refusals.append(refusal)
            return 1e100
        return spending(economy) - float(economy.masses @ (income - consumption))

    least = 1e100
    for tax in starts:
        point = family.point(tax)
        point[0] += 0.05
        for _ in range(2):
            end = minimize(shortfall, point, method="Nelder-Mead", bounds=family.bounds())
            point, least = end.x, min(least, end.fun)
        if end.fun <= 0 and (found := balanced(economy, family, family.tax(point))):
            return found
    if least == 1e100:
        raise Infeasible(f"No {family.name} tax lets every type consume. {refusals[0]}")
    raise Infeasible(
        f"The most that a {family.name} tax was found to raise is {spending(economy) - least:.6g}, "
        f"and spending is {spending(economy):.6g}. Lower spending, or choose a richer family."
    )


def _pooled(economy: Economy) -> Economy:
    """Return a small economy that stands in for a large one: neighbours pooled, output kept."""
    if economy.wages.size <= 1.5 * _POOLED_TYPES:
        return economy
    if "pooled" not in economy._derived:
        present = economy.masses > 0
        wages, masses = economy.wages[present], economy.masses[present]
        preferences, logs = economy.preferences, np.log(np.maximum(wages, wages[wages > 0][0]))
        position = (np.cumsum(masses) + (logs - logs[0]) / (np.ptp(logs) or 1)) / 2
        # The lowest wage stays apart, since it decides maximin welfare and what all can afford.
        labels = np.where(wages == wages[0], -1, np.floor(position * _POOLED_TYPES))
        groups = np.unique(labels, return_inverse=True)[1]
        totals = np.bincount(groups, masses).astype(float)
        at_one, at_e = log_untaxed_income(preferences, np.array([1, math.e]))
        power = at_e - at_one
        pooled = (np.bincount(groups, masses * (wages / wages[-1]) ** power) / totals) ** (
            1 / power
        )
        weights = np.bincount(groups, masses * economy.weights[present]) / totals
        economy._derived["pooled"] = replace(
            economy,
            types=Types(wages=pooled * wages[-1], masses=totals),
            welfare=economy.welfare if economy.welfare.maximin else Welfare(weights=weights),
            government=Government(spending=spending(economy)),
            status_quo=None,
        )
    return economy._derived["pooled"]
