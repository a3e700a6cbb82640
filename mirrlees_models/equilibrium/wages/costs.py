"""Hidden costs that give a margin the shares and the elasticities that are wanted.

Exponential costs of working match an elasticity alone, and the employment rate follows.
Let s be a type's gain in utility from work, k its mean cost of working, and x = s / k. A share
P = 1 - exp(-x) of it works. With consumption c at work and a grant b, its elasticity is

    d log P / d log(c - b) = R x / (exp(x) - 1),  where R = u'(c) (c - b) / s.

So each elasticity below R fixes x, and with it both the cost and the employment rate.

Logistic costs match both, for any margin. The elasticity is that of the share S in one option to
its reward R, such as the net pay from work. If a unit of consumption adds r to the gap, the scale
is (1 - S) r R / the elasticity. The location then sets the share.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import expit, logit

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.formatting import amount_text
from mirrlees_models._support.values import Array, number, shown
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.derivatives import derivative
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.features.margins.costs import Cost, LogisticCost
from mirrlees_models.economy.features.margins.extensive import ExtensiveMargin, margin_of
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.equilibrium.baseline import baseline
from mirrlees_models.equilibrium.best_response import best_response, by_group
from mirrlees_models.equilibrium.wages.curves import MASSES, ODDS, Curve
from mirrlees_models.equilibrium.wages.inversion import choices_at
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import Tax

# Next to R, hardly anyone works, and the data's workers would stand for a vast population.
_LEAST_EMPLOYMENT = 0.05
# No country has a lower employment rate among people with middling wages.
_LEAST_AT_THE_MEDIAN = 0.4
# An elasticity of 0 has no finite x. At this one, it is a thousandth of R, and 99.99% work.
_LARGEST_RATIO = 9.0
# An elasticity of 0 would need an infinite scale, and a share of 0 or 1 an infinite location.
_LEAST_ELASTICITY, _LEAST_SHARE = 1e-3, 1e-6
# Any cost will do while only the choices within each option are needed.
UNMATCHED = LogisticCost(location=0, scale=1)


@dataclass(frozen=True, eq=False)
class ByIncome:
    """Numbers at some incomes, joined by straight lines and level beyond."""

    incomes: Array
    values: Array

    @classmethod
    def of(cls, given: float | Mapping[float, float]) -> Self:
        """Return what the user gave. One number holds at every income."""
        by_income = given if isinstance(given, Mapping) else {0.0: given}
        incomes = sorted(by_income)
        return cls(np.array(incomes), np.array([by_income[income] for income in incomes]))

    def at(self, income: Array) -> Array:
        return np.interp(income, self.incomes, self.values)


class Wanted(NamedTuple):
    """Participation elasticities, and any employment rates that are to be matched with them."""

    elasticities: ByIncome
    employment: ByIncome | None

    @classmethod
    def of(cls, elasticity: Any, employment: Any, earners: Curve) -> "Wanted":
        """Without rates, one elasticity holds up to the median earner, and then falls."""
        if employment is not None or isinstance(elasticity, Mapping):
            return cls(ByIncome.of(elasticity), employment and ByIncome.of(employment))
        ranks = np.linspace(0.5, 0.9, 17)
        return cls(ByIncome(earners.at(ranks), elasticity * np.linspace(1, 0, ranks.size)), None)


def checked_by_income(name: str, given: Any, **limits: Any) -> float | dict[float, float]:
    """Return one number above 0, or one for each of some incomes."""
    if not isinstance(given, Mapping):
        return number(name, given, **limits or {"above": 0})
    values = {
        number(f"An income in {name}", income, at_least=0): number(
            name, value, **limits or {"at_least": 0}
        )
        for income, value in given.items()
    }
    if not any(values.values()):
        raise InvalidEconomy(
            f"{name} is {shown(given)}. Give some above 0 by income, as in {{0: 0.5, 60_000: 0.1}}."
        )
    return values


class Margin(NamedTuple):
    """Each wage's mean cost of working, and the share of it that works."""

    costs: Array
    employment: Array


