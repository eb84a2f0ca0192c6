"""The noise, as repeated evaluations of one point show it."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.answer import ACCURACY
from madsfw.mads.history import History
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.noise.signs import apparent_deviation

#: The noise may vary over the domain, so only the latest points count, up to so many degrees of
#: freedom.
_ENOUGH = 4


class Repeats:
    def __init__(self) -> None:
        #: By the first row of a point, the rows that have values; the last repeated comes last.
        self._rows: dict[int, list[int]] = {}
        self._seen = 0
        #: The standard deviation of each output, 0 for an exact one; ``None`` before any repeat.
        self.deviations: Floats | None = None
        #: Whether repeats agree although close points do not, as with a fixed seed.
        self.deterministic = False

    def look_for_deterministic_noise(self, state: State) -> None:
        if self.deviations is not None and (self.deterministic or not self.deviations.any()):
            found = np.array([apparent_deviation(state, j) for j in range(len(self.deviations))])
            if found.any():
                self.deviations, self.deterministic = found, True

    def update(self, history: History) -> None:
        changed = False
        for row in range(self._seen, len(history)):
            first = history.find(history.X[row])
            if first is None or first == row or not history.ok[row]:
                continue
            rows = self._rows.pop(first, [first] * bool(history.ok[first]))
            self._rows[first], changed = [*rows, row], True
        self._seen = len(history)
        if changed and not self.deterministic:
            self._pool(history)

    def rows_of(self, history: History, row: int) -> list[int]:
        """All the rows of that row's point."""
        first = history.find(history.X[row])
        return [row] if first is None or self.deterministic else self._rows.get(first, [row])

    def _pool(self, history: History) -> None:
        squares, freedom = np.zeros(history.outputs.size), 0
        for rows in reversed(self._rows.values()):
            Z = history.Z[rows]
            if len(rows) > 1 and quantified(Z, history.outputs).all():
                varies = np.ptp(Z, axis=0) > ACCURACY * np.abs(Z[0])
                squares += np.square(Z - Z.mean(axis=0)).sum(axis=0) * varies
                freedom += len(rows) - 1
            if freedom >= _ENOUGH:
                break
        if freedom:
            self.deviations = np.sqrt(squares / freedom)
