"""The family of bracket tables, with fixed or free thresholds."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models._support.values import Array
from mirrlees_models.planner.ramsey.family import (
    LOWEST_RATE,
    MANY_TYPES,
    UNBOUNDED,
    Bounds,
    Family,
    Segments,
    start,
    values_of,
)
from mirrlees_models.taxes.brackets import Brackets


@dataclass(frozen=True, eq=False)
class BracketFamily(Family):
    """Its coordinates are the grant, the rates, and the logs of the thresholds if they are free."""

    count: int
    thresholds: Array | None = None
    name, is_straight, has_kinks = "brackets", True, True

    @property
    def reach(self) -> tuple[float, float]:
        """The logs of the lowest and highest free threshold."""
        return self.incomes.logs[0] - 8, self.incomes.logs[-1] + self.incomes.fall + 3

    def tax(self, point: Array) -> Brackets:
        logs = point[self.count + 1 :]
        return self._member(point[1 : self.count + 1], logs, point[0] * self.incomes.mean)

    def point(self, tax: Brackets) -> Array:
        logs = np.log(tax.thresholds[1:]) if self.thresholds is None else np.empty(0)
        return np.concatenate([[tax.grant / self.incomes.mean], tax.rates, logs])

    def bounds(self) -> Bounds:
        free = self.count - 1 if self.thresholds is None else 0
        return [UNBOUNDED, *[self.rate_range] * self.count, *[self.reach] * free]

    def flat(self, rate: float) -> Brackets:
        logs = self.incomes.log_at(np.arange(1, self.count) / self.count)
        return self._member(np.full(self.count, rate), logs, 0.0)

    def random(self, generator: np.random.Generator) -> Brackets:
        logs = self.incomes.log_at(generator.beta(0.7, 0.7, self.count - 1))
        logs = logs + (0.2 + self.incomes.fall) * generator.uniform(-1.5, 0.7, self.count - 1)
        rates = generator.uniform(0, 0.85, self.count)
        if self.incomes.logs.size < MANY_TYPES and self.count > 2 and generator.random() < 0.7:
            # With few types, the best table often has a wall in the gap between two of them.
            wall = generator.integers(1, self.count - 1)
            rates, logs = np.where(np.arange(self.count) == wall, 0.95, 0.6 * rates), np.sort(logs)
            if self.thresholds is None:
                gap = self.incomes.logs[: np.searchsorted(self.incomes.logs, logs[wall - 1]) + 1][
                    -2:
                ]
                logs[wall - 1 : wall + 1] = gap[0], (gap[0] + gap[-1]) / 2 + self.incomes.fall
        if self.rate_range[1] < 1 and self.count > 1 and generator.random() < 0.4:
            # Under a cap, the poor can be given more only by a subsidy that makes them work more.
            rates[0] = -generator.uniform(0, 4)
        return self._member(np.clip(rates, *self.rate_range), logs, 0.0)

    def nested(self) -> Family | None:
        if self.count == 1:
            return None
        return BracketFamily(self.incomes, self.count - 1 if self.thresholds is None else 1)

    def embedded(self, tax: Brackets, income: Array) -> list[Brackets]:
        if self.thresholds is not None:
            return [replace(self.flat(float(tax.rates[0])), grant=tax.grant)]
        # Split each bracket in its middle, and the two outer ones also near their far ends.
        ranks = np.interp(tax.thresholds[1:], income, self.incomes.ranks)
        edges = np.concatenate([[0], ranks, [1]])
        middles = [0.02, *(edges[1:] + edges[:-1]) / 2, 0.98]
        splits = 0.9 * np.interp(middles, self.incomes.ranks, income)
        if income.size < MANY_TYPES:
            # Among few types, the lowest split may have nobody below it. And an empty bracket
            # just above a bracket's last type can become a wall, which keeps others from it.
            last = np.searchsorted(income, tax.thresholds[1:]) - 1
            splits = np.append(splits, 1.1 * income[np.union1d(last[last > 0], [0])])
        splits = np.maximum(splits, 2 * math.exp(self.reach[0]))
        tables = (np.union1d(tax.thresholds, [split]) for split in splits)
        found = [
            Brackets(thresholds=table, rates=tax.marginal_rate(table), grant=tax.grant)
            for table in tables
        ]
        if income.size < MANY_TYPES and income[-1] > tax.thresholds[-1]:
            # If what it earns beyond its present income is untaxed, the top type gains at no cost.
            rates = np.append(tax.rates, np.clip(0, *self.rate_range))
            table = np.append(tax.thresholds, income[-1])
            found.append(Brackets(thresholds=table, rates=rates, grant=tax.grant))
        return [each for each in found if each.rates.size == self.count]

    def _member(self, rates: Array, logs: Array, grant: float) -> Brackets:
        thresholds = self.thresholds
        if thresholds is None:
            apart = 1e-5 * np.arange(logs.size)
            thresholds = np.append(0, np.exp(np.maximum.accumulate(np.sort(logs) - apart) + apart))
        return Brackets(thresholds=thresholds, rates=rates, grant=grant)

    def declare(self) -> None:
        model, brackets = self.model, range(self.count)
        model.grant = pyo.Var()
        model.rates = pyo.Var(brackets, bounds=(LOWEST_RATE, 1))
        model.thresholds = pyo.Var(brackets)
        for k, threshold in enumerate([0.0] if self.thresholds is None else self.thresholds):
            model.thresholds[k].fix(float(threshold))
        thresholds = model.thresholds
        if self.thresholds is None:
            for k in brackets[1:]:
                thresholds[k].bounds = tuple(np.exp(self.reach).tolist())
            model.order = pyo.Constraint(
                brackets[2:], rule=lambda _, k: (1 + 1e-6) * thresholds[k - 1] <= thresholds[k]
            )
        # What is left to someone at each threshold.
        model.corners = pyo.Var(brackets)
        model.continuity = pyo.Constraint(
            brackets,
            rule=lambda _, k: (
                model.corners[k]
                == (self.consumption(2 * k - 1, thresholds[k]) if k else model.grant)
            ),
        )

    def write(self, tax: Brackets) -> None:
        model = self.model
        start([model.grant, *model.rates.values()], [tax.grant, *tax.rates])
        start(model.thresholds.values(), tax.thresholds)
        start(model.corners.values(), tax.thresholds - tax(tax.thresholds))

    def read(self) -> Brackets:
        model = self.model
        return Brackets(
            thresholds=values_of(model.thresholds),
            rates=values_of(model.rates),
            grant=model.grant.value,
        )

    def consumption(self, segment: int, income: Any) -> Any:
        model, k = self.model, segment // 2
        if segment % 2 == 0:
            return model.corners[k]
        return model.corners[k] + (1 - model.rates[k]) * (income - model.thresholds[k])

    def rate(self, segment: int, income: Any) -> Any:
        return self.model.rates[segment // 2]

    def limit_rates(self, name: str, level: Any, way: int) -> None:
        self._limit_each(name, list(self.model.rates.values()), level, way)

    def segments(self, tax: Brackets, income: Array) -> Segments:
        brackets = np.searchsorted(tax.thresholds, income, side="right") - 1
        return 2 * brackets + (income > tax.thresholds[brackets])
