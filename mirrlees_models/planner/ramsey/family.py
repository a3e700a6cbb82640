"""What all families of taxes share, and a family with one tax for each group.

A *segment* says where on the schedule a household is. Segment 0 is no work. Under brackets,
segment 2k is the kink at threshold k and segment 2k + 1 is inside bracket k. A smooth tax has only
the segments 0 and 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.best_response import untaxed_incomes
from mirrlees_models.equilibrium.budget import untaxed_output
from mirrlees_models.taxes.schedule import LARGEST_RATE

LOWEST_RATE = 0.01 - LARGEST_RATE
# From this many types on, a search treats wages as nearly continuous.
MANY_TYPES = 40
# From this many on, a search over the tax's parameters alone ends close to an optimum.
DENSE_GRID = 500
# From this many on, fitting the tax to single types gains next to nothing, and takes long.
FINE_GRID = 1500
Bounds = list[tuple[float, float]]
Segments = NDArray[np.int64]
GroupTaxes = Mapping[str, Any]
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Incomes:
    """Where an economy's incomes lie, which gives starts and steps their size.

    `mean` is mean income under no tax. `logs` are those of incomes under a typical tax, which
    lowers them by `fall`. `ranks` are their positions from 0 to 1, and `rows` are who earns them.
    `rate_range` holds the least and the greatest marginal rate that the economy's limits allow.
    """

    mean: float
    logs: Array
    ranks: Array
    fall: float
    rows: Rows
    rate_range: tuple[float, float]

    @classmethod
    def of(cls, economy: Economy) -> "Incomes":
        untaxed, limits = untaxed_incomes(economy), economy.limits
        untaxed = untaxed if economy.masses @ untaxed > 0 else economy.wages
        able = np.flatnonzero((untaxed > 0) & (economy.masses > 0))
        able = able[np.argsort(untaxed[able], kind="stable")]
        logs = np.log(untaxed[able])
        # Half by head and half by income, since a tax is judged by both.
        heads, pay = economy.masses[able], economy.masses[able] * np.exp(logs)
        shares = (heads / heads.sum() + pay / pay.sum()) / 2
        fall = 0.0 if economy.population.hours else 0.3
        if economy.utility.is_common and fall:
            fall = 0.6 / (1 / economy.preferences.frisch + economy.preferences.inner_curvature)
        rates = (
            limits.given.get("min_marginal_rate", LOWEST_RATE),
            limits.given.get("max_marginal_rate", 1.0),
        )
        ranks = np.cumsum(shares) - shares / 2
        return cls(untaxed_output(economy), logs - fall, ranks, fall, able, rates)

    def log_at(self, ranks: Any) -> Any:
        return np.interp(ranks, self.ranks, self.logs)


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A set of taxes: its coordinates for a direct search, and its variables in a Pyomo model.

    The coordinates are all of about the size of a rate.

    Attributes
    ----------
    model, tops
        Once `on` has placed it: the model or a group's block, and the variables of the incomes
        that may be the highest under this tax.
    has_grant
        Whether a grant closes its budget. If not, a level does, and no income leaves nothing.
    is_straight, has_kinks
        Whether its taxes are made of straight lines, and whether of several.
    may_bend
        Whether a household may have several local optima on a smooth stretch.
    """

    incomes: Incomes
    model: Any = field(default=None, kw_only=True)
    tops: Sequence[Any] = field(default=(), kw_only=True)
    name: ClassVar[str]
    has_grant = True
    is_straight = has_kinks = may_bend = False

    @property
    def is_simple(self) -> bool:
        """Whether incomes never jump as the tax changes."""
        return not (self.has_kinks or self.may_bend)

    @property
    def rate_range(self) -> tuple[float, float]:
        return self.incomes.rate_range

    @abstractmethod
    def tax(self, point: Array) -> Any:
        """Return the tax at these coordinates."""

    @abstractmethod
    def point(self, tax: Any) -> Array:
        """Return a tax's coordinates."""

    @abstractmethod
    def bounds(self) -> Bounds:
        """Return the limits of each coordinate."""

    @abstractmethod
    def flat(self, rate: float) -> Any:
        """Return a member with one rate, and no grant."""

    def random(self, generator: np.random.Generator) -> Any:
        """Return a start, whose budget is not yet closed."""
        return self.flat(generator.uniform(0, 0.8))

    def nested(self) -> "Family | None":
        """Return the next poorer family, all of whose taxes this one holds."""
        return None

    def embedded(self, tax: Any, income: Array) -> list[Any]:
        """Return members as good as a nested family's tax, under which workers earn `income`."""
        return []

    def on(self, model: Any, tops: list[Any]) -> Self:
        """Return the family as one tax of a model. The methods from here on need that."""
        return replace(self, model=model, tops=tops)

    @abstractmethod
    def declare(self) -> None:
        """Add the tax's variables to the model."""

    @abstractmethod
    def write(self, tax: Any) -> None:
        """Start the variables that are not fixed at a tax."""

    @abstractmethod
    def read(self) -> Any:
        """Return the tax that the variables hold."""

    @abstractmethod
    def consumption(self, segment: int, income: Any) -> Any:
        """Return the expression for what a worker is left with."""

    @abstractmethod
    def rate(self, segment: int, income: Any) -> Any:
        """Return the expression for a worker's marginal rate."""

    @abstractmethod
    def limit_rates(self, name: str, level: Any, way: int) -> None:
        """Cap the rate (`way` is 1) or floor it, from zero to the highest income that is chosen."""

    def start_limits(self) -> None:
        """Start the variables that `limit_rates` added, from the tax's and the incomes."""
        if (highest := self.model.component("highest_income")) is not None:
            start([highest], [max(top.value for top in self.tops)])
        if (rows := self.model.component("from_the_top")) is not None:
            start(
                self.model.top_coefficients.values(),
                [pyo.value(row.expr.args[1]) for row in rows.values()],
            )

    def _highest_income(self) -> Any:
        model, mean = self.model, self.incomes.mean
        if len(self.tops) == 1:
            return self.tops[0] + 1e-12 * mean
        if model.component("highest_income") is None:
            most = 100 * float(np.exp(self.incomes.logs[-1] + self.incomes.fall))
            model.highest_income = pyo.Var(bounds=(1e-12 * mean, most))
            model.above_all = pyo.Constraint(
                range(len(self.tops)), rule=lambda _, k: self.tops[k] <= model.highest_income
            )
        return model.highest_income

    def _limit_each(self, name: str, rates: list[Any], level: Any, way: int) -> None:
        rows = pyo.Constraint(range(len(rates)), rule=lambda _, k: way * (rates[k] - level) <= 0)
        self.model.add_component(name, rows)

    def least_sizes(self) -> list[tuple[Any, float]]:
        """Return the variables that can start at 0, each with the size at which it matters."""
        return []

    def idle_consumption(self) -> Any:
        """Return what someone with no income is left with."""
        return self.model.grant

    @property
    def pays_a_grant(self) -> bool:
        """Whether someone with no income may be left with anything."""
        return self.has_grant and not (self.model.grant.fixed and self.model.grant.value == 0)

    def segments(self, tax: Any, income: Array) -> Segments:
        """Return the segment of each income."""
        return (income > 0).astype(np.int64)


