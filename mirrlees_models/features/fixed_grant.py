"""`limits.grant`: what someone with no income consumes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mirrlees_models.economy.feature import Condition
from mirrlees_models.errors import Infeasible
from mirrlees_models.features.policy_limit import PolicyLimit


class FixedGrant(PolicyLimit):
    needs_grant = True

    def check_feasible(self, economy: Any) -> None:
        if not (economy.costs_of_working.any() or economy.masses[economy.wages == 0].any()):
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

    def constrain(self, planner: Any, level: Any) -> None:
        grants = planner.grants
        planner.constrain("fixed_grant", list(grants), lambda k: grants[k] == level)

    def conditions(self, allocation: Any, present: Any) -> Iterator[Condition]:
        rows = np.flatnonzero(allocation.economy.masses)
        yield Condition(lambda grant: grant - self.level, [("grant", rows)], 1.0, is_equality=True)

    def margins(self, allocation: Any, taxes: Any, present: Any) -> Any:
        counted = allocation.economy.masses > 0
        idle = counted & (allocation.income <= 1e-10 * allocation.output)
        paid = np.append(allocation.consumption[idle], allocation.grants[counted])
        unit = max(self.level, allocation.least_consumption)
        return np.array([paid.min() - self.level, self.level - paid.max()]) / unit
