"""What a planner's model is built from: an economy, a mechanism and a choice of variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.crossing import has_single_crossing
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.population import Rows
from mirrlees_models.errors import NotApplicable
from mirrlees_models.planner.first_best_start import searched_start
from mirrlees_models.planner.starts import first_start
from mirrlees_models.planner.variables import AllocationVariables, OwnBundles, choose_variables
from mirrlees_models.solver.user_models.declaration import declaration_of

MAX_TYPES = 200_000
# Up to this many bundles, Ipopt needs no help with its start.
_MOST_FOR_IPOPT_ALONE = 2000
# Up to this many, a solve is so quick that several starts cost little.
FEW_BUNDLES = 120


class Mechanism:
    """What the planner can see and use. It adds its own constraints to the common model.

    Attributes
    ----------
    method
        Its name in the table of methods.
    solver
        The function that solves its model once a user has had it.
    sees_wages
        Whether transfers may depend on the type itself.
    shares_bundles
        Whether types that differ in nothing that matters take one bundle.
    spends_all
        Whether the budget is an equality.
    """

    method: ClassVar[str]
    solver = "planner.given_models:solve_planners_model"
    sees_wages = shares_bundles = spends_all = False

    @property
    def title(self) -> str:
        return self.method.replace("-", " ").capitalize()

    def check(self, problem: "PlannerProblem") -> None:
        """Refuse a problem that has no solution, or that is too large."""

    def variables(self, economy: Economy, form: str) -> AllocationVariables:
        return choose_variables(form, economy)

    def owners(self, economy: Economy) -> Rows:
        return economy.population.owners(merge_ties=self.shares_bundles)

    def declare(self, planner: Any) -> None:
        """Add the mechanism's constraints."""

    def explain_failure(self, last: Allocation) -> None:
        """Raise an error that says why an allocation failed its certificate, if that is known."""

    def tax_variables(self, planner: Any) -> list[Any]:
        """Return each group's tax, if the planner chooses taxes rather than bundles."""
        return []

    def worst_off(self, problem: "PlannerProblem") -> list[int]:
        """Return the types whose utility may be the lowest."""
        return problem.worst_placed


@dataclass(frozen=True, eq=False)
class PlannerProblem:
    """A model keeps this in its declaration, so that `solve` can read its answer."""

    economy: Economy
    mechanism: Mechanism
    form: str = "convex"
    # Whether it is only the second schedule of another problem.
    is_a_part: bool = False

    def __post_init__(self) -> None:
        if self.economy.wages.size > MAX_TYPES:
            raise NotApplicable(
                f"types is {self.economy.wages.size:,}, and the limit for a Pyomo model is "
                f"{MAX_TYPES:,}. Use fewer types, or the method fixed-point."
            )
        if not self.is_a_part:
            self.mechanism.check(self)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def method(self) -> str:
        return self.mechanism.method

    @property
    def has_parameters(self) -> bool:
        """Whether wages, masses and spending are mutable Params of the model."""
        economy = self.economy
        is_given = economy.is_continuum or economy.features.second_schedule or self.is_a_part
        return self.form == "textbook" and not is_given

    @cached_property
    def variables(self) -> AllocationVariables:
        if self.has_parameters and self.bundles.size == self.owners.size:
            return OwnBundles(self.economy, self.economy.utility)
        return self.mechanism.variables(self.economy, self.form)

    @cached_property
    def owners(self) -> Rows:
        """For each type, the row of the type whose bundle it takes."""
        return self.mechanism.owners(self.economy)

    @cached_property
    def bundles(self) -> Rows:
        """The rows of the types that own a bundle."""
        return np.unique(self.owners)

    @property
    def is_large(self) -> bool:
        """Whether the central path should give Ipopt its start."""
        return self.bundles.size > _MOST_FOR_IPOPT_ALONE

    @cached_property
    def chains(self) -> list[Rows]:
        """The bundles of each group and traits, in wage order."""
        return [np.unique(self.owners[rows]) for rows in self.economy.population.chains]

    @cached_property
    def row_owners(self) -> Rows:
        """Like `owners`, but for the rows of both options."""
        return self.economy.choices.owners(self.owners, sees_wages=self.mechanism.sees_wages)

    @cached_property
    def start(self) -> Allocation:
        return first_start(self.economy)

    @cached_property
    def close_start(self) -> Allocation | None:
        """A start next to the first best, where a plain one would lead to a poor local optimum."""
        economy = self.economy
        if not (self.mechanism.sees_wages and economy.choices.divided.any()):
            return None
        if economy.welfare.maximin and (economy.migration or economy.limits.pareto_improving):
            return None
        return searched_start(self.start)

    @cached_property
    def is_scanned(self) -> bool:
        """Whether some incentive constraints are left out until they are violated."""
        local = self.economy.features.keep(Property.COMMON_UTILITY, Property.FREE_HOURS)
        return self.mechanism.shares_bundles and not (local or self.economy.is_continuum)

    @cached_property
    def single_crossing(self) -> bool:
        return not self.is_scanned or has_single_crossing(self.start)

    @cached_property
    def workers(self) -> list[int]:
        return self.bundles[self.economy.wages[self.bundles] > 0].tolist()

    @cached_property
    def worst_placed(self) -> list[int]:
        """The bundles that a floor on consumption or utility must hold up, to hold up all."""
        if self.mechanism.sees_wages or not self.economy.utility.differs_only_in_work:
            return np.sort(np.concatenate(self.chains)).tolist()
        return [int(chain[0]) for chain in self.chains]

    @property
    def is_plain_maximin(self) -> bool:
        """Whether only the lowest type counts, so that every downward constraint binds."""
        economy = self.economy
        return bool(economy.welfare.maximin and not (economy.features or self.mechanism.sees_wages))

    @property
    def is_indifferent(self) -> bool:
        """Whether welfare is the same however consumption is shared out."""
        economy = self.economy
        equal = np.ptp(economy.weights[economy.masses > 0]) == 0 and not economy.welfare.maximin
        return bool(equal and economy.features.are_idle and economy.preferences.risk_aversion == 0)


def problem_of(model: Any) -> PlannerProblem:
    """Return what a planner's model was built from."""
    return declaration_of(model).problem
