"""Tries the incumbent's discrete neighbours, early and then ever more seldom.

A *scan* changes one variable at a time: a choice to another label, or a granular variable that the
descent has stopped moving by its granularity. The first scan tries every label, and later ones the
most hopeful by ``categorical``. If several changes did better, their combination comes last.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.registry import register
from madsfw.search.common.constants import max_rounds
from madsfw.search.common.supervisor import Supervisor
from madsfw.search.exploration.archive import Archive, standing
from madsfw.search.exploration.categorical import CategoricalKernel

#: In groups: the wait after a scan that found a better point, and the labels of a later scan.
_WAIT, _LATER_LABELS = 2.0, 0.7
_LEAST_LABELS = 2
#: The wait grows by this factor after a scan that found none.
_BACK_OFF = 2.0
#: A neighbour is worth trying again once the incumbent has moved this many units, times √n.
_MOVED = 0.1
#: In groups, how far back a neighbour is looked for.
_MEMORY = 100


@register("search", "discrete")
class DiscreteSearch(Supervisor):
    """Polls other labels and the neighbours of integers, the most hopeful first."""

    def __init__(self) -> None:
        self._archive: Archive | None = None
        #: The row around which the last scan was made, and its points while it lasts.
        self._base: int | None = None
        self._points: list[Floats] = []
        self._combined = False
        #: Where the labels were last tried.
        self._labels_at: Floats | None = None
        self._wait, self._next = _WAIT, 0.0

    def rounds(self, state: State) -> int:
        return max_rounds(state.space.n) * state.space.any_granular

    def rank(self, state: State, points: Floats) -> Indices | None:
        if state.space.same_labels(points, state.x).all():
            return None
        archive = self._updated_archive(state)
        with single_thread():
            lower_bounds = CategoricalKernel(
                state, archive.overview(state), archive.unit
            ).lower_bounds(points)
        return np.argsort(lower_bounds, kind="stable")

    def supervise(self, state: State, count: int, critical: bool) -> Proposal | None:
        if not self._points and self._is_due(state, critical):
            steps = [] if self._base is None else self._by_granularity(state, critical)
            points = np.reshape([*self._by_label(state), *steps], (-1, state.space.n))
            self._points, self._combined = list(state.within(points)), False
            self._next = len(state.history) + _WAIT * state.simplex * (self._base is None)
            self._base = state.centre
        while self._points:
            if new := [x for x in self._points if state.is_new(x)]:
                return Proposal(new[:count], Step.DISCRETE, projected=True)
            if any(x.tobytes() in state.pending for x in self._points):
                return None
            self._go_on(state)
        return None

    def _is_due(self, state: State, critical: bool) -> bool:
        if self._base is None:
            return True
        # A descent that is behind would only be pulled back to the best one's labels.
        ahead = state.centre == state.history.best != self._base
        return ahead and (critical or len(state.history) >= self._next)

    def _by_label(self, state: State) -> list[Floats]:
        space, last = state.space, self._labels_at
        if not space.any_unordered:
            return []
        if last is not None and self._updated_archive(state).distances(last, state.x) <= _MOVED:
            return []
        points, self._labels_at = state.rng.permutation(space.relabelled(state.x)), state.x
        if last is not None:
            most = max(int(_LATER_LABELS * (space.n + 1)), _LEAST_LABELS)
            points = points[self.rank(state, points)][:most]
        return list(points)

    def _by_granularity(self, state: State, critical: bool) -> list[Floats]:
        space, x, group = state.space, state.x, state.space.n + 1
        archive, known = self._updated_archive(state), state.history.X[-_MEMORY * group :]
        stopped = critical | (known[-group:] == x).all(axis=0)
        moves = np.diag(space.granularity)[stopped & space.granular & ~space.unordered]

        def tried(point: Floats) -> bool:
            alike = known[(known == point)[:, space.granular].all(axis=1)]
            return bool((archive.distances(alike, point) < _MOVED).any())

        return [point for point in space.snap(x + np.vstack([moves, -moves])) if not tried(point)]

    def _go_on(self, state: State) -> None:
        """All the points are in: try the combination of the best, or end the scan."""
        history, base = state.history, self._base
        assert base is not None
        rows = [row for x in self._points if (row := history.find(x)) is not None]
        better = [row for row in rows if standing(state, row) < standing(state, base)]
        if self._combined:
            self._wait = _WAIT if better else _BACK_OFF * self._wait
            self._points, self._next = [], len(history) + self._wait * state.simplex
            return
        combined = history.X[base].copy()
        for row in sorted(better, key=lambda row: standing(state, row), reverse=True):
            changed = history.X[row] != history.X[base]
            combined[changed] = history.X[row][changed]
        self._points, self._combined = [*self._points, state.within(combined)], True

    def _updated_archive(self, state: State) -> Archive:
        self._archive = self._archive or Archive(state)
        self._archive.update(state)
        return self._archive
