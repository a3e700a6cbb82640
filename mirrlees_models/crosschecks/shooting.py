"""The continuous-type optimum by shooting: integrate from both ends, and match in the middle.

Integrating from the bottom alone would magnify every error in a thin top tail. The unknowns are the
surplus at each end, the value of public funds, and the income of each bunch.

The steps are fourth-order Runge-Kutta, and time is the log wage. One state is the surplus s, with
s' = p v. The other is one of three scalings of M, the integral over higher wages of
(1 / u'(c) - weight / price):

    saez      S = M / (w f)
    mirrlees  S / w
    q         p u'(c) S, which is T' / (1 - T')
"""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import isotonic_regression, root

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array
from mirrlees_models.crosschecks.continuum import Continuum, Mesh
from mirrlees_models.economy.arithmetic import crra, inverse_crra
from mirrlees_models.equilibrium.baseline import spending

_LOGGER = logging.getLogger(__name__)
_TOLERANCE = 1e-11
FORMS = ("q", "mirrlees", "saez")
_Q, _MIRRLEES, _SAEZ = range(3)
# The log hours of a type whose own condition would have it work without limit.
_BOUNDLESS = 30.0
# Columns of the array of nodes, and of the array of each step's integrals.
_SURPLUS, SAEZ, _FREE_INCOME = range(3)
_REVENUE, _WELFARE, _RAISED, _LOWERED = range(4)


@dataclass(frozen=True)
class Guess:
    """Trial values of the unknowns, with the bunches and scales that go with them.

    `bottom` is the lowest wage's surplus, or with an atom of non-workers their u(c), or their
    surplus under GHH utility. `spans` are ranges of log wages that are surely bunched, and
    `levels` their log incomes. `scales` are natural sizes of the surplus at the bottom, middle
    and top, of 1 / u'(c) in the middle, and of output.
    """

    bottom: float
    top: float
    price: float
    levels: Array
    spans: Array
    middle: float
    scales: Array

    def moved(self, change: Array) -> "Guess":
        return replace(
            self,
            bottom=self.bottom + change[0] * self.scales[0],
            top=self.top + change[1] * self.scales[2],
            price=self.price * float(np.exp(change[2])),
            levels=self.levels + change[3:],
        )


@dataclass(frozen=True)
class Shot:
    """The paths integrated from one guess, and the residuals of the matching conditions.

    `atom` is the non-workers' consumption and income.
    """

    continuum: Continuum
    mesh: Mesh
    guess: Guess
    path: Array
    bounds: Array
    atom: tuple[float, float]
    welfare: float
    residuals: Array

    @property
    def error(self) -> float:
        return float(np.nan_to_num(np.linalg.norm(self.residuals), nan=np.inf, posinf=np.inf))

    def bundles(self, wages: Array) -> tuple[Array, Array]:
        """Return consumption and income at workers' wages."""
        preferences, nodes = self.continuum.economy.preferences, self.mesh.nodes
        logs = np.clip(np.log(wages), nodes[0], nodes[-1])
        surplus, free = CubicSpline(nodes, self.path[:, [_SURPLUS, _FREE_INCOME]])(logs).T
        step = np.clip(np.searchsorted(nodes, logs) - 1, 0, nodes.size - 2)
        income = np.exp(np.maximum.accumulate(np.clip(free, *self.bounds[step].T)))
        consumption_utility = surplus + preferences.disutility(income, np.exp(logs))
        first = np.append(True, np.diff(income) > 0)
        consumption = inverse_crra(consumption_utility, preferences.inner_curvature)
        return consumption[first][np.cumsum(first) - 1], income


def solve_by_shooting(
    continuum: Continuum, mesh: Mesh, form: int, guess: Guess, history: list[float], limit: int
) -> tuple[Shot, bool]:
    """Return the last shot, and whether it met the conditions.

    The root finder runs again whenever its result changes the ranges of wages that are bunched.
    """
    for round_ in range(8):
        shot = _best_shot(continuum, mesh, form, guess, history, limit)
        if not shot.error <= 1e3 * _TOLERANCE:
            break
        guess = _with_bunches(shot)
        same = guess.levels.size == shot.guess.levels.size
        if same and (round_ or np.array_equal(guess.spans, shot.guess.spans)):
            return shot, True
    return shot, False


