"""The basins that the local runs have found, and the choice of the next start.

A start is the sampled point of least merit among those that lie *apart*: far from every better
point, and from where runs began and ended (nearest-better clustering; Preuss, 2010). Far starts
suit separate wells, and near ones suit ripples on a slope. The models favour the slopes of known
basins, so when starts keep leading back to those, the next goes where nothing is known.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import MODEL_POINTS
from madsfw.search.common.known import MOST_TESTED
from madsfw.search.exploration.acquisition import Acquisition
from madsfw.search.exploration.archive import Archive, squared_distances
from madsfw.search.exploration.sampler import Sampler

#: In units times √n: two ends this close are one optimum, and a near start lies twice as far apart.
SAME = 0.15
#: A far start lies apart by a share, drawn from this range, of the most that any point does.
_FAR = (0.2, 0.8)
#: A run has merged with a basin once it is within this share of that basin's known radius, up to a
#: limit, since a basin is no ball.
_CORE, _WIDEST_CORE = 0.4, 0.7


class Basins:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._starts: list[int] = []
        #: By the row at which a run ended, how far off a start has been that led there too.
        self._radii: dict[int, float] = {}
        #: The runs in a row that found nothing new.
        self._repeats = 0

    def has_ended_at(self, row: int | None) -> bool:
        return row in self._radii

    def merges(self, state: State, start: int) -> bool:
        """Whether the incumbent is in the basin of a better point, whose radius then grows."""
        history, rows = state.history, np.array(list(self._radii), dtype=np.intp)
        cores = np.clip(_CORE * np.array(list(self._radii.values())), SAME, _WIDEST_CORE)
        inside = self._archive.distances(history.X[rows], state.x) < cores
        inside &= (history.h[rows] == 0) & (history.f[rows] <= history.f[state.centre])
        if history.h[state.centre] > 0 or not inside.any():
            return False
        row = rows[inside.argmax()]
        reach = float(self._archive.distances(history.X[start], history.X[row]))
        self._radii[row] = max(self._radii[row], reach)
        return True

    def note(self, state: State, start: int, merged: bool) -> None:
        """A new run from the row ``start`` has ended at the incumbent."""
        known = state.history.X[list(self._radii)]
        again = merged or (self._archive.distances(known, state.x) < SAME).any()
        self._repeats = self._repeats + 1 if again else 0
        # The oldest are forgotten, so that the cost does not grow.
        self._starts = [*self._starts[-MODEL_POINTS:], start]
        self._radii = dict(list(self._radii.items())[-MODEL_POINTS:])
        self._radii.setdefault(state.centre, 0.0)

    def next_start(
        self, state: State, sampler: Sampler, sampled: set[int], near: bool
    ) -> Floats | None:
        """One of the ``sampled`` rows, or a new point; ``None`` if a discrete space has none."""
        if self._repeats > 1 and not near:
            return self._emptiest(state)
        history, archive = state.history, self._archive
        rows = archive.overview(state)
        acquisition = sampler.acquisition(state, rows, history.X[history.best], archive.unit)
        apart = self._apart(state, acquisition) * [row in sampled for row in rows.tolist()]
        if not apart.any():
            return self._emptiest(state)
        least = state.rng.uniform(*_FAR) * apart.max()
        eligible = apart >= (min(least, 2 * SAME) if near else least)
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
        visited = [*self._radii, *self._starts]
        to_better = np.where(merits < merits[:, None], squared_distances(known, known), np.inf)
        to_visited = squared_distances(known, acquisition.steps(state.history.X[visited]))
        apart = np.sqrt(np.hstack([to_better, to_visited]).min(axis=1) / n)
        inside = to_visited[:, : len(self._radii)] < n * np.square(list(self._radii.values()))
        # A point within the radius of a basin most likely leads back to it.
        apart[inside.any(axis=1)] /= 10
        return apart * (~np.isin(acquisition.rows, visited) & np.isfinite(merits))
