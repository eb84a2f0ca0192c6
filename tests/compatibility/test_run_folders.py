"""The run folders of each release, finished or killed, open whole and go on."""

import json
import shutil
from pathlib import Path

import pytest
import sample_problem
from make_samples import COMMANDS
from user import ROOT

import madsfw
from madsfw.cli import main
from madsfw.report import load_run

PROJECTS = sorted(path.parent for path in (ROOT / "tests/data/released").glob("*/*/run"))


def evaluations(folder):
    lines = map(json.loads, (folder / "journal.jsonl").read_text().splitlines())
    return [(line["x"], line["f"], line["c"]) for line in lines if line.get("type") == "evaluation"]


@pytest.mark.parametrize(
    ("project", "resume"),
    [(path, False) for path in PROJECTS] + [(p, True) for p in PROJECTS if "python" not in p.name],
    ids=lambda item: f"{item.parent.name}/{item.name}" if isinstance(item, Path) else None,
)
def test_a_released_run_goes_on(project, resume, tmp_path, monkeypatch):
    shutil.copytree(project, tmp_path / "project")
    monkeypatch.chdir(tmp_path if resume else tmp_path / "project")
    run, kind = tmp_path / "project/run", project.name.partition("_")[0]
    before = evaluations(run)
    assert load_run(run).evaluations == len(before) > 10
    budget = len(before) + 3
    if kind == "python":
        madsfw.minimize(
            sample_problem.simulate, **sample_problem.SPACE, run_dir=run, max_evals=budget
        )
    elif resume:
        assert main(["resume=project/run", f"max_evals={budget}"]) == 0
    else:
        assert main([*COMMANDS[kind].split(), "run_dir=run", f"max_evals={budget}"]) == 0
    after = evaluations(run)
    assert after[:-3] == before
    assert len({tuple(x) for x, _, _ in after}) == budget
    result = json.loads((run / "result.json").read_text())
    assert result["nfev"] == budget
    assert result["fun"] == min(f for _, f, c in after if f is not None and max(c) <= 0)
