"""The evaluations around a centre, sorted by what a model can learn from them.

The sample set of a regression is the p nearest points that have usable values, with p at most

    max(min((n + 1)(n + 2) + 4, 110), 3n):

twice the coefficients of a quadratic, as long as a fit, which costs p³, stays cheap.

Two kinds of constraint give no number to regress. A *binary* one only says whether it holds, and
a *hidden* one shows only as a failed evaluation. The terms are those of Le Digabel and Wild,
*A taxonomy of constraints in black-box simulation-based optimization*, 2024, where a binary
constraint is called nonquantifiable.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.outcome import HUGE
from madsfw.definition.outputs import Outputs
from madsfw.mads.space import Space
from madsfw.mads.strategy import State
from madsfw.search.common.metric import Metric

#: The terms of the limit on p.
_EXTRA_POINTS, _AFFORDABLE_POINTS, _LEAST_POINTS_PER_VARIABLE = 4, 110, 3
#: The first n points differ from the start in one variable each, so a smooth output can show just
#: two values there. It takes more than this many further points to call it binary.
_BINARY_EVIDENCE = 3
#: At half a period a step could not be told from the opposite one.
_HALF_TURN = 0.49


def capacity(n: int) -> int:
    """The limit on p."""
    wanted = (n + 1) * (n + 2) + _EXTRA_POINTS
    return max(min(wanted, _AFFORDABLE_POINTS), _LEAST_POINTS_PER_VARIABLE * n)


class Neighbourhood:
    """Steps from a centre, closest first, with the m outputs there.

    With ``fit``, and if the centre has residuals, the sample set is of points that have them too.
    """

    def __init__(self, state: State, centre: int, metric: Metric, fit: bool = False) -> None:
        history, n = state.history, state.space.n
        self.centre, self.x, self.metric = centre, history.X[centre], metric
        space = self._space = state.space
        lower, upper = self._bounds = limits_around(space, self.x)
        #: The bounds, as steps.
        self.box = self.step(lower), self.step(upper)
        # More are fetched, since some have failed and the metric ranks them anew.
        rows = history.nearest(centre, metric.scale, 2 * capacity(n), failed=True)
        steps = self.step(history.X[rows])
        lengths = metric.length(steps)
        order = np.argsort(lengths, kind="stable")
        #: Every neighbour, the centre and the failed ones included.
        self.rows, self.all_steps = rows[order], steps[order]
        Z, ok = history.Z[self.rows], history.ok[self.rows]

        self.outputs, self.is_equality = history.outputs, history.outputs.is_equality
        #: The binary constraints, which the regression sees as constant and satisfied.
        self.is_binary = binary_constraints(Z[ok], self.outputs, n) & ~self.is_equality
        self.failed = ~(ok & quantified(Z, self.outputs, self.is_binary))
        #: For each binary constraint that holds at the centre: steps, and which of them violate it.
        self.binary_samples = [
            (self.all_steps[ok], Z[ok, j] > 0)
            for j in np.flatnonzero(self.is_binary & (history.Z[centre] <= 0))
        ]

        usable = np.flatnonzero(~self.failed & (lengths[order] > 0))
        #: The residuals at the centre, and their changes over the sample set, a row for each point.
        self.residuals: tuple[Floats, Floats] | None = None
        if fit and (store := history.residuals) is not None and centre in store.by_row:
            usable, here = usable[store.known(self.rows[usable])], store.by_row[centre]
            self.residuals = here, store.of(self.rows[usable[: capacity(n)]]) - here
        usable = usable[: capacity(n)]
        #: The sample set: steps (p, n), the outputs at the centre (m,), and their changes (p, m).
        self.steps = self.all_steps[usable]
        self.values = np.where(self.is_binary, -1.0, history.Z[centre])
        self.changes = np.where(self.is_binary, 0.0, Z[usable] - self.values)
        #: The objective's pieces at the centre and then over the sample set, if it has any.
        self.pieces: Floats | None = None
        if fit and history.pieces:
            self.pieces = np.array([history.pieces[row] for row in (centre, *self.rows[usable])])

    def point(self, step: Floats) -> Floats:
        """The point at ``step``, exactly on a bound that the step reaches."""
        x = np.where(step <= self.box[0], self._bounds[0], self.x + step * self.metric.scale)
        return np.where(step >= self.box[1], self._bounds[1], x)

    def step(self, point: Floats) -> Floats:
        return self._space.offsets(point, self.x) / self.metric.scale


def limits_around(space: Space, x: Floats) -> tuple[Floats, Floats]:
    """The bounds of a step: labels and absent variables are held, and none goes half way round."""
    reach = np.where(space.periodic, _HALF_TURN * (space.upper - space.lower), 0.0)
    free = space.periodic | space.unordered
    if space.conditions:
        reach, free = reach * ~space.absent(x), free | space.absent(x)
    return np.where(free, x - reach, space.lower), np.where(free, x + reach, space.upper)


def quantified(Z: Floats, outputs: Outputs, is_binary: Mask | bool = False) -> Mask:
    """The rows in which no output, binary ones aside, is a huge value that means nothing."""
    return ((Z < HUGE) | is_binary).all(axis=-1) & (Z[..., outputs.f] > -HUGE)


def binary_constraints(Z: Floats, outputs: Outputs, n: int) -> Mask:
    """The columns that take one value where the constraint holds and one where it does not."""
    low, high = Z.min(axis=0), Z.max(axis=0)
    two_valued = (low <= 0) & (high > 0) & ((low == Z) | (high == Z)).all(axis=0)
    two_valued[outputs.F] = False
    conventional = ((low == 0) & (high == 1)) | (high >= HUGE)
    return two_valued & ((len(Z) > n + _BINARY_EVIDENCE) | conventional)
