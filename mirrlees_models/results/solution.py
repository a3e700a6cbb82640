"""The one kind of result that every static method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.figures import Axes
from mirrlees_models._support.formatting import counted
from mirrlees_models._support.stages import Stage
from mirrlees_models._support.tolerances import SAME_INCOME
from mirrlees_models._support.values import Array, read_only, runs
from mirrlees_models.certificate.certificate import Certificate
from mirrlees_models.economy.allocation import Allocation, welfare_offset
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import spending, welfare_gain_pct
from mirrlees_models.equilibrium.best_response import by_group
from mirrlees_models.equilibrium.decentralisation import (
    group_schedules,
    require_incentive_compatible,
)
from mirrlees_models.errors import NotApplicable
from mirrlees_models.results import display, rate_plot
from mirrlees_models.results.deciles import Deciles, deciles_of
from mirrlees_models.results.documents import solution_document
from mirrlees_models.results.remarks import (
    GRID_WARNING,
    on_smoothing,
    on_the_consumption_tax,
    on_the_gain,
    why_no_gain,
    why_withheld,
)
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns, data_frame
from mirrlees_models.taxes.schedule import Tax, as_effective

if TYPE_CHECKING:
    import pandas as pd

    from mirrlees_models.results.explanation import Explanation
    from mirrlees_models.results.scorecard import Scorecard


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Study):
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
    stages
        Each run of each engine that led to the result, with its size, iterations and status.
    confirmed
        Whether Ipopt itself solved or confirmed the final point. None if the method has no Ipopt.
    group_taxes
        Each group's schedule by its name, where those differ. `tax` is then None.
    extra_columns
        What else the method reports for each type. These follow the usual columns of `table`.
    changed
        Whether it solves a model that its user changed. `parameters` then hold the objective.
    replaced
        Those of the economy's "utility", "welfare" and "budget" that a changed model does not
        share. A figure that rests on one of them is NaN or None, and a note says why.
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
    group_taxes: Mapping[str, Tax] = field(default_factory=dict)
    stages: tuple[Stage, ...] = ()
    confirmed: bool | None = None
    changed: bool = False
    replaced: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("income", "consumption", "marginal_rate"):
            object.__setattr__(self, name, read_only(np.array(getattr(self, name), dtype=float)))
        if self.tax is not None:
            object.__setattr__(self, "tax", as_effective(self.tax))
        object.__setattr__(self, "group_taxes", _all_effective(self.group_taxes))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each type, in the economy's own units. Rates are fractions.

        With couples, a type has a row for each number of `earners`.
        """
        return data_frame(self._as_table(self._columns))

    def _as_table(self, columns: dict[str, Any]) -> dict[str, Any]:
        option = self.economy.features.option
        return option.as_table(columns) if option else columns

    @property
    def _columns(self) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            average_rate = np.where(self.income > 0, 1 - self.consumption / self.income, np.nan)
        unknown = np.nan if "utility" in self.replaced else 0.0
        return {
            "wage": self.economy.wages + unknown,
            "mass": self.economy.masses,
            "income": self.income,
            "consumption": self.consumption,
            "marginal_rate": self.marginal_rate,
            "average_rate": average_rate + unknown,
            **self.extra_columns,
        }

    @property
    def schedule(self) -> Tax:
        """A tax on every income under which households choose this allocation."""
        schedules = self.schedules
        if len(schedules) > 1 and self.tax is None:
            who = "kind of couple" if self.economy.couples else "group"
            raise NotApplicable(
                f"Each {who} has its own schedule, so there is no one tax. In Python, take one as "
                f"schedules[{next(iter(schedules))!r}]."
            )
        return next(iter(schedules.values()))

    @property
    def schedules(self) -> dict[Any, Tax]:
        """Each group's schedule, by its name. Without tagging, the one group is "all".

        With couples the names are 1 and 2, for the number of earners. Each schedule gives the
        couple's whole tax at the first earner's income.
        """
        if self._taxes:
            return self._taxes
        self._require_rates()
        require_incentive_compatible(self._allocation)
        return _all_effective(group_schedules(self._allocation))

    def _require_rates(self) -> None:
        if "utility" in self.replaced:
            raise NotApplicable(*why_withheld(["utility"]))

    @property
    def _taxes(self) -> dict[str, Tax]:
        """The taxes that households faced, if the method had any."""
        given = self.tax or self.group_taxes
        return by_group(self.economy, given) if given else {}

    @property
    def _solved_by(self) -> str:
        return "not confirmed by Ipopt" if self.confirmed is False else self.backend

    @property
    def _grid_warnings(self) -> list[str]:
        return [note for note in self.notes if note.startswith(GRID_WARNING)]

    @cached_property
    def _allocation(self) -> Allocation:
        economy = self.economy.at_wages(self.extra_columns.get("market_wage"))
        bundles = {"consumption": self.consumption, "income": self.income}
        return Allocation.from_columns(economy, {**self.extra_columns, **bundles})

    @property
    def value_of_public_funds(self) -> float | None:
        """The welfare from one more unit of resources for each person, if the method has it."""
        if self.replaced:
            return None
        # A user's model may have the budget under another name, or as a multiple of ours.
        return self.parameters.get("value_of_public_funds", self.multipliers.get("resources"))

    @property
    def bunches(self) -> list[tuple[int, int]]:
        """The first and last row of each run of different wages that earn the same income."""
        found = []
        for members in self.economy.population.members:
            rows = members[self.economy.masses[members] > 0]
            income, wages = self.income[rows], self.economy.wages[rows]
            same = np.abs(np.diff(income)) <= SAME_INCOME * income[1:]
            ends = [(first, last + 1) for first, last in runs(same)]
            found += [(int(rows[a]), int(rows[b])) for a, b in ends if wages[a] < wages[b]]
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
        from mirrlees_models.results.explanation import explain

        return explain(self)

    def deciles(self) -> Deciles:
        """Give each tenth of people's income and tax, before and after, and what it gains."""
        self._require_rates()
        return deciles_of(self)

    def scorecard(self, *, poverty_line: float | None = None) -> "Scorecard":
        """Give the reform's cost, what people would pay for it, and what it does to inequality.

        `poverty_line` is a level of consumption, in the economy's own units. By default it is 60%
        of the median under the present tax.
        """
        from mirrlees_models.results.scorecard import scorecard_of

        return scorecard_of(self, poverty_line)

    def plot(self, ax: Axes | None = None, *, whole_grid: bool = False) -> Axes:
        """Draw the tax rates against income, beside the present tax's, and return the Axes.

        A fine grid is drawn from percentile 1 to 99.9 of earners, unless `whole_grid` is true.
        """
        self._require_rates()
        return rate_plot.plot(self, ax, whole_grid)

    def report(
        self,
        path: PathLike,
        *,
        command: str | None = None,
        percentiles: Any = None,
        name: str | None = None,
        attach_data: bool = False,
    ) -> None:
        """Write one .html page: figures, tables, certificate, economy and versions.

        `command` is shown as the way to make the page again. By default it is the `mirrlees`
        command that solves this economy by this method. `percentiles` picks the table's rows.
        `name` is what the title calls the economy. Wages from a file, or a long list of them, are
        left out unless `attach_data` is true.
        """
        from mirrlees_models.results.report import report_solution

        report_solution(self, path, command, percentiles, name, attach_data)

    def __repr__(self) -> str:
        verdict = "passed" if self.certificate.passed else "FAILED"
        state = f"certificate {verdict}" if self.converged else "NOT CONVERGED"
        name = "objective" if "welfare" in self.replaced else "welfare"
        value = self.parameters[name] if name == "objective" else self.welfare
        return f"<Solution: {self.method}, {self.income.size:,} types, {name} {value:.8g}, {state}>"

    def _title(self) -> str:
        state, size = "" if self.converged else ", NOT CONVERGED", counted(self.income.size, "type")
        return f"{self.method}: {size}, {self._solved_by}, {self.seconds:.2f} s{state}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        return [display.printed_table(self, percentiles), *display.bracket_tables(self)]

    def _findings(self) -> list[str]:
        return list(self.notes)

    def _summary(self) -> str:
        return f"{display.facts(self)}\n{self.certificate}\n"

    def _in_a_notebook(self) -> tuple[list[str], str]:
        return [], self._summary().rstrip()

    def _document(self) -> dict[str, Any]:
        return solution_document(self)


