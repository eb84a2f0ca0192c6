"""Tables of evaluations, files of starts and NOMAD's files, for variables with labels."""

import math
import sys

import numpy as np
import openpyxl
import pytest

import madsfw
from madsfw import Choice, InputError, Real
from madsfw.formats.nomad.problem import read_problem
from madsfw.formats.points import read_starts

VARIABLES = {"pool": Choice(["max", "#8", "007", "Oak"]), "t": (0, 9), "n": Choice([64, 1.5, None])}
POINTS = [
    {"pool": "max", "t": 1.5, "n": 64},
    {"pool": "#8", "t": 2, "n": 1.5},
    {"pool": "007", "t": 3, "n": None},
]


def told(path, variables=VARIABLES):
    keywords = {"variables": variables, "search": "none", "max_evals": 1}
    history = madsfw.minimize(lambda x: 0, **keywords, initial_data=path).history
    return history.x[:-1], history.f[:-1].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "pool,t,n,f\nmax,1.5,64,5\n#8,2,1.5,6\n007,3,None,4\n",
        "Trials\n\nPool;T (mm);N;F\nMAX ;1,5;64,0;5\n#8;2;1,50;6\n7;3;;4\n",
        "f\tn\tt\tpool\n5\t64\t1.5\t'max\n6\t1.5\t2\t'#8\n4\tNA\t3\t=\"007\"\n",
        "number,value,params_n,params_pool,params_t,state\n"
        "0,5,64.0,max,1.5,COMPLETE\n1,6,1.5,#8,2,COMPLETE\n2,4,,007,3,COMPLETE\n",
    ],
)
def test_a_table_has_labels(tmp_path, text):
    (tmp_path / "data.csv").write_text(text)
    assert told(tmp_path / "data.csv") == (POINTS, [5, 6, 4])


def test_a_workbook_has_labels_and_a_summary(tmp_path):
    book = openpyxl.Workbook()
    rows = [[*point.values(), f] for point, f in zip(POINTS, [5, 6, 4], strict=True)]
    for row in [[*VARIABLES, "f"], *rows, ["Average", 2.2, None, 5]]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.warns(UserWarning, match=r"skipped: 5 \(Average\)"):
        assert told(tmp_path / "data.xlsx") == (POINTS, [5, 6, 4])


@pytest.mark.parametrize(
    ("row", "message"), [("elm,64,1", "pool is 'elm', not one of"), ("Oak,1,1", "n is '1', not")]
)
def test_an_unknown_label_is_skipped_or_if_no_row_is_left_refused(tmp_path, row, message):
    path, variables = tmp_path / "data.csv", {key: VARIABLES[key] for key in ("pool", "n")}
    path.write_text(f"pool,n,f\nOak,64,2\n{row}\n")
    with pytest.warns(UserWarning, match="1 of its rows are skipped"):
        told(path, variables)
    path.write_text(f"pool,n,f\n{row}\n")
    with pytest.raises(InputError, match=f"line 2: {message}"):
        told(path, variables)


def test_a_history_reads_back_whatever_its_names_and_labels(tmp_path):
    labels = ["'007", "007", "=1+1", "", " a ", "x,y\nz", "MAR1", "TRUE", True, "Total", "# no"]
    variables = {"step": Choice(labels), "f": (0, 1), "error": (0, 1), "maxcv": (0, 1)}
    starts = [{"step": label, "f": 0.5, "error": 0.25, "maxcv": 1} for label in labels]
    madsfw.minimize(lambda x: 3, starts, variables=variables, max_evals=11, run_dir=tmp_path)
    assert ",'MAR1," in (tmp_path / "history.csv").read_text()
    assert told(tmp_path / "history.csv", variables) == (starts, [3] * 11)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("t,pool,n\n1.5,max,64\n2,#8,1.5\n", 2),
        ("pool ,t ,n \nmax,1.5,64\n", 1),
        ("pool t n\nmax 1.5 64\n", 1),
        ("pool = max\nt = 1.5\nn = 64\n", 1),
        (",0\nn,64\npool,max\nt,1.5\n", 1),
    ],
)
def test_a_file_of_starts_has_labels(tmp_path, text, count):
    (tmp_path / "x0.txt").write_text(text)
    assert read_starts(tmp_path / "x0.txt", None, None, VARIABLES) == POINTS[:count]


PROGRAM = """
import math, sys
angle, kind, wall = open(sys.argv[1]).read().split()
cost = {"3": 2, "4": 5, "5": 0}[kind] + (float(wall) - 1) ** 2
print(cost - math.cos(math.radians(float(angle) - 340)))
"""
PARAMETERS = f"""
DIMENSION 3
BB_EXE "${sys.executable} $-S bb.py"
BB_INPUT_TYPE ( R I R )
LOWER_BOUND ( 0 3 0.3 )
UPPER_BOUND ( 360 5 - )
GRANULARITY ( 0 0 0.25 )
X0 ( 20 4 1 )
PERIODIC_VARIABLE 0
CAT_GROUP 1
HISTORY_FILE history.txt
CACHE_FILE cache.txt
STATS_FILE stats.txt SOL
"""


def test_nomads_periodic_and_categorical_variables(tmp_path):
    (tmp_path / "bb.py").write_text(PROGRAM)
    (tmp_path / "param.txt").write_text(PARAMETERS)
    problem = {"name": "nomad", "file": tmp_path / "param.txt"}
    assert read_problem(problem["file"], None, None).variables == {
        "x1": Real(0, 360, periodic=True),
        "x2": Choice([3, 4, 5]),
        "x3": Real(0.5, math.inf, step=0.25),
    }
    result = madsfw.minimize(problem, max_evals=15)
    assert result.x["x2"] == 5
    points = [list(x.values()) for x in result.history.x]
    lines = (tmp_path / "history.0.txt").read_text().splitlines()
    assert [list(map(float, line.split()[:3])) for line in lines] == points
    assert (tmp_path / "stats.0.txt").read_text().startswith("20 4 1\n")
    with (tmp_path / "cache.txt").open("a") as cache:
        cache.write("( 1 9 1 ) BB_EVAL_OK ( -9 )\n")
    (tmp_path / "history.0.txt").rename(tmp_path / "old.txt")
    with pytest.warns(UserWarning, match="1 of the cache's points are not used"):
        again = madsfw.minimize(problem, max_evals=1, initial_data=tmp_path / "old.txt")
    assert again.history.x[:30] == 2 * result.history.x


def test_a_periodic_variable_of_nomads_crosses_its_seam(tmp_path):
    (tmp_path / "bb.py").write_text(PROGRAM)
    (tmp_path / "param.txt").write_text(f"{PARAMETERS}FIXED_VARIABLE 1-2")
    problem = {"name": "nomad", "file": tmp_path / "param.txt"}
    result = madsfw.minimize(problem, search="none", max_evals=20)
    # From 20 degrees, downhill is through 0, and every better point lies that way.
    assert result.x["x1"] == pytest.approx(340, abs=3)
    angles, f = np.array([x["x1"] for x in result.history.x]), result.history.f
    path = angles[f == np.minimum.accumulate(f)]
    assert ((path <= 20) | (path >= 300)).all()
