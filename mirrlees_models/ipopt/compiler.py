"""From a Pyomo model to a `Program`, in one walk over its expressions."""

import gc
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from scipy.sparse import coo_array

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.ipopt.components import check_components, only_objective
from mirrlees_models.ipopt.functions import Functions, Terms
from mirrlees_models.ipopt.program import Program
from mirrlees_models.ipopt.shapes import Derivatives, Shape, shape_of
from mirrlees_models.values import Array

_SUMS = (nodes.LinearExpression, nodes.SumExpression)
_TWO_SIDED = (nodes.EqualityExpression, nodes.InequalityExpression)
_MONOMIAL = nodes.MonomialTermExpression
_PRODUCTS = (nodes.MonomialTermExpression, nodes.ProductExpression)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, whose passes over a growing model double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@collector_paused()
def compile_model(model: Any) -> Program:
    """Compile a model's active objective and constraints. Fixed variables become numbers."""
    check_components(model)
    objective = only_objective(model)
    walk, blocks, sense = _Walk(), {}, int(objective.sense)
    constraints: list[Any] = []
    limits = []
    try:
        for block in model.component_objects(pyo.Constraint, active=True):
            active = {index: row for index, row in block.items() if row.active}
            rows = slice(len(constraints), len(constraints) + len(active))
            if active or block.is_indexed():
                blocks[block.name] = (list(active) if block.is_indexed() else None, rows)
            for current in active.values():
                constraints.append(current)
                limits.append(walk.constraint(current.expr))
        current = objective
        offset = walk.row((current.expr, sense))
        functions = walk.functions()
    except (ValueError, ArithmeticError, TypeError, RecursionError) as error:
        raise InvalidEconomy(f"Cannot compile {current.name}: {error}") from None
    for row in _rows_with_bad_numbers(functions, offset):
        name = [*constraints, objective][row].name
        raise InvalidEconomy(f"{name} has a NaN or an infinity in it. Check its numbers.")
    if not walk.variables:
        raise InvalidEconomy("Every variable of the model is fixed. Free at least one.")
    row_lower, row_upper = np.array(limits, dtype=float).reshape(-1, 2).T.copy()
    return Program(
        functions,
        walk.variables,
        constraints,
        blocks,
        walk.column_by_id,
        *_start_and_bounds(walk.variables),
        row_lower,
        row_upper,
        sense,
        offset,
    )


def compile_expressions(expressions: Iterable[Any]) -> tuple[Functions, list[Any]]:
    """Return expressions, less their constants, as rows, and the variable of each column."""
    walk = _Walk()
    for expression in expressions:
        walk.row((expression, 1.0))
    return walk.functions(), walk.variables


def row_sides(relation: Any) -> tuple[Any, Any]:
    """Return the sides of a two-sided constraint. Its row is the first less the second.

    A multiplier is the gain from raising the second. Python may have swapped an equality's sides,
    so a side with no variables goes second wherever it stands.
    """
    first, second = relation.args
    if relation.__class__ is nodes.EqualityExpression and not _has_variables(first):
        return second, first
    return first, second


def _has_variables(node: Any) -> bool:
    if node.__class__ in native_numeric_types or not node.is_potentially_variable():
        return False
    return node.is_variable_type() or any(map(_has_variables, node.args))


def _rows_with_bad_numbers(functions: Functions, offset: float) -> Iterator[int]:
    linear = functions.linear.tocoo()
    yield from linear.row[~np.isfinite(linear.data)]
    for terms in functions.terms:
        yield from terms.rows[~np.isfinite(terms.coefficients + terms.numbers.sum(axis=1))]
    if not math.isfinite(offset):
        yield -1


def _start_and_bounds(variables: list[Any]) -> tuple[Array, Array, Array]:
    # Variables share a few domains, and testing one takes long.
    for variable in {id(variable.domain): variable for variable in reversed(variables)}.values():
        if not variable.is_continuous():
            raise InvalidEconomy(
                f"{variable.name} is an integer variable, and Ipopt solves for real ones. "
                "Fix it, and solve once for each value."
            )
    start, lower, upper = np.array([(v.value, *v.bounds) for v in variables], dtype=float).T
    lower, upper = (
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )
    return np.where(np.isnan(start), np.clip(1.0, lower, upper), start), lower, upper


