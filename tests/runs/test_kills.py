"""Real processes, ended by real signals at random moments."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import named_problem
import numpy as np
import pytest
from user import shell

import madsfw
from madsfw.storage.journal import read_journal

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

BUDGET = 150
MODEL = """
import time

def cost(x):
    time.sleep(0.01)
    with open("paid", "a") as file:
        file.write(f"{x.tolist()}\\n")
    return float(abs(x - 0.37).sum())
"""
COMMAND = "problem=python problem.function=model.py:cost problem.x0=[2,1,3,4] search=none"


def start(folder, *arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "madsfw", *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A test runner in the background ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def paid(folder):
    return (folder / "paid").read_text().splitlines() if (folder / "paid").exists() else []


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("workers", [1, 2])
def test_nothing_is_lost_to_a_kill(tmp_path, workers):
    (tmp_path / "model.py").write_text(MODEL)
    rng, folder = np.random.default_rng(workers), tmp_path / "run"
    arguments = [*COMMAND.split(), f"max_evals={BUDGET}", f"workers={workers}", "run_dir=run"]
    recorded = set()
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        before = len(paid(tmp_path))
        process, goal = start(tmp_path, *arguments), before + rng.integers(5, 25)
        wait_until(lambda: len(paid(tmp_path)) >= goal or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.02))
        children = psutil.Process(process.pid).children(recursive=True)
        # A terminal and a queueing system signal the whole group.
        (os.kill if number == signal.SIGKILL else os.killpg)(process.pid, number)
        output, _ = process.communicate(timeout=120)
        wait_until(lambda: not any(map(alive, children)))  # noqa: B023

        new = paid(tmp_path)[before:]
        assert not recorded & set(new)
        records = read_journal(folder).records
        recorded = {str(record.x.tolist()) for record in records}
        assert len(set(new) - recorded) <= workers
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert "Traceback" not in output
            assert "resume=run" in output
            saved = json.loads((folder / "result.json").read_text())
            assert saved["status"] == "interrupted"
            assert saved["fun"] == min(record.outcome.f for record in records)
        arguments = ["resume=run"]

    def cost(x):
        return float(abs(x - 0.37).sum())

    keywords = {"search": "none", "max_evals": BUDGET, "batch_size": workers}
    problem = madsfw.Problem(cost, [2, 1, 3, 4], name="cost")
    resumed = madsfw.minimize(problem, run_dir=folder, **keywords).history
    whole = madsfw.minimize(problem, **keywords).history
    np.testing.assert_array_equal(resumed.x, whole.x)
    np.testing.assert_array_equal(resumed.f, whole.f)


SLOW_STRENGTH = """
import time
import named_problem

def strength(x):
    with open("paid", "a", encoding="utf-8") as file:
        file.write(f"{x!a}\\n")
    time.sleep(0.02)
    return named_problem.strength(x)
"""


def test_a_killed_run_with_every_kind_of_variable_resumes_to_the_same_history(tmp_path):
    shutil.copy(named_problem.__file__, tmp_path)
    (tmp_path / "model.py").write_text(SLOW_STRENGTH)
    config = named_problem.YAML.replace("named_problem:", "model.py:")
    (tmp_path / "part.yaml").write_text(config, encoding="utf-8")
    process = start(tmp_path, "problem=part.yaml", "max_evals=100", "run_dir=run")
    wait_until(lambda: len(paid(tmp_path)) >= 50 or process.poll() is not None)
    process.kill()
    process.communicate(timeout=120)
    assert not (tmp_path / "run/result.json").exists()
    output, _ = start(tmp_path, "resume=run").communicate(timeout=120)
    assert "Warning" not in output

    settings = {**named_problem.SETTINGS, "max_evals": 100, "run_dir": tmp_path / "whole"}
    whole = madsfw.minimize(named_problem.strength, **settings)
    resumed, unbroken = ((tmp_path / run / "history.csv").read_bytes() for run in ("run", "whole"))
    assert resumed == unbroken
    assert set(paid(tmp_path)) == set(map(ascii, whole.history.x))
    assert len(paid(tmp_path)) <= 101


MIXTURE = """
import os, madsfw
from scipy.optimize import LinearConstraint, NonlinearConstraint

def cost(x):
    with open("paid", "a+") as file:
        file.write(f"{x.tolist()}\\n")
        file.seek(0)
        if len(file.readlines()) == 20:
            os.kill(os.getpid(), 9)
    return float(((x - [0.9, 0.5, -0.2]) ** 2).sum()), [x[1] - 0.35]

rules = [
    LinearConstraint([1, 1, 1], 1, 1, keep_feasible=True),
    NonlinearConstraint(lambda x: x @ x, 0, 0.5, keep_feasible=True),
]
keywords = {"bounds": [(0, 1)] * 3, "constraints": rules, "max_evals": 35}
madsfw.minimize(cost, [0.3, 0.3, 0.4], run_dir=os.environ["RUN"], **keywords)
"""


def test_known_constraints_hold_across_a_kill(tmp_path):
    (tmp_path / "mix.py").write_text(MIXTURE)
    assert shell("python mix.py", tmp_path, check=False, RUN="run").returncode
    assert len(read_journal(tmp_path / "run").records) == 19
    assert not shell("python mix.py", tmp_path, RUN="run").stderr
    X = np.array([json.loads(line) for line in paid(tmp_path)])
    assert len(X) == 36
    np.testing.assert_allclose(X.sum(axis=1), 1, atol=1e-12)
    assert (X**2).sum(axis=1).max() <= 0.5
    shell("python mix.py", tmp_path, RUN="whole")
    resumed, unbroken = ((tmp_path / run / "history.csv").read_text() for run in ("run", "whole"))
    assert resumed == unbroken


def test_sigterm_ends_the_programs_under_way_and_records_no_failure(tmp_path):
    (tmp_path / "hang.py").write_text(
        "import os, time\nopen('paid', 'a').write(f'{os.getpid()}\\n')\ntime.sleep(600)"
    )
    command = f"problem.command={sys.executable} hang.py"
    settings = ["problem=executable", "problem.x0=[1,2]", "search=none", "workers=2", "run_dir=run"]
    process = start(tmp_path, command, *settings)
    wait_until(lambda: len(paid(tmp_path)) == 2 or process.poll() is not None)
    programs = [psutil.Process(int(pid)) for pid in paid(tmp_path)]
    with pytest.raises(madsfw.MadsfwError, match="Another run is using"):
        madsfw.minimize(sum, [1, 2], search="none", run_dir=tmp_path / "run")
    process.terminate()
    process.communicate(timeout=120)
    assert process.returncode == 128 + signal.SIGTERM
    wait_until(lambda: not any(map(alive, programs)))
    assert not read_journal(tmp_path / "run").records


def test_no_simulator_of_a_worker_outlives_a_killed_run(tmp_path):
    (tmp_path / "model.py").write_text(
        "import os\ndef cost(x):\n    os.system('sleep 600 & echo $! >> paid; wait')"
    )
    process = start(tmp_path, *COMMAND.split(), "workers=2", "max_evals=1", "run_dir=run")
    wait_until(lambda: paid(tmp_path) or process.poll() is not None)
    simulator = psutil.Process(int(paid(tmp_path)[0]))
    process.kill()
    process.communicate(timeout=120)
    wait_until(lambda: not alive(simulator))
