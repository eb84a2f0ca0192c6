"""A task that is a chain of decisions, each of which needs the values at some points."""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Protocol

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.common.task import Task, TaskStatus

Stage = Callable[[State, list[int]], Floats | TaskStatus]


class Part(Protocol):
    def wanted(self, state: State, rows: list[int]) -> Floats:
        """Take the rows of the last points; returns the next, or none at the end."""


class StagedTask(Task):
    """``stage`` gets the rows of the last points, and names the stage that follows it.

    It returns the next points, or the status with which the task pauses.
    """

    #: The name under which the history records its points.
    step: str

    def __init__(self, first: Stage) -> None:
        super().__init__()
        self.stage = first
        #: The rows of the first points, and the points from the first that has none.
        self._found: list[int] = []
        self._wanted: deque[Floats] = deque()

    def propose(self, state: State, count: int) -> Proposal | None:
        while True:
            wanted = self._wanted
            while wanted and (row := state.history.find(wanted[0])) is not None:
                self._found.append(row)
                wanted.popleft()
            if wanted:
                new = list(islice(filter(state.is_new, wanted), count))
                self.status = TaskStatus.RUNNING if new else TaskStatus.WAITING
                return Proposal(new, self.step, projected=True) if new else None
            outcome, self._found = self.stage(state, self._found), []
            if isinstance(outcome, TaskStatus):
                self.status = outcome
                return None
            self._wanted = deque(outcome)

    def after(self, part: Part, then: Stage, state: State, rows: list[int]) -> Floats | TaskStatus:
        """A stage that evaluates what ``part`` wants, and goes on to ``then`` once it is done."""
        self.stage = partial(self.after, part, then)
        return points if len(points := part.wanted(state, rows)) else then(state, [])


def usable(state: State, rows: list[int]) -> bool:
    """Whether all the rows have numbers that mean something."""
    history = state.history
    return bool(history.ok[rows].all() and quantified(history.Z[rows], history.outputs).all())
