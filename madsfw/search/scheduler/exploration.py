"""The share of the calls that go to the acquisition task, beside the local run.

If the whole domain can be seen, the task *opens* the run. With constraints and no labels it has
only two calls, since a descent then gains most at first. After that the share is judged after each
*round* of as many results as there are workers, or at least three. It moves toward the task's part
of what both sides gained in that round. If neither gained, it moves toward a value that falls with
the task's misses, so that a smooth problem pays little. Workers beyond what a descent can use are
the task's.

Of many variables a model learns too little, unless few of them are active. So the task then has a
share only if most of the descent's first probes, each along one axis, have had next to no effect.
"""

from collections import Counter

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.task import Task
from madsfw.search.exploration.sampler import Sampler, SamplingTask, design_size
from madsfw.search.scheduler.local_run import LocalRun
from madsfw.search.scheduler.parts import Choices, Share
from madsfw.search.scheduler.settings import (
    GAIN,
    IDLE_SHARES,
    MANY,
    MISSES,
    SHARES,
    SHORT,
    useful_workers,
)
from madsfw.search.scheduler.side_runs import SideRuns

#: The least results in a round, and how far the share moves in one.
_ROUND, _RATE = 3, 0.6
#: Toward feasibility, a round has gained if it takes this share off √h.
_NEARER = 0.2
#: A probe's effect is faint below the second share of the largest one. Few variables are active if
#: the first share of the probes are faint.
_INACTIVE, _FAINT = 0.75, 1e-4
#: In initial radii. A difference quotient's step is too short to show an effect.
_LONG_PROBE = 0.2


class ExplorationPolicy:
    def __init__(self, sampler: Sampler, sides: SideRuns | None) -> None:
        self.task, self._sampler, self._sides = SamplingTask(sampler), sampler, sides
        #: The share; the calls that it has earned and not yet had; and those since its last gain.
        self._share = self._credit = self._misses = 0.0
        self.has_won = False
        #: The rows of this round, each with whether it is the task's or a side run's.
        self._round: list[tuple[int, bool]] = []
        #: When the round began: the best row, and the local run's progress.
        self._best: int | None = None
        self._progress = 0.0
        #: How much each of the first probes changed each output, and whether most had no effect.
        self._effects: list[Floats] = []
        self._few_active = False

    def choices(self, state: State, run: LocalRun, idle: int, owners: Counter[Task]) -> Choices:
        """``owners`` counts the points under way of the task and of each side run."""
        workers, history, busy = run.workers, state.history, owners.total()
        self._sampler.ambition = min(1, self._misses / (MISSES / 2 * workers**0.5))
        if workers > 1 and not state.pending:
            self._credit = round(self._share * workers)
        due = max(int(self._credit), workers - useful_workers(state) - busy)
        allowed = min(idle, due, workers - busy - min(SHORT, workers // 2))
        self._sampler.designing = self._calls(state) < design_size(state)
        leads = history.standing(state.centre) <= history.standing(history.best or 0)
        if self._is_opening(state, workers):
            yield Share(self.task, idle)
        elif allowed > 0 and (workers > 1 or (leads and not run.is_at_kink)):
            if self._sides and workers > 1 and self._sampler.anywhere:
                yield from self._sides.choices(
                    state, run, allowed, self._misses >= SHORT * workers, owners
                )
            yield Share(self.task, allowed)

    def handed_out(self, count: int) -> None:
        self._credit = max(self._credit - count, 0)

    def note(self, state: State, run: LocalRun, row: int, own: bool) -> None:
        self._round.append((row, own))
        if not (own or self._can_learn(state)):
            self._note_effect(state, row)
        self._credit = min(self._credit + self._share, run.workers + 1)
        if len(self._round) < max(run.workers, _ROUND):
            return
        before, rows = self._best or self._round[0][0], [row for row, _ in self._round]
        local, sampled = (self._gain(state, before, side) for side in (False, True))
        # The trust region may go by way of infeasible points.
        if run.progress - self._progress > GAIN * self._sampler.archive.spread:
            local = local or (_NEARER if state.history.h[before] else run.progress - self._progress)
        self._misses = 0 if sampled else self._misses + sum(own for _, own in self._round)
        self._best, self._progress = min([before, *rows], key=state.history.standing), run.progress
        self._round = []
        if self._is_opening(state, run.workers):
            self._share = 0.5
            return
        self.has_won |= sampled > local
        self._share += _RATE * (self._aim(state, run, local, sampled) - self._share)

    def _note_effect(self, state: State, row: int) -> None:
        history, n = state.history, state.space.n
        if len(self._effects) >= n or len(history) > SHORT * n or not history.ok[row]:
            return
        moves = np.abs(history.X - history.X[row]) / state.scales.step
        beside = (
            history.ok & ((moves > _FAINT).sum(axis=1) == 1) & (moves.max(axis=1) > _LONG_PROBE)
        )
        if beside.any():
            pair = np.array([row, beside.argmax()])
            self._effects.append(np.ptp(history.inequalities(pair), axis=0))
            faint = self._effects <= _FAINT * np.max(self._effects, axis=0)
            self._few_active = len(faint) > _ROUND and faint.all(axis=1).mean() >= _INACTIVE

    def _can_learn(self, state: State) -> bool:
        return state.space.n < MANY or state.space.any_unordered or self._few_active

    def _aim(self, state: State, run: LocalRun, local: float, sampled: float) -> float:
        trusted, anywhere = self.has_won or state.space.any_unordered, self._sampler.anywhere
        descends = state.history.outputs.constraints and not trusted
        early = len(state.history) <= state.simplex + _ROUND
        if (descends and early) or not self._can_learn(state):
            return 0.0
        if local or sampled:
            least = SHARES[0] * (anywhere or not descends)
            return float(np.clip(sampled / (local + sampled), least, SHARES[1]))
        idle = IDLE_SHARES[2 if trusted else int(anywhere)]
        return float(idle / (1 + self._misses / (MISSES * run.workers**0.5)))

    def _gain(self, state: State, before: int, side: bool) -> float:
        """Of one side in this round: in f or, until a point is feasible, as a share of √h."""
        history = state.history
        best = min([before, *(r for r, own in self._round if own == side)], key=history.standing)
        if best == before or history.h[before] == np.inf:
            return float(best != before)
        if history.h[before] == 0:
            gain, least = history.f[before] - history.f[best], GAIN * self._sampler.archive.spread
        else:
            gain, least = 1 - np.sqrt(history.h[best] / history.h[before]), _NEARER
        return float(gain) if gain > least else 0.0

    def _is_opening(self, state: State, workers: int) -> bool:
        if state.space.any_unordered:
            length = SHORT * max(state.simplex, workers)
        elif state.history.outputs.constraints:
            length = _ROUND
        else:
            length = max(design_size(state) + _ROUND, SHORT * workers)
        suits = self._sampler.anywhere and state.spends_budget and self._can_learn(state)
        return suits and self._calls(state) < length

    def _calls(self, state: State) -> int:
        """Without the probes that came first, which lie too close together to show the domain."""
        return len(state.history) + len(state.pending) - len(self._effects)
