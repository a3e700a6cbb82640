"""The distinct types of an economy, and the way back to all of its rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.menu import best_bundles
from mirrlees_models.values import Array

# Wages that differ by less than this share differ by rounding alone.
_SAME_WAGE = 1e-12


@dataclass(frozen=True)
class Groups:
    """Types with mass, those of one wage merged. `stakes` are mass x welfare weight.

    `rows` are the economy's rows that have mass, and `starts` says where in them each group begins.
    """

    economy: Economy
    wages: Array
    masses: Array
    stakes: Array
    rows: NDArray[np.intp]
    starts: NDArray[np.intp]

    @classmethod
    def of(cls, economy: Economy) -> "Groups":
        rows = np.flatnonzero(economy.masses)
        columns = [economy.wages, economy.masses, stakes_of(economy)]
        wages, masses, stakes = (
            columns if rows.size == columns[0].size else (c[rows] for c in columns)
        )
        starts = np.flatnonzero(np.append(True, wages[1:] > wages[:-1] * (1 + _SAME_WAGE)))
        if starts.size < rows.size:
            masses, stakes = np.add.reduceat(masses, starts), np.add.reduceat(stakes, starts)
            wages = wages[starts]
        # Writable copies, so that numba compiles each kernel for one kind of array.
        return cls(economy, wages.copy(), masses.copy(), stakes.copy(), rows, starts)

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


def stakes_of(economy: Economy) -> Array:
    """Return mass x weight. Under maximin, incentives make the lowest wage the worst off."""
    if not economy.welfare.maximin:
        return economy.masses * economy.weights
    stakes = np.zeros(economy.wages.size)
    stakes[np.argmax(economy.masses > 0)] = 1.0
    return stakes
