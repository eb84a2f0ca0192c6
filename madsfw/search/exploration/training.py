"""A part of the history as the global models see it.

With each output in standard deviations of these rows, the *merit* of a row of values is
f + 3 Σ max(c_j, 0). The *risk* at a point is the share of failures among the rows, weighted by
distance⁻⁶.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.constants import LEAST_POINTS, MIN_RADIUS, TINY
from madsfw.search.common.neighbourhood import binary_constraints, quantified
from madsfw.search.exploration.archive import squared_distances
from madsfw.search.exploration.categorical import VIOLATION_COST, CategoricalKernel

#: The objective is cut off this many interquartile ranges above the upper quartile, so that a
#: cliff does not flatten all else.
_FENCE = 2.0
_MOST_STAIRS = 12


class TrainingSet:
    """The ``rows``, in steps of ``unit`` from ``origin``."""

    def __init__(self, state: State, rows: Indices, origin: Floats, unit: Floats) -> None:
        history, outputs, space = state.history, state.history.outputs, state.space
        self._space, self._origin, self._unit, self.outputs = space, origin, unit, outputs
        self._kernel = CategoricalKernel(state, rows, unit) if space.any_unordered else None
        spans = np.where(space.granular & ~space.unordered, space.span, np.inf)
        #: For each step of a short list of sizes, its variable and the value halfway up it.
        self._stairs = np.reshape(
            [
                (i, value)
                for i in np.flatnonzero(spans <= _MOST_STAIRS * space.granularity)
                for value in np.arange(
                    space.lower[i] + space.granularity[i] / 2, space.upper[i], space.granularity[i]
                )
            ],
            (-1, 2),
        ).T
        self.rows, self.known = rows, self.steps(history.X[rows])
        order = np.argsort(space.unordered, kind="stable")
        sizes = [1] * int((~space.unordered).sum()) + (self._kernel.sizes if self._kernel else [])
        #: For each coordinate, the variable that it stands for.
        self.axes = np.append(np.repeat(order, sizes), self._stairs[0].astype(int))
        Z, ok = history.inequalities(rows), history.ok[rows]
        binary = binary_constraints(Z[ok], outputs, space.n)
        #: The rows with values to learn from, and those that failed or broke a binary constraint.
        self.usable = ok & quantified(Z, outputs, binary)
        self.bad = ~self.usable | (Z[:, binary] > 0).any(axis=1)
        #: The values of the usable rows, and the same with the objectives cut off.
        self.Z = Z[self.usable][:, ~binary]
        self.fenced, self.merits = self.Z.copy(), np.full(len(rows), np.inf)
        self.enough = len(self.Z) >= LEAST_POINTS
        if self.enough:
            F = self.Z[:, outputs.F]
            low, high = np.sort(F, axis=0)[[len(F) // 4, -1 - len(F) // 4]]
            fence = np.where(high > low, high + _FENCE * (high - low), np.inf)
            self.fenced[:, outputs.F] = np.minimum(F, fence)
            self.deviations = self.fenced.std(axis=0) + TINY
            self.merits[self.usable] = self.merit(self.fenced)
            self.merits[self.bad] = np.inf

    def steps(self, points: Floats) -> Floats:
        """The models' coordinates. Labels that behave alike lie close together in them.

        Each step in a list of sizes also has one of its own, since their effects are seldom even.
        """
        steps = (self._space.offsets(points, self._origin) / self._unit)[:, ~self._space.unordered]
        labels = [self._kernel.coordinates(points)] if self._kernel else []
        return np.hstack([steps, *labels, points[:, self._stairs[0].astype(int)] > self._stairs[1]])

    def merit(self, Z: Floats) -> Floats:
        outputs, Z = self.outputs, Z / self.deviations
        violation = np.maximum(Z[:, outputs.objectives :], 0).sum(axis=1)
        return Z[:, outputs.f] + VIOLATION_COST * violation

    def risk(self, steps: Floats) -> Floats:
        if not self.bad.any():
            return np.zeros(len(steps))
        closeness = 1 / (squared_distances(steps, self.known) + MIN_RADIUS)
        closeness *= closeness * closeness
        return np.asarray(closeness @ self.bad / closeness.sum(axis=1))
