"""Few calls, many workers, and the task that looks over the whole domain."""

import numpy as np
import pytest
from scipy.optimize import rosen

import madsfw
from madsfw.mads.steps import Step
from madsfw.search.scheduler import side_runs

BOX = [(-5, 5)] * 2


def two_wells(x):
    """The start lies in the shallow one. The other has a depth of 2."""
    return -np.exp(-np.sum((x + 3) ** 2) / 4) - 2 * np.exp(-np.sum((x - [2, 3]) ** 2) / 4)


def median(fun, x0, bounds, **options):
    return np.median([madsfw.minimize(fun, x0, bounds, seed=s, **options).fun for s in range(3)])


@pytest.mark.parametrize("batch_size", [1, 8])
def test_a_few_dozen_calls_find_the_better_basin(batch_size):
    assert median(two_wells, [-3.2, -2.8], BOX, max_evals=48, batch_size=batch_size) < -1.95


def test_it_opens_a_run_only_where_a_descent_would_not_gain_more():
    def opening(fun, bounds=BOX, **options):
        steps = madsfw.minimize(fun, [-3, -3], bounds, max_evals=6, **options).history.step
        return steps.count(Step.ACQUISITION)

    assert opening(two_wells) == 5
    assert opening(lambda x: (two_wells(x), [x[0] - 4])) == 2
    assert opening(two_wells, None) == 0
    assert opening(two_wells, restarts=False) == 0


@pytest.mark.parametrize("n", [12, 30])
def test_two_active_variables_among_many_are_found_early(n):
    def hidden(x):
        return two_wells(x[[5, 10]])

    assert median(hidden, np.full(n, -2.0), [(-5, 5)] * n, max_evals=70) < -1.8


def test_many_active_variables_are_left_to_the_descent():
    run = madsfw.minimize(lambda x: np.sum((x - 1) ** 2), np.full(20, 3), BOX * 10, max_evals=22)
    assert Step.ACQUISITION not in run.history.step


def test_it_learns_where_calls_fail():
    def fun(x):
        return np.nan if x[0] > 0 else two_wells(x)

    history = madsfw.minimize(fun, [-3, -3], BOX, max_evals=80).history
    later = np.array(history.step[20:]) == Step.ACQUISITION
    assert later.sum() > 5
    assert np.isnan(history.f[20:][later]).mean() < 0.35


def test_max_time_alone_is_a_budget():
    timed = madsfw.minimize(two_wells, [-3, -3], BOX, max_time=60, target=-1.99)
    counted = madsfw.minimize(two_wells, [-3, -3], BOX, max_evals=500, target=-1.99)
    assert timed.status == "target"
    assert np.array_equal(timed.history.x, counted.history.x)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("fun", [rosen, two_wells, lambda x: np.abs(x - 1).max()])
def test_no_worker_is_left_idle_and_no_point_is_given_twice(fun, asynchronous):
    optimizer = madsfw.Optimizer([-3, -3], BOX, max_evals=1000, batch_size=32)
    running, seen = [], set()
    while len(seen) < 300:
        running += list(optimizer.ask(32 - len(running)))
        assert len(running) == 32
        for _ in range(1 if asynchronous else 32):
            x = running.pop(0)
            assert x.tobytes() not in seen
            seen.add(x.tobytes())
            optimizer.tell(x, fun(x))


def test_many_workers_descend_in_several_basins_at_once(monkeypatch):
    most, review = [0], side_runs.SideRuns.review

    def counting(self, state, main):
        most[0] = max(most[0], len(self._runs))
        review(self, state, main)

    monkeypatch.setattr(side_runs.SideRuns, "review", counting)
    madsfw.minimize(
        lambda x: np.cos(x).sum() + x[0] / 50, [1, 1], [(-12, 12)] * 2, max_evals=640, batch_size=32
    )
    assert most[0] >= 2


def test_more_workers_need_fewer_rounds_on_a_smooth_problem():
    def rounds(size):
        def fun(x):
            return rosen(x), [x @ x - 1.5]

        options = {"max_evals": 2000, "target": 0.0087, "batch_size": size}
        return madsfw.minimize(fun, [-1, 0.5], BOX, **options).nfev / size

    assert rounds(1) > 2 * rounds(8) > 2 * rounds(32)
