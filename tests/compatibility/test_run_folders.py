"""The run folders of each release, finished or killed, open whole and go on."""

import json
import shutil
from pathlib import Path

import pytest
from make_samples import COMMANDS, FUNCTIONS, solve
from user import ROOT

from madsfw.bench.store import Store
from madsfw.cli import main
from madsfw.report import load_run

RELEASED = ROOT / "tests/data/released"
PROJECTS = sorted(path.parent for path in RELEASED.glob("*/*/run"))


def kind_of(project):
    return project.name.partition("_")[0]


def evaluations(folder):
    lines = map(json.loads, (folder / "journal.jsonl").read_text().splitlines())
    return [(line["x"], line["f"], line["c"]) for line in lines if line.get("type") == "evaluation"]


@pytest.mark.parametrize(
    ("project", "resume"),
    [(path, False) for path in PROJECTS] + [(p, True) for p in PROJECTS if kind_of(p) in COMMANDS],
    ids=lambda item: f"{item.parent.name}/{item.name}" if isinstance(item, Path) else None,
)
def test_a_released_run_goes_on(project, resume, tmp_path, monkeypatch):
    shutil.copytree(project, tmp_path / "project")
    monkeypatch.chdir(tmp_path if resume else tmp_path / "project")
    run, kind = tmp_path / "project/run", kind_of(project)
    before = evaluations(run)
    assert load_run(run).evaluations == len(before) > 10
    budget = len(before) + 3
    if kind in FUNCTIONS:
        solve(kind, run, budget)
    elif resume:
        assert main(["resume=project/run", f"max_evals={budget}"]) == 0
    else:
        assert main([*COMMANDS[kind][1].split(), "run_dir=run", f"max_evals={budget}"]) == 0
    after = evaluations(run)
    assert after[:-3] == before
    assert len({str(x) for x, _, _ in after}) == budget or kind == "noisy"
    result = json.loads((run / "result.json").read_text())
    assert result["nfev"] == budget
    feasible = [f for _, f, c in after if f is not None and max(c, default=0) <= 0]
    if kind == "front":
        assert min(feasible) in result["front"]["f"]
    elif kind != "noisy":
        assert result["fun"] == (max if kind == "named" else min)(feasible)


def test_a_released_benchmark_run_is_whole():
    (folder,) = RELEASED.glob("*/bench/noisy")
    stored, (run,) = json.loads((folder / "auto.jsonl").read_text()), Store(folder).load("auto")
    assert (run.bias, run.best) == (stored["bias"], stored["trace"][-1][1])
