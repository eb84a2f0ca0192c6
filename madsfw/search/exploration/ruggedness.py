"""Signs, during the first descent, that the function has other basins.

Until there is one, that descent goes on to its end, so a smooth problem pays next to nothing for
the global search.

- Along a ray from a minimum, a convex function rises at least in proportion to the distance. So the
  rises r(t), r(2t), r(4t) with r(2t) < 1.8 r(t) or r(4t) < 1.8 r(2t) betray ripples or a well.
  With constraints the objective need not be convex to have one minimum, so this test is not made;
  nor is it on the boundary of a known one, or in a fit, whose descent is too short to break off.
- Long jumps that keep beating the local search betray terraces.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.known import on_boundary
from madsfw.search.exploration.archive import Archive
from madsfw.search.exploration.course import Course

_MULTIPLES, _LEAST_GROWTH = np.array([1.0, 2.0, 4.0]), 1.8
#: t along each variable in successive tests, in units.
_LENGTHS = (0.2, 0.5, 0.07)
#: In groups, the age at the first test. Each later one waits until the age has doubled.
_FIRST_TEST = 3.0
#: The descent has slowed if this many groups give under this share of its gain.
_WINDOW, _SLOW = 1.5, 0.2
#: So many jumps, each with this share of the run's gain, after the descent has had these groups.
_LEAPS, _OF_GAIN, _HEAD_START = 2, 0.02, 4


class Ruggedness:
    def __init__(self) -> None:
        self.shown = False
        self._tests = self._leaps = 0
        self._next_test = _FIRST_TEST
        #: The row and the points of the test under way.
        self._ray: tuple[int, Floats] | None = None

    def note_move(self, state: State, course: Course) -> None:
        """The incumbent has changed."""
        history, (before, now) = state.history, course.rows[-2:]
        if history.origins[now].step == Step.ENSEMBLE and history.h[before] == 0:
            leap = history.f[before] - history.f[now] > _OF_GAIN * _whole_gain(state)
            self._leaps += bool(leap and course.age(state) > _HEAD_START)
            self.shown |= self._leaps >= _LEAPS

    def test(self, state: State, course: Course, archive: Archive) -> Proposal | None:
        """The points that a test of convexity still needs, if one is due."""
        history = state.history
        if self._ray is None:
            exempt = history.outputs.constraints or history.residuals is not None
            if self.shown or exempt or course.age(state) < self._next_test:
                return None
            if course.gain(state, _WINDOW) > _SLOW * _whole_gain(state) or on_boundary(state):
                return None
            self._ray = state.centre, self._draw_ray(state, archive)
            self._tests, self._next_test = self._tests + 1, 2 * course.age(state)
        centre, points = self._ray
        rows = [row for x in points if (row := history.find(x)) is not None]
        if len(rows) < len(points):
            new = [x for x in points if state.is_new(x)]
            return Proposal(new, Step.CONVEXITY, projected=True) if new else None
        self._ray, rise = None, history.f[rows] - history.f[centre]
        self.shown |= bool(((rise[:-1] > 0) & (rise[1:] < _LEAST_GROWTH * rise[:-1])).any())
        return None

    def _draw_ray(self, state: State, archive: Archive) -> Floats:
        space, x, rng = state.space, state.x, state.rng
        step = _LENGTHS[self._tests % len(_LENGTHS)] * archive.unit * ~space.granular
        step = step * rng.choice([-1, 1], space.n) * rng.uniform(0.5, 1.5, space.n)
        # The ray must not bend at a bound.
        up, down = (space.upper - x) / _MULTIPLES[-1], (space.lower - x) / _MULTIPLES[-1]
        step = np.clip(np.where((step < down) | (step > up), -step, step), down, up)
        if state.known is not None:
            step = (state.project(x + _MULTIPLES[-1] * step) - x) / _MULTIPLES[-1]
        return state.project(x + np.outer(_MULTIPLES, step))


def _whole_gain(state: State) -> float:
    history = state.history
    return float(history.f[history.answer.first_feasible] - history.f[history.best])
