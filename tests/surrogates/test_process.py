"""The Gaussian process, its scales for outputs, and the worth that it gives to a point."""

import numpy as np
import pytest
from ensemble_twin import random_data
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import norm

from madsfw import Ensemble
from madsfw.surrogates import warps
from madsfw.surrogates.improvement import Candidates, Improvement, Lengths, Sources, log_h
from madsfw.surrogates.process import Process, ProcessModel

X, Z = random_data(3, 30, 1)
QUERIES = np.random.default_rng(1).uniform(-1, 1, (9, 3))
AXES, LOGS = np.arange(3), np.log([0.3, 1.0, 2.0, 1e-2])
FORMULAS = {
    "gaussian": lambda s: np.exp(-s),
    "matern32": lambda s: (1 + np.sqrt(3 * s)) * np.exp(-np.sqrt(3 * s)),
    "matern52": lambda s: (1 + np.sqrt(5 * s) + 5 * s / 3) * np.exp(-np.sqrt(5 * s)),
}


@pytest.mark.parametrize("kernel", FORMULAS)
def test_the_correlations_and_the_gradient_of_the_deviance_are_exact(kernel):
    process, root = Process(kernel, X, Z, LOGS, AXES), np.exp(LOGS[:3] / 2)
    expected = FORMULAS[kernel](cdist(QUERIES * root, X * root, "sqeuclidean"))
    assert_allclose(process.correlations(QUERIES), expected, atol=1e-9)
    differences = approx_fprime(LOGS, lambda at: Process(kernel, X, Z, at, AXES)._deviance(AXES)[0])
    assert_allclose(process._deviance(AXES)[1], differences, atol=1e-4)


def test_leave_one_out_equals_a_fit_without_the_point():
    quick = Process("matern52", X, Z, LOGS, AXES).leave_one_out()
    for row in range(0, len(X), 7):
        others = Process("matern52", np.delete(X, row, 0), np.delete(Z, row, 0), LOGS, AXES)
        assert_allclose(quick[row], others.predict(X[row : row + 1])[0][0], atol=1e-8)


def test_a_variable_without_effect_gets_a_long_length_scale():
    stretch = ProcessModel().fit(X, np.sin(3 * X[:, 0]) + X[:, 1]).processes[0].stretch
    assert stretch[0] > stretch[1] > 3 * stretch[2]


def test_as_an_uncertainty_it_is_small_only_at_the_points():
    ensemble = Ensemble(models=["process", "ks"], uncertainty="process").fit(X, Z)
    assert ensemble.predict(X).sigma.max() < 0.2 * ensemble.predict(3 + QUERIES).sigma.min()


@pytest.mark.parametrize("z", [-30, -3, -0.5, 0, 2])
def test_the_expected_improvement_keeps_its_digits_in_the_tail(z):
    integral = quad(lambda u: u * np.exp(u * z - u * u / 2), 0, np.inf)[0]
    assert log_h(np.array([z], float))[0] == pytest.approx(np.log(integral) + norm.logpdf(z))


def test_scales_keep_the_order_of_an_objective_and_the_sign_of_a_constraint():
    for scaled in warps.of_objective(Z[:, :1]).values[:, :, 0].T:
        assert np.array_equal(np.argsort(scaled), np.argsort(Z[:, 0]))
    assert (np.sign(warps.of_constraints(Z[:, 1:]).values) == np.sign(Z[:, None, 1:])).all()


def test_a_point_under_way_takes_the_worth_from_its_neighbour():
    line = np.array([[-1.0], [-0.8], [0.0], [0.9], [1.0]])
    model = Improvement(
        line, np.cos(5 * line), np.ones(5, bool), AXES[:1], Lengths(2), 5, Sources()
    )
    batch = Candidates(model, np.array([[0.45], [0.451], [-0.4]]))
    before = batch.worth()
    batch.believe(0)
    fall = before - batch.worth()
    assert fall[1] > 2 > abs(fall[2])
