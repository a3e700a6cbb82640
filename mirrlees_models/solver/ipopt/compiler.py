"""From a Pyomo model to a `Program`."""

import math
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo
import pyomo.core.expr as nodes
from pyomo.common.numeric_types import native_numeric_types

from mirrlees_models._support.values import Array
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.solver.ipopt.functions import Functions
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.ipopt.splitting import Split

_TWO_SIDED = (nodes.EqualityExpression, nodes.InequalityExpression)
_FAILURES = (ValueError, ArithmeticError, TypeError, RecursionError)
_TRANSLATED = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var)
# These restrict nothing by themselves. They matter only through an expression that uses them,
# and the compiler reads every expression.
_PASSIVE = {
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Param", "Expression", "ExternalFunction"),
    *("BooleanVar", "Port", "Suffix", "BuildAction", "BuildCheck"),
}
_CASES = "Write each case as ordinary constraints, and solve once for each."
_DISCRETISE = "Discretise the model first, with one of Pyomo's dae transformations."
_REMEDIES = {
    "Arc": "Expand it first, with Pyomo's transformation network.expand_arcs.",
    "Complementarity": _CASES,
    "DerivativeVar": _DISCRETISE,
    "Disjunct": _CASES,
    "Disjunction": _CASES,
    "Integral": _DISCRETISE,
    "LogicalConstraint": _CASES,
    "SOSConstraint": _CASES,
}


def compile_model(model: Any) -> Program:
    """Compile a model's active objective and constraints. Fixed variables become numbers."""
    check_components(model)
    objective = only_objective(model)
    blocks, sense = {}, int(objective.sense)
    constraints: list[Any] = []
    declared = list(model.component_objects(pyo.Constraint, active=True))
    homes = {id(block) for block in declared if not block.is_reference()}
    for block in declared:
        active = {index: row for index, row in block.items() if row.active}
        if block.is_reference():
            # A Reference is another name for rows that the model has already.
            active = {
                i: row for i, row in active.items() if id(row.parent_component()) not in homes
            }
            if not active:
                continue
        rows = slice(len(constraints), len(constraints) + len(active))
        if active or block.is_indexed():
            blocks[block.name] = (list(active) if block.is_indexed() else None, rows)
        constraints += active.values()
    owners = [*constraints, objective]
    split, row_lower, row_upper = compile_rows(owners)
    offset, variables = float(split.constants[-1]), split.variables
    if (row := next(_rows_with_bad_numbers(split.functions, offset), None)) is not None:
        raise InvalidEconomy(
            f"{owners[row].name} has a NaN or an infinity in it. Check its numbers."
        )
    if not variables:
        raise InvalidEconomy("Every variable of the model is fixed. Free at least one.")
    return Program(
        split.functions,
        variables,
        constraints,
        blocks,
        dict(zip(map(id, variables), range(len(variables)), strict=True)),
        *_start_and_bounds(variables),
        row_lower[:-1],
        row_upper[:-1],
        sense,
        offset,
    )


def compile_rows(owners: list[Any]) -> tuple[Split, Array, Array]:
    """Return the rows of constraints and objectives, with their limits, or refuse one by name."""
    try:
        return _rows(owners)
    except _FAILURES:
        raise _first_failure(owners) from None


def compile_expressions(expressions: Iterable[Any]) -> tuple[Functions, list[Any]]:
    """Return expressions, less their constants, as rows, and the variable of each column."""
    split = Split([(expression, 0) for expression in expressions])
    return split.functions, split.variables


