"""Chooses other labels for a short local run.

A label that loses at the best point may win at its own minimum, so it is not judged by that one
value: this is the extended poll of mixed-variable pattern search (Audet and Dennis, 2001). Of the
combinations that have had no run, the next has the point of least lower bound by
``categorical``. The best labels' neighbours are always among the candidates.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.exploration import candidates
from madsfw.search.exploration.archive import Archive, best_first
from madsfw.search.exploration.categorical import by_lower_bound


class ExtendedPoll:
    def __init__(self) -> None:
        self._visited: set[bytes] = set()

    def note(self, state: State) -> None:
        """A local run has ended at the incumbent."""
        self._visited.add(state.x[state.space.unordered].tobytes())

    def start(self, state: State, archive: Archive) -> Floats | None:
        """``None`` if every combination of labels that it considers has had a local run."""
        space, history = state.space, state.history
        if not space.any_unordered:
            return None
        rows = archive.overview(state)
        known = history.X[best_first(state, rows[history.ok[rows]])]
        good = known[: state.simplex]
        places = np.repeat(good, candidates.COUNT // len(good) + 1, axis=0)
        others = candidates.with_labels(state.rng, space, places, good)
        points = np.vstack([space.relabelled(history.X[history.best]), known, others])
        points = points[[x[space.unordered].tobytes() not in self._visited for x in points]]
        if not len(points):
            return None
        start: Floats = points[by_lower_bound(state, archive, points)[0]]
        self._visited.add(start[space.unordered].tobytes())
        return start
