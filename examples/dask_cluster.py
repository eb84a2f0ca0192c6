"""Evaluations on a Dask cluster. Needs the extra `dask`."""

import time

import numpy as np
from distributed import Client, LocalCluster

import madsfw


def simulate(x):
    """A stand-in for a simulator whose duration varies."""
    time.sleep(0.02 * abs(np.sin(100 * x.sum())))
    return np.sum((x - 1) ** 2), [x.sum() - 2]


# Dask's workers import this file, and must not start clusters of their own.
if __name__ == "__main__":
    # For other machines, use Client("tcp://HOST:8786") or a cluster from dask-jobqueue.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        result = madsfw.minimize(
            simulate, np.zeros(3), [(-5, 5)] * 3, max_evals=100, executor=client, asynchronous=True
        )
    print(result.message)
    print(f"distance {result.fun:.4f}")
