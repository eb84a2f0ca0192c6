"""Chooses other labels for a short local run.

A label that loses at the best point may win at its own minimum, so it is not judged by that one
value: this is the extended poll of mixed-variable pattern search (Audet and Dennis, 2001). Of the
combinations that have had no run, the next has the point of least lower bound by
``categorical``. The best labels' neighbours are always among the candidates. Once all have had a
run, those whose last run came before the best basin was found get another.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.exploration import candidates
from madsfw.search.exploration.archive import Archive, best_first
from madsfw.search.exploration.categorical import by_lower_bound


class ExtendedPoll:
    def __init__(self) -> None:
        #: How many basins have been the best; and by labels, that count at their last run.
        self._bests = 0
        self._visited: dict[bytes, int] = {}

    def note(self, state: State, new_best: bool) -> None:
        """A local run has ended at the incumbent."""
        self._bests += new_best
        self._visited[state.x[state.space.unordered].tobytes()] = self._bests

    def start(self, state: State, archive: Archive) -> Floats | None:
        """``None`` if every combination of labels that it considers has had a local run."""
        space, history = state.space, state.history
        if not space.any_unordered:
            return None
        rows = archive.overview(state)
        known = history.X[best_first(state, rows[history.ok[rows]])]
        good = known[: state.simplex]
        places = np.repeat(good, candidates.COUNT // len(good) + 1, axis=0)
        others = candidates.with_labels(state.rng, space, places, state.rng.permutation(places))
        points = np.vstack([space.relabelled(history.X[history.best]), known, others])
        last = np.array([self._visited.get(x[space.unordered].tobytes(), -1) for x in points])
        if last.min() == self._bests:
            return None
        points = points[last == last.min()]
        start: Floats = points[by_lower_bound(state, archive, points)[0]]
        self._visited[start[space.unordered].tobytes()] = self._bests
        return start
