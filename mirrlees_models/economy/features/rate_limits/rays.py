"""The constraints of a limit on rates that join the model only once they are violated."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING, WORTH_ADDING
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.features.rate_limits.deviations import off_menu_deviations

if TYPE_CHECKING:
    from mirrlees_models.planner.model import Planner

# Without a limit, two rays could take turns for ever.
_MOST_DROPS = 3
# A type, the source of the ray that it would follow, and the ray's direction.
Ray = tuple[int, int, int]
# The variables, and then the constraints, that a model has while it is solved.
RAY_COMPONENTS = ("detour_consumption", "detour_income", "on_ray", "best_on_ray", "no_detour")
# An income below this share of consumption is what the barrier leaves of 0.
_NO_INCOME = 1e-9
# The constraints that a model has while it is solved.
FLOOR_COMPONENTS = ("own_rate_floor", "cell_slope_floor")


@np.errstate(all="ignore")
def is_priced_out(allocation: Allocation, kept: float) -> Any:
    """Return whether each type, on its group's least consumption, would not work for this share."""
    economy, least = allocation.economy, allocation.consumption.copy()
    for rows in economy.population.members:
        least[rows] = least[rows].min()
    mrs = economy.utility.mrs(allocation.rows, least, 0 * least)
    return (economy.wages > 0) & (mrs > kept + NEARLY_BINDING)


class RayConstraints:
    """The rays of one limit that some type is kept from, each with its best point as last seen."""

    def __init__(self, planner: "Planner", limit: str, way: int) -> None:
        self._planner, self._limit, self._way = planner, limit, way
        self._points: dict[Ray, tuple[float, float]] = {}
        self._drops = Counter[Ray]()
        self._purged: set[Ray] = set()
        # The most that a type gained, at the last search, from a ray that was not yet held.
        self.worst_gain = 0.0
        # The types whose income is held at 0.
        self.idle: set[int] = set()

    def covered_pairs(self) -> set[tuple[int, int]]:
        """Return the pairs whose incentive constraint a ray includes, and would nearly repeat."""
        return {ray[:2] for ray in self._points}

    def revise(self, allocation: Allocation, levels: dict[str, float], binding: Any) -> bool:
        """Add the rays that tempt, and drop those that are slack. Return whether any changed."""
        slack, before = self._slack(binding), self._corners()
        self._drops.update(slack)
        held = self._points.keys() - {ray for ray in slack if self._drops[ray] <= _MOST_DROPS}
        problem = self._planner.problem
        kept = 1 - levels[self._limit]
        found = off_menu_deviations(allocation, self._way, kept, problem.single_crossing)
        owners, order = problem.row_owners, np.argsort(-found.gains)
        columns = owners[found.types], owners[found.sources], found.consumption, found.incomes
        self._points, self.worst_gain, added = {}, 0.0, set()
        for i, j, c, y, gain in zip(
            *(x[order].tolist() for x in (*columns, found.gains)), strict=True
        ):
            ray = i, j, self._way
            if ray in held or (gain > WORTH_ADDING and i != j and i not in added):
                self._points[ray] = c, y
                if ray not in held:
                    added.add(i)
                    self.worst_gain = max(self.worst_gain, gain)
        return self._corners() != before

    def purge(self, binding: Any) -> bool:
        """Drop, once, the slack rays that were held to stop a cycle. Return whether any went.

        No force acts on such a ray's variables, so their conditions could not be judged.
        """
        stale = self._slack(binding) - self._purged
        self._purged |= stale
        self._points = {ray: point for ray, point in self._points.items() if ray not in stale}
        return bool(stale)

    def declare(self) -> None:
        """Keep each type from its best point on some line through the ray's start.

        The solver picks the line's slope, within the limit. The ray's own slope would rule out
        the points behind its start too, which nobody is offered.
        """
        if not self._points:
            return
        planner, model = self._planner, self._planner.model
        names = RAY_COMPONENTS
        consumption, income = (planner.growing_variable(name) for name in names[:2])
        on_ray, best_on_ray, no_detour = (planner.growing_constraint(name) for name in names[2:])
        kept = 1 - model.limit[self._limit]
        for ray, point in self._points.items():
            (i, j, _), c, y = ray, consumption[ray], income[ray]
            # The best point of a type that is priced out of work is the ray's end.
            c.value, y.value = max(point[0], 0.0), 0.0 if i in self.idle else point[1]
            y.fixed = y.value == 0
            start, slope = planner.bundle(j), kept if y.fixed else planner.mrs(i, (c, y))
            on_ray[ray] = c == start[0] + slope * (y - start[1])
            if not y.fixed:
                best_on_ray[ray] = self._way * (slope - kept) >= 0
            no_detour[ray] = planner.choice_utility(i, claiming=i) >= planner.choice_utility_at(
                i, c, y
            )

    def _slack(self, binding: Any) -> set[Ray]:
        return {ray for ray in self._points if ("no_detour", ray) not in binding}

    def _corners(self) -> set[tuple[Ray, bool]]:
        return {(ray, income > 0) for ray, (_, income) in self._points.items()}


class LazyFloor(RayConstraints):
    """A floor on rates, under a utility at which people may choose to earn nothing.

    The floor holds only for those who work. Ipopt keeps every income above 0, so with a row for
    every type it would hold the grant down to where even the lowest wage works. So a type's rows
    join the model once one of them is violated, and leave again if the type then earns nothing.
    For a type that is priced out of work the rows leave Ipopt no interior, so it is held idle.
    """

    def __init__(self, planner: "Planner", limit: str, way: int) -> None:
        super().__init__(planner, limit, way)
        self._types: set[int] = set()
        self._releases = Counter[int]()

    def revise(self, allocation: Allocation, levels: dict[str, float], binding: Any) -> bool:
        economy, kept = allocation.economy, 1 - levels[self._limit]
        before = self._types | self.idle
        consumption, income = allocation.consumption, allocation.income
        works = income > _NO_INCOME * consumption
        excess = economy.utility.mrs(allocation.rows, consumption, income) - kept
        violates = works & (excess > WORTH_ADDING)
        (low, high), base = economy.population.cell_pairs, consumption - kept * income
        violates[high] |= base[high] - base[low] > WORTH_ADDING * consumption[high]
        released = {i for i in before if not works[i] and self._releases[i] < _MOST_DROPS}
        self._releases.update(released)
        limited = before | {i for i in self._planner.problem.workers if violates[i]}
        priced_out = is_priced_out(allocation, kept)
        idle = {i for i in limited if priced_out[i]}
        moved = idle != self.idle or limited - released - idle != self._types
        self.idle, self._types = idle, limited - released - idle
        changed = super().revise(allocation, levels, binding)
        if limited - before:
            self.worst_gain = max(self.worst_gain, float(excess[violates].max()))
        return changed or moved

    def declare(self) -> None:
        super().declare()
        planner, model = self._planner, self._planner.model
        kept = 1 - model.limit[self._limit]
        own_rate, slope = map(planner.growing_constraint, FLOOR_COMPONENTS)
        low, high = (rows.tolist() for rows in planner.economy.population.cell_pairs)
        below = dict(zip(high, low, strict=True))
        for i in sorted(self._types):
            # Someone who does not work cannot work less, whatever the rate.
            own_rate[i] = model.income[i] * (planner.mrs(i) - kept) <= 0
            if i in below:
                (c, y), (next_c, next_y) = planner.bundle(below[i]), planner.bundle(i)
                slope[below[i]] = next_c - c <= kept * (next_y - y)
