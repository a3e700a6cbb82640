"""The present tax, inferred from incomes before and after it."""

import numpy as np
from scipy.optimize import lsq_linear

from mirrlees_models._support.formatting import counted
from mirrlees_models._support.values import rounded
from mirrlees_models.calibration.incomes import Groups, Sample, TaxPoints
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.interpolated import Interpolated

_KNOT_SPACING = 0.5
_RATES = -0.5, 0.9


def inferred_tax(data: Sample | Groups, notes: list[str]) -> Interpolated:
    """Return the smooth tax that comes nearest to the data, in relative errors of net income."""
    points = _binned(data, notes) if isinstance(data, Sample) else data.after_tax
    assert points is not None
    kept = (points.before > 0) & (points.after > 0) & (points.masses > 0)
    before, after, masses = points.before[kept], points.after[kept], points.masses[kept]
    if np.unique(before).size < 3:
        raise InvalidEconomy(
            "Fewer than three rows have a positive income both before and after tax, so no tax "
            "can be inferred. Check --after-tax-column or --tax-column."
        )
    if not 0.3 < (ratio := (masses @ after) / (masses @ before)) < 2:
        raise InvalidEconomy(
            f"Incomes after tax are {ratio:.3g} times those before it. Check that both columns "
            "have the same unit, and use --tax-column for a column of taxes paid."
        )
    low, high = before.min(), before.max()
    knots = np.geomspace(low, high, int(np.clip(np.log(high / low) / _KNOT_SPACING, 2, 30)) + 1)
    knots = rounded(knots, 6)
    # The tax is linear in the grant and the rates.
    columns = [Interpolated(incomes=knots, rates=unit)(before) for unit in np.eye(knots.size)]
    design = np.column_stack([-after.mean() * np.ones(before.size), *columns])
    weights = np.sqrt(masses / masses.sum() + 0.1 / masses.size) / after
    identity = np.eye(knots.size + 1)[1:]
    penalty = np.vstack([0.1 * np.diff(identity, 2, axis=0), 0.005 * np.diff(identity, axis=0)])
    fit = lsq_linear(
        np.vstack([design * weights[:, None], penalty]),
        np.append((before - after) * weights, np.zeros(len(penalty))),
        bounds=([0] + [_RATES[0]] * knots.size, [np.inf] + [_RATES[1]] * knots.size),
        method="bvls",
    )
    grant = float(f"{fit.x[0] * after.mean():.6g}")
    tax = Interpolated(incomes=knots, rates=fit.x[1:].round(5), grant=grant)
    miss = np.average(np.abs((before - tax(before)) / after - 1), weights=masses)
    notes.append(
        f"The present tax was inferred: marginal rates from {tax.rates.min():.1%} to "
        f"{tax.rates.max():.1%}, which miss incomes after tax by {miss:.1%} on average."
    )
    return tax


def _binned(data: Sample, notes: list[str]) -> TaxPoints | None:
    """Return mean incomes in narrow bins, since people with one income pay different taxes."""
    assert data.after_tax is not None
    if lacking := int(np.isnan(data.after_tax).sum()):
        notes.append(
            f"{counted(lacking, 'row')} with no income after tax did not enter the tax's fit."
        )
    kept = (data.incomes > 0) & np.isfinite(data.after_tax)
    before, after, masses = data.incomes[kept], data.after_tax[kept], data.masses[kept]
    if not before.size:
        return TaxPoints(before, after, masses)
    places = before.size / (1 + np.exp(-np.linspace(-5, min(np.log(before.size / 5 + 1), 9), 80)))
    # Equal incomes share a bin, so that the order of the rows does not matter.
    firsts = before[np.minimum(places.astype(int), before.size - 1)]
    starts = np.unique(np.append(0, np.searchsorted(before, firsts)))
    totals = np.add.reduceat(masses, starts)
    means = (np.add.reduceat(masses * values, starts) / totals for values in (before, after))
    return TaxPoints(next(means), next(means), totals)
