"""Runs each example by the command that examples/README.md gives for it."""

import json
import re
import tomllib

import pytest
from user import ROOT, copy_examples, install, shell

from madsfw.storage.journal import read_journal

INDEX = (ROOT / "examples/README.md").read_text(encoding="utf-8")
COMMANDS = dict(re.findall(r"^\| \[.*\]\((.+?)\).* \| `(.+)` \|$", INDEX, re.MULTILINE))


@pytest.fixture
def run(tmp_path):
    copy_examples(tmp_path)

    def run(example, **variables):
        done = shell(COMMANDS[example], tmp_path, **variables)
        assert "Warning" not in done.stderr
        return done.stdout

    return run


def only_run(folder):
    (path,) = folder.glob("outputs/*/*")
    return path


def test_every_example_is_listed():
    present = {path.name for path in (ROOT / "examples").iterdir()} - {"README.md", "__pycache__"}
    assert {example.partition("/")[0] for example in COMMANDS} == present


@pytest.mark.parametrize(
    ("example", "least", "most"),
    [
        ("function.py", 3.13, 3.15),
        ("ask_tell.py", 0.05, 0.06),
        ("regressor.py", 0, 0.05),
        ("dask_cluster.py", 0.333, 0.4),
    ],
)
def test_a_script_ends_with_the_right_figure(run, example, least, most):
    assert least <= float(run(example).split()[-1]) <= most


@pytest.mark.parametrize(
    ("example", "most"), [("executable/beam.yaml", 12), ("nomad/param.txt", 20)]
)
def test_a_program_is_optimised(run, tmp_path, example, most):
    run(example)
    result = json.loads((only_run(tmp_path) / "result.json").read_text())
    assert result["success"]
    assert result["fun"] < most


def test_the_sweep_has_its_report(run, tmp_path):
    run("sweep.sh")
    assert len(list(tmp_path.glob("sweep/*/result.json"))) == 12
    assert "ensemble_sp3" in (tmp_path / "sweep/report.html").read_text(encoding="utf-8")


def test_the_plugin_is_named_gets_weight_and_keeps_its_contract(run, tmp_path):
    folder = tmp_path / "examples/plugin"
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    install(folder, "madsfw_hinges", project["entry-points"]["madsfw.plugins"])
    run("plugin/madsfw_hinges.py", PYTHONPATH=str(folder))
    details = [record.origin.details for record in read_journal(only_run(tmp_path)).records]
    weights = [entry["weights"].get("hinges", 0) for entry in details if entry]
    assert sum(weight > 0 for weight in weights) > len(weights) / 2
    shell("python -m pytest -q", folder)
