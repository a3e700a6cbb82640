"""The wage process, and the Markov chain that stands for it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mirrlees_models._support.values import Array, Value, array, choice, number, whole_number
from mirrlees_models.errors import InvalidEconomy

# The nodes reach this many standard deviations from the mean.
_REACH = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class WageProcess(Value):
    """A log wage that follows an AR(1), with a Pareto tail or without.

    Parameters
    ----------
    types
        The number of wages, and so of marginal rates.
    log_mean, log_standard_deviation
        The mean and standard deviation of the log wage across households, before the tail.
    persistence
        The yearly autocorrelation. Changing it keeps the standard deviation.
    tail
        "pareto" or "lognormal".
    pareto_index, pareto_share
        The tail's index, and the share of households in it.
    transitory_shocks
        Standard deviations of the yearly shock to income by which the propensity to consume is
        measured, in the units of income. They affect nothing else.

    Examples
    --------
    >>> WageProcess(types=20, persistence=0.8).tail
    'pareto'
    """

    types: int = 10
    log_mean: float = 2.757
    log_standard_deviation: float = 0.5611
    persistence: float = 0.92
    tail: str = "pareto"
    pareto_index: float = 2.4
    pareto_share: float = 0.05
    transitory_shocks: tuple[float, ...] = (1.0, 2.0)

    def __post_init__(self) -> None:
        self._set("types", whole_number("types", self.types, at_least=4, at_most=200))
        self._check_number("log_mean", above=-20, below=20)
        self._check_number("log_standard_deviation", above=0, below=3)
        self._check_number("persistence")
        if abs(self.persistence) >= 1:
            raise InvalidEconomy(
                f"persistence is {self.persistence:g}, so the wage process is not stationary. "
                "Give a number above -1 and below 1."
            )
        choice("tail", self.tail, ("pareto", "lognormal"))
        self._check_number("pareto_index", above=1)
        self._check_number("pareto_share", above=0, below=0.5)
        shocks = array("transitory_shocks", self.transitory_shocks)
        self._set(
            "transitory_shocks", tuple(number("transitory_shocks", s, above=0) for s in shocks)
        )


@dataclass(frozen=True)
class Chain:
    """Types in wage order, the N - 1 wages that part their cells, and the yearly transitions."""

    wages: Array
    edges: Array
    masses: Array
    transition: Array


def discretise(process: WageProcess, power: float) -> Chain:
    """Return Tauchen's chain, altered so that the cells' true masses are stationary.

    An end cell's wage gives that cell's mean of ``wage**power``, to which earnings are
    proportional.
    """
    nodes = np.linspace(-_REACH, _REACH, process.types)
    cuts = (nodes[1:] + nodes[:-1]) / 2
    masses = -np.diff(np.r_[1.0, upper_moment(process, cuts, 0.0), 0.0])
    scores, tilt = nodes.copy(), power * process.log_standard_deviation
    scores[0] = math.log(math.exp(tilt**2 / 2) * ndtr(cuts[0] - tilt) / masses[0]) / tilt
    scores[-1] = math.log(upper_moment(process, cuts[-1:], power)[0] / masses[-1]) / tilt

    spread = math.sqrt(1 - process.persistence**2)
    below = ndtr((cuts - process.persistence * nodes[:, None]) / spread)
    flows = masses[:, None] * np.diff(below, prepend=0.0, append=1.0)
    # Equal flows in both directions leave every mass unchanged.
    transition = np.minimum(flows, flows.T) / masses[:, None]
    np.fill_diagonal(transition, 0.0)
    np.fill_diagonal(transition, 1 - transition.sum(axis=1))
    wages, edges = (
        np.exp(process.log_mean + process.log_standard_deviation * z) for z in (scores, cuts)
    )
    return Chain(wages, edges, masses, transition)


def upper_moment(process: WageProcess, scores: Array, power: float) -> Array:
    """Return the integral of ``(wage / median)**power`` above each standardised log wage."""
    tilt = power * process.log_standard_deviation

    def lognormal(above: Array | float) -> Array:
        return math.exp(tilt**2 / 2) * ndtr(tilt - above)

    if process.tail == "lognormal":
        return lognormal(scores)
    index, start = process.pareto_index, -ndtri(process.pareto_share)
    beyond = np.maximum(scores, start)
    share = process.pareto_share * np.exp(index * process.log_standard_deviation * (start - beyond))
    body = lognormal(np.minimum(scores, start)) - lognormal(start)
    return body + share * np.exp(tilt * beyond) * index / (index - power)
