"""Lets a ``Search``, such as the paper's or a plugin's, take turns with our tasks."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.search.common.task import Task, TaskStatus


class SearchTask(Task):
    """It stalls once the search has nothing to try, or has had its rounds of this iteration."""

    def __init__(self, state: State, search: Search) -> None:
        super().__init__()
        self._search = search
        self._iteration, self._rounds_left = -1, 0

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._iteration != state.iteration:
            self._iteration, self._rounds_left = state.iteration, self._search.rounds(state)
        given = self._search.propose(state, count) if self._rounds_left else None
        if given is None:
            self.status = TaskStatus.STALLED
            return None
        self.status, self._rounds_left = TaskStatus.RUNNING, self._rounds_left - 1
        proposal = given if isinstance(given, Proposal) else Proposal(given)
        points = np.reshape(np.asarray(proposal.points, dtype=float), (-1, state.space.n))
        if len(points) and not proposal.projected:
            points = state.project(points)
        return Proposal(points, proposal.step, proposal.details, projected=True)

    def rank(self, state: State, points: Floats) -> Indices | None:
        return self._search.rank(state, points)
