"""The residuals of a run's evaluations, in bounded memory."""

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.errors import InputError

#: So many numbers are kept, 128 MB, but always the rows that a few sample sets need.
_MOST_NUMBERS, _LEAST_ROWS, _ROWS_PER_VARIABLE = 2**24, 300, 9


class Residuals:
    """By row of the history. A row has none if it failed, came with f alone, or was dropped.

    When the memory is full, the latest third of the rows stays, and the best third.
    """

    def __init__(self, n: int) -> None:
        #: How many an evaluation gives; 0 until one has.
        self.count = 0
        self.by_row: dict[int, Floats] = {}
        #: Whether the count may differ, as it does from case to case.
        self.ragged = False
        self._least_rows = max(_LEAST_ROWS, _ROWS_PER_VARIABLE * n)

    def check(self, residuals: tuple[float, ...]) -> None:
        if residuals and self.count not in (0, len(residuals)) and not self.ragged:
            raise InputError(
                f"The evaluation gave {len(residuals)} residuals, but earlier evaluations have "
                f"{self.count}."
            )

    def add(self, row: int, residuals: tuple[float, ...], f: Floats, h: Floats) -> None:
        """``f`` and ``h`` are the history's, with this row."""
        self.count, self.by_row[row] = len(residuals), np.array(residuals)
        if len(self.by_row) > max(_MOST_NUMBERS // self.count, self._least_rows):
            rows = np.array(list(self.by_row))
            third = len(rows) // 3
            best = rows[np.lexsort((f[rows], h[rows]))[:third]]
            self.by_row = {k: self.by_row[k] for k in np.union1d(best, rows[-third:]).tolist()}

    def known(self, rows: Indices) -> Mask:
        return np.array([row in self.by_row for row in rows.tolist()], dtype=bool)

    def of(self, rows: Indices) -> Floats:
        """(len(rows), count), for rows that are `known`."""
        return np.array([self.by_row[row] for row in rows.tolist()]).reshape(len(rows), self.count)

    def at(self, row: int | None) -> Floats:
        """A copy of a row's residuals, or NaN in their place."""
        return self.by_row[row].copy() if row in self.by_row else np.full(self.count, np.nan)
