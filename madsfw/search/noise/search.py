"""The search of a noisy run: the usual one while gains stand out, and then the regression's."""

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats, Indices
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import JudgeByEstimates, Proposal, Repeat, Restart, Search, State
from madsfw.search.common.constants import max_rounds
from madsfw.search.noise.design import Design
from madsfw.search.noise.posterior import RegressionPosterior

#: Further evaluations of a point at which the noise is measured.
_REPEATS = 2
#: Noise limits the search once so many groups of n + 1 evaluations gain under so many deviations,
#: or leave an inequality within that many of 0.
_WINDOW, _DEVIATIONS = 2, 4.0
#: Progress has stalled, and the noise is measured anew, if the window gains under this share of the
#: whole gain.
_STALLED = 0.01
#: Noise below this share of the whole gain leaves the global search able to compare basins.
_FAINT = 2e-3
#: In groups, how long a run without a budget tries to settle.
_PATIENCE = 150
#: In initial radii, how far a point is moved to draw deterministic noise anew.
_NUDGE = 1e-6


class NoisySearch(Search):
    """Unless ``regresses``, ``inner`` goes on proposing, and only the judging changes."""

    def __init__(self, inner: Search, regresses: bool) -> None:
        self._inner, self._regresses, self.posterior = inner, regresses, RegressionPosterior()
        self.poll, self.mesh_refinement = inner.poll, inner.mesh_refinement
        self.speculate = inner.speculate
        self._inner_rounds = 0
        #: The point whose noise is being measured, with the repeats to go; and when that was.
        self._measuring: tuple[Floats, int] | None = None
        self._measured_at = 0
        #: The length of the history when the estimates took over, while they are in charge.
        self._since: int | None = None
        self._planned: list[Floats] = []
        self._planned_for = -1
        #: Once the global search has its turn back, the value that calls for the regression again.
        self._to_beat = np.inf

    def rounds(self, state: State) -> int:
        self._inner_rounds = 0 if self._steers else self._inner.rounds(state)
        return self._inner_rounds + max_rounds(state.space.n)

    def propose(self, state: State, count: int) -> Proposal | ArrayLike | None:
        if self._since is None and (urgent := self._watch(state)) is not None:
            return urgent
        if self._steers:
            with single_thread():
                return self._regress(state, count)
        if not self._inner_rounds:
            return None
        self._inner_rounds -= 1
        return self._inner.propose(state, count)

    def rank(self, state: State, points: Floats) -> Indices | None:
        if not self._steers or self.posterior.surface is None:
            return self._inner.rank(state, points)
        Z = self.posterior.surface.means(points)
        return state.order_by_prediction(Z[:, 0], state.history.excess(Z))

    def refinement_levels(self, state: State) -> int:
        return 1 if self._since is not None else self._inner.refinement_levels(state)

    def restart(self, state: State, converged: bool) -> Floats | None:
        return None if self._since is not None else self._inner.restart(state, converged)

    @property
    def _steers(self) -> bool:
        return self._regresses and self._since is not None

    def _watch(self, state: State) -> Proposal | None:
        """Measure the noise when progress stalls, and hand over if that is why."""
        history, posterior, group = state.history, self.posterior, state.space.n + 1
        if self._measuring is not None:
            x, left = self._measuring
            if x.tobytes() in state.pending:
                return None
            self._measuring = (x, left - 1) if left else None
            if left and not posterior.repeats.deterministic:
                return Repeat(x, projected=True)
            posterior.repeats.look_for_deterministic_noise(state)
        assert posterior.estimate is not None
        if posterior.estimate.values[0] > self._to_beat:
            return None
        stalled, limited = self._diagnose(state)
        due = len(history) >= 2 * self._measured_at and (stalled or limited)
        if limited and len(history) - self._measured_at <= _WINDOW * group:
            self._since, self.speculate = len(history), False
            posterior.regress(state)
            return JudgeByEstimates([])
        if not self._measured_at or due or limited:
            row = history.answer.row
            self._measuring, self._measured_at = (history.X[row], _REPEATS - 1), len(history)
            return Repeat(history.X[row], projected=True)
        return None

    def _diagnose(self, state: State) -> tuple[bool, bool]:
        """Whether progress has stalled, and whether the noise limits it."""
        history, deviations = state.history, self.posterior.repeats.deviations
        then, row = len(history) - int(_WINDOW * state.simplex), history.answer.row
        if then <= _REPEATS or row is None:
            return False, False
        h, f = history.h[:then], history.f[:then]
        if history.h[row] > 0:
            gain = 0.0 if history.h[row] > h.min() / 2 else np.inf
        else:
            gain = f.min(where=h == 0, initial=np.inf) - history.f[row]
        stalled = bool(gain <= _STALLED * _whole_gain(state))
        if deviations is None:
            return stalled, False
        blurred = (np.abs(history.Z[row]) < _DEVIATIONS * deviations)[history.outputs.c_and_ceq]
        if history.h[row] > 0:
            return stalled, stalled and bool(blurred.any() or deviations[0] > 0)
        return stalled, bool(gain < _DEVIATIONS * deviations[0] or (stalled and blurred.any()))

    def _regress(self, state: State, count: int) -> Proposal | None:
        history, posterior = state.history, self.posterior
        assert self._since is not None
        if self._planned_for != posterior.due or not self._planned:
            assert posterior.surface is not None
            assert posterior.estimate is not None
            design = Design(state, posterior.surface, posterior.estimate)
            posterior.settled = design.settled
            overdue = len(history) - self._since > _PATIENCE * state.simplex
            posterior.exhausted = design.settled or overdue
            noise = posterior.surface.noise
            faint = noise[0] < _FAINT * _whole_gain(state) and not noise[1:].any()
            if design.settled and state.endless and faint:
                self._since = None
                self._to_beat = posterior.estimate.values[0] - _DEVIATIONS * noise[0]
                return Restart(history.X[posterior.estimate.row], Step.RESTART)
            self._planned = design.points(max(posterior.due - len(history), count))
            self._planned_for = posterior.due
        points, self._planned = self._planned[:count], self._planned[count:]
        if posterior.repeats.deterministic:
            nudge = _NUDGE * state.scales.step * ~state.space.granular
            moves = nudge * state.rng.standard_normal((len(points), state.space.n))
            return Proposal(state.project(points + moves), Step.REGRESSION, projected=True)
        points = [x for x in points if x.tobytes() not in state.pending]
        return Repeat(points, Step.REGRESSION, projected=True) if points else None


def _whole_gain(state: State) -> float:
    history, answer = state.history, state.history.answer
    if answer.first_feasible is None:
        return 0.0
    return float(history.f[answer.first_feasible] - history.f[answer.row])
