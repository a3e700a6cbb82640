"""Equivalent variations: the lump sum, on top of a tax, that is worth as much as a change.

People who get a lump sum choose their incomes again. Each type gets another sum, so this search is
its own, and does not share the work that `best_response` shares between types.
"""

from collections.abc import Callable, Mapping

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import inverse_centred_crra
from mirrlees_models.economy.features.margins.extensive import margin_of
from mirrlees_models.equilibrium.baseline import equivalent_log_factors
from mirrlees_models.equilibrium.best_response import jobs, untaxed_incomes
from mirrlees_models.taxes.schedule import Tax

# Incomes are first tried at these multiples of a guess, and then ever closer to the best.
_WIDE = np.exp(np.sinh(np.linspace(-2.2, 2.2, 41)))
_NEAR, _ZOOMS, _FIRST_REACH = np.linspace(-1, 1, 7), 9, 0.4
_MOST_ROUNDS = 8
_RANKS, _RANK_WEIGHTS = np.polynomial.legendre.leggauss(6)


@np.errstate(all="ignore")
def equivalent_variations(before: Allocation, taxes: Mapping[str, Tax], after: Allocation) -> Array:
    """Return the mean over each type's members, or NaN where no lump sum would do.

    `before` is the equilibrium under the `taxes`.
    """
    budget = _Budget(before, taxes)
    at_work = budget.lump_sum_for(after)
    economy, margin = before.economy, margin_of(before.economy)
    if margin is None or margin.option is None:
        return at_work
    second: _Budget | _Grant = _Grant(before)
    elsewhere = after.amounts[2] - before.amounts[2]
    if option := economy.features.second_schedule:
        second = _Budget(option.apart(before), dict.fromkeys(taxes, option.faced(taxes)))
        elsewhere = second.lump_sum_for(option.apart(after))
    # A member's own sum lies between those of the two options. Its mean is the lower one, plus
    # the integral of the share who would still prefer the change.
    low, width = np.minimum(at_work, elsewhere), np.abs(at_work - elsewhere)
    mean = low.copy()
    for place, weight in zip((_RANKS + 1) / 2, _RANK_WEIGHTS / 2, strict=True):
        paid = low + place * width
        bundles = *budget.choice_with(paid), *second.choice_with(paid)
        compensated = Allocation.of_options(economy, *bundles)
        mean += weight * width * margin.share_ahead(after, compensated, 0 * paid)
    return np.where(
        economy.choices.divided & margin.can_choose(economy, before.rows), mean, at_work
    )


class _Grant:
    """The one choice of those who do not work."""

    def __init__(self, before: Allocation) -> None:
        self._grants = before.amounts[2]

    def choice_with(self, lump_sums: Array) -> tuple[Array, Array]:
        return self._grants + lump_sums, 0 * lump_sums


class _Budget:
    """Each type's choices under its tax. Incomes that are tried have a row for each type."""

    def __init__(self, before: Allocation, taxes: Mapping[str, Tax]) -> None:
        self._before, self._economy = before, before.economy
        self._groups = list(zip(before.economy.population.members, taxes.values(), strict=False))
        self._types, self._utility = before.rows[:, None], before.economy.utility
        # Without income effects, a lump sum changes no choice.
        self._stays = self._utility.is_common and not self._economy.preferences.inner_curvature

    def choice_with(self, lump_sums: Array) -> tuple[Array, Array]:
        """Return the consumption and the income that each type chooses."""

        def utility(income: Array) -> Array:
            consumption = self._net(income) + lump_sums[:, None]
            return self._utility.choice_utility(self._types, consumption, income)

        income = self._best(utility)
        return self._net(income) + lump_sums, income

    def lump_sum_for(self, after: Allocation) -> Array:
        """Return the least sum that makes work as good as it is `after`."""
        if self._utility.is_common:
            preferences, wanted = self._economy.preferences, after.choice_utility[:, None]

            def cost(income: Array) -> Array:
                effort = preferences.disutility(income, self._economy.wages[:, None])
                needed = inverse_centred_crra(wanted + effort, preferences.inner_curvature)
                possible = income <= self._utility.most_income[:, None]
                return np.where(possible, needed - self._net(income), np.inf)

            found = cost(self._best(lambda income: -cost(income))[:, None])[:, 0]
            return np.where(np.isfinite(found), found, np.nan)
        # Each round finds the sum at the incomes of the last, and so can only lower it.
        found = np.fmin(*(self._cost_at(each.income, after) for each in (self._before, after)))
        for _ in range(_MOST_ROUNDS):
            last, found = found, np.fmin(found, self._cost_at(self.choice_with(found)[1], after))
            if not (last - found > 1e-9 * after.consumption).any():
                break
        return found

    def _cost_at(self, income: Array, after: Allocation) -> Array:
        base = np.maximum(after.consumption, after.least_consumption)

        def worth(log_factors: Array) -> Array:
            return self._utility.choice_utility(after.rows, base * np.exp(log_factors), income)

        needed = base * np.exp(equivalent_log_factors(worth, after.choice_utility))
        return np.where(self._economy.wages > 0, needed, after.consumption) - self._net(income)

    def _net(self, income: Array) -> Array:
        net = np.empty(income.shape)
        for rows, tax in self._groups:
            net[rows] = income[rows] - tax(income[rows])
        return net

    def _best(self, worth: Callable[[Array], Array]) -> Array:
        """Return the income at which each type's `worth` is highest."""
        income, economy = self._before.income, self._economy
        if self._stays:
            return income

        def best_of(*tried: Array) -> Array:
            incomes = np.column_stack(tried)
            values = np.nan_to_num(worth(incomes), nan=-np.inf, neginf=-np.inf)
            return incomes[self._before.rows, values.argmax(axis=1)]

        if economy.population.hours:
            offered = np.zeros((income.size, income.size + 1))
            for rows, _ in self._groups:
                offered[rows] = np.resize(jobs(economy, rows), offered.shape[1])
            return best_of(offered)
        guess = np.where(income > 0, income, untaxed_incomes(economy) / 20)
        income = best_of(income, 0 * income, guess[:, None] * _WIDE, *self._kinks_beside(guess))
        for zoom in range(_ZOOMS):
            income = best_of(income[:, None] * np.exp(_FIRST_REACH / 3**zoom * _NEAR))
        return best_of(income, *self._kinks_beside(income))

    def _kinks_beside(self, income: Array) -> Array:
        """Return the breakpoint below each income, and the one above."""
        found = np.zeros((2, income.size))
        for rows, tax in self._groups:
            kinks = np.append(0, tax.breakpoints)
            above = np.searchsorted(kinks, income[rows])
            found[:, rows] = kinks[np.clip([above - 1, above], 0, kinks.size - 1)]
        return found
