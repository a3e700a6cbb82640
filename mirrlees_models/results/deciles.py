"""Who wins and who pays against the status quo, by type and by tenth of the population."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.figures import Axes, axes_or_new, style_axes
from mirrlees_models._support.formatting import figure, percent
from mirrlees_models._support.tolerances import UNCHANGED_PCT
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.arithmetic import inverse_centred_crra
from mirrlees_models.economy.economy import Economy, require_status_quo
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import equivalent_log_factors, present_equilibrium
from mirrlees_models.errors import Infeasible
from mirrlees_models.results.display import label_of, money_column
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns, data_frame

if TYPE_CHECKING:
    import pandas as pd

    from mirrlees_models.results.solution import Solution

DECILE_NUMBERS = np.arange(1, 11)


@np.errstate(all="ignore")
def gains_pct(after: Allocation) -> Array | None:
    """Return the rise in each type's status-quo consumption that is worth its new bundle.

    It is not finite for a type whom no rise or fall would leave just as well off.
    """
    economy = after.economy.declared
    if economy.status_quo is None:
        return None
    try:
        before = present_equilibrium(economy)
    except Infeasible:
        return None
    if economy.features.keep(Property.COMMON_UTILITY, Property.NO_FIXED_COST):
        preferences = economy.preferences
        worth = after.choice_utility + preferences.disutility(before.income, economy.wages)
        return 100 * (
            inverse_centred_crra(worth, preferences.inner_curvature) / before.consumption - 1
        )

    def utility_at(log_factors: Array) -> Array:
        return before.scaled(np.exp(log_factors)[economy.choices.types]).accounts.utility

    return 100 * np.expm1(equivalent_log_factors(utility_at, after.utility))


@np.errstate(all="ignore")
def _winners_and_losers(after: Allocation, gains: Array) -> tuple[Array, Array]:
    """Return the share of each type that is better off than under the status quo, and worse off."""
    before = present_equilibrium(after.economy)
    # A type can be better off by more than any percentage of its consumption would make it.
    changed = ~(np.abs(gains) <= UNCHANGED_PCT)
    winners = (changed & (after.utility > before.utility)).astype(float)
    losers = (changed & (after.utility < before.utility)).astype(float)
    for feature in after.economy.features:
        winners = feature.share_ahead(after, before, winners)
        losers = feature.share_ahead(before, after, losers)
    return winners, losers


def winner_and_loser_shares(after: Allocation, gains: Array) -> dict[str, float]:
    """Return the shares of all people who win and who lose."""
    winners, losers = (float(after.economy.masses @ x) for x in _winners_and_losers(after, gains))
    return {"winner_share": winners, "loser_share": losers}


@dataclass(frozen=True, eq=False, repr=False)
class Deciles(Study):
    """A result beside the status quo, for each tenth of people by their income at work today."""

    _economy: Economy
    _columns: dict[str, Array]

    @property
    def table(self) -> "pd.DataFrame":
        """Each decile's means, in the economy's own units. Taxes are net of transfers.

        The columns are `income_before`, `income_after`, `tax_before`, `tax_after`, `gain_pct` and
        `winner_share`. A type that straddles two deciles is split between them.
        """
        return data_frame({"decile": DECILE_NUMBERS, **self._columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each decile's gain, and return the Axes."""
        ax, gains = axes_or_new(ax), self._columns["gain_pct"]
        bars = ax.bar(DECILE_NUMBERS, np.where(np.isfinite(gains), gains, np.nan), zorder=2)
        ax.bar_label(bars, fmt="%.1f", padding=2, fontsize="small")
        return decile_axes(ax, self._economy, "Mean gain, % of consumption")

    def __repr__(self) -> str:
        return f"<Deciles: {percent(self._columns['winner_share'].mean())} of people win>"

    def _title(self) -> str:
        return "Means by decile, under the present tax and after"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        cells = {"Decile": [str(decile) for decile in DECILE_NUMBERS]}
        for name, values in self._columns.items():
            if name == "gain_pct":
                cells[label_of(name)] = [figure(gain, 2) for gain in values]
            elif name == "winner_share":
                cells["Winners"] = [percent(share) for share in values]
            else:
                cells[label_of(name)] = money_column(self._economy, values)
        return [cells]

    def _findings(self) -> list[str]:
        return [
            "Taxes are net of transfers. A gain is the rise in present consumption that is worth "
            "as much as the change.",
            *on_the_ranking(self._economy),
        ]


def on_the_ranking(economy: Economy) -> list[str]:
    """Say how people are ranked, if that is not by the income that they have."""
    if economy.couples:
        return ["Couples are ranked by the first earner's income under the present tax."]
    if economy.choices.divided.any():
        return [
            "People are ranked by what they earn, or would earn, at work under the present tax. "
            "So a decile's means count its people who do not work here."
        ]
    return []


def decile_axes(ax: Axes, economy: Economy, ylabel: str) -> Axes:
    """Label and style Axes that have bars by decile."""
    ax.axhline(0, color="0.5", linewidth=0.6)
    ranked = "income at work" if economy.choices.divided.any() else "income"
    ax.set(xticks=DECILE_NUMBERS, xlabel=f"Decile of {ranked} under the present tax", ylabel=ylabel)
    return style_axes(ax)


def check_deciles(economy: Economy) -> None:
    """Refuse deciles that have nothing to be compared with."""
    require_status_quo(economy, "Deciles compare a result with")


def deciles_of(solution: "Solution") -> Deciles:
    """Return the means of each tenth. A type that straddles two is split between them."""
    economy, after = solution.economy, solution._allocation
    check_deciles(economy)
    before, gains = present_equilibrium(economy), gains_pct(after)
    assert gains is not None
    old, new = before.accounts, after.accounts
    columns = {
        "income_before": old.earned,
        "income_after": new.earned,
        "tax_before": old.earned - old.spent,
        "tax_after": new.earned - new.spent,
        "gain_pct": gains,
        "winner_share": _winners_and_losers(after, gains)[0],
    }
    return Deciles(economy, {name: means_by_decile(before, v) for name, v in columns.items()})


def means_by_decile(before: Allocation, values: Array) -> Array:
    """Return the mean of a figure for each type, in each tenth by income at work today."""
    order = np.argsort(before.income, kind="stable")
    weights = 10 * masses_between(before.economy.masses[order], np.linspace(0, 1, 11))
    # A type with no finite value must not spoil the deciles that it is not in.
    return np.array([row[row > 1e-14] @ values[order][row > 1e-14] for row in weights])


def masses_between(masses: Array, ranks: Array) -> Array:
    """Return a row for each span between two ranks, with each type's mass in that span."""
    edges = np.append(0, np.cumsum(masses))
    return np.diff(np.clip(edges, ranks[:-1, None], ranks[1:, None]))
