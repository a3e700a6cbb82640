"""Solving a household: the search from many starts, the polish, the bound and the measures."""

import logging
import time

import numpy as np

from mirrlees_models._support.values import Array, flag, whole_number
from mirrlees_models.errors import InvalidEconomy, NotConverged
from mirrlees_models.glo.search import from_each_start
from mirrlees_models.lifecycle import measures
from mirrlees_models.lifecycle.dual_bound import bound_and_plan, has_bound, polished
from mirrlees_models.lifecycle.global_search import Start, one_start
from mirrlees_models.lifecycle.household import Household, check_household
from mirrlees_models.lifecycle.local_search import best_on_grids, local_optimum
from mirrlees_models.lifecycle.model import Model, model_of, utility_scale
from mirrlees_models.lifecycle.paths import Path, affordable_earnings, equivalent_rise, smoothed
from mirrlees_models.lifecycle.plan import Plan
from mirrlees_models.lifecycle.regions import highest_earnings, regions_holding, regions_of
from mirrlees_models.taxes.pieces import SLOPE, TERMS

_LOGGER = logging.getLogger(__name__)


def solve(
    household: Household,
    *,
    starts: int = 8,
    seed: int = 0,
    polish: bool = True,
    max_iterations: int = 10_000,
    threads: int | None = None,
) -> Plan:
    """Find a household's best plan, and the most that any plan could add to it.

    Parameters
    ----------
    starts, seed
        The number of random starts of the search, and their seed. One more plan always comes
        from the bound's prices, or from dynamic programming where there is no bound. With
        ``starts=0`` that is the only one, which is far quicker.
    polish
        False gives the best of the starts as the published search leaves them.
    max_iterations
        The limit for each start. The search crawls where the borrowing limit binds.
    threads
        By default NUMBA_NUM_THREADS, or every core. The result does not depend on it.

    Raises
    ------
    InvalidEconomy
        If no plan is feasible, or the household would work without limit.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> plan = solve(mm.lifecycle.load("income+fica+basic"), starts=0)
    >>> round(plan.utility, 5), plan.gap < 1e-6, plan.flipping_years > 0
    (344.44566, True, True)
    """
    check_household(household)
    polish = flag("polish", polish)
    starts = whole_number("starts", starts, at_least=0, at_most=100_000)
    if not (starts or polish):
        raise InvalidEconomy("starts is 0, which leaves only the polish. Give starts, or polish.")
    max_iterations = whole_number("max_iterations", max_iterations, at_least=1, at_most=10**9)
    began, model = time.perf_counter(), model_of(household)
    _check_top_rate(model)
    affordable, regions = affordable_earnings(model), regions_of(model)
    if regions is not None and not has_bound(model, regions):
        regions = None

    def run(random: np.random.Generator) -> tuple[Start, Path]:
        start = one_start(model, affordable, max_iterations, random)
        return start, _polished(model, regions, start.path) if polish else start.path

    _LOGGER.info("Solving the household with wage %g", household.wage)
    runs = from_each_start(run, starts, seed, threads) if starts else []
    paths = [path for _, path in runs]
    if regions is not None:
        bound, guided = bound_and_plan(model, regions)
    else:
        bound, guided = None, smoothed(model, affordable)
        # The second pass has grids that fit the first one's plan.
        for _ in range(2 * polish):
            guided = _best([guided, local_optimum(model, best_on_grids(model, guided))])
    best = _best([guided, *paths] if polish else paths)
    _check(model, best)
    if bound is not None and 0 < best.utility - bound < 1e-12 * (utility_scale(model) + abs(bound)):
        # The two are equal but for rounding.
        bound = best.utility
    losses = [equivalent_rise(model, path, best.utility) for path in paths]
    return Plan(
        household=household,
        utility=best.utility,
        upper_bound=bound,
        gap=None if bound is None else equivalent_rise(model, best, bound),
        spread=max(losses) if losses else None,
        earnings=best.earnings[: model.adults],
        consumption=best.consumption,
        assets=best.assets,
        taxes=best.taxes,
        search_utilities=np.array([start.path.utility for start, _ in runs]),
        start_utilities=np.array([path.utility for path in paths]),
        capped_starts=sum(not start.converged for start, _ in runs),
        **measures.distortions(household, model, best),
        **measures.behaviour(model, best),
        seconds=time.perf_counter() - began,
    )


def _best(paths: list[Path]) -> Path:
    return max(paths, key=lambda path: -np.inf if np.isnan(path.utility) else path.utility)


def _polished(model: Model, regions: Array | None, path: Path) -> Path:
    if regions is None:
        return local_optimum(model, path)
    found = polished(model, regions, regions_holding(model, regions, path.earnings))
    # The search may have found earnings between two regions, which can be best in a short life.
    return _best([found, smoothed(model, path.earnings)])


def _check_top_rate(model: Model) -> None:
    tables = model.payroll, model.own, model.pooled
    rate = sum(table[-1, SLOPE] for table in tables)
    # A curved tax may pass 100% only far beyond any income, so it is left to the household.
    if all(table.shape[1] == TERMS for table in tables) and rate > 1 + 1e-12:
        raise InvalidEconomy(
            f"The top rates add up to {100 * rate:g}%, so the tax is above income at high incomes. "
            "Lower them to 100% or less in all."
        )


def _check(model: Model, path: Path) -> None:
    if not model.allowed_earnings.size and path.earnings.max() >= 0.999 * highest_earnings(model):
        raise InvalidEconomy(
            "Under this tax the household would work without limit, since pay grows faster than "
            "the cost of work. Raise the rates on high incomes."
        )
    if not np.isfinite(path.utility):
        raise NotConverged(
            "No plan was found with some consumption in every year. Raise starts, lower the tax, "
            "or bring interest and time_preference closer together."
        )
