"""The first points of the trust region when there are many variables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

from madsfw import minimize
from madsfw.search.quadratic import opening, trust_region

N = 50
START, BEST = np.rint(np.random.default_rng(0).uniform(-40, 40, (2, N)))
BOX = [(-50, 50)] * N


def bowl(x):
    return np.sum((x - BEST) ** 2)


KINDS = {
    "trust region": {"fun": bowl, "search": "trust_region"},
    "integers": {"fun": bowl, "integrality": [True] * N},
    "fit": {"fun": lambda x: x - BEST, "residuals": True},
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_points_are_those_of_the_geometry_with_no_model(kind, monkeypatch):
    fits, model = [], trust_region.LocalModel
    monkeypatch.setattr(trust_region, "LocalModel", lambda *a: fits.append(a) or model(*a))
    quick = minimize(x0=START, bounds=BOX, max_evals=N + 2, **KINDS[kind]).history
    assert len(fits) == 1
    assert quick.step[-1] == "trust region"
    monkeypatch.setattr(opening, "_LEAST_VARIABLES", N + 1)
    slow = minimize(x0=START, bounds=BOX, max_evals=N + 2, **KINDS[kind]).history
    assert len(fits) > N
    assert_allclose(np.sort(quick.f), np.sort(slow.f), rtol=1e-6)


def run(fun=bowl, **keywords):
    return minimize(fun, START, BOX, search="trust_region", **keywords).history


def test_a_step_that_fails_is_made_up_for():
    # The first step of each variable is toward the middle of the box.
    history = run(lambda x: bowl(x) if abs(x[3]) >= abs(START[3]) else np.nan, max_evals=N + 6)
    assert np.isnan(history.f[: N + 1]).sum() == 1
    assert np.linalg.matrix_rank(history.x[np.isfinite(history.f)] - START) == N


def test_earlier_points_on_the_axes_are_not_paid_for_again():
    X = START + 3 * np.eye(21, N, k=-1)
    history = run(initial_data=(X, [bowl(x) for x in X]), max_evals=N - 18)
    assert history.step.count("geometry") == N - 20
    assert history.step[-1] == "trust region"


def test_a_batch_leaves_no_axis_out():
    history = run(batch_size=8, max_evals=N + 1)
    assert np.linalg.matrix_rank(history.x - START) == N


def test_a_known_constraint_turns_the_steps_round():
    wall = LinearConstraint(np.ones(N), ub=START.sum(), keep_feasible=True)
    moves = run(constraints=wall, max_evals=N + 1).x[1:] - START
    assert_array_equal((moves < -0.1).sum(axis=0), 1)
    assert (moves < 1e-6).all()
