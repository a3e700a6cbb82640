"""Heathcote and Tsujiyama (2025): the tables and figures. Figures show thousands of dollars."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models import methods
from mirrlees_models._support.values import Array
from mirrlees_models.equilibrium.baseline import baseline, money_per_unit
from mirrlees_models.files.loading import load
from mirrlees_models.results.display import rows_at
from mirrlees_models.results.solution import Solution
from mirrlees_models.studies.replications.folder import (
    Folder,
    Panel,
    certified,
    published,
    rate_panel,
)
from mirrlees_models.studies.replications.mwy import on_their_grid
from mirrlees_models.studies.subdivision import subdivided

_PRESET = "heathcote-tsujiyama"
_COLUMNS = ("status-quo", "first-best", "mirrlees", "tax-formula", "ramsey")
# With fewer types than this, the Runge-Kutta step is unstable.
_FEWEST_FOR_ODE = 50

Solved = dict[str, dict[int, Solution]]
Curve = tuple[Array, Array]
_INCOME, _CONSUMPTION = "Income ($1,000)", "Consumption ($1,000)"
_INCOMES = (1.0, 10_000.0)
# Mean hours of a household in 2007, which set the unit of hours (appendix C.1).
_MEAN_HOURS = 3075


def fill(
    folder: Folder, *, backend: str | None = None, counts: Sequence[int] | None = None
) -> None:
    """Compute the paper's results. `counts` picks some of Table 1's grids, for a quick run."""
    paper = published(_PRESET)
    own = load(_PRESET)
    economies = {n: own.with_types(n) for n in counts or paper["table_1"]["types"]}
    runs: dict[str, tuple[str, dict[str, Any]]] = {name: (name, {}) for name in _COLUMNS}
    runs |= {
        "ramsey": ("ramsey", {"family": "polylog", "degree": 3}),
        "continuous": ("tax-formula", {"formula": "continuous"}),
        "quadratic": ("tax-formula", {"interpolation": "quadratic"}),
    }
    solved: Solved = {
        name: {n: certified(e, method, backend=backend, **options) for n, e in economies.items()}
        for name, (method, options) in runs.items()
    }
    # The paper takes one step between types to show its error, so a rough result is wanted here.
    solved["ode"] = {
        n: methods.run(e, "ode", steps=n - 1) for n, e in economies.items() if n >= _FEWEST_FOR_ODE
    }
    _table_1(folder, paper["table_1"], solved)
    _text(folder, paper["text"], solved)
    _other_gains(folder, solved)
    _add_figures(folder, solved)
    _figure_4(folder)
    _footnote_12(folder, solved["mirrlees"][max(economies)], backend)


def _table_1(folder: Folder, paper: dict[str, list[float]], solved: Solved) -> None:
    rows = [
        (method, n, paper[method][paper["types"].index(n)], solution.welfare_gain_pct)
        for method in _COLUMNS
        for n, solution in solved[method].items()
    ]
    table = pd.DataFrame(rows, columns=["method", "types", "published", "computed"])
    folder.table(
        "table-1",
        "Table 1: welfare gains, in percent of consumption",
        table.assign(difference=table["computed"] - table["published"]),
        {"types": 0, "published": 2, "computed": 4, "difference": 4},
    )
    folder.note(
        "A Ramsey problem has several local optima. Where the computed gain is above the "
        "published one, the search found a better tax than the paper's, and the Ramsey curves "
        "of Figures 6 and A3 differ from the paper's too."
    )


def _text(folder: Folder, paper: dict[str, list], solved: Solved) -> None:
    rows = []
    for k, n in enumerate(paper["types"]):
        if n not in solved["mirrlees"]:
            continue
        best, ramsey = solved["mirrlees"][n], solved["ramsey"][n]
        ratio = best.marginal_rate / (1 - best.marginal_rate)
        grant = ramsey.parameters["grant"] * money_per_unit(ramsey.economy)
        found = {
            "Mean of T'/(1-T')": (
                paper["mean_tax_ratio"][k],
                np.average(ratio, weights=best.economy.masses * best.income),
            ),
            "Term A": (paper["a_term"][k], solved["tax-formula"][n].extra_columns["a_term"][0]),
            "Gain, quadratic tax": (
                paper["quadratic_gain"][k],
                solved["quadratic"][n].welfare_gain_pct,
            ),
            "Ramsey grant, $1,000": (paper["ramsey_grant"][k] / 1000, grant / 1000),
        }
        pairs = zip(paper["ramsey_coefficients"][k], ramsey.parameters["coefficients"], strict=True)
        found |= {f"Ramsey coefficient {i}": pair for i, pair in enumerate(pairs, 1)}
        rows += [(name, n, *pair) for name, pair in found.items()]
    folder.table(
        "text",
        "Figures in the text",
        pd.DataFrame(rows, columns=["figure", "types", "published", "computed"]),
        {"types": 0, "published": 3, "computed": 4},
    )


def _other_gains(folder: Folder, solved: Solved) -> None:
    names = {"continuous": "continuous_formula", "quadratic": "quadratic_tax", "ode": "ode"}
    gains = {
        column: {n: solution.welfare_gain_pct for n, solution in solved[name].items()}
        for name, column in names.items()
    }
    folder.table(
        "other-gains",
        "The gains behind Figures A2 and 5, in percent of consumption",
        pd.DataFrame(gains).rename_axis("types").reset_index(),
        {"types": 0, **dict.fromkeys(gains, 4)},
    )


def _figure_4(folder: Folder) -> None:
    economy = on_their_grid("mwy-2007")
    coarse, fine = certified(economy, "mwy"), certified(subdivided(economy, 100), "mwy")
    rates = (
        coarse.extra_columns["formula_rate"][1:7],
        fine.extra_columns["formula_rate"][100:700:100],
    )
    table = {"wage": economy.wages[1:7], "coarse_grid": rates[0], "fine_grid": rates[1]}
    folder.table(
        "figure-4-low-wages",
        "Figure 4: rates on 144 and on 14,301 points. The paper reports a fall of 0.10 to 0.20 "
        "at the bottom",
        pd.DataFrame(table).assign(fall=rates[0] - rates[1]),
        {"wage": 2, "coarse_grid": 4, "fine_grid": 4, "fall": 4},
    )
    _add_figure_4(folder, coarse, fine)


def _footnote_12(folder: Folder, finest: Solution, backend: str | None) -> None:
    grids = {
        spacing: certified(
            load(_PRESET, types=1000, overrides={"types.spacing": spacing}),
            "mirrlees",
            backend=backend,
        )
        for spacing in ("log", "level")
    }
    rows = []
    for spacing, solution in grids.items():
        economy = solution.economy
        wanted = np.interp(economy.wages, finest.economy.wages, finest.marginal_rate)
        error = economy.masses @ np.abs(solution.marginal_rate - wanted)
        rows.append((spacing, solution.welfare_gain_pct, error))
    folder.table(
        "footnote-12-errors",
        f"Footnote 12: 1,000 types, with rates measured against {finest.income.size:,} on a log "
        "grid. The paper calls the level grid a poor approximation",
        pd.DataFrame(rows, columns=["spacing", "gain", "mean_rate_error"]),
        {"gain": 4, "mean_rate_error": 4},
    )
    _add_footnote_12(folder, finest, grids)


def _add_figures(folder: Folder, solved: Mapping[str, Mapping[int, Solution]]) -> None:
    """Add Figures 1 to 3, 5, 6 and A1 to A3."""
    fewest, most = min(solved["mirrlees"]), max(solved["mirrlees"])
    finest = solved["mirrlees"][most]
    coarse = solved["mirrlees"][fewest]
    stepped = solved["tax-formula"][fewest]

    def grids(name: str) -> dict[str, Solution]:
        return {f"{n:,} types": solution for n, solution in solved[name].items()}

    def formula_panel(title: str, name: str, curve: Callable[[Solution], Curve]) -> Panel:
        return _rate_panel(title, {k: curve(s) for k, s in grids(name).items()}, finest)

    folder.figure(
        "figure-1", "Figure 1: the Mirrlees optimum", *_rate_panels(grids("mirrlees"), finest)
    )
    unit, incomes = _unit(coarse), np.geomspace(coarse.income[0] / 2, coarse.income[-1], 3000)
    folder.figure(
        "figure-2",
        f"Figure 2: the optimum with {fewest} types, and the tax between them",
        _menu_panel("A. The menu", coarse, (incomes, incomes - coarse.schedule(incomes))),
        rate_panel(
            "B. Marginal rates",
            _INCOME,
            {"Tax schedule": (incomes * unit, coarse.schedule.marginal_rate(incomes))},
            dots={"Types' own rates": _marginal(coarse)},
            ylim=(-0.02, 1.15),
            log_x=True,
        ),
    )
    # The top type's rate is 0, and holds beyond its income.
    kinks = (
        np.r_[0, stepped.income, 2 * stepped.income[-1]],
        np.r_[
            stepped.parameters["transfer"],
            stepped.consumption,
            stepped.consumption[-1] + stepped.income[-1],
        ],
    )
    folder.figure(
        "figure-3",
        "Figure 3: the tax formula",
        formula_panel("A. Marginal rates", "tax-formula", _steps),
        _menu_panel(
            f"B. The menu with {fewest} types", stepped, (incomes, np.interp(incomes, *kinks))
        ),
    )
    steps = {f"{n:,} points": solution for n, solution in solved["ode"].items()}
    folder.figure("figure-5", "Figure 5: differential equations", *_rate_panels(steps, finest))
    ramsey = {f"Mirrlees, {most:,} types": finest}
    ramsey |= {f"Ramsey, {n:,} types": solved["ramsey"][n] for n in (most, fewest)}
    folder.figure("figure-6", "Figure 6: the best cubic Ramsey tax", *_rate_panels(ramsey, finest))
    folder.figure(
        "figure-a1",
        "Figure A1: allocations by the tax formula",
        *_allocation_panels(grids("tax-formula")),
    )
    folder.figure(
        "figure-a2",
        "Figure A2: variants of the tax formula",
        formula_panel("A. The continuous formula", "continuous", _steps),
        formula_panel("B. A piecewise quadratic tax", "quadratic", _marginal),
    )
    folder.figure(
        "figure-a3", "Figure A3: allocations under the Ramsey tax", *_allocation_panels(ramsey)
    )


def _add_figure_4(folder: Folder, coarse: Solution, fine: Solution) -> None:
    """Add Mankiw, Weinzierl and Yagan's rates on their grid, and on one 100 times as fine."""
    rates = [
        {f"{s.income.size:,} points": (s.economy.wages, s.extra_columns["formula_rate"])}
        for s in (fine, coarse)
    ]
    whole = rate_panel("A. All wages", "Wage (dollars an hour)", rates[0], dots=rates[1])
    low = replace(whole, title="B. Wages up to $100", xlim=(0, 100), ylim=(0.3, 1.02))
    folder.figure("figure-4", "Figure 4: Mankiw, Weinzierl and Yagan on a finer grid", whole, low)


