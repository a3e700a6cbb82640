"""The published iteration on Lockwood and Sial's tax formula, and a faster Newton method.

Their published results depend on the exact interpolation, smoothing and differencing used here.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array

STEP, LOWEST_RATE, HIGHEST_RATE = 0.001, -0.1, 1.0
# A proposed rate depends on the rates of this many neighbours on each side.
_REACH = 4


class Workers(NamedTuple):
    """The workers in wage order, and the mass and the summed weight of those who cannot work."""

    untaxed_income: Array
    ranks: Array
    weights: Array
    elasticity: float
    idle_mass: float
    idle_stake: float


@kernel
def incomes_at(people: Workers, rates: Array) -> Array:
    """Return the incomes that meet the households' first-order condition."""
    income = np.empty(rates.size)
    for i in range(rates.size):
        income[i] = people.untaxed_income[i] * (1 - rates[i]) ** people.elasticity
    return income


@kernel
def _excess_weight(people: Workers, income: Array) -> Array:
    """Return the share of welfare weight up to each type, less the share of people."""
    ranks, weights = people.ranks, people.weights
    weight = weights[0] - income[0] * (weights[1] - weights[0]) / (income[1] - income[0])
    rank, total, result = people.idle_mass, people.idle_stake, np.empty(ranks.size)
    for i in range(ranks.size):
        result[i] = (ranks[i] - rank) * (weights[i] + weight) / 2
        total, rank, weight = total + result[i], ranks[i], weights[i]
    # Summed from the top, or rounding would swamp a thin tail.
    above = 0.0
    for i in range(ranks.size - 1, -1, -1):
        result[i], above = rank - ranks[i] - above / total, above + result[i]
    return result


@kernel
def _proposed(people: Workers, rates: Array, income: Array, excess: Array) -> Array:
    """Return the right-hand side of the authors' equation (5)."""
    density = _derivative(people.ranks, income)
    if density[0] < 0:
        # Their fallback: nobody earns less than nothing.
        left = (people.ranks[0] - people.idle_mass) / income[0]
        right = (people.ranks[1] - people.ranks[0]) / (income[1] - income[0])
        density[0] = left + (right - left) * income[0] / income[1]
    density, result = _smoothed(density), _derivative(rates, income)
    for i in range(rates.size):
        response = result[i] + (1 - rates[i]) / (people.elasticity * income[i])
        result[i] = excess[i] * response / density[i]
    return result


@kernel
def damped(
    people: Workers, rates: Array, tolerance: float, limit: int, step: float
) -> tuple[bool, list[float]]:
    """Run the published iteration on `rates`. Return whether it stopped, and each pass's error."""
    history = [0.0][:0]
    while len(history) < limit:
        income = incomes_at(people, rates)
        wanted = _proposed(people, rates, income, _excess_weight(people, income))
        error = moved = 0.0
        for i in range(rates.size):
            if np.isnan(wanted[i]):
                return False, history
            wanted[i] = max(wanted[i], LOWEST_RATE)
            # Below a millionth, an error relative to the rate would be all rounding.
            if i < rates.size - 1:
                error = max(error, abs(wanted[i] - rates[i]) / max(abs(rates[i]), 1e-6))
            change = step * (min(wanted[i], HIGHEST_RATE) - rates[i])
            rates[i] += change
            moved += change**2
        history.append(error)
        if len(history) >= 4 and error <= tolerance and moved**0.5 <= 100 * step * tolerance:
            return True, history
    return False, history


def stable_step(people: Workers) -> float:
    """Return the published step, or on a finer grid than the authors' a step that is stable.

    Errors travel along the grid at the excess weight over a type's mass, and the longest stable
    explicit step falls with the square of that speed. The constant was found by trial.
    """
    masses = np.diff(people.ranks, prepend=people.idle_mass)
    speed = np.abs(_excess_weight(people, people.untaxed_income) / masses).max()
    return float(min(STEP, 100 / speed**2))


