"""Known constraints as a user meets them: starts, errors, results, files and workers."""

import pickle
import sys

import numpy as np
import pytest
from driving import drive
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madsfw
from madsfw import Choice, InputError, Optimizer, minimize

BOX, START = [(0, 1)] * 3, [0.1, 0.2, 0.7]
TOTAL = LinearConstraint([1, 1, 1], 1, 1, keep_feasible=True)


def square(x):
    return x @ x


BALL = NonlinearConstraint(square, -np.inf, 0.6, keep_feasible=True)


def fun(x):
    return float(np.sum((x - [1.0, 0.2, 0.0]) ** 2))


def linear(A, lb=-np.inf, ub=np.inf):
    return LinearConstraint(A, lb, ub, keep_feasible=True)


def test_an_allowed_start_is_kept_to_the_bit_and_another_is_moved_with_a_notice(caplog):
    assert Optimizer(START, BOX, constraints=[TOTAL, BALL]).ask().tolist() == START
    assert not caplog.text
    assert Optimizer([1, 0.6, 0], BOX, constraints=TOTAL).ask() == pytest.approx([0.7, 0.3, 0])
    assert "is moved to [0.7, 0.3, 0.0]" in caplog.text
    moved = Optimizer([3, 4], constraints=NonlinearConstraint(square, 0, 1, keep_feasible=True))
    assert moved.ask() == pytest.approx([0.6, 0.8], abs=1e-5)


def test_equalities_that_leave_one_point_cost_one_call():
    result = minimize(fun, None, BOX, constraints=[TOTAL, linear([[1, -1, 0], [0, 0, 1]], 0, 0)])
    assert (result.x.tolist(), result.nfev, result.success) == ([0.5, 0.5, 0], 1, True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"constraints": linear([1, 1, 1], lb=3.001)}, "No point within the bounds"),
        ({"constraints": [TOTAL, linear([2, 2, 2], 1, 1)]}, "No point within the bounds"),
        ({"constraints": linear([2, 2, 2], 3, 3), "integrality": [1] * 3}, "No point within"),
        ({"constraints": NonlinearConstraint(square, 4, 5, keep_feasible=True)}, "No point was"),
        ({"constraints": NonlinearConstraint(lambda x: x[7], 0, 1, keep_feasible=True)}, "IndexE"),
        ({"constraints": linear([1, 1], ub=1)}, "2 columns for 3 variables"),
        ({"constraints": linear([1, np.nan, 1], ub=1)}, "NaN or infinity"),
        ({"constraints": NonlinearConstraint(abs, [0] * 3, 1, keep_feasible=[1, 0])}, "2 keep_f"),
    ],
)
def test_an_empty_set_or_a_mistake_is_refused_before_any_call(keywords, message):
    calls = []
    with pytest.raises(InputError, match=message):
        minimize(calls.append, [0, 0, 0], BOX, **keywords)
    assert not calls


def test_a_matrix_cannot_use_a_choice():
    variables = {"a": (0, 1), "wood": Choice(["oak", "ash"])}
    with pytest.raises(InputError, match="choice wood must be 0"):
        Optimizer(variables=variables, constraints=linear([1, 1], ub=1))


def test_a_nonlinear_equality_stays_an_ordinary_constraint():
    sphere = NonlinearConstraint(square, 1, 1, keep_feasible=True)
    with pytest.warns(UserWarning, match="nonlinear equality"):
        result = minimize(fun, START, BOX, constraints=sphere, max_evals=60)
    assert result.history.x[0].tolist() == START
    assert result.success


def test_an_optimizer_takes_only_known_constraints():
    with pytest.raises(InputError, match="only constraints with keep_feasible"):
        Optimizer(START, BOX, constraints=LinearConstraint([1, 1, 1], ub=1))


def test_all_constraints_keep_their_places_in_the_result():
    constraints = [
        LinearConstraint([[1, 0, 0], [0, 1, 0]], ub=[0.5, 0.25], keep_feasible=[True, False]),
        TOTAL,
        {"type": "ineq", "fun": lambda x: [x[2] - 0.3, 1]},
    ]
    result = minimize(
        lambda x: (fun(x), [-2]), START, BOX, constraints=constraints, unrelaxable=[1], max_evals=40
    )
    X, history = result.history.x, result.history
    expected = [-2 + 0 * X[:, 0], X[:, 0] - 0.5, X[:, 1] - 0.25, 0.3 - X[:, 2], -1 + 0 * X[:, 0]]
    assert history.c == pytest.approx(np.transpose(expected))
    assert history.ceq.shape == (40, 1)
    assert history.c[:, 1].max() <= 0 < history.c[:, 2].max()
    assert result.x == pytest.approx([0.5, 0.2, 0.3], abs=1e-6)


