import os
import signal
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import madsfw
from madsfw import InputError, MadsfwError
from madsfw.base.threads import single_thread
from madsfw.evaluation.pools import workers
from madsfw.storage.journal import read_journal


def make_bowl():
    """A closure, which plain pickle would refuse."""
    centre = 0.37
    return lambda x: (((x - centre) ** 2).sum(), [0.5 - x[0]])


bowl = make_bowl()


def run(fun=bowl, **keywords):
    keywords = {"search": "none", "max_evals": 41, **keywords}
    return madsfw.minimize(fun, [2.1, 1.9, 0], [(-4, 4)] * 3, **keywords)


def assert_same(one, other):
    np.testing.assert_array_equal(one.history.x, other.history.x)
    np.testing.assert_array_equal(one.history.f, other.history.f)


def once(marker):
    """A function that says whether this is its first call, over all processes."""

    def first():
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    return first


@pytest.mark.parametrize("search", ["none", "auto"])
def test_the_history_does_not_depend_on_the_order_of_arrival(tmp_path, search):
    delays = np.random.default_rng(0)

    def uneven(x):
        time.sleep(delays.uniform(0, 0.01))
        return bowl(x)

    with ThreadPoolExecutor(4) as executor:
        result = run(uneven, executor=executor, run_dir=tmp_path, search=search)
    assert_same(result, run(batch_size=4, search=search))
    calls = [record.call for record in read_journal(tmp_path).records]
    assert calls != sorted(calls) == list(range(1, 42))


@pytest.mark.parametrize("search", ["none", "auto"])
def test_every_batch_fills_the_workers(search):
    together = threading.Barrier(8, timeout=20)

    def meeting(x):
        together.wait()
        return bowl(x)

    with ThreadPoolExecutor(8) as executor:
        history = run(meeting, executor=executor, max_evals=48, search=search).history
    assert not any(history.error)
    assert len(np.unique(history.x, axis=0)) == 48


def test_asynchronous_workers_do_not_wait_for_a_slow_one():
    calls, others_done = [], threading.Event()

    def straggler(x):
        calls.append(x)
        if len(calls) == 41:
            others_done.set()
        if x is calls[min(5, len(calls) - 1)] and len(calls) > 5:
            assert others_done.wait(20)
        return bowl(x)

    with ThreadPoolExecutor(3) as executor:
        result = run(straggler, executor=executor, asynchronous=True)
    assert result.nfev == len(calls) == 41
    assert not any(result.history.error)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_calls_under_way_at_a_stop_are_kept(asynchronous):
    calls = []
    with ThreadPoolExecutor(4) as executor:
        result = run(
            lambda x: calls.append(x) or bowl(x),
            executor=executor,
            asynchronous=asynchronous,
            target=1.0,
            max_evals=None,
        )
    assert (result.status, result.nfev) == ("target", len(calls))


def test_processes_take_closures_and_a_death_costs_one_point(tmp_path):
    """A scheduler's signal, which reaches the workers before the run, costs none."""
    first, signalled, inner = once(tmp_path / "died"), once(tmp_path / "signalled"), make_bowl()

    def mortal(x):
        if x[0] < 1.5 and first():
            os.kill(os.getpid(), signal.SIGKILL)
        if x[0] > 2.2 and signalled():
            os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.01)
        return inner(x)

    result = run(mortal, workers=2)
    assert (tmp_path / "signalled").exists()
    assert [error for error in result.history.error if error] == ["the worker died"]
    lost = result.history.x[np.isnan(result.history.f)][0]
    assert_same(result, run(lambda x: np.nan if (x == lost).all() else bowl(x), batch_size=2))


def test_each_worker_gets_its_share_of_the_cores(monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: 3)
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("MKL_NUM_THREADS", "7")

    def threads(x):
        pools = threadpool_info()
        return max(pool["num_threads"] for pool in pools), [int(os.environ["MKL_NUM_THREADS"])]

    result = run(threads, workers=2, max_evals=1)
    assert (result.fun, result.c[0]) == (1, 7)
    assert "OMP_NUM_THREADS" not in os.environ
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert workers.thread_limits(2) == {}


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        run(lambda x: lock.locked(), workers=2)


def test_a_broken_executor_of_the_users_ends_the_run_and_loses_nothing(tmp_path):
    inner = make_bowl()
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as executor,
        pytest.raises(MadsfwError, match="executor has stopped working"),
    ):
        run(lambda x: os._exit(1) if x[0] < 1 else inner(x), executor=executor, run_dir=tmp_path)
    assert read_journal(tmp_path).records
    assert_same(run(run_dir=tmp_path), run())


def test_programs_run_in_threads():
    code = "import sys; print(sum(float(v) ** 2 for v in open(sys.argv[1]).read().split()))"
    program = madsfw.Executable([sys.executable, "-S", "-c", code])
    result = run(program, workers=3, max_evals=10)
    np.testing.assert_array_equal(
        result.history.x, run(lambda x: x @ x, batch_size=3, max_evals=10).history.x
    )


@pytest.mark.parametrize("search", ["auto", "quad", "ensemble_sp3"])
def test_searches_run_asynchronously(search):
    class Immediate:
        def submit(self, fun, *arguments):
            future = Future()
            future.set_result(fun(*arguments))
            return future

    keywords = {"executor": Immediate(), "workers": 8, "asynchronous": True, "search": search}
    result = madsfw.minimize(bowl, np.full(10, 2.0), max_evals=120, **keywords)
    assert len(np.unique(result.history.x, axis=0)) == result.nfev == 120
    assert result.fun < bowl(np.full(10, 2.0))[0] / 2


def test_the_solver_takes_one_thread_and_gives_the_others_back():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with single_thread(), threadpool_limits(2, "blas"):
        before = counts()
        with single_thread():
            assert counts() <= {1}
        assert counts() == before
