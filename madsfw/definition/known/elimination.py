"""Removes linear equalities: some variables become functions of the others.

Gauss-Jordan elimination with complete pivoting turns E x = e into T E x = T e, in which the columns
of the *dependent* variables form the identity and redundant rows are gone. The others keep their
bounds, units and granularity, which a basis of the null space would mix.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.definition.known.polytope import Polytope

#: An entry below this share of the terms that made it has cancelled.
_CANCELLED = 1e-11


class Elimination:
    """Variables of a lower ``rank`` become dependent first.

    Among real ones the pivot is that with the largest effect over its range, so that its bounds
    seldom bind. Among granular ones it has the least effect per granularity, so that it stays
    whole.
    """

    def __init__(self, polytope: Polytope, rank: Indices) -> None:
        E, width, granularity = polytope.E, polytope.upper - polytope.lower, polytope.granularity
        self._E, self._e = E, polytope.e
        widest = 2 * width.max(where=np.isfinite(width), initial=1.0)
        T, unused = np.eye(len(E)), np.ones(len(E), dtype=bool)
        pivots: dict[int, int] = {}
        while (reduced := self._reduced(T) * (width > 0) * unused[:, None]).any():
            present = reduced != 0
            present &= rank == rank[present.any(axis=0)].min()
            effects = np.abs(reduced) * np.where(
                granularity > 0, granularity, np.minimum(width, widest)
            )
            merits = np.where(granularity > 0, -effects, effects)
            # Of equals the last variable is taken, as one would by hand.
            last = np.argmax(np.where(present, merits, -np.inf)[:, ::-1])
            row, column = int(last // len(width)), int(len(width) - 1 - last % len(width))
            T[row] /= reduced[row, column]
            T -= np.outer(self._reduced(T)[:, column] * (np.arange(len(E)) != row), T[row])
            pivots[column], unused[row] = row, False
        self.dependent = np.array(list(pivots), dtype=np.intp)
        self._T = T[list(pivots.values())]
        #: The change in every variable for a change in those that are not dependent, (D, D).
        self.basis = np.eye(len(width))
        self.basis[self.dependent] = -self._reduced(self._T)
        self.basis[:, self.dependent] = 0

    def solved(self, row: Floats) -> Floats:
        """A row with its dependent variables computed from the others."""
        row = row.copy()
        row[self.dependent] = 0
        # The second pass takes up the rounding of the first.
        for _ in range(2):
            row[self.dependent] += self._T @ (self._e - self._E @ row)
        return row

    def sizes(self, row: Floats) -> Floats:
        """For each dependent variable, the size of the terms that give it."""
        return np.abs(self._T) @ (np.abs(self._E) @ np.abs(row))

    def _reduced(self, T: Floats) -> Floats:
        reduced = T @ self._E
        return reduced * (np.abs(reduced) > _CANCELLED * (np.abs(T) @ np.abs(self._E)))
