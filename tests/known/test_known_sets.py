"""No call violates a known constraint, and solutions on the boundary are reached."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madsfw
from madsfw import Choice, Integer, Real
from madsfw.poll.conforming import cone_generators

SHARES = [(0, 1)] * 8
ORDER = (np.eye(6) - np.eye(6, k=1))[:5]


def linear(A, lb=-np.inf, ub=np.inf):
    return LinearConstraint(A, lb, ub, keep_feasible=True)


def nonlinear(fun, lb=-np.inf, ub=np.inf):
    return NonlinearConstraint(fun, lb, ub, keep_feasible=True)


def distance_to(target):
    return lambda x: float(np.sum((x - np.array(target)) ** 2))


def calls_of(fun, *arguments, **keywords):
    """The result, and every point that the function got."""
    calls = []
    result = madsfw.minimize(lambda x: calls.append(x) or fun(x), *arguments, **keywords)
    assert len(calls) == result.nfev
    return result, calls if "variables" in keywords else np.array(calls)


@pytest.mark.parametrize(
    ("target", "solution"),
    [
        (np.arange(1, 9) / 36, np.arange(1, 9) / 36),
        ([0.5, 0.4, 0.4, 0, -0.1, -0.2, 0, -0.3], [0.4, 0.3, 0.3, 0, 0, 0, 0, 0]),
        (3 * np.eye(8)[0], np.eye(8)[0]),
    ],
    ids=["inside", "face", "corner"],
)
@pytest.mark.parametrize("halves", [False, True], ids=["equality", "two inequalities"])
def test_a_mixture_is_solved_with_no_violating_call(target, solution, halves):
    ones, fun = np.ones(8), distance_to(target)
    total = [linear(ones, ub=1), linear(2 * ones, lb=2)] if halves else linear(ones, 1, 1)
    goal = fun(np.array(solution)) + 1e-10
    result, X = calls_of(fun, ones / 8, SHARES, constraints=total, max_evals=90, target=goal)
    assert result.status == "target"
    assert X.min() >= 0
    assert np.abs(X.sum(axis=1) - 1).max() < 2e-14


def test_a_descent_crosses_from_corner_to_corner():
    first, last = np.eye(8)[[0, -1]]
    total = linear(np.ones(8), 1, 1)
    result = madsfw.minimize(distance_to(2 * first), last, SHARES, constraints=total, max_evals=20)
    assert result.x == pytest.approx(first, abs=1e-12)


@pytest.mark.parametrize("x0", [np.linspace(1, 9, 6), np.zeros(6)], ids=["inside", "all tied"])
def test_an_ordering_converges_to_its_ties(x0):
    fun, order = distance_to([3, 1, 2, 6, 8, 5]), linear(sparse.csr_array(ORDER), ub=0)
    result, X = calls_of(fun, x0, constraints=order)
    assert result.status == "min_mesh"
    assert result.x == pytest.approx([2, 2, 2, 6, 6.5, 6.5], abs=1e-6)
    assert np.diff(X).min() >= 0


def test_a_kink_is_followed_along_a_face():
    def fun(x):
        return float(np.abs(x - [3, 1, 2, 6, 8, 5]).sum())

    keywords = {"constraints": linear(ORDER, ub=0), "max_evals": 250, "target": 5 + 1e-7}
    result, X = calls_of(fun, np.linspace(1, 9, 6), [(0, 10)] * 6, **keywords)
    assert result.status == "target"
    assert np.diff(X).min() >= 0


def random_polytope(seed):
    """In units of any size, with equalities of which one is redundant, around an inner point."""
    rng = np.random.default_rng(seed)
    n = 3 + seed % 4
    unit, inner = 10.0 ** rng.integers(-4, 5, n), rng.uniform(-1, 1, n)
    A, E = rng.normal(size=(3 * n, n)), rng.normal(size=(seed % 3, n))
    b, E = A @ inner + rng.uniform(0.01, 1, 3 * n), np.vstack([E, E.sum(axis=0)])
    return unit, inner, A, b, E, 2 * rng.normal(size=n)


@pytest.mark.parametrize("seed", range(12))
def test_random_linear_constraints_hold_and_the_minimum_is_reached(seed):
    unit, inner, A, b, E, target = random_polytope(seed)
    e, box, fun = E @ inner, np.array([(-3, 3)] * len(unit)), distance_to(target)
    plain = [LinearConstraint(A, ub=b)]
    plain += [LinearConstraint(E[:-1], e[:-1], e[:-1])] if len(E) > 1 else []
    best = optimize.minimize(fun, inner, bounds=box, constraints=plain, method="SLSQP", tol=1e-13)
    A, E, box = A / unit, E / unit, box * unit[:, None]
    result, X = calls_of(
        lambda x: fun(x / unit),
        None if seed % 2 else box[:, 1],
        box,
        constraints=[linear(A, ub=b), linear(E, e, e)],
        max_evals=15 * (len(unit) + 1),
        target=best.fun + 1e-8,
        seed=seed,
    )
    assert result.status == "target"
    assert all((A @ x <= b).all() for x in X)
    assert np.abs(X @ E.T - e).max() < 1e-12
    assert ((box[:, 0] <= X) & (box[:, 1] >= X)).all()


class Wild(madsfw.Search):
    def propose(self, state, count):
        return state.x + 10 * state.rng.standard_normal((2, state.space.n))


SEARCHES = ["auto", "quad", "cutting_planes", "ensemble_sp3", "kriging_sp1", "lhs", "none", Wild()]


@pytest.mark.parametrize(("seed", "search"), list(enumerate(SEARCHES)))
def test_every_search_keeps_every_kind_in_batches_and_after_failures(seed, search):
    _, inner, A, b, E, target = random_polytope(seed)
    n, e, seen = len(inner), E[:1] @ inner, []

    def fun(x):
        return np.nan if np.sin(50 * x[0]) > 0.7 else np.abs(x - target).sum(), [x[1] - inner[1]]

    result, X = calls_of(
        fun,
        None,
        [(-3, 3)] * n,
        constraints=[
            linear(A, ub=b),
            linear(E[:1], e, e),
            nonlinear(distance_to(inner), ub=0.25),
        ],
        surrogate=(lambda x: seen.append(x) or fun(x)) if search == "none" else None,
        search=search,
        batch_size=1 + seed % 3,
        max_evals=40,
    )
    assert result.nfev == 40
    assert len(np.unique(X, axis=0)) == 40
    for x in (*X, *seen):
        assert (A @ x <= b).all()
        assert distance_to(inner)(x) <= 0.25
        assert E[:1] @ x == pytest.approx(e, abs=1e-12)


def test_the_poll_alone_leaves_a_degenerate_vertex_along_its_one_descending_edge():
    pyramid = np.array([[1, 0, -1], [-1, 0, -1], [0, 1, -1], [0, -1, -1]]) * [30, 30, 1]
    result, X = calls_of(
        lambda x: -30 * (x[0] + x[1]) + 1.99 * x[2],
        [0, 0, 0],
        [(-1, 1)] * 3,
        constraints=linear(pyramid, ub=0),
        search="none",
        poll="coordinate",
        max_evals=150,
    )
    assert result.x == pytest.approx([1 / 30, 1 / 30, 1], abs=1e-9)
    assert all((pyramid @ x <= 0).all() for x in X)


@pytest.mark.parametrize("seed", range(10))
def test_the_generators_give_the_whole_cone_and_no_more(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 4
    normals = rng.integers(-2, 3, (1 + seed, n)).astype(float)
    normals[:, 0] = np.abs(normals[:, 0]) + 1
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    generators = cone_generators(normals)
    assert (generators @ normals.T).max() < 1e-9
    for d in rng.normal(size=(20, n)):
        inside = d - normals.T @ optimize.nnls(normals.T, d)[0]
        assert optimize.nnls(generators.T, inside)[1] < 1e-8


@pytest.mark.parametrize(
    ("constraint", "solution"),
    [
        (nonlinear(lambda x: x @ x, ub=1), [0.8, 0.6, 0]),
        (nonlinear(lambda x: np.abs(x).sum(), ub=1), [0.7, 0.3, 0]),
        (nonlinear(lambda x: x @ x, lb=6.25), [2, 1.5, 0]),
        (nonlinear(lambda x: np.sqrt(1.44 - x @ x), lb=0.44**0.5), [0.8, 0.6, 0]),
    ],
    ids=["ball", "kinked", "outside a ball", "NaN beyond"],
)
def test_a_curved_boundary_is_reached_quickly(constraint, solution):
    fun = distance_to([1.6, 1.2, 0])
    goal = fun(np.array(solution)) + 1e-8
    result, X = calls_of(
        fun, [0, 0, 0.5], [(-3, 3)] * 3, constraints=constraint, max_evals=50, target=goal
    )
    assert result.status == "target"
    assert all(constraint.lb <= constraint.fun(x) <= constraint.ub for x in X)


def test_a_function_that_raises_forbids_the_point_and_never_sees_one_beyond_the_bounds():
    def rule(x):
        seen.append(x)
        if x[0] + x[1] > 1:
            raise ValueError("too large")
        return 0.0

    seen, box = [], [(0, 2)] * 2
    result, X = calls_of(
        distance_to([1, 1]), [2, 2], box, constraints=nonlinear(rule, ub=0), max_evals=30
    )
    assert X.sum(axis=1).max() <= 1
    assert result.fun < 0.51
    assert 0 <= np.min(seen) <= np.max(seen) <= 2


@pytest.mark.parametrize(("weights", "total"), [([1, 1, 1, 1], 14), ([3, 5, 7, 4], 61)])
def test_integers_keep_a_fixed_total(weights, total):
    fun = distance_to([9.2, 1, 6.6, 3])
    grid = np.array(list(itertools.product(range(11), repeat=4)))
    best = min(map(fun, grid[grid @ weights == total]))
    keywords = {"constraints": linear(weights, total, total), "max_evals": 60, "target": best}
    result, X = calls_of(fun, None, [(0, 10)] * 4, integrality=[1] * 4, **keywords)
    assert result.fun == best
    assert (X @ weights == total).all()
    assert (np.rint(X) == X).all()


def test_a_latin_hypercube_spreads_over_a_millionth_of_the_box():
    """Ten ordered values are the order statistics of uniform ones, whose means are i / 11."""
    order = linear((np.eye(10) - np.eye(10, k=1))[:9], ub=0)
    X = madsfw.Optimizer(None, [(0, 1)] * 10, constraints=order, initial_samples=60).ask(60)
    means = np.arange(1, 11) / 11
    assert np.diff(X).min() > 0
    assert X.mean(axis=0) == pytest.approx(means, abs=0.1)
    assert X.std(axis=0) == pytest.approx(np.sqrt(means * (1 - means) / 12), rel=0.4)


def test_linear_constraints_on_logarithmic_and_stepped_variables():
    variables = {name: Real(1e-6, 1e3, log=True) for name in "abc"}
    variables |= {"d": Real(0.05, 1, step=0.25), "m": Choice(["x", "y"])}
    result, points = calls_of(
        lambda p: 1 / p["a"] + 1 / p["b"] + 1 / p["c"],
        variables=variables,
        constraints=[linear([1, 4, 9, 1, 0], 1.05, 1.05), linear([1, -1, 0, 0, 0], ub=1 / 12)],
        max_evals=150,
        target=36 + 1e-5,
    )
    assert result.status == "target"
    for p in points:
        assert p["a"] + 4 * p["b"] + 9 * p["c"] + p["d"] == pytest.approx(1.05, abs=1e-12)
        assert p["a"] - p["b"] <= 1 / 12
        assert p["d"] in (0.05, 0.3, 0.55, 0.8)


def test_a_function_gets_names_labels_and_whole_numbers():
    def mass(p):
        kinds.add(type(p["ribs"]))
        return p["r"] ** 2 * p["ribs"] * {"oak": 1, "steel": 4}[p["material"]]

    kinds = set()
    result, points = calls_of(
        lambda p: -p["r"] * p["ribs"],
        {"r": 0.5, "material": "steel", "ribs": 1},
        variables={"r": (0, 5), "material": Choice(["steel", "oak"]), "ribs": Integer(1, 4)},
        constraints=nonlinear(mass, ub=4),
        max_evals=80,
        target=-4 + 1e-8,
    )
    assert result.x == {"r": pytest.approx(1), "material": "oak", "ribs": 4}
    assert max(map(mass, points)) <= 4
    assert kinds == {int}
