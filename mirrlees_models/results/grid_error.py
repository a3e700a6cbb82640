"""What a result's gains, losses and costs tend to as its grid of wages grows fine.

The optimum is solved on small grids, each with half the step of the last, and extrapolated to a
step of 0. Each grid's welfare is measured against one tax's equilibrium on that same grid, so that
errors of integration cancel. A tax needs no extrapolation: it is scored on a fine grid.

On the fine grid, spending is adjusted so that the present tax leaves the same surplus as on the
user's. A method that ignores the midpoint rule can beat a continuum's optimum by the rule's own
error, so its loss is what its tax delivers on the fine grid, against the optimum's limit.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mirrlees_models._support.stages import further_solve, record
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.distributions import Truncated, quantile
from mirrlees_models.economy.economy import Economy, Government
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.features.margins.extensive import margin_of
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.equilibrium.baseline import (
    baseline,
    equivalent_rise_pct,
    spending,
    welfare_gain_pct,
)
from mirrlees_models.equilibrium.budget import lacks_level
from mirrlees_models.equilibrium.decentralisation import group_schedules
from mirrlees_models.equilibrium.market import balanced_tax, equilibrium
from mirrlees_models.errors import MirrleesError
from mirrlees_models.results.solution import Solution
from mirrlees_models.taxes.linear import Linear

_LOGGER = logging.getLogger("mirrlees_models")
_FINE = 4000
# A figure is wrong if it is off by both this many points and this share of itself.
_POINTS, _SHARE = 0.05, 0.1
# Solves an economy by a method, with no estimate of the grid's error.
Run = Callable[..., Solution]
GAIN, WELFARE = "welfare_gain_pct", "welfare_pct"
# The optimum's gain over the reference tax, from which its welfare and its gain follow.
RISE = "rise_pct"
# The population left beyond each end, where a quantile grid has no ends of its own.
_TAILS = np.array([1e-6, 1 - 1e-8])


def allowed_error(figure: float) -> float:
    """Return how far a gain, loss or cost may be from its limit, in points."""
    return max(_POINTS, _SHARE * abs(figure))


@dataclass(frozen=True)
class Estimate:
    """A figure for a continuum of wages, in percent of consumption, and how far it may be off."""

    value: float
    doubt: float = 0.0

    @property
    def is_supported(self) -> bool:
        """Whether the grids agree well enough for the figure to be stated."""
        return self.doubt <= allowed_error(self.value)


def has_distribution(economy: Economy) -> bool:
    """Return whether the types stand for a distribution that can be put on other grids."""
    labelled = economy.tagging is not None and economy.tagging.shares is None
    return isinstance(economy.own_grid.types, WageGrid) and not labelled


def limit_of(economy: Economy, run: Run) -> "Limit":
    """Return the economy's limit, which is worked out once."""
    own = economy.own_grid
    if "limit" not in own._derived:
        own._derived["limit"] = Limit(own, run)
    return own._derived["limit"]


def feature_values(solution: Solution) -> dict[str, float]:
    """Return a result's costs of limits and gain from its tag, by their keys in the economy."""
    limits = solution.parameters.get("limits", {})
    found = {f"limits.{name}": entry.get("welfare_cost_pct") for name, entry in limits.items()}
    found["tagging"] = solution.parameters.get("tagging", {}).get(GAIN)
    return {key: value for key, value in found.items() if value is not None}


