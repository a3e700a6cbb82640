"""What the iterations on a tax formula share: households' responses and the formula's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models.crosschecks.groups import Groups
from mirrlees_models.crosschecks.households import respond
from mirrlees_models.crosschecks.verdict import approximate_solution
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import NotApplicable, NotConverged
from mirrlees_models.kernels import kernel
from mirrlees_models.results.solution import Solution
from mirrlees_models.values import Array


@dataclass(frozen=True)
class Formula:
    """The Diamond-Saez formula ``T' / (1 - T') = A * B`` on a grid, and the latest allocation.

    `widths` are the wages that each type stands for, so its density is mass / width.
    """

    groups: Groups
    widths: Array
    a_term: Array
    log_skill: Array
    income: Array
    consumption: Array

    @classmethod
    def on(cls, economy: Economy, method: str, *, centred: bool, discrete: bool) -> "Formula":
        groups, preferences = Groups.of(economy), economy.preferences
        wages, power = groups.wages, preferences.labor_power
        if wages.size < 2:
            raise NotApplicable(f"{method} needs two different wages. Use the method fixed-point.")
        steps = np.diff(wages)
        if centred:
            # A bin with no mass still takes up its width.
            grid = np.unique(economy.wages)
            widths = np.gradient(grid)[np.searchsorted(grid, wages)]
        else:
            widths = np.append(steps, steps[-1] * wages[-1] / (wages[-2] or wages[-1]))
        with np.errstate(all="ignore"):
            log_skill = power * np.log(wages) - np.log(preferences.labor_weight)
            rise = widths / wages
            a_term = -np.expm1(-power * np.log1p(rise)) / rise if discrete else 0 * wages + power
        return cls(groups, widths, a_term, log_skill, np.zeros(wages.size), np.zeros(wages.size))

    def respond(self, rates: Array, bracket_rates: Array, transfer: float) -> float:
        """Let households choose, and return the revenue before the transfer."""
        preferences = self.groups.economy.preferences
        shape = preferences.inner_curvature, preferences.labor_power
        bundles = self.income, self.consumption
        respond(self.log_skill, rates, bracket_rates, float(transfer), *shape, *bundles)
        return float(self.groups.masses @ (self.income - self.consumption)) + transfer

    def b_term(self) -> Array:
        """Return the formula's B at the latest allocation: NaN if utility is not defined there."""
        groups, preferences = self.groups, self.groups.economy.preferences
        benefit = groups.stakes
        if preferences.outer_curvature:
            slope = preferences.marginal_utility(self.consumption, self.income, groups.wages)
            work = preferences.disutility(self.income, groups.wages)
            benefit = np.where(self.consumption > work, benefit * slope, np.nan)
        curvature = preferences.inner_curvature
        return _b_term(
            groups.wages, groups.masses, self.widths, self.consumption, benefit, curvature
        )

    def rates(self) -> Array:
        """Return the rates that the formula asks for: NaN where no rate below 1 meets it."""
        ratio = self.a_term * self.b_term()
        return np.where(ratio > -1, ratio / (1 + ratio), np.nan)

    def solution(self, method: str, rates: Array, history: list[float], **fields: Any) -> Solution:
        """Return the latest allocation as a result, with the rates that were assigned."""
        groups = self.groups
        columns = {"formula_rate": np.where(groups.wages > 0, rates, np.nan)}
        columns |= fields.pop("columns", {})
        return approximate_solution(
            groups.economy,
            *groups.allocation(self.consumption, self.income),
            method=method,
            history=tuple(history),
            extra_columns={name: groups.spread(values) for name, values in columns.items()},
            **fields,
        )

    def failure(self, method: str, rates: Array, history: list[float], limit: int) -> NotConverged:
        """Return the error for an iteration that stopped short."""
        last = None
        if np.isfinite(self.consumption).all() and self.consumption.min() >= 0:
            last = self.solution(method, rates, history, converged=False)
        if len(history) >= limit:
            cause = (
                f"its rates or budget still moved by {history[-1]:.1e}. Raise max_iterations, or"
            )
        else:
            cause = (
                "the formula asked for a rate of 100% or more, or left a type too little to "
                "consume. To solve this economy,"
            )
        return NotConverged(
            f"{method} stopped after {len(history):,} iterations: {cause} use the method "
            "fixed-point.",
            last,
            history,
        )


@kernel
def _b_term(
    wages: Array, masses: Array, widths: Array, consumption: Array, benefit: Array, curvature: float
) -> Array:
    if not consumption.min() >= 0:
        return np.full(wages.size, np.nan)
    cost = masses * consumption**curvature
    total = benefit.sum()
    price, above = total / cost.sum(), np.zeros(wages.size)
    # What is raised above a type is spent at and below it. The lighter side has less rounding.
    middle, flow, size = 0, 0.0, 0.0
    while middle < wages.size - 1:
        size += price * cost[middle] + benefit[middle]
        if size > total:
            break
        flow -= cost[middle] - benefit[middle] / price
        above[middle] = flow
        middle += 1
    for i in range(wages.size - 1, middle, -1):
        above[i - 1] = above[i] + cost[i] - benefit[i] / price
    return np.where(wages > 0, above * widths / (wages * cost), 0.0)
