"""Named variables and maximize, through the journal, the exports, workers and earlier data."""

import csv
import json
import logging
import math
import shutil
import threading
from fractions import Fraction

import numpy as np
import pytest
from named_problem import GRADES, SETTINGS, START, VARIABLES, strength
from scipy.optimize import NonlinearConstraint
from user import ROOT

import madsfw
from madsfw import Choice, InputError, Integer, Real
from madsfw.report import load_run
from madsfw.storage.journal import read_journal
from madsfw.storage.journal_format import decode, encode

QUICK = {**SETTINGS, "search": "quad"}


def lines(folder):
    return list(map(decode, (folder / "journal.jsonl").read_bytes().splitlines()))


def never(x):
    raise madsfw.MadsfwError(f"called at {x}")


def test_the_files_are_in_the_users_terms(tmp_path):
    seen = []
    result = madsfw.minimize(
        strength, **QUICK, max_evals=60, run_dir=tmp_path, callback=lambda x: seen.append(x)
    )
    history = result.history
    assert (seen[0], seen[-1]) == (START, result.x)
    assert result.fun == np.nanmax(history.f[history.maxcv == 0]) > strength(START)[0]
    header, _, *evaluations, _ = lines(tmp_path)
    assert (header["version"], header["problem"]["maximize"]) == (2, True)
    assert header["problem"]["x0"] == [START]
    assert [line["x"] for line in evaluations] == history.x
    assert [line["f"] for line in evaluations] == [strength(x)[0] for x in history.x]
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["x"], saved["fun"], saved["maximize"]) == (result.x, result.fun, True)
    assert saved["variables"]["grade"] == {"choices": list(GRADES)}
    with (tmp_path / "history.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["grade"] for row in rows} <= {"no", "'007", "'1e3", "<b>Ø&"}
    assert [row["grade"].lstrip("'") for row in rows] == [x["grade"] for x in history.x]
    assert [float(row["rate"]) for row in rows] == [x["rate"] for x in history.x]
    assert (rows[0]["ribs"], rows[0]["bolt"], float(rows[0]["f"])) == ("7", "16", history.f[0])


def test_a_run_resumes_with_its_labels_in_another_order(tmp_path, caplog):
    madsfw.minimize(strength, **QUICK, max_evals=30, run_dir=tmp_path)
    turned = {**QUICK, "variables": VARIABLES | {"grade": Choice(list(GRADES)[::-1])}}
    resumed = madsfw.minimize(strength, **turned, max_evals=50, run_dir=tmp_path)
    assert resumed.history.x == madsfw.minimize(strength, **QUICK, max_evals=50).history.x
    assert "no longer asks" not in caplog.text
    backwards = {**QUICK, "variables": dict(reversed(VARIABLES.items()))}
    again = madsfw.minimize(strength, **backwards, max_evals=50, run_dir=tmp_path)
    assert (again.x, again.fun, len(lines(tmp_path))) == (resumed.x, resumed.fun, 57)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"maximize": False}, "maximize = True, and this one False"),
        ({"grade": Choice(["no", "007"])}, "variable grade as .*'1e3'"),
        ({"bolt": Choice(["16", 4, 8.5], ordered=True)}, "variable bolt as"),
        ({"rate": Real(1e-6, 1e2)}, "variable rate as .*log"),
        ({"ribs": Integer(1, 9)}, "variable ribs as"),
        ({"x0": [1] * 7, "variables": None}, "stated with variables, and this one with bounds"),
    ],
)
def test_another_problem_is_refused(tmp_path, change, message):
    madsfw.minimize(strength, **QUICK, max_evals=3, run_dir=tmp_path)
    before = lines(tmp_path)
    if change.keys() <= VARIABLES.keys():
        change = {"variables": VARIABLES | change}
    with pytest.raises(InputError, match=f"different problem: .*{message}"):
        madsfw.minimize(never, **QUICK | change, run_dir=tmp_path)
    assert lines(tmp_path) == before


