"""Several objectives through minimize: functions, files, earlier data and commands."""

import csv
import json
import os
import shutil
import signal
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from user import ROOT, shell

import madsfw
from madsfw import InputError, Problem, minimize
from madsfw.cli import app, main
from madsfw.report import load_run
from madsfw.run.progress import Bar

SAMPLE = ROOT / "tests/data/run_objectives"
BOX = {"x0": [2.0, 1.0], "bounds": [(-1, 3), (-1, 3)]}
QUICK = {**BOX, "search": "none", "max_evals": 30}
GOAL = {"objectives": ["mass", "range"], "maximize": [False, True]}
MODEL = """
import os, signal

def glider(x):
    with open("paid", "a+") as file:
        file.write("x")
        if file.tell() == int(os.environ.get("KILL_AT", 0)):
            file.flush()
            os.kill(os.getpid(), signal.SIGKILL)
    return [x @ x, -(x - 2) @ (x - 2)], [x[1] - 1.5]
"""
PROBLEM = """
function: glider.py:glider
x0: [2, 1]
bounds: [[-1, 3], [-1, 3]]
objectives: [mass, no]
maximize: [false, true]
"""


def glider(x):
    if x[0] > 2.3:
        raise ValueError("stalled")
    return [x @ x, -(x - 2) @ (x - 2)], [x[1] - 1.5]


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def lines(folder):
    return list(map(json.loads, (folder / "journal.jsonl").read_text().splitlines()))


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("glider")
    return minimize(glider, **QUICK, **GOAL, run_dir=folder), folder


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "glider.py").write_text(MODEL)
    (tmp_path / "glider.yaml").write_text(PROBLEM)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("glider", None)


def test_the_history_is_that_of_ask_and_tell_with_or_without_a_folder(done):
    optimizer = madsfw.Optimizer(**QUICK, maximize=[False, True])
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, *glider(x)) if x[0] <= 2.3 else optimizer.tell(x, error="stalled")
    for result in (done[0], minimize(Problem(glider, **GOAL), **QUICK)):
        assert any(result.history.error)
        np.testing.assert_array_equal(result.history.f, optimizer.result().history.f)


