"""A lasting change of the marginal rates, from the status quo to the new steady state."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes, plot_series
from mirrlees_models._support.formatting import figure
from mirrlees_models._support.values import Array
from mirrlees_models.insurance.diagnostics import Diagnostics, grid_warnings, horizon_warnings
from mirrlees_models.insurance.jacobians import MarketJacobian
from mirrlees_models.insurance.loading import FORMAT, economy_document
from mirrlees_models.insurance.status_quo import StatusQuo
from mirrlees_models.insurance.steady_state import SteadyState
from mirrlees_models.insurance.transitions import Path, gain_pct
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

_SHOWN_YEARS = (0, 1, 2, 3, 5, 10, 20, 50, 100, 200)
_DRAWN_YEARS = 80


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
    _path: Path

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
        return gain_pct(self.status_quo.steady_state._state, self.welfare)

    @property
    def steady_state_gain_pct(self) -> float:
        """The same gain, if the new steady state were reached at once and at no cost."""
        return gain_pct(self.status_quo.steady_state._state, self.steady_state.welfare)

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
