"""One tax from a family for each group. Without tags there is one group."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.planner.ramsey.families import Bounds, Family
from mirrlees_models.values import Array

GroupTaxes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class GroupFamilies:
    """Its coordinates are those of each group's tax in turn. Its methods are those of `Family`."""

    family: Family
    groups: list[str]

    @property
    def name(self) -> str:
        return self.family.name

    def taxes(self, point: Array) -> GroupTaxes:
        parts = point.reshape(len(self.groups), -1)
        return {
            group: self.family.tax(part) for group, part in zip(self.groups, parts, strict=True)
        }

    def point(self, taxes: GroupTaxes) -> Array:
        return np.concatenate([self.family.point(taxes[group]) for group in self.groups])

    def bounds(self) -> Bounds:
        return self.family.bounds() * len(self.groups)

    def for_all(self, tax: Any) -> GroupTaxes:
        return dict.fromkeys(self.groups, tax)

    def starts(self, count: int, seed: int) -> list[GroupTaxes]:
        """Return a flat tax and then random ones. Their budgets are not closed."""
        generator, family = np.random.default_rng(seed), self.family
        drawn = [
            {group: family.random(generator) for group in self.groups} for _ in range(count - 1)
        ]
        return [self.for_all(family.flat(float(np.clip(0.3, *family.rate_range)))), *drawn]

    def nested(self) -> "GroupFamilies | None":
        poorer = self.family.nested()
        return replace(self, family=poorer) if poorer else None

    def embedded(self, taxes: GroupTaxes, found: Allocation) -> list[GroupTaxes]:
        earned = np.sort(found.income[self.family.incomes.rows])
        members = [self.family.embedded(taxes[group], earned) for group in self.groups]
        return [dict(zip(self.groups, each, strict=True)) for each in zip(*members, strict=False)]
