"""From what was read to the quantile curve of those who earn, with its Pareto tail.

For a table the curve is the smoothest one near the thresholds and means. For microdata it joins
the weighted quantiles, and an income that many rows share stands at their middle rank. If a table
gives no mean for its top group, the curve is continued, unless that gives an index below 0.8 of
the one that the last closed brackets imply.

Hill's estimate uses the top sqrt(n) of n rows, and more if those hold under 0.01% of the weight,
or if a few of them hold most of it.

A top code is an income with at least half as many rows again as any income up to a quarter below
it, by a margin that chance does not explain. Three rows are enough if nobody rounds, or at an
amount such as 249,999. At most a quarter as many rows may lie above. For the index, the capped
rows are known only to be at least that large.
"""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit

from mirrlees_models._support.formatting import counted, readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.incomes import Groups, Sample
from mirrlees_models.equilibrium.wages import curves
from mirrlees_models.equilibrium.wages.curves import LEAST_INDEX, MIDDLES, ODDS, Curve
from mirrlees_models.errors import InvalidEconomy

_FEWEST_INCOMES = 5
# An oversample may reach far beyond this share of people, but the tail starts no higher.
_LEAST_TAIL_SHARE = 1e-4


class Earners(NamedTuple):
    """The curve of positive incomes, the share of people with none, and any top code."""

    curve: Curve
    nonworker_share: float
    top_code: float | None


def earners_curve(
    data: Sample | Groups,
    kinks: Array,
    top_code: float | None,
    pareto_index: float | None,
    notes: list[str],
) -> Earners:
    """Return the distribution of incomes, before any smoothing of microdata.

    `kinks` are the incomes at which the present tax can cause bunching.
    """
    if isinstance(data, Sample):
        curve, share, top_code = _from_sample(data, kinks, top_code, notes)
    else:
        curve, share = _from_groups(data, top_code, notes)
    if pareto_index is None and curve.pareto_index <= LEAST_INDEX * (1 + 1e-9):
        notes.append(
            f"The tail is too thick to have a mean, so its estimate was raised to {LEAST_INDEX}."
        )
        pareto_index = LEAST_INDEX
    if pareto_index is not None:
        curve = _with_fixed_tail(curves.with_tail(curve, pareto_index))
    return Earners(curve, share, top_code)


def _with_fixed_tail(curve: Curve) -> Curve:
    """Give the tail so many observations that smoothing keeps its slope."""
    tail = (curve.tail < MIDDLES) & (curve.tail + 4 > MIDDLES)
    return replace(curve, observations=np.where(tail, curve.observations.max(), curve.observations))


