"""Finding the wages again, so that a change of preferences or present tax keeps the incomes.

The old wage at each rank gives an income, by the household's best response, and that income gives
a new wage. If either tax has kinks, the new wages are smoothed. Last, one factor scales all wages
to restore mean income.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq
from scipy.special import expit, logit

from mirrlees_models._support.values import Array
from mirrlees_models.economy.distributions import Distribution, WagePercentiles, quantile
from mirrlees_models.economy.economy import Economy, Government
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.equilibrium.baseline import baseline, present_tax, spending
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.equilibrium.budget import lacks_level, with_level_at
from mirrlees_models.equilibrium.wages.costs import with_same_shares
from mirrlees_models.equilibrium.wages.curves import MASSES, MIDDLES, ODDS, Curve, smoothed
from mirrlees_models.equilibrium.wages.inversion import (
    choices_at,
    has_kinks,
    is_invertible,
    log_wages,
    unchosen_share,
    wage_curve,
    wage_distribution,
)
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import Tax

# With a larger share of incomes that nobody would choose, too many people would have to move.
_MOST_UNCHOSEN = 0.1


def with_same_incomes(economy: Economy, **choices: Any) -> Economy:
    """Return the economy with these sections in place of its own, and with its old incomes.

    They are `preferences`, `status_quo`, `law` and `tagging`, whose traits may differ. Each rank
    keeps its income, as nearly as smooth wages allow, and its employment rate. All wages are then
    scaled so that mean income is what it was.
    """
    if not isinstance(economy.types, WageGrid):
        raise InvalidEconomy("It lists its wages, and has no [types.distribution] to move.")
    changed = replace(economy, **choices)
    faced, output = _with_level(changed, economy), baseline(economy).output
    if economy.population.hours or _leaves_incomes(changed, economy, faced):
        return _with_same_surplus(with_same_shares(changed, economy, faced), economy)
    changed = _with_new_wages(changed, economy, faced)

    def scaled(log_factor: float) -> Economy:
        return with_same_shares(_scaled(changed, math.exp(log_factor)), economy, faced)

    def excess(log_factor: float) -> float:
        return best_response(scaled(log_factor), faced, allow_destitute=True).output / output - 1

    for reach in (0.02, 0.5, 5.0):
        if excess(-reach) < 0 < excess(reach):
            return _with_same_surplus(scaled(brentq(excess, -reach, reach, xtol=1e-9)), economy)
    raise InvalidEconomy(
        "No wages give the old mean income under these preferences. Check their parameters "
        "against the unit of income."
    )


def _leaves_incomes(new: Economy, old: Economy, tax: Tax) -> bool:
    """Return whether the change moves nobody's income, as risk aversion does not under GHH."""
    chosen = best_response(new, tax, allow_destitute=True).income
    return np.allclose(chosen, baseline(old).income, rtol=1e-9, atol=0)


def _with_same_surplus(new: Economy, old: Economy) -> Economy:
    """Let spending take up the change in revenue, which would otherwise pass for a gain."""
    if new.status_quo is None or old.status_quo is None or lacks_level(new.status_quo):
        return new
    wanted = spending(old) + baseline(new).revenue - baseline(old).revenue
    if old.government.spending_share is None:
        return replace(new, government=Government(spending=wanted))
    return replace(new, government=Government(spending_share=wanted / baseline(new).output))


def _with_level(changed: Economy, economy: Economy) -> Tax:
    """Return the new tax, with any level that is left to the budget as the old incomes set it."""
    before, tax = baseline(economy), present_tax(changed)
    if tax == present_tax(economy):
        return before.tax
    if not lacks_level(tax):
        return tax
    if economy.features.second_schedule:
        raise InvalidEconomy("With migration or couples, the new tax must state its level.")
    government, workers = economy.government, economy.masses * before.employment
    revenue = before.output * (government.spending_share or 0) + (government.spending or 0)
    income, masses = np.append(0, before.income), np.append(1 - workers.sum(), workers)
    return with_level_at(tax, income, masses, revenue)


