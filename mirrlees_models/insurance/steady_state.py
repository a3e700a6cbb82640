"""The public view of a stationary equilibrium, with the evidence that it was solved accurately."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mirrlees_models._support.values import Array
from mirrlees_models.insurance.equilibrium import State
from mirrlees_models.insurance.formula import Terms, terms
from mirrlees_models.insurance.households import Households, solve_households

# Assets at the top node matter above this share of output.
_TOP_ASSETS = 1e-5
_EULER, _UNFINISHED = 1e-4, 1e-6
PARTS = ("standard", "insurance", "pecuniary", "distortion")


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """How accurate a result is.

    Attributes
    ----------
    mean_euler_error, max_euler_error
        The relative gap between consumption net of effort and what the Euler equation asks for,
        among the unconstrained. The largest is over states with a mass above 1e-10.
    market_residual, budget_residual
        Excess saving and the government's surplus, in absolute value and as shares of the status
        quo's output.
    top_mass
        The share of households on the asset grid's last node.
    """

    mean_euler_error: float
    max_euler_error: float
    market_residual: float
    budget_residual: float
    top_mass: float

    def __str__(self) -> str:
        return (
            f"Euler error {self.mean_euler_error:.0e} on average and {self.max_euler_error:.0e} at "
            f"most, market residual {self.market_residual:.0e}, budget residual "
            f"{self.budget_residual:.0e}, mass at the top of the asset grid {self.top_mass:.0e}."
        )


def _diagnose(state: State) -> Diagnostics:
    """Return a steady state's residuals."""
    households, model = state.households, state.model
    errors = _euler_errors(households)
    free = households.masses * (households.saving > model.grid[0])
    revenue = households.mean((state.earnings - state.effort - state.income)[:, None])
    return Diagnostics(
        mean_euler_error=float((free * errors).sum() / free.sum()),
        max_euler_error=float(errors[free > 1e-10].max(initial=0.0)),
        market_residual=abs(state.excess),
        budget_residual=abs(revenue - model.spending) / model.base_output,
        top_mass=float(households.masses[:, -1].sum()),
    )


def _euler_errors(households: Households) -> np.ndarray:
    p, expected = households.problem, np.zeros(households.net.shape)
    for chances, net in zip(p.inflow, households.net, strict=True):
        expected += chances[:, None] * np.interp(households.saving, p.grid, net) ** -p.curvature
    wanted = (p.discount * p.payout / p.price * expected) ** (-1 / p.curvature)
    return np.abs(wanted / households.net - 1)


def grid_top_binds(state: State, top_mass: float) -> bool:
    """Return whether enough households are at the asset grid's top to change the results."""
    return top_mass * state.model.economy.numerics.asset_top > _TOP_ASSETS


def grid_warnings(state: State, found: Diagnostics) -> list[str]:
    """Return what is wrong with the asset grid."""
    cautions = []
    if grid_top_binds(state, found.top_mass):
        cautions.append(
            f"A share {found.top_mass:.1e} of households is at the top of the asset grid, "
            f"{state.model.economy.numerics.asset_top:,g} times output. Raise numerics.asset_top."
        )
    if found.mean_euler_error > _EULER:
        cautions.append(
            f"The mean Euler error is {found.mean_euler_error:.1e}. Raise numerics.asset_nodes."
        )
    return cautions


def horizon_warnings(state: State, gap: float) -> list[str]:
    """Return a warning if the interest rate is still `gap` from its new level at the horizon."""
    years = state.model.economy.numerics.horizon
    if abs(gap) * state.model.discount**years < _UNFINISHED:
        return []
    return [
        f"After {years} years the interest rate is still {abs(gap):.1e} from its new steady "
        "state. Raise numerics.horizon."
    ]


def falling_earnings(name: str, earnings: np.ndarray) -> list[str]:
    """Say where earnings fall with the type, if they do."""
    falls = np.flatnonzero(np.diff(earnings) < 0) + 1
    if not falls.size:
        return []
    return [
        f"Under {name}, earnings fall from type {falls[0]} to type {falls[0] + 1}, so no tax on "
        "earnings has these marginal rates. Those types should be bunched, which this model does "
        "not do. Fewer types, or rates that rise more slowly, avoid it."
    ]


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
        return _diagnose(self._state)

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
