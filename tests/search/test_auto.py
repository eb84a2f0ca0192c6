"""Guards against regressions, in evaluations. Each budget is about twice what is needed."""

import zlib

import numpy as np
import pytest
from driving import drive

from madsfw import registry


@pytest.mark.parametrize(
    ("name", "start", "budget", "tolerance"),
    [
        ("hs19", 0, 30, 1e-7),
        ("hs83", 1, 45, 1e-7),
        ("snake", 0, 150, 1e-4),
        ("aircraft_range", 0, 220, 1e-7),
        ("aircraft_range", 8, 220, 1e-7),
        ("mad6", 1, 400, 1e-5),
    ],
)
def test_known_problems(name, start, budget, tolerance):
    problem = registry.create("problem", {"name": name, "start": start})
    target = problem.best_known + tolerance * abs(problem.best_known)
    result = drive(problem.fun, problem.x0, problem.bounds, max_evals=budget, target=target)
    assert (result.status, result.maxcv) == ("target", 0)


def bowl(x):
    return float(np.arange(1, 4) @ (x - 1) ** 2 + 0.3 * x[0] * x[1])


def chance(x):
    return zlib.crc32(x.tobytes()) / 2**32


LEAST = bowl(np.linalg.solve([[2, 0.3, 0], [0.3, 4, 0], [0, 0, 6]], [2, 4, 6]))
#: The minimum where the variables sum to at most 1.5.
FENCED = bowl(
    np.linalg.solve([[2, 0.3, 0, 1], [0.3, 4, 0, 1], [0, 0, 6, 1], [1, 1, 1, 0]], [2, 4, 6, 1.5])[
        :3
    ]
)
ROUGH = {
    "scattered failures": (lambda x: np.nan if chance(x) < 0.2 else bowl(x), LEAST + 1e-8, 80),
    "failing region": (lambda x: np.nan if x.sum() > 1.5 else bowl(x), FENCED + 3e-3, 300),
    "flag": (lambda x: (bowl(x), [float(x.sum() > 1.5)]), FENCED + 3e-3, 300),
    "flag of 1e20": (lambda x: (bowl(x), [1e20 * (x.sum() > 1.5)]), FENCED + 3e-3, 300),
    "few digits": (lambda x: float(f"{bowl(x):.4g}"), LEAST + 2e-4, 80),
    "noise": (lambda x: bowl(x) + 1e-3 * chance(x), LEAST + 1e-3, 100),
    "kink": (lambda x: max(bowl(x), FENCED + 9 * (x.sum() - 1.5)), FENCED + 1e-5, 400),
    "equality": (lambda x: (bowl(x), [], [x.sum() - 1.5]), FENCED + 1e-6, 45),
}


@pytest.mark.parametrize("kind", ROUGH)
def test_rough_problems(kind):
    fun, target, budget = ROUGH[kind]
    result = drive(fun, [-2, -1, -3], [(-5, 5)] * 3, max_evals=budget, target=target)
    assert result.status == "target"


def two_basins(x):
    return float(min(np.sum((x + 2) ** 2), np.sum((x - 2) ** 2) - 1))


def test_a_budget_buys_other_basins_and_without_one_the_run_stops():
    alone = drive(two_basins, [-2.5, -2], [(-5, 5)] * 2, search=["trust_region", "restart"])
    assert (alone.status, alone.fun) == ("min_mesh", pytest.approx(0, abs=1e-12))
    assert "restart" not in alone.history.step
    funded = drive(
        two_basins, [-2.5, -2], [(-5, 5)] * 2, search=["trust_region", "restart"], max_evals=500
    )
    assert funded.fun == pytest.approx(-1)
    assert "acquisition" in funded.history.step


def test_the_equality_tolerance_is_honoured():
    def fun(x):
        return x[0] + x[1], [], [x @ x - 2]

    for tolerance in (1e-3, 1e-9):
        result = drive(fun, [3, 1], equality_tol=tolerance)
        assert result.success
        assert abs(result.ceq[0]) <= tolerance
        assert result.x == pytest.approx([-1, -1], abs=30 * tolerance**0.5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_outputs_units_do_not_matter(unit):
    def fun(x):
        return unit * bowl(x), [(x.sum() - 1.5) / unit]

    result = drive(fun, [-2, -1, -3], [(-5, 5)] * 3, max_evals=45, target=unit * (FENCED + 1e-7))
    assert result.status == "target"


@pytest.mark.parametrize("value", [0.0, 1e19])
def test_a_constant_function_ends_quietly(value):
    result = drive(lambda x: (value, [0.0]), [1, 2], [(0, 3)] * 2)
    assert (result.status, result.x.tolist()) == ("min_mesh", [1, 2])


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        (lambda x: (x @ x, [1e20 if x[0] < 1 else 2 - x[0], 1e300 * (x[1] - 5)]), [(-5, 5)] * 2),
        (lambda x: (x @ x, [-np.inf, 2 - x[0]]), None),
        (lambda x: (-np.inf if x[0] < 1 else x @ x, [2 - x[0]]), None),
        (lambda x: (x @ x, [float(x[0] < 2)]), [(-5, 5)] * 2),
        (lambda x: (x @ x, [2 - x[0]]), [(-1e9, 1e9)] * 2),
    ],
)
@pytest.mark.filterwarnings("error")
def test_huge_values_and_huge_bounds_do_no_harm(fun, bounds):
    assert drive(fun, [0, 0], bounds, max_evals=300, target=4.01).status == "target"