def _add_footnote_12(folder: Folder, finest: Solution, grids: Mapping[str, Solution]) -> None:
    """Add the optimum on a level grid and on a log grid."""
    named = {f"Log grid, {finest.income.size:,} types": finest}
    named |= {f"{name.capitalize()} grid, 1,000 types": s for name, s in grids.items()}
    folder.figure(
        "footnote-12", "Footnote 12: the spacing of the grid", *_rate_panels(named, finest)
    )


def _unit(solution: Solution) -> float:
    return money_per_unit(solution.economy) / 1000


def _marginal(solution: Solution) -> Curve:
    earners = solution.income > 0
    return solution.income[earners] * _unit(solution), solution.marginal_rate[earners]


def _average(solution: Solution) -> Curve:
    earners = solution.income > 0
    income = solution.income[earners]
    return income * _unit(solution), 1 - solution.consumption[earners] / income


def _steps(solution: Solution) -> Curve:
    """Return a piecewise linear tax's rates: each holds from the income below up to its type's."""
    edges = np.append(solution.income[0] / 2, solution.income) * _unit(solution)
    return np.repeat(edges, 2)[1:-1], np.repeat(solution.extra_columns["formula_rate"], 2)


def _rate_panel(title: str, curves: Mapping[str, Curve], finest: Solution) -> Panel:
    low, high = finest.income[rows_at(finest.economy.masses, [5, 95])] * _unit(finest)
    limits = {"band": (low, high), "xlim": _INCOMES, "ylim": (0, 1.15)}
    return rate_panel(title, _INCOME, curves, log_x=True, **limits)


