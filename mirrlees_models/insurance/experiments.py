"""Calibrating an economy, reforming it, and finding its three schedules."""

import logging
import numbers
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.values import Array, array, flag, read_only, shown
from mirrlees_models.errors import GridWarning, Infeasible, InvalidEconomy, NotConverged
from mirrlees_models.insurance import formula
from mirrlees_models.insurance.economy import MAX_NODES, MAX_STATES, Economy
from mirrlees_models.insurance.equilibrium import Schedule, steady_state
from mirrlees_models.insurance.reforms import Reform, transition
from mirrlees_models.insurance.schedules import Schedules
from mirrlees_models.insurance.status_quo import StatusQuo, calibrated
from mirrlees_models.insurance.steady_state import SteadyState, falling_earnings, grid_top_binds

Result = TypeVar("Result", StatusQuo, Reform, Schedules)
_LOGGER = logging.getLogger(__name__)
_GROWTHS, _GROWTH = 3, 4.0


def calibrate(economy: Economy, *, progress: bool = True) -> StatusQuo:
    """Find the tax level, the discount factor and the borrowing limit that meet the targets.

    Raises
    ------
    InvalidEconomy
        If no parameters meet them.

    Examples
    --------
    >>> from mirrlees_models.insurance import load
    >>> round(calibrate(load("huggett")).discount_factor, 3)
    0.902
    """
    return _with_growing_asset_grid(economy, lambda status_quo: status_quo, progress)


def reform(
    economy: Economy | StatusQuo, rates: Any, *, keep_offset: bool = False, progress: bool = True
) -> Reform:
    """Replace the status quo's marginal rates, and solve the new steady state and the transition.

    Parameters
    ----------
    economy
        An economy, or what `calibrate` made of it.
    rates
        A marginal rate for each type, or one for all. A lump sum balances the budget.
    keep_offset
        Keep the lump sums by which the HSV tax differs from its own N marginal rates. Then the
        status quo's rates change nothing, as a study of small reforms needs.

    Examples
    --------
    >>> from mirrlees_models.insurance import load
    >>> flat = reform(load("huggett"), 0.4)
    >>> flat.steady_state.interest_rate > 0.04
    True
    """
    chosen, keep = _checked_rates(rates, _economy_of(economy)), flag("keep_offset", keep_offset)

    def adopt(status_quo: StatusQuo) -> Reform:
        start = status_quo.steady_state._state
        schedule = Schedule(chosen, start.schedule.offset if keep else 0.0)
        return _reform(status_quo, SteadyState(steady_state(start.model, schedule, start)))

    found = _with_growing_asset_grid(economy, adopt, progress)
    for note in falling_earnings("these rates", found.steady_state._state.earnings):
        warnings.warn(note, stacklevel=2)
    return found


def solve(economy: Economy | StatusQuo, *, progress: bool = True) -> Schedules:
    """Find the optimal, self-confirming and no-insurance schedules, and what each would gain.

    Each sets ``rate / (1 - rate)`` equal to terms of the tax formula in its own steady state:
    the standard term alone with no saving, then with the insurance term, then with the
    pecuniary term too. The model is a reconstruction of Chang and Park (2021).

    Parameters
    ----------
    economy
        An economy, or what `calibrate` made of it.

    Raises
    ------
    NotConverged
        With the last rates and the history of the formula's residual.

    Examples
    --------
    >>> from mirrlees_models.insurance import load
    >>> list(solve(load("huggett", types=4)).marginal_rate)
    ['optimal', 'self_confirming', 'no_insurance']
    """
    began = time.perf_counter()
    found = _with_growing_asset_grid(economy, _schedules, progress)
    for note in found.notes:
        warnings.warn(note, stacklevel=2)
    return replace(found, seconds=time.perf_counter() - began)


def _schedules(status_quo: StatusQuo) -> Schedules:
    start = status_quo.steady_state._state
    static = formula.without_insurance(start.model)
    first = steady_state(start.model, Schedule(static.rates), start)
    partial, second = formula.with_insurance(first, static.rates, prices_move=False)
    whole, third = formula.with_insurance(second, partial.rates, prices_move=True)
    points = {"optimal": whole, "self_confirming": partial, "no_insurance": static}
    ends = dict(zip(points, map(SteadyState, (third, second, first)), strict=True))
    reforms, notes = {}, []
    for name, end in ends.items():
        _LOGGER.info("The transition to %s", name)
        notes += falling_earnings(name, end._state.earnings)
        try:
            reforms[name] = _reform(status_quo, end)
        except (Infeasible, NotConverged) as error:
            notes.append(f"The schedule {name} has no welfare gain. {error}")
    return Schedules(
        status_quo=status_quo,
        steady_state=ends["optimal"],
        marginal_rate={name: read_only(point.rates) for name, point in points.items()},
        history={name: point.history for name, point in points.items()},
        reforms=reforms,
        notes=tuple(notes),
        seconds=0.0,
    )


def _reform(status_quo: StatusQuo, end: SteadyState) -> Reform:
    return Reform(status_quo, end, transition(status_quo.steady_state._state, end._state))


def _with_growing_asset_grid(
    given: Economy | StatusQuo, work: Callable[[StatusQuo], Result], progress: bool
) -> Result:
    """Do the work again on a longer asset grid, for as long as households gather at its top."""
    economy = _economy_of(given)
    status_quo = given if isinstance(given, StatusQuo) else None
    with showing_progress(progress):
        for left in range(_GROWTHS, -1, -1):
            status_quo = status_quo or StatusQuo(SteadyState(calibrated(economy)))
            state, numerics = status_quo.steady_state._state, economy.numerics
            # More nodes keep the spacing as it was.
            top, nodes = numerics.asset_top * _GROWTH, numerics.asset_nodes * _GROWTH ** (1 / 3)
            most = min(MAX_NODES, MAX_STATES // (economy.wages.types * numerics.horizon))
            last = not left or nodes > most or top >= 1e7
            if last or not grid_top_binds(state, status_quo.diagnostics.top_mass):
                found = work(status_quo)
                if last or not grid_top_binds(state, found.diagnostics.top_mass):
                    break
            _LOGGER.info("Growing the asset grid to %g times output", top)
            numerics = replace(numerics, asset_top=top, asset_nodes=round(nodes))
            economy, status_quo = replace(economy, numerics=numerics), None
    for caution in found._warnings():
        warnings.warn(caution, GridWarning, stacklevel=3)
    return found


def _economy_of(given: object) -> Economy:
    if isinstance(given, StatusQuo):
        return given.economy
    if not isinstance(given, Economy):
        raise InvalidEconomy(
            f"economy is {shown(given)}. Give an mm.insurance.Economy: mm.insurance.load makes one "
            "from a preset's name or a file."
        )
    return given


def _checked_rates(rates: Any, economy: Economy) -> Array:
    count = economy.wages.types
    chosen = array("rates", [rates] * count if isinstance(rates, numbers.Real) else rates)
    if chosen.size != count:
        raise InvalidEconomy(
            f"rates has {chosen.size} entries, and there are {count} types. Give a marginal rate "
            "for each type, or one number for all."
        )
    for index in np.flatnonzero(np.abs(chosen) >= 1):
        raise InvalidEconomy(
            f"rates[{index}] is {chosen[index]:g}. Give a fraction between -1 and 1, such as 0.4."
        )
    return chosen
