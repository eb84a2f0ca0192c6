"""A trust-region bundle method for functions with kinks, such as a maximum of smooth ones.

It begins when ``kink`` finds one. Gradients are forward differences, and ``bundle`` gives the step
d. With ρ the ratio of the actual to the predicted reduction of the merit function:

    ρ               step        Δ becomes            a gradient at x + d
    over 0.7        serious     max(Δ/2, 2|d|)       no
    0.01 to 0.7     serious     min(Δ, 3|d|)         yes
    up to 0.01      null        0.8 min(Δ, 3|d|)     yes
    the call fails  null        |d| / 2              no

Only a serious step moves the centre. A value costs one evaluation and a gradient n, which is why
very good steps get none.

When the planes promise no reduction, the distant ones are dropped. The descent ends if all were
near, if Δ < 1e-8, or after more than 2(n + 2) null steps in a row, about twice what it takes to
find a vertex. It pauses after 10, 20, 40 … gradients, since a kink may prove a sharp but smooth
bend, which suits quadratic models better.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.search.bundle.bundle import Bundle, BundleStep
from madsfw.search.bundle.kink import find_kink, line_through, zoom
from madsfw.search.common.constants import MIN_RADIUS, TINY
from madsfw.search.common.known import inward
from madsfw.search.common.moves import steps_between
from madsfw.search.common.reductions import negligible_reduction, significant_reduction
from madsfw.search.common.rounding import difference_steps
from madsfw.search.common.staged import StagedTask, usable
from madsfw.search.common.task import TaskStatus

#: A new test takes a move of this length, or a spacing that has fallen to this share.
_NEW_PLACE, _NEW_SCALE = 1e-3, 0.1
#: Below this spacing, second differences are mostly rounding.
_LEAST_SPACING = 1e-6
#: The step of a difference is a small share of the last step, so that it seldom crosses a kink.
#: Against rounding it has a floor.
_DIFFERENCE, _LEAST_DIFFERENCE = 1e-5, 1e-9
#: A difference quotient this many times the slope seen at a distance is noise.
_NOISY_SLOPE = 100
#: A step here may cost a gradient, so it must promise this many negligible reductions.
_LEAST_PROMISE = 10
#: The gradients before the first pause.
_FIRST_TURN = 10
#: The thresholds on ρ.
_SERIOUS, _GOOD = 0.01, 0.7
#: Δ stays within so many of the last step, or of the test's spacing. A null step adds a plane, so
#: the region need shrink only a little.
_MOST_LENGTHS, _SHRINK_NULL = 3, 0.8


class CuttingPlaneTask(StagedTask):
    """It is ``NOISE_LIMITED`` if noise or rounding spoils the differences."""

    step = Step.CUTTING_PLANES

    def __init__(self, state: State) -> None:
        super().__init__(self._begin)
        self._scale = state.scales.step
        #: Where the last test or descent ended, and the spacing of the points there.
        self._tested: tuple[int, float] | None = None

    def _stop(self) -> TaskStatus:
        self.stage = self._begin
        return TaskStatus.STALLED

    def _begin(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        history, self._centre = state.history, state.centre
        close = history.nearest(self._centre, self._scale, 2 * state.simplex)
        spacing = float(np.linalg.norm(steps_between(state, state.centre, close[-1])))
        if self._tested is not None:
            row, last_spacing = self._tested
            moved = np.linalg.norm(steps_between(state, row, state.centre))
            if moved < _NEW_PLACE and spacing > _NEW_SCALE * last_spacing:
                return self._stop()
        if spacing < _LEAST_SPACING or state.space.all_granular:
            return self._stop()
        self._tested = self._centre, spacing
        self._radius = min(_MOST_LENGTHS * spacing, 1)
        self._slopes = np.ptp(history.Z[close], axis=0) / spacing
        self.stage, self._zooms_left = self._after_test, 2
        return line_through(state, self._scale, min(spacing, 1))

    def _after_test(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        history = state.history
        kink = find_kink(history.Z[rows], history.outputs) if usable(state, rows) else None
        if kink is None:
            return self._stop()
        if self._zooms_left:
            self._zooms_left -= 1
            return zoom(state, history.X[rows], kink)
        self._bundle, self._null_steps = Bundle(self._scale), 0
        self._first_f, self._gradients, self._pause_at = history.f[self._centre], 0, _FIRST_TURN
        self._differences = self._difference_points(state, self._centre, self._radius)
        # Two differences show noise before a whole gradient is paid for.
        self.stage = self._after_first_differences
        return self._differences[:2]

    def _after_first_differences(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if not usable(state, rows):
            return self._stop()
        moves, changes = self._from_base(state, rows)
        slopes = np.abs(changes) / (np.linalg.norm(moves, axis=1, keepdims=True) + TINY)
        noisy = (slopes > _NOISY_SLOPE * self._slopes)[:, self._slopes > 0].any()
        self.stage = self._after_differences
        return TaskStatus.NOISE_LIMITED if noisy or not slopes.any() else self._differences

    def _difference_points(self, state: State, row: int, length: float) -> Floats:
        x, real = state.history.X[row], ~state.space.granular
        steps = difference_steps(state, x, max(_DIFFERENCE * length, _LEAST_DIFFERENCE))
        self._base, self.stage = row, self._after_differences
        return state.project(x + inward(state, x, np.diag(steps)[real]), x)

    def _from_base(self, state: State, rows: list[int]) -> tuple[Floats, Floats]:
        """The moves to these rows, and the changes of the outputs."""
        Z = state.history.Z
        return steps_between(state, self._base, rows), Z[rows] - Z[self._base]

    def _after_differences(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if not usable(state, rows):
            return self._stop()
        # Beside a known constraint the moves leave the axes.
        slopes = np.linalg.lstsq(*self._from_base(state, rows), rcond=_DIFFERENCE)[0]
        self._bundle.add(self._base, slopes.T.astype(float))
        self._gradients, self.stage = self._gradients + 1, self._after_pause
        return self._step(state) if self._gradients < self._pause_at else TaskStatus.STALLED

    def _after_pause(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        f, self._pause_at = state.history.f[self._centre], 2 * self._pause_at
        overtaken = state.history.f[state.centre] < f - significant_reduction(state.history, f)
        return self._begin(state, rows) if overtaken else self._step(state)

    def _step(self, state: State) -> Floats | TaskStatus:
        least = _LEAST_PROMISE * negligible_reduction(state.history, self._centre, self._first_f)
        while self._null_steps <= 2 * (state.space.n + 2) and self._radius >= MIN_RADIUS:
            if not len(self._bundle):
                return self._difference_points(state, self._centre, self._radius)
            self._trial: BundleStep = self._bundle.step(state, self._centre, self._radius)
            if self._trial.predicted_reduction > least and state.is_new(self._trial.x):
                self.stage = self._after_step
                return self._trial.x[None]
            if not self._bundle.forget_distant(state, self._centre):
                break
        self._tested = state.centre, 0.0
        return self._stop()

    def _after_step(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        (_, length, predicted, merit), Z = self._trial, state.history.Z
        self._null_steps += 1
        if not usable(state, rows):
            self._radius = length / 2
            return self._step(state)
        ratio = (merit(Z[self._centre]) - merit(Z[rows[0]])) / predicted
        if ratio > _SERIOUS:
            self._centre, self._null_steps = rows[0], 0
        if ratio > _GOOD:
            self._radius = max(self._radius / 2, 2 * length)
            return self._step(state)
        shrink = 1 if ratio > _SERIOUS else _SHRINK_NULL
        self._radius = shrink * min(self._radius, _MOST_LENGTHS * length)
        return self._difference_points(state, rows[0], length)
