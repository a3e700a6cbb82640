"""Is the grid fine enough? The check that Heathcote and Tsujiyama (2025) recommend."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import krogh_interpolate

from mirrlees_models import methods
from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.figures import Axes, plot_overlay
from mirrlees_models._support.formatting import amounts, figure, points_text
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.values import Array, choice, number, read_only, whole_number
from mirrlees_models.economy.allocation import welfare_offset
from mirrlees_models.economy.coarseness import FEWEST_IN_A_SAMPLE
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.types import MAX_TYPES
from mirrlees_models.equilibrium.baseline import equivalent_rise_pct, welfare_gain_pct
from mirrlees_models.errors import InvalidEconomy, NotApplicable
from mirrlees_models.results.grid_error import has_distribution
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.static_page import fit_to_share, write_report
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns, data_frame
from mirrlees_models.studies.assessment import common_earners
from mirrlees_models.studies.subdivision import lines, subdivided, working_wages

_VERDICT = (
    "method tolerance fine_enough types_needed rate_error mean_rate_error welfare_error_pct "
    "limit_error order"
)
_LOGGER = logging.getLogger(__name__)
# By default the finest grid has four times the user's types, but within these limits.
_FINEST = (4000, 1_000_000)
_FINEST_WITH_FEATURES, _FINEST_WITH_TRAITS = 400, 60
# Beyond these shares of the workers, rates are driven by where the grid happens to end.
_TAIL = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Refinement(Study):
    """The continuous limit, and how far the economy's own grid is from it.

    Attributes
    ----------
    solutions, grids
        Each grid's result and its figures, from the coarsest. The economy's own is among them.
    welfare, welfare_gain_pct, marginal_rate
        The limit. The rates are at the economy's own wages.
    rate_error, mean_rate_error
        The error of the economy's own marginal rates: the largest between the 1st and the 99th
        percentile of workers, and the mean over them all.
    welfare_error_pct
        The welfare that its grid promises beyond the limit, as a share of consumption.
    limit_error
        The most that a rate's limit moves when the coarsest of the three grids is left out.
    order
        The observed power of the step with which rates converge. The limit takes it to be 1,
        or 2 for a continuum.
    types_needed
        The number of types at which `rate_error` would meet the tolerance.
    """

    economy: Economy
    method: str
    tolerance: float
    solutions: tuple[Solution, ...]
    grids: tuple[Mapping[str, Any], ...]
    welfare: float
    welfare_gain_pct: float | None
    marginal_rate: Array
    rate_error: float
    mean_rate_error: float
    welfare_error_pct: float | None
    limit_error: float
    order: float | None
    types_needed: int

    def __post_init__(self) -> None:
        read_only(self.marginal_rate)

    @property
    def fine_enough(self) -> bool:
        """Whether the economy's own grid meets the tolerance."""
        return self.rate_error <= self.tolerance

    @property
    def table(self) -> pd.DataFrame:
        """One row for each grid. Errors are against the limit, as fractions."""
        return pd.DataFrame(self.grids).astype({"welfare_gain_pct": float})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each grid's marginal rates and their limit against the wage, and return the Axes."""
        own = next(s for s in self.solutions if s.income.size == self.economy.wages.size)
        shown = common_earners(own)
        curves = {"Limit": (self.economy.wages[shown], self.marginal_rate[shown])}
        for solution in self.solutions:
            wages, kept = solution.economy.wages, common_earners(solution)
            curves[f"{wages.size:,} types"] = wages[kept], solution.marginal_rate[kept]
        return plot_overlay(
            curves, ax=ax, title="Marginal rates as the grid grows fine", bold="Limit"
        )

    def report(
        self,
        path: PathLike,
        *,
        command: str | None = None,
        name: str | None = None,
        attach_data: bool = False,
    ) -> None:
        """Write one self-contained .html page, as `Solution.report` does."""
        write_report(
            self.economy,
            path,
            "refinement.html",
            rows=self.table,
            name=name,
            title="is the grid fine enough?",
            fine_enough=self.fine_enough,
            findings=self._findings(),
            cells=data_frame(self._tables()[0]),
            latex=self.to_latex(),
            plots={"Marginal rates": fit_to_share(self, attach_data)},
            solutions={f"{solution.income.size:,} types": solution for solution in self.solutions},
            command=command,
            attach_data=attach_data,
            arguments=["refine", "--method", self.method, "--tolerance", str(self.tolerance)],
            warnings=[],
        )

    def __repr__(self) -> str:
        verdict = "fine enough" if self.fine_enough else f"needs about {self.types_needed:,}"
        return (
            f"<Refinement: {self.economy.wages.size:,} types, rates off by "
            f"{points_text(100 * self.rate_error, 2)}, {verdict}>"
        )

    def _title(self) -> str:
        return f"{self.economy.wages.size:,} types and other grids, by {self.method}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        rows = [*self.grids, {"welfare": self.welfare, "welfare_gain_pct": self.welfare_gain_pct}]
        cells = {
            "Types": [*(f"{grid['types']:,}" for grid in self.grids), "limit"],
            "Welfare": amounts((row["welfare"] for row in rows), 8),
            "Gain, %": [figure(row["welfare_gain_pct"], 4) for row in rows],
            "Largest error, points": [figure(row.get("rate_error"), 3, scale=100) for row in rows],
            "Mean error, points": [
                figure(row.get("mean_rate_error"), 3, scale=100) for row in rows
            ],
        }
        if self.economy.status_quo is None:
            del cells["Gain, %"]
        return [cells]

    def _findings(self) -> list[str]:
        verdict = "is fine enough" if self.fine_enough else "is too coarse"
        largest = points_text(100 * self.rate_error, 3)
        findings = [
            f"The grid of {self.economy.wages.size:,} types {verdict}: between the 1st and the "
            f"99th percentile its marginal rates are off by up to {largest}, and the tolerance "
            f"is {100 * self.tolerance:g}.",
            f"That tolerance needs about {self.types_needed:,} types"
            + (
                ", which is above the limit: try the method ode."
                if self.types_needed > MAX_TYPES
                else "."
            ),
        ]
        if (error := self.welfare_error_pct) is not None:
            direction = "overstates" if error >= 0 else "understates"
            findings.append(f"The grid {direction} welfare by {abs(error):.3g}% of consumption.")
        if self.order is not None:
            findings.append(
                f"Rates converge with order {self.order:.2f}, and their limit is good to about "
                f"{points_text(max(100 * self.limit_error, 0.001), 1)}."
            )
            if self.order < 0.8:
                findings.append("That order is below 1, so the limit is rough. Raise max_types.")
        if not isinstance(self.economy.own_grid.types, WageGrid):
            findings.append(
                "The listed types were taken as points of a smooth density from the lowest wage "
                "above 0 to the highest."
            )
            if self.economy.wages.size < FEWEST_IN_A_SAMPLE:
                findings[-1] += (
                    " With so few, that is another economy. If these types are your whole model, "
                    "their optimum is exact and needs no refining."
                )
        findings += [
            f"With {s.income.size:,} types the certificate failed: "
            + " ".join(s.certificate.failures)
            for s in self.solutions
            if not s.certificate.passed
        ]
        return findings

    def _document(self) -> dict[str, Any]:
        limit = {
            "welfare": self.welfare,
            "welfare_gain_pct": self.welfare_gain_pct,
            "wage": self.economy.wages,
            "marginal_rate": self.marginal_rate,
        }
        verdict = {name: getattr(self, name) for name in _VERDICT.split()}
        return {**verdict, "grids": self.grids, "limit": limit}


