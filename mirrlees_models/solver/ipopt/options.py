"""Ipopt's options for each kind of run, and the tolerances of the code around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mirrlees_models._support.values import whole_number

Options = Mapping[str, Any]

MAX_ITERATIONS = 1000
# A first run that succeeds seldom needs 60 iterations. After this many, other engines are quicker.
FEW_ITERATIONS = 100

# Each tolerance is a share of the terms of the row or the condition that it is applied to.
# A row is met if it is no further than this beyond its limits.
FEASIBILITY_TOLERANCE = 1e-10
# Without the crossover's exact answer, a row binds if it is this close to its limit.
BINDING_SLACK = 1e-6
# One objective is better than another only by more than this.
IMPROVEMENT_TOLERANCE = 1e-7
# The crossover ends when its step and the errors of the conditions are this small.
FINAL_STEP = 1e-8
FINAL_ERROR = 1e-11
# A multiplier that is smaller than this has no sign that can be trusted.
SIGN_TOLERANCE = 1e-13
# Rounding alone can cause an error of this size.
ROUNDING = 1e-14
# A user's variable that is nearer to 0 than this has its errors measured against this.
LEAST_SIZE = 1e-4

_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")

COMMON: Options = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "nlp_scaling_method": "none",
    # Functions may have no value beyond a bound, and MUMPS must never see a NaN.
    "bound_relax_factor": 0.0,
    "check_derivatives_for_naninf": "yes",
    # This ordering copes with a dense row.
    "mumps_pivot_order": 6,
    "mumps_pivtol": 1e-6,
}
# What `tee=True` adds: Ipopt's usual log.
SHOW_LOG: Options = {"print_level": 5}

# From a start that may be far from the solution.
COLD_START: Options = {**COMMON, "tol": 1e-10, "mu_strategy": "adaptive"}

# A barrier that is driven far down lets Ipopt see the terms of a type of tiny mass. With the
# usual small pivots, its steps are then so inexact that it crawls.
LOW_BARRIER: Options = {
    **COLD_START,
    "compl_inf_tol": 1e-18,
    "mu_min": 1e-22,
    "acceptable_iter": 25,
    "mumps_pivtol": 1e-2,
    "mumps_pivtolmax": 0.5,
}

# For a run that others will follow if it fails. These make it a third quicker, and end it early.
HASTY: Options = {"mu_oracle": "probing", "min_refinement_steps": 0, "max_resto_iter": 5}

# From just beside a stationary point, which the usual barrier could pull Ipopt back to.
LOCAL_SEARCH: Options = {
    **COMMON,
    **dict.fromkeys(_PUSHES, 1e-6),
    "tol": 1e-10,
    "mu_strategy": "monotone",
    "mu_init": 1e-8,
}

# For a round of the augmented Lagrangian. Its rows are independent and already scaled, so MUMPS's
# own precautions only cost time.
PENALTY_ROUND: Options = {
    **COMMON,
    "mu_strategy": "monotone",
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivtol": 1e-8,
}
# A high penalty needs more exact steps.
LAST_PENALTY_ROUND: Options = {
    **PENALTY_ROUND,
    "compl_inf_tol": 1e-15,
    "min_refinement_steps": 1,
    "mumps_pivtol": 1e-4,
}

# For one of the many programs that a Ramsey search tries. Starts are close, so they are barely
# pushed off their bounds. A program that takes many iterations has assigned households to
# segments that fit no tax, and the search has others to try.
RAMSEY_CANDIDATE: Options = {
    **COMMON,
    **dict.fromkeys(_PUSHES, 1e-6),
    "mumps_pivtol": 1e-10,
    "tol": 1e-9,
    "max_iter": 70,
    "mu_strategy": "adaptive",
}
# In a program of this many variables, a tax's dense columns make MUMPS slow if it permutes them.
LARGE_PROGRAM = 900
UNPERMUTED: Options = {"mumps_permuting_scaling": 0}
# For a start that is nearly optimal, with few bounds that bind. Ipopt's defaults would give every
# bound a multiplier of 1 and discard its estimate of the others, which doubles the iterations.
CLOSE_START: Options = {"bound_mult_init_val": 1e-6, "constr_mult_init_max": 1e12}


def rough_round_options(barrier: float, violation: float) -> Options:
    """Return the options of a penalty round that ends once it is down to these two levels.

    Exact multipliers would be wasted, since the next round has another penalty.
    """
    return {
        **PENALTY_ROUND,
        "barrier_tol_factor": 1e4,
        "acceptable_iter": 1,
        "acceptable_tol": 1.0,
        "acceptable_compl_inf_tol": barrier,
        "acceptable_constr_viol_tol": violation,
    }


def warm_start_options(push: float) -> Options:
    """Return the options that start from given multipliers, and `push` away from any bound."""
    pushes = {f"warm_start_{name}": push for name in (*_PUSHES, "mult_bound_push")}
    return {**pushes, "warm_start_init_point": "yes"}


# From an exact solution, any larger push or barrier would drive Ipopt away from it.
AT_SOLUTION: Options = {**COMMON, **warm_start_options(1e-20), "mu_init": 1e-16, "tol": 1e-8}


@dataclass(frozen=True)
class BarrierRun:
    """The options of one run, the size to which its objective is scaled, and its own limit."""

    options: Options
    objective_size: float
    max_iterations: int = 1_000_000


# A larger objective shows Ipopt smaller terms, but it fails more often.
FIRST_RUN = BarrierRun({**LOW_BARRIER, **HASTY}, 1e2, FEW_ITERATIONS)
CAUTIOUS_RUN = BarrierRun(COLD_START, 1e-2)
FINEST_RUN = BarrierRun(LOW_BARRIER, 1e5)
LOCAL_RUN = BarrierRun(LOCAL_SEARCH, 1e2)
CONFIRMING_RUN = BarrierRun(AT_SOLUTION, 1e4, max_iterations=20)


def iteration_limit(max_iterations: int | None) -> int:
    """Return a user's limit on Ipopt's iterations, checked, or else the default."""
    limit = MAX_ITERATIONS if max_iterations is None else max_iterations
    return whole_number("max_iterations", limit, at_least=0, at_most=1_000_000)
