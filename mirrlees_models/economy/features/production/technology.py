"""A CES technology, written in changes from the baseline that it is calibrated to.

With r for a type's hours and R for output, each over its value at the baseline, the type's wage is
its given wage times (R / r) ** (1 / elasticity). docs/mathematics.md derives the rest.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.feature import Supply
from mirrlees_models.economy.features.production.clearing import clearing_wages
from mirrlees_models.errors import InvalidEconomy

if TYPE_CHECKING:
    from mirrlees_models.planner.model import Planner


class Technology:
    """A `LaborMarket` in which wages are marginal products.

    Attributes
    ----------
    wages, income, hours, output, shares
        Those of the baseline. `shares` are the types' shares of output.
    """

    def __init__(self, elasticity: float, baseline: Allocation) -> None:
        economy = baseline.economy
        self.elasticity, self.wages, self.income = elasticity, economy.wages, baseline.income
        self.hours, self.output = self.income / self.wages, baseline.output
        self.shares = economy.masses * self.income / self.output
        self.fixes_shares = elasticity == 1
        self._power = economy.preferences.labor_power
        # Python's own numbers, since Pyomo is slow with NumPy's.
        self._disutility = economy.preferences.disutility(self.income, self.wages).tolist()

    @np.errstate(all="ignore")
    def wages_at_hours(self, hours: Array) -> Array:
        logs, power = np.log(hours / self.hours), 1 - 1 / self.elasticity
        centre = self.shares @ logs
        # The log of a power mean, in a form that keeps its digits as the power nears 0.
        spread = np.log1p(self.shares @ np.expm1(power * (logs - centre))) / power if power else 0
        return self.wages * np.exp((centre + spread - logs) / self.elasticity)

    @np.errstate(all="ignore")
    def wages_at_incomes(self, income: Array) -> Array:
        if self.fixes_shares:
            raise InvalidEconomy(
                "market_wage is missing. At an elasticity_of_substitution of 1, each type's share "
                "of income is fixed, so incomes do not reveal hours. Give certify each type's "
                "wage, as the argument or the column market_wage."
            )
        growth = income / self.income
        return self.wages * (growth / (self.shares @ growth)) ** (1 / (1 - self.elasticity))

    def clear(self, supply: Supply) -> tuple[Array, Array]:
        # Some taxes have several equilibria, and the baseline then comes first.
        if np.allclose(income := supply(self.wages), self.income, rtol=1e-13, atol=0):
            return self.wages, income
        return clearing_wages(supply, self.elasticity, self.wages, self.income, self.shares)

    def relative_hours(self, planner: "Planner", i: int) -> Any:
        """Return type i's hours over its baseline hours, in a planner's variables."""
        return (planner.bundles[i][1] / self._disutility[i]) ** (1 / self._power)

    def wage_of_mimic(self, planner: "Planner", i: int, j: int) -> Any:
        # Output cancels from the ratio of two wages, so a constraint has only two types' variables.
        (_, own, wage), other = planner.bundles[i], planner.bundles[j][1]
        power = 1 / (self._power * self.elasticity)
        return wage * (self._disutility[i] / self._disutility[j]) ** power * (other / own) ** power

    def mimicked_income(self, own_change: Any, other_change: Any, other_income: Any) -> Any:
        return other_income * (own_change / other_change) ** (1 / self.elasticity)