def _with_new_wages(changed: Economy, old: Economy, tax: Tax) -> Economy:
    grid, tagging = old.types, changed.tagging
    assert isinstance(grid, WageGrid)
    ends = grid.wages[[bool(grid.nonworker_share), -1]]
    old_logs, wages = _curve(grid.workers, ends, old, (old.preferences, changed.preferences), tax)

    # A fat tail's grid reaches beyond the ranks that the curves cover, so they are continued.
    distinct, rows = np.unique(old_logs, return_index=True)
    new_log_wage = make_interp_spline(distinct, wages.logs[rows], k=1)

    def moved(wage: Array) -> Array:
        return np.exp(new_log_wage(np.log(wage)))

    lowest, highest = moved(ends).tolist()
    cut = grid.spacing != "quantile"
    new = replace(
        grid,
        distribution=wage_distribution(wages),
        lowest=lowest if cut else grid.lowest and float(moved(np.array(grid.lowest))),
        highest=highest if cut else grid.highest and float(moved(np.array(grid.highest))),
        match_moments=False,
        pareto_above=None,
        pareto_index=None,
        truncate_below=None,
        nonworker_wage=_nonworker_wage(old, changed.preferences, tax, lowest),
    )
    if tagging is not None and tagging.wage_factors is not None:
        median = quantile(grid.workers, np.array([0.5]))
        tagging = replace(
            tagging, wage_factors=moved(median * tagging.wage_factors) / moved(median)
        )
    if tagging is not None and tagging.distributions is not None:
        pairs = zip(_by_group(old), _by_group(changed), strict=True)
        curves = [
            _curve(distribution, ends, old, pair, tax)[1]
            for distribution, pair in zip(tagging.distributions, pairs, strict=True)
        ]
        tagging = replace(tagging, distributions=tuple(map(wage_distribution, curves)))
    return replace(changed, types=new, tagging=tagging)


def _by_group(economy: Economy) -> list[Any]:
    """Return each group's preferences."""
    tagging: Any = economy.tagging
    traits = tagging.traits or {}
    if not all(hasattr(economy.preferences, name) for name in traits):
        raise InvalidEconomy("Its groups differ in more than the parameters of a built-in utility.")
    return [
        replace(economy.preferences, **{name: values[group] for name, values in traits.items()})
        for group in range(len(tagging.names))
    ]


def _curve(
    distribution: Distribution,
    ends: Array,
    old: Economy,
    old_and_new: tuple[Preferences, Preferences],
    tax: Tax,
) -> tuple[Array, Curve]:
    """Return the old log wage at each rank, and the wages that now earn the same incomes."""
    before, old_tax = quantile(distribution, expit(ODDS)), baseline(old).tax
    income, preferences = choices_at(before, old_and_new[0], old_tax).income, old_and_new[1]
    if not income[-1] > 0:
        raise InvalidEconomy("Nobody works under the present tax.")
    low, high = logit(np.clip(distribution.cdf(ends), 1e-9, 1 - 1e-9))
    bottom, tail = float(np.clip(low, -12, -2)), float(np.clip(high, 2, 14))
    observations = np.where((bottom - 1 < MIDDLES) & (tail + 3 > MIDDLES), 1e5 * MASSES + 100, 0.0)
    # Those who earn nothing could have any low wage, and get wages below every earner's.
    first = int(np.argmax(income > 0))
    logs = np.log(np.where(income > 0, income, income[first] * before / before[first]))
    incomes = Curve(logs, observations, bottom, tail)
    if (unchosen := unchosen_share(incomes, preferences, tax)) > _MOST_UNCHOSEN:
        raise InvalidEconomy(
            f"Under the new tax and preferences, {unchosen:.0%} of earners have incomes that "
            "nobody would choose. Raise law.smoothing, or calibrate again, which chooses it."
        )
    wages = wage_curve(incomes, preferences, tax, [])
    if is_invertible(incomes, preferences, tax) and not has_kinks(old_tax):
        return np.log(before), wages
    # Bunches and gaps in incomes have other widths now, and would leave their marks on wages.
    return np.log(before), smoothed(wages)


def _nonworker_wage(old: Economy, preferences: Preferences, tax: Tax, lowest: float) -> float:
    grid = old.types
    assert isinstance(grid, WageGrid)
    if not (grid.nonworker_share and grid.nonworker_wage):
        return 0.0
    with np.errstate(all="ignore"):
        wage = float(np.exp(log_wages(baseline(old).income[:1], preferences, tax))[0])
    return wage if 0 < wage < lowest else lowest * grid.nonworker_wage / grid.wages[1]


def _scaled(economy: Economy, factor: float) -> Economy:
    def times(distribution: Any) -> WagePercentiles:
        return replace(distribution, wages=factor * distribution.wages)

    grid, tagging = economy.types, economy.tagging
    assert isinstance(grid, WageGrid)
    grid = replace(
        grid,
        distribution=times(grid.distribution),
        lowest=grid.lowest and factor * grid.lowest,
        highest=grid.highest and factor * grid.highest,
        nonworker_wage=factor * grid.nonworker_wage,
    )
    if tagging is not None and tagging.distributions is not None:
        tagging = replace(tagging, distributions=tuple(map(times, tagging.distributions)))
    return replace(economy, types=grid, tagging=tagging)
