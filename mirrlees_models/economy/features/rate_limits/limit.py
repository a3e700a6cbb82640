"""`limits.max_marginal_rate` and `limits.min_marginal_rate`."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.feature import Condition, Present, Property
from mirrlees_models.economy.features.policy_limit import PolicyLimit
from mirrlees_models.economy.features.rate_limits.deviations import off_menu_deviations
from mirrlees_models.economy.features.rate_limits.rays import (
    LazyFloor,
    RayConstraints,
    is_priced_out,
)
from mirrlees_models.errors import Infeasible, InvalidEconomy
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner

# An income below this share of output counts as 0.
_NONE = 1e-12


class RateLimit(PolicyLimit):
    """A cap if `relaxed_by` is 1, and a floor if it is -1.

    It has two forms. A Ramsey planner limits its tax's parameters. A Mirrlees planner limits each
    type's own rate, and keeps types from the incomes between bundles: see `deviations`.
    """

    lacks = (Property.FREE_RATES, Property.CONVEX)
    rows_name: ClassVar[str]

    @property
    def unit(self) -> float:
        return 1.0

    def validate(self, economy: "Economy") -> None:
        if economy.population.hours:
            raise InvalidEconomy(
                f"{self.key} limits a choice of hours, which participation.hours fixes. Remove one "
                "of the two."
            )

    def constrain(self, planner: "Planner", level: Any) -> None:
        if planner.tax_variables:
            for variables in planner.tax_variables:
                variables.limit_rates(self.rows_name, level, self.relaxed_by)
        else:
            self.constrain_bundles(planner, 1 - level)

    def constrain_slopes(self, planner: "Planner", kept: Any) -> None:
        """In a continuum, limit the slope between each two neighbouring cells' bundles."""
        if not planner.economy.is_continuum:
            return
        low, high = (rows.tolist() for rows in planner.economy.population.cell_pairs)
        above = dict(zip(low, high, strict=True))
        planner.constrain(
            self.rows_name.replace("rate", "slope"),
            above,
            lambda i: self._slope_margin(kept, *planner.bundle(i), *planner.bundle(above[i])) >= 0,
        )

    def _slope_margin(self, kept: Any, c: Any, y: Any, next_c: Any, next_y: Any) -> Any:
        """Return how far the line between two neighbouring cells' bundles is within the limit."""
        return self.relaxed_by * (next_c - c - kept * (next_y - y))

    def constrain_bundles(self, planner: "Planner", kept: Any) -> None:
        """Hold the share that is kept of a unit of income to `kept`, at the types' own incomes."""
        raise NotImplementedError

    def lazy_constraints(self, planner: "Planner") -> RayConstraints:
        return RayConstraints(planner, self.name, self.relaxed_by)

    def conditions(self, allocation: Allocation, present: Present) -> Iterator[Condition]:
        economy, way, kept = allocation.economy, self.relaxed_by, 1 - self.level
        utility, may_move = economy.utility, (economy.masses > 0) & (economy.wages > 0)
        rows = np.flatnonzero(
            may_move & ((way > 0) | (allocation.income > _NONE * allocation.output))
        )
        yield Condition(
            lambda c, y: way * (utility.at(utility.mrs_formula, rows, c, y) - kept),
            [("consumption", rows), ("income", rows)],
            1.0,
            name=self.key if economy.is_continuum else None,
        )
        low, high = economy.population.cell_pairs
        yield Condition(
            partial(self._slope_margin, kept),
            [("consumption", low), ("income", low), ("consumption", high), ("income", high)],
            allocation.consumption[high],
            name=self.key,
        )
        # Every point of a ray is open to households. So the search only suggests which points to
        # look at, and a fault in it could not make a wrong allocation pass.
        found = off_menu_deviations(allocation, way, kept)
        near = (found.gains > -NEARLY_BINDING) & (found.types != found.sources)
        name = self.key if economy.is_continuum else None
        yield _ray_condition(
            name, allocation, kept, found.types[near], found.sources[near], found.incomes[near]
        )

    def margins(self, allocation: Allocation, taxes: Mapping[str, Tax], present: Present) -> Any:
        """Return minus the most tax that is beyond the limit between any two incomes.

        Near zero income a polylog tax can pass the limit by far while moving next to no tax, so
        there its rate itself is compared with the limit.
        """
        population, found = allocation.economy.population, []
        for name, rows in zip(population.group_names, population.members, strict=True):
            tax, top = taxes[name], allocation.income[rows[population.masses[rows] > 0]].max()
            kinks = tax.breakpoints[tax.breakpoints < top]
            spread = top * np.append(0, np.geomspace(1e-12, 1, 6000))
            incomes = np.unique(np.concatenate([spread, kinks, kinks * (1 + 1e-13)]))
            due = tax(incomes)
            beyond = self.relaxed_by * (due - self.level * incomes)
            units = np.maximum(np.maximum(incomes - due, incomes), allocation.least_consumption)
            found.append(((np.minimum.accumulate(beyond) - beyond) / units).min())
            if any(isinstance(part, Polylog) for part in tax.parts):
                rates = tax.marginal_rate((top or 1.0) * np.geomspace(1e-12, 1e-3, 40))
                # Powers of so large a logarithm magnify a solver's rounding.
                found.append((self.relaxed_by * (self.level - rates)).min(initial=0) / 100)
        return np.array(found)


