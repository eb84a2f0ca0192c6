"""Several objectives: the front, DMulti-MADS, and the search."""

import math
import pickle

import moocore
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from madsfw import Choice, InputError, Integer, Optimizer, minimize
from madsfw.mads import front as front_module
from madsfw.mads.front import gaps
from madsfw.search.front import steps
from madsfw.search.front.improvement import HypervolumeImprovement

BOX = [(-2, 2)] * 2


def run(fun, x0=None, bounds=None, batch=1, **options):
    optimizer = Optimizer(x0, bounds, batch_size=batch, **{"objectives": 2} | options)
    while not optimizer.done:
        for x in optimizer.ask(batch):
            optimizer.tell(x, *fun(x))
    return optimizer.result()


def two_bowls(x):
    """The front is √f₁ + √f₂ = 1, on the segment from the origin to (1, 0)."""
    return ([x @ x, (x[0] - 1) ** 2 + x[1] ** 2],)


def share_of_bowls(F):
    return moocore.hypervolume(F, ref=1.0) / (5 / 6)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(2, 4), rng.integers(2, 5)
    centres, normal = rng.uniform(-1, 1, (k, n)), rng.normal(size=n)

    def fun(x):
        # Rounding makes ties, and a corner of the box fails.
        F = np.square(x - centres).sum(axis=1).round(1 if seed % 2 else 12)
        return (math.nan,) if x.sum() > 1.5 else (F, [normal @ x - 0.2])

    options = {"objectives": k, "integrality": np.arange(n) < seed % 3 - 1, "max_evals": 45}
    return fun, [(-2, 2)] * n, options | {"seed": seed, "batch": 1 + 2 * (seed % 4 == 3)}


@pytest.mark.parametrize("seed", range(8))
def test_the_front_is_all_the_feasible_undominated_evaluations(seed):
    fun, bounds, options = random_problem(seed)
    search = ["auto", "none", "lhs", "auto"][seed % 4]
    result = run(fun, None, bounds, search=search, **options)
    history, front = result.history, result.front
    feasible = [i for i in range(len(history)) if not history.error[i] and history.c[i, 0] <= 0]
    F = history.f
    expected = [
        i
        for i in feasible
        if not any((F[j] <= F[i]).all() and (F[j] < F[i]).any() for j in feasible)
    ]
    assert sorted(front.rows) == expected
    assert len(expected) > 1
    for name in ("x", "f", "c"):
        assert np.array_equal(getattr(front, name), getattr(history, name)[front.rows])
    assert result.fun.tolist() in front.f.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_the_front_does_not_depend_on_units_or_signs(seed):
    fun, bounds, options = random_problem(seed)
    rng = np.random.default_rng(seed)
    # Powers of 2 change no rounding, so the runs are the same to the bit.
    factors = 2.0 ** rng.integers(-40, 40, options["objectives"]) * rng.choice(
        [-1, 1], options["objectives"]
    )

    def converted(x):
        F, *c = fun(x)
        return F * factors, *c

    plain = run(fun, None, bounds, **options)
    other = run(converted, None, bounds, maximize=list(factors < 0), **options)
    assert np.array_equal(other.front.x, plain.front.x)
    assert np.array_equal(other.front.f, plain.front.f * factors)
    assert np.array_equal(other.x, plain.x)


@pytest.mark.parametrize(
    ("search", "share"),
    [
        ("auto", 0.98),
        ({"name": "front", "samples": False}, 0.98),
        ({"name": "front", "steps": False}, 0.9),
        ("none", 0.8),
    ],
)
def test_a_convex_front_is_filled(search, share):
    result = run(two_bowls, [-1.5, 1], BOX, search=search, max_evals=80)
    assert share_of_bowls(result.front.f) > share
    assert result.fun == pytest.approx([0.25, 0.25], abs=0.15)


def test_a_concave_front_on_a_constraint_is_filled_to_its_ends():
    result = run(lambda x: (x * [1e6, 1e-6], [1 - x @ x]), [1.5, 1.5], [(0, 2)] * 2, max_evals=80)
    X = result.front.x
    assert moocore.hypervolume(X, ref=1.0) > 0.9 * (1 - np.pi / 4)
    assert X.min(axis=0).max() < 0.01


def test_equalities_and_known_constraints():
    line = LinearConstraint([0, 1], lb=0.5, keep_feasible=True)
    known = run(two_bowls, [-1, 1], BOX, constraints=line, max_evals=60)
    assert known.history.x[:, 1].min() >= 0.5
    assert share_of_bowls(known.front.f - 0.25) > 0.95
    curve = run(lambda x: (*two_bowls(x), [], [x[1] - x[0] ** 3]), [-1, 1], BOX, max_evals=100)
    assert len(curve.front) > 15
    assert np.abs(curve.front.ceq).max() <= 1e-6


