"""Evidence that a steady state was solved accurately, and warnings when it was not."""

import warnings
from dataclasses import dataclass

import numpy as np

from mirrlees_models.errors import GridWarning
from mirrlees_models.insurance.equilibrium import State
from mirrlees_models.insurance.households import Households

# Assets at the top node matter above this share of output.
_TOP_ASSETS = 1e-5
_EULER, _UNFINISHED = 1e-4, 1e-6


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


def diagnose(state: State) -> Diagnostics:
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


def warn_of_grids(cautions: list[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, GridWarning, stacklevel=3)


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