def test_a_journal_of_version_2_goes_on(tmp_path):
    shutil.copytree(ROOT / "tests/data/run_format_2", tmp_path / "run")
    before = [line["x"] for line in lines(tmp_path / "run") if "x" in line]
    result = madsfw.minimize(strength, **QUICK, max_evals=12, run_dir=tmp_path / "run")
    assert (len(before), result.history.x[:10], result.nfev) == (10, before, 12)
    table = ROOT / "tests/data/run_format_2/history.csv"
    assert (
        madsfw.minimize(strength, **QUICK, max_evals=1, initial_data=table).history.x[:10] == before
    )


def test_a_journal_that_requires_an_unknown_extension_is_refused(tmp_path):
    header = lines(ROOT / "tests/data/run_format_2")[0] | {"requires": ["gradients"]}
    (tmp_path / "journal.jsonl").write_bytes(encode(header))
    with pytest.raises(InputError, match=r"requires gradients, .* upgrade"):
        read_journal(tmp_path)


def test_labels_may_be_any_objects(tmp_path, caplog):
    class Steel:
        def __init__(self, strength):
            self.strength = strength

    def run(steels, **keywords):
        variables = {"law": Choice([math.sin, math.cos]), "steel": Choice(steels)}
        variables["share"] = Choice([Fraction(1, 3), None, (1, 2), True])
        return madsfw.minimize(
            lambda x, load: load * x["law"](0) * x["steel"].strength + (x["share"] is None),
            {"law": math.sin, "steel": steels[0], "share": True},
            variables=variables,
            maximize=True,
            args=(2,),
            max_evals=16,
            **keywords,
        )

    steels = [Steel(1), Steel(5)]
    result = run(steels, workers=2, run_dir=tmp_path)
    assert (result.x, result.fun) == ({"law": math.cos, "steel": steels[1], "share": None}, 11)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["x"] == {"law": "cos", "steel": "Steel #2", "share": None}
    told = run(steels, initial_data=tmp_path / "history.csv").history.x
    assert told[: result.nfev] == result.history.x
    with caplog.at_level(logging.WARNING):
        run(steels[::-1], batch_size=2, run_dir=tmp_path)
    assert "a change in the label Steel #1 of steel" in caplog.text


def test_a_label_that_cannot_travel_serves_in_this_process(tmp_path):
    lock = threading.Lock()
    problem = madsfw.Problem(lambda x: x["k"] is not lock, variables={"k": Choice([0, lock])})
    assert madsfw.minimize(problem, max_evals=2, run_dir=tmp_path).x["k"] is lock
    with pytest.raises(InputError, match="cannot be sent"):
        madsfw.minimize(problem, max_evals=2, workers=2)


def test_the_surrogate_gets_names_and_args_and_keeps_the_sign():
    def height(x, top):
        return -((x["a"] - top) ** 2) - (x["b"] - top) ** 2

    def first_poll(surrogate):
        box = dict.fromkeys("ab", (-9, 9))
        keywords = {"variables": box, "maximize": True, "args": (5,), "search": "none"}
        run = madsfw.minimize(
            height, {"a": 0, "b": 0}, surrogate=surrogate, max_evals=2, **keywords
        )
        return run.history.f[1]

    assert first_poll(height) > -50 > first_poll(lambda x, top: -height(x, top))


@pytest.mark.parametrize("known", [False, True])
def test_a_constraint_gets_the_names(tmp_path, known):
    def width(x):
        return x["wall"] * {"ash": 1, "oak": 4}[x["wood"]]

    def run(budget):
        return madsfw.minimize(
            lambda x: x["wall"] + (x["wood"] == "oak"),
            {"wall": 0.2, "wood": "oak"},
            variables={"wall": Real(0.1, 10, log=True), "wood": Choice(["oak", "ash"])},
            maximize=True,
            constraints=NonlinearConstraint(width, 0, 3, keep_feasible=known),
            max_evals=budget,
            run_dir=tmp_path,
        )

    run(10)
    result = run(60)
    assert result.x == {"wall": pytest.approx(3, rel=0.01), "wood": "ash"}
    assert (max(map(width, result.history.x)) <= 3) == known
    report = load_run(tmp_path)
    assert report.f[report.history.best] == result.fun


