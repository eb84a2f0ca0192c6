"""Worker processes on this machine, for Python functions."""

import os
import re
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future

from loky import ProcessPoolExecutor

from madsfw.base.arrays import Floats
from madsfw.evaluation.failures import CutShort, ended_from_outside
from madsfw.evaluation.pools.futures import WORKER_DIED, Futures, Task
from madsfw.evaluation.pools.pool import Answer
from madsfw.evaluation.pools.workers import thread_limits, tie_to_run

_WATCH_SECONDS = 0.5
#: loky tells how a worker ended only in its message, as in "{SIGTERM(-15)}".
_EXIT_STATUS = re.compile(r"\((-?\d+)\)\}")


class Processes(Futures):
    """An executor for each worker, because one death breaks a whole executor and all its calls."""

    deaths = (BrokenExecutor,)

    def __init__(self, task: Task, size: int) -> None:
        #: Each worker with its latest call.
        self._workers: dict[ProcessPoolExecutor, Future[Answer]] = {}
        task.pack()
        super().__init__(task, self._start, size)

    def _start(self, task: Task, points: Floats, call: int) -> Future[Answer]:
        for worker, latest in list(self._workers.items()):
            if latest.done():
                try:
                    self._workers[worker] = worker.submit(task, points, call)
                    return self._workers[worker]
                except BrokenExecutor:
                    del self._workers[worker]
                    worker.shutdown(kill_workers=True)
        worker = ProcessPoolExecutor(
            1, initializer=_follow, initargs=(os.getpid(),), env=thread_limits(self.size)
        )
        self._workers[worker] = worker.submit(task, points, call)
        return self._workers[worker]

    def _after_death(self, call: int, count: int, error: BaseException) -> Answer | None:
        status = _EXIT_STATUS.search(str(error))
        if status and ended_from_outside(int(status[1])):
            return call, [CutShort(error=WORKER_DIED)] * count, 0.0
        return super()._after_death(call, count, error)

    def close(self) -> None:
        for worker, latest in self._workers.items():
            worker.shutdown(kill_workers=not latest.done())


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the run, and do not outlive a run that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    # Unlike SIG_IGN, a handler is not passed on to the programs that the function starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    tie_to_run(parent)
    # The reaper takes a killed run for alive until its own parent has waited for it.
    # On Windows the parent's id never changes, and may be that of a launcher.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
