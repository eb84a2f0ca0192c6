"""Gradients by forward differences, with a step that suits the noise, and in a subspace.

**The step.** Five values on a line give each output's slope g and, by what a parabola leaves of
them, its noise ε (compare Moré and Wild, *Estimating computational noise*, 2011). They are unevenly
spaced, or rounded values would often lie on a straight line. Taking the curvature to be about g for
a unit of length, the best step is h = 2 √(ε / g).

**The subspace.** While the objective has been a parabola along each of the last k steps s_j, its
new slopes along them are known, by the symmetry of the Hessian:

    g₊·s_j = g·s_j + s·y_j,

where s is the last step and y_j the change of the gradient over s_j. Only the n − k directions
orthogonal to them are then measured. Otherwise the line search may still give the slope along s.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.strategy import State
from madsfw.search.common.known import inward
from madsfw.search.common.moves import no_points, steps_between
from madsfw.search.common.rounding import difference_steps
from madsfw.search.common.staged import usable

#: In initial radii: the spacings of the test, the second for outputs that the first did not change;
#: and the limits of h.
_SPACINGS = (1e-5, 1e-3)
_SHORTEST, _LONGEST = 2e-8, 3e-3
#: The points of the test, in whole moves of which the last has about four spacings.
_MULTIPLES = np.array([0, 7, 18, 31, 43])
_MOVES_PER_SPACING = 10
#: The test is repeated up to so often, while its points fail or their values agree.
_MOST_TESTS = 5
#: The multiples of a move that are tried in turn, while the evaluation fails.
_TRIES = (1.0, -1.0, 1.7, -0.6)


class NoiseTest:
    """Finds h at the row ``centre``. It stays ``None`` if the test fails or the noise is strong."""

    def __init__(self, centre: int) -> None:
        self._centre, self._spacing, self._tests = centre, _SPACINGS[0], 0
        self.step: float | None = None

    def wanted(self, state: State, rows: list[int]) -> Floats:
        if rows and usable(state, rows := [self._centre, *rows]):
            Z = state.history.Z[rows]
            if np.diff(Z[:, 0]).all():
                self.step = _best_step(Z, self._spacing, state.history.outputs.is_equality)
                return no_points(state)
            self._spacing = _SPACINGS[-1]
        self._tests += 1
        if self._tests > _MOST_TESTS:
            return no_points(state)
        return _noise_line(state, self._centre, self._spacing)


def _noise_line(state: State, centre: int, spacing: float) -> Floats:
    """The further points on a random line."""
    space, x, last = state.space, state.history.X[centre], _MULTIPLES[-1]
    signs = state.rng.choice([-1, 1], space.n) * ~space.granular
    way = signs * state.scales.step * (spacing * last / _MOVES_PER_SPACING / np.sqrt(space.n))
    way = np.where((x + way > space.upper) | (x + way < space.lower), -way, way)
    # A whole number of mesh sizes keeps the points on one line.
    move = state.project(x + inward(state, x, way[None])[0] / last, x) - x
    return state.project(x + np.outer(_MULTIPLES[1:], move), x)


def _best_step(Z: Floats, spacing: float, is_equality: Mask) -> float | None:
    """h, from the outputs at the centre and on the line; ``None`` if the noise is too strong."""
    t, changes = _MULTIPLES / _MOVES_PER_SPACING, Z - Z[0]
    powers = np.vander(t, 3)
    misfit = changes - powers @ np.linalg.lstsq(powers, changes, rcond=None)[0]
    noise = np.sqrt(np.square(misfit).sum(axis=0) / (len(t) - 3)) + np.spacing(np.abs(Z[0]))
    slopes = np.abs(changes[-1]) / (t[-1] * spacing)
    # A constraint that is constant or far from active may be as rough as it likes.
    matters = (slopes > 0) & ((Z[0] > -slopes) | is_equality)
    matters[0] = True
    step = 2 * np.sqrt((noise[matters] / slopes[matters]).max())
    return max(float(step), _SHORTEST) if step <= _LONGEST else None


class Probes:
    """The values at some ``moves`` from ``centre``. A move that fails is tried in other lengths."""

    def __init__(self, centre: int, moves: Floats) -> None:
        self.centre, self._moves = centre, moves
        self._tries = np.zeros(len(moves), dtype=int)
        #: The row of each move, or −1 while it has none.
        self.rows = np.full(len(moves), -1)

    def wanted(self, state: State, rows: list[int]) -> Floats:
        x = state.history.X[self.centre]
        for i, row in zip(self._open(), rows, strict=False):
            if usable(state, [row]) and row != self.centre:
                self.rows[i] = row
            else:
                self._tries[i] += 1
        missing = self._open()
        factors = np.array(_TRIES)[self._tries[missing], None]
        return state.project(x + factors * self._moves[missing], x)

    def _open(self) -> list[int]:
        return np.flatnonzero((self.rows < 0) & (self._tries < len(_TRIES))).tolist()


class Gradient(Probes):
    """The probes around ``centre``. ``known`` has the rows s_j, and ``slopes`` each g₊·s_j."""

    def __init__(
        self, state: State, centre: int, step: float, known: Floats, slopes: Floats
    ) -> None:
        space, x = state.space, state.history.X[centre]
        self._moving, steps = ~space.granular, difference_steps(state, x, step)
        lengths = np.abs(steps)
        inside = self._moving & (x - 2 * lengths > space.lower) & (x + 2 * lengths < space.upper)
        directions = np.diag(np.sign(steps))
        count = min(len(known), int(inside.sum()) - 1) if len(known) else 0
        self._known, self._slopes = known[: max(count, 0)], slopes[: max(count, 0)]
        measured = self._moving.copy()
        if count > 0:
            basis = np.linalg.qr(self._known[:, inside].T, "complete")[0]
            directions[np.ix_(inside, inside)] = basis.T
            measured[np.flatnonzero(inside)[:count]] = False
        super().__init__(centre, inward(state, x, directions[measured] * lengths))

    def jacobian(self, state: State) -> Floats | None:
        """Of every output, (m, n); ``None`` if some direction fails on both sides."""
        history, rows = state.history, self.rows
        if (rows < 0).any():
            return None
        changes = history.Z[rows] - history.Z[self.centre]
        A = np.vstack([steps_between(state, self.centre, rows), self._known])[:, self._moving]
        b = np.vstack([changes, np.repeat(self._slopes[:, None], changes.shape[1], axis=1)])
        norms = np.linalg.norm(A, axis=1)[:, None]
        jacobian = np.zeros((changes.shape[1], state.space.n))
        try:
            jacobian[:, self._moving] = np.linalg.solve(A / norms, b / norms).T
        except np.linalg.LinAlgError:
            return None
        return jacobian
