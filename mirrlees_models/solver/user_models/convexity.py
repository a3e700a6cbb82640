"""A proof, from its structure, that an expression is convex within its variables' bounds.

The rules are those of Boyd and Vandenberghe's Convex Optimization, chapter 3. "Not known to be
convex" is always a safe answer, and is the answer wherever no rule applies.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from mirrlees_models._support.curvature import descent_direction
from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.user_models.normal_form import (
    Form,
    Monomial,
    NormalForms,
    combined,
    form_of_atom,
)

_ROUNDING = 1e-12


def has_convex_lagrangian(program: Program, objective: Any, multipliers: Array) -> bool:
    """Return whether the objective, and each row times its multiplier, are known to be convex.

    A point that meets the first-order conditions then minimises their sum, which no feasible
    point's objective is below. So it is a global optimum, whatever the rows with no multiplier are.
    """
    forms = NormalForms()
    rows = np.flatnonzero(program.functions.is_nonlinear_row[:-1] & (multipliers != 0))
    # One row that is not convex settles it, so the short rows go first.
    lengths = np.diff(program.functions.jacobian_pattern.starts)[rows]
    try:
        convexity = Convexity(forms)
        return all(
            convexity.is_convex(forms.of_row(program.constraints[row]), np.sign(multipliers[row]))
            for row in rows[np.argsort(lengths)]
        ) and convexity.is_convex(forms.of(objective.expr), program.sense)
    except (ArithmeticError, RecursionError, TypeError, ValueError):
        return False


class Convexity:
    """Applies the rules to the forms that one `NormalForms` made."""

    def __init__(self, forms: NormalForms) -> None:
        self._forms = forms
        self._known: dict[tuple[int, float], bool] = {}

    def is_convex(self, form: Form, sign: float = 1.0) -> bool:
        """Return whether a form is known to be convex or, with a `sign` of -1, concave."""
        doubtful = [m for m, c in form.items() if not self._term(m, 1.0 if sign * c > 0 else -1.0)]
        if not doubtful:
            return True
        # Terms such as x * y are not convex alone, but the quadratic form that they are in may be.
        quadratic = {m: found for m in form if (found := self._as_quadratic(m)) is not None}
        if not quadratic.keys() >= set(doubtful):
            return False
        return _is_semidefinite(combined((sign * form[m], each) for m, each in quadratic.items()))

    def _term(self, monomial: Monomial, sign: float) -> bool:
        """Return whether sign x a monomial is convex."""
        if len(monomial) > 1:
            return self._product(monomial, sign)
        return not monomial or self._power(*monomial[0], sign)

    def _atom(self, number: int, sign: float) -> bool:
        if (number, sign) not in self._known:
            self._known[number, sign] = self._judge_atom(number, sign)
        return self._known[number, sign]

    def _judge_atom(self, number: int, sign: float) -> bool:
        kind, argument = self._forms.atoms[number].kind, self._forms.atoms[number].argument
        if kind in ("variable", "sum"):
            return self.is_convex(argument, sign)
        if kind == "exp":
            return sign > 0 and self.is_convex(argument)
        if kind == "log" and sign < 0:
            return self.is_convex(argument, -1.0)
        if kind == "log":
            return all(c > 0 and self._is_log_convex(m) for m, c in argument.items())
        affine = self.is_convex(argument) and self.is_convex(argument, -1.0)
        return kind in ("abs", "cosh") and sign > 0 and affine

    def _is_log_convex(self, monomial: Monomial) -> bool:
        return all(
            self._forms.atoms[atom].kind == "exp" and power > 0 and self._atom(atom, 1.0)
            for atom, power in monomial
        )

    def _is_affine(self, atom: int) -> bool:
        return self._atom(atom, 1.0) and self._atom(atom, -1.0)

    def _power(self, atom: int, power: float, sign: float) -> bool:
        if power == 1:
            return self._atom(atom, sign)
        (low, high), way = self._forms.atoms[atom].range, 1.0
        if power.is_integer() and low < 0:
            if high > 0:
                return sign > 0 and power > 0 and power % 2 == 0 and self._is_affine(atom)
            # The base is never above 0, so the rules apply to its negative.
            low, way, sign = -high, -1.0, -sign if power % 2 else sign
        if power > 1:
            # If the base may be negative, the set on which it is not must be convex too.
            return sign > 0 and self._atom(atom, way) and (low >= 0 or self._is_affine(atom))
        return (sign > 0) == (power < 0) and self._atom(atom, -way)

    def _product(self, monomial: Monomial, sign: float) -> bool:
        atoms = self._forms.atoms
        if len(monomial) == 2 and monomial[0][1] == monomial[1][1] == 1:
            last = atoms[monomial[1][0]]
            if last.kind == "log" and last.argument == {monomial[:1]: 1.0}:
                return sign > 0 and self._is_affine(monomial[0][0])  # x log x
        for atom, power in monomial:
            signed = power.is_integer() and not atoms[atom].range[0] >= 0
            if (signed and (power < 0 or power % 2)) or not self._atom(atom, -1.0):
                return False
        rising = [atom for atom, power in monomial if power > 0]
        degree = sum(power for _, power in monomial)
        if sign < 0:  # Cobb-Douglas, without increasing returns.
            return len(rising) == len(monomial) and degree <= 1 + _ROUNDING
        if len(rising) == 1:  # Such as income**2 / wage.
            return degree >= 1 - _ROUNDING and self._is_affine(rising[0])
        return not rising

    def _as_quadratic(self, monomial: Monomial) -> Form | None:
        """Return a product of two linear factors multiplied out, or None for anything else."""
        atoms, factors = self._forms.atoms, []
        if [power for _, power in monomial] not in ([2], [1, 1]):
            return None
        for atom, _ in monomial:
            factors.append(
                atoms[atom].argument if atoms[atom].kind == "sum" else form_of_atom(atom)
            )
        product = self._forms.product(factors[0], factors[-1])
        for term in product:
            plain = all(atoms[atom].kind == "variable" for atom, _ in term)
            if not plain or [power for _, power in term] not in ([], [1], [2], [1, 1]):
                return None
        return {term: c for term, c in product.items() if sum(power for _, power in term) == 2}


def _is_semidefinite(quadratic: Form) -> bool:
    if not quadratic:
        return True
    atoms, places = np.unique([(m[0][0], m[-1][0]) for m in quadratic], return_inverse=True)
    half = coo_array((list(quadratic.values()), places.reshape(-1, 2).T), (atoms.size,) * 2)
    matrix = csr_array(half + half.T)
    if not (np.isfinite(matrix.data).all() and (matrix.diagonal() > 0).all()):
        return False
    scale = diags_array(matrix.diagonal() ** -0.5)
    return descent_direction(scale @ matrix @ scale, csr_array((0, atoms.size)), _ROUNDING) is None
