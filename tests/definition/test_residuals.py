"""How residuals are read, told, kept and pickled."""

import pickle

import numpy as np
import pytest

import madsfw
from madsfw.definition.outcome import Outcome, as_outcome
from madsfw.errors import InputError
from madsfw.optimizer import solver_of


def rosenbrock(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0], 0.1]


@pytest.mark.parametrize(
    ("value", "r", "c", "ceq"),
    [
        (3.0, (3,), (), ()),
        ([3, 4], (3, 4), (), ()),
        ((3.0, np.array(4.0), 0), (3, 4, 0), (), ()),
        (np.array([[1, 2], [3, 4]]), (1, 2, 3, 4), (), ()),
        ([[1], [2], [3], [4, 5]], (1, 2, 3, 4, 5), (), ()),
        (([3, 4], -1), (3, 4), (-1,), ()),
        ((3, [-1, -2]), (3,), (-1, -2), ()),
        ((np.array([3, 4]), None, [5]), (3, 4), (), (5,)),
    ],
)
def test_forms(value, r, c, ceq):
    assert as_outcome(value, True) == Outcome(sum(v * v for v in r), c, ceq, residuals=r)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "None"),
        ([], "empty"),
        ([[1, 2], [3]], "list of 2 arrays"),
        ([object(), 2], "real numbers"),
    ],
)
def test_refused_forms(value, cause):
    with pytest.raises(InputError, match=cause):
        as_outcome(value, True)


def test_failures():
    assert as_outcome([1, np.nan], True).failure == "a residual is NaN"
    assert "1e20" in as_outcome([1, 1e200], True).failure


def test_a_sum_of_squares_is_not_maximised():
    with pytest.raises(InputError, match="residuals or maximize"):
        madsfw.minimize(rosenbrock, [0, 0], residuals=True, maximize=True)


def test_another_count_is_refused_and_a_failure_needs_none():
    optimizer = madsfw.Optimizer([0, 0], residuals=True)
    optimizer.tell(optimizer.ask(), [1, 2, 3])
    x = optimizer.ask()
    with pytest.raises(InputError, match="2 residuals, but earlier evaluations have 3"):
        optimizer.tell(x, [1, 2])
    optimizer.tell(x)
    result = optimizer.result()
    assert (result.nfev, result.fun, result.residuals.tolist()) == (2, 14, [1, 2, 3])


def test_earlier_data_may_have_f_alone():
    optimizer = madsfw.Optimizer([-1.2, 1], residuals=True, max_evals=80)
    for x in np.random.default_rng(0).uniform(0, 2, (20, 2)):
        solver_of(optimizer).tell(x, Outcome(as_outcome(rosenbrock(x), True).f, counted=False))
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), rosenbrock(x))
    assert optimizer.result().residuals == pytest.approx([0, 0, 0.1], abs=1e-4)


@pytest.mark.parametrize("room", [None, 30])
def test_a_pickle_goes_on(room, monkeypatch):
    if room:
        monkeypatch.setattr("madsfw.mads.residuals._MOST_NUMBERS", 0)
        monkeypatch.setattr("madsfw.mads.residuals._LEAST_ROWS", room)
    optimizer = madsfw.Optimizer([-1.2, 1], residuals=True, max_evals=80)
    for _ in range(40):
        optimizer.tell(x := optimizer.ask(), rosenbrock(x))
    twin = pickle.loads(pickle.dumps(optimizer))
    assert np.array_equal(twin.result().residuals, optimizer.result().residuals)
    for each in (optimizer, twin):
        while not each.done:
            each.tell(x := each.ask(), rosenbrock(x))
        assert each.result().residuals.tolist() == rosenbrock(each.result().x)
        assert each.result().fun < 0.011
        assert len(each.state.history.residuals.by_row) <= (room or 80)
    assert room or np.array_equal(twin.result().history.x, optimizer.result().history.x)