@dataclass(frozen=True, eq=False)
class GroupFamilies:
    """Its coordinates are those of each group's tax in turn. Its methods are those of `Family`."""

    family: Family
    groups: list[str]

    @property
    def name(self) -> str:
        return self.family.name

    def taxes(self, point: Array) -> GroupTaxes:
        parts = point.reshape(len(self.groups), -1)
        return {
            group: self.family.tax(part) for group, part in zip(self.groups, parts, strict=True)
        }

    def point(self, taxes: GroupTaxes) -> Array:
        return np.concatenate([self.family.point(taxes[group]) for group in self.groups])

    def bounds(self) -> Bounds:
        return self.family.bounds() * len(self.groups)

    def for_all(self, tax: Any) -> GroupTaxes:
        return dict.fromkeys(self.groups, tax)

    def starts(self, count: int, seed: int) -> list[GroupTaxes]:
        """Return a flat tax and then random ones. Their budgets are not closed."""
        generator, family = np.random.default_rng(seed), self.family
        drawn = [
            {group: family.random(generator) for group in self.groups} for _ in range(count - 1)
        ]
        return [self.for_all(family.flat(float(np.clip(0.3, *family.rate_range)))), *drawn]

    def nested(self) -> "GroupFamilies | None":
        poorer = self.family.nested()
        return replace(self, family=poorer) if poorer else None

    def embedded(self, taxes: GroupTaxes, found: Allocation) -> list[GroupTaxes]:
        earned = np.sort(found.income[self.family.incomes.rows])
        members = [self.family.embedded(taxes[group], earned) for group in self.groups]
        return [dict(zip(self.groups, each, strict=True)) for each in zip(*members, strict=False)]


def start(variables: Iterable[Any], values: Iterable[Any]) -> None:
    """Give values to the variables that are not fixed."""
    for variable, value in zip(variables, values, strict=True):
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def values_of(variables: Any) -> Array:
    """Return the values that an indexed variable holds."""
    return np.array([variable.value for variable in variables.values()], dtype=float)
