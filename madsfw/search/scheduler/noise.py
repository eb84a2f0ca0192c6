"""The policy under noise: the usual tasks while their gains stand out, and then the regression.

The noise is measured at the start, and again whenever the best run stalls. It *limits* that run if
the run's gain is lost in it, and so are the differences between the values that the run asks for.
The second condition tells noise from a hard stretch, such as a curved valley.
"""

import numpy as np

from madsfw.mads.posterior import BLUR
from madsfw.mads.steps import Step
from madsfw.mads.strategy import JudgeByEstimates, Restart, State
from madsfw.search.common.reductions import significant_reduction, whole_gain
from madsfw.search.common.task import TaskStatus
from madsfw.search.noise.posterior import RegressionPosterior
from madsfw.search.noise.surface import REGION
from madsfw.search.noise.tasks import RegressionTask, Replication
from madsfw.search.scheduler.local_run import LocalRun
from madsfw.search.scheduler.parts import Choices
from madsfw.search.scheduler.settings import FAINT, NOISE_PATIENCE, SHORT


class NoisePolicy:
    """Unless it ``regresses``, the other tasks go on proposing, and only the judging changes."""

    def __init__(self, regresses: bool) -> None:
        self._regresses, self.posterior = regresses, RegressionPosterior()
        #: Whether MADS judges by the estimates; and the task that then has all the workers, if any.
        self.in_charge = False
        self.regression: RegressionTask | None = None
        self._replication: Replication | None = None
        #: The calls of the whole run when the noise was last measured.
        self._measured_at: int | None = None
        #: Once the search over basins has its turn back, the value that calls for the regression.
        self._to_beat = np.inf

    def choices(self, state: State, run: LocalRun, calls: int) -> Choices:
        if not self.in_charge:
            yield from self._watch(state, run, calls)
        if self.regression is not None:
            yield from self._regress(state, self.regression)

    def _watch(self, state: State, run: LocalRun, calls: int) -> Choices:
        history, posterior = state.history, self.posterior
        if self._replication is not None:
            if not posterior.repeats.deterministic:
                yield self._replication
                if self._replication.status is TaskStatus.WAITING:
                    return
            self._replication = None
            posterior.repeats.look_for_deterministic_noise(state)
        assert posterior.estimate is not None
        if posterior.estimate.values[0] > self._to_beat:
            return
        stalled, limited = self._diagnose(state, run)
        last = self._measured_at
        if limited and last is not None and calls - last <= SHORT * state.simplex:
            self.in_charge = True
            self.regression = RegressionTask(posterior) if self._regresses else None
            posterior.regress(state)
            yield JudgeByEstimates([], estimate=posterior.estimate)
        elif last is None or limited or (stalled and calls >= 2 * last):
            self._replication, self._measured_at = Replication(history.X[history.answer.row]), calls
            yield self._replication

    def _diagnose(self, state: State, run: LocalRun) -> tuple[bool, bool]:
        """Whether the run has stalled at the best point, and whether the noise limits it."""
        history, deviations, row = state.history, self.posterior.repeats.deviations, state.centre
        best = history.answer.row
        if deviations is None or (state.restarts and row != best):
            return False, False
        gain = run.gain(state, SHORT)
        if state.failures and run.age < SHORT:
            gain = 0.0  # A small discrete space runs out of points before that time has passed.
        stalled = gain <= significant_reduction(history, history.f[row])
        near_zero = (np.abs(history.Z[row]) < BLUR * deviations)[history.outputs.c_and_ceq].any()
        if history.h[row] > 0:
            return stalled, bool(stalled and (near_zero or deviations[0] > 0))
        recent = history.Z[run.rows[-SHORT * state.simplex :]] - history.Z[row]
        close = (np.abs(recent) <= REGION * deviations)[:, deviations > 0].all(axis=1).sum()
        unresolved = state.space.all_granular or 2 * close >= len(recent)
        lost = gain < BLUR * deviations[0] or (stalled and near_zero)
        return stalled, bool(unresolved and lost)

    def _regress(self, state: State, task: RegressionTask) -> Choices:
        posterior = self.posterior
        assert posterior.surface is not None
        assert posterior.estimate is not None
        settled = posterior.settled = task.status is TaskStatus.CRITICAL
        posterior.exhausted = settled or len(task.rows) > NOISE_PATIENCE * state.simplex
        noise = posterior.surface.noise
        faint = noise[0] < FAINT * whole_gain(state.history) and not noise[1:].any()
        if settled and faint and state.spends_budget:
            self.in_charge, self.regression = False, None
            self._to_beat = posterior.estimate.values[0] - BLUR * noise[0]
            yield Restart(state.history.X[posterior.estimate.row], Step.RESTART)
        yield task
