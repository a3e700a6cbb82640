"""The derivative of a formula, as another formula."""

from functools import lru_cache

from mirrlees_models.economy.expressions import Expression, constant, parse

_ZERO, _ONE = constant(0), constant(1)
# For each operation on x and y, its derivative in each argument. None stands for 0.
_PARTIALS = {
    "neg": ("-1",),
    "log": ("1 / x",),
    "exp": ("exp(x)",),
    "sqrt": ("0.5 / sqrt(x)",),
    "add": ("1", "1"),
    "sub": ("1", "-1"),
    "mul": ("y", "x"),
    "truediv": ("1 / y", "-x / y**2"),
    "pow": ("y * x ** (y - 1)", "x**y * log(x)"),
    "crra": ("x ** -y", None),
    "centred_crra": ("x ** -y", None),
    "within": ("1", None),
}


@lru_cache(maxsize=4096)
def derivative(formula: Expression, name: str) -> Expression:
    """Return the derivative in "consumption" or "income". Hours are income over the wage."""
    if formula.kind == "name" and (formula.leaf, name) == ("hours", "income"):
        return parse("1 / wage")
    if not formula.arguments:
        return _ONE if formula.leaf == name else _ZERO
    bound = dict(zip("xy", formula.arguments, strict=False))
    total = _ZERO
    for argument, text in zip(formula.arguments, _PARTIALS[formula.kind], strict=True):
        if text and (inner := derivative(argument, name)) != _ZERO:
            outer = parse(text).rewritten(lambda node: bound.get(node.leaf, node))
            term = inner if outer == _ONE else outer
            if _ONE not in (inner, outer):
                term = Expression("mul", (outer, inner))
            total = term if total == _ZERO else Expression("add", (total, term))
    return total
