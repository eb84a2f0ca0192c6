"""An interruption is never a point's failure, whoever handles the signal and whom it hits first."""

import json
import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import madsfw
from madsfw.storage.journal import read_journal

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def _own_handlers():
    numbers = (signal.SIGUSR2, signal.SIGTERM, signal.SIGVTALRM)
    before = {number: signal.getsignal(number) for number in numbers}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def run(folder, events=()):
    """``events`` says what happens in place of some calls, by their numbers."""
    events, calls = dict(events), []

    def fun(x):
        calls.append(x)
        return events[len(calls)]() if len(calls) in events else x @ x

    return madsfw.minimize(fun, [2.1, 1.9], search="none", max_evals=20, run_dir=folder)


def assert_resumes_unharmed(folder):
    assert not any(record.outcome.failure for record in read_journal(folder).records)
    np.testing.assert_array_equal(run(folder).history.f, run(None).history.f)


def time_out(number, frame):
    raise RuntimeError("Job not requeued")


def requeue(*_):
    sys.exit(-1)


def signalled():
    signal.raise_signal(signal.SIGUSR2)


def careless():
    try:
        signalled()
    except BaseException:
        return math.nan


@pytest.mark.parametrize("event", [signalled, careless])
@pytest.mark.parametrize(("handler", "raised"), [(time_out, RuntimeError), (requeue, SystemExit)])
def test_what_a_launchers_handler_raises_comes_after_the_files(tmp_path, handler, raised, event):
    """submitit's handler of SIGUSR2 ends in one of these two ways."""
    signal.signal(signal.SIGUSR2, handler)
    with pytest.raises(raised):
        run(tmp_path, {7: event})
    assert signal.getsignal(signal.SIGUSR2) is handler
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["status"], saved["nfev"]) == ("interrupted", 6)
    assert_resumes_unharmed(tmp_path)


@pytest.mark.parametrize(("handler", "raised"), [(time_out, RuntimeError), (requeue, SystemExit)])
def test_a_handler_that_is_set_during_the_run(tmp_path, handler, raised):
    def library():
        signal.signal(signal.SIGTERM, handler)
        signal.raise_signal(signal.SIGTERM)

    with pytest.raises(raised):
        run(tmp_path, {7: library})
    assert_resumes_unharmed(tmp_path)


def test_a_functions_own_time_limit_is_a_failure(tmp_path):
    signal.signal(signal.SIGVTALRM, time_out)
    result = run(tmp_path, {7: lambda: signal.raise_signal(signal.SIGVTALRM)})
    assert (result.nfev, result.history.error[6][:12]) == (20, "RuntimeError")


def test_a_failure_during_a_signal_that_the_run_ignores_is_tried_again(tmp_path):
    """submitit lets SIGTERM pass, which the simulator does not survive."""
    seen = []
    signal.signal(signal.SIGTERM, lambda number, frame: seen.append(number))
    result = run(tmp_path, {7: lambda: signal.raise_signal(signal.SIGTERM) or math.nan})
    assert (seen, result.nfev) == ([signal.SIGTERM], 20)
    assert_resumes_unharmed(tmp_path)


@pytest.mark.parametrize("journalled", [False, True])
def test_a_simulator_that_a_jobs_signal_has_ended_is_tried_again(tmp_path, journalled):
    def simulate():
        subprocess.run(["sh", "-c", "kill -TERM $$"], check=True)

    result = run(tmp_path if journalled else None, {7: simulate})
    np.testing.assert_array_equal(result.history.f, run(None).history.f)


def test_failures_just_before_the_signal_are_not_kept(tmp_path, caplog):
    """The simulator caught its signal and reported a plain error; the run's came later."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    events = {6: lambda: 1 / 0, 7: lambda: math.nan, 8: lambda: signal.raise_signal(signal.SIGTERM)}
    with pytest.raises(SystemExit):
        run(tmp_path, events)
    assert "2 in all" in caplog.text
    assert len(read_journal(tmp_path).records) == 5
    assert_resumes_unharmed(tmp_path)


def test_failures_long_before_the_signal_are_kept(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("madsfw.storage.journal_writer.monotonic", lambda: clock[0])
    signal.signal(signal.SIGUSR2, requeue)
    with pytest.raises(SystemExit):
        run(tmp_path, {6: lambda: 1 / 0, 7: lambda: clock.insert(0, 60.0) or signalled()})
    assert read_journal(tmp_path).records[5].outcome.error
