"""`Solution.explain`: what can be said about a solution from its own numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes, axes_or_new, is_wide, style_axes
from mirrlees_models._support.formatting import abbreviated, figure, first_few, percent
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS, SAME_WAGE
from mirrlees_models._support.values import read_only, runs
from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.errors import NotApplicable
from mirrlees_models.results import display
from mirrlees_models.results.display import money
from mirrlees_models.results.incentives import STANDARD_CONSTRAINTS, constraint_states, rents
from mirrlees_models.results.rate_terms import ADDITIONS, FACTORS, rate_terms, rebuilt_rates
from mirrlees_models.results.remarks import why_withheld
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

# A sentence lists at most this many runs of types, or constraints.
_MOST_LISTED = 4
_MOST_TYPES = 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Explanation(Study):
    """Why a solution looks as it does.

    Attributes
    ----------
    findings
        Sentences on the constraints, bunching, rents and rates, and on what does not apply.
    model
        The planner's problem in plain mathematics, or None if it is too long or not the one solved.
    """

    solution: "Solution"
    findings: tuple[str, ...]
    model: str | None
    _columns: Mapping[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each type, with the columns that apply to this result.

        Rate / (1 - rate) is `elasticity_term` x `distribution_term` x `redistribution_term`, plus
        `bunching_term` and `other_term`. The last covers a type that is distorted from both sides,
        and a lowest type that consumes nothing.
        """
        known = ["wage", "market_wage", "mass", "marginal_rate"]
        return pd.DataFrame(self.solution._columns).filter(known).assign(**self._columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the three terms of each rate against the wage, and return the Axes."""
        if FACTORS[0] not in self._columns:
            raise NotApplicable(f"There are no terms to draw. {self.findings[-1]}")
        ax, values = axes_or_new(ax), np.array([self._columns[name] for name in FACTORS])
        kept = np.isfinite(values).all(axis=0)
        wages, values = self.solution.economy.wages[kept], values[:, kept]
        for label, curve, style in zip(
            map(_heading, FACTORS), values, ("-", "--", "-."), strict=True
        ):
            ax.plot(wages, curve, style, marker="o" if wages.size <= 30 else "", label=label)
        ax.set(xlabel="Wage", ylabel="Term", title="The factors of rate / (1 - rate)")
        if is_wide(wages):
            ax.set(xscale="log", xlabel="Wage (log scale)")
        if np.abs(values).max(initial=0) > 20:
            # In a thin tail a term runs to billions, which would flatten the rest.
            most = max(100, 2 * np.median(np.abs(values), axis=1).max())
            ends = np.clip([min(values.min(), 0) * 1.1 - 0.1, values.max() * 1.1], -most, most)
            ax.set_yscale("asinh", linear_width=0.5)  # Unlike symlog, it puts no kink in a curve.
            ax.set(ylim=ends, ylabel="Term (asinh scale)")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda value, _: abbreviated(value))
        return style_axes(ax)

    def __repr__(self) -> str:
        return f"<Explanation: {self.solution.method}, {self.solution.income.size:,} types>"

    def _in_a_notebook(self) -> tuple[tuple[str, ...], str | None]:
        return self.findings, self.model

    def _title(self) -> str:
        return f"The {self.solution.method} result, explained"

    def _table_for_both(self) -> pd.DataFrame:
        return pd.DataFrame(self.solution._columns).assign(**self._columns)

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        economy = self.solution.economy
        rows, _ = display.printed_rows(economy, percentiles)
        printed = pd.DataFrame(display.printed_table(self.solution, percentiles))
        if economy.couples:
            printed = printed[printed["Earners"] == "1"].reset_index(drop=True)
        cells = printed.filter(["Percentile", "Group", "Wage", "Market wage"])
        cells.insert(0, "Type", rows)
        cells["Marginal rate"] = printed["Marginal rate"]
        for name, column in self._columns.items():
            values = column[rows]
            if name == "rent":
                cells["Rent"] = display.money_column(economy, values)
            elif column.dtype == object:
                cells[_heading(name)] = [state or "-" for state in values]
            elif name in FACTORS or (name in ADDITIONS and np.nan_to_num(values).any()):
                cells[_heading(name)] = [figure(value, 3) for value in values]
        return [cells]

    def _findings(self) -> list[str]:
        return [*self.findings, *(["", *self.model.splitlines()] if self.model else [])]

    def _document(self) -> dict[str, Any]:
        return {"findings": self.findings, "model": self.model, "types": self.table}


def _heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def explain(solution: "Solution") -> Explanation:
    """Return the explanation. Each part adds its columns, or says why it does not apply."""
    economy = solution.economy
    allocation = solution._allocation
    findings, columns = [], dict[str, Any]()
    if not (solution.converged and solution.certificate.passed):
        findings.append("This result failed its certificate. What follows describes it as it is.")
    findings += why_withheld(solution.replaced)
    if "utility" in solution.replaced:
        findings += other_multipliers(solution)
    else:
        findings += _incentives(solution, allocation, columns)
        findings += _prices(solution)
        findings += _bunching(solution, columns)
        findings += _wages(allocation)
        findings += _rents(allocation, columns)
        findings += _rates(solution, columns)
    stated = not (solution._taxes or economy.features)
    stated &= not solution.changed and solution.method != "lockwood"
    model = None
    if stated and np.count_nonzero(economy.masses) <= _MOST_TYPES:
        model = _statement(economy, incentives=solution.method != "first-best")
    return Explanation(
        solution=solution,
        findings=tuple(findings),
        model=model,
        _columns={name: read_only(column) for name, column in columns.items()},
    )


def _incentives(solution: "Solution", allocation: Allocation, columns: dict[str, Any]) -> list[str]:
    economy = solution.economy
    if economy.traits or (economy.participation and economy.participation.hours):
        return [
            "Binding incentive constraints are not listed: with traits or fixed hours, a type "
            "is not tempted by its neighbours in wage alone. The certificate checks all pairs."
        ]
    if economy.is_continuum and not solution._taxes and solution.method != "first-best":
        return [
            "In a continuum every local incentive constraint binds: the wage between two types is "
            "indifferent between their bundles."
        ]
    columns |= constraint_states(allocation)
    found = []
    for name, other in (("downward", "below"), ("upward", "above")):
        for state, verb, meaning in (
            ("binds", "binds", "indifferent to"),
            ("broken", "is broken", "better off with"),
        ):
            if (chosen := columns[name] == state).any():
                types = _types(chosen, columns[name] != "")
                found.append(
                    f"The {name} constraint {verb} for {types}: {meaning} the bundle {other}."
                )
    return found or ["No incentive constraint between neighbours binds."]


def _prices(solution: "Solution") -> list[str]:
    found = []
    if price := solution.value_of_public_funds:
        unit = money(solution.economy, 1.0)
        more = "one more unit" if unit == "1" else f"one more unit ({unit})"
        found.append(f"The budget binds: {more} for each person adds {price:.4g} to welfare.")
    return found + other_multipliers(solution)


def other_multipliers(solution: "Solution") -> list[str]:
    """Return a sentence on the binding constraints that the standard problem lacks, if any."""
    if solution._taxes:
        return []
    priced = []
    for name, values in solution.multipliers.items():
        is_standard = name in STANDARD_CONSTRAINTS and "utility" not in solution.replaced
        if not is_standard and (count := np.count_nonzero(values)):
            size = f"{count:,} of {values.size:,}" if np.ndim(values) else f"{values:.4g}"
            priced.append(f"{name} ({size})")
    which = "Constraints" if "utility" in solution.replaced else "Other constraints"
    return [f"{which} with a multiplier: {first_few(priced, _MOST_LISTED)}."] if priced else []


def _bunching(solution: "Solution", columns: dict[str, Any]) -> list[str]:
    economy = solution.economy
    if economy.traits:
        return []
    columns["bunched"], ranges = np.zeros(economy.wages.size, dtype=bool), []
    groups = economy.population.groups
    for first, last in solution.bunches:
        run = slice(first, last + 1)
        columns["bunched"][run] |= (groups[run] == groups[first]) & (economy.masses[run] > 0)
        ranges.append(f"types {first} to {last} earn {money(economy, solution.income[first])}")
    if not ranges:
        return ["Nobody bunches: different wages earn different incomes."]
    mass = economy.masses @ columns["bunched"]
    share = percent(mass) if mass >= 0.001 else "Under 0.1%"
    return [f"{share} of people bunch: {first_few(ranges, _MOST_LISTED)}."]


def _wages(allocation: Allocation) -> list[str]:
    wages, given = allocation.economy.wages, allocation.economy.declared.wages
    if allocation.economy.features.keep(Property.FIXED_WAGES):
        return []
    changes = wages / given - 1
    found = [
        f"Market wages differ from the given ones by {percent(changes.min())} to "
        f"{percent(changes.max())}. Constraints, rents and rates are at market wages."
    ]
    tied = (np.abs(np.diff(wages)) <= SAME_WAGE * wages[1:]) & (
        np.diff(given) > SAME_WAGE * given[1:]
    )
    if tied.any():
        types = _types(np.append(False, tied), np.ones(wages.size, dtype=bool))
        found.append(f"For {types}, the market wage is that of the type below.")
    return found


def _rents(allocation: Allocation, columns: dict[str, Any]) -> list[str]:
    economy = allocation.economy
    unlike = {"traits", "participation", "migration", "couples", "preferences.expression"}
    unlike &= set(economy.extensions)
    if unlike:
        return [f"Rents are not given: they are not defined with {', '.join(sorted(unlike))}."]
    columns["rent"] = rents(allocation)
    lowest = "the lowest wage in its group" if economy.tagging else "the lowest wage"
    meaning = f"A rent is the consumption that a type could lose and be as well off as {lowest}."
    mean = economy.masses[economy.masses > 0] @ columns["rent"][economy.masses > 0]
    return [meaning + (f" The mean is {money(economy, mean)}." if np.isfinite(mean) else "")]


def _rates(solution: "Solution", columns: dict[str, Any]) -> list[str]:
    if reason := _why_no_terms(solution):
        return [f"The rates are not split into terms: {reason}"]
    terms = rate_terms(solution.economy, solution.consumption, solution.income)
    columns |= terms
    used = [name for name in ("bunching", "other") if np.nan_to_num(terms[f"{name}_term"]).any()]
    formula = " + ".join(["elasticity x distribution x redistribution", *used])
    rates, economy = solution.marginal_rate, solution.economy
    errors = np.abs(rebuilt_rates(terms) - rates) / np.maximum(np.abs(rates), 1)
    errors = errors[(economy.masses > 0) & (economy.wages > 0)]
    found = f"Rate / (1 - rate) = {formula}."
    if (good := errors <= OPTIMUM_LIMITS["rate_error"]).any():
        found += f" The terms rebuild the rates to within {max(errors[good].max(), 1e-16):.0e}."
    if not good.all():
        found += (
            f" They fail for {np.count_nonzero(~good):,} of the types, whose consumption is 0 or "
            "whose multipliers are lost in rounding."
        )
    return [found]


def _why_no_terms(solution: "Solution") -> str | None:
    economy = solution.economy
    if features := [key for key in economy.extensions if key != "types.continuum"]:
        return f"the formula is that of an economy without {', '.join(features)}."
    certificate = certify_optimum(solution._allocation)
    if not solution.replaced and certificate.passed:
        return None
    changed = solution.changed
    if solution.method == "first-best" and not changed:
        return "the first best taxes each wage by a lump sum, and ignores incentive constraints."
    if solution._taxes:
        cause = "these follow from a tax schedule"
    elif changed:
        cause = "this model was changed"
    else:
        cause = f"these miss its conditions by up to {certificate.rate_error:.1e}"
    return (
        f"the formula holds at the economy's Mirrlees optimum, and {cause}. To see the terms, "
        "solve the economy by the method mirrlees or fixed-point."
    )


def _types(chosen: Any, among: Any) -> str:
    """Return the chosen types as runs, which pass over those that are not `among` the rest."""
    rows = np.flatnonzero(among)
    ends = [(rows[first], rows[last]) for first, last in runs(chosen[rows])]
    spans = [f"{first} to {last}" if first < last else f"{first}" for first, last in ends]
    return f"type{'s' if chosen.sum() > 1 else ''} {first_few(spans, _MOST_LISTED)}"


def _statement(economy: Economy, *, incentives: bool) -> str:
    """Return the problem as plain text, with constraints named as in the Pyomo model."""
    rows = np.flatnonzero(economy.masses).tolist()

    def utility(i: int, claiming: int) -> str:
        return f"U{i}(c{claiming}, y{claiming})"

    def total(factors: np.ndarray, term: str) -> str:
        return " + ".join(f"{factors[i]:.4g} {term.format(i)}" for i in rows if factors[i])

    if economy.welfare.maximin:
        welfare = f"min({', '.join(utility(i, i) for i in rows)})"
    else:
        welfare = total(economy.masses * economy.weights, "U{0}(c{0}, y{0})")
    lines = [("maximise", welfare), ("subject to", "")]
    if incentives:
        pairs = [("downward", high, low) for low, high in pairwise(rows)]
        pairs += [("upward", low, high) for low, high in pairwise(rows) if economy.wages[low]]
        lines += [(f"  {way}[{i}]", f"{utility(i, i)} >= {utility(i, j)}") for way, i, j in pairs]
    revenue = total(economy.masses, "(y{0} - c{0})")
    lines += [("  resources", f"{revenue} >= {spending(economy):.4g}"), ("where", "")]
    lines += [(f"  U{i}(c, y)", f"= {_utility(economy, economy.wages[i])}") for i in rows]
    return "\n".join(f"{name:<13} {text}".rstrip() for name, text in lines)


def _utility(economy: Economy, wage: float) -> str:
    preferences = economy.preferences
    surplus, power = _crra("c", preferences.inner_curvature), preferences.labor_power
    if wage:
        weight = f"{preferences.labor_weight:.4g} " if preferences.labor_weight != 1 else ""
        surplus += f" - {weight}(y/{wage:.4g})^{power:.4g} / {power:.4g}"
    return _crra(surplus, preferences.outer_curvature) + (", with y = 0" if not wage else "")


def _crra(amount: str, curvature: float) -> str:
    if curvature in (0, 1):
        return f"log({amount})" if curvature else amount
    base, power = amount if amount == "c" else f"({amount})", 1 - curvature
    return f"{'-' if power < 0 else ''}{base}^{power:.4g} / {abs(power):.4g}"
