"""An economy's types with equal wages merged, and how to map results back to its rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.menu import best_bundles

# Wages that differ by less than this share differ by rounding alone.
_SAME_WAGE = 1e-12


@dataclass(frozen=True)
class DistinctTypes:
    """The types that have mass, with those of equal wage merged into one.

    `weighted_masses` are mass x welfare weight. `rows` are the economy's rows that have mass, and
    `starts` gives the position in `rows` at which each distinct wage begins.
    """

    economy: Economy
    wages: Array
    masses: Array
    weighted_masses: Array
    rows: NDArray[np.intp]
    starts: NDArray[np.intp]

    @classmethod
    def of(cls, economy: Economy) -> "DistinctTypes":
        rows = np.flatnonzero(economy.masses)
        columns = [economy.wages, economy.masses, weighted_masses_of(economy)]
        wages, masses, weighted_masses = (
            columns if rows.size == columns[0].size else (c[rows] for c in columns)
        )
        starts = np.flatnonzero(np.append(True, wages[1:] > wages[:-1] * (1 + _SAME_WAGE)))
        if starts.size < rows.size:
            masses = np.add.reduceat(masses, starts)
            weighted_masses = np.add.reduceat(weighted_masses, starts)
            wages = wages[starts]
        # Writable copies, so that numba compiles each kernel for one kind of array.
        return cls(economy, wages.copy(), masses.copy(), weighted_masses.copy(), rows, starts)

    def spread(self, values: Array) -> Array:
        """Return one value for each row of the economy: NaN for a type with no mass."""
        if values.size == self.economy.wages.size:
            return values
        result = np.full(self.economy.wages.size, np.nan)
        result[self.rows] = np.repeat(values, np.diff(self.starts, append=self.rows.size))
        return result

    def allocation(self, consumption: Array, income: Array) -> tuple[Array, Array]:
        """Return every row's bundle. A type with no mass takes the one that it likes best."""
        economy, bundles = self.economy, (self.spread(consumption), self.spread(income))
        if (absent := economy.masses == 0).any():
            best = best_bundles(economy.preferences, economy.wages[absent], consumption, income)
            bundles[0][absent], bundles[1][absent] = consumption[best], income[best]
        return bundles


def weighted_masses_of(economy: Economy) -> Array:
    """Return mass x weight. Under maximin, incentives make the lowest wage the worst off."""
    if not economy.welfare.maximin:
        return economy.masses * economy.weights
    weighted_masses = np.zeros(economy.wages.size)
    weighted_masses[np.argmax(economy.masses > 0)] = 1.0
    return weighted_masses
