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

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.best_response import (
    NoEquilibrium,
    log_untaxed_income,
)
from mirrlees_models.equilibrium.derived_economies import merged
from mirrlees_models.equilibrium.market import balanced_tax, equilibrium
from mirrlees_models.errors import Infeasible, NotConverged
from mirrlees_models.planner.ramsey.bracket_family import BracketFamily
from mirrlees_models.planner.ramsey.candidates import Candidate, candidate, distinct
from mirrlees_models.planner.ramsey.families import MANY_TYPES, HSVFamily, PolylogFamily
from mirrlees_models.planner.ramsey.group_families import GroupFamilies, GroupTaxes
from mirrlees_models.stages import Stage, record
from mirrlees_models.values import Array, sums_by

_LOGGER = logging.getLogger("mirrlees_models")
_POOLED_TYPES = 200
# A search whose coordinates all come this near to an earlier one's end would end there too.
_SAME_END = 0.02
# The shares of the highest income at which a smooth tax's rate is held within its limits.
_SAMPLE = np.exp(-np.append(np.linspace(0, 12, 37), [16, 24, 40, 100]))


def slsqp_starts(
    economy: Economy, family: GroupFamilies, starts: list[GroupTaxes]
) -> list[Candidate]:
    """Return the distinct balanced taxes that the starts lead to, from the best down."""
    small = _pooled(economy)
    feasible = [found for tax in starts if (found := balanced_candidate(small, family, tax))]
    if not feasible:
        feasible = [_most_revenue(small, family, starts)]
    ends: list[Candidate] = []
    for count, start in enumerate(feasible):
        _LOGGER.info("Ramsey, %s: start %d of %d", family.name, count + 1, len(feasible))
        end = balanced_candidate(
            small, family, _descend(small, family, start, [family.point(end.taxes) for end in ends])
        )
        ends.append(distinct([end, start])[0] if end else start)
    ends = distinct(ends)
    if small is economy:
        return ends
    kept = [full for end in ends if (full := balanced_candidate(economy, family, end.taxes))]
    return distinct(kept or [_most_revenue(economy, family, [end.taxes for end in ends])])


def on_the_full_grid(economy: Economy, family: GroupFamilies, start: Candidate) -> Candidate:
    """Return a tax from the pooled types, improved on the economy's own."""
    end = balanced_candidate(economy, family, _descend(economy, family, start, []))
    return distinct([end, start])[0] if end else start


def balanced_candidate(
    economy: Economy, family: GroupFamilies, tax: GroupTaxes
) -> Candidate | None:
    """Return the tax with its budget closed, or as nearly as a jump in revenue allows."""
    try:
        # One tax alone may be closed in closed form.
        given = tax if len(tax) > 1 else next(iter(tax.values()))
        closed = balanced_tax(economy, given, family.family.closure)
        return candidate(economy, closed if len(tax) > 1 else family.for_all(closed))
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
        best = max(best, found, key=lambda one: (one.is_admissible, one.welfare))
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
    economy: Economy, family: GroupFamilies, start: Candidate, known: list[Array]
) -> GroupTaxes:
    """Maximise welfare subject to the budget. It stops early near another run's `known` end."""
    worth, needed = start.worth, spending(economy)
    lower, upper = np.array(family.bounds()).T
    kind, many = type(family.family), economy.wages.size >= MANY_TYPES
    smooth = many and kind in (BracketFamily, PolylogFamily) and not economy.population.hours
    # Bounds hold the rates of other families within their limits.
    sample_rates = kind in (HSVFamily, PolylogFamily) and not economy.features.keep(
        Property.FREE_RATES
    )

    def measured(found: Candidate) -> Array:
        """Return the loss of welfare, the budget's surplus, and the margin of each limit."""
        revenue = found.allocation.revenue + (_between_types(found.allocation) if smooth else 0.0)
        loss = math.asinh(min((start.welfare - found.welfare) / worth, 1e30))
        figures: list[Any] = [
            [loss, (revenue - needed) / family.family.incomes.mean],
            found.margins(with_rates=False),
        ]
        if sample_rates:
            figures += [_rate_margins(found, rows) for rows in economy.population.members]
        return 10 * np.nan_to_num(np.concatenate(figures), posinf=100, neginf=-100)

    impossible = np.append(1e3, np.full(measured(start).size - 1, -1e3))

    @lru_cache(maxsize=128)
    def outcome(key: bytes) -> Array:
        try:
            return measured(
                candidate(economy, family.taxes(np.clip(np.frombuffer(key), lower, upper)))
            )
        except (NoEquilibrium, NotConverged):
            return impossible

    constraints = [{"type": "ineq", "fun": lambda point: outcome(point.tobytes())[1:]}]
    if economy.limits.grant is not None:
        # A surplus cannot be handed back through the grant, so there must be none.
        constraints = [
            {"type": "eq", "fun": lambda point: outcome(point.tobytes())[1]},
            {"type": "ineq", "fun": lambda point: outcome(point.tobytes())[2:] + 1e-6},
        ]

    def stop_near_a_known_end(point: Array) -> None:
        if smooth and any(np.abs(point - other).max() < _SAME_END for other in known):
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
    record(Stage("SLSQP", lower.size, run.nit if run else 0, run.message if run else "stopped"))
    if run is None:
        return start.taxes
    end = run.x
    if not np.isfinite(end).all():
        return start.taxes
    return family.taxes(np.where(end > upper - 1e-7, upper, np.maximum(end, lower)))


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