@np.errstate(invalid="ignore")
def _rows(owners: list[Any]) -> tuple[Split, Array, Array]:
    lower, upper = np.full(len(owners), -np.inf), np.zeros(len(owners))
    has_lower, has_upper = np.zeros(len(owners), bool), np.ones(len(owners), bool)
    pairs = []
    for row, owner in enumerate(owners):
        relation = owner.expr
        if relation.__class__ is nodes.InequalityExpression:
            pairs.append(relation.args)
        elif isinstance(relation, _TWO_SIDED):
            pairs.append(row_sides(relation))
            if relation.__class__ is nodes.EqualityExpression:
                lower[row], has_lower[row] = 0.0, True
        elif owner.ctype is pyo.Objective:
            pairs.append((relation, 0) if owner.is_minimizing() else (0, relation))
        elif relation.__class__ is nodes.RangedExpression and all(
            map(pyo.is_fixed, relation.args[::2])
        ):
            low, body, high = relation.args
            pairs.append((body, 0))
            has_lower[row], has_upper[row] = low is not None, high is not None
            lower[row], upper[row] = (0.0 if x is None else pyo.value(x) for x in (low, high))
        else:
            raise InvalidEconomy("it is not a plain inequality. Write one for each side.")
    split = Split(pairs)
    return (
        split,
        np.where(has_lower, lower - split.constants, -np.inf),
        np.where(has_upper, upper - split.constants, np.inf),
    )


def _first_failure(owners: list[Any]) -> InvalidEconomy:
    """Return the error of the first row that cannot be compiled, which halving finds."""

    def error_of(some: list[Any]) -> Exception | None:
        try:
            _rows(some)
        except _FAILURES as error:
            return error
        return None

    while half := len(owners) // 2:
        owners = owners[:half] if error_of(owners[:half]) else owners[half:]
    return InvalidEconomy(f"Cannot compile {owners[0].name}: {error_of(owners)}")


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
    # Variables share a few domains and bounds, and Pyomo takes long to work out each one's.
    declared = (map(id, map(attrgetter(name), variables)) for name in ("domain", "_lb", "_ub"))
    firsts: dict[tuple[int, ...], int] = {}
    alike = list(map(firsts.setdefault, zip(*declared, strict=True), range(len(variables))))
    distinct = [variables[place] for place in firsts.values()]
    for variable in {id(variable.domain): variable for variable in reversed(distinct)}.values():
        if not variable.is_continuous():
            raise InvalidEconomy(
                f"{variable.name} is an integer variable, and Ipopt solves for real ones. "
                "Fix it, and solve once for each value."
            )
    start = np.array([variable.value for variable in variables], dtype=float)
    bounds = np.empty((2, start.size))
    bounds.T[list(firsts.values())] = np.array([v.bounds for v in distinct], dtype=float)
    lower, upper = bounds[:, alike]
    lower, upper = (
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )
    return np.where(np.isnan(start), np.clip(1.0, lower, upper), start), lower, upper


def check_components(model: Any) -> None:
    """Raise `InvalidEconomy` if the model has an active component that would be left out."""
    if not model.is_constructed():
        raise InvalidEconomy(
            f"{model.name} is an abstract model. Solve what its create_instance() returns."
        )
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        # Pyomo's solvers read this Suffix as special ordered sets.
        if kind == "Suffix" and component.local_name == "sosno" and len(component):
            kind = "SOSConstraint"
        elif component.ctype in _TRANSLATED or kind in _PASSIVE or _is_empty(component):
            continue
        raise InvalidEconomy(
            f"{component.name} is a component of type {kind}, which Ipopt cannot use. "
            + _REMEDIES.get(kind, "Write it as ordinary constraints, or deactivate it.")
        )


def only_objective(model: Any) -> Any:
    """Return the model's one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InvalidEconomy(
            "The model has 0 active objectives. Declare one, as in "
            "model.profit = pyo.Objective(expr=..., sense=pyo.maximize)."
        )
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise InvalidEconomy(
            f"The model has {len(objectives)} active objectives: {names}. "
            "Keep one, and deactivate the others."
        )
    return objectives[0]


def _is_empty(component: Any) -> bool:
    return component.is_indexed() and not any(
        getattr(member, "active", True) for member in component.values()
    )
