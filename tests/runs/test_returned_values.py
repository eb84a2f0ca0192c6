"""Whatever a function returns or raises is read as it is meant."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import madsfw
from madsfw import InputError
from madsfw.storage.journal import read_journal


class Scalar:
    def __init__(self, value):
        self._value = value

    def __float__(self):
        return float(self._value)


class Tracked(Scalar):
    """Like a tensor that tracks gradients."""

    def __array__(self, *_, **__):
        raise RuntimeError("detach it first")


def run(fun, x0=(0.5, 0.2), bounds=((-5, 5),) * 2, **keywords):
    return madsfw.minimize(fun, x0, bounds, **{"search": "none", "max_evals": 40, **keywords})


def sound(x):
    return 1 + x @ x, [-1.0, -2.0]


HIDDEN = np.ma.array([-1.0, -2.0], mask=[False, True])
MASKED = [
    (np.ma.masked, [-1, -2]),
    (np.ma.array([0.0], mask=True), [-1, -2]),
    (0.0, np.ma.masked),
    (0.0, [-1, np.ma.masked]),
    (0.0, HIDDEN),
    (0.0, [HIDDEN]),
    (0.0, {"a": -1, "b": np.ma.masked}.values()),
    (0.0, np.array([-1, None])),
]


@pytest.mark.parametrize("value", MASKED)
def test_a_masked_value_is_a_failure(value):
    result = run(lambda x: value if x[0] < 0.25 else sound(x))
    failed = result.history.x[:, 0] < 0.25
    assert failed.any()
    assert [bool(error) for error in result.history.error] == failed.tolist()
    optimizer = madsfw.Optimizer([0.0], search="none")
    optimizer.tell(optimizer.ask(), *value)
    assert optimizer.best is None


def test_masked_values_in_data_constraints_and_points():
    X, f = [[1, 1], [2, 2]], np.ma.array([5.0, 0.0], mask=[0, 1])
    for data in ((X, f, [[-1, -1]] * 2), (X, [5, 0], [[-1, -1], HIDDEN])):
        errors = run(sound, initial_data=data, max_evals=1).history.error
        assert [bool(error) for error in errors] == [False, True, False]
    hidden = NonlinearConstraint(lambda x: HIDDEN, -9, 0)
    assert run(sound, constraints=hidden, max_evals=2).status == "all_failed"
    with pytest.raises(InputError, match="x0 holds NaN"):
        run(sound, HIDDEN)


@pytest.mark.parametrize(
    "form",
    [
        lambda a, b: [np.array([a]), b],
        lambda a, b: ([], [[a]], (b,)),
        lambda a, b: {"stress": a, "sag": np.array([b])}.values(),
        lambda a, b: (value for value in (a, b)),
        lambda a, b: [Scalar(a), Tracked(b)],
        lambda a, b: [Decimal(a), np.ma.array(b)],
    ],
)
def test_values_in_other_forms_are_read(form):
    expected = run(lambda x: (x @ x, [x[0], -x[1]])).history
    for scalar in (Scalar, Tracked):
        history = run(lambda x: (scalar(x @ x), form(x[0], -x[1]))).history  # noqa: B023
        np.testing.assert_array_equal(history.f, expected.f)
        np.testing.assert_array_equal(history.c, expected.c)


def test_an_integer_beyond_the_floats_is_infinite():
    for value in (10**400, (1.0, [10**400])):
        assert run(lambda x: value, max_evals=1).history.error[0]  # noqa: B023


@pytest.mark.parametrize("c", [{1.0, 2.0}, {"a": 1.0}, [1j], (1 / 0 for _ in "a")])
def test_constraints_without_order_or_value_are_refused(c):
    with pytest.raises(InputError, match="The constraints"):
        run(lambda x: (1.0, c))


@pytest.mark.parametrize(
    ("fun", "read_as"),
    [
        (lambda x: [x @ x, x[0]], "(f, c):"),
        (lambda x: [x @ x, x[0], 0], "(f, c, ceq):"),
        (lambda x: (x @ x, x[0]), None),
        (lambda x: [x @ x, [x[0]]], None),
        (lambda x: [x @ x], None),
    ],
)
def test_a_list_of_bare_numbers_gets_one_warning(caplog, fun, read_as):
    np.testing.assert_array_equal(run(fun).history.x, run(lambda x: tuple(fun(x))).history.x)
    assert [read_as in message for message in caplog.messages] == ([True] if read_as else [])


@pytest.mark.parametrize("status", ["diverged", 1])
def test_an_exit_with_a_complaint_is_a_failure(tmp_path, status):
    def fun(x):
        return sys.exit(status) if x[0] < 0.25 else sound(x)

    limit = {"type": "ineq", "fun": lambda x: fun(x)[0]}
    with ThreadPoolExecutor(2) as executor:
        results = [run(fun), run(fun, executor=executor), run(sound, constraints=limit)]
    for result in [*results, run(fun, run_dir=tmp_path), run(fun, run_dir=tmp_path)]:
        assert result.nfev == 40
        causes = {error.partition("\n")[0] for error in result.history.error if error}
        assert causes == {f"SystemExit: {status}"}


@pytest.mark.parametrize("status", [0, None])
def test_an_exit_with_status_zero_ends_the_run(tmp_path, status):
    with pytest.raises(SystemExit):
        run(lambda x: sys.exit(status) if x[0] < 0.25 else sound(x), run_dir=tmp_path)
    records = read_journal(tmp_path).records
    assert records
    assert not any(record.outcome.failure for record in records)


@pytest.mark.parametrize(
    ("fun", "cause"),
    [
        (lambda x: suum(x), "NameError: name 'suum'"),  # noqa: F821
        (lambda x: np.sqr(x), "no attribute 'sqr'"),
        (lambda x: x.summ(), "no attribute 'summ'"),
        (lambda x: x[2], "IndexError"),
        (lambda x, shift: x, "required positional argument"),
        (lambda x: x[0](1), "not callable"),
        (lambda x: __import__("numpyy"), "ModuleNotFoundError"),
    ],
)
def test_a_typo_ends_the_run_early(fun, cause):
    result = run(fun, max_evals=500)
    assert (result.status, result.success, result.nfev) == ("all_failed", False, 10)
    assert cause in result.message


@pytest.mark.parametrize("fault", ["None.mass", "None[0]", "[][0]", "math.sqrt(-1)", "1 + None"])
@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_an_error_that_a_point_may_cause_does_not(fault):
    calls = []

    def fun(x):
        calls.append(x)
        return eval(fault, {"math": math}) if len(calls) < 30 else sound(x)

    assert run(fun).success


def test_a_typo_in_a_rare_branch_is_a_failure_like_any_other():
    result = run(lambda x: suum(x) if x[0] < 0.6 else sound(x), max_evals=99)  # noqa: F821
    assert (result.nfev, result.success) == (99, True)
    assert sum(map(bool, result.history.error)) > 10


@pytest.mark.parametrize("earlier", [0, 15])
def test_a_run_goes_on_whole_once_its_typo_is_mended(tmp_path, earlier):
    if earlier:
        run(sound, run_dir=tmp_path, max_evals=earlier)
    broken = run(lambda x: suum(x), run_dir=tmp_path)  # noqa: F821
    assert (broken.status, broken.success, broken.nfev) == ("all_failed", False, earlier + 10)
    assert "suum" in broken.message
    np.testing.assert_array_equal(run(sound, run_dir=tmp_path).history.f, run(sound).history.f)
