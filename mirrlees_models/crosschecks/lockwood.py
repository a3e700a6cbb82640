"""The `lockwood` method: Lockwood and Sial's fixed point, with fixed welfare weights."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid

from mirrlees_models._support.values import Array, choice, flag, number, whole_number
from mirrlees_models.crosschecks import lockwood_iteration as iteration
from mirrlees_models.crosschecks.approximate_result import approximate_solution
from mirrlees_models.crosschecks.lockwood_iteration import extended, kernel_regression
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import present_equilibrium, spending
from mirrlees_models.equilibrium.derived_economies import with_consumption_weights, with_weights
from mirrlees_models.errors import InvalidEconomy, NotApplicable, NotConverged
from mirrlees_models.results.solution import Solution

CONSUMPTION_POWERS = {"baseline": -1.0, "weak": -0.25, "strong": -4.0}
SPECIFICATIONS = (*CONSUMPTION_POWERS, "status-quo")
_FEWEST_TYPES = 10
# Passes times types: a few minutes.
_MOST_WORK = 2e10


def solve_lockwood(
    economy: Economy,
    *,
    specification: str | None = None,
    accelerate: bool = True,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> Solution:
    """Iterate on the tax formula with no income effects and fixed weights.

    Parameters
    ----------
    specification
        By default the weights are the economy's own, and its utility must be quasi-linear.
        "baseline", "weak" and "strong" make them the power -1, -1/4 and -4 of consumption under
        the present tax, and "status-quo" those that the authors use to rationalise that tax.
        The result's economy then has those weights.
    accelerate
        Reach the fixed point by implicit steps. If false, take the published steps of 0.001,
        or shorter ones on a grid too fine for those.
    tolerance
        On the distance of each rate from the formula's: 1e-9 by default, or for the published
        steps 1e-4 of the rate.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> solve_lockwood(mm.load("us"), specification="weak").certificate.passed
    True
    """
    if specification is not None:
        choice("specification", specification, SPECIFICATIONS)
    _check(economy, specification)
    if specification is not None:
        economy = specified(economy, specification)
    # Only the published steps start from the present tax.
    start = None if flag("accelerate", accelerate) else _present(economy)[1]
    return fixed_point(
        economy, start, accelerate=accelerate, tolerance=tolerance, max_iterations=max_iterations
    )


def fixed_point(
    economy: Economy,
    start: Array | None,
    *,
    accelerate: bool,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    close_budget: bool = True,
) -> Solution:
    """Return the fixed point under the economy's weights, from the workers' rates `start`.

    Without `close_budget`, transfers are set as the authors set them, which leaves a surplus.
    """
    people = _population(economy)
    step = iteration.stable_step(people)
    usual = (1e-9, 500) if accelerate else (1e-4, round(50 / step))
    if not accelerate and max_iterations is None and usual[1] * people.ranks.size > _MOST_WORK:
        raise NotConverged(
            f"On this grid the published iteration is stable only with steps of {step:.1g}, and "
            "would take too long. Use fewer types, or accelerate, or set max_iterations."
        )
    tolerance = number("tolerance", usual[0] if tolerance is None else tolerance, above=0)
    limit = usual[1] if max_iterations is None else max_iterations
    limit = whole_number("max_iterations", limit, at_least=1, at_most=10**8)
    with np.errstate(all="ignore"):
        rates = np.zeros(people.ranks.size) if start is None else start.copy()
        if accelerate:
            converged, history = iteration.newton(people, rates, tolerance, limit)
        else:
            converged, history = iteration.damped(people, rates, tolerance, limit, step)
        solution = _solution(economy, people, rates, converged, history, close_budget)
    if converged and solution is not None and solution.consumption.min() >= 0:
        if not accelerate:
            return replace(solution, parameters={**solution.parameters, "step": step})
        return solution
    if converged:
        problem = "reached a fixed point at which some type has nothing to consume"
    else:
        error = f", with an error of {history[-1]:.2g}" if history else ""
        problem = f"did not converge in {len(history):,} iterations{error}"
    advice = "Its formula allows no bunching and no floor on consumption; fixed-point does."
    last = solution and replace(solution, converged=False)
    raise NotConverged(f"lockwood {problem}. {advice}", last, history)


def rationalising_weights(income: Array, rates: Array, masses: Array, elasticity: float) -> Array:
    """Return the authors' smoothed weights for a present tax, exact only if its rate is flat."""
    logs, ranks = np.log(income), np.cumsum(masses)
    edges = np.concatenate([[0], (income[1:] + income[:-1]) / 2, income[-1:]])
    padded = np.pad(logs, 4, constant_values=np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, 9)
    fourth_nearest = np.sort(np.abs(around - logs[:, None]), axis=1)[:, 4]
    points, density = kernel_regression(logs, np.log(masses / np.diff(edges)), fourth_nearest, 1000)
    thinning = extended((points[1:] + points[:-1]) / 2, np.diff(density) / np.diff(points), logs)
    weights = 1 + elasticity * (1 + thinning) * rates / (1 - rates)
    return extended(*kernel_regression(ranks, weights, 0.1, 1000), ranks)


