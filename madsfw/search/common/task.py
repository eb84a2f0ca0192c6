"""What the scheduler gives workers to.

A task is a plain object, so that an ``Optimizer`` can be copied. It reads the run's ``State`` and
no other task, and it never decides when it runs: it reports a status, on which the scheduler acts.
Its models may learn from any evaluation, but it judges its progress only by the rows that it owns.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import Proposal, State


class TaskStatus(Enum):
    """What a task found when it was last asked for points."""

    RUNNING = auto()
    #: It needs the values of points that are still being evaluated.
    WAITING = auto()
    #: Its models show that nothing is left to gain at the incumbent.
    CRITICAL = auto()
    #: Its smooth models do not suit the function here, so it pauses for other tasks.
    NONSMOOTH = auto()
    #: Noise or rounding hides what it has to measure.
    NOISE_LIMITED = auto()
    #: It makes no more progress, although it cannot show that none is possible.
    STALLED = auto()
    #: The same, at a point that violates a constraint.
    INFEASIBLE = auto()


class Task(ABC):
    def __init__(self) -> None:
        self.status = TaskStatus.RUNNING
        #: The rows of the history that it proposed.
        self.rows: list[int] = []
        #: By how much its steps have lowered its own merit function, if it has one.
        self.progress = 0.0

    @abstractmethod
    def propose(self, state: State, count: int) -> Proposal | None:
        """Points for ``count`` idle workers. If it has none, its ``status`` says why.

        MADS may drop a point without evaluating it, so a task must not count on an answer. A task
        that has stopped may be asked again, and then takes up any new incumbent.
        """

    def tell(self, state: State, row: int) -> None:
        """A point that it proposed has been evaluated."""
        self.rows.append(row)

    def rank(self, state: State, points: Floats) -> Indices | None:
        """The order in which its models would try poll points, if it has any."""
        return None
