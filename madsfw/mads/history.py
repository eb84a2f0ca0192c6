"""Every evaluation of a run: the cache, and the data of the models."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.base.checks import MAX_OUTPUTS, whole_number
from madsfw.definition.outcome import HUGE, failure_cause
from madsfw.errors import InputError
from madsfw.mads.space import Space

#: ``nearest`` looks at this many recent points, and at this many on each side of the centre.
_RECENT, _AROUND = 1500, 250


class Origin(NamedTuple):
    """Where a point came from."""

    step: str
    iteration: int = 0
    #: The largest frame at the time, as a share of its first size.
    frame: float = 1.0
    #: What the step wants recorded, in JSON's types.
    details: Mapping[str, Any] | None = None


class History:
    """Evaluations in the order told. A point is known by its row.

    ``X`` has the free variables. ``Z`` has the objective, the ``m`` constraints after it, and the
    ``equalities`` last among those. ``h`` is the violation Σ max(c, 0)², infinite at a failed
    point, outside the space, and where an unrelaxable constraint is violated. Outputs beyond
    ±``HUGE`` are stored as that, so that no model meets an infinity.
    """

    def __init__(self, space: Space, unrelaxable: Sequence[int] | bool, tolerance: float) -> None:
        self._space = space
        if not isinstance(unrelaxable, bool):
            if isinstance(unrelaxable, str) or not np.iterable(unrelaxable):
                raise InputError("unrelaxable must be true, false or a list of indices into c.")
            unrelaxable = [whole_number("An index in unrelaxable", j, 0) for j in unrelaxable]
        self._declared = unrelaxable
        self.equality_tol = tolerance
        self.m = self.equalities = 0
        #: The indices of the constraints under the extreme barrier.
        self.unrelaxable: list[int] = []
        #: The feasible point of least objective, else the point of least violation.
        self.best: int | None = None
        self.first_feasible: int | None = None
        self.origins: list[Origin] = []
        self.errors: dict[int, str] = {}
        #: Where it is not zero, the violation of the unrelaxable constraints alone.
        self.hard_violation: dict[int, float] = {}
        self._size = 0
        self._rows: dict[bytes, int] = {}
        self._shaped = False
        self._best_rank = (math.inf, math.inf, math.inf)
        self._full = np.empty((64, space.dimension))
        self._X = np.empty((64, space.n))
        self._Z = np.empty((64, 1))
        self._h = np.empty(64)
        self._ok = np.empty(64, dtype=bool)

    def __len__(self) -> int:
        return self._size

    @property
    def X(self) -> Floats:
        return self._X[: self._size]

    @property
    def full_X(self) -> Floats:
        """The points with their fixed variables."""
        return self._full[: self._size]

    @property
    def Z(self) -> Floats:
        return self._Z[: self._size]

    @property
    def f(self) -> Floats:
        return self._Z[: self._size, 0]

    @property
    def h(self) -> Floats:
        return self._h[: self._size]

    @property
    def ok(self) -> Mask:
        """The rows that a regression model may use."""
        return self._ok[: self._size]

    @property
    def is_equality(self) -> Mask:
        """For each column of ``Z``."""
        return np.arange(1 + self.m) > self.m - self.equalities

    def find(self, x: Floats) -> int | None:
        """The row of a point, if it was evaluated."""
        return self._rows.get(x.tobytes())

    def add(
        self,
        full: Floats,
        values: tuple[float, list[float], list[float]],
        error: str | None,
        origin: Origin,
        asked: Floats | None,
    ) -> int:
        """Record ``values`` = (f, c, ceq) at a point; ``asked`` is the proposal that it answers."""
        f, c, ceq = values
        error = error or failure_cause(f, c, ceq)
        if error is None:
            self._fix_shape(len(c), len(ceq))
        row = self._size
        if row == len(self._h):
            self._grow()
        self._size += 1
        self.origins.append(origin)
        self._full[row] = full
        space = self._space
        x = self._X[row] = full if space.n == space.dimension else full[space.free]
        admitted = asked is not None or space.admits(full)
        # Earlier data with other values of the fixed variables describes another function.
        comparable = admitted or bool(np.array_equal(space.expand(x), full))
        if comparable:
            self._rows.setdefault(x.tobytes(), row)
        if asked is not None:
            self._rows.setdefault(asked.tobytes(), row)
        self._ok[row] = comparable and error is None
        self._h[row] = math.inf
        fits = (len(c) + len(ceq), len(ceq)) == (self.m, self.equalities)
        outputs = [f, *c, *ceq]
        self._Z[row] = outputs if fits else math.nan
        if max(outputs) > HUGE or min(outputs) < -HUGE:
            self._Z[row] = np.clip(self._Z[row], -HUGE, HUGE)
        if error is not None:
            self.errors[row] = error
            self._Z[row, 0] = math.nan
        elif admitted:
            self._rate(row, f, c, ceq)
        return row

    def _rate(self, row: int, f: float, c: list[float], ceq: list[float]) -> None:
        # Plain Python: for a handful of values it is several times faster than NumPy.
        excess = c + [abs(value) - self.equality_tol for value in ceq]
        h = _squares(excess)
        hard = _squares([c[j] for j in self.unrelaxable]) if h and self.unrelaxable else 0.0
        if hard:
            self.hard_violation[row] = hard
        else:
            self._h[row] = h
        if (hard, h, f) < self._best_rank:
            self.best, self._best_rank = row, (hard, h, f)
            if h == 0 and self.first_feasible is None:
                self.first_feasible = row

    def _fix_shape(self, inequalities: int, equalities: int) -> None:
        if self._shaped:
            if (inequalities + equalities, equalities) != (self.m, self.equalities):
                raise InputError(
                    f"The evaluation gave {inequalities} inequalities and {equalities} equalities, "
                    f"but earlier ones gave {self.m - self.equalities} and {self.equalities}."
                )
            return
        if inequalities + equalities >= MAX_OUTPUTS:
            raise InputError(f"The evaluation gave over {MAX_OUTPUTS} outputs, which is the limit.")
        declared = self._declared
        rows = list(range(inequalities) if declared is True else declared or ())
        if rows and max(rows) >= inequalities:
            raise InputError(
                f"unrelaxable names c[{max(rows)}], but there are {inequalities} inequalities."
            )
        self.m, self.equalities, self.unrelaxable = inequalities + equalities, equalities, rows
        self._Z = np.full((len(self._h), 1 + self.m), np.nan)
        self._shaped = True

    def _grow(self) -> None:
        for name in ("_full", "_X", "_Z", "_h", "_ok"):
            old = getattr(self, name)
            setattr(self, name, np.concatenate([old, np.zeros_like(old)]))

    def excess(self, C: Floats) -> Floats:
        """By how much constraint values, true or predicted, are violated; negative if satisfied."""
        if not self.equalities:
            return C
        split = self.m - self.equalities
        return np.concatenate([C[..., :split], np.abs(C[..., split:]) - self.equality_tol], -1)

    def inequalities(self, rows: Indices) -> Floats:
        """Rows of ``Z`` in which each equality has become two inequalities."""
        Z = self._Z[rows]
        if not self.equalities:
            return Z
        split = 1 + self.m - self.equalities
        tolerance = self.equality_tol
        return np.hstack([Z[:, :split], Z[:, split:] - tolerance, -Z[:, split:] - tolerance])

    def nearest(self, centre: int, scale: Floats, count: int, failed: bool = False) -> Indices:
        """Up to ``count`` rows, closest to the row ``centre`` first, in units of ``scale``.

        Failed points are left out unless ``failed``. The cost does not grow with a long history,
        of which only the recent part and the part around ``centre`` are read.
        """
        recent = max(self._size - _RECENT, 0)
        rows = np.arange(recent, self._size)
        points = self._X[recent : self._size]
        if recent > 0 and centre - _AROUND < recent:
            older = np.arange(max(centre - _AROUND, 0), min(centre + _AROUND, recent))
            rows = np.concatenate([older, rows])
            points = self._X[rows]
        offsets = (points - self._X[centre]) / scale
        distances = np.einsum("ij,ij->i", offsets, offsets)
        if not failed:
            usable = self._ok[rows]
            rows, distances = rows[usable], distances[usable]
        if len(rows) > count:
            closest = np.argpartition(distances, count - 1)[:count]
            rows, distances = rows[closest], distances[closest]
        return rows[np.lexsort((rows, distances))]


def _squares(excess: list[float]) -> float:
    violated = [min(value, HUGE) ** 2 for value in excess if value > 0]
    # A tiny violation must not underflow into feasibility.
    return max(sum(violated), math.ulp(0.0)) if violated else 0.0
