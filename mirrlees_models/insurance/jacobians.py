"""Sequence-space Jacobians at a steady state (Auclert, Bardóczy, Rognlie and Straub, 2021).

The market's residual in year t is households' assets less firms' demand: at the end of the
year for bonds, and at its start for capital.

The kernels take the exact derivatives of one year of the household's problem. `cash_slope` is that
of the cash needed to reach each asset node, in next year's expected marginal value. `slope` is the
derivative of saving in the gap between cash in hand and the cash needed, which is interpolated at
the node `lower` with the weight `share`. `marginal_slope` is the derivative of the marginal value
in net consumption.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array
from mirrlees_models.insurance.equilibrium import Schedule, State
from mirrlees_models.insurance.households import Households, Nodes, locate_on_grid, mix


@dataclass(frozen=True)
class Shock:
    """A change in a year's incomes and prices."""

    income: Array
    price: float = 0.0
    payout: float = 0.0


def interest_shock(state: State) -> tuple[Shock, float]:
    """Return the derivatives in the interest rate of incomes and prices, and of firms' demand."""
    model, market = state.model, state.model.economy.market
    if not market.has_capital:
        return Shock(0 * state.income, price=-1 / (1 + state.interest) ** 2), 0.0
    rental = state.interest + market.depreciation
    growth = -(1 + model.labor.frisch) * market.capital_share / market.labor_share / rental
    surplus = model.pay(state.interest) * model.labor.surplus(state.schedule.rates)
    capital = model.capital(state.schedule, state.interest)
    return Shock(growth * surplus, payout=1.0), capital * (growth - 1 / rental)


class Responses:
    """How total saving responds over `horizon` years, by the exact derivatives of the rules."""

    def __init__(self, households: Households, horizon: int) -> None:
        self._households, self._horizon, p = households, horizon, households.problem
        marginal = p.payout * households.marginal_utility
        expected = p.transition @ marginal
        self._planned = (p.discount * expected / p.price) ** (-1 / p.curvature)
        lower, share = locate_on_grid(p.grid, households.saving)
        self._rows = np.arange(p.income.size)[:, None]
        needed = self._planned + p.price * p.grid
        rise = needed[self._rows, lower + 1] - needed[self._rows, lower]
        self._lower, self._share = lower, (p.cash - needed[self._rows, lower]) / rise
        self._slope = np.where(self._share > 0, np.diff(p.grid)[lower] / rise, 0.0)
        self._marginal_slope = -p.curvature * marginal / households.net
        cash_slope = -self._planned / (p.curvature * expected)
        self._year = cash_slope, lower, self._share, self._slope, self._marginal_slope, p.price
        effects = np.empty((horizon, *marginal.shape))
        _later_effects(
            households.saving, households.masses, p.grid, p.transition, lower, share, effects
        )
        self._effects = effects.reshape(horizon, -1)

    def jacobian(self, shock: Shock) -> tuple[Array, Array]:
        """Return saving in year t for a shock in year s, and for a shock in every year."""
        news = self._effects @ self._anticipations(shock).T
        lasting = news.sum(axis=1).cumsum()
        for t in range(1, self._horizon):
            news[t, 1:] += news[t - 1, :-1]
        return news, lasting

    def lasting(self, shock: Shock) -> Array:
        """Return the change in each year's saving under a permanent shock."""
        return (self._effects @ self._anticipations(shock).sum(axis=0)).cumsum()

    def weighted_income_response(self, weights: Array) -> Array:
        """Return ``weights @ lasting(shock)`` for a unit of each type's income, in one pass."""
        problem = self._households.problem
        direct = (weights[::-1].cumsum()[::-1] @ self._effects).reshape(self._slope.shape)
        later = _adjoint_responses(direct.copy(), problem.inflow, *self._year, self._horizon - 1)
        spent = 1 - problem.price * self._slope
        return (direct * self._slope + later * self._marginal_slope * spent).sum(axis=1)

    def _anticipations(self, shock: Shock) -> Array:
        """Return the change in the saving rule s years before the shock, as flat rows."""
        households, p = self._households, self._households.problem
        cash = shock.income[:, None] + shock.payout * p.grid
        needed = shock.price * (self._planned / (p.curvature * p.price) + p.grid)
        below, above = needed[self._rows, self._lower], needed[self._rows, self._lower + 1]
        saving = np.empty((self._horizon, *cash.shape))
        saving[0] = self._slope * (cash - below - self._share * (above - below))
        net = cash - p.price * saving[0] - shock.price * households.saving
        marginal = shock.payout * households.marginal_utility + self._marginal_slope * net
        _earlier_responses(marginal, p.transition, *self._year, saving[1:])
        return saving.reshape(self._horizon, -1)


