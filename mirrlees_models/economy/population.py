"""Every type of an economy, once tags and traits have split the types that were given."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mirrlees_models.economy.extensions import Tagging, Traits
from mirrlees_models.economy.types import MAX_TYPES
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array, read_only

Rows = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Population:
    """One entry for each type, in wage order.

    Attributes
    ----------
    sources
        The place of the given type that each comes from.
    groups
        The place of its group in `group_names`.
    """

    sources: Rows
    wages: Array
    masses: Array
    groups: Rows
    group_names: list[str]
    traits: dict[str, Array]

    @cached_property
    def members(self) -> list[Rows]:
        """The rows of each group."""
        return [np.flatnonzero(self.groups == group) for group in range(len(self.group_names))]

    @cached_property
    def kinds(self) -> Rows:
        """A label that types share if they differ only in the wage."""
        features = np.column_stack([self.groups, *self.traits.values()])
        return np.unique(features, axis=0, return_inverse=True)[1].ravel()

    @property
    def labels(self) -> NDArray[np.str_]:
        """The name of each type's group."""
        return np.array(self.group_names)[self.groups]


def populate(types: Any, tagging: Tagging | None, traits: Traits | None) -> Population:
    """Return all combinations of the given types, the groups and the independent traits."""
    independent, given_shares = (traits.independent, traits.shares) if traits else ({}, {})
    shares = [given_shares.get(name, [1.0] * len(values)) for name, values in independent.items()]
    shares.append([1.0] if tagging is None or tagging.shares is None else tagging.shares)
    shape = types.count, *map(len, shares)
    if math.prod(shape) > MAX_TYPES:
        raise InvalidEconomy(
            f"traits and tagging make {math.prod(shape):,} types, and the limit is {MAX_TYPES:,}. "
            "Give fewer wages, or fewer values."
        )
    sources, *places = np.indices(shape).reshape(len(shape), -1)
    wages, masses, groups = types.wages[sources], types.masses[sources], places[-1]
    for share, place in zip(shares, places, strict=True):
        masses = masses * (np.array(share) / sum(share))[place]
    columns = {
        name: one_for_each_type(f"traits.by_type.{name}", values, types.count)[sources]
        for name, values in (traits.by_type if traits else {}).items()
    }
    for (name, values), place in zip(independent.items(), places, strict=False):
        columns[name] = np.array(values)[place]
    names = tagging.names if tagging else ["all"]
    if tagging and tagging.shares is None:
        code = {name: place for place, name in enumerate(names)}
        listed = [code[name] for name in tagging.groups]
        groups = one_for_each_type("tagging.groups", listed, types.count)[sources]
    elif tagging and tagging.wage_factors is not None:
        wages = wages * tagging.wage_factors[groups]
    for empty in np.flatnonzero(np.bincount(groups, masses) == 0):
        raise InvalidEconomy(f"tagging.groups has {names[empty]!r}, whose mass is 0. Remove it.")
    order = np.argsort(wages, kind="stable")
    return Population(
        sources[order],
        read_only(wages[order]),
        read_only(masses[order]),
        groups[order],
        names,
        {name: read_only(values[order]) for name, values in columns.items()},
    )


def one_for_each_type(name: str, values: Any, count: int) -> NDArray[Any]:
    """Return a list that must have an entry for each given type."""
    if len(values) != count:
        raise InvalidEconomy(
            f"{name} has {len(values):,} entries for {count:,} types. Give one for each type, in "
            "the order of the types."
        )
    return np.array(values)
