"""A choice is a row: the population with one row for each type and each option that it has.

Of n types, row i is type i at work. A feature may give every type a second option, such as not
working, and that is row n + i. An allocation is consumption and income by row.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.values import Array
from mirrlees_models.economy.population import Population, Rows
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    from mirrlees_models.economy.allocation import Allocation
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.economy.feature import Condition
    from mirrlees_models.planner.model import Planner

# In place of a schedule, for a row that pays no tax at home.
ABROAD = -1
# Gives the consumption and the income that some types choose under a tax.
Choose = Callable[[Rows, Tax], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Choices:
    """One entry for each row.

    Attributes
    ----------
    types
        The type whose option it is.
    wages
        What a unit of work earns there. It is 0 for those who do not work.
    schedules
        The place of the schedule that taxes it. Each group has one, and an option may add another.
    is_taken
        Whether some of the type's members may take it. If not, it only sets an outside option.
    """

    types: Rows
    wages: Array
    schedules: Rows
    is_taken: NDArray[np.bool_]

    @classmethod
    def at_work(cls, population: Population) -> "Choices":
        """Return the rows of types that have no second option."""
        types = np.arange(population.wages.size)
        return cls(types, population.wages, population.groups, np.ones(types.size, dtype=bool))

    def with_option(self, wages: Array, schedules: Rows, is_taken: NDArray[np.bool_]) -> "Choices":
        """Return these rows, followed by a second for each type."""
        return Choices(
            np.append(self.types, self.types),
            np.append(self.wages, wages),
            np.append(self.schedules, schedules),
            np.append(self.is_taken, is_taken),
        )

    @property
    def type_count(self) -> int:
        return int(self.types[-1]) + 1

    def rows_of(self, types: Any) -> list[Any]:
        """Return the rows of these types in each of their options."""
        return [types + first for first in range(0, self.types.size, self.type_count)]

    def arguments(self, types: Rows) -> list[tuple[str, Rows]]:
        """Return what the accounts of these types depend on, as the arguments of a `Condition`."""
        return [(name, rows) for rows in self.rows_of(types) for name in ("consumption", "income")]

    @property
    def divided(self) -> NDArray[np.bool_]:
        """Whether each type's members may differ in the option that they take."""
        return np.bincount(self.types, self.is_taken) > 1

    @cached_property
    def can_idle(self) -> bool:
        """Whether the second option is to earn nothing under the type's own schedule."""
        first, second = np.split(self.schedules, [self.type_count])
        return np.array_equal(first, second) and not self.wages[self.type_count :].any()

    def idle_rows(self, types: Any) -> Rows:
        """Return these types' rows without work, or none if not working is no option of its own."""
        second = np.atleast_1d(types).astype(np.int64) + self.type_count
        return second if self.can_idle else second[:0]

    def owners(self, of_types: Rows, *, sees_wages: bool) -> Rows:
        """Return, for each row, the row whose bundle it takes, given that for the types at work.

        Unless the planner sees wages, all who do not work under one schedule share one bundle.
        """
        owners = np.concatenate(self.rows_of(of_types))
        if not sees_wages:
            idle = self.idle_rows(np.arange(of_types.size))
            _, firsts, places = np.unique(
                self.schedules[idle], return_index=True, return_inverse=True
            )
            owners[idle] = idle[firsts][places]
        return owners


