"""Prints the seconds until each of some new worker processes has given a result.

    python benchmarks/first_results.py loky|madsfw|madsfw-unloaded WORKERS

``parallel.py`` runs it, since each reading needs a new interpreter. With ``madsfw`` the solver is
loaded before the clock starts; with ``madsfw-unloaded`` the timed call loads it.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import loky
import numpy as np


def meet(x, folder, workers):
    """Waits for all the others, so that no worker can answer for two."""
    Path(folder, str(os.getpid())).touch()
    while len(os.listdir(folder)) < workers:
        time.sleep(0.01)
    return float(np.sum(x))


def bare_pool(folder, workers):
    began = time.perf_counter()
    with loky.ProcessPoolExecutor(workers) as pool:
        for future in [pool.submit(meet, np.ones(10), folder, workers) for _ in range(workers)]:
            future.result()
        return time.perf_counter() - began


def our_pool(folder, workers, loaded):
    from madsfw import minimize

    if loaded:
        minimize(np.sum, np.ones(10), max_evals=1)
    times = [time.perf_counter()]
    minimize(
        meet,
        np.ones(10),
        args=(folder, workers),
        workers=workers,
        max_evals=workers,
        callback=lambda x: times.append(time.perf_counter()),
    )
    return times[workers] - times[0]


if __name__ == "__main__":
    kind, size = sys.argv[1], int(sys.argv[2])
    with tempfile.TemporaryDirectory() as place:
        print(bare_pool(place, size) if kind == "loky" else our_pool(place, size, kind == "madsfw"))
