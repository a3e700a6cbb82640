"""Brumm, Kotlikoff and Krause (2024): their tables beside this package's, and their figures."""

import functools
import itertools
import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.bisection import last_true
from mirrlees_models._support.figures import Curves
from mirrlees_models._support.values import Array
from mirrlees_models.glo.standard_functions import HALF_WIDTHS, minimize_standard
from mirrlees_models.lifecycle import Household, Plan, load, solve, solve_wages
from mirrlees_models.lifecycle.dual_bound import best_within
from mirrlees_models.lifecycle.measures import distortions
from mirrlees_models.lifecycle.model import WEIGHT, model_of
from mirrlees_models.lifecycle.paths import equivalent_rise
from mirrlees_models.lifecycle.regions import regions_holding, regions_of
from mirrlees_models.studies.replications.folder import Folder, Panel, published

_LOGGER = logging.getLogger(__name__)
_CAPTIONS = {
    4: "Table 4. Labour against a lump-sum tax, %",
    5: "Table 5. Wealth at retirement against a lump-sum tax, %",
    6: "Table 6. Excess burden, % of consumption",
    7: "Table 7. The full system at two Frisch elasticities, %",
}
_DIMENSIONS = (2, 10, 30, 100)
# Wages tried for Table 1, whose narrowest range spans 1.3% of its wage.
_SCANNED = 380
INCOME, FICA, _FULL = "income", "income+fica", "income+fica+basic"
_DOLLARS = "Thousands of dollars"


def fill(folder: Folder, *, backend: str | None = None, starts: int = 50, runs: int = 10) -> None:
    """Compute Tables 1 and 3 to 7 and the figures. Ipopt has no part, so `backend` has none.

    `starts` is for each wage of Table 3, where the paper has 200. `runs` is for each point of
    Figure 20, where it has 100.
    """
    folder.table(
        "table-1",
        "Table 1. The wages at which households bunch or flip, under the full system",
        behaviour_table(),
        dict.fromkeys(["income", "paper_first", "paper_last", "first", "last"], 0),
    )
    accuracy = accuracy_table(starts)
    folder.table(
        "table-3",
        f"Table 3. Consumption against the best of {starts} starts (200 in the paper), %. The "
        "last column sets that best against the upper bound",
        accuracy,
        {"wage": 0} | dict.fromkeys(accuracy.columns[2:], 4),
    )
    cells = distortion_cells()
    folder.data("cells", cells)
    for number, caption in _CAPTIONS.items():
        varies = ["frisch", "quantity"] if number == 7 else ["tax_system"]
        table = cells.loc[cells["table"] == number, ["wage", *varies, "paper", "computed"]]
        folder.table(f"table-{number}", caption, table, {"wage": 0, "paper": 2, "computed": 2})
    agree = int(((cells["paper"] - cells["computed"]).abs() <= 0.01).sum())
    folder.note(
        f"{agree} of the {len(cells)} cells of Tables 4 to 7 agree with the paper to 0.01. No plan "
        f"behind them is further than {cells['gap'].max():.0e} of consumption from its upper bound "
        "(cells.csv). The rest differ where the paper stopped at a local optimum near the notch, "
        "where it took wealth a year early, or where many plans tie."
    )
    folder.table(
        "local-optima",
        "Where the paper stopped short: the plan that works hard in its first years and has the "
        "excess burden nearest to the paper's, against the best plan and the upper bound",
        local_optima(cells),
        {"wage": 0}
        | dict.fromkeys(["paper_burden", "its_burden", "its_loss_pct"], 2)
        | dict.fromkeys(["its_utility", "best_utility", "upper_bound"], 6),
    )
    functions = function_table(runs)
    folder.table(
        "figure-20-runs",
        f"Figure 20. The share of {runs} starts that find the minimum. The paper reports over 0.5 "
        "throughout, and 1 for Levi 13",
        functions,
        {"success": 2, "iterations": 0},
    )
    _add_figures(folder, functions)


