"""Bundles for types whose tastes are not the standard ones, in consumption and income."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.equilibrium.general import bisect
from mirrlees_models.planner.common import Problem
from mirrlees_models.planner.extensions.terms import surplus_at, utility_at
from mirrlees_models.values import Array


class FreeBundles:
    """Declares each type's `consumption`, `income` and `utility` on a model."""

    def __init__(self, model: Any, problem: Problem, start: Allocation) -> None:
        model._problem, self._economy = problem, problem.economy
        economy, bundles, owners = (
            problem.economy,
            problem.bundles.tolist(),
            problem.owners.tolist(),
        )
        least, most = _domain(start)
        model.types = pyo.RangeSet(0, economy.wages.size - 1)
        model.bundles = pyo.Set(initialize=bundles)
        consumption = model.bundle_consumption = pyo.Var(model.bundles)
        income = model.bundle_income = pyo.Var(model.bundles)
        for j in bundles:
            consumption[j].bounds, income[j].bounds = (least[j], None), (0, most[j])
            consumption[j].value, income[j].value = start.consumption[j], start.income[j]
            if economy.wages[j] == 0:
                income[j].fix(0)
        self._bundle = [(consumption[j], income[j]) for j in owners]
        self._taker = np.where(economy.masses > 0, np.arange(len(owners)), owners).tolist()
        model.consumption = pyo.Reference({i: consumption[j] for i, j in enumerate(owners)})
        model.income = pyo.Reference({i: income[j] for i, j in enumerate(owners)})
        model.utility = pyo.Expression(
            model.types, rule=lambda _, i: utility_at(economy, self._taker[i], *self._bundle[i])
        )

    def surplus(self, i: int, *, claiming: int) -> Any:
        """Return type i's surplus if it takes another type's bundle."""
        return surplus_at(self._economy, self._taker[i], *self._bundle[claiming])


def _domain(start: Allocation) -> tuple[Array, Array]:
    """Return the least consumption and the most income at which each type's utility has a value.

    An edge that moves with the rest of the bundle is no bound, and is left to Ipopt's line search.
    """
    tastes, rows, rich = start.economy.tastes, start.rows, 1e6 * start.consumption
    far, idle = 1e3 * (start.income + start.consumption), 0 * start.income

    def fed(consumption: Array) -> Array:
        return np.isfinite(tastes.surplus(rows, consumption, idle))

    def able(income: Array) -> Array:
        return np.isfinite(tastes.surplus(rows, rich, income))

    least = bisect(fed, start.consumption, idle, 80)
    least = np.where(least < 1e-20 * start.consumption, 0.0, np.nextafter(least, 0))
    most = np.nextafter(bisect(able, start.income, far, 80), np.inf)
    return least, np.where(able(far), np.inf, most)
