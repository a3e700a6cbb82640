"""The public view of a stationary equilibrium."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mirrlees_models._support.values import Array
from mirrlees_models.insurance.diagnostics import Diagnostics, diagnose
from mirrlees_models.insurance.equilibrium import State
from mirrlees_models.insurance.formula import Terms, terms
from mirrlees_models.insurance.households import Households, solve_households

PARTS = ("standard", "insurance", "pecuniary", "distortion")


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState:
    """Prices, households and the tax formula in a stationary equilibrium.

    `distribution`, `consumption` and `saving` have a row for each type and a column for each
    node of `assets`. Amounts are for each household, in the units of income.
    """

    _state: State

    def __repr__(self) -> str:
        return f"<SteadyState: interest rate {self.interest_rate:.3%}, output {self.output:.5g}>"

    @property
    def interest_rate(self) -> float:
        return self._state.interest

    @property
    def output(self) -> float:
        return self._state.output

    @property
    def constrained_share(self) -> float:
        """The share of households that start a year at the borrowing limit."""
        return self._state.households.constrained_share

    @property
    def welfare(self) -> float:
        """Mean utility in a year."""
        return self._state.welfare

    @property
    def assets(self) -> Array:
        return self._state.model.grid.copy()

    @property
    def distribution(self) -> Array:
        return self._state.households.masses.copy()

    @property
    def consumption(self) -> Array:
        return self._state.consumption

    @property
    def saving(self) -> Array:
        """The assets with which a household starts the next year."""
        return self._state.households.saving.copy()

    @property
    def welfare_gradient(self) -> Array:
        """The derivative of welfare along the transition, in each marginal rate."""
        return self._terms.gradient

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self._state)

    @cached_property
    def mpc(self) -> float:
        """The mean propensity to consume a transitory shock to income, at these prices."""
        shocks = self._state.model.economy.wages.transitory_shocks
        return float(np.mean([_propensity(self._state.households, size) for size in shocks]))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each type. The last four columns are the parts of the tax formula."""
        state, chain = self._state, self._state.model.labor.chain
        masses = state.households.masses
        columns = {
            "type": np.arange(1, chain.wages.size + 1),
            "wage": chain.wages,
            "mass": chain.masses,
            "income": state.earnings,
            "net_income": state.income,
            "consumption": (masses * state.consumption).sum(axis=1) / chain.masses,
            "assets": masses @ state.model.grid / chain.masses,
            "marginal_rate": state.schedule.rates,
            "average_rate": 1 - (state.income + state.effort) / state.earnings,
        }
        return pd.DataFrame(columns | {part: getattr(self._terms, part) for part in PARTS})

    @property
    def reform_gains(self) -> pd.DataFrame:
        """The gain for each unit of a rise in one rate, as a share of consumption, by part."""
        state, found = self._state, self._terms
        worth = state.households.mean(state.households.marginal_utility * state.consumption)
        parts = {part: found.weighted_masses * getattr(found, part) / worth for part in PARTS}
        return pd.DataFrame({"gain": found.gradient / worth, **parts})

    @cached_property
    def _terms(self) -> Terms:
        return terms(self._state)


def _propensity(households: Households, size: float) -> float:
    """Return the mean propensity to consume out of a transitory shock.

    The shock is 0 or twice `size`, because a negative one could breach the natural debt limit.
    """
    p = households.problem
    problem = replace(
        p,
        transition=np.tile(p.transition / 2, (2, 2)),
        income=np.r_[p.income, p.income + 2 * size],
    )
    start = replace(
        households,
        net=np.tile(households.net, (2, 1)),
        masses=np.tile(households.masses / 2, (2, 1)),
    )
    shocked = solve_households(problem, start.masses.sum(axis=1), start)
    (low, high), masses = np.split(shocked.net, 2), sum(np.split(shocked.masses, 2))
    return float((masses * (high - low)).sum() / (2 * size))