class MarketJacobian:
    """The market's residuals in the path of the interest rate, and what follows from them."""

    def __init__(self, state: State) -> None:
        self._state, self._lagged = state, state.model.economy.market.has_capital
        horizon = state.model.economy.numerics.horizon
        self._responses = Responses(state.households, horizon)
        shock, demand = interest_shock(state)
        saving, lasting = self._responses.jacobian(shock)
        self.matrix = self._supplied(saving) - demand * np.eye(horizon)
        # After a lasting reform the rate does not return: it stays at its last value.
        held = self.matrix.copy()
        held[:, -1] += self._supplied(lasting - saving.sum(axis=1))
        self._held = lu_factor(held)

    def path(self, schedule: Schedule) -> Array:
        """Return each year's interest rate after a change to `schedule`, to first order."""
        state, model = self._state, self._state.model
        change = Shock(model.income(schedule, state.interest) - state.income)
        before, after = (model.capital(s, state.interest) for s in (state.schedule, schedule))
        residuals = self._supplied(self._responses.lasting(change)) - (after - before)
        return state.interest - lu_solve(self._held, residuals)

    def mean_interest_slopes(self) -> Array:
        """Return the derivative of the discounted mean interest rate in each marginal rate."""
        state, model, rates = self._state, self._state.model, self._state.schedule.rates
        weights = model.discount ** np.arange(len(self.matrix))
        weights[:-1] *= 1 - model.discount
        worth = -lu_solve(self._held, weights, trans=1)
        of_saving = np.r_[worth[1:], 0.0] if self._lagged else worth
        incomes = model.pay(state.interest) * model.labor.surplus_slopes(rates)
        earned = model.labor.chain.masses * state.earnings
        demand = -model.labor.frisch * earned / earned.sum() / (1 - rates)
        demand *= model.capital(state.schedule, state.interest)
        return self._responses.weighted_income_response(of_saving) @ incomes - worth.sum() * demand

    def _supplied(self, saving: Array) -> Array:
        return np.concatenate([0 * saving[:1], saving[:-1]]) if self._lagged else saving


@kernel
def _earlier_responses(
    marginal: Array,
    transition: Array,
    cash_slope: Array,
    lower: Nodes,
    share: Array,
    slope: Array,
    marginal_slope: Array,
    price: float,
    saving: Array,
) -> None:
    """Fill `saving[s]` with its response to a change of the marginal value s + 1 years later."""
    expected = np.empty(marginal.shape)
    for s in range(saving.shape[0]):
        mix(transition, marginal, expected)
        for i in range(marginal.shape[0]):
            for k in range(marginal.shape[1]):
                low = lower[i, k]
                below = cash_slope[i, low] * expected[i, low]
                above = cash_slope[i, low + 1] * expected[i, low + 1]
                saving[s, i, k] = -slope[i, k] * (below + share[i, k] * (above - below))
                marginal[i, k] = -marginal_slope[i, k] * price * saving[s, i, k]


@kernel
def _adjoint_responses(
    worth: Array,
    inflow: Array,
    cash_slope: Array,
    lower: Nodes,
    share: Array,
    slope: Array,
    marginal_slope: Array,
    price: float,
    years: int,
) -> Array:
    """Apply the transpose of `_earlier_responses`, summed over the years.

    Given the value of a change in saving in each state, return the value of a permanent change in
    each state's marginal value.
    """
    total, spread = np.zeros(worth.shape), np.empty(worth.shape)
    for _ in range(years):
        for i in range(worth.shape[0]):
            for k in range(worth.shape[1]):
                spread[i, k] = 0.0
            for k in range(worth.shape[1]):
                low, whole = lower[i, k], -slope[i, k] * worth[i, k]
                spread[i, low] += cash_slope[i, low] * (1 - share[i, k]) * whole
                spread[i, low + 1] += cash_slope[i, low + 1] * share[i, k] * whole
        mix(inflow, spread, worth)
        for i in range(worth.shape[0]):
            for k in range(worth.shape[1]):
                total[i, k] += worth[i, k]
                worth[i, k] *= -marginal_slope[i, k] * price
    return total


@kernel
def _later_effects(
    saving: Array,
    masses: Array,
    grid: Array,
    transition: Array,
    lower: Nodes,
    share: Array,
    effects: Array,
) -> None:
    """Fill `effects[t]` with what more saving in each state adds to total saving t years later.

    Here `lower` and `share` place saving on the asset grid.
    """
    future, expected = saving.copy(), np.empty(saving.shape)
    density = np.empty(saving.shape)
    for i in range(saving.shape[0]):
        for k in range(saving.shape[1]):
            effects[0, i, k] = masses[i, k]
            width = grid[lower[i, k] + 1] - grid[lower[i, k]]
            density[i, k] = masses[i, k] / width if saving[i, k] < grid[-1] else 0.0
    for t in range(1, effects.shape[0]):
        mix(transition, future, expected)
        for i in range(saving.shape[0]):
            for k in range(saving.shape[1]):
                below = expected[i, lower[i, k]]
                rise = expected[i, lower[i, k] + 1] - below
                effects[t, i, k] = density[i, k] * rise
                future[i, k] = below + share[i, k] * rise
