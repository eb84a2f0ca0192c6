"""Chooses the pool for the keywords ``workers`` and ``executor``."""

import operator
import sys
from typing import Any

from madsfw.base.checks import whole_number
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.pools.futures import Futures, Task, Threads
from madsfw.evaluation.pools.pool import Pool, Serial

MAX_WORKERS = 10_000
_EVERY_CORE = -1


def open_pool(blackbox: Blackbox, workers: int | None, executor: Any) -> Pool:
    """A pool that the caller must close. Its packages are imported only when needed."""
    task, size = Task(blackbox), _size(workers)
    if executor is None:
        if size is None or size == 1:
            return Serial(blackbox)
        if blackbox.external:
            return Threads(task, size)
        from madsfw.evaluation.pools.processes import Processes

        return Processes(task, size)
    if _is_dask(executor):
        try:
            from madsfw.evaluation.pools.dask import Cluster
        except ImportError:
            raise MadsfwError("Dask is not installed; install the extra madsfw[dask].") from None
        return Cluster(task, executor, size)
    if not hasattr(executor, "submit"):
        raise InputError(
            "executor must be 'dask', a Dask scheduler's address such as tcp://host:8786, a Dask "
            f"client or a concurrent.futures executor, not {executor!r}."
        )
    size = size or getattr(executor, "_max_workers", None)
    if size is None:
        raise InputError("Say with workers=N how many evaluations the executor runs at a time.")
    return Futures(task, executor.submit, size)


def _size(workers: int | None) -> int | None:
    if workers is None:
        return None
    if workers == _EVERY_CORE:
        from loky import cpu_count

        return int(cpu_count())
    size = whole_number("workers (or -1, for every core)", workers, 1)
    if size > MAX_WORKERS:
        raise InputError(f"workers is {size}, and the limit is {MAX_WORKERS}.")
    return size


def _is_dask(executor: Any) -> bool:
    if isinstance(executor, str):
        return executor == "dask" or ":" in executor
    if type(executor).__module__ == "distributed.cfexecutor":
        return True
    return hasattr(executor, "get_executor") or hasattr(executor, "scheduler_address")


def resolved(value: Any) -> Any:
    """``args`` with the data in place of Dask's futures, which Dask cannot see inside our task."""
    if type(value).__module__.startswith("distributed.") and hasattr(value, "result"):
        return value.result()
    if type(value) not in (tuple, list, dict) or "distributed" not in sys.modules:
        return value
    items = list(value.values() if isinstance(value, dict) else value)
    found = list(map(resolved, items))
    if all(map(operator.is_, found, items)):
        return value
    return dict(zip(value, found, strict=True)) if isinstance(value, dict) else type(value)(found)
