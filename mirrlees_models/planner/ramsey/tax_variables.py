"""Each family's variables and formulas in a Pyomo model.

A *segment* says where on the schedule a household is. Segment 0 is no work. Under brackets,
segment 2k is the kink at threshold k and segment 2k + 1 is inside bracket k. A smooth tax has only
the segments 0 and 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from mirrlees_models.planner.ramsey.bracket_family import BracketFamily
from mirrlees_models.planner.ramsey.families import (
    LOWEST_RATE,
    Family,
    HSVFamily,
    PolylogFamily,
)
from mirrlees_models.planner.ramsey.polynomial_bounds import nonnegativity_rows
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.polylog import Polylog, average_rate_coefficients
from mirrlees_models.values import Array

Segments = NDArray[np.int64]


class TaxVariables(ABC):
    """A view of one tax's variables in a model, or in a group's block of it.

    `tops` are the variables of the incomes that may be the highest under this tax.
    """

    def __init__(self, model: Any, family: Any, tops: list[Any]) -> None:
        self.model, self.family, self._tops = model, family, tops

    @abstractmethod
    def declare(self) -> None:
        """Add the tax's variables to the model."""

    @abstractmethod
    def write(self, tax: Any) -> None:
        """Start the variables that are not fixed at a tax."""

    @abstractmethod
    def read(self) -> Any:
        """Return the tax that the variables hold."""

    @abstractmethod
    def consumption(self, segment: int, income: Any) -> Any:
        """Return the expression for what a worker is left with."""

    @abstractmethod
    def rate(self, segment: int, income: Any) -> Any:
        """Return the expression for a worker's marginal rate."""

    @abstractmethod
    def limit_rates(self, name: str, level: Any, way: int) -> None:
        """Cap the rate (`way` is 1) or floor it, from zero to the highest income that is chosen."""

    def start_limits(self) -> None:
        """Start the variables that `limit_rates` added, from the tax's and the incomes."""
        if (highest := self.model.component("highest_income")) is not None:
            start([highest], [max(top.value for top in self._tops)])
        if (rows := self.model.component("from_the_top")) is not None:
            start(
                self.model.top_coefficients.values(),
                [pyo.value(row.expr.args[1]) for row in rows.values()],
            )

    def _highest_income(self) -> Any:
        model, mean = self.model, self.family.incomes.mean
        if len(self._tops) == 1:
            return self._tops[0] + 1e-12 * mean
        if model.component("highest_income") is None:
            most = 100 * float(np.exp(self.family.incomes.logs[-1] + self.family.incomes.fall))
            model.highest_income = pyo.Var(bounds=(1e-12 * mean, most))
            model.above_all = pyo.Constraint(
                range(len(self._tops)), rule=lambda _, k: self._tops[k] <= model.highest_income
            )
        return model.highest_income

    def _limit_each(self, name: str, rates: list[Any], level: Any, way: int) -> None:
        rows = pyo.Constraint(range(len(rates)), rule=lambda _, k: way * (rates[k] - level) <= 0)
        self.model.add_component(name, rows)

    def least_sizes(self) -> list[tuple[Any, float]]:
        """Return the variables that can start at 0, each with the size at which it matters."""
        return []

    def idle_consumption(self) -> Any:
        """Return what someone with no income is left with."""
        return self.model.grant

    def segments(self, tax: Any, income: Array) -> Segments:
        """Return the segment of each income."""
        return (income > 0).astype(np.int64)


class LinearVariables(TaxVariables):
    def declare(self) -> None:
        self.model.grant = pyo.Var()
        self.model.rate = pyo.Var(bounds=(LOWEST_RATE, 1))

    def write(self, tax: Linear) -> None:
        start([self.model.grant, self.model.rate], [tax.grant, tax.rate])

    def read(self) -> Linear:
        return Linear(rate=self.model.rate.value, grant=self.model.grant.value)

    def consumption(self, segment: int, income: Any) -> Any:
        return self.model.grant + income - self.model.rate * income

    def rate(self, segment: int, income: Any) -> Any:
        return self.model.rate

    def limit_rates(self, name: str, level: Any, way: int) -> None:
        self._limit_each(name, [self.model.rate], level, way)


class HSVVariables(TaxVariables):
    def declare(self) -> None:
        self.model.level = pyo.Var(bounds=(1e-300, None))
        self.model.progressivity = pyo.Var(bounds=self.family.bounds()[1])

    def write(self, tax: HSV) -> None:
        start([self.model.level, self.model.progressivity], [tax.level, tax.progressivity])

    def read(self) -> HSV:
        return HSV(level=self.model.level.value, progressivity=self.model.progressivity.value)

    def consumption(self, segment: int, income: Any) -> Any:
        return self.model.level * pyo.exp((1 - self.model.progressivity) * pyo.log(income))

    def rate(self, segment: int, income: Any) -> Any:
        level, progressivity = self.model.level, self.model.progressivity
        return 1 - level * (1 - progressivity) * pyo.exp(-progressivity * pyo.log(income))

    def limit_rates(self, name: str, level: Any, way: int) -> None:
        # The family's bounds on progressivity make the rate nearest its limit at the top.
        self._limit_each(name, [self.rate(1, self._highest_income())], level, way)

    def idle_consumption(self) -> Any:
        return 0.0