def distortion_cells(starts: int = 2) -> pd.DataFrame:
    """Return each cell of Tables 4 to 7, with its plan's utility and bound."""

    @functools.cache
    def solved(system: str, wage: float, frisch: float) -> Plan:
        return solve(_household(system, wage, frisch=frisch), starts=starts)

    paper, rows = published("glo"), []
    for column in paper["columns"]:
        for wage, printed in zip(paper["wages"], column["paper"], strict=True):
            plan = solved(column["tax_system"], wage, column["frisch"])
            rows.append(
                {"wage": wage, **column, "paper": printed}
                | {"computed": getattr(plan, column["quantity"])}
                | {name: getattr(plan, name) for name in ("utility", "upper_bound", "gap")}
            )
    return pd.DataFrame(rows)


def local_optima(cells: pd.DataFrame) -> pd.DataFrame:
    """Rebuild a plan with the paper's burden wherever that is a point or more from the optimum's.

    The paper prints no utilities, so this is how its plans are set against the bound.
    """
    burdens = cells[(cells["table"] == 7) & (cells["quantity"] == "excess_burden_pct")]
    rows = []
    for cell in burdens[(burdens["paper"] - burdens["computed"]).abs() > 1].to_dict("records"):
        person = _household(_FULL, cell["wage"], frisch=cell["frisch"])
        model, found = model_of(person), []
        regions = regions_of(model)
        assert regions is not None
        for high in range(model.working + 1):
            # The hard years lie in one of the two brackets above the notch.
            tried = [np.outer([1, 0], np.where(np.arange(40) < high, y, 14e3)) for y in (3e4, 5e4)]
            paths = [best_within(model, regions, regions_holding(model, regions, y)) for y in tried]
            path = max(paths, key=lambda path: path.utility)
            found.append((high, distortions(person, model, path)["excess_burden_pct"], path))
        high, burden, path = min(found, key=lambda row: abs(row[1] - cell["paper"]))
        rows.append(
            {"wage": cell["wage"], "frisch": cell["frisch"], "paper_burden": cell["paper"]}
            | {"hard_years": high, "its_burden": burden, "its_utility": path.utility}
            | {"best_utility": cell["utility"], "upper_bound": cell["upper_bound"]}
            | {"its_loss_pct": 100 * equivalent_rise(model, path, cell["utility"])}
        )
    return pd.DataFrame(rows)


def behaviour_table() -> pd.DataFrame:
    """Return the ranges of wages that bunch or flip, each end bisected to a few dollars."""
    base = _household(_FULL, 1.0)
    breakpoints = np.concatenate([tax.breakpoints for tax in (base.tax, base.payroll_tax) if tax])

    def behaviour(wage: float) -> tuple[str, float] | None:
        plan = solve(replace(base, wage=wage), starts=0)
        if not (plan.flipping_years or plan.bunching_years):
            return None
        income = plan.income[: base.wages.shape[1]]
        kind = "flipping" if plan.flipping_years else "bunching"
        return kind, float(breakpoints[breakpoints >= income.min() * (1 - 1e-5)].min())

    def first_wage_unlike(before: object, low: float, high: float) -> float:
        steps_to_a_dollar = math.ceil(math.log2(high - low))
        return last_true(lambda wage: behaviour(wage) != before, high, low, steps_to_a_dollar)

    wages = np.geomspace(12_000, 520_000, _SCANNED).tolist()
    edges = []
    for (low, before), (high, after) in itertools.pairwise(
        zip(wages, map(behaviour, wages), strict=True)
    ):
        if before != after:
            edges.append((first_wage_unlike(before, low, high), after))
    paper = {(row["kind"], row["income"]): row for row in published("glo")["behaviour"]}
    rows = [
        (*found, *(paper.get(found, {}).get(end) for end in ("first", "last")), first, last)
        for (first, found), (last, _) in itertools.pairwise(edges)
        if found is not None
    ]
    columns = ["behaviour", "income", "paper_first", "paper_last", "first", "last"]
    return pd.DataFrame(rows, columns=columns)


