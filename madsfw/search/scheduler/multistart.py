"""Shares the budget out among basins.

The first local run goes to its end, unless a test of convexity shows that the function is
multimodal. So a smooth problem pays next to nothing for the search over basins. When a run has
ended, short runs with other labels come first, and then a turn of sampling. After that comes the
first of these that applies:

1. a new run from a point that the turn found better than all before;
2. the best run, resumed for a slice of time, if the others have had twice its last slice;
3. a new run from another start.

The slices grow, so MADS converges in a basin that stays the best.
"""

import copy
from dataclasses import replace
from typing import Any

from madsfw.mads.strategy import POLL_PERIOD, Proposal, Restart, State
from madsfw.search.common.known import on_boundary
from madsfw.search.common.reductions import LESS_VIOLATION, whole_gain
from madsfw.search.common.task import TaskStatus
from madsfw.search.exploration.basins import Basins
from madsfw.search.exploration.convexity import LENGTHS, ConvexityTest
from madsfw.search.exploration.extended_poll import ExtendedPoll
from madsfw.search.exploration.sampler import Sampler, SamplingTurn
from madsfw.search.scheduler.endings import End, end_ahead, end_behind
from madsfw.search.scheduler.local_run import LocalRun
from madsfw.search.scheduler.parts import Choices
from madsfw.search.scheduler.settings import BETTER, ELSEWHERE, LONG, NEAR_RADIUS, SHORT, SLOW, WIN


