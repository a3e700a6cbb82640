"""Whether a user has changed a model that this package built, and where.

The model is compared with a new one by the normal forms of their expressions. So the way in which
a formula is written does not matter, and neither do the variables' values. Normal forms are slow to
make, so what is written exactly as in the new model is left out.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, compress, repeat
from operator import is_
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import UnaryFunctionExpression

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.solver.ipopt.compiler import check_components, compile_rows, only_objective
from mirrlees_models.solver.ipopt.matching import arguments_of
from mirrlees_models.solver.user_models.declaration import blocks_with_payoffs
from mirrlees_models.solver.user_models.normal_form import (
    Form,
    NormalForms,
    are_equal,
    combined,
    ratio,
)


@dataclass(frozen=True, eq=False)
class Side:
    """A form that is at most 0, or equal to it. `sign` x the form is the compiled row."""

    constraint: Any
    form: Form
    is_equality: bool
    sign: float = 1.0

    @property
    def name(self) -> str:
        return self.constraint.parent_component().local_name


class Differences:
    """How a model differs from `reference`, which is new, outside the components in `ignored`.

    Attributes
    ----------
    untouched
        The names of our constraints that the model has exactly as they were written.
    matches
        For each of our other constraints, those of the model that are a multiple of it, with the
        factor.
    added, missing
        The model's constraints that match none of ours, and the names of ours that it lacks.
    extra_gain
        What the model's objective gains beyond ours. It is empty if the two are the same.
    relaxed, restricted
        Whether one of our constraints or bounds is missing, and whether there are others.
    own_names
        The names of our variables and constraints.
    changed
        Whether anything differs, even if only a name, the order or the scale of a constraint.
    """

    def __init__(self, model: Any, reference: Any, ignored: Collection[str] = ()) -> None:
        check_components(model)
        pairs = list(_paired_variables(model, reference, ignored))
        self._twins = {id(ours): theirs for ours, theirs in pairs}
        self.forms = forms = NormalForms(dict(self._twins))
        self.untouched = {
            ours.name
            for ours in reference.component_objects(pyo.Constraint)
            if ours.name not in ignored and self._has_untouched(model, ours)
        }
        touched = _active_rows(model, {*ignored, *self.untouched})
        if touched:
            compile_rows(touched)  # It refuses, by name, whatever has no normal form.
        their_sides = list(_sides(forms, touched))
        # A row with many terms may repeat a long one of ours, such as the budget.
        if self.untouched and any(len(side.form) > len(pairs) / 10 for side in their_sides):
            self.untouched, their_sides = set(), list(_sides(forms, _active_rows(model, ignored)))
        our_sides = list(_sides(forms, _active_rows(reference, {*ignored, *self.untouched})))
        self.matches = _matches(our_sides, their_sides)
        known = {side for found in self.matches.values() for side, _ in found}
        self.added = [side for side in their_sides if side not in known]
        self.missing = {ours.name for ours, found in self.matches.items() if not found}
        self.extra_gain = self._extra_gain(only_objective(reference), only_objective(model))

        self.relaxed = bool(self.missing)
        self.restricted = bool(self.added or blocks_with_payoffs(model))
        for variable, theirs in pairs:
            (low, high), (new_low, new_high) = _limits(variable), _limits(theirs)
            self.relaxed |= new_low < low or new_high > high
            self.restricted |= new_low > low or new_high < high
        self.own_names = _names(reference)
        rewritten = self.own_names != _names(model)
        for ours, found in self.matches.items():
            has_equality = any(side.is_equality for side, _ in found)
            self.relaxed |= ours.is_equality and not has_equality
            self.restricted |= has_equality and not ours.is_equality
            rewritten |= not all(_is_unmoved(ours, side, factor) for side, factor in found)
        self.changed = bool(self.extra_gain or self.relaxed or self.restricted or rewritten)

    def same_trees(self, ours: list[Any], theirs: list[Any]) -> bool:
        """Return whether two lists of expressions are written alike, node for node.

        All the nodes of one class and depth are compared at once, as the compiler reads them.
        """
        kinds = list(map(type, ours))
        if kinds != list(map(type, theirs)):
            return False
        for kind in set(kinds):
            chosen = list(map(is_, kinds, repeat(kind)))
            if not self._same_nodes(list(compress(ours, chosen)), list(compress(theirs, chosen))):
                return False
        return True

    def _same_nodes(self, ours: list[Any], theirs: list[Any]) -> bool:
        """Like `same_trees`, for nodes that are all of one class."""
        first = ours[0]
        if first.__class__ in native_numeric_types:
            return ours == theirs
        if first.is_variable_type():
            return all(map(is_, map(self._twins.get, map(id, ours)), theirs))
        if not first.is_potentially_variable():
            return list(map(pyo.value, ours)) == list(map(pyo.value, theirs))
        if first.is_named_expression_type():
            return self._same_definitions(ours, theirs)
        if first.__class__ is UnaryFunctionExpression and (
            [node.getname() for node in ours] != [node.getname() for node in theirs]
        ):
            return False
        own, other = list(map(arguments_of, ours)), list(map(arguments_of, theirs))
        return list(map(len, own)) == list(map(len, other)) and self.same_trees(
            list(chain.from_iterable(own)), list(chain.from_iterable(other))
        )

    def _same_definitions(self, ours: list[Any], theirs: list[Any]) -> bool:
        """Compare each pair of named expressions once, since it may stand in very many places."""
        pairs = {
            (id(own), id(other)): (own.expr, other.expr)
            for own, other in zip(ours, theirs, strict=True)
            if self._twins.get(id(own)) is not other
        }
        if not self.same_trees(*([pair[side] for pair in pairs.values()] for side in (0, 1))):
            return False
        self._twins.update(zip(map(id, ours), theirs, strict=True))
        return True

    def _has_untouched(self, model: Any, ours: Any) -> bool:
        theirs = model.find_component(ours.name)
        if getattr(theirs, "ctype", None) is not pyo.Constraint or not len(ours):
            return False
        relations = [row.expr for row in theirs.values() if row.active]
        own = [row.expr for row in ours.values()]
        return list(ours) == list(theirs) and self.same_trees(own, relations)

    def _extra_gain(self, ours: Any, theirs: Any) -> Form:
        if ours.sense == theirs.sense and self.same_trees([ours.expr], [theirs.expr]):
            return {}
        compile_rows([theirs])
        our_gain, gain = (
            combined([(-int(each.sense), self.forms.of(each.expr))]) for each in (ours, theirs)
        )
        return {} if are_equal(gain, our_gain) else combined([(1.0, gain), (-1.0, our_gain)])


def _paired_variables(
    model: Any, reference: Any, ignored: Collection[str]
) -> Iterator[tuple[Any, Any]]:
    for ours in reference.component_objects(pyo.Var):
        if ours.is_reference() or ours.name in ignored:
            continue
        theirs = model.find_component(ours.name)
        if getattr(theirs, "ctype", None) is not pyo.Var or set(ours.keys()) - set(theirs.keys()):
            raise InvalidEconomy(
                f"The model's own variable {ours.name} was removed or replaced, so no allocation "
                "can be read from it. Fix the variable instead, or start from an empty "
                "ConcreteModel."
            )
        yield from ((variable, theirs[index]) for index, variable in ours.items())


def _names(model: Any) -> list[str]:
    parts = (*model.component_objects(pyo.Var), *model.component_objects(pyo.Constraint))
    return [part.name for part in parts]


def _is_unmoved(ours: Side, theirs: Side, factor: float) -> bool:
    same_place = (ours.name, ours.constraint.index()) == (theirs.name, theirs.constraint.index())
    return same_place and math.isclose(theirs.sign * factor, ours.sign, rel_tol=1e-12)


def _limits(variable: Any) -> tuple[float, float]:
    if variable.fixed and variable.value is not None:
        return variable.value, variable.value
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def _active_rows(model: Any, ignored: Collection[str]) -> list[Any]:
    components = model.component_objects(pyo.Constraint, active=True)
    kept = (component for component in components if component.name not in ignored)
    return [row for component in kept for row in component.values() if row.active]


def _sides(forms: NormalForms, constraints: list[Any]) -> Iterator[Side]:
    for constraint in constraints:
        form, relation = forms.of_row(constraint), constraint.expr
        if len(relation.args) == 2:
            yield Side(constraint, form, isinstance(relation, pyo.expr.EqualityExpression))
            continue
        for sign, limit in ((-1.0, constraint.lb), (1.0, constraint.ub)):
            if limit is not None and not (sign < 0 and constraint.equality):
                side = combined([(sign, form), (-sign, {(): limit})])
                yield Side(constraint, side, constraint.equality, sign)


def _matches(ours: list[Side], theirs: list[Side]) -> dict[Side, list[tuple[Side, float]]]:
    by_terms: dict[frozenset, list[Side]] = {}
    for side in theirs:
        by_terms.setdefault(frozenset(side.form), []).append(side)
    return {
        side: [
            (other, factor)
            for other in by_terms.get(frozenset(side.form), ())
            if (factor := ratio(other.form, side.form))
            and (factor > 0 or other.is_equality or side.is_equality)
        ]
        for side in ours
    }
