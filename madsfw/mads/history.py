"""Every evaluation of a run: the cache, and the data of the models."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.base.checks import MAX_OUTPUTS, whole_number
from madsfw.definition.outcome import HUGE, Outcome
from madsfw.definition.outputs import Outputs
from madsfw.errors import InputError
from madsfw.mads.answer import Answer
from madsfw.mads.front import Front
from madsfw.mads.residuals import Residuals
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin

#: So that the cost does not grow with the history, a look for close points reads this many recent
#: ones, and this many on each side of its centre.
RECENT, _AROUND = 1500, 250


class History:
    """Evaluations in the order told. A point is known by its row.

    ``X`` has the free variables, and ``values`` what was told, as ``told`` lays it out. ``Z`` is
    the same for the solver, as ``outputs`` lays it out: no known constraint, the inequalities less
    their tolerance, and nothing beyond ±``HUGE``, so that no model meets an infinity.
    ``h`` is the violation Σ max(c, 0)², infinite at a failed
    point, outside the space, and where an unrelaxable constraint is violated.
    """

    def __init__(
        self,
        space: Space,
        unrelaxable: Sequence[int] | bool,
        equality_tol: float,
        constraint_tol: float = 0.0,
        residuals: bool = False,
        objectives: int = 1,
    ) -> None:
        self._space = space
        if not isinstance(unrelaxable, bool):
            if isinstance(unrelaxable, str) or not np.iterable(unrelaxable):
                raise InputError("unrelaxable must be true, false or a list of indices into c.")
            unrelaxable = [whole_number("An index in unrelaxable", j, 0) for j in unrelaxable]
        #: What ``unrelaxable`` becomes at the first evaluation that succeeds.
        self.declared = unrelaxable
        self.equality_tol, self.constraint_tol = equality_tol, constraint_tol
        #: Known from the first evaluation that succeeds.
        self.outputs = self.told = Outputs(objectives)
        #: Says which of the values at a point are those of known constraints, if any are told.
        self.hide: Callable[[Floats, Outputs], Mask] | None = None
        #: Which of the ``values`` are in ``Z``.
        self.shown: Mask = np.ones(objectives, dtype=bool)
        #: The indices of the constraints under the extreme barrier.
        self.unrelaxable: list[int] = []
        self.answer = Answer() if objectives == 1 else Front(objectives)
        #: Under noise, the row that the estimates prefer to the best single value.
        self.estimated_best: int | None = None
        #: Those of a fit, apart from ``Z``, so that only a search that asks for them meets them.
        self.residuals = Residuals(space.n) if residuals else None
        #: By row, the smooth pieces of which the objective is the greatest, if it has several.
        self.pieces: dict[int, Floats] = {}
        self.origins: list[Origin] = []
        #: For each row, the bytes of the point that was asked for; ``None`` for a given one.
        self.asked: list[bytes | None] = []
        self.errors: dict[int, str] = {}
        #: Whether a point has come back a little off the one that was asked for.
        self.rounded = False
        #: The rows that were not charged to the budget.
        self.uncounted: set[int] = set()
        #: Where it is not zero, the violation of the unrelaxable constraints alone.
        self.hard_violation: dict[int, float] = {}
        self._size = 0
        self._rows: dict[bytes, int] = {}
        self._shaped = False
        self._full = np.empty((64, space.dimension))
        self._X = np.empty((64, space.n))
        self._values, self._Z = np.empty((64, objectives)), np.empty((64, objectives))
        self._h = np.empty(64)
        self._ok = np.empty(64, dtype=bool)

    def blank(self) -> "History":
        """An empty one that judges alike."""
        tolerances = self.equality_tol, self.constraint_tol
        twin = History(self._space, self.declared, *tolerances, objectives=self.told.objectives)
        twin.hide = self.hide
        return twin

    def __len__(self) -> int:
        return self._size

    @property
    def X(self) -> Floats:
        return self._X[: self._size]

    @property
    def full_X(self) -> Floats:
        """The points as the caller told them, with the fixed variables."""
        return self._full[: self._size]

    @property
    def values(self) -> Floats:
        return self._values[: self._size]

    @property
    def Z(self) -> Floats:
        return self._Z[: self._size]

    @property
    def f(self) -> Floats:
        return self._Z[: self._size, self.outputs.f]

    @property
    def F(self) -> Floats:
        """A column for each objective."""
        return self._Z[: self._size, self.outputs.F]

    @property
    def h(self) -> Floats:
        return self._h[: self._size]

    @property
    def ok(self) -> Mask:
        """The rows that a regression model may use."""
        return self._ok[: self._size]

    @property
    def best(self) -> int | None:
        """The row of the answer so far."""
        return self.answer.row if self.estimated_best is None else self.estimated_best

    def is_earlier_data(self, row: int) -> bool:
        """Whether a row was neither asked for nor charged to the budget."""
        return self.asked[row] is None and row in self.uncounted

    def standing(self, row: int) -> tuple[bool, float, float]:
        """What orders evaluations, the best first: success, then violation, then objective."""
        ok = self.ok[row]
        return not ok, self.h[row], self.f[row] if ok else 0.0

    def find(self, x: Floats) -> int | None:
        """The row of a point, if it was evaluated."""
        return self._rows.get(x.tobytes())

    def add(
        self,
        full: Floats,
        outcome: Outcome,
        origin: Origin,
        asked: Floats | None = None,
        told: Floats | None = None,
    ) -> int:
        """Record an outcome at a point.

        ``asked`` is the proposal that it answers, and ``told`` the caller's own form of the point.
        """
        error, outputs = outcome.failure, outcome.outputs
        if error is None:
            if self.residuals is not None:
                self.residuals.check(outcome.residuals)
            self._fix_outputs(outputs, full if told is None else told)
        row = self._size
        if row == len(self._h):
            self._grow()
        self._size += 1
        self.origins.append(origin)
        self.asked.append(None if asked is None else asked.tobytes())
        if not outcome.counted:
            self.uncounted.add(row)
        self._full[row] = full if told is None else told
        space = self._space
        x = self._X[row] = full if space.n == space.dimension else full[space.free]
        admitted = asked is not None or space.admits(full)
        # Earlier data with other values of the fixed variables describes another function.
        comparable = admitted or space.contains(full)
        if comparable:
            self._rows.setdefault(x.tobytes(), row)
        if asked is not None:
            self.rounded |= asked.tobytes() != x.tobytes()
            self._rows.setdefault(asked.tobytes(), row)
        self._ok[row] = comparable and error is None
        self._h[row] = math.inf
        values = outcome.values
        self._values[row] = values if outputs == self.told else math.nan
        self._Z[row] = self._values[row] if self.hide is None else self._values[row, self.shown]
        if self.constraint_tol:
            self._Z[row, self.outputs.c] -= self.constraint_tol
        if max(values) > HUGE or min(values) < -HUGE:
            self._Z[row] = np.clip(self._Z[row], -HUGE, HUGE)
        if error is not None:
            self.errors[row] = error
            self._Z[row, self.outputs.F] = self._values[row, self.outputs.F] = math.nan
        elif admitted:
            self._rate(row, outcome)
        if self.residuals is not None and outcome.residuals and error is None:
            self.residuals.add(row, outcome.residuals, self.f, self.h)
        return row

    def _rate(self, row: int, outcome: Outcome) -> None:
        # Plain Python: for a handful of values it is several times faster than NumPy.
        c = [value - self.constraint_tol for value in outcome.c]
        ceq = [abs(value) - self.equality_tol for value in outcome.ceq]
        if self.hide is not None:
            # The point is admitted, so what a known constraint seems to violate is rounding.
            shown = self.shown
            c, ceq = (c * shown[self.told.c]).tolist(), (ceq * shown[self.told.ceq]).tolist()
        h = violation([*c, *ceq])
        hard = violation([c[j] for j in self.unrelaxable]) if h and self.unrelaxable else 0.0
        if hard:
            self.hard_violation[row] = hard
        else:
            self._h[row] = h
        self.answer.offer(row, outcome.objectives, h, hard, self.is_earlier_data(row))

    def _fix_outputs(self, outputs: Outputs, point: Floats) -> None:
        if self._shaped or outputs.objectives != self.told.objectives:
            if outputs != self.told:
                raise InputError(outputs.mismatch("The evaluation gave", self.told))
            return
        if outputs.size > MAX_OUTPUTS:
            raise InputError(f"The evaluation gave over {MAX_OUTPUTS} outputs, which is the limit.")
        declared, count = self.declared, outputs.inequalities
        rows = list(range(count) if declared is True else declared or ())
        if rows and max(rows) >= count:
            raise InputError(
                f"unrelaxable names c[{max(rows)}], but there are {count} inequalities."
            )
        shown = np.ones(outputs.size, bool) if self.hide is None else ~self.hide(point, outputs)
        self.told, self.unrelaxable, self.shown = outputs, rows, shown
        self.outputs = outputs._replace(
            inequalities=int(shown[outputs.c].sum()), equalities=int(shown[outputs.ceq].sum())
        )
        self._Z = np.full((len(self._h), self.outputs.size), np.nan)
        self._values, self._shaped = np.full((len(self._h), outputs.size), np.nan), True

    def _grow(self) -> None:
        for name in ("_full", "_X", "_values", "_Z", "_h", "_ok"):
            old = getattr(self, name)
            setattr(self, name, np.concatenate([old, np.zeros_like(old)]))

    def as_told(self, row: int, z: Floats) -> Floats:
        """A row of ``values`` in which ``z``, laid out as a row of ``Z``, stands for its own."""
        values = self.values[row].copy()
        values[self.shown] += z - self._Z[row]
        return values

    def excess(self, Z: Floats) -> Floats:
        """By how much rows of values, true or predicted, violate each constraint."""
        return self.outputs.excess(Z, self.equality_tol)

    def maxcv(self, rows: int | slice = slice(None)) -> Floats:
        """The largest violation at rows, beyond the tolerances."""
        excess = self.told.excess(self.values[rows], self.equality_tol).copy()
        excess[..., : self.told.inequalities] -= self.constraint_tol
        if self.hide is not None:
            excess *= self.shown[self.told.c_and_ceq] | np.isinf(self.h[rows])[..., None]
        return excess.max(axis=-1, initial=0.0)

    def inequalities(self, rows: Indices) -> Floats:
        """Rows of ``Z`` in which each equality has become two inequalities."""
        Z, ceq = self._Z[rows], self.outputs.ceq
        if not self.outputs.equalities:
            return Z
        tolerance = self.equality_tol
        return np.hstack([Z[:, : ceq.start], Z[:, ceq] - tolerance, -Z[:, ceq] - tolerance])

    def nearest(
        self, centre: int, scale: Floats, count: int, failed: bool = False, any_labels: bool = False
    ) -> Indices:
        """Up to ``count`` rows, closest to the row ``centre`` first, in units of ``scale``.

        Failed points are left out unless ``failed``, and those with other labels unless
        ``any_labels``. The cost does not grow with a long history, of which only the recent part
        and the part around ``centre`` are read.
        """
        recent = max(self._size - RECENT, 0)
        rows = np.arange(recent, self._size)
        points = self._X[recent : self._size]
        if recent > 0 and centre - _AROUND < recent:
            older = np.arange(max(centre - _AROUND, 0), min(centre + _AROUND, recent))
            rows = np.concatenate([older, rows])
            points = self._X[rows]
        if self._space.any_unordered and not any_labels:
            alike = self._space.same_labels(points, self._X[centre])
            rows, points = rows[alike], points[alike]
        offsets = self._space.offsets(points, self._X[centre]) / scale
        distances = np.einsum("ij,ij->i", offsets, offsets)
        if not failed:
            usable = self._ok[rows]
            rows, distances = rows[usable], distances[usable]
        if len(rows) > count:
            closest = np.argpartition(distances, count - 1)[:count]
            rows, distances = rows[closest], distances[closest]
        return rows[np.lexsort((rows, distances))]


def violation(excess: list[float]) -> float:
    """h, from the amounts by which the constraints are violated."""
    violated = [min(value, HUGE) ** 2 for value in excess if value > 0]
    # A tiny violation must not underflow into feasibility.
    return max(sum(violated), math.ulp(0.0)) if violated else 0.0
