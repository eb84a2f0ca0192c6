"""One descent: its tasks, whose turn it is, and its progress by its own calls."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from madsfw.mads.strategy import State
from madsfw.search.common.reductions import LESS_VIOLATION
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.scheduler.parts import Maker
from madsfw.search.scheduler.settings import SHORT


class Rest:
    """The wait between two turns of a side task, which doubles after a turn without a win."""

    def __init__(self) -> None:
        self._wait, self.until = SHORT / 2, 0.0

    def begin(self, calls: int, simplex: int, won: bool) -> None:
        self._wait = SHORT if won else 2 * self._wait
        self.until = calls + self._wait * simplex


class LocalRun:
    def __init__(self, state: State, start: int) -> None:
        #: Its clock: the rows that its tasks and its polls asked for.
        self.rows: list[int] = []
        #: Its incumbents, and its calls when each was first seen.
        self.incumbents, self._times = [start], [0]
        #: The most workers that it has had.
        self._n, self.workers = state.space.n, 1
        #: Its calls when it was last resumed.
        self.resumed_at = 0
        #: Whether it goes on until its mesh has converged.
        self.finishing = False
        self.forget_tasks()

    def forget_tasks(self) -> None:
        """The scales have changed, so the tasks begin anew."""
        self.tasks: dict[Maker, Task] = {}
        #: For each task, the incumbent when it was last asked.
        self._asked_at: dict[Task, int] = {}
        self._turn = 0

    def task(self, state: State, maker: Maker) -> Task:
        """The task of that kind, for its turn."""
        if maker not in self.tasks:
            self.tasks[maker] = maker(state)
        self._asked_at[self.tasks[maker]] = state.centre
        return self.tasks[maker]

    def turns(self, makers: tuple[Maker, ...], state: State) -> Iterator[Maker]:
        """Each keeps its turn until it has nothing to try. The first may only have paused."""
        first = self._turn
        for place in range(first, first + len(makers) + 1) if makers else ():
            if not state.pending:
                self._turn = place % len(makers)
            yield makers[place % len(makers)]
        if not state.pending:
            self._turn = 0

    @property
    def is_at_kink(self) -> bool:
        """Whether the first task has passed the turn on, as a trust region does at a kink."""
        return self._turn > 0

    def status(self, maker: Maker) -> TaskStatus:
        return self.tasks[maker].status if maker in self.tasks else TaskStatus.RUNNING

    def is_critical(self, state: State) -> bool:
        """Whether some task's models show that nothing is left to gain at the present incumbent."""
        return any(
            task.status is TaskStatus.CRITICAL and row == state.centre
            for task, row in self._asked_at.items()
        )

    def follow(self, centre: int, workers: int) -> None:
        self.workers = max(self.workers, workers)
        if self.incumbents[-1] != centre:
            self.incumbents.append(centre)
            self._times.append(len(self.rows))

    @property
    def simplex(self) -> int:
        """The calls in one unit of its time. Idle workers add some that bring no progress."""
        return self._n + self.workers

    @property
    def progress(self) -> float:
        return sum(task.progress for task in self.tasks.values())

    @property
    def age(self) -> float:
        """Its time since it began or was last resumed."""
        return (len(self.rows) - self.resumed_at) / self.simplex

    def gain(self, state: State, time: float) -> float:
        """The reduction of f in so much time; infinite if too young, or if nearer feasible."""
        if self.age < time:
            return np.inf
        history, then = state.history, len(self.rows) - int(time * self.simplex)
        earlier, now = self.incumbents[bisect_right(self._times, then) - 1], self.incumbents[-1]
        if history.h[earlier] > 0:
            return np.inf if history.h[now] < LESS_VIOLATION * history.h[earlier] else 0.0
        return float(history.f[earlier] - history.f[now])
