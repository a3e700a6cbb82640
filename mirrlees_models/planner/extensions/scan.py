"""The scan of all pairs of types for violated incentive constraints, in numba.

The kernel interprets the utility's formula, so it is compiled once, whatever the formula.
"""

import numpy as np
from numpy.typing import NDArray

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.population import Rows
from mirrlees_models.kernels import kernel
from mirrlees_models.values import Array

_STEPS = "constant consumption income hours neg log exp sqrt add sub mul truediv pow crra"
_CONSTANT, _CONSUMPTION, _INCOME, _HOURS, _NEG, _LOG, _EXP, _SQRT = range(8)
_ADD, _SUB, _MUL, _DIV, _POW, _CRRA = range(8, 14)


def violated_pairs(
    allocation: Allocation, rows: Rows, known: NDArray[np.bool_], tolerance: float, most: int
) -> tuple[list[tuple[int, int]], float]:
    """Return each type with the bundles that tempt it `most`, among `rows` and not yet `known`.

    A bundle tempts if it gains more than `tolerance`, as a share of consumption. The largest
    such gain comes second.
    """
    tastes = allocation.economy.tastes
    steps = tastes.surplus_formula.steps
    codes, constants = np.zeros(len(steps), np.int64), np.zeros((rows.size, len(steps)))
    for place, (kind, value) in enumerate(steps):
        if kind == "number" or (kind == "name" and value in tastes.constants):
            constants[:, place] = value if kind == "number" else tastes.constants[value][rows]
        else:
            codes[place] = _STEPS.split().index(value if kind == "name" else kind)
    to_beat = allocation.surplus + tolerance * allocation.units
    found, highest = _scan(
        codes,
        constants,
        allocation.consumption[rows],
        allocation.income[rows],
        tastes.constants["wage"][rows],
        tastes.most_income[rows],
        to_beat[rows],
        known[np.ix_(rows, rows)],
        most,
    )
    types, ranks = np.nonzero(found >= 0)
    pairs = list(zip(rows[types].tolist(), rows[found[types, ranks]].tolist(), strict=True))
    gains = (highest - allocation.surplus[rows]) / allocation.units[rows]
    return pairs, float(gains[types].max(initial=0.0))


@kernel
def _scan(
    codes: Rows,
    constants: Array,
    consumption: Array,
    income: Array,
    wages: Array,
    most_income: Array,
    to_beat: Array,
    known: NDArray[np.bool_],
    most: int,
) -> tuple[Rows, Array]:
    count, highest = wages.size, np.empty(wages.size)
    found, best, stack = np.full((count, most), -1), np.empty(most), np.empty(codes.size)
    for i in range(count):
        best[:] = to_beat[i]
        for j in range(count):
            if known[i, j] or i == j or income[j] > most_income[i]:
                continue
            surplus = _run(codes, constants[i], consumption[j], income[j], wages[i], stack)
            weakest = best.argmin()
            if best[weakest] < surplus < np.inf:
                best[weakest], found[i, weakest] = surplus, j
        highest[i] = best.max()
    return found, highest


@kernel
def _run(codes: Rows, constants: Array, c: float, y: float, wage: float, stack: Array) -> float:
    top = -1
    for place in range(codes.size):
        code = codes[place]
        if code <= _HOURS:
            top += 1
            stack[top] = (constants[place], c, y, y / wage)[code]
        elif code <= _SQRT:
            stack[top] = _unary(code, stack[top])
        else:
            top -= 1
            stack[top] = _binary(code, stack[top], stack[top + 1])
    return stack[0]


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
    if y == 0 or x < 0:
        return x if y == 0 else -np.inf
    return np.log(x) if y == 1 else x ** (1 - y) / (1 - y)
