"""Settings do what the manual says, and the result says what happened."""

import pickle

import numpy as np
import pytest
from driving import drive

import madsfw
from madsfw import InputError, Optimizer, minimize

BOX = [(-5, 5)] * 2


def bowl(x):
    return float(np.sum((x - [1.2, -0.7]) ** 2))


def test_an_objective_beyond_the_limit_is_reported_as_it_was_returned():
    result = minimize(lambda x: -1e22 * np.exp(-x @ x), [0.5, 0.5], BOX)
    assert result.fun == result.history.f[0] == -1e22 * np.exp(-0.5)
    assert (result.status, result.success, result.converged) == ("unbounded", False, False)
    assert "±1e20" in result.message


def test_a_huge_constraint_is_reported_as_it_was_returned():
    result = minimize(lambda x: (0.0, [1e30]), [0.0], max_evals=3)
    assert result.maxcv == result.c[0] == 1e30


@pytest.mark.parametrize("search", ["auto", "quad", "ensemble_sp1"])
def test_an_inequality_holds_up_to_constraint_tol(search):
    def fun(x):
        return bowl(x), [x[0] - 0.5]

    result = minimize(fun, [0, 0], BOX, constraint_tol=0.25, search=search, max_evals=150)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.c[0] == result.x[0] - 0.5 == pytest.approx(0.25, abs=2e-3)
    assert np.array_equal(result.history.maxcv, np.maximum(result.history.c[:, 0] - 0.25, 0))


def test_converged_tells_convergence_from_a_spent_budget():
    short, free, long = (minimize(bowl, [4, 4], BOX, max_evals=n) for n in (8, None, 300))
    assert [r.success for r in (short, free, long)] == [True] * 3
    assert [r.converged for r in (short, free, long)] == [False, True, True]
    assert (long.status, free.status) == ("max_evals", "min_mesh")
    assert "min_frame" in free.message


@pytest.mark.parametrize("tolerance", [{"min_frame": 1e-3}, {"min_mesh": 1e-6}])
def test_a_tolerance_ends_a_run_with_a_budget_unless_restarts_are_asked_for(tolerance):
    assert minimize(bowl, [4, 4], BOX, max_evals=200, **tolerance).status == "min_mesh"
    assert minimize(bowl, [4, 4], BOX, max_evals=200, restarts=True, **tolerance).nfev == 200


def test_a_budget_spent_on_failures_is_all_failed():
    result = minimize(lambda x: np.nan, [0, 0], BOX, max_evals=7)
    assert (result.status, result.nfev) == ("all_failed", 7)
    assert "NaN" in result.message


def test_max_calls_counts_what_is_not_charged_but_not_earlier_data():
    optimizer = Optimizer([0, 0], BOX, max_calls=5)
    optimizer.tell([3, 3], 99.0, counted=False)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, bowl(x), counted=False)
    assert (optimizer.status, optimizer.nfev, len(optimizer.result().history)) == (
        "max_evals",
        0,
        6,
    )


def test_no_iterations_leave_the_starts():
    result = minimize(bowl, [[0, 0], [1, 1]], BOX, max_iterations=0)
    assert (result.status, result.nfev, result.nit) == ("max_iterations", 2, 0)


def test_telling_an_evaluated_point_again_leaves_its_neighbour_outstanding():
    optimizer = Optimizer([1.0], search="none", initial_frame=1e-7)
    optimizer.tell(optimizer.ask(), 1.0)
    close = optimizer.ask()
    optimizer.tell([1.0], 1.0, counted=False)
    optimizer.tell(close, 2.0)
    assert optimizer.result().history.step == ("start", "given", "poll")


def test_seeds():
    def points(seed):
        return drive(bowl, None, BOX, seed=seed, max_evals=3).history.x.tolist()

    assert points(None) == points(0)
    assert points(np.random.default_rng(5)) == points(np.random.default_rng(5)) != points(0)
    optimizer = Optimizer(None, BOX, seed=np.random.default_rng(5))
    assert pickle.loads(pickle.dumps(optimizer)).ask().tolist() == optimizer.ask().tolist()
    assert minimize(bowl, None, BOX, seed=np.random.RandomState(1), max_evals=2).nfev == 2


@pytest.mark.parametrize("key", ["restarts", "opportunistic", "progress"])
def test_the_word_false_is_no_flag(key):
    with pytest.raises(InputError, match=f"{key} must be true or false"):
        minimize(bowl, [0, 0], **{key: "false"})


def test_too_many_samples_are_refused():
    with pytest.raises(InputError, match="limit for 2 variables is 5,000,000"):
        minimize(bowl, None, BOX, initial_samples=10**9, max_evals=3)


def test_a_column_of_starts_gets_one_warning(caplog):
    result = madsfw.minimize(lambda x: x @ x, [[1.0], [2.0], [3.0]], max_evals=3)
    assert result.history.x.tolist() == [[1], [2], [3]]
    assert ["3 starts of one variable" in line for line in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("keywords", "ignored"),
    [
        ({"search": "quad", "restarts": True}, ["restarts"]),
        ({"search": ["quad", "restart"], "restarts": True}, []),
        ({"search": "quad", "max_evals": 9}, []),
        ({"formulation": "sp3", "models": "light", "restarts": True}, ["formulation"]),
        ({"search": "kriging_sp1", "formulation": "sp3", "models": "light"}, ["models"]),
    ],
)
def test_a_setting_that_the_search_ignores_gets_a_warning(keywords, ignored, caplog):
    Optimizer([0, 0], **keywords)
    assert [message.split()[0] for message in caplog.messages] == ignored


@pytest.mark.parametrize("search", ["auto", "none"])
@pytest.mark.parametrize("bounds", [None, BOX])
def test_the_first_steps_are_those_of_initial_frame(search, bounds):
    result = minimize(bowl, [0, 1], bounds, initial_frame=1e-3, search=search, max_evals=2)
    assert np.abs(result.history.x[1] - [0, 1]).max() == pytest.approx(1e-3)
