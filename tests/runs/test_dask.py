import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import madsfw

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

STARTS = [[0.0], [1.0], [2.0], [3.0]]


def run(fun=lambda x: x @ x, x0=STARTS, **keywords):
    return madsfw.minimize(fun, x0, [(-4, 4)], **{"search": "none", "max_evals": 4, **keywords})


def cluster(workers, threads=1):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_local_cluster(tmp_path, monkeypatch):
    """One test for all, since each start of a worker takes seconds."""
    from madsfw.evaluation.pools import dask

    # With one worker for two calls, the fatal point's neighbour waits on the worker that dies.
    one_worker = dask._local_cluster
    monkeypatch.setattr(dask, "_local_cluster", lambda size: one_worker(1))
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)
    environment, listening = dict(os.environ), set()

    def fun(x):
        if x[0] == 0:
            (tmp_path / "simulator").write_text(str(subprocess.Popen(["sleep", "60"]).pid))
            os.kill(os.getpid(), signal.SIGKILL)
        child = multiprocessing.get_context("fork").Process(target=int)
        child.start()
        child.join()
        return x @ x

    def look(x):
        for process in [] if listening else [psutil.Process(), *psutil.Process().children()]:
            listening.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")

    result = run(fun, executor="dask", workers=2, callback=look)
    assert result.history.error == ("the worker died", None, None, None)
    assert eventually(lambda: ended(int((tmp_path / "simulator").read_text())))
    assert listening == {"127.0.0.1"}
    assert dict(os.environ) == environment


def test_by_address_client_or_executor():
    expected = run(batch_size=3, max_evals=12).history.x
    with cluster(3) as workers, distributed.Client(workers) as client:
        for executor in (workers.scheduler_address, client, client.get_executor()):
            np.testing.assert_array_equal(run(executor=executor, max_evals=12).history.x, expected)
        with pytest.raises(SystemExit):
            run(lambda x: sys.exit(), executor=client)
        assert (client.status, len(client.nthreads())) == ("running", 3)


def test_max_time_ends_the_wait_for_a_worker(caplog):
    with cluster(0) as workers:
        result = run(executor=workers.scheduler_address, workers=2, max_time=0.4)
    assert (result.status, result.nfev) == ("max_time", 0)
    assert "no worker yet" in caplog.text


def test_max_time_awaits_the_call_under_way_and_begins_no_other(tmp_path, monkeypatch):
    from madsfw.evaluation.pools.dask import Cluster

    begun, released = tmp_path / "begun", tmp_path / "released"
    for module in ("loop", "solve"):
        monkeypatch.setattr(f"madsfw.run.{module}.perf_counter", lambda: 9.0 * begun.exists())
    withdraw = Cluster.withdraw

    def watched(pool):
        if calls := withdraw(pool):
            released.touch()
        return calls

    def slow(x):
        begun.touch()
        for _ in range(3000):
            if released.exists():
                return x @ x
            time.sleep(0.01)
        return None

    monkeypatch.setattr(Cluster, "withdraw", watched)
    with cluster(1) as workers:
        result = run(slow, executor=workers.scheduler_address, workers=2, max_time=5)
    assert (result.status, result.history.error) == ("max_time", (None,))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_ends_the_programs_and_not_the_workers(tmp_path):
    pid = Path(tmp_path, "pid")
    program = madsfw.Executable(["sh", "-c", "echo $$ > a; mv a pid; sleep 60"], directory=tmp_path)
    user = threading.Thread(
        target=lambda: eventually(pid.exists) and os.kill(os.getpid(), signal.SIGINT)
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with cluster(1) as workers, distributed.Client(workers) as client:
            user.start()
            result = run(program, executor=client)
            assert (result.status, result.nfev) == ("interrupted", 0)
            assert eventually(lambda: ended(int(pid.read_text())))
            assert run(executor=client).nfev == 4
    finally:
        signal.signal(signal.SIGINT, before)
