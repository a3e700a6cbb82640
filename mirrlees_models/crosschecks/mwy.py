"""The `mwy` method: the iteration of Mankiw, Weinzierl and Yagan (2009)."""

from typing import Any

import numpy as np

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array, number, whole_number
from mirrlees_models.crosschecks.formula import Formula, b_and_rates, respond
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.results.solution import Solution

_START_RATE, _START_TRANSFER = 0.35, 1e-6


def solve_mwy(economy: Economy, *, tolerance: float = 1e-7, max_iterations: int = 1000) -> Solution:
    """Iterate on Saez's formula, as Mankiw, Weinzierl and Yagan do.

    From a flat tax of 35% and almost no transfer, each round lets households choose, moves the
    rates half-way to the formula's, lets them choose again, and hands the revenue back.

    Parameters
    ----------
    tolerance
        Stop when no rate moves by more than this, and the budget holds to this
        share of output. The authors test a signed change, which can stop early.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> theirs = {"types.count": 144, "types.spacing": "level", "types.continuum": False}
    >>> round(solve_mwy(mm.load("mwy-2007", overrides=theirs)).parameters["transfer"], 5)
    4.79001
    """
    tolerance = number("tolerance", tolerance, above=0)
    limit = whole_number("max_iterations", max_iterations, at_least=1, at_most=10**9)
    formula = Formula.on(economy, "mwy", centred=True, discrete=False)
    rates = np.full(formula.income.size, _START_RATE)
    bundles = formula.income, formula.consumption
    transfer, history = _iterate(
        formula.model, rates, *bundles, spending(economy), tolerance, limit
    )
    with np.errstate(all="ignore"):
        if history and history[-1] <= tolerance and formula.consumption.min() >= 0:
            return formula.solution("mwy", rates, history, parameters={"transfer": transfer})
        raise formula.failure("mwy", rates, history, limit)


@kernel
def _iterate(
    model: Any,
    rates: Array,
    income: Array,
    consumption: Array,
    needed: float,
    tolerance: float,
    limit: int,
) -> tuple[float, list[float]]:
    """Update the rates and the allocation in place. Return the transfer, and each change."""
    (_, masses, _, _, _, log_skill), (inner, _, power) = model
    transfer, history = _START_TRANSFER, [0.0][:0]
    while len(history) < limit:
        respond(log_skill, rates, rates, transfer, inner, power, income, consumption)
        wanted, change = b_and_rates(model, income, consumption)[1], 0.0
        for i in range(rates.size):
            if not wanted[i] < 1:
                return transfer, history
            change = max(change, abs(wanted[i] - rates[i]) / 2)
            rates[i] = (rates[i] + wanted[i]) / 2
        respond(log_skill, rates, rates, transfer, inner, power, income, consumption)
        output, balance = 0.0, -needed
        for i in range(rates.size):
            output += masses[i] * income[i]
            balance += masses[i] * (income[i] - consumption[i])
        transfer += balance
        history.append(max(abs(balance) / output, change))
        if not history[-1] > tolerance:
            break
    return transfer, history