def test_each_label_gives_its_part_of_the_front():
    parts = {"light": (0, 0.6, -1), "strong": (0.6, 0, 1), "poor": (1, 1, 0)}

    def fun(p):
        first, second, best = parts[p["kind"]]
        loss = (p["y"] - best) ** 2 + (p["n"] - 2) ** 2
        return ([first + p["x"] ** 2 + loss, second + (p["x"] - 1) ** 2 + loss],)

    variables = {"kind": Choice(list(parts)), "n": Integer(0, 5), "x": (-2, 2), "y": (-2, 2)}
    result = run(fun, {"kind": "poor", "n": 0, "x": 0, "y": 0}, variables=variables, max_evals=150)
    assert {p["kind"] for p in result.front.x} == {"light", "strong"}
    assert result.front.f.min(axis=0).max() < 0.02


def test_without_a_budget_the_run_ends_when_the_front_has_settled():
    result = run(two_bowls, [-1.5, 1], BOX)
    assert (result.status, result.converged, result.success) == ("front_settled", True, True)
    assert share_of_bowls(result.front.f) > 0.99


def test_objectives_that_agree_converge_to_one_point():
    result = run(lambda x: ([x @ x, 2 * x @ x],), [1.0, 1.5], BOX, min_frame=1e-3)
    assert result.converged
    assert result.fun[0] < 1e-6


def test_a_discrete_space_is_exhausted():
    result = run(two_bowls, [2, 2], BOX, integrality=True, max_evals=100)
    assert result.front.x.tolist() == [[0, 0], [1, 0]]
    assert result.nfev <= 25


def test_with_no_feasible_point_the_front_is_empty():
    result = run(lambda x: (*two_bowls(x), [1 + x @ x]), [1, 1], BOX, max_evals=40)
    assert (result.front.x.shape, result.front.f.shape) == ((0, 2), (0, 2))
    assert not result.success
    assert result.maxcv < 1.01


def test_the_centre_has_a_large_frame_and_the_threshold_never_rises():
    optimizer = Optimizer([1.5, 1.5], BOX, objectives=2, search="none", max_evals=300)
    state, thresholds = optimizer.state, []
    while not optimizer.done:
        x = optimizer.ask()
        barrier = state.barrier
        if barrier.feasible is not None and barrier.progress == 0:
            others = [
                frame
                for row, frame in barrier._frames.items()
                if not state.history.h[row]
                and state.history.origins[row].iteration < state.iteration
            ]
            assert state.mesh.relative_frame >= 0.099 * max(others)
        thresholds.append(barrier.h_max)
        optimizer.tell(x, *two_bowls(x), [0.3 - x[1]])
    assert thresholds == sorted(thresholds, reverse=True)
    assert thresholds[-1] < 0.1


def test_gaps_count_an_end_twice():
    front = np.array([[0.0, 10], [1, 9], [2, 8], [10, 0]])
    assert gaps(front) == pytest.approx([0.2, 0.2, 0.9, 1.6])


def test_the_gain_within_the_front_is_the_hypervolume_added():
    optimizer = Optimizer(None, BOX, objectives=2)
    for i, F in enumerate([[0, 4], [2, 0], [1, 3]]):
        optimizer.tell([i, 0], F)
    gain = HypervolumeImprovement(optimizer.state.history)
    assert gain.of(np.array([1.5, 1])) == pytest.approx(0.25 * 0.5)
    assert gain.of(np.array([1.5, 3])) == 0


def test_a_pickle_and_a_target():
    optimizer = Optimizer([-1.5, 1], BOX, maximize=[False, True], target=[0.3, -0.3])
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, np.multiply(two_bowls(x)[0], [1, -1]))
    assert optimizer.status == "target"
    assert optimizer.best.fun.tolist() == optimizer.result().fun.tolist()
    assert np.array_equal(
        pickle.loads(pickle.dumps(optimizer)).result().front.f, optimizer.result().front.f
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": 5}, "up to 4"),
        ({"objectives": 2, "maximize": [True]}, "1 flags for 2"),
        ({"objectives": 2, "search": "ensemble_sp3"}, "'ensemble_sp3' is for one objective"),
        ({"objectives": 2, "noisy": True}, "one objective only"),
        ({"objectives": 2, "residuals": True}, "residuals or objectives"),
        ({"objectives": 2, "target": 1}, "for each objective"),
        ({"search": "front"}, "for several objectives"),
    ],
)
def test_what_does_not_go_together_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Optimizer([0, 0], BOX, **options)


