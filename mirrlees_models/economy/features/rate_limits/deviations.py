"""What households could gain off the menu, when marginal rates are limited.

With a cap on rates, whoever earns more than some bundle's income keeps at least a known share of
the rest. So each bundle comes with a ray of other choices, and the best point of a ray may tempt
a type whom the bundle itself does not. A floor gives a ray toward lower incomes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.crossing import has_single_crossing
from mirrlees_models.economy.population import Rows

_PAIRS_AT_ONCE, _FIRST_BATCH = 200_000, 6
# No constraint is near to binding if it has this share of consumption to spare.
_FAR_WORSE = 1e-3
# The fields of `Deviations`.
_Points = tuple[Rows, Rows, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Deviations:
    """Types that would leave a source's bundle along its ray, how far, and for what gain.

    A source is a row of `Choices`. A gain is over the type's own bundle, as a share of its
    consumption, and may be negative.
    """

    types: Rows
    sources: Rows
    consumption: Array
    incomes: Array
    gains: Array


def off_menu_deviations(
    allocation: Allocation, way: int, kept: float, local: bool | None = None
) -> Deviations:
    """Return the best points of rays that point up (`way` is 1) or down, with slope `kept`.

    Under single crossing (`local`) only neighbours' rays can tempt. Rays that are far worse than
    a type's own bundle may be left out.
    """
    local = has_single_crossing(allocation) if local is None else local
    found = [
        batch
        for rows in allocation.economy.population.members
        for types, sources in _pairs(allocation, rows, way, local)
        for batch in _best_first(_Rays(allocation, way, kept, types, sources).followed())
    ]
    return Deviations(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _pairs(allocation: Allocation, rows: Rows, way: int, local: bool) -> list[tuple[Rows, Rows]]:
    rows = rows[allocation.economy.masses[rows] > 0]
    economy, sources = allocation.economy, rows
    if way > 0:
        sources = np.append(economy.choices.idle_rows(rows[0]), rows)
    if local:
        chain = sources[::way]
        types, origins = np.append(chain[1:], rows), np.append(chain[:-1], rows)
        # A continuum's cells leave no income between them, so only other rows have rays.
        cells = np.flatnonzero(economy.is_continuum & ~economy.population.atoms)
        kept = ~(np.isin(types, cells) & np.isin(origins, cells))
        return [(types[kept], origins[kept])]
    parts = np.array_split(rows, 1 + rows.size * sources.size // _PAIRS_AT_ONCE)
    return [(np.repeat(part, sources.size), np.tile(sources, part.size)) for part in parts]


@dataclass(frozen=True, eq=False)
class _Rays:
    """Each of these types, on the ray from its source."""

    allocation: Allocation
    way: int
    kept: float
    types: Rows
    sources: Rows

    @cached_property
    def start(self) -> Array:
        return self.allocation.row_income[self.sources]

    @cached_property
    def base(self) -> Array:
        """The consumption that each ray's line gives at an income of 0."""
        return self.allocation.row_consumption[self.sources] - self.kept * self.start

    def only(self, chosen: Any) -> "_Rays":
        return replace(self, types=self.types[chosen], sources=self.sources[chosen])

    def followed(self) -> "_Rays":
        """Return those along which the type would move away from the source."""
        return self.only(self._gains_further(self.start) & ((self.way > 0) | (self.start > 0)))

    @np.errstate(all="ignore")
    def best_points(self) -> _Points:
        allocation, types, start = self.allocation, self.types, self.start
        far = 0 * start
        if self.way > 0:
            far = np.maximum(start, allocation.income[types]) + 1e-9 * allocation.output
            for _ in range(60):
                if not (onward := self._gains_further(far)).any():
                    break
                far = np.where(onward, 4 * far, far)
        income = bisect(self._gains_further, start, far, 52)
        income = np.where(income < 1e-14 * start, 0.0, income)
        consumption = self.base + self.kept * income
        there = allocation.economy.utility.choice_utility(types, consumption, income)
        gains = (there - allocation.choice_utility[types]) / allocation.units[types]
        return types, self.sources, consumption, income, gains

    @np.errstate(all="ignore")
    def _gains_further(self, income: Array) -> Any:
        allocation, types, way = self.allocation, self.types, self.way
        slope = allocation.economy.utility.mrs(types, self.base + self.kept * income, income)
        # Out of reach at the ray's start, a type may come within reach further down it.
        beyond = np.isnan(slope) & (way < 0) & (income > allocation.income[types])
        return (way * (self.kept - slope) > 1e-13) | beyond


def _best_first(rays: _Rays) -> Iterator[_Points]:
    """Yield each type's best points in batches, until they are far worse than its own bundle.

    The rays are parallel, so of those that a type would follow, a higher one is better.
    """
    rays, size = rays.only(np.lexsort((-rays.base, rays.types))), _FIRST_BATCH
    while True:
        is_next = np.arange(rays.types.size) - np.searchsorted(rays.types, rays.types) < size
        yield (points := rays.only(is_next).best_points())
        types, *_, gains = points
        is_done = np.isin(rays.types, types[np.isfinite(gains) & (gains < -_FAR_WORSE)])
        rays, size = rays.only(~(is_next | is_done)), 8 * size
        if not rays.types.size:
            return
