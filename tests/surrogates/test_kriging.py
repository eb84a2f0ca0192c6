import numpy as np
from ensemble_twin import random_data
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.stats import norm

from madsfw import Kriging

X, Z = random_data(3, 30, 1)
QUERIES = np.random.default_rng(1).uniform(-1, 1, (9, 3))


def test_predictions_solve_the_ordinary_kriging_system():
    model = Kriging().fit(X, Z)
    lengths, nugget, y = model.length_scales[0], np.exp(model._logs[0, -1]), Z[:, 0]
    R = np.exp(-cdist(X / lengths, X / lengths, "sqeuclidean") / 2) + nugget * np.eye(len(X))
    r = np.exp(-cdist(X / lengths, QUERIES / lengths, "sqeuclidean") / 2)
    ones = np.ones((len(X), 1))
    system, right = np.block([[R, ones], [ones.T, 0]]), np.vstack([r, np.ones(len(QUERIES))])
    weights = np.linalg.solve(system, right)
    variance = y @ np.linalg.solve(system, np.r_[y, 0])[:-1] / len(X)
    prediction = model.predict(QUERIES)
    assert_allclose(prediction.mean[:, 0], y @ weights[:-1], atol=1e-6)
    assert_allclose(
        prediction.sigma[:, 0] ** 2, variance * (1 - (weights * right).sum(0)), atol=1e-6
    )


def test_an_idle_variable_gets_a_long_length_scale():
    lengths = Kriging().fit(X, np.sin(3 * X[:, 0]) + X[:, 1]).length_scales[0]
    assert lengths[0] < lengths[1] < lengths[2]


def test_the_criteria_are_gaussian():
    prediction = Kriging().fit(X, Z).predict(QUERIES)
    gap, sigma = Z[Z[:, 1] <= 0, 0].min() - prediction.mean[:, 0], prediction.sigma[:, 0]
    expected = gap * norm.cdf(gap / sigma) + sigma * norm.pdf(gap / sigma)
    assert_allclose(prediction.ei, expected, atol=1e-12)
    assert_allclose(prediction.pi, norm.cdf(gap / sigma), atol=1e-12)
    assert_allclose(prediction.p, norm.cdf(0, prediction.mean[:, 1], prediction.sigma[:, 1]))


def test_duplicates_constants_and_empty_queries():
    outputs = np.c_[np.r_[Z[:, 0], Z[:, 0] + 0.1], np.full(2 * len(X), -1.0)]
    model = Kriging().fit(np.vstack([X, X]), outputs)
    assert_allclose(model.predict(X).mean, outputs[: len(X)] + np.array([0.05, 0]), atol=0.15)
    assert model.predict(X[:0]).sigma.shape == (0, 2)
