"""What is given in a dynamic economy: a Markov chain of wages, the prices of time, and its file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.formatting import counted
from mirrlees_models._support.values import Array, Value, array, read_only, shown
from mirrlees_models.economy.economy import Government
from mirrlees_models.economy.preferences import Preferences, Separable
from mirrlees_models.economy.types import Types as StaticTypes
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.economy_file import check_format, read_preferences
from mirrlees_models.files.loading import read_preset_or_file
from mirrlees_models.files.overrides import with_overrides
from mirrlees_models.files.sections import (
    Table,
    build,
    check_keys,
    keys_of,
    kind_section,
    section,
)

MAX_TYPES = 100
MAX_PERIODS = 200
# A row of probabilities that were rounded to seven decimals still counts as summing to 1.
_ROW_SUM = 1e-6
FORMAT = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Types(Value):
    """The types, their wages at each age, and the Markov chain by which people move among them.

    Parameters
    ----------
    wages
        A row for each period, with a wage for each type. A type with wage 0 cannot work.
    masses
        Each type's share of people in the first period. They are scaled to sum to 1.
    transition
        Row i has the probability of each type next period, for someone of type i now. Each row
        sums to 1, and zeros are allowed.

    Examples
    --------
    >>> Types(wages=[[1, 2], [1, 3]], masses=[3, 1], transition=[[0.9, 0.1], [0, 1]]).masses
    array([0.75, 0.25])
    """

    wages: Array
    masses: Array
    transition: Array

    def __post_init__(self) -> None:
        masses = array("masses", self.masses, at_least=0)
        count = masses.size
        if count > MAX_TYPES:
            raise InvalidEconomy(
                f"masses has {count:,} entries, and the limit is {MAX_TYPES} types. "
                "Group them into fewer."
            )
        if not masses.any():
            raise InvalidEconomy("masses are all 0. Give at least one type a mass above 0.")
        wages = _matrix("wages", self.wages, count, "period", "[[1, 2], [1, 3]]")
        if len(wages) > MAX_PERIODS:
            raise InvalidEconomy(
                f"wages has {len(wages):,} rows, and the limit is {MAX_PERIODS} periods. "
                "Make each period longer."
            )
        self._set("wages", read_only(wages))
        self._set("masses", StaticTypes(wages=np.ones(count), masses=masses).masses)
        self._set("transition", _stochastic(self.transition, count))
        if not (self.shares * wages).any():
            raise InvalidEconomy(
                "wages are 0 for everyone at every age. Give a wage above 0 to a type that occurs."
            )

    @cached_property
    def shares(self) -> Array:
        """Each type's share of people, with a row for each period."""
        return read_only(self.carried_forward(self.masses))

    def carried_forward(self, amounts: Array) -> Array:
        """Return where amounts that the first period's types hold are, in each period."""
        rows = [amounts]
        for _ in self.wages[1:]:
            rows.append(rows[-1] @ self.transition)
        return np.array(rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class Time(Value):
    """How people and the planner's budget weigh one period against the next.

    Parameters
    ----------
    discount_factor
        The weight of next period's utility against this period's.
    interest_rate
        For one period, such as 0.04. The planner borrows and saves at this rate.
    """

    discount_factor: float
    interest_rate: float

    def __post_init__(self) -> None:
        self._check_number("discount_factor", above=0)
        self._check_number("interest_rate", above=-1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Economy(Value):
    """A dynamic economy. The arguments are the sections of its file.

    Parameters
    ----------
    types, time
        `Types` and `Time`.
    preferences
        `mirrlees_models.Separable`, with a risk aversion above 0. It is each period's utility.
    welfare
        The weights on lifetime utility, by the first period's type. They are 1 by default.
    government
        Its `spending` is for each person in each period, and is 0 by default.

    Examples
    --------
    >>> types = Types(wages=[[1, 2]] * 3, masses=[0.6, 0.4], transition=[[0.9, 0.1], [0.2, 0.8]])
    >>> Economy(types=types, time=Time(discount_factor=0.96, interest_rate=0.04))
    <Dynamic economy: 2 types, 3 periods>
    """

    types: Types
    time: Time
    preferences: Preferences = field(default_factory=Separable)
    welfare: Welfare = field(default_factory=Welfare)
    government: Government = field(default_factory=Government)

    def __post_init__(self) -> None:
        self._check_sections(
            "mm.",
            types="mm.dynamic.Types(...)",
            time="mm.dynamic.Time(...)",
            preferences="mm.Separable(...)",
        )
        self._check_preferences()
        self._check_welfare()
        if self.government.spending_share is not None:
            raise InvalidEconomy(
                "government.spending_share needs a present tax, which a dynamic economy lacks. "
                "Give government.spending, for each person in each period."
            )

    def __repr__(self) -> str:
        return f"<Dynamic economy: {self.size}>"

    @property
    def size(self) -> str:
        """The numbers of types and periods, in words."""
        periods, count = self.types.wages.shape
        return f"{counted(count, 'type')}, {counted(periods, 'period')}"

    @cached_property
    def weighted_masses(self) -> Array:
        """Each first-period type's mass times its welfare weight."""
        return read_only(self.types.masses * self.welfare.weights_at(self.types.wages[0]))

    @property
    def spending(self) -> float:
        """What the government spends for each person in each period."""
        return self.government.spending or 0.0

    @cached_property
    @np.errstate(over="ignore")
    def discounts(self) -> Array:
        """The weight of each period's utility in lifetime utility."""
        return read_only(np.power(self.time.discount_factor, self._periods))

    @cached_property
    @np.errstate(over="ignore")
    def prices(self) -> Array:
        """The present value of one unit of goods in each period."""
        return read_only(np.power(1 + self.time.interest_rate, -self._periods))

    @property
    def _periods(self) -> Array:
        return np.arange(len(self.types.wages), dtype=float)

    def _check_preferences(self) -> None:
        if not isinstance(self.preferences, Separable):
            raise InvalidEconomy(
                "preferences are not of the separable kind, which the dynamic model needs so that "
                'its incentive constraints are linear. Give kind = "separable", or mm.Separable.'
            )
        if self.preferences.risk_aversion == 0:
            raise InvalidEconomy(
                "preferences.risk_aversion is 0, so nothing settles when people consume. "
                "Give a number above 0."
            )

    def _check_welfare(self) -> None:
        if self.welfare.maximin or self.welfare.expression is not None:
            key = "criterion" if self.welfare.maximin else "expression"
            raise InvalidEconomy(
                f"welfare.{key} does not apply: dynamic welfare is a weighted sum of lifetime "
                "utilities. Remove it, and give welfare.weights to favour some types."
            )
        if not self.weighted_masses.any():
            raise InvalidEconomy(
                "welfare.weights are 0 for everyone. Give a type with some mass a weight above 0."
            )
        idle = (self.types.wages[0] == 0) & (self.types.masses > 0)
        unwanted = idle.any() and not self.weighted_masses[idle].any()
        if unwanted and self.preferences.risk_aversion >= 1:
            raise InvalidEconomy(
                "welfare.weights are 0 for the types of wage 0, so they would consume nothing, at "
                "a utility of minus infinity. Give them a weight above 0."
            )


def _matrix(name: str, rows: Any, count: int, row_for: str, example: str) -> Array:
    """Return a list of rows that each have one number for each type."""

    def is_list(value: Any) -> bool:
        plain = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)
        return plain and getattr(value, "ndim", 1) > 0

    listed = list(np.asarray(rows) if hasattr(rows, "columns") else rows) if is_list(rows) else []
    if not listed or not all(map(is_list, listed)):
        raise InvalidEconomy(
            f"{name} is {shown(rows)}. Give a row for each {row_for}, with a number for each "
            f"type, such as {example}."
        )
    checked = [array(f"{name}[{i}]", row, at_least=0) for i, row in enumerate(listed)]
    for i, row in enumerate(checked):
        if row.size != count:
            raise InvalidEconomy(
                f"{name}[{i}] has a length of {row.size}, but masses has {count}. Give a row for "
                f"each {row_for}, with a number for each type."
            )
    return np.array(checked)


def _stochastic(rows: Any, count: int) -> Array:
    transition = _matrix("transition", rows, count, "type", "[[0.9, 0.1], [0.2, 0.8]]")
    if len(transition) != count:
        raise InvalidEconomy(
            f"transition has a length of {len(transition)}, but masses has {count}. "
            "Give a row for each type."
        )
    with np.errstate(over="ignore"):
        sums, by_column = transition.sum(axis=1), transition.sum(axis=0)
    if (wrong := abs(sums - 1) > _ROW_SUM).any():
        i, transposed = wrong.argmax(), (abs(by_column - 1) <= _ROW_SUM).all()
        hint = " The columns do, so try the transpose." if transposed else ""
        raise InvalidEconomy(
            f"transition[{i}] sums to {sums[i]:.9g}. Each row holds the probabilities of next "
            f"period's types, so make it sum to 1.{hint}"
        )
    # Scaling again would change the last bits of a saved economy.
    return read_only(transition / np.where(abs(sums - 1) > 1e-14, sums, 1.0)[:, None])


def load(economy: PathLike, *, overrides: Mapping[str, Any] | None = None) -> Economy:
    """Load a TOML file, or the preset "working-life" or "disability".

    Parameters
    ----------
    overrides
        New values by dotted key. None removes a key.

    Examples
    --------
    >>> load("working-life", overrides={"preferences.frisch": 0.25})
    <Dynamic economy: 3 types, 4 periods>
    """
    document = with_overrides(read_preset_or_file(economy, "dynamic")[0], overrides or {})
    check_format(document.get("format", 1), FORMAT)
    check_keys("", document, ["format", *keys_of(Economy)])
    for name in ("types", "time", "preferences"):
        if name not in document:
            raise InvalidEconomy(
                f"[{name}] is missing, and a dynamic economy needs it. "
                "`mirrlees presets working-life` prints a file to start from."
            )
    return Economy(
        types=build(Types, "types", document["types"]),
        time=build(Time, "time", document["time"]),
        preferences=read_preferences(document["preferences"]),
        welfare=build(Welfare, "welfare", document.get("welfare", {})),
        government=build(Government, "government", document.get("government", {})),
    )


def economy_document(economy: Economy) -> Table:
    """Return the sections of a file that describes this economy."""
    welfare = economy.welfare
    if callable(welfare.weights):
        welfare = Welfare(weights=welfare.weights_at(economy.types.wages[0]))
    return {
        "format": FORMAT,
        "types": section(economy.types),
        "time": section(economy.time),
        "preferences": kind_section({"separable": Separable}, economy.preferences),
        "welfare": section(welfare),
        "government": section(economy.government),
    }
