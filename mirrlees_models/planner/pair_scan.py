"""The scan of all pairs of types for violated incentive constraints, in numba."""

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.best_response_any_utility import postfix, run_formula


def violated_pairs(
    allocation: Allocation, rows: Rows, known: NDArray[np.bool_], tolerance: float, most: int
) -> tuple[list[tuple[int, int]], float]:
    """Return each type with the bundles that tempt it `most`, among `rows` and not yet `known`.

    A bundle tempts if it gains more than `tolerance`, as a share of consumption. The largest
    such gain comes second.
    """
    utility = allocation.economy.utility
    codes, constants = postfix(utility, utility.choice_formula, rows)
    to_beat = allocation.choice_utility + tolerance * allocation.units
    found, highest = _scan(
        codes,
        constants,
        allocation.consumption[rows],
        allocation.income[rows],
        utility.constants["wage"][rows],
        utility.most_income[rows],
        to_beat[rows],
        known[np.ix_(rows, rows)],
        most,
    )
    types, ranks = np.nonzero(found >= 0)
    pairs = list(zip(rows[types].tolist(), rows[found[types, ranks]].tolist(), strict=True))
    gains = (highest - allocation.choice_utility[rows]) / allocation.units[rows]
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
            value = run_formula(codes, constants[i], consumption[j], income[j], wages[i], stack)
            weakest = best.argmin()
            if best[weakest] < value < np.inf:
                best[weakest], found[i, weakest] = value, j
        highest[i] = best.max()
    return found, highest
