"""A function that returns its outputs by name, with formulas, data and seeds."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import madsfw
from madsfw import InputError, Real, report

BARS = {"area": Real(0.1, 10, size=3)}
LOADS = np.array([100.0, 200, 400])
OUTPUTS = {
    "mass": {"formula": "sum(area * length)", "goal": "min"},
    "stress": {"at_most": 100},
    "note": {},
}
PROBLEM = {"variables": BARS, "outputs": OUTPUTS, "data": {"length": [3, 2, 1]}}


def bars(x):
    return {"stress": LOADS / x["area"], "note": "all fine", "unlisted": object()}


def test_a_limit_holds_for_each_entry_and_all_is_shown_by_name(tmp_path):
    result = madsfw.minimize(bars, **PROBLEM, max_evals=60, run_dir=tmp_path)
    assert result.x["area"] == pytest.approx([1, 2, 4], rel=1e-4)
    assert result.c == pytest.approx(result.outputs["stress"] / 100 - 1)
    assert result.outputs["mass"] == result.fun == pytest.approx(11, rel=1e-4)
    rows = list(csv.DictReader((tmp_path / "history.csv").read_text().splitlines()))
    assert {"mass", "stress[2]", "stress[2] at most 100", "note"} <= rows[0].keys()
    assert float(rows[5]["stress[2]"]) == 400 / result.history.x[5]["area"][2]
    page = Path(report.write_report(tmp_path)).read_text()
    assert all(word in page for word in ("stress[2]", "all_fine", "at most 100"))
    looser = PROBLEM | {"outputs": OUTPUTS | {"stress": {"at_most": 200}}}
    for data in (tmp_path / "history.csv", result.history):
        again = madsfw.minimize(bars, **looser, initial_data=data, max_evals=0)
        assert again.history.c == pytest.approx((result.history.c + 1) / 2 - 1)


def test_limits_that_need_no_call_hold_at_every_call():
    outputs = OUTPUTS | {"ratio": {"formula": "area[1:] / area[:-1]", "at_most": 1.5, "kind": "EB"}}
    result = madsfw.minimize(
        bars,
        **PROBLEM | {"outputs": outputs},
        known=["area[0] >= least"],
        formulas={"least": 1.9},
        constraints=NonlinearConstraint(lambda x: x["area"][2], 0, 9),
        max_evals=60,
    )
    areas = np.array([x["area"] for x in result.history.x])
    assert (areas[:, 1:] / areas[:, :-1]).max() <= 1.5 + 1e-9
    assert areas[:, 0].min() >= 1.9 - 1e-9
    assert result.success
    assert result.x["area"] == pytest.approx([1.9, 4 / 1.5, 4], rel=1e-3)


def test_an_unrelaxable_limit_keeps_its_place_behind_an_array():
    outputs = OUTPUTS | {"note": {"at_most": 0, "kind": "EB"}}
    optimizer = madsfw.Optimizer(**PROBLEM | {"outputs": outputs})
    optimizer.tell(optimizer.ask(), {"stress": [1, 2, 3], "note": -1})
    assert optimizer.state.history.unrelaxable == [3]


def test_the_report_does_not_answer_with_earlier_data_that_breaks_a_known_formula(tmp_path):
    options = {"bounds": [(0, 1)] * 2, "variable_names": ["a", "b"], "known": "a + b >= 1"}
    data = [[0, 0]], [0]
    result = madsfw.minimize(sum, **options, initial_data=data, max_evals=9, run_dir=tmp_path)
    run = report.load_run(tmp_path)
    assert run.f[run.history.best] == result.fun >= 1 - 1e-9


def test_a_curve_is_fitted_to_the_rows_that_have_a_measurement(tmp_path):
    file = tmp_path / "measured.csv"
    file.write_text("t (s);y (mm)\n0;1,0\n1;3,0\n2;\n;99\n4;9,0\n")
    result = madsfw.minimize(
        lambda x: {"line": x["a"] + x["b"] * np.arange(5.0)},
        variables={"a": (0, 5), "b": (0, 5)},
        data={"t": {"file": file, "column": "t"}, "y": {"file": file, "column": 2}},
        outputs={
            "line": {},
            "curve": {"formula": "interp(t, arange(5), line)", "matches": "y", "sigma": 0.1},
        },
        max_evals=20,
    )
    assert len(result.residuals) == 3
    assert result.x == pytest.approx({"a": 1, "b": 2})
    first = result.history.x[0]
    assert result.history.residuals[0][1] == pytest.approx((first["a"] + first["b"] - 3) / 0.1)


def test_each_call_has_a_seed_of_its_own_that_follows_from_the_runs(tmp_path):
    def seeds(**options):
        found = []
        fun = lambda x, seed, shift: found.append(seed) or (x[0] - shift) ** 2  # noqa: E731
        madsfw.minimize(fun, [0], [(0, 2)], args=(0.3,), seeded=True, **options)
        return found

    whole = seeds(max_evals=8)
    assert len(set(whole)) == 8
    assert seeds(max_evals=3, run_dir=tmp_path) + seeds(max_evals=8, run_dir=tmp_path) == whole
    assert set(seeds(max_evals=8, seed=1)).isdisjoint(whole)


def test_a_formula_that_fails_at_a_point_fails_that_call():
    outputs = {"y": {}, "f": {"formula": "sqrt(y) + 1 / (y - 2)", "goal": "min"}}
    starts = [{"a": -1}, {"a": 2}, {"a": 4}]
    result = madsfw.minimize(
        lambda x: {"y": x["a"]}, starts, variables={"a": (-1, 4)}, outputs=outputs, max_evals=3
    )
    assert [bool(error) for error in result.history.error] == [True, True, False]
    assert result.history.error[0] == "f = sqrt(y) + 1 / (y - 2) is NaN or infinite"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"formulas": {"a": "2 * aera"}}, "formulas.a.*aera is unknown .did you mean area"),
        ({"formulas": {"a": "b", "b": "a"}}, "needs its own value"),
        ({"known": ["stress <= 3"]}, r"known\[0\].*known only after a call"),
        ({"known": ["area[0]"]}, "must be a comparison"),
        ({"known": ["prod(area) == 2"]}, "only if it is linear"),
        ({"data": {"length": {"file": "nowhere.csv"}}}, "data.length.*nowhere.csv"),
        ({"outputs": OUTPUTS | {"z": {"formula": "q"}}}, "outputs.z.formula.*q is unknown"),
        ({"outputs": OUTPUTS | {"z": {"column": 2}}}, "no log to search"),
        ({"outputs": {"z": {"matches": "area"}}}, "from data alone"),
    ],
)
def test_a_mistake_is_refused_before_any_call(changes, cause):
    with pytest.raises(InputError, match=cause):
        madsfw.minimize(pytest.fail, **PROBLEM | changes)


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"stress": {"goal": "min"}}, r"3 values, but a goal needs one number.*max\(stress\)"),
        ({"strain": {"goal": "min"}}, "no strain, but only stress"),
        (None, "For a dictionary, give outputs"),
    ],
)
def test_a_mistake_that_a_call_shows_stops_the_run_there(outputs, cause):
    with pytest.raises(InputError, match=cause):
        madsfw.minimize(bars, variables=BARS, outputs=outputs)


@pytest.mark.parametrize(
    "changes",
    [
        {"data": {"length": [3, 2, 2]}},
        {"formulas": {"k": "3"}},
        {"known": ["area[0] <= 9"]},
        {"outputs": OUTPUTS | {"mass": {"formula": "k * sum(area)", "goal": "min"}}},
    ],
)
def test_a_changed_formula_or_datum_is_another_problem(changes, tmp_path):
    problem = PROBLEM | {"formulas": {"k": "1 + 1"}, "run_dir": tmp_path, "max_evals": 3}
    madsfw.minimize(bars, **problem)
    assert madsfw.minimize(bars, **problem | {"formulas": {"k": "1+1"}}).nfev == 3
    with pytest.raises(InputError, match="different problem"):
        madsfw.minimize(bars, **problem | changes)
