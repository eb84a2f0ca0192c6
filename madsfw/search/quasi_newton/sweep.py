"""Block coordinate descent: slopes along a few variables, a step in those, and on to the next few.

A block's step is −ω g_i / (L w_i), for the slopes g, the preconditioner w of the Hessian's
diagonal, and the curvature L that the last blocks' steps found. Where variables interact, L is well
below the curvature along the whole gradient, and each block sees what the earlier ones did. So a
sweep gains more than a step along the gradient, for a few more evaluations.
"""

from collections import deque

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.moves import moved, no_points, steps_between
from madsfw.search.common.rounding import difference_steps
from madsfw.search.common.staged import usable
from madsfw.search.quasi_newton.differences import Probes

#: ω. Somewhat short steps leave a displacement that is a better direction for the subspace.
_RELAXATION = 0.8
#: The limit on the factor by which a step corrects L, and the power of it that the next block
#: keeps.
_MOST_FACTOR, _KEPT = 4.5, 0.3
#: A step is taken again if its L was off by more than this factor, up to so many steps in all.
_OFF, _MOST_STEPS = 2.5, 3


def blocks_of(state: State) -> list[Indices]:
    """The real variables, in blocks of about √n."""
    variables = np.flatnonzero(~state.space.granular)
    return np.array_split(variables, int(np.sqrt(len(variables))))


class Sweep:
    """One pass, with differences of length ``step``. It updates ``centre`` and ``curvature``."""

    def __init__(
        self, state: State, centre: int, step: float, shape: Floats, curvature: float
    ) -> None:
        self.centre, self.curvature = centre, curvature
        self._blocks, self._step, self._preconditioner = deque(blocks_of(state)), step, shape
        self._stage = self._probe

    def wanted(self, state: State, rows: list[int]) -> Floats:
        return self._stage(state, rows)

    def _probe(self, state: State, rows: list[int]) -> Floats:
        if not self._blocks:
            return no_points(state)
        x, block = state.history.X[self.centre], self._blocks.popleft()
        lengths = difference_steps(state, x, self._step)
        moves = (block[:, None] == np.arange(len(x))) * lengths
        self._probes, self._stage = Probes(self.centre, moves), self._after_probes
        return self._after_probes(state, [])

    def _after_probes(self, state: State, rows: list[int]) -> Floats:
        if len(wanted := self._probes.wanted(state, rows)):
            return wanted
        # A variable whose probes all fail stays where it is.
        f, found = state.history.f, self._probes.rows[self._probes.rows >= 0]
        moves = steps_between(state, self.centre, found)
        self._slopes = (f[found] - f[self.centre]) / np.square(moves).sum(axis=1) @ moves
        self._own_curvature, self._best, self._steps = self.curvature, self.centre, 0
        return self._take_step(state)

    def _take_step(self, state: State) -> Floats:
        self._steps, self._stage = self._steps + 1, self._after_step
        step = -_RELAXATION * self._slopes / (self._own_curvature * self._preconditioner)
        return moved(state, self.centre, step)

    def _after_step(self, state: State, rows: list[int]) -> Floats:
        f, row = state.history.f, rows[0]
        if row == self.centre:
            return self._end_block(state)
        if usable(state, rows):
            self._best = min(self._best, row, key=f.__getitem__)
            d = steps_between(state, self.centre, row)
            found = 2 * (f[row] - f[self.centre] - self._slopes @ d) / (self._preconditioner @ d**2)
            factor = float(np.clip(found / self._own_curvature, 1 / _MOST_FACTOR, _MOST_FACTOR))
            self.curvature *= (self._own_curvature * factor / self.curvature) ** _KEPT
        else:
            factor = _OFF
        self._own_curvature *= factor
        if self._steps < _MOST_STEPS and not 1 / _OFF < factor < _OFF:
            return self._take_step(state)
        return self._end_block(state)

    def _end_block(self, state: State) -> Floats:
        self.centre = self._best
        return self._probe(state, [])