class RateCap(RateLimit):
    rows_name = "rate_cap"

    def check_feasible(self, economy: "Economy") -> None:
        cap, floor = self.level, economy.limits.min_marginal_rate
        if floor is not None and floor >= cap:
            cause = (
                "leaves no choice. For a flat tax, use evaluate" if floor == cap else "cannot be"
            )
            raise Infeasible(
                f"limits.min_marginal_rate is {floor:g} and limits.max_marginal_rate is {cap:g}, "
                f"which {cause}. Put the floor below the cap."
            )

    def constrain_bundles(self, planner: "Planner", kept: Any) -> None:
        planner.constrain("rate_cap", planner.problem.workers, lambda i: planner.mrs(i) >= kept)
        self.constrain_slopes(planner, kept)


class RateFloor(RateLimit):
    rows_name, relaxed_by = "rate_floor", -1

    def constrain_bundles(self, planner: "Planner", kept: Any) -> None:
        problem, economy = planner.problem, planner.economy

        def down_to_grant(i: int) -> Any:
            consumption, income, grant, _ = planner.amounts(i)
            return consumption - kept * income <= grant

        if economy.utility.is_common:
            planner.constrain("rate_floor", problem.workers, lambda i: planner.mrs(i) <= kept)
            self.constrain_slopes(planner, kept)
        if economy.choices.can_idle:
            lowest = [i for i in problem.worst_placed if economy.wages[i] > 0]
            planner.constrain("down_to_grant", lowest, down_to_grant)

    def lazy_constraints(self, planner: "Planner") -> RayConstraints:
        kind = RayConstraints if planner.economy.utility.is_common else LazyFloor
        return kind(planner, self.name, self.relaxed_by)

    def conditions(self, allocation: Allocation, present: Present) -> Iterator[Condition]:
        yield from super().conditions(allocation, present)
        # Any small income would break the floor for these types.
        idle = np.flatnonzero(
            (allocation.income <= _NONE * allocation.output)
            & is_priced_out(allocation, 1 - self.level)
        )
        yield Condition(lambda y: -y, [("income", idle)], allocation.units[idle])
        if allocation.economy.choices.can_idle:
            rows = np.flatnonzero(allocation.economy.masses * allocation.economy.wages)
            yield Condition(
                lambda c, y, grant: grant + (1 - self.level) * y - c,
                allocation.economy.choices.arguments(rows)[:3],
                np.maximum(allocation.consumption[rows], allocation.least_consumption),
            )


def _ray_condition(
    name: str | None, allocation: Allocation, kept: float, types: Any, sources: Any, best: Any
) -> Condition:
    """Return the condition that types prefer their own bundles to the best points of rays."""
    utility = allocation.economy.utility

    def margin(c: Any, y: Any, source_c: Any, source_y: Any) -> Any:
        base = source_c - kept * source_y
        # One Newton step follows the best point as the ray moves, which gives the right curvature.
        gaps = [
            utility.at(utility.mrs_formula, types, base.real + kept * income, income) - kept
            for income in (best, best * (1 + 1e-6))
        ]
        income = best * (
            1 - np.nan_to_num(1e-6 * gaps[0] / (gaps[1] - gaps[0]), posinf=0, neginf=0)
        )
        other = utility.at(utility.choice_formula, types, base + kept * income, income)
        return utility.at(utility.choice_formula, types, c, y) - other

    own = [("consumption", types), ("income", types)]
    start = [("consumption", sources), ("income", sources)]
    return Condition(margin, own + start, allocation.units[types], name=name)
