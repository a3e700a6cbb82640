"""One reform's scorecard: revenue, willingness to pay, inequality and poverty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mirrlees_models._support.figures import Axes, axes_or_new, escape_math, money_ticks
from mirrlees_models._support.formatting import figure, fixed, percent, with_currency
from mirrlees_models._support.values import Array, number
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy, require_status_quo
from mirrlees_models.equilibrium.baseline import money_per_unit, present_equilibrium
from mirrlees_models.equilibrium.best_response import best_response, by_group
from mirrlees_models.equilibrium.lump_sums import equivalent_variations
from mirrlees_models.equilibrium.market import equilibrium, labor_market
from mirrlees_models.results.deciles import (
    DECILE_NUMBERS,
    decile_axes,
    masses_between,
    means_by_decile,
    on_the_ranking,
)
from mirrlees_models.results.display import money
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

_OF_THE_MEDIAN = 0.6
# A smaller share of output is rounding error.
_NOTHING = 1e-11
AMOUNTS = {
    "mechanical_revenue": "Mechanical change in revenue",
    "behavioral_revenue": "Behavioural change in revenue",
    "hours_revenue": "of which through hours",
    "margin_revenue": "of which through the margin",
    "revenue": "Change in revenue",
    "willingness_to_pay": "Willingness to pay",
}
INDICATORS = {
    "output": "Output",
    "employment": "Employment",
    "earnings_gini": "Gini coefficient of earnings",
    "consumption_gini": "Gini coefficient of consumption",
    "top_1_share": "Top 1% share of earnings",
    "poverty_rate": "Poverty rate",
    "excess_burden": "Excess burden",
}
MVPF = "Marginal value of public funds"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scorecard(Study):
    """A reform beside the status quo. Amounts are for each person, in the economy's own units.

    A figure that does not exist is None, and `notes` says why.

    Attributes
    ----------
    mechanical_revenue
        The change in revenue if nobody responded.
    behavioral_revenue
        The rest of the change in revenue.
    margin_revenue
        With a choice such as whether to work, the part of that which comes from changed shares,
        at the old incomes.
    willingness_to_pay
        The mean lump sum, on top of the present tax, that people would take in place of the reform.
    mvpf
        The marginal value of public funds: willingness to pay over the net cost to the government.
        It is infinite if the reform `pays_for_itself`.
    """

    economy: Economy
    mechanical_revenue: float
    behavioral_revenue: float
    margin_revenue: float | None
    willingness_to_pay: float | None
    mvpf: float | None
    poverty_line: float
    notes: tuple[str, ...]
    _before: dict[str, float]
    _after: dict[str, float]
    _by_decile: Array

    @property
    def revenue(self) -> float:
        """The whole change in revenue."""
        return self.mechanical_revenue + self.behavioral_revenue

    @property
    def hours_revenue(self) -> float | None:
        """With a margin, the part of `behavioral_revenue` that comes from changed incomes."""
        if self.margin_revenue is None:
            return None
        return self.behavioral_revenue - self.margin_revenue

    @property
    def pays_for_itself(self) -> bool:
        """Whether people would pay for the reform, and it costs the government nothing."""
        return self.mvpf == math.inf

    @property
    def table(self) -> pd.DataFrame:
        """Output, employment, inequality, poverty and the excess burden, before and after.

        `earnings_gini`, `consumption_gini` and `top_1_share` count those who earn nothing too.
        With migration they are of residents, and with couples they are of couples.
        """
        sides = {"before": self._before, "after": self._after}
        columns = {side: [figures[name] for name in INDICATORS] for side, figures in sides.items()}
        return pd.DataFrame({"figure": list(INDICATORS), **columns})

    @property
    def deciles(self) -> pd.DataFrame:
        """The mean willingness to pay of each tenth of people, by their income at work today."""
        return pd.DataFrame({"decile": DECILE_NUMBERS, "willingness_to_pay": self._by_decile})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each decile's willingness to pay, and return the Axes."""
        return plot_willingness({"": self}, ax)

    @property
    def _decimals(self) -> int:
        """As many as give output five digits, and none beside thousands."""
        output = self._before["output"] * money_per_unit(self.economy)
        return 4 - math.floor(math.log10(output)) if 0 < output < 1000 else 0

    def _amount(self, amount: float | None) -> str:
        value = math.nan if amount is None else amount * money_per_unit(self.economy)
        return with_currency(fixed(value, self._decimals), self.economy.units.currency)

    def _title(self) -> str:
        return "The reform's scorecard, for each person"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        sides = {"Before": self._before, "After": self._after}
        by_decile = decile_cells({"Willingness to pay": self})
        return [score_cells({"Reform": self}), indicator_cells(self, sides), by_decile]

    def _table_for_both(self) -> pd.DataFrame:
        """Every figure, with the changes in revenue and willingness to pay under `after`."""
        changes = {name: getattr(self, name) for name in (*AMOUNTS, "mvpf")}
        rows = pd.DataFrame(
            {"figure": list(changes), "after": np.array([*changes.values()], float)}
        )
        return pd.concat([self.table, rows], ignore_index=True)

    def _findings(self) -> list[str]:
        return [*self.notes, *self._definitions()]

    def _definitions(self) -> list[str]:
        line = f"The poverty line is a consumption of {money(self.economy, self.poverty_line)}."
        return [*on_the_ranking(self.economy), line]

    def _document(self) -> dict[str, Any]:
        names = (*AMOUNTS, "mvpf", "pays_for_itself", "poverty_line", "notes")
        return {
            **{name: getattr(self, name) for name in names},
            "before": self._before,
            "after": self._after,
            "willingness_to_pay_by_decile": self._by_decile,
        }


