"""What a user has changed in a model that this package built.

The model is compared with a new one by the normal forms of their expressions. So names, order and
the way in which a formula is written do not matter, and neither do the variables' values.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.ipopt.compiler import compile_model
from mirrlees_models.ipopt.components import only_objective
from mirrlees_models.ipopt.program import Program
from mirrlees_models.user_models.normal_form import Form, NormalForms, are_equal, combined, ratio

_INCENTIVES = {"downward", "upward", "midpoint"}


@dataclass(frozen=True, eq=False)
class Changes:
    """How a model differs from the one that its economy would give.

    Attributes
    ----------
    replaced
        Those of "utility", "welfare" and "budget" that the model cannot be shown to share with
        its economy. Utility includes the wages.
    relaxed, restricted
        Whether one of our constraints or bounds is missing, and whether there are others.
    own_incentives
        Whether the user has written incentive constraints in place of ours.
    missing
        The names of our constraints that have a row missing.
    budget_rows
        Each constraint that is our budget, and the multiple of ours that its row is.
    own_names
        The names of our variables and constraints.
    rewritten
        Whether the constraints or variables have other names or another order than ours.
    """

    replaced: tuple[str, ...]
    relaxed: bool
    restricted: bool
    own_incentives: bool
    missing: frozenset[str]
    budget_rows: list[tuple[Any, float]]
    own_names: frozenset[str]
    rewritten: bool

    def __bool__(self) -> bool:
        """Whether the problem is not provably the economy's own."""
        return bool(self.replaced or self.relaxed or self.restricted)


@dataclass(frozen=True, eq=False)
class _Row:
    """A form that is at most 0, or equal to it. `sign` x the form is the compiled row."""

    constraint: Any
    form: Form
    is_equality: bool
    sign: float = 1.0


def has_our_variables(model: Any, reference: Any, ignored: Collection[str] = ()) -> bool:
    """Return whether a model still has every variable of a new one, with the same indices."""
    for ours in _variables(reference, ignored):
        theirs = model.find_component(ours.name)
        if getattr(theirs, "ctype", None) is not pyo.Var or not set(ours.keys()) <= set(
            theirs.keys()
        ):
            return False
    return True


def is_untouched(model: Any, program: Program, reference: Any) -> bool:
    """Return whether a model compiles to just what a new one does, term for term.

    This is the usual case, and it takes half as long to see as a comparison of normal forms.
    """
    if _names(model) != _names(reference) or _has_payoff(model):
        return False
    ours, theirs = _structure(compile_model(reference)), _structure(program)
    return len(ours) == len(theirs) and all(
        np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b
        for a, b in zip(ours, theirs, strict=True)
    )


def no_changes(model: Any) -> Changes:
    """Return the `Changes` of a model that is untouched."""
    return Changes(
        replaced=(),
        relaxed=False,
        restricted=False,
        own_incentives=False,
        missing=frozenset(),
        budget_rows=[(model.resources, 1.0)],
        own_names=frozenset(_names(model)),
        rewritten=False,
    )


def find_changes(model: Any, reference: Any, ignored: Collection[str] = ()) -> Changes:
    """Compare a model with `reference`, which is new, except for the components in `ignored`."""
    pairs = [
        (variable, theirs[index])
        for ours in _variables(reference, ignored)
        for theirs in [model.find_component(ours.name)]
        for index, variable in ours.items()
    ]
    forms = NormalForms({id(ours): theirs for ours, theirs in pairs})
    our_rows, their_rows = (list(_rows(forms, each, ignored)) for each in (reference, model))
    matches = _matches(our_rows, their_rows)
    missing = frozenset(_name(row) for row in our_rows if not matches[row])
    known = {found for row in our_rows for found, _ in matches[row]}
    added = [row for row in their_rows if row not in known]
    kinds = [
        (row.is_equality, {found.is_equality for found, _ in matches[row]}) for row in our_rows
    ]
    bounds = [(_limits(ours), _limits(theirs)) for ours, theirs in pairs]

    budget = next(row for row in our_rows if _name(row) == "resources")
    ours, theirs = (_gain(forms, only_objective(each)) for each in (reference, model))
    same_welfare, same_budget = are_equal(theirs, ours), bool(matches[budget])
    links = _Links(forms, model)
    own_incentives = bool(missing & _INCENTIVES) and any(
        _name(row) != "resources" and links.joins_bundles(row.form) for row in added
    )
    if same_welfare and same_budget:
        same_utility = True
    elif incentives := [row for row in our_rows if _name(row) in _INCENTIVES]:
        # Our incentive constraints show that households still have the economy's utility.
        same_utility = not own_incentives and any(matches[row] for row in incentives)
    else:
        rest = combined([(1.0, theirs), (-1.0, ours)])
        has_tax = model._problem.mechanism.spends_all
        same_utility = has_tax or same_budget or not links.bundles_in(rest)
    same_utility &= _has_our_amounts(forms, model, reference) and "production" not in missing
    kept = {"utility": same_utility, "welfare": same_welfare, "budget": same_budget}
    names = [_names(each) for each in (reference, model)]
    return Changes(
        replaced=tuple(name for name, same in kept.items() if not same),
        relaxed=bool(missing)
        or any(equality and True not in found for equality, found in kinds)
        or any(new[0] < old[0] or new[1] > old[1] for old, new in bounds),
        restricted=bool(added)
        or _has_payoff(model)
        or any(not equality and True in found for equality, found in kinds)
        or any(new[0] > old[0] or new[1] < old[1] for old, new in bounds),
        own_incentives=own_incentives,
        missing=missing,
        budget_rows=[(row.constraint, row.sign * factor) for row, factor in matches[budget]],
        own_names=frozenset(names[0]),
        rewritten=names[0] != names[1],
    )


