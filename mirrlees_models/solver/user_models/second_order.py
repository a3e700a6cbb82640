"""The second-order check of a stationary point, and the starts from which to leave one."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_array, diags_array

from mirrlees_models._support.curvature import descent_direction
from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.conditions import Linearisation
from mirrlees_models.solver.ipopt.options import BINDING_SLACK
from mirrlees_models.solver.ipopt.program import Program

# A curvature or a multiplier below this share of its terms cannot be told from 0.
_NEGLIGIBLE = 1e-6
# Every face of the cone of allowed directions is examined, if the problem is no larger than this.
_MOST_WEAK_ROWS = 8
_MOST_VARIABLES = 300
# Starts lie this far from the point, as a share of each variable's size.
_DISTANCES = (0.1, 0.001)


class Shape(Enum):
    """How the Lagrangian curves in the directions that the binding constraints allow."""

    STRICT = "upward in every direction, so the point is a local optimum"
    FLAT = "downward in none, but in some direction not at all"
    SADDLE = "downward in some direction, so the point is no optimum"
    UNKNOWN = "downward in a direction that constraints with no multiplier may forbid"


@dataclass(frozen=True, eq=False)
class Curvature:
    """The verdict of the check, and the flat or downward direction that it found."""

    shape: Shape
    direction: Array | None = None


def examine(here: Linearisation) -> Curvature:
    """Return the curvature at a point that meets the first-order conditions."""
    conditions, (hessian, jacobian, scale) = here.conditions, _scaled(here)
    # An error of e in the first-order conditions can leave one of sqrt(e) in a flat curvature.
    tolerance = max(_NEGLIGIBLE, 10 * here.residual() ** 0.5)
    held = conditions.is_equality | (np.abs(here.multipliers) > _NEGLIGIBLE * here.multiplier_sizes)
    flat = descent_direction(hessian, jacobian[held], -tolerance)
    if flat is None:
        return Curvature(Shape.STRICT)
    downward = descent_direction(hessian, jacobian[held], tolerance)
    if downward is None:
        return Curvature(Shape.FLAT, flat * scale)
    # A row at its limit with no multiplier forbids a direction, but not the opposite one.
    at_lower = here.values - conditions.lower < BINDING_SLACK * here.row_sizes
    at_upper = conditions.upper - here.values < BINDING_SLACK * here.row_sizes
    weak = (at_lower | at_upper) & ~held
    if not weak.any():
        return Curvature(Shape.SADDLE, downward * scale)
    if weak.sum() > _MOST_WEAK_ROWS or scale.size > _MOST_VARIABLES:
        return Curvature(Shape.UNKNOWN, downward * scale)
    outward = jacobian[weak].toarray() * np.where(at_upper, 1, -1)[weak, None]
    allowed = _descent_in_cone(hessian.toarray(), jacobian[held].toarray(), outward, tolerance)
    if allowed is None:
        return Curvature(Shape.FLAT, downward * scale)
    return Curvature(Shape.SADDLE, allowed * scale)


def nearby_starts(program: Program, x: Array, curvature: Curvature) -> Iterator[Array]:
    """Yield points on both sides of x: along the direction found, and along a random one.

    The random one reaches any other flat directions, of which the check returns only one.
    """
    assert curvature.direction is not None and program.least_sizes is not None
    sizes = np.where(np.abs(x) < 10 * program.least_sizes, 1.0, np.abs(x))
    sizes = np.minimum(sizes, program.upper - program.lower)
    longest = np.max(np.abs(curvature.direction) / sizes, where=sizes > 0, initial=1e-300)
    random = np.random.default_rng(0)
    scattered = sizes * random.uniform(0.5, 1, x.size) * random.choice([-1, 1], x.size)
    for distance in _DISTANCES[: 1 if curvature.shape is Shape.FLAT else None]:
        for move in (curvature.direction / longest, scattered):
            for sign in (1, -1):
                room = 0.9 * (program.lower - x), 0.9 * (program.upper - x)
                step = np.clip(sign * distance * move, *room)
                while step.any() and not np.isfinite(program.functions.values(x + step)).all():
                    step /= 4
                yield x + step


def _scaled(here: Linearisation) -> tuple[Any, Any, Array]:
    """Return the Hessian and the Jacobian, in units that make their terms about 1."""
    conditions, program = here.conditions, here.conditions.program
    functions = program.functions
    weights = np.append(here.multipliers[: conditions.constraint_count], 1.0)
    assert program.least_sizes is not None
    terms = functions.hessian_pattern.matrix(
        functions.hessian_sizes(here.x, weights, program.least_sizes)
    )
    # On a fine grid, linear terms that cancel dwarf the curved ones, and would make all look flat.
    curved = terms @ here.sizes
    share = np.where(curved > 0, _NEGLIGIBLE, 1.0)
    scale = np.sqrt(here.sizes / (share * here.condition_sizes + curved))
    hessian = functions.hessian_pattern.matrix(functions.hessian(here.x, weights))
    slopes = np.nan_to_num(here.slopes, posinf=0.0, neginf=0.0) * scale[conditions.columns]
    size = conditions.lower.size, scale.size
    jacobian = csr_array((slopes, (conditions.rows, conditions.columns)), size)
    return diags_array(scale) @ hessian @ diags_array(scale), jacobian, scale


def _descent_in_cone(hessian: Array, held: Array, outward: Array, tolerance: float) -> Array | None:
    """Return a direction d of negative curvature with held d = 0 and outward d <= 0, if any.

    The lowest curvature in a cone is the lowest eigenvalue on one of its faces.
    """
    held, outward = (
        rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        for rows in (held, outward)
    )
    for count in range(len(outward) + 1):
        for face in combinations(range(len(outward)), count):
            basis = null_space(np.vstack([np.zeros(len(hessian)), held, outward[list(face)]]))
            if not basis.size:
                continue
            values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
            for direction in (basis @ vectors[:, 0], -basis @ vectors[:, 0]):
                if values[0] < -tolerance and (outward @ direction < 1e-9).all():
                    return direction
    return None