class Option(ABC):
    """A second option for every type. It supplies the rows, and the bundles that go with them.

    Amounts are a pair of consumption and income, with one entry for each type. How many of a type
    take the option, and what they add to welfare and the budget, is for a feature's `account`.

    Attributes
    ----------
    least_share
        The certificate judges a bundle's conditions for each person who takes it, but counts at
        least this share of the type.
    """

    least_share = 1.0

    @abstractmethod
    def choices(self, population: Population) -> Choices:
        """Return the rows of both options."""

    @abstractmethod
    def under(self, economy: "Economy", taxes: Mapping[Any, Tax], choose: Choose) -> Any:
        """Return the amounts under each schedule's tax."""

    def by_schedule(self, taxes: Any) -> dict[Any, Tax] | None:
        """Return each schedule's tax by its name, if the schedules are not just the groups."""
        return None

    def as_table(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Return a result's table, given columns that have one entry for each type."""
        return dict(columns)

    def by_type(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """Undo `as_table`."""
        return dict(table)

    @abstractmethod
    def columns(self, allocation: "Allocation") -> dict[str, Any]:
        """Return the amounts, and what follows from them, as columns of a result's table."""

    @abstractmethod
    def from_columns(self, columns: Mapping[str, Any]) -> tuple[Array, Array]:
        """Return the amounts that a table holds."""

    @abstractmethod
    def declare(self, planner: "Planner") -> None:
        """Add the rows' variables and constraints to the model of a planner who sets bundles."""

    @abstractmethod
    def bundles(self, planner: "Planner") -> list[tuple[Any, Any]]:
        """Return each type's amounts in a planner's model, as variables or numbers."""

    @abstractmethod
    def surplus(self, planner: "Planner", i: int) -> Any:
        """Return type i's choice utility in a planner's model."""

    @abstractmethod
    def conditions(self, allocation: "Allocation") -> Iterable["Condition"]:
        """Yield the rows' constraints on an allocation, for the certificate."""

    def given_rows(self, economy: "Economy") -> Rows:
        """Return the rows whose bundles no planner chooses."""
        return np.zeros(0, dtype=np.int64)

    def unused(
        self, planner: "Planner", allocation: "Allocation"
    ) -> list[tuple[Any, float | None]]:
        """Return the variables of bundles that nobody takes, and so no condition pins down.

        Each comes with the value at which to hold it, or None to hold it where it is.
        """
        return []

    def off_corners(
        self, planner: "Planner", allocation: "Allocation", price: float
    ) -> Iterable[tuple[Any, float, bool]]:
        """Yield each variable that a solver left at a corner, and where it belongs instead.

        The third entry says whether it should stay there, or only start from there.
        """
        return ()

    def notes(self, allocation: "Allocation") -> list[str]:
        """Return what the reader of a planner's result should know."""
        return []


class SecondSchedule(Option):
    """An option in which people work too, under another tax.

    Its bundles are an allocation of the economy without the margin, so whatever finds, declares or
    checks bundles serves for them as well.

    Attributes
    ----------
    section, suffix
        The economy's section that adds it, and what ends the names of its columns.
    is_planned
        Whether the planner sets that tax. A model then has the bundles in `second_schedule`.
    """

    section: ClassVar[str]
    suffix: ClassVar[str]
    is_planned, least_share = False, 1e-9

    @abstractmethod
    def faced(self, taxes: Mapping[Any, Tax]) -> Tax:
        """Return the tax that the option's own income bears, net of any `other_income`."""

    def other_income(self) -> float:
        return 0.0

    def with_own_schedule(self, first: Tax, faced: Tax) -> dict[Any, Tax]:
        """Return both schedules by their names, if it `is_planned`."""
        raise NotImplementedError

    def check_planned(self, economy: "Economy") -> None:
        """Refuse an economy in which no planner can set its bundles."""

    def alone(self, economy: "Economy") -> "Economy":
        """Return the economy with its types and preferences, and no margin, limit or aim."""
        if "alone" not in economy._derived:
            names = ("limits", "welfare", "government", "units")
            defaults = {name: type(getattr(economy, name))() for name in names}
            removed: dict[str, Any] = {self.section: None, "status_quo": None}
            economy._derived["alone"] = replace(economy, **defaults, **removed)
        return economy._derived["alone"]

    def apart(self, allocation: "Allocation") -> "Allocation":
        """Return the option's bundles as an allocation of that economy."""
        return allocation.of_options(self.alone(allocation.economy), *allocation.amounts[2:])

    def empty_rows(self, allocation: "Allocation") -> Rows:
        """Return the rows whose bundles the planner sets, and next to nobody takes."""
        economy = allocation.economy
        empty = allocation.row_masses < self.least_share * economy.masses[economy.choices.types]
        return np.setdiff1d(np.flatnonzero(empty), self.given_rows(economy))

    def notes(self, allocation: "Allocation") -> list[str]:
        if not (rows := self.empty_rows(allocation)).size:
            return []
        return [
            f"Next to nobody takes {rows.size:,} of the bundles, the first at wage "
            f"{allocation.economy.choices.wages[rows[0]]:g}. Those bundles are undetermined."
        ]

    def under(self, economy: "Economy", taxes: Mapping[Any, Tax], choose: Choose) -> Any:
        consumption, income = choose(np.arange(economy.wages.size), self.faced(taxes))
        return consumption, np.maximum(income, 0)

    def columns(self, allocation: "Allocation") -> dict[str, Any]:
        consumption, income = allocation.amounts[2:]
        return {f"income{self.suffix}": income, f"consumption{self.suffix}": consumption}

    def from_columns(self, columns: Mapping[str, Any]) -> tuple[Array, Array]:
        return columns[f"consumption{self.suffix}"], columns[f"income{self.suffix}"]

    def declare(self, planner: "Planner") -> None:
        if self.is_planned:
            self.check_planned(planner.economy)
            planner.declare_second_schedule()

    def bundles(self, planner: "Planner") -> list[tuple[Any, Any]]:
        if planner.second:
            return list(map(planner.second.bundle, range(planner.economy.wages.size)))
        return list(
            zip(*(each.tolist() for each in planner.problem.start.amounts[2:]), strict=True)
        )

    def surplus(self, planner: "Planner", i: int) -> Any:
        if planner.second:
            return planner.second.choice_utility(i, claiming=i)
        return float(planner.problem.start.row_surplus[planner.economy.wages.size + i])

    def conditions(self, allocation: "Allocation") -> Iterable["Condition"]:
        return ()
