"""Lockwood and Sial's optimal US taxes, and their own calibration with its known defects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.columns import income_column
from mirrlees_models.calibration.ranks import rank_column
from mirrlees_models.crosschecks.lockwood import (
    CONSUMPTION_POWERS,
    SPECIFICATIONS,
    fixed_point,
    rationalising_weights,
    specified,
)
from mirrlees_models.crosschecks.lockwood_iteration import extended, kernel_regression
from mirrlees_models.economy.economy import Economy, Units
from mirrlees_models.economy.preferences import GHH
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.loading import load
from mirrlees_models.files.tabular.sources import open_table
from mirrlees_models.results.solution import Solution
from mirrlees_models.studies.replications.folder import (
    Folder,
    certified,
    published,
    rate_panel,
)

_LABELS = {
    "baseline": "Baseline",
    "weak": "Weak redistribution",
    "strong": "Strong redistribution",
    "status-quo": "Weights that rationalise the present tax",
}
_INCOME = "Income (thousands of 2020 dollars)"
_SHOWN = (0, 300)
_DISCRETE_GRID = {"types.count": 1100, "types.continuum": False}
ELASTICITY = 0.33
# The CPI-U of July 2020 over that of July 2014.
_INFLATION = 259.101 / 238.250
_LEAST_INCOME = 500


def fill(folder: Folder, *, backend: str | None = None, data: PathLike | None = None) -> None:
    """Solve each specification, on the authors' calibration of `data` or else on the preset."""
    if data is None:
        economy, dollars = load("us", overrides=_DISCRETE_GRID), _INFLATION
        theirs = {
            s: fixed_point(specified(economy, s), None, accelerate=True, close_budget=False)
            for s in SPECIFICATIONS
        }
        present = certified(economy, "status-quo")
        today = dollars * present.income, present.marginal_rate
        folder.note(
            "This is the us preset, which is built from 22 figures, so it will not match the "
            "published results. For those, give Piketty, Saez and Zucman's table with --data."
        )
    else:
        start, dollars = authors_status_quo(*_percentile_table(data)), 1.0
        economies = {s: start.economy(s) for s in SPECIFICATIONS}
        theirs = {
            s: fixed_point(e, start.rates, accelerate=False, close_budget=False)
            for s, e in economies.items()
        }
        today = start.income, start.rates
    optima = {s: certified(found.economy, "fixed-point") for s, found in theirs.items()}

    _tables(folder, theirs, optima, dollars)
    curves = {_LABELS[s]: _curve(dollars * t.income, t.marginal_rate) for s, t in theirs.items()}
    folder.figure(
        "marginal-rates",
        "Optimal marginal tax rates for the US",
        rate_panel("", _INCOME, {**curves, "Present tax": _curve(*today)}, xlim=_SHOWN),
        pdf=True,
    )
    pair = {"Fixed point": theirs["baseline"], "Constrained-efficient": optima["baseline"]}
    curves = {name: _curve(dollars * s.income, s.marginal_rate) for name, s in pair.items()}
    folder.figure(
        "against-the-optimum",
        "The baseline fixed point, against the optimum of the same economy",
        rate_panel("A. Up to $300,000", _INCOME, curves, xlim=_SHOWN),
        rate_panel("B. All incomes", _INCOME, curves, log_x=True),
    )


def _percentile_table(data: PathLike) -> tuple[Array, Array, Array]:
    table = open_table(data)
    rank, numeric = rank_column(table, None), table.numeric_columns()
    after = table.matching("post|after", numeric)
    if rank is None or len(after) != 1:
        raise InvalidEconomy(
            f"{data} must have the columns percentile, pretax and posttax: the mean incomes in "
            "2014 of the group that starts at each percentile."
        )
    before = income_column(table, None, [c for c in numeric if c not in (rank, *after)])
    rows = np.column_stack([table.numbers(c, strict=c != rank) for c in (rank, before, *after)])
    rows = rows[~np.isnan(rows[:, 0])]
    if np.isnan(rows).any():
        raise InvalidEconomy(f"{data} lacks an income at some percentile. Fill it in.")
    percentiles, pretax, posttax = rows[np.argsort(rows[:, 0], kind="stable")].T
    return percentiles, pretax, posttax


