"""The incomes that were read, as a sample or as groups, and their mean, deciles and top shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import expit

from mirrlees_models._support.values import Array
from mirrlees_models.equilibrium.wages.curves import Curve

_TOPS = {"top_10_share": 0.1, "top_1_share": 0.01, "top_0_1_share": 0.001}
DECILES = {"median" if p == 50 else f"percentile_{p}": p / 100 for p in range(10, 100, 10)}
Figures = dict[str, float]


@dataclass(frozen=True, eq=False)
class TaxPoints:
    """Incomes before and after tax, and the share of people that each pair stands for."""

    before: Array
    after: Array
    masses: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Microdata in rising order of income. `masses` sum to 1, and `count` is the weights' sum.

    `groups` has each row's place in `group_names`, if the rows are in groups. If the rows are
    couples, `incomes` are those of their first earners.
    """

    incomes: Array
    masses: Array
    count: float
    column: int
    after_tax: Array | None = None
    groups: Any = None
    group_names: tuple[str, ...] = ()
    second_incomes: Array | None = None

    layout = "microdata"

    @property
    def rows(self) -> int:
        return self.incomes.size

    @cached_property
    def ranks(self) -> Array:
        """The share of people up to and including each row."""
        return np.cumsum(self.masses)

    def take(self, rows: Any) -> Self:
        """Return the sample of these rows, which are in rising order and may repeat."""
        masses = self.masses[rows]
        return replace(
            self,
            incomes=self.incomes[rows],
            masses=masses / masses.sum(),
            count=self.count * float(masses.sum()),
            after_tax=None if self.after_tax is None else self.after_tax[rows],
            groups=None if self.groups is None else self.groups[rows],
            second_incomes=None if self.second_incomes is None else self.second_incomes[rows],
        )


@dataclass(frozen=True, eq=False)
class Groups:
    """People in groups by income. Whatever the table does not state is NaN.

    `ranks` run from 0 to 1 and `thresholds` are the incomes there. `means` has one entry for each
    group between them. `mean` is everyone's, if the table states it.
    """

    layout: str
    rows: int
    ranks: Array
    thresholds: Array
    means: Array
    column: int
    count: float | None = None
    mean: float | None = None
    after_tax: TaxPoints | None = None

    @property
    def masses(self) -> Array:
        return np.diff(self.ranks)

    @property
    def without_income(self) -> int:
        """The number of groups, from the bottom, that have no positive income."""
        none = np.flatnonzero((self.means <= 0) | (self.thresholds[1:] <= 0))
        return int(none[-1]) + 1 if none.size else 0


def sit_on_edges(means: Array, thresholds: Array) -> bool:
    """Return whether most means are at a threshold of their group, as no real means are."""
    with np.errstate(all="ignore"):
        places = (means - thresholds[:-1]) / np.diff(thresholds)
    places = places[np.isfinite(places) & np.isfinite(np.diff(thresholds)) & (thresholds[1:] > 0)]
    return bool(places.size >= 2 and np.mean(np.abs(places - 0.5) > 0.48) > 0.75)


def income_above(incomes: Array, masses: Array, ranks: Array, rank: float) -> float:
    """Return the income of those above a rank, divided by the whole population.

    Incomes are in rising order, and `ranks` are the running sums of `masses`. A row that straddles
    the rank is split.
    """
    i = min(int(np.searchsorted(ranks, rank)), ranks.size - 1)
    return float(masses[i + 1 :] @ incomes[i + 1 :] + (ranks[i] - rank) * incomes[i])


def sample_figures(incomes: Array, masses: Array, ranks: Array) -> Figures:
    """Return the mean, deciles and top shares of incomes in rising order."""
    deciles = {
        name: float(incomes[np.searchsorted(ranks, [rank - 1e-10, rank + 1e-10])].mean())
        for name, rank in DECILES.items()
    }
    above = partial(income_above, incomes, masses, ranks)
    return _figures(float(masses @ incomes), deciles, above)