def _from_sample(data: Sample, kinks: Array, top_code: float | None, notes: list[str]) -> Earners:
    nonworkers = int(np.searchsorted(data.incomes, 0, side="right"))
    incomes, share = data.incomes[nonworkers:], float(data.masses[:nonworkers].sum())
    if nonworkers:
        negative = int(np.searchsorted(data.incomes, 0))
        notes.append(
            f"{counted(nonworkers - negative, 'row')} of zero income, and {negative:,} below zero."
            + " If those are codes for no answer, give --missing." * bool(negative)
        )
    top_code = top_code or find_top_code(incomes, kinks)
    known = int(np.searchsorted(incomes, top_code or np.inf))
    if np.count_nonzero(incomes[:known][1:] != incomes[:known][:-1]) + 1 < _FEWEST_INCOMES:
        below = f" and below the top code of {readable(top_code)}" if top_code and known else ""
        raise InvalidEconomy(
            f"The data have fewer than {_FEWEST_INCOMES} different incomes above 0{below}, too few "
            "for a distribution. Check --income-column, or list the types in an economy file."
        )
    grid, cumulative = expit(ODDS), data.ranks[nonworkers:]

    def mass_and_rank(rows: Any) -> tuple[Any, Any]:
        # Rows with one income share their weight equally, so that their order does not matter.
        first, last = _ties(incomes, rows)
        before = np.where(first > 0, cumulative[first - 1], share)
        mass = (cumulative[last] - before) / (last - first + 1)
        return mass / (1 - share), (before + (rows - first + 0.5) * mass - share) / (1 - share)

    def rank(rows: Any) -> Any:
        return mass_and_rank(rows)[1]

    # Only the rows around each point of the grid are needed.
    at_grid = np.minimum(np.searchsorted(cumulative, share + (1 - share) * grid), incomes.size - 1)
    near = at_grid
    for _ in range(2):
        first, last = _ties(incomes, near)
        near = np.unique(np.clip([first - 1, first, last, last + 1], 0, incomes.size - 1))
    # An income that many rows share was rounded, and stands at their middle rank, unless it is
    # at a kink or a cap, where people do pile up.
    first, last = _ties(incomes, near)
    piled = np.isclose(incomes[near, None], kinks[:100], rtol=1e-6).any(axis=1) | (near >= known)
    ranks = np.where(piled, rank(near), (rank(first) + rank(last)) / 2)
    logs = np.interp(ODDS, logit(np.clip(ranks, 1e-15, 1 - 1e-15)), np.log(incomes[near]))

    # Counting rows would favour the gaps between heavy rows, where light rows lie far apart and
    # the curve is steep. So a step's share of people is divided by the mean weight around it.
    weights = uniform_filter1d(mass_and_rank(at_grid)[0], 41, mode="nearest")
    observations = np.diff(np.clip(grid, rank(0), rank(incomes.size - 1))) / np.maximum(
        weights[1:], 1e-15
    )

    censored = incomes.size - known
    start, index, rows_above = _hill_tail(incomes, data.masses[nonworkers:], top_code)
    bottom = float(np.clip(logit(max(rank(min(10, known // 5)), ranks[0])), -9, 0))
    tail = float(
        np.clip(logit(min(rank(known - 1 if censored else start), 1 - 1e-12)), bottom + 1, 14)
    )
    observations[(bottom - 1 > MIDDLES) | (grid[:-1] < ranks[0])] = 0
    observations = np.where(
        tail < MIDDLES, curves.MASSES / expit(-tail) * (censored or rows_above), observations
    )
    curve = curves.with_tail(Curve(logs, observations, bottom, tail), index)
    if not (top_code and censored):
        return Earners(curve, share, None)
    notes.append(
        f"{counted(censored, 'row')} at {readable(top_code)} or more were taken as top-coded, and "
        "spread over the tail. The figures for the data use them as they stand."
    )
    return Earners(_with_fixed_tail(curve), share, top_code)


def _ties(incomes: Array, rows: Any) -> tuple[Any, Any]:
    """Return the first and last row that has the same income as each of these."""
    values = incomes[rows]
    return np.searchsorted(incomes, values), np.searchsorted(incomes, values, side="right") - 1


def _from_groups(data: Groups, top_code: float | None, notes: list[str]) -> tuple[Curve, float]:
    nonworkers = data.without_income
    share = float(data.ranks[nonworkers])
    if nonworkers:
        notes.append(f"{counted(nonworkers, 'row')} of zero or negative income.")
    thresholds, means = data.thresholds[nonworkers:].copy(), data.means[nonworkers:].copy()
    if top_code is not None:
        capped = thresholds >= top_code
        means[capped[1:] | (means >= top_code)] = means[-1] = thresholds[capped] = np.nan
        notes.append(f"Figures from {readable(top_code)} up were taken as top-coded, and left out.")
    if (thresholds[1:-1] > 0).sum() + (means > 0).sum() < 2 or means.size < 2:
        raise InvalidEconomy("The table has fewer than two incomes above 0. Give more rows.")
    if not means[-1] > 0:
        notes.append("The table gives no mean for its top group, so the tail is extrapolated.")
    ranks = np.clip((data.ranks[nonworkers:] - share) / (1 - share), 0, 1)
    ranks[-1] = 1
    curve = curves.through_groups(ranks, thresholds, means)
    implied = None if means[-1] > 0 else _index_of_last_brackets(ranks, thresholds)
    if implied and curve.pareto_index < 0.8 * implied:
        notes.append(
            f"The curve ended in a Pareto index of {curve.pareto_index:.3g}, but the last closed "
            f"brackets imply {implied:.3g}. The tail was fitted again from them."
        )
        curve = _with_fixed_tail(curves.with_tail(curve, implied))
    return curve, share


def _hill_tail(incomes: Array, masses: Array, top_code: float | None) -> tuple[int, float, float]:
    """Return the row at which the tail starts, its Pareto index, and its effective number of rows.

    Incomes are positive and in rising order. The index is Hill's estimate with weights, in which
    rows at or above `top_code` are censored. The effective number of rows is Kish's: the squared
    sum of the weights, over the sum of their squares.
    """
    known = int(np.searchsorted(incomes, top_code or np.inf))
    # The tail has enough rows for the estimate, and no more: a lognormal is not yet Pareto.
    rows = max(math.ceil(math.sqrt(known)), known // 20 * (known < incomes.size), 3)
    total = masses.sum()
    enough = math.sqrt(total**2 / (masses @ masses)) / 2
    while True:
        start = max(min(known - rows - 1, int(np.searchsorted(incomes, incomes[known - 1])) - 1), 0)
        above = _shared_among_ties(incomes, masses, start + 1)
        effective = above.sum() ** 2 / (above @ above)
        if start == 0 or (effective >= enough and above.sum() >= _LEAST_TAIL_SHARE * total):
            break
        rows = math.ceil(1.1 * rows)
    excess = np.log(np.minimum(incomes[start + 1 :], top_code or np.inf) / incomes[start])
    return start, float(above[: known - start - 1].sum() / (above @ excess)), float(effective + 1)


def _shared_among_ties(incomes: Array, masses: Array, start: int) -> Array:
    """Return the masses from row `start` on, with those of equal incomes made equal."""
    first = int(np.searchsorted(incomes, incomes[start]))
    _, starts, counts = np.unique(incomes[first:], return_index=True, return_counts=True)
    return np.repeat(np.add.reduceat(masses[first:], starts) / counts, counts)[start - first :]


def _index_of_last_brackets(ranks: Array, thresholds: Array) -> float | None:
    """Return the Pareto index between a table's last threshold and one well below it, if any."""
    known = (thresholds > 0) & (ranks < 1)
    above, thresholds = 1 - ranks[known], thresholds[known]
    if not (below := np.flatnonzero(thresholds <= thresholds.max(initial=0) / 1.5)).size:
        return None
    return math.log(above[below[-1]] / above[-1]) / math.log(thresholds[-1] / thresholds[below[-1]])


def find_top_code(incomes: Array, kinks: Array) -> float | None:
    """Return the income at which sorted incomes seem to be capped, if there is one.

    That is an income which many more rows have than have any income just below, and which no
    rows, or only a few, exceed. A pile of rows at one of the tax's `kinks` may be bunching.
    """
    if not incomes.size:
        return None
    at_top = incomes.size - int(np.searchsorted(incomes, incomes[-1]))
    values = np.unique(incomes[-21 * at_top - 50 :])
    if values.size < 2:
        return float(values[-1])
    if re.fullmatch(r"9{5,}[6-9]", f"{values[-1]:.0f}") and values[-1] > 2 * values[-3:][0]:
        raise InvalidEconomy(
            f"The highest income, {readable(values[-1])}, looks like a code. Give --missing "
            f"{values[-1]:.0f} if it means no answer, or --top-code {values[-1]:.0f}."
        )
    at_the_top = float(values[-1]) if _stands_out(incomes, values[-1], at_top) else None
    return _cap_below_the_top(incomes, kinks) or at_the_top


def _stands_out(incomes: Array, cap: float, rows: int) -> bool:
    """Return whether a pile of rows is too large to come from rounding.

    Piles at round incomes shrink as incomes rise, so only those just below are a fair comparison.
    """
    start, end = np.searchsorted(incomes, [0.75 * cap, cap])
    if end == 0:
        return False
    start = min(start, np.searchsorted(incomes, incomes[end - 1]))
    pile = np.unique(incomes[start:end], return_counts=True)[1].max()
    # Three equal incomes are no chance where nobody rounds, or at an amount such as 249,999.
    if cap % 1000 >= 997 or (pile == 1 and np.diff(incomes[max(end - 20, 0) : end]).all()):
        return rows >= 3
    return bool(rows >= 1.5 * pile and rows - pile >= 2 * math.sqrt(rows + pile))


def _cap_below_the_top(incomes: Array, kinks: Array) -> float | None:
    # A cap has four times as many rows as lie above it, and those are under 2% of all rows.
    top = incomes[-(incomes.size // 50 + 2) :]
    repeated = np.unique(top[1:][top[1:] == top[:-1]])
    firsts, ends = np.searchsorted(incomes, repeated), np.searchsorted(incomes, repeated, "right")
    rows, above = ends - firsts, incomes.size - ends
    for i in np.flatnonzero((above > 0) & (rows >= np.maximum(4 * above, 10))):
        if _stands_out(incomes, repeated[i], rows[i]) and not np.isclose(repeated[i], kinks).any():
            return float(repeated[i])
    return None