def _tables(
    folder: Folder, theirs: dict[str, Solution], optima: dict[str, Solution], dollars: float
) -> None:
    printed = pd.DataFrame(published("lockwood")["results"]).set_index("specification")
    results, checks = [], []
    for name, found in theirs.items():
        economy, working = found.economy, found.income > 0
        income, rates = dollars * found.income[working], found.marginal_rate[working]
        ours = {
            "grant": dollars * found.parameters["transfer_to_lowest_worker"],
            "rate_at_50k": np.interp(50_000, income, rates),
            "rate_at_200k": np.interp(200_000, income, rates),
        }
        row: dict[str, object] = {"specification": name}
        for column, value in ours.items():
            row |= {column: value, f"published_{column}": printed.loc[name, column]}
        results.append(row)
        gaps = np.abs(found.marginal_rate - optima[name].marginal_rate)[working]
        checks.append(
            {
                "specification": name,
                "budget_gap": found.certificate.budget_gap,
                "incentive_violation": found.certificate.incentive_violation,
                "mean_rate_distance": np.average(gaps, weights=economy.masses[working]),
                "rate_distance": gaps.max(),
            }
        )
        schedule = found.table.assign(weight=economy.weights)
        schedule[["income", "consumption"]] *= dollars
        folder.data(f"schedule-{name}", schedule)
    digits = {column: 2 if "grant" in column else 4 for column in list(results[0])[1:]}
    folder.table("results", "The fixed points, in 2020 dollars", pd.DataFrame(results), digits)
    digits = dict.fromkeys(list(checks[0])[1:], 4)
    caption = "How far each is from the constrained-efficient allocation of its economy"
    folder.table("certificates", caption, pd.DataFrame(checks), digits)


def _curve(income: Array, rates: Array) -> tuple[Array, Array]:
    return income[income > 0] / 1000, rates[income > 0]


@dataclass(frozen=True, eq=False)
class StatusQuo:
    """The authors' types under the present tax, in 2020 dollars."""

    masses: Array
    income: Array
    consumption: Array
    rates: Array

    def economy(self, specification: str) -> Economy:
        """Return the economy with one specification's weights."""
        if specification in CONSUMPTION_POWERS:
            weights = self.consumption ** CONSUMPTION_POWERS[specification]
        else:
            weights = rationalising_weights(self.income, self.rates, self.masses, ELASTICITY)
        wages = (self.income * (1 - self.rates) ** -ELASTICITY) ** (1 / (1 + ELASTICITY))
        total = trapezoid(weights, np.cumsum(self.masses))
        return Economy(
            types=Types(wages=wages, masses=self.masses),
            preferences=GHH(risk_aversion=0, frisch=ELASTICITY),
            welfare=Welfare(weights=weights / total),
            units=Units(currency="$"),
        )


def authors_status_quo(percentiles: Array, before: Array, after: Array) -> StatusQuo:
    """Calibrate to mean incomes before and after tax, by the percentile at which a group starts."""
    widths = np.diff(percentiles, prepend=percentiles[0])
    kept = (widths > 0) & (before > _LEAST_INCOME)
    widths, before, after = widths[kept], _INFLATION * before[kept], _INFLATION * after[kept]
    shares = np.cumsum(widths) / widths.sum()
    tail, top, very_top = np.searchsorted(shares, [0.9, 0.99, 0.999]) if kept.any() else (0, 0, 0)
    if not (4 < tail < top < very_top and (np.diff(before) > 0).all() and after.min() > 0):
        raise InvalidEconomy(
            "The authors' calibration needs rising incomes for each percentile, and finer groups "
            "in the top 1% and 0.1%. Give such a table, or use calibrate for any other."
        )
    merged = np.add.reduceat(widths[very_top:], np.arange(0, widths.size - very_top, 3))
    split = np.repeat(widths[tail:top] / 3, 3)
    masses = np.concatenate([widths[:tail], split, widths[top:very_top], merged]) / widths.sum()
    ranks = np.cumsum(masses)

    ratio = np.average(before[tail:], weights=widths[tail:]) / before[tail]
    income = _with_pareto_tail(before[:tail], masses, ratio)
    income[tail : tail + 3] += np.array([3, 2, 1]) / 12 * (before[tail] - income[tail : tail + 3])
    consumption = extended(before, after, income)
    consumption *= trapezoid(income, ranks) / trapezoid(consumption, ranks)

    slopes = np.diff(income - consumption) / np.diff(income)
    bandwidth = np.sqrt(_rule_of_thumb(ranks[1:]) * _rule_of_thumb(slopes))
    rates = extended(*kernel_regression(ranks[1:], slopes, max(bandwidth, 1e-9), 100), ranks)
    return StatusQuo(masses, income, consumption, rates)


def _with_pareto_tail(body: Array, masses: Array, ratio: float) -> Array:
    """Continue incomes so that the mean from each type up is `ratio` times that type's."""
    income, last = np.ones(masses.size), body.size - 1
    for i in range(masses.size - 2, last - 1, -1):
        income[i] = masses[i + 1 :] @ income[i + 1 :] / (ratio * masses[i:].sum() - masses[i])
    return np.append(body, income[last + 1 :] * body[last] / income[last])


def _rule_of_thumb(values: Array) -> float:
    spread = np.median(np.abs(values - np.median(values))) / 0.6745
    return float(spread * (4 / (3 * values.size)) ** 0.2)
