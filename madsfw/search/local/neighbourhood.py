"""The evaluations around a centre, sorted by what a model can learn from them."""

import numpy as np
from numpy.typing import NDArray

from madsfw.mads.checks import Floats
from madsfw.mads.history import HUGE
from madsfw.mads.strategy import State
from madsfw.search.local.tune import P


def capacity(n: int) -> int:
    """How many points a fit takes: more than a quadratic needs, as long as that stays cheap."""
    return max(min(int(P("cap", 1.0) * (n + 1) * (n + 2)) + 4, P("capmax", 110)), 3 * n)


class Neighbourhood:
    """Steps from a centre, in units of ``scale``, with the outputs there."""

    def __init__(self, state: State, centre: int, scale: Floats, shape: Floats) -> None:
        history, n = state.history, state.space.n
        self.x, self.scale = history.X[centre], scale
        self.box = (state.space.lower - self.x) / scale, (state.space.upper - self.x) / scale
        rows = history.nearest(centre, scale, 2 * capacity(n), failed=True)
        steps = (history.X[rows] - self.x) / scale
        self.shape = shape
        self.lengths = self.length(steps)
        order = np.argsort(self.lengths, kind="stable")
        rows, steps, self.lengths = rows[order], steps[order], self.lengths[order]
        self.rows = rows
        Z, ok = history.Z[rows], history.ok[rows]
        #: The outputs that only say pass or fail.
        self.flags = _two_valued(Z[ok], n)
        self.flags[0] = False
        self.flags[1 + history.m - history.equalities :] = False
        ok = ok & (np.abs(Z[:, ~self.flags]) < HUGE).all(axis=1)
        #: Every step, and for each kind of verdict the steps that got one and which were bad.
        self.all_steps, self.failed = steps, ~ok
        self.verdicts = [(steps[ok], Z[ok, j] > 0) for j in np.flatnonzero(self.flags)]

        usable = np.flatnonzero(ok & (self.lengths > 0))[: capacity(n)]
        self.steps = steps[usable]
        self.values = np.where(self.flags, -1.0, np.clip(history.Z[centre], -HUGE, HUGE))
        self.changes = np.where(self.flags, 0.0, Z[usable] - self.values)
        self.equality = np.arange(1 + history.m) > history.m - history.equalities

    def point(self, step: Floats) -> Floats:
        """The point at ``step``, exactly on a bound that the step reaches."""
        overshoot = 1e-12 * ((step >= self.box[1]) * 1.0 - (step <= self.box[0]))
        return self.x + (step * (1 + 1e-12 * (overshoot != 0)) + overshoot) * self.scale

    def length(self, steps: Floats) -> Floats:
        shaped = steps @ self.shape
        return np.sqrt((shaped * shaped).sum(axis=-1))

    def step(self, point: Floats) -> Floats:
        return (point - self.x) / self.scale


def _two_valued(Z: Floats, n: int) -> NDArray[np.bool_]:
    low, high = Z.min(axis=0), Z.max(axis=0)
    two = (low <= 0) & (high > 0) & ((low == Z) | (high == Z)).all(axis=0)
    # The first points differ in one variable each, so a smooth output can show two values too.
    return two & ((len(Z) > n + 3) | ((low == 0) & (high == 1)) | (high >= HUGE))
