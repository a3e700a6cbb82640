"""What a feature of an economy can do, and the properties that a method may need.

The standard problem is the economy with no features. Each hook does nothing by default. A feature
imports no solver: it is handed the model that is being built.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.arithmetic import Arithmetic
from mirrlees_models.economy.choices import Option, SecondSchedule
from mirrlees_models.economy.population import Population, Rows
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    from mirrlees_models.economy.allocation import Allocation
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner

# Gives the equilibrium under the status quo, which is worked out only if it is asked for.
Present = Callable[[], "Allocation"]
# Given some wages, it returns the income that a household would choose at each.
Supply = Callable[[Array], Array]


class Property(Enum):
    """Something true of the standard problem that a feature may take away."""

    COMMON_UTILITY = "one separable or GHH utility that all types share"
    ADDITIVE_WELFARE = "welfare that is a weighted sum of utilities, or their minimum"
    ONE_SCHEDULE = "one tax schedule for everyone"
    NO_FIXED_COST = "work without a fixed cost, and no other choice than hours"
    FREE_HOURS = "a free choice of hours"
    FREE_RATES = "marginal rates without a limit"
    FREE_TRANSFERS = "transfers without a limit"
    DISCRETE_TYPES = "types that stand for themselves, and not for a continuum"
    FIXED_WAGES = "wages that do not respond to the tax"
    CONVEX = "a convex problem"


# The standard problem may have discrete types or a continuum.
STANDARD = [each for each in Property if each is not Property.DISCRETE_TYPES]


@dataclass(frozen=True)
class Accounts:
    """What types add to welfare and to the budget: NumPy arrays, or one type's Pyomo expressions.

    `lowest_utility` is that of the type's worst-off members, which is what maximin counts.
    `employment` is the share in the type's first row, and `second_share` is the rest.
    """

    utility: Any
    lowest_utility: Any
    earned: Any
    spent: Any
    employment: Any = 1.0
    second_share: Any = 0.0


@dataclass(frozen=True)
class Condition:
    """Constraints `margin` >= 0, for the certificate. `margin` must take complex numbers too.

    Attributes
    ----------
    arguments
        For each argument of `margin`: "consumption" or "income", and its rows in `Choices`.
    units
        The margin that is worth the type's whole consumption.
    name
        If it is given, the certificate fails where the condition is broken. Other conditions have
        checks of their own.
    needs_hidden_wages
        Whether it is an incentive constraint, which the first best lacks.
    """

    margin: Callable[..., Any]
    arguments: Sequence[tuple[str, Rows]]
    units: Any
    is_equality: bool = False
    name: str | None = None
    needs_hidden_wages: bool = False


class LaborMarket(Protocol):
    """How wages follow from everyone's hours. Arrays have one entry for each type."""

    # Whether each type's share of income is the same at any wages.
    fixes_shares: bool

    def wages_at_hours(self, hours: Array) -> Array:
        """Return the wages that these hours command."""

    def wages_at_incomes(self, income: Array) -> Array:
        """Return the wages at which the types earn these incomes."""

    def clear(self, supply: Supply) -> tuple[Array, Array]:
        """Return the wages and incomes at which firms hire the work that is supplied.

        Where supply jumps across what firms hire, the income lies within the jump.
        """

    def wage_of_mimic(self, planner: "Planner", i: int, j: int) -> Any:
        """Return type i's wage in a planner's model, on the scale at which j has its given wage."""

    def mimicked_income(self, own_change: Any, other_change: Any, other_income: Any) -> Any:
        """Return the income that a type must match, valued at wages that are held still.

        The changes are the factors by which its own hours and the other type's have moved.
        """


