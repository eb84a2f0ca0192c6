import io
import json
import subprocess
import sys
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
import yaml

import madsfw
from madsfw import registry
from madsfw.cli import main
from madsfw.cli.keys import GROUPS, KEYS
from madsfw.storage.journal import read_journal

MODEL = "def cost(x, shift=0):\n    return (x[0] - shift) ** 2 + x[1] ** 2, [0.5 - x[1]]\n"
PROBLEM = """\
# Épaisseur de la tôle
name: python
function: plate.py:cost
x0: [1, 2]
bounds: [[-3, 3], [null, 4]]

variable_names: [épaisseur, côté]
max_evals: 12
"""
PLUGIN = """
import numpy as np
import madsfw

@madsfw.register("search", "homing")
class Homing(madsfw.Search):
    '''Always tries one point.'''

    def __init__(self, at=80.0):
        self.at = at

    def propose(self, state, count):
        return madsfw.Proposal([[self.at, 40, 40, 40, 40]], "homing")

class Mean:
    def __init__(self, tag):
        self.tag = tag

    def fit(self, X, Z):
        open(self.tag, "w").close()
        self.mean = Z.mean(axis=0)

    def predict(self, X):
        return np.tile(self.mean, (len(X), 1))
"""


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setitem(registry._factories, "search", dict(registry._factories["search"]))
    yield
    for name in ("plate", "extras"):
        sys.modules.pop(name, None)


def save(path, text, encoding="utf-8"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(text.encode(encoding))


def points(folder):
    return np.array([record.x for record in read_journal(folder).records])


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())


def run(command, folder="run"):
    assert main([*command.split(), f"run_dir={folder}"]) == 0
    return points(folder)


@pytest.mark.parametrize(
    ("command", "keywords"),
    [
        ("", {}),
        (
            "problem=hs114 problem.start=2 search=lhs search.points=3 poll=ortho_np1 seed=4",
            {
                "fun": {"name": "hs114", "start": 2},
                "search": {"name": "lhs", "points": 3},
                "poll": "ortho_np1",
                "seed": 4,
            },
        ),
        (
            "search=ensemble_sp5 formulation.lam=0.01 weighting.metric=rmsecv models=[prs,ks,cn]",
            {
                "search": "ensemble_sp5",
                "formulation": {"name": "sp5", "lam": 0.01},
                "weighting": {"name": "select", "metric": "rmsecv"},
                "models": ["prs", "ks", "cn"],
            },
        ),
        ("search=[lhs,quad]", {"search": ["lhs", "quad"]}),
    ],
)
def test_the_command_line_makes_the_same_run_as_python(command, keywords):
    expected = madsfw.minimize(**{"fun": "hs83", "max_evals": 25, **keywords})
    np.testing.assert_array_equal(run(f"{command} max_evals=25"), expected.history.x)
    saved = result("run")
    assert all(saved[key] == expected[key] for key in ("fun", "maxcv", "nfev", "success", "status"))


def test_output_files_and_resume(capsys, tmp_path, monkeypatch):
    save("plate.py", MODEL)
    command = "problem=python problem.function=plate.py:cost problem.x0=[1,2] args=[3] search=none"
    assert main([*command.split(), "max_evals=10", "max_time=inf"]) == 0
    (folder,) = tmp_path.glob("outputs/*/*")
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("(start)", "budget", "feasible", folder.name))
    assert "(start)" in (folder / "madsfw.log").read_text()

    whole = run(f"{command} max_evals=30")
    monkeypatch.chdir(folder)
    assert main(["resume=.", "max_evals=30"]) == 0
    np.testing.assert_array_equal(points(folder), whole)
    assert result(folder)["nfev"] == 30


def test_two_runs_in_one_second_get_two_folders(tmp_path):
    from madsfw.cli.sources import _NewFolder

    assert len({_NewFolder()("outputs") for _ in range(4)}) == 4


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("max_eval=5", "did you mean 'max_evals'"),
        ("search=nome", "did you mean 'none'"),
        ("-m problem=hs83,hs84", "choose from: aircraft_range"),
        ("problem.strat=1", "did you mean 'start'"),
        ("search=none formulation.lamda=1", "did you mean 'lam'"),
        ("problem=null", "choose from"),
        ("problem=plate.py", "problem.function=plate.py:NAME"),
        ("problem=broken.txt", "problem=nomad problem.file=broken.txt"),
        ("models=rbf", "models=[paper,rbf]"),
        ("run_dir=plate.py", "plate.py cannot be used"),
        ("hydra.run.folder=x", "Could not override"),
        ("max_evals=many", "whole number"),
        ("seed=1,2", "add -m"),
        ("--max_evals=5", "key=value"),
        ("param.txt", "key=value"),
        ("x0=[1,2", "close every bracket"),
        ("x0=[1,2]", "2 variables, but bounds has 5"),
        ("seed=${nothing}", "nothing"),
        ("hydra/launcher=slurm", "choose from: basic"),
        ("problem=python", "problem.function"),
        ("problem=python problem.function=nowhere.py:f", "does not exist"),
        ("problem=python problem.function=plate.py:costs", "it defines: cost"),
        ("problem=python problem.function=plate.py", "file.py:name"),
        ("problem=python problem.function=broken.py:f", "SyntaxError"),
        ("problem=broken.yaml", "line 2"),
        ("problem=nowhere.yaml", "does not exist"),
        ("resume=nowhere", "no such folder"),
        ("plugins=[nowhere]", "cannot be imported"),
        ("--config-dir nowhere", "does not exist"),
    ],
)
def test_a_mistake_gets_one_sentence(capsys, command, message):
    save("plate.py", MODEL)
    save("broken.py", "def")
    save("broken.txt", "DIMENSION")
    save("broken.yaml", "name: python\n\tx0: 1\n")
    assert main(command.split()) == 2
    shown = capsys.readouterr()
    (line,) = shown.err.splitlines()
    assert line.startswith("Error: ")
    assert message in line
    assert not list(Path().rglob("journal.jsonl"))


