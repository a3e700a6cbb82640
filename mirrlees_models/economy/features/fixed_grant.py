"""`limits.grant`: what someone with no income consumes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.feature import Present
from mirrlees_models.economy.features.margins.not_working import NOT_WORKING, grants_in, grants_of
from mirrlees_models.economy.features.policy_limit import PolicyLimit
from mirrlees_models.errors import Infeasible

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner


class FixedGrant(PolicyLimit):
    option = NOT_WORKING

    def check_feasible(self, economy: "Economy") -> None:
        if not _is_lived_on(economy):
            return
        if economy.utility.value(0, self.level, 0.0) == -np.inf:
            raise Infeasible(
                f"limits.grant is {self.level:g}, on which nobody can live, and some people have "
                "no other income. Raise it."
            )
        if self.level < (least := economy.limits.min_consumption or 0):
            raise Infeasible(
                f"limits.grant is {self.level:g}, below limits.min_consumption of {least:g}, and "
                "some people live on the grant. Change one of the two."
            )

    def constrain(self, planner: "Planner", level: Any) -> None:
        economy, grants = planner.economy, grants_in(planner)
        variables = [grant for grant in grants.values() if not isinstance(grant, float)]
        # A tax's grant also goes to workers, so its utility counts only if some live on it.
        if _is_steep(economy) and (_is_lived_on(economy) or not planner.tax_variables):
            # No solver can work with a variable whose slope is infinite.
            for grant in variables:
                grant.fix(0.0)
            return
        if self.level == 0 and economy.utility.is_common:
            # A bound at the same level would take an arbitrary part of the shadow price.
            for grant in variables:
                grant.setlb(None)
        planner.constrain("fixed_grant", list(grants), lambda k: grants[k] == level)

    def shadow_price(self, allocation: Allocation, multipliers: Mapping[str, Any]) -> float | None:
        economy = allocation.economy
        if _is_steep(economy):
            tempted = allocation.choice_utility <= NEARLY_BINDING * allocation.units
            if _is_lived_on(economy) or economy.masses[tempted].any():
                return None
        return super().shadow_price(allocation, multipliers)

    def margins(self, allocation: Allocation, taxes: Any, present: Present) -> Any:
        counted = allocation.economy.masses > 0
        idle = counted & (allocation.income <= 1e-10 * allocation.output)
        paid = np.append(allocation.consumption[idle], grants_of(allocation)[counted])
        unit = max(self.level, allocation.least_consumption)
        return np.array([paid.min() - self.level, self.level - paid.max()]) / unit


def _is_lived_on(economy: "Economy") -> bool:
    """Return whether some people have only the grant, whatever the policy."""
    return bool(economy.choices.divided.any() or economy.masses[economy.wages == 0].any())


def _is_steep(economy: "Economy") -> bool:
    """Return whether the grant is 0, and a utility that counts has an infinite slope there."""
    if economy.limits.grant != 0 or not economy.utility.is_common:
        return False
    preferences = economy.preferences
    counts = preferences.inner_curvature or _is_lived_on(economy)
    return bool(counts) and 0 < preferences.risk_aversion < 1
