"""Chang and Park (2021), rebuilt from a README that gives their cases and names their figures."""

import logging
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from mirrlees_models import insurance
from mirrlees_models._support.values import Array
from mirrlees_models.economy.arithmetic import crra
from mirrlees_models.economy.types import Types
from mirrlees_models.insurance import Schedules, SteadyState, WageProcess
from mirrlees_models.insurance.equilibrium import Labor
from mirrlees_models.insurance.schedules import LABELS, TERMS
from mirrlees_models.insurance.wages import discretise, upper_moment
from mirrlees_models.studies.replications.folder import (
    Folder,
    Panel,
    certified,
    published,
    rate_panel,
)

_LOGGER = logging.getLogger(__name__)
# The README names these cases. It gives the values only in its files' names, or not at all.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "benchmark": ("huggett", {}),
    "lognormal": ("huggett", {"wages.tail": "lognormal"}),
    "lower-persistence": ("huggett", {"wages.persistence": 0.8}),
    "log-utility": ("huggett", {"preferences.risk_aversion": 1}),
    "lower-elasticity": ("huggett", {"preferences.frisch": 0.25}),
    "tighter-borrowing": ("huggett", {"market.borrowing_limit": 0.5}),
    "20-types": ("huggett", {"wages.types": 20}),
    "30-types": ("huggett", {"wages.types": 30}),
    "aiyagari": ("aiyagari", {}),
}
_FINE_TYPES = 1000
_VARIANTS = {
    "a03": ("lognormal", "Lognormal wages"),
    "a04": ("lower-persistence", "Persistence 0.8"),
    "a05": ("log-utility", "Log utility"),
    "a07": ("lower-elasticity", "Frisch elasticity 0.25"),
    "a08": ("tighter-borrowing", "A borrowing limit of half of output"),
    "a13": ("aiyagari", "The Aiyagari economy"),
}


def fill(folder: Folder, *, backend: str | None = None) -> None:
    """Solve every case, and draw the figures that the README lists."""
    solved = {}
    for case, (preset, overrides) in CASES.items():
        _LOGGER.info("Solving the case %s", case)
        solved[case] = insurance.solve(insurance.load(preset, overrides=overrides), progress=False)
    folder.note(
        "This is a reconstruction from the README of the authors' replication package, which "
        "gives targets, cases and the names of figures, but no results. Nothing here is claimed "
        "to match the paper's own figures. Outside data that we lack are left out: the wage "
        "data's hazard rates in figure 1, the 2015 federal schedule and the CBO's effective rates "
        "in figure 4, and the data column of table 3."
    )
    _statistics(folder, solved["benchmark"].status_quo)
    _cases(folder, solved)
    _without_saving(folder, solved["benchmark"], backend)
    _draw_figures(folder, solved)


def _statistics(folder: Folder, status_quo: insurance.StatusQuo) -> None:
    targets, state = published("chang-park"), status_quo.steady_state
    table = state.table
    revenue = (table["mass"] * table["income"] * table["average_rate"]).sum()
    rows = [
        ("Interest rate", targets["interest_rate"], state.interest_rate),
        ("Constrained share", targets["constrained_share"], state.constrained_share),
        ("Revenue over output", targets["spending_share"], revenue / state.output),
        ("Propensity to consume", None, state.mpc),
        ("Discount factor", None, status_quo.discount_factor),
        ("Borrowing limit over output", None, status_quo.borrowing_limit),
        ("Tax level", None, status_quo.tax_level),
    ]
    folder.table(
        "table-3",
        "The benchmark's status quo, beside the README's targets",
        pd.DataFrame(rows, columns=["figure", "published_target", "computed"]),
        {"published_target": 3, "computed": 4},
    )


