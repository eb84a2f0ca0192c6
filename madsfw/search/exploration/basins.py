"""The basins that the local runs have found, and the choice of the next start.

A start is the sampled point of least merit among those that lie *apart*: far from every better
point, and from where runs began and ended (nearest-better clustering; Preuss, 2010). How far is
drawn anew each time, since far starts suit separate wells and near ones suit ripples on a slope.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import MODEL_POINTS
from madsfw.search.exploration.archive import Archive, squared_distances
from madsfw.search.exploration.candidates import far_apart
from madsfw.search.exploration.training import TrainingSet

#: A start lies apart by a share, drawn from this range, of the most that any point does.
_FAR = (0.1, 0.7)


class Basins:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        #: The rows at which runs began and ended.
        self.visited: list[int] = []
        #: The rows to which no descent has led, among which new starts are chosen.
        self.sampled: set[int] = set()

    def note(self, *rows: int) -> None:
        # The oldest are forgotten, so that the cost does not grow.
        self.visited = [*self.visited[-MODEL_POINTS:], *rows]

    def next_start(self, state: State) -> Floats | None:
        """One of the ``sampled`` rows, or a new point; ``None`` if a discrete space has none."""
        history, archive = state.history, self._archive
        if (row := self.next_row(state, [])) is not None:
            return history.X[row]
        box = archive.box(history.X[history.best])
        return next(iter(far_apart(state, archive, box, history.X[archive.rows], 1)), None)

    def next_row(self, state: State, under_way: list[int]) -> int | None:
        """It also lies apart from the centres of the descents ``under_way``."""
        history, archive = state.history, self._archive
        rows = archive.overview(state)
        data = TrainingSet(state, rows, history.X[history.best], archive.unit)
        apart = self._apart(state, data, self.visited + under_way) * [
            row in self.sampled for row in rows.tolist()
        ]
        if not apart.any():
            return None
        eligible = apart >= state.rng.uniform(*_FAR) * apart.max()
        return int(rows[np.where(eligible, data.merits, np.inf).argmin()])

    def _apart(self, state: State, data: TrainingSet, visited: list[int]) -> Floats:
        known, merits, n = data.known, data.merits, state.space.n
        to_better = np.where(merits < merits[:, None], squared_distances(known, known), np.inf)
        to_visited = squared_distances(known, data.steps(state.history.X[visited]))
        apart = np.sqrt(np.hstack([to_better, to_visited]).min(axis=1) / n)
        return apart * (~np.isin(data.rows, visited) & np.isfinite(merits))