def accuracy_table(starts: int) -> pd.DataFrame:
    """Return the spread across starts, in the paper and here before and after the polish."""
    rows = []
    for wage, printed in published("glo")["accuracy"].items():
        plan = solve(_household(_FULL, float(wage)), starts=starts)
        years = model_of(plan.household).years[:, WEIGHT].sum()
        rows.append([int(wage), "paper", *printed, None])
        for source, found in (
            ("search", plan.search_utilities),
            ("polished", plan.start_utilities),
        ):
            losses = 100 * np.expm1((found - found.max()) / years)
            short = 100 * np.expm1((found.max() - plan.upper_bound) / years)
            percentiles = np.percentile(losses, [99, 90, 50, 10, 0])
            rows.append([int(wage), source, *percentiles, losses.std(), short])
    columns = ["wage", "source", "1%", "10%", "median", "90%", "worst", "std", "best_to_bound"]
    return pd.DataFrame(rows, columns=columns)


def function_table(runs: int) -> pd.DataFrame:
    """Return how often one start finds each test function's minimum, to 1e-6."""
    rows = []
    for name, dimensions in itertools.product(HALF_WIDTHS, _DIMENSIONS):
        _LOGGER.info("Searching %s in %d dimensions", name, dimensions)
        found = minimize_standard(name, dimensions, starts=runs)
        rows.append((name, dimensions, np.mean(found.values < 1 + 1e-6), np.mean(found.iterations)))
    return pd.DataFrame(rows, columns=["function", "dimensions", "success", "iterations"])


def _household(system: str, wage: float, **changes: Any) -> Household:
    """Return the paper's household under one of its three tax systems."""
    return replace(load(system), wage=wage, **changes)


def _add_figures(folder: Folder, functions: pd.DataFrame) -> None:
    """Add Figures 6 to 20."""
    for number, title, system, wages, changes in (
        (6, "Low wages under the income tax", INCOME, (35_000, 40_000), {}),
        (7, "High wages under the income tax", INCOME, (150_000, 170_000), {}),
        (10, "A wage that grows by 1% a year", INCOME, (109_184,), {"wage_growth": 0.01}),
        (11, "Flipping around the payroll tax's ceiling", FICA, (125_000, 130_000), {}),
        (13, "Low wages and the basic income", _FULL, (30_000, 38_000, 46_000), {}),
        (
            19,
            "A tax on total income",
            _FULL,
            (30_000, 38_000, 46_000),
            {"tax_base": "total_income"},
        ),
    ):
        lives = {f"Wage ${wage:,}": _plan(system, wage, **changes) for wage in wages}
        _lives(folder, number, title, lives)
    # Unpolished, so that each plan is what its own starts found.
    tied = [
        solve(_household(_FULL, 130_000), starts=2, seed=seed, polish=False) for seed in range(3)
    ]
    plans = {f"Seed {seed}: utility {plan.utility:.5f}": plan for seed, plan in enumerate(tied)}
    _lives(folder, 15, "Different years, and nearly the same utility, at a wage of $130,000", plans)
    patience = {
        f"Time preference {rate:.1%}": _plan(_FULL, 130_000, time_preference=rate)
        for rate in (0.02, 0.019)
    }
    _lives(folder, 16, "A little more patience, at a wage of $130,000", patience)
    for number, title, system, first, last, limits in (
        (8, "Bunching at $41,775", INCOME, 34_000, 43_000, [41_775]),
        (9, "Bunching at $170,050", INCOME, 145_000, 175_000, [170_050]),
        (12, "Flipping around $147,000", FICA, 110_000, 155_000, [147_000, 170_050]),
        (14, "Bunching and flipping at the notch", _FULL, 12_000, 52_000, [15_000, 41_775]),
    ):
        _by_wage(folder, number, title, system, np.linspace(first, last, 41), limits)
    _discrete_labor(folder)
    _couples(folder)
    _functions(folder, functions)


def _plan(system: str, wage: float, **changes: Any) -> Plan:
    return solve(_household(system, wage, **changes), starts=0)


def _over_life(title: str, ylabel: str, series: Mapping[str, Array]) -> Panel:
    curves = {label: (np.arange(1.0, y.size + 1), y) for label, y in series.items()}
    values = np.concatenate(list(series.values()))
    # Room for the legend, and no magnifying of a flat line's rounding.
    room = max(np.ptp(values), 0.1 * values.max())
    limits = values.min() - 0.1 * room, values.max() + 0.4 * room
    return Panel(title=title, xlabel="Year", ylabel=ylabel, curves=curves, ylim=limits)


