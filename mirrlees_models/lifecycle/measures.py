"""What a tax does to a life: its distortions, and the years of bunching and flipping."""

from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.lifecycle.dual_bound import bound_and_plan
from mirrlees_models.lifecycle.household import Household
from mirrlees_models.lifecycle.local_search import Base, tax_bases, variables
from mirrlees_models.lifecycle.model import LUMP_SUM, PRICE, Model, model_of
from mirrlees_models.lifecycle.paths import Path, equivalent_rise, smoothed
from mirrlees_models.lifecycle.regions import cells_of, regions_of
from mirrlees_models.taxes.pieces import START, TERMS

# An income within this share of a breakpoint is at it.
_NEAR = 1e-6


def distortions(household: Household, model: Model, path: Path) -> dict[str, Any]:
    """Compare a life with the best one under a lump-sum tax of the same present value."""
    lump_sum, working = _under_lump_sum(household, model, path), model.working
    labor = [np.sum(p.earnings / model.years[:, :2].T) for p in (path, lump_sum)]
    wealth = [p.assets[working - 1] for p in (path, lump_sum)]
    saves = wealth[1] > 1e-9 * model.unit
    return {
        "labor_change_pct": float(100 * (labor[0] / labor[1] - 1)) if labor[1] > 0 else None,
        "wealth_change_pct": float(100 * (wealth[0] / wealth[1] - 1)) if saves else None,
        "excess_burden_pct": 100 * equivalent_rise(model, path, lump_sum.utility),
        "revenue": float(model.years[:, PRICE] @ path.taxes),
    }


def behaviour(model: Model, path: Path) -> dict[str, int]:
    """Count the working years of bunching and of flipping.

    A year bunches if its earnings are at a kink or notch. It flips if a non-convex part of the
    budget set lies between its earnings and those of the other years.
    """
    point, working = variables(model, path), model.working
    bunched, sides = np.zeros(working, dtype=bool), [np.zeros(working, dtype=np.intp)]
    for base in (base for base in tax_bases(model) if base.years[0] < working):
        incomes, (kinks, divides) = base.rows @ point, _breaks(model, base)
        bunched |= (np.abs(incomes[:, None] - kinks) <= _NEAR * kinks).any(axis=1)
        sides.append(np.searchsorted(divides * (1 + _NEAR), incomes))
    if model.allowed_earnings.size:
        sides = list(
            np.abs(model.allowed_earnings - path.earnings.T[:working, :, None]).argmin(axis=2).T
        )
    usual = np.unique(sides, axis=1, return_counts=True)[1].max()
    return {"bunching_years": int(bunched.sum()), "flipping_years": int(working - usual)}


def _breaks(model: Model, base: Base) -> tuple[Array, Array]:
    """Return the incomes that can attract a bunch, and those that the household jumps over."""
    starts = base.pieces[1:, START].copy()
    below, above = starts * (1 - 1e-12), starts * (1 + 1e-12) + 1e-12 * model.unit
    notch = base.at(above) - base.at(starts) > 1e-9 * (starts + model.unit)
    turn = base.at(above, rates=True) - base.at(below, rates=True)
    divides = starts[notch | (turn < -1e-9)]
    if base.pieces.shape[1] > TERMS:
        nodes, concave = cells_of(model, base.pieces)
        opens = ~concave & (np.append(True, concave[:-1]) | np.isin(nodes[:-1], starts))
        divides = np.union1d(divides, ((nodes[:-1] + nodes[1:]) / 2)[opens])
    return starts[notch | (turn > 1e-9)], divides


def _under_lump_sum(household: Household, model: Model, path: Path) -> Path:
    """Return the best life if the tax is a level sum in the working years.

    No part falls due before the plan itself paid it. So the plan stays feasible, and the
    benchmark is not held back by a tighter borrowing limit.
    """
    untaxed = model_of(replace(household, tax=None, payroll_tax=None, tax_base="earnings"))
    price = model.years[:, PRICE]
    paid = np.cumsum(price * path.taxes)
    level = np.cumsum(price * (np.arange(price.size) < model.working))
    due = np.minimum(paid, level * paid[-1] / level[-1])
    untaxed.years[:, LUMP_SUM] = np.diff(due, prepend=0.0) / price
    regions = regions_of(untaxed)
    assert regions is not None
    paths = bound_and_plan(untaxed, regions)[1], smoothed(untaxed, path.earnings)
    return max(paths, key=lambda found: found.utility)
