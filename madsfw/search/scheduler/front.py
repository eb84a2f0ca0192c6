"""The policy for several objectives: trust-region steps and samples, mixed at random.

The steps go first, until the ensemble has something to learn from. After a run of calls that do not
join the front, the poll gets a turn.
"""

from functools import partial

from madsfw.mads.front import Front
from madsfw.mads.strategy import State
from madsfw.search.common.task import Task
from madsfw.search.exploration.archive import Archive
from madsfw.search.front.samples import FrontSamples
from madsfw.search.front.steps import FrontSteps
from madsfw.search.scheduler.parts import Choices, Maker, Parts
from madsfw.search.scheduler.settings import FRONT_SAMPLES, SHORT


class FrontPolicy:
    def __init__(self, parts: Parts, archive: Archive) -> None:
        self._makers: list[Maker] = [FrontSteps] * parts.front_steps
        if parts.front_samples is not None:
            self._makers.append(partial(FrontSamples, models=parts.front_samples, archive=archive))
        self._tasks: list[Task] = []
        self._misses, self._iteration = 0, -1

    def note(self, state: State, row: int, task: Task | None) -> None:
        if task in self._tasks:
            front = state.history.answer
            assert isinstance(front, Front)
            self._misses = 0 if row in front.rows or row == front.row else self._misses + 1

    def choices(self, state: State) -> Choices:
        self._tasks = self._tasks or [make(state) for make in self._makers]
        if self._iteration != state.iteration:
            self._misses, self._iteration = 0, state.iteration
        if self._misses <= 2 * SHORT * state.simplex:
            early = len(self._tasks[0].rows) < SHORT * state.simplex
            samples_first = not early and state.rng.random() < FRONT_SAMPLES
            yield from reversed(self._tasks) if samples_first else self._tasks
