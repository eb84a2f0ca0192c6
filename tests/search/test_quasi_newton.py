"""The search for many variables."""

import math
import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from madsfw import minimize
from madsfw.search.quasi_newton.hessian import Hessian, Secant

N = 20
GROUP = N + 1
BOX = [(-5, 5)] * N
START, BEST = np.random.default_rng(0).uniform(-3, 3, (2, N))
ROTATION = np.linalg.qr(np.random.default_rng(1).normal(size=(N, N)))[0]
WEIGHTS = np.geomspace(1, 100, N)


def rotated(x):
    return WEIGHTS @ (ROTATION @ (x - BEST)) ** 2


def solve(fun, target, groups, **options):
    return minimize(fun, START, BOX, max_evals=groups * GROUP, target=target, **options)


def test_the_first_steps_are_the_trust_regions():
    steps = solve(rotated, None, 2).history.step
    assert steps.index("quasi-Newton") > steps.index("trust region")


def test_a_rotated_quadratic_is_measured_in_shrinking_subspaces():
    # Twenty whole gradients would take longer.
    assert solve(rotated, 1e-8, 18).status == "target"


def test_separable_variables_take_a_few_steps_however_scaled():
    weights = np.geomspace(1, 1e4, N)
    assert solve(lambda x: weights @ (x - BEST) ** 2, 1e-6, 8).status == "target"


def test_an_optimum_on_bounds_and_on_a_sphere():
    result = solve(lambda x: (x[:5].sum() + x[5:] @ BEST[5:], [x[5:] @ x[5:] - 9]), None, 15)
    assert result.x[:5].tolist() == [-5] * 5
    assert result.fun == pytest.approx(-25 - 3 * np.linalg.norm(BEST[5:]), abs=1e-5)


def test_equalities_and_known_constraints():
    shift = (1 - BEST.sum()) / N
    best = N * shift**2 + 1e-6

    def bowl(x):
        return np.square(x - BEST).sum()

    assert solve(lambda x: (bowl(x), [], [x.sum() - 1]), best, 6).status == "target"
    limit = LinearConstraint(np.sign(shift) * np.ones(N), lb=np.sign(shift), keep_feasible=True)
    known = solve(bowl, best, 6, constraints=limit)
    assert known.status == "target"
    assert all(limit.A @ x >= limit.lb for x in known.history.x)


def test_scattered_failures_cost_little():
    def fun(x):
        return math.nan if zlib.crc32(x.tobytes()) % 10 == 0 else rotated(x)

    assert solve(fun, 1e-4, 25).status == "target"


@pytest.mark.parametrize("seed", range(4))
def test_rounded_values_get_a_longer_step(seed):
    result = solve(lambda x: float(f"{rotated(x) + 100:.9g}"), 100.1, 20, seed=seed)
    assert result.status == "target"


def test_noise_leaves_the_work_to_the_trust_region():
    rng = np.random.default_rng(0)
    result = solve(lambda x: rotated(x) + rng.normal(), None, 4)
    assert result.history.step.count("quasi-Newton") == 4
    assert result.fun < rotated(START) / 4


def test_workers_share_a_gradient():
    assert solve(rotated, 1e-3 * rotated(START), 15, batch_size=4).status == "target"


def test_a_start_that_is_small_by_chance_needs_no_calibration():
    result = minimize(rotated, [1e-3, *START[1:]], BOX, max_evals=10)
    assert "scaling" not in result.history.step


def test_the_hessian_of_a_quadratic_is_rebuilt_from_conjugate_steps():
    H = ROTATION.T @ np.diag(WEIGHTS) @ ROTATION
    hessian = Hessian()
    for s in ROTATION:
        hessian.add(Secant(s, (H @ s)[None], np.zeros(1)), np.ones(1))
    assert hessian.matrix(np.ones(1), 0) == pytest.approx(H)
