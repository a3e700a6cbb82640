"""The start for the first best with a margin.

A solver cannot see a type of tiny mass, and may leave it with an empty option, where all is flat.
With participation a type also has several local optima: nobody works, some do, or a tiny grant
makes all work. Only the budget links the types, so at a given value of public funds each is
searched alone.

A candidate is two numbers: the *base* that a type consumes, and a *share*. That is the share of its
income that it also keeps or, for couples, the share of a second income that is taxed.
"""

from functools import partial
from typing import Any

import numpy as np

from mirrlees_models._support.bisection import bisect, last_true
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of, social_value
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.features.margins.not_working import has_steep_corner
from mirrlees_models.equilibrium.baseline import present_equilibrium, spending

# The search holds every candidate of every type in memory.
_MOST_TYPES = 10_000
# The first grid, with bases as multiples of mean consumption.
_BASES = np.geomspace(0.01, 200, 26)
_SHARES = np.append([0.01, 0.04], np.linspace(0.1, 1.2, 9))
# Each later grid takes these strides in the logarithms of the best candidate so far.
_STRIDES = np.reshape(np.meshgrid([0, -1, 1, -2, 2], [0, -1, 1, -2, 2]), (2, 1, -1))
_FIRST_STRIDE, _GRIDS = 0.2, 14
_NEWTON_STEPS = 4
# The search for revenue: its first reach in logs, how many grids, and how much finer each is.
_WIDEST, _ZOOMS, _ZOOM = 30.0, 4, 30
# Shares of a type, or of its consumption.
_SMALL, _FLAT = 1e-3, 1e-7
# The search finds the slopes of welfare to within this share.
_DOUBT = 0.02
_STEP = 1e-30


@np.errstate(all="ignore")
def searched_start(rough: Allocation) -> Allocation | None:
    """Return each type's best bundles on ever finer grids, near the budget's balance."""
    economy, rows = rough.economy, rough.rows
    if rows.size > _MOST_TYPES:
        return None
    bases, kinds = (economy.masses @ rough.consumption) * _BASES, [_SHARES]
    if _may_force_work(economy):
        # A share of 0 stands for the least grant that is allowed.
        kinds.append(np.zeros(1))
    grids = [
        np.reshape(np.meshgrid(bases, shares), (2, 1, -1)).repeat(rows.size, axis=1)
        for shares in kinds
    ]
    strides = np.full((len(grids), 2, rows.size, 1), _FIRST_STRIDE)
    for number in range(_GRIDS):
        candidates, amounts = _compensated(rough, np.concatenate(grids, axis=2))
        scores = _scores(economy, amounts)
        parts = np.split(np.array([*candidates, scores]), [grids[0].shape[2]], axis=2)
        for k, part in enumerate(parts[: len(grids)]):
            best = part[2].argmax(axis=1)
            if number:
                # A type that is still on its way keeps its stride.
                strides[k][np.abs(_STRIDES[:, 0, best]) < 2] /= 2
            grids[k] = part[:2, rows, best, None] * np.exp(strides[k] * _STRIDES)
    best = scores.argmax(axis=1)
    found = [amount[rows, best] for amount in amounts]
    if has_steep_corner(economy):
        found[2] = _settled_grants(economy, *found[:3])
    return Allocation.of_options(economy, *found)


@np.errstate(all="ignore")
def most_revenue(rough: Allocation) -> float:
    """Return the most that can be raised under a cost of working, when nobody gets a grant."""
    economy, types = rough.economy, rough.rows[:, None]
    logs, reach = np.log(rough.output) + 0.0 * types, _WIDEST
    for _ in range(_ZOOMS):
        logs = logs + np.linspace(-reach, reach, 2 * _ZOOM + 1)
        at_work = _undistorted(rough, np.exp(logs), _share_for_work(economy))
        accounts = accounts_of(economy, types, *at_work, 0 * logs, 0 * logs)
        revenue = np.nan_to_num(accounts.earned - accounts.spent)
        logs, reach = logs[types, revenue.argmax(axis=1)[:, None]], reach / _ZOOM
    return float(economy.masses @ revenue.max(axis=1).clip(min=0))


def _may_force_work(economy: Economy) -> bool:
    """Return whether the least grant can be best. Under maximin, it would be the worst lot."""
    return economy.choices.can_idle and not economy.welfare.maximin


def _least_grant(economy: Economy) -> float:
    return economy.limits.grant or economy.limits.min_consumption or 0.0


def _settled_grants(economy: Economy, consumption: Array, income: Array, grants: Array) -> Array:
    """Return the grants, with those near 0 set by their slopes, which a grid cannot resolve.

    A grant of 0 stays fixed in the model, so it is only for types at which a rise clearly loses.
    """
    rows = np.arange(grants.size)

    def effects(consumption: Any, grants: Any) -> tuple[Array, Array, Array]:
        """Return the changes in utility and revenue from a complex step, and the share at home."""
        accounts = accounts_of(economy, rows, consumption + 0j, income + 0j, grants + 0j, 0j * rows)
        revenue = accounts.earned - accounts.spent
        return np.imag(accounts.utility), np.imag(revenue), np.real(accounts.second_share)

    # The planner pays as much for a type's utility through its grant as through its pay.
    gain, revenue, at_home = effects(consumption + _STEP * 1j, 0 * grants)
    price = -revenue / gain

    def pays(log_grants: Array) -> Any:
        gain, revenue, _ = effects(consumption, np.exp(log_grants) + _STEP * 1j)
        return price * gain + revenue > 0

    # A util more for all of a type moves nobody, and costs only what its workers get.
    worth_of_a_rise = -revenue / _STEP / (1 - at_home) - (1 - at_home)
    loses = worth_of_a_rise < _FLAT - _DOUBT * at_home
    roots = np.exp(bisect(pays, np.log(_FLAT * consumption), np.log(consumption), 20))
    near = (grants == 0) | ((grants < _SMALL * consumption) & (at_home > _SMALL))
    return np.where(near & (at_home < 1), np.where(loses, 0.0, roots), grants)


