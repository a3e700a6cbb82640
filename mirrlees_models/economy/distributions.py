"""Continuous distributions of wages, with SciPy's names for their functions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_ndtr, logit, ndtr

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array, Value, number
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import one_each, rising


@runtime_checkable
class Distribution(Protocol):
    """Any distribution of wages. A frozen SciPy distribution is one."""

    def pdf(self, wage: Any) -> Array: ...
    def cdf(self, wage: Any) -> Array: ...
    def sf(self, wage: Any) -> Array: ...


def _standard(wage: Any, mean: float, deviation: float) -> Array:
    with np.errstate(divide="ignore"):
        return (np.log(np.maximum(wage, 0.0)) - mean) / deviation


@dataclass(frozen=True, kw_only=True, eq=False)
class Lognormal(Value):
    """Wages whose logarithm is normal.

    Examples
    --------
    >>> float(Lognormal(log_mean=0, log_standard_deviation=0.5).cdf(1.0))
    0.5
    """

    log_mean: float
    log_standard_deviation: float

    def __post_init__(self) -> None:
        self._check_number("log_mean", above=-100, below=100)
        name = "log_standard_deviation"
        self._check_number(name, above=0, below=10)

    def pdf(self, wage: Any) -> Array:
        deviation = self.log_standard_deviation
        z = _standard(wage, self.log_mean, deviation)
        return np.exp(-z * z / 2) / (wage * deviation * math.sqrt(2 * math.pi))

    def cdf(self, wage: Any) -> Array:
        return ndtr(_standard(wage, self.log_mean, self.log_standard_deviation))

    def sf(self, wage: Any) -> Array:
        return ndtr(-_standard(wage, self.log_mean, self.log_standard_deviation))

    def _moments(self) -> tuple[float, float]:
        variance = self.log_standard_deviation**2
        return math.exp(self.log_mean + variance / 2), variance

    def _adjusted(self, shift: float, stretch: float) -> Self:
        deviation = self.log_standard_deviation * stretch
        return replace(self, log_mean=self.log_mean + shift, log_standard_deviation=deviation)


@dataclass(frozen=True, kw_only=True, eq=False)
class ExponentiallyModifiedGaussian(Value):
    """Wages whose logarithm is a normal plus an exponential, which gives a Pareto tail.

    Parameters
    ----------
    normal_variance
        The variance of the normal part.
    pareto_index
        The rate of the exponential part. Above 1, or wages have no mean.
    mean_wage
        Sets the mean of the normal part.
    """

    normal_variance: float
    pareto_index: float
    mean_wage: float = 1.0

    def __post_init__(self) -> None:
        self._check_number("normal_variance", above=0)
        self._check_number("pareto_index", above=1)
        self._check_number("mean_wage", above=0)

    def pdf(self, wage: Any) -> Array:
        return self.pareto_index * self._parts(wage)[1] / wage

    def cdf(self, wage: Any) -> Array:
        z, lifted = self._parts(wage)
        return np.maximum(ndtr(z) - lifted, 0.0)

    def sf(self, wage: Any) -> Array:
        z, lifted = self._parts(wage)
        return ndtr(-z) + lifted

    def _parts(self, wage: Any) -> tuple[Array, Array]:
        """Return the normal score, and the mass that the exponential lifts past the wage."""
        deviation = math.sqrt(self.normal_variance)
        mean = math.log(self.mean_wage * (1 - 1 / self.pareto_index)) - self.normal_variance / 2
        z = _standard(np.maximum(wage, 1e-300), mean, deviation)
        rate = self.pareto_index * deviation
        return z, np.exp(rate * rate / 2 - rate * z + log_ndtr(z - rate))

    def _moments(self) -> tuple[float, float]:
        return self.mean_wage, self.normal_variance + self.pareto_index**-2

    def _adjusted(self, shift: float, stretch: float) -> Self:
        variance = self.normal_variance * stretch**2
        return replace(self, mean_wage=self.mean_wage * math.exp(shift), normal_variance=variance)


@dataclass(frozen=True)
class ParetoTail:
    """A distribution whose density goes on above `start` as a Pareto density, with no jump."""

    body: Distribution
    start: float
    index: float

    def pdf(self, wage: Any) -> Array:
        fall = (np.maximum(wage, self.start) / self.start) ** -(self.index + 1)
        return self.body.pdf(np.minimum(wage, self.start)) * fall / self._total

    def cdf(self, wage: Any) -> Array:
        in_tail = self._tail_above(self.start) - self._tail_above(wage)
        return (self.body.cdf(np.minimum(wage, self.start)) + in_tail) / self._total

    def sf(self, wage: Any) -> Array:
        in_body = self.body.sf(np.minimum(wage, self.start)) - self.body.sf(self.start)
        return (in_body + self._tail_above(wage)) / self._total

    def _tail_above(self, wage: Any) -> Array:
        mass = self.body.pdf(self.start) * self.start / self.index
        return mass * (np.maximum(wage, self.start) / self.start) ** -self.index

    @property
    def _total(self) -> Array:
        return self.body.cdf(self.start) + self._tail_above(self.start)


@dataclass(frozen=True)
class Truncated:
    """A distribution given that the wage lies between `lowest` and `highest`."""

    whole: Distribution
    lowest: float
    highest: float

    def pdf(self, wage: Any) -> Array:
        inside = (self.lowest <= wage) & (wage <= self.highest)
        return np.where(inside, self.whole.pdf(wage), 0.0) / self._total

    def cdf(self, wage: Any) -> Array:
        return probability(self.whole, self.lowest, self._clipped(wage)) / self._total

    def sf(self, wage: Any) -> Array:
        return probability(self.whole, self._clipped(wage), self.highest) / self._total

    def _clipped(self, wage: Any) -> Array:
        return np.clip(wage, self.lowest, self.highest)

    @property
    def _total(self) -> Array:
        return probability(self.whole, self.lowest, self.highest)


def probability(distribution: Distribution, low: Any, high: Any) -> Array:
    """Return the mass between two wages, from the nearer tail so that thin tails survive."""
    below = distribution.cdf(low)
    from_top = distribution.sf(low) - distribution.sf(high)
    return np.maximum(np.where(below < 0.5, distribution.cdf(high) - below, from_top), 0.0)


def quantile(distribution: Distribution, ranks: ArrayLike) -> Array:
    """Return the wage at each rank, by bisection on its logarithm."""
    wanted = np.asarray(ranks, dtype=float)
    reach = np.full_like(wanted, 200.0)

    @np.errstate(all="ignore")
    def reached(log_wage: Array) -> Any:
        return ~(distribution.cdf(np.exp(log_wage)) < wanted)

    return np.exp(bisect(reached, reach, -reach, 62))


@dataclass(frozen=True, kw_only=True, eq=False)
class WagePercentiles(Value):
    """Wages known at some percentiles, with a Pareto tail. `calibrate` makes one.

    The log odds of the rank are a rising cubic spline in the log wage, and a straight line
    beyond both ends.

    Parameters
    ----------
    percentiles
        Two or more, in rising order, between 0 and 100.
    wages
        The wage at each.
    pareto_index
        Of wages above the last. By default the last two points give it.

    Examples
    --------
    >>> float(WagePercentiles(percentiles=[10, 50, 90], wages=[1, 2, 5]).cdf(2.0))
    0.5
    """

    percentiles: Array
    wages: Array
    pareto_index: float | None = None

    def __post_init__(self) -> None:
        self._set("percentiles", rising("percentiles", self.percentiles))
        self._set("wages", rising("wages", self.wages))
        one_each("wages", self.wages, "percentiles", self.percentiles)
        if self.percentiles.size < 2 or self.percentiles[0] == 0 or self.percentiles[-1] >= 100:
            raise InvalidEconomy("percentiles must be two or more numbers above 0 and below 100.")
        number("wages[0]", self.wages[0], above=0)
        self._check_optional("pareto_index", above=0)

    def pdf(self, wage: Any) -> Array:
        odds, slope = self._log_odds(wage)
        return expit(odds) * expit(-odds) * slope / np.maximum(wage, 1e-300)

    def cdf(self, wage: Any) -> Array:
        return expit(self._log_odds(wage)[0])

    def sf(self, wage: Any) -> Array:
        return expit(-self._log_odds(wage)[0])

    def _log_odds(self, wage: Any) -> tuple[Array, Array]:
        """Return the log odds of the rank, and their slope in the log wage."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(wage, 0.0))
        inside = np.clip(logs, *self._spline.x[[0, -1]])
        slope = self._spline(inside, 1)
        return self._spline(inside) + slope * (logs - inside), slope

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline, CubicSpline

        logs, odds = np.log(self.wages), logit(self.percentiles / 100)
        chords = np.diff(odds) / np.diff(logs)
        ends = (1, chords[0]), (1, self.pareto_index or chords[-1])
        slopes = CubicSpline(logs, odds, bc_type=ends)(logs, 1)
        # A cubic rises if its end slopes are positive and under three times its chord's.
        least = np.minimum(chords[:-1], chords[1:])
        slopes[1:-1] = np.clip(slopes[1:-1], least / 3, 2.9 * least)
        if slopes[-1] > 2.9 * chords[-1]:
            # A tail much thinner than the last step is reached in one more short step.
            step, slopes[-1], index = 1e-3 / slopes[-1], chords[-1], slopes[-1]
            logs, odds = np.append(logs, logs[-1] + step), np.append(odds, odds[-1] + 5e-4)
            slopes = np.append(slopes, index)
        return CubicHermiteSpline(logs, odds, slopes)
