"""What follows from the present tax: spending, money units, and the yardstick for gains."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.hsv import balanced_hsv, hsv_allocation
from mirrlees_models.errors import NotApplicable
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.values import Array


@dataclass(frozen=True, eq=False)
class Baseline:
    """The equilibrium under the present tax, or under no tax, on the economy's own grid."""

    tax: HSV
    consumption: Array
    income: Array
    output: float


def baseline(economy: Economy) -> Baseline:
    """Return the economy's baseline, which is worked out once for each instance."""
    own = economy.own_grid
    if "baseline" not in own._derived:
        tax = own.status_quo or HSV(progressivity=0, level=1)
        if not isinstance(tax, HSV):
            raise NotApplicable("status_quo must be an HSV tax.")
        if tax.level is None:
            tax = balanced_hsv(own, tax)
        consumption, income = hsv_allocation(own, tax)
        own._derived["baseline"] = Baseline(tax, consumption, income, float(own.masses @ income))
    return own._derived["baseline"]


def spending(economy: Economy) -> float:
    """Return spending for each person, in the units of income."""
    share = economy.government.spending_share
    return share * baseline(economy).output if share else economy.government.spending or 0.0


def money_per_unit(economy: Economy) -> float:
    """Return the money that one unit of income stands for in tables and figures."""
    if economy.units.mean_income is not None:
        return economy.units.mean_income / baseline(economy).output
    return economy.units.money_per_unit or 1.0


def welfare_gain_pct(economy: Economy, welfare: float) -> float | None:
    """Return the percentage rise in everyone's status-quo consumption that gives `welfare`.

    Hours stay as they were. The result is None without a status quo, or if no rise would do.
    """
    if economy.status_quo is None or not math.isfinite(welfare):
        return None
    own, before = economy.own_grid, baseline(economy)
    # Weights need not total the same on two grids, and that difference is no gain.
    target = welfare * float(own.masses @ own.weights) / float(economy.masses @ economy.weights)

    def excess(log_factor: float) -> float:
        scaled = before.consumption * math.exp(log_factor)
        return max(own.social_welfare(scaled, before.income), -np.finfo(float).max) - target

    if not math.isfinite(own.social_welfare(before.consumption, before.income)):
        return None
    for reach in (0.1, 1.0, 30.0):
        if excess(-reach) <= 0 <= excess(reach):
            root = brentq(excess, -reach, reach, xtol=1e-15, maxiter=500)
            # Under GHH utility the sign can also change at the edge of the domain.
            return 100 * math.expm1(root) if excess(root - 1e-12) > -1e300 else None
    return None
