"""The present tax: inferring it from incomes before and after it, and closing its budget."""

from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from mirrlees_models._support.formatting import counted
from mirrlees_models._support.values import Array, rounded
from mirrlees_models.calibration.incomes import Groups, Sample, TaxPoints
from mirrlees_models.economy.economy import Economy, Government
from mirrlees_models.economy.law import Law
from mirrlees_models.equilibrium.baseline import baseline
from mirrlees_models.equilibrium.budget import close_budget, lacks_level, with_level_at
from mirrlees_models.equilibrium.wages.curves import MASSES, Curve
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax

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


def tax_faced(
    tax: Tax | None, law: Law, curve: Curve, nonworker_share: float, spending_share: float | None
) -> Tax:
    """Return the tax that households face, with the budget closed at the incomes in the data."""
    if tax is None:
        return Linear()
    tax = law.applied_to(tax)
    if spending_share is None and not lacks_level(tax):
        return tax
    income, masses = everyones_incomes(curve, nonworker_share)
    spending = (spending_share or 0.0) * float(masses @ income)
    if lacks_level(tax):
        return with_level_at(tax, income, masses, spending)
    return with_more_grant(tax, float(masses @ tax(income)) - spending)


def everyones_incomes(earners: Curve, nonworker_share: float) -> tuple[Array, Array]:
    """Return incomes from 0 up, and the share of people at each."""
    income = np.append(0, np.exp((earners.logs[1:] + earners.logs[:-1]) / 2))
    return income, np.append(nonworker_share, (1 - nonworker_share) * MASSES)


def law_with_grant(written: Tax, law: Law, faced: Tax) -> Tax:
    """Return a written tax with the grant that makes it `faced`. An open HSV level stays open."""
    if lacks_level(written):
        return written
    more = float(law.applied_to(written)(0) - faced(0))
    return with_more_grant(written, (1 + law.consumption_tax) * more) if more else written


def with_more_grant(tax: Tax, amount: float) -> Tax:
    """Return the tax with this much more paid to everyone."""
    if hasattr(tax, "grant"):
        return replace(tax, grant=tax.grant + float(amount))  # type: ignore[call-arg]
    return tax + Linear(grant=float(amount))


def with_closed_budget(economy: Economy) -> Economy:
    """Return the economy with its present budget closed on its own grid."""
    tax, share = economy.status_quo, economy.government.spending_share
    if tax is None or lacks_level(tax):
        return economy
    if share is None:
        present = baseline(economy)
        consumed = float(economy.masses @ present.accounts.spent)
        return replace(economy, government=Government(spending_share=1 - consumed / present.output))
    faced = close_budget(economy, economy.effective_tax(tax), "grant", 0.0, share)
    return replace(economy, status_quo=law_with_grant(tax, economy.law, faced))
