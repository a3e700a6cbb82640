"""A short cut for the crossover where a stretch of consecutive binding rows keeps growing.

When types are bunched, each revision of the binding set adds only the next row of the bunch, so a
long bunch would take as many revisions as it has types. This adds many rows at once.
"""

import numpy as np

from mirrlees_models.ipopt.conditions import Conditions, Sides
from mirrlees_models.values import Array

State = tuple[Array, Array, Sides]
# A stretch is extended once it has grown for this many revisions in a row.
_STREAK = 4


class BunchExtension:
    """Adds 2, 4, 8 and more rows to a growing stretch, and bisects once it has added too many."""

    def __init__(self, conditions: Conditions) -> None:
        self._blocks = [rows for _, rows in conditions.program.blocks.values()]
        # For how many revisions each stretch has grown, by the next row and the direction.
        self._streaks: dict[tuple[int, int], int] = {}
        self._stride, self._overshot = 0, False
        self._last: tuple[State, int, int, slice] | None = None

    def revise(self, old: Sides, state: State) -> State:
        """Return the point, multipliers and binding set to go on from, after a revision."""
        if self._last is not None:
            before, row, way, extension = self._last
            self._last = None
            if not state[2][extension].all():
                self._stride, self._overshot = self._stride // 2, True
                return self._extended(before, row, way)
        added = np.flatnonzero((old == 0) & (state[2] != 0))[:1000].tolist()
        self._streaks = {
            (row + way, way): self._streaks.get((row, way), 0) + 1
            for row in added
            for way in (1, -1)
        }
        if max(self._streaks.values(), default=0) < _STREAK:
            self._stride, self._overshot = 0, False
            return state
        row, way = max(self._streaks, key=self._streaks.__getitem__)
        self._stride = self._stride // 2 if self._overshot else max(2 * self._stride, 2)
        self._overshot &= self._stride > 0
        return self._extended(state, row - way, way)

    def _extended(self, state: State, row: int, way: int) -> State:
        block = next((rows for rows in self._blocks if rows.start <= row < rows.stop), None)
        end = (
            row
            if block is None
            else int(np.clip(row + way * self._stride, block.start, block.stop - 1))
        )
        self._streaks = {(end + way, way): _STREAK}
        if end == row:
            return state
        sides, extension = state[2].copy(), slice(min(row, end), max(row, end) + 1)
        sides[extension] = sides[row]
        self._last = state, row, way, extension
        return state[0], state[1], sides
