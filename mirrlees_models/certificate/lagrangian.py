"""The optimality conditions of an economy with any features, as a test of an allocation.

The Lagrangian is revenue, plus a multiplier times welfare, plus one times each constraint that
binds, so it is in units of public funds. The multipliers are those that best explain the
allocation. Slopes come from complex steps, which are exact to rounding error.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mirrlees_models._support.curvature import descent_direction
from mirrlees_models._support.tolerances import (
    NEARLY_BINDING,
    OPTIMUM_LIMITS,
    SURPLUS_ROUNDING,
    VIOLATION,
)
from mirrlees_models._support.values import Array, sums_by
from mirrlees_models.certificate.conditions import planner_conditions
from mirrlees_models.certificate.duality import unused_gains
from mirrlees_models.certificate.first_best_conditions import without_grants
from mirrlees_models.certificate.least_squares import nonnegative_least_squares
from mirrlees_models.economy.allocation import Allocation, accounts_of, social_value
from mirrlees_models.economy.crossing import has_single_crossing
from mirrlees_models.economy.feature import Condition
from mirrlees_models.economy.features.margins.extensive import margin_of
from mirrlees_models.equilibrium.baseline import spending

_STEP = 1e-100
# Shares of output.
_NEXT_TO_NOTHING, _VERY_LITTLE = 1e-70, 1e-9
# A sum below this share of its terms' sizes is rounding error.
_ROUNDING = 1e-12
# Curvature comes from finite differences, and less of it than this is taken for none.
_FLAT = 1e-5


class Lagrangian:
    """The unknowns are each bundle's consumption, and then each one's income.

    Attributes
    ----------
    rate_error
        The largest error of a first-order condition, for each person of the type concerned. For
        income, that is the error of the marginal rate.
    """

    def __init__(self, allocation: Allocation, *, sees_wages: bool) -> None:
        self._allocation, economy = allocation, allocation.economy
        self._rows = rows = np.flatnonzero(economy.masses)
        self.failures = _misplaced(allocation)
        self._find_unknowns(sees_wages)
        local = not (economy.traits or economy.population.hours) and has_single_crossing(allocation)
        local |= economy.is_continuum
        stakes, own = (economy.masses * economy.weights)[rows], economy.choices.arguments(rows)

        def revenue(*amounts: Any) -> Any:
            accounts = accounts_of(economy, rows, *amounts)
            return economy.masses[rows] * (accounts.earned - accounts.spent)

        def welfare(*amounts: Any) -> Any:
            value = social_value(economy, rows, amounts, accounts_of(economy, rows, *amounts))
            return np.where((stakes > 0) & (not economy.welfare.maximin), stakes * value, 0.0)

        # Each term, with the column of multipliers of each of its entries, or -1 for none.
        self._terms = [
            (Condition(revenue, own, 1.0), 0 * rows),
            (Condition(welfare, own, 1.0), 0 * rows + 1),
        ]
        margins, free, count = [np.zeros(2)], [np.zeros(2, dtype=bool)], 2
        for found in planner_conditions(
            allocation, self._owners, sees_wages=sees_wages, local=local
        ):
            margin = found.margin(*self._amounts(found))
            binds = (margin <= NEARLY_BINDING * found.units) | found.is_equality
            breach = (np.abs(margin) if found.is_equality else -margin) / found.units
            if found.name and not (worst := np.max(breach, initial=0.0)) <= VIOLATION:
                self.failures.append(f"{found.name} is broken by {worst:.2g} of consumption.")
            if binds.any():
                self._terms.append((found, np.where(binds, count + np.cumsum(binds) - 1, -1)))
                margins.append(margin[binds])
                free.append(np.full(binds.sum(), found.is_equality))
                count += int(binds.sum())
        self._margins, self._slopes = np.concatenate(margins), self._jacobian(count)
        self._fit(np.concatenate(free), degenerate=not (local or sees_wages))

    def duality_gap(self) -> float:
        """Return a bound on the welfare left on the table. The problem must be convex."""
        allocation, rows = self._allocation, self._bundles
        economy, count = allocation.economy, rows.size
        moves = np.where(self._movable, self._slopes @ self._multipliers / self._masses, 0.0)
        welfare = self._slopes[:, [1]].toarray().ravel() * self._multipliers[1] / self._masses
        # In a convex problem no planner chooses the bundles of a second option.
        own = np.flatnonzero(rows < economy.wages.size)
        gains, shrink = unused_gains(
            allocation, rows[own], moves[own], moves[count + own], welfare[own]
        )
        slack = shrink * self._multipliers @ self._margins + allocation.revenue - spending(economy)
        consumed = max(allocation.output - allocation.revenue, 1e-4 * allocation.output)
        return max(float(np.divide(self._masses[own] @ gains + slack, consumed)), 0.0)

    def is_concave(self) -> bool:
        """Return whether no move along the binding constraints raises welfare, to second order."""
        entries = []
        for term, columns in self._terms:
            amounts, places = self._amounts(term), self._places(term)
            weights = np.where(columns >= 0, self._multipliers[columns], 0.0)
            for k, place in enumerate(places):
                step = 1e-5 * np.abs(amounts[k])
                above, below = (
                    _slopes(term.margin, [*amounts[:k], amounts[k] + move, *amounts[k + 1 :]])
                    for move in (step, -step)
                )
                for other, up, down in zip(places, above, below, strict=True):
                    entries.append((weights * (up - down) / (2 * step), place, other))
        size = self._masses.size
        sizes = np.maximum(np.abs(self._values), self._allocation.least_consumption)
        scale = sparse.diags_array(np.sqrt(sizes / self._forces)).tocsr()[self._movable]
        hessian = scale @ _matrix(entries, (size, size)) @ scale.T
        pulls = (sparse.diags_array(self._movable / self._forces) @ abs(self._slopes)).max(axis=0)
        holds = (pulls.toarray().ravel() * np.abs(self._multipliers) > NEARLY_BINDING) | self._free
        holds[:2] = True, False
        rows = (scale @ self._slopes[:, holds]).T
        return descent_direction(-(hessian + hessian.T) / 2, rows, _FLAT) is None

    def _find_unknowns(self, sees_wages: bool) -> None:
        allocation, economy = self._allocation, self._allocation.economy
        choices, consumption, income = (
            economy.choices,
            allocation.row_consumption,
            allocation.income,
        )
        # Types of one kind and wage are one unknown, if they were given one bundle.
        owners = economy.population.owners(merge_ties=not sees_wages)
        same = np.isclose(income, income[owners], rtol=1e-9, atol=0) | (economy.masses == 0)
        self._owners = np.where(same, owners, allocation.rows)
        owners = choices.owners(self._owners, sees_wages=sees_wages)
        self._bundles, bundle_of = np.unique(owners, return_inverse=True)
        bundles, count = self._bundles, self._bundles.size
        self._column = {"consumption": bundle_of, "income": count + bundle_of}
        self._consumption_units = np.ones(count)
        is_standard = economy.utility.differs_only_in_work
        curvature = economy.preferences.inner_curvature if is_standard else 0
        if 0 < curvature < 1:
            # Utility has a value at no consumption, but no slope. Below a very small amount, an
            # error is therefore counted in utility, at the cost that utility has at that amount.
            consumption = np.maximum(consumption, _NEXT_TO_NOTHING * allocation.output)
            shortfall = _VERY_LITTLE * allocation.output / consumption[bundles]
            self._consumption_units = np.maximum(shortfall, 1) ** curvature
        elif is_standard and economy.preferences.outer_curvature:
            # A surplus near 0 is taken at its most. The floor's multiplier makes up the benefit.
            consumption = consumption * (1 + SURPLUS_ROUNDING)
        # A grant of exactly 0 is given by a limit, or else `gain_from_grants` judges it.
        none = choices.idle_rows(without_grants(allocation)) if sees_wages else bundles[:0]
        if economy.limits.grant == 0:
            none = choices.idle_rows(allocation.rows)
        consumption = np.where(np.isin(np.arange(consumption.size), none), 0.0, consumption)
        self._values = np.append(consumption[bundles], allocation.row_income[bundles])
        masses = sums_by(bundle_of, economy.masses[choices.types], count)
        chosen = masses > 0
        if option := economy.features.option:
            chosen &= ~np.isin(bundles, np.append(option.given_rows(economy), none))
            # Nobody takes a bundle that nobody can live on, and a small change leaves it so.
            # Under GHH, a cost in utility is weighed against utility, and not against the surplus.
            margin = margin_of(economy)
            worth = np.concatenate(margin.worths(allocation)) if margin else allocation.row_surplus
            chosen &= (bundles < income.size) | (worth[bundles] > -np.inf)
            # An option that is nearly empty is flat, and any bundle in it would look optimal.
            taking = sums_by(bundle_of, allocation.row_masses, count)
            masses = np.maximum(taking, option.least_share * masses)
        works = (choices.wages[bundles] > 0) & (not economy.population.hours)
        self._movable = np.append(chosen, chosen & works)
        self._masses = np.tile(np.where(masses > 0, masses, 1.0), 2)

    def _places(self, term: Condition) -> list[Any]:
        return [self._column[name][rows] for name, rows in term.arguments]

    def _amounts(self, term: Condition) -> list[Array]:
        return [self._values[place] for place in self._places(term)]

    def _jacobian(self, count: int) -> Any:
        entries = [
            (np.where(columns >= 0, slope, 0.0), place, np.maximum(columns, 0))
            for term, columns in self._terms
            for slope, place in zip(
                _slopes(term.margin, self._amounts(term)), self._places(term), strict=True
            )
        ]
        return _matrix(entries, (self._values.size, count))

    def _fit(self, free: Any, *, degenerate: bool) -> None:
        """Find the multipliers, and the error that they leave."""
        allocation, count, size = self._allocation, self._bundles.size, self._values.size
        # A change of income is judged with the consumption that makes up for it.
        rates = allocation.row_marginal_rate[self._bundles]
        mrs = np.nan_to_num(1 - rates, posinf=0) * self._movable[:count]
        mrs *= allocation.row_income[self._bundles] > 0
        slopes = (
            sparse.eye_array(size) + sparse.diags_array(mrs, offsets=-count, shape=(size, size))
        ) @ self._slopes
        masses = self._masses * np.concatenate([self._consumption_units, np.maximum(mrs, 1)])
        gross, self._free = np.zeros(size), free
        # Where types pool, many large terms cancel, and an error counts against their size.
        forgiven = 1.0 if degenerate else _ROUNDING / OPTIMUM_LIMITS["rate_error"]
        self.rate_error = np.inf
        # A first fit finds how large the terms are, in case some type's mass is lost among them.
        for floor in (0.0, masses.mean(), 0.0):
            weights = self._movable / (masses + floor + forgiven * gross)
            weighted = sparse.csc_array(sparse.diags_array(weights) @ slopes)[self._movable]
            target = -weighted[:, [0]].toarray().ravel()
            multipliers = np.append(
                1.0, nonnegative_least_squares(weighted[:, 1:], target, free[1:], 1e-9)
            )
            gross = abs(self._slopes) @ np.abs(multipliers)
            errors = np.abs(slopes @ multipliers) / (masses + forgiven * gross)
            error = float(np.nan_to_num(errors[self._movable].max(), nan=np.inf, posinf=np.inf))
            if error <= self.rate_error:
                self.rate_error, self._multipliers, self._forces = (
                    error,
                    multipliers,
                    masses + forgiven * gross,
                )
            if error <= OPTIMUM_LIMITS["rate_error"]:
                break


def _slopes(function: Callable[..., Any], amounts: list[Array]) -> Iterator[Array]:
    # Real and complex powers round differently, and all the slopes must be those of one point.
    given = [amount + 0j for amount in amounts]
    for k, amount in enumerate(given):
        yield np.imag(function(*given[:k], amount + _STEP * 1j, *given[k + 1 :])) / _STEP


def _matrix(entries: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Any:
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    kept = np.isfinite(values) & (values != 0)
    return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape)


def _misplaced(allocation: Allocation) -> list[str]:
    """Return a sentence if some type is given a bundle that it cannot have."""
    economy, hours = allocation.economy, allocation.economy.population.hours
    wrong = allocation.utility == -np.inf
    wrong &= (economy.weights > 0) | (allocation.choice_utility == -np.inf)
    if hours:
        wrong |= np.abs(allocation.income - hours * economy.wages) > VIOLATION * allocation.income
    if (option := economy.features.second_schedule) and option.is_planned:
        # Some couples would take an option that is any good, and would pay for being offered it.
        empty = allocation.row_consumption[option.empty_rows(allocation)]
        if (empty < NEARLY_BINDING * allocation.output).any():
            return [
                "An option is empty because it leaves nothing to live on, so all is flat there."
            ]
    if economy.migration and not economy.masses @ allocation.employment > VIOLATION:
        return ["Everyone has left, and where nobody lives every tax looks optimal."]
    return [
        f"Type {i} has a bundle that its wage, hours or needs rule out."
        for i in np.flatnonzero(wrong & (economy.masses > 0))[:1]
    ]
