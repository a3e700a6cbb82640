"""A tax that the search has met, with what households do under it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.households import best_responses
from mirrlees_models.results.feasibility import budget_gap
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

# Allocations whose mean consumption differs by less than this share are one optimum.
_SAME = 1e-3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A tax and its equilibrium.

    `stationary` says that a direct search converged here. `places` and `attempt` are set if the
    tax solves the model.
    """

    tax: Tax
    consumption: Array
    income: Array
    welfare: float
    stationary: bool = False
    places: Any = None
    attempt: Any = None

    def is_balanced(self, economy: Economy) -> bool:
        """Return whether revenue equals spending. Where revenue jumps, a surplus may be left."""
        return budget_gap(economy, self.consumption, self.income) <= 1e-9

    def worth(self, economy: Economy) -> float:
        """Return the welfare from a small rise in all consumption, for each unit of its log."""
        slopes = economy.preferences.marginal_utility(self.consumption, self.income, economy.wages)
        stakes = economy.masses * economy.weights
        if economy.welfare.maximin:
            stakes = np.arange(stakes.size) == np.argmax(stakes > 0)
        amounts = np.where(self.consumption > 0, self.consumption, economy.masses @ self.income)
        counted = (stakes > 0) & np.isfinite(slopes)
        return float(stakes[counted] @ (slopes[counted] * amounts[counted])) or 1.0


def candidate(economy: Economy, tax: Tax) -> Candidate:
    """Return a tax with every household's best response to it."""
    consumption, income = best_responses(economy, tax)
    return Candidate(tax, consumption, income, economy.social_welfare(consumption, income))


def distinct(economy: Economy, found: Iterable[Candidate]) -> list[Candidate]:
    """Return candidates from the best down, without those that nearly repeat a better one."""
    kept: list[Candidate] = []
    for new in sorted(found, key=lambda one: -one.welfare):
        near = _SAME * (economy.masses @ new.consumption)
        if all(economy.masses @ np.abs(new.consumption - old.consumption) > near for old in kept):
            kept.append(new)
    return kept
