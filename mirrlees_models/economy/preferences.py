"""The kinds of utility over consumption and labour. Each is written once, as a formula."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array, Value, number
from mirrlees_models.economy.arithmetic import NUMPY
from mirrlees_models.economy.derivatives import derivative
from mirrlees_models.economy.expressions import Expression, expression_text, named_values, parse
from mirrlees_models.errors import NotApplicable

_WORK = "labor_weight / (1 + 1 / frisch) * hours ** (1 + 1 / frisch)"
DISUTILITY = parse(_WORK)
_MARGINAL_WORK = "labor_weight / wage * hours ** (1 / frisch)"
# The parameters of separable and GHH utility, which traits may vary, with the values they allow.
PARAMETER_RANGES: dict[str, dict[str, float]] = {
    "risk_aversion": {"at_least": 0},
    "frisch": {"above": 0},
    "labor_weight": {"above": 0},
    "basic_needs": {},
}


@dataclass(frozen=True)
class Formulas:
    """A utility function, in terms of consumption, income, hours, the wage and parameters.

    Attributes
    ----------
    choice_utility
        It ranks bundles as `utility` does, and may be simpler.
    mrs
        The marginal rate of substitution: the consumption that makes up for one more unit of
        income. If it is None, it is derived.
    """

    utility: Expression
    choice_utility: Expression
    mrs: Expression | None
    parameters: Mapping[str, float]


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
        for name in ("risk_aversion", "frisch", "labor_weight"):
            self._check_number(name, **PARAMETER_RANGES[name])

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
        return self._at(DISUTILITY, 0.0, income, wage)

    def surplus(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return the worth of consumption less the cost of work."""
        return self._at(self._formulas().choice_utility, consumption, income, wage)

    def utility(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return utility, which is minus infinity outside its domain."""
        return self._at(self._formulas().utility, consumption, income, wage)

    def marginal_utility(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return the derivative of utility in consumption."""
        slope = derivative(self._formulas().utility, "consumption")
        shape = np.broadcast(consumption, income, wage).shape
        return self._at(slope, consumption, income, wage) * np.ones(shape)

    def marginal_rate(self, consumption: Any, income: Any, wage: Any) -> Array:
        """Return the tax rate at which a household would choose this bundle; NaN at wage 0."""
        mrs = self._at(mrs_formula(self._formulas()), consumption, income, wage)
        return np.where(np.asarray(wage) > 0, 1 - mrs, np.nan)[()]

    @abstractmethod
    def _formulas(self, traits: Collection[str] = ()) -> Formulas:
        """Return the formulas, for an economy whose types differ in these traits."""

    @property
    def _parameters(self) -> dict[str, float]:
        return {name: getattr(self, name, 0.0) for name in PARAMETER_RANGES}

    @np.errstate(all="ignore")
    def _at(self, formula: Expression, consumption: Any, income: Any, wage: Any) -> Array:
        consumption, income, wage = (np.asarray(x, float) for x in (consumption, income, wage))
        hours = np.where(income == 0, 0.0, income / wage)
        bundle = {"consumption": consumption, "income": income, "wage": wage, "hours": hours}
        return formula.evaluate({**self._formulas().parameters, **bundle}, NUMPY)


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

    def _formulas(self, traits: Collection[str] = ()) -> Formulas:
        spare = _spare_consumption(traits)
        utility = parse(f"crra({spare}, risk_aversion) - {_WORK}")
        mrs = parse(f"{_MARGINAL_WORK} * ({spare}) ** risk_aversion")
        return Formulas(utility, utility, mrs, self._parameters)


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

    def _formulas(self, traits: Collection[str] = ()) -> Formulas:
        surplus = f"{_spare_consumption(traits)} - {_WORK}"
        utility = parse(f"crra({surplus}, risk_aversion)")
        return Formulas(utility, parse(surplus), parse(_MARGINAL_WORK), self._parameters)


@dataclass(frozen=True, kw_only=True, eq=False)
class CustomUtility(Preferences):
    """Utility as a formula in `consumption`, `income`, `wage`, `hours` and any traits.

    Parameters
    ----------
    expression
        Text with `+ - * / **`, log, exp, sqrt and crra(x, curvature). Or a function whose
        arguments have those names, written with Pyomo's log, exp and sqrt.
    parameters
        The values of any other names in it.

    Examples
    --------
    >>> CustomUtility(expression=lambda consumption, hours: consumption - hours**2).expression
    'consumption - hours**2'
    """

    expression: Any
    parameters: Mapping[str, float] = field(default_factory=dict)
    risk_aversion: Any = field(default=None, init=False, repr=False)
    frisch: Any = field(default=None, init=False, repr=False)
    labor_weight: Any = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        self._set("expression", expression_text(self.expression))
        named = named_values("parameters", self.parameters, "leisure_weight = 1.5").items()
        self._set("parameters", {name: number(f"parameters.{name}", v) for name, v in named})

    @property
    def inner_curvature(self) -> float:
        raise NotApplicable(
            "A custom utility has no constant curvature. Use Separable or GHH preferences here."
        )

    def _formulas(self, traits: Collection[str] = ()) -> Formulas:
        utility = parse(self.expression)
        return Formulas(utility, utility, None, self.parameters)


def mrs_formula(formulas: Formulas) -> Expression:
    """Return the marginal rate of substitution as it was given, or else as a ratio of slopes."""
    if formulas.mrs is not None:
        return formulas.mrs
    cost, worth = (derivative(formulas.choice_utility, name) for name in ("income", "consumption"))
    return Expression("truediv", (Expression("neg", (cost,)), worth))


def _spare_consumption(traits: Collection[str]) -> str:
    return "consumption - basic_needs" if "basic_needs" in traits else "consumption"
