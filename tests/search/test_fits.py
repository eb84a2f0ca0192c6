"""Fits with residuals=True: few evaluations, beside all else that a problem may have."""

import zlib

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madsfw
from madsfw.search.quadratic.models import Hyperparameters
from madsfw.search.quadratic.residual_model import ResidualModel

T = np.linspace(0, 4, 30)
DATA = 3 * np.exp(-1.3 * T) + 0.5 + 0.02 * np.random.default_rng(1).standard_normal(len(T))
START = [1.0, 0.5, 1.0]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - DATA


def squares(x):
    return decay(x) @ decay(x)


BEST = optimize.least_squares(decay, START, xtol=1e-14, ftol=1e-14).x


def fit(fun=decay, x0=START, **keywords):
    return madsfw.minimize(fun, x0, residuals=True, **keywords)


def test_a_linear_fit_takes_one_step_after_the_first_points():
    rng = np.random.default_rng(0)
    A, solution = rng.standard_normal((40, 6)), 1 + 0.03 * rng.standard_normal(6)
    result = fit(lambda x: A @ (x - solution), np.ones(6), max_evals=8)
    assert result.x == pytest.approx(solution, abs=1e-6)


def test_residuals_take_fewer_evaluations_than_their_sum():
    target = squares(BEST) * (1 + 1e-6)
    apart, summed = fit(target=target), madsfw.minimize(squares, START, target=target)
    assert apart.status == summed.status == "target"
    assert apart.nfev < 0.75 * summed.nfev
    assert np.array_equal(apart.residuals, decay(apart.x))


def test_large_residuals_converge_fast_by_the_second_order_term():
    # Gauss–Newton alone is repelled by this minimum: each step doubles the error.
    result = fit(lambda x: [x[0] + 1, -2 * x[0] ** 2 + x[0] - 1], [1.0], max_evals=16)
    assert result.x == pytest.approx([0], abs=1e-5)


def test_the_model_is_the_same_in_any_basis_and_has_its_derivatives():
    rng = np.random.default_rng(0)
    S, here, changes = rng.standard_normal((9, 3)), rng.random(4), rng.standard_normal((9, 4))
    basis, pair = np.linalg.qr(rng.standard_normal((500, 4)))[0], [Hyperparameters(2.0, 0.0)]
    few, many = (
        ResidualModel(S, here, changes, pair),
        ResidualModel(S, basis @ here, changes @ basis.T, pair),
    )
    s = rng.standard_normal(3)
    for mine, theirs in zip(few.sum_of_squares(s), many.sum_of_squares(s), strict=True):
        assert mine == pytest.approx(theirs)
    for order in (0, 1):
        differences = optimize.approx_fprime(s, lambda y, k=order: few.sum_of_squares(y)[k])
        assert few.sum_of_squares(s)[order + 1] == pytest.approx(differences, rel=1e-4, abs=1e-5)


def test_thousands_of_residuals():
    t = np.linspace(0, 4, 5000)
    result = fit(lambda x: x[0] * np.exp(-x[1] * t) + x[2] - 3 * np.exp(-t) - 2, max_evals=35)
    assert result.x == pytest.approx([3, 1, 2], abs=1e-6)


CURVED = NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 3)
LEVEL = LinearConstraint([[1, 0, 1]], 3.3, 3.3)


@pytest.mark.parametrize(
    ("keywords", "reference"),
    [
        ({"fun": lambda x: (decay(x), [x[0] * x[1] - 3])}, CURVED),
        (
            {"fun": lambda x: (decay(x), [3 - x[0] * x[1], 4 - x[0] * x[1]])},
            NonlinearConstraint(CURVED.fun, 4, np.inf),
        ),
        ({"fun": lambda x: (decay(x), [], [x[0] * x[1] - 3])}, CURVED),
        ({"constraints": LEVEL}, LEVEL),
        ({"constraints": NonlinearConstraint(CURVED.fun, -np.inf, 3, keep_feasible=True)}, CURVED),
        (
            {
                "constraints": LinearConstraint(LEVEL.A, 3.3, 3.3, keep_feasible=True),
                "x0": [2, 1, 1.3],
            },
            LEVEL,
        ),
    ],
    ids=["inequality", "infeasible start", "equality", "linear", "known", "known equality"],
)
def test_constraints(keywords, reference):
    best = optimize.minimize(squares, BEST, constraints=reference, method="SLSQP", tol=1e-14)
    result = fit(**keywords, max_evals=40)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(best.fun, rel=1e-4)


def test_variables_without_effect_do_not_run_away():
    result = fit(x0=START + [1.0] * 5, target=squares(BEST) * (1 + 1e-5), max_evals=100)
    assert result.status == "target"
    assert np.abs(result.x).max() < 1000


def test_a_start_far_below_the_size_of_its_variable():
    result = fit(x0=[1e-5, 0.5, 1e-12], target=squares(BEST) * (1 + 1e-5), max_evals=100)
    assert result.status == "target"


def test_scattered_failures():
    result = fit(lambda x: np.nan if zlib.crc32(x.tobytes()) % 5 == 0 else decay(x), max_evals=45)
    assert sum(map(bool, result.history.error)) >= 4
    assert result.x == pytest.approx(BEST, rel=1e-4)


def test_a_region_that_fails():
    best = optimize.least_squares(decay, START, bounds=(-np.inf, [9, 1.1, 9]))
    result = fit(lambda x: np.nan if x[1] > 1.1 else decay(x), max_evals=120)
    assert result.fun == pytest.approx(2 * best.cost, rel=0.02)


def test_integers_choices_and_logarithms():
    shapes = {"exp": np.exp, "cos": np.cos, "ratio": lambda u: 1 / (1 - u)}
    result = fit(
        lambda v: v["height"] * shapes[v["shape"]](-v["rate"] * T) + v["level"] - DATA,
        {"height": 7, "rate": 0.01, "level": 1.0, "shape": "ratio"},
        variables={
            "height": madsfw.Integer(0, 20),
            "rate": madsfw.Real(1e-4, 100, log=True),
            "level": (-5, 5),
            "shape": madsfw.Choice(list(shapes)),
        },
        max_evals=120,
    )
    best = optimize.least_squares(lambda y: decay([3, *y]), START[1:])
    assert (result.x["height"], result.x["shape"]) == (3, "exp")
    assert result.fun == pytest.approx(2 * best.cost, rel=1e-6)


def test_batches_take_fewer_rounds():
    target = squares(BEST) * (1 + 1e-6)
    alone, together = fit(target=target), fit(target=target, batch_size=4, max_evals=200)
    assert together.status == "target"
    assert together.nfev / 4 < 0.8 * alone.nfev


@pytest.mark.parametrize("noisy", [False, True])
def test_noise_in_the_residuals(noisy):
    rng = np.random.default_rng(0)
    result = fit(
        lambda x: decay(x) + 0.005 * rng.standard_normal(len(T)), noisy=noisy, max_evals=80
    )
    # The noise itself adds 30 times its variance.
    assert squares(result.x) - squares(BEST) < 30 * 0.005**2
