"""Whether a user has changed a model that this package built."""

from typing import Any

import numpy as np

from mirrlees_models.ipopt.compiler import compile_model
from mirrlees_models.planner.model import build
from mirrlees_models.planner.problem import Problem


def is_changed(model: Any) -> bool:
    """Return whether the model differs from a new one of its economy."""
    problem: Problem = model._problem
    program = compile_model(model)
    built = compile_model(build(problem.economy, problem.mechanism, problem.form))
    limits = ("lower", "upper", "row_lower", "row_upper", "offset")
    if program.blocks.keys() != built.blocks.keys():
        return True
    if not all(np.array_equal(getattr(built, name), getattr(program, name)) for name in limits):
        return True
    before, now = (each.functions.values(built.start) for each in (built, program))
    return not np.array_equal(before, now)
