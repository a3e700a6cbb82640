"""Checks on the numbers that make up a schedule."""

from typing import Any

from mirrlees_models._support.values import Array, array, number
from mirrlees_models.errors import InvalidEconomy

# Wage subsidies and phase-outs can pass 100%. From this size on, a percentage was surely meant.
LARGEST_RATE = 5.0


def fraction(name: str, value: Any, *, at_most: float = 1.0) -> float:
    """Return a rate, and catch one that was typed as a percentage."""
    rate = number(name, value)
    if not -LARGEST_RATE < rate <= at_most or rate >= LARGEST_RATE:
        top = f"up to {at_most:g}" if at_most < LARGEST_RATE else f"below {LARGEST_RATE:g}"
        raise InvalidEconomy(
            f"{name} is {rate:g}, but a rate is a fraction, above {-LARGEST_RATE:g} and {top}. "
            f"For {rate:g}%, write {rate / 100:g}."
        )
    return rate


def rising(name: str, values: Any) -> Array:
    """Return a list of incomes, or name the first that is out of order."""
    incomes = array(name, values, at_least=0)
    if (wrong := incomes[1:] <= incomes[:-1]).any():
        i = int(wrong.argmax())
        raise InvalidEconomy(
            f"{name}[{i + 1}] is {incomes[i + 1]:g}, which is not above {name}[{i}], "
            f"{incomes[i]:g}. List them in rising order, each once."
        )
    return incomes


def rising_from_zero(name: str, values: Any) -> Array:
    """Return a list of incomes that covers every income."""
    incomes = rising(name, values)
    if incomes[0] != 0:
        raise InvalidEconomy(
            f"{name}[0] is {incomes[0]:g}, which leaves lower incomes out. Start the list at 0."
        )
    return incomes


def one_each(name: str, values: Any, other_name: str, others: Array) -> Array:
    """Return a list that has one entry for each of `others`."""
    result = array(name, values)
    if result.size != others.size:
        raise InvalidEconomy(
            f"{name} has {result.size} entries but {other_name} has {others.size}. "
            "Give as many of one as of the other."
        )
    return result


def fractions(name: str, values: Any, other_name: str, others: Array) -> Array:
    """Return a list that has one rate for each of `others`."""
    rates = one_each(name, values, other_name, others)
    for i, rate in enumerate(rates.tolist()):
        fraction(f"{name}[{i}]", rate)
    return rates