def test_a_wrong_count_of_objectives_records_nothing():
    optimizer = Optimizer([0, 0], BOX, objectives=2)
    with pytest.raises(InputError, match="F holds 2 numbers, and not 3"):
        optimizer.tell(optimizer.ask(), [1, 2, 3])
    assert optimizer.nfev == 0


def test_objectives_may_be_named_and_one_huge_value_fails_them_all():
    optimizer = Optimizer([0, 0], BOX, objectives=["mass", "cost"])
    optimizer.tell(optimizer.ask(), 1e20)
    assert optimizer.result().history.error[0]


def test_earlier_data_cannot_show_that_the_front_has_settled():
    X = np.random.default_rng(0).uniform(-2, 2, (200, 2))
    F = np.array([two_bowls(x)[0] for x in X])
    order = np.argsort(F.sum(axis=1))
    data = {"initial_data": (X[order], F[order]), "max_evals": 1}
    assert not minimize(lambda x: two_bowls(x)[0], None, BOX, objectives=2, **data).converged


@pytest.mark.parametrize("seed", range(4))
def test_each_label_is_tried_early(seed):
    def fun(p):
        return (np.add(two_bowls(np.array([p["x"], p["y"]]))[0], p["extra"]),)

    variables = {"extra": Choice([0.4, 0.3, 0.0, 0.2, 0.1]), "x": (-2, 2), "y": (-2, 2)}
    result = run(fun, variables=variables, max_evals=40, seed=seed)
    assert len({p["extra"] for p in result.history.x[:12]}) == 5
    assert np.median([p["extra"] for p in result.front.x]) <= 0.1
    assert 0 in [p["extra"] for p in result.front.x]


@pytest.mark.parametrize(("penalty", "noticed"), [(1e12, True), (1e6, True), (math.nan, False)])
def test_a_penalty_in_one_objective_gets_a_notice(penalty, noticed, caplog):
    def fun(x):
        return [x @ x, penalty] if x[0] < 0.2 and x[1] > 0 else two_bowls(x)[0]

    result = minimize(fun, None, BOX, objectives=2, max_evals=60)
    assert ("objective 2" in result.message) == ("return NaN" in caplog.text) == noticed


def test_a_front_of_earlier_data_is_sorted_out_once(monkeypatch):
    sizes, undominated = [], front_module.undominated
    monkeypatch.setattr(
        front_module, "undominated", lambda F: sizes.append(len(F)) or undominated(F)
    )
    X = np.column_stack([np.linspace(0, 1, 500), np.zeros(500)])
    data = {"initial_data": (X, [two_bowls(x)[0] for x in X]), "max_evals": 3, "progress": True}
    assert len(minimize(lambda x: two_bowls(x)[0], None, BOX, objectives=2, **data).front) >= 500
    assert sum(sizes) < 5 * 500


def test_the_first_points_of_many_variables_need_no_model(monkeypatch):
    monkeypatch.delattr(steps, "LocalModel")
    result = run(lambda x: ([x @ x, x.sum()],), np.ones(300), [(-3, 3)] * 300, max_evals=100)
    assert result.nfev == 100


@pytest.mark.parametrize("search", ["auto", "none"])
def test_a_discrete_space_converges_only_once_it_is_exhausted(search):
    F = np.random.default_rng(0).random((6, 6, 2))
    options = {"integrality": True, "max_evals": 100, "search": search}
    result = run(lambda x: (F[int(x[0]), int(x[1])],), [0, 0], [(0, 5)] * 2, **options)
    assert (result.nfev, result.converged) == (36, True)
    assert len(result.front) == len(moocore.filter_dominated(F.reshape(36, 2)))


def test_a_guard_does_not_claim_convergence():
    few = NonlinearConstraint(lambda x: x @ x, -np.inf, 2, keep_feasible=True)
    options = {"integrality": True, "max_evals": 100, "constraints": few}
    result = run(two_bowls, [0, 0], [(-500, 500)] * 2, **options)
    assert (result.nfev, result.status, result.converged) == (9, "exhausted", False)


def test_auto_takes_its_options_with_several_objectives():
    plain, without = (
        run(two_bowls, [-1.5, 1], BOX, search={"name": "auto", "bonus": bonus}, max_evals=60)
        for bonus in ("sigma", "none")
    )
    assert share_of_bowls(without.front.f) > 0.95
    assert not np.array_equal(plain.history.x, without.history.x)


def test_the_steps_move_many_integers():
    best = np.arange(12) % 3

    def fun(x):
        return ([np.sum((x - best) ** 2), np.sum((x - best - np.eye(12)[0]) ** 2)],)

    options = {"integrality": True, "search": {"name": "front", "samples": False}}
    result = run(fun, np.full(12, 3), [(-1, 4)] * 12, max_evals=90, **options)
    assert result.front.f.tolist() == [[0, 1], [1, 0]]
