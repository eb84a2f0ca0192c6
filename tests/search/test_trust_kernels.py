"""The kernels of the local searches against SciPy, and on awkward input."""

import numpy as np
import pytest
from scipy.optimize import minimize

from madsfw._ext import trust_fit, trust_qp
from madsfw.search.common.program import Quadratics, minimise

PRIOR = np.array([4.0, 0.1, 0.5, 0.15])


def test_the_likelihood_tells_noise_from_smoothness():
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(30, 2))
    clean = steps[:, 0] ** 2 - steps[:, 0] * steps[:, 1]
    changes = np.array([clean, clean + 0.1 * rng.normal(size=30)])
    candidates = np.array([[1e3, 0, 0], [1e3, 0.3, 0]])
    assert trust_fit.fit(steps, changes, candidates, PRIOR, 0)[0].tolist() == [0, 1]


@pytest.mark.parametrize("steps", [[[1.0, 0.0]], [[1.0, 2.0]] * 3])
def test_a_single_or_repeated_point_gives_a_finite_fit(steps):
    steps = np.array(steps)
    fitted = trust_fit.fit(steps, np.ones((1, len(steps))), np.array([[4.0, 0, 0]]), PRIOR, 1)
    assert all(np.isfinite(part).all() for part in fitted)
    assert steps[0] @ fitted[3][0] == pytest.approx(1)


@pytest.mark.parametrize("steps", [np.empty((0, 2)), np.ones((3, 2)), np.ones((2, 4))[:, ::2]])
def test_empty_mismatched_or_strided_input_is_refused(steps):
    with pytest.raises(ValueError, match=r"match|contiguous"):
        trust_fit.fit(steps, np.ones((1, 2)), np.ones((1, 3)), PRIOR, 1)
    ones = np.ones(2)
    with pytest.raises(ValueError, match=r"match|contiguous"):
        trust_qp.solve(ones, steps, np.empty((0, 2, 2)), ones, ones, -ones, ones, 1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_slsqp_cannot_better_the_step(seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 8)), int(rng.integers(0, 5))
    hessians = rng.normal(size=(m + 1, n, n)) / n
    models = Quadratics(
        -0.3 * rng.random(m + 1), rng.normal(size=(m + 1, n)), hessians + hessians.swapaxes(1, 2)
    )
    equality = (np.arange(m + 1) == 1) & (seed % 2 == 0)
    models.values[equality] = 0
    lower, upper = -rng.random(n), rng.random(n)
    lower[0] = upper[0] = 0
    step, _, feasible = minimise(models, equality, (lower, upper), 0.7, np.eye(n))

    def slack(d):
        c = models(d)
        return np.concatenate([-c[1:], c[equality], [0.49 - d @ d]])

    assert feasible
    assert slack(step).min() > -1e-9
    assert np.all((lower <= step) & (step <= upper))
    peer = minimize(
        lambda d: models(d)[0],
        step,
        bounds=np.column_stack([lower, upper]),
        constraints={"type": "ineq", "fun": slack},
        method="SLSQP",
    )
    assert models(step)[0] <= peer.fun + 1e-5


def test_with_no_feasible_step_the_violation_is_least():
    models = Quadratics(np.array([0, 5.0]), np.array([[-1, 0], [3, 4.0]]), np.empty((0, 2, 2)))
    box = -np.ones(2), np.ones(2)
    step, _, feasible = minimise(models, np.zeros(2, dtype=bool), box, 0.5, np.eye(2))
    assert not feasible
    assert step == pytest.approx([-0.3, -0.4], abs=1e-3)
