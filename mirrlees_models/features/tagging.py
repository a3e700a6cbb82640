"""Tags: groups that the government can see. Incentive constraints hold only within each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models.economy.feature import Feature, Property
from mirrlees_models.economy.population import Population, shares_of
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array, Value, shown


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
                self._set(name, shares_of(name, getattr(self, name), len(self.groups), "groups"))

    @property
    def names(self) -> list[str]:
        """The groups, in the order in which they first appear."""
        return list(dict.fromkeys(self.groups))

    def _features(self) -> list[Feature]:
        return [Groups(self)]


class Groups(Feature):
    def __init__(self, tagging: Tagging) -> None:
        super().__init__("tagging", Property.ONE_SCHEDULE)
        self._tagging = tagging

    def split(self, population: Population) -> Population:
        tagging, names = self._tagging, self._tagging.names
        if tagging.shares is None:
            code = {name: place for place, name in enumerate(names)}
            groups = population.spread("tagging.groups", [code[name] for name in tagging.groups])
        else:
            population, groups = population.split(tagging.shares)
        if tagging.wage_factors is not None:
            population = replace(population, wages=population.wages * tagging.wage_factors[groups])
        for empty in np.flatnonzero(np.bincount(groups, population.masses) == 0):
            raise InvalidEconomy(
                f"tagging.groups has {names[empty]!r}, whose mass is 0. Remove it."
            )
        return replace(population, groups=groups, group_names=names)

    def listed(self, population: Population) -> dict[str, Any]:
        return {"tagging": Tagging(groups=tuple(population.labels))}

    def columns(self, allocation: Any) -> dict[str, Any]:
        return {"group": allocation.economy.population.labels}
