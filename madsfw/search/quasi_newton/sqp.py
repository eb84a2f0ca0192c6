"""Sequential quadratic programming on finite differences, for a smooth function of many variables.

It tests the noise, and then repeats: gradients, a step, a search along it. It gives way to the
trust region, which needs less of the function, as soon as any of these happens:

- the noise is too strong for differences, or a direction fails on both sides;
- no point along the step is better, even with the curvature forgotten;
- failures have cut two steps short in a row, as at a hidden constraint;
- the step promises a negligible reduction.

Without constraints, a ``survey`` after the first step scales the variables by their curvature. It
may find that ``sweeping`` blocks of them gains more; gradients return when the sweeps slow.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.reductions import negligible_reduction
from madsfw.search.common.staged import StagedTask, usable
from madsfw.search.common.task import TaskStatus
from madsfw.search.quasi_newton.curvature import CurvatureProbe
from madsfw.search.quasi_newton.differences import SPACINGS, Gradient, best_step, noise_line
from madsfw.search.quasi_newton.direction import Direction
from madsfw.search.quasi_newton.hessian import Hessian, Secant
from madsfw.search.quasi_newton.line import EndSlope, Line
from madsfw.search.quasi_newton.moves import steps_between
from madsfw.search.quasi_newton.sweeping import Sweeping

#: In initial radii times √n: the length of the first step before the bounds bend it. It is long,
#: since the line search shortens a step at little cost.
_FIRST_LENGTH = 15.0
#: The least curvature, as a share of the one that would give such a step.
_LEAST_CURVATURE = 0.01
#: So many lines in a row that failures cut short end the descent.
_MOST_CUT = 2
_MOST_TESTS = 5
#: A function that was no parabola along the last step is tested again every so many steps.
_TEST_EVERY = 3
#: Another search's point is taken up if it adds this share to the last step's reduction.
_WORTH_A_MOVE = 0.1
#: A survey follows each of these gradients of a descent, until one is final.
_SURVEYS = (2, 5)
#: With fewer variables the curvature is learnt too soon for a survey, and for sweeps, to pay.
_SURVEY_VARIABLES, _SWEEP_VARIABLES = 30, 70


class QuasiNewtonTask(StagedTask):
    step = Step.QUASI_NEWTON

    def __init__(self, state: State) -> None:
        super().__init__(self._begin)
        self._parallel = False

    def propose(self, state: State, count: int) -> Proposal | None:
        self._parallel |= count + len(state.pending) > 1
        return super().propose(state, count)

    def _begin(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        self._centre, self._tests, self._spacing = state.centre, 0, SPACINGS[0]
        self._first_f = float(state.history.f[self._centre])
        self._hessian, self._cut, self._t = Hessian(), 0, 1.0
        self._gradients, self._surveyed = 0, False
        #: The last gradient with its row, the last line, and the latest steps that were parabolas.
        self._last: tuple[int, Floats] | None = None
        self._line: Line | None = None
        self._parabolas = 0
        self.stage = self._after_test
        return noise_line(state, self._centre, self._spacing)

    def _after_test(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        history, rows = state.history, [self._centre, *rows]
        self._tests += 1
        Z = history.Z[rows]
        if not usable(state, rows) or (np.diff(Z[:, 0]) == 0).any():
            self._spacing = SPACINGS[-1] if usable(state, rows) else self._spacing
            if self._tests < _MOST_TESTS:
                return noise_line(state, self._centre, self._spacing)
            return TaskStatus.STALLED
        step = best_step(Z, self._spacing, history.outputs.is_equality)
        if step is None:
            return TaskStatus.NOISE_LIMITED
        self._difference = step
        return self._measure(state, None)

    def _measure(self, state: State, slope: EndSlope | None) -> Floats | TaskStatus:
        """Begin a gradient."""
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
        self._gradient = Gradient(state, self._centre, self._difference, known, slopes)
        self.stage = self._after_probes
        return self._gradient.wanted(state, [])

    def _after_probes(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if len(wanted := self._gradient.wanted(state, rows)):
            return wanted
        if (jacobian := self._gradient.jacobian(state)) is None:
            return TaskStatus.STALLED
        if self._last is not None and self._line is not None:
            (row, before), Z = self._last, state.history.Z
            s = steps_between(state, row, self._centre)
            cubic = 6 * (Z[row] - Z[self._centre]) + 3 * (jacobian + before) @ s
            self._hessian.add(Secant(s, jacobian - before, cubic), self._line.direction.multipliers)
        self._last = self._centre, jacobian
        self._gradients += 1
        self._survey = self._new_survey(state, jacobian[0])
        return self._while_surveying(state, [])

    def _new_survey(self, state: State, gradient: Floats) -> CurvatureProbe | None:
        secants, reals = self._hessian.secants, int((~state.space.granular).sum())
        due = self._gradients in _SURVEYS and not self._surveyed
        if not (due and secants and reals >= _SURVEY_VARIABLES and _only_bounds(state)):
            return None
        # A sweep's many single steps would leave other workers idle.
        sweeps = reals >= _SWEEP_VARIABLES and not self._parallel
        return CurvatureProbe(self._centre, gradient, secants, sweeps)

    def _while_surveying(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if (survey := self._survey) is not None:
            if len(wanted := survey.wanted(state, rows)):
                self.stage = self._while_surveying
                return wanted
            self._hessian.preconditioner, self._surveyed = survey.preconditioner, survey.final
        return self._search_line(state)

    def _search_line(self, state: State) -> Floats | TaskStatus:
        assert self._last is not None
        jacobian, n = self._last[1], state.space.n
        line = self._line
        multipliers = np.eye(1, len(jacobian))[0] if line is None else line.direction.multipliers
        steepness = float(np.linalg.norm(multipliers @ jacobian))
        curvature = steepness / (_FIRST_LENGTH * np.sqrt(n)) + TINY
        if self._hessian.secants:
            B = self._hessian.matrix(multipliers, _LEAST_CURVATURE * curvature)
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
        if self._cut >= _MOST_CUT or (row is None and not self._hessian.secants):
            return TaskStatus.STALLED
        if row is None:
            self._hessian, self._t = Hessian(), 1.0
            return self._search_line(state)
        self._centre, slope = row, line.slope_at(row)
        self._t = float(np.sqrt(line.t)) if self._hessian.secants else 1.0
        rows = [line.direction.centre, row, state.centre]
        before, here, theirs = line.direction.merit(history.Z[rows])
        if here - theirs > _WORTH_A_MOVE * (before - here):
            if not state.space.same_labels(state.x, history.X[row]):
                return self._begin(state, [])
            self._centre, slope = state.centre, None
        if (survey := self._survey) is None or survey.curvature is None:
            return self._measure(state, slope)
        self._sweeping = Sweeping(
            self._centre, self._difference, survey.preconditioner, survey.curvature
        )
        self.stage = self._while_sweeping
        return self.stage(state, [])

    def _while_sweeping(self, state: State, rows: list[int]) -> Floats | TaskStatus:
        if not state.space.same_labels(state.x, state.history.X[self._centre]):
            return self._begin(state, [])
        if len(wanted := self._sweeping.wanted(state, rows)):
            return wanted
        self._centre, self._last = self._sweeping.centre, None
        return self._measure(state, None)


def _only_bounds(state: State) -> bool:
    return not state.history.outputs.constraints and state.known is None
