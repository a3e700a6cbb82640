"""What an extended model was built from, and the way between its variables and an allocation."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.collections import ComponentMap

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.crossing import has_single_crossing
from mirrlees_models.economy.population import Rows
from mirrlees_models.errors import NotApplicable
from mirrlees_models.ipopt.program import Program
from mirrlees_models.planner.common import Problem
from mirrlees_models.planner.extensions.starts import flat_tax_start
from mirrlees_models.planner.forms import Form, Textbook, choose_form
from mirrlees_models.results.extended import favourites
from mirrlees_models.values import Array, choice

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

# All pairs of types are checked, unless tastes are the standard ones.
MAX_SCANNED_TYPES = 5000


@dataclass(frozen=True, eq=False)
class ExtendedProblem(Problem):
    """The problem of an economy with extensions."""

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("form", self.form_name, ["convex", "textbook"])
        if self.is_scanned and self.economy.wages.size > MAX_SCANNED_TYPES:
            raise NotApplicable(
                f"There are {self.economy.wages.size:,} types, and the limit with traits, a custom "
                f"utility or fixed hours is {MAX_SCANNED_TYPES:,}. Use fewer, as with --types."
            )

    @cached_property
    def form(self) -> Form:
        preferences, standard = self.economy.preferences, self.economy.tastes.standard
        return choose_form(self.form_name, preferences) if standard else Textbook(preferences)

    @property
    def hours(self) -> float | None:
        return self.economy.participation.hours if self.economy.participation else None

    @property
    def is_scanned(self) -> bool:
        """Whether some incentive constraints are left out until they are violated."""
        return not self.economy.tastes.standard or self.hours is not None

    @cached_property
    def has_grants(self) -> bool:
        return self.economy.limits.grant is not None or bool(self.economy.costs_of_working.any())

    @cached_property
    def start(self) -> Allocation:
        return flat_tax_start(self.economy)

    @cached_property
    def single_crossing(self) -> bool:
        return self.economy.tastes.standard or has_single_crossing(self.start)

    @cached_property
    def chains(self) -> list[Rows]:
        """The bundles of each group and taste, in wage order."""
        kinds = self.economy.population.kinds[self.bundles]
        return [self.bundles[kinds == kind] for kind in np.unique(kinds)]

    @cached_property
    def workers(self) -> list[int]:
        return self.bundles[self.economy.wages[self.bundles] > 0].tolist()

    @cached_property
    def worst_placed(self) -> list[int]:
        """The bundles that a floor on consumption or utility must hold up, to hold up all."""
        if not self.economy.tastes.standard:
            return self.bundles.tolist()
        return [int(chain[0]) for chain in self.chains]

    @cached_property
    def distinct(self) -> list[int]:
        """One type for each bundle and cost of working."""
        rows = np.flatnonzero(self.economy.masses > 0)
        features = np.column_stack([self.owners[rows], self.economy.costs_of_working[rows]])
        return rows[np.unique(features, axis=0, return_index=True)[1]].tolist()

    def values(self, model: Any, allocation: Allocation) -> ComponentMap:
        """Return the values that an allocation gives to the model's variables."""
        rows, values = self.bundles, ComponentMap()
        bundles = allocation.consumption[rows], allocation.income[rows]
        encoded = self.form.encode(*bundles, self.economy.wages[rows])
        for variables, numbers in zip(self.variables(model), encoded, strict=True):
            values.update(zip(variables, numbers.tolist(), strict=True))
        if self.has_grants and allocation.grants is not None:
            for group, members in enumerate(self.economy.population.members):
                values[model.out_of_work[group]] = float(allocation.grants[members[0]])
        return values

    def allocation(self, model: Any, program: Program, x: Array) -> Allocation:
        """Return the allocation at a point. A type of mass 0 takes the bundle it likes best."""
        economy, taken = self.economy, np.searchsorted(self.bundles, self.owners)
        level, work = (program.read(x, variables) for variables in self.variables(model))
        consumption = self.form.consumed(level, work)[taken]
        income = self.form.income(work, economy.wages[self.bundles])[taken]
        # What the crossover leaves at a bound of 0 is rounding error.
        income[income < 1e-20 * income.max()] = 0.0
        grants = None
        if self.has_grants:
            grants = program.read(x, model.out_of_work.values())[economy.population.groups]
        menu = Allocation(economy, consumption.copy(), income.copy(), grants)
        for rows in economy.population.members:
            if (empty := rows[economy.masses[rows] == 0]).size:
                offered = rows[economy.masses[rows] > 0]
                consumption[empty], income[empty] = favourites(menu, empty, offered)
        return Allocation(economy, consumption, income, grants)

    def solve(
        self,
        model: Any,
        *,
        backend: str | None = None,
        warm_start: bool = True,
        max_iterations: int | None = None,
        starts: int | None = None,
        seed: int = 0,
    ) -> "Solution":
        """Solve the model as it now stands."""
        from mirrlees_models.planner.extensions.search import Search
        from mirrlees_models.planner.extensions.solving import solve_model

        return solve_model(model, Search(backend, warm_start, max_iterations, starts, seed))
