"""When labels and the neighbours of integers are polled.

The first poll comes at once. While some label has not been tried, the polls and the other tasks
take equal turns. While no point is feasible, a poll follows the last one if that came closer. Later
polls are made only at the best point, when its models are critical or after a rest that doubles
whenever a poll finds nothing.
"""

import numpy as np

from madsfw.mads.strategy import State
from madsfw.search.common.task import TaskStatus
from madsfw.search.exploration.archive import Archive
from madsfw.search.exploration.discrete import DiscretePoll, untried_labels
from madsfw.search.scheduler.local_run import LocalRun, Rest
from madsfw.search.scheduler.parts import Choices


class DiscretePolicy:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._rest = archive, Rest()
        self._poll: DiscretePoll | None = None
        #: Where the last poll began, and whether it left some label untried.
        self._polled: int | None = None
        self._incomplete = True

    def choices(self, state: State, run: LocalRun, calls: int) -> Choices:
        while self._poll is not None or self._begin(state, run, calls):
            poll = self._poll
            assert poll is not None
            yield poll
            if poll.status is TaskStatus.WAITING:
                return
            self._poll, won = None, poll.centre != self._polled
            self._incomplete = bool(poll.rows and untried_labels(state, state.x).any())
            if not (won and state.history.h[poll.centre] > 0) or self._incomplete:
                self._rest.begin(calls, state.simplex, won or self._incomplete)
                return

    def _begin(self, state: State, run: LocalRun, calls: int) -> bool:
        history = state.history
        assert history.best is not None
        infeasible, critical = history.answer.first_feasible is None, run.is_critical(state)
        centre = history.best if infeasible else state.centre
        # A run that is behind would only be pulled back to the best one's labels.
        ahead = centre == history.best != self._polled
        if not ((ahead or self._incomplete) and (critical or calls >= self._rest.until)):
            return False
        # An integer that the run still moves needs no poll.
        unmoved = np.sum(history.X[run.rows[-state.simplex :]] == state.x, axis=0) == state.simplex
        self._poll = DiscretePoll(state, self._archive, centre, critical | infeasible | unmoved)
        self._polled = centre
        return True