@dataclass(frozen=True)
class _Grid:
    """A solved grid, with its figures put on the user's grid. `step` is 1 / (number of steps)."""

    solution: Solution
    step: float
    welfare: float
    rates: Array


def refine(
    economy: Economy,
    *,
    tolerance: float = 0.001,
    method: str | None = None,
    max_types: int | None = None,
    backend: str | None = None,
    progress: bool = True,
) -> Refinement:
    """Solve on finer grids, extrapolate to a continuum of wages, and judge the economy's grid.

    A distribution is regridded. Listed types are refined by shape-preserving interpolation.

    Parameters
    ----------
    tolerance
        The error in a marginal rate that is acceptable, as a fraction, for workers between the
        1st and the 99th percentile.
    method
        The method that solves each grid: by default "fixed-point", or "mirrlees" if the economy
        has features.
    max_types
        The size of the finest grid. The other two have a half and a quarter of it. By default
        it is four times the economy's, and from 4,000 to a million. Features lower
        that least size, since each solve takes longer.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> found = refine(mm.load("heathcote-tsujiyama", types=100))
    >>> round(found.welfare_gain_pct, 3), found.fine_enough
    (2.046, False)
    """
    require_supported(economy)
    if method is None:
        method = "fixed-point" if economy.features.are_standard else "mirrlees"
    tolerance = number("tolerance", tolerance, above=0, below=1)
    if choice("method", method, methods.METHODS) == "ode":
        raise NotApplicable(
            "The method ode solves for a continuum of wages, so it has no grid to refine. Leave "
            "the method out to judge the economy's grid."
        )
    workers = _workers(economy)
    finer = _finer_economies(economy, max_types)
    with showing_progress(progress):
        own = _solved(economy, economy, method, backend)
        grids = [own if e == economy else _solved(economy, e, method, backend) for e in finer]

    offset = welfare_offset(economy)
    steps = np.array([grid.step for grid in grids])
    figures = np.array([[grid.welfare, *grid.rates] for grid in grids])
    # The error is a series in the step. Three grids remove its first two terms.
    # For a continuum the series starts at the square of the step.
    order = 2 if economy.is_continuum else 1
    limit = krogh_interpolate(steps**order, figures, 0.0)
    rougher = krogh_interpolate(steps[1:] ** order, figures[1:], 0.0)
    welfare, rates = float(limit[0]), limit[1:]

    masses = economy.masses * workers * np.isfinite(rates)
    above = np.cumsum(masses) / masses.sum()
    central = (masses > 0) & (above >= _TAIL) & (above - masses / masses.sum() <= 1 - _TAIL)

    def errors(grid: _Grid) -> dict[str, Any]:
        distance = np.abs(grid.rates - rates)
        return {
            "types": grid.solution.income.size,
            "welfare": grid.welfare + offset,
            "welfare_gain_pct": welfare_gain_pct(economy, grid.welfare),
            "rate_error": float(distance[central].max()),
            "mean_rate_error": float(np.average(distance[masses > 0], weights=masses[masses > 0])),
        }

    listed = sorted(grids if any(g is own for g in grids) else [own, *grids], key=lambda g: -g.step)
    rise = equivalent_rise_pct(own.solution._allocation, welfare)
    uncertainty = float(np.abs(rates - rougher[1:])[central].max())
    needed = 1 + math.ceil(
        (errors(grids[-1])["rate_error"] / tolerance) ** (1 / order) / grids[-1].step
    )
    return Refinement(
        economy=economy,
        method=method,
        tolerance=tolerance,
        solutions=tuple(grid.solution for grid in listed),
        grids=tuple(map(errors, listed)),
        welfare=welfare + offset,
        welfare_gain_pct=welfare_gain_pct(economy, welfare),
        marginal_rate=rates,
        rate_error=errors(own)["rate_error"],
        mean_rate_error=errors(own)["mean_rate_error"],
        welfare_error_pct=None if rise is None else -rise,
        limit_error=uncertainty,
        order=_order(figures[:, 1:][:, central], masses[central], steps),
        types_needed=max(needed, 2) + int((~workers).sum()),
    )


