"""The families of taxes, as a search sees them: coordinates, starts and nested families."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.budget import untaxed_output
from mirrlees_models.equilibrium.households import log_untaxed_income
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.entries import LARGEST_RATE, rising_from_zero
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.values import Array, at_most_one, choice, whole_number

LOWEST_RATE = 0.01 - LARGEST_RATE
MOST_DEGREE, MOST_BRACKETS = 8, 20
# From this many types on, a search treats wages as nearly continuous.
MANY_TYPES = 40
Bounds = list[tuple[float, float]]
_UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Incomes:
    """Where an economy's incomes lie, which gives starts and steps their size.

    `mean` is mean income under no tax. `logs` are those of incomes under a typical tax, which
    lowers them by `fall`, and `ranks` are their positions from 0 to 1.
    """

    mean: float
    logs: Array
    ranks: Array
    fall: float

    @classmethod
    def of(cls, economy: Economy) -> "Incomes":
        able = (economy.wages > 0) & (economy.masses > 0)
        logs = log_untaxed_income(economy.preferences, economy.wages[able])
        # Half by head and half by income, since a tax is judged by both.
        heads, pay = economy.masses[able], economy.masses[able] * np.exp(logs)
        shares = (heads / heads.sum() + pay / pay.sum()) / 2
        fall = 0.6 / (1 / economy.preferences.frisch + economy.preferences.inner_curvature)
        return cls(untaxed_output(economy), logs - fall, np.cumsum(shares) - shares / 2, fall)

    def log_at(self, ranks: Any) -> Any:
        return np.interp(ranks, self.ranks, self.logs)


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A set of taxes. Its coordinates are all of about the size of a rate."""

    incomes: Incomes
    name: ClassVar[str]
    closure: ClassVar[str] = "grant"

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
        """Return members that equal a tax of the nested family, under which workers earn `income`."""
        return []


@dataclass(frozen=True, eq=False)
class LinearFamily(Family):
    name = "linear"

    def tax(self, point: Array) -> Linear:
        return Linear(grant=point[0] * self.incomes.mean, rate=point[1])

    def point(self, tax: Linear) -> Array:
        return np.array([tax.grant / self.incomes.mean, tax.rate])

    def bounds(self) -> Bounds:
        return [_UNBOUNDED, (LOWEST_RATE, 1)]

    def flat(self, rate: float) -> Linear:
        return Linear(rate=rate)


@dataclass(frozen=True, eq=False)
class HSVFamily(Family):
    frisch: float
    name = "hsv"
    closure = "level"

    def tax(self, point: Array) -> HSV:
        return HSV(level=math.exp(point[0]) * self.incomes.mean ** point[1], progressivity=point[1])

    def point(self, tax: HSV) -> Array:
        kept = tax._known_level() * self.incomes.mean**-tax.progressivity
        return np.array([math.log(kept), tax.progressivity])

    def bounds(self) -> Bounds:
        # Below -1/frisch, pay would grow faster than the cost of work.
        return [(-30, 30), (max(-0.9 / self.frisch, LOWEST_RATE), 1 - 1e-6)]

    def flat(self, rate: float) -> HSV:
        return HSV(level=1 - rate, progressivity=0)

    def random(self, generator: np.random.Generator) -> HSV:
        return self.tax(np.array([0, generator.uniform(0, 0.6)]))


@dataclass(frozen=True, eq=False)
class PolylogFamily(Family):
    """Its coordinates are the grant and the marginal rates at `degree` + 1 incomes."""

    degree: int
    name = "polylog"

    @property
    def reference_income(self) -> float:
        """The power of ten nearest to mean income, so that the logs are small."""
        return 10.0 ** round(math.log10(self.incomes.mean))

    def tax(self, point: Array) -> Polylog:
        coefficients = np.linalg.solve(self._powers(), point[1:])
        return self._member(coefficients, point[0] * self.incomes.mean)

    def point(self, tax: Polylog) -> Array:
        return np.append(tax.grant / self.incomes.mean, self._powers() @ tax.coefficients)

    def bounds(self) -> Bounds:
        return [_UNBOUNDED] + [(LOWEST_RATE, 2)] * (self.degree + 1)

    def flat(self, rate: float) -> Polylog:
        return self._member(np.append(rate, np.zeros(self.degree)), 0.0)

    def random(self, generator: np.random.Generator) -> Polylog:
        return self.tax(np.append(0, generator.uniform(0.1, 0.8, self.degree + 1)))

    def nested(self) -> Family | None:
        return replace(self, degree=self.degree - 1) if self.degree else None

    def embedded(self, tax: Polylog, income: Array) -> list[Polylog]:
        return [replace(tax, coefficients=np.append(tax.coefficients, 0))]

    def _member(self, coefficients: Array, grant: float) -> Polylog:
        coefficients[0] = min(max(coefficients[0], LOWEST_RATE), -LOWEST_RATE)
        return Polylog(
            coefficients=coefficients, grant=grant, reference_income=self.reference_income
        )

    def _powers(self) -> Array:
        if "powers" not in self.__dict__:
            low, high = self.incomes.log_at([0.002, 0.998]) - math.log(self.reference_income)
            nodes = np.cos(np.pi * (np.arange(self.degree + 1) + 0.5) / (self.degree + 1))
            logs = (low + high) / 2 + ((high - low) / 2 + 0.5) * nodes
            self.__dict__["powers"] = polynomial.polyvander(logs, self.degree)
        return self.__dict__["powers"]