def make_solution(allocation: Allocation, **fields: Any) -> Solution:
    """Return a `Solution`, and work out the fields that follow from its allocation.

    `fields` must hold `method` and `certificate`, and may replace any other.
    """
    economy, offset = allocation.economy.declared, welfare_offset(allocation.economy)
    given = fields.pop("welfare", None)
    welfare = allocation.centred_welfare if given is None else given - offset
    derived: dict[str, Any] = {"backend": "numba", "converged": True, "spending": spending(economy)}
    if "marginal_rate" not in fields:
        derived["marginal_rate"] = _marginal_rates(allocation, fields)
    by_planner = fields["method"] not in ("status-quo", "evaluate")
    if "welfare_gain_pct" not in fields:
        derived["welfare_gain_pct"] = welfare_gain_pct(economy, welfare, by_planner=by_planner)
    notes = list(fields.get("notes", ()))
    if fields["method"] != "status-quo":
        gain = (derived | fields)["welfare_gain_pct"]
        if gain is None and "welfare_gain_pct" in derived and np.isfinite(welfare):
            notes += why_no_gain(economy, by_planner=by_planner)
        else:
            notes += on_the_gain(economy, gain)
    fields["extra_columns"] = _feature_columns(allocation) | fields.get("extra_columns", {})
    if not (economy.masses.all() or fields.get("tax") or fields.get("group_taxes")):
        # The rates of couples with two earners are a column of their own.
        for columns in (derived, fields["extra_columns"]):
            for name in (name for name in columns if name.startswith("marginal_rate")):
                income = columns.get(name.replace("marginal_rate", "income"), allocation.income)
                columns[name] = _at_borrowed_bundles(economy, income, columns[name])
    if levy := economy.law.consumption_tax:
        own_rates = {
            name.replace("marginal", "income_tax"): 1 - (1 + levy) * (1 - np.asarray(rates))
            for name, rates in (derived | fields | fields["extra_columns"]).items()
            if name.startswith("marginal_rate")
        }
        fields["extra_columns"] = own_rates | fields["extra_columns"]
        notes.append(on_the_consumption_tax(levy))
    if spread := economy.law.smoothing:
        notes.append(on_smoothing(spread))
    for feature in economy.features:
        notes += feature.notes(allocation)
    fields["notes"] = tuple(notes)
    bundles: Any = {"consumption": allocation.consumption, "income": allocation.income}
    return Solution(economy=economy, welfare=welfare + offset, **bundles | derived | fields)


