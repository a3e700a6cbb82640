"""Putting a solution into a Pyomo model: for a moment, to evaluate it there, or for good."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import sub
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.compiler import row_sides
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.ipopt.rounds import Round


@contextmanager
def holding(program: Program, x: Array) -> Iterator[None]:
    """Give the model's variables these values inside the block, and their own again after it."""
    before = [(variable, variable.value, variable.stale) for variable in program.variables]
    try:
        set_values(program, x)
        yield
    finally:
        for variable, value, stale in before:
            variable.set_value(value, skip_validation=True)
            variable.stale = stale


def violations(program: Program, x: Array, rows: Iterable[int] | None = None) -> Array:
    """Return how far each constraint is from being met, as a share of its terms.

    Pyomo evaluates the constraints, so a mistake of the compiler's cannot hide a violation.
    If `rows` is given, the others count as met.
    """
    excess = np.zeros(len(program.constraints))
    with holding(program, x):
        for row in range(excess.size) if rows is None else rows:
            excess[row] = _excess(program.constraints[row].expr)
    assert program.least_sizes is not None
    # A variable that should be 0 is left with rounding error from the others.
    least = np.maximum(program.least_sizes, 1e-6 * np.median(np.abs(x)))
    sizes = program.functions.row_sizes(x, least)[:-1]
    return excess / np.where(sizes > 0, sizes, 1.0)


def load_solution_into(model: Any, end: Round) -> None:
    """Set the variables' values, and fill each `dual` Suffix that imports, as Pyomo does."""
    program, point = end.program, end.outcome.point
    set_values(program, point.x)
    fill_duals(model, program.constraints, program.sense * point.multipliers)


def fill_duals(model: Any, constraints: list[Any], slopes: Array) -> None:
    """Fill each `dual` Suffix, given how fast the objective falls as each row's limit rises."""
    for suffix in _dual_suffixes(model):
        if suffix.import_enabled():
            own = set(map(id, suffix.parent_block().component_data_objects(pyo.Constraint)))
            suffix.clear_all_values()
            for constraint, slope in zip(constraints, slopes.tolist(), strict=True):
                if id(constraint) in own:
                    suffix[constraint] = -_orientation(constraint) * slope + 0.0


def warn_of_unfilled_duals(model: Any, load_solutions: bool) -> None:
    """Warn of each `dual` Suffix that a solve will leave as it is."""
    for suffix in _dual_suffixes(model):
        remedies = [] if load_solutions else ["solve with load_solutions=True"]
        if not suffix.import_enabled():
            remedies.insert(0, "declare it with direction=pyo.Suffix.IMPORT")
        if remedies:
            warnings.warn(
                f"The Suffix {suffix.name} will not be filled. To fill it, "
                f"{' and '.join(remedies)}. The result's multipliers hold the same prices.",
                stacklevel=2,
            )


def set_values(program: Program, x: Array) -> None:
    for variable, value in zip(program.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def _excess(relation: Any) -> float:
    try:
        sides = [float(_value(side)) for side in relation.args if side is not None]
    except (ValueError, ArithmeticError, TypeError):
        return math.inf
    if any(map(math.isnan, sides)):
        return math.inf
    if isinstance(relation, pyo.expr.EqualityExpression):
        return abs(sides[0] - sides[1])
    return max(0.0, *map(sub, sides, sides[1:]))


def _value(node: Any) -> Any:
    """Return `pyo.value(node)`, whose walker takes far longer to set up than a short sum takes."""
    kind = node.__class__
    if kind is float:
        return node
    if kind is VarData:
        return node.value
    if kind is LinearExpression:
        return sum(map(_value, node.args))
    if kind is MonomialTermExpression:
        factor, variable = node.args
        return _value(factor) * variable.value
    return pyo.value(node)


def _dual_suffixes(model: Any) -> list[Any]:
    suffixes = model.component_objects(pyo.Suffix, active=True)
    return [suffix for suffix in suffixes if suffix.local_name == "dual"]


def _orientation(constraint: Any) -> int:
    """Return 1 if the compiled row is the body that `pprint` shows, or -1 if it is its negative."""
    relation = constraint.expr
    if len(relation.args) == 3:
        return 1
    first, second = relation.args
    on_the_right = pyo.is_potentially_variable(second) and not pyo.is_potentially_variable(first)
    return 1 if row_sides(relation)[0] is (second if on_the_right else first) else -1
