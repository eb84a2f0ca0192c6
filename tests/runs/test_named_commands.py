"""Named variables and maximize in YAML files and on the command line."""

import json
from pathlib import Path

import pytest
from named_problem import SETTINGS, START, YAML, strength

import madsfw
from madsfw.cli import main
from madsfw.report import load_sweep


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("part.yaml").write_text(YAML, encoding="utf-8")


def run(*arguments, folder="run"):
    assert main([*arguments, "search=none", f"run_dir={folder}"]) == 0
    return json.loads(Path(folder, "result.json").read_text())


def test_a_file_gives_the_run_that_python_gives(capsys):
    run("problem=part.yaml", "max_evals=20")
    assert main(["resume=run", "max_evals=40"]) == 0
    saved = json.loads(Path("run/result.json").read_text())
    result = madsfw.minimize(strength, **SETTINGS, search="none", max_evals=40)
    assert (saved["x"], saved["fun"]) == (result.x, result.fun)
    out, err = capsys.readouterr()
    assert f"f = {result.fun:.10g}" in out
    assert f"grade = {result.x['grade']}\n" in out
    assert not err


@pytest.mark.parametrize("prefix", ["", "problem."])
def test_one_entry_is_overridden(prefix):
    changes = ["x0.grade=1e3", "x0.ribs=12", "variables.ribs.upper=20"]
    saved = run("problem=part.yaml", "max_evals=1", *(prefix + change for change in changes))
    assert saved["x"] == START | {"grade": "1e3", "ribs": 12}
    assert saved["variables"]["ribs"] == {"lower": 1, "upper": 20, "integer": True}
    assert main(["resume=run", "max_evals=2", f"{prefix}x0.depth=0.5"]) == 0
    assert main(["resume=run", f"{prefix}variables.ribs.upper=21"]) == 2


@pytest.mark.parametrize(
    ("typed", "labels"),
    [
        ("no, 1e3, 007, 1.10, inf, 1_0", ["no", "1e3", "007", "1.10", "inf", "1_0"]),
        ("1e3, 0.50, 2", [1000.0, 0.5, 2]),
        ("1e3, '2'", ["1e3", "2"]),
        ("1.10, 1.1, true, null", ["1.10", 1.1, True, None]),
    ],
)
def test_a_label_is_what_was_typed(typed, labels):
    first = typed.partition(",")[0]
    variables, x0 = f"{{file: {{choices: [{typed}]}}}}", f"{{file: {first}}}"
    Path("own.yaml").write_text(f"function: builtins:len\nvariables: {variables}\nx0: {x0}\n")
    python = ["problem=python", "problem.function=builtins:len"]
    commands = {
        "yaml": ["problem=own.yaml"],
        "whole": [*python, f"variables={variables}", f"x0={x0}"],
        "dotted": [*python, f"variables.file.choices=[{typed}]", f"x0.file={first}"],
    }
    for folder, command in commands.items():
        saved = run(*command, "max_evals=1", folder=folder)
        assert repr(saved["variables"]["file"]["choices"]) == repr(labels)
        assert saved["x"] == {"file": labels[0]}
    if "inf" in labels:
        assert main(["resume=yaml", "max_evals=2"]) == 0


def test_a_problem_from_python_is_amended_and_starts_from_a_file():
    Path("named_part.py").write_text(
        "import madsfw, named_problem as p\npart = madsfw.Problem(p.strength, **p.SETTINGS)"
    )
    part = ["problem=python", "problem.function=named_part.py:part", "max_evals=1"]
    saved = run(*part, "problem.x0.grade=007", "x0.ribs=2", "problem.variables.ribs.upper=2")
    assert (saved["x"], saved["maximize"]) == (START | {"grade": "007", "ribs": 2}, True)
    Path("x0.csv").write_text("wall,wood\n2,oak\n")
    own = ["problem=python", "problem.function=builtins:len", "problem.x0=x0.csv", "max_evals=1"]
    saved = run(*own, "variables={wood:{choices:[ash,oak]},wall:[0,3]}", folder="file")
    assert saved["x"] == {"wood": "oak", "wall": 2}
    Path("x0.csv").unlink()
    assert main(["resume=file", "max_evals=2"]) == 0


def test_a_misspelt_name_or_label_is_refused(capsys):
    for change in ("x0.grade=07", "variables.rib.upper=3", "x0.rat=1"):
        assert main(["problem=part.yaml", change]) == 2
    err = capsys.readouterr().err
    assert all(f"did you mean {word!r}" in err for word in ("007", "ribs", "rate"))


def test_a_sweep_over_labels_and_signs():
    sweep = ["x0.grade=007,1e3", "maximize=true,false", "search=none", "max_evals=1"]
    assert main(["-m", "problem=part.yaml", *sweep, "run_dir=sweep"]) == 0
    found = load_sweep("sweep")
    starts = [(run.journal.problem["x0"][0]["grade"], run.sign) for run in found.data]
    assert starts == [("007", -1), ("007", 1), ("1e3", -1), ("1e3", 1)]
    assert len({run.instance for run in found.runs}) == 4
