"""A trust-region bundle method for functions with kinks, such as a maximum of smooth ones.

It begins when ``kink`` finds one. Gradients are forward differences, and ``bundle`` gives the step
d. With ρ the ratio of the actual to the predicted reduction of the merit function:

    ρ                   step        Δ becomes            a gradient at x + d
    over 0.7            serious     max(Δ/2, 2|d|)       no
    0.5 to 0.7          serious     max(Δ/2, 2|d|)       yes
    0.01 to 0.5         serious     min(Δ, 3|d|)         yes
    up to 0.01          null        0.8 min(Δ, 3|d|)     yes
    below −5, or fails  backtrack   0.4 |d|              no

Only a serious step moves the centre. A value costs one evaluation and a gradient n, which is why
very good and very bad steps get none. Between two gradients, only the first ρ < −5 is a backtrack.

When the planes promise no reduction, the distant ones are dropped. The descent ends if all were
near, if Δ < 1e-8, or after more than 2n + 4 null steps in a row. It pauses for the other searches
after 10 gradients, after 20 more, and so on.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.search.bundle.bundle import Bundle, BundleStep
from madsfw.search.bundle.kink import find_kink, line_through, zoom
from madsfw.search.common.constants import MIN_RADIUS
from madsfw.search.common.known import inward
from madsfw.search.common.reductions import negligible_reduction, significant_reduction
from madsfw.search.common.rounding import difference_steps
from madsfw.search.common.staged import StagedTask, usable
from madsfw.search.common.task import TaskStatus

#: The spacing of the test is the distance that holds this many groups of n + 1 points.
_NEAREST_GROUPS = 2
#: A new test takes a move of this length, or a spacing that has fallen to this share.
_NEW_PLACE, _NEW_SCALE = 1e-3, 0.1
#: Below this spacing, second differences are mostly rounding.
_LEAST_SPACING = 1e-6
_ZOOMS = 2
#: Δ begins at this many spacings, but no lower than the second number and no higher than 1.
_FIRST_RADIUS, _LEAST_FIRST_RADIUS = 3, 1e-4
#: The step of a difference is a small share of the last step, so that it seldom crosses a kink.
#: Against rounding it has a floor.
_DIFFERENCE, _LEAST_DIFFERENCE = 1e-5, 1e-9
#: So many differences are taken first, to find noise before a whole gradient is paid for.
_TRIAL_DIFFERENCES = 2
#: A difference quotient this many times the slope seen at a distance is noise.
_NOISY_SLOPE = 100
_TINY_SLOPE = 1e-300
#: A direction that the differences span by less than this share gets no slope.
_LEAST_SINGULAR = 1e-6
#: After this many gradients the others get a turn, in case the kinks are only ripples on a slope.
_FIRST_TURN = 10
#: A whole turn that achieves only this share of a significant reduction ends the descent.
_CREEPING = 1e-4
#: A step here may cost a gradient, so it must promise this many negligible reductions.
_LEAST_PROMISE = 10
#: The thresholds on ρ.
_SERIOUS, _GOOD, _VERY_GOOD, _VERY_BAD = 0.01, 0.5, 0.7, -5
#: The factors in the table of Δ. A null step adds a plane, so the region need shrink only a little.
_GROWTH, _LEAST_AFTER_GOOD, _MOST_LENGTHS, _SHRINK_NULL, _SHRINK_BACKTRACK = 2, 0.5, 3, 0.8, 0.4
#: A vertex takes up to n + 1 null steps to find. The descent ends after about twice as many.
_NULL_STEPS_PER_VARIABLE, _EXTRA_NULL_STEPS = 2, 4
#: What a backtrack counts as, in null steps: it costs no gradient.
_BACKTRACK_COST = 0.3


class CuttingPlaneTask(StagedTask):
    """It is ``NOISE_LIMITED`` if noise or rounding spoils the differences."""

    step = Step.CUTTING_PLANES

    def __init__(self, state: State) -> None:
        super().__init__(self._begin)
        #: Where the last test or descent ended, and the spacing of the points there.
        self._tested: tuple[int, float] | None = None

    def _stop(self) -> TaskStatus:
        self.stage = self._begin
        return TaskStatus.STALLED

    def _begin(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        history = state.history
        self._centre, self._scale = state.centre, state.scales.step
        close = history.nearest(self._centre, self._scale, _NEAREST_GROUPS * state.simplex)
        spacing = float(np.linalg.norm((history.X[close[-1]] - state.x) / self._scale))
        if self._tested is not None:
            row, last_spacing = self._tested
            moved = np.linalg.norm((state.x - history.X[row]) / self._scale)
            if moved < _NEW_PLACE and spacing > _NEW_SCALE * last_spacing:
                return self._stop()
        if spacing < _LEAST_SPACING or state.space.all_granular:
            return self._stop()
        self._tested = self._centre, spacing
        self._radius = float(np.clip(_FIRST_RADIUS * spacing, _LEAST_FIRST_RADIUS, 1))
        self._slopes = np.ptp(history.Z[close], axis=0) / spacing
        self.stage, self._zooms_left = self._after_test, _ZOOMS
        return line_through(state, self._scale, min(spacing, 1))

    def _after_test(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        history = state.history
        valued = usable(state, rows)
        kink = find_kink(history.Z[rows], history.outputs) if valued else None
        if kink is None:
            return self._stop()
        if self._zooms_left:
            self._zooms_left -= 1
            return zoom(state, history.X[rows], kink)
        self._bundle, self._null_steps = Bundle(self._scale), 0.0
        self._turn = self._gradients_left = _FIRST_TURN
        self._first_f = self._turn_f = history.f[self._centre]
        self._differences = self._difference_points(state, self._centre, self._radius)
        self.stage = self._after_first_differences
        return self._differences[:_TRIAL_DIFFERENCES]

    def _after_first_differences(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if not usable(state, rows):
            return self._stop()
        slopes = np.abs(self._quotients(state, rows))
        noisy = bool(
            (slopes > _NOISY_SLOPE * self._slopes + _TINY_SLOPE)[:, self._slopes > 0].any()
            or not slopes.any()
        )
        self.stage = self._after_differences
        return TaskStatus.NOISE_LIMITED if noisy else self._differences

    def _difference_points(self, state: State, row: int, length: float) -> Floats:
        space, x = state.space, state.history.X[row]
        steps = difference_steps(state, x, max(_DIFFERENCE * length, _LEAST_DIFFERENCE))
        self._base, self._backtracked, self.stage = row, False, self._after_differences
        return state.project(x + inward(state, x, np.diag(steps)[~space.granular]), x)

    def _moves(self, state: State, rows: list[int]) -> Floats:
        return (state.history.X[rows] - state.history.X[self._base]) / self._scale

    def _slopes_at_base(self, state: State, rows: list[int]) -> Floats:
        """By real variable and output. Beside a known constraint the moves leave the axes."""
        if state.known is None:
            return self._quotients(state, rows)
        moves, Z = self._moves(state, rows)[:, ~state.space.granular], state.history.Z
        return np.linalg.lstsq(moves, Z[rows] - Z[self._base], rcond=_LEAST_SINGULAR)[0]

    def _quotients(self, state: State, rows: list[int]) -> Floats:
        history = state.history
        moves = self._moves(state, rows)
        moves = (moves if state.known is None else np.abs(moves)).sum(axis=1, keepdims=True)
        return (history.Z[rows] - history.Z[self._base]) / np.where(moves, moves, 1)

    def _after_differences(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if not usable(state, rows):
            return self._stop()
        gradients = np.zeros((state.history.outputs.size, state.space.n))
        gradients[:, ~state.space.granular] = self._slopes_at_base(state, rows).T
        self._bundle.add(self._base, gradients)
        self._gradients_left -= 1
        if self._gradients_left > 0:
            return self._step(state)
        self.stage = self._after_pause
        return TaskStatus.STALLED

    def _after_pause(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        """Go on for twice as long, unless another search has done significantly better."""
        history = state.history
        f = history.f[self._centre]
        significant = significant_reduction(history, f)
        if history.f[state.centre] < f - significant:
            return self._begin(state, rows)
        if abs(self._turn_f - f) < _CREEPING * significant:
            return self._stop()
        self._turn_f = f
        self._turn *= 2
        self._gradients_left = self._turn
        return self._step(state)

    def _step(self, state: State) -> Floats | TaskStatus:
        negligible = _LEAST_PROMISE * negligible_reduction(
            state.history, self._centre, self._first_f
        )
        most_null_steps = _NULL_STEPS_PER_VARIABLE * state.space.n + _EXTRA_NULL_STEPS
        while self._null_steps <= most_null_steps and self._radius >= MIN_RADIUS:
            if not len(self._bundle):
                return self._difference_points(state, self._centre, self._radius)
            self._trial: BundleStep = self._bundle.step(state, self._centre, self._radius)
            if self._trial.predicted_reduction > negligible and state.is_new(self._trial.x):
                self.stage = self._after_step
                return self._trial.x[None]
            if not self._bundle.forget_distant(state, self._centre):
                break
        self._tested = state.centre, 0.0
        return self._stop()

    def _after_step(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        (_, length, predicted, merit), Z = self._trial, state.history.Z
        valued = usable(state, rows)
        ratio = (merit(Z[self._centre]) - merit(Z[rows[0]])) / predicted if valued else -np.inf
        if ratio > _SERIOUS:
            self._centre, self._null_steps = rows[0], 0
            if ratio > _GOOD:
                self._radius = max(_LEAST_AFTER_GOOD * self._radius, _GROWTH * length)
            else:
                self._radius = min(self._radius, _MOST_LENGTHS * length)
            if ratio > _VERY_GOOD:
                return self._step(state)
        elif not valued or (ratio < _VERY_BAD and not self._backtracked):
            self._radius, self._backtracked = _SHRINK_BACKTRACK * length, True
            self._null_steps += _BACKTRACK_COST
            return self._step(state)
        else:
            self._radius = _SHRINK_NULL * min(self._radius, _MOST_LENGTHS * length)
            self._null_steps += 1
        return self._difference_points(state, rows[0], length)