def _between_types(found: Allocation) -> float:
    """Return the revenue gained if wages between two types split where the bundles tie.

    Revenue jumps whenever a type switches between distant incomes, and a derivative sees none of
    that. With this term it moves continuously, as it would with a continuum of wages.
    """
    economy, own, total = found.economy, found.choice_utility, 0.0
    worth, paid = economy.utility.choice_utility, found.accounts.earned - found.accounts.spent
    for rows in economy.population.chains:
        low, high = rows[:-1], rows[1:]
        with np.errstate(all="ignore"):
            stays_low = own[low] - worth(low, found.consumption[high], found.income[high])
            stays_high = own[high] - worth(high, found.consumption[low], found.income[low])
            tie = np.clip(stays_low / (stays_low + stays_high), 0, 1)
        shifted = (0.5 - tie) * np.where(tie < 0.5, economy.masses[low], economy.masses[high])
        total += float(np.nansum(shifted * np.diff(paid[rows])))
    return total


def _most_revenue(economy: Economy, family: GroupFamilies, starts: list[GroupTaxes]) -> Candidate:
    """Return a tax that pays for spending, where no start does, or say that there is none."""
    refusals = []

    def shortfall(point: Array) -> float:
        try:
            revenue = equilibrium(economy, family.taxes(point)).revenue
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


def _pooled(economy: Economy) -> Economy:
    """Return a small economy that stands in for a large one: neighbours pooled, output kept."""
    chains = economy.population.chains
    if economy.wages.size <= 1.5 * _POOLED_TYPES or len(chains) > _POOLED_TYPES // 10:
        return economy
    if "pooled" not in economy._derived:
        wages, masses, power = economy.wages, economy.masses, 1.0
        leaders = np.full(wages.size, chains[0][0])
        for rows in chains:
            logs = np.log(np.maximum(wages[rows], wages[wages > 0][0]))
            position = np.cumsum(masses[rows]) / masses[rows].sum() + (logs - logs[0]) / (
                np.ptp(logs) or 1
            )
            # The lowest wage stays apart, since it decides maximin welfare and what all can afford.
            labels = np.where(
                wages[rows] == wages[rows[0]], -1, position * _POOLED_TYPES // (2 * len(chains))
            )
            leaders[rows] = rows[np.searchsorted(labels, labels)]
        kept, pools = np.unique(leaders, return_inverse=True)
        if economy.utility.is_common:
            power = float(
                np.diff(log_untaxed_income(economy.preferences, np.array([1, math.e])))[0]
            )
        means = sums_by(pools, masses * (wages / wages[-1]) ** power) / sums_by(pools, masses)
        pooled = wages[-1] * means ** (1 / power)
        economy._derived["pooled"] = merged(economy, kept, pooled, lambda x: sums_by(pools, x))
    return economy._derived["pooled"]
