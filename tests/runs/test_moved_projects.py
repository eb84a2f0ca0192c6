"""``resume=`` after folders were copied, moved or cleared out."""

import json
import logging
import os
import shutil
import sys
from pathlib import Path

import pytest

from madsfw.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a shell")

FILES = {
    "sim.sh": 'echo >> "$(dirname "$0")/calls"; awk \'{print $1 * $1}\' "$1"',
    "case.yaml": "command: sh sim.sh\nx0: [3]",
    "on_path.yaml": "command: [sh, -c, 'echo >> calls; echo 1']\nx0: [3]",
    "param.txt": 'DIMENSION 1\nBB_EXE "$sh sim.sh"\nX0 ( 3 )',
    "my model.py": "def f(x):\n print(file=open(__file__[:-11] + 'calls', 'a'))\n return x[0]",
    "earlier.csv": "x1,f\n2,4\n5,25",
    "start.txt": "3",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(logging.root, "handlers", [])
    Path("project").mkdir()
    for name, text in FILES.items():
        Path("project", name).write_text(text)


def start(place, *arguments):
    home = Path.cwd()
    os.chdir(place)
    words = [word.format(project=home / "project") for word in arguments]
    assert main([*words, "search=none", "max_evals=3"]) == 0
    os.chdir(home)


def calls(folder):
    return len(Path(folder, "calls").read_text())


@pytest.mark.parametrize(
    ("place", "arguments", "run", "moved"),
    [
        ("project", ["problem=case.yaml"], "outputs/day/run", False),
        ("project", ["problem=case.yaml"], ".", True),
        ("project", ["problem=on_path.yaml"], "run", False),
        ("project", ["problem=on_path.yaml"], "run", True),
        (".", ["problem=project/case.yaml"], "run", False),
        (".", ["problem=nomad", "problem.file=project/param.txt"], "run", False),
        (
            ".",
            ["problem=executable", "problem.command=sh {project}/sim.sh", "x0=[3]"],
            "run",
            False,
        ),
        (
            ".",
            ["problem=python", "problem.function={project}/my model.py:f", "x0=[3]"],
            "run",
            False,
        ),
    ],
)
def test_a_copy_resumes_in_the_copy(place, arguments, run, moved, capsys):
    start(place, *arguments, f"run_dir={{project}}/{run}")
    (shutil.move if moved else shutil.copytree)("project", "deeper/the_copy")
    assert main([f"resume=deeper/the_copy/{run}", "max_evals=5"]) == 0
    assert calls("deeper/the_copy") == 5
    assert moved or calls("project") == 3
    assert not capsys.readouterr().err


def test_a_copy_of_a_copy_with_its_run_in_another_place():
    start("project", "problem=case.yaml", "run_dir=outputs/day/run")
    shutil.copytree("project", "second")
    shutil.move("second/outputs/day/run", "second/best")
    assert main(["resume=second/best", "max_evals=4"]) == 0
    shutil.copytree("second", "third")
    assert main(["resume=third/best", "max_evals=5"]) == 0
    assert [calls(name) for name in ("project", "second", "third")] == [3, 4, 5]


@pytest.mark.parametrize("target", ["archive/run", "project/archive/run", "project/renamed"])
def test_a_run_that_moves_alone_keeps_its_project(target):
    start("project", "problem=case.yaml", "run_dir=run")
    shutil.move("project/run", target)
    assert main([f"resume={target}", "max_evals=5"]) == 0
    assert calls("project") == 5


@pytest.mark.parametrize("x0", ["null", "start.txt"])
def test_the_journal_stands_in_for_files_that_are_gone(x0, capsys):
    arguments = ["problem=case.yaml", f"problem.x0={x0}", "initial_data=earlier.csv", "run_dir=run"]
    start("project", *arguments)
    for name in ("earlier.csv", "start.txt"):
        Path("project", name).unlink()
    for budget in (4, 5):
        assert main(["resume=project/run", f"max_evals={budget}"]) == 0
    shown = capsys.readouterr().err
    assert "earlier.csv is gone" in shown
    assert "as data" not in shown
    assert json.loads(Path("project/run/result.json").read_text())["nfev"] == calls("project") == 5
    assert len(Path("project/run/history.csv").read_text().splitlines()) == 1 + 2 + 5
    assert main(["resume=project/run", "initial_data=misspelt.csv"]) == 2
    assert "misspelt.csv" in capsys.readouterr().err
