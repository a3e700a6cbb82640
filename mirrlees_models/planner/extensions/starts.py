"""Allocations from which the search in an extended economy starts."""

from dataclasses import replace

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.general import respond
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.linear import Linear

_RATE = 0.3


@np.errstate(all="ignore")
def flat_tax_start(economy: Economy, rate: float = _RATE) -> Allocation:
    """Return the equilibrium under a flat tax within the limits, with a likely grant."""
    limits = economy.limits
    cap = 1.0 if limits.max_marginal_rate is None else limits.max_marginal_rate
    floor = min(cap, 0.0) - 0.2 if limits.min_marginal_rate is None else limits.min_marginal_rate
    rate = float(np.clip(rate, floor + (cap - floor) / 10, cap - (cap - floor) / 10))
    counted, grant = economy.masses > 0, 0.1 * float(economy.masses @ economy.wages)
    found = None
    for _ in range(40):
        trial = respond(economy, Linear(rate=rate, grant=grant))
        if np.isfinite(trial.utility[counted]).all() and trial.output > 0:
            affordable = max(rate * trial.output - spending(economy), 0.05 * trial.output)
            found, grant = trial, float(np.sqrt(grant * affordable))
            if abs(affordable / grant - 1) < 0.05:
                break
        elif found is not None:
            break
        else:
            grant = (
                grant * 3 if trial.output > 0 or not np.isfinite(trial.utility).all() else grant / 9
            )
    if found is None:
        raise InvalidEconomy(
            "Under every tax that was tried, nobody works or some type's utility has no value. "
            "Check preferences and traits: utility must rise with consumption and fall with income."
        )
    _check_tastes(found)
    grants = found.consumption - (1 - rate) * found.income
    return replace(found, grants=grants)


def shaken(start: Allocation, random: np.random.Generator) -> Allocation:
    """Return another flat tax's equilibrium, with each type's income moved at random."""
    other = flat_tax_start(start.economy, random.uniform(0.1, 0.6))
    return replace(
        other,
        consumption=other.consumption * random.uniform(1, 1.3, other.income.size),
        income=other.income * random.uniform(0.5, 1, other.income.size),
    )


def _check_tastes(found: Allocation) -> None:
    economy = found.economy
    worth = economy.tastes.marginal_surplus(found.rows, found.consumption, found.income)
    for i in np.flatnonzero(~(worth > 0) & (economy.masses > 0)):
        raise InvalidEconomy(
            f"At wage {economy.wages[i]:g}, utility does not rise with consumption. Check the "
            "signs in preferences.expression."
        )
