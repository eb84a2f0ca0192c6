"""Counts the evaluations, and says when a run is over and whether it has converged."""

import math

from madsfw.definition.outcome import HUGE
from madsfw.mads.front import Front
from madsfw.mads.posterior import Estimate, EstimatedBarrier, Posterior
from madsfw.mads.stopping import Limits, Status
from madsfw.mads.strategy import State


class StoppingCriteria:
    """Under noise they go by the ``posterior`` estimate, and otherwise by the values."""

    def __init__(self, state: State, limits: Limits, posterior: Posterior | None) -> None:
        self._state, self.limits, self.posterior = state, limits, posterior
        answer = state.history.answer
        self.front = answer if isinstance(answer, Front) else None
        self._status = Status.RUNNING
        self.evaluations = self._calls = self._improved_at = 0
        #: The rows that the solver asked for. Only they can show that it has stopped gaining.
        self._asked: list[int] = []
        #: The best incumbent, as a row of the history, around which a mesh has converged.
        self.converged_at: int | None = None
        #: The estimate that last counted as an improvement.
        self._mark: Estimate | None = None

    @property
    def room(self) -> float:
        """How many more points may be evaluated."""
        return self.room_within(self.limits)

    def room_within(self, limits: Limits) -> float:
        return limits.room(self.evaluations, self._calls)

    def ending(self) -> str:
        """Why the run has stopped, in sentences."""
        status, errors = self.status, self._state.history.errors
        if status is Status.OUTAGE:
            return f"{status.reason} The last error: {next(reversed(errors.values()))}"
        by_then = self.converged and not status.is_convergence
        return status.reason + " The answer had converged by then." * by_then

    def record(self, row: int) -> None:
        state, history, limits = self._state, self._state.history, self.limits
        counted, asked = row not in history.uncounted, history.asked[row] is not None
        self.evaluations += counted
        self._calls += counted or asked
        self._asked += [row] * asked
        improved = history.answer.improved_by == row
        if history.h[row] == 0 and history.F[row].min() <= -HUGE:
            self.stop(Status.UNBOUNDED)
        if self.posterior is not None:
            self._follow(self.posterior)
        else:
            self._improved_at = self.evaluations if improved else self._improved_at
            target = limits.target
            if target is not None and (history.F[row] <= target).all() and not history.h[row]:
                self.stop(Status.TARGET)
        due = self.front and asked and len(self._asked) % state.simplex == 0
        if due and not state.spends_budget and self.converged:
            self.stop(Status.FRONT_SETTLED)
        if self.room <= 0:
            self.stop(Status.MAX_EVALS)
        elif self.evaluations - self._improved_at >= (limits.max_stall or math.inf):
            self.stop(Status.STALL)

    def stop(self, status: Status) -> None:
        """End the run; the first reason stands."""
        if self._status is Status.RUNNING:
            self._status = status

    def take_back(self, status: Status) -> None:
        if self._status is status:
            self._status = Status.RUNNING if self.room > 0 else Status.MAX_EVALS

    @property
    def status(self) -> Status:
        """A run that has met a limit with nothing but failures is known by those."""
        history = self._state.history
        only_failed = history.best is None and history.errors
        return Status.ALL_FAILED if only_failed and self._status.finished else self._status

    @property
    def converged(self) -> bool:
        """Whether a mesh has converged at the answer, or at a point that is as good."""
        history = self._state.history
        if self._status in (Status.OUTAGE, Status.EXHAUSTED):
            return False
        if self.front and self._status is not Status.MIN_MESH:
            return self.front.has_settled(history.F, history.h, self._asked, self._state.simplex)
        if self.posterior is not None and self.posterior.in_charge:
            return self.posterior.settled
        if self.status is Status.MIN_MESH or self.converged_at is None:
            return self.status is Status.MIN_MESH and history.best is not None
        return history.answer.is_matched_by(self.converged_at, history.f, history.h)

    def _follow(self, posterior: Posterior) -> None:
        state, target = self._state, self.limits.target
        posterior.update(state)
        if (estimate := posterior.estimate) is None:
            return
        state.history.estimated_best = estimate.row
        if isinstance(state.barrier, EstimatedBarrier):
            state.barrier.follow(estimate)
        if self._mark is None or estimate.beats(self._mark):
            self._mark, self._improved_at = estimate, self.evaluations
        if target is not None and estimate.reaches(target.item(), posterior.in_charge):
            self.stop(Status.TARGET)
        elif posterior.exhausted and not state.spends_budget:
            self.stop(Status.NOISE_LEVEL)
