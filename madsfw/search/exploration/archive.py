"""The whole history, thinned so that a descent's cluster of points counts about once."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State

#: The domain is this many units wide along each variable.
_WIDTH = 10.0
#: Points closer than this many units, times √n, are one.
_RESOLUTION = 0.1
#: Beyond this many points the resolution is coarsened, so that the cost does not grow.
_MOST_POINTS, _COARSENING = 1000, 1.3
_OVERVIEW, _BEST_IN_OVERVIEW = 250, 60


class Archive:
    """The best point of each neighbourhood, failed ones included, and the domain to explore."""

    def __init__(self, state: State) -> None:
        space, scales = state.space, state.scales
        self._space = space
        #: A tenth of each range or, where there is none to go by, the initial radius.
        self.unit = np.where(scales.ranged, (space.upper - space.lower) / _WIDTH, scales.step)
        self.unit = np.maximum(self.unit, space.granularity)
        self._lengths = np.where(space.unordered, space.n**-0.5, self.unit)
        self._ranged = scales.ranged | space.unordered
        self._resolution = _RESOLUTION * np.sqrt(space.n)
        self._rows = np.empty(_MOST_POINTS, dtype=np.intp)
        self._points = np.empty((_MOST_POINTS, space.n))
        self._size = self._seen = 0

    @property
    def rows(self) -> Indices:
        return self._rows[: self._size]

    def box(self, centre: Floats) -> tuple[Floats, Floats]:
        """The bounds or, where they tell nothing, a domain around ``centre`` within them."""
        space, reach = self._space, np.where(self._ranged, np.inf, _WIDTH / 2 * self.unit)
        return np.maximum(space.lower, centre - reach), np.minimum(space.upper, centre + reach)

    def draw(self, rng: np.random.Generator, centre: Floats, count: int) -> Floats:
        """Points anywhere in that box, with every label as likely as any other."""
        (lower, upper), margin = self.box(centre), self._space.unordered / 2
        return rng.uniform(lower - margin, upper + margin, (count, len(centre)))

    def distances(self, points: Floats, x: Floats) -> Floats:
        """From ``x`` to a point or to each of several, in units times √n."""
        return np.sqrt(np.square(self.steps(points, x)).mean(axis=-1))

    def steps(self, points: Floats, x: Floats) -> Floats:
        """From ``x``, in units. Another label is as far as a unit along every variable."""
        return self._space.offsets(points, x) / self._lengths

    def spread(self, state: State) -> float:
        """How far a typical objective lies from the best: what a difference is measured against."""
        history = state.history
        f = history.f[self.rows[history.ok[self.rows]]]
        return float(np.median(np.abs(f - history.f[history.best]))) if len(f) else 0.0

    def overview(self, state: State) -> Indices:
        """As many rows as a model takes: the best, and a random share of the others."""
        rows = self.rows
        if len(rows) <= _OVERVIEW:
            return rows
        rows = best_first(state, rows)
        others = state.rng.choice(rows[_BEST_IN_OVERVIEW:], _OVERVIEW - _BEST_IN_OVERVIEW, False)
        return np.append(rows[:_BEST_IN_OVERVIEW], others)

    def update(self, state: State) -> None:
        """Take in the evaluations that are new."""
        history = state.history
        for row in range(self._seen, len(history)):
            while self._size == _MOST_POINTS:
                rows, self._size = self.rows.copy(), 0
                self._resolution *= _COARSENING
                for earlier in rows.tolist():
                    self._add(state, earlier)
            self._add(state, row)
        self._seen = len(history)

    def _add(self, state: State, row: int) -> None:
        history = state.history
        point = history.X[row]
        offsets = self.steps(self._points[: self._size], point)
        squares = np.einsum("ij,ij->i", offsets, offsets)
        place = int(squares.argmin()) if self._size else 0
        if not self._size or squares[place] > self._resolution**2:
            place, self._size = self._size, self._size + 1
        elif standing(state, row) >= standing(state, self._rows[place]):
            return
        self._rows[place], self._points[place] = row, point


def standing(state: State, row: int) -> tuple[bool, float, float]:
    """What orders evaluations, the best first: success, then violation, then objective."""
    history = state.history
    ok = history.ok[row]
    return not ok, history.h[row], history.f[row] if ok else 0.0


def best_first(state: State, rows: Indices) -> Indices:
    """Rows by violation, then by objective."""
    return rows[np.lexsort((state.history.f[rows], state.history.h[rows]))]


def squared_distances(a: Floats, b: Floats) -> Floats:
    """Between each row of ``a`` and each row of ``b``."""
    # In place, since fresh memory of this size costs more than the arithmetic.
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1)
    squares -= 2 * a @ b.T
    return np.maximum(squares, 0, out=squares)


def cell_keys(steps: Floats) -> Floats:
    """For each row, a number that it shares with the rows that round to the same whole steps."""
    # Irrational weights give each cell a number of its own.
    return np.rint(steps) @ np.sqrt(np.arange(2, 2 + steps.shape[1]) + np.pi)