def _rate_panels(solutions: Mapping[str, Solution], finest: Solution) -> tuple[Panel, Panel]:
    marginal = _rate_panel(
        "A. Marginal rates", {k: _marginal(s) for k, s in solutions.items()}, finest
    )
    average = replace(
        marginal,
        title="B. Average rates",
        ylabel="Average tax rate",
        curves={label: _average(solution) for label, solution in solutions.items()},
        ylim=(-1, 0.8),
    )
    widths = np.gradient(np.log(finest.income))
    apart = widths > 0
    density = finest.income[apart] * _unit(finest), finest.economy.masses[apart] / widths[apart]
    return replace(marginal, density=density), average


def _menu_panel(title: str, solution: Solution, line: Curve) -> Panel:
    economy, unit, income = solution.economy, _unit(solution), solution.income
    surplus = economy.preferences.surplus(solution.consumption, income, economy.wages)
    curves = {}
    for i, wage in enumerate(economy.wages):
        incomes = np.geomspace(income[max(i - 1, 0)] / 1.5, income[i] * 1.5, 100)
        consumption = np.exp(surplus[i] + economy.preferences.disutility(incomes, wage))
        curves[f"Indifference curve {i + 1}"] = incomes * unit, consumption * unit
    return Panel(
        title=title,
        xlabel=_INCOME,
        ylabel=_CONSUMPTION,
        curves={"Budget line": (line[0] * unit, line[1] * unit)},
        dots={"Types' bundles": (income * unit, solution.consumption * unit)},
        guides=curves,
        guide_label="Indifference curves",
        xlim=(_INCOMES[0], 1.5 * income[-1] * unit),
        log_x=True,
        log_y=True,
    )


def _allocation_panels(solutions: Mapping[str, Solution]) -> tuple[Panel, Panel]:
    own = next(iter(solutions.values())).economy.own_grid
    hour = _MEAN_HOURS / float(own.masses @ (baseline(own).income / own.wages))
    wage = money_per_unit(own) / hour
    consumption = Panel(
        title="A. Consumption",
        xlabel="Wage (dollars an hour)",
        ylabel=_CONSUMPTION,
        curves={
            k: (s.economy.wages * wage, s.consumption * _unit(s)) for k, s in solutions.items()
        },
        log_x=True,
        log_y=True,
    )
    hours = {
        k: (s.economy.wages * wage, s.income / s.economy.wages * hour) for k, s in solutions.items()
    }
    return consumption, replace(
        consumption, title="B. Hours", ylabel="Hours a year", curves=hours, log_y=False
    )
