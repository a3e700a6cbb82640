"""The discrete Mirrlees problem, in variables that make its incentive constraints a chain.

Let effort be e = y**p / p, so that a type's surplus is s = u(c) - burden * e. Between two
neighbours the surplus rises by (the fall in burden) x t, and their two incentive constraints say
e[i] <= t <= e[i + 1]. The two *gaps* are t - e[i] and e[i + 1] - t.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mirrlees_models.crosschecks.groups import Groups
from mirrlees_models.economy.preferences import crra, inverse_crra
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.values import Array

# A GHH surplus below this share of the cost of work is lost in rounding, so it is the floor.
_LEAST_SURPLUS = 1e-14


@dataclass
class Point:
    """An iterate.

    `level` is u(c), or the surplus under GHH utility: the one that has a floor, and whose
    relative accuracy matters. `price` is the value of public funds.
    """

    level: Array
    effort: Array
    gaps: Array
    price: float
    floored: bool = False


@dataclass(frozen=True)
class Margins:
    """For each type: the resources that a unit of surplus takes, and the welfare that it gives."""

    consumption: Array
    cost: Array
    benefit: Array


@dataclass(frozen=True)
class Chain:
    """Distinct types, with income in multiples of `unit` and stakes that sum to 1 or are all 0.

    `fall` is the drop in `burden` to the next type. If `idle`, the first type cannot work: its
    effort is 0, its burden is nominal, and the gap above t may have either sign.
    """

    burden: Array
    fall: Array
    masses: Array
    stakes: Array
    spending: float
    inner: float
    outer: float
    power: float
    idle: bool
    unit: float

    @classmethod
    def of(cls, groups: Groups) -> "Chain":
        preferences, idle = groups.economy.preferences, bool(groups.wages[0] == 0)
        inner, power = preferences.inner_curvature, preferences.labor_power
        wages = groups.wages.copy()
        if idle:
            wages[0] = wages[1] * 0.5 ** (1 / power)
        mean = float(groups.masses @ groups.wages)
        # The unit is what the mean wage would earn with no tax.
        log_unit = (power * math.log(mean) - math.log(preferences.labor_weight)) / (
            power - 1 + inner
        )
        burden = (mean / wages) ** power
        return cls(
            burden=burden,
            fall=burden[1:] * np.expm1(power * np.log1p(np.diff(wages) / wages[:-1])),
            masses=groups.masses,
            stakes=groups.stakes / groups.stakes.sum(),
            spending=spending(groups.economy) / math.exp(log_unit),
            inner=inner,
            outer=preferences.outer_curvature,
            power=power,
            idle=idle,
            unit=math.exp(log_unit),
        )

    @property
    def workers(self) -> slice:
        return slice(int(self.idle), None)

    @property
    def has_floor(self) -> bool:
        """Whether the lowest type's level can reach 0 at a finite utility."""
        return self.inner < 1

    @property
    def can_rest(self) -> bool:
        """Whether the optimum can be on the floor, or too near it to tell."""
        return self.has_floor and not (self.outer and self.idle and self.stakes[0])

    @property
    def seeks_revenue(self) -> bool:
        """Whether nobody's welfare counts, so that the problem is the top of the Laffer curve."""
        return not self.stakes.any()

    def margins(self, point: Point) -> Margins:
        if self.outer:
            work = self.burden * point.effort
            surplus = point.level + _LEAST_SURPLUS * work
            benefit = np.where(self.stakes > 0, self.stakes * surplus**-self.outer, 0.0)
            return Margins(surplus + work, self.masses, benefit)
        consumption = inverse_crra(point.level, self.inner)
        return Margins(consumption, self.masses * consumption**self.inner, self.stakes)

    def income(self, effort: Array) -> Array:
        return (self.power * effort) ** (1 / self.power)

    def level(self, consumption: Array, effort: Array) -> Array:
        return consumption - self.burden * effort if self.outer else crra(consumption, self.inner)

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

        return replace(
            self,
            burden=self.burden[kept],
            fall=np.add.reduceat(self.fall, kept[:-1]),
            masses=gathered(self.masses),
            stakes=gathered(self.stakes),
        )