class Multistart:
    def __init__(self, sampler: Sampler, basins: Basins) -> None:
        self._sampler, self._archive = sampler, sampler.archive
        self._basins, self._labels = basins, ExtendedPoll()
        self._multimodal = False
        self._test: ConvexityTest | None = None
        self._tests, self._next_test = 0, SHORT + 1.0
        #: The turn of sampling, from the end of one local run until the next begins.
        self._turn: SamplingTurn | None = None
        #: The best run, how it last ended, and the calls of the whole run at which it is resumed.
        self._best: LocalRun | None = None
        self._best_end, self._resume_at = End.APPRAISED, 0.0
        self._slice = 3.0 * LONG
        #: The runs with other labels in a row that have found nothing better.
        self._label_runs = 0
        #: The run that MADS has been asked to go on with, if it is not a new one.
        self._resumed: LocalRun | None = None
        #: Where runs have ended, to be recorded with the next point for the report.
        self._news: list[dict[str, Any]] = []

    @property
    def is_sampling(self) -> bool:
        return self._turn is not None

    def take_resumed(self) -> LocalRun | None:
        run, self._resumed = self._resumed, None
        return run

    def choices(self, state: State, run: LocalRun, calls: int) -> Choices:
        """Nothing while the local run is to go on."""
        if self._turn is None:
            yield from self._test_convexity(state, run)
            if (end := self._end(state, run)) is None:
                return
            self._close(state, run, end, calls)
            x = self._labels.start(state, self._archive) if self._label_runs <= SHORT else None
            if x is not None:
                self._label_runs += 1
                yield Restart(x)
            self._label_runs = 1
            self._begin_turn(state, run.simplex)
        assert self._turn is not None
        if state.spends_budget:
            yield self._turn
        turn, self._turn = self._turn, None
        self._multimodal |= turn.has_won
        yield self._next_run(state, turn.has_won, calls)

    def after_convergence(self, state: State, run: LocalRun | None, calls: int) -> None:
        """A turn of sampling is next. There is no ``run`` if its start has failed."""
        if run is not None and self._turn is None:
            self._close(state, run, End.CONVERGED, calls)
        self._begin_turn(state, state.simplex if run is None else run.simplex)

    def with_news(self, proposal: Proposal) -> Proposal:
        news, self._news = self._news, []
        details = {**(proposal.details or {}), "optima": news}
        return replace(proposal, details=details) if news else proposal

    def _begin_turn(self, state: State, simplex: int) -> None:
        assert state.history.best is not None
        least = WIN * self._archive.spread
        self._turn = SamplingTurn(self._sampler, state.history.best, (SHORT + 1) * simplex, least)

    def _test_convexity(self, state: State, run: LocalRun) -> Choices:
        """Ever more seldom, once the first run has slowed.

        With constraints the objective need not be convex to have one minimum, and a fit's descent
        is too short to break off.
        """
        history = state.history
        if self._test is None:
            exempt = history.outputs.constraints or history.residuals is not None
            first = state.spends_budget and self._best is None and not run.is_critical(state)
            if self._multimodal or exempt or not first or run.age < self._next_test:
                return
            if run.gain(state, SHORT) > SLOW * whole_gain(history) or on_boundary(state):
                return
            length, self._tests = LENGTHS[self._tests % len(LENGTHS)], self._tests + 1
            self._test = ConvexityTest(state, length * self._archive.unit)
            self._next_test = 2 * run.age
        yield self._test
        if self._test.status is not TaskStatus.WAITING:
            self._multimodal |= self._test.status is TaskStatus.NONSMOOTH
            self._test = None

    def _end(self, state: State, run: LocalRun) -> End | None:
        history = state.history
        assert history.best is not None
        if run.finishing:
            return None
        behind = state.history.standing(state.centre) > state.history.standing(history.best)
        if behind and self._best not in (None, run):
            return End.CRITICAL if run.is_critical(state) else end_behind(state, run)
        if run.is_critical(state):
            return End.CRITICAL
        multimodal = self._multimodal or state.space.any_unordered or state.space.all_granular
        least_age = self._slice if run is self._best else SHORT + 1
        return end_ahead(state, run, self._archive.spread if multimodal else None, least_age)

    def _close(self, state: State, run: LocalRun, end: End, calls: int) -> None:
        history, centre = state.history, state.centre
        self._basins.note(run.incumbents[0], centre)
        new_best = run is not self._best and self._beats_the_best(state)
        self._labels.note(state, new_best)
        self._multimodal |= end is End.BEHIND
        if history.h[centre] == 0:
            self._news.append({"x": history.full_X[centre].tolist(), "end": end.value})
        if run is self._best:
            self._resume_at, self._slice = calls + 2 * run.age * run.simplex, 1.5 * self._slice
        elif new_best:
            if self._best is not None:
                self._multimodal, self._slice = True, LONG
            self._best, self._label_runs = run, 0
            # Until a sample has won, the sign of other basins may have been a false alarm.
            at_once = end in (End.APPRAISED, End.CRITICAL) and not self._sampler.has_won
            self._resume_at = calls + (0 if at_once else LONG * run.simplex)
        else:
            return
        self._best_end, self._suspended = end, (state.scales, copy.copy(state.mesh))
        if end is End.CRITICAL and not state.scales.asked:
            # Only the guarantee is left to pay for, unless a wrong scale hides a decrease.
            self._resume_at = calls + POLL_PERIOD * run.simplex

    def _beats_the_best(self, state: State) -> bool:
        if self._best is None:
            return True
        h, f, rival = state.history.h, state.history.f, self._best.incumbents[-1]
        mark = LESS_VIOLATION * h[rival], f[rival] - BETTER * self._archive.spread
        return bool((h[state.centre], f[state.centre]) < mark)

    def _next_run(self, state: State, won: bool, calls: int) -> Restart:
        history, best = state.history, self._best
        x = history.X[history.best]
        if best is None:
            return Restart(x)
        row = best.incumbents[-1]
        moved = self._archive.distances(history.X[row], x) > ELSEWHERE
        if history.best != row and (won or moved) and history.best not in self._basins.visited:
            return Restart(x, share=NEAR_RADIUS)
        converged = self._best_end is End.CONVERGED
        done = converged and history.answer.is_matched_by(row, history.f, history.h)
        if state.spends_budget and (done or calls < self._resume_at):
            start = self._basins.next_start(state)
            if start is not None:
                return Restart(start)
        best.finishing = self._best_end in (End.CONVERGED, End.CRITICAL) or not state.spends_budget
        best.resumed_at, self._resumed = len(best.rows), best
        return Restart(x, resumed=self._suspended)
