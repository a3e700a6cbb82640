"""A solved dynamic economy: its nodes, its wedges by age, and the evidence for them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.figures import (
    Axes,
    axes_or_new,
    percent_ticks,
    style_axes,
    whole_ticks,
)
from mirrlees_models._support.formatting import amounts, figure, percent
from mirrlees_models._support.stages import Stage
from mirrlees_models._support.values import Array, read_only, sums_by
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.dynamic.allocation import Allocation
from mirrlees_models.dynamic.economy import FORMAT, Economy, economy_document
from mirrlees_models.dynamic.policies import NAMES, Policy, compare_policies
from mirrlees_models.results.page import Recipe, dotted_keys, write_page
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns, data_frame

_COLUMNS = ("probability", "consumption", "income", "labor_wedge", "saving_wedge")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Study):
    """The best allocation of a dynamic economy. Its nodes go by period, and then by history.

    Attributes
    ----------
    welfare
        The weighted sum of lifetime utilities. None if a changed model maximised something else.
    objective
        The value of a changed model's objective. None if the model was not changed.
    certificate
        The evidence that this is the optimum.
    multipliers
        The gain from relaxing `resources`, or a constraint that you added, by one unit.
    values
        The variables that you added to the model, by name.
    stages
        Each run of each engine, with its `size`, `iterations` and `status`.
    method, backend, converged, seconds
        How it was solved.
    """

    _allocation: Allocation
    method: str
    backend: str
    converged: bool
    welfare: float | None
    certificate: Certificate
    multipliers: Mapping[str, Any]
    objective: float | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    stages: tuple[Stage, ...] = ()
    seconds: float = 0.0

    @property
    def economy(self) -> Economy:
        """The economy that was solved."""
        return self._allocation.tree.economy

    @property
    def history(self) -> list[tuple[int, ...]]:
        """Each node's types from the first period on, counted from 0."""
        return list(self._allocation.tree.histories)

    @property
    def probability(self) -> Array:
        """The share of people who have each history."""
        return read_only(self._allocation.tree.probability)

    @property
    def consumption(self) -> Array:
        """Consumption at each node."""
        return read_only(self._allocation.consumption)

    @property
    def income(self) -> Array:
        """Earnings at each node."""
        return read_only(self._allocation.income)

    @property
    def labor_wedge(self) -> Array:
        """The marginal tax on earnings at which each node's work is chosen. NaN at wage 0."""
        return read_only(self._allocation.labor_wedge)

    @property
    def saving_wedge(self) -> Array:
        """The tax on the gross return at which nobody saves or borrows. NaN in the last period."""
        return read_only(self._allocation.saving_wedge)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each node. Its `history` is text, with spaces between the types."""
        tree = self._allocation.tree
        histories = [" ".join(map(str, history)) for history in tree.histories]
        given = {"period": tree.period, "history": histories, "type": tree.type, "wage": tree.wage}
        return pd.DataFrame(given | {name: getattr(self, name) for name in _COLUMNS})

    @property
    def by_age(self) -> pd.DataFrame:
        """Means by period. The labour wedge is the mean among those who can work."""
        periods = self._allocation.tree.period
        means = {name: self._means(name, periods, periods[-1] + 1) for name in _COLUMNS[1:]}
        return pd.DataFrame({"period": np.arange(periods[-1] + 1), **means})

    @property
    def policies(self) -> dict[str, Policy]:
        """The best "age_independent", "age_dependent" and "history_dependent" taxes, by name.

        Each has its `welfare`, `gain_pct` and `share_of_gain`. They are solved on first use.
        """
        return dict(self._comparison[0])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean labour and saving wedges by period, and return the Axes."""
        table = self.by_age
        wedges = {"Labour": table["labor_wedge"], "Saving": table["saving_wedge"]}
        return _plot_wedges(wedges, ax, "Mean wedges by age")

    def plot_by_type(self, ax: Axes | None = None) -> Axes:
        """Draw each present type's mean labour wedge by period, and return the Axes."""
        tree, (periods, count) = self._allocation.tree, self.economy.types.wages.shape
        means = self._means("labor_wedge", tree.type * periods + tree.period, count * periods)
        shown = np.unique(np.linspace(0, count - 1, min(count, 8)).round().astype(int))
        wedges = {f"Type {i}": means.reshape(count, periods)[i] for i in shown}
        return _plot_wedges(wedges, ax, "Mean labour wedge, by present type")

    def report(
        self, path: PathLike, *, command: str | None = None, name: str | None = None
    ) -> None:
        """Write one web page with the figures, the tables, the certificate and the economy."""
        certificate, document = self.certificate, economy_document(self.economy)
        if self.objective is None:
            note = "The file below holds the economy, with the values of any --set."
            own = f"mirrlees dynamic economy.toml --method {self.method} --report report.html"
            command = command or own
        else:
            note = (
                "This solves a model that a script changed, so the economy below does not give it."
            )
            command = None
        size = f"{self.economy.size}, {self.probability.size:,} nodes"
        write_page(
            path,
            "dynamic.html",
            name=name,
            title=f"dynamic taxes by the method {self.method}",
            plots={"Wedges by age": self.plot, "Labour wedges by type": self.plot_by_type},
            latex=self.to_latex(),
            rows=self.table,
            csv_name="nodes.csv",
            verdict=f"{size}. The certificate {'passed' if certificate.passed else 'FAILED'}.",
            certificate=certificate,
            tables=map(data_frame, self._tables()),
            notes=self._remarks(),
            keys=dict(dotted_keys(document)),
            recipe=Recipe([note], command, tomli_w.dumps(document)),
        )

    def __repr__(self) -> str:
        verdict = "passed" if self.certificate.passed else "FAILED"
        return f"<Dynamic solution: {self.economy.size}, {self.method}, certificate {verdict}>"

    @cached_property
    def _comparison(self) -> tuple[dict[str, Policy], list[str]]:
        if self.objective is None and self.certificate.passed:
            return compare_policies(self._allocation)
        cause = (
            "this result is not certified"
            if self.objective is None
            else "they would not obey the changes to the model"
        )
        return dict.fromkeys(NAMES, Policy()), [f"Simpler taxes are not compared, since {cause}."]

    @np.errstate(invalid="ignore")
    def _means(self, name: str, labels: Any, count: int) -> Array:
        values = getattr(self, name)
        weights = self.probability * ~np.isnan(values)
        totals = sums_by(labels, weights * np.nan_to_num(values), count)
        return totals / sums_by(labels, weights, count)

    def _title(self) -> str:
        counts = f"{self.economy.size}, {self.probability.size:,} nodes"
        return f"Dynamic Mirrlees by {self.method}: {counts}, {self.seconds:.2f} s"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.by_age
        by_age = {
            "Period": table["period"].astype(str),
            "Mean income": amounts(table["income"], 5),
            "Mean consumption": amounts(table["consumption"], 5),
            "Labour wedge": [percent(value, 2) for value in table["labor_wedge"]],
            "Saving wedge": [percent(value, 2) for value in table["saving_wedge"]],
        }
        rows = [
            (
                NAMES[name],
                figure(policy.welfare, 8),
                percent(policy.gain_pct, 3, scale=1),
                percent(policy.share_of_gain, 1),
            )
            for name, policy in self.policies.items()
            if policy.welfare is not None
        ]
        columns = ["Policy", "Welfare", "Gain in consumption", "Share of the gain"]
        return [by_age, pd.DataFrame(rows, columns=columns)] if rows else [by_age]

    def _remarks(self) -> list[str]:
        lines = [*self.notes, *self._comparison[1]]
        if self.policies["history_dependent"].welfare is None:
            name, value = ("Welfare", self.welfare)
            if value is None:
                name, value = ("The objective", self.objective)
            lines.insert(0, f"{name} is {value:.9g}.")
        return lines

    def _findings(self) -> list[str]:
        return [*self._remarks(), *str(self.certificate).splitlines()]

    def _document(self) -> dict[str, Any]:
        scalars = ("method", "backend", "converged", "seconds", "welfare", "objective")
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in scalars},
            "certificate": {"passed": self.certificate.passed, **asdict(self.certificate)},
            "stages": [asdict(stage) for stage in self.stages],
            "policies": {name: asdict(policy) for name, policy in self.policies.items()},
            "by_age": self.by_age,
            "nodes": {name: getattr(self, name) for name in ("history", *_COLUMNS)},
            "multipliers": {name: _listed(value) for name, value in self.multipliers.items()},
            "values": {name: _listed(value) for name, value in self.values.items()},
            "notes": [*self.notes, *self._comparison[1]],
            "economy": economy_document(self.economy),
        }


def _listed(value: Any) -> Any:
    """Return a number as it is, and a Series as its lists. JSON has no tuples, so keys are text."""
    if not isinstance(value, pd.Series):
        return value
    return {"index": [str(key) for key in value.index], "values": value.to_numpy()}


def _plot_wedges(wedges: Mapping[str, Any], ax: Axes | None, title: str) -> Axes:
    """Draw labelled fractions against the period. One that exists in no period is left out."""
    ax = axes_or_new(ax)
    for (label, values), style in zip(wedges.items(), cycle(("o-", "s--", "^-.", "v:"))):
        if not np.isnan(values).all():
            ax.plot(np.arange(len(values)), values, style, ms=4, label=label)
    ax.axhline(0, color="0.5", linewidth=0.8)
    low, high = ax.get_ylim()
    # Wedges that are 0 but for rounding should look flat.
    ax.set(xlabel="Period", ylabel="Wedge", title=title, ylim=(min(low, -1e-3), max(high, 0.01)))
    whole_ticks(ax.xaxis)
    percent_ticks(ax.yaxis)
    style_axes(ax).legend(frameon=False)
    return ax
