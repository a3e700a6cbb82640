"""Whether a static solution survives when its households live many years, and can save."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import IN_FULL, Axes, axes_or_new, style_axes
from mirrlees_models._support.formatting import amounts, counted, fixed, small
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.values import Array, shown
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.feature import STANDARD
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.lifecycle.best_plan import solve
from mirrlees_models.lifecycle.household import FORMAT, Household
from mirrlees_models.lifecycle.model import PRICE, model_of
from mirrlees_models.lifecycle.paths import equivalent_rise, path_of
from mirrlees_models.results.display import PERCENTILES, rows_at
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

_MOST_TYPES = 100
# A household keeps its own bundle unless it gains this share of consumption.
_LOYALTY = 1e-9
_TOTALS = ("years", "interest", "gain_pct", "revenue_lost", "revenue_lost_pct")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressTest(Study):
    """What each type gains over repeating its static bundle, and what that costs the government.

    Attributes
    ----------
    gain_pct
        The mean over people of the rise in consumption that their best plan is worth.
    revenue_lost, revenue_lost_pct
        The level yearly sum for each person with the present value of the tax that is lost, in
        the units of income and as a percentage of static output.
    """

    solution: Solution
    years: int
    interest: float
    gain_pct: float
    revenue_lost: float
    revenue_lost_pct: float
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """One row for each type that was solved, with the mass that it stands for."""
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the gain and the revenue lost against the wage, and return the Axes."""
        ax, table = axes_or_new(ax), self._table[self._table["income"] > 0]
        wages, lost_pct = table["wage"], 100 * table["revenue_lost"] / table["income"]
        ax.plot(wages, table["gain_pct"], ".-", label="Gain, % of consumption")
        ax.plot(wages, lost_pct, ".--", label="Revenue lost, % of income")
        if wages.max() > 20 * wages.min():
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(IN_FULL)
            ax.xaxis.set_minor_formatter("")
        ax.set(xlabel="Wage", ylabel="Percent", title=self._title())
        return style_axes(ax)

    def __repr__(self) -> str:
        return (
            f"<StressTest: gain {self.gain_pct:.3g}% of consumption, "
            f"revenue lost {self.revenue_lost_pct:.3g}% of output>"
        )

    def _title(self) -> str:
        return f"The schedule from {self.solution.method}, over {counted(self.years, 'year')}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self._table
        if len(table) > 12:
            table = table.iloc[np.unique(rows_at(table["mass"].to_numpy(), PERCENTILES))]
        cells = {
            "Wage": [f"{wage:,.5g}" for wage in table["wage"]],
            "Static income": amounts(table["income"]),
            "Lowest": amounts(table["lowest_income"]),
            "Highest": amounts(table["highest_income"]),
            "Gain, %": [fixed(gain, 4) for gain in table["gain_pct"]],
            "Revenue lost": amounts(table["revenue_lost"]),
            "Gap": [small(gap) for gap in table["gap"]],
        }
        return [cells]

    def _findings(self) -> list[str]:
        if self.gain_pct == 0:
            lines = ["The solution survives: no type gains by varying its income over the years."]
        else:
            lines = [
                f"By varying their incomes and saving, people gain {self.gain_pct:.3g}% of "
                f"consumption on average. The revenue lost is {self.revenue_lost:.3g} a person a "
                f"year, or {self.revenue_lost_pct:.3g}% of output."
            ]
        lines.append(
            "A gap is the most that a plan could be missing, as a share of consumption. It is wide "
            "in a short life, since the bound lets a year be split between two incomes."
        )
        if len(self._table) < (count := np.count_nonzero(self.solution.economy.masses)):
            lines.append(f"{len(self._table)} types were solved, to stand for all {count:,}.")
        return lines

    def _document(self) -> dict[str, Any]:
        totals = {name: getattr(self, name) for name in _TOTALS}
        return {"format": FORMAT, **totals, "types": self._table}


