"""What convergence rests on, checked on seeded random problems."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from driving import drive, random_problem
from scipy.optimize import nnls

import madsfw
from madsfw import registry

SEARCHES = ["none", "lhs", "quad", "ensemble_sp3", "auto"]
POLLS = ["ortho_2n", "ortho_np1", "coordinate"]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("seed", range(6))
def test_trial_points_are_new_on_the_mesh_and_in_bounds(search, seed):
    fun, problem = random_problem(seed)
    lower, upper = problem["bounds"].T
    grain = problem["granularity"]
    checked = []

    def watch(state, x):
        assert np.all((lower <= x) & (x <= upper))
        multiples = x[grain > 0] / grain[grain > 0]
        assert multiples == pytest.approx(np.rint(multiples), abs=1e-9)
        free = x[state.space.free]
        if state.pending[free.tobytes()][1].step in ("start", "restart", "sampling", "scaling"):
            return
        # The mesh passes through every evaluated point, and the bounds belong to it.
        size = state.mesh.size
        steps = (free - state.history.X) / size
        off = np.abs(steps - np.rint(steps)) * size > 1e-13 * (np.abs(free) + state.mesh.scale)
        on_bound = (free == state.space.lower) | (free == state.space.upper)
        assert (~off | on_bound).all(axis=1).any()
        checked.append(x)

    result = drive(fun, **problem, search=search, seed=seed, max_evals=80, watch=watch)
    assert checked
    assert len(np.unique(result.history.x, axis=0)) == len(result.history)


@pytest.mark.parametrize("poll", POLLS)
@pytest.mark.parametrize("seed", range(8))
def test_poll_directions_span_positively(poll, seed):
    fun, problem = random_problem(seed)
    strategy, rng = registry.create("poll", poll), np.random.default_rng(seed)

    def watch(state, x):
        steps = strategy.directions(state, lambda rows: rng.permutation(len(rows)))
        assert np.array_equal(steps, np.rint(steps))
        for target in np.vstack([np.eye(state.space.n), -np.ones(state.space.n)]):
            assert nnls((steps / state.mesh.reach).T, target)[1] < 1e-8

    drive(fun, **problem, search="none", seed=seed, max_evals=40, watch=watch)


def test_ortho_directions_become_dense():
    seen = []

    def watch(state, x):
        seen.append(np.arctan2(*x))

    drive(lambda x: x @ x, [0.0, 0.0], search="none", min_frame=1e-13, watch=watch)
    assert np.histogram(seen, bins=16, range=(-np.pi, np.pi))[0].all()


def test_the_default_poll_is_dense_under_a_steady_ranking():
    class Eastward(madsfw.Search):
        def propose(self, state, count):
            return None

        def rank(self, state, points):
            return np.argsort(-points[:, 0])

    options = {"search": Eastward(), "poll": "ortho_np1", "min_frame": 1e-40}
    points = drive(lambda x: float(x.any()), [0.0, 0.0], **options).history
    angles = np.arctan2(*points.x[np.array(points.step) == "poll"].T)
    assert np.histogram(angles, bins=16, range=(-np.pi, np.pi))[0].all()


@pytest.mark.parametrize("search", ["none", "quad", "auto"])
def test_h_max_never_rises(search):
    fell = 0
    for seed in range(8):
        fun, problem = random_problem(seed)
        limits = []
        drive(
            fun,
            **problem,
            search=search,
            max_evals=80,
            restarts=False,
            watch=lambda state, x, limits=limits: limits.append(state.barrier.h_max),
        )
        assert limits == sorted(limits, reverse=True)
        fell += limits[-1] < limits[0]
    assert fell


@pytest.mark.parametrize("search", ["none", "ensemble_sp1", "auto"])
def test_the_frame_shrinks_only_after_a_poll_and_the_mesh_faster(search):
    trace = []

    def watch(state, x):
        step = state.pending[x.tobytes()][1].step
        trace.append((state.iteration, step, state.mesh.frame.max(), state.mesh.reach.min()))

    result = drive(lambda x: abs(x - 0.3).sum(), [1.0, 2.0], search=search, watch=watch)
    assert result.status == "min_mesh"
    for before, after in pairwise(trace[1:]):
        if after[2] < before[2]:
            assert before[1] == "poll"
    assert trace[-1][3] > 1e5 * trace[1][3]


@pytest.mark.parametrize("search", SEARCHES)
def test_one_seed_gives_one_history(search):
    fun, problem = random_problem(1)
    first, again, other = (
        drive(fun, **problem, search=search, seed=seed, max_evals=150).history.x
        for seed in (3, 3, 4)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_pickled_optimizer_goes_on_as_the_original(search):
    fun, problem = random_problem(2)
    expected = drive(fun, **problem, search=search, max_evals=90).history.x
    optimizer = madsfw.Optimizer(**problem, search=search, max_evals=90)
    while not optimizer.done:
        x = optimizer.ask()
        if optimizer.nfev % 20 == 3:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, *fun(x))
    assert np.array_equal(optimizer.result().history.x, expected)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("seed", range(3))
def test_results_may_come_late_and_in_any_order(search, seed):
    fun, problem = random_problem(seed + 10)
    optimizer = madsfw.Optimizer(**problem, search=search, max_evals=120)
    rng, running = np.random.default_rng(seed), []
    while not optimizer.done or running:
        running += list(optimizer.ask(5 - len(running)))
        x = running.pop(rng.integers(len(running)))
        optimizer.tell(x, *fun(x))
    result = optimizer.result()
    assert result.nfev == len(np.unique(result.history.x, axis=0)) <= 120
    assert result.status in ("max_evals", "min_mesh")
    assert np.isfinite(result.fun)


def test_a_larger_budget_only_prolongs_the_run():
    fun, problem = random_problem(4)
    short, long = (drive(fun, **problem, max_evals=budget).history.x for budget in (70, 200))
    assert np.array_equal(short, long[:70])
