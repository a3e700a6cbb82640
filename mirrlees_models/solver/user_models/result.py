"""The result of a model that its user wrote."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes, escape_math, plot_series
from mirrlees_models._support.stages import Stage, summary
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.documents import certificate_document
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

# A printed table shows this many entries of a longer variable or constraint, evenly spread.
_MOST_SHOWN = 6


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ModelResult(Study):
    """What `solve` returns for a Pyomo model of your own.

    Attributes
    ----------
    objective
        The value of the model's objective.
    values
        Every variable by name: a number, or a pandas Series by index. One that no active
        constraint or objective uses keeps the value that it had, or is NaN if it had none.
    multipliers
        How much the objective improves as each active constraint is relaxed by one unit, in the
        same form. An equality is relaxed by raising the side that has no variables, or else the
        right side as Pyomo prints it.
    certificate
        The evidence that the point is feasible and optimal.
    added_pairs
        Each pair (i, j) of types that are not neighbours whose incentive constraint had to be
        added, because i gained by claiming to be j. `multipliers["distant"]` has their prices.
    needed_pairs
        Those of the added pairs whose constraint binds with a multiplier at the optimum.
    stages
        Each run of Ipopt and of the crossover, with its `engine`, `size`, `iterations` and
        `status`. The crossover refines Ipopt's answer by Newton's method.
    confirmed
        Whether Ipopt itself met its tolerance at the answer.
    """

    objective: float
    objective_name: str
    values: Mapping[str, Any]
    multipliers: Mapping[str, Any]
    certificate: Certificate
    added_pairs: tuple[tuple[Any, Any], ...]
    needed_pairs: tuple[tuple[Any, Any], ...]
    backend: str
    stages: tuple[Stage, ...]
    confirmed: bool
    converged: bool
    notes: tuple[str, ...]
    seconds: float = 0.0

    @property
    def table(self) -> pd.DataFrame:
        """Every value and multiplier, with its `kind`, `name` and `index`."""
        rows = [
            (kind, name, index, value)
            for kind, name, entries in self._entries()
            for index, value in entries
        ]
        return pd.DataFrame(rows, columns=["kind", "name", "index", "value"], dtype=object).astype(
            {"value": float}
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each indexed variable against the position of its index, and return the Axes."""
        indexed = {escape_math(k): v for k, v in self.values.items() if isinstance(v, pd.Series)}
        if not indexed:
            raise InvalidEconomy("The model has no indexed variable to draw. Print the result.")
        counts = np.arange(max(map(len, indexed.values())), dtype=float)
        series = {
            name: np.append(found, np.full(counts.size - len(found), np.nan))
            for name, found in indexed.items()
        }
        label = next(iter(series)) if len(series) == 1 else "Value"
        return plot_series(counts, series, ax=ax, xlabel="Position in the index", ylabel=label)

    def __repr__(self) -> str:
        verdict = "passed" if self.certificate.passed else "FAILED"
        return (
            f"<ModelResult: {self.objective_name} = {self.objective:.8g}, "
            f"certificate {verdict} ({self.certificate.claim})>"
        )

    def _entries(self) -> list[tuple[str, str, list[tuple[Any, float]]]]:
        return [
            (kind, name, list(found.items()) if isinstance(found, pd.Series) else [(None, found)])
            for kind, named in (("value", self.values), ("multiplier", self.multipliers))
            for name, found in named.items()
        ]

    def _title(self) -> str:
        return f"Objective: {self.objective_name} = {self.objective:.8g}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        rows = []
        for kind, name, entries in self._entries():
            spread = np.linspace(0, len(entries) - 1, min(len(entries), _MOST_SHOWN)).round()
            rounding = 1e-14 * max((abs(value) for _, value in entries), default=0.0)
            for index, value in (entries[int(place)] for place in spread):
                value *= not abs(value) < rounding
                parts = index if isinstance(index, tuple) else (index,)
                label = name if index is None else f"{name}[{','.join(map(str, parts))}]"
                rows.append((label, kind, "-" if np.isnan(value) else f"{value + 0.0:.6g}"))
        return [pd.DataFrame(rows, columns=["name", "kind", "number"])]

    def _findings(self) -> list[str]:
        lines = [*str(self.certificate).splitlines(), *self.notes]
        if any(len(entries) > _MOST_SHOWN for *_, entries in self._entries()):
            lines.append(
                f"The table shows at most {_MOST_SHOWN} entries of each name. The result's values "
                "and multipliers hold them all."
            )
        if self.certificate.incentive_violation is not None:
            lines.append(pairs_sentence(self.added_pairs, self.needed_pairs))
        lines.append(f"Engines, through {self.backend}: {summary(self.stages)}.")
        if not self.confirmed:
            lines.append("Ipopt did not solve or confirm this point.")
        return lines

    def _document(self) -> dict[str, Any]:
        def plain(named: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: {"index": [*map(_label, found.index)], "values": found.to_numpy()}
                if isinstance(found, pd.Series)
                else found
                for name, found in named.items()
            }

        return {
            "objective": self.objective,
            "objective_name": self.objective_name,
            "values": plain(self.values),
            "multipliers": plain(self.multipliers),
            "certificate": certificate_document(self.certificate),
            "added_pairs": _label(self.added_pairs),
            "needed_pairs": _label(self.needed_pairs),
            "backend": self.backend,
            "stages": [asdict(stage) for stage in self.stages],
            "confirmed": self.confirmed,
            "converged": self.converged,
            "notes": self.notes,
            "seconds": self.seconds,
        }


def pairs_sentence(added: tuple[Any, ...], needed: tuple[Any, ...]) -> str:
    """Return what the check of all pairs of types found."""
    if not added:
        return "All pairs of types were checked, and only neighbours needed a constraint."
    listed = ", ".join(map(repr, needed[:5])) + (" and others" if len(needed) > 5 else "")
    return (
        f"All pairs of types were checked. Constraints were added for {len(added):,} that are not "
        f"neighbours, of which {len(needed):,} bind{': ' + listed if needed else ''}."
    )


def _label(index: Any) -> Any:
    """Return an index as JSON can hold it."""
    if isinstance(index, tuple):
        return [*map(_label, index)]
    return index if isinstance(index, str | int | float | np.number) else str(index)
