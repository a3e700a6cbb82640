"""One household at many wages."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mirrlees_models._support.figures import IN_FULL, Axes, axes_or_new, style_axes
from mirrlees_models._support.formatting import amounts, fixed, small
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.values import array
from mirrlees_models.lifecycle.best_plan import solve
from mirrlees_models.lifecycle.household import FORMAT, Household, check_household
from mirrlees_models.lifecycle.plan import MEASURES, Plan
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns


@dataclass(frozen=True, eq=False, repr=False)
class WageRange(Study):
    """A `Plan` for each wage."""

    plans: tuple[Plan, ...]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each wage, with its plan's measures and its lowest and highest earnings."""
        rows = []
        for plan in self.plans:
            income = plan.income[: plan.household.wages.shape[1]]
            measures = {name: getattr(plan, name) for name in MEASURES}
            rows.append(
                {"wage": plan.household.wage}
                | {name: np.nan if value is None else value for name, value in measures.items()}
                | {"lowest_income": income.min(), "highest_income": income.max()}
            )
        return pd.DataFrame(rows)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the lowest and highest yearly earnings against the wage, and return the Axes."""
        from matplotlib.ticker import MaxNLocator

        table = self.table.sort_values("wage")
        wages, lowest, highest = table[["wage", "lowest_income", "highest_income"]].to_numpy().T
        ax, varies = axes_or_new(ax), highest > lowest * (1 + 1e-6)
        for label, rows, values, marker in (
            ("The same in every year", ~varies, lowest, "o"),
            ("Highest year", varies, highest, "^"),
            ("Lowest year", varies, lowest, "v"),
        ):
            if rows.any():
                ax.plot(wages[rows], values[rows], marker, ms=4, label=label)
        ax.set(xlabel="Wage", ylabel="Yearly earnings", title="Earnings over the working life")
        ax.xaxis.set_major_locator(MaxNLocator(6))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(IN_FULL)
        return style_axes(ax)

    def __repr__(self) -> str:
        return f"<WageRange: {len(self.plans):,} wages>"

    def _title(self) -> str:
        return f"The life cycle by wage: {sum(plan.seconds for plan in self.plans):.2f} s"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table, bounded = self.table, self.plans[0].gap is not None
        evidence = "gap" if bounded else "spread"
        cells = {
            "Wage": amounts(table["wage"]),
            "Lowest": amounts(table["lowest_income"]),
            "Highest": amounts(table["highest_income"]),
            "Bunching": table["bunching_years"],
            "Flipping": table["flipping_years"],
            "Labour, %": [fixed(value, 2) for value in table["labor_change_pct"]],
            "Wealth, %": [fixed(value, 2) for value in table["wealth_change_pct"]],
            "Burden, %": [fixed(value, 2) for value in table["excess_burden_pct"]],
            evidence.capitalize(): [small(value) for value in table[evidence]],
        }
        return [cells]

    def _findings(self) -> list[str]:
        key = (
            "Lowest and highest are yearly earnings, and bunching and flipping are in years. "
            "Labour, wealth at retirement and the excess burden are against a lump-sum tax of "
            "equal value. A gap or a spread is a share of consumption."
        )
        return [key, *dict.fromkeys(note for plan in self.plans for note in plan._notes())]

    def _document(self) -> dict[str, Any]:
        plans = [{"wage": plan.household.wage, **plan._document()} for plan in self.plans]
        return {"format": FORMAT, "plans": plans}


def solve_wages(
    household: Household, wages: ArrayLike, *, progress: bool = True, **options: Any
) -> WageRange:
    """Solve a household at each of several wages. A spouse's wage stays as it is.

    Parameters
    ----------
    options
        Those of `solve`. With ``starts=0``, a wage takes some hundredths of a second.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> found = solve_wages(mm.lifecycle.load("income"), [35_000, 38_000], starts=0)
    >>> found.table["bunching_years"].tolist()
    [0, 40]
    """
    check_household(household)
    households = [replace(household, wage=wage) for wage in array("wages", wages).tolist()]
    with showing_progress(progress):
        return WageRange(tuple(solve(one, **options) for one in households))