def _all_effective(taxes: Mapping[str, Tax]) -> dict[str, Tax]:
    return {name: as_effective(tax) for name, tax in taxes.items()}


def _feature_columns(allocation: Allocation) -> dict[str, Any]:
    """Return who each type is, and then what its second option holds."""
    features, columns = allocation.economy.features, dict[str, Any]()
    for feature in features:
        columns |= feature.columns(allocation)
    if features.option:
        columns |= features.option.columns(allocation)
    return columns


def _at_borrowed_bundles(economy: Economy, income: Array, rates: Array) -> Array:
    """Give each type of mass 0 the rate of the type whose bundle it takes.

    It chooses from a list of bundles, so the slope of its own indifference curve is no tax rate.
    In a bunch it takes the rate of the next wage below, or else of the next above.
    """
    rates = np.array(rates)
    for members in economy.population.members:
        rows = members[economy.wages[members] > 0].tolist()
        for in_order in (rows[::-1], rows):
            by_income = {}
            for i in in_order:
                if economy.masses[i]:
                    by_income[income[i]] = rates[i]
                else:
                    rates[i] = by_income.get(income[i], rates[i])
    return rates


def _marginal_rates(allocation: Allocation, fields: Mapping[str, Any]) -> Array:
    """Return the rates that people face. With fixed hours only the tax's slope can tell them."""
    economy = allocation.economy
    if economy.features.keep(Property.FREE_HOURS):
        return allocation.marginal_rate
    rates = np.zeros(allocation.income.size)
    if fields["method"] != "first-best" and np.isfinite(allocation.consumption).all():
        given = fields.get("tax") or fields.get("group_taxes")
        taxes = by_group(economy, given) if given else group_schedules(allocation)
        for rows, tax in zip(economy.population.members, taxes.values(), strict=True):
            rates[rows] = tax.marginal_rate(allocation.income[rows])
    return np.where(economy.wages > 0, rates, np.nan)
