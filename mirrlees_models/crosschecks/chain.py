"""The discrete Mirrlees problem, in variables that make its incentive constraints linear.

With income y and p = 1 + 1/frisch, define effort as e = y**p / p. A type then ranks bundles by its
surplus s = u(c) - effort_cost * e, where `effort_cost` falls with the wage. Under single crossing
only the constraints between neighbours matter, so the types form a chain.

Write the rise in surplus from type i to type i + 1 as cost_drop[i] * t. Their two incentive
constraints then say e[i] <= t <= e[i + 1]. The *gaps* are the slacks of these constraints, t - e[i]
and e[i + 1] - t.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mirrlees_models._support.tolerances import NEAR_LOG
from mirrlees_models._support.values import Array
from mirrlees_models.crosschecks.distinct_types import DistinctTypes
from mirrlees_models.economy.arithmetic import centred_crra, inverse_centred_crra
from mirrlees_models.equilibrium.baseline import spending

# A GHH surplus below this share of the cost of work is lost in rounding, so it is the floor.
_LEAST_SURPLUS = 1e-14


@dataclass
class Point:
    """An iterate of the solver.

    `level` is u(c), or the surplus under GHH utility. It is stored because it may have a lower
    bound of 0, the floor, near which it needs full relative accuracy. `floored` says that the
    lowest type is on that floor. `price` is the value of public funds.
    """

    level: Array
    effort: Array
    gaps: Array
    price: float
    floored: bool = False


@dataclass(frozen=True)
class Margins:
    """Each type's consumption, and the resource cost and welfare benefit of more surplus."""

    consumption: Array
    cost: Array
    benefit: Array


class Chain(NamedTuple):
    """The problem's data, with one entry for each distinct wage, in a form that kernels can read.

    Income is in multiples of `unit`. `weighted_masses` are mass x welfare weight, and sum to 1 or
    are all 0. `cost_drop` is the fall in `effort_cost` from each type to the next. `inner` is the
    curvature of u(c), `outer` is the curvature applied to the surplus under GHH utility, and
    `power` is p.

    If `has_nonworker`, the first type has a wage of 0. Its effort is then 0, its `effort_cost` is a
    placeholder, and it has no upward constraint.
    """

    effort_cost: Array
    cost_drop: Array
    masses: Array
    weighted_masses: Array
    spending: float
    inner: float
    outer: float
    power: float
    has_nonworker: bool
    unit: float

    @classmethod
    def of(cls, distinct: DistinctTypes) -> "Chain":
        preferences, has_nonworker = distinct.economy.preferences, bool(distinct.wages[0] == 0)
        inner, power = preferences.inner_curvature, preferences.labor_power
        wages = distinct.wages.copy()
        if has_nonworker:
            wages[0] = wages[1] * 0.5 ** (1 / power)
        mean = float(distinct.masses @ distinct.wages)
        # The unit is what the mean wage would earn with no tax.
        log_unit = (power * math.log(mean) - math.log(preferences.labor_weight)) / (
            power - 1 + inner
        )
        effort_cost = (mean / wages) ** power
        return cls(
            effort_cost=effort_cost,
            cost_drop=effort_cost[1:] * np.expm1(power * np.log1p(np.diff(wages) / wages[:-1])),
            masses=distinct.masses,
            weighted_masses=distinct.weighted_masses / distinct.weighted_masses.sum(),
            spending=float(spending(distinct.economy)) / math.exp(log_unit),
            inner=inner,
            outer=preferences.outer_curvature,
            power=power,
            has_nonworker=has_nonworker,
            unit=math.exp(log_unit),
        )

    @property
    def workers(self) -> slice:
        return slice(int(self.has_nonworker), None)

    @property
    def is_near_log(self) -> bool:
        """Whether the level is about log consumption, and so may have either sign."""
        return abs(self.inner - 1) < NEAR_LOG

    @property
    def has_floor(self) -> bool:
        """Whether the lowest type's level can reach 0 at a finite utility."""
        return self.inner < 1 and not self.is_near_log

    @property
    def floor_can_bind(self) -> bool:
        """Whether the optimum can be on the floor, or too near it to tell."""
        return self.has_floor and not (
            self.outer and self.has_nonworker and self.weighted_masses[0]
        )

    @property
    def maximises_revenue(self) -> bool:
        """Whether nobody's welfare counts, so that the problem is the top of the Laffer curve."""
        return not self.weighted_masses.any()

    def margins(self, point: Point) -> Margins:
        if self.outer:
            work = self.effort_cost * point.effort
            surplus = point.level + _LEAST_SURPLUS * work
            benefit = np.where(
                self.weighted_masses > 0, self.weighted_masses * surplus**-self.outer, 0.0
            )
            return Margins(surplus + work, self.masses, benefit)
        consumption = inverse_centred_crra(point.level, self.inner)
        return Margins(consumption, self.masses * consumption**self.inner, self.weighted_masses)

    def income(self, effort: Array) -> Array:
        return (self.power * effort) ** (1 / self.power)

    def level(self, consumption: Array, effort: Array) -> Array:
        return (
            consumption - self.effort_cost * effort
            if self.outer
            else centred_crra(consumption, self.inner)
        )

    def coarser(self, factor: int) -> "Chain":
        """Return about one type in `factor`. Each type left out is shared by its neighbours."""
        count = self.masses.size
        # The first type is often an atom far below the second.
        kept = np.append(0, np.linspace(1, count - 1, count // factor).astype(np.intp))
        widths = np.diff(kept, append=count)
        upward = (np.arange(count) - np.repeat(kept, widths)) / np.repeat(widths, widths)

        def gathered(values: Array) -> Array:
            moved = np.add.reduceat(values * upward, kept)
            return np.add.reduceat(values, kept) - moved + np.append(0.0, moved[:-1])

        return self._replace(
            effort_cost=self.effort_cost[kept],
            cost_drop=np.add.reduceat(self.cost_drop, kept[:-1]),
            masses=gathered(self.masses),
            weighted_masses=gathered(self.weighted_masses),
        )
