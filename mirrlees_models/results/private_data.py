"""What a report shows in place of a user's own wages: means over bands of several rows."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.types import Types

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

# Up to this many wages are taken to be an example that was typed in, and not data.
_MOST_TYPED = 12
_FEWEST_IN_A_BAND, _MOST_BANDS = 5, 20


def has_private_wages(economy: Economy) -> bool:
    """Return whether the wages came from a file, or are too many to have been typed."""
    types = economy.types
    if not isinstance(types, Types) or types.continuum:
        return False
    return bool(types.from_file) or types.count > _MOST_TYPED


def band_means(solution: "Solution") -> pd.DataFrame:
    """Return the solution's table with a row for each band of wages, in each group."""
    table, population = pd.DataFrame(solution._columns), solution.economy.population
    bands, count = np.zeros(len(table), dtype=int), 0
    for rows in population.members:
        rows = rows[population.masses[rows] > 0]
        # Traits split one row of the user's into several types, which stay together.
        places, sources = pd.factorize(population.sources[rows])
        bands[rows] = count + _bands(sources.size, sources.size)[places]
        count += _MOST_BANDS
    counted = population.masses > 0
    means = pd.DataFrame([_mean_row(band) for _, band in table[counted].groupby(bands[counted])])
    return pd.DataFrame(solution._as_table({str(n): each.to_numpy() for n, each in means.items()}))


def _mean_row(band: pd.DataFrame) -> dict[str, Any]:
    row = {}
    for name, column in band.items():
        if column.dtype.kind != "f":
            row[name] = column.iloc[0]
        elif (known := np.isfinite(column)).any():
            row[name] = np.average(column[known], weights=band["mass"][known])
        else:
            row[name] = np.nan
    average_rate = 1 - row["consumption"] / row["income"] if row["income"] > 0 else np.nan
    known_rate = average_rate if np.isfinite(row["average_rate"]) else np.nan
    return row | {"mass": band["mass"].sum(), "average_rate": known_rate}


def average_lines(ax: Axes, people: int) -> None:
    """Replace each curve by its means over bands, since a figure's file holds every point."""
    for line in ax.lines:
        if line.get_transform() == ax.transData:
            points = pd.DataFrame(np.asarray(line.get_xydata()))
            means = points.groupby(_bands(len(points), people)).mean()
            line.set_data(means[0], means[1])
    ax.relim()
    ax.autoscale()


def _bands(size: int, people: int) -> Rows:
    """Return the band of each of `size` points in a row, which stand for so many people."""
    count = np.clip(min(size, people) // _FEWEST_IN_A_BAND, 1, _MOST_BANDS)
    return np.arange(size) * count // size
