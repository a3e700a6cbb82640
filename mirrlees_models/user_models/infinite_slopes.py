"""Variables that end beside a bound where a slope is infinite, as that of sqrt(q) is at 0."""

from itertools import islice

import numpy as np

from mirrlees_models.ipopt.program import Program
from mirrlees_models.values import Array

# A solve cannot settle on such a bound, so it may end this far from it.
_NEAR = 1e-5
_MOST_NAMED = 3


@np.errstate(all="ignore")
def at_infinite_slopes(program: Program, x: Array) -> list[int]:
    """Return the first few columns that are near a bound at which their own slope is infinite."""
    bounds = np.where(x - program.lower <= program.upper - x, program.lower, program.upper)
    near = np.isfinite(bounds) & (np.abs(x - bounds) <= _NEAR * np.maximum(np.abs(bounds), 1.0))
    functions = program.functions

    def steep(point: Array) -> Array:
        return functions.jacobian_pattern.columns[~np.isfinite(functions.jacobian(point))]

    def steep_alone(column: int) -> bool:
        return column in steep(np.where(np.arange(x.size) == column, bounds, x))

    suspects = np.intersect1d(steep(np.where(near, bounds, x)), np.flatnonzero(near))
    return list(islice(filter(steep_alone, suspects.tolist()), _MOST_NAMED))
