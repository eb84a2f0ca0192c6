"""The whole history, thinned so that a descent's cluster of points counts about once."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.history import RECENT
from madsfw.mads.strategy import State
from madsfw.search.common.constants import MODEL_POINTS, local_points

#: The domain is this many units wide along each variable.
WIDTH = 10.0
#: Points closer than this many units, times √n, are one.
RESOLUTION = 0.1


class Archive:
    """The best point of each neighbourhood, failed ones included, and the domain to explore."""

    def __init__(self) -> None:
        self._following = False

    def follow(self, state: State) -> None:
        """The first scales that are not in doubt set the units. Rows are taken in when needed."""
        if self._following:
            return
        space, scales = state.space, state.scales
        self._following, self._state, self._space = not scales.in_doubt, state, space
        #: A tenth of each range or, where there is none to go by, the initial radius.
        self.unit = np.where(scales.ranged, (space.upper - space.lower) / WIDTH, scales.step)
        self.unit = np.maximum(self.unit, space.granularity)
        self._lengths = np.where(space.unordered, space.n**-0.5, self.unit)
        self._ranged = scales.ranged | space.unordered
        self._resolution = RESOLUTION * np.sqrt(space.n)
        self._rows = np.empty(RECENT, dtype=np.intp)
        self._points = np.empty((RECENT, space.n))
        self._size = self._seen = 0

    @property
    def rows(self) -> Indices:
        for row in range(self._seen, len(self._state.history)):
            while self._size == RECENT:
                rows, self._size = self._rows.copy(), 0
                self._resolution *= np.sqrt(2)  # So that the cost does not grow.
                for earlier in rows.tolist():
                    self._add(earlier)
            self._add(row)
            self._seen = row + 1
        return self._rows[: self._size]

    def box(self, centre: Floats) -> tuple[Floats, Floats]:
        """The bounds or, where they tell nothing, a domain around ``centre`` within them."""
        space, reach = self._space, np.where(self._ranged, np.inf, WIDTH / 2 * self.unit)
        return np.maximum(space.lower, centre - reach), np.minimum(space.upper, centre + reach)

    def spacing(self, count: int) -> float:
        """About how many units lie between so many points, if they are spread over the domain."""
        n = self._space.n
        return float(WIDTH * np.sqrt(n) * count ** (-1 / n))

    def distances(self, points: Floats, x: Floats) -> Floats:
        """From ``x`` to a point or to each of several, in units times √n."""
        return np.sqrt(np.square(self.steps(points, x)).mean(axis=-1))

    def steps(self, points: Floats, x: Floats) -> Floats:
        """From ``x``, in units. Another label is as far as a unit along every variable."""
        return self._space.offsets(points, x) / self._lengths

    @property
    def spread(self) -> float:
        """How far a typical objective lies from the best: what a difference is measured against."""
        history = self._state.history
        f = history.f[self.rows[history.ok[self.rows]]]
        return float(np.median(np.abs(f - history.f[history.best]))) if len(f) else 0.0

    def overview(self, state: State) -> Indices:
        """As many rows as a model takes. A quarter are the best, and the rest are drawn."""
        rows, most = self.rows, MODEL_POINTS // 2
        if len(rows) <= most:
            return rows
        best, others = np.split(best_first(state, rows), [most // 4])
        return np.append(best, state.rng.choice(others, most - len(best), replace=False))

    def _add(self, row: int) -> None:
        state = self._state
        point = state.history.X[row]
        offsets = self.steps(self._points[: self._size], point)
        squares = np.einsum("ij,ij->i", offsets, offsets)
        place = int(squares.argmin()) if self._size else 0
        if not self._size or squares[place] > self._resolution**2:
            place, self._size = self._size, self._size + 1
        elif state.history.standing(row) >= state.history.standing(self._rows[place]):
            return
        self._rows[place], self._points[place] = row, point


def best_first(state: State, rows: Indices) -> Indices:
    """Rows by violation, then by objective."""
    return rows[np.lexsort((state.history.f[rows], state.history.h[rows]))]


def squared_distances(a: Floats, b: Floats) -> Floats:
    """Between each row of ``a`` and each row of ``b``."""
    # In place, since fresh memory of this size costs more than the arithmetic.
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1)
    squares -= 2 * a @ b.T
    return np.maximum(squares, 0, out=squares)


def around(state: State, centre: int, reach: Floats) -> Indices:
    """A training set near ``centre``: the best point of each cell, so that a cluster counts once.

    The cells are half a ``reach`` wide.
    """
    history, n = state.history, state.space.n
    rows = history.nearest(centre, reach, RECENT, failed=True, any_labels=True)
    cells = np.rint(2 * (history.X[rows] - history.X[centre]) / reach)
    # Irrational weights give each cell a number of its own.
    keys = cells @ np.sqrt(np.arange(2, 2 + n) + np.pi)
    order = np.lexsort((history.f[rows], history.h[rows], keys))
    first_of_cell = np.append(True, np.diff(keys[order]) != 0)
    return rows[np.sort(order[first_of_cell])][: local_points(n)]
