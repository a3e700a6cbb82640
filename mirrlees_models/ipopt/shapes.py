"""The shape of a nonlinear Pyomo term, and its exact derivatives from CasADi.

A shape is the term's tree with its variables and numbers taken out. A rule that is repeated
over a set has one shape, so it is differentiated once and mapped over arrays.
"""

import operator
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from typing import Any

import casadi
import numpy as np
import pyomo.core.expr as nodes

from mirrlees_models.values import Array

# A variable's slot, "number", or an operation's name followed by its arguments' shapes.
Shape = int | str | tuple[Any, ...]

NAMES = {
    nodes.SumExpression: "+",
    nodes.LinearExpression: "+",
    nodes.ProductExpression: "*",
    nodes.MonomialTermExpression: "*",
    nodes.DivisionExpression: "/",
    nodes.PowExpression: "**",
    nodes.NegationExpression: "-",
}
_FUNCTIONS = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "-": operator.neg,
    "abs": casadi.fabs,
    **{name: getattr(casadi, name) for name in _FUNCTIONS.split()},
}


class Derivatives:
    """A shape's value, gradient and Hessian, for many terms at once."""

    def __init__(self, shape: Shape, variable_count: int, number_count: int, terms: int) -> None:
        self.shape = shape
        self._orders, self.hessian_slots = _differentiate(shape, variable_count, number_count)
        self._mapped = [function.map(terms) for function in self._orders]

    def __call__(self, order: int, variables: Array, numbers: Array) -> Array:
        """Return one row for each term: its value, its gradient or its Hessian's nonzeros."""
        result = np.empty((len(variables), self._orders[order].nnz_out(0)))
        if result.size:
            # Buffers spare the copies to and from CasADi's own matrices.
            buffer, evaluate = self._mapped[order].buffer()
            inputs = [np.ascontiguousarray(given).reshape(-1) for given in (variables, numbers)]
            for index, given in enumerate(inputs):
                if given.size:
                    buffer.set_arg(index, given.data)
            buffer.set_res(0, result.reshape(-1).data)
            evaluate()
        return result


@lru_cache(maxsize=256)
def _differentiate(shape: Shape, variable_count: int, number_count: int) -> tuple[Any, Any]:
    variables, numbers = casadi.SX.sym("v", variable_count), casadi.SX.sym("n", number_count)
    term = _build(shape, variables, iter(casadi.vertsplit(numbers) if number_count else []))
    hessian, gradient = casadi.hessian(term, variables)
    results = casadi.densify(term), casadi.densify(gradient), casadi.vertcat(*hessian.nonzeros())
    orders = [
        casadi.Function("term", [variables, numbers], [result], {"cse": True}) for result in results
    ]
    return orders, np.array(hessian.sparsity().get_triplet(), dtype=np.int64)


def _build(shape: Shape, variables: Any, numbers: Iterator[Any]) -> Any:
    if isinstance(shape, tuple):
        return OPERATIONS[shape[0]](*[_build(part, variables, numbers) for part in shape[1:]])
    return next(numbers) if shape == "number" else variables[shape]
