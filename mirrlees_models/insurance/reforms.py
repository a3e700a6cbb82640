"""A lasting change of the marginal rates, and the path from the status quo to its steady state."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import brentq

from mirrlees_models._support.figures import Axes, plot_series
from mirrlees_models._support.formatting import figure
from mirrlees_models._support.values import Array
from mirrlees_models.economy.arithmetic import crra
from mirrlees_models.errors import NotConverged
from mirrlees_models.insurance.economy import FORMAT, economy_document
from mirrlees_models.insurance.equilibrium import State
from mirrlees_models.insurance.households import advance, locate_on_grid
from mirrlees_models.insurance.jacobians import MarketJacobian
from mirrlees_models.insurance.root_finding import AndersonAcceleration
from mirrlees_models.insurance.status_quo import StatusQuo
from mirrlees_models.insurance.steady_state import (
    Diagnostics,
    SteadyState,
    grid_warnings,
    horizon_warnings,
)
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

# Tight enough for finite differences in the rate of a type that earns very little.
_CLEARED = 1e-11
# Where wealth takes centuries to settle the Jacobian is a poor guide, and this much will do.
_ENOUGH = 1e-7
_ITERATIONS = 80
_LARGEST_STEP = 0.05
_SHOWN_YEARS = (0, 1, 2, 3, 5, 10, 20, 50, 100, 200)
_DRAWN_YEARS = 80


@dataclass(frozen=True)
class Transition:
    """Each year after a reform. `excess` is the market's residual as a share of base output."""

    end: State
    interest: Array
    excess: Array
    utility: Array
    constrained: Array
    top_mass: Array

    @property
    def welfare(self) -> float:
        """The discounted mean of utility, with the new steady state after the last year."""
        discount, years = self.end.model.discount, self.utility.size
        early = (1 - discount) * discount ** np.arange(years) @ self.utility
        return float(early + discount**years * self.end.welfare)


def transition(start: State, end: State, jacobian: MarketJacobian | None = None) -> Transition:
    """Return the path that clears every year's market, by quasi-Newton steps.

    The reform is a surprise in year 0. The Jacobian is by default that of the new steady state.
    """
    model, factors = end.model, lu_factor((jacobian or MarketJacobian(end)).matrix)
    years = model.economy.numerics.horizon
    rules = np.empty((2, years, *end.households.net.shape))
    interest = np.full(years, end.interest)
    accelerator = AndersonAcceleration(8, years)
    history: list[float] = []
    for _ in range(_ITERATIONS):
        path = _follow(start, end, interest, rules)
        history.append(float(np.abs(path.excess).max()))
        if history[-1] < _CLEARED:
            return path
        newton = -lu_solve(factors, path.excess * model.base_output, check_finite=False)
        if not np.isfinite(newton).all():
            break
        step = accelerator(interest + newton, newton) - interest
        step *= min(1, _LARGEST_STEP / np.abs(step).max())
        while not _affordable(end, interest + step):
            step /= 2
        interest = interest + step
    if history[-1] < _ENOUGH:
        return path
    raise NotConverged(
        f"No path of interest rates was found that clears every year's market: a residual of "
        f"{history[-1]:.1e} of output is left. The poorest may be unable to pay the interest on "
        "the way. Try a smaller reform or a tighter market.borrowing_limit.",
        interest,
        history,
    )


def _gain_pct(state: State, welfare: float) -> float:
    """Return the percentage rise in all consumption in `state` that would give this welfare."""
    households = state.households
    present = households.masses > 0
    masses, net, consumption = (
        values[present] for values in (households.masses, households.net, state.consumption)
    )

    def shortfall(gain: float) -> float:
        utility = crra(net + gain * consumption, households.problem.curvature)
        return float(masses @ utility) - welfare

    # Below this, someone's consumption would not cover the cost of their work.
    low, high = -(1 - 1e-9) * (net / consumption).min(), 1e6
    if not shortfall(low) < 0 < shortfall(high):
        return np.nan
    return 100 * float(brentq(shortfall, low, high, xtol=1e-14, maxiter=500))


def _affordable(end: State, interest: Array) -> bool:
    above = interest.min() > end.model.economy.market.lowest_interest_rate
    return bool(above and end.model.slack(end.schedule, interest).min() > 0)


def _follow(start: State, end: State, interest: Array, rules: Array) -> Transition:
    model, p, (saving, utility) = end.model, end.households.problem, rules
    marginal, net = end.households.marginal_utility, np.empty(saving[0].shape)
    incomes = model.income(end.schedule, interest)
    prices, payouts = model.prices(interest)
    later = p
    for t in reversed(range(interest.size)):
        year = replace(p, income=incomes[t], price=prices[t], payout=payouts[t])
        year.step_back(marginal, later.payout, saving[t], net)
        utility[t] = np.log(net) if p.curvature == 1 else net * marginal / (1 - p.curvature)
        later = year
    masses, inflow = start.households.masses, p.inflow
    saved, felt, constrained, top = np.empty((4, interest.size))
    for t in range(interest.size):
        saved[t], felt[t] = np.vdot(masses, saving[t]), np.vdot(masses, utility[t])
        constrained[t], top[t] = masses[:, 0].sum(), masses[:, -1].sum()
        masses = advance(masses, *locate_on_grid(p.grid, saving[t]), inflow, 1)
    if model.economy.market.has_capital:
        saved = np.r_[start.households.mean(p.grid), saved[:-1]]
    excess = (saved - model.capital(end.schedule, interest)) / model.base_output
    return Transition(end, interest, excess, felt, constrained, top)