def _lives(folder: Folder, number: int, title: str, plans: Mapping[str, Plan]) -> None:
    panels = [
        _over_life(name, unit, {label: read(plan) for label, plan in plans.items()})
        for name, unit, read in (
            ("Consumption", _DOLLARS, lambda plan: plan.consumption / 1000),
            ("Labour", "Full time is 1", lambda plan: plan.labor[:40]),
            ("Earnings", _DOLLARS, lambda plan: plan.income[:40] / 1000),
            ("Assets", _DOLLARS, lambda plan: plan.assets / 1000),
        )
    ]
    folder.figure(f"figure-{number:02}", f"Figure {number}. {title}", *panels)


def _by_wage(
    folder: Folder, number: int, title: str, system: str, wages: Array, limits: list[int]
) -> None:
    table = solve_wages(load(system), wages, starts=0, progress=False).table
    flips, panels = table["flipping_years"].to_numpy() > 0, []
    lowest, highest = table[["lowest_income", "highest_income"]].to_numpy().T
    for name, unit, divisor in (
        ("Labour", "Full time is 1", wages),
        ("Earnings", _DOLLARS, np.full(wages.size, 1000.0)),
    ):
        dots = {
            label: (wages[rows] / 1000, (values / divisor)[rows])
            for label, rows, values in (
                ("The same in every year", ~flips, lowest),
                ("Low years", flips, lowest),
                ("High years", flips, highest),
            )
            if rows.any()
        }
        shown = np.concatenate([y for _, y in dots.values()])
        room = 0.15 * np.ptp(shown)
        panels.append(
            Panel(
                title=name,
                xlabel="Wage, thousands of dollars",
                ylabel=unit,
                curves={},
                dots=dots,
                guides={f"${limit:,}": (wages / 1000, limit / divisor) for limit in limits},
                guide_label="Earning " + " or ".join(f"${limit:,}" for limit in limits),
                ylim=(shown.min() - room, shown.max() + room),
            )
        )
    folder.figure(f"figure-{number:02}", f"Figure {number}. {title}", *panels)


def _discrete_labor(folder: Folder) -> None:
    panels = []
    for weight in (1.0, 1.1, 1.2):
        labor = {
            label: _plan(_FULL, 125_000, labor_weight=weight, labor_levels=levels).labor[:40]
            for label, levels in (("0.6 or 1.2", [0.6, 1.2]), ("Any amount", None))
        }
        panels.append(_over_life(f"Weight on labour {weight:g}", "Labour", labor))
    folder.figure("figure-17", "Figure 17. Discrete labour, at a wage of $125,000", *panels)


def _couples(folder: Folder) -> None:
    panels = []
    for wages in ((50_000, 30_000), (110_000, 80_000), (130_000, 100_000)):
        labor = {}
        for filing in ("joint", "separate"):
            plan = _plan(_FULL, wages[0], spouse_wage=wages[1], filing=filing)
            for who, earnings, wage in zip(("First", "Second"), plan.earnings, wages, strict=True):
                labor[f"{who} earner, {filing}"] = earnings[:40] / wage
        panels.append(_over_life(f"Wages ${wages[0]:,} and ${wages[1]:,}", "Labour", labor))
    folder.figure("figure-18", "Figure 18. Couples taxed jointly or separately", *panels)


def _functions(folder: Folder, table: pd.DataFrame) -> None:
    def curves(column: str) -> Curves:
        groups = table.groupby("function", sort=False)
        return {str(n): (g["dimensions"].to_numpy(), g[column].to_numpy()) for n, g in groups}

    folder.figure(
        "figure-20",
        "Figure 20. The search on standard test functions",
        Panel(
            title="Effort", xlabel="Dimensions", ylabel="Iterations", curves=curves("iterations")
        ),
        Panel(
            title="Starts that find the minimum",
            xlabel="Dimensions",
            ylabel="Share",
            curves=curves("success"),
            guides={"paper": (np.array([2, 100]), np.array([0.5, 0.5]))},
            guide_label="The least that the paper reports",
            ylim=(0, 1.05),
            percent=True,
        ),
    )