def gains_from_work(chosen: Allocation, tax: Tax) -> Array:
    """Return how much more utility each type has at work than on the grant."""
    utility, rows, grant = chosen.economy.utility, chosen.rows, 0.0 - float(tax(0))
    idle = utility.value(rows, np.full(rows.size, grant), np.zeros(rows.size))
    if not np.isfinite(idle).all():
        raise InvalidEconomy(
            f"The present tax pays {amount_text(grant)} at zero income, which nobody can live on "
            "under these preferences. So everyone works, whatever the cost of working. Add a "
            "grant for other transfers, as calibrate does with --grant."
        )
    return np.maximum(utility.value(rows, chosen.consumption, chosen.income) - idle, 0)


def margin_at(chosen: Allocation, tax: Tax, wanted: ByIncome) -> Margin:
    """Return the costs that give their elasticities to those who choose this under the tax."""
    wages = chosen.economy.wages
    gains, reward = gains_from_work(chosen, tax), chosen.consumption + float(tax(0))
    # A smaller gain than this is lost in the rounding of utility.
    works = gains > 1e-11 * chosen.utility_units
    with np.errstate(all="ignore"):
        ceiling = np.where(
            works, chosen.utility_units / chosen.consumption * reward / gains, np.inf
        )
    target, least = wanted.at(chosen.income), -np.log1p(-_LEAST_EMPLOYMENT)
    most = ceiling * least / np.expm1(least)
    if (target > most).any():
        worst = int((target / most).argmax())
        raise InvalidEconomy(
            f"No cost of working gives a participation elasticity of {target[worst]:.3g} at an "
            f"income of {amount_text(chosen.income[worst])}. Under this tax and these preferences "
            f"the most is {most[worst]:.3g}, and only {_LEAST_EMPLOYMENT:.0%} would then work. "
            "Give --employment-rate, which matches any elasticity, or a lower one there."
        )
    ends = np.full(wages.size, least), np.full(wages.size, _LARGEST_RATIO)
    ratios = bisect(lambda x: ceiling * x / np.expm1(x) > target, *ends)
    employment = -np.expm1(-ratios)
    if works.any():
        employment = np.interp(wages, wages[works], employment[works])
    return Margin(np.where(works, gains / ratios, 0.0), employment)


def with_those_at_home(
    workers: Curve, preferences: Preferences, tax: Tax, wanted: Wanted
) -> tuple[Curve, float]:
    """Return the wages of all who could work, and how many they are for each worker."""
    wages = np.exp((workers.logs[1:] + workers.logs[:-1]) / 2)
    chosen = choices_at(wages, preferences, tax)
    if wanted.employment is None:
        employment = margin_at(chosen, tax, wanted.elasticities).employment
        _check_believable(employment, chosen.income)
    else:
        gains_from_work(chosen, tax)
        employment = wanted.employment.at(chosen.income)
    people = MASSES / employment
    below = np.cumsum(np.append(expit(ODDS[0]) * people[0] / MASSES[0], people))
    above = np.cumsum(np.append(expit(-ODDS[-1]) * people[-1] / MASSES[-1], people[::-1]))[::-1]
    odds = np.log(below / above)
    logs = make_interp_spline(odds, workers.logs, k=1)(ODDS)
    bottom, tail = np.interp([workers.bottom, workers.tail], ODDS, odds).tolist()
    return replace(workers, logs=logs, bottom=bottom, tail=tail), float(people.sum() / MASSES.sum())


def _check_believable(employment: Array, income: Array) -> None:
    median = int(np.searchsorted(np.cumsum(MASSES), 0.5))
    if employment[median] < _LEAST_AT_THE_MEDIAN:
        raise InvalidEconomy(
            f"Alone, this participation elasticity implies that only {employment[median]:.0%} of "
            f"those who could earn the median of {amount_text(income[median])} work. Give "
            "--employment-rate as well, such as 0.8, and both are matched."
        )


def _margin(economy: Economy) -> ExtensiveMargin:
    margin = margin_of(economy)
    if margin is None or margin.option is None:
        raise InvalidEconomy("elasticity needs a cost above 0, whose shares it keeps. Give one.")
    return margin


@np.errstate(all="ignore")
def _worth_of_rewards(today: Allocation, tax: Tax) -> Array:
    """Return what each type's reward adds to its gap, at the margin."""
    margin, utility = _margin(today.economy), today.economy.utility
    formula = utility.formula if margin.cost.paid_in == "utility" else utility.choice_formula
    bundle = today.amounts[2 * margin.responding : 2 * margin.responding + 2]
    slope = utility.at(derivative(formula, "consumption"), today.rows, *bundle)
    return slope * margin.reward(today, by_group(today.economy, tax))