def _best_shot(
    continuum: Continuum, mesh: Mesh, form: int, guess: Guess, history: list[float], limit: int
) -> Shot:
    best = _shoot(continuum, mesh, form, guess)

    def residuals(change: Array) -> Array:
        nonlocal best
        if best.error <= _TOLERANCE or len(history) >= limit:
            # SciPy has no tolerance on residuals, but stops when they are 0.
            return np.zeros(change.size)
        shot = _shoot(continuum, mesh, form, guess.moved(change))
        if shot.error < best.error:
            best = shot
            history.append(shot.error)
            _LOGGER.info("ode: %d steps, miss %.1e", mesh.nodes.size - 1, shot.error)
        return np.nan_to_num(shot.residuals, nan=1e10, posinf=1e10, neginf=-1e10)

    root(residuals, np.zeros(best.residuals.size), options={"xtol": 1e-13})
    return best


def _shoot(continuum: Continuum, mesh: Mesh, form: int, guess: Guess) -> Shot:
    economy, nodes, steps = continuum.economy, mesh.nodes, mesh.nodes.size - 1
    preferences, share = economy.preferences, continuum.grid.nonworker_share
    inner, outer = preferences.inner_curvature, preferences.outer_curvature
    model = inner, outer, preferences.labor_power, preferences.labor_weight, float(guess.price)
    # A step is held above the last bunch that began, and below the first that has not ended.
    centres = (nodes[:-1] + nodes[1:]) / 2
    begun, ended = (np.searchsorted(guess.spans[:, side], centres) for side in (0, 1))
    floors, ceilings = np.append(-np.inf, guess.levels), np.append(guess.levels, np.inf)
    bounds = np.column_stack([floors[begun], ceilings[ended]])

    atom, surplus, flow, welfare = _bottom(continuum, guess)
    path, sums = np.empty((steps + 1, 3)), np.empty((steps, 4))
    path[0, :2], path[-1, :2] = (surplus, flow / mesh.density[0, 0]), (guess.top, 0.0)
    middle = min(max(int(np.searchsorted(nodes, guess.middle)), 1), steps - 1)
    arrays = nodes, mesh.density, mesh.slope, mesh.weights
    _integrate(arrays, bounds, model, form, 0, middle, path, sums)
    from_below = path[middle, :2].copy()
    _integrate(arrays, bounds, model, form, steps, middle, path, sums)

    balance = sums[:, _REVENUE].sum() + share * (atom[1] - atom[0]) - spending(economy)
    count = guess.levels.size + 1
    gains = np.bincount(begun, sums[:, _RAISED], count)[1:]
    gains = gains + np.bincount(ended, sums[:, _LOWERED], count)[:-1]
    # Each bunch's gain is taken for each person at its thickest edge or middle.
    thickness = np.interp(guess.spans, centres, mesh.density[:, 1]).max(axis=1)
    residuals = np.concatenate(
        [
            (from_below - path[middle, :2]) / guess.scales[[1, 3]],
            [balance / guess.scales[4]],
            gains / (thickness * np.maximum(np.diff(guess.spans)[:, 0], 0.01)),
        ]
    )
    return Shot(
        continuum, mesh, guess, path, bounds, atom, welfare + sums[:, _WELFARE].sum(), residuals
    )


def _bottom(continuum: Continuum, guess: Guess) -> tuple[tuple[float, float], float, float, float]:
    """Return the atom's bundle, the lowest worker's surplus and M, and the welfare below them."""
    economy, grid = continuum.economy, continuum.grid
    preferences, share, wage = economy.preferences, grid.nonworker_share, grid.nonworker_wage
    inner, outer, level = preferences.inner_curvature, preferences.outer_curvature, guess.bottom
    weighted_mass = 1.0 if economy.welfare.maximin else 0.0
    if share and not weighted_mass:
        weighted_mass = share * float(continuum.weights(np.array([wage]))[0])
    flow = weighted_mass * np.float64(level) ** -outer / guess.price if weighted_mass else 0.0
    if not share:
        return (
            (0.0, 0.0),
            level,
            flow,
            weighted_mass * float(crra(level, outer)) if weighted_mass else 0.0,
        )
    # The lowest worker is indifferent between its own bundle and the non-workers'.
    cost, power = float(inverse_crra(level, inner) ** inner), preferences.labor_power
    flow -= share * cost
    rents = flow / share * (1 - (wage / continuum.lowest) ** power)
    income = wage * np.divide(wage, preferences.labor_weight * (cost + rents)) ** preferences.frisch
    work = float(preferences.disutility(income, wage))
    consumption_utility = level + work if outer else level
    surplus = consumption_utility - float(preferences.disutility(income, continuum.lowest))
    welfare = (
        weighted_mass * float(crra(consumption_utility - work, outer)) if weighted_mass else 0.0
    )
    return (float(inverse_crra(consumption_utility, inner)), float(income)), surplus, flow, welfare


