"""The first sample set of a run with many variables: a step along each axis.

While some slope has no data at all, ``geometry`` chooses these very steps, but by a fit and a
measure of poisedness that cost n³ operations a point. Here a point costs n. As there, a step has
the length Δ, or the variable's granularity, and those with the most room to a bound come first.
Whatever is missing once the run has n + 1 values, as after a failure, is left to ``geometry``.
"""

from collections import deque

import numpy as np
from scipy.linalg import orth

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import limits_around
from madsfw.search.quadratic.region import TrustRegion

#: With fewer variables the models are cheap, and steer even the initial radii away from failures.
_LEAST_VARIABLES = 50
#: An axis whose projection on the earlier steps has this squared length lies in their span.
_SPANNED = 0.9


class Opening:
    """The steps that are still to be taken, each as its axis and its sign."""

    def __init__(self, state: State, region: TrustRegion) -> None:
        self._region = region
        self._steps: deque[tuple[int, int]] = deque()
        n, history = state.space.n, state.history
        if n < _LEAST_VARIABLES or _missing(state) <= 0:
            return
        x = history.X[region.centre]
        spanned = orth((state.space.offsets(history.X[history.ok], x) / region.metric.scale).T)
        #: The axes that need no step, at first since earlier points span them.
        self._done = np.square(spanned).sum(axis=1) > _SPANNED
        lower, upper = limits_around(state.space, x)
        room = np.concatenate([upper - x, x - lower]) / np.tile(region.metric.scale, 2)
        order = np.argsort(-room, kind="stable")
        self._steps.extend((k % n, 1 if k < n else -1) for k in order[room[order] > 0].tolist())

    def points(self, state: State, count: int) -> list[Floats]:
        """Up to ``count`` new points; none once the opening is over."""
        if not self._steps:
            return []
        if (missing := _missing(state)) <= 0:
            self._steps.clear()
        points: list[Floats] = []
        while self._steps and len(points) < min(count, missing):
            axis, sign = self._steps.popleft()
            if not self._done[axis] and (x := self._point(state, axis, sign)) is not None:
                self._done[axis] = True
                points.append(x)
        return points

    def _point(self, state: State, axis: int, sign: int) -> Floats | None:
        """``None`` if it is not new, or a known constraint is in the way."""
        region, space = self._region, state.space
        metric, x = region.metric, state.history.X[region.centre].copy()
        length = region.radius * metric.scale[axis] / np.sqrt(metric.matrix[axis, axis])
        lower, upper = limits_around(space, x)
        x[axis] += sign * max(length, space.granularity[axis])
        x = np.clip(x, lower, upper)
        if not space.allows(space.snap(x)):
            return None
        x = state.project(x)
        return x if state.is_new(x) else None


def _missing(state: State) -> int:
    """How many more values a linear model needs, at the least."""
    return state.space.n + 1 - int(state.history.ok.sum()) - len(state.pending)
