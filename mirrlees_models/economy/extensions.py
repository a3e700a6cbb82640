"""What an economy may declare beyond the standard problem. Only `mirrlees` solves these."""

import dataclasses
import keyword
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mirrlees_models.economy.expressions import FUNCTIONS, expression_text
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.errors import InvalidEconomy, NotApplicable
from mirrlees_models.taxes.entries import fraction
from mirrlees_models.values import Array, Value, array, flag, number, shown

# Names that expressions, or a result's columns, already use.
_TAKEN = {
    *FUNCTIONS,
    *("consumption", "income", "hours", "wage", "mass", "utility", "group", "grant"),
    *("marginal_rate", "average_rate", "employment", "participation_tax_rate"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits(Value):
    """Limits on policy. A result gives each one's shadow price and welfare cost.

    Parameters
    ----------
    max_marginal_rate, min_marginal_rate
        Fractions. They hold for the schedule at every income, also between the types' incomes.
    min_consumption
        The least that anyone may consume, in the units of income.
    grant
        What someone with no income consumes. Anyone may choose that.
    pareto_improving
        Leave no type below its utility under the status quo.

    Examples
    --------
    >>> Limits(max_marginal_rate=0.5).given
    {'max_marginal_rate': 0.5}
    """

    max_marginal_rate: float | None = None
    min_marginal_rate: float | None = None
    grant: float | None = None
    pareto_improving: bool = False
    min_consumption: float | None = None

    def __post_init__(self) -> None:
        self._set("pareto_improving", flag("pareto_improving", self.pareto_improving))
        for name in self.given.keys() - {"pareto_improving"}:
            limits = {"below": 1} if name.endswith("rate") else {"at_least": 0}
            if name.endswith("rate") and number(name, getattr(self, name)) > 1:
                fraction(name, getattr(self, name))  # It catches a percentage.
            self._set(name, number(name, getattr(self, name), **limits))

    @property
    def given(self) -> dict[str, Any]:
        """The limits that are set, by name."""
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return {
            name: value
            for name, value in values.items()
            if (value if name == "pareto_improving" else value is not None)
        }

    def without(self, *names: str) -> "Limits":
        """Return the other limits."""
        return Limits(**{name: value for name, value in self.given.items() if name not in names})


@dataclass(frozen=True, kw_only=True, eq=False)
class Tagging(Value):
    """Groups that the government can observe. Each has its own schedule, under one budget.

    Parameters
    ----------
    groups
        Each type's group, in the order in which the types were given. With `shares`, it is
        the groups' names instead, and every type is in every group.
    shares
        Each group's share of the population.
    wage_factors
        What multiplies the wages in each group. It needs `shares`.

    Examples
    --------
    >>> Tagging(groups=["short", "tall"], shares=[1, 1], wage_factors=[0.9, 1.1]).names
    ['short', 'tall']
    """

    groups: tuple[str, ...]
    shares: Array | None = None
    wage_factors: Array | None = None

    def __post_init__(self) -> None:
        if isinstance(self.groups, str | Mapping) or not isinstance(self.groups, Iterable):
            raise InvalidEconomy(f'groups is {shown(self.groups)}. Give a list: ["young", "old"].')
        self._set("groups", tuple(map(str, self.groups)))
        if self.shares is None:
            if self.wage_factors is not None:
                raise InvalidEconomy("wage_factors needs shares. Give each group's share too.")
            return
        if len(self.names) < len(self.groups):
            raise InvalidEconomy("groups repeats a name. With shares, name each group once.")
        for name in ("shares", "wage_factors"):
            if getattr(self, name) is not None:
                self._set(name, _one_each(name, getattr(self, name), len(self.groups), "groups"))

    @property
    def names(self) -> list[str]:
        """The groups, in the order in which they first appear."""
        return list(dict.fromkeys(self.groups))


@dataclass(frozen=True, kw_only=True, eq=False)
class Traits(Value):
    """Hidden traits besides the wage, by name.

    `Separable` and `GHH` know "frisch", "labor_weight", "risk_aversion" and "basic_needs",
    which is taken from consumption. A `CustomUtility` may use any name.

    Parameters
    ----------
    by_type
        A trait's value for each type, in the order in which the types were given.
    independent
        A trait's possible values. Every type is split into all their combinations.
    shares
        The shares of an independent trait's values. They are equal by default.

    Examples
    --------
    >>> Traits(independent={"frisch": [0.25, 1]}).names
    ['frisch']
    """

    by_type: Mapping[str, Any] = field(default_factory=dict)
    independent: Mapping[str, Any] = field(default_factory=dict)
    shares: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in ("by_type", "independent", "shares"):
            named = _named(key, getattr(self, key), "frisch = [0.25, 1]").items()
            self._set(key, {name: tuple(array(f"{key}.{name}", v).tolist()) for name, v in named})
        if not self.names:
            raise InvalidEconomy("traits names no trait. Give by_type or independent.")
        for name in self.by_type.keys() & self.independent.keys():
            raise InvalidEconomy(f"independent.{name} is in by_type too. Keep one of the two.")
        for name, shares in self.shares.items():
            if name not in self.independent:
                raise InvalidEconomy(f"shares.{name} has no values. Add independent.{name}.")
            _one_each(f"shares.{name}", shares, len(self.independent[name]), "values")

    @property
    def names(self) -> list[str]:
        return [*self.by_type, *self.independent]


@dataclass(frozen=True, kw_only=True, eq=False)
class Participation(Value):
    """A utility cost of working at all, which is exponentially distributed within each type.

    If work leaves a type ``s`` better off than the grant, a share ``1 - exp(-s / mean_cost)``
    of it works.

    Parameters
    ----------
    mean_cost
        One number, or one for each type in the order in which the types were given.
    hours
        Fixes every worker's hours, so that income is ``hours * wage``. A worker can still take
        a job that pays less, but none that pays more.

    Examples
    --------
    >>> Participation(mean_cost=0.5).mean_cost
    0.5
    """

    mean_cost: float | Array
    hours: float | None = None

    def __post_init__(self) -> None:
        listed = isinstance(self.mean_cost, Iterable) and not isinstance(self.mean_cost, str)
        self._set(
            "mean_cost", (array if listed else number)("mean_cost", self.mean_cost, at_least=0)
        )
        if self.hours is not None:
            self._set("hours", number("hours", self.hours, above=0))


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
        named = _named("parameters", self.parameters, "leisure_weight = 1.5").items()
        self._set("parameters", {name: number(f"parameters.{name}", v) for name, v in named})

    @property
    def inner_curvature(self) -> float:
        raise NotApplicable("Only the method mirrlees handles a custom utility. Use that.")


def _named(key: str, table: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InvalidEconomy(f"{key} is {shown(table)}. Give values by name, such as {example}.")
    for name in table:
        if not str(name).isidentifier() or keyword.iskeyword(name) or name in _TAKEN:
            raise InvalidEconomy(f"{key} has the name {shown(name)}. Give another, of one word.")
    return table


def _one_each(name: str, values: Any, count: int, what: str) -> Array:
    values = array(name, values)
    if values.size != count or values.min() <= 0:
        raise InvalidEconomy(
            f"{name} is {shown(values.tolist())}. Give a number above 0 for each of the {count} "
            f"{what}."
        )
    return values