def _cases(folder: Folder, solved: dict[str, insurance.Schedules]) -> None:
    calibrations, gains, evidence = [], [], []
    for case, result in solved.items():
        calibrations.append(
            {
                "case": case,
                "discount_factor": result.discount_factor,
                "borrowing_limit": result.status_quo.borrowing_limit,
                "mpc": result.status_quo.steady_state.mpc,
                "interest_rate": result.interest_rate,
                "top_rate": result.marginal_rate["optimal"][-1],
            }
        )
        gain = {name: reform.welfare_gain_pct for name, reform in result.reforms.items()}
        long_run = result.reforms["optimal"].steady_state_gain_pct
        gains.append({"case": case, **gain, "optimal_steady_state": long_run})
        evidence.append({"case": case, **asdict(result.diagnostics)})
        folder.data(f"schedules-{case}", result.table)
    folder.table(
        "cases",
        "Each case's calibration, with the interest rate and the top rate at its optimum",
        pd.DataFrame(calibrations),
        dict.fromkeys(list(calibrations[0])[1:], 4),
    )
    folder.table(
        "gains",
        "Each schedule's gain over the status quo, in percent of consumption. The last column "
        "leaves out the transition",
        pd.DataFrame(gains),
        dict.fromkeys(list(gains[0])[1:], 2),
    )
    folder.data("diagnostics", table := pd.DataFrame(evidence))
    worst = insurance.Diagnostics(**table.drop(columns="case").max().to_dict())
    folder.note(f"The worst of all cases (diagnostics.csv): {worst}")


def _without_saving(folder: Folder, result: insurance.Schedules, backend: str | None) -> None:
    static, process = result.status_quo.static_economy, result.economy.wages
    # Far enough into the Pareto tail that the top type's zero rate does not reach back.
    scores = np.linspace(-4, 16, _FINE_TYPES)
    above = upper_moment(process, (scores[1:] + scores[:-1]) / 2, 0.0)
    wages = np.exp(process.log_mean + process.log_standard_deviation * scores)
    many = replace(static, types=Types(wages=wages, masses=-np.diff(np.r_[1, above, 0])))
    coarse, fine = (certified(each, "mirrlees", backend=backend) for each in (static, many))
    rates = result.marginal_rate["no_insurance"]
    columns = {
        "wage": static.wages,
        "no_insurance": rates,
        "direct_search": best_static_rates(result.status_quo),
        "mirrlees": coarse.marginal_rate,
        "mirrlees_fine_grid": np.interp(static.wages, wages, fine.marginal_rate),
    }
    folder.table(
        "without-saving",
        "Marginal rates with no saving: the formula, a direct search over the same rates, and "
        f"mirrlees on the same types and on {_FINE_TYPES:,}",
        pd.DataFrame(columns),
        dict.fromkeys(columns, 4) | {"wage": 2},
    )
    folder.note(
        "On the same types, mirrlees need only keep each type from copying its neighbour, who is "
        "far away, and nobody is above its top type. no_insurance also deters every wage between "
        "the types, and its top rate covers a Pareto tail. So it lies near mirrlees on a fine grid."
    )
    shown = (wages >= static.wages[0]) & (wages <= 1.2 * static.wages[-1])
    curves = {
        "no_insurance": (static.wages, rates),
        "mirrlees, same types": (static.wages, coarse.marginal_rate),
        f"mirrlees, {_FINE_TYPES:,} types": (wages[shown], fine.marginal_rate[shown]),
    }
    panel = rate_panel("", "Wage", curves, log_x=True)
    folder.figure("against-mirrlees", "With no saving, beside the Mirrlees optimum", panel)


def best_static_rates(status_quo: insurance.StatusQuo) -> Array:
    """Return the rates that maximise welfare with no saving, by a search that uses no formula."""
    labor, curvature = Labor.of(status_quo.economy), status_quo.economy.preferences.risk_aversion
    masses = labor.chain.masses
    # Scaled so that each rate bends welfare about equally, however little is earned in its cell.
    scale = np.sqrt(masses * labor.skills / (masses @ labor.skills))

    def loss(scaled: Array) -> float:
        income = (labor.surplus(scaled / scale) - status_quo.spending) / (masses @ labor.skills)
        return -float(masses @ crra(np.maximum(income, 1e-9), curvature))

    bounds = [(0, 0.9 * size) for size in scale]
    options = {"ftol": 1e-16, "gtol": 1e-9}
    return minimize(loss, 0.5 * scale, jac="3-point", bounds=bounds, options=options).x / scale


