"""A rough allocation of the right size, from which a cold solve starts."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array

_KEPT = 0.7


@np.errstate(all="ignore")
def rough_allocation(economy: Economy) -> tuple[Array, Array]:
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