def _workers(economy: Economy) -> Any:
    """Return which types stand for the continuum, and not for an atom of non-workers."""
    return (economy.wages > 0) & ~economy.population.atoms


def _finer_economies(economy: Economy, max_types: int | None) -> list[Economy]:
    copies = economy.wages.size // economy.types.count
    if max_types is None:
        least = _FINEST_WITH_TRAITS if economy.traits else _FINEST_WITH_FEATURES
        if economy.features.are_idle:
            least = _FINEST[0]
        finest = min(max(4 * economy.wages.size, least), _FINEST[1])
    else:
        finest = whole_number("max_types", max_types, at_least=40, at_most=MAX_TYPES)
    if has_distribution(economy):
        return [economy.with_types(max(finest // copies, 8) // factor) for factor in (4, 2, 1)]
    sizes = [wages.size for wages in working_wages(economy)]
    steps, idle = sum(sizes) - len(sizes), int((economy.wages == 0).sum()) + len(sizes) - 1
    parts, least = (finest - idle - 1) // (4 * steps), 4 * steps + idle + 1
    if parts < 1 and (max_types is not None or least > MAX_TYPES):
        raise InvalidEconomy(
            f"Halving the steps between these wages twice takes {least:,} types, and the limit is "
            f"{max_types or MAX_TYPES:,}. Raise max_types, or list fewer wages."
        )
    counts = [max(parts, 1) * factor for factor in (1, 2, 4)]
    return [economy if count == 1 else subdivided(economy, count) for count in counts]


def _solved(economy: Economy, finer: Economy, method: str, backend: str | None) -> _Grid:
    _LOGGER.info("Solving %d types", finer.wages.size)
    solution = methods.run(finer, method, backend=backend)
    workers = _workers(finer)
    wanted = _workers(economy)
    rates, fine_lines = np.full(wanted.size, np.nan), lines(finer, like=economy)
    for key, rows in lines(economy).items():
        fine = fine_lines[key]
        known, idle = fine[workers[fine] & (finer.masses[fine] > 0)], fine[~workers[fine]]
        rates[rows[~wanted[rows]]] = solution.marginal_rate[idle]
        if (rows := rows[wanted[rows]]).size and known.size:
            logs = np.log(economy.wages[rows]), np.log(finer.wages[known])
            rates[rows] = np.interp(*logs, solution.marginal_rate[known])
    # Weights need not total the same on two grids, and that difference is no gain.
    scale = float(economy.masses @ economy.weights) / float(finer.masses @ finer.weights)
    step = 1 / max(
        sum(
            max(np.unique(finer.wages[rows[workers[rows]]]).size - 1, 0)
            for rows in fine_lines.values()
        ),
        1,
    )
    return _Grid(solution, step, solution._allocation.centred_welfare * scale, rates)


def _order(rates: Array, masses: Array, steps: Array) -> float | None:
    """Return the power of the step with which the rates converge, if they move at all."""
    first, second = np.abs(np.diff(rates, axis=0)) @ masses
    if not min(first, second) > 1e-12:
        return None
    return math.log(first / second) / math.log(steps[1] / steps[2])
