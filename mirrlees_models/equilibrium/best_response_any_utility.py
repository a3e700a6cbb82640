"""Each household's best income under a tax, for any utility formula.

Income is cut into narrow cells on which the tax is smooth. A local maximum is a cell's end, or a
root of the first-order condition in a cell over which that condition changes sign.

A kernel interprets the formula, so it is compiled only once for all utilities.
"""

import numpy as np

from mirrlees_models._support.kernels import kernel, leaf_kernel
from mirrlees_models._support.tolerances import NEAR_LOG
from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.expressions import Expression
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.utility import Utility
from mirrlees_models.taxes.pieces import on_piece, piece_at
from mirrlees_models.taxes.schedule import Tax

# Choices tie if they differ by less than this share of consumption.
_TIE = 1e-13
# A formula's steps, with each type's constants.
Steps = tuple[Rows, Array]
_STEPS = (
    *("constant", "consumption", "income", "hours", "neg", "log", "exp", "sqrt"),
    *("add", "sub", "mul", "truediv", "pow", "within", "crra", "centred_crra"),
)
_CONSTANT, _CONSUMPTION, _INCOME, _HOURS, _NEG, _LOG, _EXP, _SQRT = range(8)
_ADD, _SUB, _MUL, _DIV, _POW, _WITHIN, _CRRA, _CENTRED_CRRA = range(8, 16)


def search_incomes(economy: Economy, rows: Rows, tax: Tax, *, ordered: bool) -> Array:
    """Return the best incomes: -1 where none is possible, and infinity where more is always better.

    `ordered` says that no type in `rows` earns less than the one before, which saves most of the
    work.
    """
    utility, wages = economy.utility, economy.wages[rows]
    low, high = np.log(wages[[0, -1]])
    logs = np.arange(low - 9, high + 5, 1 / 16), np.arange(low - 21, high + 21, 1 / 2)
    kinks = tax.breakpoints
    nodes = np.unique(
        np.concatenate([[0], np.exp(np.concatenate(logs)), kinks, kinks * (1 + 1e-13)])
    )
    formulas = [postfix(utility, f, rows) for f in (utility.choice_formula, utility.mrs_formula)]
    income = _best_incomes(tax.pieces, nodes, formulas[0], formulas[1], wages, ordered)
    return np.where(income >= nodes[-2], np.inf, income)


@kernel
def _best_incomes(
    pieces: Array, nodes: Array, value: Steps, mrs: Steps, wages: Array, ordered: bool
) -> Array:
    # For each node: consumption, and the share kept of the last unit and of the next.
    at, cells = np.empty((nodes.size, 3)), np.empty(nodes.size, np.int64)
    for k in range(nodes.size):
        due, rate = on_piece(pieces, piece_at(pieces, nodes[k], False), nodes[k])
        cells[k] = piece_at(pieces, nodes[k], True)
        at[k] = nodes[k] - due, 1 - rate, 1 - on_piece(pieces, cells[k], nodes[k])[1]
    incomes, stack = np.empty(wages.size), np.empty(value[0].size + mrs[0].size)
    pending = [(0, wages.size - 1, 0, nodes.size - 1)]
    while pending:
        low, high, first, last = pending.pop()
        i = (low + high) // 2
        person = value[0], value[1][i], mrs[0], mrs[1][i], wages[i], stack
        incomes[i], k = _best_between(pieces, nodes, at, cells, first, last, person)
        narrow = ordered and incomes[i] >= 0
        if low < i:
            pending.append((low, i - 1, first, min(k + 2, last) if narrow else last))
        if i < high:
            pending.append((i + 1, high, max(k - 1, first) if narrow else first, last))
    return incomes


@leaf_kernel
def _value(person: tuple, consumption: float, income: float) -> float:
    value = run_formula(person[0], person[1], consumption, income, person[4], person[5])
    return value if consumption >= 0 and value < np.inf else -np.inf


@leaf_kernel
def _mrs(person: tuple, consumption: float, income: float) -> float:
    return run_formula(person[2], person[3], consumption, income, person[4], person[5])