def stress_test(
    solution: Solution,
    *,
    years: int = 40,
    interest: float = 0.02,
    starts: int = 0,
    progress: bool = True,
    **options: Any,
) -> StressTest:
    """Let each type of a static solution face `solution.schedule` for many years, and save.

    Types keep their wage and preferences, work in every year, and discount at `interest`. So
    repeating the static bundle is feasible, and any gain comes from varying income over the years.
    Of more than 100 types, 100 or fewer stand for their neighbours.

    Parameters
    ----------
    starts, options
        As in `solve`. By default each type's plan comes from its bound's prices alone.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> best = mm.solve(mm.load("two-types"), "fixed-point")
    >>> stress_test(best, years=1).gain_pct, stress_test(best).gain_pct > 0
    (0.0, True)
    """
    if not isinstance(solution, Solution):
        raise InvalidEconomy(f"solution is {shown(solution)}. Give a result of mm.solve.")
    economy, tastes = solution.economy, solution.economy.preferences
    require_supported(economy, "The stress test", STANDARD)
    # In a continuum the table's bundles are a little off the best ones on the smooth schedule.
    # Moving to those is no gain from saving.
    static = best_response(economy, solution.schedule) if economy.is_continuum else solution
    household = Household(
        wage=1.0,
        tax=solution.schedule,
        frisch=tastes.frisch,
        labor_weight=tastes.labor_weight,
        risk_aversion=tastes.risk_aversion or 1.0,
        preferences="separable" if tastes.inner_curvature else "ghh",
        years=years,
        working_years=years,
        interest=interest,
        time_preference=interest,
    )
    rows, masses = _representatives(economy.masses, static.income)
    with showing_progress(progress):
        found = [
            _one_type(economy, static, household, row, starts=starts, **options) for row in rows
        ]
    table = pd.DataFrame(found)
    table.insert(1, "mass", masses)
    lost = float(masses @ table["revenue_lost"])
    return StressTest(
        solution=solution,
        years=household.years,
        interest=household.interest,
        gain_pct=float(masses @ table["gain_pct"]),
        revenue_lost=lost,
        revenue_lost_pct=100 * lost / float(economy.masses @ static.income),
        _table=table,
    )


def _representatives(masses: Array, income: Array) -> tuple[Any, Array]:
    """Return some rows, spread evenly over people and income, and the mass that each stands for."""
    rows = np.flatnonzero(masses)
    if rows.size <= _MOST_TYPES:
        return rows, masses[rows]
    shares = (masses + masses * income / (masses @ income))[rows] / 2
    groups = np.floor((np.cumsum(shares) - shares / 2) * _MOST_TYPES).clip(max=_MOST_TYPES - 1)
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    middles = np.add.reduceat(shares * np.arange(rows.size), firsts) / np.add.reduceat(
        shares, firsts
    )
    return rows[np.rint(middles).astype(int)], np.add.reduceat(masses[rows], firsts)


def _one_type(
    economy: Economy, bundles: Allocation | Solution, household: Household, row: int, **options: Any
) -> dict[str, Any]:
    tastes, wage = economy.preferences, float(economy.wages[row])
    income = float(bundles.income[row])
    found = {"wage": wage, "income": income, "lowest_income": income, "highest_income": income}
    found |= {"flipping_years": 0, "gain_pct": 0.0, "revenue_lost": 0.0, "gap": 0.0}
    surplus = tastes.surplus(bundles.consumption[row], income, wage)
    if wage == 0 or (tastes.inner_curvature == 0 and surplus <= 1e-9 * income):
        # Without income effects the static choice is best in every year, but a type with no
        # surplus has no finite utility to show that with.
        return found
    household = replace(household, wage=wage)
    plan, model = solve(household, **options), model_of(household)
    static = path_of(model, np.full((1, household.years), income), np.zeros(household.years))
    gain = equivalent_rise(model, static, plan.utility)
    if gain <= _LOYALTY:
        gap = (
            np.nan if plan.upper_bound is None else equivalent_rise(model, static, plan.upper_bound)
        )
        return found | {"gap": max(gap, 0.0)}
    return found | {
        "lowest_income": plan.income.min(),
        "highest_income": plan.income.max(),
        "flipping_years": plan.flipping_years,
        "gain_pct": 100 * gain,
        "revenue_lost": static.taxes[0] - plan.revenue / model.years[:, PRICE].sum(),
        "gap": plan.gap,
    }
