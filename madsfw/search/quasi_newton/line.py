"""The search along a quasi-Newton step.

A value costs one evaluation and a gradient n, so the search is nearly exact: it fits parabolas to
the Lagrangian f + λ·c along x + td, until t changes by under a tenth. A point that is then still
infeasible is corrected again. The search ends at its point of least merit.
"""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import CORRECTIONS
from madsfw.search.common.moves import steps_between
from madsfw.search.common.staged import usable
from madsfw.search.quasi_newton.direction import Direction

#: t is good enough once it would change by less than this share.
_TOLERANCE = 0.1
#: The points for t once one has done better, and the points in all.
_TRIALS, _MOST_POINTS = 3, 16
#: Limits on the factor from the best t to the next.
_FACTORS = (0.1, 4.0)
#: After a failure t is first lowered a little, in case failures are scattered, and then by much.
_AFTER_FAILURES = (0.93, 0.87, 0.4)
#: The objective is a parabola along the step if all fits of its curvature agree to this share.
_PARABOLA = 1e-3
#: A margin is this share of the last surprise in the linearisation's error.
_MARGIN = 0.05


class Tried(NamedTuple):
    t: float
    row: int
    #: Of the Lagrangian.
    change: float


class EndSlope(NamedTuple):
    """g₊·s, and whether the objective is a parabola along s."""

    value: float
    parabola: bool


class Line:
    def __init__(self, direction: Direction, t: float, tests: bool) -> None:
        """If it ``tests`` for a parabola, it takes a second point even when the first is good."""
        self._least = 2 if tests else 1
        self.direction, self._longest = direction, direction.longest
        self.t = min(t, self._longest)
        self._tried: list[Tried] = []
        self._error = self._margins = np.zeros_like(direction.z)
        self._corrections = self._points = self._failures = 0

    @property
    def cut_short(self) -> bool:
        """Whether failures kept it from going on."""
        return self._failures >= len(_AFTER_FAILURES)

    def point(self, state: State) -> Floats:
        return self.direction.point(state, self.t, self._error, self._margins)

    def goes_on(self, state: State, row: int) -> bool:
        """Take note of the last point's values, and choose the next."""
        self._points += 1
        valued = usable(state, [row])
        wanted = self._after_values(state, row) if valued else self._after_failure(state)
        return wanted and self._points < _MOST_POINTS

    def end(self, state: State) -> int | None:
        """The row at which the search ends, if any did better than the centre."""
        history, merit = state.history, self.direction.merit
        rows = [each.row for each in self._tried]
        gains = merit(self.direction.z) - merit(history.Z[rows])
        if not rows or gains.max() <= 0:
            return None
        return rows[int(gains.argmax())]

    def slope_at(self, row: int) -> EndSlope | None:
        """By the polynomial through the first slope and the values, if there are several."""
        end = next(each.t for each in self._tried if each.row == row)
        changes = {t / end: change for t, _, change in self._tried}
        if len(changes) < 2:
            return None
        # The change is slope u + bend(u) u², where u = 1 at the end.
        u, slope = np.array(list(changes)), self.direction.slope * end
        bends = (np.array(list(changes.values())) - slope * u) / u**2
        nearest = np.argsort(np.abs(u - 1))[:_TRIALS]
        if np.ptp(bends) <= _PARABOLA * abs(bend := bends[nearest[0]]):
            return EndSlope(slope + 2 * bend, True)
        powers = np.vander(u[nearest] - 1, increasing=True)
        rate = np.linalg.lstsq(powers, bends[nearest], rcond=None)[0][1]
        return EndSlope(slope + 2 * bend + rate, False)

    def _after_failure(self, state: State) -> bool:
        self._move_to(self.t * _AFTER_FAILURES[min(self._failures, len(_AFTER_FAILURES) - 1)])
        self._failures += 1
        if self.cut_short:
            self._longest = self.t
        return self._failures == 1 or self.end(state) is None

    def _after_values(self, state: State, row: int) -> bool:
        history, base, t = state.history, self.direction, self.t
        z, step = history.Z[row], steps_between(state, base.centre, row)
        error = z - base.z - base.J @ step
        self._margins, self._error = _MARGIN * np.abs(error - self._error), error
        self._tried.append(Tried(t, row, float(base.multipliers @ (z - base.z))))
        if not self._corrections and (wanted := self._other_t(state, row)):
            self._move_to(wanted)
            return True
        self._corrections += 1
        self._margins = self._margins * 2**self._corrections
        return bool(history.h[row] > 0 and self._corrections <= CORRECTIONS)

    def _other_t(self, state: State, row: int) -> float | None:
        """``None`` once t is good enough."""
        wanted, count = min(self._minimiser(), self._longest), len(self._tried)
        if self.end(state) is None:
            # A first infeasible point may only need its correction.
            return wanted if count == 1 and state.history.h[row] > 0 else min(wanted, self.t / 2)
        best = min(self._tried, key=lambda each: each.change).t
        close = count >= self._least and abs(wanted / best - 1) < _TOLERANCE
        return None if close or np.isclose(wanted, self.t, 1e-6, 0) or count >= _TRIALS else wanted

    def _minimiser(self) -> float:
        values = {0.0: 0.0} | {t: change for t, _, change in self._tried}
        slope = self.direction.slope
        best = min(values, key=values.__getitem__)
        if len(values) == 2 or not best:
            t = min(t for t in values if t)
            bend = (values[t] - slope * t) / t**2
            return t * float(np.clip(-slope / (2 * bend * t) if bend > 0 else np.inf, *_FACTORS))
        a, b, c = sorted(sorted(values, key=lambda t: abs(t - best))[:3])
        first, second = (values[b] - values[a]) / (b - a), (values[c] - values[b]) / (c - b)
        wanted = (a + b - first * (c - a) / (second - first)) / 2 if second > first else np.inf
        beyond = min((t for t in values if t > best), default=np.inf)
        return min(best * float(np.clip(wanted / best, *_FACTORS)), (best + beyond) / 2)

    def _move_to(self, t: float) -> None:
        share, self.t = (t / self.t) ** 2, t
        self._error, self._margins = share * self._error, share * self._margins
