"""Programs and NOMAD's files with several objectives."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from madsfw import Executable, InputError, Optimizer, minimize, registry

SPEC = {"name": "nomad", "file": "param.txt"}
V4 = "DMULTIMADS_OPTIMIZATION yes\n"
OUTPUTS = {
    "mass": {"goal": "min", "at_most": 6},
    "height": {"at_most": 1.5},
    "range": {"goal": "max"},
}
SPACE = {"x0": [2, 1], "bounds": [(-1, 3)] * 2, "search": "none"}


@pytest.fixture
def glider(script):
    return script(
        """cp "$1" point
awk '{ printf "%.17g %.17g %.17g\\n", $1^2 + $2^2, $2, -($1 - 2)^2 - ($2 - 2)^2 }' "$1" """
    )


@pytest.fixture
def nomad(script, write):
    """Writes a parameter file, whose constraint is printed between its objectives."""
    script(
        """awk '{ printf "%.17g %.17g %.17g\\n", $1^2 + $2^2, $2 - 1.5, ($1 - 2)^2 + ($2 - 2)^2 }' \
"$1" """
    )
    common = (
        "DIMENSION 2\nBB_EXE bb.sh\nBB_OUTPUT_TYPE OBJ PB OBJ\nLOWER_BOUND * -1\nUPPER_BOUND * 3"
    )
    return lambda lines, start="X0 ( 2 1 )": write("param.txt", f"{common}\n{start}\n{lines}")


def test_goals_kept_folders_and_reading_back(glider):
    program = Executable([str(glider)], OUTPUTS, own_folder=True)
    for budget in (12, 25):
        result = minimize(program, **SPACE, max_evals=budget, run_dir="run")
        front, folders = result.front, result.folders
        assert front.f[:, 1] == pytest.approx(-np.square(front.x - 2).sum(axis=1))
        assert (np.diff(front.f, axis=0) >= 0).all()
        assert [result.outputs["mass"], result.outputs["range"]] == result.fun.tolist()
        assert [
            np.loadtxt(path / "point").tolist() for path in folders["front"]
        ] == front.x.tolist()
        assert np.loadtxt(folders["best"] / "point").tolist() == result.x.tolist()
        assert set(Path("run/calls").absolute().iterdir()) == set(folders["front"])
    assert 2 < len(front) < 25
    header = Path("run/front.csv").read_text().partition("\n")[0]
    assert (
        header
        == "evaluation,step,x1,x2,mass,range,mass at most 6,height at most 1.5,height,maxcv,role"
    )
    again = minimize(program, **SPACE, initial_data="run/history.csv", max_iterations=0)
    assert again.front.f.tolist() == front.f.tolist()
    assert again.front.c.tolist() == front.c.tolist()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"maximize": True}, "mass has the goal min, and maximize says otherwise"),
        ({"maximize": [False, False]}, "range has the goal max"),
        ({"objectives": 3}, "objectives says 3, but the outputs have 2"),
        ({"objectives": ["range", "mass"]}, "name the objectives mass, range"),
    ],
)
def test_keywords_must_agree_with_the_outputs(glider, keywords, message):
    with pytest.raises(InputError, match=message):
        minimize(Executable([str(glider)], OUTPUTS), **SPACE, **keywords)


def test_nomad_4_gets_its_front_in_the_solution_file(nomad):
    files = "SOLUTION_FILE sol.txt\nSTATS_FILE stats.txt BBE OBJ\nCACHE_FILE cache.txt\n"
    nomad(f"{V4}{files}MAX_BB_EVAL 25\nDIRECTION_TYPE ORTHO 2N\nQUAD_MODEL_SEARCH no")
    sizes = []

    def watch(intermediate_result):
        sizes.append(len(Path("sol.0.txt").read_text().splitlines()))
        assert sizes[-1] == len(intermediate_result.front)

    result = minimize(SPEC, callback=watch)
    front = result.front
    assert result.nfev == 25 > max(sizes) > 2
    lines = np.column_stack([front.x, front.f[:, 0], front.c, front.f[:, 1]])
    assert np.loadtxt("sol.0.txt").tolist() == lines.tolist()
    stats = np.loadtxt("stats.0.txt")
    assert stats[:, 1:].tolist() == result.history.f[stats[:, 0].astype(int) - 1].tolist()
    nomad(f"{V4}{files}MAX_ITERATIONS 0", start="")
    assert minimize(SPEC).nfev == 0
    assert np.loadtxt("sol.0.txt").tolist() == lines.tolist()


def test_nomad_3_gets_its_front_in_the_stats_file(nomad):
    nomad(
        "MULTI_OVERALL_BB_EVAL 25\nMAX_BB_EVAL 5\nMODEL_SEARCH no\nSTATS_FILE front.txt BBE SOL OBJ"
    )
    result = minimize(SPEC)
    front = result.front
    assert result.nfev == 25
    lines = np.column_stack([front.rows + 1, front.x, front.f])
    assert np.loadtxt("front.0.txt").tolist() == lines.tolist()


@pytest.mark.parametrize(
    ("lines", "settings", "warning"),
    [
        (f"{V4}MAX_BB_EVAL 40", {"max_evals": 40}, ""),
        (f"{V4}DMULTIMADS_NM_STRATEGY DOM", {}, "ignored: DMULTIMADS_NM_STRATEGY"),
        ("MULTI_NB_MADS_RUNS 4\nMAX_BB_EVAL 40", {"max_evals": 160}, ""),
        ("MULTI_NB_MADS_RUNS 4\nMAX_BB_EVAL 40\nMULTI_OVERALL_BB_EVAL 90", {"max_evals": 90}, ""),
        ("MULTI_NB_MADS_RUNS 4\nMULTI_FORMULATION PRODUCT", {}, "ignored: MULTI_FORMULATION"),
        ("MAX_BB_EVAL 40", {"max_evals": 1200}, "30 runs of 40"),
        ("FIXED_VARIABLE 0", {"max_evals": 750}, "30 runs of 25"),
        ("LH_EVAL 9", {"max_evals": 9, "initial_samples": 9}, "ignored: X0"),
        (f"{V4}F_TARGET ( 2 - )", {"target": [2, np.inf]}, ""),
        (f"{V4}STOP_IF_FEASIBLE yes", {"target": [np.inf] * 2}, ""),
        (f"{V4}SGTELIB_MODEL_SEARCH yes", {"search": "front"}, ""),
        (f"{V4}LH_SEARCH 0 3", {"search": ["front", {"name": "lhs", "points": 3}]}, ""),
        (f"{V4}DIRECTION_TYPE ORTHO N+1 NEG", {"poll": "ortho_np1"}, ""),
    ],
)
def test_each_versions_settings(nomad, lines, settings, warning):
    nomad(lines)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        problem = registry.create("problem", SPEC)
    assert problem.settings == settings
    assert [warning in str(each.message) for each in raised] == [True] * bool(warning)
    assert not Optimizer(problem.x0, problem.bounds, objectives=2, **settings).done
