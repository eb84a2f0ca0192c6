"""A descent by sweeps, each followed by a step in the subspace of the last few.

Quasi-Newton steps converge slowly until they have the curvature, after up to n gradients, and then
at once. So the sweeps end when, at their present rate, n more would not gain six digits.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.reductions import negligible_reduction
from madsfw.search.quasi_newton.subspace import SubspaceStep
from madsfw.search.quasi_newton.sweep import Sweep

#: The dimension of the subspace, whose step costs 10 evaluations.
_DIRECTIONS = 3
#: The rate compares the gain of so many sweeps with that of as many before.
_WINDOW, _DIGITS = 4, 6


class Sweeping:
    def __init__(
        self, centre: int, blocks: list[Indices], step: float, shape: Floats, curvature: float
    ) -> None:
        self._settings = blocks, step, shape
        self._sweep = Sweep(centre, *self._settings, curvature)
        self._subspace: SubspaceStep | None = None
        #: The rows at which the sweeps began.
        self._starts = [centre]

    @property
    def centre(self) -> int:
        return self._starts[-1]

    def wanted(self, state: State, rows: list[int]) -> Floats:
        """Take the rows of the last points; returns the next, or none at the end."""
        if self._subspace is None:
            if len(points := self._sweep.wanted(state, rows)):
                return points
            self._subspace = SubspaceStep(state, self._sweep.centre, self._starts[-_DIRECTIONS:])
            rows = []
        if len(points := self._subspace.wanted(state, rows)):
            return points
        self._starts.append(self._subspace.centre)
        if self._is_slow(state):
            return points
        self._sweep, self._subspace = (
            Sweep(self.centre, *self._settings, self._sweep.curvature),
            None,
        )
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
