"""Allocations of about the right size, from which a cold solve starts."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.features.margins.extensive import margin_of
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.linear import Linear

_RATE = 0.3
_KEPT = 1 - _RATE


def first_start(economy: Economy) -> Allocation:
    """Return roughly the equilibrium under a flat tax with a grant."""
    simple = economy.features.keep(
        Property.COMMON_UTILITY, Property.FREE_HOURS, Property.FREE_RATES
    )
    if simple and not economy.features.option:
        return Allocation(economy, *_in_closed_form(economy))
    return _under_a_flat_tax(economy)


@np.errstate(all="ignore")
def _in_closed_form(economy: Economy) -> tuple[Array, Array]:
    """Return consumption and income under a flat tax with a grant, scaled to meet the budget."""
    preferences, wages, masses = economy.preferences, economy.wages, economy.masses
    curvature, frisch, needed = preferences.inner_curvature, preferences.frisch, spending(economy)
    log_hours = frisch * np.log(_KEPT * wages / preferences.labor_weight)
    log_effort = np.log(wages) + log_hours
    untaxed = np.exp(log_effort / (1 + curvature * frisch))
    consumption = _KEPT * untaxed + (1 - _KEPT) * (masses @ untaxed)
    log_income = log_effort - curvature * frisch * np.log(consumption)
    output, consumed = np.exp(logsumexp(log_income, b=masses)), masses @ consumption

    def balance(log_factor: float) -> float:
        earned = output * np.exp(-curvature * frisch * log_factor)
        return float(np.arcsinh((earned - consumed * np.exp(log_factor) - needed) / output))

    if curvature == 0:
        factor = max((output - needed) / consumed, 1.0)
        extra = 1.0 if preferences.outer_curvature else max(needed / output, 1.0)
    else:
        reach = 30 / max(curvature * frisch, 1.0)
        balanced = balance(-reach) > 0 > balance(reach)
        factor = np.exp(brentq(balance, -reach, reach) if balanced else -np.sign(needed) * reach)
        extra = factor ** (-curvature * frisch)
    consumption, income = factor * consumption, extra * np.exp(log_income)
    _check_range(economy, consumption, income)
    return consumption, income


def _check_range(economy: Economy, consumption: Array, income: Array) -> None:
    preferences, workers = economy.preferences, (economy.wages > 0) & (economy.masses > 0)
    wages = economy.wages[workers]
    sizes = [
        preferences.disutility(income[workers], wages),
        preferences.marginal_utility(consumption[workers], income[workers], wages),
        (wages / np.sqrt(wages[0]) / np.sqrt(wages[-1])) ** preferences.labor_power,
    ]
    usable = (np.abs(np.log10(sizes)) < 140).all(axis=0)
    if not usable.all():
        raise InvalidEconomy(
            f"At the wage {wages[usable.argmin()]:g}, utility is too large or too small to "
            "compute. State wages in units nearer to 1, give a wage of 0 to those who barely "
            "work, or make frisch and risk_aversion less extreme."
        )


@np.errstate(all="ignore")
def _under_a_flat_tax(economy: Economy, rate: float = _RATE) -> Allocation:
    """Return the equilibrium under a flat tax within the limits, with a likely grant."""
    limits = economy.limits
    cap = 1.0 if limits.max_marginal_rate is None else limits.max_marginal_rate
    floor = min(cap, 0.0) - 0.2 if limits.min_marginal_rate is None else limits.min_marginal_rate
    rate = float(np.clip(rate, floor + (cap - floor) / 10, cap - (cap - floor) / 10))
    counted, grant = economy.masses > 0, 0.1 * float(economy.masses @ economy.wages)
    found = None
    for _ in range(40):
        trial = _responses(economy, Linear(rate=rate, grant=grant))
        if np.isfinite(trial.utility[counted]).all() and trial.output > 0:
            affordable = max(rate * trial.output - spending(economy), 0.05 * trial.output)
            found, grant = trial, float(np.sqrt(grant) * np.sqrt(affordable))
            if abs(affordable / grant - 1) < 0.05:
                break
        elif found is not None:
            break
        elif trial.output > 0 or economy.migration or not np.isfinite(trial.utility).all():
            grant *= 3
        else:
            grant /= 9
    if found is None and (margin := margin_of(economy)) and np.isfinite(trial.utility).all():
        raise InvalidEconomy(
            f"Under every tax that was tried, the cost in {margin.key} leaves nobody at work here. "
            "Give a cost that is nearer to 0."
        )
    if found is None:
        raise InvalidEconomy(
            "Under every tax that was tried, nobody works or some type's utility has no value. "
            "Check preferences and traits: utility must rise with consumption and fall with income."
        )
    _check_rises(found)
    least = 0 if limits.max_marginal_rate is None else limits.min_consumption
    if not least or economy.choices.can_idle or not economy.utility.is_common:
        return found
    # Under a cap the lowest wages must earn their way up to the least consumption, at a disutility
    # that can be many thousand times what they would choose.
    lack = np.maximum(least - found.consumption, 0)
    return found.at_work(found.consumption + lack, found.income + lack / (1 - rate))


def _responses(economy: Economy, tax: Linear) -> Allocation:
    found = best_response(economy, tax, allow_destitute=True)
    if not economy.population.hours:
        return found
    income = economy.population.hours * economy.wages
    return found.at_work(income - tax(income), income)


def random_start(start: Allocation, random: np.random.Generator) -> Allocation:
    """Return another flat tax's equilibrium, with each type's income moved at random."""
    other = _under_a_flat_tax(start.economy, random.uniform(0.1, 0.6))
    if start.economy.features.second_schedule:
        # A change to one option alone could empty the other.
        return other
    return other.at_work(
        consumption=other.consumption * random.uniform(1, 1.3, other.income.size),
        income=other.income * random.uniform(0.5, 1, other.income.size),
    )


def _check_rises(found: Allocation) -> None:
    economy = found.economy
    worth = economy.utility.marginal_choice_utility(found.rows, found.consumption, found.income)
    if (falls := ~(worth > 0) & (economy.masses > 0)).any():
        raise InvalidEconomy(
            f"At wage {economy.wages[falls][0]:g}, utility does not rise with consumption. Check "
            "the signs in preferences.expression."
        )
    # Utility may rise with the first hours, but not with the last hour that someone chooses.
    eager = (economy.utility.mrs(found.rows, found.consumption, found.income) < 0) & (
        economy.masses * found.income > 0
    )
    if eager.any() and not economy.population.hours:
        raise InvalidEconomy(
            f"At wage {economy.wages[eager][0]:g}, utility rises with work up to the most hours "
            "that can be worked. Check the signs in preferences.expression."
        )
