"""The calibrated status quo, and what small reforms of it would gain."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from mirrlees_models._support.figures import Axes, plot_series
from mirrlees_models._support.formatting import figure, percent
from mirrlees_models._support.values import Array
from mirrlees_models.economy import economy as static
from mirrlees_models.economy.types import Types
from mirrlees_models.insurance.diagnostics import Diagnostics, grid_warnings
from mirrlees_models.insurance.economy import Economy
from mirrlees_models.insurance.equilibrium import Model
from mirrlees_models.insurance.loading import FORMAT, economy_document
from mirrlees_models.insurance.steady_state import PARTS, SteadyState
from mirrlees_models.insurance.targets import natural_limit
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns


@dataclass(frozen=True, eq=False, repr=False)
class StatusQuo(Study):
    """An economy calibrated to its targets, under the present tax.

    Attributes
    ----------
    steady_state
        Its prices, households and propensity to consume.
    """

    steady_state: SteadyState

    def __repr__(self) -> str:
        return f"<StatusQuo: {self._name}, discount factor {self.discount_factor:.4f}>"

    @property
    def economy(self) -> Economy:
        """The economy, with the asset grid that was used in the end."""
        return self._model.economy

    @property
    def discount_factor(self) -> float:
        return self._model.discount

    @property
    def borrowing_limit(self) -> float:
        """As a multiple of output."""
        return self._model.limit / self._model.base_output

    @property
    def natural_limit(self) -> float:
        """The largest debt whose interest the poorest can pay, as a multiple of output."""
        return natural_limit(self.steady_state._state) / self._model.base_output

    @property
    def tax_level(self) -> float:
        """The level of the HSV tax that pays for spending."""
        return self._model.labor.hsv(self.economy.government, self.economy.market.labor_share)[0]

    @property
    def spending(self) -> float:
        return self._model.spending

    @property
    def marginal_rate(self) -> Array:
        return self.steady_state._state.schedule.rates.copy()

    @property
    def wage_transition(self) -> Array:
        """The chance of going from the row's type to the column's in a year."""
        return self._model.labor.chain.transition.copy()

    @property
    def diagnostics(self) -> Diagnostics:
        return self.steady_state.diagnostics

    @property
    def static_economy(self) -> static.Economy:
        """The same types, preferences and spending with no saving, for `mm.solve`."""
        chain = self._model.labor.chain
        return static.Economy(
            types=Types(wages=chain.wages, masses=chain.masses),
            preferences=self.economy.preferences,
            government=static.Government(spending=self.spending),
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each type, ending with the gain from raising its rate and that gain's parts."""
        gains = self.steady_state.reform_gains.add_prefix("reform_")
        return self.steady_state.table.drop(columns=list(PARTS)).join(gains)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the gain from raising each rate, and its parts."""
        gains = self.steady_state.reform_gains.rename(columns={"gain": "total"})
        return plot_series(
            self.table["type"].to_numpy(),
            {str(name).capitalize(): gains[name].to_numpy() for name in gains},
            ax=ax,
            title=f"Reform of the status quo: {self._name}",
            xlabel="Type whose marginal rate rises by one point",
            ylabel="Welfare gain (% of consumption)",
        )

    @property
    def _model(self) -> Model:
        return self.steady_state._state.model

    @property
    def _name(self) -> str:
        return f"{self.economy.market.kind.capitalize()}, {self.economy.wages.types} types"

    def _title(self) -> str:
        return f"The status quo: {self._name}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table
        cells = {
            "Type": table["type"],
            "Income": table["income"].map(lambda amount: figure(amount, 2)),
            "Assets": table["assets"].map(lambda amount: figure(amount, 2)),
            "Marginal rate": table["marginal_rate"].map(percent),
        }
        for name in ("gain", *PARTS):
            cells[name.capitalize()] = [figure(gain, 4) for gain in table[f"reform_{name}"]]
        return [cells]

    def _overview(self) -> str:
        state = self.steady_state
        return (
            f"Status quo: discount factor {self.discount_factor:.4f}, borrowing limit "
            f"{self.borrowing_limit:.3f} times output, tax level {self.tax_level:.4f}, output "
            f"{state.output:.5g}, interest rate {state.interest_rate:.2%}, "
            f"{state.constrained_share:.1%} constrained, propensity to consume {state.mpc:.3f}."
        )

    def _warnings(self) -> list[str]:
        return grid_warnings(self.steady_state._state, self.diagnostics)

    def _findings(self) -> list[str]:
        meaning = (
            "Gain is the rise in welfare, in percent of consumption, from raising that type's "
            "marginal rate by one point for good. The last four columns add up to it."
        )
        return [meaning, self._overview(), str(self.diagnostics), *self._warnings()]

    def _figures(self) -> dict[str, Any]:
        own = ("discount_factor", "borrowing_limit", "natural_limit", "tax_level", "spending")
        state = ("output", "interest_rate", "constrained_share", "mpc")
        return {
            **{name: getattr(self, name) for name in own},
            **{name: getattr(self.steady_state, name) for name in state},
            "types": self.table,
            "wage_transition": self.wage_transition,
            "diagnostics": asdict(self.diagnostics),
        }

    def _document(self) -> dict[str, Any]:
        return {"format": FORMAT, **self._figures(), "economy": economy_document(self.economy)}
