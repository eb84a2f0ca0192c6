"""``noisy=True``: the answer, its value and error, repeats, and the hint without the keyword."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, check_grad, rosen

from madsfw import Choice, Integer, Optimizer, minimize
from madsfw.optimizer import solver_of
from madsfw.surrogates.noisy_process import NoisyProcess, Sample

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] + x[0]) ** 2


def noisy(fun, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + deviation * rng.normal()


def test_the_answer_is_not_the_luckiest_draw():
    runs = [
        minimize(noisy(bowl, 1, seed), [3, 3], BOX, noisy=True, max_evals=100, seed=seed)
        for seed in range(8)
    ]
    truths = np.array([bowl(run.x) for run in runs])
    errors = np.array([run.fun for run in runs]) - truths
    assert np.median(truths) < 0.05
    assert abs(errors.mean()) < 0.3
    assert (np.abs(errors) < [2 * run.fun_error for run in runs]).sum() >= 7
    assert all(run.fun_error < 0.5 and run.fun > run.history.f.min() + 1 for run in runs)


def test_a_noisy_constraint_holds_at_the_answer():
    rng = np.random.default_rng(0)
    for _ in range(3):
        result = minimize(
            lambda x: (x.sum(), [x @ x - 2 + 0.2 * rng.normal()]),
            [0, 0],
            BOX,
            noisy=True,
            max_evals=120,
        )
        assert result.success
        assert "95% confidence" in result.message
        assert result.x @ result.x <= 2
        assert result.fun == result.x.sum() < -1.9
        assert result.fun_error == 0


def test_an_exact_constraint_holds_exactly():
    fun = noisy(np.sum, 0.1)
    result = minimize(lambda x: (fun(x), [x @ x - 2]), [0, 0], BOX, noisy=True, max_evals=100)
    assert result.c[0] == result.x @ result.x - 2 <= 0
    assert result.x.sum() < -1.98


def test_known_constraints_failures_and_maximize():
    fun = noisy(lambda x: math.nan if x[1] < -3 else -bowl(x), 0.3)
    rule = LinearConstraint([1, 0], lb=2, keep_feasible=True)
    options = {"constraints": rule, "maximize": True, "noisy": True, "max_evals": 120}
    result = minimize(fun, [3, 3], BOX, **options)
    assert result.history.x[:, 0].min() >= 2
    assert bowl(result.x) < 1.1
    assert result.fun == pytest.approx(-1, abs=0.3)


@pytest.mark.parametrize("batch_size", [1, 3])
def test_discrete_variables_are_told_apart_by_repeats(batch_size):
    costs = {"a": 0.6, "b": 0.0, "c": 1.5}
    result = minimize(
        noisy(lambda p: costs[p["kind"]] + (p["n"] - 2) ** 2 / 2, 0.5),
        {"kind": "c", "n": 0},
        variables={"kind": Choice(list(costs)), "n": Integer(0, 4)},
        noisy=True,
        max_evals=90,
        batch_size=batch_size,
    )
    assert (result.x, result.nfev) == ({"kind": "b", "n": 2}, 90)


def test_without_a_budget_it_stops_at_the_noise():
    result = minimize(noisy(bowl, 1e-6), [3, 3], BOX, noisy=True)
    assert (result.status, result.converged, result.success) == ("noise_level", True, True)
    assert bowl(result.x) < 2e-7
    assert result.nfev < 300


def test_faint_noise_leaves_the_global_search_its_turn():
    def wells(x):
        return min(np.sum((x - 3) ** 2), np.sum((x + 3) ** 2) - 5)

    result = minimize(noisy(wells, 1e-4), [4, 2], BOX, noisy=True, max_evals=300)
    assert wells(result.x) < -5 + 3e-5


def test_noise_that_a_point_fixes_is_estimated_too():
    def fun(x):
        return bowl(x) + np.random.default_rng(list(x.tobytes())).normal()

    result = minimize(fun, [3, 3], BOX, noisy=True, max_evals=250)
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_error < 1
    assert bowl(result.x) < 0.1


def test_an_exact_function_is_solved_as_usual():
    result = minimize(bowl, [3, 3], BOX, noisy=True)
    assert (result.status, result.fun_error, result.fun) == ("min_mesh", 0, bowl(result.x))
    assert result.fun < 1e-12


@pytest.mark.parametrize("search", ["none", "ensemble_sp3"])
def test_other_searches_are_judged_by_estimates(search):
    result = minimize(noisy(bowl, 1), [3, 3], BOX, noisy=True, search=search, max_evals=100)
    assert "regression" not in result.history.step
    assert result.nfev == 100
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_error < 1.5


def test_a_lucky_draw_does_not_reach_the_target():
    result = minimize(noisy(bowl, 1), [3, 3], BOX, noisy=True, target=-1, max_evals=80)
    assert result.history.f.min() < -1
    assert result.status == "max_evals"


def test_repeats_survive_a_pickle_and_asking_for_the_result():
    optimizer, fun = Optimizer([3, 3], BOX, noisy=True), noisy(bowl, 1)
    for _ in range(40):
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
        result = optimizer.result()
    assert "repeat" in result.history.step
    assert pickle.loads(pickle.dumps(optimizer)).ask().tolist() == optimizer.ask().tolist()


def test_the_gradient_of_the_deviance_and_of_the_mean():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(30, 2))
    values = np.exp(points[:, 0]) + points[:, 1] ** 2 + 0.1 * rng.normal(size=30)
    counts = rng.integers(1, 4, 30) * 1.0
    sample = Sample(points, values, counts, 0.01 * (counts - 1), 0.1, 0.5)
    process, rows = NoisyProcess(sample, np.arange(2), None, True), np.arange(30)
    assert process.noise == pytest.approx(0.1, rel=0.4)
    u = np.array([0.3, -0.2])
    assert check_grad(lambda u: process.taylor(u)[0], lambda u: process.taylor(u)[1], u) < 1e-3
    assert check_grad(lambda u: process.taylor(u)[1], lambda u: process.taylor(u)[2], u) < 1e-3
    parts = [lambda logs, k=k: process._deviance(logs, rows)[k] for k in (0, 1)]
    assert check_grad(*parts, np.log([1, 1, 0.01, 0.02, 0.5, 2]), epsilon=1e-6) < 1e-2


@pytest.mark.parametrize(
    ("fun", "expected"),
    [
        (noisy(bowl, 1), True),
        (noisy(bowl, 1e-3), True),
        (bowl, False),
        (lambda x: np.abs(x - 1).max(), False),
        (lambda x: round(bowl(x), 2), False),
        (lambda x: bowl(x) + 5 * (x[0] < 1.5), False),
    ],
)
def test_noise_is_told_from_kinks_jumps_and_rounding(fun, expected):
    optimizer = Optimizer([3, 3], BOX, max_evals=200)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
    assert solver_of(optimizer).looks_noisy() == expected


def test_a_noisy_fit_has_the_residuals_of_its_answer():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 20)

    def misfit(x):
        return x[0] + x[1] * t - (1 + 2 * t) + 0.1 * rng.normal(size=20)

    result = minimize(misfit, [3, 3], BOX, noisy=True, residuals=True, max_evals=60)
    row = np.flatnonzero((result.history.x == result.x).all(axis=1))[0]
    assert np.array_equal(result.residuals, result.history.residuals[row])
    again = minimize(misfit, None, BOX, residuals=True, initial_data=result.history, max_evals=1)
    assert np.array_equal(again.history.residuals[row], result.residuals)


@pytest.mark.parametrize("max_evals", [300, None])
def test_faint_noise_does_not_stop_a_run_in_a_curved_valley(max_evals):
    options = {"noisy": True, "max_evals": max_evals}
    result = minimize(noisy(rosen, 1e-8), [-1.2, 1, -1.2, 1], [(-3, 3)] * 4, **options)
    assert rosen(result.x) < 1e-7


@pytest.mark.parametrize("second", [{}, {"extra": Choice([0.5, 0.0])}])
@pytest.mark.parametrize("seed", range(3))
def test_labels_alone_are_repeated_until_the_budget_is_spent(seed, second):
    fun, variables = noisy(lambda p: sum(p.values()), 1, seed), {"mean": Choice([1, 0, 0.5])}
    result = minimize(fun, variables=variables | second, noisy=True, max_evals=200, seed=seed)
    assert (sum(result.x.values()), result.nfev) == (0, 200)


@pytest.mark.parametrize(
    ("error", "heavy"),
    [
        (lambda rng, x: 0.05 * rng.normal() + 20 * max(x, 0) * (rng.random() < 0.1), True),
        (lambda rng, x: 0.05 * rng.standard_cauchy(), True),
        (lambda rng, x: 0.05 * rng.normal(), False),
        (lambda rng, x: (0.02 + 0.3 * (x - 1) ** 2) * rng.normal(), False),
    ],
)
def test_heavy_tails_get_a_warning_that_says_what_was_left_out(error, heavy, caplog):
    rng, options = np.random.default_rng(0), {"noisy": True, "max_evals": 200}
    result = minimize(lambda x: (x[0] - 1) ** 2 + error(rng, x[0]), [-2], [(-3, 3)], **options)
    assert ("left out" in result.message) == ("heavy tails" in caplog.text) == heavy


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_grows_with_the_value_is_small_at_the_answer(seed):
    rng = np.random.default_rng(seed)

    def fun(x):
        return bowl(x) + (0.02 + 0.3 * bowl(x)) * rng.normal()

    result = minimize(fun, [3, 3], BOX, noisy=True, max_evals=150, seed=seed)
    assert bowl(result.x) < 0.005
    assert abs(result.fun - bowl(result.x)) / 3 < result.fun_error < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_a_combination_of_labels_that_differs_in_both_is_tried(seed):
    means = np.array([[0.3, 0.6, 0.9], [0.6, 0.9, 0.9], [0.9, 0.9, 0.0]])
    fun = noisy(lambda p: means[p["a"], p["b"]], 0.2, seed)
    variables = {"a": Choice(range(3)), "b": Choice(range(3))}
    result = minimize(fun, {"a": 0, "b": 0}, variables=variables, noisy=True, max_evals=200)
    assert result.x == {"a": 2, "b": 2}


@pytest.mark.parametrize("seed", range(3))
def test_a_regression_over_several_basins_does_not_name_a_point_that_was_seen_to_be_poor(seed):
    def wells(x):
        return (x[1] - x[0] ** 2 / 8) ** 2 + 10 * (1 + np.cos(x[0]))

    fun = noisy(wells, 0.01, seed)
    result = minimize(fun, [0.5, 9], [(-5, 10), (0, 15)], noisy=True, max_evals=300, seed=seed)
    assert wells(result.x) < 0.05