def test_rounding_in_a_large_total_is_no_violation():
    totals = linear([[1.1, 1.3, 1.7], [0.7, -1.9, 0.3]], [1e13, 0], [1e13, 0])
    box = [(0, 1e13)] * 3
    result = minimize(lambda x: fun(x / 1e13), None, box, constraints=totals, max_evals=15)
    assert np.abs(result.history.ceq).max() > 1e-6
    assert not result.history.maxcv.any()


def test_ask_and_tell_a_pickle_workers_scipy_and_a_resume_give_one_history(tmp_path):
    keywords = {"constraints": [TOTAL, BALL], "max_evals": 30, "batch_size": 2}
    expected = minimize(fun, START, BOX, **keywords).history.x

    optimizer = Optimizer(START, BOX, **keywords)
    while not optimizer.done:
        points = optimizer.ask(2)
        if optimizer.nfev == 12:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        for x in points:
            optimizer.tell(x, fun(x))

    def interrupt(x):
        if len(seen := interrupt.__dict__.setdefault("seen", [])) == 13:
            raise KeyboardInterrupt
        seen.append(x)

    assert minimize(fun, START, BOX, run_dir=tmp_path, callback=interrupt, **keywords).nfev < 30
    known = keywords.pop("constraints")
    results = [
        optimizer.result(),
        minimize(fun, START, BOX, constraints=known, run_dir=tmp_path, **keywords),
        minimize(fun, START, BOX, constraints=known, workers=2, **keywords),
        optimize.minimize(
            fun, START, bounds=BOX, constraints=known, method=madsfw.scipy_method, options=keywords
        ),
    ]
    for result in results:
        assert np.array_equal(result.history.x, expected)


def test_a_journal_whose_points_violate_them_goes_on_within_them(tmp_path):
    ordinary = LinearConstraint([1, 1, 1], 1, 1)
    before = minimize(fun, START, BOX, constraints=ordinary, max_evals=8, run_dir=tmp_path)
    after = minimize(fun, START, BOX, constraints=TOTAL, max_evals=40, run_dir=tmp_path)
    assert np.abs(before.history.ceq).max() > 0.01
    assert len(after.history) == 40
    assert np.abs(after.history.ceq[8:]).max() < 1e-14
    assert after.x == pytest.approx([0.9, 0.1, 0], abs=1e-6)


@pytest.mark.parametrize("with_values", [False, True])
def test_earlier_data_is_the_answer_only_where_it_is_allowed(with_values):
    X = np.array([[1, 0.2, 0], [0.9, 0.1, 0], [0.7, 0.2, 0.1], [0.3, 0.3, 0.4]])
    data = (X, [fun(x) for x in X], np.sum(X**2, axis=1) - 0.6, X.sum(axis=1) - 1)
    data = data if with_values else data[:2]
    result = minimize(fun, START, BOX, constraints=[TOTAL, BALL], initial_data=data, max_evals=1)
    assert result.x.tolist() == [0.7, 0.2, 0.1]
    assert (result.history.maxcv > 0).tolist() == [True, True, False, False, False]


def test_a_told_point_that_violates_them_is_never_the_answer():
    optimizer = Optimizer(START, BOX, constraints=TOTAL)
    optimizer.tell([1, 0.2, 0], -1.0)
    assert optimizer.best is None
    assert drive(fun, START, BOX, constraints=TOTAL).x == pytest.approx([0.9, 0.1, 0], abs=1e-7)


def test_a_program_sees_only_values_that_keep_them_after_its_format(tmp_path):
    deck = tmp_path / "deck.py"
    deck.write_text("a, b, c = {{a:.3f}}, {{b:.3f}}, {{c:.3f}}\nprint((a - 1) ** 2 + b + c)\n")
    result = minimize(
        madsfw.Executable([sys.executable, "-SE", "deck.py"], templates=[deck]),
        variables=dict.fromkeys("abc", (0, 1)),
        constraints=[TOTAL, linear([1, -1, 0], ub=0.33377)],
        max_evals=12,
    )
    assert result.history.error == (None,) * 12
    for p in result.history.x:
        assert sum(p.values()) == pytest.approx(1, abs=1e-14)
        assert p["a"] - p["b"] <= 0.33377
        assert all(value == round(value, 3) for value in p.values())
    assert result.x["a"] > 0.66
