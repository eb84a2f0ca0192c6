"""A test, for three evaluations, of whether the function has other basins.

Along a ray from a minimum, a convex function rises at least in proportion to the distance. So the
rises r(t), r(2t), r(4t) with r(2t) < 1.8 r(t) or r(4t) < 1.8 r(2t) betray ripples or a well.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.search.common.staged import StagedTask
from madsfw.search.common.task import TaskStatus

#: A little under 2, since the incumbent is not quite the minimum.
_LEAST_GROWTH = 1.8
#: t along each variable, in units, for the first tests. The width of a ripple is not known.
LENGTHS = (0.2, 0.5, 0.07)


class ConvexityTest(StagedTask):
    """It ends as ``NONSMOOTH`` if it has found such a sign. ``length`` is t, (n,)."""

    step = Step.CONVEXITY

    def __init__(self, state: State, length: Floats) -> None:
        super().__init__(self._ray)
        self._centre, self._length = state.centre, length

    def _ray(self, state: State, rows: list[int]) -> Floats:
        space, x, rng = state.space, state.x, state.rng
        ray = 4 * self._length * ~space.granular
        ray = ray * rng.choice([-1, 1], space.n) * rng.uniform(0.5, 1.5, space.n)
        # The ray must not bend at a bound.
        up, down = space.upper - x, space.lower - x
        ray = np.clip(np.where((ray < down) | (ray > up), -ray, ray), down, up)
        if state.known is not None:
            ray = state.project(x + ray) - x
        self.stage = self._verdict
        return state.project(x + np.outer([1 / 4, 1 / 2, 1], ray))

    def _verdict(self, state: State, rows: list[int]) -> TaskStatus:
        rise = state.history.f[rows] - state.history.f[self._centre]
        concave = (rise[:-1] > 0) & (rise[1:] < _LEAST_GROWTH * rise[:-1])
        return TaskStatus.NONSMOOTH if concave.any() else TaskStatus.STALLED
