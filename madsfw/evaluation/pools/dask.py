"""Workers of a Dask cluster."""

import logging
import os
import threading
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, get_worker
from distributed.cfexecutor import ClientExecutor

from madsfw.base.arrays import Floats
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.pools.futures import Futures, Task
from madsfw.evaluation.pools.pool import Answer
from madsfw.evaluation.pools.workers import thread_limits, tie_to_run

logger = logging.getLogger("madsfw")

_WATCH_SECONDS = 0.2
_SPAWN_VARIABLES = "distributed.nanny.pre-spawn-environ"


class Cluster(Futures):
    """Dask gives up on every call that was with a dying worker, even one that only waited there.

    So such a call is made once more while no other runs, and fails only if that worker dies too.
    """

    deaths = (KilledWorker,)

    def __init__(self, task: Task, where: Any, size: int | None) -> None:
        task.pack()
        self._run = os.getpid() if where == "dask" else None
        with ExitStack() as stack:
            if where == "dask":
                where = stack.enter_context(_local_cluster(size))
            if not isinstance(where, (Client, ClientExecutor)):
                where = stack.enter_context(_connect(where))
            self._executor = where.get_executor() if isinstance(where, Client) else where
            self._client = where if isinstance(where, Client) else where._client
            threads = sum(self._client.nthreads().values())
            if not (size or threads):
                raise InputError("The Dask cluster has no worker yet; say how many with workers=N.")
            if not threads:
                logger.warning("The Dask cluster has no worker yet, so the run waits for one.")
            super().__init__(task, self._start, size or threads)
            self._owned = stack.pop_all()
        #: The points of each call that has no answer yet, and Dask's name for its latest try.
        self._points: dict[int, Floats] = {}
        self._keys: dict[int, str] = {}
        self._held: deque[int] = deque()
        self._suspects: deque[int] = deque()
        self._alone: int | None = None
        self._idle: set[int] = set()

    def submit(self, points: Floats, call: int) -> None:
        self._points[call] = points
        self._held.append(call)
        self._dispatch()

    def wait(self) -> None:
        self._dispatch()
        super().wait()

    def take(self) -> Answer | None:
        answer: Any = super().take()
        if isinstance(answer, BaseException):
            raise answer
        if answer is not None:
            self._forget(answer[0])
        return answer

    def withdraw(self) -> list[int]:
        """Dask would keep a call for ever, while it waits for a worker that may never come."""
        calls = [*self._held, *self._suspects]
        self._held.clear()
        self._suspects.clear()
        if not self._ready:
            # Twice in a row, since a call may be seen between its end and the news of it.
            before, self._idle = self._idle, self._not_begun()
            for future, (call, _) in list(self._calls.items()):
                if call in before & self._idle and future.cancel():
                    del self._calls[future]
                    calls.append(call)
        for call in calls:
            self._forget(call)
        return calls

    def close(self) -> None:
        with self._owned:
            super().close()

    def _start(self, task: Task, points: Floats, call: int) -> Future[Answer]:
        key = self._keys[call] = f"madsfw-{uuid.uuid4().hex}"
        return self._executor.submit(_evaluate, task, points, call, self._run, key=key)

    def _dispatch(self) -> None:
        if self._suspects and not self._calls:
            self._alone = self._suspects.popleft()
            super().submit(self._points[self._alone], self._alone)
        while self._held and not self._suspects and self._alone not in self._points:
            call = self._held.popleft()
            super().submit(self._points[call], call)

    def _after_death(self, call: int, count: int, error: BaseException) -> Answer | None:
        if call == self._alone:
            return super()._after_death(call, count, error)
        self._suspects.append(call)
        return None

    def _not_begun(self) -> set[int]:
        client, calls = self._client, {self._keys[call]: call for call, _ in self._calls.values()}
        if not calls:
            return set()
        try:
            placed = [key for keys in client.processing().values() for key in keys if key in calls]
            running = client.call_stack(keys=placed) if placed else {}
            finished = client.has_what()
        except (OSError, KeyError):  # A worker or a call has gone in the meantime.
            return set()
        begun = {key for keys in (*running.values(), *finished.values()) for key in keys}
        return {call for key, call in calls.items() if key not in begun}

    def _forget(self, call: int) -> None:
        del self._points[call]
        self._keys.pop(call, None)


def _evaluate(task: Task, points: Floats, call: int, run: int | None) -> Answer | BaseException:
    """One call, on a worker. ``run`` is the run's process if the worker is madsfw's own."""
    if run is not None:
        tie_to_run(run)
    worker, finished = get_worker(), threading.Event()
    state = worker.state.tasks.get(worker.get_current_task())

    def watch() -> None:
        # Dask only marks a running task when its future is cancelled or its client is gone.
        while not finished.wait(_WATCH_SECONDS):
            if state is None or state.state == "cancelled":
                task.cancel()

    threading.Thread(target=watch, daemon=True).start()
    try:
        return task(points, call)
    except (KeyboardInterrupt, SystemExit) as end:
        # These are meant for the run; raised here, they would shut the worker down.
        return end
    finally:
        finished.set()


@contextmanager
def _local_cluster(size: int | None) -> Iterator[LocalCluster]:
    """Workers like those of ``workers=``: they may start processes, and share the cores."""
    variables = {k: v for k, v in dask.config.get(_SPAWN_VARIABLES).items() if "THREADS" not in k}
    variables |= thread_limits(size or dask.system.CPU_COUNT)
    before = dict(os.environ)
    # Dask sets these in this process whenever it starts a worker, so also after a death.
    changed = set(variables)
    with ExitStack() as stack:
        stack.callback(_restore, changed, before)
        settings = {"distributed.worker.daemon": False, _SPAWN_VARIABLES: variables}
        stack.enter_context(dask.config.set(settings))
        cluster = LocalCluster(
            n_workers=size,
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard the scheduler serves HTTP, by default on a fixed port. Dask's
            # own three further tries of a fatal point would add nothing to ours.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
            silence_logs=logging.ERROR,
        )
        stack.enter_context(cluster)
        changed.update(name for name, _ in os.environ.items() - before.items())
        _restore(changed, before)
        yield cluster


def _restore(names: set[str], environment: dict[str, str]) -> None:
    for name in names:
        if name in environment:
            os.environ[name] = environment[name]
        else:
            os.environ.pop(name, None)


def _connect(where: Any) -> Client:
    try:
        return Client(where, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MadsfwError(f"The Dask scheduler {where} cannot be reached: {error}.") from None
