"""The points of a poll, and the order in which to try them."""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import Poll, Search, State

Order = Callable[[State, Floats], Indices]

#: Some of the points for idle workers are not new, so this many are drawn.
_EXTRA_POINTS = 8


class Polling:
    """Ordered by the user's surrogate, else the search's model, else the last success."""

    def __init__(self, state: State, poll: Poll, search: Search, order: Order | None) -> None:
        self._state, self._poll, self._search, self._order = state, poll, search, order
        self.last_move: Floats | None = None

    def groups(self) -> list[Floats]:
        """Around the main incumbent, by other labels, and around the other incumbent."""
        state = self._state
        steps = self._poll.directions(state, self._rank_steps) * ~state.space.unordered
        points = state.mesh.step(state.x, steps)
        order = self._rank(points)
        labels = [self._other_labels()] if state.space.any_unordered else []
        others = state.history.X[state.barrier.centres[1:]]
        pairs = [state.mesh.step(x, np.outer([1, -1], steps[order[0]])) for x in others]
        return [points[order], *labels, *pairs]

    def extra(self, centre: Floats) -> Floats:
        """More points in the frame, for workers that would stand idle."""
        space, mesh = self._state.space, self._state.mesh
        steps = np.rint(self._state.rng.uniform(-1, 1, (_EXTRA_POINTS, space.n)) * mesh.reach)
        return np.vstack([mesh.step(centre, steps * ~space.unordered), space.relabelled(centre)])

    def _other_labels(self) -> Floats:
        """Some of the incumbent's neighbours by label. Convergence waits for all of them."""
        state = self._state
        points = state.rng.permutation(state.space.relabelled(state.x))
        points = points[[state.is_new(x) for x in points]]
        return points[self._rank(points)[: state.space.n]] if len(points) else points

    def _rank_steps(self, steps: Floats) -> Indices:
        return self._rank(self._state.mesh.step(self._state.x, steps))

    def _rank(self, points: Floats) -> Indices:
        state = self._state
        points = state.within(points)
        if self._order is not None:
            return self._order(state, points)
        order = self._search.rank(state, points)
        if order is not None:
            return order
        if self.last_move is None:
            return np.arange(len(points))
        offsets = state.space.offsets(points, state.x) / state.mesh.frame
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-300
        return np.argsort(offsets @ (self.last_move / state.mesh.frame) / -lengths, kind="stable")
