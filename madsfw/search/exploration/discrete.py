"""Polls a point's discrete neighbours, following CatMADS in outline.

It has three rounds: other labels, ordered variables one step up, and the same one step down. Labels
that were never tried come first, up to 2(n + 1) of them, and then those with the least lower bounds
by ``categorical``. After each round, all the changes that did better are made together, and their
steps are doubled for as long as that does better still. So a design whose sizes are all too small
becomes feasible in little more than n calls. The poll ends as soon as it has reached feasibility.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.search.common.staged import StagedTask
from madsfw.search.common.task import TaskStatus
from madsfw.search.exploration.archive import RESOLUTION, Archive
from madsfw.search.exploration.categorical import by_lower_bound


class DiscretePoll(StagedTask):
    """It moves its ``centre``. Of the ordered granular variables, it steps those in ``stepped``."""

    step = Step.DISCRETE

    def __init__(self, state: State, archive: Archive, centre: int, stepped: Mask) -> None:
        super().__init__(self._next_round)
        space = state.space
        self._archive, self.centre = archive, centre
        self._seeks_feasibility = state.history.h[centre] > 0
        ups = np.diag(space.granularity)[stepped & space.granular & ~space.unordered]
        #: The steps of each round that is to come; ``None`` for the labels.
        self._rounds: list[Floats | None] = [None, ups, -ups]

    def _next_round(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if not self._rounds or (self._seeks_feasibility and not state.history.h[self.centre]):
            return TaskStatus.STALLED
        x, steps, self.stage = state.history.X[self.centre], self._rounds.pop(0), self._combine
        if steps is None:
            return state.within(self._relabelled(state, x), x)
        return state.within(self._new(state, state.space.snap(x + steps)), x)

    def _relabelled(self, state: State, x: Floats) -> Floats:
        order = state.rng.permutation(len(points := state.space.relabelled(x)))
        points, untried = points[order], untried_labels(state, x)[order]
        chosen, others = points[untried][: 2 * state.simplex], self._new(state, points[~untried])
        if len(others) and (room := state.simplex // 2 + 1 - len(chosen)) > 0:
            return np.vstack([chosen, others[by_lower_bound(state, self._archive, others)[:room]]])
        return chosen

    def _combine(self, state: State, rows: list[int]) -> Floats:
        X, f, h, centre = state.history.X, state.history.f, state.history.h, self.centre
        self._base, self._move = X[centre], np.zeros(state.space.n)
        for row in sorted(rows, key=state.history.standing, reverse=True):
            # A change that only lowers f would lead away from feasibility once it is doubled.
            if h[row] < h[centre] or (h[row] == h[centre] == 0 and f[row] < f[centre]):
                self._move = np.where(X[row] != self._base, X[row] - self._base, self._move)
                self.centre = row
        self.stage = self._extend
        return state.within(state.space.snap(self._base + self._move)[None], self._base)

    def _extend(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        (row,), space = rows, state.space
        if state.history.standing(row) > state.history.standing(self.centre):
            return self._next_round(state, [])
        self.centre, self._move = row, np.where(space.unordered, 1, 2) * self._move
        x = state.within(space.snap(self._base + self._move), self._base)
        done = self._seeks_feasibility and not state.history.h[row]
        return x[None] if state.is_new(x) and not done else self._next_round(state, [])

    def _new(self, state: State, points: Floats) -> Floats:
        """Those whose discrete values have not been tried at about the same real ones."""
        granular, X = state.space.granular, state.history.X
        here = X[self.centre]
        near = X[self._archive.distances(np.where(granular, here, X), here) < RESOLUTION]
        tried = {x.tobytes() for x in near[:, granular]}
        points = points[[x[granular].tobytes() not in tried for x in points]]
        return points[state.may_win(points) | (not granular.all())]


def untried_labels(state: State, x: Floats) -> Mask:
    """For each point of ``space.relabelled(x)``, whether its new label was never tried."""
    points, X = state.space.relabelled(x), state.history.X
    tried = {
        (i, label) for i in np.flatnonzero(state.space.unordered) for label in np.unique(X[:, i])
    }
    changed = ((points != x) & ~state.space.absent(points)).argmax(axis=1)
    return np.array([(i, points[k, i]) not in tried for k, i in enumerate(changed)], dtype=bool)
