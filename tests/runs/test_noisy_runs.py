"""What a run does around the solver when it is told that the values are noisy."""

import json
import logging
import math
import os
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from user import shell

import madsfw
from madsfw import report
from madsfw.definition.outcome import Outcome
from madsfw.evaluation.executable.kept import KeptUnderNoise
from madsfw.evaluation.observer import Estimated, Record
from madsfw.formats.plus_minus import plus_minus
from madsfw.mads.steps import Origin
from madsfw.storage.journal import read_journal

BOX = {"x0": [2.0, 1.0], "bounds": [(-4, 4)] * 2, "noisy": True}
posix = pytest.mark.skipif(os.name != "posix", reason="runs a shell script")

#: The call's number seeds the noise, so a call that is made again gives the same value.
SIMULATOR = """\
echo "$1" >> "$(dirname "$0")/paid"
[ "$(wc -l < "$(dirname "$0")/paid")" -eq "${FATAL:-0}" ] && kill -9 $PPID
cp "$2" point
awk -v id="$1" '{ srand(id * 7919); rand(); e = rand() - 0.5
  print ($1 - 1)^2 + $2^2 + e, 3 - $1 + (rand() - 0.5) / 10, id }' "$2"
"""
PROBLEM = """\
command: [sh, sim.sh, '{id}']
own_folder: true
noisy: true
x0: [2, 1]
bounds: [[-4, 4], [-4, 4]]
outputs:
  cost: {goal: min}
  load: {at_most: 1.5}
  id: {}
"""


