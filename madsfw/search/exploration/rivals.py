"""Chooses other labels for a short descent.

A label that loses at the best point may win at its own minimum, so it is not judged by that one
value: this is the extended poll of mixed-variable pattern search (Audet and Dennis, 2001). Of the
combinations that have had no descent, the next is the one with the most hopeful point by
``categorical``. The best labels' neighbours are always among the candidates.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.exploration import candidates
from madsfw.search.exploration.archive import Archive, best_first
from madsfw.search.exploration.categorical import CategoricalKernel

#: The good points from which a descent may start, with their own labels or others.
_GOOD_POINTS = 10
#: So many descents in a row find nothing better before sampling gets a turn, and one
#: fewer from then on.
_IN_A_ROW = 3


class Rivals:
    def __init__(self) -> None:
        self._visited: set[bytes] = set()
        self._in_a_row = 0

    def note(self, state: State, is_best: bool) -> None:
        """A descent has ended at the incumbent."""
        self._visited.add(state.x[state.space.unordered].tobytes())
        self._in_a_row *= not is_best

    def next_start(self, state: State, archive: Archive) -> Floats | None:
        """``None`` if sampling should have a turn, or no hopeful combination is left."""
        space, history = state.space, state.history
        if not space.any_unordered or self._in_a_row >= _IN_A_ROW:
            self._in_a_row = 1
            return None
        rows = archive.overview(state)
        known = history.X[best_first(state, rows[history.ok[rows]])]
        good = known[:_GOOD_POINTS]
        places = np.repeat(good, candidates.count(space.n) // len(good), axis=0)
        others = candidates.with_labels(state.rng, space, places, good)
        points = np.vstack([space.relabelled(history.X[history.best]), known, others])
        points = points[[x[space.unordered].tobytes() not in self._visited for x in points]]
        if not len(points):
            return None
        start: Floats = points[
            CategoricalKernel(state, rows, archive.unit).lower_bounds(points).argmin()
        ]
        self._visited.add(start[space.unordered].tobytes())
        self._in_a_row += 1
        return start