def score_cells(cards: dict[str, Scorecard]) -> dict[str, list[str]]:
    """Return the changes in revenue and what people would pay, with a column for each card."""
    first = next(iter(cards.values()))
    names = [n for n in AMOUNTS if first.margin_revenue is not None or "of which" not in AMOUNTS[n]]
    labels = [AMOUNTS[name] for name in names]
    margin = "migration" if first.economy.migration else "employment"
    labels = [label.replace("the margin", margin) for label in labels]
    columns = {"Figure": [*labels, MVPF]}
    for title, card in cards.items():
        ratio = "infinite" if card.pays_for_itself else figure(card.mvpf, first._decimals or 2)
        columns[title] = [*(first._amount(getattr(card, name)) for name in names), ratio]
    return columns


def indicator_cells(card: Scorecard, sides: dict[str, dict[str, float]]) -> dict[str, list[str]]:
    """Return the indicators in the card's money, with a column for each side."""
    texts = {"output": card._amount, "excess_burden": card._amount}
    columns = {
        side: [texts.get(name, percent)(figures[name]) for name in INDICATORS]
        for side, figures in sides.items()
    }
    # A table in a paper stands without the notes.
    line = f"{INDICATORS['poverty_rate']}, below {money(card.economy, card.poverty_line)}"
    return {"Figure": list((INDICATORS | {"poverty_rate": line}).values()), **columns}


def decile_cells(cards: dict[str, Scorecard]) -> dict[str, list[str]]:
    """Return each decile's willingness to pay, with a column for each card."""
    first = next(iter(cards.values()))
    columns = {name: list(map(first._amount, card._by_decile)) for name, card in cards.items()}
    return {"Decile": [str(decile) for decile in DECILE_NUMBERS], **columns}


def plot_willingness(cards: Mapping[str, Scorecard], ax: Axes | None) -> Axes:
    """Draw a bar for each decile and each card."""
    ax, width, economy = axes_or_new(ax), 0.8 / len(cards), next(iter(cards.values())).economy
    for place, (name, card) in enumerate(cards.items()):
        places = DECILE_NUMBERS + (place + 0.5) * width - 0.4
        # matplotlib would leave a label that starts with an underscore out of the legend.
        label = escape_math(f" {name}") if name else None
        ax.bar(places, money_per_unit(economy) * card._by_decile, width, label=label, zorder=2)
    money_ticks(ax.yaxis, economy.units.currency)
    return decile_axes(ax, economy, "Mean willingness to pay")


def check_scorecard(economy: Economy, poverty_line: float | None = None) -> None:
    """Refuse a scorecard that has nothing to be compared with, or a line that is no amount."""
    require_status_quo(economy, "A scorecard compares a reform with")
    if poverty_line is not None:
        number("poverty_line", poverty_line, at_least=0)


def scorecard_of(solution: "Solution", poverty_line: float | None) -> Scorecard:
    """Score a result against its economy's status quo."""
    economy, after = solution.economy, solution._allocation
    check_scorecard(economy, poverty_line)
    taxes, before = solution.schedules, present_equilibrium(economy)
    if poverty_line is None:
        poverty_line = _OF_THE_MEDIAN * _median_consumption(before)
    due = _due(economy, taxes, before.row_income)
    mechanical = float(before.row_masses @ due) - before.revenue
    margin = float((after.row_masses - before.row_masses) @ due)
    by_type = equivalent_variations(before, by_group(economy, before.tax), after)
    willing, notes = _mean(economy, by_type), []
    if willing is None:
        notes.append(
            "No lump sum is worth as much as the reform to some type, so there is no mean."
        )
    cost = before.revenue - after.revenue
    mvpf = None
    if "surplus" not in solution.parameters:
        notes.append(
            "The reform's budget was closed, so it has no net cost and no marginal value of public "
            "funds. For that, evaluate a tax as it is."
        )
    elif willing is not None:
        mvpf = _marginal_value(willing, cost, _NOTHING * before.output, notes)
    sides = [
        _indicators(side, poverty_line) | {"excess_burden": _excess_burden(side)}
        for side in (before, after)
    ]
    if np.isnan([side["excess_burden"] for side in sides]).any():
        notes.append(
            "No lump sum under no tax matches some type's utility, so a burden is missing."
        )
    return Scorecard(
        economy=economy,
        mechanical_revenue=mechanical,
        behavioral_revenue=-cost - mechanical,
        margin_revenue=margin if economy.choices.divided.any() else None,
        willingness_to_pay=willing,
        mvpf=mvpf,
        poverty_line=float(poverty_line),
        notes=tuple(notes),
        _before=sides[0],
        _after=sides[1],
        _by_decile=means_by_decile(before, by_type),
    )