def data_figures(data: Sample | Groups, curve: Curve) -> tuple[Figures, list[str]]:
    """Return the data's figures, and the names of those that a table leaves to the curve."""
    if isinstance(data, Sample):
        return sample_figures(data.incomes, data.masses, data.ranks), []
    share = data.ranks[data.without_income]

    def fitted_above(ranks: Array) -> Array:
        return (1 - share) * curve.income_above((ranks - share) / (1 - share))

    stated = ~np.isnan(data.means)
    totals = np.where(stated, data.means * data.masses, -np.diff(fitted_above(data.ranks)))

    def above(rank: float) -> float:
        i = int(np.searchsorted(data.ranks, rank + 1e-12)) - 1
        start, here, end = fitted_above(np.array([data.ranks[i], rank, data.ranks[i + 1]]))
        part = (here - end) / (start - end) if start > end else 0.0
        return float(totals[i + 1 :].sum() + part * totals[i])

    def exact_above(rank: float) -> bool:
        edge = np.abs(data.ranks - rank) < 1e-9
        return bool(edge.any() and stated[edge.argmax() :].all())

    exact_mean = data.mean is not None or bool(stated.all())
    exact, deciles = {"mean": exact_mean, "top_1_mean": exact_above(0.99)}, {}
    for name, rank in DECILES.items():
        given = data.thresholds[(np.abs(data.ranks - rank) < 1e-9) & ~np.isnan(data.thresholds)]
        fitted = curve.at(np.array((rank - share) / (1 - share))) if share < rank else 0.0
        exact[name], deciles[name] = given.size > 0, float(given[0] if given.size else fitted)
    exact |= {name: exact_mean and exact_above(1 - top) for name, top in _TOPS.items()}
    mean = float(totals.sum()) if data.mean is None else data.mean
    figures = _figures(mean, deciles, above)
    return figures, [name for name in figures if not exact[name]]


def mean_of_earners(data: Sample | Groups, mean: float) -> float:
    """Return the mean of the positive incomes, given the mean of all."""
    if isinstance(data, Sample):
        incomes = data.incomes[: np.searchsorted(data.incomes, 0, side="right")]
    else:
        incomes = np.nan_to_num(data.means[: data.without_income])
    masses = data.masses[: incomes.size]
    return float((mean - masses @ incomes) / (1 - masses.sum()))


def _figures(mean: float, deciles: Figures, above: Callable[[float], float]) -> Figures:
    shares = {name: above(1 - top) / mean if mean else np.nan for name, top in _TOPS.items()}
    return {"mean": mean, **deciles, **shares, "top_1_mean": above(0.99) / 0.01}


def data_points(data: Sample | Groups, curve: Curve) -> tuple[Array, Array]:
    """Return the ranks and the incomes that show the data in a figure."""
    if isinstance(data, Sample):
        # An oversample of the rich reaches further up than its number of rows suggests.
        reach = min(max(np.log(data.rows), -np.log(data.masses[-5:].mean())), 11)
        ranks = expit(np.linspace(-min(reach, 5), reach, 60))
        rows = np.searchsorted(data.ranks, ranks)
        return ranks, data.incomes[np.minimum(rows, data.rows - 1)]
    inner = (data.thresholds > 0) & (data.ranks > 0) & (data.ranks < 1)
    if inner.sum() > 1:
        return data.ranks[inner], data.thresholds[inner]
    # A group's mean is drawn at the rank where the curve has its own mean for that group.
    idle = data.without_income
    share = data.ranks[idle]
    among = (data.ranks[idle:] - share) / (1 - share)
    fine = expit(np.linspace(-12, 20, 700))
    places = np.interp(-np.diff(curve.income_above(among)) / np.diff(among), curve.at(fine), fine)
    stated = data.means[idle:] > 0
    return (share + (1 - share) * places)[stated], data.means[idle:][stated]
