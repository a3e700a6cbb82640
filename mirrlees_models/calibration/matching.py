"""Keeping the smoothed wages true to a sample's mean and top shares.

Smoothing fits the slope of the curve, and Hill's estimate fits the tail's logarithms. Neither
holds the level of incomes, which can drift when a few rows carry much of the weight or the income.

The change is the smallest in standard errors. The limits on shares widen when the top 1% has under
40 rows. With a top code or a given index, the tail keeps its slope.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit

from mirrlees_models._support.values import Array
from mirrlees_models.calibration.earners import Earners
from mirrlees_models.calibration.incomes import Sample, income_above
from mirrlees_models.equilibrium.wages.curves import (
    LEAST_INDEX,
    MASSES,
    MIDDLES,
    ODDS,
    STEP,
    Curve,
    share_above_grid,
)

# The ranks, among everyone, above which lie the top 10% and the top 1%.
_RANKS = np.array([0.9, 0.99])
# How far the fit may stray: in the log of the mean, and in those two groups' shares of income.
_TOLERANCES = np.array([0.04, 0.03, 0.02])
# With fewer rows in the top 1%, the top shares are too noisy to be held so closely.
_ENOUGH_TOP_ROWS = 40
_KNOT_SPACING = 2.0


def matched(
    wages: Curve,
    rough: Curve,
    earners: Earners,
    data: Sample,
    *,
    fixed_tail: bool,
    notes: list[str],
) -> Curve:
    """Return the smoothed `wages`, changed as little as brings their incomes near the data's.

    `rough` are the wages before smoothing, which choose the incomes of `earners`. With a
    `fixed_tail`, from a top code or the user's index, the tail keeps its slope, and the target is
    the earners' curve and not the sample. A curve that is near enough is returned as it is.
    """
    incomes, share = earners.curve, earners.nonworker_share
    ranks = np.append(0, np.clip((_RANKS - share) / (1 - share), 0, 1))
    left_out = share_above_grid(incomes.pareto_index)
    masses = MASSES * (-logit(left_out) > MIDDLES)
    # A fat tail's grid reaches beyond the curves. The last step stands for those people's income.
    index, further = incomes.pareto_index, max(expit(-ODDS[-1]) / left_out, 1)
    masses[-1] += expit(-ODDS[-1]) * (1 - further ** (1 / index - 1)) * index / (index - 1)
    # The elasticity of income to the wage in the tail.
    elasticity = rough.pareto_index / incomes.pareto_index

    def totals(log_incomes: Array) -> Array:
        above = np.cumsum((masses * np.exp((log_incomes[1:] + log_incomes[:-1]) / 2))[::-1])[::-1]
        return np.interp(logit(ranks), ODDS[:-1], above)

    def figures(totals: Array) -> Array:
        return np.append(np.log(totals[0]), totals[1:] / totals[0])

    if fixed_tail:
        targets = figures(totals(incomes.logs))
    else:
        above = [
            income_above(data.incomes, data.masses, data.ranks, r)
            for r in share + (1 - share) * ranks
        ]
        targets = figures(np.array(above) / (1 - share))
    lowest_of_top = data.incomes[min(int(np.searchsorted(data.ranks, 0.99)), data.rows - 1)]
    top_rows = max(data.rows - np.searchsorted(data.incomes, lowest_of_top), data.rows / 100)
    tolerances = _TOLERANCES * np.append(1, [max(1, math.sqrt(_ENOUGH_TOP_ROWS / top_rows))] * 2)

    def excess(logs: Array) -> Array:
        beyond = elasticity * np.maximum(logs - rough.logs[-1], 0)
        gaps = figures(totals(np.interp(logs, rough.logs, incomes.logs) + beyond)) - targets
        return gaps - np.clip(gaps, -tolerances, tolerances)

    if not excess(wages.logs).any():
        return wages
    count = max(math.ceil((wages.tail - wages.bottom) / _KNOT_SPACING), 1) + 1
    knots = np.linspace(wages.bottom, wages.tail, count)
    basis = np.column_stack([np.interp(MIDDLES, knots, unit) for unit in np.eye(count)])
    basis = basis[:, :-1] if fixed_tail else basis
    steps, middle = np.diff(wages.logs), ODDS == 0
    steepest = np.where(wages.tail < MIDDLES, STEP / (LEAST_INDEX * elasticity), np.inf)

    def changed(change: Array) -> Array:
        rises = np.minimum(
            steps * np.exp(np.clip(basis @ change[1:], -3, 3)), np.maximum(steepest, steps)
        )
        logs = np.append(0, np.cumsum(rises))
        return logs - logs[middle] + wages.logs[middle] + change[0]

    # A change costs its size in standard errors, so the curve moves most where it has least data.
    errors = np.append(1 / elasticity, np.ones(basis.shape[1])) / np.sqrt(
        np.append(wages.observations.sum(), wages.observations @ basis) + 1
    )
    stiffness = 30 * math.sqrt(wages.observations.sum() + 1000)
    fit = least_squares(
        lambda z: np.append(z, stiffness * excess(changed(z * errors))),
        np.zeros(errors.size),
        method="lm",
    )
    notes.append("The smooth curve was adjusted to stay near the data's mean and top shares.")
    return replace(wages, logs=changed(fit.x * errors))
