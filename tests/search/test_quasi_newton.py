"""The search for many variables."""

import math
import pickle
import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, lsq_linear

from madsfw import Optimizer, minimize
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


def test_off_a_quadratic_the_refit_recovers_what_later_updates_spoil():
    H = ROTATION.T @ np.diag(np.geomspace(1, 3, N)) @ ROTATION
    steps = np.random.default_rng(2).normal(size=(N // 2, N))
    hessian = Hessian()
    for s in steps:
        hessian.add(Secant(s, (H @ s)[None], np.zeros(1)), np.ones(1))
    plain = hessian.matrix(np.ones(1), 0)
    hessian.quadratic = False
    refitted = hessian.matrix(np.ones(1), 0)
    assert np.linalg.norm(steps @ (refitted - H)) < np.linalg.norm(steps @ (plain - H)) / 3
    assert np.linalg.eigvalsh(refitted).min() > 0


class Bowl:
    """A function of the rotated variables, which it may get in different units."""

    def __init__(self, n, weights=None, units=1.0, term=np.square):
        rng = np.random.default_rng(n)
        self.start, self.best = rng.uniform(-4, 4, (2, n))
        self.matrix = np.linalg.qr(rng.normal(size=(n, n)))[0] * units
        self.weights, self.term = np.geomspace(1, 100, n) if weights is None else weights, term
        self.box = [(-5, 5)] * n

    def __call__(self, x):
        return self.weights @ self.term(self.matrix @ (x - self.best))

    def solve(self, groups, fun=None, **options):
        budget = groups * (len(self.start) + 1)
        return minimize(fun or self, self.start, self.box, max_evals=budget, **options)


def sweeps(points):
    """Whether many of the last points differ from the one before in a block of variables."""
    X = np.array(points[-200:])
    changed = (np.diff(X, axis=0) != 0).sum(axis=1)
    return ((changed > 2) & (changed < X.shape[1] / 4)).sum() > 10


def test_variables_that_interact_are_scaled_by_their_curvature():
    bowl = Bowl(40, np.geomspace(1, 10, 40), units=np.geomspace(1, 30, 40))
    assert bowl.solve(16, target=1e-7 * bowl(bowl.start)).status == "target"


def test_sweeps_gain_more_than_gradients():
    bowl = Bowl(80, term=lambda z: z**2 + 0.1 * z**4)
    alone, together = bowl.solve(15), bowl.solve(15, batch_size=2)
    assert sweeps(alone.history.x)
    assert not sweeps(together.history.x)
    assert alone.fun < together.fun / 3


def test_a_few_stiff_directions_are_left_to_the_gradients():
    bowl = Bowl(80, np.append([1e2, 1e3, 1e4], np.ones(77)))
    result = bowl.solve(18, target=1e-9 * bowl(bowl.start))
    assert result.status == "target"
    assert not sweeps(result.history.x)


def test_sweeps_keep_to_bounds_and_get_past_failures():
    bowl = Bowl(80)
    bowl.best *= 1.5

    def failing(x):
        return math.nan if zlib.crc32(x.tobytes()) % 10 == 0 else bowl(x)

    result = bowl.solve(14, failing)
    assert sweeps(result.history.x)
    assert np.abs(result.history.x).max() == 5
    root = np.sqrt(bowl.weights)[:, None] * bowl.matrix
    least = bowl(lsq_linear(root, root @ bowl.best, (-5, 5)).x)
    assert result.fun - least < 1e-3 * bowl(bowl.start)


def test_slow_sweeps_give_way_to_gradients():
    bowl = Bowl(72)
    bowl.weights[:3] = 1e-2, 3e-2, 1e-1
    X = np.array(bowl.solve(36).history.x)
    assert sweeps(X[: 8 * 73])
    assert not sweeps(X)


def test_a_pickle_taken_in_a_sweep_goes_on_alike():
    bowl = Bowl(80)
    optimizer = Optimizer(bowl.start, bowl.box)
    for _ in range(7 * 81):
        optimizer.tell(x := optimizer.ask(), bowl(x))
    assert sweeps(optimizer.result().history.x)
    assert np.array_equal(pickle.loads(pickle.dumps(optimizer)).ask(), optimizer.ask())
