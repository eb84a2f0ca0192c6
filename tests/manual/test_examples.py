"""Runs each example by the command that examples/README.md gives for it."""

import json
import re
import shutil
import tomllib

import numpy as np
import pytest
from scipy import optimize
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
        ("trade_off.py", 1.85, 2.3),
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


def filter_gain(frequency, L, C, ohms_per_henry):
    """In dB, against the source and the load of 50 ohms alone."""
    s = 2j * np.pi * frequency
    series, shunt = 50 + (ohms_per_henry + s) * L, 1 / 50 + s * C
    return 20 * np.log10(abs(2 / (1 + series * shunt)))


def best_filter(ohms_per_henry):
    """The gain in the passband, L and C. Each L has a least C that meets the limit."""

    def capacitance(L):
        return optimize.brentq(
            lambda C: filter_gain(1e5, L, C, ohms_per_henry) + 30, 1e-9, 1e-4, xtol=1e-18
        )

    found = optimize.minimize_scalar(
        lambda L: -filter_gain(1e4, L, capacitance(L), ohms_per_henry),
        bounds=(1e-5, 3e-3),
        options={"xatol": 1e-10},
    )
    return -found.fun, found.x, capacitance(found.x)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_circuit_is_sized_as_its_transfer_function_says(run, tmp_path):
    summary = run("circuit/filter.yaml")
    folder = only_run(tmp_path)
    result = json.loads((folder / "result.json").read_text())
    cores = {"air": 8000, "ferrite": 1000, "powder": 3000}
    core = max(cores, key=lambda name: best_filter(cores[name]))
    gain, *sizes = best_filter(cores[core])
    L, C = result["x"]["L"], result["x"]["C"]
    assert result["x"]["core"] == core
    assert gain - 2e-3 < result["fun"] < gain + 1e-8
    assert np.allclose([L, C], sizes, rtol=0.05, atol=0)
    # To eight digits, which holds only if ngspice saw the very values that are recorded.
    bands = {"passband": 1e4, "stopband": 1e5}
    gains = {name: filter_gain(frequency, L, C, cores[core]) for name, frequency in bands.items()}
    assert result["outputs"] == pytest.approx(gains, rel=1e-8)
    assert gains["stopband"] <= -30
    (kept,) = (folder / "calls").iterdir()
    assert f"{core} inductance={L:.4e}" in (kept / "filter.cir").read_text()
    assert kept.name in summary
    assert read_journal(folder).segments[0].start["workers"] == 2


def answer(run, tmp_path, example):
    run(example)
    result = json.loads((only_run(tmp_path) / "result.json").read_text())
    assert result["success"]
    return result


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_bracket_is_about_as_light_as_beam_theory_allows(run, tmp_path):
    result = answer(run, tmp_path, "bracket/bracket.yaml")
    # A fully stressed beam has the height √(6 F s / (t σ)) at the distance s from its tip.
    least = 7.85e-3 * 4 * 2 / 3 * 120 * np.sqrt(6 * 2000 * 120 / (4 * 200))
    assert 0.9 * least < result["fun"] < 0.92 * least
    assert 199 < np.abs(result["outputs"]["sxx"]).max() <= 200


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_bracket_holds_under_three_loads_when_its_plate_is_thin(run, tmp_path):
    result = answer(run, tmp_path, "bracket/loads.yaml")
    thickness, drawn = result["x"]["thickness"], result["cases"]
    # In plane stress the stresses fall in proportion to the thickness.
    thin = {k: max(v["stress"]) * thickness / (thickness - 0.2) for k, v in drawn.items()}
    assert 198 < thin["hanging"] < 200.5
    assert 198 < thin["towing"] < 200.5
    assert thin["lifting"] < 170
    assert result["corners"]["worst"]["stress"] == pytest.approx({"thickness": thickness - 0.2})


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_diode_is_fitted_as_its_equation_is(run, tmp_path):
    result = answer(run, tmp_path, "diode/diode.yaml")
    table = np.genfromtxt(ROOT / "examples/diode/measured.csv", delimiter=",", skip_header=1)
    amps, volts = table[~np.isnan(table[:, 1])].T
    fit = optimize.least_squares(
        lambda p: (p[1] * 0.025865 * np.log1p(amps / (1e-9 * p[0])) + p[2] * amps - volts) / 1e-3,
        [1, 2, 1],
    )
    assert list(result["x"].values()) == pytest.approx(fit.x * [1e-9, 1, 1], rel=5e-3)
    assert result["fun"] == pytest.approx(2 * fit.cost, rel=0.02)


@pytest.mark.skipif(not (shutil.which("xfoil") and shutil.which("xvfb-run")), reason="needs XFOIL")
def test_the_airfoil_has_less_drag_than_its_start(run, tmp_path):
    result = answer(run, tmp_path, "airfoil/airfoil.yaml")
    assert result["fun"] < 0.9 * read_journal(only_run(tmp_path)).records[0].outcome.f


def test_the_sweep_has_its_report(run, tmp_path):
    run("sweep.sh")
    assert len(list(tmp_path.glob("sweep/*/result.json"))) == 8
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