@dataclass(frozen=True, eq=False)
class BracketFamily(Family):
    """Its coordinates are the grant, the rates, and the logs of the thresholds if they are free."""

    count: int
    thresholds: Array | None = None
    name = "brackets"

    @property
    def reach(self) -> tuple[float, float]:
        """The logs of the lowest and highest free threshold."""
        return self.incomes.logs[0] - 8, self.incomes.logs[-1] + self.incomes.fall + 3

    def tax(self, point: Array) -> Brackets:
        logs = point[self.count + 1 :]
        return self._member(point[1 : self.count + 1], logs, point[0] * self.incomes.mean)

    def point(self, tax: Brackets) -> Array:
        logs = np.log(tax.thresholds[1:]) if self.thresholds is None else []
        return np.concatenate([[tax.grant / self.incomes.mean], tax.rates, logs])

    def bounds(self) -> Bounds:
        free = self.count - 1 if self.thresholds is None else 0
        return [_UNBOUNDED, *[(LOWEST_RATE, 1.0)] * self.count, *[self.reach] * free]

    def flat(self, rate: float) -> Brackets:
        logs = self.incomes.log_at(np.arange(1, self.count) / self.count)
        return self._member(np.full(self.count, rate), logs, 0.0)

    def random(self, generator: np.random.Generator) -> Brackets:
        logs = self.incomes.log_at(generator.beta(0.7, 0.7, self.count - 1))
        logs = logs + (0.2 + self.incomes.fall) * generator.uniform(-1.5, 0.7, self.count - 1)
        rates = generator.uniform(0, 0.85, self.count)
        if self.incomes.logs.size < MANY_TYPES and self.count > 2 and generator.random() < 0.7:
            # With few types, the best table often has a wall in the gap between two of them.
            wall = generator.integers(1, self.count - 1)
            rates, logs = np.where(np.arange(self.count) == wall, 0.95, 0.6 * rates), np.sort(logs)
            if self.thresholds is None:
                gap = self.incomes.logs[: np.searchsorted(self.incomes.logs, logs[wall - 1]) + 1][
                    -2:
                ]
                logs[wall - 1 : wall + 1] = gap[0], (gap[0] + gap[-1]) / 2 + self.incomes.fall
        return self._member(rates, logs, 0.0)

    def nested(self) -> Family | None:
        if self.count == 1:
            return None
        return BracketFamily(self.incomes, self.count - 1 if self.thresholds is None else 1)

    def embedded(self, tax: Brackets, income: Array) -> list[Brackets]:
        if self.thresholds is not None:
            return [replace(self.flat(float(tax.rates[0])), grant=tax.grant)]
        # Split each bracket in its middle, and the two outer ones also near their far ends.
        ranks = np.interp(tax.thresholds[1:], income, self.incomes.ranks)
        edges = np.concatenate([[0], ranks, [1]])
        middles = [0.02, *(edges[1:] + edges[:-1]) / 2, 0.98]
        splits = np.maximum(
            0.9 * np.interp(middles, self.incomes.ranks, income), 2 * math.exp(self.reach[0])
        )
        tables = (np.union1d(tax.thresholds, [split]) for split in splits)
        return [
            Brackets(thresholds=table, rates=tax.marginal_rate(table), grant=tax.grant)
            for table in tables
            if table.size == self.count
        ]

    def _member(self, rates: Array, logs: Array, grant: float) -> Brackets:
        thresholds = self.thresholds
        if thresholds is None:
            apart = 1e-5 * np.arange(logs.size)
            thresholds = np.append(0, np.exp(np.maximum.accumulate(np.sort(logs) - apart) + apart))
        return Brackets(thresholds=thresholds, rates=rates, grant=grant)


def choose_family(
    economy: Economy, family: Any, degree: Any, thresholds: Any, brackets: Any
) -> Family:
    """Return the family that a user's options name. Without a name, the options imply one."""
    if family is None:
        family = "polylog" if thresholds is None and brackets is None else "brackets"
    choice("family", family, ["linear", "hsv", "polylog", "brackets"])
    options = {"degree": degree, "thresholds": thresholds, "brackets": brackets}
    for name, value in options.items():
        owner = "polylog" if name == "degree" else "brackets"
        if value is not None and family != owner:
            raise InvalidEconomy(
                f"{name} is an option of the family {owner}, not of {family}. Leave it out."
            )
    incomes = Incomes.of(economy)
    if family == "linear":
        return LinearFamily(incomes)
    if family == "hsv":
        return HSVFamily(incomes, economy.preferences.frisch)
    if family == "polylog":
        degree = 3 if degree is None else degree
        return PolylogFamily(
            incomes, whole_number("degree", degree, at_least=0, at_most=MOST_DEGREE)
        )
    at_most_one("The family brackets", thresholds=thresholds, brackets=brackets)
    if thresholds is None:
        count = 3 if brackets is None else brackets
        return BracketFamily(
            incomes, whole_number("brackets", count, at_least=1, at_most=MOST_BRACKETS)
        )
    table = rising_from_zero("thresholds", [thresholds] if np.isscalar(thresholds) else thresholds)
    count = whole_number("The number of thresholds", table.size, at_least=1, at_most=MOST_BRACKETS)
    return BracketFamily(incomes, count, table)
