"""The formulas in the searches' docstrings, written densely, against the code."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import sqrtm

from madsfw._ext import trust_fit, trust_qp
from madsfw.definition.outputs import Outputs
from madsfw.search.bundle.kink import find_kink
from madsfw.search.common.metric import Metric
from madsfw.search.quadratic.geometry import Poisedness
from madsfw.search.quadratic.models import Hyperparameters, QuadraticModels


def kernel(S, T, length):
    products = S @ T.T
    tau = products / length**2
    isotropic = np.outer((S**2).sum(axis=1), (T**2).sum(axis=1))
    return products**2 * (1 + tau + tau**2 / 2) + 4 * S**2 @ (T**2).T + 0.1 * isotropic


def posterior(S, y, length, noise):
    (p, n), squares = S.shape, (S**2).sum(axis=1)
    K = kernel(S, S, length) + noise**4 * (1 + np.eye(p)) + np.diag(0.15 * squares**5 / length**6)
    ridge, N = 1e-12 / squares.max(), max(p - n, 1)
    A = S.T @ np.linalg.solve(K, S) + ridge * np.eye(n)
    g = np.linalg.solve(A, S.T @ np.linalg.solve(K, y))
    alpha = np.linalg.solve(K, y - S @ g)
    half = (S.T * alpha) @ S + np.diag(4 * alpha @ S**2 + 0.1 * alpha @ squares)
    sigma = np.sqrt(((y - S @ g) @ alpha + ridge * g @ g) / N)
    likelihood = -N * np.log(sigma) - (np.linalg.slogdet(K)[1] + np.linalg.slogdet(A)[1]) / 2
    return SimpleNamespace(A=A, g=g, alpha=alpha, H=2 * half, sigma=sigma, likelihood=likelihood)


def slope(fun, x):
    return np.array([fun(x + h) - fun(x - h) for h in 1e-5 * np.eye(len(x))]) / 2e-5


@pytest.mark.parametrize("seed", range(10))
def test_the_fit_and_its_likelihood(seed):
    rng = np.random.default_rng(seed)
    n, noise = int(rng.integers(1, 6)), 0.3 * (seed % 2)
    S = rng.normal(size=(n + int(rng.integers(0, 3 * n)), n))
    changes = np.array([np.sin(S).sum(axis=1), np.expm1(S[:, 0])])
    _, likelihood, sigma, g, alpha, H, _ = trust_fit.fit(
        S, changes, np.array([[2.0, noise, -5.0]]), np.array([4.0, 0.1, 0.5, 0.15]), 2
    )
    for j, y in enumerate(changes):
        twin = posterior(S, y, 2.0, noise)
        assert g[j] == pytest.approx(twin.g, abs=1e-5)
        assert H[j] == pytest.approx(twin.H, abs=1e-5)
        assert alpha[j] == pytest.approx(twin.alpha, rel=1e-4, abs=1e-5)
        assert sigma[j] == pytest.approx(twin.sigma, rel=1e-4)
        constant = np.log((S**2).sum(axis=1)).sum() - 5
        assert likelihood[j] == pytest.approx(twin.likelihood + constant, abs=1e-3)


@pytest.mark.parametrize("warped", [False, True])
def test_the_models_follow_the_posterior_mean(warped):
    rng = np.random.default_rng(0)
    metric = Metric(np.ones(3)).adapted(
        np.array([[[9.0, 2, 0], [2, 1, 0], [0, 0, 3]]]), np.full(3, True)
    )
    steps, L = rng.normal(size=(20, 3)), metric.cholesky
    y = np.expm1(steps @ [2, 1, 1]) if warped else np.sin(steps).sum(axis=1)
    near = SimpleNamespace(metric=metric, steps=steps, values=np.array([7.0]), changes=y[:, None])
    fitted = QuadraticModels(near, [Hyperparameters(3.0, 0.2)])

    kappa = 1.5 * max(-y.min(), 0) + 0.3 * np.abs(y[:6]).mean()
    twin = posterior(steps @ L, kappa * np.log1p(y / kappa) if warped else y, 3.0, 0.2)

    def mean(d):
        w = twin.g @ (d @ L) + twin.alpha @ kernel(steps @ L, (d @ L)[None], 3.0)[:, 0]
        return 7 + 0.2**4 * twin.alpha.sum() + (kappa * np.expm1(w / kappa) if warped else w)

    d, q = np.array([0.5, -0.3, 0.4]), fitted.quadratics
    for at, model in ((0 * d, q), (d, fitted.corrected_at(d))):
        assert model(at)[0] == pytest.approx(mean(at))
        assert slope(model, at)[:, 0] == pytest.approx(slope(mean, at), abs=1e-5)
    assert q.hessians[0] == pytest.approx(slope(lambda x: slope(mean, x), 0 * d), abs=1e-3)
    assert fitted.gradient_covariance(0) == pytest.approx(L @ np.linalg.inv(twin.A) @ L.T)


def test_the_metric_update():
    def unit_volume(M):
        return M / np.linalg.det(M) ** (1 / 4)

    hessians = np.random.default_rng(0).normal(size=(2, 4, 4))
    hessians += hessians.swapaxes(1, 2)
    B = sqrtm((hessians @ hessians).sum(axis=0))
    C = unit_volume(B / np.linalg.norm(B, 2) + 1e-6 * np.eye(4))
    expected = unit_volume(0.9 * np.eye(4) + 0.1 * C)
    assert Metric(np.ones(4)).adapted(hessians, np.full(4, True)).matrix == pytest.approx(expected)


def test_the_poisedness_is_the_largest_error_of_the_linear_term():
    unknown = np.array([0.6, 0, 0.8])
    C, box = np.eye(3) + 99 * np.outer(unknown, unknown), (-np.ones(3), np.ones(3))
    poisedness = Poisedness(C, Metric(np.ones(3)), box, np.zeros(3), radius=0.5, noise=0.1)
    assert poisedness.value == pytest.approx(10 * 0.5 / 0.26)
    poisedness.condition_on(0.5 * unknown[None])
    assert poisedness.value == pytest.approx(0.5 / 0.26)


def test_the_interior_point_method_ends_on_the_central_path():
    rng = np.random.default_rng(0)
    G, H = rng.normal(size=(5, 3)), np.array([np.eye(3)] * 2)
    a, b, ones, tau = np.array([0, 0, -9.0, 0, 0]), np.full(5, 9.0), np.ones(3), 1e-3
    s, y, q = trust_qp.solve(-rng.random(5) / 2, G, H, a, b, -ones, ones, tau)
    assert q[1:] == pytest.approx(tau / (b - y)[1:] - tau / (y - a)[1:], abs=1e-6)
    assert y @ G + y[:2] @ (H @ s) == pytest.approx(tau / (s + 1) - tau / (1 - s), abs=1e-6)


@pytest.mark.parametrize(
    ("constraint", "kink"),
    [
        (lambda t: np.abs(t - 0.4) - 0.1, 3),
        (lambda t: np.abs(t - 0.4) - 9, None),
        (lambda t: t**2 + 0.1 * t**3, None),
        (lambda t: 1.0 * (t > 0.2), None),
    ],
    ids=["kink", "inactive", "smooth", "binary"],
)
def test_the_test_for_a_kink(constraint, kink):
    t = np.linspace(-1, 1, 5)
    assert find_kink(np.column_stack([t, constraint(t)]), Outputs(inequalities=1)) == kink
