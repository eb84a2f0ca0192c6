"""Vectors, variables that exist only under some labels, and logarithmic integers."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

import madsfw
from madsfw import Choice, InputError, Integer, Real

KERNELS = {
    "kernel": Choice(["linear", "rbf", "poly"]),
    "gamma": Real(1e-3, 10, log=True, when={"kernel": ["rbf", "poly"]}),
    "degree": Integer(2, 5, when={"kernel": "poly"}),
    "C": Real(0, 2),
}


def loss(x):
    floor = {"linear": 1.0, "rbf": 0.5, "poly": 0.2}[x["kernel"]]
    return (
        floor + (x["C"] - 1) ** 2 + np.log10(x.get("gamma", 1)) ** 2 + abs(x.get("degree", 3) - 3)
    )


@pytest.mark.parametrize("search", ["auto", "none", "ensemble_sp3", "lhs"])
@pytest.mark.parametrize("batch_size", [1, 4])
def test_points_that_differ_only_in_absent_variables_are_paid_for_once(search, batch_size):
    variables, calls = KERNELS | {"C": Real(0, 2, step=1)}, []
    madsfw.minimize(
        lambda x: calls.append(x) or loss(x),
        variables=variables,
        search=search,
        batch_size=batch_size,
        max_evals=80,
    )
    assert len(set(map(str, calls))) == len(calls)
    keys = {"linear": {"C"}, "rbf": {"C", "gamma"}, "poly": {"C", "gamma", "degree"}}
    assert all(x.keys() - {"kernel"} == keys[x["kernel"]] for x in calls)


def test_absent_variables_are_empty_in_the_history_and_read_back(tmp_path):
    start = {"kernel": "linear", "C": 0.3, "gamma": 0.1}
    result = madsfw.minimize(loss, start, variables=KERNELS, max_evals=150, run_dir=tmp_path)
    assert result.fun == pytest.approx(0.2, abs=1e-3)
    first = next(csv.DictReader(Path(tmp_path, "history.csv").read_text().splitlines()))
    assert (first["gamma"], first["degree"]) == ("", "")
    for data in (tmp_path / "history.csv", result.history):
        again = madsfw.minimize(loss, variables=KERNELS, initial_data=data, max_evals=0)
        assert again.history.x == result.history.x


def test_a_vector_is_an_array_everywhere(tmp_path):
    variables = {"d": Real(-1, 4, size=3), "n": Choice([1, 2, 4], ordered=True, size=2)}

    def fun(x):
        return np.sum((x["d"] - [1, 2, 3]) ** 2) + np.sum((x["n"] - 2) ** 2)

    options = {"variables": variables, "max_evals": 90, "run_dir": tmp_path}
    result = madsfw.minimize(fun, {"d": 0, "n": [1, 4]}, **options)
    assert result.x["d"] == pytest.approx([1, 2, 3], abs=1e-3)
    assert result.x["n"].tolist() == [2, 2]
    assert "d[0],d[1],d[2],n[0],n[1],f" in (tmp_path / "history.csv").read_text()
    assert madsfw.minimize(pytest.fail, {"d": 0, "n": [1, 4]}, **options).fun == result.fun
    assert madsfw.minimize(fun, tmp_path, variables=variables, max_evals=1).fun == result.fun


def test_a_logarithmic_integer_is_found_among_decades():
    result = madsfw.minimize(
        lambda x: np.log(x["n"] / 37) ** 2,
        variables={"n": Integer(1, 10**6, log=True)},
        max_evals=25,
    )
    assert result.x == {"n": 37}
    assert len({x["n"] for x in result.history.x}) == result.nfev


def test_an_optimizer_with_shapes_and_outputs_goes_on_from_its_pickle():
    outputs = {"loss": {"goal": "min"}, "p": {"at_most": 3}}
    variables = KERNELS | {"v": Real(0, 1, size=2)}
    optimizer = madsfw.Optimizer(variables=variables, outputs=outputs, known=["v[0] <= v[1]"])

    def step(optimizer):
        x = optimizer.ask()
        assert x["v"][0] <= x["v"][1] + 1e-12
        optimizer.tell(x, {"loss": loss(x), "p": 4 * x["v"]})
        return x

    for _ in range(15):
        step(optimizer)
    twin = pickle.loads(pickle.dumps(optimizer))
    np.testing.assert_equal(twin.result().history.outputs, optimizer.result().history.outputs)
    np.testing.assert_equal(step(twin), step(optimizer))


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": {"lower": 0, "upper": 1, "when": {"k": "x"}}}, "when: .*'k'"),
        (KERNELS | {"a": Real(0, 1, when={"kernel": "sigmoid"})}, "sigmoid"),
        (KERNELS | {"a": Real(0, 1, when={"C": 1})}, "one choice or integer"),
        ({"a": Choice([1, 2], when={"b": 1}), "b": Choice([1, 2], when={"a": 1})}, "circle"),
        ({"a": {"lower": 0, "upper": 1, "size": 0}}, "size"),
        ({"a": {"lower": 0, "upper": 9, "integer": True, "log": True}}, "above 0|positive"),
    ],
)
def test_a_bad_declaration_is_refused(variables, cause):
    with pytest.raises(InputError, match=cause):
        madsfw.Optimizer(variables=variables)
