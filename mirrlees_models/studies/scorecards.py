"""Several reforms of one economy, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes
from mirrlees_models._support.values import shown
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import present_equilibrium
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.scorecard import (
    AMOUNTS,
    Scorecard,
    decile_cells,
    indicator_cells,
    plot_willingness,
    score_cells,
)
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

# A reform cannot have the name of one of the table's own columns.
_TODAY = "Present tax"
_RESERVED = ("figure", "Figure", "status_quo", _TODAY, "Decile")


@dataclass(frozen=True, eq=False, repr=False)
class Scorecards(Study):
    """What `scorecards` found. `cards` has each reform's `Scorecard`, by its name."""

    cards: Mapping[str, Scorecard]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each figure, and a column for the status quo and for each reform."""
        changes, before = (*AMOUNTS, "mvpf"), self._first._before
        columns = {"status_quo": [np.nan] * len(changes) + [*before.values()]}
        for name, card in self.cards.items():
            columns[name] = [*(getattr(card, change) for change in changes), *card._after.values()]
        numbers = {name: np.array(column, dtype=float) for name, column in columns.items()}
        return pd.DataFrame({"figure": [*changes, *before], **numbers})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each decile's willingness to pay for each reform, and return the Axes."""
        return plot_willingness(self.cards, ax)

    @property
    def _first(self) -> Scorecard:
        return next(iter(self.cards.values()))

    def _title(self) -> str:
        return "The reforms side by side, for each person"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        sides = {_TODAY: self._first._before} | {n: card._after for n, card in self.cards.items()}
        levels, changes = indicator_cells(self._first, sides), score_cells({**self.cards})
        blank = ["-"] * len(changes["Figure"])
        cells = {name: changes.get(name, blank) + levels[name] for name in levels}
        by_decile = decile_cells({**self.cards})
        return [cells, {"Willingness to pay in decile": by_decile.pop("Decile"), **by_decile}]

    def _findings(self) -> list[str]:
        notes = [f"{name}: {note}" for name, card in self.cards.items() for note in card.notes]
        return [*notes, *self._first._definitions()]

    def _document(self) -> dict[str, Any]:
        return {"reforms": {name: card._document() for name, card in self.cards.items()}}


def scorecards(results: Mapping[str, Solution], *, poverty_line: float | None = None) -> Scorecards:
    """Score several reforms of one status quo, in one table and one figure.

    Parameters
    ----------
    results
        What `evaluate` or `solve` returned for each reform, by the reform's name.
    poverty_line
        A level of consumption. By default it is 60% of the median under the present tax.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> economy = mm.load("us")
    >>> taxes = {f"{rate:.0%}": mm.Linear(rate=rate, grant=7000) for rate in (0.2, 0.3)}
    >>> found = scorecards({name: mm.evaluate(economy, tax) for name, tax in taxes.items()})
    >>> list(found.table.columns)
    ['figure', 'status_quo', '20%', '30%']
    """
    are_results = isinstance(results, Mapping) and all(
        isinstance(result, Solution) for result in results.values()
    )
    if not (results and are_results):
        raise InvalidEconomy(
            f'results is {shown(results)}. Give a dict, such as {{"Flat": mm.evaluate(...)}}.'
        )
    cards = {
        str(name): result.scorecard(poverty_line=poverty_line) for name, result in results.items()
    }
    first = next(iter(cards))
    for name, card in cards.items():
        if name in _RESERVED:
            raise InvalidEconomy(
                f"{name!r} is a column of the table. Give the reform another name."
            )
        if not _share_a_status_quo(card.economy, cards[first].economy):
            raise InvalidEconomy(
                f"{name} and {first} start from different status quos, so one table cannot compare "
                "them. Evaluate both in one economy."
            )
    return Scorecards(cards)


def _share_a_status_quo(one: Economy, other: Economy) -> bool:
    first, second = present_equilibrium(one), present_equilibrium(other)
    same_types = np.array_equal(one.masses, other.masses)
    return same_types and np.allclose(first.consumption, second.consumption, rtol=1e-9, atol=0)