def bowl(seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: float(x @ x + rng.normal(0, 0.3))


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_a_killed_run_loses_and_doubles_nothing(tmp_path, workers):
    (tmp_path / "sim.sh").write_text(SIMULATOR)
    (tmp_path / "p.yaml").write_text(PROBLEM)
    (tmp_path / "old.csv").write_text("x1,x2,cost,load\n2,1,2.5,1\n2,1,1.5,1\n2,1,1.5,1\n")
    start = f"madsfw problem=p.yaml initial_data=old.csv max_evals=45 workers={workers} run_dir="
    assert shell(f"{start}run", tmp_path, check=False, FATAL="30").returncode
    before = read_journal(tmp_path / "run").records
    killed = report.load_run(tmp_path / "run")
    assert killed.estimate.nfev > 15
    assert killed.estimate.error > 0

    done = shell("madsfw resume=run", tmp_path)
    assert not done.stderr
    records = read_journal(tmp_path / "run").records
    assert [r.outcome for r in records[: len(before)]] == [r.outcome for r in before]
    assert [r.outcome.f for r in records if not r.call] == [2.5, 1.5, 1.5]
    assert len({r.call for r in records if r.call}) == len(records) - 3 == 45
    assert max(Counter(r.x.tobytes() for r in records if r.call).values()) > 1
    assert len((tmp_path / "paid").read_text().split()) <= 45 + workers

    result = json.loads((tmp_path / "run/result.json").read_text())
    assert plus_minus(result["fun"], result["fun_error"]) in done.stdout
    assert "0 (feasible with 95% confidence)" in done.stdout
    assert result["outputs"]["cost"] == result["fun"]
    assert result["outputs"]["load"] == pytest.approx(3 - result["x"][0], abs=0.05)
    kept = [(path / "point").read_text().split() for path in (tmp_path / "run/calls").iterdir()]
    at_answer = [] if result["folders"]["best"] is None else [result["x"]]
    assert [list(map(float, words)) for words in kept] == at_answer
    if workers == 1:
        shell(f"{start}whole", tmp_path)
        histories = [(tmp_path / run / "history.csv").read_text() for run in ("run", "whole")]
        assert histories[0] == histories[1]


def test_an_old_point_near_the_answer_keeps_its_folder_among_a_few(tmp_path):
    kept, records = KeptUnderNoise(tmp_path, ()), []
    for call in range(1, 101):
        (tmp_path / f"call-{call}").mkdir()
        records.append(
            Record(np.array([call * (-1.0) ** call]), Outcome(0.0), Origin("poll"), call)
        )
        kept.update(records[-1], False)
        kept.revise(Estimated(records[0], Outcome(0.0), 0.1, 0.0, call))
        assert len(list(tmp_path.iterdir())) <= 30
    kept.revise(Estimated(records[6], Outcome(0.0), 0.1, 0.0, 100))
    kept.finish(None)
    assert list(tmp_path.iterdir()) == [kept.paths["best"]] == [tmp_path / "call-7"]


def test_every_repeated_row_of_earlier_data_counts_once(tmp_path):
    def given(values, budget):
        data = [[2.0, 1.0]] * len(values), values
        run = madsfw.minimize(bowl(), **BOX, initial_data=data, max_evals=budget, run_dir=tmp_path)
        return run.history.f[np.array(run.history.step) == "given"].tolist()

    assert given([5.5, 4.5, 4.5], 3) == [5.5, 4.5, 4.5]
    assert given([4.5, 5.5 + 1e-15, 4.5], 4) == [5.5, 4.5, 4.5]
    assert given([5.5, 4.5, 4.5, 4.5, 5.25], 5) == [5.5, 4.5, 4.5, 4.5, 5.25]
    own = tmp_path / "history.csv"
    again = madsfw.minimize(bowl(), **BOX, initial_data=own, max_evals=6, run_dir=tmp_path)
    assert len(again.history) == 5 + 6


def test_asynchronous_workers_resume_with_their_repeats(tmp_path, caplog):
    keywords = {**BOX, "asynchronous": True, "run_dir": tmp_path}
    with ThreadPoolExecutor(3) as executor:
        first, second = (
            madsfw.minimize(bowl(), executor=executor, max_evals=budget, **keywords)
            for budget in (25, 32)
        )
    assert "repeat" in first.history.step
    assert len(second.history) == 32
    np.testing.assert_array_equal(second.history.f[:25], first.history.f)
    assert "no longer asks" not in caplog.text


def test_progress_and_callbacks_show_estimates(capsys):
    seen = []
    result = madsfw.minimize(
        bowl(),
        **BOX,
        max_evals=40,
        progress=True,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    assert len(seen) == 40
    assert seen[-1].fun_error > 0
    assert seen[-1].fun not in result.history.f
    assert " ± " in capsys.readouterr().out.splitlines()[-1]


def test_the_bar_shows_the_estimate(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "120")
    result = madsfw.minimize(bowl(), **BOX, max_evals=20, progress=True)
    assert plus_minus(result.fun, result.fun_error) in capsys.readouterr().out


def test_the_hint_comes_once_and_only_for_unannounced_noise(tmp_path, caplog):
    def hints(fun, **keywords):
        caplog.clear()
        madsfw.minimize(fun, **BOX | keywords, max_evals=80, search="none")
        return [r.levelno for r in caplog.records if "noisy=True" in r.message]

    assert hints(bowl(), noisy=None) == [logging.WARNING]
    assert hints(bowl()) == hints(lambda x: x @ x, noisy=None) == []
    (tmp_path / "m.py").write_text(
        "import random\nrandom.seed(1)\ndef f(x):\n    return x @ x + random.gauss(0, 0.3)"
    )
    command = "problem=python problem.function=m.py:f problem.x0=[2,1] search=none max_evals=160"
    done = shell(f"madsfw {command}", tmp_path)
    assert (done.stdout + done.stderr).count("look noisy") == 1
    assert "\nhint " in done.stdout


def test_workers_that_would_draw_the_same_noise_get_a_warning(caplog):
    def fresh(x):
        return np.random.default_rng().normal()

    for fun, warned in ((bowl(), True), (fresh, False)):
        caplog.clear()
        madsfw.minimize(fun, **BOX, workers=2, max_time=0)
        assert ("the same noise" in caplog.text) == warned


def test_a_noisy_constraint_is_not_taken_for_another_one(tmp_path):
    rng = np.random.default_rng(0)
    rule = {"type": "ineq", "fun": lambda x: x[0] + rng.normal(0, 0.1)}
    for fun, budget in ((bowl(), 4), (lambda x: x @ x, 6)):
        result = madsfw.minimize(fun, **BOX, constraints=rule, max_evals=budget, run_dir=tmp_path)
    assert len(result.history) == 6


@posix
def test_nomads_files_have_the_estimate_and_not_the_luckiest_draw(tmp_path):
    (tmp_path / "sim.sh").write_text(SIMULATOR.replace("3 - $1", "1.5 - $1"))
    (tmp_path / "param.txt").write_text(
        "DIMENSION 2\nBB_OUTPUT_TYPE OBJ PB NOTHING\nX0 ( 2 1 )\nLOWER_BOUND * -4\n"
        "UPPER_BOUND * 4\nSOLUTION_FILE s.txt\nSTATS_FILE t.txt SOL\nCACHE_FILE c.txt\n"
    )
    problem = {"name": "nomad", "file": tmp_path / "param.txt", "own_folder": True}
    problem["command"] = ["sh", str(tmp_path / "sim.sh"), "{id}"]
    for budget in (30, 35):
        result = madsfw.minimize(problem, noisy=True, max_evals=budget, run_dir=tmp_path / "run")
    assert len(result.history) == 35
    *solution, _ = map(float, (tmp_path / "s.0.txt").read_text().split())
    assert solution == [*result.x, result.fun, *result.c]
    last = (tmp_path / "t.0.txt").read_text().splitlines()[-1]
    assert list(map(float, last.split())) == result.x.tolist()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0123, "1.235 ± 0.012"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (123456.0, 789.0, "123460 ± 790"),
        (4.71234e-9, 2.1e-11, "4.712e-09 ± 2.1e-11"),
        (1.5, 0.0, "1.5"),
        (1.5, math.nan, "1.5"),
    ],
)
def test_a_value_ends_with_its_error(value, error, text):
    assert plus_minus(value, error) == text