class Feature:
    """One departure from the standard problem.

    Attributes
    ----------
    key
        Where it stands in an economy's file.
    removes
        The properties that an economy with it lacks.
    level
        If it is a limit on policy, the level that has a shadow price.
    option
        The second option that it gives every type, such as not working, if any.
    """

    level: float | None = None
    option: Option | None = None

    def __init__(self, key: str, *removes: Property) -> None:
        self.key, self.removes = key, frozenset(removes)

    def allows_continuum(self, types: Any) -> bool:
        """Return whether the midpoint rule can be written with it. If not, types stay discrete."""
        return True

    def split(self, population: Population) -> Population:
        """Return the population with what this feature says of each type."""
        return population

    def listed(self, population: Population) -> dict[str, Any]:
        """Return the economy's sections that describe a population given type by type."""
        return {}

    def validate(self, economy: "Economy") -> None:
        """Refuse an economy in which the feature has no meaning."""

    def check_feasible(self, economy: "Economy") -> None:
        """Raise `Infeasible` for a contradiction that needs no solve."""

    def check_optimum(self, allocation: "Allocation") -> None:
        """Raise `NotApplicable` if a planner stopped at a limit that is only the model's."""

    def account(self, accounts: Accounts, people: "People", arithmetic: Arithmetic) -> Accounts:
        """Return the accounts as this feature changes them."""
        return accounts

    def labor_market(self, present: Present) -> LaborMarket | None:
        """Return what sets wages, if this feature does. `present()` is the baseline."""
        return None

    def easier(self, start: "Allocation") -> Iterable[dict[str, Any]]:
        """Yield changes to the economy's sections, whose optima lead step by step to its own.

        Anything by type is listed for the types of `start`.
        """
        return ()

    def binding_at(self, start: "Allocation", present: Present) -> set[tuple[str, Any]]:
        """Return the name and index of each of its constraints that binds at a close start."""
        return set()

    def declare_variables(self, planner: "Planner") -> None:
        """Add the variables that the types' accounts need."""

    def start(self, planner: "Planner", allocation: "Allocation") -> tuple[list[Any], Any]:
        """Return those variables, and their values at an allocation."""
        return [], np.zeros(0)

    def declare(self, planner: "Planner") -> None:
        """Add the feature's variables and constraints to the model."""

    def lazy_constraints(self, planner: "Planner") -> Any:
        """Return the constraints that join the model only once they are violated, if any."""
        return None

    def conditions(self, allocation: "Allocation", present: Present) -> Iterable[Condition]:
        """Yield the feature's constraints on an allocation. `present()` is the status quo."""
        return ()

    def margins(self, allocation: "Allocation", taxes: Mapping[str, Tax], present: Present) -> Any:
        """Return by how much an allocation and its taxes meet a limit. Below 0 they break it."""
        return ()

    def share_ahead(self, new: "Allocation", old: "Allocation", whole: Array) -> Array:
        """Return the share of each type that prefers `new`, given whether it does as a whole."""
        return whole

    def columns(self, allocation: "Allocation") -> dict[str, Any]:
        """Return what the feature adds to a result's table."""
        return {}

    def notes(self, allocation: "Allocation") -> list[str]:
        """Return what the reader of any result should know."""
        return []


class Features(tuple[Feature, ...]):
    """An economy's features."""

    def keep(self, *properties: Property) -> bool:
        """Return whether the economy has all of these properties."""
        return all(feature.removes.isdisjoint(properties) for feature in self)

    @property
    def option(self) -> Option | None:
        """The types' second option, if they have one."""
        return next((feature.option for feature in self if feature.option), None)

    @property
    def second_schedule(self) -> SecondSchedule | None:
        """That option, if people work in it too."""
        return self.option if isinstance(self.option, SecondSchedule) else None

    @property
    def are_idle(self) -> bool:
        """Whether the problem is the standard one."""
        return self.keep(*Property)

    @property
    def are_standard(self) -> bool:
        """Whether it is the standard one, for discrete types or for a continuum."""
        return self.keep(*STANDARD)

    @property
    def limits(self) -> list[Any]:
        """The limits on policy."""
        return [feature for feature in self if feature.level is not None]


@dataclass(frozen=True)
class People:
    """Some types in NumPy, or one in Pyomo.

    If they have a second option, `elsewhere` is its bundle, and `surpluses` holds the choice
    utility of each of the two. `index` is a model's variable for their difference, if it has one.
    """

    economy: "Economy"
    rows: Any
    elsewhere: Sequence[Any] = ()
    surpluses: Sequence[Any] = ()
    index: Any = None
