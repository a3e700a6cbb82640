"""What a user's changes to a planner's model mean for its economy, and for its result."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.planner.problem import problem_of
from mirrlees_models.results.remarks import on_the_gain, why_withheld
from mirrlees_models.results.solution import Solution
from mirrlees_models.solver.ipopt.options import LEAST_SIZE
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.ipopt.rounds import Round
from mirrlees_models.solver.user_models.differences import Differences
from mirrlees_models.solver.user_models.normal_form import Form, are_equal

_INCENTIVES = {"downward", "upward", "midpoint"}
# A result's readers give these keys of `parameters` a meaning of their own.
_RESERVED = {"objective", "groups", "limits", "tagging", "value_of_public_funds"}
# These compare welfare with that under another policy, or price it.
_COMPARISONS = {"loss_pct", "share_of_gain", "winner_share", "loser_share", "gain_pct"}


class Changes(Differences):
    """How a model differs from the one that its economy would give.

    Attributes
    ----------
    replaced
        Those of "utility", "welfare" and "budget" that the model cannot be shown to share with
        its economy. Utility includes the wages.
    own_incentives
        Whether the user has written incentive constraints in place of ours.
    budget_rows
        Each constraint that is our budget, and the multiple of ours that its row is.
    """

    def __init__(self, model: Any, reference: Any, ignored: Collection[str] = ()) -> None:
        super().__init__(model, reference, ignored)
        self._model = model
        if "resources" in self.untouched:
            self.budget_rows = [(model.resources, 1.0)]
        else:
            found = next(found for ours, found in self.matches.items() if ours.name == "resources")
            self.budget_rows = [(side.constraint, side.sign * factor) for side, factor in found]
        self.own_incentives = bool(self.missing & _INCENTIVES) and any(
            side.name != "resources" and len(self._bundles_in(side.form)) > 1 for side in self.added
        )
        kept = {
            "utility": self._keeps_utility(model) and self._keeps_amounts(model, reference),
            "welfare": not self.extra_gain,
            "budget": bool(self.budget_rows),
        }
        self.replaced = tuple(name for name, same in kept.items() if not same)
        self.changed |= bool(self.replaced)

    @property
    def is_another_problem(self) -> bool:
        """Whether the model is more than its economy's own problem in other words."""
        return bool(self.replaced or self.relaxed or self.restricted)

    def is_added(self, variable: Any) -> bool:
        """Return whether a variable component is the user's."""
        # A variable that a feature declared only for the solve is no longer in any model.
        in_model = variable is not None and variable.parent_block() is not None
        return in_model and variable.name not in self.own_names

    def least_size(self, variable: Any) -> float:
        """Return a component's least size. Ours need none, and can be far smaller than a user's."""
        return LEAST_SIZE if self.is_added(variable) else 0.0

    def _keeps_utility(self, model: Any) -> bool:
        """Return whether the model shows that households still have the economy's utility."""
        if "production" in self.missing:
            return False
        if self.budget_rows and not self.extra_gain:
            return True
        incentives = [found for ours, found in self.matches.items() if ours.name in _INCENTIVES]
        if self.untouched & _INCENTIVES:
            return not self.own_incentives
        if incentives:
            return any(incentives) and not self.own_incentives
        has_tax = problem_of(model).mechanism.spends_all
        return has_tax or bool(self.budget_rows) or not self._bundles_in(self.extra_gain)

    def _keeps_amounts(self, model: Any, reference: Any) -> bool:
        """Return whether `consumption` and `income`, if they are expressions, are still ours."""
        for ours in (reference.consumption, reference.income):
            theirs, form = model.component(ours.name), self.forms.of
            if ours.ctype is pyo.Expression and getattr(theirs, "ctype", None) is pyo.Expression:
                if set(theirs.keys()) != set(ours.keys()):
                    return False
                if self.same_trees(list(ours.values()), [theirs[i] for i in ours]):
                    continue
                if not all(are_equal(form(theirs[i]), form(ours[i])) for i in ours):
                    return False
        return True

    @cached_property
    def _bundle_of(self) -> dict[int, int]:
        return {
            atom: index
            for name in problem_of(self._model).variables.names
            for index, variable in self._model.component(name).items()
            for monomial in self.forms.of(variable)
            for atom, _ in monomial
        }

    def _bundles_in(self, form: Form) -> set[int]:
        """Return the bundles on which a form depends."""
        found = set()
        for atom in {atom for monomial in form for atom, _ in monomial}:
            found |= self._bundles_in(self.forms.atoms[atom].argument)
            if atom in self._bundle_of:
                found.add(self._bundle_of[atom])
        return found


def as_changed(solution: Solution, model: Any, changes: Changes, end: Round) -> Solution:
    """Return a model's solution with what its changes add, and without what they make untrue."""
    if not changes.changed:
        return solution
    return _with_true_figures(_with_user_values(solution, model, changes, end), changes)


def _with_user_values(solution: Solution, model: Any, changes: Changes, end: Round) -> Solution:
    """Return a solution with the objective, each added variable and the price of the budget."""
    parameters = {"objective": end.objective, **solution.parameters}
    for variable in model.component_objects(pyo.Var):
        if changes.is_added(variable):
            name, found = variable.name, end.read(variable.values()).tolist()
            key = f"variable {name}" if name in _RESERVED or name in parameters else name
            parameters[key] = found if variable.is_indexed() else found[0]
    if changes.budget_rows and not changes.replaced:
        price = sum(
            factor * float(end.outcome.point.multipliers[_row_of(end.program, constraint)])
            for constraint, factor in changes.budget_rows
        )
        named = solution.multipliers.get("resources")
        if not (isinstance(named, float) and math.isclose(named, price, rel_tol=1e-12)):
            parameters["value_of_public_funds"] = price + 0.0
    return replace(solution, parameters=parameters, changed=True)


def _with_true_figures(solution: Solution, changes: Changes) -> Solution:
    """Return a solution without the figures that rest on something that the user replaced."""
    if not (replaced := changes.replaced):
        return solution
    stale = on_the_gain(solution.economy, solution.welfare_gain_pct)
    fields: dict[str, Any] = {
        "welfare_gain_pct": None,
        "parameters": {k: None if k in _COMPARISONS else v for k, v in solution.parameters.items()},
        "extra_columns": {k: v for k, v in solution.extra_columns.items() if k not in _COMPARISONS},
        "notes": (*why_withheld(replaced), *(n for n in solution.notes if n not in stale)),
    }
    if "welfare" in replaced:
        fields["welfare"] = math.nan
    if "budget" in replaced:
        fields["spending"] = math.nan
    if "utility" in replaced:
        fields["marginal_rate"] = np.full(solution.income.size, np.nan)
        for name in ("employment", "participation_tax_rate", "market_wage"):
            fields["extra_columns"].pop(name, None)
    return replace(solution, replaced=replaced, **fields)


def _row_of(program: Program, constraint: Any) -> int:
    """Return a constraint's row by its name, since the program may be that of a copy."""
    indices, rows = program.blocks[constraint.parent_component().name]
    return rows.start + (0 if indices is None else indices.index(constraint.index()))