def _undistorted(rough: Allocation, base: Array, kept: Any) -> list[Array]:
    """Return the bundles with a marginal rate of 0 that leave a base and a share of income."""
    economy, types = rough.economy, rough.rows[:, None]

    def is_worth_more_work(income: Array) -> Any:
        consumption = base + kept * income
        return (consumption <= 0) | (economy.utility.mrs(types, consumption, income) < 1)

    if economy.population.hours:
        income = economy.population.hours * economy.wages[types] + 0 * base
    else:
        income = bisect(is_worth_more_work, 0 * base, 1e4 * rough.income[types] + abs(base), 36)
    return [base + kept * income, income]


def _bundles(rough: Allocation, base: Array, share: Array) -> list[Array]:
    """Return undistorted bundles in both options, with a row of candidates for each type."""
    economy, types, limits = rough.economy, rough.rows[:, None], rough.economy.limits
    undistorted, for_work = partial(_undistorted, rough), _share_for_work(economy)
    if economy.couples:
        one = undistorted(base, for_work)
        return one + undistorted(one[0] - one[1] + (1 - share) * economy.couples.second_income, 1)
    base = np.maximum(base, limits.min_consumption or 0)
    if economy.migration:
        return undistorted(base, share) + [given[types] + 0 * base for given in rough.amounts[2:]]
    grant = np.where((share > 0) & (limits.grant is None), base, _least_grant(economy))
    return [*undistorted(base, np.where(share > 0, share, for_work)), grant, 0 * grant]


def _share_for_work(economy: Economy) -> float:
    """Return the share of income that only makes up for the work, if that is one number."""
    if economy.utility.is_common and not economy.preferences.inner_curvature:
        return 1 / economy.preferences.labor_power
    return 0.0


def _compensated(rough: Allocation, candidates: Array) -> tuple[Array, list[Array]]:
    """Return the candidates and their bundles, with enough given to any that must not lose.

    If losers were only ruled out, the search would stall wherever it first met that limit.
    """
    economy, types, amounts = rough.economy, rough.rows[:, None], _bundles(rough, *candidates)
    if not economy.limits.pareto_improving:
        return candidates, amounts
    # Where the base is also a grant, the share rises instead.
    by_share = economy.choices.can_idle & (candidates[1] > 0)
    nudge = np.where([~by_share, by_share], 1.01, 1)
    # With no grant, only the part of consumption that is the base grows.
    still = np.zeros(np.shape(amounts))
    still[0] = _share_for_work(economy) * amounts[1] * (candidates[1] == 0)
    moving = amounts - still
    growth = np.nan_to_num((_bundles(rough, *candidates * nudge) - still) / moving, nan=1)
    least, count = present_equilibrium(economy).utility[:, None], np.zeros(by_share.shape)
    for _ in range(_NEWTON_STEPS):
        now, ahead = (
            accounts_of(economy, types, *still + moving * growth ** (count + k)).utility
            for k in (0, 1)
        )
        # Aim a little past the limit, since the steps approach it from below.
        count += np.where(now < least, (least - now) / (ahead - now) + 1e-5, 0)
    return candidates * nudge**count, list(still + moving * growth**count)


def _scores(economy: Economy, amounts: list[Array]) -> Array:
    """Return the worth of each candidate, when the best of all types together just pay."""
    rows = np.arange(economy.wages.size)
    accounts = accounts_of(economy, rows[:, None], *amounts)
    welfare = economy.weights[:, None] * social_value(economy, rows[:, None], amounts, accounts)
    usable = np.isfinite(welfare) & ((accounts.employment > 0) | (amounts[1] == 0))
    if _may_force_work(economy):
        # Where nearly all work, welfare is too flat to say how low the grant should be.
        usable &= (accounts.second_share > _SMALL) | (amounts[2] == _least_grant(economy))
    if economy.limits.pareto_improving:
        usable &= accounts.utility >= present_equilibrium(economy).utility[:, None]
    revenue = np.nan_to_num(accounts.earned - accounts.spent)
    maximin = economy.welfare.maximin
    welfare = np.where(usable, accounts.lowest_utility if maximin else welfare, -np.inf)

    def scores(aim: float) -> Array:
        """The aim is the least utility under maximin, and otherwise the log value of a util."""
        if maximin:
            return np.where(welfare >= aim, revenue, -np.inf)
        return welfare + np.exp(-aim) * revenue

    def pays(aim: float) -> bool:
        return bool(economy.masses @ revenue[rows, scores(aim).argmax(axis=1)] >= spending(economy))

    ends = (-100.0, 100.0)
    if maximin:
        ends = welfare.min(where=usable, initial=0.0), welfare.max(axis=1).min()
    return scores(last_true(pays, *ends, 24))