@kernel
def _best_between(
    pieces: Array, nodes: Array, at: Array, cells: Rows, first: int, last: int, person: tuple
) -> tuple[float, int]:
    """Return the best income from one node to another, and the node at or below it."""
    best, best_node, most = -1.0, first, -np.inf
    before, here = -np.inf, _value(person, at[first, 0], nodes[first])
    mrs = _mrs(person, at[first, 0], nodes[first])
    for k in range(first, last + 1):
        after, next_mrs = -np.inf, np.nan
        if k < last:
            after = _value(person, at[k + 1, 0], nodes[k + 1])
            next_mrs = _mrs(person, at[k + 1, 0], nodes[k + 1])
        rises = here == -np.inf or at[k, 2] > mrs
        falls = after == -np.inf or not at[min(k + 1, last), 1] > next_mrs
        for interior in (False, True):
            income, consumption, value = nodes[k], at[k, 0], here
            if interior and k < last and rises and falls and max(here, after) > -np.inf:
                income = _root(pieces, cells[k], nodes[k], nodes[k + 1], here > -np.inf, person)
                consumption = income - on_piece(pieces, cells[k], income)[0]
                value = _value(person, consumption, income)
            elif interior or here < max(before, after) or here == -np.inf:
                continue
            tie = 1e3 * _TIE * abs(_value(person, 1.001 * consumption, income) - value)
            # A root must win against the node beside it, which rounding could favour.
            bonus = 2 * tie if interior and nodes[k + 1] > nodes[k] * (1 + 1e-9) else 0.0
            if value + bonus > most + tie:
                best, best_node, most = income, k, value + bonus
        before, here, mrs = here, after, next_mrs
    return best, best_node


@leaf_kernel
def _root(
    pieces: Array, piece: int, low: float, high: float, low_is_possible: bool, person: tuple
) -> float:
    """Return where utility stops rising, by secant steps that are kept inside the bracket."""
    old, old_gap, income = np.nan, np.nan, np.nan
    for step in range(200):
        if not low < income < high or (step > 8 and step % 2):
            income = (low + high) / 2
        due, rate = on_piece(pieces, piece, income)
        gap = 1 - rate - _mrs(person, income - due, income)
        if _value(person, income - due, income) == -np.inf or np.isnan(gap):
            gap = -np.inf if low_is_possible else np.inf
        if abs(gap) <= 4e-15 * abs(1 - rate):
            return income
        low, high = (income, high) if gap > 0 else (low, income)
        if high - low <= 1e-15 * high:
            break
        income, old, old_gap = income - gap * (income - old) / (gap - old_gap), income, gap
    return low if low_is_possible else high


def postfix(utility: Utility, formula: Expression, rows: Rows) -> tuple[Rows, Array]:
    """Return a formula's steps, and for each of these types the constant that each step pushes."""
    nodes = list(formula.nodes())
    codes, constants = np.zeros(len(nodes), np.int64), np.zeros((rows.size, len(nodes)))
    for place, node in enumerate(nodes):
        if node.kind == "number" or node.leaf in utility.constants:
            given = utility.constants.get(node.leaf, node.leaf)
            constants[:, place] = given[rows] if np.ndim(given) else given
        else:
            codes[place] = _STEPS.index(node.leaf or node.kind)
    return codes, constants


@leaf_kernel
def run_formula(codes: Rows, constants: Array, c: float, y: float, w: float, stack: Array) -> float:
    """Return a formula at consumption c, income y and wage w. `stack` is scratch space."""
    top = -1
    for place in range(codes.size):
        code = codes[place]
        if code <= _HOURS:
            top += 1
            stack[top] = (constants[place], c, y, y / w)[code]
        elif code <= _SQRT:
            stack[top] = _unary(code, stack[top])
        else:
            top -= 1
            stack[top] = _binary(code, stack[top], stack[top + 1])
    return stack[0]


@kernel
def scalar_centred_crra(amount: float, curvature: float) -> float:
    """Return `economy.arithmetic.centred_crra` of one number."""
    power = 1 - curvature
    if curvature == 0 or not amount >= 0:
        return amount if curvature == 0 else -np.inf
    if abs(power) < NEAR_LOG:
        return np.expm1(power * np.log(amount)) / power if power else np.log(amount)
    return amount**power / power


@kernel
def _unary(code: int, x: float) -> float:
    if code == _NEG:
        return -x
    if code == _LOG:
        return np.log(x)
    return np.exp(x) if code == _EXP else np.sqrt(x)


@kernel
def _binary(code: int, x: float, y: float) -> float:
    if code <= _SUB:
        return x + y if code == _ADD else x - y
    if code <= _DIV:
        return x * y if code == _MUL else x / y
    if code == _POW:
        return x**y
    if code == _WITHIN:
        return np.nan if y < 0 else x
    value = scalar_centred_crra(x, y)
    return value + 1 / (1 - y) if code == _CRRA and 0 < abs(1 - y) < NEAR_LOG else value
