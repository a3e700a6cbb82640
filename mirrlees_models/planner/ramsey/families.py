"""The families of taxes, as a search sees them: coordinates, starts and nested families."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.best_response import untaxed_incomes
from mirrlees_models.equilibrium.budget import untaxed_output
from mirrlees_models.taxes.entries import LARGEST_RATE
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.values import Array

LOWEST_RATE = 0.01 - LARGEST_RATE
# From this many types on, a search treats wages as nearly continuous.
MANY_TYPES = 40
# From this many on, a search over the tax's parameters alone ends close to an optimum.
DENSE_GRID = 500
# From this many on, fitting the tax to single types gains next to nothing, and takes long.
FINE_GRID = 1500
Bounds = list[tuple[float, float]]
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
    """A set of taxes. Its coordinates are all of about the size of a rate."""

    incomes: Incomes
    name: ClassVar[str]
    closure: ClassVar[str] = "grant"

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
        """Return members equal to a nested family's tax, under which workers earn `income`."""
        return []


@dataclass(frozen=True, eq=False)
class LinearFamily(Family):
    name = "linear"

    def tax(self, point: Array) -> Linear:
        return Linear(grant=point[0] * self.incomes.mean, rate=point[1])

    def point(self, tax: Linear) -> Array:
        return np.array([tax.grant / self.incomes.mean, tax.rate])

    def bounds(self) -> Bounds:
        return [UNBOUNDED, self.rate_range]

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
        least, most = max(-0.9 / self.frisch, LOWEST_RATE), 1 - 1e-6
        # Near zero income the rate tends to 100% or to minus infinity, unless the tax is flat.
        floor, cap = self.rate_range
        return [(-30, 30), (0.0 if cap < 1 else least, 0.0 if floor > LOWEST_RATE else most)]

    def flat(self, rate: float) -> HSV:
        return HSV(level=1 - rate, progressivity=0)

    def random(self, generator: np.random.Generator) -> HSV:
        return self.tax(np.array([0, min(generator.uniform(0, 0.6), self.bounds()[1][1])]))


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
        coefficients = np.linalg.solve(self._powers, point[1:]).astype(float)
        return self._member(coefficients, point[0] * self.incomes.mean)

    def point(self, tax: Polylog) -> Array:
        return np.append(tax.grant / self.incomes.mean, self._powers @ tax.coefficients)

    def bounds(self) -> Bounds:
        return [UNBOUNDED] + [(LOWEST_RATE, 2)] * (self.degree + 1)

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

    @cached_property
    def _powers(self) -> Array:
        low, high = self.incomes.log_at([0.002, 0.998]) - math.log(self.reference_income)
        nodes = np.cos(np.pi * (np.arange(self.degree + 1) + 0.5) / (self.degree + 1))
        return polynomial.polyvander(
            (low + high) / 2 + ((high - low) / 2 + 0.5) * nodes, self.degree
        )
