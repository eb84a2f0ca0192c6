"""Choices without an order, many binary variables, and periodic ones."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from madsfw import Choice, Integer, Optimizer, Real, minimize
from madsfw.search.exploration.categorical import CategoricalKernel

#: By label: the place and the depth of its minimum.
WELLS = {"a": (-3, 1.0), "b": (4, 0.0), "c": (-2.5, 0.8), "d": (-3.5, 2.0), "e": (0, 1.5)}
VARIABLES = {"kind": Choice(list(WELLS)), "x": (-5, 5), "y": (-5, 5)}


def wells(p):
    place, depth = WELLS[p["kind"]]
    return depth + (p["x"] - place) ** 2 + (p["y"] + place) ** 2


def test_a_label_that_loses_at_the_incumbent_gets_a_descent():
    start = {"kind": "a", "x": -3, "y": 3}
    assert minimize(wells, start, variables=VARIABLES, max_evals=100).fun < 1e-6
    unlimited = [minimize(wells, start, variables=VARIABLES, seed=seed) for seed in range(5)]
    assert {run.status for run in unlimited} == {"min_mesh"}
    assert sum(run.fun < 1e-12 for run in unlimited) >= 4
    assert minimize(wells, start, variables=VARIABLES, restarts=False).x["kind"] != "b"


@pytest.mark.parametrize("search", ["auto", "none", "quad", "ensemble_sp3", "trust_region", "lhs"])
def test_no_search_converges_beside_a_better_label(search):
    costs = np.random.default_rng(0).permutation(30)
    result = minimize(
        lambda p: costs[p["part"]] + (p["x"] - 1) ** 2,
        {"part": int(costs.argmax()), "x": 0},
        variables={"part": Choice(range(30)), "x": (-5, 5)},
        search=search,
        min_frame=1e-3,
    )
    assert result.converged
    assert result.x == {"part": costs.argmin(), "x": pytest.approx(1, abs=0.01)}


@pytest.mark.parametrize("batch_size", [1, 4])
def test_choices_alone_are_combined_and_never_repeated(batch_size):
    costs = np.random.default_rng(1).random((6, 5))
    variables = {f"c{j}": Choice(range(5)) for j in range(6)}
    result = minimize(
        lambda p: costs[range(6), list(p.values())].sum(),
        dict.fromkeys(variables, 0),
        variables=variables,
        batch_size=batch_size,
        max_evals=80,
    )
    assert list(result.x.values()) == costs.argmin(axis=1).tolist()
    assert np.argmin(result.history.f) < 40
    assert len({tuple(p.values()) for p in result.history.x}) == 80


def test_a_label_that_always_fails_is_left():
    def fun(p):
        return math.nan if p["kind"] in "ab" else wells(p)

    result = minimize(fun, {"kind": "a", "x": 0, "y": 0}, variables=VARIABLES, max_evals=120)
    assert result.fun == pytest.approx(0.8)


def test_labels_that_behave_alike_lie_close_and_share_their_data():
    slopes = {"a": 1, "b": -1, "c": 1, "d": -1}
    optimizer = Optimizer(variables={"kind": Choice(list(slopes)), "x": (-5, 5)})
    for kind, slope in slopes.items():
        # The last two are seen on the left only.
        for x in np.linspace(-5, 5 if kind in "ab" else -1, 6):
            optimizer.tell({"kind": kind, "x": x}, slope * x)
    kernel = CategoricalKernel(optimizer.state, np.arange(24), np.ones(2))
    right = np.array([[label, 4.0] for label in range(4)])
    a, b, c, d = kernel.coordinates(right)
    assert max(np.linalg.norm(a - c), np.linalg.norm(b - d)) < np.linalg.norm(a - b) / 2
    lower_bounds = kernel.lower_bounds(right)
    assert lower_bounds[3] < lower_bounds[2] - 0.5


@pytest.mark.parametrize("seed", [1, 2])
def test_fifty_binary_variables_and_ten_integers(seed):
    rng = np.random.default_rng(seed)
    slopes, best, bends = rng.normal(size=50), rng.integers(-8, 9, 10), rng.uniform(0.5, 2, 10)
    result = minimize(
        lambda x: slopes @ x[:50] + bends @ (x[50:] - best) ** 2,
        np.r_[rng.integers(0, 2, 50), np.zeros(10)],
        [(0, 1)] * 50 + [(-10, 10)] * 10,
        integrality=True,
        max_evals=4 * 61,
        target=slopes[slopes < 0].sum() + 1e-9,
    )
    assert result.status == "target"


def test_a_knapsack_swaps_its_items():
    rng = np.random.default_rng(1)
    gains, sizes = rng.uniform(1, 3, (2, 20))
    room = LinearConstraint(sizes, ub=12)
    best = milp(-gains, constraints=room, integrality=1, bounds=Bounds(0, 1)).fun
    result = minimize(
        lambda x: (-gains @ x, [sizes @ x - 12]),
        np.zeros(20),
        [(0, 1)] * 20,
        integrality=True,
        max_evals=40,
    )
    assert result.fun <= 0.98 * best


@pytest.mark.parametrize("search", ["trust_region", "none", "quad"])
def test_a_periodic_variable_crosses_its_seam(search):
    result = minimize(
        lambda p: (
            -math.cos(math.radians(p["angle"] - 340)) - math.cos((p["hour"] - 1) / 12 * np.pi)
        ),
        {"angle": 20, "hour": 22},
        variables={"angle": Real(0, 360, periodic=True), "hour": Integer(0, 24, periodic=True)},
        search=search,
        restarts=False,
    )
    assert result.x == {"angle": pytest.approx(340, abs=1e-3), "hour": 1}
    assert all(0 <= p["angle"] < 360 and 0 <= p["hour"] < 24 for p in result.history.x)


def test_a_periodic_variable_beside_an_unbounded_one():
    result = minimize(
        lambda p: p["b"] ** 2 - math.cos(math.radians(p["a"] - 340)),
        {"a": 20, "b": 1},
        variables={"a": Real(0, 360, periodic=True), "b": (None, None)},
        max_evals=60,
    )
    assert result.x == pytest.approx({"a": 340, "b": 0}, abs=1e-3)


@pytest.mark.parametrize("batch_size", [1, 2])
def test_an_infeasible_descent_takes_the_label_of_least_violation(batch_size):
    densities = {"copper": 9.0, "brass": 8.5, "aluminium": 2.7}
    result = minimize(
        lambda p: (
            100 / (p["a"] * p["b"]) - densities[p["metal"]] / 100,
            [densities[p["metal"]] * p["a"] * p["b"] - 7],
        ),
        {"metal": "copper", "a": 2, "b": 1.5},
        variables={"metal": Choice(list(densities)), "a": (1, 4), "b": (1, 4)},
        batch_size=batch_size,
        max_evals=10,
    )
    assert result.success


def pipeline(sizes):
    sizes, place = np.array(list(sizes.values()), dtype=float), np.arange(20)
    return np.sum(sizes**1.5), np.cumsum((20 - place) ** 1.85 * (40 / sizes) ** 4.87) - 3000


@pytest.mark.parametrize("batch_size", [1, 8])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("seed", range(2))
def test_a_catalogue_becomes_feasible_early_without_a_start(seed, order, batch_size):
    sizes = Choice([12, 16, 20, 24, 30, 40][::order], ordered=True)
    variables = {f"d{i}": sizes for i in range(20)}
    options = {"seed": seed, "batch_size": batch_size, "max_evals": 5 * 21, "target": 1e9}
    assert minimize(pipeline, variables=variables, **options).status == "target"


def test_many_labels_and_the_reals_share_the_budget():
    costs = np.random.default_rng(0).random(60)
    result = minimize(
        lambda p: costs[p["kind"]] + (p["x"] - 1) ** 2 + (p["y"] + 2) ** 2,
        {"kind": 0, "x": 4, "y": 3},
        variables=VARIABLES | {"kind": Choice(range(60))},
        max_evals=60,
    )
    assert result.fun < np.sort(costs)[5]
    assert 20 < len({p["kind"] for p in result.history.x}) < 50