def _check(economy: Economy, specification: str | None) -> None:
    preferences, wages = economy.preferences, economy.wages[economy.wages > 0]
    if preferences.inner_curvature:
        problem = "allows no income effects. Set preferences.risk_aversion to 0"
    elif specification is None and preferences.risk_aversion:
        problem = "needs fixed weights. Give a specification, or set preferences.risk_aversion to 0"
    elif specification is None and economy.welfare.maximin:
        problem = "needs a weight for each type. Give weights in place of maximin"
    elif wages.size < _FEWEST_TYPES or (np.diff(wages) == 0).any():
        problem = f"smooths a density. Give {_FEWEST_TYPES} or more wages, each once"
    elif not (np.diff(np.cumsum(economy.masses[economy.wages > 0]), prepend=0) > 0).all():
        problem = "divides by the density. Remove the types that have no mass, or next to none"
    else:
        return
    raise NotApplicable(f"The method lockwood {problem}, or use the method fixed-point.")


def specified(economy: Economy, specification: str) -> Economy:
    """Return the economy with quasi-linear utility, and the weights of a specification."""
    economy = replace(economy, preferences=replace(economy.preferences, risk_aversion=0.0))
    if specification in CONSUMPTION_POWERS:
        try:
            return with_consumption_weights(economy, CONSUMPTION_POWERS[specification])
        except InvalidEconomy as error:
            raise NotApplicable(str(error)) from None
    income, rates = _present(economy)
    if rates is None:
        raise NotApplicable(
            "The status-quo weights need a density of incomes, but types bunch under the present "
            "tax. Take the weights from invert, which allows for that."
        )
    masses = economy.masses[-income.size :]
    weights = rationalising_weights(income, rates, masses, economy.preferences.frisch)
    if weights.min() < 0:
        raise NotApplicable("No weights rationalise the present tax. invert shows where it fails.")
    weights = np.pad(weights, (economy.wages.size - income.size, 0), mode="edge")
    return with_weights(economy, weights / (economy.masses @ weights))


def _present(economy: Economy) -> tuple[Array, Array | None]:
    """Return workers' incomes under the present tax or none, and their rates if nobody bunches."""
    working = economy.wages > 0
    if economy.status_quo is None:
        return _population(economy).untaxed_income, np.zeros(working.sum())
    income = present_equilibrium(economy).income[working]
    rates = economy.preferences.marginal_rate(1.0, income, economy.wages[working])
    return income, rates if (np.diff(income, prepend=0) > 0).all() else None


def _population(economy: Economy) -> iteration.Workers:
    preferences, working = economy.preferences, economy.wages > 0
    wages, idle = economy.wages[working], economy.masses[~working]
    return iteration.Workers(
        untaxed_income=wages * (wages / preferences.labor_weight) ** preferences.frisch,
        ranks=np.cumsum(economy.masses)[working],
        weights=economy.weights[working],
        elasticity=preferences.frisch,
        idle_mass=float(idle.sum()),
        idle_stake=float(idle @ economy.weights[~working]),
    )


def _solution(
    economy: Economy,
    people: iteration.Workers,
    rates: Array,
    converged: bool,
    history: list[float],
    close_budget: bool,
) -> Solution | None:
    earned = iteration.incomes_at(people, rates)
    above_the_lowest = cumulative_trapezoid(rates, earned, initial=0)
    # Taxes are counted from the lowest worker's, whose rate is extended down to zero income.
    idle = np.zeros(economy.wages.size - rates.size)
    income = np.append(idle, earned)
    tax = np.append(idle - rates[0] * earned[0], above_the_lowest)
    parameters: dict[str, float] = {"iterations": len(history)}
    if close_budget:
        transfer = float(economy.masses @ tax) - spending(economy)
    else:
        transfer = float(trapezoid(above_the_lowest, people.ranks)) - spending(economy)
        parameters["transfer_to_lowest_worker"] = transfer
    if not np.isfinite(transfer):
        return None
    floored = int((rates < iteration.LOWEST_RATE + 1e-4).sum())
    return approximate_solution(
        economy,
        income - tax + transfer,
        income,
        method="lockwood",
        converged=converged,
        balanced=close_budget,
        notes=[f"The method's floor of -10% holds {floored:,} rates."] if floored else [],
        history=tuple(history),
        parameters=parameters,
    )
