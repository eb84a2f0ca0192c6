"""With many workers, descents in other basins go on beside the one on which MADS is.

A side run is a trust region with a centre of its own, as in APOSMM (Larson and Wild, 2018). Side
runs get as many calls as the acquisition task, and begin once that has stopped gaining. One ends
when it stops, comes near a better point at which a descent is or was, or gains too slowly to catch
up. If it finds the best point, it becomes the local run's trust region.
"""

from collections import Counter

from madsfw.mads.strategy import State
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.exploration.archive import Archive
from madsfw.search.exploration.basins import Basins
from madsfw.search.quadratic.trust_region import TrustRegionTask
from madsfw.search.scheduler.endings import is_hopeless
from madsfw.search.scheduler.local_run import LocalRun
from madsfw.search.scheduler.parts import Choices, Maker, Share
from madsfw.search.scheduler.settings import ELSEWHERE


class SideRuns:
    def __init__(self, maker: Maker, basins: Basins, archive: Archive) -> None:
        self._maker, self._basins, self._archive = maker, basins, archive
        self._runs: dict[TrustRegionTask, LocalRun] = {}
        #: The calls that the acquisition task has had more, and the history's length at the last
        #: search for a start that found none.
        self._credit = self._searched = 0

    def __contains__(self, task: object) -> bool:
        return task in self._runs

    def handed_out(self, task: Task, count: int, workers: int) -> None:
        self._credit = min(self._credit + (-count if task in self else count), workers)

    def choices(
        self, state: State, main: LocalRun, allowed: int, may_begin: bool, busy: Counter[Task]
    ) -> Choices:
        size = min(state.simplex + 1, max(main.workers // 4, 1))
        for task in [*self._runs, None][: len(self._runs) + may_begin]:
            if self._credit < min(size, allowed) or not (task := task or self._begin(state)):
                return
            if busy[task] < size:
                yield Share(task, min(allowed, size - busy[task]))

    def review(self, state: State, main: LocalRun) -> None:
        history = state.history
        for task, run in list(self._runs.items()):
            run.rows = task.rows
            run.follow(task.region.centre, min(state.simplex + 1, max(main.workers // 4, 1)))
            if state.centre == history.best and state.centre in task.rows:
                task.follows_incumbent, main.tasks[self._maker] = True, task
            elif task.status is TaskStatus.RUNNING and not self._is_in_vain(state, task, run):
                continue
            self._basins.note(task.region.centre)
            del self._runs[task]

    def _is_in_vain(self, state: State, task: TrustRegionTask, run: LocalRun) -> bool:
        history, centre = state.history, task.region.centre
        others = [state.centre, *(each.region.centre for each in self._runs), *self._basins.visited]
        better = [row for row in others if history.standing(row) < history.standing(centre)]
        distances = self._archive.distances(history.X[better], history.X[centre])
        return bool((distances < ELSEWHERE).any()) or is_hopeless(state, run)

    def _begin(self, state: State) -> TrustRegionTask | None:
        if self._searched == len(state.history):
            return None
        under_way = [state.centre, *(task.region.centre for task in self._runs)]
        if (row := self._basins.next_row(state, under_way)) is None:
            self._searched = len(state.history)
            return None
        self._basins.note(row)
        task = self._maker(state, start=row)
        assert isinstance(task, TrustRegionTask)
        self._runs[task] = LocalRun(state, row)
        return task
