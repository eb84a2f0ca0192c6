"""The last test before convergence: does any variable offer a decrease at some other scale?

The polls have covered the steps from the first frame down to the tolerance, with all variables at
once. That proves little if a scale is wrong, since a variable whose steps are far too long hides
all the others. So each is now moved alone, both ways, over a ladder of step lengths: upward until
the value changes, and downward until what a convex function could still gain is negligible. The
value is the objective or, at an infeasible point, the violation.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.answer import ACCURACY
from madsfw.mads.axes import ROUNDING, Axis, row_of, together
from madsfw.mads.scales import Scales
from madsfw.mads.strategy import State

#: The first step in tolerances, and the factor from one rung to the next.
_FIRST_RUNG, _RUNG = 100.0, 1e3
#: The ends of the ladder, in the run's initial radii.
_LOWEST, _HIGHEST = 1e-24, 1e12
#: For a step below the first share of the variable, and of its size, a decrease must also exceed
#: the second share of the descent's. A minimum of 0 would else be polished to the last bit.
_SLIGHT_STEP, _SLIGHT_DECREASE = 1e-4, 1e-8
#: Nobody reads a variable beyond this.
_SIXTH_DIGIT = 1e-6
#: A step that gains grows by this factor for as long as it gains more.
_EXPANSION = 10.0


class Finding(NamedTuple):
    """What the ladder found along one variable."""

    #: The decrease, or 0, and the step that gave it.
    gain: float
    step: float
    #: The value changes by about ``slope`` t + ``curvature`` t² at a step t.
    slope: float = 0.0
    curvature: float = 0.0


def confirm(
    state: State, centre: int, scales: Scales, first: Scales, checked: Mask
) -> Floats | None:
    """``None`` if the row ``centre`` has converged, or else the initial radii with which to go on.

    Raises ``Unevaluated`` until it has its values. Only the ``checked`` variables move.
    """
    centre = _with_zeros(state, centre, scales, checked)
    ladders = [
        _Ladder(Axis(state, centre, i), scales, first) for i in np.flatnonzero(checked).tolist()
    ]
    findings = together(_Ladder.climb, ladders)
    pairs = list(zip(ladders, findings, strict=True))
    # A variable near 0 is not pursued below what the last digits of the others are worth.
    floor = min(filter(None, (ladder.last_digits(found) for ladder, found in pairs)), default=0.0)
    gains = (
        found.gain
        for ladder, found in pairs
        if found.gain > floor or found.step > _SLIGHT_STEP * ladder.size
    )
    if not (gain := max(gains, default=0.0)):
        return None
    steps = scales.step.copy()
    for ladder, finding in pairs:
        axis = ladder.axis
        # The step that changes the value by the gain, so that no variable hides another.
        root = finding.slope + np.sqrt(finding.slope**2 + 4 * finding.curvature * gain)
        balanced = 2 * gain / root if root else np.inf
        length = finding.step if finding.gain else min(balanced, first.step[axis.index])
        steps[axis.index] = min(max(length, _RUNG * axis.shortest), axis.longest)
    return steps


def better_label(state: State, centre: int) -> int | None:
    """A row that differs from ``centre`` in one label and beats it. May raise ``Unevaluated``."""
    history, others = state.history, state.space.relabelled(state.history.X[centre])
    rows = together(partial(row_of, state, centre=centre), others)
    best = min([centre, *rows], key=history.standing)
    return None if best == centre else best


def _with_zeros(state: State, centre: int, scales: Scales, checked: Mask) -> int:
    """The row to test: the centre, or the point that has 0 for its tiny values if that is better.

    A minimum at 0 would otherwise be approached by one descent after another.
    """
    history = state.history
    x = history.X[centre]
    tiny = checked & (np.abs(x) * _SLIGHT_STEP < _FIRST_RUNG * scales.tolerance)
    row = row_of(state, state.space.snap(np.where(tiny, 0.0, x)), centre)
    return min(centre, row, key=history.standing)


class _Ladder:
    def __init__(self, axis: Axis, scales: Scales, first: Scales) -> None:
        self.axis = axis
        state, i = axis.state, axis.index
        history = self._history = state.history
        self._feasible = history.h[axis.centre] == 0
        self._values = history.f if self._feasible else history.h
        self._value = float(self._values[axis.centre])
        self._resolved = ACCURACY * abs(self._value)
        self._slight = max(self._resolved, _SLIGHT_DECREASE * self._decrease(state.restarted_at))
        self._start, self.size = _FIRST_RUNG * scales.tolerance[i], first.step[i]
        self._shortest = max(axis.shortest, _LOWEST * self.size)
        self._longest = min(axis.longest, max(_HIGHEST * self.size, 1.0))

    def _decrease(self, since: int) -> float:
        """How far the value has come in the rows from ``since`` on, from the first that has one."""
        values = self._values[since:]
        known = values[np.isfinite(values)]
        return abs(float(known[0]) - self._value) if len(known) else 0.0

    def climb(self) -> Finding:
        length = min(max(self._start, self._shortest), self._longest)
        # The direction is 1 on the way up the ladder, and -1 on the way down.
        direction, shape, last = 0, (0.0, 0.0), 0.0
        while True:
            rows = together(self.axis.row, [side * length for side in self.axis.sides])
            least = self._least(length)
            for side, row in zip(self.axis.sides, rows, strict=True):
                if self._gain(row) > self._resolved:
                    found = self._expand(side * length)
                    if found.gain > self._least(found.step):
                        return found
            changes = [self._values[r] - self._value for r in rows if np.isfinite(self._values[r])]
            if len(changes) < len(rows) or max(map(abs, changes)) > least:
                shape = _shape(changes, length)
                if direction > 0 and (edge := self._off_the_plateau(length, changes, last)):
                    return edge
                if direction > 0 or length <= self._shortest:
                    break
                shorter = self._shorter(rows, changes, least)
                if not shorter:
                    break
                direction, length = -1, max(length * shorter, self._shortest)
            elif direction < 0 or length >= self._longest or self._felt(rows, length):
                break
            else:
                last = max(self._resolved, *map(abs, changes))
                direction, length = 1, min(length * _RUNG, self._longest)
        return Finding(0.0, length, *shape)

    def last_digits(self, found: Finding) -> float:
        """How much the value changes with the sixth digit of the variable; 0 if that is near 0."""
        if abs(self.axis.x) < _SLIGHT_STEP * self.size:
            return 0.0
        step = _SIXTH_DIGIT * min(abs(self.axis.x), self.size)
        return found.slope * step + found.curvature * step**2

    def _least(self, length: float) -> float:
        """The least decrease that counts at a step of this length."""
        slight = length < _SLIGHT_STEP * min(abs(self.axis.x), self.size)
        return self._slight if slight else self._resolved

    def _off_the_plateau(self, length: float, changes: list[float], last: float) -> Finding | None:
        """Look between a rung that changed nothing and one that changed far more than a parabola.

        ``last`` is the change at the rung below.
        Toward a bound or 0 the steps go by decades of what is left, as a rate constant would.
        """
        if changes and max(map(abs, changes)) <= last * _EXPANSION * _RUNG**2:
            return None
        for side in self.axis.sides:
            end = min(
                self.axis.room[side], -side * self.axis.x if side * self.axis.x < 0 else np.inf
            )
            decades = 10.0 ** -np.arange(1, np.finfo(float).precision)
            steps = [length * share for share in (0.01, 0.1) if length * share < end]
            for step in [*steps, *(end * (1 - decades) if end <= length else ())]:
                gain = self._gain(self.axis.row(side * step))
                if gain > self._resolved:
                    return Finding(gain, min(step, end - step))
                if gain < -self._resolved:
                    break
        return None

    def _gain(self, row: int) -> float:
        allowed = self._history.h[row] == 0 or not self._feasible
        return self._value - float(self._values[row]) if allowed else -np.inf

    def _shorter(self, rows: list[int], changes: list[float], least: float) -> float:
        """The factor to the next rung down; 0 if no shorter step can gain more than ``least``."""
        history = self._history
        if not changes or (len(changes) == 1 and changes[0] > least):
            return 1 / _RUNG
        if min(changes) < 0:
            # Downhill until a constraint is met, which linear interpolation locates.
            row = min(rows, key=lambda row: np.nan_to_num(self._values[row], nan=np.inf))
            here, there = (history.excess(history.Z[r]) for r in (self.axis.centre, row))
            share = np.min(here / (here - np.maximum(there, 1e-300)), where=there > 0, initial=1.0)
            return min(float(share), 1.0) / 2 if share * -min(changes) > 4 * least else 0.0
        exact = self._value == 0 and max(changes) - min(changes) <= ROUNDING * max(changes)
        return 0.0 if exact or max(changes) < _RUNG * least else 1 / _RUNG

    def _felt(self, rows: list[int], length: float) -> bool:
        """Whether a step of the variable's whole size changes some output, if not the value."""
        Z = self._history.Z
        return length >= self.size / 2 and not (Z[rows] == Z[self.axis.centre]).all()

    def _expand(self, step: float) -> Finding:
        gain = self._gain(self.axis.row(step))
        while abs(step) < self.axis.longest:
            further = self._gain(self.axis.row(_EXPANSION * step))
            if not further > gain:
                break
            gain, step = further, _EXPANSION * step
        return Finding(gain, abs(step))


def _shape(changes: list[float], length: float) -> tuple[float, float]:
    """The sizes of the linear and the quadratic term, from the changes on one side or both."""
    if len(changes) < 2:
        return sum(map(abs, changes)) / length, 0.0
    up, down = changes
    return abs(up - down) / (2 * length), abs(up + down) / (2 * length**2)
