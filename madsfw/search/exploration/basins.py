"""The basins that the local runs have found, and the choice of the next start.

A start is the sampled point of least merit among those that lie *apart*: far from every better
point, and from where runs began and ended (nearest-better clustering; Preuss, 2010). How far is
drawn anew each time, since far starts suit separate wells and near ones suit ripples on a slope.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import MODEL_POINTS
from madsfw.search.common.known import MOST_TESTED
from madsfw.search.exploration.acquisition import Acquisition
from madsfw.search.exploration.archive import Archive, squared_distances
from madsfw.search.exploration.sampler import Sampler

#: A start lies apart by a share, drawn from this range, of the most that any point does.
_FAR = (0.1, 0.7)


class Basins:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        #: The rows at which runs began and ended.
        self.visited: list[int] = []

    def note(self, state: State, start: int) -> None:
        """A run from the row ``start`` has ended at the incumbent."""
        # The oldest are forgotten, so that the cost does not grow.
        self.visited = [*self.visited[-MODEL_POINTS:], start, state.centre]

    def next_start(self, state: State, sampler: Sampler, sampled: set[int]) -> Floats | None:
        """One of the ``sampled`` rows, or a new point; ``None`` if a discrete space has none."""
        history, archive = state.history, self._archive
        rows = archive.overview(state)
        acquisition = sampler.acquisition(state, rows, history.X[history.best], archive.unit)
        apart = self._apart(state, acquisition) * [row in sampled for row in rows.tolist()]
        if not apart.any():
            return self._emptiest(state)
        eligible = apart >= state.rng.uniform(*_FAR) * apart.max()
        return history.X[rows[np.where(eligible, acquisition.merits, np.inf).argmin()]]

    def _emptiest(self, state: State) -> Floats | None:
        """Of some random points, the farthest from known ones. With many it would be a corner."""
        history, archive = state.history, self._archive
        best, known = history.X[history.best], history.X[archive.rows]
        points = state.space.snap(archive.draw(state.rng, best, MOST_TESTED))
        points = state.spread(points, *archive.box(best))
        room = np.array([archive.distances(known, x).min() for x in points])
        return next((x for x in points[np.argsort(-room)] if state.is_new(x)), None)

    def _apart(self, state: State, acquisition: Acquisition) -> Floats:
        known, merits, n = acquisition.known, acquisition.merits, state.space.n
        to_better = np.where(merits < merits[:, None], squared_distances(known, known), np.inf)
        to_visited = squared_distances(known, acquisition.steps(state.history.X[self.visited]))
        apart = np.sqrt(np.hstack([to_better, to_visited]).min(axis=1) / n)
        return apart * (~np.isin(acquisition.rows, self.visited) & np.isfinite(merits))
