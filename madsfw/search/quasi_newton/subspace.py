"""Newton's step in the span of the last sweeps' displacements.

Sweeps alone creep along a valley, as steps along the gradient do, and this cures it as conjugate
gradients would. For k orthogonal directions q_i, the values at x ± q_i and x + q_i + q_j give the
quadratic in their span.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import orth

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.moves import moved, no_points, room, steps_between
from madsfw.search.common.staged import usable

#: In lengths of the last displacement: each q_i, and the longest step along a principal direction.
_PROBE, _LONGEST = 0.1, 10.0
#: Displacements that differ by less than this share span one direction.
_DEPENDENT = 1e-6
#: The shares of the step that are tried, until one does better.
_SHARES = (1.0, 0.3)


class SubspaceStep:
    """From ``centre``, which it updates, in the span of the steps from the rows ``earlier``."""

    def __init__(self, state: State, centre: int, earlier: list[int]) -> None:
        self.centre = centre
        steps = steps_between(state, centre, earlier)
        length = _PROBE * np.linalg.norm(steps[-1])
        # A bound that bent a probe would spoil the differences.
        inside = np.abs(room(state, centre)).min(axis=0) > length
        self._basis = length * orth((steps * inside).T, rcond=_DEPENDENT).T
        self._trials: list[Floats] | None = None

    def wanted(self, state: State, rows: list[int]) -> Floats:
        Q, f = self._basis, state.history.f
        if not rows and len(Q):
            pairs = [first + second for first, second in combinations(Q, 2)]
            return moved(state, self.centre, np.array([*Q, *-Q, *pairs]))
        if rows and usable(state, rows):
            if self._trials is None:
                step = self._newton(f[rows] - f[self.centre])
                self._trials = [share * step for share in _SHARES]
            elif f[rows[0]] < f[self.centre]:
                self.centre, self._trials = rows[0], []
        return moved(state, self.centre, self._trials.pop(0)) if self._trials else no_points(state)

    def _newton(self, changes: Floats) -> Floats:
        k = len(self._basis)
        ahead, behind, pairs = np.split(changes, [k, 2 * k])
        H, (i, j) = np.diag(ahead + behind), np.triu_indices(k, 1)
        H[i, j] = H[j, i] = pairs - ahead[i] - ahead[j]
        curvatures, axes = np.linalg.eigh(H)
        slopes = axes.T @ (ahead - behind) / 2
        least = np.abs(slopes) * _PROBE / _LONGEST + TINY
        return -(axes @ (slopes / np.maximum(np.abs(curvatures), least))) @ self._basis
