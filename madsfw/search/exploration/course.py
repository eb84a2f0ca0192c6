"""The course of one descent, and the rules by which it ends before its mesh has converged."""

from bisect import bisect_right
from enum import Enum, StrEnum, auto

import numpy as np

from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.search.common.reductions import significant_reduction

#: A descent toward feasibility makes progress if it brings h below this share.
_LESS_VIOLATION = 0.5
#: The groups that a descent may go without such progress: behind a feasible point, and otherwise.
_INFEASIBLE_BEHIND, _INFEASIBLE = 4, 7
#: A descent that is behind ends once, over the window, it gains under these shares of its gap to
#: the best and of its own gain so far. The second spares one that is still entering a narrow well,
#: but only up to an age.
_LAG_WINDOW, _OF_GAP, _OF_OWN_GAIN, _OLD = 2.0, 0.15, 0.1, 12
#: A basin's worth is known once a window gains under this share of the objective's spread.
_WORTH_WINDOW, _OF_SPREAD = 1.5, 0.04
#: With constraints the incumbent moves only now and then, so the windows are this much longer.
_CONSTRAINED = 2
#: Stagnation is judged over this many groups, if this share of them went without a local model.
_STAGNATION_WINDOW, _UNMODELLED = 7, 0.3


class Aim(Enum):
    #: Until the basin's worth is known or, on a function that has shown no other basin, to the end.
    APPRAISE = auto()
    #: The best basin, for a slice of time.
    POLISH = auto()
    #: The best basin, until its mesh has converged.
    FINISH = auto()


class End(StrEnum):
    """Why a descent ended."""

    CONVERGED = "converged"
    #: The local models show that nothing is left to gain.
    CRITICAL = "critical"
    APPRAISED = "appraised"
    STAGNATED = "stagnated"
    BEHIND = "behind"
    #: It has run into the basin of an earlier one.
    MERGED = "merged"
    INFEASIBLE = "infeasible"


class Course:
    def __init__(self, state: State, aim: Aim) -> None:
        self.aim, self.start = aim, state.centre
        #: The incumbents, and the length of the history when each was first seen.
        self.rows, self._times = [state.centre], [len(state.history)]
        self._began = len(state.history)
        #: Evaluations in a group. Idle workers add some that bring no progress.
        self.group = state.space.n + 1

    def follow(self, state: State, workers: int) -> bool:
        """Take note of the incumbent; True if it is a new one."""
        self.group = max(self.group, state.space.n + workers)
        moved = self.rows[-1] != state.centre
        if moved:
            self.rows.append(state.centre)
            self._times.append(len(state.history))
        return moved

    def go_on(self, state: State, aim: Aim) -> None:
        """Continue after a break, with the clock at 0."""
        self.aim, self._began = aim, len(state.history)

    def age(self, state: State) -> float:
        return (len(state.history) - self._began) / self.group

    def gain(self, state: State, groups: float) -> float:
        """The reduction of f in the last groups; infinite if too young, or nearer feasible."""
        if self.age(state) < groups:
            return np.inf
        history = state.history
        then = len(history) - int(groups * self.group)
        earlier = self.rows[max(bisect_right(self._times, then) - 1, 0)]
        if history.h[earlier] > 0:
            return np.inf if history.h[state.centre] < _LESS_VIOLATION * history.h[earlier] else 0.0
        return float(history.f[earlier] - history.f[state.centre])

    def end_behind(self, state: State) -> End | None:
        """For a descent that has not caught up with the best point."""
        history, centre = state.history, state.centre
        if history.h[centre] > 0:
            stuck = state.failures or not self.gain(state, _INFEASIBLE_BEHIND)
            return End.INFEASIBLE if stuck else None
        f, age = history.f, self.age(state)
        gain = self.gain(state, _window(state, _LAG_WINDOW))
        own = f[self.start] - f[centre] if history.h[self.start] == 0 else np.inf
        levelled = gain <= _OF_OWN_GAIN * own or age > _OLD
        hopeless = age > _LAG_WINDOW + 1 and gain < _OF_GAP * (f[centre] - f[history.best])
        return End.BEHIND if state.failures or (hopeless and levelled) else None

    def end_ahead(self, state: State, rugged: bool, spread: float, slice_: float) -> End | None:
        """For the descent that holds the best point. ``slice_`` is in groups."""
        history = state.history
        if history.h[state.centre] > 0:
            stuck = state.failures > 1 and not self.gain(state, _INFEASIBLE)
            return End.INFEASIBLE if stuck else None
        due = self.age(state) > (_WORTH_WINDOW + 1 if self.aim is Aim.APPRAISE else slice_)
        if rugged and due and self.gain(state, _window(state, _WORTH_WINDOW)) < _OF_SPREAD * spread:
            return End.APPRAISED
        slight = significant_reduction(history, history.f[state.centre])
        if (rugged or state.failures) and self.gain(state, _STAGNATION_WINDOW) < slight:
            recent = history.origins[-_STAGNATION_WINDOW * self.group :]
            unmodelled = sum(origin.step in (Step.ENSEMBLE, Step.POLL) for origin in recent)
            if unmodelled >= _UNMODELLED * len(recent):
                return End.STAGNATED
        return None


def _window(state: State, groups: float) -> float:
    return groups * (_CONSTRAINED if state.history.outputs.constraints else 1)