def _draw_figures(folder: Folder, solved: dict[str, Schedules]) -> None:
    """Add figures 1 to 4 and A1 to A14."""
    benchmark = solved["benchmark"]
    folder.figure(
        "figure-1", "The hazard rate of wages (data left out)", _hazard(benchmark.economy.wages)
    )
    folder.figure("figure-2", "The three schedules", _schedules(benchmark, "Benchmark"))
    for name, rate, title in (
        ("4", "marginal_rate", "Marginal rates (statutory and CBO rates left out)"),
        ("a01", "average_rate", "Average rates"),
    ):
        folder.figure(f"figure-{name}", title, _against_earnings(benchmark, rate))
    confirming = benchmark.reforms["self_confirming"].steady_state
    for name, title, state, terms in (
        ("3", "The optimal rate's terms", benchmark.steady_state, TERMS),
        ("a02", "The self-confirming rate's terms", confirming, TERMS[:2]),
        ("a06", "The optimal rate's terms: log utility", solved["log-utility"].steady_state, TERMS),
        ("a14", "The optimal rate's terms: Aiyagari", solved["aiyagari"].steady_state, TERMS),
    ):
        folder.figure(f"figure-{name}", title, _decomposition(state, terms))
    for name, (case, title) in _VARIANTS.items():
        panels = _schedules(solved[case], title), _schedules(benchmark, "Benchmark")
        folder.figure(f"figure-{name}", f"{title}, beside the benchmark", *panels)
    finer = (_schedules(solved[f"{count}-types"], f"{count} types") for count in (20, 30))
    folder.figure("figure-a09", "Finer grids of wages", *finer)
    _reforms(folder, {"Huggett": benchmark, "Aiyagari": solved["aiyagari"]})


def _by_wage(title: str, ylabel: str, wages: Array, curves: dict[str, Array]) -> Panel:
    points = {label: (np.asarray(wages), np.asarray(values)) for label, values in curves.items()}
    return Panel(title=title, xlabel="Wage", ylabel=ylabel, curves=points, log_x=True)


def _hazard(process: WageProcess) -> Panel:
    spread, scores, step = process.log_standard_deviation, np.linspace(-3, 4, 281), 1e-5
    curves = {}
    for label, tail in (("With a Pareto tail", "pareto"), ("Lognormal", "lognormal")):
        here, beyond = (upper_moment(replace(process, tail=tail), scores + s, 0) for s in (0, step))
        curves[label] = np.log(here / beyond) / (step * spread)
    wages = np.exp(process.log_mean + spread * scores)
    chain = discretise(process, 1.0)
    above = chain.masses[::-1].cumsum()[::-1]
    cells = np.log(above[1:-1] / above[2:]) / np.diff(np.log(chain.edges))
    panel = _by_wage("", "Wage times density, over the share above", wages, curves)
    return replace(panel, dots={"The chain's inner cells": (chain.wages[1:-1], cells)})


def _schedules(result: Schedules, title: str) -> Panel:
    curves = {LABELS[name]: rates for name, rates in result.marginal_rate.items()}
    panel = _by_wage(title, "Marginal tax rate", result.table["wage"].to_numpy(), curves)
    return replace(panel, ylim=(0.2, 0.7), percent=True)


def _decomposition(state: SteadyState, terms: tuple[str, ...]) -> Panel:
    table = state.table
    curves = {"Total": -table["distortion"], **{term.capitalize(): table[term] for term in terms}}
    return _by_wage("", "Part of rate / (1 - rate)", table["wage"].to_numpy(), curves)


def _against_earnings(result: Schedules, rate: str) -> Panel:
    states = {"Optimal": result.steady_state, "Status quo (HSV)": result.status_quo.steady_state}
    tables = {label: state.table for label, state in states.items()}
    average = rate == "average_rate"
    return Panel(
        title="Lower rates, on the lowest earnings, are cut off" if average else "",
        xlabel="Earnings",
        ylabel=rate.capitalize().replace("_", " tax "),
        curves={label: (t["income"].to_numpy(), t[rate].to_numpy()) for label, t in tables.items()},
        ylim=(-1, 0.6) if average else None,
        log_x=True,
        percent=True,
    )


def _reforms(folder: Folder, results: dict[str, Schedules]) -> None:
    ylabel, totals = "Gain from one more point (% of consumption)", {}
    for name, (label, result) in zip(("a11", "a12"), results.items(), strict=True):
        gains, wages = result.status_quo.steady_state.reform_gains, result.table["wage"].to_numpy()
        totals[label] = gains.pop("gain")
        parts = {"Total": totals[label], **{str(p).capitalize(): gains[p] for p in gains}}
        title = f"Raising one rate in the status quo, by part: {label}"
        folder.figure(f"figure-{name}", title, _by_wage("", ylabel, wages, parts))
    title = "Raising one rate in the status quo"
    folder.figure("figure-a10", title, _by_wage("", ylabel, wages, totals))
