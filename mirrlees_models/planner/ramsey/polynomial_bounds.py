"""Linear conditions under which a polynomial is not negative anywhere from 0 to infinity.

With t = 3 s / (1 - s), the polynomial times (1 - s)**degree is one in s from 0 to 1. On each short
piece of that range it lies above its least Bernstein coefficient. So the conditions are sufficient,
and ask for about 1e-5 more than is needed where the polynomial touches 0 between two ends.
"""

from functools import cache
from math import comb

import numpy as np

from mirrlees_models.values import Array

_PIECES, _MIDDLE = 128, 3.0


@cache
def nonnegativity_rows(degree: int) -> Array:
    """Return the rows whose products with the coefficients, constant first, must be 0 or more."""
    whole = np.diag([_MIDDLE**k / comb(degree, k) for k in range(degree + 1)])
    rows = [whole[-1]]
    for piece in range(_PIECES):
        for j in range(degree):
            points = whole
            for s in np.array([piece] * (degree - j) + [piece + 1] * j) / _PIECES:
                points = (1 - s) * points[:-1] + s * points[1:]
            rows.append(points[0])
    return np.array(rows)
