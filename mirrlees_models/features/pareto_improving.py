"""`limits.pareto_improving`: no type falls below its utility under the present tax."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mirrlees_models.economy.accounting import accounts_of
from mirrlees_models.economy.feature import Condition
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.features.policy_limit import PolicyLimit


class ParetoImproving(PolicyLimit):
    """Its level is the utility that each type may lose, which is 0."""

    def validate(self, economy: Any) -> None:
        if economy.status_quo is None:
            raise InvalidEconomy(
                "limits.pareto_improving needs a present tax to improve on. Add a status_quo."
            )

    def constrain(self, planner: Any, level: Any) -> None:
        before, accounts = planner.present().utility.tolist(), planner.accounts
        rows = [i for i in planner.problem.distinct if before[i] > -np.inf]
        planner.constrain("no_loser", rows, lambda i: accounts[i].utility >= before[i] - level)

    def conditions(self, allocation: Any, present: Any) -> Iterator[Condition]:
        economy, before = allocation.economy, present().utility
        rows = np.flatnonzero((economy.masses > 0) & (before > -np.inf))
        names = ["consumption", "income", "grant"][: 2 + (allocation.grants is not None)]
        yield Condition(
            lambda *bundle: accounts_of(economy, rows, *bundle).utility - before[rows],
            [(name, rows) for name in names],
            allocation.utility_units[rows],
        )

    @np.errstate(all="ignore")
    def margins(self, allocation: Any, taxes: Any, present: Any) -> Any:
        before = present().utility
        gains = (allocation.utility - before) / allocation.utility_units
        return np.where(before > -np.inf, gains, 1.0)[allocation.economy.masses > 0]
