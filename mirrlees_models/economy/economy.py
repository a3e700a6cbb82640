"""The economy that every method solves."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mirrlees_models._support.values import (
    Array,
    Value,
    at_most_one,
    read_only,
    shown,
    whole_number,
)
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.choices import Choices
from mirrlees_models.economy.crossing import crosses_once_in_each_kind
from mirrlees_models.economy.feature import Feature, Features, Property
from mirrlees_models.economy.features.continuum import Continuum
from mirrlees_models.economy.features.limits import Limits
from mirrlees_models.economy.features.margins.couples import Couples
from mirrlees_models.economy.features.margins.migration import Migration
from mirrlees_models.economy.features.margins.participation import Participation
from mirrlees_models.economy.features.production import Production
from mirrlees_models.economy.features.tagging import Tagging
from mirrlees_models.economy.features.traits import Traits
from mirrlees_models.economy.grid import Regridded, WageGrid
from mirrlees_models.economy.law import Law
from mirrlees_models.economy.population import Population
from mirrlees_models.economy.preferences import CustomUtility, Preferences
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.utility import Utility
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.errors import InvalidEconomy, NotApplicable
from mirrlees_models.taxes.dollars import in_dollars_of, year_of
from mirrlees_models.taxes.schedule import Tax, check_tax


@dataclass(frozen=True, kw_only=True, eq=False)
class Government(Value):
    """What the tax must pay for, beyond transfers. Give one of the two; the default is nothing.

    Parameters
    ----------
    spending
        For each person, in the units of income. A negative value is outside revenue.
    spending_share
        As a share of output under the present tax, or under no tax if the economy has none.
    """

    spending: float | None = None
    spending_share: float | None = None

    def __post_init__(self) -> None:
        at_most_one("government", spending=self.spending, spending_share=self.spending_share)
        self._check_optional("spending")
        self._check_optional("spending_share", below=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Units(Value):
    """How printed tables and figures show money. Results stay in the economy's own units.

    Parameters
    ----------
    money_per_unit
        The money that one unit of income stands for.
    mean_income
        Or the money that mean income under the present tax stands for.
    currency
        A label, such as "$".
    dollar_year
        The year whose dollars that money is. US law of another year is put into them.
    """

    money_per_unit: float | None = None
    mean_income: float | None = None
    currency: str = ""
    dollar_year: int | None = None

    def __post_init__(self) -> None:
        at_most_one("units", money_per_unit=self.money_per_unit, mean_income=self.mean_income)
        for name in ("money_per_unit", "mean_income"):
            self._check_optional(name, above=0)
        if not isinstance(self.currency, str):
            raise InvalidEconomy(f'currency is {shown(self.currency)}. Give text, such as "$".')
        if self.dollar_year is not None:
            year = whole_number("dollar_year", self.dollar_year, at_least=0, at_most=9999)
            self._set("dollar_year", year)


@dataclass(frozen=True, kw_only=True, eq=False)
class Economy(Value):
    """Everything that is given. The arguments are the sections of an economy file.

    Only what was declared is stored, so `dataclasses.replace` leaves nothing stale.

    Parameters
    ----------
    types
        `Types`, or a `WageGrid`.
    preferences
        `Separable`, `GHH` or a `CustomUtility`.
    welfare, government, units
        By default utilitarian, with no spending and no unit of money.
    status_quo
        The present tax, against which gains are measured.
    law
        The consumption tax and the smoothing that turn any law into the tax that people face.
    limits, tagging, participation, migration, couples, traits, production
        Features, which take the economy beyond the standard problem. Most can be combined.

    Attributes
    ----------
    wages, masses, weights
        One entry for each type, in wage order: the order of every table and model.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> types = mm.Types(wages=[2, 1], masses=[0.4, 0.6])
    >>> Economy(types=types, preferences=mm.Separable(frisch=0.5)).masses
    array([0.6, 0.4])
    """

    types: Types | WageGrid | Regridded
    preferences: Preferences
    welfare: Welfare = field(default_factory=Welfare)
    government: Government = field(default_factory=Government)
    status_quo: Tax | None = None
    law: Law = field(default_factory=Law)
    units: Units = field(default_factory=Units)
    limits: Limits = field(default_factory=Limits)
    tagging: Tagging | None = None
    participation: Participation | None = None
    migration: Migration | None = None
    couples: Couples | None = None
    traits: Traits | None = None
    production: Production | None = None

    def __post_init__(self) -> None:
        self._check_sections(
            types="Types(...) or WageGrid(...)",
            preferences="Separable(...), GHH(...) or CustomUtility(...)",
            status_quo="a tax schedule, such as HSV(...)",
        )
        if self.status_quo is not None and (year := year_of(self.status_quo)):
            # A present tax that is US law dates the economy, unless that has a year of its own.
            year, unit = self.units.dollar_year or year, self.units.money_per_unit or 1.0
            self._set("units", replace(self.units, dollar_year=year))
            self._set("status_quo", in_dollars_of(self.status_quo, year, unit))
        if not self.masses @ self.weights > 0:
            raise InvalidEconomy(
                "welfare.weights are 0 for everyone. Give a type with some mass a weight above 0."
            )
        _ = self.utility
        for feature in self.features:
            feature.validate(self)

    def __repr__(self) -> str:
        parts = [f"{self.wages.size:,} types", str(self.preferences), *self.extensions]
        return f"<Economy: {', '.join(parts)}>"

    @cached_property
    def features(self) -> Features:
        if self.is_continuum:
            return Features([*self._declared_features, Continuum()])
        return Features(self._declared_features)

    @cached_property
    def _declared_features(self) -> list[Feature]:
        margins = self.participation, self.migration, self.couples
        sections = self.limits, self.tagging, *margins, self.traits, self.production
        found = [feature for section in sections if section for feature in section._features()]
        if isinstance(self.preferences, CustomUtility):
            found.append(
                Feature("preferences.expression", Property.COMMON_UTILITY, Property.CONVEX)
            )
        if self.welfare.expression:
            found.append(Feature("welfare.expression", Property.ADDITIVE_WELFARE, Property.CONVEX))
        return found

    @cached_property
    def extensions(self) -> tuple[str, ...]:
        """The keys of the economy's features."""
        return tuple(feature.key for feature in self.features)

    @cached_property
    def population(self) -> Population:
        allowed = all(feature.allows_continuum(self.types) for feature in self._declared_features)
        if self.types.continuum and allowed:
            cells = self._split(replace(Population.of(self.types), is_continuum=True))
            if self._crosses_once(cells):
                return cells
        return self._split(Population.of(self.types))

    def _split(self, population: Population) -> Population:
        # Traits split before tags, which settles the order of types of one wage.
        for feature in reversed(self._declared_features):
            population = feature.split(population)
        return population.take(np.argsort(population.wages, kind="stable"))

    @property
    def is_continuum(self) -> bool:
        """Whether the types stand for all the wages around them, and not for themselves alone."""
        return self.population.is_continuum

    @cached_property
    def is_ordered(self) -> bool:
        """Whether single crossing holds among the types of each group and traits."""
        return self.is_continuum or self._crosses_once(self.population)

    def _crosses_once(self, population: Population) -> bool:
        traits_move_with_wages = population.is_continuum and population.traits
        if not (isinstance(self.preferences, CustomUtility) or traits_move_with_wages):
            return True
        utility = Utility(self.preferences, population, self.welfare.expression)
        return crosses_once_in_each_kind(utility, population)

    @cached_property
    def utility(self) -> Utility:
        return Utility(self.preferences, self.population, self.welfare.expression)

    @cached_property
    def choices(self) -> Choices:
        """The population with a row for each type and option, which is how allocations are held."""
        option = self.features.option
        return option.choices(self.population) if option else Choices.at_work(self.population)

    @cached_property
    def wages(self) -> Array:
        return self.population.wages

    @cached_property
    def masses(self) -> Array:
        return self.population.masses

    @cached_property
    def weights(self) -> Array:
        if isinstance(self.welfare.weights, np.ndarray):
            listed = self.welfare.weights_at(self.own_grid.types.wages)
            return self.population.spread("welfare.weights", listed)
        return read_only(self.welfare.weights_at(self.wages))

    @cached_property
    def own_grid(self) -> Self:
        """The economy before `with_types`, where spending and the status quo are worked out."""
        return replace(self, types=self.types.own) if isinstance(self.types, Regridded) else self

    @cached_property
    def declared(self) -> Self:
        """The economy before `at_wages`."""
        return self

    def at_wages(self, wages: Array | None) -> Self:
        """Return the economy as its households see it at these market wages, if there are any.

        Only `wages` and `utility` change. Types keep their rows, so wages may be out of order.
        An allocation of this economy has the utilities and marginal rates of those wages.
        """
        if wages is None:
            return self
        kept = {name: getattr(self, name) for name in ("declared", "own_grid", "_derived")}
        moved = copy.copy(self)
        vars(moved).update(kept, wages=wages, utility=self.utility.at_wages(wages))
        return moved

    def with_types(self, count: int) -> Self:
        """Return this economy on a grid of `count` types, with spending held where it was."""
        own = self.own_grid
        if count == own.types.count:
            return own
        if not isinstance(own.types, WageGrid):
            raise InvalidEconomy(
                f"types is {shown(count)}, but this economy lists its {own.types.count:,} wages "
                "and has no distribution to regrid. Leave the option out, or give "
                "[types.distribution]."
            )
        return replace(own, types=Regridded(own=own.types, count=count))

    def effective_tax(self, law: Any) -> Any:
        """Return the tax that people face under a law, or under a dict with one for each group.

        The economy's consumption tax is added, and the sum is smoothed. A schedule that came from
        a result is what people face already, and is returned as it is.
        """
        if isinstance(law, Mapping):
            return {name: self.effective_tax(each) for name, each in law.items()}
        check_tax(law)
        return self.law.applied_to(law)

    def social_welfare(self, consumption: Array, income: Array) -> float:
        """Return the planner's objective at an allocation given in wage order."""
        require_supported(self, "social_welfare", [Property.FIXED_WAGES])
        if self.features.second_schedule:
            require_supported(self, "social_welfare", [Property.NO_FIXED_COST])
        columns = {
            "consumption": np.asarray(consumption, float),
            "income": np.asarray(income, float),
        }
        return Allocation.from_columns(self, columns).welfare()

    @cached_property
    def _derived(self) -> dict[str, Any]:
        """What other modules have worked out from this instance. `replace` does not copy it."""
        return {}


def require_supported(economy: object, user: str = "", needs: Iterable[Property] = ()) -> None:
    """Refuse what is not an economy, and one that lacks a property that `user` needs."""
    if not isinstance(economy, Economy):
        raise InvalidEconomy(
            f"economy is {shown(economy)}. Give an Economy: mm.load makes one from a preset's "
            "name or a file."
        )
    for wanted in needs:
        if keys := [feature.key for feature in economy.features if wanted in feature.removes]:
            raise NotApplicable(
                f"{user} cannot handle {', '.join(keys)}, since it needs {wanted.value}. Solve by "
                f"the method mirrlees, or remove {'it' if len(keys) == 1 else 'them'} from the "
                "economy."
            )


def require_status_quo(economy: Economy, use: str) -> None:
    """Refuse an economy with no present tax. `use` says what would be done with that tax."""
    if economy.status_quo is None:
        raise NotApplicable(
            f"{use} the present tax, and this economy has none. Give it a [status_quo]."
        )
