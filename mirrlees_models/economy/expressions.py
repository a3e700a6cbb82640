"""A user's formula. It is parsed into arithmetic and never run, so a file can hold no code."""

import ast
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import number, shown

# Each function, with its number of arguments.
FUNCTIONS = {"log": 1, "exp": 1, "sqrt": 1, "crra": 2}
_SIGNS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
_LONGEST = 1000
# "number" or "name" with its value, or an operation with its number of arguments.
Step = tuple[str, Any]


@dataclass(frozen=True)
class Expression:
    """A formula in postfix order."""

    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(value for kind, value in self.steps if kind == "name"))

    def evaluate(self, values: Mapping[str, Any], functions: Mapping[str, Callable]) -> Any:
        """Return the formula in any arithmetic: NumPy's or Pyomo's. `functions` has "number"."""
        stack = []
        for kind, value in self.steps:
            if kind == "name":
                stack.append(values[value])
            elif kind == "number":
                stack.append(functions["number"](value))
            else:
                operation = functions.get(kind) or getattr(operator, kind)
                stack[-value:] = [operation(*stack[-value:])]
        return stack[0]


def expression_text(given: Any) -> str:
    """Return a checked formula's text. A Python function is traced, so that it can be saved."""
    text = _traced(given) if callable(given) else given
    if not isinstance(text, str):
        raise InvalidEconomy(f'expression is {shown(text)}. Give text, such as "log(consumption)".')
    parse(text)
    return text


@lru_cache(maxsize=64)
def parse(text: str) -> Expression:
    """Return a formula, or say which part of it is not arithmetic."""
    if len(text) > _LONGEST:
        raise InvalidEconomy(f"expression is longer than {_LONGEST:,} characters. Shorten it.")
    try:
        return Expression(tuple(_steps(ast.parse(" ".join(text.split()), mode="eval").body)))
    except InvalidEconomy:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is nested too deeply")
        raise InvalidEconomy(
            f"expression {shown(text)} cannot be read: {cause}. Write it as in Python, such as "
            '"log(consumption) - hours**2".'
        ) from None


def _steps(node: ast.expr) -> Iterator[Step]:
    match node:
        case ast.Constant(value=int() | float() as value):
            yield "number", number("a number in the expression", value)
        case ast.Name(id=name):
            yield "name", name
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            yield from _steps(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            yield from (*_steps(operand), ("neg", 1))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
            yield from (*_steps(left), *_steps(right), (_SIGNS[type(sign)], 2))
        case ast.Call(ast.Name(id=name), arguments, []) if FUNCTIONS.get(name) == len(arguments):
            yield from (step for argument in arguments for step in _steps(argument))
            yield name, len(arguments)
        case _:
            raise InvalidEconomy(
                f"expression has {shown(ast.unparse(node))}. Use only numbers, names, + - * / and "
                "** (for a power), log(x), exp(x), sqrt(x) and crra(x, curvature)."
            )


def _traced(function: Callable[..., Any]) -> str:
    from pyomo.environ import Var

    try:
        symbols = {name: Var(name=name) for name in inspect.signature(function).parameters}
        for symbol in symbols.values():
            symbol.construct()
        return str(function(**symbols))
    except Exception as error:
        raise InvalidEconomy(
            f"expression cannot be traced ({type(error).__name__}). Write the function with "
            "arithmetic and Pyomo's log, exp and sqrt, with no branches, or give it as text."
        ) from error
