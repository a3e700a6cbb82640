"""Error bands for an optimum, from resamples of the microdata.

Each draw is calibrated with the original's options, top code, spread and number of types, and an
inferred tax is inferred again. A standard economy is solved by `fixed-point`, and any other by
`mirrlees`. A draw that fails its certificate is left out and reported.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit, stdtrit

from mirrlees_models import methods
from mirrlees_models._support.figures import (
    Axes,
    axes_or_new,
    escape_math,
    percent_ticks,
    percentile_ticks,
    style_axes,
)
from mirrlees_models._support.formatting import figure
from mirrlees_models._support.progress import progress_bar
from mirrlees_models._support.values import Array, array, number, shown, whole_number
from mirrlees_models.calibration.fitting import Settings, fit
from mirrlees_models.calibration.incomes import Sample
from mirrlees_models.calibration.result import Calibration
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.errors import InvalidEconomy, MirrleesError, NotConverged
from mirrlees_models.results.display import money
from mirrlees_models.results.incidence import grants
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns
from mirrlees_models.studies.sweeps import workers as places
from mirrlees_models.studies.sweeps.job import Point, Row, failure, row_or_failure

_NUMBERS = ["estimate", "low", "high", "standard_error"]
_PERCENTILES = (5, 10, 25, 50, 75, 90, 95, 99)
# The draws that fail are not a random part of them, so many failures would bias the bands.
_MOST_FAILED = 0.1
# A figure's name, its group and its percentile, where it has those.
Key = tuple[str, str | None, float | None]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bootstrap(Study):
    """An optimum's marginal rates, grant and gain, each with a band for its sampling error.

    Attributes
    ----------
    solution
        The optimum for the data themselves, which gives the estimates.
    failures
        The number of draws that were left out, by reason.
    """

    solution: Solution
    level: float
    seed: int
    failures: Mapping[str, int]
    _estimates: Mapping[Key, float]
    _for_continuum: Mapping[Key, float] | None
    _draws: Array

    @property
    def draws(self) -> pd.DataFrame:
        """One row for each draw that passed, and one column for each row of `table`."""
        return pd.DataFrame(self._draws, columns=[_name(key) for key in self._estimates])

    @property
    def table(self) -> pd.DataFrame:
        """Each figure's estimate, band and standard error. Rates are fractions."""
        table = pd.DataFrame(list(self._estimates), columns=["figure", "group", "percentile"])
        estimates, errors = np.array([*self._estimates.values()]), self._draws.std(axis=0, ddof=1)
        reach = stdtrit(len(self._draws) - 1, (1 + self.level) / 2) * errors
        smooth = [(self._for_continuum or self._estimates)[key] for key in self._estimates]
        low, high = np.minimum(estimates, smooth) - reach, np.maximum(estimates, smooth) + reach
        table[_NUMBERS] = np.column_stack([estimates, low, high, errors])
        return table if self.solution.economy.tagging else table.drop(columns="group")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the marginal rates with their bands against the percentile, and return the Axes."""
        ax, rates = axes_or_new(ax), self.table.query("figure == 'marginal_rate'")
        for name, rows in rates.groupby("group", sort=False) if "group" in rates else [("", rates)]:
            # Log odds stretch both tails.
            places = logit(rows["percentile"] / 100)
            (line,) = ax.plot(places, rows["estimate"], "o-", ms=4, label=escape_math(name))
            color = line.get_color()
            ax.fill_between(places, rows["low"], rows["high"], color=color, alpha=0.25, linewidth=0)
        percentile_ticks(ax, np.unique(rates["percentile"]))
        percent_ticks(ax.yaxis)
        ax.set(xlabel="Percentile of wages", ylabel="Optimal marginal tax rate")
        ax.set_title(f"Optimal marginal rates, with {100 * self.level:g}% bands")
        return style_axes(ax)

    def _title(self) -> str:
        return f"{100 * self.level:g}% bands from {len(self._draws):,} resamples"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        def cell(name: str, value: float) -> str:
            if name == "grant" and np.isfinite(value):
                return money(self.solution.economy, value)
            return figure(value, 2, scale=100 if name == "marginal_rate" else 1)

        rows = [
            [_heading(key), *(cell(key[0], value) for value in values)]
            for key, values in zip(self._estimates, self.table[_NUMBERS].to_numpy(), strict=True)
        ]
        return [pd.DataFrame(rows, columns=["Figure", "Estimate", "Low", "High", "Standard error"])]

    def _findings(self) -> list[str]:
        economy = self.solution.economy
        grid = "and the grid's own error" if self._for_continuum else "but not the grid's own error"
        lowest = (
            "Nobody here lives on the grant, so it depends on the grid's lowest wage by more than "
            "its band shows."
        )
        return [
            f"The bands show sampling error, {grid}. They take the preferences and the present tax "
            "as known, and the rows as independent.",
            *([lowest] if economy.wages[0] > 0 and not economy.participation else []),
            *(f"Left out {n:,} of the draws: {reason}" for reason, n in self.failures.items()),
            *self.solution.notes,
        ]

    def _document(self) -> dict[str, Any]:
        return {
            "draws": len(self._draws),
            "seed": self.seed,
            "level": self.level,
            "method": self.solution.method,
            "bands": self.table.to_dict("records"),
            "failures": self.failures,
            "notes": self._findings(),
        }


@dataclass(frozen=True, kw_only=True)
class Resampler:
    """Everything besides its number that decides a draw."""

    sample: Sample
    settings: Settings
    method: str
    percentiles: list[float]
    seed: int

    def solve(self, point: Point) -> Row:
        """Return the figures of one draw, which do not depend on where or when it runs."""

        def row() -> Row:
            economy = fit(self._resample(point["draw"]), self.settings, []).economy
            solution = methods.run(economy, self.method)
            certificate = solution.certificate
            figures = figures_of(solution, self.percentiles)
            return {
                "passed": certificate.passed,
                "reason": " ".join(certificate.failures),
                "figures": figures,
            }

        return row_or_failure(row)

    def _resample(self, draw: int) -> Sample:
        sample, random = self.sample, np.random.default_rng([self.seed, draw])
        return sample.take(np.sort(random.integers(sample.rows, size=sample.rows)))


def _name(key: Key) -> str:
    name, group, percentile = key
    name += "" if percentile is None else f"_p{percentile:g}"
    return name if group is None else f"{group}.{name}"


def _heading(key: Key) -> str:
    name, group, percentile = key
    words = {"grant": "Grant", "welfare_gain_pct": "Gain over the status quo"}
    parts = [words.get(name) or f"Marginal rate at percentile {percentile:g}", group]
    return ", ".join(part for part in [*parts, "%" if name != "grant" else ""] if part)


def bootstrap(
    calibration: Calibration,
    *,
    draws: int = 200,
    seed: int = 0,
    level: float = 0.9,
    percentiles: Iterable[float] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Give error bands for the optimal tax of an economy that was calibrated to microdata.

    Each draw resamples the rows with replacement, calibrates as before, and solves. The bands
    show sampling error and the grid's own error, and treat the rows as independent.

    Parameters
    ----------
    calibration
        What `calibrate` returned.
    draws, seed
        The number of resamples. A seed gives the same bands on any number of workers.
    level
        The share of samples in which a band is meant to hold the truth.
    percentiles
        Where to give the marginal rate; by default from 5 to 99. Those that fall among people who
        cannot work are left out.
    workers, executor, scheduler, progress
        As for `sweep`.

    Raises
    ------
    NotConverged
        If over a tenth of the draws have no certified result.
    """
    if not isinstance(calibration, Calibration):
        raise InvalidEconomy(
            f"calibration is {shown(calibration)}. Give what mm.calibrate returns, since an "
            "economy alone does not hold the data."
        )
    economy, fitted = calibration.economy, calibration._fitted
    if not isinstance(fitted.incomes, Sample):
        raise InvalidEconomy(
            f"A bootstrap resamples people, and {calibration.source} holds a table of "
            f"{fitted.incomes.layout}. Calibrate to the microdata behind it, or leave the "
            "bootstrap out."
        )
    draws = whole_number("draws", draws, at_least=2, at_most=100_000)
    level = number("level", level, above=0, below=1)
    given = array("percentiles", _PERCENTILES if percentiles is None else percentiles).tolist()
    places.check_place(workers, executor, scheduler)
    # A resample repeats its highest row, which must not pass for a top code.
    top_code = fitted.earners.top_code or math.inf
    resampler = Resampler(
        sample=fitted.incomes,
        settings=replace(
            fitted.settings,
            top_code=top_code,
            types=economy.types.count,
            smoothing=calibration.smoothing,
        ),
        # Both find the same optimum, and this one is many times as fast.
        method="fixed-point" if economy.features.are_standard else "mirrlees",
        percentiles=sorted({number("A percentile", p, above=0, below=100) for p in given}),
        seed=whole_number("seed", seed, at_least=0, at_most=2**63),
    )
    solution = methods.solve(economy, resampler.method, progress=progress)
    if not solution.certificate.passed:
        raise NotConverged(
            "The economy's own optimum failed its certificate, so it gets no bands. Calibrate "
            "with another number of types.",
            last_iterate=solution,
        )
    points = {str(draw): {"draw": draw} for draw in range(draws)}
    rows: dict[str, dict[Key, float]] = {}
    outcomes = places.start(resampler.solve, points, workers, executor, scheduler)
    with closing(outcomes), progress_bar(progress) as bar:
        task, reasons = bar.add_task("Resampling", total=draws), Counter[str]()
        for name, outcome in outcomes:
            row = failure(outcome) if isinstance(outcome, BaseException) else outcome
            if row["passed"]:
                rows[name] = row["figures"]
            else:
                reasons[row["reason"]] += 1
            if reasons.total() > _MOST_FAILED * draws:
                raise NotConverged(
                    f"Over a tenth of the {draws:,} draws have no result, so the rest would give "
                    f"biased bands. The commonest reason is: {reasons.most_common(1)[0][0]}"
                )
            bar.update(task, advance=1)
    figures = figures_of(solution, resampler.percentiles)
    estimates = {key: value for key, value in figures.items() if _among_workers(economy, key)}
    return Bootstrap(
        solution=solution,
        level=level,
        seed=resampler.seed,
        failures=dict(reasons),
        _estimates=estimates,
        _for_continuum=_for_continuum(economy, resampler),
        _draws=np.array(
            [[rows[name][key] for key in estimates] for name in points if name in rows]
        ),
    )