class Limit:
    """What an economy's figures tend to as its grid grows fine."""

    def __init__(self, economy: Economy, run: Run) -> None:
        self._economy, self._run = economy, run
        self._optima: dict[str, dict[str, Estimate]] = {}

    def __reduce__(self) -> Any:
        return Limit, (self._economy, self._run)

    @cached_property
    def allows_continuum(self) -> bool:
        """Whether the economy has the single crossing and free hours that the scheme needs."""
        return self._economy.is_continuum or _on_log_grid(self._economy, 40, True).is_continuum

    @cached_property
    def fine(self) -> Economy:
        """The economy on a grid whose own error is negligible."""
        if not self._economy.features.keep(Property.COMMON_UTILITY, Property.FREE_HOURS):
            return self._like_the_own_grid(_FINE // 4)
        # Where incomes jump at a kink, revenue has an error in the step and not in its square.
        return self._like_the_own_grid(5 * _FINE if self._has_kinks else _FINE)

    def optimum(self, method: str = "mirrlees") -> dict[str, Estimate]:
        """Return the limits of a planner's figures, as far as they can be found."""
        if method not in self._optima:
            _LOGGER.info("Estimating the error of the grid")
            with further_solve("the error of the grid"):
                found = self._extrapolated(method)
            if RISE in found:
                rise = found[RISE]
                gain = welfare_gain_pct(self.fine, self._welfare_at(rise))
                found |= {} if gain is None else {GAIN: Estimate(gain, rise.doubt)}
            self._optima[method] = found
        return self._optima[method]

    def welfare(self) -> float:
        """Return the optimum's centred welfare, as it would be measured on the fine grid."""
        return self._welfare_at(self.optimum()[RISE])

    def under_tax(self, solution: Solution) -> Allocation:
        """Return the fine grid's equilibrium under a result's taxes, closed as they were."""
        if solution.method == "status-quo":
            return baseline(self.fine)
        taxes: Any = solution.tax or solution.group_taxes or group_schedules(solution._allocation)
        parameters = solution.parameters
        if "surplus" not in parameters:
            by_level = parameters.get("family") == "hsv" or "level" in parameters
            taxes = balanced_tax(self.fine, taxes, "level" if by_level else "grant")
        return equilibrium(self.fine, taxes)

    def _extrapolated(self, method: str) -> dict[str, Estimate]:
        """Halve the step until the last two extrapolations agree, or the grids grow too large."""
        figures: list[dict[str, float]] = []
        found: dict[str, Estimate] = {}
        for count in self._small_grids():
            if solved := self._figures(count, method):
                figures.append(solved)
            elif len(figures) >= 3:
                break
            else:
                figures = []
            if len(figures) >= 3:
                keys = set.intersection(*map(set, figures[-3:]))
                found = {key: self._estimate(*(row[key] for row in figures[-3:])) for key in keys}
                if all(each.doubt <= allowed_error(each.value) / 4 for each in found.values()):
                    break
        return found

    def _estimate(self, coarse: float, middle: float, fine: float) -> Estimate:
        # Halving the step leaves a quarter of the midpoint rule's error, or half of a grid's.
        divisor = 3 if self.allows_continuum else 1
        earlier, limit = middle + (middle - coarse) / divisor, fine + (fine - middle) / divisor
        doubt = abs(limit - earlier)
        return Estimate(limit, max(doubt, abs(limit - fine)) if self.allows_continuum else doubt)

    def _small_grids(self) -> list[int]:
        economy = self._economy
        if self.allows_continuum:
            step = 0.08 if economy.features.are_standard else 0.25
            first, grids = int(np.clip(log_range(economy) / step, 40, 150)), 5
        elif economy.features.keep(Property.CONVEX):
            # An error of the first order needs finer grids, which a convex problem can afford.
            first, grids = 150, 4
        else:
            copies = economy.wages.size // economy.types.count
            first, grids = max(30 // copies, 6), 4
        return [(first - 1) * 2**halvings + 1 for halvings in range(grids)]

    def _figures(self, count: int, method: str) -> dict[str, float]:
        try:
            economy = self._small(count)
            solution = self._certified(economy, method)
            if solution is None:
                return {}
            welfare = solution._allocation.centred_welfare
            rise = equivalent_rise_pct(self._reference(economy), welfare)
        except MirrleesError:
            return {}
        return feature_values(solution) | ({} if rise is None else {RISE: rise})

    def _certified(self, economy: Economy, method: str) -> Solution | None:
        runs: list[tuple[str, dict[str, int]]] = [(method, {"starts": 1})]
        if method == "mirrlees" and economy.features.are_standard:
            runs.insert(0, ("fixed-point", {}))
        for name, options in runs:
            try:
                found = self._run(economy, name, **options)
            except MirrleesError:
                continue
            record(*found.stages)
            if found.certificate.passed:
                return found
        return None

    def _small(self, count: int) -> Economy:
        if self._flat_on_fine is None:
            return self._like_the_own_grid(count)
        # The present tax is left out, since a small grid gets its revenue and its welfare wrong.
        economy = _on_log_grid(self._economy, count, self.allows_continuum)
        government = Government(spending=spending(self.fine))
        return replace(economy, status_quo=None, government=government)

    def _like_the_own_grid(self, count: int) -> Economy:
        """Return the economy on another grid, where the present tax leaves the same surplus."""
        own = self._economy
        economy = _on_log_grid(own, count, self.allows_continuum)
        if own.status_quo is None or lacks_level(own.status_quo):
            return economy
        # The present tax's revenue moves with the grid, which is no gain or loss of any reform.
        here, there = baseline(economy), baseline(own)
        surplus = (there.revenue - spending(own)) * here.output / there.output
        return replace(economy, government=Government(spending=here.revenue - surplus))

    def _reference(self, economy: Economy) -> Allocation:
        return baseline(economy) if self._flat_on_fine is None else _under_a_flat_tax(economy)

    def _welfare_at(self, rise: Estimate) -> float:
        reference = self._flat_on_fine or baseline(self.fine)
        return reference.scaled(1 + rise.value / 100).centred_welfare

    @cached_property
    def _flat_on_fine(self) -> Allocation | None:
        """The reference on the fine grid if that is a flat tax, or None if it is the status quo."""
        economy = self._economy
        if economy.limits.pareto_improving or (economy.production and economy.status_quo):
            return None
        present = economy.status_quo is not None and np.isfinite(baseline(economy).centred_welfare)
        if present and not self._has_kinks:
            return None
        try:
            return _under_a_flat_tax(self.fine)
        except MirrleesError:
            return None

    @property
    def _has_kinks(self) -> bool:
        return baseline(self._economy).tax.breakpoints.size > 0


def _under_a_flat_tax(economy: Economy) -> Allocation:
    return equilibrium(economy, balanced_tax(economy, Linear(rate=0.4), "grant"))


def log_range(economy: Economy) -> float:
    """Return the log of the highest wage over the lowest, in the economy's distribution."""
    lowest, highest = _ends(_grid(economy))
    return math.log(highest / lowest)


def _on_log_grid(economy: Economy, count: int, continuum: bool) -> Economy:
    """Return the economy on an even grid of log wages. What was listed by type is interpolated."""
    own, old = economy.own_grid, _grid(economy)
    lowest, highest = _ends(old)
    grid = replace(
        old, count=count, spacing="log", lowest=lowest, highest=highest, continuum=continuum
    )

    def carried(values: Any) -> Any:
        return np.interp(grid.wages, old.wages, values) if np.ndim(values) else values

    sections: dict[str, Any] = {"types": grid}
    if isinstance(own.welfare.weights, np.ndarray):
        sections["welfare"] = replace(own.welfare, weights=carried(own.welfare.weights))
    if (margin := margin_of(own)) and margin.cost.wages is None:
        sections |= margin.with_cost(replace(margin.cost, wages=old.wages))
    if own.traits:
        sections["traits"] = replace(
            own.traits, by_type={k: carried(v) for k, v in own.traits.by_type.items()}
        )
    return replace(own, **sections)


def _grid(economy: Economy) -> WageGrid:
    grid = economy.own_grid.types
    assert isinstance(grid, WageGrid)
    return grid


def _ends(grid: WageGrid) -> tuple[float, float]:
    if grid.spacing != "quantile":
        return grid._ends
    lowest, highest = quantile(Truncated(grid.workers, *grid._ends), _TAILS).tolist()
    return grid.lowest or max(lowest, 1.01 * grid.nonworker_wage), grid.highest or highest