def test_under_maximize_the_other_end_is_the_failure(tmp_path):
    def run(value, **keywords):
        return madsfw.minimize(lambda x: value, [0], maximize=True, max_evals=3, **keywords)

    run(-1e20, run_dir=tmp_path)
    assert lines(tmp_path)[2]["error"] == "the objective is -1e20 or less"
    assert (run(1e20).status, run(5.0, target=4).status) == ("unbounded", "target")
    assert run(5.0, target=6).status == "max_evals"
    # A bare penalty says nothing of the number of constraints.
    values = iter([-math.inf, (1.0, [0.0]), (2.0, [0.0])])
    assert madsfw.minimize(lambda x: next(values), [[0], [1]], maximize=True, max_evals=3).fun == 2
    (tmp_path / "data.csv").write_text("x1,f\n1,-1e20\n")
    with pytest.warns(UserWarning, match="only failed evaluations"):
        run(1.0, initial_data=tmp_path / "data.csv")


@pytest.mark.parametrize("fun", [lambda x: x[0], lambda x: x["Rates"], lambda x: x.rate])
def test_a_point_that_is_misread_ends_the_run_early(fun):
    result = madsfw.minimize(fun, variables={"rate": (0, 1)}, max_evals=100)
    assert (result.status, result.nfev) == ("all_failed", 10)
    assert "a dictionary with the keys rate" in result.message


POINTS = [{"a": 4.0, "m": "oak"}, {"a": 2.0, "m": "ash"}]
OPEN = {"variables": {"a": Real(0, None), "m": Choice(["ash", "oak"])}, "maximize": True}


@pytest.mark.parametrize(
    "data",
    [
        (POINTS, [1, 7]),
        ([[4, "oak"], [2, "ash"]], [1, 7]),
        [POINTS[0] | {"f": 1}, POINTS[1] | {"f": 7}],
    ],
)
def test_earlier_points_have_names_and_the_highest_is_the_start(tmp_path, data):
    first = madsfw.minimize(lambda x: 0, **OPEN, initial_data=data, max_evals=2, run_dir=tmp_path)
    assert (first.history.x[:2], first.x, first.fun) == (POINTS, POINTS[1], 7)
    assert lines(tmp_path)[0]["problem"]["x0"] == [POINTS[1]]
    again = madsfw.minimize(lambda x: 0, **OPEN, initial_data=first.history, max_evals=1)
    assert again.history.x[:4] == first.history.x


def test_earlier_points_may_be_a_pandas_table():
    points = [{"m": "oak", "n": 2}, {"m": None, "n": 3}]
    data = pytest.importorskip("pandas").DataFrame(points), [1, 7]
    variables = {"n": Integer(0, 5), "m": Choice([None, "oak"])}
    result = madsfw.minimize(lambda x: 0, variables=variables, initial_data=data, max_evals=1)
    assert result.history.x[:2] == points


def test_earlier_points_with_unknown_words_are_refused():
    with pytest.raises(InputError, match=r"initial_data .* m: Unknown label 'oka'"):
        madsfw.minimize(never, **OPEN, initial_data=([{"a": 1, "m": "oka"}], [1]))
    with pytest.raises(InputError, match="no objective under 'f'"):
        madsfw.minimize(never, **OPEN, initial_data=POINTS)


def test_a_caller_amends_single_entries_of_a_problem():
    problem = madsfw.Problem(strength, **SETTINGS)
    changes = {"x0": {"ribs": 11}, "variables": {"ribs": {"upper": 12}, "grade": Choice(["no"])}}
    history = madsfw.minimize(problem, **changes, search="none", max_evals=30).history
    assert history.x[0] == START | {"ribs": 11}
    assert {(x["grade"], type(x["ribs"])) for x in history.x} == {("no", int)}
    with pytest.raises(InputError, match="Unknown variable 'rib'"):
        madsfw.minimize(problem, variables={"rib": (0, 1)})