def test_workers_scipys_constraints_and_the_callback():
    seen = []
    result = minimize(
        lambda x: ([x @ x, -(x - 2) @ (x - 2)], [x[1] - 1.5]),
        **QUICK,
        **GOAL,
        constraints=LinearConstraint([1, 0], lb=0.5),
        workers=2,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    assert len(result.front) > 2
    assert result.front.x[:, 0].min() >= 0.5
    assert result.front.f.tolist() == [glider(x)[0] for x in result.front.x]
    assert seen[-1].front.rows.tolist() == result.front.rows.tolist()
    assert seen[-1].fun.tolist() == result.fun.tolist()


def test_a_surrogate_puts_a_dominating_point_first():
    def fun(x):
        return [x[0] + x[1], -1e6 * (x[0] + 2 * x[1])]

    keywords = {"maximize": [False, True], "search": "none", "poll": "coordinate", "max_evals": 5}
    for sign in (1, -1):
        result = minimize(fun, [1.0, 1.0], surrogate=lambda x: sign * np.array(fun(x)), **keywords)  # noqa: B023
        assert sign * (result.history.x[result.history.step.index("poll")].sum() - 2) < 0


@pytest.mark.parametrize(
    ("value", "keywords", "message"),
    [
        (np.ones(2), {}, "set objectives=2"),
        (([1, 2, 3], [0]), {}, "set objectives=3"),
        ([1, 2, 3, 4], {}, "set objectives=4"),
        (1.0, {"objectives": 2}, "F holds 2 numbers, and not 1"),
        ([1, 2], {"objectives": ["a", "a"]}, "distinct names"),
        ([1, 2], {"objectives": "mass"}, "list of distinct names"),
        ([1, 2], {"objectives": 2, "initial_data": ([[0], [1]], [1, 2])}, "initial_data"),
        ([1, 2], {"objectives": 2, "initial_data": ([[0]], [[1, 2, 3]])}, "2 values a point"),
    ],
)
def test_a_wrong_count_names_its_remedy(value, keywords, message):
    with pytest.raises(InputError, match=message):
        minimize(lambda x: value, [1.0], max_evals=5, **keywords)


def test_a_bare_list_gets_the_hint_and_a_late_wrong_count_is_one_failure(caplog):
    minimize(lambda x: [x[0], -1.0], [1.0], max_evals=2)
    assert "set objectives=2" in caplog.text
    values = iter([[1, 2], [2, 1], [3], [0, 0, 0], [0.5, 3]])
    result = minimize(lambda x: next(values), [1.0], objectives=2, search="none", max_evals=5)
    assert list(map(bool, result.history.error)) == [False, False, True, True, False]
    assert result.front.f.tolist() == [[0.5, 3], [1, 2], [2, 1]]


def test_the_files_hold_the_front(done):
    result, folder = done
    front, history = table(folder / "front.csv"), table(folder / "history.csv")
    assert [[float(row["mass"]), float(row["range"])] for row in front] == result.front.f.tolist()
    for row in front:
        assert {**history[int(row["evaluation"]) - 1], "role": row["role"]} == row | {"error": ""}
    roles = {row["role"]: i for i, row in enumerate(front) if row["role"]}
    assert (roles["best mass"], roles["best range"]) == (0, len(front) - 1)
    assert result.front.f[roles["balanced"]].tolist() == result.fun.tolist()
    stored = json.loads((folder / "result.json").read_text())
    assert {key: stored[key] for key in GOAL} == GOAL
    assert stored["front"] == {key: value.tolist() for key, value in vars(result.front).items()}


def test_a_stored_journal_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    header, *entries = lines(folder)
    assert (header["version"], header["requires"]) == (2, ["objectives"])
    stored = [entry["f"] or [np.nan] * 2 for entry in entries if entry["type"] == "evaluation"]
    np.testing.assert_array_equal(load_run(folder).F, stored)
    result = minimize(glider, **QUICK, **GOAL, run_dir=folder)
    np.testing.assert_array_equal(result.history.f[: len(stored)], stored)
    assert result.nfev == 30 > len(stored)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({}, "has the objectives"),
        ({"objectives": 3}, "has the objectives"),
        (GOAL | {"objectives": ["range", "mass"]}, "has the objectives"),
        (GOAL | {"maximize": [True, False]}, "has maximize"),
    ],
)
def test_a_journal_of_other_objectives_is_refused(done, goal, message):
    with pytest.raises(InputError, match=message):
        minimize(glider, **QUICK, **goal, run_dir=done[1])


@pytest.mark.parametrize("form", ["history", "front", "arrays", "history.csv", "front.csv"])
def test_earlier_data_gives_the_same_front(done, form):
    first, folder = done
    history = first.history
    data = (history.x, history.f, history.c) if form == "arrays" else first.get(form, folder / form)
    # Without a start or bounds, the run starts from the data's balanced point.
    again = minimize(glider, **GOAL, initial_data=data, max_iterations=0)
    assert (again.nfev, again.x.tolist()) == (0, first.x.tolist())
    assert again.front.f.tolist() == first.front.f.tolist()
    assert again.front.c.tolist() == first.front.c.tolist()


@pytest.mark.parametrize("objectives", [2, ["error", "f2"], ["=cost", "µ"]])
def test_names_that_clash_or_look_like_formulas_are_read_back(tmp_path, objectives):
    def fun(x):
        return [x["f1"] + (x["f2"] == "oak"), (x["f1"] - 2) ** 2]

    space = {"variables": {"f1": (0, 2), "f2": madsfw.Choice(["oak", "ash"])}}
    space |= {"objectives": objectives, "x0": {"f1": 1, "f2": "oak"}, "search": "none"}
    first = minimize(fun, **space, max_evals=12, run_dir=tmp_path)
    assert len(table(tmp_path / "front.csv")[0]) == 8
    entries = [x | {"f": f} for x, f in zip(first.history.x, first.history.f, strict=True)]
    for data in (tmp_path / "history.csv", entries):
        again = minimize(fun, **space, initial_data=data, max_iterations=0)
        assert again.history.f.tolist() == first.history.f.tolist()
    assert "=cost" not in table(tmp_path / "front.csv")[0]


