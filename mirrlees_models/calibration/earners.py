"""From what was read to the quantile curve of those who earn, with its Pareto tail."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from mirrlees_models.calibration import curves
from mirrlees_models.calibration.curves import LEAST_INDEX, MIDDLES, ODDS, Curve
from mirrlees_models.calibration.incomes import Groups, Sample
from mirrlees_models.calibration.table import rows_text
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import Array

_FEWEST_INCOMES = 5


def earners_curve(
    data: Sample | Groups,
    kinks: Array,
    top_code: float | None,
    pareto_index: float | None,
    notes: list[str],
) -> tuple[Curve, float]:
    """Return the curve of positive incomes, and the share of people who have none.

    `kinks` are the incomes at which the present tax can cause bunching.
    """
    if isinstance(data, Sample):
        curve, share = _from_sample(data, kinks, top_code, notes)
    else:
        curve, share = _from_groups(data, top_code, notes)
    if pareto_index is None and curve.pareto_index <= LEAST_INDEX * (1 + 1e-9):
        notes.append(
            f"The tail is too thick to have a mean, so its index was set to {LEAST_INDEX}."
        )
        pareto_index = LEAST_INDEX
    if pareto_index is not None:
        curve = _trusting_tail(curves.with_tail(curve, pareto_index))
    return curve, share


def _trusting_tail(curve: Curve) -> Curve:
    """Give the tail so much evidence that smoothing keeps its slope."""
    tail = (curve.tail < MIDDLES) & (curve.tail + 4 > MIDDLES)
    return replace(curve, evidence=np.where(tail, curve.evidence.max(), curve.evidence))


def _from_sample(
    data: Sample, kinks: Array, top_code: float | None, notes: list[str]
) -> tuple[Curve, float]:
    idle = int(np.searchsorted(data.incomes, 0, side="right"))
    incomes, masses, share = data.incomes[idle:], data.masses[idle:], data.masses[:idle].sum()
    if idle:
        negative = int(np.searchsorted(data.incomes, 0))
        notes.append(f"{rows_text(idle - negative)} of zero income, and {negative:,} below zero.")
    top_code = top_code or _found_top_code(incomes)
    known = int(np.searchsorted(incomes, top_code or np.inf))
    if np.count_nonzero(np.diff(incomes[:known])) + 1 < _FEWEST_INCOMES:
        raise InvalidEconomy(
            f"The data have fewer than {_FEWEST_INCOMES} different incomes above 0, too few for a "
            "distribution. Check --income-column, or list the types in an economy file."
        )
    grid, cumulative = expit(ODDS), data.ranks[idle:]

    def rank(row: Any) -> Any:
        return (cumulative[row] - masses[row] / 2 - share) / (1 - share)

    # Only the rows around each point of the grid are needed.
    near = np.searchsorted(cumulative, share + (1 - share) * grid)[:, None] + [-1, 0, 1]
    near = np.unique(np.clip(near, 0, incomes.size - 1))
    evidence = np.diff(np.interp(grid, rank(near), near))
    # An income that many rows share was rounded, and stands at their middle rank, unless it is
    # at a kink or a cap, where people do pile up.
    first, last = _ties(incomes, near)
    near = np.unique(np.clip([first - 1, first, last, last + 1], 0, incomes.size - 1))
    first, last = _ties(incomes, near)
    piled = np.isclose(incomes[near, None], kinks[:100], rtol=1e-6).any(axis=1) | (near >= known)
    ranks = np.where(piled, rank(near), (rank(first) + rank(last)) / 2)
    logs = np.interp(ODDS, logit(np.clip(ranks, 1e-15, 1 - 1e-15)), np.log(incomes[near]))

    # The tail has enough rows for Hill's estimator, and no more: a lognormal is not yet Pareto.
    censored = incomes.size - known
    start = max(known - max(math.ceil(math.sqrt(known)), known // 20 * bool(censored), 3) - 1, 0)
    start = max(min(start, int(np.searchsorted(incomes, incomes[known - 1])) - 1), 0)
    excess = np.log(np.minimum(incomes[start + 1 :], top_code or np.inf) / incomes[start])
    index = masses[start + 1 : known].sum() / (masses[start + 1 :] @ excess)
    bottom = float(np.clip(logit(max(rank(min(10, known // 5)), ranks[0])), -9, 0))
    tail = float(
        np.clip(logit(min(rank(known - 1 if censored else start), 1 - 1e-12)), bottom + 1, 14)
    )
    rows_above = censored or known - start
    evidence[(bottom - 1 > MIDDLES) | (grid[:-1] < ranks[0])] = 0
    evidence = np.where(tail < MIDDLES, curves.MASSES / expit(-tail) * rows_above, evidence)
    curve = curves.with_tail(Curve(logs, evidence, bottom, tail), index)
    if censored:
        notes.append(
            f"{rows_text(censored)} at {top_code:,.10g} or more were taken as top-coded, and "
            "spread over the tail. The figures for the data use them as they stand."
        )
    return _trusting_tail(curve) if censored else curve, float(share)


def _ties(incomes: Array, rows: Any) -> tuple[Any, Any]:
    """Return the first and last row that has the same income as each of these."""
    values = incomes[rows]
    return np.searchsorted(incomes, values), np.searchsorted(incomes, values, side="right") - 1


def _found_top_code(incomes: Array) -> float | None:
    """Return the highest income if many more rows have it than have those just below."""
    below = int(np.searchsorted(incomes, incomes[-1])) if incomes.size else 0
    start = max(below - 20 * (incomes.size - below) - 50, 0)
    values, counts = np.unique(incomes[start:], return_counts=True)
    if values.size < 2:
        return float(values[-1]) if values.size else None
    if re.fullmatch(r"9{5,}[6-9]", f"{values[-1]:.0f}") and values[-1] > 2 * values[-3:][0]:
        raise InvalidEconomy(
            f"The highest income, {values[-1]:.0f}, looks like a code. Give --missing "
            f"{values[-1]:.0f} if it means no answer, or --top-code {values[-1]:.0f}."
        )
    return float(values[-1]) if counts[-1] >= 3 * counts[-21:-1].max() else None


def _from_groups(data: Groups, top_code: float | None, notes: list[str]) -> tuple[Curve, float]:
    idle = data.without_income
    share = float(data.ranks[idle])
    if idle:
        notes.append(f"{rows_text(idle)} of zero or negative income.")
    thresholds, means = data.thresholds[idle:].copy(), data.means[idle:].copy()
    if top_code is not None:
        capped = thresholds >= top_code
        means[capped[1:] | (means >= top_code)] = means[-1] = thresholds[capped] = np.nan
        notes.append(f"Figures from {top_code:,.10g} up were taken as top-coded, and left out.")
    if (thresholds[1:-1] > 0).sum() + (means > 0).sum() < 2 or means.size < 2:
        raise InvalidEconomy("The table has fewer than two incomes above 0. Give more rows.")
    if not means[-1] > 0:
        notes.append("The table gives no mean for its top group, so the tail is extrapolated.")
    ranks = np.clip((data.ranks[idle:] - share) / (1 - share), 0, 1)
    ranks[-1] = 1
    return curves.through_groups(ranks, thresholds, means), share
