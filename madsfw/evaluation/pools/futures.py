"""Pools on ``concurrent.futures`` executors: the user's own, and threads."""

import functools
import pickle
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from queue import Empty, SimpleQueue

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.pools.pool import Answer, Pool, timed_call

Submit = Callable[..., Future[Answer]]

WORKER_DIED = "the worker died"
#: Windows delivers Ctrl-C only between waits, and the run must see its time limit pass.
_WAKE_SECONDS = 0.5
_CANCEL_SECONDS = 0.1


class Task:
    """The call that workers make. It can be sent to other processes, closures included."""

    def __init__(self, blackbox: Blackbox | None, pickled: bytes = b"") -> None:
        self._blackbox, self._pickled = blackbox, pickled

    def __call__(self, points: Floats, call: int) -> Answer:
        if self._blackbox is None:
            self._blackbox = _unpickle(self._pickled)
        return timed_call(self._blackbox, points, call)

    def __reduce__(self) -> tuple[type["Task"], tuple[None, bytes]]:
        # Unpickled inside the call, where an error reaches the user and does not kill the worker.
        return Task, (None, self.pack())

    def cancel(self) -> None:
        """End the calls that run in threads of this process."""
        if self._blackbox is not None:
            self._blackbox.cancel()

    @property
    def packs_a_generator(self) -> bool:
        """Whether it has been packed, and with the state of one of NumPy's random generators."""
        return b"__bit_generator_ctor" in self._pickled

    def pack(self) -> bytes:
        """The blackbox as it travels."""
        if not self._pickled:
            import cloudpickle

            try:
                # The tag keeps two runs from sharing a worker's copy, and each other's cancels.
                self._pickled = cloudpickle.dumps((self._blackbox, uuid.uuid4()))
            except Exception as error:
                raise InputError(
                    f"The function cannot be sent to another process ({error}); create such "
                    "objects inside it, or pass executor=ThreadPoolExecutor()."
                ) from None
        return self._pickled


@functools.lru_cache(maxsize=1)
def _unpickle(pickled: bytes) -> Blackbox:
    try:
        return pickle.loads(pickled)[0]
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
        self.copies_a_generator = task.packs_a_generator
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
        with suppress(Empty):
            while not self._ready:
                self._bell.get(timeout=_WAKE_SECONDS)

    def take(self) -> Answer | None:
        future = self._ready.popleft() if self._ready else None
        if future is None or future not in self._calls:
            return None
        call, count = self._calls.pop(future)
        try:
            return future.result()
        except self.deaths as error:
            return self._after_death(call, count, error)
        except (BrokenExecutor, CancelledError) as error:
            raise _broken(error) from None

    def close(self) -> None:
        for future in self._calls:
            future.cancel()
        if not all(future.done() for future in self._calls):
            self._task.cancel()

    def _after_death(self, call: int, count: int, error: BaseException) -> Answer | None:
        return call, [Outcome(error=WORKER_DIED)] * count, 0.0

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
        # A thread may have been about to start its program.
        while wait([f for f in self._calls if not f.done()], _CANCEL_SECONDS).not_done:
            self._task.cancel()
        self._executor.shutdown()


def _broken(error: BaseException) -> MadsfwError:
    return MadsfwError(
        f"The executor has stopped working ({type(error).__name__}: {error}); every finished "
        "evaluation is kept if the run has a folder."
    )
