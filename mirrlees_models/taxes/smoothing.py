"""The tax that people expect to pay when their earnings miss their plans.

Earnings are the plan y times a lognormal factor with mean 1 and log standard deviation s. With
d = (log(y / b) + s**2 / 2) / s, a kink at b then adds its rise in the rate times Phi(d) to the
expected marginal rate, and a notch adds its size times phi(d - s) / (y s).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, hermite_e
from scipy.special import ndtr

from mirrlees_models._support.values import Array
from mirrlees_models.taxes.benefit import Benefit
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.pieces import TERMS
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.taxes.schedule import LARGEST_RATE, Tax, like, total
from mirrlees_models.taxes.tabulated import Tabulated

# In spreads: the widest distance between two nodes, and how far from a kink the rate still moves.
_STEP, _REACH = 1 / 8, 7
# In log income: that distance, the length of the lines that stand for a curve, and a notch's width.
_WIDEST_STEP, _LINE, _NOTCH = 0.025, 0.01, 1e-6


class _Lines(NamedTuple):
    """A schedule as straight lines. `starts` are the incomes between them."""

    starts: Array
    rates: Array
    intercepts: Array

    @property
    def notches(self) -> Array:
        return np.diff(self.intercepts) + np.diff(self.rates) * self.starts


def smoothed(tax: Tax, spread: float) -> Tax:
    """Return the expected tax at each planned income."""
    parts: list[Tax] = []
    kinked: dict[int, list[Tax]] = {}
    for part in tax.parts:
        if isinstance(part, HSV | Polylog):
            parts.append(like(part, _in_closed_form(part, spread)))
        elif isinstance(part, Linear) or not part.breakpoints.any():
            parts.append(part)
        else:
            # Parts that are in the same dollars are smoothed as one.
            kinked.setdefault(id(part._dollars), []).append(part)
    parts += [like(each[0], _blurred(total(each), spread)) for each in kinked.values()]
    return total(parts)


def _in_closed_form(tax: HSV | Polylog, spread: float) -> Tax:
    if isinstance(tax, HSV):
        shrink = math.exp(-tax.progressivity * (1 - tax.progressivity) * spread**2 / 2)
        return tax if tax.level is None else replace(tax, level=tax.level * shrink)
    # Weighted by earnings, the log of the factor is normal with the mean s**2 / 2.
    points, weights = hermite_e.hermegauss(tax.coefficients.size)
    rate, coefficients = Polynomial(tax.coefficients), np.zeros(tax.coefficients.size)
    for point, weight in zip(points, weights / weights.sum(), strict=True):
        shifted = rate(Polynomial([spread**2 / 2 + spread * point, 1])).coef
        coefficients[: shifted.size] += weight * shifted
    return replace(tax, coefficients=coefficients)


def _blurred(tax: Tax, spread: float) -> Tax:
    lines, step = _as_lines(tax), min(_STEP * spread, _WIDEST_STEP)
    reach = math.ceil((_REACH + spread) * spread / step)
    nearest = np.unique(np.round(np.log(lines.starts) / step))
    incomes = np.exp(step * np.unique(nearest[:, None] + np.arange(-reach, reach + 1)))
    blocks = np.array_split(incomes, 1 + incomes.size // 200)
    rates = np.concatenate([_expected_rates(lines, block, spread) for block in blocks])
    # Straight lines between nodes would gather this much too much tax along each bend.
    rates[1:-1] -= np.diff(rates, 2) / 12
    grant = -float(lines.intercepts[0])
    found: Tax
    if rates.min() > -LARGEST_RATE and rates.max() < 1 + 1e-3:
        found = Interpolated(incomes=incomes, rates=np.minimum(rates, 1), grant=grant)
    else:
        # A notch that is still steep has rates beyond those that `Interpolated` takes.
        incomes = np.concatenate([[0], incomes, [2 * incomes[-1]]])
        means = np.concatenate([rates[:1], (rates[1:] + rates[:-1]) / 2, rates[-1:]])
        found = Tabulated(incomes=incomes, taxes=np.cumsum([-grant, *means * np.diff(incomes)]))
    # Nobody who plans to earn something earns nothing, so a notch at zero stays.
    at_zero = -grant - float(tax(0))
    if at_zero > 1e-9 * lines.starts[-1]:
        return found + Benefit(amount=at_zero, income_limit=0)
    return found


def _as_lines(tax: Tax) -> _Lines:
    starts = np.unique(tax.breakpoints[tax.breakpoints > 0])
    if tax.pieces.shape[1] > TERMS:
        logs = np.arange(math.log(starts[0]) - 5, math.log(starts[-1]), _LINE)
        starts = np.union1d(starts, np.exp(logs))
    starts = starts[np.diff(np.log(starts), prepend=-np.inf) > _NOTCH]
    ends = np.concatenate([[0], starts, [2 * starts[-1]]])
    # Through Gauss's two points, a line has the same mean as a parabola.
    first, second = (ends[:-1] + share * np.diff(ends) for share in (0.2113, 0.7887))
    rates = (tax(second) - tax(first)) / (second - first)
    intercepts = tax(first) - rates * first
    intercepts[0] = tax(1e-12 * starts[0])
    return _Lines(starts, rates, intercepts)


def _expected_rates(lines: _Lines, incomes: Array, spread: float) -> Array:
    reach = math.exp(spread * (_REACH + 1 + spread))
    low, high = np.searchsorted(lines.starts, [incomes[0] / reach, incomes[-1] * reach])
    d = np.log(incomes[:, None] / lines.starts[low:high]) / spread + spread / 2
    densities = np.exp(-((d - spread) ** 2) / 2) / math.sqrt(2 * math.pi)
    from_notches = densities @ lines.notches[low:high] / (incomes * spread)
    return lines.rates[low] + ndtr(d) @ np.diff(lines.rates)[low:high] + from_notches