class _Walk:
    """Splits rows into their additive terms: linear ones, and the others by shape."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.column_by_id: dict[int, int] = {}
        self._columns: list[int] = []
        self._entries: list[float] = []
        self._ends: list[int] = []
        self._by_shape: dict[Shape, tuple[list, list, list, list]] = {}

    def constraint(self, relation: Any) -> tuple[float, float]:
        """Add a constraint's row, and return its limits."""
        sides = relation.args
        if isinstance(relation, _TWO_SIDED):
            first, second = row_sides(relation)
            limit = -self.row((first, 1.0), (second, -1.0))
            return (limit if relation.__class__ is nodes.EqualityExpression else -math.inf), limit
        if relation.__class__ is not nodes.RangedExpression or not all(
            map(pyo.is_fixed, sides[::2])
        ):
            raise InvalidEconomy("it is not a plain inequality. Write one for each side.")
        constant = self.row((sides[1], 1.0))
        low, high = (None if side is None else pyo.value(side) - constant for side in sides[::2])
        return -math.inf if low is None else low, math.inf if high is None else high

    def row(self, *parts: tuple[Any, float]) -> float:
        """Add a row that is a weighted sum of expressions, and return its constant."""
        constant = 0.0
        for node, factor in parts:
            constant += self._add(node, factor)
        self._ends.append(len(self._columns))
        return float(constant)

    def functions(self) -> Functions:
        rows = np.repeat(np.arange(len(self._ends)), np.diff(self._ends, prepend=0))
        entries = np.array(self._entries, dtype=float)
        size = len(self._ends), len(self.variables)
        linear = coo_array((entries, (rows, np.array(self._columns, np.int64))), size).tocsr()
        linear.eliminate_zeros()
        groups = []
        for shape, (term_rows, factors, *listed) in self._by_shape.items():
            count = len(term_rows)
            columns = np.array(listed[0]).reshape(count, -1)
            numbers = np.array(listed[1], dtype=float).reshape(count, -1)
            derivatives = Derivatives(shape, columns.shape[1], numbers.shape[1], count)
            factors_array = np.array(factors, dtype=float)
            groups.append(Terms(derivatives, np.array(term_rows), factors_array, columns, numbers))
        return Functions(linear, groups)

    def _add(self, node: Any, factor: float) -> float:
        kind = node.__class__
        if kind is VarData and not node.fixed:
            self._columns.append(self._column(node))
            self._entries.append(factor)
            return 0.0
        if kind in _PRODUCTS:
            left, right = node.args
            if left.__class__ in native_numeric_types:
                return self._add(right, factor * left) if left else 0.0
            for number, other in ((left, right), (right, left)):
                if pyo.is_fixed(number):
                    return self._add(other, factor * pyo.value(number))
        elif kind in _SUMS:
            constant = 0.0
            for term in node.args:
                # Most of a large model is sums of weighted variables, so those skip a call.
                weight, variable = term.args if term.__class__ is _MONOMIAL else (1.0, term)
                if (
                    variable.__class__ is VarData
                    and weight.__class__ is float
                    and weight
                    and not variable.fixed
                ):
                    column = self.column_by_id.get(id(variable))
                    self._columns.append(self._column(variable) if column is None else column)
                    self._entries.append(factor * weight)
                else:
                    constant += self._add(term, factor)
            return constant
        elif kind in native_numeric_types:
            return factor * node
        elif kind is nodes.NegationExpression:
            return self._add(node.args[0], -factor)
        elif kind is nodes.DivisionExpression and pyo.is_fixed(node.args[1]):
            return self._add(node.args[0], factor / pyo.value(node.args[1]))
        elif node.is_named_expression_type():
            return self._add(node.expr, factor)
        return self._add_by_shape(node, factor)

    def _add_by_shape(self, node: Any, factor: float) -> float:
        slots: dict[int, tuple[int, Any]] = {}
        numbers: list[float] = []
        shape = shape_of(node, slots, numbers)
        if not slots:
            return factor * pyo.value(node)
        columns = [self._column(variable) for _, variable in slots.values()]
        if shape == 0:
            self._columns += columns
            self._entries.append(factor)
        elif factor:
            group = self._by_shape.setdefault(shape, ([], [], [], []))
            group[0].append(len(self._ends))
            group[1].append(factor)
            group[2].extend(columns)
            group[3].extend(numbers)
        return 0.0

    def _column(self, variable: Any) -> int:
        column = self.column_by_id.get(id(variable))
        if column is None:
            column = self.column_by_id[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column
