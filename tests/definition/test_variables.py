"""Named variables and the objective's sign, from the user's terms to the solver and back."""

import enum
import math
import pickle

import numpy as np
import pytest

from madsfw import Choice, InputError, Integer, Optimizer, Real, minimize
from madsfw.definition.variables import Variables

COSTS = {"oak": 2.0, "steel": 0.5, "ash": 1.0}
VARIABLES = {
    "rate": Real(1e-6, 1e5, log=True),
    "ribs": Integer(1, 9, step=2),
    "gap": Real(0.25, 3, step=0.5),
    "tilt": (-1, 1),
    "material": Choice(list(COSTS)),
}
START = {"rate": 1 / 3, "ribs": 3, "gap": 0.75, "tilt": 0.5, "material": "oak"}


def cost(x):
    shape = (x["ribs"] - 7) ** 2 + (x["gap"] - 2.2) ** 2 + (x["tilt"] + 0.3) ** 2
    return math.log10(x["rate"] / 2e-4) ** 2 + shape + COSTS[x["material"]]


def test_every_kind_is_solved_in_the_users_terms():
    result = minimize(cost, START, variables=VARIABLES, max_evals=150)
    best = {"rate": 2e-4, "ribs": 7, "gap": 2.25, "tilt": -0.3}
    assert result.x.pop("material") == "steel"
    assert result.x == pytest.approx(best, rel=1e-3)
    assert result.history.x[0] == START
    for x, f in zip(result.history.x, result.history.f, strict=True):
        assert type(x["ribs"]) is int
        assert x["ribs"] in (1, 3, 5, 7, 9)
        assert x["gap"] in (0.25, 0.75, 1.25, 1.75, 2.25, 2.75)
        assert 1e-6 <= x["rate"] <= 1e5
        assert cost(x) == f


@pytest.mark.parametrize("start", [2.0, 0.7, 1 / 3])
def test_a_step_back_to_a_logarithmic_start_is_no_new_point(start):
    optimizer = Optimizer({"a": start}, variables={"a": Real(0.01, 10, log=True)})
    optimizer.tell(x := optimizer.ask(), 0)
    assert x == {"a": start}
    state, one = optimizer.state, np.ones(1)
    assert not state.is_new(state.mesh.step(state.mesh.step(state.history.X[0], one), -one))


def test_maximize_mirrors_the_run():
    options = {"variables": VARIABLES, "max_evals": 60}
    low = minimize(cost, START, target=1.0, surrogate=cost, **options)

    def gain(x):
        return -cost(x)

    high = minimize(gain, START, maximize=True, target=-1.0, surrogate=gain, **options)
    assert (high.x, high.fun, high.status) == (low.x, -low.fun, low.status)
    assert high.history.f.tolist() == (-low.history.f).tolist()


def test_under_maximize_the_lowest_values_are_the_failures():
    optimizer = Optimizer([0.0], maximize=True)
    optimizer.tell([1.0], -1e20)
    assert optimizer.result().history.error == ("the objective is -1e20 or less",)
    optimizer.tell([2.0], 1e20)
    assert optimizer.status == "unbounded"


def test_the_order_of_the_labels_has_no_effect():
    listed = {**VARIABLES, "material": Choice(["steel", "ash", "oak"])}
    runs = [minimize(cost, variables=v, max_evals=60).history.x for v in (VARIABLES, listed)]
    assert runs[0] == runs[1]


def test_labels_come_back_as_the_objects_given():
    colour = enum.Enum("Colour", "RED BLUE")
    labels = [None, (1, 2), abs, colour.RED, object(), object(), np.array([1, 2]), 2.5]
    result = minimize(
        lambda x: float(x["a"] is not labels[5]), variables={"a": Choice(labels)}, max_evals=30
    )
    assert result.x["a"] is labels[5]
    assert {id(x["a"]) for x in result.history.x} == set(map(id, labels))


def test_a_pickle_goes_on_with_points_outstanding():
    variables = Variables(VARIABLES).formatted({"rate": ".3e"})
    optimizer = Optimizer(START, variables=variables, maximize=True)
    for _ in range(20):
        x = optimizer.ask()
        optimizer.tell(x, -cost(x))
    asked = optimizer.ask(2)
    twin = pickle.loads(pickle.dumps(optimizer))
    for each in (optimizer, twin):
        for x in asked:
            each.tell(x, -cost(x))
    assert twin.ask(3) == optimizer.ask(3)
    assert twin.best == optimizer.best


def test_a_format_limits_the_values_to_those_that_it_writes():
    variables = Variables({"a": Real(1.04, 1260, log=True), "b": (0, 1)})
    result = minimize(
        lambda x: -x["a"] + (x["b"] - 0.123456) ** 2,
        {"a": 1.04, "b": 0.5},
        variables=variables.formatted({"a": "8.1e", "b": ".3f"}),
    )
    points = [(x["a"], x["b"]) for x in result.history.x]
    assert points == [(float(f"{a:.1e}"), round(b, 3)) for a, b in points]
    assert len(set(points)) == len(points)
    assert points[0] == (1.1, 0.5)
    assert result.x == {"a": 1200, "b": 0.123}


def test_the_description_reads_back():
    described = Variables(VARIABLES).describe()
    assert described["ribs"] == {"lower": 1, "upper": 9, "step": 2, "integer": True}
    assert Variables(described) == Variables(VARIABLES)


def test_frame_sizes_by_name():
    optimizer = Optimizer(START, variables=VARIABLES, initial_frame={"tilt": 0.01, "rate": 9})
    assert optimizer.state.mesh.frame[[0, 3]].tolist() == [1, 0.01]


@pytest.mark.parametrize(
    ("variables", "x0", "message"),
    [
        ({"a": {"lower": 0, "upper": 1, "log": True}}, None, "Variable a: .* bounds above 0"),
        ({"a": {"lower": 1, "upper": 9, "log": True, "step": 1}}, None, "log and step"),
        ({"a": {"lower": 2, "upper": 1}}, None, "is above the upper"),
        ({"a": {"lower": 0.5, "upper": 3, "integer": True}}, None, "whole numbers"),
        ({"a": {"lower": 0, "uper": 1}}, None, "did you mean 'upper'"),
        ({"a": {"lower": 0, "periodic": True}}, None, "finite bounds"),
        ({"a": {"choices": "ab"}}, None, "a list of labels"),
        ({"a": {"choices": []}}, None, "at least one"),
        ({"a": {"choices": [1, "1"]}}, None, "label 1 2 times"),
        ({"a": ["oak", "ash"]}, None, "a Choice or a pair"),
        ({"a": (0, None)}, None, "a lacks one"),
        ({}, None, "must map"),
        (VARIABLES, {**START, "material": "oka"}, "material: Unknown label 'oka'"),
        (VARIABLES, {**START, "rib": 1}, "did you mean 'ribs'"),
        (VARIABLES, {"rate": 1}, "no value for ribs, gap"),
        (VARIABLES, {**START, "rate": 0}, "rate = 0, outside"),
        (VARIABLES, {**START, "gap": 1}, "not 0.25 plus a multiple of 0.5"),
        (VARIABLES, {**START, "tilt": math.nan}, "tilt: .* finite number"),
        (None, START, "give variables"),
    ],
)
def test_bad_definitions_are_named(variables, x0, message):
    with pytest.raises(InputError, match=message):
        Optimizer(x0, variables=variables)


def test_bounds_beside_variables_are_refused():
    with pytest.raises(InputError, match="variables or bounds"):
        Optimizer(None, [(0, 1)], variables={"a": (0, 1)})