class _Links:
    """Finds which types' bundles a form depends on."""

    def __init__(self, forms: NormalForms, model: Any) -> None:
        self._forms = forms
        self._bundle_of = {
            atom: index
            for name in model._problem.variables.names
            for index, variable in model.component(name).items()
            for monomial in forms.of(variable)
            for atom, _ in monomial
        }

    def bundles_in(self, form: Form) -> set[int]:
        found = set()
        for atom in {atom for monomial in form for atom, _ in monomial}:
            found |= self.bundles_in(self._forms.atoms[atom].argument)
            found |= {self._bundle_of[atom]} if atom in self._bundle_of else set()
        return found

    def joins_bundles(self, form: Form) -> bool:
        return len(self.bundles_in(form)) > 1


def _structure(program: Program) -> list[Any]:
    linear = program.functions.linear
    found = [
        [
            (variable.parent_component().local_name, variable.index())
            for variable in program.variables
        ],
        *(
            program.blocks,
            program.sense,
            program.offset,
            linear.indptr,
            linear.indices,
            linear.data,
        ),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
    ]
    for terms in program.functions.terms:
        found += [
            terms.derivatives.shape,
            terms.rows,
            terms.coefficients,
            terms.columns,
            terms.numbers,
        ]
    return found


def _has_payoff(model: Any) -> bool:
    return any(hasattr(block, "_incentives") for block in model.block_data_objects(active=True))


def _variables(model: Any, ignored: Collection[str]) -> list[Any]:
    found = model.component_objects(pyo.Var)
    return [each for each in found if not each.is_reference() and each.name not in ignored]


def _names(model: Any) -> list[str]:
    parts = (*model.component_objects(pyo.Var), *model.component_objects(pyo.Constraint))
    return [part.name for part in parts]


def _name(row: _Row) -> str:
    return row.constraint.parent_component().local_name


def _limits(variable: Any) -> tuple[float, float]:
    if variable.fixed and variable.value is not None:
        return variable.value, variable.value
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def _gain(forms: NormalForms, objective: Any) -> Form:
    return combined([(-int(objective.sense), forms.of(objective.expr))])


def _rows(forms: NormalForms, model: Any, ignored: Collection[str]) -> Iterator[_Row]:
    for component in model.component_objects(pyo.Constraint, active=True):
        for constraint in () if component.name in ignored else component.values():
            if not constraint.active:
                continue
            form, sides = forms.of_row(constraint), constraint.expr.args
            if len(sides) == 2:
                yield _Row(
                    constraint, form, isinstance(constraint.expr, pyo.expr.EqualityExpression)
                )
                continue
            for sign, limit in ((-1.0, constraint.lb), (1.0, constraint.ub)):
                if limit is not None and not (sign < 0 and constraint.equality):
                    side = combined([(sign, form), (-sign, {(): limit})])
                    yield _Row(constraint, side, constraint.equality, sign)


def _matches(ours: list[_Row], theirs: list[_Row]) -> dict[_Row, list[tuple[_Row, float]]]:
    """Return, for each of our rows, those of theirs that are a multiple of it, with the factor."""
    by_terms: dict[frozenset, list[_Row]] = {}
    for row in theirs:
        by_terms.setdefault(frozenset(row.form), []).append(row)
    return {
        row: [
            (other, factor)
            for other in by_terms.get(frozenset(row.form), ())
            if (factor := ratio(other.form, row.form))
            and (factor > 0 or other.is_equality or row.is_equality)
        ]
        for row in ours
    }


def _has_our_amounts(forms: NormalForms, model: Any, reference: Any) -> bool:
    """Return whether `consumption` and `income`, if they are expressions, are still ours."""
    for ours in (reference.consumption, reference.income):
        theirs = model.component(ours.name)
        if ours.ctype is pyo.Expression and getattr(theirs, "ctype", None) is pyo.Expression:
            if set(theirs.keys()) != set(ours.keys()):
                return False
            if not all(are_equal(forms.of(theirs[i]), forms.of(ours[i])) for i in ours):
                return False
    return True