@pytest.mark.parametrize(
    ("text", "objectives"),
    [
        ("x1,f1,f2\n1,5,6\n2,7,3\n", 2),
        ("Range [km];x1;Mass\n6,0;1;5\n3;2;7\n", ["mass", "range"]),
        ("obj_1,obj_0,x\n6,5,1\n3,7,2\n", ["mass", "range"]),
        ("1 5 6\n2 7 3\n", 2),
        ("BB_OUTPUT_TYPE OBJ OBJ\n( 1 ) EVAL_OK ( 5 6 )\n( 2 ) EVAL_OK ( 7 3 )\n", 2),
    ],
)
def test_tables(tmp_path, text, objectives):
    (data := tmp_path / "data.csv").write_text(text)
    result = minimize(print, [1], objectives=objectives, initial_data=data, max_iterations=0)
    assert result.front.f.tolist() == [[5, 6], [7, 3]]


@pytest.mark.parametrize(
    ("header", "objectives", "message"),
    [
        ("x1,f,c1,c2", 2, "each of the 2 objectives"),
        ("x1,f1,f2,f3", 2, "each of the 2 objectives"),
        ("x1,mass,f1,f2", ["mass", "range"], "the objective range"),
        ("number,values_b,values_a,params_x", 2, "has the objectives values_b, values_a"),
    ],
)
def test_a_table_of_other_objectives_is_refused(tmp_path, header, objectives, message):
    (data := tmp_path / "data.csv").write_text(f"{header}\n1,2,3,4\n")
    with pytest.raises(InputError, match=message):
        minimize(print, [1], objectives=objectives, initial_data=data)


@pytest.mark.filterwarnings("ignore:.*experimental")
@pytest.mark.parametrize(("named", "multi_index"), [(False, False), (False, True), (True, False)])
def test_optunas_trials(tmp_path, named, multi_index):
    optuna = pytest.importorskip("optuna")
    pytest.importorskip("pandas")
    sampler = optuna.samplers.RandomSampler(seed=1)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    names = ["weight", "range"]
    if named:
        study.set_metric_names(names)
    study.optimize(lambda t: glider(np.array([t.suggest_float(n, 0, 2) for n in "xy"]))[0], 9)
    study.trials_dataframe(multi_index=multi_index).to_csv(data := tmp_path / "trials.csv")
    start = [*study.trials[0].params.values()]
    goal = GOAL | {"objectives": names}
    result = minimize(print, start, **goal, initial_data=data, max_iterations=0)
    assert result.front.f.tolist() == sorted(trial.values for trial in study.best_trials)


def test_the_bar_has_the_size_of_the_front(monkeypatch):
    shown = []
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(Bar, "start", lambda self: shown.extend(self._bar.tasks))
    result = minimize(glider, **QUICK, **GOAL, progress=True)
    assert shown[0].description.startswith(f"front of {len(result.front)} ")


def test_the_summary_and_what_a_sweeper_gets(project, capsys, monkeypatch):
    returned, run_job = [], app.run_job
    monkeypatch.setattr(app, "run_job", lambda *given: returned.append(run_job(*given)))
    assert main(["problem=glider.yaml", "search=none", "max_evals=20", "run_dir=run"]) == 0
    stored, shown = json.loads((project / "run/result.json").read_text()), capsys.readouterr().out
    assert returned == [stored["fun"]]
    front = stored["front"]["f"]
    assert f"{len(front)} points, in {os.path.join('run', 'front.csv')}" in shown
    words = " ".join(shown.split())
    for role, f in {"balanced": stored["fun"], "best mass": front[0], "best no": front[-1]}.items():
        assert f"{role} {f[0]:.7g} {f[1]:.7g}" in words
    infeasible = ["objectives=[a,b]", "x0=[2,3]", "max_evals=1", "run_dir=none"]
    assert main(["problem=glider.yaml", *infeasible]) == 0
    assert "no point is feasible f a = 13, b = -1" in " ".join(capsys.readouterr().out.split())
    assert table(project / "none/front.csv") == []


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_killed_run_goes_on_as_if_whole(project):
    command = ["problem=glider.yaml", "max_evals=30"]
    killed = shell(
        f"exec madsfw {' '.join(command)} run_dir=run", project, check=False, KILL_AT="18"
    )
    assert killed.returncode == -signal.SIGKILL
    assert len(load_run("run").F) == 17
    assert main(["resume=run"]) == 0
    assert len((project / "paid").read_text()) == 31
    assert main([*command, "run_dir=whole"]) == 0
    for name in ("history.csv", "front.csv"):
        assert table(project / "run" / name) == table(project / "whole" / name)