class PolylogVariables(TaxVariables):
    def declare(self) -> None:
        model, powers = self.model, range(self.family.degree + 1)
        model.grant = pyo.Var()
        model.coefficients = pyo.Var(powers)
        model.coefficients[0].bounds = LOWEST_RATE, -LOWEST_RATE
        # With variables of their own for the average rate, each type's expression stays short.
        model.average_coefficients = pyo.Var(powers)
        averages = average_rate_coefficients(list(model.coefficients.values()))
        model.averaging = pyo.Constraint(
            powers, rule=lambda _, i: model.average_coefficients[i] == averages[i]
        )

    def write(self, tax: Polylog) -> None:
        start([self.model.grant, *self.model.coefficients.values()], [tax.grant, *tax.coefficients])
        averages = average_rate_coefficients(values_of(self.model.coefficients).tolist())
        start(self.model.average_coefficients.values(), averages)

    def read(self) -> Polylog:
        return Polylog(
            coefficients=values_of(self.model.coefficients),
            grant=self.model.grant.value,
            reference_income=self.family.reference_income,
        )

    def consumption(self, segment: int, income: Any) -> Any:
        average = self._polynomial(self.model.average_coefficients, income)
        return self.model.grant + income - income * average

    def rate(self, segment: int, income: Any) -> Any:
        return self._polynomial(self.model.coefficients, income)

    def limit_rates(self, name: str, level: Any, way: int) -> None:
        model, degree = self.model, self.family.degree
        if not degree:
            return self._limit_each(name, [model.coefficients[0]], level, way)
        log, powers = (
            pyo.log(self._highest_income() / self.family.reference_income),
            range(degree + 1),
        )

        def from_the_top(_: Any, k: int) -> Any:
            terms = (comb(i, k) * model.coefficients[i] * log ** (i - k) for i in powers[k:])
            return model.top_coefficients[k] == way * ((0 if k else level) - (-1) ** k * sum(terms))

        # The room under the limit, as a polynomial in the log of (highest income / income).
        model.top_coefficients = pyo.Var(powers)
        model.from_the_top = pyo.Constraint(powers, rule=from_the_top)
        rows = nonnegativity_rows(degree).tolist()
        room = [sum(a * model.top_coefficients[k] for k, a in enumerate(row)) for row in rows]
        model.add_component(name, pyo.Constraint(range(len(room)), rule=lambda _, k: room[k] >= 0))

    def least_sizes(self) -> list[tuple[Any, float]]:
        # Under a flat tax all these are 0, and so are the rows that hold them.
        names = "coefficients", "average_coefficients", "top_coefficients"
        blocks = [block for name in names if (block := self.model.component(name)) is not None]
        return [(block[power], 0.01 * 0.3**power) for block in blocks for power in block]

    def steepness(self, income: Any) -> Any:
        """Return the expression for the marginal rate's derivative in log income."""
        coefficients = self.model.coefficients
        return self._polynomial([i * coefficients[i] for i in coefficients][1:], income)

    def _polynomial(self, coefficients: Any, income: Any) -> Any:
        log, total = pyo.log(income / self.family.reference_income), 0
        for i in reversed(range(len(coefficients))):
            # With the variable first, the compiler sees at once that the sum is not a constant.
            total = coefficients[i] + total * log
        return total


class BracketVariables(TaxVariables):
    def declare(self) -> None:
        model, family, brackets = self.model, self.family, range(self.family.count)
        model.grant = pyo.Var()
        model.rates = pyo.Var(brackets, bounds=(LOWEST_RATE, 1))
        model.thresholds = pyo.Var(brackets)
        for k, threshold in enumerate([0.0] if family.thresholds is None else family.thresholds):
            model.thresholds[k].fix(float(threshold))
        thresholds = model.thresholds
        if family.thresholds is None:
            for k in brackets[1:]:
                thresholds[k].bounds = tuple(np.exp(family.reach).tolist())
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


def variables_of(model: Any, family: Family, tops: list[Any]) -> TaxVariables:
    """Return the view of a family's variables in a model."""
    forms = {
        HSVFamily: HSVVariables,
        PolylogFamily: PolylogVariables,
        BracketFamily: BracketVariables,
    }
    return forms.get(type(family), LinearVariables)(model, family, tops)  # type: ignore[abstract]


def start(variables: Iterable[Any], values: Iterable[Any]) -> None:
    """Give values to the variables that are not fixed."""
    for variable, value in zip(variables, values, strict=True):
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def values_of(variables: Any) -> Array:
    """Return the values that an indexed variable holds."""
    return np.array([variable.value for variable in variables.values()], dtype=float)
