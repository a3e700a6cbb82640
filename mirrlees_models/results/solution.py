"""The one kind of result that every static method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending, welfare_gain_pct
from mirrlees_models.errors import NotApplicable
from mirrlees_models.files import PathLike
from mirrlees_models.results.certificate import Certificate
from mirrlees_models.results.remarks import on_the_gain
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array, read_only

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mirrlees_models.results.explanation import Explanation

# Neighbours whose incomes differ by less than this share are bunched.
_SAME_INCOME = 1e-9
# The standard planner's own constraints, as its model and `multipliers` name them.
STANDARD_CONSTRAINTS = ("downward", "upward", "resources", "worst_off")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """An allocation, with its economy and the evidence for it.

    Attributes
    ----------
    backend
        What solved it: "cyipopt" or "casadi" for Ipopt, or else "numba".
    income, consumption, marginal_rate
        One entry for each type, in wage order. A type of wage 0 has no marginal rate.
    welfare_gain_pct
        The consumption-equivalent gain over the status quo; None without one.
    parameters
        What the method chose, such as a tax's coefficients.
    multipliers
        The welfare gained by relaxing each constraint one unit, by the constraint's name: a
        number, or a Series for an indexed constraint.
    history
        The method's residual at each iteration.
    notes
        What a reader of this result should know.
    tax
        The schedule that households faced, where the method was given one or chose one.
    extra_columns
        What else the method reports for each type. These follow the usual columns of `table`.
    """

    economy: Economy
    method: str
    backend: str
    converged: bool
    income: Array
    consumption: Array
    marginal_rate: Array
    spending: float
    welfare: float
    welfare_gain_pct: float | None
    certificate: Certificate
    seconds: float = 0.0
    parameters: Mapping[str, Any] = field(default_factory=dict)
    multipliers: Mapping[str, Any] = field(default_factory=dict)
    history: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    tax: Tax | None = None
    extra_columns: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("income", "consumption", "marginal_rate"):
            object.__setattr__(self, name, read_only(np.array(getattr(self, name), dtype=float)))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each type, in the economy's own units. Rates are fractions."""
        import pandas as pd

        with np.errstate(all="ignore"):
            average_rate = np.where(self.income > 0, 1 - self.consumption / self.income, np.nan)
        return pd.DataFrame(
            {
                "wage": self.economy.wages,
                "mass": self.economy.masses,
                "income": self.income,
                "consumption": self.consumption,
                "marginal_rate": self.marginal_rate,
                "average_rate": average_rate,
                **self.extra_columns,
            }
        )

    @property
    def schedule(self) -> Tax:
        """A tax on every income under which households choose this allocation."""
        schedules = self.schedules
        if len(schedules) > 1:
            raise NotApplicable(
                "Under tagging each group has its own schedule, so there is no one tax. In "
                f"Python, take one as schedules[{next(iter(schedules))!r}]."
            )
        return next(iter(schedules.values()))

    @property
    def schedules(self) -> dict[str, Tax]:
        """Each group's schedule, by its name. Without tagging, the one group is "all"."""
        from mirrlees_models.equilibrium.decentralisation import decentralise
        from mirrlees_models.equilibrium.zigzag import group_schedules

        bundles = self.economy, self.consumption, self.income
        if self.economy.extensions:
            return group_schedules(Allocation(*bundles, self.extra_columns.get("grant")))
        return {"all": self.tax or decentralise(*bundles)}

    @property
    def value_of_public_funds(self) -> float | None:
        """The welfare from one more unit of resources for each person, if the method has it."""
        return self.multipliers.get("resources")

    @property
    def bunches(self) -> list[tuple[int, int]]:
        """The first and last row of each run of different wages that earn the same income."""
        found = []
        for members in self.economy.population.members:
            rows = members[self.economy.masses[members] > 0]
            income, wages = self.income[rows], self.economy.wages[rows]
            same = np.abs(np.diff(income)) <= _SAME_INCOME * income[1:]
            edges = np.diff(np.concatenate([[0], same, [0]]))
            runs = zip(np.flatnonzero(edges == 1), np.flatnonzero(edges == -1), strict=True)
            found += [(int(rows[a]), int(rows[b])) for a, b in runs if wages[a] < wages[b]]
        return found

    def explain(self) -> "Explanation":
        """Say which constraints bind, who bunches, each type's rent, and what makes each rate.

        At a Mirrlees optimum, rate / (1 - rate) is the product of an elasticity, a distribution
        and a redistribution term, plus a term for bunching. For any other result, the
        explanation says which parts do not apply.

        Examples
        --------
        >>> import mirrlees_models as mm
        >>> mm.solve(mm.load("two-types")).explain().table["downward"].tolist()
        ['', 'binds']
        """
        from mirrlees_models.results.explaining import explain

        return explain(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the marginal and average tax rates against income, and return the Axes."""
        from mirrlees_models.results.display import plot

        return plot(self, ax)

    def to_latex(self) -> str:
        """Return the printed table as a LaTeX `tabular`, which needs the booktabs package."""
        from mirrlees_models.results.display import render

        return render(self, "latex")

    def save(self, path: PathLike) -> None:
        """Write the result, whole or not at all. `load_solution` opens a .json file again.

        The suffixes .csv, .tex and .txt write the table in those formats.
        """
        from mirrlees_models.files import write_text
        from mirrlees_models.results.display import render
        from mirrlees_models.results.tables import format_of

        write_text(path, render(self, format_of(path) or "json"))

    def report(
        self, path: PathLike, *, command: str | None = None, percentiles: Any = None
    ) -> None:
        """Write one .html page: figures, tables, certificate, economy and versions.

        `command` is shown as the way to make the page again. By default it is the `mirrlees`
        command that solves this economy by this method. `percentiles` picks the table's rows.
        """
        from mirrlees_models.results.report import report_solution

        report_solution(self, path, command, percentiles)

    def __str__(self) -> str:
        from mirrlees_models.results.display import render

        return render(self, "table").rstrip()

    def __repr__(self) -> str:
        verdict = "passed" if self.certificate.passed else "FAILED"
        state = f"certificate {verdict}" if self.converged else "NOT CONVERGED"
        return (
            f"<Solution: {self.method}, {self.income.size:,} types, "
            f"welfare {self.welfare:.8g}, {state}>"
        )

    def _repr_html_(self) -> str:
        from mirrlees_models.results.display import as_html

        return as_html(self)


def make_solution(economy: Economy, consumption: Array, income: Array, **fields: Any) -> Solution:
    """Return a `Solution`, and work out the fields that follow from its allocation.

    `fields` must hold `method` and `certificate`, and may replace any other.
    """
    welfare = fields.pop("welfare", None)
    if welfare is None:
        welfare = economy.social_welfare(consumption, income)
    derived: dict[str, Any] = {
        "backend": "numba",
        "converged": True,
        "spending": spending(economy),
    }
    if "marginal_rate" not in fields:
        rates = economy.preferences.marginal_rate(consumption, income, economy.wages)
        derived["marginal_rate"] = rates
    if "welfare_gain_pct" not in fields:
        derived["welfare_gain_pct"] = welfare_gain_pct(economy, welfare)
    if fields["method"] != "status-quo":
        remarks = on_the_gain(economy, (derived | fields)["welfare_gain_pct"])
        fields["notes"] = (*fields.get("notes", ()), *remarks)
    return Solution(
        economy=economy, consumption=consumption, income=income, welfare=welfare, **derived | fields
    )
