"""Types drawn from a distribution of wages."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array, Value, choice, flag, number, shown, whole_number
from mirrlees_models.economy.distributions import (
    Distribution,
    ExponentiallyModifiedGaussian,
    Lognormal,
    ParetoTail,
    Truncated,
    probability,
    quantile,
)
from mirrlees_models.economy.types import MAX_TYPES, Types
from mirrlees_models.errors import InvalidEconomy

CONTINUUM_TYPES, _DISCRETE_TYPES = 400, 1000
# A grid with no `lowest` leaves out this share of people.
_BELOW = 1e-4
# A grid with no `highest` leaves out about this share of all wages, which keeps nearly all income
# at any usual elasticity. It stops sooner where the people above would be rarer than `_RAREST`.
_WAGES_ABOVE, _RAREST = 1e-6, 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class WageGrid(Value):
    """A distribution of wages, and how to turn it into types.

    Parameters
    ----------
    distribution
        `Lognormal`, `ExponentiallyModifiedGaussian` or a frozen SciPy distribution.
    count
        The number of types, the non-workers' included. By default it is 400, or 1,000 if
        `continuum` is false.
    spacing
        "log" or "level" spaces wages evenly in those terms. "quantile" gives equal masses.
    lowest, highest
        The end wages. By default the lowest is at percentile 0.01, and the highest leaves out
        about a millionth of all wages. On a quantile grid they cut the distribution, and by
        default do not.
    masses_from
        "bins" takes the probability around each wage, and "density" the density at it.
    match_moments
        Adjust the normal part, so that the grid keeps the distribution's mean wage and
        variance of log wages whatever the count.
    pareto_above, pareto_index
        Continue the density above that wage as a Pareto density with that index.
    truncate_below
        Remove the distribution below this wage.
    nonworker_share, nonworker_wage
        An atom of people below the grid.
    continuum
        Each type stands for all the wages around it, so that results are those of the
        distribution itself. Set it to false to solve for these types and nobody between them.

    Examples
    --------
    >>> wages = Lognormal(log_mean=0, log_standard_deviation=0.5)
    >>> WageGrid(distribution=wages, count=3, lowest=0.5, highest=2).wages
    array([0.5, 1. , 2. ])
    """

    distribution: Distribution
    count: int = None  # type: ignore[assignment]
    spacing: str = "log"
    lowest: float | None = None
    highest: float | None = None
    masses_from: str = "bins"
    match_moments: bool = False
    pareto_above: float | None = None
    pareto_index: float | None = None
    truncate_below: float | None = None
    nonworker_share: float = 0.0
    nonworker_wage: float = 0.0
    continuum: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.distribution, Distribution):
            raise InvalidEconomy(
                f"distribution is {shown(self.distribution)}. Give a Lognormal, an "
                "ExponentiallyModifiedGaussian or a frozen continuous SciPy distribution."
            )
        share = number("nonworker_share", self.nonworker_share, at_least=0, below=1)
        self._set("nonworker_share", share)
        self._check_number("nonworker_wage", at_least=0)
        self._set("continuum", flag("continuum", self.continuum))
        if self.count is None:
            self._set("count", CONTINUUM_TYPES if self.continuum else _DISCRETE_TYPES)
        fewest = 2 if share else 1
        self._set("count", whole_number("count", self.count, at_least=fewest, at_most=MAX_TYPES))
        choice("spacing", self.spacing, ["log", "level", "quantile"])
        choice("masses_from", self.masses_from, ["bins", "density"])
        self._set("match_moments", flag("match_moments", self.match_moments))
        for name in ("lowest", "highest", "pareto_above", "pareto_index", "truncate_below"):
            self._check_optional(name, above=0)
        if (self.pareto_above is None) != (self.pareto_index is None):
            raise InvalidEconomy("pareto_above and pareto_index go together. Give both or neither.")
        self._set("_types", self._tabulate())

    @property
    def wages(self) -> Array:
        """The types' wages, in rising order."""
        return self.__dict__["_types"].wages

    @property
    def masses(self) -> Array:
        """The types' shares of the population."""
        return self.__dict__["_types"].masses

    @property
    def workers(self) -> Distribution:
        """The continuous distribution of workers' wages, with its tail and truncation."""
        return self._shaped(self.distribution)

    @property
    def stated_ends(self) -> dict[str, float]:
        """`lowest` and `highest`, with their defaults worked out. A quantile grid may have none."""
        ends = zip(("lowest", "highest"), self._ends, strict=True)
        return {name: wage for name, wage in ends if 0 < wage < math.inf}

    def _content(self) -> tuple[object, ...]:
        # A file states the ends that were left to their defaults, and is still the same grid.
        others = (f.name for f in fields(self) if f.name not in ("lowest", "highest"))
        return (*(getattr(self, name) for name in others), self._ends)

    def _shaped(self, distribution: Distribution) -> Distribution:
        if self.pareto_above is not None and self.pareto_index is not None:
            distribution = ParetoTail(distribution, self.pareto_above, self.pareto_index)
        if self.truncate_below is not None:
            distribution = Truncated(distribution, self.truncate_below, math.inf)
        return distribution

    def _tabulate(self) -> Types:
        with np.errstate(all="ignore"):
            at_zero = float(self.workers.cdf(0.0))
            if not at_zero <= (1 if self.lowest else 0):
                raise InvalidEconomy(
                    "distribution has mass on wages of 0 or less, or parameters that it cannot "
                    "take. Check them, or give truncate_below."
                )
            wages, masses = self._matched() if self.match_moments else self._cells(self.workers)
        if self.nonworker_share:
            if self.nonworker_wage >= wages[0]:
                raise InvalidEconomy(
                    f"nonworker_wage is {self.nonworker_wage:g}, but the grid starts at "
                    f"{wages[0]:g}. Give a wage below that."
                )
            wages = np.append(self.nonworker_wage, wages)
            masses = np.append(self.nonworker_share, masses * (1 - self.nonworker_share))
        return Types(wages=wages, masses=masses)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.lowest, self.highest
        if self.spacing == "quantile":
            low, high = low or 0.0, high or math.inf
        elif low is None or high is None:
            default = _default_ends(self.workers)
            low, high = low or default[0], high or default[1]
        if low >= high:
            raise InvalidEconomy(f"lowest is {low:g} and highest is {high:g}. Put lowest below.")
        if not probability(self.workers, low, high) > 0:
            raise InvalidEconomy(
                f"distribution has no mass between lowest ({low:g}) and highest ({high:g}). "
                "Move those ends, or check the distribution's units."
            )
        return low, high

    def _cells(self, distribution: Distribution) -> tuple[Array, Array]:
        count = self.count - bool(self.nonworker_share)
        if self.spacing == "quantile" or count == 1:
            ranks = (np.arange(count) + 0.5) / count
            return quantile(Truncated(distribution, *self._ends), ranks), np.full(count, 1 / count)
        space = np.geomspace if self.spacing == "log" else np.linspace
        wages = space(*self._ends, count)
        if self.masses_from == "density":
            masses = distribution.pdf(wages) * (wages if self.spacing == "log" else 1)
        else:
            points = np.log(wages) if self.spacing == "log" else wages
            half_step = (points[-1] - points[0]) / (count - 1) / 2
            edges = np.append(points - half_step, points[-1] + half_step)
            edges = np.exp(edges) if self.spacing == "log" else np.maximum(edges, 0)
            masses = probability(distribution, edges[:-1], edges[1:])
        if not 0 < masses.sum() < math.inf:
            raise InvalidEconomy(
                f"distribution has no usable density at these {count} wages. "
                'Give more types, or masses_from = "bins".'
            )
        return wages, masses / masses.sum()

    def _matched(self) -> tuple[Array, Array]:
        """Fit the normal part as Heathcote and Tsujiyama (2025, footnote 10) do."""
        from scipy.optimize import root

        whole = self.distribution
        if self.workers is not whole or not isinstance(
            whole, Lognormal | ExponentiallyModifiedGaussian
        ):
            raise InvalidEconomy(
                "match_moments needs a lognormal or exponentially modified Gaussian distribution "
                "with no added tail and no truncation. Set it to false."
            )
        mean, variance = whole._moments()

        def cells(change: Array) -> tuple[Array, Array]:
            shift, log_stretch = np.clip(change, -2, 2)
            return self._cells(whole._adjusted(shift, math.exp(log_stretch)))

        def misses(change: Array) -> list[float]:
            wages, masses = cells(change)
            logs = np.log(wages)
            spread = masses @ (logs - masses @ logs) ** 2
            return [math.log(masses @ wages / mean), float(spread) / variance - 1]

        fit = root(misses, np.zeros(2), options={"xtol": 1e-12})
        if not np.abs(fit.fun).max() < 1e-10:
            raise InvalidEconomy(
                f"match_moments cannot be met with {self.count} types: no such grid has the "
                "distribution's mean and variance. Use more types or wider ends, or set "
                "types.match_moments to false."
            )
        return cells(fit.x)


def _default_ends(workers: Distribution) -> tuple[float, float]:
    """Return the ends of a grid that holds the tail."""
    lowest, median, high = quantile(workers, [_BELOW, 0.5, 1 - _BELOW])

    def matters(log_wage: Array) -> Array:
        wage = np.exp(log_wage)
        above = workers.sf(wage)
        return (above > _RAREST) & (wage * above > _WAGES_ABOVE * median)

    highest = np.exp(bisect(matters, np.log([high]), np.log([high]) + 50))
    return float(lowest), float(highest[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Regridded(Value):
    """An economy's types at another count. Spending and the status quo stay on `own`."""

    own: WageGrid
    count: int

    def __post_init__(self) -> None:
        self._set("count", whole_number("types", self.count, at_least=1, at_most=MAX_TYPES))
        self._set("_grid", replace(self.own, count=self.count))

    @property
    def wages(self) -> Array:
        """The types' wages, in rising order."""
        return self.__dict__["_grid"].wages

    @property
    def masses(self) -> Array:
        """The types' shares of the population."""
        return self.__dict__["_grid"].masses

    @property
    def continuum(self) -> bool:
        return self.own.continuum
