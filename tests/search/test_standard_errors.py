"""``result.x_error``: right where a fit supports it, and NaN elsewhere."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madsfw

# Data, starts and certified errors: NIST's Statistical Reference Datasets, nonlinear regression.
NIST = {
    "Misra1a": (
        lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
        "77.6 114.9 141.1 190.8 239.9 289.0 332.8 378.4 434.8 477.3 536.8 593.1 689.1 760.0",
        "10.07 14.73 17.94 23.93 29.61 35.18 40.02 44.82 50.76 55.05 61.01 66.40 75.47 81.78",
        [500, 1e-4],
        [2.7070075241, 7.2668688436e-6],
    ),
    "Rat42": (
        lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
        "9 14 21 28 42 57 63 70 79",
        "8.93 10.8 18.59 22.33 39.35 56.11 61.73 64.62 67.08",
        [100, 1, 0.1],
        [1.7340283401, 8.8295217536e-2, 3.4465663377e-3],
    ),
    "MGH10": (
        lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
        "50 55 60 65 70 75 80 85 90 95 100 105 110 115 120 125",
        "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872",
        [0.02, 4000, 250],
        [1.5687892471e-4, 23.309021107, 0.78486103508],
    ),
}

T = np.linspace(0, 4, 30)
DATA = 3 * np.exp(-1.3 * T) + 0.5 + 0.02 * np.random.default_rng(1).standard_normal(len(T))
START = [1.0, 0.5, 1.0]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - DATA


def expected(x, moves=None):
    """From the exact Jacobian, for a point that is free to make these moves."""
    N = np.eye(3) if moves is None else np.transpose(moves)
    J = np.column_stack([np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), np.ones(len(T))]) @ N
    variance = decay(x) @ decay(x) / (len(T) - N.shape[1])
    errors = np.sqrt(variance * np.diag(N @ np.linalg.inv(J.T @ J) @ N.T))
    return pytest.approx(np.where(errors > 0, errors, np.nan), rel=0.01, nan_ok=True)


def fit(fun=decay, x0=START, **keywords):
    return madsfw.minimize(fun, x0, residuals=True, **{"max_evals": 50} | keywords)


@pytest.mark.parametrize("name", NIST)
def test_certified_values(name):
    model, x, y, start, certified = NIST[name]
    x, y = (np.array(text.split(), dtype=float) for text in (x, y))
    result = fit(lambda b: model(b, x) - y, start, max_evals=None)
    assert result.x_error == pytest.approx(certified, rel=1e-5)


def test_a_result_in_mid_run_changes_nothing():
    optimizer = madsfw.Optimizer(START, residuals=True, max_evals=30)
    assert np.isnan(optimizer.result().x_error).all()
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), decay(x))
        result = optimizer.result()
        # Far from the minimum there are none.
        assert result.fun < 0.02 or np.isnan(result.x_error).all()
    assert np.array_equal(result.history.x, fit(max_evals=30).history.x)
    assert result.x_error == expected(result.x)


def test_named_variables_have_errors_in_their_own_terms():
    result = fit(
        lambda v: decay([v["height"], v["rate"], v["level"]]),
        {"height": 3, "rate": 0.1, "level": 1.0, "label": "only"},
        variables={
            "height": madsfw.Integer(1, 5),
            "rate": madsfw.Real(1e-3, 100, log=True),
            "level": (-5, 5),
            "label": madsfw.Choice(["only"]),
        },
    )
    assert list(result.x_error) == list(result.x)
    assert np.isnan(result.x_error.pop("label"))
    assert list(result.x_error.values()) == expected(list(result.x.values())[:3], np.eye(3)[1:])


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": [(0, 9), (0, 1.2), (0, 9)]},
        {"bounds": [(0, 9), (0.5, 0.5), (-9, 9)]},
        {"fun": lambda x: (decay(x), [x[1] - 1.2, x[0] - 9])},
    ],
    ids=["bound", "fixed", "constraint"],
)
def test_a_variable_that_is_held_has_none(keywords):
    result = fit(**keywords)
    assert result.x_error == expected(result.x, np.eye(3)[[0, 2]])


@pytest.mark.parametrize(
    "keywords",
    [
        {"fun": lambda x: (decay(x), [x[0] * x[1] - 3])},
        {"fun": lambda x: (decay(x), [], [x[0] * x[1] - 3])},
        {"constraints": NonlinearConstraint(lambda x: x[0] * x[1], 0, 3, keep_feasible=True)},
    ],
    ids=["inequality", "equality", "known"],
)
def test_along_an_active_constraint(keywords):
    result = fit(**keywords)
    assert result.x_error == expected(result.x, [[result.x[0], -result.x[1], 0], [0, 0, 1]])


def test_a_known_equality():
    level = LinearConstraint([[1, 0, 2]], 3.8, 3.8, keep_feasible=True)
    result = fit(x0=[1.8, 1, 1], constraints=level)
    assert result.x_error == expected(result.x, [[2, 0, -1], [0, 1, 0]])


def test_residuals_that_are_printed_to_six_decimals():
    result = fit(lambda x: decay(x).round(6), max_evals=None)
    assert result.x_error == expected(result.x)


@pytest.mark.parametrize(
    ("fun", "reduced", "known"),
    [
        (lambda x: decay([x[0] * x[1], x[2], 0.5]), lambda y: decay([*y, 0.5]), {2: 1}),
        (lambda x: decay([x[0] + x[1], 1.3, x[2]]), lambda y: decay([y[0], 1.3, y[1]]), {2: 1}),
        (lambda x: decay([x[0], x[1], 0.5]), lambda y: decay([*y, 0.5]), {0: 0, 1: 1}),
    ],
    ids=["product", "sum", "idle"],
)
def test_those_that_a_fit_does_not_determine_have_none_and_a_reason(fun, reduced, known):
    result, best = fit(fun), optimize.least_squares(reduced, [3, 1])
    errors = np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal() * 2 * best.cost / (len(T) - 2))
    for i, error in enumerate(result.x_error):
        assert error == pytest.approx(errors[known[i]] if i in known else np.nan, 0.02, nan_ok=True)
        assert (f"x[{i}]" in result.message) == (i not in known)
    assert "no effect" in result.message


def test_a_fit_with_no_spare_residual_has_none():
    result = fit(lambda x: decay(x)[::10])
    assert np.isnan(result.x_error).all()
    assert "no standard error for x[0], x[1], x[2]" in result.message


def test_residuals_with_a_weight_of_zero_do_not_count():
    padded = fit(lambda x: np.append(decay(x), np.zeros(180)))
    assert padded.x_error == pytest.approx(fit(decay).x_error, rel=0.02)
