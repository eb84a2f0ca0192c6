"""Each part of ``auto`` earns its place: a problem made for it goes worse with the part off.

The runs are seeded, so a part that does nothing gives a tie, and its test fails.
"""

import zlib

import numpy as np
from driving import drive

from madsfw.mads.steps import Step
from madsfw.search.common.metric import Metric
from madsfw.search.quadratic import descent, hyperparameters, local_model, models

PARTS = ["trust_region", "cutting_planes", "explore", "restart"]


def runs(fun, x0, seeds, **options):
    for seed in range(seeds):
        start = x0 + np.random.default_rng(seed).uniform(-0.3, 0.3, len(x0))
        yield drive(fun, start, [(-5, 5)] * len(x0), seed=seed, **options)


def cost(fun, x0, target, budget, seeds=3, search="auto"):
    """The mean evaluations to the target. A run that misses it counts as the whole budget."""
    results = runs(fun, x0, seeds, search=search, target=target, max_evals=budget)
    return np.mean([each.nfev if each.status == "target" else budget for each in results])


def without(part):
    return [other for other in PARTS if other != part]


def bowl(x):
    return float(np.arange(1, len(x) + 1) @ (x - 1) ** 2)


def rotated(x):
    """x − 1, reflected so that no axis is special."""
    v = np.arange(1.0, len(x) + 1)
    return (x - 1) - 2 * v * (v @ (x - 1)) / (v @ v)


def test_exploration_crosses_plateaus():
    case = (lambda x: np.floor(np.abs(x - 1) + 0.5).sum(), [-3, -3, 4, 4], 0, 200, 6)
    local = ["trust_region", "cutting_planes"]
    assert cost(*case, search=[*local, "explore"]) < 0.8 * cost(*case, search=local)


def test_restarts_find_a_narrow_well_in_another_basin():
    def fun(x):
        return min(np.sum((x + 2) ** 2), 4 + np.log(0.01 + np.sum((x - 2) ** 2)))

    case = (fun, [-2.5, -2, -1], -0.5, 600)
    assert cost(*case) < 0.8 * cost(*case, search=without("restart"))


def test_cutting_planes_converge_on_a_minimax_problem():
    case = (lambda x: np.abs(rotated(x)).max(), [-2, -1, -3, 2], 1e-7, 250)
    assert cost(*case) < 0.8 * cost(*case, search=without("cutting_planes"))


def test_the_model_of_failures_follows_a_hidden_constraint():
    least = 1.5**2 / (1 + 1 / 2 + 1 / 3)
    case = (lambda x: np.nan if x.sum() > 1.5 else bowl(x), [-2, -1, -3], least + 0.01, 150)
    unmodelled = [{"name": "trust_region", "model_failures": False}, *without("trust_region")]
    assert cost(*case) < 0.8 * cost(*case, search=unmodelled)


def test_warping_tames_an_exponential(monkeypatch):
    def fun(x):
        return np.exp(rotated(x) ** 2 @ np.linspace(0.5, 1.5, 8))

    # The trust region alone, since the cutting planes can take so steep a wall for a kink.
    case = (fun, [-1, 0, -1, 3, 2, 3, 0, 2], 1.5, 200, 2)
    with_it = cost(*case, search="trust_region")
    monkeypatch.setattr(models, "_WARP_ENTRIES", 0)
    assert with_it < 0.8 * cost(*case, search="trust_region")


def test_the_metric_adapts_to_a_narrow_valley(monkeypatch):
    def fun(x):
        u = rotated(x) * [1, 10, 100]
        return np.sqrt(1 + u @ u) - 1

    case = (fun, [-2, -1, -2], 1e-5, 300, 4)
    with_it = cost(*case)
    monkeypatch.setattr(Metric, "adapted", lambda self, *_: self)
    assert with_it < 0.8 * cost(*case)


def test_restoration_leaves_a_plateau_of_the_constraint(monkeypatch):
    # The trust region alone, since the other searches also find the way back now and then.
    case = (lambda x: (x.sum(), [min(x @ x - 1, 0.1)]), [0] * 5, -0.99 * 5**0.5, 200, 5)
    with_it = cost(*case, search="trust_region")
    monkeypatch.setattr(descent, "restoration", lambda *_: None)
    assert with_it < 0.8 * cost(*case, search="trust_region")


def test_geometry_steps_give_the_models_every_direction(monkeypatch):
    case = (lambda x: np.sum(np.cosh(rotated(x)) - 1), [-2, -1, -2, 3, 0], 1e-6, 150, 10)
    with_them = cost(*case, search="trust_region")
    monkeypatch.setattr(local_model, "geometry_points", lambda *_: [])
    assert with_them < 0.9 * cost(*case, search="trust_region")


def test_the_likelihood_recognises_a_quadratic(monkeypatch):
    case = (lambda x: np.sum((rotated(x) * [1, 2, 4, 8]) ** 2), [-2, -1, -3, 2], 1e-10, 100)
    with_it = cost(*case)
    monkeypatch.setattr(hyperparameters.HyperparameterSearch, "_length_moves", lambda *_: [])
    monkeypatch.setattr(hyperparameters, "_noise_moves", lambda *_: [])
    assert with_it < 0.8 * cost(*case)


def error_under_noise():
    """The true value at the last trust-region steps, as a geometric mean over seeds."""

    def noisy(x):
        return bowl(x) + 0.01 * zlib.crc32(x.tobytes()) / 2**32

    histories = [
        each.history
        for each in runs(noisy, [-2, -1, -3, 2, 0, 3], 6, max_evals=100, restarts=False)
    ]
    last = [each.x[np.array(each.step) == Step.TRUST_REGION][-8:] for each in histories]
    return np.exp(np.mean([np.log(bowl(x)) for points in last for x in points]))


def test_the_noise_term_sees_through_noise(monkeypatch):
    with_it = error_under_noise()
    monkeypatch.setattr(hyperparameters, "_noise_moves", lambda *_: [])
    assert with_it < 0.8 * error_under_noise()
