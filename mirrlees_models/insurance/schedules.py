"""The three schedules side by side."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes, plot_overlay
from mirrlees_models._support.formatting import amounts, figure, percent
from mirrlees_models._support.values import Array
from mirrlees_models.insurance.economy import FORMAT, Economy, economy_document
from mirrlees_models.insurance.reforms import Reform
from mirrlees_models.insurance.status_quo import StatusQuo
from mirrlees_models.insurance.steady_state import (
    Diagnostics,
    SteadyState,
    grid_warnings,
    horizon_warnings,
)
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

LABELS = {
    "optimal": "Optimal",
    "self_confirming": "Self-confirming",
    "no_insurance": "No insurance",
    "status_quo": "Status quo",
}
TERMS = ("standard", "insurance", "pecuniary")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Schedules(Study):
    """The schedules "optimal", "self_confirming" and "no_insurance", and what each would gain.

    Attributes
    ----------
    status_quo
        The calibrated economy.
    steady_state
        The steady state under "optimal".
    marginal_rate, history
        By schedule: each type's rate, and the formula's largest residual at each iteration.
    reforms
        By schedule: its adoption by the economy with saving. A schedule is absent if no
        transition to it was found, and `notes` then says why.
    """

    status_quo: StatusQuo
    steady_state: SteadyState
    marginal_rate: Mapping[str, Array]
    history: Mapping[str, tuple[float, ...]]
    reforms: Mapping[str, Reform]
    notes: tuple[str, ...]
    seconds: float

    def __repr__(self) -> str:
        return f"<Schedules: {self.status_quo._name}, gain {self.welfare_gain_pct:.3f}%>"

    @property
    def economy(self) -> Economy:
        """The economy, with the asset grid that was used in the end."""
        return self.status_quo.economy

    @property
    def discount_factor(self) -> float:
        return self.status_quo.discount_factor

    @property
    def interest_rate(self) -> float:
        """In the steady state under "optimal"."""
        return self.steady_state.interest_rate

    @property
    def welfare_gain_pct(self) -> float:
        """The gain from "optimal" along the transition, as a percentage of consumption."""
        return self.reforms["optimal"].welfare_gain_pct if "optimal" in self.reforms else np.nan

    @property
    def diagnostics(self) -> Diagnostics:
        """The worst of each residual, over the status quo and the three schedules."""
        parts: list[Any] = [self.status_quo, self.steady_state, *self.reforms.values()]
        worst = np.max([astuple(part.diagnostics) for part in parts], axis=0).tolist()
        return Diagnostics(**dict(zip(asdict(parts[0].diagnostics), worst, strict=True)))

    @property
    def table(self) -> pd.DataFrame:
        """Each type's rates, and the terms that add up to the optimal ``rate / (1 - rate)``."""
        optimum = self.steady_state.table
        rates = {"status_quo": self.status_quo.marginal_rate, **self.marginal_rate}
        return optimum[["type", "wage", "mass"]].assign(**rates).join(optimum[list(TERMS)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the three schedules and the status quo against the wage."""
        table = self.table
        wages = table["wage"].to_numpy()
        curves = {label: (wages, table[name].to_numpy()) for name, label in LABELS.items()}
        ax = plot_overlay(curves, ax=ax, title=self.status_quo._name)
        ax.set(xscale="log", xlabel="Wage (log scale)")
        ax.xaxis.set_major_formatter("{x:,g}")
        return ax

    def _title(self) -> str:
        return f"Taxes with private insurance: {self.status_quo._name}, {self.seconds:.1f} s"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table
        cells = {"Type": table["type"], "Wage": amounts(table["wage"])}
        cells |= {LABELS[name]: table[name].map(percent) for name in reversed(LABELS)}
        cells |= {name.capitalize(): table[name].map(lambda x: figure(x, 3)) for name in TERMS}
        return [cells]

    def _warnings(self) -> list[str]:
        """Return each kind of warning once, for the schedule where it is worst."""
        state, paths = self.steady_state._state, [r._path for r in self.reforms.values()]
        gap = max((abs(path.interest[-1] - path.end.interest) for path in paths), default=0.0)
        return grid_warnings(state, self.diagnostics) + horizon_warnings(state, gap)

    def _findings(self) -> list[str]:
        return [
            "The last three columns add up to rate / (1 - rate) for the optimal rate.",
            *(f"{LABELS[name]} {reform._overview()}" for name, reform in self.reforms.items()),
            "Optimal means that no small reform from its own steady state gains. It need not be "
            "the best reform of the status quo.",
            self.status_quo._overview(),
            str(self.diagnostics),
            *self.notes,
            *self._warnings(),
        ]

    def _document(self) -> dict[str, Any]:
        schedules = {
            name: {"history": history, **self.reforms[name]._figures()}
            if name in self.reforms
            else {"history": history, "welfare_gain_pct": None}
            for name, history in self.history.items()
        }
        return {
            "format": FORMAT,
            "discount_factor": self.discount_factor,
            "interest_rate": self.interest_rate,
            "welfare_gain_pct": self.welfare_gain_pct,
            "marginal_rate": self.marginal_rate,
            "decomposition": self.table[list(TERMS)],
            "diagnostics": asdict(self.diagnostics),
            "schedules": schedules,
            "status_quo": self.status_quo._figures(),
            "notes": [*self.notes, *self._warnings()],
            "seconds": self.seconds,
            "economy": economy_document(self.economy),
        }
