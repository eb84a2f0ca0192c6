"""The global search finds the best basin, and costs a smooth problem next to nothing."""

import numpy as np
import pytest
from driving import drive
from scipy.optimize import rosen

import madsfw
from madsfw.mads.steps import Step

BOX = [(-5, 5)] * 2
CENTRES = np.array([[-3, -3], [3, -2], [-2, 3], [2.5, 3.5]])


def wells(x):
    """Four wells; the deepest, of about −4, is the farthest from the start."""
    return float(-np.arange(1, 5) @ np.exp(-np.sum((x - CENTRES) ** 2, axis=1) / 3))


def ripples(x):
    return float(np.sum((x - 1) ** 2 + 3 * (1 - np.cos(2 * np.pi * (x - 1)))))


@pytest.mark.parametrize("seed", range(3))
def test_the_deepest_well_is_found_and_finished(seed):
    result = drive(wells, [-3.5, -2.5], BOX, seed=seed, max_evals=450)
    assert result.x == pytest.approx(CENTRES[-1], abs=0.01)
    assert result.converged


def test_other_basins_come_before_the_polls_of_a_finished_one():
    steps = drive(wells, [-3.5, -2.5], BOX, max_evals=300, target=-3.9).history.step
    assert steps.count(Step.POLL) <= 2 * 3


def test_the_trend_under_ripples_is_followed():
    def best(**options):
        runs = (drive(ripples, [-4] * 6, [(-5, 5)] * 6, seed=s, **options) for s in range(3))
        return np.mean([run.fun for run in runs])

    assert best(max_evals=200) < 0.5 * best(max_evals=200, search="trust_region")


@pytest.mark.parametrize("asynchronous", [False, True])
def test_batches(asynchronous):
    optimizer = madsfw.Optimizer([-3.5, -2.5], BOX, max_evals=500, batch_size=6, target=-3.999)
    running = []
    while not optimizer.done:
        running += list(optimizer.ask(6 - len(running)))
        for _ in range(1 if asynchronous else len(running)):
            x = running.pop(0)
            optimizer.tell(x, wells(x))
    assert optimizer.status == "target"


def test_without_bounds_it_looks_a_few_sizes_around():
    assert drive(wells, [-3.5, -2.5], max_evals=600, target=-3.999).status == "target"


def test_constraints_and_failures_steer_it():
    def fun(x):
        return np.nan if x[0] < -1 < x[1] else wells(x), [x[0] + x[1] - 3]

    result = drive(fun, [-3.5, -2.5], BOX, max_evals=300, target=-1.999)
    assert result.x == pytest.approx(CENTRES[1], abs=0.1)


def test_a_larger_budget_only_prolongs_the_run():
    short, long = (drive(ripples, [-4, 3], BOX, max_evals=n).history for n in (120, 200))
    assert Step.ACQUISITION in short.step
    assert np.array_equal(short.x, long.x[:120])


def test_a_smooth_descent_pays_little_for_it():
    def fun(x):
        return rosen(x), [x @ x - 1.5]

    def cost(search, seed):
        run = drive(fun, [-1, 0.5], BOX, max_evals=300, target=0.0087, search=search, seed=seed)
        assert run.status == "target"
        return run.nfev

    assert np.mean([cost("auto", seed) for seed in range(3)]) < 1.5 * cost("trust_region", 0)


def test_each_bonus_and_mean_takes_its_own_course():
    bonuses = "process", "sigma", "none", "distance"
    searches = [{"name": "auto", "bonus": bonus} for bonus in bonuses]
    searches += [{"name": "auto", "mean": mean} for mean in ("ensemble", "both")]
    runs = [drive(ripples, [-4, 3], BOX, search=search, max_evals=50) for search in searches]
    assert len({run.history.x.tobytes() for run in runs}) == len(runs)
    with pytest.raises(madsfw.InputError, match="choose from: process, sigma, none"):
        madsfw.Optimizer([0], search={"name": "auto", "bonus": "luck"})


def test_the_separable_model_is_exact_on_few_points():
    X = np.random.default_rng(0).uniform(-1, 1, (40, 8))
    z = (X - 0.2) ** 2 @ np.arange(1, 9)
    model = madsfw.Ensemble(models="trend").fit(X[:25], z[:25])
    assert model.model_names[model.weights[:, 0].argmax()] == "separable"
    alone = madsfw.Ensemble(models=["separable", "separable"]).fit(X[:25], z[:25])
    assert alone.predict(X[25:]).mean[:, 0] == pytest.approx(z[25:], rel=0.02)
