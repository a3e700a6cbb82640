"""What every tax schedule offers, the sum of several, and the checks on their numbers."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mirrlees_models._support.figures import Axes, plot_rates
from mirrlees_models._support.values import Array, Value, array, number, read_only, shown
from mirrlees_models.errors import InvalidEconomy

# Wage subsidies and phase-outs can pass 100%. From this size on, a percentage was surely meant.
LARGEST_RATE = 5.0


@dataclass(frozen=True, eq=False)
class Tax(Value, ABC):
    """A tax net of transfers, as a function of income. Schedules add up with ``+``.

    Parameters
    ----------
    effective
        Whether this is already the tax that people face, as a result's schedule is. Otherwise it
        is a law, to which an economy applies its consumption tax and its smoothing.
    """

    effective: bool = field(default=False, kw_only=True, repr=False, compare=False)
    # US law carries its `taxes.dollars.Dollars`. Any other tax is in the economy's own units.
    _dollars: ClassVar[Any] = None

    def __call__(self, income: ArrayLike) -> Array:
        """Return the tax due at each income."""
        return self._at(income, rates=False)

    def marginal_rate(self, income: ArrayLike) -> Array:
        """Return the rate on the next unit of income. A notch is not a rate, and is left out."""
        return self._at(income, rates=True)

    @property
    def breakpoints(self) -> Array:
        """The incomes, in rising order, at which the tax may have a kink or a notch."""
        return self.pieces[1:, 0]

    @property
    def parts(self) -> tuple["Tax", ...]:
        """The schedules that were added to make this one."""
        return (self,)

    @cached_property
    def pieces(self) -> Array:
        """The schedule as one array, for the numba kernels in `taxes.pieces`."""
        return read_only(self._pieces())

    def smoothed(self, spread: float) -> "Tax":
        """Return the expected tax when earnings are the plan times a lognormal factor.

        The factor has a mean of 1, and `spread` is the standard deviation of its logarithm.
        """
        from mirrlees_models.taxes.smoothing import smoothed

        return smoothed(self, spread) if checked_spread(spread) else self

    def with_consumption_tax(self, rate: float) -> "Tax":
        """Return this tax and one on consumption together. `rate` is on the price before tax."""
        from mirrlees_models.taxes.consumption_tax import with_consumption_tax

        return with_consumption_tax(self, rate) if checked_consumption_tax(rate) else self

    def plot(self, ax: Axes | None = None, *, incomes: ArrayLike | None = None) -> Axes:
        """Draw the marginal and average rates, by default to beyond the last breakpoint."""
        if incomes is None:
            top = 1.5 * self.breakpoints.max(initial=0) or 5 * self._typical_income()
            first = self.breakpoints[self.breakpoints > 0].min(initial=top)
            space = np.geomspace if top > 100 * first else np.linspace
            incomes = space(min(top / 200, first / 2), top, 600)
        incomes = np.ravel(np.asarray(incomes, dtype=float))
        kinks = self.breakpoints
        kinks = kinks[(kinks > incomes.min()) & (kinks < incomes.max())]
        incomes = np.unique(np.concatenate([incomes, kinks * (1 - 1e-9), kinks * (1 + 1e-9)]))
        earned = incomes[incomes > 0]
        rates = self.marginal_rate(incomes)[incomes > 0]
        curves = {"Marginal rate": (earned, rates), "Average rate": (earned, self(earned) / earned)}
        ax = plot_rates(curves, ax=ax)
        # Evenly spaced incomes keep an even scale.
        if ax.get_xscale() == "log" and np.median(incomes) > incomes.max() / 4:
            labels = ax.xaxis.get_major_formatter()
            ax.set(xscale="linear", xlabel="Income", xlim=(0, incomes.max()))
            ax.xaxis.set_major_formatter(labels)
        return ax

    def __add__(self, other: "Tax") -> "Tax":
        return Sum(self.parts + other.parts) if isinstance(other, Tax) else NotImplemented

    def __radd__(self, other: Any) -> "Tax":
        # The built-in `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    @abstractmethod
    def _pieces(self) -> Array:
        """Return a new array in the form that `taxes.pieces` describes."""

    def _typical_income(self) -> float:
        return 1.0

    def _at(self, income: ArrayLike, rates: bool) -> Array:
        from mirrlees_models.taxes.pieces import at_incomes

        incomes = np.array(income, dtype=float, order="C")
        if (incomes < 0).any():
            raise InvalidEconomy(f"income has {np.nanmin(incomes):g}. Give incomes of 0 or more.")
        return at_incomes(self.pieces, incomes.ravel(), rates).reshape(incomes.shape)[()]


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Tax):
    """Several schedules, each levied on the same income."""

    terms: tuple[Tax, ...]

    def __post_init__(self) -> None:
        # A file groups schedules by kind, so a sum does too, and comes back from one unchanged.
        self._set("terms", tuple(sorted(self.terms, key=lambda term: type(term).__name__)))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    @property
    def parts(self) -> tuple[Tax, ...]:
        return self.terms

    def _pieces(self) -> Array:
        from mirrlees_models.taxes.pieces import added

        return added([term.pieces for term in self.terms])

    def _typical_income(self) -> float:
        return max(term._typical_income() for term in self.terms)


def with_part(tax: Tax, old: Tax, new: Tax) -> Tax:
    """Return a schedule with one of its parts replaced."""
    parts = list(tax.parts)
    parts[parts.index(old)] = new
    return total(parts)


def total(taxes: Iterable[Tax]) -> Tax:
    """Return the sum of one or more schedules."""
    parts = tuple(part for tax in taxes for part in tax.parts)
    return Sum(parts) if len(parts) > 1 else parts[0]


def marked(tax: Tax, **marks: Any) -> Tax:
    """Return a copy with these attributes on each part, so that they last when it is added to."""
    parts = [copy.copy(part) for part in tax.parts]
    for part in parts:
        vars(part).update(marks)
    return total(parts)


def as_effective(tax: Tax) -> Tax:
    """Return the same schedule, as one that people face."""
    return tax if all(part.effective for part in tax.parts) else marked(tax, effective=True)


def like(original: Tax, changed: Tax) -> Tax:
    """Return a schedule that was made from a part of another, with that part's marks."""
    return marked(changed, effective=original.effective, _dollars=original._dollars)


def checked_spread(value: Any, name: str = "spread") -> float:
    return number(name, value, at_least=0, below=3)


def checked_consumption_tax(value: Any) -> float:
    rate = number("consumption_tax", value, above=-1)
    if rate > 1:
        raise InvalidEconomy(
            f"consumption_tax is {rate:g}, but a rate is a fraction. For {rate:g}%, write "
            f"{rate / 100:g}."
        )
    return rate


def check_tax(tax: object) -> None:
    """Refuse what is not a schedule."""
    if not isinstance(tax, Tax):
        raise InvalidEconomy(
            f"tax is {shown(tax)}. Give a schedule, such as mm.Linear(rate=0.3, grant=0.1)."
        )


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
