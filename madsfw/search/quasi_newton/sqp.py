"""Sequential quadratic programming on finite differences, for a smooth function of many variables.

It tests the noise, and then repeats: gradients, a step, a search along it. It gives way to the
trust region, which needs less of the function, as soon as any of these happens:

- the noise is too strong for differences, or a direction fails on both sides;
- no point along the step is better, even with the curvature forgotten;
- failures have cut two steps short in a row, as at a hidden constraint;
- the step promises a negligible reduction.

Without constraints, a probe of the ``curvature`` after the first step scales the variables. It
may find that ``sweeping`` blocks of them gains more; gradients return when the sweeps slow.
"""

from functools import partial

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.moves import steps_between
from madsfw.search.common.reductions import negligible_reduction
from madsfw.search.common.staged import StagedTask
from madsfw.search.common.task import TaskStatus
from madsfw.search.quasi_newton.curvature import CurvatureProbe, probe_if_due
from madsfw.search.quasi_newton.differences import Gradient, NoiseTest
from madsfw.search.quasi_newton.direction import Direction
from madsfw.search.quasi_newton.hessian import Hessian, Secant
from madsfw.search.quasi_newton.line import EndSlope, Line
from madsfw.search.quasi_newton.sweeping import Sweeping

#: In initial radii times √n: the length of the first step before the bounds bend it. It is long,
#: since the line search shortens a step at little cost.
_FIRST_LENGTH = 15.0
#: The least curvature, as a share of the one that would give such a step.
_LEAST_CURVATURE = 0.01
#: A function that was no parabola along the last step is tested again every so many steps.
_TEST_EVERY = 3


class QuasiNewtonTask(StagedTask):
    step = Step.QUASI_NEWTON

    def __init__(self, state: State) -> None:
        super().__init__(self._begin)
        self._parallel = False

    def propose(self, state: State, count: int) -> Proposal | None:
        self._parallel |= count + len(state.pending) > 1
        return super().propose(state, count)

    def _begin(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        self._centre, self._first_f = state.centre, float(state.history.f[state.centre])
        self._hessian, self._cut, self._t = Hessian(), 0, 1.0
        self._probe: CurvatureProbe | None = None
        #: The last gradient with its row, the last line, and the latest steps that were parabolas.
        self._last: tuple[int, Floats] | None = None
        self._line: Line | None = None
        self._parabolas = 0
        self._noise = NoiseTest(self._centre)
        return self.after(self._noise, self._measure, state, [])

    def _measure(
        self, state: State, rows: list[int], slope: EndSlope | None = None
    ) -> Floats | TaskStatus:
        """Begin a gradient."""
        if self._noise.step is None:
            return TaskStatus.NOISE_LIMITED
        known, slopes = np.empty((0, state.space.n)), np.empty(0)
        # On a quadratic, a line that seems no parabola only shows the error of the last gradient.
        if not _only_bounds(state) or (slope and self._hessian.quadratic and not slope.parabola):
            slope = None
        self._parabolas = self._parabolas + 1 if slope and slope.parabola else 0
        if slope and self._last is not None:
            s, g = steps_between(state, self._last[0], self._centre), self._last[1][0]
            earlier = self._hessian.secants[::-1][: max(self._parabolas - 1, 0)]
            known = np.array([s, *(each.step for each in earlier)])
            slopes = np.array([slope.value, *(g @ e.step + s @ e.changes[0] for e in earlier)])
        self._gradient = Gradient(state, self._centre, self._noise.step, known, slopes)
        return self.after(self._gradient, self._update_hessian, state, [])

    def _update_hessian(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if (jacobian := self._gradient.jacobian(state)) is None:
            return TaskStatus.STALLED
        if self._last is not None and self._line is not None:
            (row, before), Z = self._last, state.history.Z
            s = steps_between(state, row, self._centre)
            cubic = 6 * (Z[row] - Z[self._centre]) + 3 * (jacobian + before) @ s
            self._hessian.add(Secant(s, jacobian - before, cubic), self._line.direction.multipliers)
        self._last = self._centre, jacobian
        if _only_bounds(state) and not (self._probe and self._probe.final):
            data = self._centre, jacobian[0], self._hessian.secants, self._parallel
            if (probe := probe_if_due(state, *data)) is not None:
                self._probe = probe
                return self.after(probe, self._search_line, state, [])
        return self._search_line(state, [])

    def _search_line(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        assert self._last is not None
        jacobian, n = self._last[1], state.space.n
        line = self._line
        multipliers = np.eye(1, len(jacobian))[0] if line is None else line.direction.multipliers
        steepness = float(np.linalg.norm(multipliers @ jacobian))
        curvature = steepness / (_FIRST_LENGTH * np.sqrt(n)) + TINY
        if self._hessian.secants:
            shape = self._probe.preconditioner if self._probe else 1.0
            B = self._hessian.matrix(multipliers, _LEAST_CURVATURE * curvature, shape)
        else:
            B = curvature * np.eye(n)
        direction, history = Direction(state, self._centre, jacobian, B), state.history
        tests = self._parabolas > 0 or len(self._hessian.secants) % _TEST_EVERY == 0
        line = self._line = Line(direction, self._t, tests)
        negligible = negligible_reduction(history, self._centre, self._first_f)
        if not direction.predicted_reduction > negligible * (history.h[self._centre] == 0):
            return TaskStatus.STALLED
        self.stage = self._after_point
        return line.point(state)[None]

    def _after_point(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        line, history = self._line, state.history
        assert line is not None
        if rows[0] != self._centre and line.goes_on(state, rows[0]):
            return line.point(state)[None]
        self._cut = self._cut + 1 if line.cut_short else 0
        row = line.end(state)
        if self._cut > 1 or (row is None and not self._hessian.secants):
            return TaskStatus.STALLED
        if row is None:
            self._hessian, self._t = Hessian(), 1.0
            return self._search_line(state, [])
        self._centre, slope = row, line.slope_at(row)
        self._t = float(np.sqrt(line.t)) if self._hessian.secants else 1.0
        # Another task's point is taken up if it has gained more than the last step did.
        rows = [line.direction.centre, row, state.centre]
        before, here, theirs = line.direction.merit(history.Z[rows])
        if here - theirs > before - here:
            if not state.space.same_labels(state.x, history.X[row]):
                return self._begin(state, [])
            self._centre, slope = state.centre, None
        if (probe := self._probe) is None or probe.curvature is None or self._noise.step is None:
            return self._measure(state, [], slope)
        sweeping = Sweeping(self._centre, self._noise.step, probe.preconditioner, probe.curvature)
        probe.curvature = None
        return self.after(sweeping, partial(self._after_sweeps, sweeping), state, [])

    def _after_sweeps(
        self, sweeping: Sweeping, state: State, rows: list[int]
    ) -> Floats | TaskStatus:
        if not state.space.same_labels(state.x, state.history.X[sweeping.centre]):
            return self._begin(state, [])
        self._centre, self._last = sweeping.centre, None
        return self._measure(state, [])


def _only_bounds(state: State) -> bool:
    return not state.history.outputs.constraints and state.known is None
