"""The answer does not depend on units or offsets, and convergence is not declared falsely."""

import numpy as np
import pytest
from driving import drive
from scipy.optimize import rosen

TIMES = np.logspace(-2, 5, 30)


def decay(rates):
    return np.exp(-np.outer(TIMES, rates)).mean(axis=1)


def misfit(rates):
    return float(np.sum((decay(rates) - decay([2e-4, 3])) ** 2))


def farads(x):
    return (x[0] / 1e-12 - 4.7) ** 2


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 4) ** 2


def on_a_disc(unit):
    return lambda x: (x[0] / unit + x[1], [(x[0] / unit - 3) ** 2 + (x[1] - 3) ** 2 - 2])


FREE = (None, None)
#: The function, start, bounds and answer; and within how many evaluations `auto` is that close.
CASES = {
    "farads": (farads, [1e-12], None, [4.7e-12], 15),
    "farads from 0": (farads, [0], None, [4.7e-12], 20),
    "farads in a range of 1": (farads, [0.5], [(0, 1)], [4.7e-12], 500),
    "a start that stands for 0": (bowl, [1e-12, 1e-12], None, [3, 4], 25),
    "far smaller still": (bowl, [1e-30, 1e-300], [(0, 10), FREE], [3, 4], 25),
    "pascals from 0": (lambda x: bowl(x / [1e11, 1]), [0, 0], None, [3e11, 4], 25),
    "rates": (misfit, [1e-3, 1], [(1e-6, 1e5)] * 2, [2e-4, 3], 98),
    "rates from a plateau": (misfit, [1e-3, 5e4], [(1e-6, 1e5)] * 2, [2e-4, 3], 700),
    "a stiff variable that hides another": (
        lambda x: ((x[0] - 0.3) * 1e9) ** 2 + (x[1] - 1) ** 2,
        [0.5, 4],
        [(0, 1), (-5, 5)],
        [0.3, 1],
        400,
    ),
    "nine decades down": (
        lambda x: bowl([np.log10(x[0]) + 12, x[1]]) if x[0] else np.nan,
        [1, 0],
        [(0, None), FREE],
        [1e-9, 4],
        900,
    ),
    "a tiny variable in a constraint": (on_a_disc(1e-10), [0, 0], None, [2e-10, 2], 25),
    "a huge variable in a constraint": (on_a_disc(1e10), [0, 0], None, [2e10, 2], 25),
}


@pytest.mark.parametrize("case", CASES)
def test_auto_finds_each_size(case):
    fun, x0, bounds, answer, budget = CASES[case]
    result = drive(fun, x0, bounds)
    assert result.converged
    assert result.x == pytest.approx(answer, rel=1e-4, abs=0)
    assert (np.abs(result.history.x[:budget] / answer - 1).max(axis=1) < 1e-3).any()


@pytest.mark.parametrize("case", ["farads in a range of 1", "rates from a plateau"])
def test_a_budget_does_not_go_to_other_basins_while_a_scale_is_wrong(case):
    fun, x0, bounds, answer, _ = CASES[case]
    result = drive(fun, x0, bounds, max_evals=700, target=1e-10)
    assert sorted(result.x) == pytest.approx(answer, rel=1e-3, abs=0)


@pytest.mark.parametrize("search", ["none", "quad"])
@pytest.mark.parametrize("case", [case for case in CASES if "constraint" not in case])
def test_other_searches_end_at_the_answer_too(case, search):
    fun, x0, bounds, answer, _ = CASES[case]
    assert drive(fun, x0, bounds, search=search).x == pytest.approx(answer, rel=1e-3, abs=0)


@pytest.mark.parametrize("shape", [np.square, lambda u: -np.exp(-u * u)], ids=["bowl", "well"])
def test_an_offset_costs_little(shape):
    def run(origin):
        return drive(lambda x: shape((x[0] - origin - 7) / 20) + (x[1] - 1) ** 2, [origin, 0])

    plain, shifted = run(0), run(1.7e9)
    assert shifted.x - [1.7e9, 0] == pytest.approx([7, 1], abs=1e-4)
    assert shifted.nfev < (1.3 if shape is np.square else 6) * plain.nfev


@pytest.mark.parametrize("search", ["auto", "none"])
def test_points_have_all_the_digits_of_a_float(search):
    result = drive(lambda x: (x[0] - 1e9 - 0.123456) ** 2, None, [(1e9, 1e9 + 1)], search=search)
    assert abs(result.x[0] - 1e9 - 0.123456) <= np.spacing(1e9)


def test_an_all_but_active_constraint_does_not_pass_for_a_size():
    def fun(x):
        return bowl(x), [x[0] + x[1] - 2 - 1e-10]

    result = drive(fun, [1, 1], max_evals=25, target=12.5 + 1e-6)
    assert result.status == "target"


def constrained_problem(rng):
    n = int(rng.integers(2, 5))
    centre, mixing, plane = rng.normal(size=n), rng.normal(size=(n + 1, n)), rng.normal(size=n)

    def fun(x):
        f = np.sum((mixing @ (x - centre)) ** 2) + np.sum(np.log(np.cosh(np.clip(x, -99, 99))))
        return f + 1, np.array([x @ x - 4, plane @ (x - centre) + 0.3])

    lower = np.where(rng.random(n) < 0.5, -rng.uniform(3, 9, n), -np.inf)
    upper = np.where(rng.random(n) < 0.7, rng.uniform(3, 9, n), np.inf)
    return fun, rng.uniform(-2.5, 2.5, n), np.array([lower, upper])


@pytest.mark.parametrize("seed", range(8))
def test_units_change_neither_the_optimum_nor_the_cost(seed):
    rng = np.random.default_rng(seed)
    fun, x0, bounds = constrained_problem(rng)
    unit, f_unit, c_unit = (10 ** rng.uniform(-12, 9, size) for size in (len(x0), None, 2))

    def converted(y):
        f, c = fun(y / unit)
        return f * f_unit, c * c_unit

    plain = drive(fun, x0, bounds.T, seed=seed)
    other = drive(converted, x0 * unit, (bounds * unit).T, seed=seed)
    assert (plain.converged, other.converged, other.success) == (True, True, True)
    assert other.x / unit == pytest.approx(plain.x, abs=1e-4)

    def cost(history, unit):
        return np.argmax((history.maxcv == 0) & (history.f / unit < plain.fun * (1 + 1e-6))) + 1

    assert cost(other.history, f_unit) == pytest.approx(cost(plain.history, 1), rel=0.3, abs=5)
    assert 0.5 < other.nfev / plain.nfev < 2


def test_the_trust_region_follows_a_variable_over_many_decades(monkeypatch):
    def cost():
        result = drive(
            lambda x: rosen([np.log10(x[0]) / 9, x[1]]),
            [1, 0],
            [(1e-3, None), FREE],
            search="trust_region",
            target=1e-6,
            max_evals=900,
        )
        return result.nfev

    balanced = cost()
    monkeypatch.setattr("madsfw.search.quadratic.local_model.balanced", lambda metric, *_: metric)
    assert balanced < 0.8 * cost()


@pytest.mark.parametrize("seed", range(4))
def test_a_minimum_at_zero_is_not_polished_for_ever(seed):
    def fun(x):
        return x[0] ** 2 + (x[0] + x[1] - 1.3) ** 2 + np.sin(x[0]) ** 4

    assert drive(fun, [1, 2], seed=seed, max_evals=150, restarts=False).status == "min_mesh"
