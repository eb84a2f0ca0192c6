"""What people bring from other libraries and other fields, and would be misread without a word."""

import copy
import dataclasses
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import madsfw
from madsfw import Choice, InputError, Optimizer, Real, minimize
from madsfw.cli import main

T = np.linspace(0, 1, 8)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def line(x):
    return x[0] + x[1] * T - (1 + 2 * T)


def fit(fun, **keywords):
    return minimize(fun, [0.5, 0.5], residuals=True, **{"max_evals": 30} | keywords)


def test_a_fit_whose_first_calls_were_cut_short_stops_and_says_why():
    calls = []
    with pytest.raises(InputError, match=r"8 residuals, but earlier evaluations have 3.*cut short"):
        fit(lambda x: calls.append(x) or line(x)[: 3 if len(calls) < 5 else 8])
    assert len(calls) == 5


@pytest.mark.parametrize(
    "spoil", [lambda r: np.where(T[3] == T, np.nan, r), lambda r: np.ma.array(r, mask=T[3] == T)]
)
@pytest.mark.parametrize("budget", [4, 200])
def test_a_residual_that_no_call_gives_is_named_early(spoil, budget):
    result = fit(lambda x: spoil(line(x)), bounds=[(0, 3)] * 2, max_evals=budget)
    assert (result.status, result.nfev) == ("all_failed", min(budget, 10))
    assert "r[3] is NaN or masked" in result.message


@pytest.mark.parametrize(("names", "notices"), [(None, 1), (list("abcd"), 0)])
def test_two_sets_of_residuals_in_a_tuple_get_a_notice(names, notices, caplog):
    fit(lambda x: (line(x)[:4], line(x)[4:]), constraint_names=names)
    assert sum("np.concatenate" in message for message in caplog.messages) == notices


def test_complex_residuals_count_with_both_parts():
    result = fit(lambda x: x[0] * np.exp(1j * x[1] * T) - 2 * np.exp(1j * T))
    assert result.x == pytest.approx([2, 1])
    assert len(result.residuals) == 16


def test_residuals_have_a_limit():
    with pytest.raises(InputError, match="limit is 1,000,000"):
        fit(lambda x: np.ones(10_000_000))


@dataclasses.dataclass
class Stack:
    plies: list


@pytest.mark.parametrize(
    "make", [list, lambda plies: {"plies": plies}, Stack, lambda plies: (plies,)]
)
def test_a_function_may_change_its_label(make):
    labels = [make([0, 45]), make([90])]
    pristine = copy.deepcopy(labels)

    def fun(x):
        label = x["stack"]
        plies = label["plies"] if isinstance(label, dict) else getattr(label, "plies", label)
        (plies[0] if isinstance(plies, tuple) else plies).append(1)
        return len(str(label)) + x["t"]

    result = minimize(fun, variables={"stack": Choice(labels), "t": (0, 1)}, max_evals=12)
    assert labels == pristine
    assert result.x["stack"] == pristine[1]


@pytest.mark.parametrize("label", [{1: 2}, {}, {"a": {3: None}}])
def test_a_result_prints_whatever_its_label(label):
    result = minimize(lambda x: 0, variables={"a": Choice([label])})
    assert repr(label) in str(result)
    assert isinstance(pickle.loads(pickle.dumps(result)), optimize.OptimizeResult)


@pytest.mark.parametrize(
    ("labels", "warns"),
    [
        ([100, 1000, 10000, 120], True),
        (["M10", "M12", "M6", "M8"], True),
        ([9, 5, 2, 1], False),
        (list("SMLX"), False),
    ],
)
def test_sizes_that_are_ordered_as_text_get_a_warning(labels, warns, caplog):
    Optimizer(variables={"size": Choice(labels, ordered=True)})
    assert ("neither rise nor fall" in caplog.text) == warns


@pytest.mark.parametrize(("lower", "upper"), [(1e18, 1e20), (1e20, 1e23), (-1e21, -1e19)])
@pytest.mark.parametrize("share", [0.3, 2])
def test_huge_bounds_hold(lower, upper, share):
    result = minimize(
        lambda x: ((x["n"] - lower) / (upper - lower) - share) ** 2,
        variables={"n": Real(lower, upper)},
        max_evals=40,
    )
    assert all(lower <= x["n"] <= upper for x in result.history.x)
    assert result.x["n"] == pytest.approx(lower + min(share, 1) * (upper - lower), rel=1e-5)
    assert result.success


def test_a_bound_that_stands_for_none_holds_too():
    result = minimize(lambda x: -np.log(x[0]), [1.0], [(1, 1e20)], search="none", max_evals=500)
    assert (result.status, result.history.x.max()) == ("unbounded", 1e20)


def test_a_choice_of_very_many_labels():
    result = minimize(
        lambda x: x["a"] % 7 + x["t"],
        variables={"a": Choice(range(30_000)), "t": (0, 1)},
        max_evals=25,
        run_dir="run",
    )
    assert result.fun < 1


@pytest.mark.parametrize(
    ("bounds", "warns"),
    [
        (([0, 0], [5, 10]), True),
        (((0, 0), (5, 10)), True),
        ([(0, 5), (1, 10)], False),
        (None, False),
    ],
)
def test_the_bounds_of_least_squares_get_a_warning(bounds, warns, caplog):
    minimize(line, [0, 5], bounds, residuals=True, max_evals=1)
    assert ("least_squares" in caplog.text) == warns


