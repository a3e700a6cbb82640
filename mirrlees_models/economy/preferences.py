"""Utility functions over consumption and labour."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models.values import Array, Value, number


def crra(amount: Any, curvature: float) -> Array:
    """Return ``amount**(1 - curvature) / (1 - curvature)``, or the logarithm at curvature 1."""
    amount = np.asarray(amount, dtype=float)
    if curvature == 0:
        return amount
    with np.errstate(all="ignore"):
        value = np.log(amount) if curvature == 1 else amount ** (1 - curvature) / (1 - curvature)
    return np.where(amount < 0, -np.inf, value)


def inverse_crra(value: Any, curvature: float) -> Array:
    """Return the amount whose `crra` is `value`: zero or infinity outside its range."""
    value = np.asarray(value, dtype=float)
    if curvature == 0:
        return value
    with np.errstate(all="ignore"):
        if curvature == 1:
            return np.exp(value)
        return np.maximum((1 - curvature) * value, 0) ** (1 / (1 - curvature))


@dataclass(frozen=True, kw_only=True, eq=False)
class Preferences(Value, ABC):
    """Utility ``crra(crra(c, inner_curvature) - v, outer_curvature)``, with v the cost of work.

    The bracket is the *surplus*. It ranks bundles as utility does, so incentive constraints
    are written in it. Methods read the two curvatures and need not know the utility's kind.
    """

    risk_aversion: float = 1.0
    frisch: float = 0.5
    labor_weight: float = 1.0

    def __post_init__(self) -> None:
        self._set("risk_aversion", number("risk_aversion", self.risk_aversion, at_least=0))
        self._set("frisch", number("frisch", self.frisch, above=0))
        self._set("labor_weight", number("labor_weight", self.labor_weight, above=0))

    @property
    @abstractmethod
    def inner_curvature(self) -> float:
        """The curvature over consumption alone, which causes income effects."""

    @property
    def outer_curvature(self) -> float:
        """The curvature over the surplus, which changes no household's choice."""
        return self.risk_aversion - self.inner_curvature

    @property
    def labor_power(self) -> float:
        """The power of hours in the cost of work, ``1 + 1/frisch``."""
        return 1 + 1 / self.frisch

    def disutility(self, income: Any, wage: Any) -> Array:
        """Return the cost of earning `income`. At a wage of 0, any income costs infinity."""
        with np.errstate(all="ignore"):
            hours = np.where(np.asarray(income) == 0, 0.0, np.divide(income, wage))
            return self.labor_weight * hours**self.labor_power / self.labor_power

    def surplus(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return the worth of consumption less the cost of work."""
        return crra(consumption, self.inner_curvature) - self.disutility(income, wage)

    def utility(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return utility, which is minus infinity outside its domain."""
        return crra(self.surplus(consumption, income, wage), self.outer_curvature)

    def marginal_utility(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return the derivative of utility in consumption."""
        surplus = self.surplus(consumption, income, wage)
        with np.errstate(all="ignore"):
            inner = np.asarray(consumption, dtype=float) ** -self.inner_curvature
            return inner * surplus**-self.outer_curvature

    def marginal_rate(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return the tax rate at which a household would choose this bundle; NaN at wage 0."""
        with np.errstate(all="ignore"):
            cost = self.labor_weight * np.divide(income, wage) ** (1 / self.frisch) / wage
            return 1 - cost * np.asarray(consumption, dtype=float) ** self.inner_curvature


@dataclass(frozen=True, kw_only=True, eq=False)
class Separable(Preferences):
    """Utility ``u(c) - v``.

    Here ``u(c) = c**(1 - g) / (1 - g)``, or ``log(c)`` at ``g = 1``, and
    ``v = a * (y / w)**(1 + 1/e) / (1 + 1/e)`` for income y at wage w.

    Parameters
    ----------
    risk_aversion
        g, the curvature of u. At 0, utility is quasi-linear.
    frisch
        e, the Frisch elasticity of labour supply.
    labor_weight
        a, the weight on the cost of work.

    Examples
    --------
    >>> float(Separable(risk_aversion=1, frisch=1).utility(consumption=1, income=2, wage=2))
    -0.5
    """

    @property
    def inner_curvature(self) -> float:
        return self.risk_aversion


@dataclass(frozen=True, kw_only=True, eq=False)
class GHH(Preferences):
    """Utility ``u(c - v)``, after Greenwood, Hercowitz and Huffman: no income effects.

    The parameters, u and v are those of `Separable`.

    Examples
    --------
    >>> float(GHH(risk_aversion=2, frisch=1).utility(consumption=1, income=2, wage=2))
    -2.0
    """

    @property
    def inner_curvature(self) -> float:
        return 0.0
