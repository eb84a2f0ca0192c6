"""The evaluations around a centre, sorted by what a model can learn from them."""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.outcome import HUGE
from madsfw.mads.strategy import State
from madsfw.search.common.metric import Metric

_AFFORDABLE = 110


def _capacity(n: int) -> int:
    """How many points a fit takes: twice what a quadratic needs, as long as that stays cheap."""
    return max(min((n + 1) * (n + 2) + 4, _AFFORDABLE), 3 * n)


class Neighbourhood:
    """Steps from a centre, closest first, with the outputs there."""

    def __init__(self, state: State, centre: int, metric: Metric) -> None:
        history, n = state.history, state.space.n
        self.centre, self.x, self.metric = centre, history.X[centre], metric
        self._bounds = state.space.lower, state.space.upper
        self.box = self.step(self._bounds[0]), self.step(self._bounds[1])
        rows = history.nearest(centre, metric.scale, 2 * _capacity(n), failed=True)
        steps = self.step(history.X[rows])
        lengths = metric.length(steps)
        order = np.argsort(lengths, kind="stable")
        #: Every neighbour, the centre and the failed ones included.
        self.rows, self.all_steps = rows[order], steps[order]
        Z, ok = history.Z[self.rows], history.ok[self.rows]

        self.equality = history.outputs.is_equality
        #: The outputs that only say pass or fail. The regression sees them as satisfied.
        self.flags = pass_fail_outputs(Z[ok], n) & ~self.equality
        self.failed = ~(ok & measured(Z, self.flags))
        #: For each flag that the centre passes, the steps that have a verdict and which are bad.
        self.verdicts = [
            (self.all_steps[ok], Z[ok, j] > 0)
            for j in np.flatnonzero(self.flags & (history.Z[centre] <= 0))
        ]

        usable = np.flatnonzero(~self.failed & (lengths[order] > 0))[: _capacity(n)]
        #: The data of the regression: steps, the outputs at the centre, and their changes.
        self.steps = self.all_steps[usable]
        self.values = np.where(self.flags, -1.0, history.Z[centre])
        self.changes = np.where(self.flags, 0.0, Z[usable] - self.values)

    def point(self, step: Floats) -> Floats:
        """The point at ``step``, exactly on a bound that the step reaches."""
        x = np.where(step <= self.box[0], self._bounds[0], self.x + step * self.metric.scale)
        return np.where(step >= self.box[1], self._bounds[1], x)

    def step(self, point: Floats) -> Floats:
        return (point - self.x) / self.metric.scale


def measured(Z: Floats, flags: Mask | bool = False) -> Mask:
    """The rows in which no output, flags aside, is one of those huge values that mean nothing."""
    return ((Z < HUGE) | flags).all(axis=-1) & (Z[..., 0] > -HUGE)


def pass_fail_outputs(Z: Floats, n: int) -> Mask:
    """The constraints that take one value where they hold and one where they do not."""
    low, high = Z.min(axis=0), Z.max(axis=0)
    two = (low <= 0) & (high > 0) & ((low == Z) | (high == Z)).all(axis=0)
    two[0] = False
    # The first points differ in one variable each, so a smooth output can show two values too.
    return two & ((len(Z) > n + 3) | ((low == 0) & (high == 1)) | (high >= HUGE))