@dataclass(frozen=True, eq=False, repr=False)
class Reform(Study):
    """A surprise, lasting move from the status quo to new marginal rates.

    Attributes
    ----------
    status_quo, steady_state
        Where the economy starts, and where it ends.
    """

    status_quo: StatusQuo
    steady_state: SteadyState
    _path: Transition

    def __repr__(self) -> str:
        return f"<Reform: {self.status_quo._name}, gain {self.welfare_gain_pct:.3f}%>"

    @property
    def marginal_rate(self) -> Array:
        return self._path.end.schedule.rates.copy()

    @property
    def welfare(self) -> float:
        """The discounted mean of yearly utility along the transition."""
        return self._path.welfare

    @property
    def welfare_gain_pct(self) -> float:
        """The rise in all consumption in the status quo that is worth as much as the reform."""
        return _gain_pct(self.status_quo.steady_state._state, self.welfare)

    @property
    def steady_state_gain_pct(self) -> float:
        """The same gain, if the new steady state were reached at once and at no cost."""
        return _gain_pct(self.status_quo.steady_state._state, self.steady_state.welfare)

    @property
    def diagnostics(self) -> Diagnostics:
        """The new steady state's, with the worst year's market residual and mass at the top."""
        found = self.steady_state.diagnostics
        return replace(
            found,
            market_residual=max(found.market_residual, float(np.abs(self._path.excess).max())),
            top_mass=max(found.top_mass, float(self._path.top_mass.max())),
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each year. `linear_interest_rate` is by the status quo's Jacobians."""
        path = self._path
        columns = {
            "year": np.arange(path.interest.size),
            "interest_rate": path.interest,
            "linear_interest_rate": self._linear,
            "output": path.end.model.output(path.end.schedule, path.interest),
            "constrained_share": path.constrained,
            "utility": path.utility,
        }
        return pd.DataFrame(columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the path of the interest rate, and its first-order approximation."""
        table = self.table.head(_DRAWN_YEARS)
        rates = {
            "Nonlinear": table["interest_rate"].to_numpy(),
            "To first order": table["linear_interest_rate"].to_numpy(),
            "Status quo": np.full(len(table), self.status_quo.steady_state.interest_rate),
        }
        return plot_series(
            table["year"].to_numpy(),
            {label: 100 * rate for label, rate in rates.items()},
            ax=ax,
            title=self._title(),
            xlabel="Years since the reform",
            ylabel="Interest rate (%)",
        )

    @cached_property
    def _linear(self) -> Array:
        return MarketJacobian(self.status_quo.steady_state._state).path(self._path.end.schedule)

    def _title(self) -> str:
        return f"The transition after a reform: {self.status_quo._name}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table[self.table["year"].isin(_SHOWN_YEARS)]
        cells = {
            "Year": table["year"],
            "Interest rate": table["interest_rate"].map("{:.3%}".format),
            "To first order": table["linear_interest_rate"].map("{:.3%}".format),
            "Output": table["output"].map(lambda amount: figure(amount, 3)),
            "Constrained": table["constrained_share"].map("{:.1%}".format),
        }
        return [cells]

    def _overview(self) -> str:
        state = self.steady_state
        return (
            f"gains {figure(self.welfare_gain_pct, 2)}% of consumption with the transition, and "
            f"{figure(self.steady_state_gain_pct, 2)}% across steady states. It ends with an "
            f"interest rate of {state.interest_rate:.2%} and {state.constrained_share:.1%} "
            "constrained."
        )

    def _warnings(self) -> list[str]:
        end, gap = self._path.end, self._path.interest[-1] - self._path.end.interest
        return grid_warnings(end, self.diagnostics) + horizon_warnings(end, gap)

    def _findings(self) -> list[str]:
        summaries = [f"The reform {self._overview()}", self.status_quo._overview()]
        return [*summaries, str(self.diagnostics), *self._warnings()]

    def _figures(self) -> dict[str, Any]:
        state = self.steady_state
        return {
            "welfare_gain_pct": self.welfare_gain_pct,
            "steady_state_gain_pct": self.steady_state_gain_pct,
            "interest_rate": state.interest_rate,
            "first_year_interest_rate": self._path.interest[0],
            "output": state.output,
            "constrained_share": state.constrained_share,
            "types": state.table,
            "diagnostics": asdict(self.diagnostics),
        }

    def _document(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **self._figures(),
            "years": self.table,
            "status_quo": self.status_quo._figures(),
            "economy": economy_document(self.status_quo.economy),
        }
