"""Workers of a Dask cluster."""

import logging
from contextlib import ExitStack
from typing import Any

from distributed import Client, KilledWorker, LocalCluster

from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.pools.futures import Futures, Task


class Cluster(Futures):
    """Dask gives a dead worker's call to another, and gives up on one that kills several."""

    deaths = (KilledWorker,)

    def __init__(self, task: Task, where: str | Client, size: int | None) -> None:
        task.pack()
        with ExitStack() as stack:
            if where == "dask":
                where = stack.enter_context(_local_cluster(size))
            client = where if isinstance(where, Client) else stack.enter_context(_connect(where))
            size = size or sum(client.nthreads().values())
            if not size:
                raise InputError("The Dask cluster has no worker yet; say how many with workers=N.")
            super().__init__(task, client.get_executor(pure=False).submit, size)
            self._owned = stack.pop_all()

    def close(self) -> None:
        super().close()
        self._owned.close()


def _local_cluster(size: int | None) -> LocalCluster:
    return LocalCluster(
        n_workers=size,
        threads_per_worker=1,
        memory_limit=None,
        host="127.0.0.1",
        dashboard_address=None,
        # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )


def _connect(where: Any) -> Client:
    try:
        return Client(where, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MadsfwError(f"The Dask scheduler {where} cannot be reached: {error}.") from None