def newton(people: Workers, rates: Array, tolerance: float, limit: int) -> tuple[bool, list[float]]:
    """Like `damped`, by implicit steps of the same iteration, which grow into Newton's.

    The equation has a derivative of the rates in it, so it is stiff: that is why explicit steps
    must be tiny. An implicit step is one banded solve, and is stable at any length.
    """
    history: list[float] = []
    length = 0.25
    gap = _gap(people, rates)
    while len(history) < limit and length > 1e-9 and np.isfinite(gap).all():
        history.append(float(np.abs(gap).max()))
        if history[-1] <= tolerance:
            return True, history
        band = -_jacobian(people, rates)
        band[_REACH] += 1 + 1 / length
        try:
            trial = rates + solve_banded((_REACH, _REACH), band, gap, check_finite=False)
        except np.linalg.LinAlgError:
            trial = np.full_like(rates, np.nan)
        # A step is too long if it moves a rate far, or nearly closes the gap between two incomes.
        before, after = (np.diff(np.log(incomes_at(people, t))) for t in (rates, trial))
        if np.abs(trial - rates).max() < 0.25 and (after > 0.3 * before).all():
            rates[:], length = trial, min(3 * length, 1e12)
            gap = _gap(people, rates)
        else:
            length = min(length, 16.0) / 4
    return False, history


def _gap(people: Workers, rates: Array) -> Array:
    income = incomes_at(people, rates)
    wanted = _proposed(people, rates, income, _excess_weight(people, income))
    return np.maximum(wanted, LOWEST_RATE) - rates


@kernel
def _jacobian(people: Workers, rates: Array) -> Array:
    """Return the proposals' derivatives in LAPACK's band form, at a fixed excess weight."""
    income, width = incomes_at(people, rates), 2 * _REACH + 1
    excess, band = _excess_weight(people, income), np.zeros((width, rates.size))
    wanted = _proposed(people, rates, income, excess)
    for first in range(width):
        nudged = rates.copy()
        for j in range(first, rates.size, width):
            nudged[j] -= 1e-8 * (1 - rates[j])
        moved = _proposed(people, nudged, incomes_at(people, nudged), excess)
        for j in range(first, rates.size, width):
            for i in range(max(j - _REACH, 0), min(j + _REACH + 1, rates.size)):
                if wanted[i] > LOWEST_RATE:
                    band[_REACH + i - j, j] = (moved[i] - wanted[i]) / (nudged[j] - rates[j])
    return band


def _local_line(place: int) -> Array:
    """Return the weights of a tricube local linear fit to five points, at one of them."""
    distance = np.arange(5.0) - place
    closeness = (1 - (np.abs(distance) / np.abs(distance).max()) ** 3) ** 3
    design = np.column_stack([np.ones(5), distance])
    return np.linalg.solve(design.T * closeness @ design, design.T * closeness)[0]


_LOWESS = np.array([_local_line(place) for place in range(3)])


def extended(x: Array, y: Array, at: Array) -> Array:
    """Interpolate linearly, and continue the end segments."""
    i = np.clip(np.searchsorted(x, at) - 1, 0, x.size - 2)
    return y[i] + (at - x[i]) * (y[i + 1] - y[i]) / (x[i + 1] - x[i])


def kernel_regression(
    x: Array, y: Array, bandwidth: Array | float, count: int
) -> tuple[Array, Array]:
    """Return `count` evenly spaced points, and the Gaussian-weighted mean of y at each."""
    points, means = np.linspace(x.min(), x.max(), count), np.empty(count)
    for i, point in enumerate(points):
        exponents = -0.5 * ((point - x) / bandwidth) ** 2
        closeness = np.exp(exponents - exponents.max())
        means[i] = closeness @ y / closeness.sum()
    return points, means


@kernel
def _derivative(y: Array, x: Array) -> Array:
    """Return the slopes between neighbours, carried from their midpoints back to x."""
    result = np.empty(x.size)
    for i in range(x.size):
        j = min(max(i, 1), x.size - 2)
        left = (y[j] - y[j - 1]) / (x[j] - x[j - 1])
        right = (y[j + 1] - y[j]) / (x[j + 1] - x[j])
        result[i] = left + (right - left) * (2 * x[i] - x[j] - x[j - 1]) / (x[j + 1] - x[j - 1])
    return result


@kernel
def _smoothed(values: Array) -> Array:
    """Return MATLAB's lowess of span 5, over the index."""
    last, result = values.size - 1, np.zeros(values.size)
    for k in range(5):
        for i in range(2):
            result[i] += _LOWESS[i, k] * values[k]
            result[last - i] += _LOWESS[i, k] * values[last - k]
        for i in range(2, last - 1):
            result[i] += _LOWESS[2, k] * values[i - 2 + k]
    return result
