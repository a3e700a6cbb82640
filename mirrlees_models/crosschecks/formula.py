"""What the iterations on a tax formula share: households' responses and the formula's terms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array
from mirrlees_models.crosschecks.approximate_result import approximate_solution
from mirrlees_models.crosschecks.distinct_types import DistinctTypes
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import NotApplicable, NotConverged
from mirrlees_models.results.solution import Solution


@dataclass(frozen=True)
class Formula:
    """The Diamond-Saez formula ``T' / (1 - T') = A * B`` on a grid, and the latest allocation.

    `widths` are the wages that each type stands for, so its density is mass / width.
    """

    groups: DistinctTypes
    widths: Array
    a_term: Array
    log_skill: Array
    income: Array
    consumption: Array

    @classmethod
    def on(cls, economy: Economy, method: str, *, centred: bool, discrete: bool) -> "Formula":
        groups, preferences = DistinctTypes.of(economy), economy.preferences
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

    @property
    def model(self) -> Any:
        """The types and their preferences, as the kernels take them."""
        groups, preferences = self.groups, self.groups.economy.preferences
        return (
            (
                groups.wages,
                groups.masses,
                groups.weighted_masses,
                self.widths,
                self.a_term,
                self.log_skill,
            ),
            (preferences.inner_curvature, preferences.outer_curvature, preferences.labor_power),
        )

    def evaluate(self) -> tuple[Array, Array]:
        """Return the formula's B and its rates at the latest allocation."""
        return b_and_rates(self.model, self.income, self.consumption)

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
            cause = f"its rates or budget still moved by {history[-1]:.1e}"
            settling = limit < 50 or history[-1] < 0.9 * min(history[: limit // 2])
            cause += (
                ". Raise max_iterations, or" if settling else ", and were not settling. Instead,"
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
def b_and_rates(model: Any, income: Array, consumption: Array) -> tuple[Array, Array]:
    """Return B and the rates. A rate is NaN if utility is undefined, or none below 1 will do."""
    (wages, masses, weighted_masses, widths, a_term, log_skill), (inner, outer, power) = model
    count, costs, benefits = wages.size, 0.0, 0.0
    cost, benefit = np.empty(count), np.empty(count)
    for i in range(count):
        cost[i], benefit[i] = masses[i] * consumption[i] ** inner, weighted_masses[i]
        if outer > 0:
            work = math.exp(power * math.log(income[i]) - log_skill[i]) if income[i] > 0 else 0.0
            surplus = consumption[i] - work / power
            benefit[i] *= surplus**-outer if surplus > 0 else np.nan
        costs += cost[i] if consumption[i] >= 0 else np.nan
        benefits += benefit[i]
    price, b_term, rates = benefits / costs, np.empty(count), np.empty(count)
    # What is raised above a type is spent at and below it. The lighter side has less rounding.
    middle, flow, size = 0, 0.0, 0.0
    while middle < count - 1:
        size += price * cost[middle] + benefit[middle]
        if size > benefits:
            break
        flow -= cost[middle] - benefit[middle] / price
        b_term[middle] = flow
        middle += 1
    b_term[-1] = 0.0
    for i in range(count - 1, middle, -1):
        b_term[i - 1] = b_term[i] + cost[i] - benefit[i] / price
    for i in range(count):
        b_term[i] = b_term[i] * widths[i] / (wages[i] * cost[i]) if wages[i] > 0 else 0.0
        ratio = a_term[i] * b_term[i]
        rates[i] = ratio / (1 + ratio) if ratio > -1 else np.nan
    return b_term, rates


@kernel
def respond(
    log_skill: Array,
    rates: Array,
    bracket_rates: Array,
    transfer: float,
    curvature: float,
    power: float,
    income: Array,
    consumption: Array,
) -> None:
    """Fill in `income` and `consumption`, from the lowest wage up. Old incomes are the guesses.

    Type i pays `bracket_rates[i]` on income above that of type i - 1, and works until
    ``(1 - rates[i]) * skill = y**(power - 1) * c**curvature``. Skill is wage**power over the
    weight on labour. A type that would earn less than the one before stays at that kink, since
    every lower bracket already made a lower wage work up to it. So no bracket is searched for,
    and a pass takes O(N).
    """
    kink, at_kink = 0.0, transfer
    for i in range(rates.size):
        kept = 1 - bracket_rates[i]
        log_kept = math.log(max(kept, 0.0))
        log_own = log_kept if rates[i] == bracket_rates[i] else math.log(max(1 - rates[i], 0.0))
        target, earned = log_skill[i] + log_own - curvature * log_kept, kink
        if target > -math.inf:
            earned = max(_income(target, at_kink / kept - kink, curvature, power, income[i]), kink)
        at_kink += kept * (earned - kink)
        income[i], consumption[i], kink = earned, at_kink, earned


@kernel
def _income(target: float, offset: float, curvature: float, power: float, guess: float) -> float:
    """Solve (power - 1) log y + curvature log(y + offset) = target."""
    if curvature == 0:
        return math.exp(target / (power - 1))
    # In the log of the smaller of y and y + offset, the left side is convex and has no edge.
    shift = abs(offset)
    near, far = (power - 1, curvature) if offset >= 0 else (curvature, power - 1)
    value = guess if offset >= 0 else guess - shift
    if not 0 < value < math.inf:
        value = math.exp(target / (near + far))
    log_value = math.log(value)
    for _ in range(100):
        share = value / (value + shift)
        slope = near + far * share
        change = (near * log_value + far * math.log(value + shift) - target) / slope
        if abs(change) < 1e-5:
            # With the second-order terms, what is left is below rounding.
            value *= 1 - change + change**2 / 2 * (1 - far * share * (1 - share) / slope)
            break
        log_value -= max(change, -20.0)
        value = math.exp(log_value)
    return value if offset >= 0 else value + shift