def test_the_bounds_of_least_squares_in_three_variables_get_their_remedy():
    with pytest.raises(InputError, match=r"Bounds\(lower, upper\)"):
        minimize(sum, [1, 1, 1], ([0, 0, 0], [5, 5, 5]))


@pytest.mark.parametrize("bounds", [lambda: zip([1, 1], [3, 3], strict=True), lambda: [(1, 3)]])
def test_bounds_as_scipy_takes_them(bounds):
    options = {"method": madsfw.scipy_method, "options": {"maxfev": 20}}
    assert optimize.minimize(sum, [2, 2], bounds=bounds(), **options).x.tolist() == [1, 1]


def run(text, *arguments, code="f = lambda x, a, b: a * b"):
    Path("model.py").write_text(code)
    Path("p.yaml").write_text(f"function: model.py:f\nx0: [1]\nmax_evals: 1\n{text}")
    sys.modules.pop("model", None)
    assert main(["problem=p.yaml", *arguments]) == 0
    return json.loads(next(Path("run").glob("**/result.json")).read_text())


@pytest.mark.parametrize(
    "code", ["f = lambda x, a, b: a * b", "f = lambda x, pair: pair[0] * pair[1]"]
)
def test_args_in_a_file_are_spread_if_the_function_has_room(code):
    assert run("args: [2, 3]", "run_dir=run", code=code)["fun"] == 6


@pytest.mark.parametrize("word", ["NO", "007", "0x1F"])
def test_yaml_that_changes_a_word_inside_args_says_so(word, capsys):
    run(f"args: [{{code: [{word}]}}]", "run_dir=run", code="f = lambda x, a: 1")
    assert f"has {word} in args" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["file", "command"])
def test_numbers_from_the_environment_and_times_of_a_clock(place, monkeypatch):
    monkeypatch.setenv("TASK", "3")
    keys = {"seed": "${oc.env:TASK}", "max_calls": "${oc.env:TASK}", "max_time": "01:30:00"}
    text = "".join(f"{key}: {value}\n" for key, value in keys.items() if place == "file")
    arguments = [f"{key}={value}" for key, value in keys.items() if place == "command"]
    assert run(text, *arguments, "max_evals=9", "run_dir=run", code="f = sum")["nfev"] == 3


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("", ["hydra.mode=MULTIRUN", "seed=1,2", "run_dir=run"]),
        ("run_dir: run", []),
        ("run_dir: run", ["-m", "seed=1,2"]),
    ],
)
def test_run_dir_is_where_the_run_writes(text, arguments):
    assert run(text, *arguments, code="f = sum")["fun"] == 1


def test_a_front_with_ties_counts_its_distinct_points(capsys):
    code = "f = lambda x: [round(x[0]), -round(x[0])]"
    front = run("objectives: 2\nbounds: [[0, 3]]", "max_evals=25", "run_dir=run", code=code)[
        "front"
    ]
    assert (
        f"{len(np.unique(front['f'], axis=0))} points (25 designs, with ties)"
        in capsys.readouterr().out
    )


def test_a_periodic_integer_of_nomad_gets_a_warning():
    Path("param.txt").write_text(
        'DIMENSION 1\nBB_EXE "$cat"\nBB_OUTPUT_TYPE OBJ\nBB_INPUT_TYPE ( I )\nX0 ( 5 )\n'
        "LOWER_BOUND ( 0 )\nUPPER_BOUND ( 23 )\nPERIODIC_VARIABLE 0\nMAX_BB_EVAL 1"
    )
    with pytest.warns(UserWarning, match="23 is never tried.*to 24"):
        minimize({"name": "nomad", "file": "param.txt"})


def test_a_scattered_future_in_args_arrives_as_its_data():
    distributed = pytest.importorskip("distributed")
    options = {
        "processes": False,
        "n_workers": 1,
        "dashboard_address": None,
        "protocol": "tcp://",
        "host": "127.0.0.1",
    }
    with distributed.Client(**options) as client:
        args = ({"data": client.scatter(np.arange(3.0))},)
        result = minimize(
            lambda x, a: a["data"].sum(), [1], args=args, executor=client, max_evals=2
        )
    assert result.fun == 3


def test_a_pickle_that_takes_another_course_says_so(caplog):
    optimizer = Optimizer([1.0, 2.0], search="none")
    for _ in range(9):
        optimizer.tell(x := optimizer.ask(), x @ x)
    saved = optimizer.__getstate__()
    saved["settings"] = saved["settings"] | {"seed": 5}
    twin = object.__new__(Optimizer)
    twin.__setstate__(saved)
    assert twin.nfev == 9
    assert "9 evaluations as data" in caplog.text


def test_a_failure_that_names_a_legacy_file_is_reported():
    report = pytest.importorskip("madsfw.report")

    def fun(x):
        if x[0] != 1:
            raise RuntimeError(b"M\xfcller.dat".decode(errors="surrogateescape"))
        return 0

    minimize(fun, [1], max_evals=3, run_dir="run")
    assert "Müller.dat" in Path(report.write_report("run")).read_text()