def _with_bunches(shot: Shot) -> Guess:
    """Return the guess with a bunch wherever unconstrained income falls with the wage."""
    mesh, free = shot.mesh, shot.path[:, _FREE_INCOME]
    exponent = -1 / shot.continuum.economy.preferences.frisch
    weights = np.append(mesh.density[:, 0], mesh.density[-1, 2])
    pooled = isotonic_regression(np.exp(exponent * free), weights=weights, increasing=False)
    spans, levels = [], []
    for block in np.flatnonzero(np.diff(pooled.blocks) > 1):
        first, end = pooled.blocks[block : block + 2]
        level = math.log(pooled.x[first]) / exponent
        # From the peak to the trough, every type is bunched whatever the level turns out to be.
        peak = first + int(free[first : end - 1].argmax())
        trough = peak + 1 + int(free[peak + 1 : end].argmin())
        spans.append(mesh.nodes[[peak, trough]])
        levels.append(level)
    return replace(shot.guess, spans=np.reshape(spans, (-1, 2)), levels=np.array(levels))


@kernel
def _integrate(
    mesh: Any, bounds: Array, model: Any, form: int, first: int, last: int, path: Array, sums: Array
) -> None:
    """Step from node `first`, whose states are in `path`, up or down to node `last`.

    `bounds` holds each step's least and greatest log income, which is how types are bunched.
    `sums` gets each step's revenue and welfare, and the revenue from a unit more income for the
    types whose income a bound raised, or lowered.
    """
    nodes, density, slope, weights = mesh
    power, log_hours = model[2], 0.0
    sign = 1 if last >= first else -1
    for i in range(first, last + sign, sign):
        step = min(max(i if sign > 0 else i - 1, 0), nodes.size - 2)
        limits, surplus, saez = (bounds[step, 0], bounds[step, 1]), path[i, 0], path[i, 1]
        log_hours, _, cost, _ = _choice(
            nodes[i], surplus, 1.0, power * saez, limits, model, log_hours
        )
        path[i, _FREE_INCOME] = log_hours + nodes[i]
        if i == last:
            break
        width = nodes[i + sign] - nodes[i]
        # The q form's equation jumps at the edge of a bunch, so such a step is redone as Saez's.
        for used in (form, _SAEZ):
            state = saez * (
                power / cost if used == _Q else math.exp(-nodes[i] * (used == _MIRRLEES))
            )
            d_surplus, d_state, new_surplus, new_state, held = 0.0, 0.0, surplus, state, False
            sums[step] = 0.0
            for stage in range(4):
                place = (stage + 1) // 2
                column, ahead = 1 + sign * (place - 1), width * place / 2
                log_hours, d_surplus, d_state, flows = _derivatives(
                    nodes[i] + ahead,
                    surplus + ahead * d_surplus,
                    state + ahead * d_state,
                    (slope[step, column], weights[step, column]),
                    limits,
                    model,
                    used,
                    log_hours,
                )
                share = width * (2 if place == 1 else 1) / 6
                new_surplus += share * d_surplus
                new_state += share * d_state
                held = held or flows[_RAISED] != 0 or flows[_LOWERED] != 0
                for k in range(4):
                    sums[step, k] += abs(share) * density[step, column] * flows[k]
            if used == _Q:
                end = _choice(
                    nodes[i + sign], new_surplus, 1 + new_state, 0.0, limits, model, log_hours
                )
                new_state *= end[2] / power
            elif used == _MIRRLEES:
                new_state *= math.exp(nodes[i + sign])
            path[i + sign, _SURPLUS], path[i + sign, SAEZ] = new_surplus, new_state
            if not (held and used == _Q):
                break


