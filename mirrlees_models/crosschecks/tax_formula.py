"""The `tax-formula` method of Heathcote and Tsujiyama (2025, appendices C.3 and D.1)."""

import logging
import math

import numpy as np
from scipy.optimize import root_scalar

from mirrlees_models._support.values import Array, choice, number, whole_number
from mirrlees_models.certificate.feasibility import as_share, local_slacks
from mirrlees_models.crosschecks.formula import Formula
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.menu import best_bundles
from mirrlees_models.results.solution import Solution

_LOGGER = logging.getLogger(__name__)
_START_RATE = 0.35
# A slack or a gain below this share of consumption is rounding error.
_NEGLIGIBLE = 1e-10
# The budget line is searched at about this many incomes, and at least two in each bracket.
_POINTS = 40_000


def solve_tax_formula(
    economy: Economy,
    *,
    formula: str = "discrete",
    interpolation: str = "linear",
    tolerance: float = 1e-9,
    max_iterations: int = 5000,
) -> Solution:
    """Find the tax whose equilibrium meets the Diamond-Saez formula ``T' / (1 - T') = A * B``.

    The table gains the columns `formula_rate`, `a_term`, `b_term`, `downward_slack` (by how much
    a type prefers its bundle to the one below) and `deviation_gain` (the most that it gains at
    any other income under this tax). The last two are shares of its consumption.

    Parameters
    ----------
    formula
        "discrete" is their equation 13, in which A falls as the grid coarsens. "continuous"
        keeps ``A = 1 + 1/frisch``.
    interpolation
        The tax between two types' incomes: "linear" or "quadratic".
    tolerance
        Stop when no rate is further than this from the formula's.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> economy = mm.load("heathcote-tsujiyama", types=10)
    >>> round(solve_tax_formula(economy).welfare_gain_pct, 2)
    -2.88
    """
    discrete = choice("formula", formula, ["discrete", "continuous"]) == "discrete"
    quadratic = choice("interpolation", interpolation, ["linear", "quadratic"]) == "quadratic"
    tolerance = number("tolerance", tolerance, above=0)
    limit = whole_number("max_iterations", max_iterations, at_least=1, at_most=10**9)
    terms = Formula.on(economy, "tax-formula", centred=False, discrete=discrete)
    rates, needed = np.full(terms.income.size, _START_RATE), spending(economy)
    history: list[float] = []
    transfer, damping, previous = 0.0, 0.5, 0 * rates
    with np.errstate(all="ignore"):
        while len(history) < limit:
            opening = _opening_rates(terms, rates, quadratic)
            transfer = _balance(terms, rates, (opening + rates) / 2, transfer, needed)
            step = terms.evaluate()[1] - rates
            if not math.isfinite(change := float(np.abs(step).max()) + 0 * transfer):
                break
            history.append(change)
            _LOGGER.info("tax-formula: iteration %d, change %.1e", len(history), change)
            if change <= tolerance:
                chosen = {"formula": formula, "interpolation": interpolation, "transfer": transfer}
                return _solution(terms, opening, rates, history, chosen)
            overshot = step @ previous < -0.5 * (previous @ previous)
            damping = damping / 2 if overshot else min(1.1 * damping, 0.5)
            rates, previous = rates + damping * step, step
        raise terms.failure("tax-formula", rates, history, limit)


def _opening_rates(terms: Formula, rates: Array, quadratic: bool) -> Array:
    """Return the rate at the bottom of each bracket. The first that is in use is flat."""
    first = 1 + int(terms.groups.wages[0] == 0)
    return np.append(rates[:first], rates[first - 1 : -1]) if quadratic else rates


def _balance(terms: Formula, rates: Array, brackets: Array, guess: float, needed: float) -> float:
    """Return the transfer that balances the budget, by secants, with households at it."""

    def balance(transfer: float) -> float:
        return terms.respond(rates, brackets, transfer) - transfer - needed

    # Without income effects, this first step would be exact.
    step = balance(guess)
    precision = 1e-13 * (terms.groups.masses @ terms.income + abs(guess))
    if abs(step) <= precision:
        return guess
    found = root_scalar(balance, x0=guess, x1=guess + step, xtol=precision, maxiter=100)
    return found.root if abs(balance(found.root)) <= 100 * precision else math.nan


def _solution(
    terms: Formula, opening: Array, rates: Array, history: list[float], chosen: dict[str, object]
) -> Solution:
    groups, income, consumption = terms.groups, terms.income, terms.consumption
    preferences, output = groups.economy.preferences, float(groups.masses @ income)
    downward, _ = local_slacks(preferences, groups.wages, consumption, income)
    slack = np.append(np.nan, as_share(preferences, downward, consumption[1:], output))
    gains = _deviation_gains(preferences, groups.wages, consumption, income, opening, rates)
    gains = as_share(preferences, gains, consumption, output)
    slack[np.abs(slack) < _NEGLIGIBLE], gains[gains < _NEGLIGIBLE] = 0.0, 0.0
    notes = [
        f"{(slack > 0).sum():,} of {slack.size - 1:,} downward incentive constraints are slack."
    ]
    if deviating := int((gains > 0).sum()):
        notes.append(
            f"{deviating:,} type{'s' * (deviating > 1)} would choose another income under this "
            f"tax. The largest gain is {100 * gains.max():.2g}% of consumption, at wage "
            f"{groups.wages[gains.argmax()]:.4g}."
        )
    columns = {
        "a_term": terms.a_term,
        "b_term": terms.evaluate()[0],
        "downward_slack": slack,
        "deviation_gain": gains,
    }
    return terms.solution(
        "tax-formula", rates, history, columns=columns, parameters=chosen, notes=notes
    )


def _deviation_gains(
    preferences: Preferences,
    wages: Array,
    consumption: Array,
    income: Array,
    opening: Array,
    closing: Array,
) -> Array:
    """Return the surplus that each type gains at its best income anywhere on the budget line.

    Bracket i ends at `income[i]`, and its marginal rate runs from `opening[i]` to `closing[i]`.
    Nobody would earn more than the top type, whose rate goes on for ever.
    """
    # Measured down from each bracket's top.
    shares = np.linspace(0, 1, max(_POINTS // income.size, 2), endpoint=False)
    depth = np.diff(income, prepend=0.0)[:, None] * shares
    mean_rate = closing[:, None] + (opening - closing)[:, None] * shares / 2
    incomes = (income[:, None] - depth).ravel()
    consumptions = (consumption[:, None] - depth * (1 - mean_rate)).ravel()
    possible = consumptions >= 0
    incomes, consumptions = incomes[possible], consumptions[possible]
    best = best_bundles(preferences, wages, consumptions, incomes)
    own = preferences.surplus(consumption, income, wages)
    return np.maximum(preferences.surplus(consumptions[best], incomes[best], wages) - own, 0.0)