def test_a_run_without_any_value_fails(capsys):
    save("plate.py", "def cost(x):\n    raise OSError('no mesh')")
    assert main(["problem=python", "problem.function=plate:cost", "x0=[1]", "search=none"]) == 1
    assert "no mesh" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PROBLEM.replace("name: python\n", "").replace("null", "None"), "utf-8-sig"),
        (PROBLEM.replace("\n", "\r\n"), "utf-16"),
        (PROBLEM.replace("name: python", "Name: Python").replace("x0", "X0"), "cp1252"),
    ],
    ids=["mark", "utf-16", "legacy"],
)
def test_a_problem_file_as_people_save_it(text, encoding):
    save("étude (1)/plate.py", MODEL)
    save("étude (1)/problem.yaml", text, encoding)
    save("conf/problem/mine.yaml", f"{text}directory: étude (1)\n", encoding)
    expected = madsfw.minimize(
        lambda x: (x @ x, [0.5 - x[1]]), [1, 2], [(-3, 3), (None, 4)], search="none", max_evals=12
    )
    assert main(["problem=étude (1)/problem.yaml", "search=none", "run_dir=by path"]) == 0
    run("problem=mine --config-dir conf search=none")
    for folder in ("by path", "run"):
        np.testing.assert_array_equal(points(folder), expected.history.x)
        assert result(folder)["variable_names"] == ["épaisseur", "côté"]


def test_plugins_are_named_like_our_components(capsys):
    save("extras.py", PLUGIN)
    save("conf/search/aimed.yaml", "_target_: extras.Homing\nat: 90")
    save("conf/model/mean.yaml", "_target_: extras.Mean\ntag: fitted")
    assert run("--config-dir conf search=aimed max_evals=2", "a")[1, 0] == 90
    assert run("plugins=[extras.py] search=homing search.at=95 max_evals=2", "b")[1, 0] == 95
    run("--config-dir conf search=ensemble_sp1 models=[prs,ks,mean] max_evals=20", "c")
    assert Path("fitted").exists()
    main(["--help", "plugins=[extras.py]", "--config-dir", "conf"])
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("Always tries one point.", "aimed.yaml", "mean.yaml"))


def test_help_and_version(capsys):
    assert main(["--help"]) == main(["--version"]) == 0
    shown = capsys.readouterr().out
    for kind in registry.KINDS:
        assert all(registry.summary(kind, name) in shown for name in registry.names(kind))
    assert all(key in shown for key in KEYS)
    assert shown.splitlines()[-1].startswith("madsfw 0.")


def test_the_config_has_every_key_and_repeats_no_default():
    config = yaml.safe_load(resources.files("madsfw.conf").joinpath("config.yaml").read_text())
    keys = set(config) - {"defaults", "hydra"}
    assert keys == set(KEYS) - {*GROUPS, "run_dir"}
    assert {key for key in keys if config[key] is not None} == {"progress"}


def test_a_sweep_goes_on_past_a_bad_run_and_can_be_continued(capsys):
    command = ["-m", "problem.start=9,1", "search=none", "run_dir=sweep"]
    assert main([*command, "max_evals=5"]) == 2
    assert "no start 9" in capsys.readouterr().err
    main([*command, "max_evals=8"])
    assert [len(part.evaluations) for part in read_journal("sweep/1").segments] == [5, 3]


def test_a_sweep_through_the_joblib_launcher():
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    save("extras.py", PLUGIN)
    save("conf/problem/mine.yaml", "name: hs83\nstart: 1", "utf-16")
    command = (
        "-m hydra/launcher=joblib hydra.launcher.n_jobs=2 plugins=[extras.py] --config-dir conf "
        "problem=mine search=homing search.at=85,95 max_evals=4"
    )
    subprocess.run([sys.executable, "-m", "madsfw", *command.split()], check=True)
    (sweep,) = Path().glob("multirun/*/*")
    assert [points(sweep / job)[:2, 0].tolist() for job in "01"] == [[90, 85], [90, 95]]


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    madsfw.minimize("hs83", search="none", max_evals=40, progress=True)
    assert all(text in terminal.getvalue() for text in ("40/40", "f = ", "violation"))
    assert "(poll)" not in terminal.getvalue()
