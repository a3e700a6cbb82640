"""The `mwy` method: the iteration of Mankiw, Weinzierl and Yagan (2009)."""

import logging
import math

import numpy as np

from mirrlees_models.crosschecks.formula import Formula
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.results.solution import Solution
from mirrlees_models.values import number, whole_number

_LOGGER = logging.getLogger(__name__)
_START_RATE, _START_TRANSFER = 0.35, 1e-6


def solve_mwy(economy: Economy, *, tolerance: float = 1e-7, max_iterations: int = 1000) -> Solution:
    """Iterate on Saez's formula, as Mankiw, Weinzierl and Yagan do.

    From a flat tax of 35% and almost no transfer, each round lets households choose, moves the
    rates half-way to the formula's, lets them choose again, and hands the revenue back.

    Parameters
    ----------
    tolerance
        Stop when no rate is further than this from the formula's, and the budget holds to this
        share of output. The authors test a signed change, which can stop early.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> round(solve_mwy(mm.load("mwy-2007")).parameters["transfer"], 5)
    4.78998
    """
    tolerance = number("tolerance", tolerance, above=0)
    limit = whole_number("max_iterations", max_iterations, at_least=1, at_most=10**9)
    formula = Formula.on(economy, "mwy", centred=True, discrete=False)
    masses, needed = formula.groups.masses, spending(economy)
    rates, transfer = np.full(masses.size, _START_RATE), _START_TRANSFER
    history: list[float] = []
    with np.errstate(all="ignore"):
        while len(history) < limit:
            formula.respond(rates, rates, transfer)
            step = (formula.rates() - rates) / 2
            if not math.isfinite(change := float(np.abs(step).max())):
                break
            rates = rates + step
            balance = formula.respond(rates, rates, transfer) - needed - transfer
            history.append(max(change, abs(balance) / float(masses @ formula.income)))
            _LOGGER.info("mwy: iteration %d, change %.1e", len(history), history[-1])
            transfer += balance
            if history[-1] <= tolerance and formula.consumption.min() >= 0:
                return formula.solution("mwy", rates, history, parameters={"transfer": transfer})
        raise formula.failure("mwy", rates, history, limit)