def _due(economy: Economy, taxes: dict[str, Tax], incomes: Array) -> Array:
    """Return what each row would pay at these incomes."""
    due = np.zeros(incomes.size)
    for schedule, tax in enumerate(taxes.values()):
        rows = economy.choices.schedules == schedule
        due[rows] = tax(incomes[rows])
    return due


def _mean(economy: Economy, by_type: Array) -> float | None:
    counted = economy.masses > 0
    mean = float(economy.masses[counted] @ by_type[counted])
    return mean if math.isfinite(mean) else None


def _marginal_value(willing: float, cost: float, nothing: float, notes: list[str]) -> float | None:
    if willing > nothing and cost <= nothing:
        notes.append("The reform pays for itself: people gain, and revenue does not fall.")
        return math.inf
    if abs(cost) <= nothing:
        notes.append("Revenue does not change, so there is no marginal value of public funds.")
        return None
    if willing < -nothing < cost:
        notes.append("People lose and revenue falls, so undoing the reform would pay for itself.")
    return willing / cost


def _excess_burden(allocation: Allocation) -> float:
    """Return the mean lump sum that people would pay to be rid of the tax, less its revenue."""
    economy, no_tax = allocation.economy.declared, Linear()
    if labor_market(economy) is None:
        untaxed = best_response(economy, no_tax, allow_destitute=True)
    else:
        untaxed = equilibrium(economy, no_tax)
    worth = _mean(economy, equivalent_variations(untaxed, by_group(economy, no_tax), allocation))
    return np.nan if worth is None else -worth - allocation.revenue


def _indicators(allocation: Allocation, poverty_line: float) -> dict[str, float]:
    """Return each figure by its name. Residents are counted in the option that they take."""
    masses, income = allocation.resident_masses, allocation.row_income.copy()
    if option := allocation.economy.features.second_schedule:
        income[allocation.income.size :] += option.other_income()
    order = np.argsort(-income, kind="stable")
    top = masses_between(masses[order], np.array([0, 0.01]))[0] @ income[order]
    return {
        "output": allocation.output,
        "employment": float(masses @ (income > 0)),
        "earnings_gini": gini(income, masses),
        "consumption_gini": gini(allocation.row_consumption, masses),
        "top_1_share": float(top / (masses @ income)) if allocation.output else np.nan,
        "poverty_rate": _share_below(allocation, poverty_line),
    }


def gini(amounts: Array, masses: Array) -> float:
    """Return half the mean difference between two people, as a share of the mean."""
    order = np.argsort(amounts)
    amounts, masses = amounts[order], masses[order] / masses.sum()
    mean, ranks = masses @ amounts, np.cumsum(masses) - masses / 2
    return float(2 * (masses * amounts) @ ranks / mean - 1) if mean > 0 else np.nan


def _share_below(allocation: Allocation, level: float) -> float:
    """Return the share of people who consume less than this."""
    low, high = _ranges(allocation)
    with np.errstate(all="ignore"):
        below = np.where(high > low, np.clip((level - low) / (high - low), 0, 1), low < level)
    return float(allocation.resident_masses @ below)


def _median_consumption(allocation: Allocation) -> float:
    """Return the consumption below which half of people lie."""
    highest = 2 * float(allocation.row_consumption.max())
    found = brentq(lambda level: _share_below(allocation, level) - 0.5, 0, highest, rtol=1e-14)
    # Where the median is a type's own consumption, the search ends a rounding error beside it.
    own = allocation.row_consumption[np.isclose(allocation.row_consumption, found, rtol=1e-11)]
    return float(own[0] if own.size else found)


def _ranges(allocation: Allocation) -> tuple[Array, Array]:
    """Return the least and the most that each row's people consume.

    A continuum's cell reaches halfway to its neighbours. Otherwise a poverty rate would move in
    steps of a whole cell.
    """
    consumption = allocation.row_consumption
    low, high = consumption.copy(), consumption.copy()
    economy = allocation.economy
    for lower, higher in zip(
        *map(economy.choices.rows_of, economy.population.cell_pairs), strict=True
    ):
        high[lower] = low[higher] = (consumption[lower] + consumption[higher]) / 2
    return low, high