def _for_continuum(economy: Economy, resampler: Resampler) -> dict[Key, float] | None:
    """Return the figures without the grid's error, which all draws share and so cannot show."""
    with suppress(MirrleesError):
        smooth = replace(economy, types=replace(economy.types, continuum=True))  # type: ignore[arg-type]
        solution = methods.run(smooth, resampler.method)
        if smooth.is_continuum and solution.certificate.passed:
            return figures_of(solution, resampler.percentiles)
    return None


def figures_of(solution: Solution, percentiles: list[float]) -> dict[Key, float]:
    """Return the marginal rates by percentile, the grants and the gain."""
    economy, paid, found = solution.economy, grants(solution), dict[Key, float]()
    population = economy.population
    for name, rows in zip(population.group_names, population.members, strict=True):
        masses, group = economy.masses[rows], name if economy.tagging else None
        ranks = 100 * (np.cumsum(masses) - masses / 2) / masses.sum()
        able = _can_work(economy, rows)
        rates = np.interp(percentiles, ranks[able], solution.marginal_rate[rows[able]]).tolist()
        found |= {("marginal_rate", group, p): r for p, r in zip(percentiles, rates, strict=True)}
        found["grant", group, None] = paid.get(name, np.nan)
    if economy.status_quo is not None:
        gain = solution.welfare_gain_pct
        found["welfare_gain_pct", None, None] = np.nan if gain is None else gain
    return found


def _among_workers(economy: Economy, key: Key) -> bool:
    """Return false for a rate at a percentile of people who cannot work, and so face none."""
    population, (_, group, percentile) = economy.population, key
    if percentile is None:
        return True
    rows = population.members[population.group_names.index(group or "all")]
    return percentile > 100 * np.average(~_can_work(economy, rows), weights=economy.masses[rows])


def _can_work(economy: Economy, rows: Rows) -> Any:
    return economy.wages[rows] > 0
