"""A descent by sweeps, each followed by a step in the subspace of the last few.

Quasi-Newton steps converge slowly until they have the curvature, after up to n gradients, and then
at once. So the sweeps end when, at their present rate, n more would not gain six digits.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.moves import no_points
from madsfw.search.common.reductions import negligible_reduction
from madsfw.search.quasi_newton.subspace import SubspaceStep
from madsfw.search.quasi_newton.sweep import Sweep

#: The dimension of the subspace, whose step costs 10 evaluations.
_DIRECTIONS = 3
#: The rate compares the gain of so many sweeps with that of as many before.
_WINDOW, _DIGITS = 4, 6


class Sweeping:
    def __init__(self, centre: int, step: float, shape: Floats, curvature: float) -> None:
        self._step, self._preconditioner, self._curvature = step, shape, curvature
        #: The rows at which the sweeps began.
        self._starts = [centre]
        self._part: Sweep | SubspaceStep | None = None

    @property
    def centre(self) -> int:
        return self._starts[-1]

    def wanted(self, state: State, rows: list[int]) -> Floats:
        part, X = self._part, state.history.X
        if not state.space.same_labels(state.x, X[self.centre]):
            return no_points(state)
        if part is not None and len(points := part.wanted(state, rows)):
            return points
        if isinstance(part, Sweep):
            self._curvature = part.curvature
            self._part = SubspaceStep(state, part.centre, self._starts[-_DIRECTIONS:])
            return self.wanted(state, [])
        if part is not None:
            self._starts.append(part.centre)
            if self._is_slow(state):
                return no_points(state)
        self._part = Sweep(state, self.centre, self._step, self._preconditioner, self._curvature)
        return self.wanted(state, [])

    def _is_slow(self, state: State) -> bool:
        f = state.history.f[self._starts]
        gains = -np.diff(f)
        if gains[-1] <= negligible_reduction(state.history, self.centre, f[0]):
            return True
        if len(gains) < 2 * _WINDOW:
            return False
        earlier, later = gains[-2 * _WINDOW :].reshape(2, _WINDOW).sum(axis=1)
        return bool(later > earlier * 0.1 ** (_DIGITS * _WINDOW / state.space.n))