@np.errstate(all="ignore")
def shares_and_elasticities(today: Allocation, tax: Tax) -> tuple[Array, Array]:
    """Return each type's share in the option that responds, and that share's elasticity."""
    margin, step = _margin(today.economy), 1e-30
    gap = margin.gap(margin.worths(today)) + step * 1j * _worth_of_rewards(today, tax)
    found = margin.cost._at_any_gap(gap, today.economy.population.costs.T)
    share = found.costly if margin.responding == margin.costly else found.free
    return share.real, np.abs(share.imag) / step / share.real


@np.errstate(all="ignore")
def with_matched_costs(today: Allocation, tax: Tax, shares: Any, elasticities: Any) -> Economy:
    """Return the economy with logistic costs that give each type these figures under a tax.

    `today` is its best response to that tax.
    """
    economy, margin = today.economy, _margin(today.economy)
    shares = np.clip(shares, _LEAST_SHARE, 1 - _LEAST_SHARE)
    worth, gap = _worth_of_rewards(today, tax), margin.gap(margin.worths(today))
    scale = (1 - shares) * worth / np.maximum(elasticities, _LEAST_ELASTICITY)
    index = logit(shares) if margin.responding == margin.costly else -logit(shares)
    columns = np.column_stack([scale, gap - scale * index])
    # Someone who earns nothing has no reward, and takes after the neighbours.
    known = np.isfinite(columns).all(axis=1) & (worth > 1e-11 * today.utility_units)
    if not economy.masses @ known > economy.masses @ (today.income > 0) / 2:
        raise InvalidEconomy(
            f"No cost gives {margin.key} an elasticity. Under the present tax most people's reward "
            "is 0 or less, or one of their two options leaves them nothing to live on. Check the "
            "taxes, and add other transfers with --grant."
        )
    return _with_costs(economy, replace(UNMATCHED, paid_in=margin.cost.paid_in), columns, known)


def with_elasticity(economy: Economy, elasticity: float) -> Economy:
    """Return the economy with this elasticity for every type, and the same present shares."""
    today = baseline(economy)
    shares, _ = shares_and_elasticities(today, today.tax)
    return with_matched_costs(today, today.tax, shares, elasticity)


@np.errstate(all="ignore")
def with_same_shares(new: Economy, old: Economy, tax: Tax) -> Economy:
    """Return `new` with costs at which those who earn an income divide as they did before.

    A logistic cost keeps their elasticities too.
    """
    margin = margin_of(new)
    if margin is None or margin.option is None:
        return new
    before, after = baseline(old), best_response(new, tax, allow_destitute=True)

    def by_income(values: Array) -> Array:
        rows = np.flatnonzero(np.isfinite(values) & margin.can_choose(old, before.rows))
        rows = rows[np.argsort(before.income[rows], kind="stable")]
        if not rows.size:
            return np.full(after.income.size, np.nan)
        return np.interp(after.income, before.income[rows], values[rows])

    if isinstance(margin.cost, LogisticCost):
        figures = map(by_income, shares_and_elasticities(before, before.tax))
        return with_matched_costs(after, tax, *figures)
    old_gap, gap = (margin.gap(margin.worths(each)) for each in (before, after))
    scale = np.maximum(gap, 0) * by_income(old.population.costs[:, 0] / old_gap)
    if not (np.isfinite(scale).any() and np.isfinite(old_gap).any()):
        raise InvalidEconomy(
            "The present tax pays too little at zero income to live on, so everyone works, "
            "whatever the cost of working. Add a grant for other transfers."
        )
    return _with_costs(new, margin.cost, scale[:, None], np.isfinite(scale) & (scale > 0))


def _with_costs(economy: Economy, kind: Cost, columns: Array, known: Any) -> Economy:
    """Return the economy with these parameters, where they are `known`, stored by wage."""
    wages, sources = economy.wages, economy.population.sources
    filled = (
        np.where(known, column, np.interp(wages, wages[known], column[known]))
        for column in columns.T
    )
    # Tags and traits split a wage into types, and a file has one cost for each wage.
    listed = np.column_stack([np.bincount(sources, each) / np.bincount(sources) for each in filled])
    by_wage = isinstance(economy.types, WageGrid) and isinstance(kind, LogisticCost)
    cost = kind._with_columns(listed, economy.types.wages if by_wage else None)
    return replace(economy, **_margin(economy).with_cost(cost))
