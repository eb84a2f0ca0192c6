"""Pools on ``concurrent.futures`` executors: the user's own, and threads."""

import functools
import pickle
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.pools.pool import Answer, Pool, timed_call

Submit = Callable[..., Future[Answer]]

#: Windows delivers Ctrl-C only between waits.
_WAKE_SECONDS = 0.5


class Task:
    """The call that workers make. It can be sent to other processes, closures included."""

    def __init__(self, blackbox: Blackbox | None, pickled: bytes = b"") -> None:
        self._blackbox, self._pickled = blackbox, pickled

    def __call__(self, points: Floats, call: int) -> Answer:
        blackbox = _unpickle(self._pickled) if self._blackbox is None else self._blackbox
        return timed_call(blackbox, points, call)

    def __reduce__(self) -> tuple[type["Task"], tuple[None, bytes]]:
        # Unpickled inside the call, where an error reaches the user and does not kill the worker.
        return Task, (None, self.pack())

    def cancel(self) -> None:
        """End the calls that run in threads of this process."""
        if self._blackbox is not None:
            self._blackbox.cancel()

    def pack(self) -> bytes:
        """The blackbox as it travels."""
        if not self._pickled:
            import cloudpickle

            try:
                self._pickled = cloudpickle.dumps(self._blackbox)
            except Exception as error:
                raise InputError(
                    f"The function cannot be sent to another process ({error}); create such "
                    "objects inside it, or pass executor=ThreadPoolExecutor()."
                ) from None
        return self._pickled


@functools.lru_cache(maxsize=1)
def _unpickle(pickled: bytes) -> Blackbox:
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise MadsfwError(
            f"A worker cannot load the function ({type(error).__name__}: {error}); it needs the "
            "same packages and files as this process."
        ) from None


class Futures(Pool):
    """Starts each call with an executor's ``submit``, and leaves that executor running."""

    #: The exceptions by which the executor says that one call's worker died.
    deaths: tuple[type[BaseException], ...] = ()

    def __init__(self, task: Task, submit: Submit, size: int) -> None:
        self.size = size
        self._task, self._submit = task, submit
        self._calls: dict[Future[Answer], tuple[int, int]] = {}
        self._ready: deque[Future[Answer]] = deque()
        self._bell: SimpleQueue[None] = SimpleQueue()

    def submit(self, points: Floats, call: int) -> None:
        try:
            future = self._submit(self._task, points, call)
        except RuntimeError as error:
            raise _broken(error) from None
        self._calls[future] = call, len(points)
        future.add_done_callback(self._arrive)

    def wait(self) -> None:
        while not self._ready:
            with suppress(Empty):
                self._bell.get(timeout=_WAKE_SECONDS)

    def take(self) -> Answer | None:
        if not self._ready:
            return None
        future = self._ready.popleft()
        call, count = self._calls.pop(future)
        try:
            return future.result()
        except self.deaths:
            return call, [Outcome(error="the worker died")] * count, 0.0
        except (BrokenExecutor, CancelledError) as error:
            raise _broken(error) from None

    def close(self) -> None:
        for future in self._calls:
            future.cancel()
        if not all(future.done() for future in self._calls):
            self._task.cancel()

    def _arrive(self, future: Future[Answer]) -> None:
        self._ready.append(future)
        self._bell.put(None)


class Threads(Futures):
    """Threads of its own, for a blackbox that only waits for other processes."""

    def __init__(self, task: Task, size: int) -> None:
        self._executor = ThreadPoolExecutor(size, "madsfw")
        super().__init__(task, self._executor.submit, size)

    def close(self) -> None:
        super().close()
        self._executor.shutdown()


def _broken(error: BaseException) -> MadsfwError:
    return MadsfwError(
        f"The executor has stopped working ({type(error).__name__}: {error}); every finished "
        "evaluation is kept if the run has a folder."
    )