@kernel
def _derivatives(
    log_wage: float,
    surplus: float,
    state: float,
    local: Any,
    limits: Any,
    model: Any,
    form: int,
    guess: float,
) -> Any:
    inner, outer, power, labor_weight, price = model
    slope, weight = local
    wage = math.exp(log_wage)
    saez = state * wage if form == _MIRRLEES else state
    times, plus = (1 + state, 0.0) if form == _Q else (1.0, power * saez)
    free, log_hours, cost, consumption = _choice(
        log_wage, surplus, times, plus, limits, model, guess
    )
    hours, work = math.exp(log_hours), labor_weight * math.exp(power * log_hours) / power
    benefit, utility = weight, weight * surplus
    if outer > 0:
        benefit = weight * surplus**-outer if surplus > 0 else np.nan
        utility = weight * math.log(surplus) if outer == 1 else benefit * surplus / (1 - outer)
    excess = cost - benefit / price
    if form == _SAEZ:
        d_state = -slope * state - excess
    elif form == _MIRRLEES:
        d_state = -(slope + 1) * state - excess / wage
    else:
        # Hours' derivative is eliminated with the household's condition.
        direct = -slope * state - power * excess / cost
        bend = inner * cost / consumption * power * work / (power - 1) if inner > 0 else 0.0
        d_state = direct - state * bend * (power * (1 + state) - direct) / (1 + state + bend)
    gain = 1 - power * work / (hours * wage) * (times * cost + plus)
    raised, lowered = gain if log_hours > free else 0.0, gain if log_hours < free else 0.0
    return free, power * work, d_state, (wage * hours - consumption, utility, raised, lowered)


@kernel
def _choice(
    log_wage: float,
    surplus: float,
    times: float,
    plus: float,
    limits: Any,
    model: Any,
    guess: float,
) -> tuple[float, float, float, float]:
    """Solve wage = a hours**(p - 1) (times / u'(c) + plus) for log hours.

    Return them, and then the log hours within the limits, with their 1 / u'(c) and c.
    """
    inner, _, power, labor_weight, _ = model
    target, free = log_wage - math.log(labor_weight), guess if abs(guess) < _BOUNDLESS else 0.0
    if not (math.isfinite(surplus + times + plus) and times > 0) or (inner > 1 and surplus >= 0):
        return np.nan, np.nan, np.nan, np.nan
    if inner == 0:
        free = (target - math.log(times + plus)) / (power - 1) if times + plus > 0 else _BOUNDLESS
    else:
        low, high = -np.inf, np.inf
        for _ in range(200):
            work = labor_weight * math.exp(power * free) / power
            cost, consumption = _cost(surplus + work, inner)
            total = times * cost + plus
            miss = (power - 1) * free + math.log(total) - target if total > 0 else -np.inf
            bend = inner * cost / consumption * power * work if consumption > 0 else 0.0
            change = miss / (power - 1 + times * cost / total * bend)
            if abs(change) < 1e-9 and abs(miss) < 1e-3:
                free -= change
                break
            low, high = (low, free) if miss > 0 else (free, high)
            if low < free - change < high and abs(change) < 5:
                free -= change
            elif math.isfinite(low + high):
                free = (low + high) / 2
            else:
                free += -1.0 if miss > 0 else 1.0
    log_hours = min(max(free, limits[0] - log_wage), limits[1] - log_wage)
    cost, consumption = _cost(surplus + labor_weight * math.exp(power * log_hours) / power, inner)
    return free, log_hours, cost, consumption


@kernel
def _cost(consumption_utility: float, inner: float) -> tuple[float, float]:
    """Return 1 / u'(c) and c, where u(c) is `consumption_utility`."""
    if inner == 0:
        return 1.0, consumption_utility
    if inner == 1:
        return math.exp(consumption_utility), math.exp(consumption_utility)
    base = max((1 - inner) * consumption_utility, 0.0)
    consumption = base ** (1 / (1 - inner))
    return consumption / base if base > 0 else consumption, consumption
