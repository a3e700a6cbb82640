"""The distribution, within each type, of the hidden cost of taking an option.

The *gap* is what the costly option is worth beyond the free one. Whoever's cost is lower takes it.
Each kind of cost is a location plus a scale times a standard one. The *index* is the gap in the
units of that standard cost.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mirrlees_models._support.values import Array, Value, array, choice, number, shown
from mirrlees_models.economy.arithmetic import NUMPY, Arithmetic
from mirrlees_models.economy.population import Population
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import one_each, rising


class Shares(NamedTuple):
    """The shares in the costly option and in the free one, each with its own precision.

    `paid` is the mean of the lesser of the cost and the gap. The mean worth of the better option
    is that of the costly one, less this.
    """

    costly: Any
    free: Any
    paid: Any


def one_or_each(name: str, value: Any, **limits: Any) -> float | Array:
    """Return one number, or one for each type."""
    if not isinstance(value, Iterable) or isinstance(value, str):
        return number(name, value, **limits)
    values = array(name, value)
    number(f"{name}[{values.argmin()}]", values.min(), **limits)
    return values


@dataclass(frozen=True, kw_only=True, eq=False)
class Cost(Value, ABC):
    """What all costs share.

    Parameters
    ----------
    paid_in
        "utility", or "consumption" under GHH utility.
    wages
        Rising wages at which any lists of parameters hold, joined by straight lines. Without them,
        a list has one entry for each type, in the order in which the types were given.
    """

    paid_in: str = "utility"
    wages: Array | None = None
    # The parameters that may differ by type, with their limits: the scale, and any location.
    _by_type: ClassVar[dict[str, dict[str, float]]]
    # The least standard cost, and the greatest.
    _range: ClassVar[tuple[float, float]]

    def __post_init__(self) -> None:
        choice("paid_in", self.paid_in, ["utility", "consumption"])
        if self.wages is not None:
            self._set("wages", rising("wages", self.wages))
        for name, limits in self._by_type.items():
            self._set(name, values := one_or_each(name, getattr(self, name), **limits))
            if self.wages is not None and np.ndim(values):
                one_each(name, values, "wages", self.wages)

    def _columns(self, where: str, population: Population) -> Array:
        """Return a row of parameters for each type."""

        def column(name: str) -> Array:
            values = getattr(self, name)
            if not np.ndim(values):
                return np.full(population.wages.size, values)
            if self.wages is None:
                return population.spread(f"{where}{name}", values)
            return np.interp(population.wages, self.wages, values)

        return np.column_stack([column(name) for name in self._by_type])

    def _with_columns(self, columns: Array, wages: Array | None = None) -> Self:
        listed: dict[str, Any] = dict(zip(self._by_type, columns.T, strict=True))
        return replace(self, wages=wages, **listed)

    @abstractmethod
    def _shares(self, index: Any, arithmetic: Arithmetic) -> Shares:
        """Return the shares at an index within the range, with `paid` in standard units."""

    @abstractmethod
    def _quantile(self, rank: Any, arithmetic: Arithmetic) -> Any:
        """Return the standard cost below which this share of a type lies."""

    @property
    @abstractmethod
    def _mean(self) -> float:
        """The mean of the standard cost."""

    @cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """Ranks from 0 to 1 and their weights. The tanh-sinh rule copes with a steep quantile."""
        steps = np.arange(-24, 25) / 8
        ranks = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
        weights = np.cosh(steps) * ranks * ranks[::-1]
        return ranks, weights / weights.sum()

    @np.errstate(all="ignore")
    def _at_any_gap(self, gap: Any, parameters: Any) -> Shares:
        """Return `_shares` in NumPy, also where nobody or everybody takes the option."""
        index = index_of(gap, parameters)
        # Just below a gap of 0 the formula goes on smoothly, so that it has derivatives at 0.
        least = -1e-9 if self._range == (0, math.inf) else self._range[0]
        nobody = (np.real(gap) < least) | (np.real(gap) == -np.inf)
        inside = ~nobody & (np.real(index) < self._range[1]) & (parameters[0] > 0)
        found, beyond = self._shares(index, NUMPY), (~nobody, nobody, self._mean)
        return Shares(*(np.where(inside, *each) for each in zip(found, beyond, strict=True)))


def index_of(gap: Any, parameters: Any) -> Any:
    """Return a gap in the units of the standard cost."""
    return (gap - sum(parameters[1:])) / parameters[0]


def amount_of(index: Any, parameters: Any) -> Any:
    """Undo `index_of`."""
    return sum(parameters[1:]) + parameters[0] * index


def check_cost(cost: Any) -> None:
    """Refuse what is not a distribution of costs."""
    if not isinstance(cost, Cost):
        raise InvalidEconomy(
            f"cost is {shown(cost)}. Give LogisticCost(...), ExponentialCost(...) or "
            "PowerCost(...)."
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class LogisticCost(Cost):
    """A cost under which the share ``1 / (1 + exp((location - gap) / scale))`` takes the option.

    Its two parameters can match any share and any elasticity. Some people's cost is negative.

    Examples
    --------
    >>> LogisticCost(location=[1, 1.5], scale=0.25).paid_in
    'utility'
    """

    location: float | Array
    scale: float | Array
    _by_type: ClassVar = {"scale": {"above": 0}, "location": {}}
    _range, _mean = (-math.inf, math.inf), 0.0

    def _shares(self, index: Any, arithmetic: Arithmetic) -> Shares:
        up, down = arithmetic["softplus"](index), arithmetic["softplus"](-index)
        return Shares(arithmetic["exp"](-down), arithmetic["exp"](-up), -down)

    def _quantile(self, rank: Any, arithmetic: Arithmetic) -> Any:
        return arithmetic["log"](rank / (1 - rank) + 1e-100)


@dataclass(frozen=True, kw_only=True, eq=False)
class ExponentialCost(Cost):
    """A cost under which the share ``1 - exp(-gap / mean)`` takes the option.

    Examples
    --------
    >>> ExponentialCost(mean=0.5).mean
    0.5
    """

    mean: float | Array
    _by_type: ClassVar = {"mean": {"at_least": 0}}
    _range, _mean = (0.0, math.inf), 1.0

    def _shares(self, index: Any, arithmetic: Arithmetic) -> Shares:
        costly = -arithmetic["expm1"](-index)
        return Shares(costly, arithmetic["exp"](-index), costly)

    def _quantile(self, rank: Any, arithmetic: Arithmetic) -> Any:
        return -arithmetic["log"](1 - rank)


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerCost(Cost):
    """A cost under which the share ``(gap / highest) ** exponent`` takes the option.

    The exponent is the share's elasticity to the gap, and is one number for all types.

    Examples
    --------
    >>> PowerCost(highest=2, exponent=0.5).exponent
    0.5
    """

    highest: float | Array
    exponent: float
    _by_type: ClassVar = {"highest": {"above": 0}}
    _range = (0.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("exponent", number("exponent", self.exponent, above=0, below=100))

    def _shares(self, index: Any, arithmetic: Arithmetic) -> Shares:
        costly = index**self.exponent
        return Shares(costly, 1 - costly, index - costly * index / (1 + self.exponent))

    def _quantile(self, rank: Any, arithmetic: Arithmetic) -> Any:
        return rank ** (1 / self.exponent)

    @property
    def _mean(self) -> float:
        return self.exponent / (1 + self.exponent)

    @cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """Gauss's rule for this density needs far fewer ranks."""
        from scipy.special import roots_sh_jacobi

        costs, weights = roots_sh_jacobi(12, self.exponent, self.exponent)
        return costs**self.exponent, weights / weights.sum()
